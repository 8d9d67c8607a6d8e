//! Coverage and order, against an exact model of the specification's rules.

use crate::common::*;
use ash::vk;

const SIZE: [u32; 2] = [256, 128];

/// Corners in 256ths of a pixel.
type Triangle = [[i64; 2]; 3];

/// Tiny, tile-sized and huge ones. Many corners lie on pixel centres, where the top-left rule decides.
fn random_triangles(seed: u64, count: usize) -> Vec<Triangle> {
    let mut random = fastrand::Rng::with_seed(seed);
    let triangle = |_| {
        let centre = SIZE.map(|side| random.i64(0..256 * i64::from(side)));
        let reach = [300, 700, 3_000, 3_000, 20_000, 4_000_000][random.usize(..6)];
        let grain = if random.bool() { 128 } else { 1 };
        [(); 3].map(|()| centre.map(|middle| (middle + random.i64(-reach..reach)) / grain * grain))
    };
    (0..count).map(triangle).collect()
}

fn covers(triangle: &Triangle, [x, y]: [i64; 2]) -> bool {
    let side = |from: [i64; 2], to: [i64; 2], at: [i64; 2]| {
        (to[0] - from[0]) * (at[1] - from[1]) - (to[1] - from[1]) * (at[0] - from[0])
    };
    let sign = side(triangle[0], triangle[1], triangle[2]).signum();
    (0..3).all(|corner| {
        // A sample on an edge belongs to the side that a step right, or failing that a step down, leads into.
        let sides =
            [[x, y], [x + 1, y], [x, y + 1]].map(|at| sign * side(triangle[corner], triangle[(corner + 1) % 3], at));
        sides.into_iter().find(|&side| side != 0).is_some_and(|side| side > 0)
    })
}

fn to_clip(triangle: &Triangle, depth: f32) -> [[f32; 4]; 3] {
    triangle.map(|[x, y]| [x as f32 / 32768.0 - 1.0, y as f32 / 16384.0 - 1.0, depth, 1.0])
}

/// Draws each triangle in a colour that holds its number, counted from one, and one 255th of blue.
fn draw(triangles: &[Triangle], blend: vk::PipelineColorBlendAttachmentState) -> Picture {
    let gpu = Gpu::new();
    let target = gpu.target(SIZE);
    let fragment = Shader::fragment(
        "layout(location = 0) out vec4 color;
        void main() { color = vec4((gl_PrimitiveID + 1) % 256, (gl_PrimitiveID + 1) / 256, 1, 0) / 255; }",
    );
    let shaders = [pass_through(), fragment];
    let pipeline = gpu.graphics(&target, &Graphics { attributes: &[4], blend, ..Graphics::new(&shaders) });
    let vertices = gpu.buffer(&triangles.iter().map(|triangle| to_clip(triangle, 0.0)).collect::<Vec<_>>());
    gpu.render(&target, |commands| {
        commands.bind(pipeline);
        commands.bind_vertices(vertices);
        commands.draw(3 * triangles.len() as u32, 1, 0, 0);
    })
}

fn for_each_pixel(triangles: &[Triangle], mut check: impl FnMut([u32; 2], Vec<usize>)) {
    for (x, y) in (0..SIZE[1]).flat_map(|y| (0..SIZE[0]).map(move |x| (x, y))) {
        let centre = [x, y].map(|pixel| 256 * i64::from(pixel) + 128);
        check([x, y], (0..triangles.len()).filter(|&index| covers(&triangles[index], centre)).collect());
    }
}

#[test]
fn every_covered_pixel_is_blended_exactly_once() {
    let triangles = random_triangles(1, 250);
    let add = ALPHA_BLEND.src_color_blend_factor(vk::BlendFactor::ONE).dst_color_blend_factor(vk::BlendFactor::ONE);
    let picture = draw(&triangles, add);
    for_each_pixel(&triangles, |[x, y], covering| {
        assert_eq!(usize::from(picture.at(x, y)[2]), covering.len(), "{x}, {y}")
    });
}

