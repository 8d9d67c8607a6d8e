//! Depth, stencil, blending and multisampling.

use crate::common::*;
use vk::{CompareOp, StencilOp};

const RGBA8: vk::Format = vk::Format::R8G8B8A8_UNORM;
const RED: [f32; 4] = [1.0, 0.0, 0.0, 1.0];
const GREEN: [f32; 4] = [0.0, 1.0, 0.0, 1.0];

fn cover_pipeline(gpu: &Gpu, target: &Target, adjust: impl FnOnce(Graphics) -> Graphics) -> Pipeline {
    gpu.graphics(target, &adjust(Graphics::new(&[full_screen(), pushed_color()])))
}

fn cover(commands: &Commands, pipeline: Pipeline, [red, green, blue, alpha]: [f32; 4], depth: f32) {
    commands.bind(pipeline);
    commands.push(&[red, green, blue, alpha, depth]);
    commands.draw(3, 1, 0, 0);
}

#[test]
fn every_depth_comparison_in_every_depth_format() {
    let gpu = Gpu::new();
    for format in [vk::Format::D16_UNORM, vk::Format::D24_UNORM_S8_UINT, vk::Format::D32_SFLOAT] {
        let target = gpu.target_with([3, 1], RGBA8, Some(format), 1);
        let first = cover_pipeline(&gpu, &target, |plain| plain);
        // In the order of `VkCompareOp`, for a nearer, an equal and a farther fragment.
        for (operation, expected) in (0..).zip(["...", "#..", ".#.", "##.", "..#", "#.#", ".##", "###"]) {
            let operation = CompareOp::from_raw(operation);
            let second = cover_pipeline(&gpu, &target, |plain| Graphics {
                depth_stencil: plain.depth_stencil.depth_compare_op(operation),
                ..plain
            });
            let picture = gpu.render(&target, |commands| {
                cover(commands, first, [0.0; 4], 0.5);
                for (x, depth) in (0..).zip([0.25, 0.5, 0.75]) {
                    commands.draw_within(vk::Rect2D {
                        offset: vk::Offset2D { x, y: 0 },
                        extent: vk::Extent2D { width: 1, height: 1 },
                    });
                    cover(commands, second, RED, depth);
                }
            });
            assert_eq!(drawn(&picture), expected, "{format:?} {operation:?}");
        }
    }
}

#[test]
fn the_nearest_surface_wins_and_leaves_its_depth() {
    let gpu = Gpu::new();
    let target = gpu.target_with([70, 70], RGBA8, Some(vk::Format::D32_SFLOAT), 1);
    let pipeline = cover_pipeline(&gpu, &target, |plain| plain);
    let layers = [(RED, 0.5), (GREEN, 0.25), (RED, 0.75)];
    let picture = gpu.render(&target, |commands| {
        layers.into_iter().for_each(|(color, depth)| cover(commands, pipeline, color, depth))
    });
    assert_eq!(picture.count([0, 255, 0, 255]), 4900);
    assert_eq!(gpu.read_image::<f32>(&target.depth.unwrap()), [0.25; 4900]);
}

#[test]
fn every_stencil_operation() {
    let gpu = Gpu::new();
    let target = gpu.target_with([1, 1], RGBA8, Some(vk::Format::D32_SFLOAT_S8_UINT), 1);
    let stencil = |compare_op, pass_op, reference| {
        let face = vk::StencilOpState {
            compare_op,
            pass_op,
            reference,
            compare_mask: 0xff,
            write_mask: 0xff,
            ..Default::default()
        };
        let depth_stencil =
            vk::PipelineDepthStencilStateCreateInfo::default().stencil_test_enable(true).front(face).back(face);
        cover_pipeline(&gpu, &target, |plain| Graphics { depth_stencil, ..plain })
    };
    let cases = [
        (StencilOp::KEEP, 7, 7),
        (StencilOp::ZERO, 7, 0),
        (StencilOp::REPLACE, 7, 42),
        (StencilOp::INCREMENT_AND_CLAMP, 255, 255),
        (StencilOp::DECREMENT_AND_CLAMP, 0, 0),
        (StencilOp::INVERT, 7, 248),
        (StencilOp::INCREMENT_AND_WRAP, 255, 0),
        (StencilOp::DECREMENT_AND_WRAP, 0, 255),
    ];
    for (operation, before, after) in cases {
        let picture = gpu.render(&target, |commands| {
            cover(commands, stencil(CompareOp::ALWAYS, StencilOp::REPLACE, before), RED, 0.0);
            cover(commands, stencil(CompareOp::ALWAYS, operation, 42), RED, 0.0);
            cover(commands, stencil(CompareOp::EQUAL, StencilOp::KEEP, after), GREEN, 0.0);
            cover(commands, stencil(CompareOp::NOT_EQUAL, StencilOp::KEEP, after), RED, 0.0);
        });
        assert_eq!(picture.pixels, [[0, 255, 0, 255]], "{operation:?}");
    }
}

#[test]
fn blending_follows_its_factors_operation_and_mask() {
    let gpu = Gpu::new();
    let target = Target { clear: [0.2, 0.4, 0.6, 1.0], ..gpu.target([1, 1]) };
    let additive =
        ALPHA_BLEND.src_color_blend_factor(vk::BlendFactor::ONE).dst_color_blend_factor(vk::BlendFactor::ONE);
    let cases = [
        (ALPHA_BLEND, [92, 92, 122, 255]),
        (additive, [255, 153, 153, 255]),
        (additive.color_blend_op(vk::BlendOp::REVERSE_SUBTRACT), [0, 51, 153, 255]),
        (ALPHA_BLEND.color_blend_op(vk::BlendOp::MIN), [51, 51, 0, 255]),
        (additive.color_write_mask(vk::ColorComponentFlags::G), [51, 153, 153, 255]),
    ];
    for (blend, expected) in cases {
        let pipeline = cover_pipeline(&gpu, &target, |plain| Graphics { blend, ..plain });
        let picture = gpu.render(&target, |commands| cover(commands, pipeline, [1.0, 0.2, 0.0, 0.2], 0.0));
        assert_eq!(picture.pixels, [expected], "{blend:?}");
    }
}

