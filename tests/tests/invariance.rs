//! An invariant or precise position has the same bits whatever else its shader does.

use crate::common::*;
use fastrand::Rng;

const POINTS: u32 = 32;
const EXPRESSIONS_PER_MODULE: u64 = 12;

/// Steps of a loop over `i` that works out `z`. Each gives lowering some choice: a product that a later sum could
/// take, or an operand that is constant once the loop is unrolled.
const STEPS: [&str; 12] = [
    "z = (z + s[i].x) * s[i].y;",
    "z = s[i].z - z * 0.7;",
    "z += pow(abs(s[i].w * x) + 0.3, float(i + 2));",
    "z += kept[i]; kept[i + 1] = z * s[i].w;",
    "factor *= 1.1; z += factor * float(i + 3);",
    "z = (z * s[i].x) * float(i + 1) + s[i].y;",
    "z = z / float(1 << i) + s[i].z;",
    "if (s[i].x > x) z *= s[i].y; else z += s[i].z;",
    "z += distance(direction, s[i].wzy); direction = normalize(direction + s[i].xyz * x);",
    "tiny *= 1e-11; z += (tiny * 1e30) * 1e13 / (1 + tiny * 1e30 * 1e13);",
    "z += pair.x; pair.x = z * s[i].y;",
    "z = reflect(direction, s[i].xyz).x * 0.1 + z; direction *= s[i].w;",
];

/// Code in the same loop that affects only another output. It decides what is unrolled, and what stays in memory.
const OTHERS: [&str; 5] = [
    "",
    "n = normalize(m[i] * m[(i + 4) & 7] * n);",
    "for (int j = 0; j < 8; j++) n = sin(m[j] * m[i] * m[7 - j] * n);",
    "n.x += kept[int(n.y * x) & 7];",
    "for (float j = 0; j < x; j += 0.3) pair.y += n.x; n.y += pair.y;",
];

/// Defines `position`, which also adds to `n`. The specialization constant picks the expression and the other code.
fn functions(seeds: std::ops::Range<u64>, qualifier: &str) -> String {
    let (mut text, mut cases) = (String::new(), String::new());
    let expressions = seeds.map(|seed| {
        let mut random = Rng::with_seed(seed);
        let mut steps = vec![STEPS[seed as usize % STEPS.len()]];
        steps.extend((0..random.usize(..3)).map(|_| STEPS[random.usize(..STEPS.len())]));
        random.shuffle(&mut steps);
        (steps.concat(), random.u32(3..6))
    });
    let variants = expressions.flat_map(|expression| OTHERS.map(|other| (expression.clone(), other)));
    for (number, ((steps, count), other)) in variants.enumerate() {
        text += &format!(
            "float depth{number}(float x) {{
                {qualifier} float z = x;
                float factor = 0.3, tiny = 1, kept[8] = {{ x, x, x, x, x, x, x, x }};
                vec3 direction = vec3(x, 0.3, 0.7);
                vec2 pair = vec2(x);
                for (int i = 0; i < {count}; i++) {{ {steps} {other} }}
                return z;
            }}\n",
        );
        cases += &format!("case {number}: z = depth{number}(x); break;\n");
    }
    format!(
        "layout(constant_id = 0) const int VARIANT = 0;
        layout(binding = 4) uniform Numbers {{ vec4 s[8]; mat4 m[8]; }};
        vec4 n = vec4(1);
        {text}
        vec4 position(uint point) {{
            float x = sqrt(float(point + 1)) / 7, z;
            switch (VARIANT) {{ {cases} }}
            // A depth that shows every bit.
            uint bits = floatBitsToUint(z);
            z = uintBitsToFloat(0x3f000000 | (bits ^ bits >> 23) & 0x7fffff);
            return vec4(float(2 * point + 1) / {POINTS} - 1, 0, z, 1);
        }}"
    )
}

