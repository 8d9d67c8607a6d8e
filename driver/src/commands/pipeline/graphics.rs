//! Graphics pipelines and their libraries. Linking copies state and compiles nothing.
//!
//! Most pointers of the create info may dangle when the state behind them is not needed. "Graphics Pipeline State
//! Subsets" in the specification gives the conditions that are tested here.

use super::{
    Pipeline,
    compiler::Compiler,
    state::{State, parts_with, set_stage},
};
use crate::{
    ffi::{Error, Result, Valid, require},
    objects::descriptor::PipelineLayout,
};
use ash::vk::{self, DynamicState as Dynamic, GraphicsPipelineLibraryFlagsEXT as Parts};
use gpu::GraphicsState;

type Info<'a> = Valid<vk::GraphicsPipelineCreateInfo<'a>>;

#[derive(Default)]
pub struct GraphicsPipeline {
    parts: Parts,
    fixed: State,
    dynamic: Vec<Dynamic>,
    attachments: Attachments,
}

/// The attachments that a pipeline was made for. It leaves any others of the rendering alone.
#[derive(Clone, Copy, Default)]
struct Attachments {
    /// A bit for each.
    colors: u32,
    depth: bool,
    stencil: bool,
}

fn bits(flags: impl Iterator<Item = bool>) -> u32 {
    flags.zip(0..u32::BITS).fold(0, |bits, (flag, index)| bits | u32::from(flag) << index)
}

impl Attachments {
    /// `None` where the create info does not tell.
    fn of(info: &Info, parts: Parts) -> Option<Attachments> {
        // SAFETY: the callers read a fragment part, and those use the render pass.
        if let Some(pass) = unsafe { info.render_pass() } {
            let subpass = pass.subpasses.get(info.subpass as usize)?;
            let has_depth_stencil = subpass.depth_stencil.is_some();
            let colors = bits(subpass.colors.iter().map(Option::is_some));
            return Some(Attachments { colors, depth: has_depth_stencil, stencil: has_depth_stencil });
        }
        let formats = |rendering: &Valid<vk::PipelineRenderingCreateInfo>| Attachments {
            // SAFETY: the fragment output part uses the formats when there is no render pass.
            colors: bits(
                unsafe { rendering.color_attachment_formats() }.iter().map(|&format| format != vk::Format::UNDEFINED),
            ),
            depth: rendering.depth_attachment_format != vk::Format::UNDEFINED,
            stencil: rendering.stencil_attachment_format != vk::Format::UNDEFINED,
        };
        parts.contains(Parts::FRAGMENT_OUTPUT_INTERFACE).then(|| info.next().map(formats).unwrap_or_default())
    }
}

/// The parts that the create info itself describes, as against those of its libraries.
pub(super) fn own_parts(info: &Info, flags: vk::PipelineCreateFlags2KHR) -> Parts {
    let links = info.next::<vk::PipelineLibraryCreateInfoKHR>().is_some_and(|linked| linked.library_count != 0);
    match info.next::<vk::GraphicsPipelineLibraryCreateInfoEXT>() {
        Some(library) => library.flags,
        None if links || flags.contains(vk::PipelineCreateFlags2KHR::LIBRARY) => Parts::empty(),
        None => !Parts::empty(),
    }
}

impl GraphicsPipeline {
    pub(super) fn new(info: &Info, compiler: &mut Compiler) -> Result<GraphicsPipeline> {
        let mut pipeline = GraphicsPipeline::default();
        let libraries =
            info.next::<vk::PipelineLibraryCreateInfoKHR>().map(|linked| linked.libraries()).unwrap_or_default();
        for library in libraries {
            match &library.object().pipeline {
                Pipeline::Graphics(library) => pipeline.link(library),
                _ => return Err(Error::invalid("a compute or ray tracing pipeline is not a graphics library")),
            }
        }
        let parts = own_parts(info, compiler.flags);
        let declared = info.dynamic_state().map(|state| state.dynamic_states()).unwrap_or_default();
        pipeline.dynamic.extend(declared.iter().filter(|&&dynamic_state| parts_with(dynamic_state).intersects(parts)));
        pipeline.parts |= parts;
        if parts.contains(Parts::PRE_RASTERIZATION_SHADERS) {
            pipeline.read_pre_rasterization(info, compiler)?;
        }
        if parts.contains(Parts::VERTEX_INPUT_INTERFACE) && pipeline.fixed.graphics.stages.mesh.is_none() {
            pipeline.read_vertex_input(info)?;
        }
        if parts.intersects(Parts::FRAGMENT_SHADER | Parts::FRAGMENT_OUTPUT_INTERFACE) && !pipeline.always_discards() {
            pipeline.read_fragment_parts(info, parts, compiler)?;
        }
        Ok(pipeline)
    }

    fn link(&mut self, library: &GraphicsPipeline) {
        self.parts |= library.parts;
        self.fixed.copy_parts(&library.fixed, library.parts);
        self.dynamic.extend(&library.dynamic);
        if library.parts.contains(Parts::FRAGMENT_OUTPUT_INTERFACE) {
            self.attachments = library.attachments;
        }
    }

    fn always_discards(&self) -> bool {
        self.fixed.graphics.raster.rasterizer_discard && !self.dynamic.contains(&Dynamic::RASTERIZER_DISCARD_ENABLE)
    }

