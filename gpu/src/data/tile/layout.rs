//! How a tile's pixels are arranged: 16x16 blocks, each one vector of four 2x2 quads.

use crate::data::grid::{Rect, TILE};
use crate::data::triangle::PIXEL;
use bytemuck::{Pod, Zeroable};
use simd::{I32, Mask, Simd, WIDTH};

/// Pixels along a block's side.
pub(crate) const BLOCK: i32 = 4;
/// Blocks along a tile's side.
pub(crate) const ROW: usize = (TILE / BLOCK) as usize;
pub(crate) const BLOCKS: usize = (TILE * TILE) as usize / WIDTH;

/// Each lane's pixel in its block.
pub(crate) const LANE_X: [i32; WIDTH] = [0, 1, 0, 1, 2, 3, 2, 3, 0, 1, 0, 1, 2, 3, 2, 3];
pub(crate) const LANE_Y: [i32; WIDTH] = [0, 0, 1, 1, 0, 0, 1, 1, 2, 2, 3, 3, 2, 2, 3, 3];

/// A block's number: its row in the high four bits and its column in the low.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Block(pub u8);

impl Block {
    #[inline(always)]
    pub fn at(column: i32, row: i32) -> Block {
        Block((row << 4 | column) as u8)
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0.into()
    }

    /// In pixels from the tile's corner.
    #[inline(always)]
    pub fn left(self) -> i32 {
        i32::from(self.0 & 15) * BLOCK
    }

    #[inline(always)]
    pub fn top(self) -> i32 {
        i32::from(self.0 >> 4) * BLOCK
    }

    /// Its corner, in subpixels from the tile's. From a table, so that a vector gets it with a load.
    #[inline(always)]
    pub fn subpixels(self) -> &'static [f32; 2] {
        static CORNERS: [[f32; 2]; BLOCKS] = {
            let (mut table, mut block) = ([[0.0; 2]; BLOCKS], 0);
            while block < BLOCKS {
                let side = (BLOCK * PIXEL) as f32;
                table[block] = [(block % ROW) as f32 * side, (block / ROW) as f32 * side];
                block += 1;
            }
            table
        };
        &CORNERS[self.index()]
    }

    #[inline(always)]
    pub fn pixels<S: Simd>(self, simd: S) -> [I32<S>; 2] {
        [simd.i32s(LANE_X) + self.left(), simd.i32s(LANE_Y) + self.top()]
    }

    #[inline(always)]
    pub fn lanes_in<S: Simd>(self, simd: S, rect: Rect) -> Mask<S> {
        let [x, y] = self.pixels(simd);
        x.ge(rect.left) & x.lt(rect.right) & y.ge(rect.top) & y.lt(rect.bottom)
    }

    #[inline(always)]
    pub fn is_within(self, rect: Rect) -> bool {
        let (left, top) = (self.left(), self.top());
        left >= rect.left && left + BLOCK <= rect.right && top >= rect.top && top + BLOCK <= rect.bottom
    }
}

/// The columns and the rows of blocks that a rectangle inside the tile touches.
#[inline(always)]
pub(crate) fn blocks_under(rect: Rect) -> [std::ops::Range<i32>; 2] {
    [rect.left >> 2..(rect.right + 3) >> 2, rect.top >> 2..(rect.bottom + 3) >> 2]
}

/// One word of one sample of every pixel of a tile.
#[derive(Clone)]
#[repr(C, align(64))]
pub(crate) struct Plane(pub [[u32; WIDTH]; BLOCKS]);

impl Plane {
    pub const ZERO: Plane = Plane([[0; WIDTH]; BLOCKS]);

    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S, block: Block) -> simd::U32<S> {
        simd.from_array(self.0[block.index()])
    }

    #[inline(always)]
    pub fn set<S: Simd>(&mut self, block: Block, value: impl simd::Vector<S>) {
        self.0[block.index()] = value.as_u32().to_array();
    }

    /// Four to a block.
    #[inline(always)]
    pub fn quads(&self) -> &[[u32; 4]; 4 * BLOCKS] {
        bytemuck::must_cast_ref(&self.0)
    }

    #[inline(always)]
    pub fn quads_mut(&mut self) -> &mut [[u32; 4]; 4 * BLOCKS] {
        bytemuck::must_cast_mut(&mut self.0)
    }

    pub fn waves(&self) -> &[simd::Lanes] {
        bytemuck::cast_slice(&self.0)
    }

    pub fn waves_mut(&mut self) -> &mut [simd::Lanes] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}
