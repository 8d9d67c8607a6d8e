//! Gives each primitive its `Fate`, for the report. It only looks on, so pictures are the same with and without it.

use super::PrimitiveStage;
use super::clip::winding;
use super::expand::area;
use super::project::Code;
use crate::data::counts::Counts;
use crate::data::grid::Rect;
use crate::data::outcome::Fate;
use crate::data::plan::draw::Shape;
use crate::data::triangle::PIXEL;

impl PrimitiveStage<'_> {
    pub(super) fn audit(&self, counts: &mut Counts) {
        (0..self.primitives.len()).for_each(|primitive| counts.fates[self.fate(primitive) as usize] += 1);
    }

    fn fate(&self, primitive: usize) -> Fate {
        let (plan, vertices) = (self.plan, self.primitives.corners_of(primitive));
        let screen = |corner: usize| self.scratch.screen[vertices[corner] as usize];
        let codes = (0..vertices.len()).map(|corner| screen(corner)[2]);
        let (every, some) = codes.fold((u32::MAX, 0), |(every, some), code| (every & code, some | code));
        if self.primitives.attributes.word(plan.linkage.cull_primitive, primitive) != 0 {
            return Fate::CullPrimitive;
        }
        if every & Code::ONLY_CULLS != 0 {
            return Fate::CullDistance;
        }
        if every & Code::CULLS != 0 || some & !Code::ONLY_CULLS != 0 && !self.reaches_clip_volume(primitive) {
            return Fate::ViewVolume;
        }
        let mut covers = self.scratch.covering[primitive];
        if vertices.len() == 3 {
            let viewport = self.viewport(primitive);
            let clockwise = if plan.shape == Shape::Triangle && some & Code::CLIPS == 0 && viewport == 0 {
                let places = [0, 1, 2].map(|corner| [screen(corner)[0] as i32, screen(corner)[1] as i32]);
                covers = covers_a_sample(&places, plan.viewports[0].scissor, plan.sample_positions);
                area(places) as f64
            } else {
                winding(&self.corners(primitive), &plan.viewports[viewport])
            };
            if plan.culls(self.faces_front(clockwise)) {
                return Fate::Face;
            }
        }
        if covers { Fate::Rasterized } else { Fate::NoCoverage }
    }
}

/// `ring` is a convex polygon in subpixels. Each row of samples is narrowed, edge by edge, to the columns inside.
pub(super) fn covers_a_sample(ring: &[[i32; 2]], pixels: Rect, samples: &[[i32; 2]]) -> bool {
    let sign = area([ring[0], ring[1], ring[2]]).signum();
    let rows = ring.iter().map(|corner| corner[1].div_euclid(PIXEL));
    let (top, bottom) = rows.fold((i32::MAX, i32::MIN), |(top, bottom), row| (top.min(row), bottom.max(row + 1)));
    let row_has_one = |y: i64, sample_x: i64| {
        let (mut first, mut last) = (i64::from(pixels.left), i64::from(pixels.right) - 1);
        for (from, to) in ring.iter().zip(ring.iter().cycle().skip(1)) {
            let (a, b) = (sign * i64::from(from[1] - to[1]), sign * i64::from(to[0] - from[0]));
            let excluded = i64::from(!(a > 0 || a == 0 && b > 0));
            // Inside where `step * column + start` is not negative.
            let (step, start) =
                (a * i64::from(PIXEL), a * (sample_x - i64::from(from[0])) + b * (y - i64::from(from[1])) - excluded);
            match step {
                0 if start < 0 => return false,
                0 => {}
                1.. => first = first.max(-start.div_euclid(step)),
                _ => last = last.min(start.div_euclid(-step)),
            }
        }
        first <= last
    };
    (top.max(pixels.top)..bottom.min(pixels.bottom))
        .any(|row| samples.iter().any(|&[x, y]| row_has_one((row * PIXEL + y).into(), x.into())))
}
