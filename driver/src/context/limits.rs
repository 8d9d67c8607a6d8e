//! The limits of Vulkan 1.0, and the queue families.

use ash::vk;

pub const MAX_DIMENSION: u32 = 16384;
pub const MAX_DEPTH: u32 = 2048;
pub const MAX_LAYERS: u32 = 2048;
/// The six stages of a ray tracing pipeline have consecutive bits.
pub const RAY_STAGES: vk::ShaderStageFlags =
    vk::ShaderStageFlags::from_raw(0x3f * vk::ShaderStageFlags::RAYGEN_KHR.as_raw());
/// Descriptors are plain memory, so any number would do.
pub const MAX_DESCRIPTORS: u32 = 1 << 20;
pub const MAX_DYNAMIC_BUFFERS: u32 = 256;
pub const MAX_GENERATED_SEQUENCES: u32 = 1 << 20;
pub const INLINE_BLOCK_BYTES: u32 = 4096;
/// 32 locations.
pub const STAGE_COMPONENTS: u32 = 128;
pub const SHARED_BYTES: u32 = 32 << 10;
pub const WORKGROUP_INVOCATIONS: u32 = 1024;
pub const WORKGROUP_COUNT: [u32; 3] = [65535; 3];
pub const SAMPLE_COUNTS: vk::SampleCountFlags = vk::SampleCountFlags::from_raw(2 * gpu::MAX_SAMPLES as u32 - 1);
/// Also the size of the largest partly resident image.
pub const SPARSE_ADDRESS_SPACE: u64 = 1 << 40;
/// Those that can have custom locations. A sole sample is always at the centre.
pub const MOVABLE_SAMPLE_COUNTS: vk::SampleCountFlags = vk::SampleCountFlags::from_raw(SAMPLE_COUNTS.as_raw() & !1);
/// The fractional bits of a custom sample location.
pub const SAMPLE_LOCATION_BITS: u32 = 4;

