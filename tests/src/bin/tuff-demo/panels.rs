//! A scene for each feature. Front faces are blue and back faces orange.

use tuff_tests::meshes::{ATTRIBUTES, Mesh, camera};
use tuff_tests::{Commands, Gpu, Graphics, Picture, Pipeline, Shader, Target, vk};

pub const PANEL: [u32; 2] = [400, 440];

pub struct Panel {
    pub title: &'static str,
    pub caption: [&'static str; 2],
    /// Each with the middle of its top edge.
    pub labels: &'static [([u32; 2], &'static str)],
    pub render: fn(&Gpu) -> Picture,
}

pub const PANELS: [Panel; 4] = [
    Panel {
        title: "vkCmdSetCullMode",
        caption: ["One pipeline, four modes. Front faces", "are blue and back faces orange."],
        labels: &[([100, 192], "NONE"), ([300, 192], "BACK"), ([100, 412], "FRONT"), ([300, 412], "FRONT_AND_BACK")],
        render: cull_mode,
    },
    Panel {
        title: "Conditional rendering",
        caption: ["A compute shader writes 169 predicates.", "The small dots are the inverted draws."],
        labels: &[],
        render: conditional_rendering,
    },
    Panel {
        title: "CullDistance",
        caption: ["The same distances drop whole triangles,", "where ClipDistance cuts through them."],
        labels: &[([110, 250], "CullDistance"), ([290, 172], "ClipDistance")],
        render: cull_distance,
    },
    Panel {
        title: "CullPrimitiveEXT",
        caption: ["A mesh shader emits a whole torus and", "culls a spiral of its triangles."],
        labels: &[],
        render: cull_primitive,
    },
];

const PUSH: &str = "layout(push_constant) uniform Push { mat4 camera; vec4 placement; vec4 tint; };";
const BLUE: [f32; 4] = [0.07, 0.36, 0.95, 1.0];

fn push(commands: &Commands, camera: [f32; 16], placement: [f32; 4], tint: [f32; 4]) {
    commands.push(&[&camera[..], &placement, &tint].concat());
}

fn target(gpu: &Gpu) -> Target {
    let target = gpu.target_with(PANEL, vk::Format::R8G8B8A8_SRGB, Some(vk::Format::D32_SFLOAT), 4);
    Target { clear: [0.012, 0.016, 0.028, 1.0], ..target }
}

fn square([x, y]: [i32; 2], side: u32) -> vk::Rect2D {
    vk::Rect2D { offset: vk::Offset2D { x, y }, extent: vk::Extent2D { width: side, height: side } }
}

/// `normal` is a `vec3` expression for the side that faces the camera.
fn shading(normal: &str) -> Shader {
    Shader::fragment(&format!(
        "{PUSH}
        layout(location = 0) in vec3 outward;
        layout(location = 0) out vec4 color;
        void main() {{
            vec3 normal = normalize({normal}), light = normalize(vec3(-0.4, 0.7, 0.7));
            vec3 albedo = gl_FrontFacing ? tint.rgb : vec3(1, 0.3, 0.03);
            float diffuse = 0.5 + 0.5 * dot(normal, light);
            float gloss = pow(max(dot(normal, normalize(light + vec3(0, 0.3, 1))), 0), 60);
            color = vec4(albedo * (0.06 + diffuse * diffuse) + 0.35 * gloss, 1);
        }}"
    ))
}

const SMOOTH: &str = "gl_FrontFacing ? outward : -outward";
const FACETED: &str = "cross(dFdy(outward), dFdx(outward))";

/// `extra` ends the vertex shader.
fn mesh_pipeline(gpu: &Gpu, target: &Target, extra: &str, normal: &str, dynamic: &[vk::DynamicState]) -> Pipeline {
    let vertex = Shader::vertex(&format!(
        "{PUSH}
        layout(location = 0) in vec3 position;
        layout(location = 0) out vec3 outward;
        void main() {{
            outward = position;
            gl_Position = camera * vec4(position * placement.w + placement.xyz, 1);
            {extra}
        }}"
    ));
    gpu.graphics(target, &Graphics { attributes: ATTRIBUTES, dynamic, ..Graphics::new(&[vertex, shading(normal)]) })
}

fn cull_mode(gpu: &Gpu) -> Picture {
    use vk::CullModeFlags as Mode;
    // A ribbon that winds around a sphere like a peel, so that both of its sides show.
    let peel = Mesh::surface(gpu, [400, 6], |along, across| {
        let ((sine, cosine), (radius, height)) =
            ((along * 27.0).sin_cos(), (0.15 + along * 2.5 + across * 0.32).sin_cos());
        [[radius * sine, height, radius * cosine]; 2]
    });
    let target = target(gpu);
    let pipeline = mesh_pipeline(gpu, &target, "", SMOOTH, &[vk::DynamicState::CULL_MODE]);
    gpu.render(&target, |commands| {
        commands.bind(pipeline);
        peel.bind(commands);
        push(commands, camera([0.0, 1.6, 5.0], 4.4, [1, 1]), [0.0, 0.0, 0.0, 1.0], BLUE);
        for (index, mode) in (0..).zip([Mode::NONE, Mode::BACK, Mode::FRONT, Mode::FRONT_AND_BACK]) {
            commands.draw_within(square([index % 2 * 200, index / 2 * 220], 200));
            commands.set_cull_mode(mode);
            peel.draw(commands, 1);
        }
    })
}

