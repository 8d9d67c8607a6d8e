//! Turns lines into parallelograms sixteen at a time, where they need neither clipping nor dashes.

use super::cull::covers_one_of_four;
use super::outcode::Outcode;
use super::project::project;
use super::stage::PrimitiveStage;
use crate::command::limits::SUBPIXEL_BITS;
use crate::data::batch::PrimitiveTag;
use crate::data::plan::shape::{Shape, line_width};
use crate::data::plan::varying::ValueSource;
use crate::data::primitives::Rows;
use crate::data::record::store_chosen_vec4s;
use crate::data::triangle::{PIXEL, ScreenTriangle, pixel_bounds};
use simd::{F32, I32, Mask, Simd, U32, Vector, WIDTH, first_lanes, set_bits};
use spirv_exec::Interpolation;

/// The vertices at both ends of sixteen lines.
#[derive(Clone, Copy)]
struct Ends<S: Simd> {
    vertices: [U32<S>; 2],
    /// The first vertex, if the lines are a strip of consecutive ones.
    strip: Option<usize>,
}

impl<S: Simd> Ends<S> {
    #[inline(always)]
    fn new(simd: S, indices: &[u32; 2 * WIDTH]) -> Self {
        let (low, high, lanes) = (simd.load(indices), simd.load(&indices[WIDTH..]), simd.lane_numbers());
        let vertices = [low.permute_two(high, lanes << 1), low.permute_two(high, lanes << 1 | 1)];
        let is_strip = (vertices[0].eq(lanes + indices[0]) & vertices[1].eq(vertices[0] + 1)).all();
        Ends { vertices, strip: is_strip.then_some(indices[0] as usize) }
    }

    /// A missing row holds zeroes.
    #[inline(always)]
    fn load(&self, rows: &Rows, row: Option<usize>) -> [F32<S>; 2] {
        let simd = self.vertices[0].simd();
        let Some(row) = row else { return [simd.f32(0.0); 2] };
        let words = rows.row(row);
        match self.strip {
            Some(first) => [simd.load(&words[first..]).as_f32(), simd.load(&words[first + 1..]).as_f32()],
            None => [self.vertices[0].look_up(words).as_f32(), self.vertices[1].look_up(words).as_f32()],
        }
    }
}

/// How far each end of a Bresenham line has moved towards the other, as a share of the line.
#[derive(Clone, Copy)]
struct Shifts<S: Simd> {
    on_screen: [F32<S>; 2],
    in_space: [F32<S>; 2],
}

#[inline(always)]
fn shifted<S: Simd>([from, to]: [F32<S>; 2], shares: [F32<S>; 2]) -> [F32<S>; 2] {
    [shares[0].mul_add(to - from, from), shares[1].mul_add(from - to, to)]
}

/// Sixteen lines on the screen.
struct Parallelograms<S: Simd> {
    /// The first and the third corner are at the line's start.
    corners: ScreenTriangle<S>,
    /// At each end.
    depth: [F32<S>; 2],
    inverse_w: [F32<S>; 2],
    shifts: Option<Shifts<S>>,
    /// The lines that have some length.
    drawn: u16,
}

