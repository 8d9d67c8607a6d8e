//! The stages' shortcuts change no pixel. Each test draws the same thing in a way that cannot take the shortcut.

use crate::common::*;
use vk::CompareOp;

const RGBA8: vk::Format = vk::Format::R8G8B8A8_UNORM;

/// Nine varyings in three vec4s, of which the colour shows the last bits.
fn surface(direction: &str) -> String {
    format!(
        "layout(location = 0) {direction} vec4 a; layout(location = 1) noperspective {direction} vec4 b;
        layout(location = 2) flat {direction} float c;"
    )
}

fn exact_color() -> Shader {
    Shader::fragment(&format!(
        "{} layout(location = 0) out vec4 color; layout(push_constant) uniform Push {{ uint draw; }};
        void main() {{
            color = vec4((floatBitsToUint(a) ^ floatBitsToUint(b) ^ floatBitsToUint(c) ^ draw) & 255u) / 255;
        }}",
        surface("in")
    ))
}

/// Gives the outputs of `surface` values that follow from the position `p`.
const CORNER: &str = "gl_Position = vec4(p.xyz * p.w, p.w); a = p; b = p.wzyx; c = p.x;";

fn corner_shader() -> Shader {
    Shader::vertex(&format!("{} layout(location = 0) in vec4 p; void main() {{ {CORNER} }}", surface("out")))
}

/// Corners around a random point: x, y and depth after the division, and w.
fn corners(random: &mut fastrand::Rng, reach: f32, count: usize) -> Vec<[f32; 4]> {
    let [x, y, depth] = [2.0 * random.f32() - 1.0, 2.0 * random.f32() - 1.0, 0.7 * random.f32()];
    let mut near = |centre: f32, reach: f32| centre + reach * (2.0 * random.f32() - 1.0);
    (0..count).map(|_| [near(x, reach), near(y, reach), near(depth + 0.15, 0.15), near(2.0, 1.0)]).collect()
}

/// A draw that is counted is shaded at once and quad by quad, without the visibility buffer or hierarchical Z.
#[test]
fn counting_samples_changes_no_picture() {
    let (gpu, mut random) = (Gpu::new(), fastrand::Rng::with_seed(1));
    let reaches = [3.0, 0.02, 3.0, 0.05, 0.3, 0.1];
    let triangles: Vec<_> = (0..1200).flat_map(|index| corners(&mut random, reaches[index % 6], 3)).collect();
    let (vertices, shaders) = (gpu.buffer(&triangles), [corner_shader(), exact_color()]);
    for (depth, samples) in [(vk::Format::D32_SFLOAT, 1), (vk::Format::D16_UNORM, 1), (vk::Format::D32_SFLOAT, 4)] {
        let target = gpu.target_with([150, 101], RGBA8, Some(depth), samples);
        let comparisons =
            [CompareOp::LESS, CompareOp::ALWAYS, CompareOp::LESS_OR_EQUAL, CompareOp::GREATER, CompareOp::LESS];
        let pipelines = comparisons.map(|comparison| {
            let plain = Graphics { attributes: &[4], ..Graphics::new(&shaders) };
            gpu.graphics(
                &target,
                &Graphics { depth_stencil: plain.depth_stencil.depth_compare_op(comparison), ..plain },
            )
        });
        for draws in [1, 3, 4, 5] {
            let pool = gpu.query_pool(vk::QueryType::OCCLUSION, 1, vk::QueryPipelineStatisticFlags::empty());
            let [plain, counted] = [false, true].map(|counts| {
                gpu.render(&target, |commands| {
                    if counts {
                        commands.begin_query(pool, 0, vk::QueryControlFlags::PRECISE);
                    }
                    commands.bind_vertices(vertices);
                    for (number, &pipeline) in (0..).zip(&pipelines[..draws]) {
                        commands.bind(pipeline);
                        // Small draws, which are rasterized together but have constants of their own.
                        for first in (720 * number..720 * (number + 1)).step_by(15) {
                            commands.push(&[first]);
                            commands.draw(15, 1, first, 0);
                        }
                    }
                    if counts {
                        commands.end_query(pool, 0);
                    }
                })
            });
            assert!(gpu.query_results::<u64>(pool, 1)[0] > 150 * 101);
            assert!(plain.pixels == counted.pixels, "{depth:?}, {samples} samples, {draws} draws");
        }
    }
}

/// Whole waves whose lanes emit in step, a partial wave, and then lanes that emit different numbers of vertices.
#[test]
fn a_geometry_shader_draws_what_a_list_of_its_strips_does() {
    const STRIPS: usize = 150;
    let (gpu, mut random) = (Gpu::new(), fastrand::Rng::with_seed(2));
    let strips: Vec<_> = (0..STRIPS).map(|_| corners(&mut random, 0.2, 5)).collect();
    let (target, set) = (gpu.target([96, 80]), gpu.storage(&[gpu.buffer(&strips.concat())]));
    let listed =
        gpu.graphics(&target, &Graphics { attributes: &[4], ..Graphics::new(&[corner_shader(), exact_color()]) });
    for variety in [1, 3] {
        let emitter = Shader::geometry(&format!(
            "layout(points) in; layout(triangle_strip, max_vertices = 5) out; {}
            layout(binding = 0) readonly buffer Strips {{ vec4 corners[]; }};
            void main() {{
                for (int i = 0; i < 5 - gl_PrimitiveIDIn % {variety}; i++) {{
                    vec4 p = corners[5 * gl_PrimitiveIDIn + i];
                    {CORNER}
                    EmitVertex();
                }}
            }}",
            surface("out")
        ));
        let shaders = [Shader::vertex("void main() { gl_Position = vec4(0); }"), emitter, exact_color()];
        let points = Graphics { topology: vk::PrimitiveTopology::POINT_LIST, ..Graphics::new(&shaders) };
        let emitted = gpu.render(&target, |commands| {
            commands.bind_with(gpu.graphics(&target, &points), set);
            commands.push(&[0u32]);
            commands.draw(STRIPS as u32, 1, 0, 0);
        });
        let order = [0, 1, 2, 1, 3, 2, 2, 3, 4];
        let list: Vec<_> = (strips.iter().enumerate())
            .flat_map(|(number, strip)| order[..9 - 3 * (number % variety)].iter().map(|&corner| strip[corner]))
            .collect();
        let expected = gpu.render(&target, |commands| {
            commands.bind(listed);
            commands.bind_vertices(gpu.buffer(&list));
            commands.push(&[0u32]);
            commands.draw(list.len() as u32, 1, 0, 0);
        });
        assert!(expected.count(expected.at(0, 0)) < 96 * 80 / 2);
        assert!(emitted.pixels == expected.pixels, "{variety}");
    }
}
