//! VK_KHR_fragment_shading_rate.

use crate::{common::*, passes::*};
use ash::khr::fragment_shading_rate;
use serde_json::json;
use vk::FragmentShadingRateCombinerOpKHR as Combiner;

const EXTENSION: &str = "#extension GL_EXT_fragment_shading_rate : require\n";
const KEEP: [Combiner; 2] = [Combiner::KEEP; 2];
const COARSE: [[u32; 2]; 3] = [[2, 2], [2, 1], [1, 2]];
const FLOATS: vk::Format = vk::Format::R32G32B32A32_SFLOAT;

fn gpu() -> Gpu {
    let mut features = vk::PhysicalDeviceFragmentShadingRateFeaturesKHR::default()
        .pipeline_fragment_shading_rate(true)
        .primitive_fragment_shading_rate(true)
        .attachment_fragment_shading_rate(true);
    Gpu::with(Options {
        extensions: &[fragment_shading_rate::NAME],
        features: vec![&mut features],
        ..Default::default()
    })
}

fn at_rate(graphics: Graphics, [width, height]: [u32; 2], combiners: [Combiner; 2]) -> Graphics {
    let state = vk::PipelineFragmentShadingRateStateCreateInfoKHR::default().combiner_ops(combiners);
    Graphics { shading_rate: Some(state.fragment_size(vk::Extent2D { width, height })), ..graphics }
}

fn set_rate(commands: &Commands, [width, height]: [u32; 2], combiners: [Combiner; 2]) {
    let functions = fragment_shading_rate::Device::new(&commands.gpu.instance, &commands.gpu.device);
    let size = vk::Extent2D { width, height };
    // SAFETY: the buffer is recording, and the device has the extension.
    unsafe { (functions.fp().cmd_set_fragment_shading_rate_khr)(commands.handle, &size, &combiners) };
}

fn fragment(declarations: &str, body: &str) -> Shader {
    Shader::fragment(&format!(
        "{EXTENSION}{declarations} layout(location = 0) out vec4 color; void main() {{ {body} }}"
    ))
}

/// Covers the viewport, and gives the position in pixels of a target of this size as a varying.
fn screen_with_positions([width, height]: [u32; 2]) -> Shader {
    Shader::vertex(&format!(
        "layout(location = 0) out vec2 position;
        void main() {{
            vec2 corner = vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 2;
            position = corner * vec2({width}, {height});
            gl_Position = vec4(corner * 2 - 1, 0, 1);
        }}"
    ))
}

fn shaded(gpu: &Gpu, target: &Target, graphics: &Graphics, prepare: impl FnOnce(&Commands)) -> Vec<[f32; 4]> {
    let pipeline = gpu.graphics(target, graphics);
    gpu.run(|commands| {
        commands.render(target, || {
            commands.bind(pipeline);
            prepare(commands);
            commands.draw(3, 1, 0, 0);
        })
    });
    gpu.read_image(target.output())
}

#[test]
fn a_fragment_is_shaded_once_at_its_centre() {
    in_each_tier(|| {
        let (gpu, size) = (gpu(), [128, 8]);
        let (target, counter) = (gpu.target_with(size, FLOATS, None, 1), gpu.buffer(&[0u32]));
        let declarations = "layout(location = 0) in vec2 position; layout(binding = 0) buffer Counter { uint runs; };";
        let body =
            "color = vec4(gl_FragCoord.x, position.y, gl_ShadingRateEXT, 10 * dFdx(position.x) + dFdy(position.y));
            atomicAdd(runs, 1);";
        let (shaders, set) = ([screen_with_positions(size), fragment(declarations, body)], gpu.storage(&[counter]));
        for (asked, [width, height]) in [([1, 1], [1, 1]), ([2, 1], [2, 1]), ([1, 2], [1, 2]), ([4, 4], [2, 2])] {
            counter.write(&[0u32]);
            let pipeline = Pipeline { handle: vk::Pipeline::null(), bind_point: vk::PipelineBindPoint::GRAPHICS };
            let graphics = at_rate(Graphics::new(&shaders), asked, KEEP);
            for (index, pixel) in
                (0..).zip(shaded(&gpu, &target, &graphics, |commands| commands.bind_set(pipeline, set)))
            {
                let centre = |pixel: u32, side: u32| (pixel / side * side) as f32 + side as f32 / 2.0;
                let (flags, steps) = (4 * (width - 1) + height - 1, 10 * width + height);
                assert_eq!(
                    pixel,
                    [centre(index % 128, width), centre(index / 128, height), flags as f32, steps as f32]
                );
            }
            assert_eq!(counter.read::<u32>(), [128 * 8 / (width * height)]);
        }
    });
}

#[test]
fn sample_shading_overrides_the_rate() {
    let gpu = gpu();
    let shaders = [screen_with_positions([4, 4]), fragment("", "color = vec4(gl_ShadingRateEXT, gl_SampleID, 0, 1);")];
    let graphics = at_rate(Graphics::new(&shaders), [2, 2], KEEP);
    assert_eq!(shaded(&gpu, &gpu.target_with([4, 4], FLOATS, None, 4), &graphics, |_| {}), [[0.0, 1.5, 0.0, 1.0]; 16]);
}

