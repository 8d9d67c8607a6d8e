//! Divides some primitives in two, by the surface area heuristic over bins of their centres.

use super::bounds::{Bounds, greater, lanewise, lesser};

/// Coordinates are cut off here, so that areas times counts stay finite.
const LARGEST: f32 = 1e14;
/// With up to this many items, fewer bins are as good and quicker.
const FEW_ITEMS: usize = 48;

/// A primitive's bounds. Its indices are the bits of the fourth lanes.
#[derive(Clone, Copy)]
pub struct Item(Bounds);

impl Item {
    pub const INACTIVE: Item = Item(Bounds::EMPTY);

    /// Infinite bounds and NaN are made finite, since only the arrangement depends on them.
    #[inline(always)]
    pub fn new(bounds: Bounds, geometry: u32, primitive: u32) -> Item {
        let finite = |corner: [f32; 4]| corner.map(|coordinate| lesser(greater(coordinate, -LARGEST), LARGEST));
        let (mut low, mut high) = (finite(bounds.low), finite(bounds.high));
        high = lanewise(high, low, greater);
        (low[3], high[3]) = (f32::from_bits(primitive), f32::from_bits(geometry));
        Item(Bounds { low, high })
    }

    pub fn is_active(&self) -> bool {
        self.0.low[0] <= LARGEST
    }

    pub fn primitive(&self) -> u32 {
        self.0.low[3].to_bits()
    }

    pub fn geometry(&self) -> u32 {
        self.0.high[3].to_bits()
    }

    /// Twice its centre.
    #[inline(always)]
    fn centre(&self, axis: usize) -> f32 {
        self.0.low[axis % 4] + self.0.high[axis % 4]
    }
}

/// The bounds of some items, and of twice their centres.
#[derive(Clone, Copy)]
pub struct Extents {
    pub bounds: Bounds,
    centres: Bounds,
}

impl Extents {
    const EMPTY: Extents = Extents { bounds: Bounds::EMPTY, centres: Bounds::EMPTY };

    pub fn of(items: &[Item]) -> Extents {
        items.iter().fold(Extents::EMPTY, |extents, item| extents.with(item))
    }

    #[inline(always)]
    fn with(self, Item(bounds): &Item) -> Extents {
        let centre = lanewise(bounds.low, bounds.high, |low, high| low + high);
        self.union(Extents { bounds: *bounds, centres: Bounds { low: centre, high: centre } })
    }

    #[inline(always)]
    fn union(self, other: Extents) -> Extents {
        Extents { bounds: self.bounds.union(other.bounds), centres: self.centres.union(other.centres) }
    }

    fn longest_axis(&self) -> usize {
        let extent = self.centres.extent();
        (1..3).fold(0, |longest, axis| if extent[axis] > extent[longest] { axis } else { longest })
    }
}

/// How some items have been reordered.
pub struct Split {
    pub axis: usize,
    /// So many come first, and lie lower on the axis. Neither side is empty.
    pub count: usize,
    pub extents: [Extents; 2],
}

/// There must be at least two items. The cost of a side counts its leaves, which have `leaf_size` items.
pub fn by_area(items: &mut [Item], extents: &Extents, leaf_size: usize) -> Split {
    let found = match items.len() {
        ..=FEW_ITEMS => with_bins::<8>(items, extents, leaf_size),
        _ => with_bins::<16>(items, extents, leaf_size),
    };
    found.unwrap_or_else(|| in_half(items, extents))
}

/// There must be at least two items.
pub fn in_half(items: &mut [Item], extents: &Extents) -> Split {
    let (axis, count) = (extents.longest_axis(), items.len() / 2);
    // No two keys are equal, so the order does not depend on the algorithm.
    let indices = |item: &Item| (item.geometry(), item.primitive());
    items.sort_unstable_by(|a, b| a.centre(axis).total_cmp(&b.centre(axis)).then(indices(a).cmp(&indices(b))));
    Split { axis, count, extents: [Extents::of(&items[..count]), Extents::of(&items[count..])] }
}

/// `None` if the centres are too close together to tell apart.
fn with_bins<const BINS: usize>(items: &mut [Item], extents: &Extents, leaf_size: usize) -> Option<Split> {
    /// Adding it leaves a small float's nearest integer in the low bits.
    const ROUNDER: f32 = (1 << 23) as f32;
    let axis = extents.longest_axis();
    let (least, scale) = (extents.centres.low[axis], (BINS as f32 - 0.01) / extents.centres.extent()[axis]);
    if !scale.is_finite() {
        return None;
    }
    let bin_of = |item: &Item| ((item.centre(axis) - least) * scale - 0.499 + 1.5 * ROUNDER).to_bits() as usize % BINS;

    let (mut bins, mut counts) = ([Extents::EMPTY; BINS], [0; BINS]);
    for item in items.iter() {
        let bin = bin_of(item);
        bins[bin] = bins[bin].with(item);
        counts[bin] += 1;
    }

    let shift = leaf_size.trailing_zeros();
    let cost = |bounds: &Bounds, count: u32| bounds.area() * ((count + leaf_size as u32 - 1) >> shift) as f32;
    let (mut costs_above, mut above, mut count) = ([0.0; BINS], Bounds::EMPTY, 0);
    for bin in (1..BINS).rev() {
        (above, count) = (above.union(bins[bin].bounds), count + counts[bin]);
        costs_above[bin] = cost(&above, count);
    }
    // Of equal costs, as when nothing has an area, the more even split wins.
    let (mut best, mut below, mut count) = (u64::MAX, Bounds::EMPTY, 0);
    for bin in 1..BINS {
        (below, count) = (below.union(bins[bin - 1].bounds), count + counts[bin - 1]);
        let total = (cost(&below, count) + costs_above[bin]).abs();
        best = best.min(u64::from(total.to_bits()) << 32 | (bin.abs_diff(BINS / 2) * BINS + bin) as u64);
    }
    let first_above = best as usize % BINS;

    let count = partition(items, |item| bin_of(item) < first_above);
    let side = |bins: &[Extents]| bins.iter().fold(Extents::EMPTY, |all, bin| all.union(*bin));
    let extents = [side(&bins[..first_above]), side(&bins[first_above..])];
    (count != 0 && count != items.len()).then_some(Split { axis, count, extents })
}

/// Moves the chosen items to the front, and counts them. It has no branch to mispredict.
#[inline(always)]
fn partition(items: &mut [Item], is_chosen: impl Fn(&Item) -> bool) -> usize {
    let mut count = 0;
    for index in 0..items.len() {
        let chosen = is_chosen(&items[index]);
        items.swap(index, count);
        count += usize::from(chosen);
    }
    count
}
