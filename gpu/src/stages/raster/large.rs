//! Rasterizes a primitive of many blocks: sorts each row of them into empty, full and crossed at once, and tests the
//! samples of the crossed ones alone.

use super::coverage::{CAPACITY, Coverage, CoveredBlock};
use super::hierarchical_z::DrawOcclusion;
use super::setup::Setup;
use crate::command::limits::{MAX_SAMPLES, SUBPIXEL_BITS};
use crate::data::grid::TILE;
use crate::data::tile::layout::{BLOCK, BLOCKS, Block, LANE_X, LANE_Y, ROW, blocks_under};
use simd::{Simd, Vector, first_lanes, set_bits};

/// Appends the blocks of the primitive in `lane`.
#[inline(always)]
pub(super) fn rasterize<S: Simd, const EDGES: usize>(
    simd: S,
    setup: &Setup,
    lane: usize,
    samples: &[[i32; 2]],
    occlusion: Option<&mut DrawOcclusion>,
    coverage: &mut Coverage,
) {
    // An edge that stays at its default lets everything through.
    let mut edges = [TileEdge::default(); EDGES];
    for (from, edge) in edges.iter_mut().enumerate() {
        match TileEdge::classify(setup, lane, [from, (from + 1) % EDGES], samples) {
            TileSide::Outside => return,
            TileSide::Inside => {}
            TileSide::Both(crossing) => *edge = crossing,
        }
    }
    let (mut by_column, mut by_row) = ([[0; ROW]; EDGES], [[0; ROW]; EDGES]);
    let (mut best, mut worst) = ([simd.i32(0); EDGES], [simd.i32(0); EDGES]);
    for (index, edge) in edges.iter().enumerate() {
        let along_row = simd.lane_numbers().as_i32() * (edge.a * BLOCK);
        by_column[index] = along_row.to_array();
        by_row[index] = (simd.lane_numbers().as_i32() * (edge.b * BLOCK)).to_array();
        (best[index], worst[index]) = (along_row + edge.best_in_block, along_row + edge.worst_in_block);
    }
    let mut occlusion = match occlusion {
        Some(draw) => {
            let plane = [setup.depth[0][lane], setup.depth[1][lane], setup.depth[2][lane]];
            draw.for_primitive(simd, plane, [setup.x[0][lane], setup.y[0][lane]])
        }
        None => None,
    };
    let uncut = if setup.scissored >> lane & 1 == 0 { u16::MAX } else { 0 };

    let [columns, rows] = blocks_under(setup.bounds(lane));
    let columns = (first_lanes(columns.end as usize) & !first_lanes(columns.start as usize)) as u16;
    let (mut crossed, mut len) = ([0u64; BLOCKS / 64], coverage.len);
    for row in rows.map(|row| row as usize % ROW) {
        let (mut at_best, mut at_worst) = (simd.i32(0), simd.i32(0));
        for index in 0..EDGES {
            at_best |= best[index] + by_row[index][row];
            at_worst |= worst[index] + by_row[index][row];
        }
        let (mut touched, full) = (!at_best.sign_bits() & columns, !at_worst.sign_bits() & columns);
        if let Some(occlusion) = &mut occlusion {
            touched &= occlusion.visible_in_row(row, full & uncut);
        }
        crossed[row / 4] |= u64::from(touched & !full) << (row % 4 * ROW);
        len = coverage.add_full_blocks(row, full & touched, lane, samples.len(), len);
    }

    let mut in_block = [simd.i32(0); EDGES];
    for (in_block, edge) in in_block.iter_mut().zip(&edges) {
        *in_block = simd.i32s(LANE_X) * edge.a + simd.i32s(LANE_Y) * edge.b + edge.c[0];
    }
    for (word, &bits) in crossed.iter().enumerate() {
        for index in set_bits(bits).map(|bit| 64 * word + bit) {
            let mut values = in_block;
            for (edge, values) in values.iter_mut().enumerate() {
                *values += simd.i32(by_column[edge][index % ROW]) + by_row[edge][index / ROW];
            }
            let mut any = 0;
            for (sample, lanes) in coverage.lanes.iter_mut().enumerate().take(samples.len()) {
                let mut signs = simd.i32(0);
                for (&values, edge) in values.iter().zip(&edges) {
                    signs |= values + (edge.c[sample] - edge.c[0]);
                }
                lanes[len % CAPACITY] = !signs.sign_bits();
                any |= lanes[len % CAPACITY];
            }
            coverage.entries[len % CAPACITY] = CoveredBlock { block: Block(index as u8), lane: lane as u8 };
            len += usize::from(any != 0);
        }
    }
    coverage.len = len;
}

