//! Turns a clipped line into parallelograms, one for each dash.

use super::clip_plane::ClipVertex;
use super::screen_vertex::{ScreenVertex, snap};
use super::stage::{PrimitiveInfo, PrimitiveStage};
use crate::data::plan::shape::{Shape, line_width};
use crate::data::triangle::PIXEL;

const UNIT: f64 = PIXEL as f64;

/// From the middle of a line to an edge, and from its last point to its end.
#[derive(Clone, Copy)]
struct LineOffsets {
    side: [i32; 2],
    cap: [i32; 2],
}

impl PrimitiveStage<'_> {
    #[inline(always)]
    pub(super) fn add_line(&mut self, info: &PrimitiveInfo, [from, to]: [&ClipVertex; 2]) {
        if let (Some(from), Some(to)) = (ScreenVertex::new(from, info.viewport), ScreenVertex::new(to, info.viewport)) {
            self.add_projected_line(info, from, to);
        }
    }

    #[inline(always)]
    fn add_projected_line(&mut self, info: &PrimitiveInfo, mut from: ScreenVertex, mut to: ScreenVertex) {
        let step = [to.xy[0] - from.xy[0], to.xy[1] - from.xy[1]];
        if step == [0.0; 2] {
            return;
        }
        let raster = &self.plan.state.raster;
        let (width, mut cap) = (line_width(raster.line_width), [0; 2]);
        // Half the width as a vector, and the length in the units of the stipple pattern.
        let (side, units) = if self.plan.shape == Shape::BresenhamLine {
            let major = usize::from(step[1].abs() > step[0].abs());
            let Some([start, end]) = diamond_exit_ends(from.xy, to.xy, major) else { return };
            let share = |along: f64| (along - from.xy[major]) / step[major];
            (from, to) = (from.towards(&to, share(start)), from.towards(&to, share(end)));
            let half = f64::from(snap(width.into())) * UNIT / 2.0;
            (if major == 0 { [0.0, half] } else { [half, 0.0] }, (end - start).abs() / UNIT)
        } else {
            let (length, mut width) = ((step[0] * step[0] + step[1] * step[1]).sqrt(), f64::from(width));
            if self.plan.shape == Shape::SmoothLine {
                (width, cap) =
                    (width + 1.0, [snap(step[0] * UNIT / 2.0 / length), snap(step[1] * UNIT / 2.0 / length)]);
            }
            let scale = width * UNIT / 2.0 / length;
            ([-step[1] * scale, step[0] * scale], length / UNIT)
        };
        let offsets = LineOffsets { side: [snap(side[0]), snap(side[1])], cap };
        // A probe does not know how far the pattern had got, so it takes the line whole.
        if raster.line_stipple_enable && self.scratch.probed.is_none() {
            self.add_dashes(info, [from, to], offsets, units);
        } else {
            self.add_dash(info, [&from, &to], offsets);
        }
    }

    #[inline(never)]
    fn add_dashes(&mut self, info: &PrimitiveInfo, [from, to]: [ScreenVertex; 2], offsets: LineOffsets, units: f64) {
        let raster = &self.plan.state.raster;
        let (factor, start) = (f64::from(raster.line_stipple_factor.max(1)), self.scratch.stipple);
        let drawn = |bit: u64| raster.line_stipple_pattern >> (bit % 16) & 1 != 0;
        let (mut bit, end) = ((start / factor) as u64, ((start + units) / factor).ceil() as u64);
        while let Some(first) = (bit..end).find(|&bit| drawn(bit)) {
            bit = (first..end).find(|&bit| !drawn(bit)).unwrap_or(end);
            let vertex_at = |bit: u64| from.towards(&to, ((bit as f64 * factor - start) / units).clamp(0.0, 1.0));
            self.add_dash(info, [&vertex_at(first), &vertex_at(bit)], offsets);
        }
        self.scratch.stipple = (start + units) % (16.0 * factor);
    }

    #[inline(always)]
    fn add_dash(&mut self, info: &PrimitiveInfo, ends: [&ScreenVertex; 2], LineOffsets { side, cap }: LineOffsets) {
        let beside = |[x, y]: [i32; 2], end: i32, sign: i32| {
            [x + end * cap[0] + sign * side[0], y + end * cap[1] + sign * side[1]]
        };
        let (from, to) = (ends[0].snapped(), ends[1].snapped());
        self.add_parallelogram(info, ends, [beside(from, -1, -1), beside(to, 1, -1), beside(from, -1, 1)]);
    }
}

/// Along the major axis, the outer edges of the first and the last pixel whose diamond the line leaves.
#[inline(always)]
pub(super) fn diamond_exit_ends(from: [f64; 2], to: [f64; 2], major: usize) -> Option<[f64; 2]> {
    let direction = (to[major] - from[major]).signum();
    // The near edge of the first pixel that the line has yet to leave, seen from one of its ends.
    let next_edge = |end: [f64; 2]| {
        // The specification nudges both ends up and, much more, to the left.
        let end = [end[0] - 0.25, end[1] - 0.0625];
        let centre_of = |value: f64| ((value / UNIT).floor() + 0.5) * UNIT;
        let centre = [centre_of(end[0]), centre_of(end[1])];
        let in_diamond = (end[0] - centre[0]).abs() + (end[1] - centre[1]).abs() < UNIT / 2.0;
        let passed = !in_diamond && (end[major] - centre[major]) * direction > 0.0;
        centre[major] + direction * if passed { UNIT / 2.0 } else { -UNIT / 2.0 }
    };
    let ends = [next_edge(from), next_edge(to)];
    ((ends[1] - ends[0]) * direction > 0.0).then_some(ends)
}
