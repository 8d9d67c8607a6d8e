//! What follows from a draw's state, worked out once for all the draws that share it.

use super::fragment::FragmentPlan;
use super::linkage::Linkage;
use super::programs::Programs;
use super::shape::{Shape, shape_of};
use super::tessellation::TessellationModes;
use super::topology::Topology;
use super::viewport::Viewport;
use crate::command::limits::{MAX_EXTRA_OVERESTIMATION, MAX_SAMPLES, MAX_VIEWPORTS};
use crate::command::rendering::Rendering;
use crate::command::state::{GraphicsState, Raster};
use crate::data::grid::Grid;
use crate::data::outline::Estimate;
use crate::data::tile::attachments::depth_scale;
use crate::data::triangle::{Bias, PIXEL, sample_positions};
use ash::vk;
use smallvec::SmallVec;
use spirv_exec::OutputPrimitive;
use std::sync::Arc;

/// The state of a draw, in the form that the stages use.
pub(crate) struct DrawPlan<'a> {
    pub state: &'a GraphicsState,
    /// The report wants to know what becomes of each primitive and sample.
    pub reported: bool,
    pub linkage: Arc<Linkage<'a>>,
    pub topology: Topology,
    pub is_stippled_strip: bool,
    /// Roughly how many primitives the shaders make of each that is assembled.
    pub amplification: u64,
    /// Of the primitives that the last stage produces.
    pub corners: usize,
    pub shape: Shape,
    /// Present if triangles are rasterized conservatively. Each then has an `Outline`.
    pub conservative: Option<Estimate>,
    /// Nothing needs a point's exact square, so it has one record, with its pixels in place of its position.
    pub points_are_pixels: bool,
    pub viewports: SmallVec<[Viewport; 1]>,
    pub clips_depth: bool,
    pub bias: Option<Bias>,
    /// Where each sample's coverage is decided.
    pub sample_positions: &'a [[i32; 2]],
    /// The least and the greatest coordinate among them.
    pub sample_bounds: [i32; 2],
    pub fragment: FragmentPlan,
}

impl<'a> DrawPlan<'a> {
    pub fn new(
        state: &'a GraphicsState,
        linkage: Arc<Linkage<'a>>,
        rendering: &Rendering,
        grid: &Grid,
        reported: bool,
    ) -> DrawPlan<'a> {
        static CENTRES: [[i32; 2]; MAX_SAMPLES] = [[PIXEL / 2; 2]; MAX_SAMPLES];
        let topology = Topology::new(state, &linkage.programs);
        let corners = corners(state, &linkage.programs, topology);
        let shape = shape_of(state, corners);
        let mut sample_positions = sample_positions(state.multisample.samples as usize);
        if matches!(shape, Shape::BresenhamLine | Shape::SmoothLine) {
            sample_positions = &CENTRES[..sample_positions.len()];
        } else if state.multisample.locations_enable && sample_positions.len() > 1 {
            sample_positions = &state.multisample.locations[..sample_positions.len()];
        }
        let coordinates = sample_positions.as_flattened().iter();
        let depth = rendering.depth.map(|depth| depth.surface.format);
        let float_depth = depth.is_none_or(|format| format.numeric == texel::Numeric::Sfloat);
        let viewports = (state.viewports.viewports.iter().zip(&state.viewports.scissors).take(MAX_VIEWPORTS))
            .map(|(viewport, &scissor)| {
                let scissor = grid.area.intersect(scissor.into());
                let early =
                    Viewport::new(state, viewport, if reported { grid.area } else { scissor }, shape, float_depth);
                Viewport { late_scissor: reported.then_some(scissor), ..early }
            })
            .collect();
        let fragment = FragmentPlan::new(state, &linkage, rendering, sample_positions.len(), shape, reported);
        DrawPlan {
            state,
            reported,
            topology,
            is_stippled_strip: state.raster.line_stipple_enable && topology.is_line_strip(),
            amplification: amplification(&linkage.programs),
            corners,
            shape,
            conservative: estimate(&state.raster).filter(|_| shape == Shape::Triangle),
            points_are_pixels: shape == Shape::Point && fragment.samples == 1 && !fragment.keeps_primitive,
            viewports,
            clips_depth: state.raster.depth_clip.unwrap_or(!state.raster.depth_clamp),
            bias: (state.raster.depth_bias_enable && corners == 3).then(|| bias(state, depth)),
            sample_positions,
            sample_bounds: coordinates.fold([PIXEL, 0], |[low, high], &value| [low.min(value), high.max(value)]),
            fragment,
            linkage,
        }
    }

    /// The bias that the rasterizer adds. Outlines and corners of polygons have theirs in their vertices.
    #[inline(always)]
    pub fn raster_bias(&self) -> Option<&Bias> {
        self.bias.as_ref().filter(|_| self.shape == Shape::Triangle)
    }

    #[inline(always)]
    pub fn culls(&self, front: bool) -> bool {
        self.state.raster.cull_mode.contains(if front { vk::CullModeFlags::FRONT } else { vk::CullModeFlags::BACK })
    }

    #[inline(always)]
    pub fn front_is_clockwise(&self) -> bool {
        self.state.raster.front_face == vk::FrontFace::CLOCKWISE
    }
}

