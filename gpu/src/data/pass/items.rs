//! What a pass has collected. One thread fills the list while the others wait, and each tile reads it again, so an
//! entry is one cache line of plain data. What few draws need lies beside it.

use super::item::{DrawItem, Item, Work};
use crate::command::recording::{Bound, ClearAttachments, Draw, Recording};
use crate::data::counts::Counts;
use crate::data::plan::draw::Plan;
use crate::schedule::free_list::emptied;
use crate::schedule::pass::Listeners;
use crate::stages::geometry::input::{Strips, VertexRange};
use crate::stages::geometry::mesh::MeshWork;
use platform::allocation;
use platform::sync::Mutex;
use resources::Pinned;

#[derive(Default)]
pub(crate) struct Items<'a> {
    entries: Vec<Line>,
    /// Each with the recording that its draws come from. The last is that of the next draw.
    plans: Vec<(Plan<'a>, &'a Recording)>,
    clears: Vec<&'a ClearAttachments>,
    strips: Vec<Strips>,
    meshes: Vec<MeshWork>,
    tallies: Vec<Tally>,
    bytes: usize,
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Line(Entry);

const _: () = assert!(size_of::<Line>() == 64);

/// Numbers are places in the vectors of `Items`, or of the recording.
#[derive(Clone, Copy)]
enum Entry {
    Draw(DrawEntry),
    Clear(u32),
}

#[derive(Clone, Copy)]
struct DrawEntry {
    plan: u32,
    buffers: u32,
    bound: Bound,
    draw_index: u32,
    view: Option<u8>,
    tally: u32,
    source: Source,
}

#[derive(Clone, Copy)]
enum Source {
    Vertices { range: VertexRange, strips: u32 },
    Mesh(u32),
}

/// A place that no vector has.
const NONE: u32 = u32::MAX;

/// The counts of a draw that someone listens to.
pub(crate) struct Tally {
    pub counts: Mutex<Counts>,
    /// Its place in the report.
    pub outcome: Option<usize>,
}

/// One of the draws that a command stands for, in one view.
#[derive(Clone, Copy)]
pub(crate) struct NewDraw<'a> {
    pub command: &'a Draw,
    pub draw_index: u32,
    pub view: Option<u8>,
    pub listeners: Listeners,
}

/// Returns the value's place.
#[inline(always)]
fn keep<T>(all: &mut Vec<T>, value: T, bytes: &mut usize) -> u32 {
    *bytes += size_of::<T>();
    allocation::push(all, value);
    all.len() as u32 - 1
}

