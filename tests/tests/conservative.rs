//! VK_EXT_conservative_rasterization.

use crate::common::*;
use ash::ext::{conservative_rasterization, extended_dynamic_state3};
use vk::ConservativeRasterizationModeEXT as Mode;

const SIDE: u32 = 128;
const ADD: vk::PipelineColorBlendAttachmentState = vk::PipelineColorBlendAttachmentState {
    src_color_blend_factor: vk::BlendFactor::ONE,
    dst_color_blend_factor: vk::BlendFactor::ONE,
    dst_alpha_blend_factor: vk::BlendFactor::ONE,
    ..ALPHA_BLEND
};

fn gpu(skip_validation: bool) -> Gpu {
    let mut features = vk::PhysicalDeviceExtendedDynamicState3FeaturesEXT::default()
        .extended_dynamic_state3_conservative_rasterization_mode(true)
        .extended_dynamic_state3_extra_primitive_overestimation_size(true);
    let extensions = &[conservative_rasterization::NAME, extended_dynamic_state3::NAME];
    Gpu::with(Options { extensions, features: vec![&mut features], skip_validation, ..Default::default() })
}

/// From pixels.
fn position([x, y]: [f32; 2], depth: f32) -> [f32; 4] {
    [x * 2.0 / SIDE as f32 - 1.0, y * 2.0 / SIDE as f32 - 1.0, depth, 1.0]
}

fn draw(
    gpu: &Gpu,
    target: &Target,
    pipeline: Pipeline,
    corners: &[[f32; 4]],
    prepare: impl FnOnce(&Commands),
) -> Picture {
    let vertices = gpu.buffer(corners);
    gpu.render(target, |commands| {
        commands.bind(pipeline);
        commands.bind_vertices(vertices);
        prepare(commands);
        commands.draw(corners.len() as u32, 1, 0, 0);
    })
}