    fn compile_stages(&mut self, info: &Info, compiler: &mut Compiler, fragment: bool) -> Result {
        // SAFETY: the callers read a part that has shaders, and those use the stages and the layout.
        let (stages, layout) = unsafe { (info.stages(), info.layout()) };
        for stage in stages.iter().filter(|stage| (stage.stage == vk::ShaderStageFlags::FRAGMENT) == fragment) {
            let program = compiler.compile(stage, layout.map_or(&PipelineLayout::default(), |layout| layout))?;
            set_stage(&mut self.fixed.graphics.stages, stage.stage, Some(program))?;
        }
        Ok(())
    }

    fn read_pre_rasterization(&mut self, info: &Info, compiler: &mut Compiler) -> Result {
        self.compile_stages(info, compiler, false)?;
        // SAFETY: this part uses the rasterization state.
        if let Some(rasterization) = unsafe { info.rasterization_state() } {
            let mode = rasterization.cull_mode;
            require(
                vk::CullModeFlags::FRONT_AND_BACK.contains(mode) || self.dynamic.contains(&Dynamic::CULL_MODE),
                || {
                    let rule = "VUID-VkPipelineRasterizationStateCreateInfo-cullMode-parameter";
                    format!("{rule}: {:#x} is not a cull mode", mode.as_raw())
                },
            )?;
            self.fixed.read_rasterization(rasterization);
        }
        // The fragment shader's part has this state too, and must have the same.
        if let Some(rate) = info.next::<vk::PipelineFragmentShadingRateStateCreateInfoKHR>() {
            self.fixed.read_shading_rate(rate);
        }
        if self.fixed.graphics.stages.tessellation_control.is_some()
            // SAFETY: the tessellation state is used with tessellation shaders.
            && let Some(tessellation) = unsafe { info.tessellation_state() }
        {
            self.fixed.read_tessellation(tessellation);
        }
        if !self.always_discards()
            // SAFETY: the viewport state is used when primitives may be rasterized.
            && let Some(viewports) = unsafe { info.viewport_state() }
        {
            // SAFETY: these are the create info's dynamic states.
            unsafe { self.fixed.read_viewports(viewports, &self.dynamic) };
        }
        Ok(())
    }

    fn read_vertex_input(&mut self, info: &Info) -> Result {
        // SAFETY: this part uses the input assembly state.
        if let Some(assembly) = unsafe { info.input_assembly_state() } {
            self.fixed.read_input_assembly(assembly);
        }
        if !self.dynamic.contains(&Dynamic::VERTEX_INPUT_EXT)
            // SAFETY: the vertex input state is used unless it is dynamic.
            && let Some(vertex_input) = unsafe { info.vertex_input_state() }
        {
            self.fixed.read_vertex_input(vertex_input)?;
        }
        Ok(())
    }

    fn read_fragment_parts(&mut self, info: &Info, parts: Parts, compiler: &mut Compiler) -> Result {
        let attachments = Attachments::of(info, parts);
        // SAFETY: both fragment parts use the multisample state.
        if let Some(multisample) = unsafe { info.multisample_state() } {
            // SAFETY: these are the create info's dynamic states.
            unsafe { self.fixed.read_multisample(multisample, &self.dynamic) };
        }
        if parts.contains(Parts::FRAGMENT_SHADER) {
            self.compile_stages(info, compiler, true)?;
            if attachments.is_none_or(|attachments| attachments.depth || attachments.stencil)
                // SAFETY: the state is used unless it is known that there is no such attachment.
                && let Some(depth_stencil) = unsafe { info.depth_stencil_state() }
            {
                self.fixed.read_depth_stencil(depth_stencil);
            }
        }
        if parts.contains(Parts::FRAGMENT_OUTPUT_INTERFACE) {
            self.attachments = attachments.unwrap_or_default();
            if self.attachments.colors != 0
                // SAFETY: the state is used when there is a colour attachment.
                && let Some(blend) = unsafe { info.color_blend_state() }
            {
                // SAFETY: these are the create info's dynamic states.
                unsafe { self.fixed.read_blend(blend, &self.dynamic) };
            }
        }
        Ok(())
    }

    /// The state of a draw with this pipeline, after commands have made the state `set`.
    pub fn state_with(&self, set: &State) -> GraphicsState {
        let mut state = self.fixed.overlaid(set, &self.dynamic);
        for (index, attachment) in state.blend.attachments.iter_mut().enumerate() {
            attachment.write_disabled |= self.attachments.colors & 1 << index == 0;
            // Valid usage makes the pipeline's own locations equal to these.
            attachment.source = set.graphics.blend.attachments[index].source;
        }
        state.viewports.unrestricted_depth = set.graphics.viewports.unrestricted_depth;
        state.depth_stencil.depth_test &= self.attachments.depth;
        state.depth_stencil.bounds_test &= self.attachments.depth;
        state.depth_stencil.stencil_test &= self.attachments.stencil;
        state
    }

    pub fn strides_with<'a>(&'a self, set: &'a State) -> &'a [u32] {
        let is_dynamic = |dynamic_state: &Dynamic| {
            matches!(*dynamic_state, Dynamic::VERTEX_INPUT_EXT | Dynamic::VERTEX_INPUT_BINDING_STRIDE)
        };
        if self.dynamic.iter().any(is_dynamic) { &set.strides } else { &self.fixed.strides }
    }
}