impl<'a> Items<'a> {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline(always)]
    pub fn get<'b>(&'b self, number: usize, resources: &'b Pinned) -> Item<'b> {
        let entry = match &self.entries[number].0 {
            Entry::Draw(entry) => entry,
            Entry::Clear(clear) => return Item::Clear(self.clears[*clear as usize]),
        };
        let (plan, recording) = &self.plans[entry.plan as usize];
        Item::Draw(DrawItem {
            bindings: recording.bindings(entry.bound, resources),
            buffers: &recording.buffers[entry.buffers as usize],
            plan,
            work: match &entry.source {
                Source::Vertices { range, strips } => Work::Vertices(range, self.strips.get(*strips as usize)),
                Source::Mesh(mesh) => Work::Mesh(&self.meshes[*mesh as usize]),
            },
            draw_index: entry.draw_index,
            view: entry.view.map(u32::from),
            counts: self.tallies.get(entry.tally as usize).map(|tally| &tally.counts),
        })
    }

    /// Into how many units an item's geometry can be split, and roughly how many primitives each unit makes.
    #[inline]
    pub fn units(&self, number: usize) -> (u64, u64) {
        let Entry::Draw(entry) = &self.entries[number].0 else { return (1, 1) };
        let plan = &self.plans[entry.plan as usize].0;
        match entry.source {
            Source::Vertices { range, .. } => range.units(plan),
            Source::Mesh(mesh) => self.meshes[mesh as usize].units(plan),
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, number: usize) {
        simd::prefetch(self.entries.as_ptr().wrapping_add(number));
    }

    #[inline(always)]
    pub fn prefetch_bindings(&self, number: usize) {
        if let Some(Line(Entry::Draw(entry))) = self.entries.get(number) {
            self.plans[entry.plan as usize].1.prefetch_bindings(entry.bound);
        }
    }

    /// Roughly what the list holds.
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(crate) fn is_counted(&self) -> bool {
        !self.tallies.is_empty()
    }

    pub(crate) fn tally(&self, number: usize) -> Option<&Tally> {
        let Line(Entry::Draw(entry)) = self.entries.get(number)? else { return None };
        self.tallies.get(entry.tally as usize)
    }

    pub(crate) fn last_plan(&self) -> Option<&(Plan<'a>, &'a Recording)> {
        self.plans.last()
    }

    pub(crate) fn add_plan(&mut self, plan: Plan<'a>, recording: &'a Recording) {
        keep(&mut self.plans, (plan, recording), &mut self.bytes);
    }

    pub(crate) fn add_clear(&mut self, clear: &'a ClearAttachments) {
        let clear = keep(&mut self.clears, clear, &mut self.bytes);
        keep(&mut self.entries, Line(Entry::Clear(clear)), &mut self.bytes);
    }

    /// `words` are those of the draw's `VkDraw*IndirectCommand`.
    #[inline(always)]
    pub(crate) fn add_vertices(&mut self, draw: NewDraw, words: [u32; 5], resources: &Pinned) {
        let Some((plan, recording)) = self.plans.last() else { return };
        let buffers = &recording.buffers[draw.command.buffers as usize];
        let (range, strips) = VertexRange::new(draw.command.kind, buffers, plan, words, resources);
        let strips = strips.map_or(NONE, |strips| {
            self.bytes += strips.bytes();
            keep(&mut self.strips, strips, &mut self.bytes)
        });
        self.add_draw(draw, Source::Vertices { range, strips });
    }

    pub(crate) fn add_mesh(&mut self, draw: NewDraw, work: MeshWork, task_counts: &Counts) {
        self.bytes += work.bytes();
        let mesh = keep(&mut self.meshes, work, &mut self.bytes);
        self.add_draw(draw, Source::Mesh(mesh));
        self.tally(self.len() - 1).inspect(|tally| *tally.counts.lock() += task_counts);
    }

    #[inline(always)]
    fn add_draw(&mut self, draw: NewDraw, source: Source) {
        let NewDraw { command: &Draw { buffers, bound, .. }, draw_index, view, listeners } = draw;
        let tally = if listeners.queries || listeners.outcome.is_some() { self.add_tally(listeners) } else { NONE };
        let entry = DrawEntry { plan: self.plans.len() as u32 - 1, buffers, bound, draw_index, view, tally, source };
        simd::prefetch_past_end(&self.entries);
        keep(&mut self.entries, Line(Entry::Draw(entry)), &mut self.bytes);
    }

    #[inline(never)]
    fn add_tally(&mut self, Listeners { outcome, .. }: Listeners) -> u32 {
        keep(&mut self.tallies, Tally { counts: Mutex::default(), outcome }, &mut self.bytes)
    }

    /// The last plan stays, since its command may stand for more draws.
    pub(crate) fn clear(&mut self) {
        self.plans.drain(..self.plans.len().saturating_sub(1));
        self.entries.clear();
        self.clears.clear();
        self.strips.clear();
        self.meshes.clear();
        self.tallies.clear();
        self.bytes = 0;
    }

    /// An empty list with the memory of this one.
    pub(crate) fn recycled<'b>(mut self) -> Items<'b> {
        self.clear();
        let Items { entries, plans, clears, strips, meshes, tallies, bytes } = self;
        Items { entries, plans: emptied(plans), clears: emptied(clears), strips, meshes, tallies, bytes }
    }
}
