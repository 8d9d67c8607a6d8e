//! The commands that set dynamic state.

use super::CommandBuffer;
use crate::{
    commands::pipeline::{VertexBinding, advanced_blend, depth_bias, sample_locations},
    ffi::{Result, Valid, require},
};
use ash::vk;
use gpu::{AttachmentBlend, GraphicsState, MAX_VIEWPORTS, ShadingRate};
use smallvec::SmallVec;

/// The commands that store their one parameter as it is.
macro_rules! setters {
    ($($command:ident($value:ty) => $($field:ident).+,)+) => {
        impl CommandBuffer {
            $(pub fn $command(&mut self, value: $value) {
                self.tracker.update(|state| &mut state.$($field).+, value);
            })+
        }
    };
}

setters! {
    set_front_face(vk::FrontFace) => raster.front_face,
    set_primitive_topology(vk::PrimitiveTopology) => assembly.topology,
    set_primitive_restart_enable(bool) => assembly.primitive_restart,
    set_patch_control_points(u32) => assembly.patch_control_points,
    set_tessellation_domain_origin(vk::TessellationDomainOrigin) => assembly.domain_origin,
    set_depth_clip_negative_one_to_one(bool) => viewports.negative_one_to_one,
    set_rasterizer_discard_enable(bool) => raster.rasterizer_discard,
    set_polygon_mode(vk::PolygonMode) => raster.polygon_mode,
    set_depth_clamp_enable(bool) => raster.depth_clamp,
    set_depth_bias_enable(bool) => raster.depth_bias_enable,
    set_rasterization_stream(u32) => raster.stream,
    set_line_width(f32) => raster.line_width,
    set_line_rasterization_mode(vk::LineRasterizationModeKHR) => raster.line_mode,
    set_line_stipple_enable(bool) => raster.line_stipple_enable,
    set_conservative_rasterization_mode(vk::ConservativeRasterizationModeEXT) => raster.conservative_mode,
    set_extra_primitive_overestimation_size(f32) => raster.extra_overestimation,
    set_sample_locations_enable(bool) => multisample.locations_enable,
    set_alpha_to_coverage_enable(bool) => multisample.alpha_to_coverage,
    set_alpha_to_one_enable(bool) => multisample.alpha_to_one,
    set_depth_test_enable(bool) => depth_stencil.depth_test,
    set_depth_write_enable(bool) => depth_stencil.depth_write,
    set_depth_compare_op(vk::CompareOp) => depth_stencil.depth_compare,
    set_depth_bounds_test_enable(bool) => depth_stencil.bounds_test,
    set_stencil_test_enable(bool) => depth_stencil.stencil_test,
    set_logic_op_enable(bool) => blend.logic_op_enable,
    set_logic_op(vk::LogicOp) => blend.logic_op,
    set_blend_constants([f32; 4]) => blend.constants,
}

fn viewport_bits(viewport: &vk::Viewport) -> [u32; 6] {
    [viewport.x, viewport.y, viewport.width, viewport.height, viewport.min_depth, viewport.max_depth].map(f32::to_bits)
}

fn check_viewport_range(first: u32, count: usize) -> Result {
    require(first as usize + count <= MAX_VIEWPORTS, || format!("there are only {MAX_VIEWPORTS} viewports"))
}

fn overwrite<T: Copy + Default>(list: &mut SmallVec<[T; 1]>, first: u32, values: &[T]) {
    let range = first as usize..first as usize + values.len();
    list.resize(list.len().max(range.end), T::default());
    list[range].copy_from_slice(values);
}

impl CommandBuffer {
    pub fn set_cull_mode(&mut self, mode: vk::CullModeFlags) -> Result {
        require(self.config.queue_flags.contains(vk::QueueFlags::GRAPHICS), || {
            "VUID-vkCmdSetCullMode-commandBuffer-cmdpool: the pool's queue family does not support graphics".to_owned()
        })?;
        require(vk::CullModeFlags::FRONT_AND_BACK.contains(mode), || {
            format!("VUID-vkCmdSetCullMode-cullMode-parameter: {:#x} is not a cull mode", mode.as_raw())
        })?;
        self.tracker.update(|state| &mut state.raster.cull_mode, mode);
        self.tracker.update(|state| &mut state.raster.cull_mode_is_dynamic, true);
        Ok(())
    }

