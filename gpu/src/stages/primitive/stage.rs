//! The state of the primitive stage, and what all its steps ask about a primitive.

use super::point_list::PointScratch;
use crate::data::batch::Batch;
use crate::data::pass::context::PassContext;
use crate::data::pass::item::{DrawItem, ItemIndex};
use crate::data::plan::draw::DrawPlan;
use crate::data::plan::varying::ValueSource;
use crate::data::plan::viewport::Viewport;
use crate::data::primitives::Primitives;
use crate::data::record::{Vec4, load_vec4s};
use simd::{Simd, U32};

/// No stage submits more vertices at once than 16 bits can number, which saves the checks of their indices.
pub(super) type Screen = [Vec4; (1 << 16) + simd::WAVE];

/// A vertex that exact clipping made. Weights in f64 could not give its values, since those of far corners cancel.
pub(super) struct CutVertex {
    pub w: f64,
    /// A value for each varying that is interpolated.
    pub varyings: Vec<Option<f64>>,
}

/// Where a vertex of `PrimitiveScratch::screen` has its `Outcode`.
pub(super) const OUTCODE_WORD: usize = 2;

pub(crate) struct PrimitiveScratch {
    /// For each vertex: x and y in subpixels, and its `Outcode`.
    pub(super) screen: Box<Screen>,
    /// How far the stipple pattern has advanced along the current strip.
    pub(super) stipple: f64,
    /// In a reported draw, whether some part of each primitive has covered a sample.
    pub(super) covering: Vec<bool>,
    /// In a reported draw, whether each conservative triangle has no area, and so counts as a back face.
    pub(super) degenerate: Vec<bool>,
    /// For the history of a pixel: the part of the draw, and how many primitives it has made before these.
    pub part: u32,
    pub(super) earlier_primitives: u32,
    /// During a probe, the one sample that `covering` is about.
    pub(super) probed: Option<[i32; 2]>,
    /// What exact clipping left of the current primitive.
    pub(super) cut: Vec<CutVertex>,
    pub(super) points: PointScratch,
}

impl Default for PrimitiveScratch {
    fn default() -> Self {
        // Zeroed pages cost nothing until they are touched.
        let screen = vec![[0; 4]; size_of::<Screen>() / size_of::<Vec4>()].try_into().expect("the length is right");
        PrimitiveScratch {
            screen,
            stipple: 0.0,
            covering: Vec::new(),
            degenerate: Vec::new(),
            part: 0,
            earlier_primitives: 0,
            probed: None,
            cut: Vec::new(),
            points: PointScratch::default(),
        }
    }
}

impl PrimitiveScratch {
    /// The value of a `ValueSource::Place`.
    #[inline(always)]
    pub(super) fn place_word(&self, word: u8, primitive: usize) -> u32 {
        if word == 0 { self.part } else { self.earlier_primitives + primitive as u32 }
    }
}

/// What all the triangles or parallelograms made from one primitive share.
#[derive(Clone, Copy)]
pub(super) struct PrimitiveInfo<'a> {
    pub primitive: usize,
    pub layer: u32,
    pub viewport_index: usize,
    pub viewport: &'a Viewport,
    pub front: bool,
    pub depth_offset: f32,
    /// After exact clipping, weights are of `PrimitiveScratch::cut` from this one on, not of the primitive's vertices.
    pub first_cut: Option<usize>,
}

/// Takes one `Primitives` of one draw into a batch.
pub(crate) struct PrimitiveStage<'a> {
    pub(super) pass: &'a PassContext<'a>,
    pub(super) item_index: ItemIndex,
    pub(super) view: Option<u32>,
    pub(super) plan: &'a DrawPlan<'a>,
    pub(super) primitives: &'a Primitives,
    pub(super) batch: &'a mut Batch,
    pub(super) scratch: &'a mut PrimitiveScratch,
    /// Where the records of the vertices start, once a surviving primitive has needed them.
    pub(super) records: Option<u32>,
    /// Primitives that were not wholly outside the clip volume.
    pub(super) inside: u64,
}

impl<'a> PrimitiveStage<'a> {
    pub fn new(
        pass: &'a PassContext,
        item_index: ItemIndex,
        item: &'a DrawItem,
        primitives: &'a Primitives,
        batch: &'a mut Batch,
        scratch: &'a mut PrimitiveScratch,
    ) -> Self {
        let (view, plan) = (item.view, item.plan);
        PrimitiveStage { pass, item_index, view, plan, primitives, batch, scratch, records: None, inside: 0 }
    }

    /// Whether the primitives all have the first viewport and one layer, and no values but those of their vertices.
    pub(super) fn has_only_vertices(&self) -> bool {
        let linkage = &self.plan.linkage;
        !(linkage.has_primitive_varyings || linkage.cull_primitive.is_some())
            && [linkage.layer, linkage.viewport] == [ValueSource::Zero; 2]
    }

    #[inline(always)]
    pub(super) fn provoking_vertex(&self, primitive: usize) -> usize {
        let corners = self.primitives.corners_of(primitive);
        corners[if self.plan.state.raster.provoking_last { corners.len() - 1 } else { 0 }] as usize
    }

    #[inline(always)]
    pub(super) fn flat(&self, source: ValueSource, primitive: usize) -> u32 {
        match source {
            ValueSource::Zero => 0,
            ValueSource::Place(word) => self.scratch.place_word(word, primitive),
            _ => self.primitives.flat(source, primitive, self.provoking_vertex(primitive)),
        }
    }

    /// Vulkan leaves a layer that does not exist undefined. OpenGL ignores the layer if the framebuffer has only one,
    /// and Zink relies on the driver for that, so such a primitive goes to the last layer.
    #[inline(always)]
    pub(super) fn layer(&self, primitive: usize) -> u32 {
        self.view.unwrap_or_else(|| self.flat(self.plan.linkage.layer, primitive)).min(self.pass.grid.layers - 1)
    }

    /// The first stands in for one that does not exist.
    #[inline(always)]
    pub(super) fn viewport(&self, primitive: usize) -> usize {
        let viewport = self.flat(self.plan.linkage.viewport, primitive) as usize;
        if viewport < self.plan.viewports.len() { viewport } else { 0 }
    }

    #[inline(always)]
    pub(super) fn info_of(&self, primitive: usize) -> PrimitiveInfo<'a> {
        let (layer, viewport_index) = (self.layer(primitive), self.viewport(primitive));
        let viewport = &self.plan.viewports[viewport_index];
        PrimitiveInfo { primitive, layer, viewport_index, viewport, front: true, depth_offset: 0.0, first_cut: None }
    }

    #[inline(always)]
    pub(super) fn faces_front(&self, winding: f64) -> bool {
        if self.plan.front_is_clockwise() { winding > 0.0 } else { winding < 0.0 }
    }

    #[inline(always)]
    pub(super) fn vertex_value(&self, row: Option<usize>, vertex: u32) -> f64 {
        f32::from_bits(self.primitives.vertices.word(row, vertex as usize)).into()
    }

    /// The `Outcode` of a vertex, once `project` has run.
    #[inline(always)]
    pub(super) fn outcode(&self, vertex: u32) -> u32 {
        self.scratch.screen[vertex as usize][OUTCODE_WORD]
    }

    /// As `outcode`, for the vertex of each lane.
    #[inline(always)]
    pub(super) fn outcodes<S: Simd>(&self, simd: S, vertex: impl Fn(usize) -> u32) -> U32<S> {
        load_vec4s(
            simd,
            #[inline(always)]
            |lane| self.scratch.screen[usize::from(vertex(lane) as u16)],
        )[OUTCODE_WORD]
    }
}
