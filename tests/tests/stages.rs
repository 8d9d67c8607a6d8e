//! Tessellation and geometry shaders: order, and which stage's distances cull.

use crate::common::*;
use ash::vk;

const CELLS: u32 = 4;
const BLOCK: &str = "gl_PerVertex { vec4 gl_Position; float gl_CullDistance[1]; }";

/// A triangle for each cell. Its distance is negative in the first two cells.
fn vertex() -> Shader {
    Shader::vertex(&format!(
        "{} out {BLOCK};
        void main() {{
            gl_Position = cell_corner(gl_VertexIndex / 3, gl_VertexIndex % 3);
            gl_CullDistance[0] = gl_VertexIndex / 3 - 1.5;
        }}",
        cell_corner(CELLS)
    ))
}

/// Passes patches on, with the distance times `factor`.
fn tessellation(factor: i32) -> [Shader; 2] {
    let control = format!(
        "layout(vertices = 3) out; in {BLOCK} gl_in[gl_MaxPatchVertices]; out {BLOCK} gl_out[];
        void main() {{
            gl_out[gl_InvocationID].gl_Position = gl_in[gl_InvocationID].gl_Position;
            gl_out[gl_InvocationID].gl_CullDistance[0] = gl_in[gl_InvocationID].gl_CullDistance[0];
            gl_TessLevelOuter = float[](3, 4, 5, 1);
            gl_TessLevelInner = float[](4, 1);
        }}"
    );
    let evaluation = format!(
        "layout(triangles) in; in {BLOCK} gl_in[gl_MaxPatchVertices]; out {BLOCK};
        void main() {{
            gl_Position = mat3x4(gl_in[0].gl_Position, gl_in[1].gl_Position, gl_in[2].gl_Position) * gl_TessCoord;
            gl_CullDistance[0] = {factor} * gl_in[0].gl_CullDistance[0];
        }}"
    );
    [Shader::tessellation_control(&control), Shader::tessellation_evaluation(&evaluation)]
}

/// Passes triangles on, with the distance times `factor`.
fn geometry(factor: i32) -> Shader {
    Shader::geometry(&format!(
        "layout(triangles) in; layout(triangle_strip, max_vertices = 3) out; in {BLOCK} gl_in[]; out {BLOCK};
        void main() {{
            for (int i = 0; i < 3; i++) {{
                gl_Position = gl_in[i].gl_Position;
                gl_CullDistance[0] = {factor} * gl_in[i].gl_CullDistance[0];
                EmitVertex();
            }}
        }}"
    ))
}

fn survivors(shaders: &[Shader], topology: vk::PrimitiveTopology) -> String {
    let gpu = Gpu::new();
    let target = gpu.target([CELLS, 1]);
    let pipeline = gpu.graphics(&target, &Graphics { topology, patch_control_points: 3, ..Graphics::new(shaders) });
    drawn(&gpu.render(&target, |commands| {
        commands.bind(pipeline);
        commands.draw(3 * CELLS, 1, 0, 0);
    }))
}

#[test]
fn only_the_last_stage_culls() {
    let (triangles, patches) = (vk::PrimitiveTopology::TRIANGLE_LIST, vk::PrimitiveTopology::PATCH_LIST);
    for (factor, expected) in [(1, "..##"), (-1, "##.."), (0, "####")] {
        assert_eq!(survivors(&[vertex(), geometry(factor), white()], triangles), expected);
        let [control, evaluation] = tessellation(factor);
        assert_eq!(survivors(&[vertex(), control, evaluation, white()], patches), expected);
        let [control, evaluation] = tessellation(-1);
        assert_eq!(survivors(&[vertex(), control, evaluation, geometry(-factor), white()], patches), expected);
    }
}

#[test]
fn geometry_shader_output_is_ordered_by_primitive_then_instance_then_emission() {
    const POINTS: u32 = 50;
    let gpu = Gpu::new();
    let target = gpu.target([6 * POINTS, 1]);
    // Emission n covers every pixel from n on, so pixel n keeps the number n only if the order is right.
    let emitter = Shader::geometry(&format!(
        "layout(points, invocations = 3) in; layout(line_strip, max_vertices = 4) out;
        layout(location = 0) flat out int number;
        void main() {{
            for (int n = 6 * gl_PrimitiveIDIn + 2 * gl_InvocationID, end = n + 2; n < end; n++) {{
                number = n; gl_Position = vec4(n / (3.0 * {POINTS}) - 1, 0, 0, 1); EmitVertex();
                number = n; gl_Position = vec4(1, 0, 0, 1); EmitVertex();
                EndPrimitive();
            }}
        }}"
    ));
    let fragment = Shader::fragment(
        "layout(location = 0) flat in int number; layout(location = 0) out vec4 color;
        void main() { color = unpackUnorm4x8(number); }",
    );
    let shaders = [Shader::vertex("void main() { gl_Position = vec4(0); gl_PointSize = 1; }"), emitter, fragment];
    let pipeline =
        gpu.graphics(&target, &Graphics { topology: vk::PrimitiveTopology::POINT_LIST, ..Graphics::new(&shaders) });
    let picture = gpu.render(&target, |commands| {
        commands.bind(pipeline);
        commands.draw(POINTS, 1, 0, 0);
    });
    assert_eq!(picture.pixels, (0..6 * POINTS).map(u32::to_le_bytes).collect::<Vec<_>>());
}

#[test]
fn only_the_chosen_stream_is_rasterized_with_or_without_a_geometry_shader() {
    let mut streams =
        vk::PhysicalDeviceTransformFeedbackFeaturesEXT::default().transform_feedback(true).geometry_streams(true);
    let extensions = &[ash::ext::transform_feedback::NAME];
    let gpu = Gpu::with(Options { extensions, features: vec![&mut streams], ..Default::default() });
    let target = gpu.target([CELLS, 1]);
    for shaders in [&[vertex(), white()][..], &[vertex(), geometry(1), white()]] {
        for (stream, expected) in [(0, "..##"), (1, "....")] {
            let mut chosen = vk::PipelineRasterizationStateStreamCreateInfoEXT::default().rasterization_stream(stream);
            let plain = Graphics::new(shaders);
            let pipeline = gpu.graphics(&target, &Graphics { raster: plain.raster.push_next(&mut chosen), ..plain });
            let picture = gpu.render(&target, |commands| {
                commands.bind(pipeline);
                commands.draw(3 * CELLS, 1, 0, 0);
            });
            assert_eq!(drawn(&picture), expected, "stream {stream} of {} stages", shaders.len());
        }
    }
}
