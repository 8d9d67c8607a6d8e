//! Scenes whose cost is in their triangles, draws and visibility.

use super::*;

const TINTED: &str = "abs(fract(position * 0.7) - 0.5) + 0.4";
const TEXTURED: &str = "texture(albedo_map, uv).rgb + 0.2";

fn instanced_vertex() -> Shader {
    mesh_vertex("layout(binding = 0) readonly buffer Instances { vec4 placements[]; };", "placements[gl_InstanceIndex]")
}

/// Random origins within a box around the origin, each with a scale.
fn placements(count: u32, [x, y, z]: [f32; 3], scale: f32) -> Vec<[f32; 4]> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut spread = |reach: f32| reach * (2.0 * random.f32() - 1.0);
    (0..count).map(|_| [spread(x), spread(y), spread(z), scale + spread(0.3 * scale)]).collect()
}

pub fn triangles(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let (target, shaders) = (depth_target(gpu, load.size(), 1), [unmoved_vertex(), sunlit(TINTED)]);
    let scene = MeshScene { target, instances: 1, shaders, resources: &[], eye: [0.0, 1.3, 1.7] };
    scene.frame(gpu, Mesh::hills(gpu, load.grid([1000, 500])))
}

pub fn overdraw(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let (target, instances) = (depth_target(gpu, load.size(), 1), load.layers(200));
    let placements = gpu.buffer(&placements(instances, [4.0, 2.0, 3.0], 1.1));
    let resources = &[(0, Resource::Buffer(placements)), (5, pattern(gpu, vk::Format::R8G8B8A8_UNORM, 256, 1, 9))];
    let shaders = [instanced_vertex(), sunlit(TEXTURED)];
    MeshScene { target, instances, shaders, resources, eye: [2.0, 2.5, 8.0] }.frame(gpu, Mesh::cube(gpu))
}

pub fn msaa(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let target = depth_target(gpu, load.growing_size(), 4);
    let instances = load.count(400).min(400);
    let resources = &[(0, Resource::Buffer(gpu.buffer(&placements(instances, [7.0, 3.5, 3.0], 0.35))))];
    let shaders = [instanced_vertex(), sunlit(TINTED)];
    MeshScene { target, instances, shaders, resources, eye: [0.0, 1.0, 9.0] }.frame(gpu, Mesh::sphere(gpu, [16, 10]))
}

/// Sorted as an engine would: push constants for each draw, a material every 10 and a pipeline every 500.
pub fn draws(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let (target, cube) = (depth_target(gpu, load.size(), 1), Mesh::cube(gpu));
    let pipelines = [TEXTURED.to_owned(), format!("({TEXTURED}) * ({TINTED})")].map(|albedo| {
        let shaders = [mesh_vertex("", "placement"), sunlit(&albedo)];
        let graphics = Graphics { attributes: ATTRIBUTES, ..Graphics::new(&shaders) };
        gpu.graphics(&target, &graphics.culling(vk::CullModeFlags::BACK))
    });
    let material = |seed| gpu.descriptors(&[(5, pattern(gpu, vk::Format::R8G8B8A8_UNORM, 16, seed, 5))]);
    let materials: Vec<_> = (0..8).map(material).collect();
    let placements = placements(load.count(10_000), [7.0, 4.0, 1.5], 0.035 / load.scale.sqrt() as f32);
    let camera = camera([0.0, 1.0, 9.0], 2.0, load.size());
    Frame::drawing(target, move |commands| {
        let mut constants = [0.0; 20];
        constants[..16].copy_from_slice(&camera);
        cube.bind(commands);
        for (index, placement) in placements.iter().enumerate() {
            if index % 500 == 0 {
                commands.bind(pipelines[index / 500 % 2]);
            }
            if index % 10 == 0 {
                commands.bind_set(pipelines[0], materials[index / 10 % 8]);
            }
            constants[16..].copy_from_slice(placement);
            commands.push(&constants);
            cube.draw(commands, 1);
        }
    })
}
