//! Draws and dispatches, and what governs or captures them.

use super::bindings::Bound;
use ash::vk;
use resources::ResourceRange;
use spirv_exec::Program;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Draw {
    /// Places in the `Recording`.
    pub state: u32,
    pub buffers: u32,
    pub bound: Bound,
    pub kind: DrawKind,
    pub arguments: DrawArguments,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DrawKind {
    Vertices,
    Indexed,
    Mesh,
}

/// The rarer kinds are boxed, to keep every command small.
#[derive(Clone, Debug)]
pub enum DrawArguments {
    /// The words of the kind's `VkDraw*IndirectCommand`, padded with zeroes.
    Direct {
        words: [u32; 5],
        draw_index: u32,
    },
    Indirect(Box<IndirectDraws>),
    ByteCount(Box<ByteCountDraw>),
}

#[derive(Clone, Copy, Debug)]
pub struct IndirectDraws {
    pub commands: ResourceRange,
    pub stride: u32,
    pub max_draws: u32,
    /// Holds a draw count that `max_draws` limits.
    pub count: Option<ResourceRange>,
}

/// `vkCmdDrawIndirectByteCountEXT`.
#[derive(Clone, Copy, Debug)]
pub struct ByteCountDraw {
    pub counter: ResourceRange,
    pub counter_offset: u32,
    pub vertex_stride: u32,
    pub instances: u32,
    pub first_instance: u32,
}

#[derive(Clone, Debug)]
pub struct Dispatch {
    pub program: Arc<Program>,
    pub bound: Bound,
    pub base: [u32; 3],
    pub size: DispatchSize,
}

#[derive(Clone, Copy, Debug)]
pub enum DispatchSize {
    Direct([u32; 3]),
    Indirect(ResourceRange),
}

/// Governs draws, dispatches and `ClearAttachments`, and nothing else.
#[derive(Clone, Copy, Debug)]
pub struct Predicate {
    /// Starts with the 32-bit value.
    pub value: ResourceRange,
    pub inverted: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct FeedbackBuffer {
    pub memory: ResourceRange,
    /// Holds the byte offset to resume at; empty to start at zero.
    pub counter: ResourceRange,
}

/// The parameters of one draw.
#[derive(Clone, Copy, Debug)]
pub enum DrawParameters {
    /// Consecutive vertices.
    Vertices(vk::DrawIndirectCommand),
    /// The vertices that the index buffer names.
    Indexed(vk::DrawIndexedIndirectCommand),
    /// A grid of task workgroups, or of mesh workgroups if there is no task shader.
    Mesh(vk::DrawMeshTasksIndirectCommandEXT),
}