pub fn limits() -> vk::PhysicalDeviceLimits {
    let subpixel = 1.0 / (1 << gpu::SUBPIXEL_BITS) as f32;
    vk::PhysicalDeviceLimits {
        max_image_dimension1_d: MAX_DIMENSION,
        max_image_dimension2_d: MAX_DIMENSION,
        max_image_dimension3_d: MAX_DEPTH,
        max_image_dimension_cube: MAX_DIMENSION,
        max_image_array_layers: MAX_LAYERS,
        max_texel_buffer_elements: 1 << 27,
        max_uniform_buffer_range: 1 << 16,
        max_storage_buffer_range: spirv_exec::BUFFER_RANGE,
        max_push_constants_size: spirv_exec::PUSH_CONSTANT_BYTES as u32,
        max_memory_allocation_count: 1 << 15,
        max_sampler_allocation_count: 1 << 15,
        buffer_image_granularity: 1,
        sparse_address_space_size: SPARSE_ADDRESS_SPACE,
        max_bound_descriptor_sets: spirv_exec::MAX_SETS as u32,
        max_per_stage_descriptor_samplers: MAX_DESCRIPTORS,
        max_per_stage_descriptor_uniform_buffers: MAX_DESCRIPTORS,
        max_per_stage_descriptor_storage_buffers: MAX_DESCRIPTORS,
        max_per_stage_descriptor_sampled_images: MAX_DESCRIPTORS,
        max_per_stage_descriptor_storage_images: MAX_DESCRIPTORS,
        max_per_stage_descriptor_input_attachments: MAX_DESCRIPTORS,
        max_per_stage_resources: MAX_DESCRIPTORS,
        max_descriptor_set_samplers: MAX_DESCRIPTORS,
        max_descriptor_set_uniform_buffers: MAX_DESCRIPTORS,
        max_descriptor_set_uniform_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
        max_descriptor_set_storage_buffers: MAX_DESCRIPTORS,
        max_descriptor_set_storage_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
        max_descriptor_set_sampled_images: MAX_DESCRIPTORS,
        max_descriptor_set_storage_images: MAX_DESCRIPTORS,
        max_descriptor_set_input_attachments: MAX_DESCRIPTORS,
        max_vertex_input_attributes: 32,
        max_vertex_input_bindings: gpu::MAX_VERTEX_BUFFERS as u32,
        max_vertex_input_attribute_offset: 2047,
        max_vertex_input_binding_stride: 2048,
        max_vertex_output_components: STAGE_COMPONENTS,
        max_tessellation_generation_level: gpu::MAX_TESSELLATION_LEVEL,
        max_tessellation_patch_size: 32,
        max_tessellation_control_per_vertex_input_components: STAGE_COMPONENTS,
        max_tessellation_control_per_vertex_output_components: STAGE_COMPONENTS,
        max_tessellation_control_per_patch_output_components: STAGE_COMPONENTS,
        max_tessellation_control_total_output_components: 4096,
        max_tessellation_evaluation_input_components: STAGE_COMPONENTS,
        max_tessellation_evaluation_output_components: STAGE_COMPONENTS,
        max_geometry_shader_invocations: 32,
        max_geometry_input_components: STAGE_COMPONENTS,
        max_geometry_output_components: STAGE_COMPONENTS,
        max_geometry_output_vertices: 256,
        max_geometry_total_output_components: 1024,
        max_fragment_input_components: STAGE_COMPONENTS,
        max_fragment_output_attachments: gpu::MAX_COLOR_ATTACHMENTS as u32,
        max_fragment_dual_src_attachments: 1,
        max_fragment_combined_output_resources: MAX_DESCRIPTORS,
        max_compute_shared_memory_size: SHARED_BYTES,
        max_compute_work_group_count: WORKGROUP_COUNT,
        max_compute_work_group_invocations: WORKGROUP_INVOCATIONS,
        max_compute_work_group_size: [WORKGROUP_INVOCATIONS; 3],
        sub_pixel_precision_bits: gpu::SUBPIXEL_BITS,
        sub_texel_precision_bits: 8,
        mipmap_precision_bits: 8,
        max_draw_indexed_index_value: u32::MAX,
        max_draw_indirect_count: u32::MAX,
        max_sampler_lod_bias: texel::MAX_LOD_BIAS,
        max_sampler_anisotropy: texel::MAX_ANISOTROPY,
        max_viewports: gpu::MAX_VIEWPORTS as u32,
        max_viewport_dimensions: [MAX_DIMENSION; 2],
        viewport_bounds_range: [-2.0 * MAX_DIMENSION as f32, 2.0 * MAX_DIMENSION as f32 - 1.0],
        viewport_sub_pixel_bits: 0,
        min_memory_map_alignment: resources::Block::ALIGNMENT,
        min_texel_buffer_offset_alignment: 16,
        min_uniform_buffer_offset_alignment: 16,
        min_storage_buffer_offset_alignment: 16,
        min_texel_offset: -32,
        max_texel_offset: 31,
        min_texel_gather_offset: -32,
        max_texel_gather_offset: 31,
        min_interpolation_offset: -0.5,
        max_interpolation_offset: 0.5,
        sub_pixel_interpolation_offset_bits: gpu::SUBPIXEL_BITS,
        max_framebuffer_width: MAX_DIMENSION,
        max_framebuffer_height: MAX_DIMENSION,
        max_framebuffer_layers: MAX_LAYERS,
        framebuffer_color_sample_counts: SAMPLE_COUNTS,
        framebuffer_depth_sample_counts: SAMPLE_COUNTS,
        framebuffer_stencil_sample_counts: SAMPLE_COUNTS,
        framebuffer_no_attachments_sample_counts: SAMPLE_COUNTS,
        max_color_attachments: gpu::MAX_COLOR_ATTACHMENTS as u32,
        sampled_image_color_sample_counts: SAMPLE_COUNTS,
        sampled_image_integer_sample_counts: SAMPLE_COUNTS,
        sampled_image_depth_sample_counts: SAMPLE_COUNTS,
        sampled_image_stencil_sample_counts: SAMPLE_COUNTS,
        storage_image_sample_counts: SAMPLE_COUNTS,
        max_sample_mask_words: 1,
        timestamp_compute_and_graphics: vk::TRUE,
        timestamp_period: 1.0,
        max_clip_distances: 8,
        max_cull_distances: 8,
        max_combined_clip_and_cull_distances: 8,
        discrete_queue_priorities: 2,
        point_size_range: [1.0, gpu::MAX_POINT_SIZE],
        line_width_range: [1.0, gpu::MAX_LINE_WIDTH],
        point_size_granularity: 2.0 * subpixel,
        line_width_granularity: 2.0 * subpixel,
        strict_lines: vk::TRUE,
        standard_sample_locations: vk::TRUE,
        optimal_buffer_copy_offset_alignment: 1,
        optimal_buffer_copy_row_pitch_alignment: 1,
        non_coherent_atom_size: 1,
    }
}

const fn queue_family(queue_flags: u32) -> vk::QueueFamilyProperties {
    vk::QueueFamilyProperties {
        queue_flags: vk::QueueFlags::from_raw(
            queue_flags | vk::QueueFlags::TRANSFER.as_raw() | vk::QueueFlags::SPARSE_BINDING.as_raw(),
        ),
        queue_count: 2,
        timestamp_valid_bits: 64,
        min_image_transfer_granularity: vk::Extent3D { width: 1, height: 1, depth: 1 },
    }
}

pub const QUEUE_FAMILIES: [vk::QueueFamilyProperties; 3] = [
    queue_family(vk::QueueFlags::GRAPHICS.as_raw() | vk::QueueFlags::COMPUTE.as_raw()),
    queue_family(vk::QueueFlags::COMPUTE.as_raw()),
    queue_family(0),
];
