//! Reads the structs that describe a pipeline's fixed state.

use super::state::{State, VertexBinding, advanced_blend, depth_bias, sample_locations};
use crate::ffi::{Result, Valid};
use ash::vk::{self, DynamicState as Dynamic};
use gpu::{DepthStencil, ShadingRate};

fn is_true(value: vk::Bool32) -> bool {
    value != vk::FALSE
}

impl State {
    pub(super) fn read_vertex_input(&mut self, info: &Valid<vk::PipelineVertexInputStateCreateInfo>) -> Result {
        let divisors = info.next::<vk::PipelineVertexInputDivisorStateCreateInfoKHR>();
        let divisors = divisors.map(|divisors| divisors.vertex_binding_divisors()).unwrap_or_default();
        let divisor = |binding| divisors.iter().find(|entry| entry.binding == binding).map_or(1, |entry| entry.divisor);
        let bindings = info.vertex_binding_descriptions().iter().map(|binding| VertexBinding {
            number: binding.binding,
            stride: binding.stride,
            instance_divisor: (binding.input_rate == vk::VertexInputRate::INSTANCE).then(|| divisor(binding.binding)),
        });
        self.set_vertex_input(bindings, info.vertex_attribute_descriptions().iter().copied())
    }

    pub(super) fn read_input_assembly(&mut self, info: &vk::PipelineInputAssemblyStateCreateInfo) {
        self.graphics.assembly.topology = info.topology;
        self.graphics.assembly.primitive_restart = is_true(info.primitive_restart_enable);
    }

    pub(super) fn read_tessellation(&mut self, info: &Valid<vk::PipelineTessellationStateCreateInfo>) {
        self.graphics.assembly.patch_control_points = info.patch_control_points;
        if let Some(origin) = info.next::<vk::PipelineTessellationDomainOriginStateCreateInfo>() {
            self.graphics.assembly.domain_origin = origin.domain_origin;
        }
    }

    /// # Safety
    /// `dynamic` must be the dynamic states of the pipeline that `info` is part of.
    pub(super) unsafe fn read_viewports(
        &mut self,
        info: &Valid<vk::PipelineViewportStateCreateInfo>,
        dynamic: &[Dynamic],
    ) {
        let viewports = &mut self.graphics.viewports;
        if !dynamic.contains(&Dynamic::VIEWPORT) && !dynamic.contains(&Dynamic::VIEWPORT_WITH_COUNT) {
            // SAFETY: the array is used unless the viewports are dynamic.
            viewports.viewports = unsafe { info.viewports() }.into();
        }
        if !dynamic.contains(&Dynamic::SCISSOR) && !dynamic.contains(&Dynamic::SCISSOR_WITH_COUNT) {
            // SAFETY: the array is used unless the scissors are dynamic.
            viewports.scissors = unsafe { info.scissors() }.into();
        }
        let clip_control = info.next::<vk::PipelineViewportDepthClipControlCreateInfoEXT>();
        viewports.negative_one_to_one = clip_control.is_some_and(|control| is_true(control.negative_one_to_one));
        (self.viewport_count, self.scissor_count) = (info.viewport_count as usize, info.scissor_count as usize);
    }

    pub(super) fn read_rasterization(&mut self, info: &Valid<vk::PipelineRasterizationStateCreateInfo>) {
        let raster = &mut self.graphics.raster;
        raster.rasterizer_discard = is_true(info.rasterizer_discard_enable);
        raster.cull_mode = info.cull_mode;
        raster.front_face = info.front_face;
        raster.polygon_mode = info.polygon_mode;
        raster.depth_clamp = is_true(info.depth_clamp_enable);
        raster.depth_bias_enable = is_true(info.depth_bias_enable);
        raster.depth_bias = depth_bias(
            [info.depth_bias_constant_factor, info.depth_bias_clamp, info.depth_bias_slope_factor],
            info.next(),
        );
        raster.line_width = info.line_width;
        if let Some(clip) = info.next::<vk::PipelineRasterizationDepthClipStateCreateInfoEXT>() {
            raster.depth_clip = Some(is_true(clip.depth_clip_enable));
        }
        if let Some(provoking) = info.next::<vk::PipelineRasterizationProvokingVertexStateCreateInfoEXT>() {
            raster.provoking_last = provoking.provoking_vertex_mode == vk::ProvokingVertexModeEXT::LAST_VERTEX;
        }
        if let Some(stream) = info.next::<vk::PipelineRasterizationStateStreamCreateInfoEXT>() {
            raster.stream = stream.rasterization_stream;
        }
        if let Some(line) = info.next::<vk::PipelineRasterizationLineStateCreateInfoKHR>() {
            raster.line_mode = line.line_rasterization_mode;
            raster.line_stipple_enable = is_true(line.stippled_line_enable);
            raster.line_stipple_factor = line.line_stipple_factor;
            raster.line_stipple_pattern = line.line_stipple_pattern;
        }
        if let Some(conservative) = info.next::<vk::PipelineRasterizationConservativeStateCreateInfoEXT>() {
            raster.conservative_mode = conservative.conservative_rasterization_mode;
            raster.extra_overestimation = conservative.extra_primitive_overestimation_size;
        }
    }

