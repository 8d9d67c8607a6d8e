//! The primitives of one tile, in submission order.

use crate::data::batch::{Batch, BinnedPrimitive, Run, Tag, Visit};
use crate::data::pass::item::ItemIndex;
use crate::data::pass::items::Items;
use crate::data::tile::primitive::Corners;
use simd::{WIDTH, prefetch};

/// Runs are looked up this many at a time.
const WINDOW: usize = 32;
/// Further into a run, the CPU fetches ahead by itself.
const LEADING_PRIMITIVES: usize = 4;

/// Some of the runs or primitives of a batch.
#[derive(Clone, Copy)]
struct BatchSlice<'a, T> {
    /// `None` only if there are no elements.
    batch: Option<&'a Batch>,
    elements: &'a [T],
}

impl<T> BatchSlice<'_, T> {
    const EMPTY: Self = BatchSlice { batch: None, elements: &[] };
}

/// Walks the bins of one tile, and prefetches what their primitives lead to.
pub(super) struct Stream<'a> {
    batches: &'a [Batch],
    items: &'a Items<'a>,
    /// The bins that have not been opened.
    visits: &'a [Visit],
    /// What is left of the open bin.
    runs: BatchSlice<'a, Run>,
    /// The runs that have been prefetched, of which those in `waiting` are still to be read.
    window: [BatchSlice<'a, BinnedPrimitive>; WINDOW],
    waiting: std::ops::Range<usize>,
    /// What is left of the current run.
    current: BatchSlice<'a, BinnedPrimitive>,
}

impl<'a> Stream<'a> {
    pub fn new(batches: &'a [Batch], visits: &'a [Visit], items: &'a Items<'a>) -> Self {
        Stream {
            batches,
            items,
            visits,
            runs: BatchSlice::EMPTY,
            window: [BatchSlice::EMPTY; WINDOW],
            waiting: 0..0,
            current: BatchSlice::EMPTY,
        }
    }

    fn runs_of(&self, visit: &Visit) -> BatchSlice<'a, Run> {
        let batch = &self.batches[visit.batch as usize];
        BatchSlice { batch: Some(batch), elements: &batch.runs[visit.runs.first as usize..visit.runs.end as usize] }
    }

    /// Small draws and sprites lie all over memory, and each leads through several pointers. Following one step for the
    /// whole window before the next lets the cache misses overlap.
    #[inline(never)]
    fn move_window(&mut self) {
        let mut count = 0;
        while count < WINDOW {
            if let (Some(batch), Some(run)) = (self.runs.batch, self.runs.elements.split_off_first()) {
                self.window[count] = BatchSlice { batch: Some(batch), elements: batch.primitives(run) };
                prefetch(self.window[count].elements.as_ptr());
                count += 1;
            } else if let Some(visit) = self.visits.split_off_first() {
                self.runs = self.runs_of(visit);
            } else {
                break;
            }
        }
        self.waiting = 0..count;
        let window = self.window[..count].iter().filter_map(|run| run.batch.zip(Some(run.elements)));
        let item_of = |primitives: &[BinnedPrimitive]| primitives.first().map(|primitive| primitive.tag.item());
        let (mut items, mut distinct) = ([ItemIndex::default(); WINDOW], 0);
        for (batch, primitives) in window {
            for primitive in primitives.iter().take(LEADING_PRIMITIVES) {
                primitive.records.iter().for_each(|&record| batch.prefetch_record(record));
            }
            if let Some(item) = item_of(primitives).filter(|item| items[..distinct].last() != Some(item)) {
                self.items.prefetch(item);
                items[distinct] = item;
                distinct += 1;
            }
        }
        items[..distinct].iter().for_each(|&item| self.items.prefetch_bindings(item));
    }

    #[inline(always)]
    pub fn peek(&mut self) -> Option<(&'a Batch, &'a BinnedPrimitive)> {
        if self.current.elements.is_empty() {
            if self.waiting.is_empty() {
                self.move_window();
            }
            self.current = self.window[self.waiting.next()? % WINDOW];
        }
        self.current.batch.zip(self.current.elements.first())
    }

    #[inline(always)]
    pub fn advance(&mut self) {
        self.current.elements.split_off_first();
    }

    /// Appends up to a vector's worth of the primitives that share their state with `tag`.
    #[inline(always)]
    pub fn take_group(&mut self, tag: Tag, layer: u32, group: &mut Vec<Corners<'a>>) {
        let mut room = WIDTH;
        while let Some((batch, _)) = self.peek().filter(|(_, next)| room > 0 && next.tag.shares_state_with(tag)) {
            let count = self
                .current
                .elements
                .iter()
                .take(room)
                .take_while(|primitive| primitive.tag.shares_state_with(tag))
                .count();
            let taken;
            (taken, self.current.elements) = self.current.elements.split_at(count);
            group.extend(taken.iter().map(|&BinnedPrimitive { records: [a, b, c], tag }| Corners {
                records: [batch.record(a), batch.record(b), batch.record(c)],
                front: tag.is_front(),
                layer,
            }));
            room -= count;
        }
    }
}
