//! The primitives of one tile, in submission order.

use super::setup::Corners;
use crate::data::batch::{Batch, Primitive, Run, Tag};
use crate::data::pass::items::Items;
use simd::{WIDTH, prefetch};

/// The runs that one batch has for a tile.
#[derive(Clone, Copy, Default)]
pub(crate) struct Visit {
    pub batch: u32,
    pub runs: Run,
    pub primitives: u32,
}

/// Runs are looked up this many at a time.
const WINDOW: usize = 32;
/// Further into a run, the CPU fetches ahead by itself.
const LEADING_PRIMITIVES: usize = 4;

pub(super) struct Stream<'a> {
    batches: &'a [Batch],
    items: &'a Items<'a>,
    /// What comes after the window.
    visits: &'a [Visit],
    runs: (Option<&'a Batch>, &'a [Run]),
    window: [(Option<&'a Batch>, &'a [Primitive]); WINDOW],
    waiting: std::ops::Range<usize>,
    /// What is left of the current run.
    batch: Option<&'a Batch>,
    primitives: &'a [Primitive],
}

impl<'a> Stream<'a> {
    pub fn new(batches: &'a [Batch], visits: &'a [Visit], items: &'a Items<'a>) -> Self {
        let window = [(None, &[][..]); WINDOW];
        Stream { batches, items, visits, runs: (None, &[]), window, waiting: 0..0, batch: None, primitives: &[] }
    }

    fn runs_of(&self, visit: &Visit) -> (Option<&'a Batch>, &'a [Run]) {
        let batch = &self.batches[visit.batch as usize];
        (Some(batch), &batch.runs[visit.runs.first as usize..visit.runs.end as usize])
    }

    /// Small draws and sprites lie all over memory, and each leads through several pointers. Following one step for the
    /// whole window before the next lets the cache misses overlap.
    #[inline(never)]
    fn move_window(&mut self) {
        let mut count = 0;
        while count < WINDOW {
            if let (Some(batch), Some(run)) = (self.runs.0, self.runs.1.split_off_first()) {
                self.window[count] = (Some(batch), batch.primitives(run));
                prefetch(self.window[count].1.as_ptr());
                count += 1;
            } else if let Some(visit) = self.visits.split_off_first() {
                self.runs = self.runs_of(visit);
            } else {
                break;
            }
        }
        self.waiting = 0..count;
        let window = self.window[..count].iter().filter_map(|&(batch, primitives)| batch.zip(Some(primitives)));
        let item_of = |primitives: &[Primitive]| primitives.first().map(|primitive| Tag(primitive[3]).item());
        let (mut items, mut distinct) = ([0; WINDOW], 0);
        for (batch, primitives) in window {
            for primitive in primitives.iter().take(LEADING_PRIMITIVES) {
                primitive[..3].iter().for_each(|&record| batch.prefetch_record(record));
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
    pub fn peek(&mut self) -> Option<(&'a Batch, &'a Primitive)> {
        if self.primitives.is_empty() {
            if self.waiting.is_empty() {
                self.move_window();
            }
            (self.batch, self.primitives) = self.window[self.waiting.next()? % WINDOW];
        }
        self.batch.zip(self.primitives.first())
    }

    #[inline(always)]
    pub fn advance(&mut self) {
        self.primitives.split_off_first();
    }

    /// Appends up to a vector's worth of the primitives that share their state with `tag`.
    #[inline(always)]
    pub fn take_group(&mut self, tag: Tag, layer: u32, group: &mut Vec<Corners<'a>>) {
        let mut room = WIDTH;
        while let Some((batch, _)) = self.peek().filter(|next| room > 0 && Tag(next.1[3]).shares_state_with(tag)) {
            let count = self
                .primitives
                .iter()
                .take(room)
                .take_while(|primitive| Tag(primitive[3]).shares_state_with(tag))
                .count();
            let taken;
            (taken, self.primitives) = self.primitives.split_at(count);
            group.extend(taken.iter().map(|&[a, b, c, tag]| Corners {
                records: [batch.record(a), batch.record(b), batch.record(c)],
                front: Tag(tag).is_front(),
                layer,
            }));
            room -= count;
        }
    }
}
