//! `vkCmdSetCullMode` and `vkCmdSetCullModeEXT`.

use crate::common::*;
use vk::{CullModeFlags as Mode, FrontFace};

const DYNAMIC: &[vk::DynamicState] = &[vk::DynamicState::CULL_MODE];
/// What each mode leaves of a front face followed by a back face.
const MODES: [(Mode, &str); 4] =
    [(Mode::NONE, "##"), (Mode::FRONT, ".#"), (Mode::BACK, "#."), (Mode::FRONT_AND_BACK, "..")];

/// A counter-clockwise triangle and a clockwise one.
fn both_windings(gpu: &Gpu) -> Buffer<'_> {
    let mut triangles = [cell_triangle(0, 2), cell_triangle(1, 2)];
    triangles[1].reverse();
    gpu.buffer(&triangles)
}

#[test]
fn every_mode_winding_and_viewport_direction_under_both_names() {
    let gpu = Gpu::new();
    let (target, triangles) = (gpu.target([2, 1]), both_windings(&gpu));
    for front_face in [FrontFace::COUNTER_CLOCKWISE, FrontFace::CLOCKWISE] {
        let pipeline = white_pipeline(&gpu, &target, |plain| Graphics {
            dynamic: DYNAMIC,
            raster: plain.raster.front_face(front_face),
            ..plain
        });
        for (mode, front_then_back) in MODES {
            for (upside_down, by_extension) in [(false, false), (false, true), (true, false), (true, true)] {
                let picture = gpu.render(&target, |commands| {
                    commands.bind(pipeline);
                    commands.bind_vertices(triangles);
                    if upside_down {
                        commands.set_viewport(0, &[vk::Viewport::default().y(1.0).width(2.0).height(-1.0)]);
                    }
                    if by_extension {
                        commands.set_cull_mode_ext(mode)
                    } else {
                        commands.set_cull_mode(mode)
                    }
                    commands.draw(6, 1, 0, 0);
                });
                let front_is_first = (front_face == FrontFace::COUNTER_CLOCKWISE) != upside_down;
                let expected = if front_is_first {
                    front_then_back.into()
                } else {
                    String::from_iter(front_then_back.chars().rev())
                };
                assert_eq!(drawn(&picture), expected, "{mode:?} {front_face:?}, upside down: {upside_down}");
            }
        }
    }
}

#[test]
fn a_pipeline_without_the_dynamic_state_uses_its_own_mode() {
    let gpu = Gpu::new();
    let (target, triangles) = (gpu.target([2, 1]), both_windings(&gpu));
    for (mode, expected) in MODES {
        let pipeline = white_pipeline(&gpu, &target, |plain| plain.culling(mode));
        let picture = gpu.render(&target, |commands| {
            commands.set_cull_mode(mode ^ Mode::FRONT_AND_BACK);
            commands.bind(pipeline);
            commands.bind_vertices(triangles);
            commands.draw(6, 1, 0, 0);
        });
        assert_eq!(drawn(&picture), expected, "{mode:?}");
    }
}

#[test]
fn the_recorded_mode_applies_to_later_draws_and_outlives_a_bind() {
    let gpu = Gpu::new();
    let (target, triangles) = (gpu.target([4, 1]), cell_triangles(&gpu, 4));
    let dynamic =
        || white_pipeline(&gpu, &target, |plain| Graphics { dynamic: DYNAMIC, ..plain.culling(Mode::FRONT_AND_BACK) });
    let picture = gpu.render(&target, |commands| {
        commands.set_cull_mode(Mode::BACK);
        commands.bind(dynamic());
        commands.bind_vertices(triangles);
        commands.draw(3, 1, 0, 0);
        commands.set_cull_mode(Mode::FRONT);
        commands.draw(3, 1, 3, 0);
        commands.set_cull_mode(Mode::NONE);
        commands.draw(3, 1, 6, 0);
        commands.bind(dynamic());
        commands.draw(3, 1, 9, 0);
    });
    assert_eq!(drawn(&picture), "#.##");
}

#[test]
fn points_and_lines_are_never_culled() {
    let gpu = Gpu::new();
    let target = gpu.target([4, 1]);
    let cases = [
        (vk::PrimitiveTopology::POINT_LIST, [-0.75, 0.75], "#..#"),
        (vk::PrimitiveTopology::LINE_LIST, [-1.0, 1.0], "####"),
        (vk::PrimitiveTopology::LINE_LIST, [1.0, -1.0], "####"),
    ];
    for (topology, ends, expected) in cases {
        let pipeline = white_pipeline(&gpu, &target, |plain| Graphics { topology, dynamic: DYNAMIC, ..plain });
        let picture = gpu.render(&target, |commands| {
            commands.bind(pipeline);
            commands.bind_vertices(gpu.buffer(&ends.map(|x: f32| [x, 0.0, 0.0, 1.0])));
            commands.set_cull_mode(Mode::FRONT_AND_BACK);
            commands.draw(2, 1, 0, 0);
        });
        assert_eq!(drawn(&picture), expected, "{topology:?}");
    }
}
