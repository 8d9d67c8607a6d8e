//! What geometry hands to the tiles: vertex records, primitives, and which tiles each primitive touches.

use super::captured::Captured;
use super::grid::{Grid, Rect};
use super::pass::item::ItemIndex;
use super::record::{Group, MAX_GROUPS, Record};
use bytemuck::{Pod, Zeroable};
use platform::allocation;

/// The draw that a primitive belongs to, its viewport, and its facing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Tag(pub u32);

impl Tag {
    #[inline(always)]
    pub fn new(item: ItemIndex, viewport: usize, front: bool) -> Tag {
        Tag((item.0 << 5 | viewport << 1) as u32 | u32::from(front))
    }

    #[inline(always)]
    pub fn item(self) -> ItemIndex {
        ItemIndex(self.0 as usize >> 5)
    }

    #[inline(always)]
    pub fn viewport(self) -> usize {
        self.0 as usize >> 1 & 15
    }

    #[inline(always)]
    pub fn is_front(self) -> bool {
        self.0 & 1 != 0
    }

    #[inline(always)]
    pub fn shares_state_with(self, other: Tag) -> bool {
        self.0 ^ other.0 <= 1
    }
}

/// A primitive in a batch, or one rectangle of a clear.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct BinnedPrimitive {
    /// Where the three vertex records start. Flat inputs come from the first. See also `clear_rect`.
    pub records: [u32; 3],
    pub tag: Tag,
}

impl BinnedPrimitive {
    /// For a clear, which has no records: the index of its rectangle.
    #[inline(always)]
    pub fn clear_rect(&self) -> usize {
        self.records[0] as usize
    }
}

/// A vector that can be written past its end, so that whole SIMD vectors can be stored. It never shrinks.
#[derive(Default)]
struct Arena {
    groups: Vec<Group>,
    used: usize,
}

impl Arena {
    #[inline(always)]
    fn allocate(&mut self, count: usize, spare: usize) -> (u32, &mut [Group]) {
        let first = self.used;
        self.used += count;
        if self.groups.len() < self.used + spare {
            self.grow(spare);
        }
        (first as u32, &mut self.groups[first..first + count + spare])
    }

    #[cold]
    fn grow(&mut self, spare: usize) {
        allocation::resize(&mut self.groups, (self.used + spare).next_multiple_of(256), [0; 4]);
    }
}

/// Consecutive things that belong to one tile: primitives of a batch, or runs of such.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Run {
    pub tile: u32,
    pub first: u32,
    pub end: u32,
}

/// The runs that one batch has for a tile.
#[derive(Clone, Copy, Default)]
pub(crate) struct Visit {
    pub batch: u32,
    pub runs: Run,
    pub primitives: u32,
}

#[derive(Default)]
pub(crate) struct Batch {
    /// Followed by a whole `Record` at least.
    records: Arena,
    primitives: Arena,
    /// After `finish`, by tile and then in submission order.
    pub runs: Vec<Run>,
    /// After `finish`, the runs of each tile.
    pub tiles: Vec<Run>,
    /// After `finish`, how many primitives each of those tiles has.
    pub loads: Vec<u32>,
    pub captured: Captured,
}

impl Batch {
    pub fn clear(&mut self) {
        (self.records.used, self.primitives.used) = (0, 0);
        self.runs.clear();
        self.tiles.clear();
        self.loads.clear();
        self.captured.clear();
    }

    pub fn bytes(&self) -> usize {
        size_of::<Batch>()
            + (self.records.used + self.primitives.used) * size_of::<Group>()
            + size_of_val(&*self.runs)
            + self.captured.bytes()
    }

    /// Takes `count` groups for records, and returns where they start and the groups with at least `spare` more.
    #[inline(always)]
    pub fn allocate(&mut self, count: usize, spare: usize) -> (u32, &mut [Group]) {
        self.records.allocate(count, spare + MAX_GROUPS)
    }

    #[inline(always)]
    pub fn duplicate(&mut self, record: u32, groups: usize) -> u32 {
        let copy = self.allocate(groups, 0).0;
        self.records.groups.copy_within(record as usize..record as usize + groups, copy as usize);
        copy
    }

    #[inline]
    pub fn words_mut(&mut self, record: u32) -> &mut [u32] {
        self.records.groups[record as usize..].as_flattened_mut()
    }

