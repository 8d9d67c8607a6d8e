//! Scenes that time the way to the first pixel.

use super::*;
use std::cell::Cell;

pub fn triangle(gpu: &Gpu, _: Load) -> Prepared<'_> {
    let fragment = Shader::fragment(
        "layout(location = 0) in vec2 screen;
        layout(location = 0) out vec4 color;
        void main() { color = vec4(screen * 0.5 + 0.5, 0.5, 1); }",
    );
    let target = gpu.target([256, 256]);
    let pipeline = gpu.graphics(&target, &Graphics::new(&[full_screen_vertex(), fragment]));
    Frame::drawing(target, move |commands| {
        commands.bind(pipeline);
        commands.draw(3, 1, 0, 0);
    })
}

/// Each frame creates a pipeline from a shader that the driver has not seen, so that no cache can help.
pub fn material(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let (vertex, fragment) = (full_screen_vertex(), Shader::fragment(&layered_material(load.count(12))));
    let target = gpu.target([64, 64]);
    let set = gpu.descriptors(&[(5, pattern(gpu, vk::Format::R8G8B8A8_UNORM, 64, 1, 7))]);
    let frame = Cell::new(0);
    Frame::drawing(target, move |commands| {
        let mut variant = fragment.clone();
        let constant = variant.words.iter_mut().find(|word| **word == EXPOSURE.to_bits()).expect("the exposure");
        *constant += frame.replace(frame.get() + 1);
        commands.bind_with(gpu.graphics(&target, &Graphics::new(&[vertex.clone(), variant])), set);
        commands.draw(3, 1, 0, 0);
    })
}

/// Variants differ in the last bits of this constant.
const EXPOSURE: f32 = 1.765_625;

/// Physically based layers, each with textures, procedural detail and lights, as a material graph would generate.
fn layered_material(layers: u32) -> String {
    let mut random = fastrand::Rng::with_seed(1);
    let mut body = String::new();
    for _ in 0..layers {
        let [tiling, x, y, roughness, metal, cut] = [(); 6].map(|()| random.f32());
        body += &format!(
            "uv = screen * {tiling:.3} + vec2({x:.3}, {y:.3});
            albedo = texture(map, uv);
            normal = normalize(vec3(texture(map, uv.yx * 0.5).xy - 0.3 + 0.2 * ripples(uv * 9), 1));
            lit = shade(normal, normalize(vec3({x:.3}, {y:.3}, 1)), albedo.rgb, 0.3 + 0.6 * {roughness:.3}, {metal:.3})
                + shade(normal, normalize(vec3(-screen, 1 + {cut:.3})), albedo.gbr, 0.4 + 0.5 * albedo.a, {metal:.3});
            sum = mix(sum, lit, 0.6 * smoothstep(-0.2, 0.3 + {cut:.3}, albedo.a + 0.2 * ripples(uv * 3)));\n"
        );
    }
    format!(
        "layout(binding = 5) uniform sampler2D map;
        layout(location = 0) in vec2 screen;
        layout(location = 0) out vec4 color;
        float ripples(vec2 p) {{ return sin(p.x + cos(p.y * 1.3)) * 0.6 + sin(p.y * 2.1 + p.x) * 0.4; }}
        vec3 shade(vec3 normal, vec3 light, vec3 albedo, float roughness, float metal) {{
            vec3 view = normalize(vec3(-screen, 2)), halfway = normalize(light + view);
            float to_light = max(dot(normal, light), 0), to_view = max(dot(normal, view), 0.01);
            float to_half = max(dot(normal, halfway), 0), alpha = roughness * roughness, k = alpha * 0.5;
            float lobe = to_half * to_half * (alpha * alpha - 1) + 1;
            float distribution = alpha * alpha / (3.14159 * lobe * lobe);
            float visibility = 0.25 / ((to_light * (1 - k) + k) * (to_view * (1 - k) + k));
            vec3 head_on = mix(vec3(0.04), albedo, metal);
            vec3 fresnel = head_on + (1 - head_on) * pow(clamp(1 - dot(view, halfway), 0.001, 1), 5);
            return ((1 - fresnel) * (1 - metal) * albedo + fresnel * distribution * visibility) * to_light;
        }}
        void main() {{
            vec2 uv;
            vec4 albedo;
            vec3 normal, lit, sum = vec3(0.1);
            {body}
            color = vec4(pow(1 - exp(-sum * {EXPOSURE}), vec3(0.4545)), 1);
        }}"
    )
}
