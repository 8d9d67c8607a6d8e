//! Points that need no clipping. A point's inputs are all flat, so its second and third record hold only a position.

use super::expand::half_side;
use super::outcode::Outcode;
use super::stage::PrimitiveStage;
use crate::data::batch::PrimitiveTag;
use crate::data::grid::Rect;
use crate::data::plan::shape::Shape;
use crate::data::plan::varying::ValueSource;
use crate::data::triangle::pixel_bounds;
use simd::Simd;

impl PrimitiveStage<'_> {
    /// Whether the primitives are points that have nothing of their own but their vertex.
    pub(super) fn has_plain_points(&self) -> bool {
        let (plan, linkage) = (self.plan, &self.plan.linkage);
        plan.shape == Shape::Point
            && plan.corners == 1
            && !(plan.reported || linkage.has_primitive_varyings || linkage.cull_primitive.is_some())
            && [linkage.layer, linkage.viewport] == [ValueSource::Zero; 2]
    }

    #[inline(always)]
    pub(super) fn bin_points<S: Simd>(&mut self, simd: S) {
        let (plan, primitives) = (self.plan, self.primitives);
        let records = simd.enter(
            #[inline(always)]
            || self.write_records(simd),
        );
        let (record_len, tag) = (plan.linkage.record_len() as u32, PrimitiveTag::new(self.item_index, 0, true));
        let sizes = plan.linkage.point_size.map(|row| primitives.vertices.row(row));
        for (primitive, &vertex) in primitives.indices.iter().enumerate() {
            let [x, y, code, _] = self.scratch.screen[usize::from(vertex as u16)];
            if code & Outcode::CULLS != 0 {
                continue;
            }
            self.inside += 1;
            if code != 0 {
                self.clip_and_expand(primitive);
                continue;
            }
            let half = half_side(sizes.map_or(1.0, |sizes| f32::from_bits(sizes[vertex as usize])));
            let square = [x as i32 - half, y as i32 - half, x as i32 + half, y as i32 + half];
            let [left, top, right, bottom] = pixel_bounds(square, plan.sample_bounds);
            let pixels = plan.viewports[0].scissor.intersect(Rect { left, top, right: right + 1, bottom: bottom + 1 });
            if pixels.is_empty() {
                continue;
            }
            let ([left, top, right, bottom], first) = (square.map(i32::cast_unsigned), records + vertex * record_len);
            let position = self.batch.words_mut(first);
            let [depth, inverse_w] = [position[2], position[3]];
            position[..2].copy_from_slice(&[left, top]);
            let (second, others) = self.batch.allocate(2, 0);
            others[..2].copy_from_slice(&[[right, top, depth, inverse_w], [left, bottom, depth, inverse_w]]);
            self.batch.add([first, second, second + 1], tag, &self.pass.grid, self.view.unwrap_or(0), pixels);
        }
    }
}
