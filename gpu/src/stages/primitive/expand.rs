//! Expands points and lines into parallelograms with records of their own, and bins what clipping leaves.

use super::clip_plane::ClipVertex;
use super::polygon::{area, covers_a_sample};
use super::screen_vertex::ScreenVertex;
use super::stage::{PrimitiveInfo, PrimitiveStage};
use crate::command::limits::MAX_POINT_SIZE;
use crate::data::batch::PrimitiveTag;
use crate::data::grid::Rect;
use crate::data::record::pack_pixels;
use crate::data::triangle::{PIXEL, pixel_bounds};
use simd::{Baseline, Simd};
use smallvec::SmallVec;

impl<'a> PrimitiveStage<'a> {
    /// The depth bias of a polygon that is drawn as lines or points.
    pub(super) fn polygon_bias(&self, info: &PrimitiveInfo, polygon: &[ClipVertex]) -> f32 {
        let Some(bias) = &self.plan.bias else { return 0.0 };
        let projected: SmallVec<[ScreenVertex; 8]> =
            polygon.iter().filter_map(|point| ScreenVertex::new(point, info.viewport)).collect();
        let mut normal = [0.0; 3];
        for (from, to) in projected.iter().zip(projected.iter().cycle().skip(1)) {
            let [from, to] = [from, to].map(|vertex| [vertex.xy[0], vertex.xy[1], vertex.depth.into()]);
            for (axis, component) in normal.iter_mut().enumerate() {
                let (next, last) = ((axis + 1) % 3, (axis + 2) % 3);
                *component += (from[next] - to[next]) * (from[last] + to[last]);
            }
        }
        let slope = if normal[2] == 0.0 { 0.0 } else { normal[0].abs().max(normal[1].abs()) / normal[2].abs() };
        let largest = projected.iter().fold(0.0, |largest, vertex| vertex.depth.abs().max(largest));
        bias.offset(Baseline.f32(slope as f32), Baseline.f32(largest)).to_array()[0]
    }

    #[inline(never)]
    pub(super) fn add_point(&mut self, info: &PrimitiveInfo, point: &ClipVertex, vertex: u32) {
        let Some(projected) = ScreenVertex::new(point, info.viewport) else { return };
        let size = self.plan.linkage.point_size.map_or(1.0, |row| self.vertex_value(Some(row), vertex));
        let (half, [x, y]) = (half_side(size as f32), projected.snapped());
        self.add_parallelogram(
            info,
            [&projected; 2],
            [[x - half, y - half], [x + half, y - half], [x - half, y + half]],
        );
    }

    /// The third corner has the values of the first, so its record is only a position.
    #[inline(always)]
    pub(super) fn add_parallelogram(
        &mut self,
        info: &PrimitiveInfo,
        [from, to]: [&ScreenVertex; 2],
        positions: [[i32; 2]; 3],
    ) {
        let [a, b, c] = positions;
        let ring = [a, b, [b[0] + c[0] - a[0], b[1] + c[1] - a[1]], c];
        if let Some(pixels) = self.pixels_under(info, &ring).filter(|_| area(positions) != 0) {
            if self.plan.points_are_pixels {
                let corners = pack_pixels([pixels.left, pixels.top, pixels.right - 1, pixels.bottom - 1]);
                let record = self.add_record(info, from, corners);
                return self.bin_primitive(info, [record; 3], pixels);
            }
            let (first, second) = (self.add_record(info, from, a), self.add_record(info, to, b));
            let third = self.batch.duplicate(first, 1);
            self.batch.words_mut(third)[..2].copy_from_slice(&[c[0] as u32, c[1] as u32]);
            self.bin_primitive(info, [first, second, third], pixels);
        }
    }

    /// `None` if the ring's bounds reach no sample inside the scissor.
    #[inline(always)]
    pub(super) fn pixels_under<const N: usize>(&mut self, info: &PrimitiveInfo, ring: &[[i32; 2]; N]) -> Option<Rect> {
        let extremes =
            ring.iter().fold([i32::MAX, i32::MAX, i32::MIN, i32::MIN], |[left, top, right, bottom], &[x, y]| {
                [left.min(x), top.min(y), right.max(x), bottom.max(y)]
            });
        let [left, top, right, bottom] = pixel_bounds(extremes, self.plan.sample_bounds);
        let pixels = info.viewport.scissor.intersect(Rect { left, top, right: right + 1, bottom: bottom + 1 });
        if self.plan.reported && !pixels.is_empty() {
            let samples = self.scratch.probed.as_ref().map_or(self.plan.sample_positions, std::slice::from_ref);
            self.scratch.covering[info.primitive] |= covers_a_sample(ring, pixels, samples);
        }
        (!pixels.is_empty()).then_some(pixels)
    }

    #[inline(always)]
    pub(super) fn bin_primitive(&mut self, info: &PrimitiveInfo, corners: [u32; 3], pixels: Rect) {
        let tag = PrimitiveTag::new(self.item_index, info.viewport_index, info.front);
        self.batch.add(corners, tag, &self.pass.grid, info.layer, pixels);
    }
}

/// Half a point's side, in subpixels.
#[inline(always)]
fn half_side(size: f32) -> i32 {
    (if size > 1.0 { size.min(MAX_POINT_SIZE) } else { 1.0 } * (PIXEL / 2) as f32).round_ties_even() as i32
}
