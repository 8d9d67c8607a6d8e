//! The benchmark's scenes. The tests run them too, at a small size.

mod compute;
mod first_pixel;
mod geometry;
mod hard;
mod objects;
pub mod rays;
mod shading;
mod stages;

use crate::meshes::{ATTRIBUTES, Mesh, camera};
use crate::{Buffer, Commands, Gpu, Graphics, Image, Resource, Shader, Target, vk};

pub use hard::{HARD_SCENES, TILED_PRODUCT, tiled_product_multiply_adds};

pub struct Scene {
    pub name: &'static str,
    pub summary: &'static str,
    pub prepare: for<'a> fn(&'a Gpu, Load) -> Prepared<'a>,
}

/// The error names what the device lacks.
pub type Prepared<'a> = Result<Frame<'a>, &'static str>;

pub const SCENES: [Scene; 14] = [
    Scene { name: "layers", summary: "12 blended, textured layers", prepare: shading::layers },
    Scene { name: "trilinear", summary: "four sRGB textures, trilinear", prepare: shading::trilinear },
    Scene { name: "lights", summary: "32 point lights", prepare: shading::lights },
    Scene { name: "raymarch", summary: "a divergent ray march", prepare: shading::raymarch },
    Scene { name: "triangles", summary: "a million small triangles", prepare: geometry::triangles },
    Scene { name: "overdraw", summary: "200 large opaque cubes, unsorted", prepare: geometry::overdraw },
    Scene { name: "msaa", summary: "400 spheres with 4x MSAA", prepare: geometry::msaa },
    Scene { name: "draws", summary: "10,000 small draws", prepare: geometry::draws },
    Scene { name: "meshlets", summary: "16,384 meshlets, culled by a task shader", prepare: stages::meshlets },
    Scene { name: "matmul", summary: "512x512 matrices in shared memory", prepare: compute::matmul },
    Scene { name: "stream", summary: "two million particles", prepare: compute::stream },
    Scene { name: "tessellation", summary: "a displaced terrain of 1,024 patches", prepare: stages::tessellation },
    Scene { name: "geometry", summary: "100,000 points grown into blades", prepare: stages::grass },
    Scene { name: FIRST_PIXEL, summary: "a large shader from SPIR-V to a 64x64 draw", prepare: first_pixel::material },
];

/// The sets of the comparison, by name. Each has a mean of its own.
pub const SETS: [(&str, &[Scene]); 3] = [("ordinary", &SCENES), ("hard", &HARD_SCENES), ("rays", &rays::SCENES)];

pub const FIRST_PIXEL: &str = "first-pixel";
/// What start-up time and memory are measured on.
pub const TRIANGLE: Scene = Scene { name: "triangle", summary: "one triangle", prepare: first_pixel::triangle };

/// What growth is measured on, beside draws, triangles and the length of a shader.
pub const OBJECT_SCENES: [Scene; 4] = [
    Scene { name: "sets", summary: "20,000 descriptor sets", prepare: objects::descriptor_sets },
    Scene { name: "objects", summary: "21,000 live objects", prepare: objects::live_objects },
    Scene { name: "pipelines", summary: "1,000 pipelines", prepare: objects::pipelines },
    Scene { name: "submits", summary: "20,000 submissions", prepare: objects::submits },
];

impl Scene {
    /// The scenes of all sets.
    pub fn compared() -> impl Iterator<Item = &'static Scene> {
        SETS.into_iter().flat_map(|(_, scenes)| scenes)
    }

    pub fn named(name: &str) -> Option<&'static Scene> {
        Scene::compared().chain([&TRIANGLE]).chain(&OBJECT_SCENES).find(|scene| scene.name == name)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Load {
    /// Multiplies the work: a scene's triangles, draws, layers, pixels or shader length. Under one, images shrink too.
    pub scale: f64,
}

impl Load {
    fn count(self, usual: u32) -> u32 {
        (f64::from(usual) * self.scale).ceil() as u32
    }

    /// For things that cover the image, whose number does not shrink with it.
    fn layers(self, usual: u32) -> u32 {
        self.count(usual).max(usual)
    }

    /// The sides of a grid whose area scales.
    fn grid(self, usual: [u32; 2]) -> [u32; 2] {
        usual.map(|side| (f64::from(side) * self.scale.sqrt()).ceil() as u32)
    }

    /// The image size of a scene whose work is its pixels.
    fn growing_size(self) -> [u32; 2] {
        self.grid([1280, 720])
    }

    fn size(self) -> [u32; 2] {
        Load { scale: self.scale.min(1.0) }.growing_size()
    }
}

pub struct Frame<'a> {
    pub record: Box<dyn Fn(&Commands) + 'a>,
    pub output: Output<'a>,
}

pub enum Output<'a> {
    Image(Image),
    Floats(Buffer<'a>),
}

