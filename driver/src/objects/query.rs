//! Query pools, as the host sees them.

use crate::{
    context::Context,
    ffi::{Error, Result, Valid},
};
use ash::vk;
use gpu::{QueryKind, QueryPool, TreeSize};
use std::sync::Arc;
use texel::Span;

/// What a type of query tells of an acceleration structure.
pub fn tree_size(query: vk::QueryType) -> Result<TreeSize> {
    use vk::QueryType as Type;
    Ok(match query {
        Type::ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR | Type::ACCELERATION_STRUCTURE_SIZE_KHR => TreeSize::Compacted,
        Type::ACCELERATION_STRUCTURE_SERIALIZATION_SIZE_KHR => TreeSize::Serialized,
        Type::ACCELERATION_STRUCTURE_SERIALIZATION_BOTTOM_LEVEL_POINTERS_KHR => TreeSize::Addresses,
        other => return Err(Error::invalid(format!("query type {other:?} is not supported"))),
    })
}

pub fn create_query_pool(_: &Context, info: &Valid<vk::QueryPoolCreateInfo>) -> Result<Arc<QueryPool>> {
    let kind = match info.query_type {
        vk::QueryType::OCCLUSION => QueryKind::Occlusion,
        vk::QueryType::PIPELINE_STATISTICS => QueryKind::Statistics(info.pipeline_statistics),
        vk::QueryType::TIMESTAMP => QueryKind::Timestamp,
        vk::QueryType::TRANSFORM_FEEDBACK_STREAM_EXT => QueryKind::TransformFeedback,
        vk::QueryType::PRIMITIVES_GENERATED_EXT => QueryKind::PrimitivesGenerated,
        vk::QueryType::MESH_PRIMITIVES_GENERATED_EXT => QueryKind::MeshPrimitivesGenerated,
        other => QueryKind::Tree(tree_size(other)?),
    };
    Ok(Arc::new(QueryPool::new(kind, info.query_count)))
}

pub fn reset_query_pool(_: &Context, pool: &QueryPool, first: u32, count: u32) {
    pool.reset(first..first + count);
}

pub fn get_query_pool_results(
    context: &Context,
    pool: &QueryPool,
    first: u32,
    count: u32,
    out: Span,
    stride: u64,
    flags: vk::QueryResultFlags,
) -> Result<vk::Result> {
    let available = pool.read(first..first + count, out, stride as usize, flags, &|| context.progress.is_lost());
    context.progress.check()?;
    if available {
        context.check(checker::State::host_waits_for_all);
    }
    Ok(if available { vk::Result::SUCCESS } else { vk::Result::NOT_READY })
}