#[test]
fn the_last_triangle_wins_whether_it_replaces_or_blends() {
    let mut triangles = random_triangles(2, 300);
    // Largest first, so that the small ones show.
    triangles.sort_by_key(|[a, b, _]| -(a[0] - b[0]).abs());
    let replace =
        ALPHA_BLEND.src_color_blend_factor(vk::BlendFactor::ONE).dst_color_blend_factor(vk::BlendFactor::ZERO);
    let pictures = [replace, replace.blend_enable(false)].map(|blend| draw(&triangles, blend));
    for_each_pixel(&triangles, |[x, y], covering| {
        for [low, high, ..] in pictures.each_ref().map(|picture| picture.at(x, y)) {
            assert_eq!(
                usize::from(u16::from_le_bytes([low, high])),
                covering.last().map_or(0, |last| last + 1),
                "{x}, {y}"
            );
        }
    });
}

#[test]
fn the_nearest_triangle_wins_across_opaque_and_blended_draws() {
    let gpu = Gpu::new();
    let target = gpu.target_with(SIZE, vk::Format::R8G8B8A8_UNORM, Some(vk::Format::D32_SFLOAT), 1);
    let fragment = Shader::fragment(
        "layout(location = 0) out vec4 color;
        void main() { color = vec4(round(gl_FragCoord.z * 256) / 255, 0, 0, 1); }",
    );
    let shaders = [pass_through(), fragment];
    let pipelines = [ALPHA_BLEND.blend_enable(false), ALPHA_BLEND]
        .map(|blend| gpu.graphics(&target, &Graphics { attributes: &[4], blend, ..Graphics::new(&shaders) }));
    for seed in 0..8 {
        let (triangles, mut random) = (random_triangles(seed, 40), fastrand::Rng::with_seed(seed));
        let depths: Vec<u8> = triangles.iter().map(|_| random.u8(1..)).collect();
        let placed =
            triangles.iter().zip(&depths).map(|(triangle, &depth)| to_clip(triangle, f32::from(depth) / 256.0));
        let vertices = gpu.buffer(&placed.collect::<Vec<_>>());
        let picture = gpu.render(&target, |commands| {
            commands.bind_vertices(vertices);
            for first in (0..3 * triangles.len() as u32).step_by(6) {
                commands.bind(pipelines[random.usize(..2)]);
                commands.draw(6, 1, first, 0);
            }
        });
        for_each_pixel(&triangles, |[x, y], covering| {
            let nearest = covering.into_iter().map(|index| depths[index]).min();
            assert_eq!(picture.at(x, y)[0], nearest.unwrap_or(0), "{x}, {y} with seed {seed}");
        });
    }
}

#[test]
fn a_triangle_that_passes_behind_the_eye_is_cut_at_the_near_plane() {
    let gpu = Gpu::new();
    let target = gpu.target([4, 4]);
    // A floor half a unit below the eye, whose nearest visible part is at w = 1.
    let floor = [[-100.0, 0.5, 0.0, 0.0], [100.0, 0.5, 0.0, 0.0], [0.0, 0.5, 0.0, 100.0]]
        .map(|[x, y, _, w]: [f32; 4]| [x, y, w - 1.0, w]);
    let picture = gpu.render(&target, |commands| {
        commands.bind(white_pipeline(&gpu, &target, |plain| plain));
        commands.bind_vertices(gpu.buffer(&floor));
        commands.draw(3, 1, 0, 0);
    });
    assert_eq!(drawn(&picture), ".... .... #### ....");
}

#[test]
fn a_wide_line_is_a_rectangle_and_a_large_point_a_square() {
    let gpu = Gpu::new();
    let target = gpu.target([8, 4]);
    let sized = Shader::vertex("layout(location = 0) in vec4 at; void main() { gl_Position = at; gl_PointSize = 3; }");
    let shaders = [sized, white()];
    let picture = |topology, count| {
        let plain = Graphics { attributes: &[4], topology, ..Graphics::new(&shaders) };
        let pipeline = gpu.graphics(&target, &Graphics { raster: plain.raster.line_width(2.0), ..plain });
        gpu.render(&target, |commands| {
            commands.bind(pipeline);
            commands.bind_vertices(gpu.buffer(&[[-0.5f32, 0.0, 0.0, 1.0], [0.75, 0.0, 0.0, 1.0]]));
            commands.draw(count, 1, 0, 0);
        })
    };
    assert_eq!(drawn(&picture(vk::PrimitiveTopology::LINE_LIST, 2)), "........ ..#####. ..#####. ........");
    assert_eq!(drawn(&picture(vk::PrimitiveTopology::POINT_LIST, 1)), "###..... ###..... ###..... ........");
}