/// The stages before the fragment shader, the last of which has `functions`. They draw a point on each pixel.
fn stages(last: vk::ShaderStageFlags, functions: &str, is_invariant: bool) -> Vec<Shader> {
    let numbering = || Shader::vertex("void main() { gl_Position = vec4(gl_VertexIndex); gl_PointSize = 1; }");
    let invariant = if is_invariant { "invariant" } else { "" };
    let members = format!("{invariant} vec4 gl_Position; float gl_PointSize;");
    let head = format!("out gl_PerVertex {{ {members} }}; layout(location = 0) out vec4 other; {functions}");
    let body = |point| format!("gl_Position = position({point}); gl_PointSize = 1; other = n;");
    let given = body("uint(gl_in[0].gl_Position.x)");
    match last {
        vk::ShaderStageFlags::VERTEX => {
            vec![Shader::vertex(&format!("{head} void main() {{ {} }}", body("gl_VertexIndex")))]
        }
        vk::ShaderStageFlags::GEOMETRY => vec![
            numbering(),
            Shader::geometry(&format!(
                "layout(points) in; layout(points, max_vertices = 1) out; {head} void main() {{ {given} EmitVertex(); }}"
            )),
        ],
        vk::ShaderStageFlags::TESSELLATION_EVALUATION => vec![
            numbering(),
            Shader::tessellation_control(
                "layout(vertices = 1) out;
                void main() {
                    gl_out[gl_InvocationID].gl_Position = gl_in[0].gl_Position;
                    gl_TessLevelOuter[0] = gl_TessLevelOuter[1] = 1;
                }",
            ),
            Shader::tessellation_evaluation(&format!(
                "layout(isolines, point_mode) in; {head} void main() {{ {given} }}"
            )),
        ],
        _ => vec![Shader::mesh(&format!(
            "layout(local_size_x = {POINTS}) in;
            layout(points, max_vertices = {POINTS}, max_primitives = {POINTS}) out;
            out gl_MeshPerVertexEXT {{ {members} }} gl_MeshVerticesEXT[];
            layout(location = 0) out vec4 other[];
            {functions}
            void main() {{
                uint point = gl_LocalInvocationIndex;
                SetMeshOutputsEXT({POINTS}, {POINTS});
                gl_MeshVerticesEXT[point].gl_Position = position(point);
                gl_MeshVerticesEXT[point].gl_PointSize = 1;
                other[point] = n;
                gl_PrimitivePointIndicesEXT[point] = point;
            }}"
        ))],
    }
}

fn depths(gpu: &Gpu, shaders: &[Shader], set: vk::DescriptorSet) -> Vec<u32> {
    let target = gpu.target_with([POINTS, 1], vk::Format::R8G8B8A8_UNORM, Some(vk::Format::D32_SFLOAT), 1);
    let has = |stage| shaders.iter().any(|shader| shader.stage == stage);
    let topology = match has(vk::ShaderStageFlags::TESSELLATION_CONTROL) {
        true => vk::PrimitiveTopology::PATCH_LIST,
        false => vk::PrimitiveTopology::POINT_LIST,
    };
    let pipeline = gpu.graphics(&target, &Graphics { topology, ..Graphics::new(shaders) });
    gpu.render(&target, |commands| {
        commands.bind_with(pipeline, set);
        match has(vk::ShaderStageFlags::MESH_EXT) {
            true => commands.draw_mesh_tasks(1, 1, 1),
            false => commands.draw(POINTS, 1, 0, 0),
        }
    });
    gpu.read_image(&target.depth.unwrap())
}

/// `SEEDS` in the environment asks for more expressions.
fn expect_equal_depths(stage: vk::ShaderStageFlags, first_seed: u64) {
    let fragment = Shader::fragment(
        "layout(location = 0) in vec4 other; layout(location = 0) out vec4 color; void main() { color = other; }",
    );
    let count = std::env::var("SEEDS").map_or(EXPRESSIONS_PER_MODULE, |seeds| seeds.parse().unwrap());
    let firsts = (first_seed..first_seed + count).step_by(EXPRESSIONS_PER_MODULE as usize);
    for (first, qualifier) in firsts.flat_map(|first| [(first, ""), (first, "precise")]) {
        let (gpu, seeds) = (Gpu::unvalidated(), first..first + EXPRESSIONS_PER_MODULE);
        let mut random = Rng::with_seed(first);
        let numbers: Vec<f32> = (0..8 * 20).map(|_| 0.1 + random.f32()).collect();
        let set = gpu.descriptors(&[(4, Resource::Buffer(gpu.buffer(&numbers)))]);
        let mut earlier = stages(stage, &functions(seeds.clone(), qualifier), qualifier.is_empty());
        let last = earlier.pop().unwrap();
        for (seed, number) in seeds.zip(0..) {
            let [alone, others @ ..] = [0, 1, 2, 3, 4].map(|other| {
                let variant = last.specialized(number * OTHERS.len() as u32 + other);
                depths(&gpu, &[&earlier[..], &[variant, fragment.clone()]].concat(), set)
            });
            assert!(alone.iter().all(|&depth| f32::from_bits(depth) < 1.0) && alone[0] != alone[POINTS as usize - 1]);
            for (found, other) in others.iter().zip(&OTHERS[1..]) {
                assert!(*found == alone, "{other} moves the position in\n{}", functions(seed..seed + 1, qualifier));
            }
        }
    }
}

#[test]
fn in_a_vertex_shader() {
    expect_equal_depths(vk::ShaderStageFlags::VERTEX, 0);
}

#[test]
fn in_a_tessellation_evaluation_shader() {
    expect_equal_depths(vk::ShaderStageFlags::TESSELLATION_EVALUATION, 100_000);
}

#[test]
fn in_a_geometry_shader() {
    expect_equal_depths(vk::ShaderStageFlags::GEOMETRY, 200_000);
}

#[test]
fn in_a_mesh_shader() {
    expect_equal_depths(vk::ShaderStageFlags::MESH_EXT, 300_000);
}