/// Whether a square meets a convex polygon, and whether it lies inside: by the sides on which its four corners are.
fn meets_and_inside(polygon: &[[f32; 2]], [left, top]: [f64; 2], side: f64) -> [bool; 2] {
    let polygon: Vec<_> = polygon.iter().map(|corner| corner.map(f64::from)).collect();
    let turn = |a: [f64; 2], b: [f64; 2], c: [f64; 2]| (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
    let square = [[left, top], [left + side, top], [left, top + side], [left + side, top + side]];
    let sign = turn(polygon[0], polygon[1], polygon[2]).signum();
    let edges = || polygon.iter().zip(polygon.iter().cycle().skip(1));
    let inner_corners = |(&a, &b)| square.iter().filter(|&&corner| sign * turn(a, b, corner) >= 0.0).count();
    let overlaps = |axis: usize| {
        polygon.iter().any(|corner| corner[axis] >= square[0][axis])
            && polygon.iter().any(|corner| corner[axis] <= square[3][axis])
    };
    [
        overlaps(0) && overlaps(1) && edges().map(inner_corners).all(|count| count > 0),
        edges().map(inner_corners).all(|count| count == 4),
    ]
}

#[test]
fn a_pixel_is_covered_once_if_it_is_touched_or_contained() {
    // The validation layer of Debian 12 refuses the SPIR-V extension of `FullyCoveredEXT`.
    let (gpu, mut random) = (gpu(true), fastrand::Rng::with_seed(3));
    let functions = extended_dynamic_state3::Device::new(&gpu.instance, &gpu.device);
    let shown = "#extension GL_NV_conservative_raster_underestimation : require
        layout(location = 0) out vec4 color;
        void main() { color = vec4(0.2, gl_FragFullyCoveredNV ? 0.2 : 0, 0, 0); }";
    let shaders = [pass_through(), Shader::fragment(shown)];
    let dynamic = &[
        vk::DynamicState::CONSERVATIVE_RASTERIZATION_MODE_EXT,
        vk::DynamicState::EXTRA_PRIMITIVE_OVERESTIMATION_SIZE_EXT,
    ];
    for round in 0..12 {
        let target = gpu.target_with([SIDE; 2], vk::Format::R8G8B8A8_UNORM, None, [1, 4][round % 2]);
        let pipeline =
            gpu.graphics(&target, &Graphics { attributes: &[4], blend: ADD, dynamic, ..Graphics::new(&shaders) });
        let (first, reach) = ([(); 2].map(|()| random.i32(0..128 * 16)), [8, 100, 2000][round % 3]);
        let [a, b, c] = [(); 3].map(|()| first.map(|value| (value + random.i32(-reach..reach)) as f32 / 16.0));
        // Every other pair of rounds, the near plane cuts the first corner off, half way along its edges.
        let half_way = |to: [f32; 2]| [(a[0] + to[0]) / 2.0, (a[1] + to[1]) / 2.0];
        let (depth, polygon) =
            if round & 2 == 0 { (0.5, vec![a, b, c]) } else { (-0.5, vec![half_way(b), b, c, half_way(c)]) };
        for (mode, extra) in [(Mode::OVERESTIMATE, 0.0), (Mode::OVERESTIMATE, 0.5), (Mode::UNDERESTIMATE, 0.5)] {
            // SAFETY: the buffer is recording, and the device has the features.
            let set_mode = |commands: &Commands| unsafe {
                functions.cmd_set_conservative_rasterization_mode(commands.handle, mode);
                functions.cmd_set_extra_primitive_overestimation_size(commands.handle, extra);
            };
            let picture =
                draw(&gpu, &target, pipeline, &[position(a, depth), position(b, 0.5), position(c, 0.5)], set_mode);
            // Half a subpixel makes up for snapping.
            let snap = 1.0 / 512.0;
            let margin = f64::from(extra) + snap;
            for (x, y) in (0..SIDE * SIDE).map(|index| (index % SIDE, index / SIDE)) {
                let corner = [x, y].map(f64::from);
                let [_, inside] = meets_and_inside(&polygon, corner.map(|value| value - snap), 1.0 + 2.0 * snap);
                let [meets, _] = meets_and_inside(&polygon, corner.map(|value| value - margin), 1.0 + 2.0 * margin);
                let covered = if mode == Mode::OVERESTIMATE { meets } else { inside };
                let expected = [51 * u8::from(covered), 51 * u8::from(inside), 0, 0];
                assert_eq!(picture.at(x, y), expected, "{mode:?} by {extra} of {polygon:?} at {x}, {y}");
            }
        }
    }
}

#[test]
fn a_triangle_without_area_faces_back_and_has_the_values_of_its_provoking_vertex() {
    reporting("conservative", |last_line| {
        let gpu = gpu(false);
        let vertex = "layout(location = 0) in vec4 position; layout(location = 0) out float red;
            void main() { gl_Position = position; red = gl_VertexIndex == 0 ? 1 : 0; }";
        let fragment = "layout(location = 0) in float red; layout(location = 0) out vec4 color;
            void main() { color = vec4(red, gl_FragCoord.z, gl_FrontFacing, 1); }";
        let (shaders, target) = ([Shader::vertex(vertex), Shader::fragment(fragment)], gpu.target([SIDE; 2]));
        let corners = [position([62.25, 3.25], 0.2), position([64.25, 3.25], 0.9), position([66.25, 3.25], 0.6)];
        let cases = [
            (Mode::OVERESTIMATE, vk::CullModeFlags::FRONT, "/rasterized", 5),
            (Mode::OVERESTIMATE, vk::CullModeFlags::BACK, "/culled/face", 0),
            (Mode::UNDERESTIMATE, vk::CullModeFlags::NONE, "/culled/no_coverage", 0),
        ];
        for (mode, culled, fate, pixels) in cases {
            let mut state = vk::PipelineRasterizationConservativeStateCreateInfoEXT::default()
                .conservative_rasterization_mode(mode);
            let plain = Graphics { attributes: &[4], ..Graphics::new(&shaders) }.culling(culled);
            let pipeline = gpu.graphics(&target, &Graphics { raster: plain.raster.push_next(&mut state), ..plain });
            let (picture, line) = (draw(&gpu, &target, pipeline, &corners, |_| {}), last_line());
            assert_eq!([picture.count([255, 51, 0, 255]), picture.pixels.len() - picture.count([0; 4])], [pixels; 2]);
            assert!(line.pointer(fate).unwrap() == 1 && line["fragments"]["covered"] == pixels, "{line}");
        }
    });
}

#[test]
fn a_pixel_that_touches_an_edge_is_overestimated_but_not_underestimated() {
    let (gpu, shaders) = (gpu(false), [pass_through(), white()]);
    let (target, corners) = (gpu.target([SIDE; 2]), [[2.0, 2.0], [8.0, 2.0], [2.0, 8.0]].map(|xy| position(xy, 0.5)));
    for (mode, pixels) in [(Mode::OVERESTIMATE, 43), (Mode::UNDERESTIMATE, 3)] {
        let mut state =
            vk::PipelineRasterizationConservativeStateCreateInfoEXT::default().conservative_rasterization_mode(mode);
        let plain = Graphics { attributes: &[4], ..Graphics::new(&shaders) };
        let pipeline = gpu.graphics(&target, &Graphics { raster: plain.raster.push_next(&mut state), ..plain });
        assert_eq!(draw(&gpu, &target, pipeline, &corners, |_| {}).count(WHITE), pixels);
    }
}
