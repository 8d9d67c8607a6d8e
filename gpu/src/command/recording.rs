//! The plain commands that the GPU executes. The memory that they name is looked up and read when they run.

use super::bindings::Bound;
use super::draw::{Dispatch, Draw, FeedbackBuffer, Predicate};
use super::event::Event;
use super::limits::MAX_FEEDBACK_BUFFERS;
use super::query::QueryCommand;
use super::rendering::{ClearAttachments, Rendering};
use super::state::{DrawBuffers, GraphicsState};
use super::transfer::Transfer;
use resources::{BoundSet, Descriptor, Pinned, ResourceRange};
use spirv_exec::Bindings;
use std::any::Any;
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

/// The caller's own description of a command, which comes back with its outcome.
pub type Mark = Arc<dyn Any + Send + Sync>;
