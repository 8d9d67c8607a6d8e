//! Rasterizes outlines, a row of pixels at a time. A pixel has all its samples or none.

use super::coverage::{Coverage, CoveredBlock, IN_COLUMNS, IN_ROWS};
use crate::data::grid::{Rect, TILE};
use crate::data::outline::{Estimate, Outline};
use crate::data::plan::draw::DrawPlan;
use crate::data::tile::layout::{BLOCK, Block, blocks_under};
use crate::data::tile::primitive::TilePrimitive;
use simd::first_lanes;

/// One conservative draw in one tile.
pub(super) struct ConservativeDraw<'a> {
    pub plan: &'a DrawPlan<'a>,
    pub estimate: Estimate,
    /// The tile's top left pixel.
    pub origin: [i32; 2],
    /// The pixels of the attachments that may be covered.
    pub scissor: Rect,
}

impl ConservativeDraw<'_> {
    /// Empties `coverage`, and rasterizes the `waiting` primitives while there is room. Returns those that are left.
    #[inline(never)]
    pub fn rasterize(&self, group: &[TilePrimitive], mut waiting: u16, coverage: &mut Coverage) -> u16 {
        coverage.len = 0;
        while waiting != 0 && coverage.has_room() {
            let lane = waiting.trailing_zeros() as usize;
            waiting &= waiting - 1;
            self.add(Outline::after(group[lane].records[2], self.plan.linkage.record_len()), lane as u8, coverage);
        }
        waiting
    }

    fn add(&self, outline: Outline, lane: u8, coverage: &mut Coverage) {
        let [left, top] = self.origin;
        let tile = Rect::sized(left, top, TILE as u32, TILE as u32);
        let pixels = outline.bounds(self.estimate).intersect(self.scissor).intersect(tile);
        if pixels.is_empty() {
            return;
        }
        // A bit for each pixel of each row of the tile.
        let mut spans = [0; TILE as usize];
        for row in pixels.top..pixels.bottom {
            let columns = outline.covered_in_row(self.estimate, row, pixels.left..pixels.right);
            if !columns.is_empty() {
                spans[(row - top) as usize] = first_lanes(columns.len()) << (columns.start - left);
            }
        }
        let [columns, rows] = blocks_under(pixels.relative_to(self.origin));
        for block in rows.flat_map(|row| columns.clone().map(move |column| Block::at(column, row))) {
            let in_row = |row: i32| {
                IN_COLUMNS[(spans[(block.top() + row) as usize] >> block.left()) as usize % 16] & IN_ROWS[1 << row]
            };
            let covered = (0..BLOCK).fold(0, |lanes, row| lanes | in_row(row));
            coverage.entries[coverage.len] = CoveredBlock { block, lane };
            coverage.lanes[..self.plan.fragment.samples].iter_mut().for_each(|lanes| lanes[coverage.len] = covered);
            coverage.len += usize::from(covered != 0);
        }
    }
}
