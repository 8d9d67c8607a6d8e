//! What a pass has collected. One thread fills the list while the others wait, and each tile reads it again, so an
//! entry is one cache line of plain data. What few draws need lies beside it.

use super::item::{DrawItem, DrawWork, ItemIndex, PassItem};
use super::mesh_work::MeshWork;
use super::vertex_range::{Strips, VertexRange};
use super::work_size::WorkSize;
use crate::command::bindings::{BindingsRange, BuffersIndex};
use crate::command::draw::Draw;
use crate::command::recording::Recording;
use crate::command::rendering::ClearAttachments;
use crate::data::counts::Counts;
use crate::data::outcome::OutcomeIndex;
use crate::data::plan::draw::DrawPlan;
use crate::data::recycle::reuse_allocation;
use checker::CommandId;
use platform::allocation;
use platform::sync::Mutex;
use resources::Pinned;
use std::marker::PhantomData;

/// The items that wait for a flush, in submission order.
#[derive(Default)]
pub(crate) struct PassItems<'a> {
    entries: Vec<AlignedEntry>,
    /// The last is that of the next draw.
    plans: Vec<RecordedPlan<'a>>,
    clears: Vec<&'a ClearAttachments>,
    strips: Vec<Strips>,
    meshes: Vec<MeshWork>,
    draw_counts: Vec<DrawCounts>,
    /// What the checker calls each entry. Empty without it.
    commands: Vec<CommandId>,
    bytes: usize,
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct AlignedEntry(Entry);

const _: () = assert!(size_of::<AlignedEntry>() == 64);

#[derive(Clone, Copy)]
enum Entry {
    Draw(DrawEntry),
    Clear(Id<&'static ClearAttachments>),
}

#[derive(Clone, Copy)]
struct DrawEntry {
    plan: Id<RecordedPlan<'static>>,
    buffers: BuffersIndex,
    bindings: BindingsRange,
    draw_index: u32,
    view: Option<u8>,
    counts: Id<DrawCounts>,
    work: EntryWork,
}

#[derive(Clone, Copy)]
enum EntryWork {
    Vertices { range: VertexRange, strips: Id<Strips> },
    Mesh(Id<MeshWork>),
}

/// An index into the vector of `PassItems` that holds `T`. It borrows nothing, so `T` may be named with `'static`.
struct Id<T>(u32, PhantomData<fn(T)>);

impl<T> Id<T> {
    /// Past the end of every vector. An `Option` would not fit the cache line.
    const NONE: Id<T> = Id(u32::MAX, PhantomData);

    #[inline(always)]
    fn of_last(all: &[T]) -> Id<T> {
        Id(all.len() as u32 - 1, PhantomData)
    }

    #[inline(always)]
    fn index(self) -> usize {
        self.0 as usize
    }
}

impl<T> Clone for Id<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Id<T> {}

/// A plan, and the recording that its draws come from.
pub(crate) struct RecordedPlan<'a> {
    pub plan: DrawPlan<'a>,
    pub recording: &'a Recording,
}

/// Who wants a draw's counts.
#[derive(Clone, Copy)]
pub(crate) struct CountRequest {
    /// Some query is active.
    pub queries: bool,
    /// The report has an outcome for the draw.
    pub outcome: Option<OutcomeIndex>,
}

/// The counts of a draw that a query or the report wants.
pub(crate) struct DrawCounts {
    pub counts: Mutex<Counts>,
    pub outcome: Option<OutcomeIndex>,
}

/// One of the draws that a command stands for, in one view.
#[derive(Clone, Copy)]
pub(crate) struct NewDraw<'a> {
    pub command: &'a Draw,
    pub draw_index: u32,
    pub view: Option<u8>,
    pub count_request: CountRequest,
    /// Present under the checker.
    pub checked: Option<CommandId>,
}

/// Pushes a value, and adds its size to `bytes`.
#[inline(always)]
fn keep<T>(all: &mut Vec<T>, value: T, bytes: &mut usize) {
    *bytes += size_of::<T>();
    allocation::push(all, value);
}

