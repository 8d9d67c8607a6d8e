//! The commands on queries.

use super::CommandBuffer;
use crate::{ffi::Valid, objects::buffer::Buffer};
use ash::vk;
use gpu::{Command, QueryCommand, QueryPool};
use std::sync::Arc;

impl CommandBuffer {
    fn push_query(&mut self, command: QueryCommand) {
        self.push(Command::Query(Box::new(command)));
    }

    /// Counts are always precise.
    pub fn begin_query_indexed(
        &mut self,
        pool: &Arc<QueryPool>,
        query: u32,
        _flags: vk::QueryControlFlags,
        stream: u32,
    ) {
        self.push_query(QueryCommand::Begin { pool: pool.clone(), query, stream });
    }

    pub fn begin_query(&mut self, pool: &Arc<QueryPool>, query: u32, flags: vk::QueryControlFlags) {
        self.begin_query_indexed(pool, query, flags, 0);
    }

    pub fn end_query_indexed(&mut self, pool: &Arc<QueryPool>, query: u32, _stream: u32) {
        self.push_query(QueryCommand::End { pool: pool.clone(), query });
    }

    pub fn end_query(&mut self, pool: &Arc<QueryPool>, query: u32) {
        self.end_query_indexed(pool, query, 0);
    }

    pub fn write_timestamp2(&mut self, pool: &Arc<QueryPool>, query: u32) {
        self.push_query(QueryCommand::Timestamp { pool: pool.clone(), query });
    }

    pub fn write_timestamp(&mut self, pool: &Arc<QueryPool>, query: u32) {
        self.write_timestamp2(pool, query);
    }

    /// The pool's own type says which size is wanted.
    pub fn write_acceleration_structures_properties(
        &mut self,
        trees: &[Valid<vk::AccelerationStructureKHR>],
        _type: vk::QueryType,
        pool: &Arc<QueryPool>,
        first: u32,
    ) {
        for (query, tree) in (first..).zip(trees) {
            self.push_query(QueryCommand::Tree { pool: pool.clone(), query, tree: tree.object().range() });
        }
    }

    pub fn reset_query_pool(&mut self, pool: &Arc<QueryPool>, first: u32, count: u32) {
        self.push_query(QueryCommand::Reset { pool: pool.clone(), queries: first..first + count });
    }

    #[expect(clippy::too_many_arguments, reason = "the parameters are Vulkan's")]
    pub fn copy_query_pool_results(
        &mut self,
        pool: &Arc<QueryPool>,
        first: u32,
        count: u32,
        buffer: &Buffer,
        offset: u64,
        stride: u64,
        flags: vk::QueryResultFlags,
    ) {
        let (queries, to) = (first..first + count, buffer.from(offset));
        self.push_query(QueryCommand::Copy { pool: pool.clone(), queries, to, stride: stride as usize, flags });
    }
}
