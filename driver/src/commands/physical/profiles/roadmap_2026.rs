//! What Khronos's profile VP_KHR_roadmap_2026 requires, with the roadmaps before it.

use super::*;

pub const EXTENSIONS: &str = "
    VK_KHR_compute_shader_derivatives VK_KHR_cooperative_matrix VK_KHR_copy_memory_indirect
    VK_KHR_depth_clamp_zero_one VK_KHR_dynamic_rendering VK_KHR_dynamic_rendering_local_read
    VK_KHR_fragment_shading_rate VK_KHR_get_surface_capabilities2 VK_KHR_index_type_uint8 VK_KHR_line_rasterization
    VK_KHR_load_store_op_none VK_KHR_maintenance5 VK_KHR_maintenance7 VK_KHR_maintenance8 VK_KHR_maintenance9
    VK_KHR_map_memory2 VK_KHR_pipeline_binary VK_KHR_present_id2 VK_KHR_present_mode_fifo_latest_ready
    VK_KHR_present_wait2 VK_KHR_push_descriptor VK_KHR_robustness2 VK_KHR_shader_clock VK_KHR_shader_expect_assume
    VK_KHR_shader_float_controls2 VK_KHR_shader_maximal_reconvergence VK_KHR_shader_quad_control
    VK_KHR_shader_subgroup_rotate VK_KHR_shader_subgroup_uniform_control_flow VK_KHR_shader_untyped_pointers
    VK_KHR_surface VK_KHR_surface_maintenance1 VK_KHR_swapchain VK_KHR_swapchain_maintenance1
    VK_KHR_vertex_attribute_divisor VK_KHR_workgroup_memory_explicit_layout";

pub const FEATURES: &str = "
    bufferDeviceAddress computeDerivativeGroupLinear computeFullSubgroups cooperativeMatrix depthBiasClamp
    depthClamp depthClampZeroOne descriptorBindingInlineUniformBlockUpdateAfterBind descriptorBindingPartiallyBound
    descriptorBindingSampledImageUpdateAfterBind descriptorBindingStorageBufferUpdateAfterBind
    descriptorBindingStorageImageUpdateAfterBind descriptorBindingStorageTexelBufferUpdateAfterBind
    descriptorBindingUniformTexelBufferUpdateAfterBind descriptorBindingUpdateUnusedWhilePending
    descriptorBindingVariableDescriptorCount descriptorIndexing drawIndirectFirstInstance dynamicRendering
    dynamicRenderingLocalRead fragmentStoresAndAtomics fullDrawIndexUint32 globalPriorityQuery hostImageCopy
    hostQueryReset imageCubeArray imagelessFramebuffer independentBlend indexTypeUint8 indirectMemoryCopy
    inlineUniformBlock maintenance4 maintenance5 maintenance7 maintenance8 maintenance9 multiDrawIndirect multiview
    nullDescriptor occlusionQueryPrecise pipelineBinaries pipelineCreationCacheControl pipelineFragmentShadingRate
    presentId2 presentModeFifoLatestReady presentWait2 privateData pushDescriptor rectangularLines
    robustBufferAccess robustBufferAccess2 robustImageAccess robustImageAccess2 runtimeDescriptorArray
    sampleRateShading samplerAnisotropy samplerYcbcrConversion scalarBlockLayout separateDepthStencilLayouts
    shaderDemoteToHelperInvocation shaderDrawParameters shaderExpectAssume shaderFloat16 shaderFloatControls2
    shaderImageGatherExtended shaderInt16 shaderInt8 shaderIntegerDotProduct shaderMaximalReconvergence
    shaderQuadControl shaderSampledImageArrayDynamicIndexing shaderSampledImageArrayNonUniformIndexing
    shaderStorageBufferArrayDynamicIndexing shaderStorageBufferArrayNonUniformIndexing
    shaderStorageImageArrayDynamicIndexing shaderStorageImageArrayNonUniformIndexing
    shaderStorageImageExtendedFormats shaderStorageTexelBufferArrayDynamicIndexing
    shaderStorageTexelBufferArrayNonUniformIndexing shaderSubgroupClock shaderSubgroupExtendedTypes
    shaderSubgroupRotate shaderSubgroupUniformControlFlow shaderTerminateInvocation
    shaderUniformBufferArrayDynamicIndexing shaderUniformBufferArrayNonUniformIndexing
    shaderUniformTexelBufferArrayDynamicIndexing shaderUniformTexelBufferArrayNonUniformIndexing
    shaderUntypedPointers shaderZeroInitializeWorkgroupMemory storageBuffer16BitAccess storageBuffer8BitAccess
    subgroupBroadcastDynamicId subgroupSizeControl swapchainMaintenance1 synchronization2 timelineSemaphore
    uniformBufferStandardLayout vertexAttributeInstanceRateDivisor vulkanMemoryModel vulkanMemoryModelDeviceScope
    workgroupMemoryExplicitLayout";

