//! Lines, points and sprites that are set up in bulk give the pictures of those that go one by one.

use crate::common::*;
use ash::vk;

const SIZE: [u32; 2] = [200, 150];

/// Attribute 0 is the position, and attribute 1 a value and the point size. A shader that writes a layer, even the
/// first, sends its primitives one by one.
fn vertex_shader(writes_layer: bool) -> Shader {
    Shader::vertex(&format!(
        "#extension GL_ARB_shader_viewport_layer_array : require
        layout(location = 0) in vec4 position; layout(location = 1) in vec2 value;
        layout(location = 0) out float curved; layout(location = 1) noperspective out float straight;
        layout(location = 2) flat out float constant;
        void main() {{
            gl_Position = position; gl_PointSize = value.y;
            curved = straight = constant = value.x;
            {}
        }}",
        if writes_layer { "gl_Layer = 0;" } else { "" }
    ))
}

fn fragment_shader(color: &str) -> Shader {
    Shader::fragment(&format!(
        "layout(location = 0) in float curved; layout(location = 1) noperspective in float straight;
        layout(location = 2) flat in float constant; layout(location = 0) out vec4 color;
        void main() {{ color = vec4({color}, 0.6); }}"
    ))
}

/// A random walk of steps from a fraction of a pixel to a tile, which sometimes leaves the view volume.
fn walk(seed: u64, count: usize, largest_point: f32) -> Vec<[f32; 6]> {
    let (mut random, mut at) = (fastrand::Rng::with_seed(seed), [0.0f32; 2]);
    let vertex = |_| {
        let reach = [0.004, 0.02, 0.06, 0.6][random.usize(..4)];
        at = at.map(|value| (value + reach * (2.0 * random.f32() - 1.0)).clamp(-1.05, 1.05));
        let (w, depth) = (1.0 + random.f32(), 1.02 * random.f32());
        [at[0] * w, at[1] * w, depth * w, w, random.f32(), largest_point * random.f32().powi(4)]
    };
    (0..count).map(vertex).collect()
}

/// Draws with each vertex shader, blended and opaque, and compares the pictures. Returns them all.
fn compare(
    gpu: &Gpu,
    target: &Target,
    graphics: &Graphics,
    color: &str,
    vertices: &[[f32; 6]],
    tolerance: u8,
) -> Vec<Picture> {
    let (buffer, mut pictures) = (gpu.buffer(vertices), Vec::new());
    for blend in [graphics.blend, ALPHA_BLEND] {
        let [bulk, one_by_one] = [false, true].map(|writes_layer| {
            let shaders = [vertex_shader(writes_layer), fragment_shader(color)];
            let graphics = Graphics { shaders: &shaders, attributes: &[4, 2], blend, ..graphics.clone() };
            let pipeline = gpu.graphics(target, &graphics);
            gpu.render(target, |commands| {
                commands.bind(pipeline);
                commands.bind_vertices(buffer);
                commands.draw(vertices.len() as u32, 1, 0, 0);
            })
        });
        let pairs = bulk.pixels.as_flattened().iter().zip(one_by_one.pixels.as_flattened());
        let differing = pairs.filter(|(a, b)| a.abs_diff(**b) > tolerance).count();
        assert_eq!(differing, 0, "{:?} {:?} {color}", graphics.topology, graphics.raster);
        assert!(bulk.count([0; 4]) < bulk.pixels.len() - 1000);
        pictures.extend([bulk, one_by_one]);
    }
    pictures
}

#[test]
fn lines_of_every_mode_are_the_same_in_bulk() {
    use vk::LineRasterizationModeKHR as Mode;
    let mut features = vk::PhysicalDeviceLineRasterizationFeaturesEXT::default()
        .rectangular_lines(true)
        .bresenham_lines(true)
        .smooth_lines(true);
    let extensions = &[ash::ext::line_rasterization::NAME];
    let gpu = Gpu::with(Options { extensions, features: vec![&mut features], ..Default::default() });
    for (seed, mode) in (0..).zip([Mode::RECTANGULAR, Mode::BRESENHAM, Mode::RECTANGULAR_SMOOTH]) {
        for (topology, width, samples) in
            [(vk::PrimitiveTopology::LINE_STRIP, 1.0, 1), (vk::PrimitiveTopology::LINE_LIST, 2.6, 4)]
        {
            let target = gpu.target_with(SIZE, vk::Format::R8G8B8A8_UNORM, None, samples);
            let mut state = vk::PipelineRasterizationLineStateCreateInfoEXT::default().line_rasterization_mode(mode);
            let raster = vk::PipelineRasterizationStateCreateInfo::default().line_width(width).push_next(&mut state);
            let graphics = Graphics { topology, raster, ..Graphics::new(&[]) };
            compare(&gpu, &target, &graphics, "curved, straight, constant", &walk(seed, 1500, 1.0), 1);
        }
    }
}

#[test]
fn points_of_every_size_are_the_same_in_bulk() {
    let gpu = Gpu::new();
    let graphics = Graphics { topology: vk::PrimitiveTopology::POINT_LIST, ..Graphics::new(&[]) };
    for (largest, samples, depth) in
        [(3.0, 1, None), (40.0, 1, Some(vk::Format::D16_UNORM)), (9.0, 4, None), (90.0, 1, None)]
    {
        let target = gpu.target_with(SIZE, vk::Format::R8G8B8A8_UNORM, depth, samples);
        let vertices = walk(7, 5000, largest);
        // The second needs each point's square, and the first only its pixels.
        let [plain, exact] = ["curved, 0, constant", "curved, gl_PointCoord.x < -1, constant"]
            .map(|color| compare(&gpu, &target, &graphics, color, &vertices, 0));
        assert!(plain == exact);
        compare(&gpu, &target, &graphics, "curved, gl_PointCoord", &vertices, 0);
    }
}

/// One plane for both halves of a sprite would round differently.
#[test]
fn varyings_of_sprites_keep_their_last_bits_on_every_path() {
    let (gpu, mut random) = (Gpu::new(), fastrand::Rng::with_seed(3));
    let mut vertices = Vec::new();
    for _ in 0..800 {
        // Many edges pass through the centres of pixels.
        let [x, y] = SIZE.map(|side| {
            let first = random.i32(-20..4 * side as i32);
            [first, first + random.i32(-80..80)].map(|quarters| quarters as f32 / 2.0 / side as f32 - 1.0)
        });
        let (values, depth, axis) = ([random.f32(), random.f32()], random.f32(), random.usize(..2));
        let corners =
            [[0, 1, 2, 2, 1, 3], [0, 1, 3, 3, 2, 0], [0, 2, 3, 0, 3, 1], [0, 1, 2, 0, 1, 3]][random.usize(..4)];
        vertices.extend(corners.map(|at: usize| [x[at & 1], y[at >> 1], depth, 1.0, values[at >> axis & 1], 1.0]));
    }
    for depth in [None, Some(vk::Format::D32_SFLOAT)] {
        let target = gpu.target_with(SIZE, vk::Format::R8G8B8A8_UNORM, depth, 1);
        for color in ["curved, straight, gl_FrontFacing", "unpackUnorm4x8(floatBitsToUint(curved)).xy, constant"] {
            compare(&gpu, &target, &Graphics::new(&[]), color, &vertices, 0);
        }
    }
}
