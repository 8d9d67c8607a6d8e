//! VK_KHR_unified_image_layouts.

use crate::common::*;
use ash::{ext::attachment_feedback_loop_layout, khr::dynamic_rendering_local_read};
use vk::{ImageLayout as Layout, ImageUsageFlags as Usage};

fn new_gpu() -> Gpu {
    let mut unified =
        newer::PhysicalDeviceUnifiedImageLayoutsFeaturesKHR { unified_image_layouts: vk::TRUE, ..Default::default() };
    let mut loops =
        vk::PhysicalDeviceAttachmentFeedbackLoopLayoutFeaturesEXT::default().attachment_feedback_loop_layout(true);
    let mut barriers =
        vk::PhysicalDeviceDynamicRenderingLocalReadFeaturesKHR::default().dynamic_rendering_local_read(true);
    Gpu::with(Options {
        least_layer_patch: 317,
        extensions: &[
            c"VK_KHR_unified_image_layouts",
            attachment_feedback_loop_layout::NAME,
            dynamic_rendering_local_read::NAME,
        ],
        features: vec![&mut unified, &mut loops, &mut barriers],
        ..Default::default()
    })
}

#[test]
fn an_attachment_in_the_general_layout_is_sampled_in_a_feedback_loop() {
    let gpu = new_gpu();
    let usage = Usage::COLOR_ATTACHMENT | Usage::SAMPLED | Usage::ATTACHMENT_FEEDBACK_LOOP_EXT;
    let color = gpu.image(ImageInfo::new(vk::Format::R8G8B8A8_UNORM, [70, 3], usage));
    let target = Target { color, depth: None, resolved: None, clear: [0.0; 4] };
    let doubling = Shader::fragment(
        "layout(binding = 5) uniform sampler2D own;
        layout(location = 0) out vec4 color;
        void main() { color = 2 * texelFetch(own, ivec2(gl_FragCoord), 0) + 1 / 255.0; }",
    );
    let flags = vk::PipelineCreateFlags::COLOR_ATTACHMENT_FEEDBACK_LOOP_EXT;
    let pipeline = gpu.graphics(&target, &Graphics { flags, ..Graphics::new(&[full_screen(), doubling]) });
    let set = gpu.descriptors(&[(5, Resource::Texture(color, gpu.sampler(vk::Filter::NEAREST)))]);

    let feedback = newer::AttachmentFeedbackLoopInfoEXT { feedback_loop_enable: vk::TRUE, ..Default::default() };
    let attachment = vk::RenderingAttachmentInfo { p_next: (&raw const feedback).cast(), ..Default::default() };
    let attachment = attachment.image_view(color.view).image_layout(Layout::GENERAL);
    let three = vk::ClearValue { color: vk::ClearColorValue { float32: [3.0 / 255.0; 4] } };
    let colors = [attachment.load_op(vk::AttachmentLoadOp::CLEAR).clear_value(three)];
    let barriers = [vk::MemoryBarrier2::default()
        .src_stage_mask(vk::PipelineStageFlags2::COLOR_ATTACHMENT_OUTPUT)
        .src_access_mask(vk::AccessFlags2::COLOR_ATTACHMENT_WRITE)
        .dst_stage_mask(vk::PipelineStageFlags2::FRAGMENT_SHADER)
        .dst_access_mask(vk::AccessFlags2::SHADER_SAMPLED_READ)];
    let in_the_loop = vk::DependencyFlags::BY_REGION | vk::DependencyFlags::FEEDBACK_LOOP_EXT;
    gpu.run(|commands| {
        let info = vk::RenderingInfo::default().render_area(target.area()).layer_count(1);
        commands.begin_rendering(&info.color_attachments(&colors));
        commands.draw_within(target.area());
        commands.bind_with(pipeline, set);
        commands.push(&[0f32; 5]);
        for _ in 0..3 {
            let dependency = vk::DependencyInfo::default().dependency_flags(in_the_loop);
            commands.pipeline_barrier(&dependency.memory_barriers(&barriers));
            commands.draw(3, 1, 0, 0);
        }
        commands.end_rendering();
    });
    assert_eq!(gpu.picture(&color).count([31; 4]), 70 * 3);
}

#[test]
fn the_host_copies_in_every_layout_that_the_general_one_can_replace() {
    let gpu = new_gpu();
    let (mut sources, mut destinations) = ([Layout::UNDEFINED; 64], [Layout::UNDEFINED; 64]);
    let copies = vk::PhysicalDeviceHostImageCopyPropertiesEXT::default();
    let mut copies = copies.copy_src_layouts(&mut sources).copy_dst_layouts(&mut destinations);
    let mut properties = vk::PhysicalDeviceProperties2::default().push_next(&mut copies);
    // SAFETY: the physical device is the instance's, and the chain outlives the call.
    unsafe { gpu.instance.get_physical_device_properties2(gpu.physical, &mut properties) };
    for layout in [
        Layout::GENERAL,
        Layout::ATTACHMENT_OPTIMAL,
        Layout::READ_ONLY_OPTIMAL,
        Layout::COLOR_ATTACHMENT_OPTIMAL,
        Layout::DEPTH_ATTACHMENT_OPTIMAL,
        Layout::DEPTH_READ_ONLY_OPTIMAL,
        Layout::STENCIL_ATTACHMENT_OPTIMAL,
        Layout::STENCIL_READ_ONLY_OPTIMAL,
        Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL,
        Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL,
        Layout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL,
        Layout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL,
        Layout::SHADER_READ_ONLY_OPTIMAL,
        Layout::TRANSFER_SRC_OPTIMAL,
        Layout::TRANSFER_DST_OPTIMAL,
        Layout::RENDERING_LOCAL_READ_KHR,
        Layout::ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT,
        Layout::FRAGMENT_SHADING_RATE_ATTACHMENT_OPTIMAL_KHR,
    ] {
        assert!(sources.contains(&layout) && destinations.contains(&layout), "{layout:?}");
    }
}
