//! Scenes for the mesh, tessellation and geometry stages.

use super::*;

const GROUND: &str = "mix(vec3(0.3, 0.6, 0.2), vec3(0.8, 0.7, 0.5), clamp(position.y * 12 + 0.5, 0, 1))";

fn frame<'a>(
    gpu: &'a Gpu,
    load: Load,
    graphics: Graphics,
    set: vk::DescriptorSet,
    eye: [f32; 3],
    draw: impl Fn(&Commands) + 'a,
) -> Prepared<'a> {
    let target = depth_target(gpu, load.size(), 1);
    let (pipeline, camera) = (gpu.graphics(&target, &graphics), camera(eye, 2.0, load.size()));
    Frame::drawing(target, move |commands| {
        commands.bind_with(pipeline, set);
        commands.push(&camera);
        draw(commands);
    })
}

/// A sphere in patches of 8x8 vertices. The task shader drops those that face away or lie outside the view.
pub fn meshlets(gpu: &Gpu, load: Load) -> Prepared<'_> {
    if !gpu.has_extension(ash::ext::mesh_shader::NAME) {
        return Err("mesh shaders");
    }
    let [columns, rows] = load.grid([128, 128]);
    let sphere = Mesh::sphere(gpu, [7 * columns, 7 * rows]);
    let common = format!(
        "{CAMERA}
        layout(binding = 0) readonly buffer Vertices {{ vec4 vertices[]; }};
        struct Payload {{ uint meshlets[32]; }};
        taskPayloadSharedEXT Payload payload;
        const uint COLUMNS = {columns}, MESHLETS = {columns} * {rows};
        uint vertex_of(uint meshlet, uvec2 corner) {{
            uvec2 at = 7 * uvec2(meshlet % COLUMNS, meshlet / COLUMNS) + corner;
            return 2 * (at.y * (7 * COLUMNS + 1) + at.x);
        }}"
    );
    let task = Shader::task(&format!(
        "{common}
        layout(local_size_x = 32) in;
        shared bool visible[32];
        void main() {{
            uint meshlet = min(gl_GlobalInvocationID.x, MESHLETS - 1), lane = gl_LocalInvocationIndex;
            vec3 center = vertices[vertex_of(meshlet, uvec2(4))].xyz;
            vec4 clip = camera * vec4(center, 1);
            float radius = 5.0 / COLUMNS;
            visible[lane] = gl_GlobalInvocationID.x < MESHLETS && dot(center, vec3(0, 0.6, 1.9) - center) > -2 * radius
                && all(lessThan(abs(clip.xy), vec2(clip.w + 2.3 * radius)));
            barrier();
            uint before = 0, count = 0;
            for (uint i = 0; i < 32; i++) {{
                before += uint(visible[i] && i < lane);
                count += uint(visible[i]);
            }}
            if (visible[lane]) payload.meshlets[before] = meshlet;
            EmitMeshTasksEXT(count, 1, 1);
        }}"
    ));
    let mesh = Shader::mesh(&format!(
        "{common}
        layout(local_size_x = 64) in;
        layout(triangles, max_vertices = 64, max_primitives = 98) out;
        layout(location = 0) out vec3 position[];
        layout(location = 1) out vec3 normal[];
        layout(location = 2) out vec2 uv[];
        void main() {{
            SetMeshOutputsEXT(64, 98);
            uint lane = gl_LocalInvocationIndex, meshlet = payload.meshlets[gl_WorkGroupID.x];
            uint vertex = vertex_of(meshlet, uvec2(lane % 8, lane / 8));
            vec4 first = vertices[vertex], second = vertices[vertex + 1];
            gl_MeshVerticesEXT[lane].gl_Position = camera * vec4(first.xyz, 1);
            position[lane] = first.xyz;
            normal[lane] = vec3(first.w, second.xy);
            uv[lane] = vec2(meshlet % 5, meshlet % 7) / 10;
            if (lane < 49) {{
                uint corner = lane + lane / 7;
                gl_PrimitiveTriangleIndicesEXT[2 * lane] = corner + uvec3(0, 8, 1);
                gl_PrimitiveTriangleIndicesEXT[2 * lane + 1] = corner + uvec3(1, 8, 9);
            }}
        }}"
    ));
    let shaders = [task, mesh, sunlit("vec3(uv + 0.4, 0.6)")];
    let graphics = Graphics::new(&shaders).culling(vk::CullModeFlags::BACK);
    frame(gpu, load, graphics, gpu.storage(&[sphere.vertices]), [0.0, 0.6, 1.9], move |commands| {
        commands.draw_mesh_tasks((columns * rows).div_ceil(32), 1, 1);
    })
}

