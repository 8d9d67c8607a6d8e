//! Query pools and the commands on them.

use crate::data::counts::{Count, Counts};
use crate::schedule::gpu::ABANDON_POLL;
use ash::vk;
use ash::vk::QueryResultFlags;
use platform::allocation;
use platform::fork::Lazy;
use platform::sync::{Condvar, Mutex};
use resources::{Pinned, ResourceRange};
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
    fn values(self, counts: &Counts, stream: usize) -> Vec<u64> {
        let stream = counts.streams.get(stream).copied().unwrap_or_default();
        match self {
            QueryKind::Occlusion => vec![counts[Count::SamplesPassed]],
            QueryKind::Statistics(flags) => simd::set_bits(flags.as_raw()).map(|bit| counts.statistic(bit)).collect(),
            QueryKind::Timestamp => vec![platform::clock::monotonic().as_nanos() as u64],
            QueryKind::TransformFeedback => vec![stream.written, stream.offered],
            QueryKind::PrimitivesGenerated => vec![stream.generated],
            QueryKind::MeshPrimitivesGenerated => vec![counts[Count::MeshPrimitives]],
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
        let partial = vec![0; self.kind.values(&Counts::default(), 0).len()];
        let mut results = self.results.lock();
        let mut all_available = true;
        for (place, query) in (queries.start as usize..results.len().min(queries.end as usize)).enumerate() {
            while flags.contains(QueryResultFlags::WAIT) && results[query].is_none() && !abandoned() {
                results = self.finished.wait_for(results, ABANDON_POLL);
            }
            let to = to.skip(place.saturating_mul(stride));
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

    /// With several views, the first query holds the total and the others nothing.
    fn finish(&self, query: u32, views: u32, counts: &Counts, stream: usize) {
        let mut results = self.results.lock();
        for (view, result) in results.iter_mut().skip(query as usize).take(views as usize).enumerate() {
            *result = Some(self.kind.values(if view == 0 { counts } else { &NOTHING }, stream));
        }
        self.finished.notify_all();
    }
}

static NOTHING: Lazy<Counts> = Lazy::new(Counts::default);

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

/// The queries that a command buffer has begun and not ended.
#[derive(Default)]
pub(crate) struct ActiveQueries<'a>(Vec<Active<'a>>);

struct Active<'a> {
    pool: &'a Arc<QueryPool>,
    query: u32,
    stream: u32,
    counts: Counts,
}

impl<'a> ActiveQueries<'a> {
    pub fn add(&mut self, counts: &Counts) {
        self.0.iter_mut().for_each(|active| active.counts += counts);
    }

    pub fn run(&mut self, command: &'a QueryCommand, views: u32, resources: &Pinned, abandoned: &dyn Fn() -> bool) {
        match command {
            &QueryCommand::Begin { ref pool, query, stream } => {
                self.0.push(Active { pool, query, stream, counts: Counts::default() });
            }
            QueryCommand::End { pool, query } => {
                let ended = |active: &mut Active| Arc::ptr_eq(active.pool, pool) && active.query == *query;
                for active in self.0.extract_if(.., ended) {
                    pool.finish(*query, views, &active.counts, active.stream as usize);
                }
            }
            QueryCommand::Timestamp { pool, query } => pool.finish(*query, views, &NOTHING, 0),
            QueryCommand::Reset { pool, queries } => pool.reset(queries.clone()),
            QueryCommand::Copy { pool, queries, to, stride, flags } => {
                let to = resources.bytes_for(*to, "a copy of query results");
                pool.read(queries.clone(), to, *stride, *flags, abandoned);
            }
        }
    }
}
