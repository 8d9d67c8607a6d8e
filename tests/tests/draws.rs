//! The kinds of draw, topologies, clipping and interpolation.

use crate::common::*;
use vk::PrimitiveTopology as Topology;

/// Eight pixels, after `draw` with a triangle bound for each.
fn cells(draw: impl FnOnce(&Commands)) -> String {
    let gpu = Gpu::new();
    let target = gpu.target([8, 1]);
    let pipeline = white_pipeline(&gpu, &target, |plain| plain);
    drawn(&gpu.render(&target, |commands| {
        commands.bind(pipeline);
        commands.bind_vertices(cell_triangles(&gpu, 8));
        draw(commands);
    }))
}

/// Draws positions on a 4x4 target, in order or by index.
fn shape(topology: Topology, positions: &[[f32; 4]], indices: &[u16]) -> String {
    let gpu = Gpu::new();
    let (target, primitive_restart) = (gpu.target([4, 4]), !indices.is_empty());
    let pipeline = white_pipeline(&gpu, &target, |plain| Graphics { topology, primitive_restart, ..plain });
    drawn(&gpu.render(&target, |commands| {
        commands.bind(pipeline);
        commands.bind_vertices(gpu.buffer(positions));
        if primitive_restart {
            commands.bind_index_buffer(gpu.buffer(indices).handle, 0, vk::IndexType::UINT16);
            commands.draw_indexed(indices.len() as u32, 1, 0, 0, 0);
        } else {
            commands.draw(positions.len() as u32, 1, 0, 0);
        }
    }))
}

/// From pixels of the 4x4 target to clip space.
fn at<const N: usize>(pixels: [[f32; 2]; N]) -> [[f32; 4]; N] {
    pixels.map(|[x, y]| [x / 2.0 - 1.0, y / 2.0 - 1.0, 0.0, 1.0])
}

#[test]
fn a_draw_starts_at_its_first_vertex_and_drops_a_partial_triangle() {
    assert_eq!(cells(|commands| commands.draw(8, 1, 6, 0)), "..##....");
}

#[test]
fn an_indexed_draw_applies_its_first_index_and_vertex_offset() {
    let picture = cells(|commands| {
        commands.bind_index_buffer(
            commands.gpu.buffer(&[0u16, 0, 0, 9, 10, 11, 21, 22, 23]).handle,
            2,
            vk::IndexType::UINT16,
        );
        commands.draw_indexed(6, 1, 2, -6, 0);
    });
    assert_eq!(picture, ".#...#..");
}

#[test]
fn indirect_draws_follow_their_stride_and_count() {
    let arguments = [[3u32, 1, 0, 0, 99], [3, 0, 3, 0, 99], [6, 1, 9, 0, 99], [3, 1, 21, 0, 99]];
    assert_eq!(cells(|commands| commands.draw_indirect(commands.gpu.buffer(&arguments).handle, 0, 4, 20)), "#..##..#");
    let picture = cells(|commands| {
        let (arguments, count) = (commands.gpu.buffer(&arguments), commands.gpu.buffer(&[0u32, 3]));
        commands.draw_indirect_count(arguments.handle, 0, count.handle, 4, 4, 20);
    });
    assert_eq!(picture, "#..##...");
}

#[test]
fn more_draws_than_a_pass_holds_at_once_keep_their_order_and_bindings() {
    const DRAWS: u32 = 600_000;
    let gpu = Gpu::new();
    let vertex = Shader::vertex(&format!(
        "{} layout(push_constant) uniform Push {{ uint first_number; }};
        layout(location = 0) flat out uint number;
        void main() {{
            number = first_number + gl_DrawID;
            gl_Position = cell_corner(gl_InstanceIndex, gl_VertexIndex);
        }}",
        cell_corner(8)
    ));
    let fragment = Shader::fragment(
        "layout(location = 0) flat in uint number; layout(location = 0) out vec4 color;
        void main() { color = unpackUnorm4x8(number); }",
    );
    let target = gpu.target([8, 1]);
    let pipeline = gpu.graphics(&target, &Graphics::new(&[vertex, fragment]));
    let per_cell = DRAWS / 8;
    let arguments: Vec<[u32; 4]> = (0..DRAWS).map(|draw| [3, 1, 0, draw / per_cell]).collect();
    let picture = gpu.render(&target, |commands| {
        commands.bind(pipeline);
        commands.push(&[1u32]);
        commands.draw_indirect(gpu.buffer(&arguments).handle, 0, DRAWS, 16);
    });
    assert_eq!(picture.pixels, (1..=8).map(|cell| (cell * per_cell).to_le_bytes()).collect::<Vec<_>>());
}

