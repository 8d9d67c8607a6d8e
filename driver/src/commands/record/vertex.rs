//! Vertex, index and transform feedback buffers.

use super::CommandBuffer;
use crate::ffi::{Error, Object, Result, Valid, require};
use ash::vk;
use gpu::{Command, DrawBuffers, FeedbackBuffer, MAX_FEEDBACK_BUFFERS, MAX_VERTEX_BUFFERS};
use resources::ResourceRange;
use std::sync::Arc;
use texel::ByteRange;

/// Copied on write once a draw has captured it.
#[derive(Clone, Default)]
pub struct VertexBuffers(Arc<DrawBuffers>);

impl VertexBuffers {
    pub fn snapshot(&mut self, strides: &[u32]) -> &Arc<DrawBuffers> {
        if self.0.vertices.iter().zip(strides).any(|(buffer, &stride)| buffer.stride != stride) {
            Arc::make_mut(&mut self.0)
                .vertices
                .iter_mut()
                .zip(strides)
                .for_each(|(buffer, &stride)| buffer.stride = stride);
        }
        &self.0
    }

    pub fn bind_vertices(&mut self, binding: usize, memory: ResourceRange) {
        if self.0.vertices.get(binding).is_none_or(|bound| bound.memory != memory) {
            let vertices = &mut Arc::make_mut(&mut self.0).vertices;
            vertices.resize(vertices.len().max(binding + 1), Default::default());
            vertices[binding].memory = memory;
        }
    }

    /// The restart index goes back to the one with all bits set.
    pub fn bind_indices(&mut self, memory: ResourceRange, kind: vk::IndexType) -> Result {
        let index_bytes = match kind {
            vk::IndexType::UINT8_KHR => 1,
            vk::IndexType::UINT16 => 2,
            vk::IndexType::UINT32 => 4,
            other => return Err(Error::invalid(format!("index type {other:?} cannot be drawn"))),
        };
        if (self.0.indices, self.0.index_bytes) != (memory, index_bytes) {
            let buffers = Arc::make_mut(&mut self.0);
            (buffers.indices, buffers.index_bytes) = (memory, index_bytes);
        }
        self.set_restart_index(u32::MAX >> (32 - 8 * index_bytes));
        Ok(())
    }

    fn set_restart_index(&mut self, index: u32) {
        if self.0.restart_index != index {
            Arc::make_mut(&mut self.0).restart_index = index;
        }
    }
}

/// A null buffer is empty. Missing offsets are zero, and missing sizes reach the end.
fn ranges(buffers: &[Valid<vk::Buffer>], offsets: &[u64], sizes: &[u64]) -> impl Iterator<Item = ResourceRange> {
    buffers.iter().enumerate().map(|(index, buffer)| {
        let (offset, size) = (offsets.get(index).unwrap_or(&0), sizes.get(index).unwrap_or(&vk::WHOLE_SIZE));
        buffer.optional().map_or(ResourceRange::EMPTY, |buffer| buffer.range(*offset, *size))
    })
}

fn counters(first: u32, buffers: &[Valid<vk::Buffer>], offsets: &[u64]) -> [ResourceRange; MAX_FEEDBACK_BUFFERS] {
    let mut counters = [ResourceRange::EMPTY; MAX_FEEDBACK_BUFFERS];
    counters
        .iter_mut()
        .skip(first as usize)
        .zip(ranges(buffers, offsets, &[]))
        .for_each(|(counter, range)| *counter = range);
    counters
}

impl CommandBuffer {
    pub fn bind_vertex_buffers2(
        &mut self,
        first: u32,
        buffers: &[Valid<vk::Buffer>],
        offsets: &[u64],
        sizes: &[u64],
        strides: &[u64],
    ) -> Result {
        let bindings = first as usize..first as usize + buffers.len();
        require(bindings.end <= MAX_VERTEX_BUFFERS, || format!("there are only {MAX_VERTEX_BUFFERS} vertex bindings"))?;
        for (binding, memory) in bindings.clone().zip(ranges(buffers, offsets, sizes)) {
            self.vertex_buffers.bind_vertices(binding, memory);
        }
        if first == 0 {
            self.set_report_name::<vk::Buffer>(
                vk::PipelineBindPoint::GRAPHICS,
                "vertex_buffer",
                buffers.first().and_then(Valid::optional),
            );
        }
        bindings.zip(strides).for_each(|(binding, &stride)| self.tracker.set_stride(binding, stride as u32));
        Ok(())
    }

    pub fn bind_vertex_buffers(&mut self, first: u32, buffers: &[Valid<vk::Buffer>], offsets: &[u64]) -> Result {
        self.bind_vertex_buffers2(first, buffers, offsets, &[], &[])
    }

    pub fn bind_index_buffer2(
        &mut self,
        buffer: Option<&Object<vk::Buffer>>,
        offset: u64,
        size: u64,
        kind: vk::IndexType,
    ) -> Result {
        self.set_report_name::<vk::Buffer>(vk::PipelineBindPoint::GRAPHICS, "index_buffer", buffer);
        self.vertex_buffers.bind_indices(buffer.map_or(ResourceRange::EMPTY, |buffer| buffer.range(offset, size)), kind)
    }

    pub fn bind_index_buffer(
        &mut self,
        buffer: Option<&Object<vk::Buffer>>,
        offset: u64,
        kind: vk::IndexType,
    ) -> Result {
        self.bind_index_buffer2(buffer, offset, vk::WHOLE_SIZE, kind)
    }

    pub fn set_primitive_restart_index(&mut self, index: u32) {
        self.vertex_buffers.set_restart_index(index);
    }

    pub fn bind_transform_feedback_buffers(
        &mut self,
        first: u32,
        buffers: &[Valid<vk::Buffer>],
        offsets: &[u64],
        sizes: &[u64],
    ) {
        let bound = self.feedback_buffers.iter_mut().skip(first as usize);
        bound.zip(ranges(buffers, offsets, sizes)).for_each(|(bound, memory)| *bound = memory);
    }

    pub fn begin_transform_feedback(&mut self, first: u32, buffers: &[Valid<vk::Buffer>], offsets: &[u64]) {
        let counters = counters(first, buffers, offsets);
        let buffers = std::array::from_fn(|index| FeedbackBuffer {
            memory: self.feedback_buffers[index],
            counter: counters[index],
        });
        self.push(Command::BeginTransformFeedback(Box::new(buffers)));
    }

    pub fn end_transform_feedback(&mut self, first: u32, buffers: &[Valid<vk::Buffer>], offsets: &[u64]) {
        self.push(Command::EndTransformFeedback(Box::new(counters(first, buffers, offsets))));
    }
}
