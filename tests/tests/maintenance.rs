//! VK_KHR_maintenance9 and VK_KHR_maintenance10.

use crate::common::*;
use ash::ext::extended_dynamic_state3;
use vk::{ImageAspectFlags as Aspects, ResolveModeFlags as Mode};

fn new_gpu() -> Gpu {
    let mut ninth = newer::PhysicalDeviceMaintenance9FeaturesKHR { maintenance9: vk::TRUE, ..Default::default() };
    let mut tenth = newer::PhysicalDeviceMaintenance10FeaturesKHR { maintenance10: vk::TRUE, ..Default::default() };
    let mut masks =
        vk::PhysicalDeviceExtendedDynamicState3FeaturesEXT::default().extended_dynamic_state3_sample_mask(true);
    Gpu::with(Options {
        least_layer_patch: 330,
        extensions: &[c"VK_KHR_maintenance9", c"VK_KHR_maintenance10", extended_dynamic_state3::NAME],
        features: vec![&mut ninth, &mut tenth, &mut masks],
        ..Default::default()
    })
}

#[test]
fn an_input_without_an_attribute_reads_zeroes_and_a_one_of_its_own_type() {
    let vertex = Shader::vertex(
        "layout(location = 0) in vec4 floats;
        layout(location = 1) in ivec4 integers;
        void main() {
            bool is_right = floats == vec4(0, 0, 0, 1) && integers == ivec4(0, 0, 0, 1);
            gl_Position = vec4(vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4 - 1, is_right ? 0 : 2, 1);
        }",
    );
    draws_a_pixel_with(&new_gpu(), &[vertex, white()]);
}

#[test]
fn a_query_pool_can_be_made_reset() {
    let gpu = new_gpu();
    let flags = vk::QueryPoolCreateFlags::from_raw(newer::QUERY_POOL_CREATE_RESET_BIT_KHR.as_raw());
    let info = vk::QueryPoolCreateInfo::default().flags(flags).query_type(vk::QueryType::TIMESTAMP).query_count(1);
    let pool = create!(gpu, create_query_pool, destroy_query_pool, info).unwrap();
    // SAFETY: the pool has the query.
    let unused = unsafe { gpu.device.get_query_pool_results(pool, 0, &mut [0u32], Default::default()) };
    assert_eq!(unused, Err(vk::Result::NOT_READY));
    gpu.run(|commands| commands.write_timestamp(vk::PipelineStageFlags2::ALL_COMMANDS, pool, 0));
    assert_ne!(gpu.query_results::<u64>(pool, 1), [0]);
}