#[test]
fn srgb_attachments_blend_as_light() {
    let gpu = Gpu::new();
    let target = Target { clear: GREEN, ..gpu.target_with([1, 1], vk::Format::R8G8B8A8_SRGB, None, 1) };
    let pipeline = cover_pipeline(&gpu, &target, |plain| Graphics { blend: ALPHA_BLEND, ..plain });
    let picture = gpu.render(&target, |commands| cover(commands, pipeline, [1.0, 0.0, 0.0, 0.25], 0.0));
    assert_eq!(picture.pixels, [[137, 225, 0, 255]]);
}

#[test]
fn half_float_attachments_blend_without_clamping_in_whole_and_partial_waves() {
    let gpu = Gpu::new();
    let target = gpu.target_with([70, 5], vk::Format::R16G16B16A16_SFLOAT, None, 1);
    let target = Target { clear: [4.0, -2.0, 0.0, 1.0], ..target };
    let multiply =
        ALPHA_BLEND.src_color_blend_factor(vk::BlendFactor::DST_COLOR).dst_color_blend_factor(vk::BlendFactor::ZERO);
    // 3.25, -1, 2 and 1; then 4, -4, 0 and 1.
    for (blend, expected) in [(ALPHA_BLEND, [0x4280, 0xbc00, 0x4000, 0x3c00]), (multiply, [0x4400, 0xc400, 0, 0x3c00])]
    {
        let pipeline = cover_pipeline(&gpu, &target, |plain| Graphics { blend, ..plain });
        gpu.run(|commands| commands.render(&target, || cover(commands, pipeline, [1.0, 2.0, 8.0, 0.25], 0.0)));
        assert_eq!(gpu.read_image::<[u16; 4]>(&target.color), [expected; 350]);
    }
}

#[test]
fn every_float_format_blends_its_own_channels_under_a_write_mask() {
    use vk::{ColorComponentFlags as Mask, Format};
    let gpu = Gpu::new();
    let singles = |values: &[f32]| values.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
    // Over 4, 2, 0 and 1, the colour gives 3.25, 2.5, 2 and 1.
    let cases = [
        (Format::R32_SFLOAT, singles(&[3.25]), singles(&[3.25])),
        (Format::R32G32_SFLOAT, singles(&[3.25, 2.5]), singles(&[3.25, 2.0])),
        (Format::R32G32B32A32_SFLOAT, singles(&[3.25, 2.5, 2.0, 1.0]), singles(&[3.25, 2.0, 2.0, 1.0])),
        (Format::R16G16_SFLOAT, vec![0x4100_4280], vec![0x4000_4280]),
        (Format::R16G16B16A16_SFLOAT, vec![0x4100_4280, 0x3c00_4000], vec![0x4000_4280, 0x3c00_4000]),
        (
            Format::B10G11R11_UFLOAT_PACK32,
            vec![0x428 | 0x410 << 11 | 0x200 << 22],
            vec![0x428 | 0x400 << 11 | 0x200 << 22],
        ),
    ];
    for (format, unmasked, without_green) in cases {
        let target = Target { clear: [4.0, 2.0, 0.0, 1.0], ..gpu.target_with([70, 5], format, None, 1) };
        for (mask, expected) in [(Mask::RGBA, unmasked), (Mask::RGBA & !Mask::G, without_green)] {
            let blend = ALPHA_BLEND.color_write_mask(mask);
            let pipeline = cover_pipeline(&gpu, &target, |plain| Graphics { blend, ..plain });
            gpu.run(|commands| commands.render(&target, || cover(commands, pipeline, [1.0, 4.0, 8.0, 0.25], 0.0)));
            let words = match expected.len() {
                1 => gpu.read_image::<u32>(&target.color),
                2 => gpu.read_image::<[u32; 2]>(&target.color).into_flattened(),
                _ => gpu.read_image::<[u32; 4]>(&target.color).into_flattened(),
            };
            assert_eq!(words, expected.repeat(350), "{format:?}, {mask:?}");
        }
    }
}

#[test]
fn four_samples_lie_at_the_standard_locations() {
    let gpu = Gpu::new();
    let target = gpu.target_with([1, 1], RGBA8, None, 4);
    let pipeline = white_pipeline(&gpu, &target, |plain| plain);
    // The samples lie 1/8, 3/8, 5/8 and 7/8 of the way across.
    for (right_edge, covered) in [(0.1, 0.0), (0.15, 1.0), (0.4, 2.0), (0.85, 3.0), (0.9, 4.0)] {
        let x = 2.0 * right_edge - 1.0;
        let picture = gpu.render(&target, |commands| {
            commands.bind(pipeline);
            commands.bind_vertices(gpu.buffer(&[[x, -9f32, 0.0, 1.0], [x, 9.0, 0.0, 1.0], [-9.0, 0.0, 0.0, 1.0]]));
            commands.draw(3, 1, 0, 0);
        });
        assert!((f32::from(picture.at(0, 0)[0]) - 255.0 * covered / 4.0).abs() < 1.0, "{right_edge}: {picture:?}");
    }
}