    #[inline(always)]
    pub fn record(&self, first: u32) -> &Record {
        self.records.groups[first as usize..first as usize + MAX_GROUPS].try_into().expect("the length is right")
    }

    #[inline(always)]
    pub fn prefetch_record(&self, first: u32) {
        simd::prefetch(self.records.groups.as_ptr().wrapping_add(first as usize));
    }

    #[inline(always)]
    pub fn primitives(&self, run: &Run) -> &[BinnedPrimitive] {
        bytemuck::must_cast_slice(&self.primitives.groups[run.first as usize..run.end as usize])
    }

    /// As `allocate`, for the words of `BinnedPrimitive`s, which must then be binned in order.
    #[inline(always)]
    pub fn allocate_primitives(&mut self, count: usize, spare: usize) -> (u32, &mut [Group]) {
        self.primitives.allocate(count, spare)
    }

    #[inline]
    pub fn add(&mut self, records: [u32; 3], tag: Tag, grid: &Grid, layer: u32, pixels: Rect) {
        let (index, words) = self.allocate_primitives(1, 0);
        words[0] = bytemuck::must_cast(BinnedPrimitive { records, tag });
        self.bin_under(index, grid, layer, pixels);
    }

    /// `pixels` must lie in the grid's area and not be empty.
    #[inline]
    pub fn bin_under(&mut self, primitive: u32, grid: &Grid, layer: u32, pixels: Rect) {
        grid.for_tiles_under(layer, pixels, |tile| self.bin(primitive..primitive + 1, tile));
    }

    #[inline(always)]
    pub fn bin(&mut self, primitives: std::ops::Range<u32>, tile: u32) {
        match self.runs.last_mut() {
            Some(run) if run.tile == tile => run.end = primitives.end,
            _ => allocation::push(&mut self.runs, Run { tile, first: primitives.start, end: primitives.end }),
        }
    }

    pub fn finish(&mut self, spare: &mut Vec<Run>) {
        sort_by_tile(&mut self.runs, spare, |run| run.tile);
        group_by_tile(self.runs.iter().map(|run| run.tile), &mut self.tiles);
        allocation::reserve(&mut self.loads, self.tiles.len());
        let runs_of = |tile: &Run| self.runs[tile.first as usize..tile.end as usize].iter();
        self.loads.extend(self.tiles.iter().map(|tile| runs_of(tile).map(|run| run.end - run.first).sum::<u32>()));
    }
}

/// A stable radix sort: a frame has few tiles, so one or two passes do.
pub(crate) fn sort_by_tile<T: Copy + Default>(items: &mut Vec<T>, spare: &mut Vec<T>, tile: impl Fn(&T) -> u32) {
    let Some(first) = items.first().map(&tile) else { return };
    let varying = items.iter().fold(0, |bits, item| bits | tile(item) ^ first);
    for shift in (0..32).step_by(8).filter(|shift| (varying >> shift) as u8 != 0) {
        let digit = |item: &T| usize::from((tile(item) >> shift) as u8);
        let mut places = [0u32; 256];
        items.iter().for_each(|item| places[digit(item)] += 1);
        places.iter_mut().fold(0, |start, place| start + std::mem::replace(place, start));
        allocation::resize(spare, items.len(), T::default());
        for item in items.iter() {
            let place = &mut places[digit(item)];
            spare[*place as usize] = *item;
            *place += 1;
        }
        std::mem::swap(items, spare);
    }
}

pub(crate) fn group_by_tile(sorted_tiles: impl Iterator<Item = u32>, groups: &mut Vec<Run>) {
    for (index, tile) in (0..).zip(sorted_tiles) {
        match groups.last_mut() {
            Some(group) if group.tile == tile => group.end += 1,
            _ => allocation::push(groups, Run { tile, first: index, end: index + 1 }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sorting_by_tile_keeps_submission_order() {
        let mut random = fastrand::Rng::with_seed(3);
        for tiles in [1, 200, 70_000, u32::MAX] {
            let mut items: Vec<_> = (0..500).map(|order| (random.u32(..tiles), order)).collect();
            let mut expected = items.clone();
            expected.sort_unstable();
            sort_by_tile(&mut items, &mut Vec::new(), |item| item.0);
            assert_eq!(items, expected);
        }
    }
}