#[test]
fn depth_and_stencil_are_resolved_by_a_command_in_each_mode() {
    const FORMAT: vk::Format = vk::Format::D32_SFLOAT_S8_UINT;
    let gpu = new_gpu();
    let target = gpu.target_with([1, 1], vk::Format::R8G8B8A8_UNORM, Some(FORMAT), 4);
    let fragment = Shader::fragment(
        "layout(push_constant) uniform Push { int index; };
        void main() { gl_SampleMask[0] = 1 << index; gl_FragDepth = float[](0.5, 0.125, 0.875, 0.25)[index]; }",
    );
    let counting = vk::StencilOpState::default().pass_op(vk::StencilOp::INCREMENT_AND_CLAMP).write_mask(0xff);
    let counting = counting.compare_op(vk::CompareOp::ALWAYS);
    let shaders = [full_screen(), fragment];
    let mut graphics = Graphics::new(&shaders);
    graphics.depth_stencil = graphics.depth_stencil.depth_compare_op(vk::CompareOp::ALWAYS).stencil_test_enable(true);
    graphics.depth_stencil = graphics.depth_stencil.front(counting).back(counting);
    let (pipeline, source) = (gpu.graphics(&target, &graphics), target.depth.unwrap());
    gpu.run(|commands| {
        let attachment = vk::RenderingAttachmentInfo::default().image_layout(vk::ImageLayout::GENERAL);
        let attachment = attachment.load_op(vk::AttachmentLoadOp::CLEAR);
        let (colors, both) = ([attachment.image_view(target.color.view)], attachment.image_view(source.view));
        let info = vk::RenderingInfo::default().render_area(target.area()).layer_count(1).color_attachments(&colors);
        commands.begin_rendering(&info.depth_attachment(&both).stencil_attachment(&both));
        commands.draw_within(target.area());
        commands.bind(pipeline);
        for (sample, stencil) in [(0u32, 2), (1, 5), (2, 1), (3, 3)] {
            commands.push(&[sample, 0, 0, 0, 0]);
            commands.draw(3, stencil, 0, 0);
        }
        // SAFETY: these are the command's types.
        unsafe { call!(gpu, c"vkCmdEndRendering2KHR", (commands.handle => vk::CommandBuffer, 0 => usize)) };
    });
    let resolved = gpu.image(ImageInfo { samples: 1, ..source.info });
    let resolve = |resolve_mode, stencil_resolve_mode| {
        let layers = source.level(0).aspect_mask(Aspects::DEPTH | Aspects::STENCIL);
        let regions =
            [vk::ImageResolve2::default().src_subresource(layers).dst_subresource(layers).extent(source.extent(0))];
        let modes = newer::ResolveImageModeInfoKHR { resolve_mode, stencil_resolve_mode, ..Default::default() };
        let info = vk::ResolveImageInfo2 { p_next: (&raw const modes).cast(), ..Default::default() };
        let info = info.src_image(source.handle).dst_image(resolved.handle).regions(&regions);
        let info = info.src_image_layout(vk::ImageLayout::GENERAL).dst_image_layout(vk::ImageLayout::GENERAL);
        let stencil = gpu.buffer(&[0u8; 4]);
        let copy = vk::BufferImageCopy::default().image_subresource(layers.aspect_mask(Aspects::STENCIL));
        gpu.run(|commands| {
            // SAFETY: the command buffer is recording, and the images have the region.
            unsafe { gpu.device.cmd_resolve_image2(commands.handle, &info) };
            commands.barrier();
            let regions = [copy.image_extent(source.extent(0))];
            commands.copy_image_to_buffer(resolved.handle, vk::ImageLayout::GENERAL, stencil.handle, &regions);
        });
        (gpu.read_image::<f32>(&resolved)[0], stencil.read::<u8>()[0])
    };
    assert_eq!(resolve(Mode::SAMPLE_ZERO, Mode::MAX), (0.5, 5));
    assert_eq!(resolve(Mode::MIN, Mode::SAMPLE_ZERO), (0.125, 2));
    assert_eq!(resolve(Mode::MAX, Mode::MIN), (0.875, 1));
    assert_eq!(resolve(Mode::AVERAGE, Mode::MIN), (0.4375, 1));
}

#[test]
fn a_device_without_queues_fills_a_pipeline_cache() {
    let gpu = new_gpu();
    let shader = Shader::compute("void main() {}");
    let mut ninth = newer::PhysicalDeviceMaintenance9FeaturesKHR { maintenance9: vk::TRUE, ..Default::default() };
    let extensions = [c"VK_KHR_maintenance9".as_ptr()];
    let info = vk::DeviceCreateInfo::default().enabled_extension_names(&extensions).push_next(&mut ninth);
    // SAFETY: each object is made from valid information, and destroyed once, before its device.
    let (before, after) = unsafe {
        let device = gpu.instance.create_device(gpu.physical, &info, None).unwrap();
        let cache = device.create_pipeline_cache(&Default::default(), None).unwrap();
        let layout = device.create_pipeline_layout(&Default::default(), None).unwrap();
        let module = device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&shader.words), None);
        let stage = vk::PipelineShaderStageCreateInfo::default().stage(shader.stage).module(module.unwrap());
        let info = vk::ComputePipelineCreateInfo::default().stage(stage.name(c"main")).layout(layout);
        let before = device.get_pipeline_cache_data(cache).unwrap();
        let pipeline = device.create_compute_pipelines(cache, &[info], None).unwrap()[0];
        let after = device.get_pipeline_cache_data(cache).unwrap();
        device.device_wait_idle().unwrap();
        device.destroy_pipeline(pipeline, None);
        device.destroy_shader_module(stage.module, None);
        device.destroy_pipeline_layout(layout, None);
        device.destroy_pipeline_cache(cache, None);
        device.destroy_device(None);
        (before, after)
    };
    assert!(after.len() > before.len());
}