impl<'a> Frame<'a> {
    fn drawing(target: Target, draw: impl Fn(&Commands) + 'a) -> Prepared<'a> {
        let record = Box::new(move |commands: &Commands| commands.render(&target, || draw(commands)));
        Ok(Frame { record, output: Output::Image(*target.output()) })
    }
}

/// Instances of a mesh, with one pipeline and one descriptor set, seen by a camera.
struct MeshScene<'a> {
    target: Target,
    instances: u32,
    shaders: [Shader; 2],
    resources: &'a [(u32, Resource<'a>)],
    eye: [f32; 3],
}

impl MeshScene<'_> {
    fn frame<'a>(self, gpu: &'a Gpu, mesh: Mesh<'a>) -> Prepared<'a> {
        let graphics = Graphics { attributes: ATTRIBUTES, ..Graphics::new(&self.shaders) };
        let pipeline = gpu.graphics(&self.target, &graphics.culling(vk::CullModeFlags::BACK));
        let (set, camera) = (gpu.descriptors(self.resources), camera(self.eye, 2.0, self.target.color.info.size));
        let instances = self.instances;
        Frame::drawing(self.target, move |commands| {
            commands.bind_with(pipeline, set);
            commands.push(&camera);
            mesh.bind(commands);
            mesh.draw(commands, instances);
        })
    }
}

fn depth_target(gpu: &Gpu, size: [u32; 2], samples: u32) -> Target {
    let target = gpu.target_with(size, vk::Format::R8G8B8A8_UNORM, Some(vk::Format::D32_SFLOAT), samples);
    Target { clear: [0.35, 0.5, 0.7, 1.0], ..target }
}

/// A tiling pattern with soft features and fine grain.
fn pattern_texels(side: u32, seed: u64) -> Vec<[u8; 4]> {
    let mut random = fastrand::Rng::with_seed(seed);
    let waves = [(); 4].map(|()| [random.u32(1..6), random.u32(1..6), random.u32(..512)]);
    let mut texels = Vec::with_capacity((side * side) as usize);
    for (x, y) in (0..side).flat_map(|y| (0..side).map(move |x| (x * 512 / side, y * 512 / side))) {
        let (grain, ramp) = (random.u32(..24), |phase: u32| (phase % 512).abs_diff(256));
        texels.push(waves.map(|[across, down, phase]| (ramp(across * x + phase) * ramp(down * y) / 290 + grain) as u8));
    }
    texels
}

fn pattern(gpu: &Gpu, format: vk::Format, side: u32, seed: u64, levels: u32) -> Resource<'_> {
    let image = gpu.texture(format, [side; 2], levels, &pattern_texels(side, seed));
    Resource::Texture(image, gpu.sampler(vk::Filter::LINEAR))
}

/// From -0.5 to 0.5.
fn noise(count: u32, seed: u64) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| random.f32() - 0.5).collect()
}

const CAMERA: &str = "layout(push_constant) uniform Push { mat4 camera; vec4 placement; };";

/// What the last geometry stage gives the fragment shaders. `direction` is `in` or `out`.
fn surface(direction: &str) -> String {
    format!(
        "layout(location = 0) {direction} vec3 position;
        layout(location = 1) {direction} vec3 normal;
        layout(location = 2) {direction} vec2 uv;"
    )
}

/// Transforms a mesh's vertex. `placement` is a `vec4` expression: where the mesh's origin goes, and its scale.
fn mesh_vertex(declarations: &str, placement: &str) -> Shader {
    let outputs = surface("out");
    Shader::vertex(&format!(
        "{CAMERA} {outputs} {declarations}
        layout(location = 0) in vec3 mesh_position;
        layout(location = 1) in vec3 mesh_normal;
        layout(location = 2) in vec2 mesh_uv;
        void main() {{
            vec4 place = {placement};
            position = mesh_position * place.w + place.xyz;
            normal = mesh_normal;
            uv = mesh_uv;
            gl_Position = camera * vec4(position, 1);
        }}"
    ))
}

fn unmoved_vertex() -> Shader {
    mesh_vertex("", "vec4(0, 0, 0, 1)")
}

/// Lights the surface with the sun. `albedo` is a `vec3` expression, which may sample `albedo_map`.
fn sunlit(albedo: &str) -> Shader {
    let inputs = surface("in");
    Shader::fragment(&format!(
        "{inputs}
        layout(binding = 5) uniform sampler2D albedo_map;
        layout(location = 0) out vec4 color;
        void main() {{
            float sun = max(dot(normalize(normal), vec3(0.48, 0.8, 0.36)), 0);
            color = vec4(({albedo}) * (0.25 + 0.75 * sun), 1);
        }}"
    ))
}

/// One triangle that covers the viewport. `screen` runs from -1 to 1.
fn full_screen_vertex() -> Shader {
    Shader::vertex(
        "layout(location = 0) out vec2 screen;
        void main() {
            screen = vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4 - 1;
            gl_Position = vec4(screen, 0, 1);
        }",
    )
}
