//! The samples that primitives cover, block by block.

use super::setup::{SMALL_BLOCKS, Setup};
use crate::command::limits::MAX_SAMPLES;
use crate::data::grid::{Rect, TILE};
use crate::data::tile::layout::{BLOCK, BLOCKS, Block, LANE_X, LANE_Y, blocks_under};
use bytemuck::{Pod, Zeroable};
use simd::{Simd, WIDTH};
use std::ops::Range;

pub(super) const CAPACITY: usize = 2 * BLOCKS;

/// For each set of a block's columns or rows, as bits, the lanes in them.
pub(super) const IN_COLUMNS: [u16; 16] = lanes_by_set(LANE_X);
pub(super) const IN_ROWS: [u16; 16] = lanes_by_set(LANE_Y);

/// A block that a primitive covers some of.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct CoveredBlock {
    pub block: Block,
    /// The primitive's lane in the `Setup`.
    pub lane: u8,
}

impl CoveredBlock {
    /// The blocks with numbers so much greater, in one addition. A step out of the tile gives nonsense.
    #[inline(always)]
    pub fn stepped(self, steps: &[u16; WIDTH]) -> [CoveredBlock; WIDTH] {
        let mut entries = [u16::from_le(bytemuck::must_cast(self)); WIDTH];
        for (entry, &step) in entries.iter_mut().zip(steps) {
            *entry = entry.wrapping_add(step).to_le();
        }
        bytemuck::must_cast(entries)
    }
}

/// Blocks with something covered, in the order of their primitives.
#[derive(Zeroable)]
pub(super) struct Coverage {
    pub len: usize,
    pub entries: [CoveredBlock; CAPACITY],
    pub lanes: [[u16; CAPACITY]; MAX_SAMPLES],
    /// Scratch memory: the blocks in the bounding boxes of small primitives.
    pub candidates: [CoveredBlock; WIDTH * SMALL_BLOCKS],
}

impl Default for Coverage {
    fn default() -> Self {
        Coverage::zeroed()
    }
}

impl Coverage {
    /// Whether one primitive of any size fits, or all the small ones of a `Setup`, and a vector written past them.
    #[inline(always)]
    pub fn has_room(&self) -> bool {
        const { assert!(WIDTH * SMALL_BLOCKS <= BLOCKS) };
        self.len <= CAPACITY - BLOCKS - WIDTH
    }

    /// Appends a primitive that covers exactly its pixels. Only for one sample a pixel.
    #[inline(always)]
    pub fn add_rectangle(&mut self, setup: &Setup, lane: usize) {
        let pixels = setup.bounds(lane);
        let span = |first: i32, end: i32| u64::MAX << first & u64::MAX >> (TILE - end);
        let (across, down) = (span(pixels.left, pixels.right), span(pixels.top, pixels.bottom));
        let [columns, rows] = blocks_under(pixels);
        let (mut column, mut row, mut len) = (columns.start, rows.start, self.len);
        // One loop for both directions is mispredicted half as often as two.
        while row < rows.end {
            self.lanes[0][len % CAPACITY] =
                IN_COLUMNS[(across >> (BLOCK * column)) as usize % 16] & IN_ROWS[(down >> (BLOCK * row)) as usize % 16];
            self.entries[len % CAPACITY] = CoveredBlock { block: Block::at(column, row), lane: lane as u8 };
            len += 1;
            let wraps = column + 1 == columns.end;
            column = std::hint::select_unpredictable(wraps, columns.start, column + 1);
            row += i32::from(wraps);
        }
        self.len = len;
    }

    #[inline(never)]
    pub fn count_samples(&self, samples: usize) -> u64 {
        self.lanes[..samples]
            .iter()
            .flat_map(|lanes| &lanes[..self.len])
            .map(|lanes| u64::from(lanes.count_ones()))
            .sum()
    }

    /// Uncovers what the entries have outside `pixels`.
    #[inline(always)]
    pub fn apply_scissor<S: Simd>(&mut self, simd: S, entries: Range<usize>, samples: usize, pixels: Rect) {
        for entry in entries {
            let inside = self.entries[entry].block.lanes_in(simd, pixels).bits();
            self.lanes[..samples].iter_mut().for_each(|lanes| lanes[entry] &= inside);
        }
    }
}

const fn lanes_by_set(coordinates: [i32; WIDTH]) -> [u16; 16] {
    let (mut table, mut index) = ([0; 16], 0);
    while index < 16 * WIDTH {
        let (set, lane) = (index / WIDTH, index % WIDTH);
        table[set] |= (set as u16 >> coordinates[lane] & 1) << lane;
        index += 1;
    }
    table
}