impl<S: Simd> Parallelograms<S> {
    /// `from` and `to` are the position vec4s of the ends.
    #[inline(always)]
    fn new(shape: Shape, width: f32, from: [U32<S>; 4], to: [U32<S>; 4]) -> Self {
        let simd = from[0].simd();
        let (mut x, mut y) = ([from[0].as_i32(), to[0].as_i32()], [from[1].as_i32(), to[1].as_i32()]);
        let (mut depth, mut inverse_w) = ([from[2].as_f32(), to[2].as_f32()], [from[3].as_f32(), to[3].as_f32()]);
        let mut drawn = (x[0].ne(x[1]) | y[0].ne(y[1])).bits();
        let (across, down) = ((x[1] - x[0]).to_f32(), (y[1] - y[0]).to_f32());
        // Half the width, as a vector.
        let (side, shifts);
        if shape == Shape::BresenhamLine {
            let steep = down.abs().gt(across.abs());
            let (length, slant) = (steep.select(down, across), steep.select(across, down));
            let direction = length.gt(0.0).select(simd.i32(1), -1);
            let (mut edges, mut on_screen) = (x, depth);
            for end in 0..2 {
                edges[end] = diamond_exit_edge(x[end], y[end], steep, direction);
                let along = (edges[end] - steep.select(y[end], x[end])).to_f32();
                let aside = (along * slant / length).round_to_i32();
                (x[end], y[end]) = (steep.select(x[end] + aside, edges[end]), steep.select(edges[end], y[end] + aside));
                on_screen[end] = along / if end == 0 { length } else { -length };
            }
            drawn &= ((edges[1] - edges[0]) * direction).gt(0).bits();
            let moved = shifted(inverse_w, on_screen);
            let in_space = [on_screen[0] * inverse_w[1] / moved[0], on_screen[1] * inverse_w[0] / moved[1]];
            (depth, inverse_w, shifts) = (shifted(depth, on_screen), moved, Some(Shifts { on_screen, in_space }));
            let half = simd.i32(width.round_ties_even() as i32 * (PIXEL / 2));
            side = [steep.select(half, 0), steep.select(simd.i32(0), half)];
        } else {
            let length = across.mul_add(across, down * down).sqrt();
            let (across, down) = (across * (PIXEL / 2) as f32 / length, down * (PIXEL / 2) as f32 / length);
            let mut width = width;
            if shape == Shape::SmoothLine {
                let cap = [across.round_to_i32(), down.round_to_i32()];
                (x, y, width) = ([x[0] - cap[0], x[1] + cap[0]], [y[0] - cap[1], y[1] + cap[1]], width + 1.0);
            }
            side = [(-down * width).round_to_i32(), (across * width).round_to_i32()];
            shifts = None;
        }
        let corners = ScreenTriangle {
            x: [x[0] - side[0], x[1] - side[0], x[0] + side[0]],
            y: [y[0] - side[1], y[1] - side[1], y[0] + side[1]],
        };
        Parallelograms { corners, depth, inverse_w, shifts, drawn }
    }

    /// The corners in order around each line.
    #[inline(always)]
    fn ring(&self) -> [[I32<S>; 2]; 4] {
        let (a, b, c) = (self.corners.corner(0), self.corners.corner(1), self.corners.corner(2));
        [a, b, [b[0] + c[0] - a[0], b[1] + c[1] - a[1]], c]
    }
}

/// Along the major axis, the near edge of the first pixel whose diamond a line has yet to leave at this point.
#[inline(always)]
fn diamond_exit_edge<S: Simd>(x: I32<S>, y: I32<S>, steep: Mask<S>, direction: I32<S>) -> I32<S> {
    let shift = SUBPIXEL_BITS as i32;
    // The specification nudges the point up and, much more, to the left. Distances are in sixteenths of a subpixel.
    let centre = [((x - 1) >> shift << shift) + PIXEL / 2, ((y - 1) >> shift << shift) + PIXEL / 2];
    let apart = [((x - centre[0]) << 4) - 4, ((y - centre[1]) << 4) - 1];
    let in_diamond = (apart[0].abs() + apart[1].abs()).lt(16 * PIXEL / 2);
    let passed = !in_diamond & (steep.select(apart[1], apart[0]) * direction).gt(0);
    let half = direction << (shift - 1);
    steep.select(centre[1], centre[0]) + passed.select(half, -half)
}

