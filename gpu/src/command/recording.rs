//! The plain commands that the GPU executes. The memory that they name is looked up and read when they run.

use super::event::Event;
use super::query::QueryCommand;
use super::state::{DrawBuffers, GraphicsState, MAX_COLOR_ATTACHMENTS, MAX_FEEDBACK_BUFFERS};
use crate::data::outcome::Mark;
use crate::stages::transfer::Transfer;
use ash::vk;
use resources::{BoundSet, Descriptor, Pinned, ResourceRange, SurfaceRef};
use spirv_exec::{Bindings, Program};
use std::sync::Arc;

/// A command buffer. Draws and dispatches name their snapshots by place, so that making and dropping one counts no
/// references: no other thread can share that work.
#[derive(Debug, Default)]
pub struct Recording {
    pub commands: Vec<Command>,
    /// Draws that share an `Arc` also share the work derived from it, so keep one until its contents change.
    pub states: Vec<Arc<GraphicsState>>,
    pub buffers: Vec<Arc<DrawBuffers>>,
    pub sets: Vec<BoundSet>,
    /// Push descriptors and dynamic buffers, which `sets` refer to.
    pub descriptors: Vec<Descriptor>,
    pub push_constants: Vec<u8>,
}

/// Where a `Recording` has a command's `Bindings`.
#[derive(Clone, Copy, Debug)]
pub struct Bound {
    pub first_set: u32,
    pub first_byte: u32,
    pub sets: u8,
    pub bytes: u16,
}

impl Recording {
    #[inline(always)]
    pub(crate) fn bindings<'a>(&'a self, bound: Bound, resources: &'a Pinned) -> Bindings<'a> {
        Bindings {
            resources,
            descriptors: &self.descriptors,
            sets: self.sets_of(bound),
            push_constants: self.push_constants_of(bound),
        }
    }

    #[inline(always)]
    pub(crate) fn prefetch_bindings(&self, bound: Bound) {
        simd::prefetch_whole(self.sets_of(bound));
        simd::prefetch_whole(self.push_constants_of(bound));
    }

    #[inline(always)]
    fn sets_of(&self, bound: Bound) -> &[BoundSet] {
        &self.sets[bound.first_set as usize..][..bound.sets.into()]
    }

    #[inline(always)]
    fn push_constants_of(&self, bound: Bound) -> &[u8] {
        &self.push_constants[bound.first_byte as usize..][..bound.bytes.into()]
    }
}

#[derive(Debug)]
pub enum Command {
    BeginRendering(Box<Rendering>),
    EndRendering,
    /// Finishes the draws so far and makes the attachments readable. Outside rendering, commands already run in order.
    Barrier,
    /// Asks for the `Outcome` of the next command, a draw or a dispatch.
    Mark(Mark),
    Draw(Draw),
    ClearAttachments(Box<ClearAttachments>),
    Dispatch(Box<Dispatch>),
    Transfer(Box<Transfer<ResourceRange>>),
    BeginConditional(Predicate),
    EndConditional,
    /// A secondary command buffer. It inherits the rendering, the predicate and the active queries.
    Execute(Arc<Recording>),
    Query(Box<QueryCommand>),
    SetEvent(Arc<Event>, bool),
    WaitEvent(Arc<Event>),
    BeginTransformFeedback(Box<[FeedbackBuffer; MAX_FEEDBACK_BUFFERS]>),
    /// Stores each buffer's byte offset in its counter, which may be empty.
    EndTransformFeedback(Box<[ResourceRange; MAX_FEEDBACK_BUFFERS]>),
}

#[derive(Clone, Debug, Default)]
pub struct Rendering {
    pub area: vk::Rect2D,
    pub layers: u32,
    pub view_mask: u32,
    pub colors: Vec<Option<Attachment>>,
    pub depth: Option<Attachment>,
    pub stencil: Option<Attachment>,
}

impl Rendering {
    /// The colour attachments, padded to their limit, then depth and stencil.
    pub(crate) fn attachments(&self) -> impl Iterator<Item = Option<&Attachment>> {
        let colors = (0..MAX_COLOR_ATTACHMENTS).map(|index| self.colors.get(index).and_then(Option::as_ref));
        colors.chain([self.depth.as_ref(), self.stencil.as_ref()])
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Attachment {
    /// One aspect, in the view's format, starting at the view's first layer.
    pub surface: SurfaceRef,
    pub load: Load,
    /// False leaves the memory as it is, or partly rendered.
    pub store: bool,
    pub resolve: Option<(SurfaceRef, vk::ResolveModeFlags)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Load {
    Keep,
    /// RGBA as f32 bits or integers; depth and stencil are in the first element.
    Clear([u32; 4]),
    DontCare,
}

#[derive(Clone, Debug)]
pub struct ClearAttachments {
    /// Each with its value, as in `Load::Clear`.
    pub targets: Vec<(ClearTarget, [u32; 4])>,
    pub rects: Vec<vk::ClearRect>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClearTarget {
    Color(u32),
    Depth,
    Stencil,
}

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
