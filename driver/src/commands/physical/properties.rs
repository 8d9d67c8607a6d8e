//! The device's identity, and the properties of later versions and of extensions.

use crate::{
    context::{heap, identity::*, limits::*, settings::Settings},
    ffi::{Properties, c_string, newer},
    objects::{buffer::MAX_BUFFER_SIZE, descriptor::layout::DESCRIPTOR_BYTES},
};
use ash::vk;

const MAX_VIEWS: u32 = 16;
const MESH_INVOCATIONS: u32 = 256;
const PAYLOAD_BYTES: u32 = 16 << 10;
const MESH_OUTPUT_BYTES: u32 = 32 << 10;

const COPY_LAYOUTS: &[vk::ImageLayout] = &[
    vk::ImageLayout::GENERAL,
    vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL,
    vk::ImageLayout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL,
    vk::ImageLayout::DEPTH_STENCIL_READ_ONLY_OPTIMAL,
    vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL,
    vk::ImageLayout::TRANSFER_SRC_OPTIMAL,
    vk::ImageLayout::TRANSFER_DST_OPTIMAL,
    vk::ImageLayout::PREINITIALIZED,
    vk::ImageLayout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL,
    vk::ImageLayout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL,
    vk::ImageLayout::DEPTH_ATTACHMENT_OPTIMAL,
    vk::ImageLayout::DEPTH_READ_ONLY_OPTIMAL,
    vk::ImageLayout::STENCIL_ATTACHMENT_OPTIMAL,
    vk::ImageLayout::STENCIL_READ_ONLY_OPTIMAL,
    vk::ImageLayout::READ_ONLY_OPTIMAL,
    vk::ImageLayout::ATTACHMENT_OPTIMAL,
    vk::ImageLayout::PRESENT_SRC_KHR,
    vk::ImageLayout::ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT,
    vk::ImageLayout::RENDERING_LOCAL_READ_KHR,
    vk::ImageLayout::FRAGMENT_SHADING_RATE_ATTACHMENT_OPTIMAL_KHR,
];

pub fn core() -> vk::PhysicalDeviceProperties {
    let version = [env!("CARGO_PKG_VERSION_MAJOR"), env!("CARGO_PKG_VERSION_MINOR"), env!("CARGO_PKG_VERSION_PATCH")];
    let [major, minor, patch] = version.map(|number| number.parse().unwrap_or(0));
    vk::PhysicalDeviceProperties {
        api_version: API_VERSION,
        driver_version: vk::make_api_version(0, major, minor, patch),
        vendor_id: VENDOR_ID,
        device_id: DEVICE_ID,
        device_type: vk::PhysicalDeviceType::CPU,
        device_name: c_string("Tuff"),
        pipeline_cache_uuid: CACHE_UUID,
        limits: limits(),
        sparse_properties: vk::PhysicalDeviceSparseProperties::default()
            .residency_standard2_d_block_shape(true)
            .residency_standard2_d_multisample_block_shape(true)
            .residency_standard3_d_block_shape(true)
            .residency_non_resident_strict(true),
    }
}

/// What is not set here is zero or false.
pub fn extended(settings: &Settings) -> Properties {
    let identity = Properties {
        device_uuid: *b"Tuff: the CPU\0\0\0",
        driver_uuid: LAYOUT_UUID,
        driver_name: "Tuff",
        driver_info: concat!("Tuff ", env!("CARGO_PKG_VERSION")),
        conformance_version: settings.conformance_version,
        shader_binary_uuid: CACHE_UUID,
        shader_binary_version: crate::commands::pipeline::FORMAT_VERSION,
        shader_module_identifier_algorithm_uuid: crate::commands::pipeline::digest::ALGORITHM,
        ..Default::default()
    };
    [mesh_shaders, ray_tracing, descriptors, descriptor_buffers, generated_commands, resources, drawing, rasterization]
        .into_iter()
        .fold(shaders(settings, identity), |properties, add| add(properties))
}

