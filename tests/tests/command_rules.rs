//! A command that breaks a rule fails `vkEndCommandBuffer`, and the debug messenger hears why.

use crate::common::*;

const REFUSED: Result<(), vk::Result> = Err(vk::Result::ERROR_VALIDATION_FAILED_EXT);
const COMPUTE_FAMILY: u32 = 1;

fn expect_message(gpu: &Gpu, text: &str) {
    expect_logged(&gpu.take_errors(), &[text]);
}

#[test]
fn a_cull_mode_needs_known_bits_a_graphics_pool_and_a_recording_buffer() {
    let gpu = Gpu::unvalidated();
    assert_eq!(try_record(&gpu, 0, |commands| commands.set_cull_mode(vk::CullModeFlags::FRONT_AND_BACK)), Ok(()));
    assert_eq!(try_record(&gpu, 0, |commands| commands.set_cull_mode_ext(vk::CullModeFlags::from_raw(4))), REFUSED);
    expect_message(&gpu, "VUID-vkCmdSetCullMode-cullMode-parameter");
    assert_eq!(try_record(&gpu, COMPUTE_FAMILY, |commands| commands.set_cull_mode(vk::CullModeFlags::BACK)), REFUSED);
    expect_message(&gpu, "VUID-vkCmdSetCullMode-commandBuffer-cmdpool");
    new_commands(&gpu, 0).set_cull_mode(vk::CullModeFlags::BACK);
    expect_message(&gpu, "VUID-vkCmdSetCullMode-commandBuffer-recording");
}

#[test]
fn a_pipeline_needs_a_known_cull_mode_unless_that_is_dynamic() {
    with_log_checked(&[], || {
        let gpu = Gpu::unvalidated();
        let (target, shaders) = (gpu.target([1, 1]), [full_screen(), white()]);
        let graphics = Graphics::new(&shaders).culling(vk::CullModeFlags::from_raw(4));
        assert_eq!(gpu.try_graphics(&target, &graphics).map(drop), REFUSED);
        expect_message(&gpu, "VUID-VkPipelineRasterizationStateCreateInfo-cullMode-parameter: 0x4");
        gpu.graphics(&target, &Graphics { dynamic: &[vk::DynamicState::CULL_MODE], ..graphics });
    });
}

#[test]
fn each_rule_of_a_predicate_is_named() {
    let gpu = Gpu::unvalidated();
    let begin = |buffer, offset, flags| {
        let flags = vk::ConditionalRenderingFlagsEXT::from_raw(flags);
        let info = vk::ConditionalRenderingBeginInfoEXT::default().buffer(buffer).offset(offset).flags(flags);
        // SAFETY: the driver checks these rules itself.
        try_record(&gpu, 0, |commands| unsafe {
            (gpu.conditional_rendering.fp().cmd_begin_conditional_rendering_ext)(commands.handle, &info)
        })
    };
    let unbound = |usage| {
        create!(gpu, create_buffer, destroy_buffer, vk::BufferCreateInfo::default().size(8).usage(usage)).unwrap()
    };
    let good = gpu.buffer(&[0u32; 2]).handle;
    let for_indices = unbound(vk::BufferUsageFlags::INDEX_BUFFER);
    let memory = create!(gpu, allocate_memory, free_memory, vk::MemoryAllocateInfo::default().allocation_size(64));
    // SAFETY: both are new, and the memory is large enough.
    unsafe { gpu.device.bind_buffer_memory(for_indices, memory.unwrap(), 0) }.unwrap();

    assert_eq!(begin(good, 4, 1), Ok(()));
    let mistakes = [
        (unbound(vk::BufferUsageFlags::CONDITIONAL_RENDERING_EXT), 0, 0, "buffer-01981"),
        (for_indices, 0, 0, "buffer-01982"),
        (good, 8, 0, "offset-01983"),
        (good, u64::MAX - 3, 0, "offset-01983"),
        (good, 2, 0, "offset-01984"),
        (good, 0, 2, "flags-parameter"),
    ];
    for (buffer, offset, flags, rule) in mistakes {
        assert_eq!(begin(buffer, offset, flags), REFUSED, "{rule}");
        expect_message(&gpu, &format!("VUID-VkConditionalRenderingBeginInfoEXT-{rule}"));
    }
}

#[test]
fn a_draw_needs_a_render_pass_and_shaders() {
    let gpu = Gpu::unvalidated();
    let target = gpu.target([1, 1]);
    assert_eq!(try_record(&gpu, 0, |commands| commands.draw(3, 1, 0, 0)), REFUSED);
    expect_message(&gpu, "vkCmdDraw: a draw must be inside a render pass");
    assert_eq!(try_record(&gpu, 0, |commands| commands.render(&target, || commands.draw(3, 1, 0, 0))), REFUSED);
    expect_message(&gpu, "vkCmdDraw: no vertex shader is bound");
    assert_eq!(try_record(&gpu, 0, |commands| commands.dispatch(1, 1, 1)), REFUSED);
    expect_message(&gpu, "vkCmdDispatch: no compute shader is bound");
}

#[test]
fn a_null_handle_is_an_error_and_only_its_own_instance_hears_of_it() {
    let (gpu, bystander) = (Gpu::unvalidated(), Gpu::unvalidated());
    assert!(try_record(&gpu, 0, |commands| commands.fill_buffer(vk::Buffer::null(), 0, 4, 0)).is_err());
    assert!(gpu.take_errors().concat().contains("BUFFER handle is null"));
    assert_eq!(bystander.take_errors(), [""; 0]);
}

#[test]
fn a_device_hands_out_the_commands_of_what_it_enabled_and_no_others() {
    let has = |gpu: &Gpu, name: &std::ffi::CStr| {
        // SAFETY: the device is live.
        unsafe { gpu.instance.get_device_proc_addr(gpu.device.handle(), name.as_ptr()) }.is_some()
    };
    let extensions = &[ash::ext::shader_object::NAME];
    let (plain, with_objects) =
        (Gpu::unvalidated(), Gpu::with(Options { skip_validation: true, extensions, ..Default::default() }));
    for name in [c"vkCreateShadersEXT", c"vkCmdSetPolygonModeEXT", c"vkCmdSetCoverageToColorEnableNV"] {
        assert!(has(&with_objects, name) && !has(&plain, name), "{name:?}");
    }
    // The device asked for Vulkan 1.3.
    assert!(has(&plain, c"vkCmdSetCullMode") && !has(&plain, c"vkCmdBindIndexBuffer2"));
}
