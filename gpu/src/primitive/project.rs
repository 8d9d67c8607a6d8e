//! From clip coordinates to the screen.

use super::PrimitiveStage;
use crate::pass::{Origin, Viewport};
use crate::triangle::{PIXEL, store_groups};
use simd::{F32, Mask, Simd, U32, Vector, WIDTH};

/// How far from the origin a vertex may be, in subpixels, for its edges to be exact in 32 bits across a tile.
pub(super) const GUARD_BAND: f32 = (24576 * PIXEL) as f32;

/// What a vertex is outside of.
pub(super) struct Code;

impl Code {
    const LEFT: u32 = 1;
    const RIGHT: u32 = 1 << 1;
    const TOP: u32 = 1 << 2;
    const BOTTOM: u32 = 1 << 3;
    const NEAR: u32 = 1 << 4;
    const FAR: u32 = 1 << 5;
    /// The guard band; or it is behind the eye, or not a number.
    const GUARD: u32 = 1 << 6;
    const FIRST_CLIP_DISTANCE: u32 = 1 << 8;
    const FIRST_CULL_DISTANCE: u32 = 1 << 16;

    /// A primitive whose vertices all share one of these is discarded.
    pub const CULLS: u32 = !Code::GUARD;
    /// These never cut a primitive.
    pub const ONLY_CULLS: u32 = 0xff * Code::FIRST_CULL_DISTANCE;
    /// A triangle with one of these at any vertex is clipped.
    pub const CLIPS: u32 = Code::NEAR | Code::FAR | Code::GUARD | (0xff * Code::FIRST_CLIP_DISTANCE);
}

/// The position group of a record, and whether it is inside the guard band. `project_one` must give the same bits.
#[inline(always)]
fn project<S: Simd>(simd: S, [x, y, z, w]: [F32<S>; 4], viewport: &Viewport) -> ([U32<S>; 4], Mask<S>) {
    let inverse = simd.f32(1.0) / w;
    let x = x * inverse * viewport.scale[0] + viewport.offset[0];
    let y = y * inverse * viewport.scale[1] + viewport.offset[1];
    let depth = z / w * viewport.scale[2] + viewport.offset[2];
    let inside = x.abs().le(GUARD_BAND) & y.abs().le(GUARD_BAND) & inverse.gt(0.0) & depth.eq(depth);
    ([x.round_to_i32().as_u32(), y.round_to_i32().as_u32(), depth.as_u32(), inverse.as_u32()], inside)
}

/// X and y in subpixels, not yet rounded, then depth and 1/w.
pub(super) fn project_one([x, y, z, w]: [f32; 4], viewport: &Viewport) -> [f32; 4] {
    let inverse = 1.0 / w;
    let place = |axis: usize, value: f32| value * viewport.scale[axis] + viewport.offset[axis];
    [place(0, x * inverse), place(1, y * inverse), place(2, z / w), inverse]
}

impl PrimitiveStage<'_> {
    #[inline(always)]
    fn row<S: Simd>(&self, simd: S, row: Option<usize>, first: usize) -> U32<S> {
        match row {
            Some(row) => simd.load(&self.primitives.vertices.row(row)[first..]),
            None => simd.u32(0),
        }
    }

    #[inline(always)]
    fn position<S: Simd>(&self, simd: S, first: usize) -> [F32<S>; 4] {
        let mut position = [simd.f32(0.0); 4];
        for (component, &row) in position.iter_mut().zip(&self.plan.linkage.position) {
            *component = self.row(simd, row, first).as_f32();
        }
        position
    }

    /// Fills `Scratch::screen` for the first viewport. Returns the codes that every vertex has, and that some has.
    #[inline(always)]
    pub(super) fn project<S: Simd>(&mut self, simd: S) -> (u32, u32) {
        let (plan, count) = (self.plan, self.primitives.vertex_count);
        if self.scratch.screen.len() < count + WIDTH {
            self.scratch.screen.resize(count + WIDTH, [0; 4]);
        }
        let (mut every, mut some) = (simd.u32(u32::MAX), simd.u32(0));
        for first in (0..count).step_by(WIDTH) {
            let position @ [x, y, z, w] = self.position(simd, first);
            let (screen, inside) = project(simd, position, &plan.viewports[0]);
            let mut code = flag(!inside, Code::GUARD, simd.u32(0));
            code = flag(x.lt(-w), Code::LEFT, flag(x.gt(w), Code::RIGHT, code));
            code = flag(y.lt(-w), Code::TOP, flag(y.gt(w), Code::BOTTOM, code));
            if plan.clips_depth {
                let near = if plan.state.viewports.negative_one_to_one { -w } else { simd.f32(0.0) };
                code = flag(z.lt(near), Code::NEAR, flag(z.gt(w), Code::FAR, code));
            }
            let linkage = &plan.linkage;
            for (rows, bit) in [
                (&linkage.clip_distances, Code::FIRST_CLIP_DISTANCE),
                (&linkage.cull_distances, Code::FIRST_CULL_DISTANCE),
            ] {
                for (element, &row) in rows.iter().enumerate() {
                    code = flag(self.row(simd, Some(row), first).as_f32().lt(0.0), bit << element, code);
                }
            }
            store_groups([screen[0], screen[1], code, code], &mut self.scratch.screen[first..], 1);
            let present = simd.lane_numbers().lt((count - first) as u32);
            every &= present.select(code, u32::MAX);
            some |= present.select(code, 0);
        }
        (every.to_array().into_iter().fold(u32::MAX, |a, b| a & b), some.to_array().into_iter().fold(0, |a, b| a | b))
    }

    /// Writes a record for every vertex, and returns where the first is.
    #[inline(always)]
    pub(super) fn write_records<S: Simd>(&mut self, simd: S) -> u32 {
        let (plan, count) = (self.plan, self.primitives.vertex_count);
        let groups = plan.linkage.groups();
        let start = self.batch.allocate(0, 0).0;
        for first in (0..count).step_by(WIDTH) {
            let position = project(simd, self.position(simd, first), &plan.viewports[0]).0;
            let vertices = &self.primitives.vertices;
            let records = self.batch.allocate((count - first).min(WIDTH) * groups, WIDTH * groups).1;
            store_groups(position, records, groups);
            for (group, fields) in plan.linkage.fields.chunks(4).enumerate() {
                let mut words = [simd.u32(0); 4];
                for (word, field) in words.iter_mut().zip(fields) {
                    if let Origin::VertexRow(row) = field.origin {
                        *word = simd.load(&vertices.row(row)[first..]);
                    }
                }
                store_groups(words, &mut records[1 + group..], groups);
            }
        }
        start
    }
}

#[inline(always)]
fn flag<S: Simd>(set: Mask<S>, bit: u32, code: U32<S>) -> U32<S> {
    set.select(code | bit, code)
}