#[test]
fn an_event_is_set_with_stages_alone_and_waited_for_with_a_whole_dependency() {
    let gpu = new_gpu();
    let (event, source, copy) = (gpu.event(), gpu.buffer(&[0u32]), gpu.buffer(&[0u32]));
    let stages = [vk::MemoryBarrier2::default().src_stage_mask(vk::PipelineStageFlags2::ALL_TRANSFER)];
    let whole = [stages[0]
        .src_access_mask(vk::AccessFlags2::TRANSFER_WRITE)
        .dst_stage_mask(vk::PipelineStageFlags2::ALL_TRANSFER)
        .dst_access_mask(vk::AccessFlags2::TRANSFER_READ)];
    let asymmetric = vk::DependencyInfo::default().dependency_flags(newer::DEPENDENCY_ASYMMETRIC_EVENT_BIT_KHR);
    gpu.run(|commands| {
        commands.fill_buffer(source.handle, 0, 4, 7);
        // SAFETY: the command buffer is recording, and the event is this device's.
        unsafe {
            gpu.device.cmd_set_event2(commands.handle, event, &asymmetric.memory_barriers(&stages));
            gpu.device.cmd_wait_events2(commands.handle, &[event], &[asymmetric.memory_barriers(&whole)]);
        }
        commands.copy_buffer(source.handle, copy.handle, &[vk::BufferCopy::default().size(4)]);
    });
    assert_eq!(copy.read::<u32>(), [7]);
}

/// The count of the bits of a word's low `bits`, their reverse, bits 2 to 6 with and without their sign, and the word
/// with those bits set to 5. Each is computed with that width, and then extended with zeroes.
fn bit_operations(gpu: &Gpu, bits: u32, word: u64) -> Vec<u64> {
    let operations = [
        "OpBitCount %T %x",
        "OpBitReverse %T %x",
        "OpBitFieldSExtract %T %x %u2 %u5",
        "OpBitFieldUExtract %T %x %u2 %u5",
        "OpBitFieldInsert %T %x %five %u2 %u5",
    ];
    let (convert, kind) =
        if bits == 64 { ("OpCopyObject", "%u64".to_owned()) } else { ("OpUConvert", format!("%u{bits}")) };
    let store = |(n, operation)| {
        format!(
            "%r{n} = {operation} %w{n} = {convert} %u64 %r{n}
            %p{n} = OpAccessChain %to_word %words %u0 %u{n} OpStore %p{n} %w{n} "
        )
    };
    let source = format!(
        r#"OpCapability Shader OpCapability Int8 OpCapability Int16 OpCapability Int64 OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main "main" %words OpExecutionMode %main LocalSize 1 1 1
        OpDecorate %words DescriptorSet 0 OpDecorate %words Binding 0
        OpDecorate %array ArrayStride 8 OpDecorate %block Block OpMemberDecorate %block 0 Offset 0
        %void = OpTypeVoid %signature = OpTypeFunction %void
        %u8 = OpTypeInt 8 0 %u16 = OpTypeInt 16 0 %u32 = OpTypeInt 32 0 %u64 = OpTypeInt 64 0
        %u0 = OpConstant %u32 0 %u1 = OpConstant %u32 1 %u2 = OpConstant %u32 2 %u3 = OpConstant %u32 3
        %u4 = OpConstant %u32 4 %u5 = OpConstant %u32 5 %five = OpConstant %T 5
        %array = OpTypeRuntimeArray %u64 %block = OpTypeStruct %array %to_block = OpTypePointer StorageBuffer %block
        %to_word = OpTypePointer StorageBuffer %u64 %words = OpVariable %to_block StorageBuffer
        %main = OpFunction %void None %signature %entry = OpLabel
        %first = OpAccessChain %to_word %words %u0 %u0 %word = OpLoad %u64 %first %x = {convert} %T %word
        {} OpReturn OpFunctionEnd"#,
        String::from_iter(operations.into_iter().enumerate().map(store))
    );
    let pipeline = gpu.compute(&Shader::assemble(vk::ShaderStageFlags::COMPUTE, &source.replace("%T", &kind)));
    let words = gpu.buffer(&[word; 5]);
    gpu.run(|commands| {
        commands.bind_with(pipeline, gpu.storage(&[words]));
        commands.dispatch(1, 1, 1);
    });
    words.read()
}

