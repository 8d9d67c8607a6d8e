//! The primitives of one tile, in submission order.

use crate::data::batch::{Batch, Bin, BinnedPrimitive, PrimitiveTag, TileRun};
use crate::data::pass::item::ItemIndex;
use crate::data::pass::items::PassItems;
use crate::data::tile::primitive::TilePrimitive;
use simd::{WIDTH, prefetch};

/// Runs are looked up this many at a time.
const LOOKAHEAD: usize = 32;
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
pub(super) struct BinReader<'a> {
    batches: &'a [Batch],
    items: &'a PassItems<'a>,
    /// The bins that have not been opened.
    bins: &'a [Bin],
    /// What is left of the open bin.
    runs: BatchSlice<'a, TileRun>,
    /// The runs that have been prefetched, of which those in `waiting` are still to be read.
    lookahead: [BatchSlice<'a, BinnedPrimitive>; LOOKAHEAD],
    waiting: std::ops::Range<usize>,
    /// What is left of the current run.
    current: BatchSlice<'a, BinnedPrimitive>,
}

impl<'a> BinReader<'a> {
    pub fn new(batches: &'a [Batch], bins: &'a [Bin], items: &'a PassItems<'a>) -> Self {
        BinReader {
            batches,
            items,
            bins,
            runs: BatchSlice::EMPTY,
            lookahead: [BatchSlice::EMPTY; LOOKAHEAD],
            waiting: 0..0,
            current: BatchSlice::EMPTY,
        }
    }

    fn runs_of(&self, bin: &Bin) -> BatchSlice<'a, TileRun> {
        let batch = &self.batches[bin.batch as usize];
        BatchSlice { batch: Some(batch), elements: &batch.runs[bin.runs.first as usize..bin.runs.end as usize] }
    }

    /// Small draws and sprites lie all over memory, and each leads through several pointers. Following one step for the
    /// whole lookahead before the next lets the cache misses overlap.
    #[inline(never)]
    fn look_ahead(&mut self) {
        let mut count = 0;
        while count < LOOKAHEAD {
            if let (Some(batch), Some(run)) = (self.runs.batch, self.runs.elements.split_off_first()) {
                self.lookahead[count] = BatchSlice { batch: Some(batch), elements: batch.primitives(run) };
                let primitives = self.lookahead[count].elements;
                prefetch(primitives.as_ptr());
                prefetch(primitives.as_ptr().wrapping_add(primitives.len().min(WIDTH / 2)).wrapping_sub(1));
                count += 1;
            } else if let Some(bin) = self.bins.split_off_first() {
                self.runs = self.runs_of(bin);
            } else {
                break;
            }
        }
        self.waiting = 0..count;
        let lookahead = self.lookahead[..count].iter().filter_map(|run| run.batch.zip(Some(run.elements)));
        let (mut items, mut distinct) = ([ItemIndex::default(); LOOKAHEAD], 0);
        for (batch, primitives) in lookahead {
            let item = batch.sole_item.or_else(|| primitives.first().map(|primitive| primitive.tag.item()));
            // Within a draw, records are fetched as their group is taken.
            if let Some(item) = item.filter(|item| items[..distinct].last() != Some(item)) {
                for primitive in primitives.iter().take(LEADING_PRIMITIVES) {
                    primitive.records.iter().for_each(|&record| batch.prefetch_record(record));
                }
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
                self.look_ahead();
            }
            self.current = self.lookahead[self.waiting.next()? % LOOKAHEAD];
        }
        self.current.batch.zip(self.current.elements.first())
    }

    #[inline(always)]
    pub fn advance(&mut self) {
        self.current.elements.split_off_first();
    }

    /// Appends up to `most`, at most a vector's worth, of the primitives that share their state with `tag`.
    #[inline(always)]
    pub fn take(&mut self, tag: PrimitiveTag, deferred_draw: u32, most: usize, group: &mut Vec<TilePrimitive<'a>>) {
        let mut lane = 0;
        // Filling slots that are there already keeps the vector's length out of the loop.
        let first = group.len();
        group.resize(first + WIDTH, TilePrimitive::NONE);
        let room = &mut group[first..][..WIDTH];
        while lane < most
            && let Some((batch, _)) = self.peek()
        {
            let run = self.current.elements;
            let offered = &run[..run.len().min(most - lane)];
            let (record_at, mut taken) = (batch.record_lookup(), 0);
            for &BinnedPrimitive { records: [a, b, c], tag: own } in offered {
                if !own.shares_state_with(tag) {
                    break;
                }
                let records = [record_at(a), record_at(b), record_at(c)];
                records.iter().for_each(|record| prefetch(record.as_ptr()));
                room[(lane + taken) % WIDTH] = TilePrimitive { records, front: own.is_front(), deferred_draw };
                taken += 1;
            }
            (self.current.elements, lane) = (&run[taken..], lane + taken);
            if taken < offered.len() {
                break;
            }
        }
        group.truncate(first + lane);
    }
}