#[test]
fn masks_and_centroids_count_the_pixels_of_a_fragment_from_the_last() {
    let gpu = gpu();
    let target = gpu.target_with([2, 2], FLOATS, None, 1);
    let body = "color = vec4(gl_SampleMaskIn[0], position, 1); gl_SampleMask[0] = 0xb;";
    let shaders = [screen_with_positions([2, 2]), fragment("layout(location = 0) centroid in vec2 position;", body)];
    let graphics = at_rate(Graphics::new(&shaders), [2, 2], KEEP);
    let (whole, left_column) = ([15.0, 1.0, 1.0, 1.0], [10.0, 0.5, 1.5, 1.0]);
    assert_eq!(shaded(&gpu, &target, &graphics, |_| {}), [whole, [0.0; 4], whole, whole]);
    let scissor = |commands: &Commands| commands.set_scissor(0, &[vk::Extent2D { width: 1, height: 2 }.into()]);
    assert_eq!(shaded(&gpu, &target, &graphics, scissor), [left_column, [0.0; 4], left_column, [0.0; 4]]);
}

/// Random triangles, each in one translucent colour. Each asks for a rate of its own, so waves of every kind alternate.
#[test]
fn the_rate_changes_neither_coverage_nor_depth_nor_order() {
    let (gpu, mut random) = (gpu(), fastrand::Rng::with_seed(17));
    let vertex = "layout(location = 0) in vec4 position; layout(location = 0) flat out vec4 tint;
        void main() {
            int number = gl_VertexIndex / 3;
            gl_Position = position;
            gl_PrimitiveShadingRateEXT = (number & 1) | (number & 2) << 1;
            tint = vec4(fract(number * vec3(0.31, 0.47, 0.83)), 0.5);
        }";
    let corners: Vec<_> =
        (0..180).map(|_| [random.f32() * 2.4 - 1.2, random.f32() * 2.4 - 1.2, random.f32(), 1.0]).collect();
    let (vertex, vertices) = (Shader::vertex(&format!("{EXTENSION}{vertex}")), gpu.buffer(&corners));
    let cases = [
        ("", "color = tint;"),
        ("", "if (tint.r < 0.2) discard; color = tint;"),
        ("", "color = tint; gl_FragDepth = tint.g;"),
        ("layout(early_fragment_tests) in;", "color = gl_SampleMaskIn[0] == 0 ? vec4(1) : tint;"),
    ];
    for ((mode, body), samples) in cases.into_iter().flat_map(|case| [(case, 1), (case, 4)]) {
        let target = gpu.target_with([77, 45], vk::Format::R8G8B8A8_UNORM, Some(vk::Format::D32_SFLOAT), samples);
        let shaders = [vertex.clone(), fragment(&format!("{mode} layout(location = 0) flat in vec4 tint;"), body)];
        let dynamic = &[vk::DynamicState::FRAGMENT_SHADING_RATE_KHR];
        let graphics = Graphics { attributes: &[4], blend: ALPHA_BLEND, dynamic, ..Graphics::new(&shaders) };
        let pipeline = gpu.graphics(&target, &graphics);
        let picture = |size, combiners| {
            let draw = |commands: &Commands| {
                commands.bind(pipeline);
                commands.bind_vertices(vertices);
                set_rate(commands, size, combiners);
                commands.draw(180, 1, 0, 0);
            };
            gpu.render(&target, draw).pixels
        };
        let fine = picture([1, 1], KEEP);
        assert!(fine.iter().filter(|&&pixel| pixel != [0; 4]).count() > 3000);
        assert!(COARSE.iter().all(|&size| picture(size, KEEP) == fine), "{body} with {samples} samples");
        assert!(picture([1, 1], [Combiner::REPLACE, Combiner::KEEP]) == fine, "{body} with {samples} samples");
    }
}

fn combined(combiner: Combiner, a: [u32; 2], b: [u32; 2]) -> [u32; 2] {
    [0, 1].map(|axis| match combiner {
        Combiner::KEEP => a[axis],
        Combiner::REPLACE => b[axis],
        Combiner::MIN => a[axis].min(b[axis]),
        Combiner::MAX => a[axis].max(b[axis]),
        _ => a[axis] * b[axis],
    })
}

