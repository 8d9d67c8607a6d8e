//! The points of a draw on their way to a batch, and their sorting by tile.

use crate::data::record::Vec4;
use platform::allocation;

/// Tiles that are this far apart share a bucket of the sort, which only makes their runs shorter.
const MOST_BUCKETS: usize = 2048;

/// A point in one of its tiles.
#[derive(Clone, Copy, Default)]
pub(super) struct TilePoint {
    pub tile: u32,
    pub vertex: u32,
}

#[derive(Default)]
pub(super) struct PointScratch {
    /// For each vertex.
    pub placements: Vec<u32>,
    /// For each vertex, all its records.
    pub records: Vec<Vec4>,
    pub unsorted: Vec<TilePoint>,
    pub sorted: Vec<TilePoint>,
    bucket_ends: Vec<u32>,
}

/// The first `len` elements, whose values are unspecified.
#[inline(always)]
pub(super) fn room_for<T: Copy + Default>(list: &mut Vec<T>, len: usize) -> &mut [T] {
    if list.len() < len {
        allocation::resize(list, len, T::default());
    }
    &mut list[..len]
}

impl PointScratch {
    /// Brings together the points of each tile among the first `count`, and keeps their order.
    #[inline(never)]
    pub fn sort(&mut self, count: usize, tiles: usize) {
        // A small draw should not pay for the buckets of a large picture.
        let buckets = tiles.min(4 * count).clamp(1, MOST_BUCKETS).next_power_of_two();
        let (points, ends) = (&self.unsorted[..count], room_for(&mut self.bucket_ends, buckets));
        let sorted = room_for(&mut self.sorted, count);
        ends.fill(0);
        points.iter().for_each(|point| ends[point.tile as usize & (buckets - 1)] += 1);
        ends.iter_mut().fold(0, |start, end| start + std::mem::replace(end, start));
        for point in points {
            let end = &mut ends[point.tile as usize & (buckets - 1)];
            sorted[*end as usize] = *point;
            *end += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sorting_keeps_the_order_within_each_tile() {
        let (mut random, mut scratch) = (fastrand::Rng::with_seed(1), PointScratch::default());
        for (count, tiles) in [(0, 1), (3, 500), (900, 1), (900, 240), (3000, 60_000)] {
            scratch.unsorted = (0..count).map(|vertex| TilePoint { tile: random.u32(..tiles), vertex }).collect();
            scratch.sort(count as usize, tiles as usize);
            let by_tile = |points: &[TilePoint]| {
                let mut points: Vec<_> = points.iter().map(|point| (point.tile, point.vertex)).collect();
                points.sort_by_key(|&(tile, _)| tile);
                points
            };
            let sorted = &scratch.sorted[..count as usize];
            assert_eq!(by_tile(sorted), by_tile(&scratch.unsorted));
            assert!(tiles != 240 || sorted.is_sorted_by_key(|point| point.tile));
        }
    }
}
