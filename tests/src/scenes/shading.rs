//! Scenes whose cost is in their pixels.

use super::*;
use crate::ALPHA_BLEND;

pub fn layers(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let vertex = Shader::vertex(
        "layout(push_constant) uniform Push { vec2 axis; vec2 scroll; vec4 tint; };
        layout(location = 0) out vec2 uv;
        void main() {
            vec2 corner = vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 2 - 1;
            uv = corner.x * axis + corner.y * 0.5625 * vec2(-axis.y, axis.x) + scroll;
            gl_Position = vec4(corner, 0, 1);
        }",
    );
    let fragment = Shader::fragment(
        "layout(push_constant) uniform Push { vec2 axis; vec2 scroll; vec4 tint; };
        layout(binding = 5) uniform sampler2D layer;
        layout(location = 0) in vec2 uv;
        layout(location = 0) out vec4 color;
        void main() { color = texture(layer, uv) * tint; }",
    );
    let (target, shaders) = (gpu.target(load.size()), [vertex, fragment]);
    let topology = vk::PrimitiveTopology::TRIANGLE_STRIP;
    let pipeline = gpu.graphics(&target, &Graphics { topology, blend: ALPHA_BLEND, ..Graphics::new(&shaders) });
    let sets = [1, 2, 3].map(|seed| gpu.descriptors(&[(5, pattern(gpu, vk::Format::R8G8B8A8_UNORM, 512, seed, 1))]));
    Frame::drawing(target, move |commands| {
        let mut random = fastrand::Rng::with_seed(1);
        commands.bind(pipeline);
        for &set in sets.iter().cycle().take(load.layers(12) as usize) {
            let ((sine, cosine), zoom) = (libm::sincosf(random.f32() - 0.5), 0.6 + 0.7 * random.f32());
            commands.bind_set(pipeline, set);
            commands.push(&[cosine * zoom, sine * zoom, random.f32(), random.f32(), 1.4, 1.3, 1.5, 0.9]);
            commands.draw(4, 1, 0, 0);
        }
    })
}

pub fn trilinear(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let fragment = Shader::fragment(&format!(
        "{}
        layout(binding = 5) uniform sampler2D splat;
        layout(binding = 6) uniform sampler2D grass;
        layout(binding = 7) uniform sampler2D rock;
        layout(binding = 8) uniform sampler2D sand;
        layout(location = 0) out vec4 color;
        void main() {{
            vec3 shares = texture(splat, uv * 3).rgb + 0.02;
            vec3 ground = texture(grass, uv * 7).rgb * shares.r + texture(rock, uv * 11).rgb * shares.g
                + texture(sand, uv * 17).rgb * shares.b;
            color = vec4(ground / (shares.r + shares.g + shares.b), 1);
        }}",
        surface("in")
    ));
    let format = vk::Format::R8G8B8A8_SRGB;
    let side = if load.scale < 1.0 { 128 } else { 1024 };
    let resources =
        &[5, 6, 7, 8].map(|binding| (binding, pattern(gpu, format, side, binding.into(), side.ilog2() + 1)));
    let target = gpu.target_with(load.growing_size(), format, None, 1);
    let scene =
        MeshScene { target, instances: 1, shaders: [unmoved_vertex(), fragment], resources, eye: [0.0, 0.4, 0.35] };
    scene.frame(gpu, Mesh::hills(gpu, [32, 32]))
}

pub fn lights(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let (count, inputs) = (load.layers(32), surface("in"));
    let fragment = Shader::fragment(&format!(
        "{inputs}
        struct Light {{ vec4 position; vec4 color; }};
        layout(binding = 4) uniform Lights {{ vec3 eye; float count; Light lights[{count}]; }};
        layout(location = 0) out vec4 color;
        void main() {{
            vec3 n = normalize(normal), view = normalize(eye - position), sum = vec3(0.02);
            for (int i = 0; i < int(count); i++) {{
                vec3 to_light = lights[i].position.xyz - position;
                float squared = dot(to_light, to_light);
                vec3 l = to_light * inversesqrt(squared);
                float specular = pow(max(dot(n, normalize(l + view)), 0), 48);
                sum += lights[i].color.rgb * (0.7 * max(dot(n, l), 0) + specular) / (1 + lights[i].position.w * squared);
            }}
            color = vec4(sum / (1 + sum), 1);
        }}"
    ));
    let (mut random, eye) = (fastrand::Rng::with_seed(1), [0.0, 0.7, 0.4]);
    let mut uniforms = vec![eye[0], eye[1], eye[2], count as f32];
    for _ in 0..count {
        uniforms.extend([random.f32() * 1.6 - 0.8, 0.1, random.f32() * 1.2 - 0.8, 60.0]);
        uniforms.extend([(); 4].map(|()| random.f32() * 64.0 / count as f32));
    }
    let resources = &[(4, Resource::Buffer(gpu.buffer(&uniforms)))];
    let target = depth_target(gpu, load.size(), 1);
    MeshScene { target, instances: 1, shaders: [unmoved_vertex(), fragment], resources, eye }
        .frame(gpu, Mesh::hills(gpu, [64, 64]))
}

pub fn raymarch(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let fragment = Shader::fragment(
        "layout(location = 0) in vec2 screen;
        layout(location = 0) out vec4 color;
        float field(vec3 p) {
            vec3 cell = vec3(mod(p.x, 4) - 2, p.y - 0.8, mod(p.z, 4) - 2);
            float box = length(max(abs(cell) - 0.6, 0)) - 0.1;
            return min(p.y, max(box, 0.85 - length(cell)));
        }
        void main() {
            const vec3 eye = vec3(0.3, 2.4, 0.5), sun = vec3(0.48, 0.8, -0.36);
            vec3 ray = normalize(vec3(screen.x * 1.78, -screen.y - 0.5, 1.8));
            color = vec4(0.6, 0.7, 0.9, 1);
            float travelled = 0;
            for (int i = 0; i < 64 && travelled < 30; i++) {
                vec3 p = eye + ray * travelled;
                float distance = field(p);
                if (distance < 0.002 * travelled) {
                    const vec2 e = vec2(0.01, 0);
                    vec3 normal = normalize(vec3(field(p + e.xyy), field(p + e.yxy), field(p + e.yyx)) - distance);
                    float light = max(dot(normal, sun), 0);
                    for (float t = 0.15; t < 2 && light > 0.01; t += max(distance, 0.15)) {
                        distance = field(p + sun * t);
                        light = min(light, max(6 * distance / t, 0));
                    }
                    color.rgb = mix(vec3(0.9, 0.75, 0.55) * (0.2 + 0.8 * light), color.rgb, travelled / 30);
                    break;
                }
                travelled += distance;
            }
        }",
    );
    let target = gpu.target(load.growing_size());
    let pipeline = gpu.graphics(&target, &Graphics::new(&[full_screen_vertex(), fragment]));
    Frame::drawing(target, move |commands| {
        commands.bind(pipeline);
        commands.draw(3, 1, 0, 0);
    })
}
