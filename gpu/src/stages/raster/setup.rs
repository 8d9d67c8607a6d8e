//! Prepares sixteen primitives at once for rasterization in one tile.

use crate::command::limits::MAX_SAMPLES;
use crate::data::grid::{Rect, TILE};
use crate::data::plan::draw::DrawPlan;
use crate::data::plan::shape::Shape;
use crate::data::record::{load_vec4s, unpack_pixels};
use crate::data::tile::layout::BLOCK;
use crate::data::tile::primitive::TilePrimitive;
use crate::data::triangle::{DepthPlane, Gradients, PIXEL, ScreenTriangle, SmallEdge, pixel_bounds, rect_of};
use simd::{I32, Mask, Simd, Vector, WIDTH, first_lanes};

/// Beyond this many blocks, skipping and filling whole blocks is quicker than testing each.
pub(super) const SMALL_BLOCKS: usize = 16;

/// Each array has a lane for each primitive. Coordinates are from the tile's corner.
#[derive(Default)]
#[repr(C, align(64))]
pub(super) struct Setup {
    /// In subpixels, in order around the primitive.
    pub x: [[i32; WIDTH]; 4],
    pub y: [[i32; WIDTH]; 4],
    /// For small primitives, those of each `SmallEdge`.
    pub factors: [[u32; WIDTH]; 4],
    /// For each sample, the thresholds that apply to the corner of its pixel.
    pub thresholds: [[[i32; WIDTH]; 4]; MAX_SAMPLES],
    /// The box of blocks under `pixels`: its first `Block`, its width less one, and how many it has.
    pub first_block: [i32; WIDTH],
    pub last_column: [i32; WIDTH],
    pub blocks: [i32; WIDTH],
    /// Left, top, right and bottom pixel, inclusive.
    pub pixels: [[i32; WIDTH]; 4],
    /// Each `DepthPlane`.
    pub depth: [[f32; WIDTH]; 3],
    /// The first corner, from which the plane is measured.
    pub depth_origin: [[f32; WIDTH]; 2],
    pub edges: usize,
    pub clockwise: u16,
    pub small: u16,
    /// They cover exactly their `pixels`, so their edges do not matter.
    pub rectangles: u16,
    /// The scissor may cut them inside a block.
    pub scissored: u16,
}