#[test]
fn a_smooth_lines_alpha_is_the_share_of_each_pixel_that_it_covers() {
    let mut smooth = vk::PhysicalDeviceLineRasterizationFeaturesKHR::default().smooth_lines(true);
    let extensions = &[ash::ext::line_rasterization::NAME];
    let gpu = Gpu::with(Options { extensions, features: vec![&mut smooth], ..Default::default() });
    let (target, shaders) = (gpu.target([4, 2]), [pass_through(), white()]);
    let mut mode = vk::PipelineRasterizationLineStateCreateInfoKHR::default()
        .line_rasterization_mode(vk::LineRasterizationModeKHR::RECTANGULAR_SMOOTH);
    let plain = Graphics { attributes: &[4], topology: vk::PrimitiveTopology::LINE_LIST, ..Graphics::new(&shaders) };
    let pipeline = gpu.graphics(&target, &Graphics { raster: plain.raster.push_next(&mut mode), ..plain });
    let picture = gpu.render(&target, |commands| {
        commands.bind(pipeline);
        // From (0.75, 0.75) to (2.75, 0.75), in pixels.
        commands.bind_vertices(gpu.buffer(&[[-0.625f32, -0.25, 0.0, 1.0], [0.375, -0.25, 0.0, 1.0]]));
        commands.draw(2, 1, 0, 0);
    });
    let alphas: Vec<u8> = picture.pixels.iter().map(|pixel| pixel[3]).collect();
    assert_eq!(alphas, [48, 191, 143, 0, 16, 64, 48, 0]);
}

#[test]
fn outlines_and_corners_are_the_same_when_they_go_through_the_clipper() {
    let gpu = Gpu::new();
    let vertex = Shader::vertex(
        "layout(location = 0) in vec4 position; layout(location = 0) out float curved;
        layout(location = 1) noperspective out float straight; layout(location = 2) flat out float constant;
        void main() {
            gl_Position = position * (1 + gl_VertexIndex % 5);
            gl_PointSize = 3;
            curved = straight = constant = fract(gl_VertexIndex * 0.37);
        }",
    );
    let fragment = Shader::fragment(
        "layout(location = 0) in float curved; layout(location = 1) noperspective in float straight;
        layout(location = 2) flat in float constant; layout(location = 0) out vec4 color;
        void main() { color = vec4(curved, straight, constant, 1); }",
    );
    let (target, shaders) = (gpu.target(SIZE), [vertex, fragment]);
    let triangles: Vec<_> = random_triangles(9, 300).iter().map(|triangle| to_clip(triangle, 0.5)).collect();
    let plain = Graphics { attributes: &[4], ..Graphics::new(&shaders) }.culling(vk::CullModeFlags::BACK);
    for mode in [vk::PolygonMode::LINE, vk::PolygonMode::POINT] {
        // The bias, here zero, is taken from the clipped polygon.
        let [direct, clipped] = [false, true].map(|has_bias| {
            let raster = plain.raster.polygon_mode(mode).depth_bias_enable(has_bias);
            let pipeline = gpu.graphics(&target, &Graphics { raster, ..plain.clone() });
            gpu.render(&target, |commands| {
                commands.bind(pipeline);
                commands.bind_vertices(gpu.buffer(&triangles));
                commands.draw(900, 1, 0, 0);
            })
        });
        assert!(direct.pixels == clipped.pixels && direct.count([0; 4]) < direct.pixels.len() - 1000, "{mode:?}");
    }
}

