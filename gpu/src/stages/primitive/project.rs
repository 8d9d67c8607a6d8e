//! From clip coordinates to the screen.

use super::outcode::{CombinedOutcodes, Outcode};
use super::stage::PrimitiveStage;
use crate::data::plan::linkage::Distance;
use crate::data::plan::viewport::Viewport;
use crate::data::record::store_vec4s;
use crate::data::triangle::PIXEL;
use simd::{F32, Lanes, Mask, Simd, U32, Vector, WAVE, WIDTH, prefetch};

/// In a cache line.
const VEC4S_IN_LINE: usize = 4;

/// How far from the origin a vertex may be, in subpixels, for its edges to be exact in 32 bits across a tile.
pub(super) const GUARD_BAND: f32 = (24576 * PIXEL) as f32;

/// The position vec4 of a record, and whether it is inside the guard band. `project_one` must give the same bits.
#[inline(always)]
pub(super) fn project<S: Simd>(simd: S, [x, y, z, w]: [F32<S>; 4], viewport: &Viewport) -> ([U32<S>; 4], Mask<S>) {
    let inverse = simd.f32(1.0) / w;
    let x = x * inverse * viewport.scale[0] + viewport.offset[0];
    let y = y * inverse * viewport.scale[1] + viewport.offset[1];
    let depth = z / w * viewport.scale[2] + viewport.offset[2];
    let inside = x.abs().le(GUARD_BAND) & y.abs().le(GUARD_BAND) & inverse.gt(0.0) & depth.eq(depth);
    ([x.round_to_i32().as_u32(), y.round_to_i32().as_u32(), depth.as_u32(), inverse.as_u32()], inside)
}

/// X and y in subpixels, not yet rounded, then depth and 1/w.
#[inline(always)]
pub(super) fn project_one([x, y, z, w]: [f32; 4], viewport: &Viewport) -> [f32; 4] {
    let inverse = 1.0 / w;
    let transform = |axis: usize, value: f32| value * viewport.scale[axis] + viewport.offset[axis];
    [transform(0, x * inverse), transform(1, y * inverse), transform(2, z / w), inverse]
}

#[inline(always)]
pub(super) fn position_of<S: Simd>(simd: S, rows: [&Lanes; 4], vector: usize) -> [F32<S>; 4] {
    [rows[0].f32(simd, vector), rows[1].f32(simd, vector), rows[2].f32(simd, vector), rows[3].f32(simd, vector)]
}

