//! `CullDistance`, from vertex and mesh shaders.

use crate::common::*;

/// For each corner of a triangle, its eight distances.
type Distances = [[f32; 8]; 3];

/// A vertex shader and a mesh shader that draw a triangle for each cell, with the distances in buffer 0.
/// The first `clipping` distances are clip distances.
fn stages(cells: u32, clipping: usize) -> [Shader; 2] {
    let common = format!("{} layout(binding = 0) readonly buffer Values {{ float values[][8]; }};", cell_corner(cells));
    let clip = if clipping > 0 { format!("float gl_ClipDistance[{clipping}];") } else { String::new() };
    let block = format!("{{ vec4 gl_Position; {clip} float gl_CullDistance[{}]; }}", 8 - clipping);
    let write = |output: &str| {
        let distance = |index: usize| match index.checked_sub(clipping) {
            Some(element) => format!("{output}gl_CullDistance[{element}] = values[vertex][{index}];"),
            None => format!("{output}gl_ClipDistance[{index}] = values[vertex][{index}];"),
        };
        format!(
            "{output}gl_Position = cell_corner(vertex / 3, vertex % 3); {}",
            String::from_iter((0..8).map(distance))
        )
    };
    let vertex =
        format!("{common} out gl_PerVertex {block}; void main() {{ uint vertex = gl_VertexIndex; {} }}", write(""));
    let mesh = format!(
        "{common}
        layout(local_size_x = 3) in;
        layout(triangles, max_vertices = 3, max_primitives = 1) out;
        out gl_MeshPerVertexEXT {block} gl_MeshVerticesEXT[];
        void main() {{
            SetMeshOutputsEXT(3, 1);
            uint vertex = gl_GlobalInvocationID.x;
            {}
            if (gl_LocalInvocationIndex == 0) gl_PrimitiveTriangleIndicesEXT[0] = uvec3(0, 1, 2);
        }}",
        write("gl_MeshVerticesEXT[gl_LocalInvocationIndex].")
    );
    [Shader::vertex(&vertex), Shader::mesh(&mesh)]
}

/// Draws with both stages, which must agree.
fn render(size: [u32; 2], clipping: usize, fragment: Shader, triangles: &[Distances]) -> Picture {
    let (gpu, cells) = (Gpu::new(), triangles.len() as u32);
    let (target, set) = (gpu.target(size), gpu.storage(&[gpu.buffer(triangles)]));
    let [from_vertices, from_meshes] = stages(cells, clipping).map(|shader| {
        let is_mesh = shader.stage == vk::ShaderStageFlags::MESH_EXT;
        let pipeline = gpu.graphics(&target, &Graphics::new(&[shader, fragment.clone()]));
        gpu.render(&target, |commands| {
            commands.bind_with(pipeline, set);
            if is_mesh { commands.draw_mesh_tasks(cells, 1, 1) } else { commands.draw(3 * cells, 1, 0, 0) }
        })
    });
    assert_eq!(from_vertices, from_meshes);
    from_vertices
}

fn survivors(clipping: usize, triangles: &[Distances]) -> String {
    drawn(&render([triangles.len() as u32, 1], clipping, white(), triangles))
}

/// All ones, but for a value in one element at each corner.
fn with(elements: [usize; 3], values: [f32; 3]) -> Distances {
    let mut distances = [[1.0; 8]; 3];
    for corner in 0..3 {
        distances[corner][elements[corner]] = values[corner];
    }
    distances
}

#[test]
fn each_of_the_eight_elements_culls() {
    let mut triangles: Vec<Distances> = (0..8).map(|element| with([element; 3], [-1.0, -1e-20, -1e20])).collect();
    triangles.push([[1.0; 8]; 3]);
    assert_eq!(survivors(0, &triangles), "........#");
}

#[test]
fn it_takes_the_same_element_at_every_vertex() {
    let triangles = [[0, 1, 2], [0, 0, 7], [3, 4, 4], [4, 4, 4]].map(|elements| with(elements, [-1.0; 3]));
    assert_eq!(survivors(0, &triangles), "###.");
}

#[test]
fn zero_and_minus_zero_are_not_negative() {
    let triangles = [[0.0; 3], [-0.0; 3], [-1.0, -0.0, -1.0], [-1.0; 3]].map(|values| with([2; 3], values));
    assert_eq!(survivors(0, &triangles), "###.");
}

#[test]
fn the_eight_are_shared_with_clip_distances() {
    // Element 0 clips the pixel away; the same values in element 7 leave the triangle whole.
    let mostly_negative = [-9.0, -9.0, 1.0];
    let triangles = [
        with([0; 3], mostly_negative),
        with([7; 3], mostly_negative),
        with([3; 3], [-1.0; 3]),
        with([7; 3], [-1.0; 3]),
    ];
    assert_eq!(survivors(3, &triangles), ".#..");
}

#[test]
fn a_surviving_primitive_is_never_cut() {
    let picture = |values| render([16, 16], 0, white(), &[with([0; 3], values)]);
    let whole = picture([1.0; 3]);
    assert_eq!(whole.count(WHITE), 128);
    assert_eq!(picture([-5.0, -5.0, 0.01]), whole);
}

#[test]
fn fragment_shaders_read_it_interpolated() {
    let fragment = Shader::fragment(
        "in float gl_CullDistance[8];
        layout(location = 0) out vec4 color;
        void main() { color = vec4(gl_CullDistance[0], gl_CullDistance[5], -gl_CullDistance[7], 1); }",
    );
    // The pixel's centre weighs the corners by a quarter, a half and a quarter.
    let mut distances = with([5; 3], [0.8, 0.0, 0.0]);
    (distances[0][7], distances[1][7], distances[2][7]) = (0.0, -0.8, 0.0);
    assert_eq!(render([1, 1], 0, fragment, &[distances]).pixels, [[255, 51, 102, 255]]);
}

#[test]
fn points_and_lines_are_culled_by_all_their_vertices() {
    let gpu = Gpu::new();
    let target = gpu.target([4, 1]);
    let vertex = Shader::vertex(
        "layout(location = 0) in vec2 place_and_distance;
        void main() {
            gl_Position = vec4(place_and_distance.x, 0, 0, 1);
            gl_PointSize = 1;
            gl_CullDistance[0] = place_and_distance.y;
        }",
    );
    let cases = [
        (vk::PrimitiveTopology::POINT_LIST, [-0.75f32, -0.25, 0.25, 0.75], ".#.."),
        (vk::PrimitiveTopology::LINE_LIST, [-1.0, 0.0, 0.0, 1.0], "##.."),
    ];
    for (topology, places, expected) in cases {
        let vertices: Vec<_> = places.into_iter().zip([-1.0, 0.0, -1.0, -1.0]).map(<[f32; 2]>::from).collect();
        let pipeline = gpu
            .graphics(&target, &Graphics { attributes: &[2], topology, ..Graphics::new(&[vertex.clone(), white()]) });
        let picture = gpu.render(&target, |commands| {
            commands.bind(pipeline);
            commands.bind_vertices(gpu.buffer(&vertices));
            commands.draw(4, 1, 0, 0);
        });
        assert_eq!(drawn(&picture), expected, "{topology:?}");
    }
}
