//! Query pools and the commands on them.

use super::event::ABANDON_POLL;
use ash::vk;
use ash::vk::QueryResultFlags;
use platform::allocation;
use platform::sync::{Condvar, Mutex};
use resources::ResourceRange;
use std::ops::Range;
use std::sync::Arc;
use texel::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueryKind {
    Occlusion,
    Statistics(vk::QueryPipelineStatisticFlags),
    Timestamp,
    TransformFeedback,
    PrimitivesGenerated,
    MeshPrimitivesGenerated,
}

impl QueryKind {
    /// How many values a result has, without its availability.
    fn value_count(self) -> usize {
        match self {
            QueryKind::Statistics(flags) => flags.as_raw().count_ones() as usize,
            QueryKind::TransformFeedback => 2,
            _ => 1,
        }
    }
}

#[derive(Debug)]
pub struct QueryPool {
    kind: QueryKind,
    /// `None` while a query is unavailable.
    results: Mutex<Vec<Option<Vec<u64>>>>,
    finished: Condvar,
}

impl QueryPool {
    pub fn new(kind: QueryKind, count: u32) -> QueryPool {
        QueryPool { kind, results: Mutex::new(allocation::filled(None, count as usize)), finished: Condvar::default() }
    }

    pub fn reset(&self, queries: Range<u32>) {
        self.results.lock().iter_mut().skip(queries.start as usize).take(queries.len()).for_each(|query| *query = None);
    }

    /// Writes results as `vkGetQueryPoolResults` does, and returns whether all were available.
    /// A wait ends soon after `abandoned` turns true.
    pub fn read(
        &self,
        queries: Range<u32>,
        to: Span,
        stride: usize,
        flags: QueryResultFlags,
        abandoned: &dyn Fn() -> bool,
    ) -> bool {
        let partial = vec![0; self.kind.value_count()];
        let mut results = self.results.lock();
        let mut all_available = true;
        for (position, query) in (queries.start as usize..results.len().min(queries.end as usize)).enumerate() {
            while flags.contains(QueryResultFlags::WAIT) && results[query].is_none() && !abandoned() {
                results = self.finished.wait_for(results, ABANDON_POLL);
            }
            let to = to.skip(position.saturating_mul(stride));
            let write = |index: usize, value: u64| match flags.contains(QueryResultFlags::TYPE_64) {
                true => to.write(8 * index, value),
                false => to.write(4 * index, value as u32),
            };
            let result = results[query].as_ref();
            if let Some(values) = result.or(flags.contains(QueryResultFlags::PARTIAL).then_some(&partial)) {
                values.iter().enumerate().for_each(|(index, &value)| write(index, value));
            }
            if flags.contains(QueryResultFlags::WITH_AVAILABILITY) {
                write(partial.len(), result.is_some().into());
            }
            all_available &= result.is_some();
        }
        all_available
    }

    pub(crate) fn kind(&self) -> QueryKind {
        self.kind
    }

    /// Makes a query available for each view, from `query` on, with the values that `result_of` gives for that view.
    pub(crate) fn publish(&self, query: u32, views: u32, result_of: impl Fn(usize) -> Vec<u64>) {
        let mut results = self.results.lock();
        for (view, result) in results.iter_mut().skip(query as usize).take(views as usize).enumerate() {
            *result = Some(result_of(view));
        }
        self.finished.notify_all();
    }
}

/// Inside multiview rendering, `End` and `Timestamp` also make the further queries of the views available.
#[derive(Debug)]
pub enum QueryCommand {
    Begin {
        pool: Arc<QueryPool>,
        query: u32,
        stream: u32,
    },
    End {
        pool: Arc<QueryPool>,
        query: u32,
    },
    /// Nanoseconds of `CLOCK_MONOTONIC`.
    Timestamp {
        pool: Arc<QueryPool>,
        query: u32,
    },
    Reset {
        pool: Arc<QueryPool>,
        queries: Range<u32>,
    },
    Copy {
        pool: Arc<QueryPool>,
        queries: Range<u32>,
        to: ResourceRange,
        stride: usize,
        flags: QueryResultFlags,
    },
}
