//! Attachments and textures that hold NaN, infinities and depths outside 0 to 1.

use crate::common::*;
use vk::CompareOp;

const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;
const STORED: [f32; 8] = [f32::NAN, -f32::NAN, f32::INFINITY, f32::NEG_INFINITY, 2.0, -1.0, 0.5, 0.25];
const SIZE: [u32; 2] = [STORED.len() as u32, 1];
const DEPTH: f32 = 0.5;

/// Each `VkCompareOp`, and whether `DEPTH` passes it against each of `STORED`.
fn comparisons() -> impl Iterator<Item = (CompareOp, [bool; STORED.len()])> {
    let tests: [fn(&f32, &f32) -> bool; 8] =
        [|_, _| false, f32::lt, f32::eq, f32::le, f32::gt, f32::ne, f32::ge, |_, _| true];
    (0..).zip(tests).map(|(raw, test)| (CompareOp::from_raw(raw), STORED.map(|stored| test(&DEPTH, &stored))))
}

fn unrestricted_gpu() -> Gpu {
    Gpu::with(Options { extensions: &[ash::ext::depth_range_unrestricted::NAME], ..Default::default() })
}

fn upload<T: bytemuck::Pod>(gpu: &Gpu, image: &Image, texels: &[T]) {
    let region = vk::BufferImageCopy::default().image_subresource(image.level(0)).image_extent(image.extent(0));
    let staging = gpu.buffer(texels);
    gpu.run(|commands| commands.copy_buffer_to_image(staging.handle, image.handle, GENERAL, &[region]));
}

/// Loads and stores the image.
fn attachment(image: &Image) -> vk::RenderingAttachmentInfo<'static> {
    vk::RenderingAttachmentInfo::default().image_view(image.view).image_layout(GENERAL)
}

/// Covers the target with `color` at `DEPTH`, over what it holds.
fn cover(gpu: &Gpu, target: &Target, pipeline: Pipeline, color: f32) {
    let (colors, depth) = ([attachment(&target.color)], target.depth.as_ref().map(attachment).unwrap_or_default());
    let info = vk::RenderingInfo::default().render_area(target.area()).layer_count(1).color_attachments(&colors);
    gpu.run(|commands| {
        commands.begin_rendering(&info.depth_attachment(&depth));
        commands.draw_within(target.area());
        commands.bind(pipeline);
        commands.push(&[color, color, color, color, DEPTH]);
        commands.draw(3, 1, 0, 0);
        commands.end_rendering();
    });
}

/// Draws over `STORED`. Returns which pixels were drawn, and the bits of the depths.
fn draw_over_stored(gpu: &Gpu, graphics: &Graphics) -> (Vec<bool>, Vec<u32>) {
    let target = gpu.target_with(SIZE, vk::Format::R8G8B8A8_UNORM, Some(vk::Format::D32_SFLOAT), 1);
    upload(gpu, &target.color, &[0u32; STORED.len()]);
    upload(gpu, &target.depth.unwrap(), &STORED);
    cover(gpu, &target, gpu.graphics(&target, graphics), 1.0);
    let drawn = gpu.picture(&target.color).pixels.iter().map(|&pixel| pixel == WHITE).collect();
    (drawn, gpu.read_image(&target.depth.unwrap()))
}

#[test]
fn depth_tests_compare_as_floats_do_whenever_they_run() {
    let gpu = unrestricted_gpu();
    // Tested on blocks, with a forecast before the shader, and only after it.
    let endings = ["", "if (gl_FragCoord.x < 0) discard;", "gl_FragDepth = gl_FragCoord.z;"];
    for ending in endings {
        let source = format!("layout(location = 0) out vec4 color; void main() {{ color = vec4(1); {ending} }}");
        let shaders = [full_screen(), Shader::fragment(&source)];
        for (operation, passes) in comparisons() {
            for (writes, blend) in [(true, Graphics::new(&[]).blend), (true, ALPHA_BLEND), (false, ALPHA_BLEND)] {
                let plain = Graphics::new(&shaders);
                let depth_stencil = plain.depth_stencil.depth_compare_op(operation).depth_write_enable(writes);
                let (drawn, depths) = draw_over_stored(&gpu, &Graphics { depth_stencil, blend, ..plain });
                let left = STORED.iter().zip(passes).map(|(&old, passes)| if passes && writes { DEPTH } else { old });
                assert_eq!(drawn, passes, "{operation:?} {ending}");
                assert_eq!(depths, left.map(f32::to_bits).collect::<Vec<_>>(), "{operation:?} {ending}");
            }
        }
    }
}

#[test]
fn depth_bounds_hold_only_what_lies_between_them() {
    let gpu = unrestricted_gpu();
    let shaders = [full_screen(), white()];
    let plain = Graphics::new(&shaders);
    let always = plain.depth_stencil.depth_compare_op(CompareOp::ALWAYS).depth_bounds_test_enable(true);
    let depth_stencil = always.min_depth_bounds(0.3).max_depth_bounds(3.0);
    let drawn = draw_over_stored(&gpu, &Graphics { depth_stencil, ..plain }).0;
    assert_eq!(drawn, STORED.map(|stored| (0.3..=3.0).contains(&stored)));
}