    pub fn set_vertex_input(
        &mut self,
        bindings: &[Valid<vk::VertexInputBindingDescription2EXT>],
        attributes: &[Valid<vk::VertexInputAttributeDescription2EXT>],
    ) -> Result {
        let bindings = bindings.iter().map(|binding| VertexBinding {
            number: binding.binding,
            stride: binding.stride,
            instance_divisor: (binding.input_rate == vk::VertexInputRate::INSTANCE).then_some(binding.divisor),
        });
        let attributes = attributes.iter().map(|attribute| {
            let vk::VertexInputAttributeDescription2EXT { location, binding, format, offset, .. } = **attribute;
            vk::VertexInputAttributeDescription { location, binding, format, offset }
        });
        self.tracker.edit().set_vertex_input(bindings, attributes)
    }

    pub fn set_viewport(&mut self, first: u32, viewports: &[vk::Viewport]) -> Result {
        check_viewport_range(first, viewports.len())?;
        let old = self.tracker.current().graphics.viewports.viewports.iter().skip(first as usize).take(viewports.len());
        if !old.map(viewport_bits).eq(viewports.iter().map(viewport_bits)) {
            overwrite(&mut self.tracker.edit().graphics.viewports.viewports, first, viewports);
        }
        Ok(())
    }

    pub fn set_scissor(&mut self, first: u32, scissors: &[vk::Rect2D]) -> Result {
        check_viewport_range(first, scissors.len())?;
        let old = self.tracker.current().graphics.viewports.scissors.iter().skip(first as usize).take(scissors.len());
        if !old.eq(scissors) {
            overwrite(&mut self.tracker.edit().graphics.viewports.scissors, first, scissors);
        }
        Ok(())
    }

    pub fn set_viewport_with_count(&mut self, viewports: &[vk::Viewport]) -> Result {
        self.set_viewport(0, viewports)?;
        if self.tracker.current().viewport_count != viewports.len() {
            self.tracker.edit().viewport_count = viewports.len();
        }
        Ok(())
    }

    pub fn set_scissor_with_count(&mut self, scissors: &[vk::Rect2D]) -> Result {
        self.set_scissor(0, scissors)?;
        if self.tracker.current().scissor_count != scissors.len() {
            self.tracker.edit().scissor_count = scissors.len();
        }
        Ok(())
    }

    pub fn set_depth_clip_enable(&mut self, enable: bool) {
        self.tracker.update(|state| &mut state.raster.depth_clip, Some(enable));
    }

    pub fn set_depth_bias(&mut self, constant: f32, clamp: f32, slope: f32) {
        self.tracker.update(|state| &mut state.raster.depth_bias, depth_bias([constant, clamp, slope], None));
    }

    pub fn set_depth_bias2(&mut self, info: &Valid<vk::DepthBiasInfoEXT>) {
        let factors = [info.depth_bias_constant_factor, info.depth_bias_clamp, info.depth_bias_slope_factor];
        self.tracker.update(|state| &mut state.raster.depth_bias, depth_bias(factors, info.next()));
    }

    pub fn set_fragment_shading_rate(
        &mut self,
        &fragment_size: &vk::Extent2D,
        combiners: [vk::FragmentShadingRateCombinerOpKHR; 2],
    ) {
        self.tracker.update(|state| &mut state.raster.shading_rate, ShadingRate { fragment_size, combiners });
    }

    pub fn set_sample_locations(&mut self, info: &Valid<vk::SampleLocationsInfoEXT>) {
        self.tracker.update(|state| &mut state.multisample.locations, sample_locations(info.sample_locations()));
    }

    pub fn set_provoking_vertex_mode(&mut self, mode: vk::ProvokingVertexModeEXT) {
        self.tracker.update(|state| &mut state.raster.provoking_last, mode == vk::ProvokingVertexModeEXT::LAST_VERTEX);
    }

    pub fn set_line_stipple(&mut self, factor: u32, pattern: u16) {
        self.tracker.update(|state| &mut state.raster.line_stipple_factor, factor);
        self.tracker.update(|state| &mut state.raster.line_stipple_pattern, pattern);
    }

    pub fn set_rasterization_samples(&mut self, samples: vk::SampleCountFlags) {
        self.tracker.update(|state| &mut state.multisample.samples, samples.as_raw());
    }

    pub fn set_sample_mask(&mut self, _samples: vk::SampleCountFlags, mask: Option<&u32>) {
        self.tracker.update(|state| &mut state.multisample.mask, mask.copied().unwrap_or(u32::MAX));
    }