fn conditional_rendering(gpu: &Gpu) -> Picture {
    const SIDE: u32 = 13;
    let heart = gpu.compute(&Shader::compute(
        "layout(binding = 0) buffer Predicates { uint predicates[]; };
        void main() {
            vec2 p = (vec2(gl_WorkGroupID.xy) - vec2(6, 6.4)) / vec2(4.9, -4.6);
            float circle = dot(p, p) - 1;
            bool inside = circle * circle * circle < p.x * p.x * p.y * p.y * p.y;
            predicates[gl_WorkGroupID.y * gl_NumWorkGroups.x + gl_WorkGroupID.x] = uint(inside);
        }",
    ));
    let (target, sphere) = (target(gpu), Mesh::sphere(gpu, [20, 12]));
    let pipeline = mesh_pipeline(gpu, &target, "", SMOOTH, &[]);
    let (predicates, camera) = (gpu.buffer(&[0u32; (SIDE * SIDE) as usize]), camera([0.0, 0.0, 30.0], 3.9, PANEL));
    gpu.run(|commands| {
        commands.bind_with(heart, gpu.storage(&[predicates]));
        commands.dispatch(SIDE, SIDE, 1);
    });
    gpu.render(&target, |commands| {
        commands.bind(pipeline);
        sphere.bind(commands);
        for cell in 0..SIDE * SIDE {
            let (x, y) = ((cell % SIDE) as f32 - 6.0, 6.0 - (cell / SIDE) as f32);
            for (inverted, radius, tint) in [(false, 0.47, BLUE), (true, 0.12, [0.2, 0.22, 0.28, 1.0])] {
                push(commands, camera, [x, y, 0.0, radius], tint);
                commands.conditionally(predicates, 4 * u64::from(cell), inverted, || sphere.draw(commands, 1));
            }
        }
    })
}

fn cull_distance(gpu: &Gpu) -> Picture {
    let (target, sphere) = (target(gpu), Mesh::sphere(gpu, [26, 15]));
    let pipelines = ["Cull", "Clip"].map(|kind| {
        let distance = format!("gl_{kind}Distance[0] = 0.5 - dot(position, vec3(0.4, 0.6, 0.7));");
        mesh_pipeline(gpu, &target, &distance, FACETED, &[])
    });
    gpu.render(&target, |commands| {
        sphere.bind(commands);
        push(commands, camera([0.0, 1.0, 5.0], 4.5, [1, 1]), [0.0, 0.0, 0.0, 1.0], BLUE);
        for (pipeline, corner) in pipelines.into_iter().zip([[2, 8], [158, 192]]) {
            commands.bind(pipeline);
            commands.draw_within(square(corner, 240));
            sphere.draw(commands, 1);
        }
    })
}

fn cull_primitive(gpu: &Gpu) -> Picture {
    let mesh = Shader::mesh(&format!(
        "{PUSH}
        layout(local_size_x = 48) in;
        layout(triangles, max_vertices = 48, max_primitives = 48) out;
        layout(location = 0) out vec3 outward[];
        // With the whole default block, older releases of glslang also ask for variable shading rates.
        perprimitiveEXT out gl_MeshPerPrimitiveEXT {{ bool gl_CullPrimitiveEXT; }} gl_MeshPrimitivesEXT[];
        void main() {{
            SetMeshOutputsEXT(48, 48);
            uint lane = gl_LocalInvocationIndex, side = lane & 1;
            vec2 angles = 6.2831853 * vec2(gl_WorkGroupID.x + side, lane / 2) / vec2(gl_NumWorkGroups.x, 24);
            vec3 spoke = vec3(cos(angles.x), 0, sin(angles.x));
            vec3 normal = spoke * cos(angles.y) + vec3(0, sin(angles.y), 0);
            outward[lane] = normal;
            gl_MeshVerticesEXT[lane].gl_Position = camera * vec4(spoke + 0.42 * normal, 1);
            gl_PrimitiveTriangleIndicesEXT[lane] = (lane + uvec3(0, 2 - side, 1 + side)) % 48;
            gl_MeshPrimitivesEXT[lane].gl_CullPrimitiveEXT = (lane + 2 * gl_WorkGroupID.x) % 16 < 7;
        }}"
    ));
    let target = target(gpu);
    let pipeline = gpu.graphics(&target, &Graphics::new(&[mesh, shading(SMOOTH)]));
    gpu.render(&target, |commands| {
        commands.bind(pipeline);
        push(commands, camera([0.0, 5.0, 3.4], 3.4, PANEL), [0.0; 4], BLUE);
        commands.draw_mesh_tasks(64, 1, 1);
    })
}