fn amplification(programs: &Programs) -> u64 {
    const PRIMITIVES_PER_PATCH: u64 = 128;
    let tessellated = if programs.tessellation.is_some() { PRIMITIVES_PER_PATCH } else { 1 };
    // Whole waves of geometry shaders fit in a job, however much they emit.
    let emitted = programs.geometry.map_or(1, |program| {
        (u64::from(program.modes.invocations) * u64::from(program.modes.output_vertices / 2)).clamp(1, 32)
    });
    tessellated * emitted
}

fn corners(state: &GraphicsState, programs: &Programs, topology: Topology) -> usize {
    if let Some(program) = programs.mesh.or(programs.geometry) {
        return match program.modes.output_primitive {
            Some(OutputPrimitive::Points) => 1,
            Some(OutputPrimitive::Lines) => 2,
            _ => 3,
        };
    }
    match programs.tessellation {
        Some(programs) => TessellationModes::new(programs, state.assembly.domain_origin).corners(),
        None => topology.corners().min(3),
    }
}

fn estimate(raster: &Raster) -> Option<Estimate> {
    match raster.conservative_mode {
        vk::ConservativeRasterizationModeEXT::OVERESTIMATE => {
            let extra = raster.extra_overestimation.clamp(0.0, MAX_EXTRA_OVERESTIMATION) * PIXEL as f32;
            Some(Estimate::Over { extra: extra.round_ties_even() as i32 })
        }
        vk::ConservativeRasterizationModeEXT::UNDERESTIMATE => Some(Estimate::Under),
        _ => None,
    }
}

fn bias(state: &GraphicsState, depth: Option<&texel::Format>) -> Bias {
    use vk::DepthBiasRepresentationEXT as Representation;
    /// The step of a float's significand, were that a fixed-point number. No depth below one loses it to rounding.
    const SIGNIFICAND_STEP: f32 = 1.0 / (1 << f32::MANTISSA_DIGITS) as f32;
    let bias = state.raster.depth_bias;
    let is_forced = bias.representation == Representation::LEAST_REPRESENTABLE_VALUE_FORCE_UNORM;
    let (unit, float_depth) = match depth.and_then(depth_scale) {
        _ if bias.representation == Representation::FLOAT => (1.0, false),
        Some(scale) if bias.exact => (1.0 / (scale + 1.0), false),
        // One step of 24-bit depth could be lost to rounding in f32. The specification allows up to two.
        Some(scale) => (f32::EPSILON.max(1.0 / scale), false),
        None if is_forced => (SIGNIFICAND_STEP, false),
        None => (1.0, true),
    };
    let limits = [
        if bias.clamp < 0.0 { bias.clamp } else { f32::NEG_INFINITY },
        if bias.clamp > 0.0 { bias.clamp } else { f32::INFINITY },
    ];
    Bias { constant: bias.constant * unit, float_depth, slope: bias.slope, limits }
}
