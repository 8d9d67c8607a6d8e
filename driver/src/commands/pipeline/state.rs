//! The one state model. A pipeline fixes a `State`, commands set another, and a draw takes each dynamic state
//! (one `VkDynamicState`, such as the cull mode) from one of them.

use crate::{
    context::limits::SAMPLE_LOCATION_BITS,
    ffi::{Error, Result, Valid},
    objects::image::known_format,
};
use ash::vk::{self, DynamicState as Dynamic, GraphicsPipelineLibraryFlagsEXT as Parts};
use gpu::{AdvancedBlend, Attribute, ColorSource, DepthBias, GraphicsState, MAX_SAMPLES, MAX_VERTEX_BUFFERS, Stages};
use spirv_exec::{Program, Stage};
use std::sync::Arc;

#[derive(Clone)]
pub struct State {
    pub graphics: GraphicsState,
    /// By vertex binding.
    pub strides: [u32; MAX_VERTEX_BUFFERS],
    pub viewport_count: usize,
    pub scissor_count: usize,
}

impl Default for State {
    /// The values that hold where an application has no need to give any.
    fn default() -> State {
        let mut graphics = GraphicsState::default();
        graphics.raster.line_width = 1.0;
        graphics.raster.line_stipple_factor = 1;
        graphics.multisample.samples = 1;
        graphics.multisample.mask = u32::MAX;
        State { graphics, strides: [0; MAX_VERTEX_BUFFERS], viewport_count: 0, scissor_count: 0 }
    }
}

macro_rules! copy {
    ($to:expr, $from:expr; $($($field:ident).+),+) => {{
        $($to.$($field).+.clone_from(&$from.$($field).+);)+
    }};
}

macro_rules! copy_in_attachments {
    ($to:expr, $from:expr; $($fields:tt)+) => {
        for (to, from) in $to.blend.attachments.iter_mut().zip(&$from.blend.attachments) {
            copy!(to, from; $($fields)+);
        }
    };
}

/// Lists each dynamic state once: the part of a pipeline that it belongs to, and how it is copied.
macro_rules! dynamic_states {
    ($to:ident, $from:ident; $($part:expr => { $($dynamic_state:ident => $copy:expr,)+ })+) => {
        pub fn parts_with(dynamic_state: Dynamic) -> Parts {
            match dynamic_state {
                $($(Dynamic::$dynamic_state)|+ => $part,)+
                _ => Parts::empty(),
            }
        }

        fn copy_dynamic_state($to: &mut GraphicsState, $from: &GraphicsState, dynamic_state: Dynamic) {
            match dynamic_state {
                $($(Dynamic::$dynamic_state => $copy,)+)+
                _ => {}
            }
        }
    };
}