#[test]
fn instances_count_from_the_first_instance() {
    let gpu = Gpu::new();
    let source = cell_corner(8) + "void main() { gl_Position = cell_corner(gl_InstanceIndex, gl_VertexIndex); }";
    let target = gpu.target([8, 1]);
    let pipeline = gpu.graphics(&target, &Graphics::new(&[Shader::vertex(&source), white()]));
    let picture = gpu.render(&target, |commands| {
        commands.bind(pipeline);
        commands.draw(3, 3, 0, 4);
    });
    assert_eq!(drawn(&picture), "....###.");
}

#[test]
fn centres_on_an_edge_belong_to_top_and_left_edges() {
    let corners = at([[0.5, 0.5], [2.5, 0.5], [0.5, 2.5], [2.5, 2.5]]);
    assert_eq!(shape(Topology::TRIANGLE_STRIP, &corners, &[]), "##.. ##.. .... ....");
}

#[test]
fn a_fan_turns_around_its_first_vertex() {
    let corners = at([[0.0, 0.0], [4.0, 0.0], [4.0, 2.0], [0.0, 2.0]]);
    assert_eq!(shape(Topology::TRIANGLE_FAN, &corners, &[]), "#### #### .... ....");
}

#[test]
fn a_restart_index_ends_a_strip() {
    let corners = at([[0.0, 0.0], [4.0, 0.0], [0.0, 1.0], [4.0, 1.0], [0.0, 3.0], [4.0, 3.0], [0.0, 4.0], [4.0, 4.0]]);
    assert_eq!(shape(Topology::TRIANGLE_STRIP, &corners, &[0, 1, 2, 3, 0xffff, 4, 5, 6, 7]), "#### .... .... ####");
}

#[test]
fn lines_and_points_cover_their_pixels() {
    let ends = at([[0.0, 0.5], [4.0, 0.5], [1.5, 2.0], [1.5, 4.0]]);
    assert_eq!(shape(Topology::LINE_LIST, &ends, &[]), "#### .... .#.. .#..");
    assert_eq!(shape(Topology::POINT_LIST, &at([[0.5, 0.5], [2.6, 3.4]]), &[]), "#... .... .... ..#.");
}

#[test]
fn triangles_are_clipped_at_the_near_and_far_planes() {
    // Depth runs from -0.5 at the left to 1.5 at the right.
    let corners = [[-1.0, -1.0, -0.5, 1.0], [3.0, -1.0, 3.5, 1.0], [-1.0, 3.0, -0.5, 1.0]];
    assert_eq!(shape(Topology::TRIANGLE_LIST, &corners, &[]), ".##. .##. .##. .##.");
}

#[test]
fn interpolation_is_perspective_correct_unless_told_otherwise() {
    let interface = |direction| {
        format!(
            "layout(location = 0) {direction} float curved;
            layout(location = 1) noperspective {direction} float straight;
            layout(location = 2) flat {direction} float constant;"
        )
    };
    let vertex = Shader::vertex(&format!(
        "{} {}
        void main() {{
            gl_Position = cell_corner(0, gl_VertexIndex) * (gl_VertexIndex == 1 ? 4 : 1);
            curved = straight = gl_VertexIndex == 1 ? 0.8 : 0;
            constant = 0.2 + gl_VertexIndex;
        }}",
        cell_corner(1),
        interface("out")
    ));
    let main = "layout(location = 0) out vec4 color; void main() { color = vec4(curved, straight, constant, 1); }";
    let gpu = Gpu::new();
    let target = gpu.target([1, 1]);
    let pipeline = gpu.graphics(&target, &Graphics::new(&[vertex, Shader::fragment(&(interface("in") + main))]));
    let picture = gpu.render(&target, |commands| {
        commands.bind(pipeline);
        commands.draw(3, 1, 0, 0);
    });
    // The far corner weighs a half on the screen, and (1/8) / (1/8 + 1/2) in space.
    assert_eq!(picture.pixels, [[41, 102, 51, 255]]);
}