impl PrimitiveStage<'_> {
    /// Whether the primitives are solid lines that have nothing of their own but their vertices.
    pub(super) fn has_plain_lines(&self) -> bool {
        self.plan.corners == 2 && !self.plan.state.raster.line_stipple_enable && self.has_only_vertices()
    }

    #[inline(always)]
    pub(super) fn bin_lines<S: Simd>(&mut self, simd: S, any_outside: bool) {
        let (vectors, rest) = self.primitives.indices.as_chunks::<{ 2 * WIDTH }>();
        let mut padded = [0; 2 * WIDTH];
        padded[..rest.len()].copy_from_slice(rest);
        for first in (0..self.primitives.len()).step_by(WIDTH) {
            self.bin_vector_of_lines(simd, first, vectors.get(first / WIDTH).unwrap_or(&padded), any_outside);
        }
    }

    #[inline(always)]
    fn bin_vector_of_lines<S: Simd>(&mut self, simd: S, first: usize, indices: &[u32; 2 * WIDTH], any_outside: bool) {
        let (plan, ends) = (self.plan, Ends::new(simd, indices));
        let mut positions = [[simd.f32(0.0); 4]; 2];
        for (axis, &row) in plan.linkage.position.iter().enumerate() {
            [positions[0][axis], positions[1][axis]] = ends.load(&self.primitives.vertices, row);
        }
        let from = project(simd, positions[0], &plan.viewports[0]).0;
        let to = project(simd, positions[1], &plan.viewports[0]).0;
        let mut alive = first_lanes(self.primitives.len() - first) as u16;
        let finite = (from[2].as_f32() + to[2].as_f32() + from[3].as_f32() + to[3].as_f32()).abs().le(f32::MAX);
        let mut one_by_one = !finite.bits();
        if any_outside {
            let from = self.outcodes(
                simd,
                #[inline(always)]
                |lane| indices[2 * lane],
            );
            let to = self.outcodes(
                simd,
                #[inline(always)]
                |lane| indices[2 * lane + 1],
            );
            alive &= (from & to & Outcode::CULLS).eq(0).bits();
            one_by_one |= (from | to).ne(0).bits();
        }
        one_by_one &= alive;
        self.inside += u64::from(alive.count_ones());

        let lines = Parallelograms::new(plan.shape, line_width(plan.state.raster.line_width), from, to);
        let (ring, area, [left, top, right, bottom]) = (lines.ring(), lines.corners.area(), lines.corners.extremes());
        let [x, y] = ring[2];
        let bounds = pixel_bounds([left.min(x), top.min(y), right.max(x), bottom.max(y)], plan.sample_bounds);
        let pixels = plan.viewports[0].scissor.cut(bounds);
        let has_pixels = area.ne(0.0) & pixels[0].le(pixels[2]) & pixels[1].le(pixels[3]);
        let mut whole = alive & !one_by_one & lines.drawn & has_pixels.bits();
        let tiny = ((bounds[2] - bounds[0]).lt(2) & (bounds[3] - bounds[1]).lt(2)).bits();
        if plan.sample_positions.len() == 1 && whole & tiny != 0 {
            whole &= !tiny | covers_one_of_four(ring, area.gt(0.0), [bounds[0], bounds[1]]).bits();
        }
        if plan.reported {
            let mut corners = [[[0; WIDTH]; 2]; 4];
            for (corner, [x, y]) in corners.iter_mut().zip(ring) {
                *corner = [x.to_array(), y.to_array()];
            }
            self.note_covering_lines(first, whole, &corners);
        }

        // The lines that are clipped keep their places in the order.
        while whole | one_by_one != 0 {
            let before = whole & (one_by_one & one_by_one.wrapping_neg()).wrapping_sub(1);
            if before != 0 {
                let words = self.write_lines(simd, &ends, &lines, before);
                self.bin_vector(words, pixels, before);
            }
            if one_by_one != 0 {
                self.clip_and_expand(first + one_by_one.trailing_zeros() as usize);
            }
            (whole, one_by_one) = (whole & !before, one_by_one & one_by_one.wrapping_sub(1));
        }
    }

    /// For the report.
    #[cold]
    fn note_covering_lines(&mut self, first: usize, lanes: u16, ring: &[[[i32; WIDTH]; 2]; 4]) {
        for lane in set_bits(lanes) {
            self.pixels_under(&self.info_of(first + lane), &ring.map(|[x, y]| [x[lane], y[lane]]));
        }
    }

    /// Writes the records of the `chosen` lines, and returns the words of their `BinnedPrimitive`s.
    #[inline(always)]
    fn write_lines<S: Simd>(&mut self, simd: S, ends: &Ends<S>, lines: &Parallelograms<S>, chosen: u16) -> [U32<S>; 4] {
        let (linkage, provoking) = (&*self.plan.linkage, usize::from(self.plan.state.raster.provoking_last));
        let record_len = linkage.record_len();
        let stride = 2 * record_len + 1;
        let (start, records) = self.batch.allocate(chosen.count_ones() as usize * stride, stride);
        for corner in 0..3 {
            let ([x, y], end) = (lines.corners.corner(corner), corner % 2);
            let position = [x.as_u32(), y.as_u32(), lines.depth[end].as_u32(), lines.inverse_w[end].as_u32()];
            store_chosen_vec4s(position, chosen, &mut records[corner * record_len..], stride);
        }
        for (vec4, varyings) in linkage.varyings.chunks(4).enumerate() {
            let mut words = [[simd.u32(0); 4]; 2];
            for (word, varying) in varyings.iter().enumerate() {
                let ValueSource::VertexRow(row) = varying.source else { continue };
                let values = ends.load(&self.primitives.vertices, Some(row));
                let [from, to] = match (varying.interpolation, &lines.shifts) {
                    (Interpolation::Flat, _) => [values[provoking]; 2],
                    (_, None) => values,
                    (Interpolation::Linear, Some(shifts)) => shifted(values, shifts.on_screen),
                    (Interpolation::Perspective, Some(shifts)) => shifted(values, shifts.in_space),
                };
                (words[0][word], words[1][word]) = (from.as_u32(), to.as_u32());
            }
            for (end, words) in words.into_iter().enumerate() {
                store_chosen_vec4s(words, chosen, &mut records[end * record_len + 1 + vec4..], stride);
            }
        }
        let first = count_below(simd, chosen) * stride as u32 + start;
        let tag = PrimitiveTag::new(self.item_index, 0, true);
        [first, first + record_len as u32, first + 2 * record_len as u32, simd.u32(tag.0)]
    }
}

