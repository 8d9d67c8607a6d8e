//! The primitives of one tile, in submission order.

use super::setup::Corners;
use crate::batch::{Batch, Primitive, Run, Tag};
use simd::WIDTH;

/// The runs that one batch has for a tile.
#[derive(Clone, Copy, Default)]
pub(crate) struct Visit {
    pub batch: u32,
    pub runs: Run,
    pub primitives: u32,
}

pub(super) struct Stream<'a> {
    batches: &'a [Batch],
    visits: &'a [Visit],
    batch: Option<&'a Batch>,
    runs: &'a [Run],
    primitives: &'a [Primitive],
}

impl<'a> Stream<'a> {
    pub fn new(batches: &'a [Batch], visits: &'a [Visit]) -> Self {
        Stream { batches, visits, batch: None, runs: &[], primitives: &[] }
    }

    #[inline(always)]
    pub fn peek(&mut self) -> Option<(&'a Batch, &'a Primitive)> {
        if self.primitives.is_empty() {
            if self.runs.is_empty() {
                let visit = self.visits.split_off_first()?;
                let batch = self.batch.insert(&self.batches[visit.batch as usize]);
                self.runs = &batch.runs[visit.runs.first as usize..visit.runs.end as usize];
            }
            let run = self.runs.split_off_first()?;
            self.primitives = self.batch?.primitives(run);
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