fn shaders(settings: &Settings, properties: Properties) -> Properties {
    use vk::{ShaderStageFlags as Stage, SubgroupFeatureFlags as Subgroup};
    let workgroup_stages = Stage::COMPUTE | Stage::TASK_EXT | Stage::MESH_EXT;
    let operations = Subgroup::BASIC
        | Subgroup::VOTE
        | Subgroup::ARITHMETIC
        | Subgroup::BALLOT
        | Subgroup::SHUFFLE
        | Subgroup::SHUFFLE_RELATIVE
        | Subgroup::CLUSTERED
        | Subgroup::QUAD
        | Subgroup::ROTATE_KHR
        | Subgroup::ROTATE_CLUSTERED_KHR;
    Properties {
        subgroup_size: settings.subgroup_size,
        min_subgroup_size: settings.subgroup_size,
        max_subgroup_size: settings.subgroup_size,
        max_compute_workgroup_subgroups: WORKGROUP_INVOCATIONS / settings.subgroup_size,
        required_subgroup_size_stages: Stage::ALL_GRAPHICS | workgroup_stages,
        supported_stages: Stage::ALL_GRAPHICS | workgroup_stages | RAY_STAGES,
        subgroup_supported_stages: Stage::ALL_GRAPHICS | workgroup_stages | RAY_STAGES,
        supported_operations: operations,
        subgroup_supported_operations: operations,
        quad_operations_in_all_stages: true,
        subgroup_quad_operations_in_all_stages: true,
        quad_divergent_implicit_lod: true,
        cooperative_matrix_supported_stages: if settings.has_matrices() { Stage::COMPUTE } else { Stage::empty() },
        denorm_behavior_independence: vk::ShaderFloatControlsIndependence::ALL,
        rounding_mode_independence: vk::ShaderFloatControlsIndependence::ALL,
        shader_signed_zero_inf_nan_preserve_float16: true,
        shader_signed_zero_inf_nan_preserve_float32: true,
        shader_signed_zero_inf_nan_preserve_float64: true,
        shader_denorm_preserve_float16: true,
        shader_denorm_preserve_float32: true,
        shader_denorm_preserve_float64: true,
        shader_denorm_flush_to_zero_float16: true,
        shader_denorm_flush_to_zero_float32: true,
        shader_denorm_flush_to_zero_float64: true,
        shader_rounding_mode_rtz_float16: true,
        shader_rounding_mode_rtz_float32: true,
        shader_rounding_mode_rtz_float64: true,
        shader_rounding_mode_rte_float16: true,
        shader_rounding_mode_rte_float32: true,
        shader_rounding_mode_rte_float64: true,
        graphics_pipeline_library_fast_linking: true,
        graphics_pipeline_library_independent_interpolation_decoration: true,
        ..properties
    }
}

fn mesh_shaders(properties: Properties) -> Properties {
    Properties {
        mesh_and_task_shader_derivatives: true,
        max_task_work_group_total_count: 1 << 22,
        max_task_work_group_count: WORKGROUP_COUNT,
        max_task_work_group_invocations: MESH_INVOCATIONS,
        max_task_work_group_size: [MESH_INVOCATIONS; 3],
        max_task_payload_size: PAYLOAD_BYTES,
        max_task_shared_memory_size: SHARED_BYTES,
        max_task_payload_and_shared_memory_size: PAYLOAD_BYTES + SHARED_BYTES,
        max_mesh_work_group_total_count: 1 << 22,
        max_mesh_work_group_count: WORKGROUP_COUNT,
        max_mesh_work_group_invocations: MESH_INVOCATIONS,
        max_mesh_work_group_size: [MESH_INVOCATIONS; 3],
        max_mesh_shared_memory_size: SHARED_BYTES,
        max_mesh_payload_and_shared_memory_size: PAYLOAD_BYTES + SHARED_BYTES,
        max_mesh_output_memory_size: MESH_OUTPUT_BYTES,
        max_mesh_payload_and_output_memory_size: PAYLOAD_BYTES + MESH_OUTPUT_BYTES,
        max_mesh_output_components: STAGE_COMPONENTS,
        max_mesh_output_vertices: 256,
        max_mesh_output_primitives: 256,
        max_mesh_output_layers: MAX_LAYERS,
        max_mesh_multiview_view_count: MAX_VIEWS,
        mesh_output_per_vertex_granularity: 1,
        mesh_output_per_primitive_granularity: 1,
        max_preferred_task_work_group_invocations: simd::WAVE as u32,
        max_preferred_mesh_work_group_invocations: simd::WAVE as u32,
        prefers_local_invocation_vertex_output: true,
        prefers_local_invocation_primitive_output: true,
        ..properties
    }
}