impl PrimitiveStage<'_> {
    /// Fills `PrimitiveScratch::screen` for the first viewport.
    #[inline(always)]
    pub(super) fn project<S: Simd>(&mut self, simd: S) -> CombinedOutcodes {
        let (plan, linkage, vertices) = (self.plan, &*self.plan.linkage, &self.primitives.vertices);
        let (viewport, symmetric) = (plan.viewports[0], plan.state.viewports.negative_one_to_one);
        let depth_codes = if plan.clips_depth { [Outcode::NEAR, Outcode::FAR] } else { [0; 2] };
        let (mut every, mut some) = (simd.u32(u32::MAX), simd.u32(0));
        for (wave, present) in waves(self.primitives.vertex_count) {
            let rows = vertices.waves_of(linkage.position, wave);
            for vector in 0..present.div_ceil(WIDTH) {
                let position @ [x, y, z, w] = position_of(simd, rows, vector);
                let (screen, inside) = project(simd, position, &viewport);
                let near = if symmetric { -w } else { simd.f32(0.0) };
                let mut code = flag(!inside, Outcode::GUARD, simd.u32(0));
                code = flag(x.lt(-w), Outcode::LEFT, flag(x.gt(w), Outcode::RIGHT, code));
                code = flag(y.lt(-w), Outcode::TOP, flag(y.gt(w), Outcode::BOTTOM, code));
                code = flag(z.lt(near), depth_codes[0], flag(z.gt(w), depth_codes[1], code));
                for &Distance { row, element } in &linkage.distances {
                    code = flag(
                        vertices.wave(Some(row), wave).f32(simd, vector).lt(0.0),
                        Outcode::FIRST_DISTANCE << element,
                        code,
                    );
                }
                let first = wave * WAVE + vector * WIDTH;
                store_vec4s([screen[0], screen[1], code, code], &mut self.scratch.screen[first..], 1);
                let present = simd.lane_numbers().lt((present - vector * WIDTH) as u32);
                every &= present.select(code, u32::MAX);
                some |= present.select(code, 0);
            }
        }
        CombinedOutcodes {
            every: every.to_array().into_iter().fold(u32::MAX, |a, b| a & b),
            some: some.to_array().into_iter().fold(0, |a, b| a | b),
        }
    }

    /// Where `write_records` puts each vertex.
    #[inline(always)]
    pub(super) fn record_spacing(&self) -> RecordSpacing {
        let (record_len, waves) = (self.plan.linkage.record_len(), self.primitives.vertex_count / WAVE);
        match self.primitives.vertices_by_lane && waves * record_len <= i16::MAX as usize {
            true => RecordSpacing { lane: waves * record_len, wave: record_len },
            false => RecordSpacing { lane: record_len, wave: WAVE * record_len },
        }
    }

    /// Writes a record for every vertex, and returns where the first is.
    #[inline(always)]
    pub(super) fn write_records<S: Simd>(&mut self, simd: S) -> u32 {
        let (linkage, vertices, count) = (&*self.plan.linkage, &self.primitives.vertices, self.primitives.vertex_count);
        let (viewport, record_len, spacing) = (self.plan.viewports[0], linkage.record_len(), self.record_spacing());
        let (start, records) = self.batch.allocate(count * record_len, WIDTH * record_len);
        // A batch's memory has long left the cache, and stores alone would wait for one line after another.
        let mut ahead = records.as_ptr().wrapping_add(WAVE * spacing.lane);
        for (wave, present) in waves(count) {
            let records = &mut records[wave * spacing.wave..];
            let rows = vertices.waves_of(linkage.position, wave);
            for vector in 0..present.div_ceil(WIDTH) {
                for _ in 0..record_len * WIDTH / VEC4S_IN_LINE {
                    prefetch(ahead);
                    ahead = ahead.wrapping_add(VEC4S_IN_LINE);
                }
                let position = project(simd, position_of(simd, rows, vector), &viewport).0;
                store_vec4s(position, &mut records[vector * WIDTH * spacing.lane..], spacing.lane);
            }
            for (vec4, &rows) in linkage.vec4_rows.iter().enumerate() {
                let [a, b, c, d] = vertices.waves_of(rows, wave);
                for vector in 0..present.div_ceil(WIDTH) {
                    let words = [a.u32(simd, vector), b.u32(simd, vector), c.u32(simd, vector), d.u32(simd, vector)];
                    store_vec4s(words, &mut records[vector * WIDTH * spacing.lane + 1 + vec4..], spacing.lane);
                }
            }
        }
        start
    }
}

/// How many vec4s lie between the records of neighbouring lanes, and of neighbouring waves. Both fit 15 bits.
#[derive(Clone, Copy)]
pub(super) struct RecordSpacing {
    lane: usize,
    wave: usize,
}

impl RecordSpacing {
    /// From the first record to that of each vertex.
    #[inline(always)]
    pub fn offsets<S: Simd>(self, vertices: U32<S>) -> U32<S> {
        let lane_and_wave = vertices & (WAVE as u32 - 1) | vertices >> WAVE.ilog2() << 16;
        lane_and_wave.dot16((self.lane | self.wave << 16) as u32).as_u32()
    }
}

/// Each wave's number, and how many of `count` vertices it has.
#[inline(always)]
fn waves(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count.div_ceil(WAVE)).map(move |wave| (wave, (count - wave * WAVE).min(WAVE)))
}

#[inline(always)]
fn flag<S: Simd>(set: Mask<S>, bit: u32, code: U32<S>) -> U32<S> {
    set.select(code | bit, code)
}