#[test]
fn the_limits_and_properties_suffice() {
    let (core, more) = reported();
    assert!(core.limits.buffer_image_granularity <= 4096);
    assert_eq!(core.limits.standard_sample_locations, vk::TRUE);
    assert_eq!(core.limits.timestamp_compute_and_graphics, vk::TRUE);
    at_least! { core.limits;
        max_image_dimension1_d: 8192,
        max_image_dimension2_d: 8192,
        max_image_dimension_cube: 8192,
        max_image_array_layers: 2048,
        max_uniform_buffer_range: 65536,
        max_per_stage_descriptor_samplers: 64,
        max_per_stage_descriptor_uniform_buffers: 200,
        max_per_stage_descriptor_storage_buffers: 200,
        max_per_stage_descriptor_sampled_images: 200,
        max_per_stage_descriptor_storage_images: 16,
        max_per_stage_resources: 200,
        max_descriptor_set_samplers: 576,
        max_descriptor_set_uniform_buffers: 1800,
        max_descriptor_set_storage_buffers: 1800,
        max_descriptor_set_sampled_images: 1800,
        max_descriptor_set_storage_images: 144,
        max_fragment_combined_output_resources: 16,
        max_compute_work_group_invocations: 256,
        max_compute_work_group_size[0]: 256,
        max_compute_work_group_size[1]: 256,
        max_compute_work_group_size[2]: 64,
        sub_texel_precision_bits: 8,
        mipmap_precision_bits: 6,
        max_sampler_lod_bias: 14.0,
        max_color_attachments: 8,
        max_bound_descriptor_sets: 7,
        max_per_stage_descriptor_input_attachments: 8,
        max_descriptor_set_input_attachments: 8,
        max_vertex_output_components: 124,
        max_tessellation_control_per_vertex_input_components: 128,
        max_tessellation_control_per_vertex_output_components: 128,
        max_tessellation_control_total_output_components: 4096,
        max_tessellation_evaluation_input_components: 128,
        max_tessellation_evaluation_output_components: 128,
        max_geometry_output_components: 128,
        max_fragment_input_components: 112,
        max_fragment_output_attachments: 8,
        max_compute_shared_memory_size: 32768,
        sub_pixel_precision_bits: 8,
        max_viewport_dimensions[0]: 8192,
        max_viewport_dimensions[1]: 8192,
        max_framebuffer_width: 8192,
        max_framebuffer_height: 8192,
    }
    assert!(more.subgroup_supported_stages.contains(vk::ShaderStageFlags::COMPUTE | vk::ShaderStageFlags::FRAGMENT));
    assert!(more.subgroup_supported_operations.contains(
        vk::SubgroupFeatureFlags::BASIC
            | vk::SubgroupFeatureFlags::VOTE
            | vk::SubgroupFeatureFlags::ARITHMETIC
            | vk::SubgroupFeatureFlags::BALLOT
            | vk::SubgroupFeatureFlags::SHUFFLE
            | vk::SubgroupFeatureFlags::SHUFFLE_RELATIVE
            | vk::SubgroupFeatureFlags::QUAD
    ));
    assert!(more.shader_signed_zero_inf_nan_preserve_float16);
    assert!(more.shader_signed_zero_inf_nan_preserve_float32);
    assert!(more.shader_rounding_mode_rte_float16);
    assert!(more.shader_rounding_mode_rte_float32);
    at_least! { more;
        max_multiview_view_count: 6,
        max_multiview_instance_index: 134217727,
        max_timeline_semaphore_value_difference: 2147483647,
        max_buffer_size: 1073741824,
        max_inline_uniform_block_size: 256,
        max_per_stage_descriptor_inline_uniform_blocks: 4,
        max_per_stage_descriptor_update_after_bind_inline_uniform_blocks: 4,
        max_descriptor_set_inline_uniform_blocks: 4,
        max_descriptor_set_update_after_bind_inline_uniform_blocks: 4,
        max_inline_uniform_total_size: 256,
        subgroup_size: 4,
        max_per_stage_descriptor_update_after_bind_samplers: 500000,
        max_per_stage_descriptor_update_after_bind_uniform_buffers: 12,
        max_per_stage_descriptor_update_after_bind_storage_buffers: 500000,
        max_per_stage_descriptor_update_after_bind_sampled_images: 500000,
        max_per_stage_descriptor_update_after_bind_storage_images: 500000,
        max_per_stage_descriptor_update_after_bind_input_attachments: 7,
        max_per_stage_update_after_bind_resources: 500000,
        max_descriptor_set_update_after_bind_samplers: 500000,
        max_descriptor_set_update_after_bind_uniform_buffers: 72,
        max_descriptor_set_update_after_bind_uniform_buffers_dynamic: 8,
        max_descriptor_set_update_after_bind_storage_buffers: 500000,
        max_descriptor_set_update_after_bind_storage_buffers_dynamic: 4,
        max_descriptor_set_update_after_bind_sampled_images: 500000,
        max_descriptor_set_update_after_bind_storage_images: 500000,
        max_descriptor_set_update_after_bind_input_attachments: 7,
        max_descriptor_set_total_uniform_buffers_dynamic: 8,
        max_descriptor_set_total_storage_buffers_dynamic: 4,
        max_descriptor_set_total_buffers_dynamic: 12,
        max_descriptor_set_update_after_bind_total_uniform_buffers_dynamic: 8,
        max_descriptor_set_update_after_bind_total_storage_buffers_dynamic: 4,
        max_descriptor_set_update_after_bind_total_buffers_dynamic: 12,
    }
}
