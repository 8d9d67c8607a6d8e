//! The one stage that every geometry path feeds: culls, clips and bins primitives.
//!
//! Filled triangles are handled sixteen at a time in `cull`, and most points and lines in `points` and `plain_lines`.
//! What needs clipping, dashes and outlines go one by one through `clip`, then `fan` or `lines`, and `expand`.
//! Conservative triangles go through `clip` and `conservative`. Each of these adds its methods to the
//! `PrimitiveStage` of `stage`.

mod clip;
mod clip_plane;
mod conservative;
mod cull;
mod exact;
mod expand;
mod fan;
mod fate;
mod lines;
mod outcode;
mod plain_lines;
mod point_list;
mod points;
mod polygon;
mod project;
mod screen_vertex;
pub(crate) mod stage;
mod watch;

use crate::command::rendering::ClearAttachments;
use crate::data::batch::{Batch, PrimitiveTag};
use crate::data::counts::{Count, Counts, Fate};
use crate::data::grid::Rect;
use crate::data::pass::context::PassContext;
use crate::data::pass::item::ItemIndex;
use crate::data::plan::shape::Shape;
use outcode::{CombinedOutcodes, Outcode};
use simd::dispatch;
use stage::PrimitiveStage;

impl PrimitiveStage<'_> {
    /// Adds what is left of the primitives to the batch.
    pub fn run(mut self, counts: &mut Counts) {
        counts[Count::ClippingInvocations] += self.primitives.len() as u64;
        if self.plan.viewports.is_empty() || self.pass.grid.layers == 0 || self.primitives.corners != self.plan.corners
        {
            counts.fates[Fate::NoCoverage as usize] += self.primitives.len() as u64;
            return;
        }
        if self.plan.reported {
            self.scratch.earlier_primitives = counts.primitives() as u32;
            self.scratch.covering.clear();
            self.scratch.covering.resize(self.primitives.len(), false);
            self.scratch.degenerate.clone_from(&self.scratch.covering);
        }
        let CombinedOutcodes { every, some } = dispatch!(self.pass.level, simd => self.project(simd));
        if self.plan.conservative.is_some() {
            self.clip_each_triangle();
        } else if self.plan.shape == Shape::Triangle {
            if every & Outcode::CULLS == 0 {
                dispatch!(self.pass.level, simd => self.cull_triangles(simd, some != 0));
            }
        } else if self.has_plain_lines() {
            dispatch!(self.pass.level, simd => self.bin_lines(simd, some != 0));
        } else if !(self.has_plain_points() && dispatch!(self.pass.level, simd => self.bin_points(simd, some != 0))) {
            dispatch!(self.pass.level, _simd => for primitive in 0..self.primitives.len() {
                self.expand_if_seen(primitive)
            });
        }
        counts[Count::ClippingPrimitives] += self.inside;
        if self.plan.reported {
            self.count_fates(counts);
            if let Some(watch) = self.pass.watch {
                self.watch(watch);
            }
        }
    }

    #[inline(never)]
    fn clip_each_triangle(&mut self) {
        for primitive in 0..self.primitives.len() {
            let codes = self.primitives.corners_of(primitive).iter().map(|&vertex| self.outcode(vertex));
            let flagged = self.primitives.attributes.word(self.plan.linkage.cull_primitive, primitive) != 0;
            if !flagged && codes.fold(Outcode::CULLS, |every, code| every & code) == 0 {
                self.inside += 1;
                self.clip_and_expand(primitive);
            }
        }
    }

    /// Inlined, so that it is compiled with the rounding instructions of the SIMD level.
    #[inline(always)]
    fn expand_if_seen(&mut self, primitive: usize) {
        if !self.primitives.continues.get(primitive).is_some_and(|&continues| continues) {
            self.scratch.stipple = 0.0;
        }
        let codes = self.primitives.corners_of(primitive).iter().map(|&vertex| self.outcode(vertex));
        let flagged = self.primitives.attributes.word(self.plan.linkage.cull_primitive, primitive) != 0;
        let (every, some) = codes.fold((Outcode::CULLS, 0), |(every, some), code| (every & code, some | code));
        if !flagged && every == 0 {
            self.inside += 1;
            if some != 0 || !self.expand_unclipped(primitive) {
                self.clip_and_expand(primitive);
            }
        }
    }
}

/// Bins each rectangle of a clear like a primitive, so that tiles meet it in order with the draws.
pub(crate) fn bin_clear(pass: &PassContext, item_index: ItemIndex, clear: &ClearAttachments, batch: &mut Batch) {
    for (index, rect) in (0..).zip(&clear.rects) {
        let pixels = pass.grid.area.intersect(Rect::from(rect.rect));
        let cleared = |layer: &u32| match pass.rendering.view_mask {
            0 => layer.checked_sub(rect.base_array_layer).is_some_and(|above| above < rect.layer_count),
            views => views >> layer & 1 != 0,
        };
        for layer in (0..pass.grid.layers).filter(cleared).filter(|_| !pixels.is_empty()) {
            batch.add([index, 0, 0], PrimitiveTag::new(item_index, 0, false), &pass.grid, layer, pixels);
        }
    }
}
