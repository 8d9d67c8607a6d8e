//! Cuts a pass's geometry into jobs of about equal size: parts of a large draw, or many small draws.

use super::Items;
use std::ops::Range;

/// In primitives. It must not depend on the number of threads, or the results of subgroup operations would.
const JOB_SIZE: u64 = 2048;
/// What starting on a draw costs, in primitives.
const ITEM_COST: u64 = 24;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cursor {
    item: usize,
    unit: u64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Job {
    start: Cursor,
    end: Cursor,
}

impl Cursor {
    pub fn is_at_end(&self, items: &Items) -> bool {
        self.item >= items.len()
    }

    pub fn next_job(&mut self, items: &Items) -> Option<Job> {
        let start = *self;
        let mut room = JOB_SIZE;
        while room > 0 && !self.is_at_end(items) {
            let (units, cost) = items.units(self.item);
            let left = units - self.unit;
            // Workers take turns at this, so small draws skip the division.
            let taken = if left.saturating_mul(cost) <= room { left } else { room.div_ceil(cost) };
            room = room.saturating_sub(taken * cost + ITEM_COST);
            self.unit += taken;
            if self.unit == units {
                *self = Cursor { item: self.item + 1, unit: 0 };
            }
        }
        (!start.is_at_end(items)).then_some(Job { start, end: *self })
    }
}

impl Job {
    /// Each item's number and the units of it that belong to the job.
    pub fn parts(self, items: &Items) -> impl Iterator<Item = (usize, Range<u64>)> {
        (self.start.item..self.end.item + usize::from(self.end.unit > 0)).map(move |item| {
            let first = if item == self.start.item { self.start.unit } else { 0 };
            (item, first..if item == self.end.item { self.end.unit } else { items.units(item).0 })
        })
    }
}
