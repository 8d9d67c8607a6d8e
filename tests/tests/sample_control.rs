//! VK_EXT_sample_locations and VK_EXT_multisampled_render_to_single_sampled.

use crate::{common::*, passes::*};
use ash::ext::{multisampled_render_to_single_sampled, sample_locations};
use vk::ResolveModeFlags as Resolve;

const FOUR: vk::SampleCountFlags = vk::SampleCountFlags::TYPE_4;

/// Covers a strip of pixels from `x` on, in clip space.
fn right_of(gpu: &Gpu, x: f32) -> Buffer<'_> {
    gpu.buffer(&[[x, -3.0, 0.0, 1.0], [9.0, 0.0, 0.0, 1.0], [x, 3.0, 0.0, 1.0]])
}

#[test]
fn custom_locations_decide_coverage_and_positions() {
    let gpu = Gpu::with(Options { extensions: &[sample_locations::NAME], ..Default::default() });
    let functions = sample_locations::Device::new(&gpu.instance, &gpu.device);
    let target = gpu.target_with([1, 1], vk::Format::R32G32B32A32_SFLOAT, None, 4);
    let shown = "layout(location = 0) out vec4 color;
        void main() { color = 4 * vec4(gl_SamplePosition, gl_SampleMaskIn[0], 1); }";
    let (shaders, vertices) = ([pass_through(), Shader::fragment(shown)], right_of(&gpu, 0.5));
    let [fixed, set] =
        [[[0.0, 0.0], [0.75, 0.0], [0.6875, 0.5], [1.0, 0.25]], [[0.875, 0.9375], [0.0; 2], [0.0; 2], [0.0; 2]]]
            .map(|locations| locations.map(|[x, y]| vk::SampleLocationEXT { x, y }));
    let [fixed, set] = [&fixed, &set].map(|locations| {
        let info = vk::SampleLocationsInfoEXT::default().sample_locations_per_pixel(FOUR);
        info.sample_location_grid_size(vk::Extent2D { width: 1, height: 1 }).sample_locations(locations)
    });
    // The resolve sums the samples that lie three quarters across, or further.
    let cases = [
        (false, &[][..], [0.875, 0.375, 2.0, 1.0]),
        (true, &[], [0.75 + 0.9375, 0.25, 10.0, 2.0]),
        (true, &[vk::DynamicState::SAMPLE_LOCATIONS_EXT], [0.875, 0.9375, 1.0, 1.0]),
    ];
    for (enable, dynamic, expected) in cases {
        let state = vk::PipelineSampleLocationsStateCreateInfoEXT::default().sample_locations_enable(enable);
        let mut state = state.sample_locations_info(fixed);
        let multisample =
            Some(vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(FOUR).push_next(&mut state));
        let pipeline =
            gpu.graphics(&target, &Graphics { attributes: &[4], multisample, dynamic, ..Graphics::new(&shaders) });
        gpu.run(|commands| {
            commands.render(&target, || {
                // SAFETY: the buffer is recording, and the device has the extension.
                unsafe { (functions.fp().cmd_set_sample_locations_ext)(commands.handle, &set) };
                commands.bind(pipeline);
                commands.bind_vertices(vertices);
                commands.draw(3, 1, 0, 0);
            })
        });
        assert_eq!(gpu.read_image::<[f32; 4]>(target.output()), [expected]);
    }
}

#[test]
fn an_image_of_one_sample_is_loaded_into_all_samples_and_stored_resolved() {
    let mut features = vk::PhysicalDeviceMultisampledRenderToSingleSampledFeaturesEXT::default()
        .multisampled_render_to_single_sampled(true);
    // The validation layer of Debian 12 does not allow for this extension in dynamic rendering.
    let (extensions, skip_validation) = (&[multisampled_render_to_single_sampled::NAME], true);
    let gpu = Gpu::with(Options { extensions, features: vec![&mut features], skip_validation, ..Default::default() });
    let flags = vk::ImageCreateFlags::MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED_EXT;
    let info = ImageInfo::new(vk::Format::R8G8B8A8_UNORM, [4, 1], vk::ImageUsageFlags::COLOR_ATTACHMENT);
    let target = Target { color: gpu.image(ImageInfo { flags, ..info }), depth: None, resolved: None, clear: [0.0; 4] };
    let mut samples = vk::MultisampledRenderToSingleSampledInfoEXT::default()
        .multisampled_render_to_single_sampled_enable(true)
        .rasterization_samples(FOUR);
    let colors = [reference(0, vk::ImageAspectFlags::COLOR)];
    let subpass = vk::SubpassDescription2::default().color_attachments(&colors).push_next(&mut samples);
    let pass = render_pass(&gpu, &[described(&target.color, vk::AttachmentLoadOp::LOAD)], subpass);
    let shaders = [pass_through(), pushed_color()];
    let multisample = Some(vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(FOUR));
    let draw = |commands: &Commands, render_pass, vertices, color: [f32; 4]| {
        commands.bind(
            gpu.graphics(&target, &Graphics { attributes: &[4], multisample, render_pass, ..Graphics::new(&shaders) }),
        );
        commands.bind_vertices(vertices);
        commands.push(&color);
        commands.draw(3, 1, 0, 0);
    };
    let [from_second, from_third] = [-0.25, 0.375].map(|x| right_of(&gpu, x));

    let color =
        vk::RenderingAttachmentInfo::default().image_view(target.color.view).image_layout(vk::ImageLayout::GENERAL);
    for (mode, half_covered) in [(Resolve::SAMPLE_ZERO, 0), (Resolve::AVERAGE, 102), (Resolve::NONE, 102)] {
        let colors = [color.load_op(vk::AttachmentLoadOp::CLEAR).resolve_mode(mode)];
        let info = vk::RenderingInfo::default().render_area(target.area()).layer_count(1).color_attachments(&colors);
        gpu.run(|commands| {
            commands.draw_within(target.area());
            commands.begin_rendering(&info.push_next(&mut samples));
            draw(commands, vk::RenderPass::null(), from_second, [0.8, 0.0, 0.0, 0.0]);
            commands.end_rendering();
        });
        assert_eq!(gpu.picture(&target.color).pixels, [0, half_covered, 204, 204].map(|red| [red, 0, 0, 0]));
    }
    gpu.run(|commands| {
        render_in_pass(commands, &target, pass, &[target.color.view], || {
            draw(commands, pass, from_third, [0.0, 0.8, 0.0, 0.0])
        })
    });
    assert_eq!(gpu.picture(&target.color).pixels, [[0; 4], [102, 0, 0, 0], [153, 51, 0, 0], [0, 204, 0, 0]]);
}
