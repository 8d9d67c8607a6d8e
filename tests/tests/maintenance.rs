//! VK_KHR_maintenance9 and VK_KHR_maintenance10.

use crate::common::*;
use vk::{ImageAspectFlags as Aspects, ResolveModeFlags as Mode};

fn new_gpu() -> Gpu {
    let mut ninth = newer::PhysicalDeviceMaintenance9FeaturesKHR { maintenance9: vk::TRUE, ..Default::default() };
    let mut tenth = newer::PhysicalDeviceMaintenance10FeaturesKHR { maintenance10: vk::TRUE, ..Default::default() };
    Gpu::with(Options {
        least_layer_patch: 330,
        extensions: &[c"VK_KHR_maintenance9", c"VK_KHR_maintenance10"],
        features: vec![&mut ninth, &mut tenth],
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