impl Coverage {
    /// Adds the blocks of a row from the first of `columns` to the last, as entries from `len` on. Returns their end.
    #[inline(always)]
    fn add_full_blocks(&mut self, row: usize, columns: u16, lane: usize, samples: usize, len: usize) -> usize {
        /// Every block's number, and a row more.
        static NUMBERS: [u16; BLOCKS + ROW] = {
            let (mut table, mut index) = ([0; BLOCKS + ROW], 0);
            while index < BLOCKS {
                table[index] = index as u16;
                index += 1;
            }
            table
        };
        let (first, end) = (columns.trailing_zeros(), u16::BITS - columns.leading_zeros());
        let steps = NUMBERS[row % ROW * ROW + first as usize..].first_chunk().expect("a row more");
        self.entries[len..][..ROW].copy_from_slice(&CoveredBlock { block: Block(0), lane: lane as u8 }.stepped(steps));
        for lanes in self.lanes.iter_mut().take(samples) {
            lanes[len..][..ROW].copy_from_slice(&[u16::MAX; ROW]);
        }
        len + end.saturating_sub(first) as usize
    }
}

/// A sample of pixel (x, y) of the tile is inside if `a * x + b * y + c[sample]` is not negative.
#[derive(Clone, Copy, Default)]
struct TileEdge {
    a: i32,
    b: i32,
    c: [i32; MAX_SAMPLES],
    /// The extremes over the samples of the tile's first block.
    best_in_block: i32,
    worst_in_block: i32,
}

/// Where the tile lies.
enum TileSide {
    Outside,
    Inside,
    Both(TileEdge),
}

impl TileEdge {
    /// An edge that crosses the tile stays within 32 bits all over it, which is what the guard band is sized for.
    #[inline(always)]
    fn classify(setup: &Setup, lane: usize, [from, to]: [usize; 2], samples: &[[i32; 2]]) -> TileSide {
        let sign = if setup.clockwise >> lane & 1 != 0 { 1 } else { -1 };
        let (x, y) = (i64::from(setup.x[from][lane]), i64::from(setup.y[from][lane]));
        let (a, b) = (sign * (y - i64::from(setup.y[to][lane])), sign * (i64::from(setup.x[to][lane]) - x));
        let excluded = i64::from(!(a > 0 || a == 0 && b > 0));
        let (mut c, mut least, mut greatest) = ([0; MAX_SAMPLES], i64::MAX, i64::MIN);
        for (c, &[sample_x, sample_y]) in c.iter_mut().zip(samples) {
            let value = (a * (i64::from(sample_x) - x) + b * (i64::from(sample_y) - y) - excluded) >> SUBPIXEL_BITS;
            (*c, least, greatest) = (value as i32, least.min(value), greatest.max(value));
        }
        let best = |side: i32| greatest + (a.max(0) + b.max(0)) * i64::from(side - 1);
        let worst = |side: i32| least + (a.min(0) + b.min(0)) * i64::from(side - 1);
        if best(TILE) < 0 {
            TileSide::Outside
        } else if worst(TILE) >= 0 {
            TileSide::Inside
        } else {
            TileSide::Both(TileEdge {
                a: a as i32,
                b: b as i32,
                c,
                best_in_block: best(BLOCK) as i32,
                worst_in_block: worst(BLOCK) as i32,
            })
        }
    }
}
