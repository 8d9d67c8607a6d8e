//! What a geometry job hands to the tiles: vertex records, primitives, and which tiles each primitive touches.

use super::captured::Captured;
use super::grid::{Grid, Rect};
use super::pass::item::ItemIndex;
use super::record::{MAX_RECORD_LEN, Vec4, VertexRecord};
use bytemuck::{Pod, Zeroable};
use platform::allocation;

/// The draw that a primitive belongs to, its viewport, and its facing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct PrimitiveTag(pub u32);

impl PrimitiveTag {
    #[inline(always)]
    pub fn new(item: ItemIndex, viewport: usize, front: bool) -> PrimitiveTag {
        PrimitiveTag((item.0 << 5 | viewport << 1) as u32 | u32::from(front))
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
    pub fn shares_state_with(self, other: PrimitiveTag) -> bool {
        self.0 ^ other.0 <= 1
    }
}

/// A primitive in a batch, or one rectangle of a clear.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct BinnedPrimitive {
    /// Where the three vertex records start. Flat inputs come from the first. See also `clear_rect`.
    pub records: [u32; 3],
    pub tag: PrimitiveTag,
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
    vec4s: Vec<Vec4>,
    used: usize,
}

impl Arena {
    #[inline(always)]
    fn allocate(&mut self, count: usize, spare: usize) -> (u32, &mut [Vec4]) {
        let first = self.used;
        self.used += count;
        if self.vec4s.len() < self.used + spare {
            self.grow(spare);
        }
        (first as u32, &mut self.vec4s[first..first + count + spare])
    }

    #[cold]
    fn grow(&mut self, spare: usize) {
        allocation::resize(&mut self.vec4s, (self.used + spare).next_multiple_of(256), [0; 4]);
    }
}

/// Consecutive elements of some list that belong to one tile: primitives, runs of primitives, or bins.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TileRun {
    pub tile: u32,
    pub first: u32,
    pub end: u32,
}

/// What one batch has for one tile.
#[derive(Clone, Copy, Default)]
pub(crate) struct Bin {
    /// An index into the batches of the round.
    pub batch: u32,
    /// The tile, and its part of the batch's `runs`.
    pub runs: TileRun,
    /// How many those runs hold.
    pub primitives: u32,
}

/// The output of one geometry job.
#[derive(Default)]
pub(crate) struct Batch {
    /// Followed by a whole `VertexRecord` at least.
    records: Arena,
    primitives: Arena,
    /// After `finish`, by tile and then in submission order.
    pub runs: Vec<TileRun>,
    /// After `finish`, the runs of each tile.
    pub tiles: Vec<TileRun>,
    /// After `finish`, how many primitives each of those tiles has.
    pub primitive_counts: Vec<u32>,
    /// After `finish`, the item of all the primitives, if they share one. It saves tiles a wait for their tags.
    pub sole_item: Option<ItemIndex>,
    pub captured: Captured,
}

impl Batch {
    pub fn clear(&mut self) {
        (self.records.used, self.primitives.used) = (0, 0);
        self.runs.clear();
        self.tiles.clear();
        self.primitive_counts.clear();
        self.captured.clear();
    }

    pub fn bytes(&self) -> usize {
        size_of::<Batch>()
            + (self.records.used + self.primitives.used) * size_of::<Vec4>()
            + size_of_val(&*self.runs)
            + self.captured.bytes()
    }

    /// Takes `count` vec4s for records, and returns where they start and the vec4s with at least `spare` more.
    #[inline(always)]
    pub fn allocate(&mut self, count: usize, spare: usize) -> (u32, &mut [Vec4]) {
        self.records.allocate(count, spare + MAX_RECORD_LEN)
    }

    /// Copies a record, and returns where the copy starts.
    #[inline(always)]
    pub fn duplicate(&mut self, record: u32, record_len: usize) -> u32 {
        let copy = self.allocate(record_len, 0).0;
        self.records.vec4s.copy_within(record as usize..record as usize + record_len, copy as usize);
        copy
    }

    #[inline]
    pub fn words_mut(&mut self, record: u32) -> &mut [u32] {
        self.records.vec4s[record as usize..].as_flattened_mut()
    }

