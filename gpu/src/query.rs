//! Query pools and the commands on them.
#![allow(unused)]
use ash::vk;
use std::{ops::Range, sync::Arc};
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

#[derive(Debug)]
pub struct QueryPool {}

impl QueryPool {
    pub fn new(kind: QueryKind, count: u32) -> QueryPool { todo!() }
    pub fn reset(&self, queries: Range<u32>) { todo!() }
    /// Writes results as `vkGetQueryPoolResults` does, and returns whether all were available.
    /// A wait ends soon after `abandoned` turns true.
    pub fn read(&self, queries: Range<u32>, to: Span, stride: usize, flags: vk::QueryResultFlags, abandoned: &dyn Fn() -> bool) -> bool { todo!() }
}

/// Inside multiview rendering, `End` and `Timestamp` also make the further queries of the views available.
#[derive(Debug)]
pub enum QueryCommand {
    Begin { pool: Arc<QueryPool>, query: u32, stream: u32 },
    End { pool: Arc<QueryPool>, query: u32 },
    /// Nanoseconds of `CLOCK_MONOTONIC`.
    Timestamp { pool: Arc<QueryPool>, query: u32 },
    Reset { pool: Arc<QueryPool>, queries: Range<u32> },
    Copy { pool: Arc<QueryPool>, queries: Range<u32>, to: Span, stride: usize, flags: vk::QueryResultFlags },
}
