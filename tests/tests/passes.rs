//! Render passes and renderings that the harness's own do not cover.

use crate::common::*;

/// A rendering of the whole target, which is cleared, with one more structure in its chain. It has no depth.
pub fn render_chained(
    commands: &Commands,
    target: &Target,
    next: &mut dyn vk::ExtendsRenderingInfo,
    draw: impl FnOnce(),
) {
    let color =
        vk::RenderingAttachmentInfo::default().image_view(target.color.view).image_layout(vk::ImageLayout::GENERAL);
    let colors = [color.load_op(vk::AttachmentLoadOp::CLEAR)];
    let info = vk::RenderingInfo::default().render_area(target.area()).layer_count(1).color_attachments(&colors);
    commands.draw_within(target.area());
    commands.begin_rendering(&info.push_next(next));
    draw();
    commands.end_rendering();
}

/// Records `draw` in a render pass of one subpass, over the whole target. Cleared attachments start as zeroes.
pub fn render_in_pass(
    commands: &Commands,
    target: &Target,
    pass: vk::RenderPass,
    views: &[vk::ImageView],
    draw: impl FnOnce(),
) {
    let (gpu, [width, height]) = (commands.gpu, target.color.info.size);
    let info = vk::FramebufferCreateInfo::default().render_pass(pass).attachments(views);
    let framebuffer = create!(gpu, create_framebuffer, destroy_framebuffer, info.width(width).height(height).layers(1));
    let clears = vec![vk::ClearValue::default(); views.len()];
    let begin = vk::RenderPassBeginInfo::default().render_pass(pass).framebuffer(framebuffer.unwrap());
    commands.draw_within(target.area());
    // SAFETY: the buffer is recording, and the handles are this device's.
    unsafe {
        let begin = begin.render_area(target.area()).clear_values(&clears);
        gpu.device.cmd_begin_render_pass(commands.handle, &begin, vk::SubpassContents::INLINE);
        draw();
        gpu.device.cmd_end_render_pass(commands.handle);
    }
}

/// An attachment of a render pass that is stored, and stays in the general layout.
pub fn described(image: &Image, load: vk::AttachmentLoadOp) -> vk::AttachmentDescription2<'static> {
    let description = vk::AttachmentDescription2::default().format(image.info.format).load_op(load);
    let description = description.samples(vk::SampleCountFlags::from_raw(image.info.samples));
    description.initial_layout(vk::ImageLayout::GENERAL).final_layout(vk::ImageLayout::GENERAL)
}

pub fn reference(attachment: u32, aspect: vk::ImageAspectFlags) -> vk::AttachmentReference2<'static> {
    vk::AttachmentReference2::default().attachment(attachment).layout(vk::ImageLayout::GENERAL).aspect_mask(aspect)
}

pub fn render_pass(
    gpu: &Gpu,
    attachments: &[vk::AttachmentDescription2],
    subpass: vk::SubpassDescription2,
) -> vk::RenderPass {
    let subpasses = [subpass];
    let info = vk::RenderPassCreateInfo2::default().attachments(attachments).subpasses(&subpasses);
    create!(gpu, create_render_pass2, destroy_render_pass, info).unwrap()
}
