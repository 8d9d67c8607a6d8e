//! Scenes made of the numbers on which CPUs disagree: zeros of both signs, NaNs that a shader has made, what fits no
//! integer, denormals, and products that round up to the smallest normal number.

use crate::common::*;

/// Renders a scene, and gives its output.
type Render = fn(&Gpu) -> Vec<u32>;

pub const SCENES: [(&str, Render); 5] = [
    ("edge-floats", floats),
    ("edge-doubles", doubles),
    ("edge-blending", blending),
    ("edge-sampling", sampling),
    ("edge-triangles", triangles),
];

const SMALLEST: f32 = f32::MIN_POSITIVE;
const SIZES: [f32; 16] = [
    0.0,
    SMALLEST / 4.0,
    SMALLEST,
    SMALLEST * (1.0 + f32::EPSILON),
    2.0 * SMALLEST,
    1.0 / 16777216.0,
    0.5,
    1.0 - f32::EPSILON,
    1.0 - f32::EPSILON / 2.0,
    1.0,
    2.5,
    65520.0,
    2147483648.0,
    f32::MAX,
    f32::INFINITY,
    f32::NAN,
];
/// Each size has both signs.
const COUNT: u32 = 2 * SIZES.len() as u32;

/// `edge(i)` is one of the numbers. Its NaNs are made by the CPU, so they are negative on x86 and positive on ARM.
const EDGE: &str = "layout(binding = 0) readonly buffer Edges { uint edges[32]; };
    float edge(uint i) {
        uint bits = edges[i % 32];
        bool is_nan = (bits & 0x7fffffffu) > 0x7f800000u;
        return is_nan ? uintBitsToFloat(edges[28]) + uintBitsToFloat(edges[29]) : uintBitsToFloat(bits);
    }";

fn edges() -> Vec<f32> {
    SIZES.into_iter().flat_map(|size| [size, -size]).collect()
}

/// The bits of a NaN may differ.
fn without_payloads(floats: Vec<f32>) -> Vec<u32> {
    floats.into_iter().map(|value| if value.is_nan() { u32::MAX } else { value.to_bits() }).collect()
}

/// Evaluates `vec2` expressions of `a`, `b` and `c` for each pair of the numbers and a few of the third.
fn evaluate(gpu: &Gpu, declarations: &str, expressions: &[&str], images: &[(u32, Resource)]) -> Vec<u32> {
    const THIRDS: u32 = 4;
    let stores: String =
        (0..).zip(expressions).map(|(index, text)| format!("results[{index} * 4096 + i] = vec2({text});\n")).collect();
    let pipeline = gpu.compute(&Shader::compute(&format!(
        "layout(local_size_x = 64) in;
        {EDGE} {declarations}
        layout(binding = 1) writeonly buffer Results {{ vec2 results[]; }};
        vec2 halves(uint word) {{ return vec2(word & 0xffff, word >> 16); }}
        void main() {{
            uint i = gl_GlobalInvocationID.x;
            float a = edge(i), b = edge(i / 32), c = edge(uvec4(0, 9, 19, 30)[i / 1024]);
            {stores}
        }}"
    )));
    let results = gpu.buffer(&vec![[0f32; 2]; (COUNT * COUNT * THIRDS) as usize * expressions.len()]);
    let buffers = [(0, Resource::Buffer(gpu.buffer(&edges()))), (1, Resource::Buffer(results))];
    let set = gpu.descriptors(&[&buffers, images].concat());
    gpu.run(|commands| {
        commands.bind_with(pipeline, set);
        commands.dispatch(COUNT * COUNT * THIRDS / 64, 1, 1);
    });
    without_payloads(results.read())
}

fn floats(gpu: &Gpu) -> Vec<u32> {
    let expressions = [
        "a * b, a / b",
        "a + b, a - b",
        "fma(a, b, c), fma(-b, a, c)",
        "min(a, b), max(a, b)",
        "clamp(a, b, c), mix(a, b, c)",
        "floor(a), ceil(a)",
        "fract(a), roundEven(a)",
        "sign(a), step(a, b)",
        "sqrt(a), inversesqrt(a)",
        "exp2(a), log2(a)",
        "pow(a, b), mod(a, b)",
        "sin(a), cos(a)",
        "atan(a, b), asin(a)",
        "tanh(a), asinh(a)",
        "smoothstep(a, b, c), ldexp(a, int(b))",
        "significand(a), a * 0.99999988",
        "normalize(vec2(a, b))",
        "length(vec2(a, b)), dot(vec2(a, c), vec2(b, c))",
        "halves(int(a))",
        "halves(uint(a))",
        "halves(packUnorm4x8(vec4(a, b, c, a)))",
        "halves(packSnorm2x16(vec2(a, b)))",
        "unpackHalf2x16(packHalf2x16(vec2(a, b)))",
        "a < b, a == b",
    ];
    let significand = "float significand(float x) { int exponent; return frexp(x, exponent); }";
    let words = evaluate(gpu, significand, &expressions, &[]);
    // The first product, of the numbers 6 and 14.
    assert_eq!(words[2 * (6 + 14 * COUNT as usize)], SMALLEST.to_bits());
    words
}