/// Quad patches, split more finely near the camera and displaced by a height map.
pub fn tessellation(gpu: &Gpu, load: Load) -> Prepared<'_> {
    if gpu.features.tessellation_shader == vk::FALSE {
        return Err("tessellation");
    }
    // A draw for each chunk of 16 patches, as terrain engines issue them.
    const CHUNK_VERTICES: u32 = 4 * 16;
    let [side, _] = load.grid([32, 32]);
    let vertex = Shader::vertex(&format!(
        "void main() {{
            int cell = gl_VertexIndex / 4;
            vec2 corner = vec2(cell % {side} + (gl_VertexIndex & 1), cell / {side} + (gl_VertexIndex >> 1 & 1));
            gl_Position = vec4(corner / {side} * 2 - 1, 0, 1);
        }}"
    ));
    let control = Shader::tessellation_control(
        "layout(vertices = 4) out;
        float level(int from, int to) {
            vec2 middle = 0.5 * (gl_in[from].gl_Position.xy + gl_in[to].gl_Position.xy);
            return clamp(14 / length(vec3(middle - vec2(0, 1), 0.6)), 2, 24);
        }
        void main() {
            gl_out[gl_InvocationID].gl_Position = gl_in[gl_InvocationID].gl_Position;
            if (gl_InvocationID == 0) {
                vec4 outer = vec4(level(0, 2), level(0, 1), level(1, 3), level(2, 3));
                gl_TessLevelOuter = float[](outer.x, outer.y, outer.z, outer.w);
                gl_TessLevelInner = float[](max(outer.y, outer.w), max(outer.x, outer.z));
            }
        }",
    );
    let outputs = surface("out");
    let evaluation = Shader::tessellation_evaluation(&format!(
        "{CAMERA} {outputs}
        layout(quads, equal_spacing, ccw) in;
        layout(binding = 5) uniform sampler2D heights;
        float height(vec2 at) {{ return 0.15 * textureLod(heights, at, 3).r - 0.05; }}
        void main() {{
            vec2 ground = mix(gl_in[0].gl_Position.xy, gl_in[3].gl_Position.xy, gl_TessCoord.xy);
            uv = ground * 0.5;
            position = vec3(ground.x, height(uv), ground.y);
            normal = vec3(position.y - height(uv + vec2(0.02, 0)), 0.04, position.y - height(uv + vec2(0, 0.02)));
            gl_Position = camera * vec4(position, 1);
        }}"
    ));
    let shaders = [vertex, control, evaluation, sunlit(GROUND)];
    let graphics =
        Graphics { topology: vk::PrimitiveTopology::PATCH_LIST, patch_control_points: 4, ..Graphics::new(&shaders) };
    let set = gpu.descriptors(&[(5, pattern(gpu, vk::Format::R8G8B8A8_UNORM, 512, 2, 4))]);
    frame(gpu, load, graphics, set, [0.0, 0.8, 1.3], move |commands| {
        let vertices = 4 * side * side;
        for first in (0..vertices).step_by(CHUNK_VERTICES as usize) {
            commands.draw(CHUNK_VERTICES.min(vertices - first), 1, first, 0);
        }
    })
}

/// Each point becomes a bent blade of grass, a strip of three triangles.
pub fn grass(gpu: &Gpu, load: Load) -> Prepared<'_> {
    if gpu.features.geometry_shader == vk::FALSE {
        return Err("geometry shaders");
    }
    let vertex = Shader::vertex("layout(location = 0) in vec4 root; void main() { gl_Position = root; }");
    let (outputs, size) = (surface("out"), 0.03 / load.scale.sqrt());
    let geometry = Shader::geometry(&format!(
        "{CAMERA} {outputs}
        layout(points) in;
        layout(triangle_strip, max_vertices = 5) out;
        void main() {{
            vec4 root = gl_in[0].gl_Position;
            vec3 side = vec3(cos(root.w), 0, sin(root.w)), bend = side.zyx * vec3(-1, 0, 1);
            for (int i = 0; i < 5; i++) {{
                uv = vec2(i == 4 ? 0 : (i & 1) - 0.5, (i >> 1) * 0.5);
                vec3 along = side * uv.x * 0.12 + vec3(0, uv.y, 0) + bend * uv.y * uv.y * 0.5;
                vec3 world = root.xyz + {size:.6} * along;
                position = world;
                normal = vec3(0, 0.5, 0) + bend;
                gl_Position = camera * vec4(world, 1);
                EmitVertex();
            }}
        }}"
    ));
    let (mut random, blades) = (fastrand::Rng::with_seed(1), load.count(100_000));
    let mut root = || [2.0 * random.f32() - 1.0, 0.0, 2.0 * random.f32() - 1.0, 6.0 * random.f32()];
    let roots = gpu.buffer(&(0..blades).map(|_| root()).collect::<Vec<_>>());
    let shaders = [vertex, geometry, sunlit("vec3(0.3, 0.5, 0.1) + 0.4 * uv.y")];
    let graphics =
        Graphics { attributes: &[4], topology: vk::PrimitiveTopology::POINT_LIST, ..Graphics::new(&shaders) };
    frame(gpu, load, graphics, gpu.descriptors(&[]), [0.0, 0.9, 1.6], move |commands| {
        commands.bind_vertices(roots);
        commands.draw(blades, 1, 0, 0);
    })
}