    pub fn set_depth_bounds(&mut self, min: f32, max: f32) {
        self.tracker.update(|state| &mut state.depth_stencil.bounds, [min, max]);
    }

    fn update_stencil<T: PartialEq + Copy>(
        &mut self,
        faces: vk::StencilFaceFlags,
        field: fn(&mut vk::StencilOpState) -> &mut T,
        value: T,
    ) {
        if faces.contains(vk::StencilFaceFlags::FRONT) {
            self.tracker.update(|state| field(&mut state.depth_stencil.front), value);
        }
        if faces.contains(vk::StencilFaceFlags::BACK) {
            self.tracker.update(|state| field(&mut state.depth_stencil.back), value);
        }
    }

    pub fn set_stencil_compare_mask(&mut self, faces: vk::StencilFaceFlags, mask: u32) {
        self.update_stencil(faces, |face| &mut face.compare_mask, mask);
    }

    pub fn set_stencil_write_mask(&mut self, faces: vk::StencilFaceFlags, mask: u32) {
        self.update_stencil(faces, |face| &mut face.write_mask, mask);
    }

    pub fn set_stencil_reference(&mut self, faces: vk::StencilFaceFlags, reference: u32) {
        self.update_stencil(faces, |face| &mut face.reference, reference);
    }

    pub fn set_stencil_op(
        &mut self,
        faces: vk::StencilFaceFlags,
        fail: vk::StencilOp,
        pass: vk::StencilOp,
        depth_fail: vk::StencilOp,
        compare: vk::CompareOp,
    ) {
        self.update_stencil(faces, |face| &mut face.fail_op, fail);
        self.update_stencil(faces, |face| &mut face.pass_op, pass);
        self.update_stencil(faces, |face| &mut face.depth_fail_op, depth_fail);
        self.update_stencil(faces, |face| &mut face.compare_op, compare);
    }

    fn edit_attachments<T>(&mut self, first: u32, values: &[T], set: impl Fn(&mut AttachmentBlend, &T)) {
        let GraphicsState { blend, .. } = &mut self.tracker.edit().graphics;
        blend
            .attachments
            .iter_mut()
            .skip(first as usize)
            .zip(values)
            .for_each(|(attachment, value)| set(attachment, value));
    }

    pub fn set_color_write_enable(&mut self, enables: &[vk::Bool32]) {
        self.edit_attachments(0, enables, |attachment, &enable| attachment.write_disabled = enable == vk::FALSE);
    }

    pub fn set_color_write_mask(&mut self, first: u32, masks: &[vk::ColorComponentFlags]) {
        self.edit_attachments(first, masks, |attachment, &mask| attachment.equation.color_write_mask = mask);
    }

    pub fn set_color_blend_enable(&mut self, first: u32, enables: &[vk::Bool32]) {
        self.edit_attachments(first, enables, |attachment, &enable| attachment.equation.blend_enable = enable);
    }

    pub fn set_color_blend_equation(&mut self, first: u32, equations: &[vk::ColorBlendEquationEXT]) {
        self.edit_attachments(first, equations, |attachment, new| {
            attachment.equation = vk::PipelineColorBlendAttachmentState {
                src_color_blend_factor: new.src_color_blend_factor,
                dst_color_blend_factor: new.dst_color_blend_factor,
                color_blend_op: new.color_blend_op,
                src_alpha_blend_factor: new.src_alpha_blend_factor,
                dst_alpha_blend_factor: new.dst_alpha_blend_factor,
                alpha_blend_op: new.alpha_blend_op,
                ..attachment.equation
            };
        });
    }

    pub fn set_color_blend_advanced(&mut self, first: u32, blends: &[vk::ColorBlendAdvancedEXT]) {
        self.edit_attachments(first, blends, |attachment, new| {
            attachment.equation.color_blend_op = new.advanced_blend_op;
            attachment.equation.alpha_blend_op = new.advanced_blend_op;
            attachment.advanced = advanced_blend(new.src_premultiplied, new.dst_premultiplied, new.blend_overlap);
            attachment.advanced.clamp_results = new.clamp_results != vk::FALSE;
        });
    }

    /// A barrier makes any attachment readable, so a feedback loop needs no preparation.
    pub fn set_attachment_feedback_loop_enable(&mut self, _aspects: vk::ImageAspectFlags) {}
}