dynamic_states! {
    to, from;
    Parts::VERTEX_INPUT_INTERFACE => {
        VERTEX_INPUT_EXT => copy!(to, from; vertex_input),
        VERTEX_INPUT_BINDING_STRIDE => (),
        PRIMITIVE_TOPOLOGY => copy!(to, from; assembly.topology),
        PRIMITIVE_RESTART_ENABLE => copy!(to, from; assembly.primitive_restart),
    }
    Parts::PRE_RASTERIZATION_SHADERS => {
        PATCH_CONTROL_POINTS_EXT => copy!(to, from; assembly.patch_control_points),
        TESSELLATION_DOMAIN_ORIGIN_EXT => copy!(to, from; assembly.domain_origin),
        VIEWPORT => copy!(to, from; viewports.viewports),
        VIEWPORT_WITH_COUNT => copy!(to, from; viewports.viewports),
        SCISSOR => copy!(to, from; viewports.scissors),
        SCISSOR_WITH_COUNT => copy!(to, from; viewports.scissors),
        DEPTH_CLIP_NEGATIVE_ONE_TO_ONE_EXT => copy!(to, from; viewports.negative_one_to_one),
        RASTERIZER_DISCARD_ENABLE => copy!(to, from; raster.rasterizer_discard),
        CULL_MODE => copy!(to, from; raster.cull_mode, raster.cull_mode_is_dynamic),
        FRONT_FACE => copy!(to, from; raster.front_face),
        POLYGON_MODE_EXT => copy!(to, from; raster.polygon_mode),
        DEPTH_CLAMP_ENABLE_EXT => copy!(to, from; raster.depth_clamp),
        DEPTH_CLIP_ENABLE_EXT => copy!(to, from; raster.depth_clip),
        DEPTH_BIAS_ENABLE => copy!(to, from; raster.depth_bias_enable),
        DEPTH_BIAS => copy!(to, from; raster.depth_bias),
        PROVOKING_VERTEX_MODE_EXT => copy!(to, from; raster.provoking_last),
        RASTERIZATION_STREAM_EXT => copy!(to, from; raster.stream),
        LINE_WIDTH => copy!(to, from; raster.line_width),
        LINE_RASTERIZATION_MODE_EXT => copy!(to, from; raster.line_mode),
        LINE_STIPPLE_ENABLE_EXT => copy!(to, from; raster.line_stipple_enable),
        LINE_STIPPLE_KHR => copy!(to, from; raster.line_stipple_factor, raster.line_stipple_pattern),
        CONSERVATIVE_RASTERIZATION_MODE_EXT => copy!(to, from; raster.conservative_mode),
        EXTRA_PRIMITIVE_OVERESTIMATION_SIZE_EXT => copy!(to, from; raster.extra_overestimation),
    }
    Parts::PRE_RASTERIZATION_SHADERS | Parts::FRAGMENT_SHADER => {
        FRAGMENT_SHADING_RATE_KHR => copy!(to, from; raster.shading_rate),
    }
    Parts::FRAGMENT_SHADER => {
        DEPTH_TEST_ENABLE => copy!(to, from; depth_stencil.depth_test),
        DEPTH_WRITE_ENABLE => copy!(to, from; depth_stencil.depth_write),
        DEPTH_COMPARE_OP => copy!(to, from; depth_stencil.depth_compare),
        DEPTH_BOUNDS_TEST_ENABLE => copy!(to, from; depth_stencil.bounds_test),
        DEPTH_BOUNDS => copy!(to, from; depth_stencil.bounds),
        STENCIL_TEST_ENABLE => copy!(to, from; depth_stencil.stencil_test),
        STENCIL_COMPARE_MASK => copy!(to.depth_stencil, from.depth_stencil; front.compare_mask, back.compare_mask),
        STENCIL_WRITE_MASK => copy!(to.depth_stencil, from.depth_stencil; front.write_mask, back.write_mask),
        STENCIL_REFERENCE => copy!(to.depth_stencil, from.depth_stencil; front.reference, back.reference),
        STENCIL_OP => copy!(to.depth_stencil, from.depth_stencil;
            front.fail_op, front.pass_op, front.depth_fail_op, front.compare_op,
            back.fail_op, back.pass_op, back.depth_fail_op, back.compare_op),
    }
    Parts::FRAGMENT_SHADER | Parts::FRAGMENT_OUTPUT_INTERFACE => {
        RASTERIZATION_SAMPLES_EXT => copy!(to, from; multisample.samples),
        SAMPLE_MASK_EXT => copy!(to, from; multisample.mask),
        ALPHA_TO_COVERAGE_ENABLE_EXT => copy!(to, from; multisample.alpha_to_coverage),
        ALPHA_TO_ONE_ENABLE_EXT => copy!(to, from; multisample.alpha_to_one),
        SAMPLE_LOCATIONS_ENABLE_EXT => copy!(to, from; multisample.locations_enable),
        SAMPLE_LOCATIONS_EXT => copy!(to, from; multisample.locations),
    }
    Parts::FRAGMENT_OUTPUT_INTERFACE => {
        LOGIC_OP_ENABLE_EXT => copy!(to, from; blend.logic_op_enable),
        LOGIC_OP_EXT => copy!(to, from; blend.logic_op),
        BLEND_CONSTANTS => copy!(to, from; blend.constants),
        COLOR_WRITE_ENABLE_EXT => copy_in_attachments!(to, from; write_disabled),
        COLOR_WRITE_MASK_EXT => copy_in_attachments!(to, from; equation.color_write_mask),
        COLOR_BLEND_ENABLE_EXT => copy_in_attachments!(to, from; equation.blend_enable),
        COLOR_BLEND_EQUATION_EXT => copy_in_attachments!(to, from;
            equation.src_color_blend_factor, equation.dst_color_blend_factor, equation.color_blend_op,
            equation.src_alpha_blend_factor, equation.dst_alpha_blend_factor, equation.alpha_blend_op),
        COLOR_BLEND_ADVANCED_EXT => copy_advanced_blend(to, from),
    }
}

/// An attachment that was given no advanced operation keeps its equation.
fn copy_advanced_blend(to: &mut GraphicsState, from: &GraphicsState) {
    for (to, from) in to.blend.attachments.iter_mut().zip(&from.blend.attachments) {
        if from.equation.color_blend_op.as_raw() >= vk::BlendOp::ZERO_EXT.as_raw() {
            copy!(to, from; advanced, equation.color_blend_op, equation.alpha_blend_op);
        }
    }
}

/// A vertex binding. `instance_divisor` is as in `gpu::Attribute`.
pub struct VertexBinding {
    pub number: u32,
    pub stride: u32,
    pub instance_divisor: Option<u32>,
}

impl State {
    /// The state of a draw: this one, with the given dynamic states taken from `other`.
    pub fn overlaid(&self, other: &State, dynamic_states: &[Dynamic]) -> GraphicsState {
        let mut graphics = self.graphics.clone();
        dynamic_states
            .iter()
            .for_each(|&dynamic_state| copy_dynamic_state(&mut graphics, &other.graphics, dynamic_state));
        let source = |dynamic_state| if dynamic_states.contains(&dynamic_state) { other } else { self };
        graphics.viewports.viewports.resize(source(Dynamic::VIEWPORT_WITH_COUNT).viewport_count, Default::default());
        graphics.viewports.scissors.resize(source(Dynamic::SCISSOR_WITH_COUNT).scissor_count, Default::default());
        graphics
    }