fn doubles(gpu: &Gpu) -> Vec<u32> {
    // `tiny` moves the floats near the smallest normal float to the smallest normal double, and `seen` moves them back.
    let declarations = "double tiny(float x) { return ldexp(double(x), -896); }
        float seen(double x) { return float(ldexp(x, 896)); }";
    let expressions = [
        "double(a) * double(b), seen(tiny(a) * double(b))",
        "seen(tiny(a) * (1.0lf + double(b) * 1e-16lf)), seen(fma(tiny(a), double(b), tiny(c)))",
        "seen((tiny(a) * 1.0000000000000002lf) * (double(b) * 0.9999999999999998lf)), seen(tiny(a) / double(b))",
        "seen(min(tiny(a), tiny(b))), seen(max(tiny(a), tiny(b)))",
        "sign(double(a)), floor(tiny(a))",
        "mix(double(a), double(b), double(c)), inversesqrt(double(a))",
        "halves(int(double(a) * double(b)))",
        "halves(uint(double(a) * double(b)))",
    ];
    evaluate(gpu, declarations, &expressions, &[])
}

fn sampling(gpu: &Gpu) -> Vec<u32> {
    let texels: Vec<f32> = edges().into_iter().cycle().step_by(3).take(64).collect();
    let image = gpu.texture(vk::Format::R32_SFLOAT, [8, 8], 1, &texels);
    let colors: Vec<u32> = (0..6 * 16u32).map(|texel| texel.wrapping_mul(0x9e37_79b9)).collect();
    let (cube, linear) = (gpu.cube_texture(4, 3, &colors), gpu.sampler(vk::Filter::LINEAR));
    let of_image = [
        "textureLod(image, vec2(a, b), 0).r, textureLod(image, vec2(i % 64, i / 64) / 61.0, 0).r",
        "textureGather(image, vec2(a, b)).xz",
    ];
    let of_cube = [
        "textureLod(image, vec3(a, b, c), 0).rg",
        "textureLod(image, vec3(0.1, 1, 0.3), a).rg",
        "textureGrad(image, vec3(c, 1, 0.3), vec3(a), vec3(b, 0, 0)).rg",
    ];
    let sample = |kind: &str, expressions: &[&str], image| {
        let declaration = format!("layout(binding = 5) uniform {kind} image;");
        evaluate(gpu, &declaration, expressions, &[(5, Resource::Texture(image, linear))])
    };
    [sample("sampler2D", &of_image, image), sample("samplerCube", &of_cube, cube)].concat()
}

/// Draws so many vertices twice, the first time without blending, and returns the floats of the picture.
fn draw(gpu: &Gpu, shaders: &[Shader], vertices: u32, blend: vk::PipelineColorBlendAttachmentState) -> Vec<u32> {
    let target = gpu.target_with([COUNT, COUNT], vk::Format::R32G32B32A32_SFLOAT, None, 1);
    let pipelines = [Graphics::new(shaders), Graphics { blend, ..Graphics::new(shaders) }];
    let (pipelines, set) = (pipelines.map(|state| gpu.graphics(&target, &state)), gpu.storage(&[gpu.buffer(&edges())]));
    gpu.run(|commands| {
        commands.render(&target, || {
            for (layer, pipeline) in (0u32..).zip(pipelines) {
                commands.bind_with(pipeline, set);
                commands.push(&[layer, 0, 0, 0, 0]);
                commands.draw(vertices, 1, 0, 0);
            }
        })
    });
    without_payloads(gpu.read_image(target.output()))
}

fn blending(gpu: &Gpu) -> Vec<u32> {
    use vk::{BlendFactor as Factor, BlendOp as Op};
    let fragment = Shader::fragment(&format!(
        "{EDGE}
        layout(push_constant) uniform Push {{ uint layer; }};
        layout(location = 0) out vec4 color;
        void main() {{
            uvec2 at = uvec2(gl_FragCoord.xy);
            color = vec4(edge(at[layer]), edge(at.x) * edge(at.y), edge(at[layer] + 5), edge(at[1 - layer]));
        }}"
    ));
    let shaders = [full_screen(), fragment];
    let equations = [
        (Op::ADD, Factor::DST_COLOR, Factor::ZERO),
        (Op::ADD, Factor::SRC_ALPHA, Factor::ONE_MINUS_SRC_ALPHA),
        (Op::SUBTRACT, Factor::SRC_ALPHA_SATURATE, Factor::SRC_COLOR),
        (Op::MIN, Factor::ONE, Factor::ONE),
        (Op::MAX, Factor::ONE, Factor::ONE),
    ];
    let blend = |(op, source, destination)| {
        ALPHA_BLEND.color_blend_op(op).src_color_blend_factor(source).dst_color_blend_factor(destination)
    };
    equations.into_iter().flat_map(|equation| draw(gpu, &shaders, 3, blend(equation))).collect()
}

/// A triangle over each pixel, with the numbers as its varyings, and in the lower half as a coordinate of one corner.
fn triangles(gpu: &Gpu) -> Vec<u32> {
    let vertex = Shader::vertex(&format!(
        "{EDGE}
        layout(location = 0) out vec3 varying_edges;
        void main() {{
            uint corner = gl_VertexIndex % 3, cell = 1023 - gl_VertexIndex / 3, x = cell % 32, y = cell / 32;
            gl_Position = vec4((vec2(x, y) + 1.4 * vec2(corner & 1, corner >> 1)) / 16 - 1, 0.5, 1);
            if (y >= 16 && corner == y % 3) gl_Position[y % 4] = edge(x);
            varying_edges = vec3(edge(corner == 0 ? x : y), edge(x) * corner * (y + 0.7), edge(x) * edge(y));
        }}"
    ));
    let fragment = Shader::fragment(
        "layout(location = 0) in vec3 varying_edges;
        layout(location = 0) out vec4 color;
        void main() { color = vec4(varying_edges, gl_FragCoord.z + dFdx(gl_FragCoord.w)); }",
    );
    draw(gpu, &[vertex, fragment], 3 * COUNT * COUNT, ALPHA_BLEND.blend_enable(false))
}