/// For each lane, how many lower ones are in `lanes`.
#[inline(always)]
fn count_below<S: Simd>(simd: S, lanes: u16) -> U32<S> {
    let bits = simd.u32(lanes.into()) & ((simd.u32(1) << simd.lane_numbers()) - 1);
    let pairs = bits - (bits >> 1 & 0x5555);
    let nibbles = (pairs & 0x3333) + (pairs >> 2 & 0x3333);
    let bytes = (nibbles + (nibbles >> 4)) & 0x0f0f;
    (bytes + (bytes >> 8)) & 0x1f
}

#[cfg(test)]
mod tests {
    use super::super::lines::diamond_exit_ends;
    use super::*;
    use simd::Baseline;

    #[test]
    fn bresenham_lines_end_where_those_that_go_one_by_one_do() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..2000 {
            // Coarse points often lie on the edges of diamonds.
            let grain = if round % 2 == 0 { 1 } else { PIXEL / 4 };
            let [from, to] = [(); 2].map(|()| [(); 2].map(|()| random.i32(-900..900) / grain * grain));
            let position = |[x, y]: [i32; 2]| [x as u32, y as u32, 0, 1f32.to_bits()].map(|word| Baseline.u32(word));
            let lines = Parallelograms::new(Shape::BresenhamLine, 1.0, position(from), position(to));
            let major = usize::from(to[1].abs_diff(from[1]) > to[0].abs_diff(from[0]));
            let actual = [0, 1].map(|end| f64::from(lines.corners.corner(end)[major].to_array()[0]));
            let expected = diamond_exit_ends(from.map(f64::from), to.map(f64::from), major);
            assert_eq!((lines.drawn != 0).then_some(actual), expected, "{from:?} {to:?}");
        }
    }
}