#[test]
fn bits_are_counted_reversed_extracted_and_inserted_at_every_width() {
    in_each_tier(|| {
        let gpu = new_gpu();
        for bits in [8, 16, 64] {
            let all = u64::MAX >> (64 - bits);
            let word = 0x9123_4567_89ab_cd5b & all;
            let expected = [
                word.count_ones().into(),
                word.reverse_bits() >> (64 - bits),
                (0b10110 | !0x1f) & all,
                0b10110,
                word & !(0x1f << 2) | 5 << 2,
            ];
            assert_eq!(bit_operations(&gpu, bits, word), expected, "{bits} bits");
        }
    });
}

#[test]
fn no_queue_family_needs_a_transfer_of_ownership_and_each_copies_depth_and_stencil() {
    let gpu = new_gpu();
    // SAFETY: the physical device is the instance's.
    let count = unsafe { gpu.instance.get_physical_device_queue_family_properties2_len(gpu.physical) };
    let mut ownership = vec![newer::QueueFamilyOwnershipTransferPropertiesKHR::default(); count];
    let chain = |next: &mut newer::QueueFamilyOwnershipTransferPropertiesKHR| vk::QueueFamilyProperties2 {
        p_next: std::ptr::from_mut(next).cast(),
        ..Default::default()
    };
    let (mut families, mut format) =
        (Vec::from_iter(ownership.iter_mut().map(chain)), vk::FormatProperties3::default());
    // SAFETY: as above, and the chains outlive the calls.
    unsafe {
        gpu.instance.get_physical_device_queue_family_properties2(gpu.physical, &mut families);
        let mut chain = vk::FormatProperties2::default().push_next(&mut format);
        gpu.instance.get_physical_device_format_properties2(gpu.physical, vk::Format::D32_SFLOAT_S8_UINT, &mut chain);
    }
    assert!(ownership.iter().all(|family| family.optimal_image_transfer_to_queue_families == (1 << count) - 1));
    assert!(format.optimal_tiling_features.contains(
        newer::FORMAT_FEATURE_2_DEPTH_COPY_ON_COMPUTE_QUEUE_BIT_KHR
            | newer::FORMAT_FEATURE_2_DEPTH_COPY_ON_TRANSFER_QUEUE_BIT_KHR
            | newer::FORMAT_FEATURE_2_STENCIL_COPY_ON_COMPUTE_QUEUE_BIT_KHR
            | newer::FORMAT_FEATURE_2_STENCIL_COPY_ON_TRANSFER_QUEUE_BIT_KHR
    ));
}

#[test]
fn a_null_sample_mask_has_every_sample_and_srgb_is_resolved_in_linear_light() {
    let gpu = new_gpu();
    let mut tenth = newer::PhysicalDeviceMaintenance10PropertiesKHR::default();
    let mut properties = vk::PhysicalDeviceProperties2 { p_next: (&raw mut tenth).cast(), ..Default::default() };
    // SAFETY: the physical device is the instance's, and the chain outlives the call.
    unsafe { gpu.instance.get_physical_device_properties2(gpu.physical, &mut properties) };
    assert_eq!(tenth.resolve_srgb_format_applies_transfer_function, vk::TRUE);

    let target = gpu.target_with([1, 1], vk::Format::R8G8B8A8_SRGB, None, 4);
    let dynamic = &[vk::DynamicState::SAMPLE_MASK_EXT];
    let pipeline = gpu.graphics(&target, &Graphics { dynamic, ..Graphics::new(&[full_screen(), white()]) });
    let functions = extended_dynamic_state3::Device::new(&gpu.instance, &gpu.device);
    let red_after = |masks: &[*const u32]| {
        let picture = gpu.render(&target, |commands| {
            commands.bind(pipeline);
            commands.push(&[0f32; 5]);
            for &mask in masks {
                // SAFETY: the command buffer is recording, and the mask is null or one word.
                unsafe {
                    (functions.fp().cmd_set_sample_mask_ext)(commands.handle, vk::SampleCountFlags::TYPE_4, mask)
                };
            }
            commands.draw(3, 1, 0, 0);
        });
        picture.at(0, 0)[0]
    };
    // A quarter of white is encoded as 137.
    assert_eq!((red_after(&[&1]), red_after(&[&1, std::ptr::null()])), (137, 255));
}
