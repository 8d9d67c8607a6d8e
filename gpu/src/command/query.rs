//! Query pools, and the commands on them.

use super::event::ABANDON_POLL;
use ash::vk;
use ash::vk::QueryResultFlags;
use platform::allocation;
use platform::sync::{Condvar, Mutex};
use resources::ResourceRange;
use std::ops::Range;
use std::sync::Arc;
use texel::Span;

/// What the queries of a pool count, and so which values a result has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueryKind {
    /// The samples that passed the depth and stencil tests. Always precise.
    Occlusion,
    /// A value for each flag, from the lowest bit up.
    Statistics(vk::QueryPipelineStatisticFlags),
    /// Nanoseconds of `CLOCK_MONOTONIC`.
    Timestamp,
    /// The primitives of a stream that were written, then those that were offered.
    TransformFeedback,
    /// The primitives that the last stage before rasterization sent to a stream.
    PrimitivesGenerated,
    /// The primitives that mesh shaders made.
    MeshPrimitivesGenerated,
    /// Something of an acceleration structure.
    Tree(TreeSize),
}

/// One of `rays::Sizes`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TreeSize {
    /// Also its current size, since it has no gaps.
    Compacted,
    /// In bytes.
    Serialized,
    /// How many addresses the serialized form lists.
    Addresses,
}

impl TreeSize {
    /// Picks it.
    pub fn of(self, sizes: rays::Sizes) -> u64 {
        match self {
            TreeSize::Compacted => sizes.compacted,
            TreeSize::Serialized => sizes.serialized,
            TreeSize::Addresses => sizes.addresses,
        }
    }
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

/// A `VkQueryPool`, which the host and the queues share. Queries past its end are ignored.
#[derive(Debug)]
pub struct QueryPool {
    kind: QueryKind,
    /// `None` while a query is unavailable.
    results: Mutex<Vec<Option<Vec<u64>>>>,
    finished: Condvar,
}

impl QueryPool {
    /// A pool of `count` queries, all unavailable. Unwinds with `OutOfMemory` if there is no room for them.
    pub fn new(kind: QueryKind, count: u32) -> QueryPool {
        QueryPool { kind, results: Mutex::new(allocation::filled(None, count as usize)), finished: Condvar::default() }
    }

    /// Makes the queries unavailable.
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

    /// How many bytes `read` writes for one query, at most.
    pub(crate) fn result_bytes(&self, flags: QueryResultFlags) -> usize {
        let values = self.kind.value_count() + usize::from(flags.contains(QueryResultFlags::WITH_AVAILABILITY));
        values * if flags.contains(QueryResultFlags::TYPE_64) { 8 } else { 4 }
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

/// A command on a pool. Inside a pass, it takes effect when the draws before it have run.
///
/// Inside multiview rendering, `End` and `Timestamp` also make the further queries of the views available.
#[derive(Debug)]
pub enum QueryCommand {
    /// Starts counting from zero.
    Begin {
        /// Must not be a pool of timestamps.
        pool: Arc<QueryPool>,
        /// The index in the pool.
        query: u32,
        /// The vertex stream, for the kinds that count one.
        stream: u32,
    },
    /// Makes the counts since `Begin` available. Does nothing if the query is not active.
    End {
        /// As in `Begin`.
        pool: Arc<QueryPool>,
        /// As in `Begin`.
        query: u32,
    },
    /// Makes the present time available.
    Timestamp {
        /// Must be a pool of timestamps.
        pool: Arc<QueryPool>,
        /// The index in the pool.
        query: u32,
    },
    /// Makes a size of an acceleration structure available.
    Tree {
        /// Must be a pool of such sizes.
        pool: Arc<QueryPool>,
        /// The index in the pool.
        query: u32,
        /// The structure.
        tree: ResourceRange,
    },
    /// As [`QueryPool::reset`].
    Reset {
        /// The pool that holds the queries.
        pool: Arc<QueryPool>,
        /// Indices in the pool.
        queries: Range<u32>,
    },
    /// As [`QueryPool::read`], into a buffer.
    Copy {
        /// The pool that holds the queries.
        pool: Arc<QueryPool>,
        /// Indices in the pool.
        queries: Range<u32>,
        /// Starts with the first query's result.
        to: ResourceRange,
        /// The bytes from one result to the next.
        stride: usize,
        /// The width of the values, and what to do about unavailable queries.
        flags: QueryResultFlags,
    },
}