#[test]
fn points_keep_their_own_inputs_even_when_they_share_a_vertex() {
    let gpu = Gpu::new();
    let vertex = Shader::vertex(
        "layout(location = 0) out float number;
        void main() {
            number = gl_VertexIndex + 1;
            gl_PointSize = 2;
            gl_Position = vec4(gl_VertexIndex * 0.5 - 0.75, 0, 0, 1) * number;
        }",
    );
    let fragment = Shader::fragment(
        "layout(location = 0) in float number;
        layout(location = 0) out vec4 color;
        void main() { color = vec4(number, gl_PointCoord * 4, 0) / 255; }",
    );
    let (target, shaders) = (gpu.target([8, 2]), [vertex, fragment]);
    let (topology, blend) =
        (vk::PrimitiveTopology::POINT_LIST, ALPHA_BLEND.src_color_blend_factor(vk::BlendFactor::ONE));
    let pipeline = gpu.graphics(&target, &Graphics { topology, blend, ..Graphics::new(&shaders) });
    let picture = gpu.render(&target, |commands| {
        commands.bind(pipeline);
        commands.bind_index_buffer(gpu.buffer(&[2u32, 0, 2, 4]).handle, 0, vk::IndexType::UINT32);
        commands.draw_indexed(4, 1, 0, 0, 0);
    });
    assert_eq!(drawn(&picture), "##..##.. ##..##..");
    assert_eq!([picture.at(1, 0), picture.at(4, 1)], [[1, 3, 1, 0], [6, 2, 6, 0]]);
}

#[test]
fn an_inverted_snorm_blend_factor_may_exceed_one() {
    let gpu = Gpu::new();
    let target = gpu.target_with([1, 1], vk::Format::R8G8B8A8_SNORM, None, 1);
    let shaders = [full_screen(), pushed_color()];
    let blend = ALPHA_BLEND.src_color_blend_factor(vk::BlendFactor::ONE_MINUS_SRC_ALPHA);
    let pipeline = gpu.graphics(&target, &Graphics { blend, ..Graphics::new(&shaders) });
    let picture = gpu.render(&target, |commands| {
        commands.bind(pipeline);
        commands.push(&[0.4f32, 0.0, 0.0, -0.5, 0.0]);
        commands.draw(3, 1, 0, 0);
    });
    // 0.4 * 1.5 * 127
    assert_eq!(picture.at(0, 0)[0], 76);
}

#[test]
fn one_unit_of_depth_bias_always_shows() {
    let gpu = Gpu::new();
    let sloped = Shader::vertex(
        "void main() {
            vec2 corner = vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1);
            gl_Position = vec4(corner * 4 - 1, 0.1 + 1.7 * corner.x, 1);
        }",
    );
    let shaders = [sloped, pushed_color()];
    for format in [vk::Format::D16_UNORM, vk::Format::X8_D24_UNORM_PACK32, vk::Format::D32_SFLOAT] {
        let target = gpu.target_with([500, 1], vk::Format::R8G8B8A8_UNORM, Some(format), 1);
        let plain = Graphics::new(&shaders);
        let nearer =
            Graphics { raster: plain.raster.depth_bias_enable(true).depth_bias_constant_factor(-1.0), ..plain };
        let picture = gpu.render(&target, |commands| {
            for (graphics, shade) in [(&plain, 0.0f32), (&nearer, 1.0)] {
                commands.bind(gpu.graphics(&target, graphics));
                commands.push(&[shade; 4]);
                commands.draw(3, 1, 0, 0);
            }
        });
        assert_eq!(picture.count(WHITE), 500, "{format:?}");
    }
}

#[test]
fn a_hundred_million_triangles_need_bounded_memory_and_keep_their_order() {
    const TRIANGLES: u32 = 100_000_000;
    let draw = || {
        let gpu = Gpu::unvalidated();
        let target = gpu.target([1000, 1]);
        let vertex = Shader::vertex(&format!(
            "{} layout(location = 0) flat out uint number;
            void main() {{
                number = uint(gl_VertexIndex) / 3;
                gl_Position = cell_corner(number % 1000, uint(gl_VertexIndex) % 3);
            }}",
            cell_corner(1000)
        ));
        let fragment = Shader::fragment(
            "layout(location = 0) flat in uint number; layout(location = 0) out vec4 color;
            void main() { color = unpackUnorm4x8(number); }",
        );
        let pipeline = gpu.graphics(&target, &Graphics::new(&[vertex, fragment]));
        let picture = gpu.render(&target, |commands| {
            commands.bind(pipeline);
            commands.draw(3 * TRIANGLES, 1, 0, 0);
        });
        assert_eq!(picture.pixels, (TRIANGLES - 1000..TRIANGLES).map(u32::to_le_bytes).collect::<Vec<_>>());
        let peak = process::peak_memory().unwrap();
        assert!(peak < 256 << 20, "the peak is {peak} bytes");
    };
    in_own_process(&[], draw, |_| {});
}
