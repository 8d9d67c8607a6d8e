//! Finds the samples that primitives cover, block by block. Edges are exact, with the top-left rule.

use super::setup::Setup;
use crate::command::limits::{MAX_SAMPLES, SUBPIXEL_BITS};
use crate::data::grid::{Rect, TILE};
use crate::data::tile::layout::{BLOCK, BLOCKS, Block, LANE_X, LANE_Y, blocks_under};
use crate::data::triangle::PIXEL;
use simd::{Simd, Vector, WIDTH, first_lanes, set_bits};
use std::ops::Range;

pub(super) const CAPACITY: usize = 2 * BLOCKS;
/// Blocks across a tile.
const ROW: usize = (TILE / BLOCK) as usize;

/// A block that a primitive covers some of.
#[derive(Clone, Copy, Default)]
pub(super) struct CoveredBlock {
    pub block: Block,
    /// The primitive's lane in the `Setup`.
    pub lane: u8,
}

/// Blocks with something covered, in the order of their primitives.
pub(super) struct Coverage {
    pub len: usize,
    pub entries: [CoveredBlock; CAPACITY],
    pub lanes: [[u16; CAPACITY]; MAX_SAMPLES],
}

impl Default for Coverage {
    fn default() -> Self {
        Coverage { len: 0, entries: [CoveredBlock::default(); CAPACITY], lanes: [[0; CAPACITY]; MAX_SAMPLES] }
    }
}

impl Coverage {
    /// Starts afresh, and rasterizes the `waiting` primitives while there is room. Returns those that are left.
    #[inline(always)]
    pub fn rasterize<S: Simd>(&mut self, simd: S, setup: &Setup, waiting: u16, samples: &[[i32; 2]]) -> u16 {
        match (setup.edges, samples.len()) {
            _ if waiting & !setup.rectangles == 0 => simd.enter(
                #[inline(always)]
                || self.rectangles(setup, waiting),
            ),
            (4, 1) => simd.enter(
                #[inline(always)]
                || self.primitives(simd, setup, waiting, 4, &samples[..1]),
            ),
            (3, 1) => simd.enter(
                #[inline(always)]
                || self.primitives(simd, setup, waiting, 3, &samples[..1]),
            ),
            (3, 4) => simd.enter(
                #[inline(always)]
                || self.primitives(simd, setup, waiting, 3, &samples[..4]),
            ),
            (edges, _) => simd.enter(
                #[inline(always)]
                || self.primitives(simd, setup, waiting, edges.min(4), samples),
            ),
        }
    }

    #[inline(always)]
    fn primitives<S: Simd>(
        &mut self,
        simd: S,
        setup: &Setup,
        mut waiting: u16,
        edges: usize,
        samples: &[[i32; 2]],
    ) -> u16 {
        let mut len = 0;
        while waiting != 0 && len < CAPACITY - BLOCKS {
            let (lane, first) = (waiting.trailing_zeros() as usize % WIDTH, len);
            waiting &= waiting - 1;
            if samples.len() == 1 && setup.rectangles >> lane & 1 != 0 {
                len = self.rectangle(setup, lane, len);
                continue;
            }
            len = match setup.small >> lane & 1 {
                0 => self.large(simd, setup, lane, edges, samples, len),
                _ => self.small(simd, setup, lane, edges, samples, len),
            };
            if setup.scissored >> lane & 1 != 0 {
                self.apply_scissor(simd, first..len, samples.len(), setup.bounds(lane));
            }
        }
        self.len = len;
        waiting
    }

    #[inline(always)]
    fn rectangles(&mut self, setup: &Setup, mut waiting: u16) -> u16 {
        let mut len = 0;
        while waiting != 0 && len < CAPACITY - BLOCKS {
            len = self.rectangle(setup, waiting.trailing_zeros() as usize % WIDTH, len);
            waiting &= waiting - 1;
        }
        self.len = len;
        waiting
    }

    /// Only for one sample a pixel.
    #[inline(always)]
    fn rectangle(&mut self, setup: &Setup, lane: usize, mut len: usize) -> usize {
        const IN_COLUMNS: [u16; 16] = lanes_by_set(LANE_X);
        const IN_ROWS: [u16; 16] = lanes_by_set(LANE_Y);
        let pixels = setup.bounds(lane);
        let span = |first: i32, end: i32| u64::MAX << first & u64::MAX >> (TILE - end);
        let (across, down) = (span(pixels.left, pixels.right), span(pixels.top, pixels.bottom));
        let [columns, rows] = blocks_under(pixels);
        let (mut column, mut row) = (columns.start, rows.start);
        while row < rows.end {
            self.lanes[0][len % CAPACITY] =
                IN_COLUMNS[(across >> (BLOCK * column)) as usize % 16] & IN_ROWS[(down >> (BLOCK * row)) as usize % 16];
            self.entries[len % CAPACITY] = CoveredBlock { block: Block::at(column, row), lane: lane as u8 };
            len += 1;
            let wraps = column + 1 == columns.end;
            column = std::hint::select_unpredictable(wraps, columns.start, column + 1);
            row += i32::from(wraps);
        }
        len
    }

