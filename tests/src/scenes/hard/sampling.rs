//! Scenes whose samples are awkward: across the seams of cube maps, or far apart.

use super::*;

fn full_screen<'a>(gpu: &'a Gpu, size: [u32; 2], source: &str, resources: &[(u32, Resource)]) -> Prepared<'a> {
    let target = gpu.target(size);
    let pipeline = gpu.graphics(&target, &Graphics::new(&[full_screen_vertex(), Shader::fragment(source)]));
    let set = gpu.descriptors(resources);
    Frame::drawing(target, move |commands| {
        commands.bind_with(pipeline, set);
        commands.draw(3, 1, 0, 0);
    })
}

/// Lights a field of bumps from its surroundings: a diffuse map, and the last levels of a blurred specular one.
pub fn tiny_cubes(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let source = "layout(binding = 5) uniform samplerCube diffuse;
        layout(binding = 6) uniform samplerCube specular;
        layout(location = 0) in vec2 screen;
        layout(location = 0) out vec4 color;
        void main() {
            vec2 bump = abs(fract(screen * vec2(3.5, 2)) * 4 - 2) - 1;
            vec3 normal = normalize(vec3(bump, 1.2 - dot(bump, bump))), view = normalize(vec3(screen, -1.5));
            float roughness = 0.5 + 0.45 * screen.x;
            vec3 reflected = textureLod(specular, reflect(view, normal), 2 * roughness).rgb;
            color = vec4(mix(reflected, texture(diffuse, normal).rgb, 0.6), 1);
        }";
    let mut random = fastrand::Rng::with_seed(1);
    let mut cube = |side: u32, levels: u32| {
        let count = (0..levels).map(|level| 6 * (side >> level).pow(2)).sum();
        let texels: Vec<u32> = (0..count).map(|_| random.u32(..)).collect();
        Resource::Texture(gpu.cube_texture(side, levels, &texels), gpu.sampler(vk::Filter::LINEAR))
    };
    full_screen(gpu, load.growing_size(), source, &[(5, cube(2, 1)), (6, cube(4, 3))])
}

/// As ambient occlusion and soft shadows do: a spiral of taps, which each pixel turns by an angle of its own.
pub fn scattered_taps(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let source = "layout(binding = 5) uniform sampler2D scene;
        layout(location = 0) in vec2 screen;
        layout(location = 0) out vec4 color;
        void main() {
            uvec2 pixel = uvec2(gl_FragCoord.xy);
            float angle = float((pixel.x * 73856093u ^ pixel.y * 19349663u) * 2654435761u >> 22) * (6.2831853 / 1024);
            vec2 direction = vec2(cos(angle), sin(angle));
            vec3 sum = vec3(0);
            for (int tap = 0; tap < 16; tap++) {
                sum += textureLod(scene, screen * 0.5 + 0.5 + direction * (0.004 * (tap + 1)), 0).rgb;
                direction = mat2(-0.7374, 0.6755, -0.6755, -0.7374) * direction;
            }
            color = vec4(sum / 12, 1);
        }";
    let side = if load.scale < 1.0 { 128 } else { 1024 };
    full_screen(gpu, load.grid([640, 360]), source, &[(5, pattern(gpu, vk::Format::R8G8B8A8_UNORM, side, 1, 1))])
}
