//! VK_EXT_rasterization_order_attachment_access.

use crate::{common::*, passes::*};
use ash::ext::rasterization_order_attachment_access;
use vk::{ImageAspectFlags as Aspect, ImageUsageFlags as Usage, SubpassDescriptionFlags as SubpassFlags};

/// Each fragment folds the colour and the depth that it finds into its own colour, so any other order shows.
#[test]
fn a_fragment_reads_what_all_earlier_ones_wrote() {
    const SIZE: [u32; 2] = [70, 5];
    let mut features = vk::PhysicalDeviceRasterizationOrderAttachmentAccessFeaturesEXT::default()
        .rasterization_order_color_attachment_access(true)
        .rasterization_order_depth_attachment_access(true);
    let extensions = &[rasterization_order_attachment_access::NAME];
    let gpu = Gpu::with(Options { extensions, features: vec![&mut features], ..Default::default() });
    let binding = vk::DescriptorSetLayoutBinding::default().descriptor_type(vk::DescriptorType::INPUT_ATTACHMENT);
    let binding = binding.descriptor_count(1).stage_flags(vk::ShaderStageFlags::FRAGMENT);
    let set = gpu.use_layout(&[binding, binding.binding(1)]);
    let color =
        gpu.image(ImageInfo::new(vk::Format::R32_UINT, SIZE, Usage::COLOR_ATTACHMENT | Usage::INPUT_ATTACHMENT));
    let depth = gpu.image(ImageInfo::new(
        vk::Format::D16_UNORM,
        SIZE,
        Usage::DEPTH_STENCIL_ATTACHMENT | Usage::INPUT_ATTACHMENT,
    ));
    let target = Target { color, depth: Some(depth), resolved: None, clear: [0.0; 4] };
    for (binding, image) in (0..).zip([color, depth]) {
        let images = [vk::DescriptorImageInfo::default().image_view(image.view).image_layout(vk::ImageLayout::GENERAL)];
        let write = vk::WriteDescriptorSet::default().dst_set(set).dst_binding(binding).image_info(&images);
        // SAFETY: the set is not in use, and the view is this device's.
        unsafe {
            gpu.device.update_descriptor_sets(&[write.descriptor_type(vk::DescriptorType::INPUT_ATTACHMENT)], &[])
        };
    }
    let references = [reference(0, Aspect::COLOR), reference(1, Aspect::DEPTH)];
    let subpass = vk::SubpassDescription2::default()
        .flags(
            SubpassFlags::RASTERIZATION_ORDER_ATTACHMENT_COLOR_ACCESS_EXT
                | SubpassFlags::RASTERIZATION_ORDER_ATTACHMENT_DEPTH_ACCESS_EXT,
        )
        .input_attachments(&references)
        .color_attachments(&references[..1])
        .depth_stencil_attachment(&references[1]);
    let render_pass =
        render_pass(&gpu, &[color, depth].map(|image| described(&image, vk::AttachmentLoadOp::CLEAR)), subpass);

    let vertex = Shader::vertex(
        "void main() { gl_Position = vec4(vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4 - 1, gl_InstanceIndex / 15.0, 1); }",
    );
    let opaque = [
        vertex.clone(),
        Shader::fragment("layout(location = 0) out uint color; void main() { color = uint(gl_FragCoord.x); }"),
    ];
    let folding = "layout(input_attachment_index = 0, binding = 0) uniform usubpassInput colors;
        layout(input_attachment_index = 1, binding = 1) uniform subpassInput depths;
        layout(location = 0) out uint color;
        void main() { color = 3 * subpassLoad(colors).r + uint(round(subpassLoad(depths).r * 15)); }";
    let folding = [vertex, Shader::fragment(folding)];
    let depth_stencil = Graphics::new(&opaque).depth_stencil.depth_compare_op(vk::CompareOp::GREATER);
    let first = gpu.graphics(&target, &Graphics { depth_stencil, render_pass, ..Graphics::new(&opaque) });
    let depth_stencil =
        depth_stencil.flags(vk::PipelineDepthStencilStateCreateFlags::RASTERIZATION_ORDER_ATTACHMENT_DEPTH_ACCESS_EXT);
    let blend_flags = vk::PipelineColorBlendStateCreateFlags::RASTERIZATION_ORDER_ATTACHMENT_ACCESS_EXT;
    let ordered =
        gpu.graphics(&target, &Graphics { depth_stencil, blend_flags, render_pass, ..Graphics::new(&folding) });
    gpu.run(|commands| {
        render_in_pass(commands, &target, render_pass, &[color.view, depth.view], || {
            commands.bind(first);
            commands.draw(3, 1, 0, 1);
            commands.bind_with(ordered, set);
            commands.draw(3, 5, 0, 2);
            commands.draw(3, 3, 0, 7);
        })
    });
    let row = (0..SIZE[0]).map(|x| (1..9).fold(x, |color, depth| 3 * color + depth));
    assert_eq!(gpu.read_image::<u32>(&color), row.collect::<Vec<_>>().repeat(SIZE[1] as usize));
}
