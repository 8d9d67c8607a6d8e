//! The pieces of one clipped primitive, which have records of their own: what they share, and how they are binned.

use super::plane::Point;
use super::polygon::{area, covers_a_sample};
use super::screen_vertex::Spot;
use super::stage::{Piece, PrimitiveStage};
use crate::command::limits::MAX_POINT_SIZE;
use crate::data::batch::Tag;
use crate::data::grid::Rect;
use crate::data::triangle::{PIXEL, pixels_reached};
use simd::{Baseline, Simd};
use smallvec::SmallVec;

impl<'a> PrimitiveStage<'a> {
    /// The depth bias of a polygon that is drawn as lines or points.
    pub(super) fn polygon_bias(&self, piece: &Piece, polygon: &[Point]) -> f32 {
        let Some(bias) = &self.plan.bias else { return 0.0 };
        let spots: SmallVec<[Spot; 8]> = polygon.iter().filter_map(|point| Spot::new(point, piece.viewport)).collect();
        let mut normal = [0.0; 3];
        for (from, to) in spots.iter().zip(spots.iter().cycle().skip(1)) {
            let [from, to] = [from, to].map(|spot| [spot.place[0], spot.place[1], spot.depth.into()]);
            for (axis, component) in normal.iter_mut().enumerate() {
                let (next, last) = ((axis + 1) % 3, (axis + 2) % 3);
                *component += (from[next] - to[next]) * (from[last] + to[last]);
            }
        }
        let slope = if normal[2] == 0.0 { 0.0 } else { normal[0].abs().max(normal[1].abs()) / normal[2].abs() };
        let largest = spots.iter().fold(0.0, |largest, spot| spot.depth.abs().max(largest));
        bias.offset(Baseline.f32(slope as f32), Baseline.f32(largest)).to_array()[0]
    }

    #[inline(never)]
    pub(super) fn add_point(&mut self, piece: &Piece, point: &Point, vertex: u32) {
        let Some(spot) = Spot::new(point, piece.viewport) else { return };
        let size = self.plan.linkage.point_size.map_or(1.0, |row| self.vertex_value(Some(row), vertex));
        let (half, [x, y]) = (half_side(size as f32), spot.snapped());
        self.add_parallelogram(piece, [&spot; 2], [[x - half, y - half], [x + half, y - half], [x - half, y + half]]);
    }

    /// The third corner has the values of the first.
    #[inline(always)]
    pub(super) fn add_parallelogram(&mut self, piece: &Piece, [from, to]: [&Spot; 2], places: [[i32; 2]; 3]) {
        let [a, b, c] = places;
        let ring = [a, b, [b[0] + c[0] - a[0], b[1] + c[1] - a[1]], c];
        if let Some(pixels) = self.pixels_under(piece, &ring).filter(|_| area(places) != 0) {
            let (first, second) = (self.add_record(piece, from, a), self.add_record(piece, to, b));
            let third = self.batch.duplicate(first, self.plan.linkage.groups());
            self.batch.words_mut(third)[..2].copy_from_slice(&[c[0] as u32, c[1] as u32]);
            self.bin_piece(piece, [first, second, third], pixels);
        }
    }

    /// `None` if the ring's bounds reach no sample inside the scissor.
    #[inline(always)]
    pub(super) fn pixels_under<const N: usize>(&mut self, piece: &Piece, ring: &[[i32; 2]; N]) -> Option<Rect> {
        let extremes =
            ring.iter().fold([i32::MAX, i32::MAX, i32::MIN, i32::MIN], |[left, top, right, bottom], &[x, y]| {
                [left.min(x), top.min(y), right.max(x), bottom.max(y)]
            });
        let [left, top, right, bottom] = pixels_reached(extremes, self.plan.sample_reach);
        let pixels = piece.viewport.scissor.intersect(Rect { left, top, right: right + 1, bottom: bottom + 1 });
        if self.plan.audited && !pixels.is_empty() {
            self.scratch.covering[piece.primitive] |= covers_a_sample(ring, pixels, self.plan.sample_positions);
        }
        (!pixels.is_empty()).then_some(pixels)
    }

    #[inline(always)]
    pub(super) fn bin_piece(&mut self, piece: &Piece, corners: [u32; 3], pixels: Rect) {
        let tag = Tag::new(self.number, piece.viewport_index, piece.front);
        self.batch.add(corners, tag, &self.frame.grid, piece.layer, pixels);
    }
}

/// Half a point's side, in subpixels.
#[inline(always)]
pub(super) fn half_side(size: f32) -> i32 {
    (if size > 1.0 { size.min(MAX_POINT_SIZE) } else { 1.0 } * (PIXEL / 2) as f32).round_ties_even() as i32
}
