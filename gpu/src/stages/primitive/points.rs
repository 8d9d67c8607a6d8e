//! Points that need no clipping. They are measured sixteen at a time, and written to the batch tile by tile, because
//! the points of a cloud land anywhere and a tile would otherwise miss the cache for each.

use super::outcode::Outcode;
use super::point_list::{PointScratch, TilePoint, room_for};
use super::project::{position_of, project};
use super::stage::PrimitiveStage;
use crate::data::batch::PrimitiveTag;
use crate::data::grid::{TILE, TILE_SHIFT};
use crate::data::plan::shape::Shape;
use crate::data::record::{pack_pixels, store_vec4s};
use crate::data::triangle::{PIXEL, pixel_bounds};
use simd::{Simd, VECTORS, Vector, WIDTH, first_lanes};

/// A vertex's placement is its first tile and these flags.
const REACHES_RIGHT: u32 = 1 << 28;
const REACHES_DOWN: u32 = 1 << 29;
const COVERS_NOTHING: u32 = 1 << 30;
const CULLED: u32 = 1 << 31;
const TILE_BITS: u32 = REACHES_RIGHT - 1;

impl PrimitiveStage<'_> {
    /// Whether the primitives are points that have nothing of their own but their vertex.
    pub(super) fn has_plain_points(&self) -> bool {
        self.plan.shape == Shape::Point && self.plan.corners == 1 && !self.plan.reported && self.has_only_vertices()
    }

    /// The vec4s of one point. Its inputs are all flat, so its second and third record hold only a position.
    #[inline(always)]
    fn point_len(&self) -> usize {
        self.plan.linkage.record_len() + if self.plan.points_are_pixels { 0 } else { 2 }
    }

    /// Returns false, and has done nothing, if a point needs clipping or is wider than a tile.
    #[inline(always)]
    pub(super) fn bin_points<S: Simd>(&mut self, simd: S, any_outside: bool) -> bool {
        if !self.measure_points(simd, any_outside) {
            return false;
        }
        let count = self.list_points();
        self.scratch.points.sort(count, self.pass.grid.tiles_per_layer() as usize);
        self.write_points(count);
        true
    }

    /// Gives each vertex its placement and its records.
    #[inline(always)]
    fn measure_points<S: Simd>(&mut self, simd: S, any_outside: bool) -> bool {
        let (plan, vertices, count) = (self.plan, &self.primitives.vertices, self.primitives.vertex_count);
        let (linkage, viewport, grid, stride) = (&*plan.linkage, plan.viewports[0], &self.pass.grid, self.point_len());
        let first_tile = grid.number(0, 0) + (self.view.unwrap_or(0) * grid.tiles_per_layer()) as i32;
        for first in (0..count).step_by(WIDTH) {
            let (wave, vector) = (first / simd::WAVE, first / WIDTH % VECTORS);
            let position = position_of(simd, vertices.waves_of(linkage.position, wave), vector);
            let [x, y, depth, inverse_w] = project(simd, position, &viewport).0;
            // A missing row holds zeroes, and those become the least size.
            let size = vertices.wave(linkage.point_size, wave).f32(simd, vector).max(1.0);
            let codes = if any_outside {
                self.outcodes(
                    simd,
                    #[inline(always)]
                    |lane| (first + lane) as u32,
                )
            } else {
                simd.u32(0)
            };
            let culled = (codes & Outcode::CULLS).ne(0);
            let awkward = (codes.ne(0) | size.gt(TILE as f32)) & !culled;
            if awkward.bits() & first_lanes(count - first) as u16 != 0 {
                return false;
            }

            let half = (size * (PIXEL / 2) as f32).round_to_i32();
            let square = [x.as_i32() - half, y.as_i32() - half, x.as_i32() + half, y.as_i32() + half];
            let [left, top, right, bottom] = viewport.scissor.cut(pixel_bounds(square, plan.sample_bounds));
            let mut placements = ((top >> TILE_SHIFT) * grid.columns + (left >> TILE_SHIFT) + first_tile).as_u32();
            placements |= ((left ^ right) >> TILE_SHIFT).ne(0).select(simd.u32(REACHES_RIGHT), 0);
            placements |= ((top ^ bottom) >> TILE_SHIFT).ne(0).select(simd.u32(REACHES_DOWN), 0);
            placements = (left.gt(right) | top.gt(bottom)).select(simd.u32(COVERS_NOTHING), placements);
            placements = culled.select(simd.u32(CULLED | COVERS_NOTHING), placements);
            let (scratch, padded) = (&mut self.scratch.points, count.next_multiple_of(WIDTH));
            placements.store(&mut room_for(&mut scratch.placements, padded)[first..]);

            let records = &mut room_for(&mut scratch.records, padded * stride)[first * stride..];
            if plan.points_are_pixels {
                let [from, to] = pack_pixels([left, top, right, bottom]);
                store_vec4s([from.as_u32(), to.as_u32(), depth, inverse_w], records, stride);
            } else {
                let [left, top, right, bottom] = square;
                for (at, x, y) in [(0, left, top), (stride - 2, right, top), (stride - 1, left, bottom)] {
                    store_vec4s([x.as_u32(), y.as_u32(), depth, inverse_w], &mut records[at..], stride);
                }
            }
            for (vec4, &rows) in linkage.vec4_rows.iter().enumerate() {
                let [a, b, c, d] = vertices.waves_of(rows, wave);
                let words = [a.u32(simd, vector), b.u32(simd, vector), c.u32(simd, vector), d.u32(simd, vector)];
                store_vec4s(words, &mut records[1 + vec4..], stride);
            }
        }
        true
    }

    /// Lists each point once for each of its tiles, and returns how long the list is.
    #[inline(never)]
    fn list_points(&mut self) -> usize {
        let (PointScratch { placements, unsorted, .. }, indices) = (&mut self.scratch.points, &self.primitives.indices);
        let (list, columns) = (room_for(unsorted, 4 * indices.len()), self.pass.grid.columns as u32);
        let (mut count, mut inside) = (0, 0);
        for &vertex in indices {
            let placement = placements[vertex as usize];
            let tile = placement & TILE_BITS;
            list[count] = TilePoint { tile, vertex };
            count += usize::from(placement & COVERS_NOTHING == 0);
            inside += u64::from(placement & CULLED == 0);
            if placement & (REACHES_RIGHT | REACHES_DOWN) != 0 {
                let further =
                    [(REACHES_RIGHT, 1), (REACHES_DOWN, columns), (REACHES_RIGHT | REACHES_DOWN, columns + 1)];
                for (flags, step) in further {
                    list[count] = TilePoint { tile: tile + step, vertex };
                    count += usize::from(placement & flags == flags);
                }
            }
        }
        self.inside += inside;
        count
    }

    /// Copies the first `count` sorted points to the batch.
    #[inline(never)]
    fn write_points(&mut self, count: usize) {
        let (stride, scratch) = (self.point_len(), &self.scratch.points);
        let points = &scratch.sorted[..count];
        let (first_record, records) = self.batch.allocate(count * stride, 0);
        for vec4 in 0..stride {
            for (index, point) in points.iter().enumerate() {
                records[index * stride + vec4] = scratch.records[point.vertex as usize * stride + vec4];
            }
        }
        let (tag, stride) = (PrimitiveTag::new(self.item_index, 0, true), stride as u32);
        let [second, third] = if self.plan.points_are_pixels { [0, 0] } else { [stride - 2, stride - 1] };
        let (mut next, primitives) = self.batch.allocate_primitives(count, 0);
        for (index, primitive) in (0..).zip(primitives) {
            let record = first_record + index * stride;
            *primitive = [record, record + second, record + third, tag.0];
        }
        for run in points.chunk_by(|a, b| a.tile == b.tile) {
            self.batch.bin(next..next + run.len() as u32, run[0].tile);
            next += run.len() as u32;
        }
    }
}
