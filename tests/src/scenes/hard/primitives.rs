//! Scenes of many small lines, quads and points.

use super::*;
use crate::ALPHA_BLEND;

fn tinted() -> Shader {
    Shader::fragment(
        "layout(location = 0) in vec3 tint;
        layout(location = 0) out vec4 color;
        void main() { color = vec4(tint, 1); }",
    )
}

/// A plot of 100 traces, each a strip of 2,000 lines that are a pixel or two long.
pub fn lines(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let vertex = Shader::vertex(
        "layout(push_constant) uniform Push { vec3 trace_color; float baseline; };
        layout(location = 0) in vec2 point;
        layout(location = 0) out vec3 tint;
        void main() {
            tint = trace_color * (0.8 + point.y);
            gl_Position = vec4(point.x, baseline + point.y, 0, 1);
        }",
    );
    let (target, shaders) = (gpu.target(load.size()), [vertex, tinted()]);
    let topology = vk::PrimitiveTopology::LINE_STRIP;
    let pipeline = gpu.graphics(&target, &Graphics { topology, attributes: &[2], ..Graphics::new(&shaders) });
    let ([traces, length], mut random) = (load.grid([100, 2000]), fastrand::Rng::with_seed(1));
    let (mut points, step) = (Vec::new(), 12.0 / load.size()[1] as f32);
    for _ in 0..traces {
        let mut value = 0.0;
        for index in 0..=length {
            value = 0.995 * value + step * (random.f32() - 0.5);
            points.push([1.96 * index as f32 / length as f32 - 0.98, value]);
        }
    }
    let points = gpu.buffer(&points);
    Frame::drawing(target, move |commands| {
        let mut random = fastrand::Rng::with_seed(2);
        commands.bind(pipeline);
        commands.bind_vertices(points);
        for trace in 0..traces {
            commands.push(&[random.f32(), random.f32(), random.f32(), 1.8 * trace as f32 / traces as f32 - 0.9]);
            commands.draw(length + 1, 1, trace * (length + 1), 0);
        }
    })
}

/// As a sprite batch draws text and particles: 20,000 quads of 4 to 16 pixels a side from an atlas.
/// A quarter are turned.
pub fn sprites(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let vertex = Shader::vertex(
        "layout(push_constant) uniform Push { vec2 size; };
        layout(location = 0) in vec2 corner;
        layout(location = 1) in vec2 corner_uv;
        layout(location = 2) in vec4 corner_tint;
        layout(location = 0) out vec2 uv;
        layout(location = 1) out vec4 tint;
        void main() {
            uv = corner_uv;
            tint = corner_tint;
            gl_Position = vec4(corner / size * 2 - 1, 0, 1);
        }",
    );
    let fragment = Shader::fragment(
        "layout(binding = 5) uniform sampler2D atlas;
        layout(location = 0) in vec2 uv;
        layout(location = 1) in vec4 tint;
        layout(location = 0) out vec4 color;
        void main() { color = texture(atlas, uv) * tint; }",
    );
    let (target, shaders) = (gpu.target(load.size()), [vertex, fragment]);
    let graphics = Graphics { attributes: &[2, 2, 4], blend: ALPHA_BLEND, ..Graphics::new(&shaders) };
    let pipeline = gpu.graphics(&target, &graphics);
    let set = gpu.descriptors(&[(5, pattern(gpu, vk::Format::R8G8B8A8_UNORM, 256, 1, 1))]);
    let (count, size) = (load.count(20_000), load.size().map(|side| side as f32));
    let (mut vertices, mut random) = (Vec::new(), fastrand::Rng::with_seed(1));
    for sprite in 0..count {
        let ([x, y], reach) = (size.map(|side| side * random.f32()), 2.0 + 6.0 * random.f32());
        let (sine, cosine) = if sprite % 4 == 0 { libm::sincosf(6.0 * random.f32()) } else { (0.0, 1.0) };
        let [u, v] = [(); 2].map(|()| (random.u32(..16) as f32 + 0.5) / 16.0);
        let [red, green, blue, alpha] = [(); 4].map(|()| 0.5 + 0.5 * random.f32());
        for [across, down] in [[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]] {
            vertices.extend([x + reach * (across * cosine - down * sine), y + reach * (across * sine + down * cosine)]);
            vertices.extend([u + across / 32.0, v + down / 32.0, red, green, blue, alpha]);
        }
    }
    let indices: Vec<u32> =
        (0..count).flat_map(|sprite| [0, 1, 2, 2, 1, 3].map(|corner| 4 * sprite + corner)).collect();
    let (vertices, indices) = (gpu.buffer(&vertices), gpu.buffer(&indices));
    Frame::drawing(target, move |commands| {
        commands.bind_with(pipeline, set);
        commands.push(&size);
        commands.bind_vertices(vertices);
        commands.bind_index_buffer(indices.handle, 0, vk::IndexType::UINT32);
        commands.draw_indexed(6 * count, 1, 0, 0, 0);
    })
}

/// A depth-tested cloud of 1,000 clusters, in points of one and two pixels.
pub fn points(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let vertex = Shader::vertex(&format!(
        "{CAMERA}
        layout(location = 0) in vec3 position;
        layout(location = 1) in vec3 point_color;
        layout(location = 0) out vec3 tint;
        void main() {{
            tint = point_color;
            gl_Position = camera * vec4(position, 1);
            gl_PointSize = position.z > 1 ? 2 : 1;
        }}"
    ));
    let (target, shaders) = (depth_target(gpu, load.size(), 1), [vertex, tinted()]);
    let topology = vk::PrimitiveTopology::POINT_LIST;
    let pipeline = gpu.graphics(&target, &Graphics { topology, attributes: &[3, 3], ..Graphics::new(&shaders) });
    let (clusters, mut random) = (load.count(1000), fastrand::Rng::with_seed(1));
    let mut points = Vec::new();
    for _ in 0..clusters {
        let center = [6.0, 3.0, 2.0].map(|reach| reach * (2.0 * random.f32() - 1.0));
        let color = [(); 3].map(|()| random.f32());
        for _ in 0..1000 {
            points.extend(center.map(|middle| middle + random.f32() - random.f32()));
            points.extend(color.map(|channel| channel * (0.7 + 0.3 * random.f32())));
        }
    }
    let (points, camera) = (gpu.buffer(&points), camera([0.0, 1.0, 9.0], 2.0, load.size()));
    Frame::drawing(target, move |commands| {
        commands.bind(pipeline);
        commands.push(&camera);
        commands.bind_vertices(points);
        commands.draw(clusters * 1000, 1, 0, 0);
    })
}