/// The counts are the least that Vulkan allows. A structure must also fit the largest buffer.
fn ray_tracing(properties: Properties) -> Properties {
    let handle_bytes = size_of::<gpu::GroupHandle>() as u32;
    Properties {
        max_geometry_count: (1 << 24) - 1,
        max_instance_count: (1 << 24) - 1,
        max_primitive_count: (1 << 29) - 1,
        max_per_stage_descriptor_acceleration_structures: MAX_DESCRIPTORS,
        max_per_stage_descriptor_update_after_bind_acceleration_structures: MAX_DESCRIPTORS,
        max_descriptor_set_acceleration_structures: MAX_DESCRIPTORS,
        max_descriptor_set_update_after_bind_acceleration_structures: MAX_DESCRIPTORS,
        min_acceleration_structure_scratch_offset_alignment: 8,
        shader_group_handle_size: handle_bytes,
        shader_group_handle_alignment: 16,
        shader_group_base_alignment: handle_bytes,
        max_shader_group_stride: 16 << 10,
        max_ray_recursion_depth: gpu::MAX_RAY_RECURSION,
        max_ray_dispatch_invocation_count: gpu::MAX_TRACE_INVOCATIONS,
        max_ray_hit_attribute_size: 4 * gpu::HIT_ATTRIBUTE_WORDS as u32,
        ..properties
    }
}

fn descriptors(properties: Properties) -> Properties {
    const INLINE_BLOCKS: u32 = 32;
    Properties {
        max_per_set_descriptors: MAX_DESCRIPTORS,
        max_push_descriptors: 32,
        max_update_after_bind_descriptors_in_all_pools: u32::MAX,
        max_per_stage_descriptor_update_after_bind_samplers: MAX_DESCRIPTORS,
        max_per_stage_descriptor_update_after_bind_uniform_buffers: MAX_DESCRIPTORS,
        max_per_stage_descriptor_update_after_bind_storage_buffers: MAX_DESCRIPTORS,
        max_per_stage_descriptor_update_after_bind_sampled_images: MAX_DESCRIPTORS,
        max_per_stage_descriptor_update_after_bind_storage_images: MAX_DESCRIPTORS,
        max_per_stage_descriptor_update_after_bind_input_attachments: MAX_DESCRIPTORS,
        max_per_stage_update_after_bind_resources: MAX_DESCRIPTORS,
        max_descriptor_set_update_after_bind_samplers: MAX_DESCRIPTORS,
        max_descriptor_set_update_after_bind_uniform_buffers: MAX_DESCRIPTORS,
        max_descriptor_set_update_after_bind_uniform_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
        max_descriptor_set_update_after_bind_storage_buffers: MAX_DESCRIPTORS,
        max_descriptor_set_update_after_bind_storage_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
        max_descriptor_set_update_after_bind_sampled_images: MAX_DESCRIPTORS,
        max_descriptor_set_update_after_bind_storage_images: MAX_DESCRIPTORS,
        max_descriptor_set_update_after_bind_input_attachments: MAX_DESCRIPTORS,
        max_inline_uniform_block_size: INLINE_BLOCK_BYTES,
        max_per_stage_descriptor_inline_uniform_blocks: INLINE_BLOCKS,
        max_per_stage_descriptor_update_after_bind_inline_uniform_blocks: INLINE_BLOCKS,
        max_descriptor_set_inline_uniform_blocks: INLINE_BLOCKS,
        max_descriptor_set_update_after_bind_inline_uniform_blocks: INLINE_BLOCKS,
        max_inline_uniform_total_size: INLINE_BLOCKS * INLINE_BLOCK_BYTES,
        max_descriptor_set_total_uniform_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
        max_descriptor_set_total_storage_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
        max_descriptor_set_total_buffers_dynamic: 2 * MAX_DYNAMIC_BUFFERS,
        max_descriptor_set_update_after_bind_total_uniform_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
        max_descriptor_set_update_after_bind_total_storage_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
        max_descriptor_set_update_after_bind_total_buffers_dynamic: 2 * MAX_DYNAMIC_BUFFERS,
        max_combined_image_sampler_descriptor_count: 1,
        robust_buffer_access_update_after_bind: true,
        robust_storage_buffer_access_size_alignment: 1,
        robust_uniform_buffer_access_size_alignment: 1,
        default_robustness_storage_buffers: vk::PipelineRobustnessBufferBehaviorEXT::ROBUST_BUFFER_ACCESS_2,
        default_robustness_uniform_buffers: vk::PipelineRobustnessBufferBehaviorEXT::ROBUST_BUFFER_ACCESS_2,
        default_robustness_vertex_inputs: vk::PipelineRobustnessBufferBehaviorEXT::ROBUST_BUFFER_ACCESS_2,
        default_robustness_images: vk::PipelineRobustnessImageBehaviorEXT::ROBUST_IMAGE_ACCESS_2,
        ..properties
    }
}