#[test]
fn shadow_samplers_compare_as_floats_do() {
    in_each_tier(|| {
        let gpu = unrestricted_gpu();
        let image = gpu.texture(vk::Format::D32_SFLOAT, SIZE, 1, &STORED);
        let pipeline = gpu.compute(&Shader::compute(&format!(
            "layout(local_size_x = 8) in;
            layout(binding = 0) buffer Results {{ float results[]; }};
            layout(binding = 5) uniform sampler2DShadow image;
            void main() {{
                uint x = gl_LocalInvocationIndex;
                results[x] = textureLod(image, vec3((x + 0.5) / 8, 0.5, {DEPTH}), 0);
            }}"
        )));
        let results = gpu.buffer(&[0f32; STORED.len()]);
        for (operation, passes) in comparisons() {
            for filter in [vk::Filter::NEAREST, vk::Filter::LINEAR] {
                let info = vk::SamplerCreateInfo::default().mag_filter(filter).min_filter(filter);
                let texture =
                    Resource::Texture(image, gpu.sampler_with(info.compare_enable(true).compare_op(operation)));
                gpu.run(|commands| {
                    commands.bind_with(pipeline, gpu.descriptors(&[(0, Resource::Buffer(results)), (5, texture)]));
                    commands.dispatch(1, 1, 1);
                });
                assert_eq!(results.read::<f32>(), passes.map(f32::from), "{operation:?} {filter:?}");
            }
        }
    });
}

#[test]
fn blends_that_ignore_or_choose_the_destination_replace_nan() {
    use vk::{BlendFactor as Factor, BlendOp};
    let gpu = Gpu::new();
    let (target, shaders) = (gpu.target_with(SIZE, vk::Format::R32_SFLOAT, None, 1), [full_screen(), pushed_color()]);
    let replacing = ALPHA_BLEND.src_color_blend_factor(Factor::ONE).dst_color_blend_factor(Factor::ZERO);
    let cases = [
        (replacing, STORED.map(|_| 0.75)),
        (replacing.color_blend_op(BlendOp::MIN), STORED.map(|stored| stored.min(0.75))),
        (replacing.color_blend_op(BlendOp::MAX), STORED.map(|stored| stored.max(0.75))),
    ];
    for (blend, expected) in cases {
        upload(&gpu, &target.color, &STORED);
        cover(&gpu, &target, gpu.graphics(&target, &Graphics { blend, ..Graphics::new(&shaders) }), 0.75);
        assert_eq!(gpu.read_image::<f32>(&target.color), expected, "{:?}", blend.color_blend_op);
    }
}

#[test]
fn depth_resolves_pass_over_nan_and_do_not_overflow() {
    use vk::ResolveModeFlags as Mode;
    let gpu = unrestricted_gpu();
    let target = gpu.target_with([1, 1], vk::Format::R8G8B8A8_UNORM, Some(vk::Format::D32_SFLOAT), 4);
    let resolved = gpu.image(ImageInfo { samples: 1, ..target.depth.unwrap().info });
    // Samples that are discarded keep the clear value, which is NaN.
    let fragment = Shader::fragment(
        "layout(push_constant) uniform Push { vec4 depths; };
        void main() { if (depths[gl_SampleID] == 0) discard; gl_FragDepth = depths[gl_SampleID]; }",
    );
    let shaders = [full_screen(), fragment];
    let plain = Graphics::new(&shaders);
    let depth_stencil = plain.depth_stencil.depth_compare_op(CompareOp::ALWAYS);
    let pipeline = gpu.graphics(&target, &Graphics { depth_stencil, ..plain });
    let cases = [
        (Mode::MIN, [-3.0, 0.0, 0.5, 0.75], -3.0),
        (Mode::MAX, [0.0, 7.0, 0.5, 0.0], 7.0),
        (Mode::AVERAGE, [f32::MAX / 2.0; 4], f32::MAX / 2.0),
    ];
    for (mode, depths, expected) in cases {
        let clear = vk::ClearValue { depth_stencil: vk::ClearDepthStencilValue { depth: f32::NAN, stencil: 0 } };
        let depth = attachment(&target.depth.unwrap()).load_op(vk::AttachmentLoadOp::CLEAR).clear_value(clear);
        let depth = depth.resolve_mode(mode).resolve_image_view(resolved.view).resolve_image_layout(GENERAL);
        let colors = [attachment(&target.color)];
        let info = vk::RenderingInfo::default().render_area(target.area()).layer_count(1).color_attachments(&colors);
        gpu.run(|commands| {
            commands.begin_rendering(&info.depth_attachment(&depth));
            commands.draw_within(target.area());
            commands.bind(pipeline);
            commands.push(&[&depths[..], &[DEPTH]].concat());
            commands.draw(3, 1, 0, 0);
            commands.end_rendering();
        });
        assert_eq!(gpu.read_image::<f32>(&resolved), [expected], "{mode:?}");
    }
}