impl<'a> PassItems<'a> {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline(always)]
    pub fn get<'b>(&'b self, index: ItemIndex, resources: &'b Pinned) -> PassItem<'b> {
        let entry = match &self.entries[index.0].0 {
            Entry::Draw(entry) => entry,
            Entry::Clear(clear) => return PassItem::Clear(self.clears[clear.index()]),
        };
        let RecordedPlan { plan, recording } = &self.plans[entry.plan.index()];
        PassItem::Draw(DrawItem {
            bindings: recording.bindings(entry.bindings, resources),
            buffers: recording.draw_buffers(entry.buffers),
            plan,
            work: match &entry.work {
                EntryWork::Vertices { range, strips } => {
                    DrawWork::Vertices { range, strips: self.strips.get(strips.index()) }
                }
                EntryWork::Mesh(mesh) => DrawWork::Mesh(&self.meshes[mesh.index()]),
            },
            draw_index: entry.draw_index,
            view: entry.view.map(u32::from),
            counts: self.draw_counts.get(entry.counts.index()).map(|draw| &draw.counts),
            command: self.commands.get(index.0).copied().unwrap_or_default(),
        })
    }

    #[inline]
    pub fn size(&self, index: ItemIndex) -> WorkSize {
        let Entry::Draw(entry) = &self.entries[index.0].0 else { return WorkSize { units: 1, unit_cost: 1 } };
        let plan = &self.plans[entry.plan.index()].plan;
        match entry.work {
            EntryWork::Vertices { range, .. } => range.size(plan),
            EntryWork::Mesh(mesh) => self.meshes[mesh.index()].size(plan),
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, index: ItemIndex) {
        simd::prefetch(self.entries.as_ptr().wrapping_add(index.0));
    }

    #[inline(always)]
    pub fn prefetch_bindings(&self, index: ItemIndex) {
        if let Some(AlignedEntry(Entry::Draw(entry))) = self.entries.get(index.0) {
            self.plans[entry.plan.index()].recording.prefetch_bindings(entry.bindings);
        }
    }

    /// Roughly what the list holds.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn is_counted(&self) -> bool {
        !self.draw_counts.is_empty()
    }

    pub fn counts_of(&self, index: ItemIndex) -> Option<&DrawCounts> {
        let AlignedEntry(Entry::Draw(entry)) = self.entries.get(index.0)? else { return None };
        self.draw_counts.get(entry.counts.index())
    }

    pub fn last_plan(&self) -> Option<&RecordedPlan<'a>> {
        self.plans.last()
    }

    pub fn add_plan(&mut self, plan: DrawPlan<'a>, recording: &'a Recording) {
        keep(&mut self.plans, RecordedPlan { plan, recording }, &mut self.bytes);
    }

    pub fn add_clear(&mut self, clear: &'a ClearAttachments) {
        keep(&mut self.clears, clear, &mut self.bytes);
        keep(&mut self.entries, AlignedEntry(Entry::Clear(Id::of_last(&self.clears))), &mut self.bytes);
    }

    /// Adds a draw that uses the last plan.
    #[inline(always)]
    pub fn add_vertices(&mut self, draw: NewDraw, range: VertexRange, strips: Option<Strips>) {
        let strips = strips.map_or(Id::NONE, |strips| {
            self.bytes += strips.bytes();
            keep(&mut self.strips, strips, &mut self.bytes);
            Id::of_last(&self.strips)
        });
        self.add_draw(draw, EntryWork::Vertices { range, strips });
    }

    pub fn add_mesh(&mut self, draw: NewDraw, work: MeshWork, task_counts: &Counts) {
        self.bytes += work.bytes();
        keep(&mut self.meshes, work, &mut self.bytes);
        self.add_draw(draw, EntryWork::Mesh(Id::of_last(&self.meshes)));
        self.counts_of(ItemIndex(self.len() - 1)).inspect(|draw| *draw.counts.lock() += task_counts);
    }

    #[inline(always)]
    fn add_draw(&mut self, draw: NewDraw, work: EntryWork) {
        let NewDraw { command: &Draw { buffers, bindings, .. }, draw_index, view, count_request, checked } = draw;
        if let Some(command) = checked {
            allocation::resize(&mut self.commands, self.entries.len() + 1, command);
        }
        let counts = if count_request.queries || count_request.outcome.is_some() {
            self.add_counts(count_request)
        } else {
            Id::NONE
        };
        let entry = DrawEntry { plan: Id::of_last(&self.plans), buffers, bindings, draw_index, view, counts, work };
        simd::prefetch_past_end(&self.entries);
        keep(&mut self.entries, AlignedEntry(Entry::Draw(entry)), &mut self.bytes);
    }

    #[inline(never)]
    fn add_counts(&mut self, CountRequest { outcome, .. }: CountRequest) -> Id<DrawCounts> {
        keep(&mut self.draw_counts, DrawCounts { counts: Mutex::default(), outcome }, &mut self.bytes);
        Id::of_last(&self.draw_counts)
    }

    /// The last plan stays, since its command may stand for more draws.
    pub fn clear(&mut self) {
        self.plans.drain(..self.plans.len().saturating_sub(1));
        self.entries.clear();
        self.clears.clear();
        self.strips.clear();
        self.meshes.clear();
        self.draw_counts.clear();
        self.commands.clear();
        self.bytes = 0;
    }

    /// An empty list with the memory of this one.
    pub fn recycled<'b>(mut self) -> PassItems<'b> {
        self.clear();
        let PassItems { entries, plans, clears, strips, meshes, draw_counts, commands, bytes } = self;
        PassItems {
            entries,
            plans: reuse_allocation(plans),
            clears: reuse_allocation(clears),
            strips,
            meshes,
            draw_counts,
            commands,
            bytes,
        }
    }
}