    pub(super) fn read_shading_rate(&mut self, info: &vk::PipelineFragmentShadingRateStateCreateInfoKHR) {
        self.graphics.raster.shading_rate =
            ShadingRate { fragment_size: info.fragment_size, combiners: info.combiner_ops };
    }

    /// # Safety
    /// `dynamic` must be the dynamic states of the pipeline that `info` is part of.
    pub(super) unsafe fn read_multisample(
        &mut self,
        info: &Valid<vk::PipelineMultisampleStateCreateInfo>,
        dynamic: &[Dynamic],
    ) {
        let multisample = &mut self.graphics.multisample;
        multisample.samples = info.rasterization_samples.as_raw();
        if !dynamic.contains(&Dynamic::SAMPLE_MASK_EXT) {
            // SAFETY: the mask is used unless it is dynamic.
            multisample.mask = unsafe { info.sample_mask() }.copied().unwrap_or(u32::MAX);
        }
        multisample.alpha_to_coverage = is_true(info.alpha_to_coverage_enable);
        multisample.alpha_to_one = is_true(info.alpha_to_one_enable);
        if is_true(info.sample_shading_enable) {
            multisample.min_sample_shading = Some(info.min_sample_shading);
        }
        if let Some(custom) = info.next::<vk::PipelineSampleLocationsStateCreateInfoEXT>() {
            multisample.locations_enable = is_true(custom.sample_locations_enable);
            let may_be_enabled =
                multisample.locations_enable || dynamic.contains(&Dynamic::SAMPLE_LOCATIONS_ENABLE_EXT);
            if may_be_enabled && !dynamic.contains(&Dynamic::SAMPLE_LOCATIONS_EXT) {
                multisample.locations = sample_locations(custom.sample_locations_info().sample_locations());
            }
        }
    }

    pub(super) fn read_depth_stencil(&mut self, info: &vk::PipelineDepthStencilStateCreateInfo) {
        use vk::PipelineDepthStencilStateCreateFlags as Flags;
        let ordered = Flags::RASTERIZATION_ORDER_ATTACHMENT_DEPTH_ACCESS_EXT
            | Flags::RASTERIZATION_ORDER_ATTACHMENT_STENCIL_ACCESS_EXT;
        self.graphics.depth_stencil = DepthStencil {
            depth_test: is_true(info.depth_test_enable),
            depth_write: is_true(info.depth_write_enable),
            depth_compare: info.depth_compare_op,
            bounds_test: is_true(info.depth_bounds_test_enable),
            bounds: [info.min_depth_bounds, info.max_depth_bounds],
            stencil_test: is_true(info.stencil_test_enable),
            front: info.front,
            back: info.back,
            ordered_reads: info.flags.intersects(ordered),
        };
    }

    /// # Safety
    /// `dynamic` must be the dynamic states of the pipeline that `info` is part of.
    pub(super) unsafe fn read_blend(
        &mut self,
        info: &Valid<vk::PipelineColorBlendStateCreateInfo>,
        dynamic: &[Dynamic],
    ) {
        const PER_ATTACHMENT: [Dynamic; 3] =
            [Dynamic::COLOR_BLEND_ENABLE_EXT, Dynamic::COLOR_BLEND_EQUATION_EXT, Dynamic::COLOR_WRITE_MASK_EXT];
        let blend = &mut self.graphics.blend;
        blend.logic_op_enable = is_true(info.logic_op_enable);
        blend.logic_op = info.logic_op;
        blend.constants = info.blend_constants;
        blend.ordered_reads =
            info.flags.contains(vk::PipelineColorBlendStateCreateFlags::RASTERIZATION_ORDER_ATTACHMENT_ACCESS_EXT);
        if !PER_ATTACHMENT.iter().all(|dynamic_state| dynamic.contains(dynamic_state)) {
            // SAFETY: the array is used unless all that it holds is dynamic.
            blend.attachments.iter_mut().zip(unsafe { info.attachments() }).for_each(|(to, from)| to.equation = *from);
        }
        if let Some(advanced) = info.next::<vk::PipelineColorBlendAdvancedStateCreateInfoEXT>() {
            let advanced =
                advanced_blend(advanced.src_premultiplied, advanced.dst_premultiplied, advanced.blend_overlap);
            blend.attachments.iter_mut().for_each(|attachment| attachment.advanced = advanced);
        }
        let writes = info.next::<vk::PipelineColorWriteCreateInfoEXT>();
        if let Some(writes) = writes.filter(|_| !dynamic.contains(&Dynamic::COLOR_WRITE_ENABLE_EXT)) {
            let pairs = blend.attachments.iter_mut().zip(writes.color_write_enables());
            pairs.for_each(|(attachment, &enable)| attachment.write_disabled = !is_true(enable));
        }
    }
}