    /// Coordinates and factors fit 16 bits, so one instruction evaluates an edge.
    #[inline(always)]
    fn small<S: Simd>(
        &mut self,
        simd: S,
        setup: &Setup,
        lane: usize,
        edges: usize,
        samples: &[[i32; 2]],
        mut len: usize,
    ) -> usize {
        let in_block = ((simd.i32s(LANE_X) | simd.i32s(LANE_Y) << 16) * PIXEL).as_u32();
        let [columns, rows] = blocks_under(setup.bounds(lane));
        let (mut column, mut row) = (columns.start, rows.start);
        // One loop for both directions is mispredicted half as often as two.
        while row < rows.end {
            let pixels = in_block + ((column | row << 16) * BLOCK * PIXEL) as u32;
            let mut any = 0;
            for (lanes, [x, y]) in self.lanes.iter_mut().zip(samples) {
                let positions = pixels + (x | y << 16) as u32;
                let mut inside = positions.dot16(setup.factors[0][lane]).gt(setup.thresholds[0][lane]);
                for edge in 1..edges {
                    inside &= positions.dot16(setup.factors[edge][lane]).gt(setup.thresholds[edge][lane]);
                }
                lanes[len % CAPACITY] = inside.bits();
                any |= inside.bits();
            }
            self.entries[len % CAPACITY] = CoveredBlock { block: Block::at(column, row), lane: lane as u8 };
            len += usize::from(any != 0);
            let wraps = column + 1 == columns.end;
            column = std::hint::select_unpredictable(wraps, columns.start, column + 1);
            row += i32::from(wraps);
        }
        len
    }

    /// Sorts a row of blocks at once into empty, full and crossed, and tests the samples of the crossed ones.
    #[inline(always)]
    fn large<S: Simd>(
        &mut self,
        simd: S,
        setup: &Setup,
        lane: usize,
        edges: usize,
        samples: &[[i32; 2]],
        mut len: usize,
    ) -> usize {
        let mut crossing = [TileEdge::default(); 4];
        let mut count = 0;
        for from in 0..edges {
            match TileEdge::classify(setup, lane, [from, if from + 1 == edges { 0 } else { from + 1 }], samples) {
                TileSide::Outside => return len,
                TileSide::Inside => {}
                TileSide::Both(edge) => (crossing[count % 4], count) = (edge, count + 1),
            }
        }
        // An edge that stays at its default lets everything through.
        let crossing = &crossing[..edges];
        let (mut along_row, mut in_block) = ([simd.i32(0); 4], [simd.i32(0); 4]);
        for (index, edge) in crossing.iter().enumerate() {
            along_row[index] = simd.lane_numbers().as_i32() * (edge.a * BLOCK);
            in_block[index] = simd.i32s(LANE_X) * edge.a + simd.i32s(LANE_Y) * edge.b;
        }
        let [columns, rows] = blocks_under(setup.bounds(lane));
        let columns = (first_lanes(columns.end as usize) & !first_lanes(columns.start as usize)) as u16;
        for row in rows {
            let (mut best, mut worst) = (simd.i32(0), simd.i32(0));
            for (index, edge) in crossing.iter().enumerate() {
                let corners = along_row[index] + edge.b * BLOCK * row;
                best |= corners + edge.best_in_block;
                worst |= corners + edge.worst_in_block;
            }
            let full = worst.ge(0).bits();
            if full & columns == u16::MAX {
                self.add_row(row, lane, samples.len(), len);
                len += ROW;
                continue;
            }
            for column in set_bits(best.ge(0).bits() & columns) {
                let block = Block::at(column as i32, row);
                let mut any = 0;
                for sample in 0..samples.len().min(MAX_SAMPLES) {
                    let mut lanes = u16::MAX;
                    if full >> (column % WIDTH) & 1 == 0 {
                        let mut signs = simd.i32(0);
                        for (index, edge) in crossing.iter().enumerate() {
                            signs |= in_block[index] + (edge.a * block.left() + edge.b * block.top() + edge.c[sample]);
                        }
                        lanes = signs.ge(0).bits();
                    }
                    self.lanes[sample][len % CAPACITY] = lanes;
                    any |= lanes;
                }
                self.entries[len % CAPACITY] = CoveredBlock { block, lane: lane as u8 };
                len += usize::from(any != 0);
            }
        }
        len
    }

    /// A row of blocks that are all covered completely, from entry `first` on.
    #[inline(always)]
    fn add_row(&mut self, row: i32, lane: usize, samples: usize, first: usize) {
        for (column, entry) in (0..).zip(&mut self.entries[first..][..ROW]) {
            *entry = CoveredBlock { block: Block::at(column, row), lane: lane as u8 };
        }
        for lanes in self.lanes.iter_mut().take(samples) {
            lanes[first..][..ROW].copy_from_slice(&[u16::MAX; ROW]);
        }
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

/// For each set of a block's columns or rows, as bits, the lanes in them.
const fn lanes_by_set(coordinates: [i32; WIDTH]) -> [u16; 16] {
    let (mut table, mut index) = ([0; 16], 0);
    while index < 16 * WIDTH {
        let (set, lane) = (index / WIDTH, index % WIDTH);
        table[set] |= (set as u16 >> coordinates[lane] & 1) << lane;
        index += 1;
    }
    table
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