fn descriptor_buffers(properties: Properties) -> Properties {
    const SETS: u32 = spirv_exec::MAX_SETS as u32;
    Properties {
        combined_image_sampler_descriptor_single_array: true,
        bufferless_push_descriptors: true,
        descriptor_buffer_offset_alignment: DESCRIPTOR_BYTES as u64,
        max_descriptor_buffer_bindings: SETS,
        max_resource_descriptor_buffer_bindings: SETS,
        max_sampler_descriptor_buffer_bindings: SETS,
        max_embedded_immutable_sampler_bindings: SETS,
        max_embedded_immutable_samplers: limits().max_sampler_allocation_count,
        sampler_descriptor_size: DESCRIPTOR_BYTES,
        combined_image_sampler_descriptor_size: DESCRIPTOR_BYTES,
        sampled_image_descriptor_size: DESCRIPTOR_BYTES,
        storage_image_descriptor_size: DESCRIPTOR_BYTES,
        uniform_texel_buffer_descriptor_size: DESCRIPTOR_BYTES,
        robust_uniform_texel_buffer_descriptor_size: DESCRIPTOR_BYTES,
        storage_texel_buffer_descriptor_size: DESCRIPTOR_BYTES,
        robust_storage_texel_buffer_descriptor_size: DESCRIPTOR_BYTES,
        uniform_buffer_descriptor_size: DESCRIPTOR_BYTES,
        robust_uniform_buffer_descriptor_size: DESCRIPTOR_BYTES,
        storage_buffer_descriptor_size: DESCRIPTOR_BYTES,
        robust_storage_buffer_descriptor_size: DESCRIPTOR_BYTES,
        input_attachment_descriptor_size: DESCRIPTOR_BYTES,
        acceleration_structure_descriptor_size: DESCRIPTOR_BYTES,
        max_sampler_descriptor_buffer_range: MAX_BUFFER_SIZE,
        max_resource_descriptor_buffer_range: MAX_BUFFER_SIZE,
        sampler_descriptor_buffer_address_space_size: MAX_BUFFER_SIZE,
        resource_descriptor_buffer_address_space_size: MAX_BUFFER_SIZE,
        descriptor_buffer_address_space_size: MAX_BUFFER_SIZE,
        ..properties
    }
}