impl Setup {
    /// Returns the lanes that may cover something. `scissor` is from the tile's corner.
    #[inline(always)]
    pub fn prepare<S: Simd>(
        &mut self,
        simd: S,
        group: &[TilePrimitive],
        plan: &DrawPlan,
        origin: [i32; 2],
        scissor: Rect,
    ) -> u16 {
        let mut corners = [[simd.u32(0); 4]; 3];
        if let Some(group) = group.first_chunk::<WIDTH>() {
            for (corner, position) in corners.iter_mut().enumerate() {
                *position = load_vec4s(
                    simd,
                    #[inline(always)]
                    |lane| group[lane].records[corner][0],
                );
            }
        } else {
            let last = group.len() - 1;
            for (corner, position) in corners.iter_mut().enumerate() {
                *position = load_vec4s(
                    simd,
                    #[inline(always)]
                    |lane| group[lane.min(last)].records[corner][0],
                );
            }
        }
        let triangle =
            ScreenTriangle::new(&corners).relative_to(simd.i32(origin[0] * PIXEL), simd.i32(origin[1] * PIXEL));
        let area = triangle.area();
        let clockwise = area.gt(0.0);
        let (a, b, c) = (triangle.corner(0), triangle.corner(1), triangle.corner(2));
        let mut extremes = triangle.extremes();
        let ring = if plan.shape == Shape::Triangle {
            self.edges = 3;
            [a, b, c, a]
        } else {
            let [x, y] = [b[0] + c[0] - a[0], b[1] + c[1] - a[1]];
            extremes = [extremes[0].min(x), extremes[1].min(y), extremes[2].max(x), extremes[3].max(y)];
            self.edges = 4;
            [a, b, [x, y], c]
        };
        self.rectangles = if plan.shape == Shape::Point && plan.fragment.samples == 1 { u16::MAX } else { 0 };
        self.set_edge(0, ring[0], ring[1], clockwise, plan);
        self.set_edge(1, ring[1], ring[2], clockwise, plan);
        self.set_edge(2, ring[2], ring[3], clockwise, plan);
        if self.edges == 4 {
            self.set_edge(3, ring[3], ring[0], clockwise, plan);
        }

        let bounds = pixel_bounds(extremes, plan.sample_bounds);
        let in_tile = [bounds[0].max(0), bounds[1].max(0), bounds[2].min(TILE - 1), bounds[3].min(TILE - 1)];
        let [left, top] = [in_tile[0].max(scissor.left), in_tile[1].max(scissor.top)];
        let [right, bottom] = [in_tile[2].min(scissor.right - 1), in_tile[3].min(scissor.bottom - 1)];
        self.pixels = [left.to_array(), top.to_array(), right.to_array(), bottom.to_array()];
        let is_cut = (left ^ in_tile[0] | top ^ in_tile[1] | right ^ in_tile[2] | bottom ^ in_tile[3]).ne(0);
        let follows_blocks = (scissor.left | scissor.top | scissor.right | scissor.bottom) % BLOCK == 0;
        self.scissored = if follows_blocks { 0 } else { is_cut.bits() };
        let size = (extremes[2] - extremes[0]).max(extremes[3] - extremes[1]);
        let last_column = (right >> 2) - (left >> 2);
        let blocks = (last_column + 1) * ((bottom >> 2) - (top >> 2) + 1);
        self.first_block = ((top >> 2) << 4 | left >> 2).to_array();
        (self.last_column, self.blocks) = (last_column.to_array(), blocks.to_array());
        self.small = (size.lt(TILE * PIXEL) & blocks.le(SMALL_BLOCKS as i32)).bits();
        self.clockwise = clockwise.bits();

        if plan.fragment.block_tests.is_some() {
            let plane = DepthPlane::new(&corners, &Gradients::new(&triangle, area), plan.raster_bias());
            self.depth = [plane.first.to_array(), plane.across.to_array(), plane.down.to_array()];
            self.depth_origin = [a[0].to_f32().to_array(), a[1].to_f32().to_array()];
        }
        first_lanes(group.len()) as u16 & (left.le(right) & top.le(bottom)).bits()
    }

    #[inline(always)]
    fn set_edge<S: Simd>(
        &mut self,
        index: usize,
        from: [I32<S>; 2],
        to: [I32<S>; 2],
        clockwise: Mask<S>,
        plan: &DrawPlan,
    ) {
        let edge = SmallEdge::new(from, to, clockwise);
        (self.x[index], self.y[index]) = (from[0].to_array(), from[1].to_array());
        self.factors[index] = edge.factors.to_array();
        for (thresholds, &position) in self.thresholds.iter_mut().zip(plan.sample_positions) {
            thresholds[index] = edge.threshold(position).to_array();
        }
    }

    /// As `prepare`, where `DrawPlan::points_are_pixels`.
    #[inline(always)]
    pub fn prepare_points<S: Simd>(&mut self, simd: S, group: &[TilePrimitive], [x, y]: [i32; 2]) -> u16 {
        let last = group.len() - 1;
        let [from, to, depth, _] = load_vec4s(
            simd,
            #[inline(always)]
            |lane| group[lane.min(last)].records[0][0],
        );
        let [left, top, right, bottom] = unpack_pixels([from.as_i32(), to.as_i32()]);
        let tile = Rect::sized(0, 0, TILE as u32, TILE as u32);
        let [left, top, right, bottom] = tile.cut([left - x, top - y, right - x, bottom - y]);
        self.pixels = [left.to_array(), top.to_array(), right.to_array(), bottom.to_array()];
        self.depth = [depth.as_f32().to_array(), [0.0; WIDTH], [0.0; WIDTH]];
        (self.depth_origin, self.rectangles) = ([[0.0; WIDTH]; 2], u16::MAX);
        first_lanes(group.len()) as u16
    }

    #[inline(always)]
    pub fn bounds(&self, lane: usize) -> Rect {
        rect_of(&self.pixels, lane)
    }
}