    #[inline(always)]
    pub fn record(&self, first: u32) -> &VertexRecord {
        self.records.vec4s[first as usize..first as usize + MAX_RECORD_LEN].try_into().expect("the length is right")
    }

    /// As `record`, with the arena's address and length kept in registers.
    #[inline(always)]
    pub fn record_lookup<'a>(&'a self) -> impl Fn(u32) -> &'a VertexRecord {
        let vec4s = &self.records.vec4s[..];
        move |first| vec4s[first as usize..first as usize + MAX_RECORD_LEN].try_into().expect("the length is right")
    }

    #[inline(always)]
    pub fn prefetch_record(&self, first: u32) {
        simd::prefetch(self.records.vec4s.as_ptr().wrapping_add(first as usize));
    }

    #[inline(always)]
    pub fn primitives(&self, run: &TileRun) -> &[BinnedPrimitive] {
        bytemuck::must_cast_slice(&self.primitives.vec4s[run.first as usize..run.end as usize])
    }

    /// As `allocate`, for the words of `BinnedPrimitive`s, which must then be binned in order.
    #[inline(always)]
    pub fn allocate_primitives(&mut self, count: usize, spare: usize) -> (u32, &mut [Vec4]) {
        self.primitives.allocate(count, spare)
    }

    /// Adds a primitive, and bins it in every tile under `pixels`.
    #[inline]
    pub fn add(&mut self, records: [u32; 3], tag: PrimitiveTag, grid: &Grid, layer: u32, pixels: Rect) {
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
            _ => allocation::push(&mut self.runs, TileRun { tile, first: primitives.start, end: primitives.end }),
        }
    }

    /// Sorts the runs by tile. `spare` is scratch memory.
    pub fn finish(&mut self, spare: &mut Vec<TileRun>) {
        let item_of = |&words: &Vec4| bytemuck::must_cast::<_, BinnedPrimitive>(words).tag.item();
        let primitives = &self.primitives.vec4s[..self.primitives.used];
        self.sole_item = primitives.first().map(item_of).filter(|&first| primitives.last().map(item_of) == Some(first));
        sort_by_tile(&mut self.runs, spare, |run| run.tile);
        group_by_tile(self.runs.iter().map(|run| run.tile), &mut self.tiles);
        allocation::reserve(&mut self.primitive_counts, self.tiles.len());
        let runs_of = |tile: &TileRun| self.runs[tile.first as usize..tile.end as usize].iter();
        self.primitive_counts
            .extend(self.tiles.iter().map(|tile| runs_of(tile).map(|run| run.end - run.first).sum::<u32>()));
    }
}

/// A stable radix sort: a frame has few tiles, so one or two passes do.
pub(crate) fn sort_by_tile<T: Copy + Default>(items: &mut Vec<T>, spare: &mut Vec<T>, tile: impl Fn(&T) -> u32) {
    let Some(first) = items.first().map(&tile) else { return };
    let varying = items.iter().fold(0, |bits, item| bits | tile(item) ^ first);
    for shift in (0..32).step_by(8).filter(|shift| (varying >> shift) as u8 != 0) {
        let digit = |item: &T| usize::from((tile(item) >> shift) as u8);
        let mut offsets = [0u32; 256];
        items.iter().for_each(|item| offsets[digit(item)] += 1);
        offsets.iter_mut().fold(0, |start, offset| start + std::mem::replace(offset, start));
        allocation::resize(spare, items.len(), T::default());
        for item in items.iter() {
            let offset = &mut offsets[digit(item)];
            spare[*offset as usize] = *item;
            *offset += 1;
        }
        std::mem::swap(items, spare);
    }
}

/// Appends a run for each sequence of equal tile numbers.
pub(crate) fn group_by_tile(sorted_tiles: impl Iterator<Item = u32>, groups: &mut Vec<TileRun>) {
    for (index, tile) in (0..).zip(sorted_tiles) {
        match groups.last_mut() {
            Some(group) if group.tile == tile => group.end += 1,
            _ => allocation::push(groups, TileRun { tile, first: index, end: index + 1 }),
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
