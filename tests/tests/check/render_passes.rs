//! Subpass dependencies, and resolves.

use super::checked_on;
use super::rig::{GENERAL, Program, Rig, SIDE, barrier};
use crate::common::*;
use vk::{AccessFlags as Access, PipelineStageFlags as Stage};

/// Two subpasses that each clear `Rig::picture`, and then a dispatch that reads it.
fn run(rig: &Rig, dependencies: &[vk::SubpassDependency]) {
    let (gpu, color) = (rig.gpu, rig.picture.color);
    let attachment = vk::AttachmentDescription::default().format(color.info.format).final_layout(GENERAL);
    let attachments = [attachment.samples(vk::SampleCountFlags::TYPE_1).load_op(vk::AttachmentLoadOp::CLEAR)];
    let references = [vk::AttachmentReference { attachment: 0, layout: GENERAL }];
    let subpasses = [vk::SubpassDescription::default().color_attachments(&references); 2];
    let info = vk::RenderPassCreateInfo::default().attachments(&attachments).subpasses(&subpasses);
    let pass = create!(gpu, create_render_pass, destroy_render_pass, info.dependencies(dependencies)).unwrap();
    let (views, values) = ([color.view], [vk::ClearValue::default()]);
    let info = vk::FramebufferCreateInfo::default().render_pass(pass).attachments(&views);
    let framebuffer = create!(gpu, create_framebuffer, destroy_framebuffer, info.width(SIDE).height(SIDE).layers(1));
    let begin = vk::RenderPassBeginInfo::default().render_pass(pass).framebuffer(framebuffer.unwrap());
    let begin = begin.render_area(rig.picture.area()).clear_values(&values);
    let clear = vk::ClearAttachment::default().aspect_mask(vk::ImageAspectFlags::COLOR);
    gpu.run(|commands| {
        // SAFETY: the buffer is recording.
        unsafe {
            gpu.device.cmd_begin_render_pass(commands.handle, &begin, vk::SubpassContents::INLINE);
            gpu.device.cmd_next_subpass(commands.handle, vk::SubpassContents::INLINE);
            commands.clear_attachments(&[clear], &[vk::ClearRect::default().rect(rig.picture.area()).layer_count(1)]);
            gpu.device.cmd_end_render_pass(commands.handle);
        }
        rig.record(commands, Program::Compute("b[g] = uint(texelFetch(picture, ivec2(0), 0).r);"));
    });
}

#[test]
fn subpasses_need_dependencies_on_each_other_and_on_what_follows() {
    let after_colors = vk::SubpassDependency::default()
        .src_stage_mask(Stage::COLOR_ATTACHMENT_OUTPUT)
        .src_access_mask(Access::COLOR_ATTACHMENT_WRITE);
    // The second subpass only writes, so it needs no access mask.
    let between = after_colors.dst_subpass(1).dst_stage_mask(Stage::FRAGMENT_SHADER);
    let after = after_colors.src_subpass(1).dst_subpass(vk::SUBPASS_EXTERNAL);
    let after = after.dst_stage_mask(Stage::COMPUTE_SHADER).dst_access_mask(Access::SHADER_READ);
    checked_on(Gpu::unvalidated, &[], |checked| {
        checked.clean("both", |rig| run(rig, &[between, after]));
        checked.faulty("none between", ["missing_barrier", "vkCmdBeginRenderPass"], |rig| run(rig, &[after]));
        checked.faulty("none after", ["missing_barrier", "vkCmdDispatch"], |rig| run(rig, &[between]));
    });
}

#[test]
fn a_resolve_writes_its_target_and_leaves_the_samples_as_their_store_operation_says() {
    use vk::{AccessFlags2, PipelineStageFlags2};
    checked_on(Gpu::new, &[], |checked| {
        let multisampled = |rig: &Rig| rig.gpu.target_with([SIDE; 2], vk::Format::R8G8B8A8_UNORM, None, 4);
        let download = |rig: &Rig, commands: &Commands, image: &Image| {
            commands.copy_image_to_buffer(image.handle, GENERAL, rig.fresh.handle, &image.whole())
        };
        checked.twins("a download", ["missing_barrier", "resolve: vkCmdBeginRendering"], |rig, is_faulty| {
            let target = multisampled(rig);
            rig.gpu.run(|commands| {
                commands.render(&target, || {});
                let resolved = (PipelineStageFlags2::COLOR_ATTACHMENT_OUTPUT, AccessFlags2::COLOR_ATTACHMENT_WRITE);
                (!is_faulty)
                    .then(|| barrier(commands, resolved, (PipelineStageFlags2::COPY, AccessFlags2::TRANSFER_READ)));
                download(rig, commands, target.output());
            });
        });
        checked.twins("a second resolve", ["unwritten", "STORE_OP_DONT_CARE"], |rig, is_faulty| {
            let target = multisampled(rig);
            let (from, to) = (target.color, *target.output());
            let region = vk::ImageResolve::default().src_subresource(from.level(0)).dst_subresource(to.level(0));
            rig.gpu.run(|commands| {
                commands.render(&target, || {});
                commands.barrier();
                is_faulty.then(|| {
                    commands.resolve_image(from.handle, GENERAL, to.handle, GENERAL, &[region.extent(to.extent(0))])
                });
                commands.barrier();
                download(rig, commands, &to);
            });
            rig.run(Program::Compute("b[g] = fresh[g];"));
        });
    });
}
