//! What vkd3d-proton's profile VP_D3D12_FL_12_2_optimal requires.

use super::*;

pub const EXTENSIONS: &str = "
    VK_AMD_buffer_marker VK_EXT_conservative_rasterization VK_EXT_custom_border_color VK_EXT_depth_clip_enable
    VK_EXT_descriptor_buffer VK_EXT_dynamic_rendering_unused_attachments VK_EXT_extended_dynamic_state2
    VK_EXT_fragment_shader_interlock VK_EXT_graphics_pipeline_library VK_EXT_mesh_shader
    VK_EXT_mutable_descriptor_type VK_EXT_pipeline_library_group_handles VK_EXT_robustness2
    VK_EXT_scalar_block_layout VK_EXT_shader_image_atomic_int64 VK_EXT_shader_module_identifier
    VK_EXT_swapchain_maintenance1 VK_EXT_transform_feedback VK_EXT_vertex_attribute_divisor
    VK_KHR_acceleration_structure VK_KHR_calibrated_timestamps VK_KHR_compute_shader_derivatives
    VK_KHR_deferred_host_operations VK_KHR_fragment_shading_rate VK_KHR_maintenance10 VK_KHR_maintenance5
    VK_KHR_maintenance6 VK_KHR_maintenance9 VK_KHR_pipeline_library VK_KHR_present_id VK_KHR_present_wait
    VK_KHR_push_descriptor VK_KHR_ray_query VK_KHR_ray_tracing_maintenance1 VK_KHR_ray_tracing_pipeline
    VK_KHR_shader_float_controls2 VK_KHR_swapchain";

pub const FEATURES: &str = "
    accelerationStructure attachmentFragmentShadingRate bufferDeviceAddress computeDerivativeGroupLinear
    computeFullSubgroups customBorderColorWithoutFormat customBorderColors depthBiasClamp depthBounds depthClamp
    depthClipEnable descriptorBindingPartiallyBound descriptorBindingSampledImageUpdateAfterBind
    descriptorBindingStorageBufferUpdateAfterBind descriptorBindingStorageImageUpdateAfterBind
    descriptorBindingStorageTexelBufferUpdateAfterBind descriptorBindingUniformTexelBufferUpdateAfterBind
    descriptorBindingUpdateUnusedWhilePending descriptorBindingVariableDescriptorCount descriptorBuffer
    descriptorBufferPushDescriptors descriptorIndexing drawIndirectCount drawIndirectFirstInstance dualSrcBlend
    dynamicRendering dynamicRenderingUnusedAttachments extendedDynamicState2 extendedDynamicState2PatchControlPoints
    fillModeNonSolid fragmentShaderPixelInterlock fragmentShaderSampleInterlock fragmentStoresAndAtomics
    fullDrawIndexUint32 geometryShader geometryStreams graphicsPipelineLibrary hostQueryReset imageCubeArray
    independentBlend logicOp maintenance10 maintenance4 maintenance5 maintenance6 maintenance9 meshShader
    multiDrawIndirect multiViewport mutableDescriptorType nullDescriptor occlusionQueryPrecise
    pipelineCreationCacheControl pipelineFragmentShadingRate pipelineLibraryGroupHandles pipelineStatisticsQuery
    presentId presentWait primitiveFragmentShadingRate primitiveFragmentShadingRateMeshShader rayQuery
    rayTracingMaintenance1 rayTracingPipeline rayTracingPipelineTraceRaysIndirect
    rayTracingPipelineTraceRaysIndirect2 rayTraversalPrimitiveCulling robustBufferAccess robustBufferAccess2
    robustImageAccess2 runtimeDescriptorArray sampleRateShading samplerAnisotropy samplerFilterMinmax
    samplerMirrorClampToEdge scalarBlockLayout separateDepthStencilLayouts shaderBufferInt64Atomics
    shaderClipDistance shaderCullDistance shaderDemoteToHelperInvocation shaderDrawParameters shaderFloatControls2
    shaderImageGatherExtended shaderImageInt64Atomics shaderInt16 shaderInt64 shaderInt8 shaderIntegerDotProduct
    shaderModuleIdentifier shaderOutputLayer shaderOutputViewportIndex shaderResourceMinLod shaderResourceResidency
    shaderSampledImageArrayDynamicIndexing shaderSampledImageArrayNonUniformIndexing shaderSharedInt64Atomics
    shaderStorageBufferArrayDynamicIndexing shaderStorageBufferArrayNonUniformIndexing
    shaderStorageImageArrayDynamicIndexing shaderStorageImageArrayNonUniformIndexing
    shaderStorageImageExtendedFormats shaderStorageImageWriteWithoutFormat
    shaderStorageTexelBufferArrayDynamicIndexing shaderStorageTexelBufferArrayNonUniformIndexing
    shaderUniformBufferArrayDynamicIndexing shaderUniformTexelBufferArrayDynamicIndexing
    shaderUniformTexelBufferArrayNonUniformIndexing sparseBinding sparseResidencyAliased sparseResidencyBuffer
    sparseResidencyImage2D sparseResidencyImage3D subgroupSizeControl swapchainMaintenance1 synchronization2
    taskShader tessellationShader textureCompressionBC timelineSemaphore transformFeedback
    uniformBufferStandardLayout vertexAttributeInstanceRateDivisor vertexAttributeInstanceRateZeroDivisor
    vertexPipelineStoresAndAtomics vulkanMemoryModel vulkanMemoryModelDeviceScope";