    /// Takes over the parts that a pipeline library holds.
    pub fn copy_parts(&mut self, library: &State, parts: Parts) {
        let (to, from) = (&mut self.graphics, &library.graphics);
        if parts.contains(Parts::VERTEX_INPUT_INTERFACE) {
            copy!(to, from; vertex_input, assembly.topology, assembly.primitive_restart);
            self.strides = library.strides;
        }
        if parts.contains(Parts::PRE_RASTERIZATION_SHADERS) {
            copy!(to.stages, from.stages; vertex, tessellation_control, tessellation_evaluation, geometry, task, mesh);
            copy!(to, from; assembly.patch_control_points, assembly.domain_origin, viewports, raster);
            (self.viewport_count, self.scissor_count) = (library.viewport_count, library.scissor_count);
        }
        if parts.contains(Parts::FRAGMENT_SHADER) {
            copy!(to, from; stages.fragment, depth_stencil);
        }
        if parts.contains(Parts::FRAGMENT_OUTPUT_INTERFACE) {
            copy!(to, from; blend, multisample.samples, multisample.mask, multisample.alpha_to_coverage, multisample.alpha_to_one);
            copy!(to, from; multisample.locations_enable, multisample.locations);
        }
        // Either of the fragment parts may be the one that describes sample shading.
        to.multisample.min_sample_shading = to.multisample.min_sample_shading.or(from.multisample.min_sample_shading);
    }

    pub fn set_vertex_input(
        &mut self,
        bindings: impl Iterator<Item = VertexBinding>,
        attributes: impl Iterator<Item = vk::VertexInputAttributeDescription>,
    ) -> Result {
        let index = |binding: u32| match binding as usize {
            index @ ..MAX_VERTEX_BUFFERS => Ok(index),
            _ => Err(Error::invalid(format!("vertex binding {binding} is not below {MAX_VERTEX_BUFFERS}"))),
        };
        let mut divisors = [None; MAX_VERTEX_BUFFERS];
        for binding in bindings {
            self.strides[index(binding.number)?] = binding.stride;
            divisors[index(binding.number)?] = binding.instance_divisor;
        }
        let attribute = |vk::VertexInputAttributeDescription { location, binding, format, offset }| {
            Ok(Attribute {
                location,
                binding,
                offset,
                format: known_format(format)?,
                instance_divisor: divisors[index(binding)?],
            })
        };
        self.graphics.vertex_input.attributes = attributes.map(attribute).collect::<Result<_>>()?;
        Ok(())
    }
}

pub fn set_stage(stages: &mut Stages, stage: vk::ShaderStageFlags, program: Option<Arc<Program>>) -> Result {
    let slot = match super::request::stage(stage)? {
        Stage::Vertex => &mut stages.vertex,
        Stage::TessellationControl => &mut stages.tessellation_control,
        Stage::TessellationEvaluation => &mut stages.tessellation_evaluation,
        Stage::Geometry => &mut stages.geometry,
        Stage::Task => &mut stages.task,
        Stage::Mesh => &mut stages.mesh,
        Stage::Fragment => &mut stages.fragment,
        other => return Err(Error::invalid(format!("{other:?} is not a graphics stage"))),
    };
    *slot = program;
    Ok(())
}

pub fn advanced_blend(
    source_premultiplied: u32,
    destination_premultiplied: u32,
    overlap: vk::BlendOverlapEXT,
) -> AdvancedBlend {
    AdvancedBlend {
        clamp_results: false,
        source_is_straight: source_premultiplied == vk::FALSE,
        destination_is_straight: destination_premultiplied == vk::FALSE,
        overlap,
    }
}

/// Takes the constant factor, the clamp and the slope factor.
pub fn depth_bias(
    [constant, clamp, slope]: [f32; 3],
    unit: Option<&Valid<vk::DepthBiasRepresentationInfoEXT>>,
) -> DepthBias {
    let representation = unit.map(|unit| unit.depth_bias_representation).unwrap_or_default();
    let exact = unit.is_some_and(|unit| unit.depth_bias_exact != vk::FALSE);
    DepthBias { constant, clamp, slope, representation, exact }
}

/// Those of the first pixel, snapped to the grid of locations and in subpixels.
pub fn sample_locations(locations: &[vk::SampleLocationEXT]) -> [[i32; 2]; MAX_SAMPLES] {
    const STEPS: f32 = (1 << SAMPLE_LOCATION_BITS) as f32;
    let snap = |value: f32| {
        (((value * STEPS).clamp(0.0, STEPS - 1.0) + 0.5) as i32) << (gpu::SUBPIXEL_BITS - SAMPLE_LOCATION_BITS)
    };
    std::array::from_fn(|sample| locations.get(sample).map_or([0; 2], |location| [location.x, location.y].map(snap)))
}

/// What attachment `index` receives under VK_KHR_dynamic_rendering_local_read. No locations means no remapping.
pub fn color_source(locations: &[u32], index: usize) -> ColorSource {
    match locations.get(index) {
        Some(&vk::ATTACHMENT_UNUSED) => ColorSource::Unused,
        Some(&location) if location as usize != index => ColorSource::Location(location),
        _ => ColorSource::Own,
    }
}
