//! Rasterizes primitives of a few blocks, by testing every sample of their bounding boxes.
//!
//! The blocks of all of them are listed first, so that no branch depends on the size of a primitive.

use super::coverage::{CAPACITY, Coverage, CoveredBlock};
use super::setup::{SMALL_BLOCKS, Setup};
use crate::data::tile::layout::{BLOCK, BLOCKS, Block, LANE_X, LANE_Y, ROW};
use crate::data::triangle::PIXEL;
use simd::{Simd, Vector, WIDTH, set_bits};

/// For each width of a box less one, the steps from its first block to each of its blocks, row by row.
const STEPS: [[u16; SMALL_BLOCKS]; ROW] = {
    let (mut table, mut index) = ([[0; SMALL_BLOCKS]; ROW], 0);
    while index < ROW * SMALL_BLOCKS {
        let (width, block) = (index / SMALL_BLOCKS + 1, index % SMALL_BLOCKS);
        table[width - 1][block] = (block / width * ROW + block % width) as u16;
        index += 1;
    }
    table
};

/// The corner of each block in subpixels, with y in the high half.
const CORNERS: [i32; BLOCKS] = {
    let (mut table, mut block) = ([0; BLOCKS], 0);
    while block < BLOCKS {
        table[block] = ((block % ROW) | ((block / ROW) << 16)) as i32 * BLOCK * PIXEL;
        block += 1;
    }
    table
};

/// Appends the blocks of the primitives in `chosen`. Coordinates and factors fit 16 bits, so one instruction evaluates
/// an edge.
#[inline(always)]
pub(super) fn rasterize<S: Simd, const EDGES: usize>(
    simd: S,
    setup: &Setup,
    chosen: u16,
    samples: usize,
    coverage: &mut Coverage,
) {
    let mut count = 0;
    for lane in set_bits(chosen).map(|lane| lane % WIDTH) {
        let first = CoveredBlock { block: Block(setup.first_block[lane] as u8), lane: lane as u8 };
        let blocks = first.stepped(&STEPS[setup.last_column[lane] as usize % ROW]);
        coverage.candidates[count..][..SMALL_BLOCKS].copy_from_slice(&blocks);
        count += setup.blocks[lane] as usize;
    }
    let in_block = (simd.i32s(LANE_X) | simd.i32s(LANE_Y) << 16) * PIXEL;
    let mut len = coverage.len;
    for &entry in &coverage.candidates[..count] {
        let (pixels, lane) = ((in_block + CORNERS[entry.block.index()]).as_u32(), usize::from(entry.lane) % WIDTH);
        let mut values = [simd.i32(0); EDGES];
        for (edge, values) in values.iter_mut().enumerate() {
            *values = pixels.dot16(setup.factors[edge][lane]);
        }
        let mut any = 0;
        for (lanes, thresholds) in coverage.lanes.iter_mut().zip(&setup.thresholds).take(samples) {
            let mut inside = values[0].gt(thresholds[0][lane]);
            for edge in 1..EDGES {
                inside &= values[edge].gt(thresholds[edge][lane]);
            }
            let inside = inside.bits();
            lanes[len % CAPACITY] = inside;
            any |= inside;
        }
        coverage.entries[len % CAPACITY] = entry;
        len += usize::from(any != 0);
    }
    coverage.len = len;
}