fn generated_commands(properties: Properties) -> Properties {
    use vk::ShaderStageFlags as Stage;
    let object_stages = Stage::ALL_GRAPHICS | Stage::COMPUTE | Stage::TASK_EXT | Stage::MESH_EXT;
    let input_modes = newer::INDIRECT_COMMANDS_INPUT_MODE_VULKAN_INDEX_BUFFER_EXT.as_raw()
        | newer::INDIRECT_COMMANDS_INPUT_MODE_DXGI_INDEX_BUFFER_EXT.as_raw();
    Properties {
        max_indirect_pipeline_count: 1 << 16,
        max_indirect_shader_object_count: 1 << 16,
        max_indirect_sequence_count: MAX_GENERATED_SEQUENCES,
        max_indirect_commands_token_count: 128,
        max_indirect_commands_token_offset: 1 << 16,
        max_indirect_commands_indirect_stride: 1 << 20,
        supported_indirect_commands_input_modes: newer::IndirectCommandsInputModeFlagsEXT::from_raw(input_modes),
        supported_indirect_commands_shader_stages: object_stages | RAY_STAGES,
        supported_indirect_commands_shader_stages_pipeline_binding: object_stages | RAY_STAGES,
        supported_indirect_commands_shader_stages_shader_binding: object_stages,
        device_generated_commands_transform_feedback: true,
        device_generated_commands_multi_draw_indirect_count: true,
        supported_queues: vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE | vk::QueueFlags::TRANSFER,
        ..properties
    }
}

fn resources(properties: Properties) -> Properties {
    Properties {
        max_memory_allocation_size: heap::size().max(1 << 30),
        max_buffer_size: MAX_BUFFER_SIZE,
        min_imported_host_pointer_alignment: 4096,
        storage_texel_buffer_offset_alignment_bytes: 16,
        storage_texel_buffer_offset_single_texel_alignment: true,
        uniform_texel_buffer_offset_alignment_bytes: 16,
        uniform_texel_buffer_offset_single_texel_alignment: true,
        filter_minmax_single_component_formats: true,
        filter_minmax_image_component_mapping: true,
        depth_stencil_swizzle_one_support: true,
        rgba4_opaque_black_swizzled: true,
        block_texel_view_compatible_multiple_layers: true,
        max_custom_border_color_samplers: limits().max_sampler_allocation_count,
        copy_src_layouts: COPY_LAYOUTS,
        copy_dst_layouts: COPY_LAYOUTS,
        optimal_tiling_layout_uuid: LAYOUT_UUID,
        identical_memory_type_requirements: true,
        max_timeline_semaphore_value_difference: u64::MAX,
        max_command_buffer_nesting_level: 64,
        ..properties
    }
}

