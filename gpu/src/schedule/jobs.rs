//! Cuts a pass's geometry into jobs of about equal size: parts of a large draw, or many small draws.

use crate::data::pass::item::{ItemIndex, ItemPart};
use crate::data::pass::items::PassItems;
use crate::data::pass::work_size::WorkSize;

/// In primitives. The size must not depend on the number of threads, or the results of subgroup operations would.
const LARGEST_JOB: u64 = 2048;
const SMALLEST_JOB: u64 = 512;
/// Little geometry is cut finer, into about this many jobs.
const WANTED_JOBS: u64 = 16;
/// What starting on a draw costs, in primitives.
const ITEM_COST: u64 = 24;

/// The first unit that no job has taken.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cursor {
    item: ItemIndex,
    unit: u64,
}

/// The geometry that one worker turns into one batch.
#[derive(Clone, Copy, Debug)]
pub(super) struct Job {
    start: Cursor,
    end: Cursor,
}

/// The size of the jobs of these items, in primitives.
pub(super) fn job_size(items: &PassItems) -> u64 {
    let (mut total, mut smallest) = (0u64, SMALLEST_JOB);
    for WorkSize { units, unit_cost: cost } in (0..items.len()).map(|item| items.size(ItemIndex(item))) {
        total = units.saturating_mul(cost).saturating_add(total + ITEM_COST);
        // A job should fill a wave.
        smallest = smallest.max(cost * simd::WAVE as u64);
        if total >= LARGEST_JOB * WANTED_JOBS {
            break;
        }
    }
    (total / WANTED_JOBS).max(smallest).min(LARGEST_JOB).next_power_of_two()
}

impl Cursor {
    pub fn is_at_end(&self, items: &PassItems) -> bool {
        self.item.0 >= items.len()
    }

    pub fn next_job(&mut self, items: &PassItems, size: u64) -> Option<Job> {
        let start = *self;
        let mut room = size;
        while room > 0 && !self.is_at_end(items) {
            let WorkSize { units, unit_cost: cost } = items.size(self.item);
            let left = units - self.unit;
            // Workers take turns at this, so small draws skip the division.
            let taken = if left.saturating_mul(cost) <= room { left } else { room.div_ceil(cost) };
            room = room.saturating_sub(taken * cost + ITEM_COST);
            self.unit += taken;
            if self.unit == units {
                *self = Cursor { item: self.item.next(), unit: 0 };
            }
        }
        (!start.is_at_end(items)).then_some(Job { start, end: *self })
    }
}

impl Job {
    /// The units of each item that belong to the job.
    pub fn parts(self, items: &PassItems) -> impl Iterator<Item = ItemPart> {
        (self.start.item.0..self.end.item.0 + usize::from(self.end.unit > 0)).map(ItemIndex).map(move |item| {
            let first = if item == self.start.item { self.start.unit } else { 0 };
            let end = if item == self.end.item { self.end.unit } else { items.size(item).units };
            ItemPart { item, units: first..end }
        })
    }
}