#[test]
fn the_three_rates_are_combined_in_renderings_and_in_render_passes() {
    const TEXELS: [u8; 9] = [0, 1, 4, 5, 10, 8, 2, 6, 9];
    let (gpu, texel_size) = (gpu(), vk::Extent2D { width: 8, height: 8 });
    let target = gpu.target([72, 8]);
    let rates = gpu.image(ImageInfo::new(
        vk::Format::R8_UINT,
        [9, 1],
        vk::ImageUsageFlags::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
    ));
    let staging = gpu.buffer(&TEXELS);
    gpu.run(|commands| {
        commands.copy_buffer_to_image(staging.handle, rates.handle, vk::ImageLayout::GENERAL, &rates.whole())
    });
    let (colors, rate_reference) =
        ([reference(0, vk::ImageAspectFlags::COLOR)], reference(1, vk::ImageAspectFlags::COLOR));
    let mut in_subpass = vk::FragmentShadingRateAttachmentInfoKHR::default()
        .fragment_shading_rate_attachment(&rate_reference)
        .shading_rate_attachment_texel_size(texel_size);
    let attachments =
        [described(&target.color, vk::AttachmentLoadOp::CLEAR), described(&rates, vk::AttachmentLoadOp::LOAD)];
    let subpass = vk::SubpassDescription2::default().color_attachments(&colors).push_next(&mut in_subpass);
    let pass = render_pass(&gpu, &attachments, subpass);
    let mut in_rendering = vk::RenderingFragmentShadingRateAttachmentInfoKHR::default()
        .image_view(rates.view)
        .image_layout(vk::ImageLayout::GENERAL)
        .shading_rate_attachment_texel_size(texel_size);

    // Both ask for 1x2, from the provoking vertex and from a mesh shader.
    let vertex = "void main() {
            gl_Position = vec4(vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4 - 1, 0, 1);
            gl_PrimitiveShadingRateEXT = gl_VertexIndex == 0 ? 1 : 4;
        }";
    let mesh = "layout(triangles, max_vertices = 3, max_primitives = 1) out;
        perprimitiveEXT out gl_MeshPerPrimitiveEXT { int gl_PrimitiveShadingRateEXT; } gl_MeshPrimitivesEXT[];
        void main() {
            SetMeshOutputsEXT(3, 1);
            for (int i = 0; i < 3; i++) gl_MeshVerticesEXT[i].gl_Position = vec4(vec2(i & 1, i >> 1) * 4 - 1, 0, 1);
            gl_PrimitiveTriangleIndicesEXT[0] = uvec3(0, 1, 2);
            gl_MeshPrimitivesEXT[0].gl_PrimitiveShadingRateEXT = 1;
        }";
    let show_rate = fragment("", "color = vec4(gl_ShadingRateEXT / 255.0, 0, 0, 1);");
    let of_vertices = [Shader::vertex(&format!("{EXTENSION}{vertex}")), show_rate.clone()];
    let of_meshes = [Shader::mesh(&format!("{EXTENSION}{mesh}")), show_rate];
    let (dynamic, flags) = (
        &[vk::DynamicState::FRAGMENT_SHADING_RATE_KHR],
        vk::PipelineCreateFlags::RENDERING_FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
    );
    let for_rendering = gpu.graphics(&target, &Graphics { dynamic, flags, ..Graphics::new(&of_vertices) });
    let for_pass = gpu.graphics(&target, &Graphics { dynamic, render_pass: pass, ..Graphics::new(&of_meshes) });
    for combiners in (0..25).map(|index| [index / 5, index % 5].map(Combiner::from_raw)) {
        let expected = TEXELS.map(|texel| {
            let of_texel = [1 << (texel >> 2), 1 << (texel & 3)];
            let [width, height] = combined(combiners[1], combined(combiners[0], [2, 1], [1, 2]), of_texel);
            [[4 * u8::from(width > 1) + u8::from(height > 1), 0, 0, 255]; 8]
        });
        let expected = expected.as_flattened().repeat(8);
        gpu.run(|commands| {
            render_chained(commands, &target, &mut in_rendering, || {
                commands.bind(for_rendering);
                set_rate(commands, [2, 1], combiners);
                commands.draw(3, 1, 0, 0);
            })
        });
        assert!(gpu.picture(&target.color).pixels == expected, "{combiners:?} in a rendering");
        gpu.run(|commands| {
            render_in_pass(commands, &target, pass, &[target.color.view, rates.view], || {
                commands.bind(for_pass);
                set_rate(commands, [2, 1], combiners);
                commands.draw_mesh_tasks(1, 1, 1);
            })
        });
        assert!(gpu.picture(&target.color).pixels == expected, "{combiners:?} in a render pass");
    }
}

#[test]
fn the_report_counts_samples_at_any_rate() {
    reporting("shading-rate", |last_line| {
        let gpu = gpu();
        let shaders =
            [screen_with_positions([7, 3]), fragment("", "if (gl_FragCoord.x == 3) discard; color = vec4(1);")];
        let scissor = |commands: &Commands| commands.set_scissor(0, &[vk::Extent2D { width: 6, height: 3 }.into()]);
        shaded(
            &gpu,
            &gpu.target_with([7, 3], FLOATS, None, 1),
            &at_rate(Graphics::new(&shaders), [2, 2], KEEP),
            scissor,
        );
        let expected = json!({ "covered": 21, "scissor": 3, "discard": 6, "stencil": 0, "depth": 0, "written": 12 });
        assert_eq!(last_line()["fragments"], expected);
    });
}
