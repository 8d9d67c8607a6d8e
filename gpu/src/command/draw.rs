//! Draws and dispatches, and what governs or captures them.

use super::bindings::{BindingsRange, BuffersIndex, StateIndex};
use ash::vk;
use resources::ResourceRange;
use spirv_exec::Program;
use std::sync::Arc;

/// A draw command. An indirect one may stand for many draws.
#[derive(Clone, Debug)]
pub struct Draw {
    /// The graphics state.
    pub state: StateIndex,
    /// The vertex and index buffers.
    pub buffers: BuffersIndex,
    /// The descriptor sets and the push constants.
    pub bindings: BindingsRange,
    /// What is drawn.
    pub arguments: DrawArguments,
}

/// Where a draw's vertices come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DrawKind {
    /// Consecutive vertices.
    Vertices,
    /// The vertices that the index buffer names.
    Indexed,
    /// A mesh shader.
    Mesh,
}

/// Where a draw command has its parameters. The rarer kinds are boxed, to keep every command small.
#[derive(Clone, Debug)]
pub enum DrawArguments {
    /// In the command itself.
    Direct {
        /// What is drawn.
        parameters: DrawParameters,
        /// The shader's `DrawIndex`: zero, except in a multi-draw.
        draw_index: u32,
    },
    /// In a buffer, for any number of draws.
    Indirect(Box<IndirectDraws>),
    /// In a counter of transform feedback.
    ByteCount(Box<ByteCountDraw>),
}

impl DrawArguments {
    /// The kind that all the command's draws have.
    #[inline(always)]
    pub fn kind(&self) -> DrawKind {
        match self {
            DrawArguments::Direct { parameters, .. } => match parameters {
                DrawParameters::Vertices(_) => DrawKind::Vertices,
                DrawParameters::Indexed(_) => DrawKind::Indexed,
                DrawParameters::Mesh(_) => DrawKind::Mesh,
            },
            DrawArguments::Indirect(draws) => draws.kind,
            DrawArguments::ByteCount(_) => DrawKind::Vertices,
        }
    }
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

impl DrawParameters {
    /// Reads word by word, so that a command that is cut short by the end of its buffer keeps the words that it has.
    pub fn read(kind: DrawKind, word: impl Fn(usize) -> u32) -> DrawParameters {
        match kind {
            DrawKind::Vertices => DrawParameters::Vertices(vk::DrawIndirectCommand {
                vertex_count: word(0),
                instance_count: word(1),
                first_vertex: word(2),
                first_instance: word(3),
            }),
            DrawKind::Indexed => DrawParameters::Indexed(vk::DrawIndexedIndirectCommand {
                index_count: word(0),
                instance_count: word(1),
                first_index: word(2),
                vertex_offset: word(3) as i32,
                first_instance: word(4),
            }),
            DrawKind::Mesh => DrawParameters::Mesh(vk::DrawMeshTasksIndirectCommandEXT {
                group_count_x: word(0),
                group_count_y: word(1),
                group_count_z: word(2),
            }),
        }
    }
}

/// Draws whose parameters are read from a buffer when they run.
#[derive(Clone, Copy, Debug)]
pub struct IndirectDraws {
    /// Decides which `VkDraw*IndirectCommand` the buffer holds.
    pub kind: DrawKind,
    /// Starts with the first `VkDraw*IndirectCommand`. Words past its end read as zero.
    pub commands: ResourceRange,
    /// The bytes from one command to the next.
    pub stride: u32,
    /// How many commands there are, unless `count` says fewer.
    pub max_draws: u32,
    /// Holds a draw count that `max_draws` limits.
    pub count: Option<ResourceRange>,
}

/// `vkCmdDrawIndirectByteCountEXT`: draws the vertices that transform feedback captured.
#[derive(Clone, Copy, Debug)]
pub struct ByteCountDraw {
    /// Starts with the 32-bit count of bytes.
    pub counter: ResourceRange,
    /// What is subtracted from that count.
    pub counter_offset: u32,
    /// The bytes of one vertex. Zero draws nothing.
    pub vertex_stride: u32,
    /// How often the vertices are drawn.
    pub instances: u32,
    /// The `InstanceIndex` of the first.
    pub first_instance: u32,
}

/// A grid of compute workgroups.
#[derive(Clone, Debug)]
pub struct Dispatch {
    /// Must be a compute shader.
    pub program: Arc<Program>,
    /// The descriptor sets and the push constants.
    pub bindings: BindingsRange,
    /// The `WorkgroupId` of the first workgroup.
    pub base: [u32; 3],
    /// How many workgroups run.
    pub size: DispatchSize,
}

/// The workgroups of a dispatch in x, y and z.
#[derive(Clone, Copy, Debug)]
pub enum DispatchSize {
    /// Known when the command was recorded.
    Direct([u32; 3]),
    /// Read from a `VkDispatchIndirectCommand` when the command runs.
    Indirect(ResourceRange),
}

/// The condition of conditional rendering. It governs draws, dispatches, `ClearAttachments` and generated
/// commands, and nothing else.
#[derive(Clone, Copy, Debug)]
pub struct Predicate {
    /// Starts with the 32-bit value, which is read for each command. Zero discards the command.
    pub value: ResourceRange,
    /// Any value but zero discards the command instead.
    pub inverted: bool,
}

/// One binding of transform feedback. The default is unbound.
#[derive(Clone, Copy, Debug, Default)]
pub struct FeedbackBuffer {
    /// Where vertices go. A primitive that does not fit whole is dropped.
    pub memory: ResourceRange,
    /// Holds the byte offset to resume at; empty to start at zero.
    pub counter: ResourceRange,
}
