//! Gives each primitive its `Fate`, for the report. It only looks on, so pictures are the same with and without it.

use super::clip::winding;
use super::outcode::Outcode;
use super::polygon::{area, covers_a_sample};
use super::stage::PrimitiveStage;
use crate::data::counts::{Counts, Fate};
use crate::data::plan::shape::Shape;

impl PrimitiveStage<'_> {
    pub(super) fn count_fates(&self, counts: &mut Counts) {
        (0..self.primitives.len()).for_each(|primitive| counts.fates[self.fate(primitive) as usize] += 1);
    }

    /// Whether `cull_triangles` can bin it as it lies on the screen.
    pub(super) fn is_unclipped_triangle(&self, primitive: usize) -> bool {
        let is_plain = self.plan.shape == Shape::Triangle && self.plan.conservative.is_none();
        let is_clipped = |&vertex: &u32| self.outcode(vertex) & Outcode::CLIPS != 0;
        is_plain && !self.primitives.corners_of(primitive).iter().any(is_clipped) && self.viewport(primitive) == 0
    }

    pub(super) fn fate(&self, primitive: usize) -> Fate {
        let (plan, vertices) = (self.plan, self.primitives.corners_of(primitive));
        let screen = |corner: usize| self.scratch.screen[vertices[corner] as usize];
        let codes = vertices.iter().map(|&vertex| self.outcode(vertex));
        let (every, some) = codes.fold((u32::MAX, 0), |(every, some), code| (every & code, some | code));
        if self.primitives.attributes.word(plan.linkage.cull_primitive, primitive) != 0 {
            return Fate::CullPrimitive;
        }
        if every & Outcode::ONLY_CULLS != 0 {
            return Fate::CullDistance;
        }
        if every & Outcode::CULLS != 0 || some & !Outcode::ONLY_CULLS != 0 && !self.touches_clip_volume(primitive) {
            return Fate::ViewVolume;
        }
        let mut covers = self.scratch.covering[primitive];
        if vertices.len() == 3 {
            let viewport = self.viewport(primitive);
            let clockwise = if self.is_unclipped_triangle(primitive) {
                let positions = [0, 1, 2].map(|corner| [screen(corner)[0] as i32, screen(corner)[1] as i32]);
                covers = covers_a_sample(&positions, plan.viewports[0].scissor, plan.sample_positions);
                area(positions) as f64
            } else {
                winding(&self.corners(primitive), &plan.viewports[viewport])
            };
            if plan.culls(self.faces_front(clockwise) && !self.scratch.degenerate[primitive]) {
                return Fate::Face;
            }
        }
        if covers { Fate::Rasterized } else { Fate::NoCoverage }
    }
}
