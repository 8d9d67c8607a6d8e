//! Command buffers. The memory that a command names is looked up and read when it runs.

use super::bindings::{BindingsRange, BuffersIndex, StateIndex};
use super::draw::{Dispatch, Draw, FeedbackBuffer, Predicate};
use super::event::Event;
use super::limits::MAX_FEEDBACK_BUFFERS;
use super::note::Note;
use super::query::QueryCommand;
use super::rendering::{ClearAttachments, Rendering};
use super::state::{DrawBuffers, GraphicsState};
use super::trace::TraceRays;
use super::transfer::{Discard, Transfer};
use super::tree::TreeCommand;
use resources::{BoundSet, Descriptor, Pinned, ResourceRange};
use spirv_exec::Bindings;
use std::any::Any;
use std::sync::Arc;

/// A command buffer. Draws and dispatches name their snapshots by index, so that making and dropping one counts no
/// references: no other thread can share that work. An index that is out of range loses the device.
#[derive(Debug, Default)]
pub struct Recording {
    /// In the order in which they run.
    pub commands: Vec<Command>,
    /// Snapshots of the graphics state. Draws that share one also share the work derived from it, so keep one until its
    /// contents change.
    pub states: Vec<Arc<GraphicsState>>,
    /// Snapshots of the bound vertex and index buffers.
    pub buffers: Vec<Arc<DrawBuffers>>,
    /// Snapshots of the bound descriptor sets, one after another.
    pub sets: Vec<BoundSet>,
    /// Push descriptors and dynamic buffers, which `sets` refer to.
    pub descriptors: Vec<Descriptor>,
    /// Snapshots of the push constants, one after another.
    pub push_constants: Vec<u8>,
}

impl Recording {
    /// The snapshot that a draw names. Panics if the index is of another recording, and out of range.
    #[inline(always)]
    pub fn state(&self, index: StateIndex) -> &Arc<GraphicsState> {
        &self.states[index.0 as usize]
    }

    #[inline(always)]
    pub(crate) fn draw_buffers(&self, index: BuffersIndex) -> &DrawBuffers {
        &self.buffers[index.0 as usize]
    }

    #[inline(always)]
    pub(crate) fn bindings<'a>(&'a self, range: BindingsRange, resources: &'a Pinned) -> Bindings<'a> {
        Bindings {
            resources,
            descriptors: &self.descriptors,
            sets: self.sets_of(range),
            push_constants: self.push_constants_of(range),
        }
    }

    #[inline(always)]
    pub(crate) fn prefetch_bindings(&self, range: BindingsRange) {
        simd::prefetch_whole(self.sets_of(range));
        simd::prefetch_whole(self.push_constants_of(range));
    }

    /// Another thread has recorded what is boxed, so it is seldom in this one's cache.
    #[inline(always)]
    pub(crate) fn prefetch_command(&self, index: usize) {
        match self.commands.get(index) {
            Some(Command::BeginRendering(rendering)) => simd::prefetch_whole(std::slice::from_ref(&**rendering)),
            Some(Command::Dispatch(dispatch)) => simd::prefetch_whole(std::slice::from_ref(&**dispatch)),
            _ => {}
        }
    }

    #[inline(always)]
    fn sets_of(&self, range: BindingsRange) -> &[BoundSet] {
        &self.sets[range.first_set as usize..][..range.set_count.into()]
    }

    #[inline(always)]
    fn push_constants_of(&self, range: BindingsRange) -> &[u8] {
        &self.push_constants[range.first_byte as usize..][..range.byte_count.into()]
    }
}

/// One step of a command buffer. Large and rare payloads are boxed, so that a draw sets the size.
#[derive(Debug)]
pub enum Command {
    /// Starts a pass, and ends the one before it if that is still open.
    BeginRendering(Box<Rendering>),
    /// Runs the pass's remaining draws, and stores and resolves its attachments.
    EndRendering,
    /// Finishes the draws so far and makes the attachments readable. Outside rendering, commands already run in order.
    Barrier,
    /// Asks for the [`Outcome`](crate::Outcome) of the next command, a draw, a dispatch or a trace.
    Mark(Mark),
    /// Ignored without the checker.
    Note(Box<Note>),
    /// Ignored outside a pass.
    Draw(Draw),
    /// Runs in order with the draws. Ignored outside a pass.
    ClearAttachments(Box<ClearAttachments>),
    /// Runs a compute shader to its end.
    Dispatch(Box<Dispatch>),
    /// Runs a ray tracing pipeline to its end. Conditional rendering does not govern it.
    TraceRays(Box<TraceRays>),
    /// Builds or copies acceleration structures, outside a pass.
    Tree(Box<TreeCommand>),
    /// Runs at once, so it must be outside a pass.
    Transfer(Box<Transfer<ResourceRange>>),
    /// Runs at once, so it must be outside a pass.
    Discard(Box<Discard>),
    /// Makes the commands up to `EndConditional` depend on a value in memory.
    BeginConditional(Predicate),
    /// Ends conditional rendering.
    EndConditional,
    /// A secondary command buffer. It inherits the rendering, the predicate and the active queries.
    Execute(Arc<Recording>),
    /// Makes a recording from what memory holds now, and runs it as `Execute` would.
    Generate {
        /// What makes it.
        generator: Box<dyn Generator>,
        /// Conditional rendering governs it as a whole. Only then is a `Mark` before it used, and only if it is skipped.
        is_conditional: bool,
    },
    /// Begins, ends, resets or copies queries.
    Query(Box<QueryCommand>),
    /// Sets or resets an event, once the draws before it have finished.
    SetEvent {
        /// The event that changes.
        event: Arc<Event>,
        /// False resets it.
        value: bool,
    },
    /// Blocks the queue until the event is set, or the GPU is abandoned.
    WaitEvent(Arc<Event>),
    /// Captures the draws that follow into these buffers. Ignored outside a pass.
    BeginTransformFeedback(Box<[FeedbackBuffer; MAX_FEEDBACK_BUFFERS]>),
    /// Stores each buffer's byte offset in its counter, which may be empty.
    EndTransformFeedback(Box<[ResourceRange; MAX_FEEDBACK_BUFFERS]>),
}

// Recording is mostly the writing of commands, so their size is its cost.
const _: () = assert!(size_of::<Command>() <= 56);

/// Commands that lie in device memory.
pub trait Generator: std::fmt::Debug + Send + Sync {
    /// Reads them. A panic loses the device.
    fn generate(&self, resources: &Pinned) -> Recording;
}

/// The caller's own description of a command, which comes back with its outcome.
pub type Mark = Arc<dyn Any + Send + Sync>;