const TREE_VERTEX_FORMATS: &[vk::Format] = &[
    vk::Format::A2B10G10R10_UNORM_PACK32,
    vk::Format::R16G16B16A16_SFLOAT,
    vk::Format::R16G16B16A16_SNORM,
    vk::Format::R16G16B16A16_UNORM,
    vk::Format::R16G16_SFLOAT,
    vk::Format::R16G16_SNORM,
    vk::Format::R16G16_UNORM,
    vk::Format::R32G32B32_SFLOAT,
    vk::Format::R32G32_SFLOAT,
    vk::Format::R8G8B8A8_SNORM,
    vk::Format::R8G8B8A8_UNORM,
    vk::Format::R8G8_SNORM,
    vk::Format::R8G8_UNORM,
];

#[test]
fn the_limits_and_properties_suffice() {
    let (core, more) = reported();
    assert!(core.limits.buffer_image_granularity <= 65536);
    assert_eq!(core.sparse_properties.residency_standard2_d_block_shape, vk::TRUE);
    assert_eq!(core.sparse_properties.residency_standard3_d_block_shape, vk::TRUE);
    assert_eq!(core.sparse_properties.residency_aligned_mip_size, vk::FALSE);
    assert_eq!(core.sparse_properties.residency_non_resident_strict, vk::TRUE);
    assert!(more.transform_feedback_queries);
    assert!(more.storage_texel_buffer_offset_single_texel_alignment);
    assert!(more.uniform_texel_buffer_offset_single_texel_alignment);
    assert!(more.required_subgroup_size_stages.contains(vk::ShaderStageFlags::COMPUTE));
    assert!(more.degenerate_triangles_rasterized);
    assert!(more.fully_covered_fragment_shader_input_variable);
    assert!(more.fragment_shading_rate_non_trivial_combiner_ops);
    assert!(more.robust_buffer_access_update_after_bind);
    assert!(more.filter_minmax_single_component_formats);
    assert!(more.graphics_pipeline_library_fast_linking);
    assert!(more.graphics_pipeline_library_independent_interpolation_decoration);
    at_least! { more;
        max_push_descriptors: 32,
        max_custom_border_color_samplers: 2048,
        max_per_stage_descriptor_update_after_bind_storage_buffers: 1000000,
        max_per_stage_descriptor_update_after_bind_sampled_images: 1000000,
        max_per_stage_descriptor_update_after_bind_storage_images: 1000000,
    }
}

#[test]
fn the_formats_and_queues_suffice() {
    for &format in TREE_VERTEX_FORMATS {
        let features = texel::Format::get(format).unwrap().buffer_features();
        assert!(features.contains(vk::FormatFeatureFlags2::ACCELERATION_STRUCTURE_VERTEX_BUFFER_KHR), "{format:?}");
    }
    let families = |flag| QUEUE_FAMILIES.iter().filter(move |family| family.queue_flags.contains(flag));
    assert!(families(vk::QueueFlags::SPARSE_BINDING).any(|family| family.queue_count > 0));
    assert!(families(vk::QueueFlags::TRANSFER).any(|family| family.timestamp_valid_bits > 0));
}