fn drawing(properties: Properties) -> Properties {
    use vk::ResolveModeFlags as Resolve;
    let resolve_modes = Resolve::SAMPLE_ZERO | Resolve::MIN | Resolve::MAX;
    Properties {
        max_multi_draw_count: 2048,
        max_vertex_attrib_divisor: u32::MAX,
        supports_non_zero_first_instance: true,
        dynamic_primitive_topology_unrestricted: true,
        native_unaligned_performance: true,
        default_vertex_attribute_value: newer::DEFAULT_VERTEX_ATTRIBUTE_VALUE_ZERO_ZERO_ZERO_ONE_KHR,
        resolve_srgb_format_applies_transfer_function: true,
        max_multiview_view_count: MAX_VIEWS,
        max_multiview_instance_index: u32::MAX,
        max_transform_feedback_streams: gpu::MAX_STREAMS as u32,
        max_transform_feedback_buffers: gpu::MAX_FEEDBACK_BUFFERS as u32,
        max_transform_feedback_buffer_size: u32::MAX.into(),
        max_transform_feedback_stream_data_size: 4 * STAGE_COMPONENTS,
        max_transform_feedback_buffer_data_size: 4 * STAGE_COMPONENTS,
        max_transform_feedback_buffer_data_stride: 2048,
        transform_feedback_queries: true,
        transform_feedback_streams_lines_triangles: true,
        transform_feedback_rasterization_stream_select: true,
        transform_feedback_draw: true,
        transform_feedback_preserves_triangle_fan_provoking_vertex: true,
        provoking_vertex_mode_per_pipeline: true,
        point_clipping_behavior: vk::PointClippingBehavior::ALL_CLIP_PLANES,
        polygon_mode_point_size: true,
        early_fragment_multisample_coverage_after_sample_counting: true,
        early_fragment_sample_mask_test_before_sample_counting: true,
        line_sub_pixel_precision_bits: gpu::SUBPIXEL_BITS,
        framebuffer_integer_color_sample_counts: SAMPLE_COUNTS,
        supported_depth_resolve_modes: resolve_modes | Resolve::AVERAGE,
        supported_stencil_resolve_modes: resolve_modes,
        separate_depth_stencil_attachment_access: true,
        independent_resolve_none: true,
        independent_resolve: true,
        dynamic_rendering_local_read_depth_stencil_attachments: true,
        dynamic_rendering_local_read_multisampled_attachments: true,
        advanced_blend_max_color_attachments: gpu::MAX_COLOR_ATTACHMENTS as u32,
        advanced_blend_independent_blend: true,
        advanced_blend_non_premultiplied_src_color: true,
        advanced_blend_non_premultiplied_dst_color: true,
        advanced_blend_correlated_overlap: true,
        advanced_blend_all_operations: true,
        ..properties
    }
}

/// Shading rates, conservative rasterization and sample locations.
fn rasterization(properties: Properties) -> Properties {
    let square = |side| vk::Extent2D { width: side, height: side };
    let subpixel = 1.0 / (1 << gpu::SUBPIXEL_BITS) as f32;
    Properties {
        max_fragment_size: square(gpu::MAX_FRAGMENT_SIDE),
        max_fragment_size_aspect_ratio: gpu::MAX_FRAGMENT_SIDE,
        max_fragment_shading_rate_coverage_samples: gpu::MAX_FRAGMENT_SIDE.pow(2) * gpu::MAX_SAMPLES as u32,
        max_fragment_shading_rate_rasterization_samples: vk::SampleCountFlags::from_raw(gpu::MAX_SAMPLES as u32),
        min_fragment_shading_rate_attachment_texel_size: square(8),
        max_fragment_shading_rate_attachment_texel_size: square(16),
        max_fragment_shading_rate_attachment_texel_size_aspect_ratio: 1,
        layered_shading_rate_attachments: true,
        robust_fragment_shading_rate_attachment_access: true,
        primitive_fragment_shading_rate_with_multiple_viewports: true,
        fragment_shading_rate_non_trivial_combiner_ops: true,
        fragment_shading_rate_strict_multiply_combiner: true,
        fragment_shading_rate_clamp_combiner_inputs: true,
        fragment_shading_rate_with_shader_depth_stencil_writes: true,
        fragment_shading_rate_with_sample_mask: true,
        fragment_shading_rate_with_shader_sample_mask: true,
        fragment_shading_rate_with_conservative_rasterization: true,
        fragment_shading_rate_with_fragment_shader_interlock: true,
        fragment_shading_rate_with_custom_sample_locations: true,
        primitive_overestimation_size: subpixel,
        max_extra_primitive_overestimation_size: gpu::MAX_EXTRA_OVERESTIMATION,
        extra_primitive_overestimation_size_granularity: subpixel,
        primitive_underestimation: true,
        degenerate_triangles_rasterized: true,
        fully_covered_fragment_shader_input_variable: true,
        conservative_rasterization_post_depth_coverage: true,
        sample_location_sample_counts: MOVABLE_SAMPLE_COUNTS,
        max_sample_location_grid_size: square(1),
        sample_location_coordinate_range: [0.0, 1.0 - 1.0 / (1 << SAMPLE_LOCATION_BITS) as f32],
        sample_location_sub_pixel_bits: SAMPLE_LOCATION_BITS,
        variable_sample_locations: true,
        ..properties
    }
}
