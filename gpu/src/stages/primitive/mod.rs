//! The one stage that every geometry path feeds: culls, clips and bins primitives.
//!
//! Filled triangles are handled sixteen at a time in `cull`, and most points in `points`. What needs clipping, and
//! all lines, go one by one through `clip`, then `fan` or `lines`, and `expand`.

pub(crate) mod clip;
pub(crate) mod cull;
pub(crate) mod exact;
pub(crate) mod expand;
pub(crate) mod fan;
pub(crate) mod fate;
pub(crate) mod lines;
pub(crate) mod plane;
pub(crate) mod points;
pub(crate) mod project;
pub(crate) mod screen_vertex;

use crate::command::recording::ClearAttachments;
use crate::data::batch::{Batch, Group, Tag};
use crate::data::counts::{Count, Counts};
use crate::data::grid::Rect;
use crate::data::outcome::Fate;
use crate::data::pass::item::DrawItem;
use crate::data::plan::draw::{Plan, Shape};
use crate::data::plan::linkage::Origin;
use crate::data::primitives::Primitives;
use crate::schedule::pass::Frame;
use project::Code;
use screen_vertex::CutVertex;
use simd::dispatch;

/// No stage submits more vertices at once than 16 bits can number, which saves the checks of their indices.
type Screen = [Group; (1 << 16) + simd::WAVE];

pub(crate) struct Scratch {
    /// For each vertex: x and y in subpixels, and its `Code`.
    screen: Box<Screen>,
    /// How far the stipple pattern has advanced along the current strip.
    stipple: f64,
    /// In an audited draw, whether a piece of each primitive has covered a sample.
    covering: Vec<bool>,
    /// What exact clipping left of the current primitive.
    cut: Vec<CutVertex>,
}

impl Default for Scratch {
    fn default() -> Self {
        // Zeroed pages cost nothing until they are touched.
        let screen = vec![[0; 4]; size_of::<Screen>() / size_of::<Group>()].try_into().expect("the length is right");
        Scratch { screen, stipple: 0.0, covering: Vec::new(), cut: Vec::new() }
    }
}

pub(crate) struct PrimitiveStage<'a> {
    frame: &'a Frame<'a>,
    number: usize,
    view: Option<u32>,
    plan: &'a Plan<'a>,
    primitives: &'a Primitives,
    batch: &'a mut Batch,
    scratch: &'a mut Scratch,
    /// Where the records of the vertices start, once a surviving primitive has needed them.
    records: Option<u32>,
    /// Primitives that were not wholly outside the clip volume.
    inside: u64,
}

impl<'a> PrimitiveStage<'a> {
    pub fn new(
        frame: &'a Frame,
        number: usize,
        item: &'a DrawItem,
        primitives: &'a Primitives,
        batch: &'a mut Batch,
        scratch: &'a mut Scratch,
    ) -> Self {
        let (view, plan) = (item.view, item.plan);
        PrimitiveStage { frame, number, view, plan, primitives, batch, scratch, records: None, inside: 0 }
    }

    pub fn run(mut self, counts: &mut Counts) {
        counts[Count::ClippingInvocations] += self.primitives.len() as u64;
        if self.plan.viewports.is_empty() || self.frame.grid.layers == 0 || self.primitives.corners != self.plan.corners
        {
            counts.fates[Fate::NoCoverage as usize] += self.primitives.len() as u64;
            return;
        }
        if self.plan.audited {
            self.scratch.covering.clear();
            self.scratch.covering.resize(self.primitives.len(), false);
        }
        let (every, some) = dispatch!(self.frame.level, simd => self.project(simd));
        if self.has_plain_points() {
            dispatch!(self.frame.level, simd => self.bin_points(simd));
        } else if self.plan.shape != Shape::Triangle {
            dispatch!(self.frame.level, _simd => for primitive in 0..self.primitives.len() { self.expand_if_seen(primitive) });
        } else if every & Code::CULLS == 0 {
            dispatch!(self.frame.level, simd => self.cull_triangles(simd, some != 0));
        }
        counts[Count::ClippingPrimitives] += self.inside;
        if self.plan.audited {
            self.audit(counts);
        }
    }

    /// Inlined, so that it is compiled with the rounding instructions of the SIMD level.
    #[inline(always)]
    fn expand_if_seen(&mut self, primitive: usize) {
        if !self.primitives.continues.get(primitive).is_some_and(|&continues| continues) {
            self.scratch.stipple = 0.0;
        }
        let codes = self.primitives.corners_of(primitive).iter().map(|&vertex| self.scratch.screen[vertex as usize][2]);
        let flagged = self.primitives.attributes.word(self.plan.linkage.cull_primitive, primitive) != 0;
        let (every, some) = codes.fold((Code::CULLS, 0), |(every, some), code| (every & code, some | code));
        if !flagged && every == 0 {
            self.inside += 1;
            if some != 0 || !self.expand_unclipped(primitive) {
                self.clip_and_expand(primitive);
            }
        }
    }

    #[inline(always)]
    fn provoking_vertex(&self, primitive: usize) -> usize {
        let corners = self.primitives.corners_of(primitive);
        corners[if self.plan.state.raster.provoking_last { corners.len() - 1 } else { 0 }] as usize
    }

    #[inline(always)]
    fn flat(&self, origin: Origin, primitive: usize) -> u32 {
        match origin {
            Origin::Zero => 0,
            _ => self.primitives.flat(origin, primitive, self.provoking_vertex(primitive)),
        }
    }

    /// Vulkan leaves a layer that does not exist undefined. OpenGL ignores the layer if the framebuffer has only one,
    /// and Zink relies on the driver for that, so such a primitive goes to the last layer.
    #[inline(always)]
    fn layer(&self, primitive: usize) -> u32 {
        self.view.unwrap_or_else(|| self.flat(self.plan.linkage.layer, primitive)).min(self.frame.grid.layers - 1)
    }

    /// The first stands in for one that does not exist.
    #[inline(always)]
    fn viewport(&self, primitive: usize) -> usize {
        let viewport = self.flat(self.plan.linkage.viewport, primitive) as usize;
        if viewport < self.plan.viewports.len() { viewport } else { 0 }
    }
}

pub(crate) fn bin_clear(frame: &Frame, number: usize, clear: &ClearAttachments, batch: &mut Batch) {
    for (index, rect) in (0..).zip(&clear.rects) {
        let pixels = frame.grid.area.intersect(Rect::from(rect.rect));
        let cleared = |layer: &u32| match frame.rendering.view_mask {
            0 => layer.checked_sub(rect.base_array_layer).is_some_and(|above| above < rect.layer_count),
            views => views >> layer & 1 != 0,
        };
        for layer in (0..frame.grid.layers).filter(cleared).filter(|_| !pixels.is_empty()) {
            batch.add([index, 0, 0], Tag::new(number, 0, false), &frame.grid, layer, pixels);
        }
    }
}
