//! The third set: ray tracing. All its scenes share one world, and give a float for each pixel.

pub mod park;
pub mod vector;
pub mod world;

use super::{Frame, Load, Output, Prepared, Scene};
use crate::{Buffer, Commands, Gpu, Shader};
use ash::khr;
use park::{NORMAL, Park, Ray, camera_rays, declarations, dispatch_pixels, query_shader};
use world::World;

pub const SHADOWS: &str = "ray-shadows";
pub const SCATTER: &str = "ray-scatter";
pub const PIPELINE: &str = "ray-pipeline";
pub const BUILD: &str = "ray-build";

pub const SCENES: [Scene; 4] = [
    Scene { name: SHADOWS, summary: "a shadow ray a pixel, by query", prepare: shadows },
    Scene { name: SCATTER, summary: "a ray a pixel in a random direction, by query", prepare: scatter },
    Scene { name: PIPELINE, summary: "closest-hit shaders that trace shadows and reflections", prepare: pipeline },
    Scene { name: BUILD, summary: "acceleration structures of 250,000 triangles", prepare: build },
];

/// The pixels of the small picture that shows what `BUILD` has built.
pub const BUILD_PICTURE: [u32; 2] = [48, 27];

/// How a load scales the scenes that trace. Up to the usual load, the world and the picture grow. Beyond it the picture
/// is traced again, as a buffer of rays cannot grow past every driver's limit.
pub struct Tracing {
    pub world: World,
    pub size: [u32; 2],
    pub passes: u32,
}

impl Tracing {
    pub fn new(load: Load) -> Tracing {
        Tracing { world: World::new(Load { scale: load.scale.min(1.0) }), size: load.size(), passes: load.layers(1) }
    }

    fn frame<'a>(&self, results: Buffer<'a>, pass: impl Fn(&Commands) + 'a) -> Prepared<'a> {
        let passes = self.passes;
        let record = Box::new(move |commands: &Commands| {
            for _ in 0..passes {
                pass(commands);
                commands.barrier();
            }
        });
        Ok(Frame { record, output: Output::Floats(results) })
    }
}

fn require_queries(gpu: &Gpu) -> Result<(), &'static str> {
    gpu.has_extension(khr::ray_query::NAME).then_some(()).ok_or("ray queries")
}

/// Gives the distance to the closest hit, in hundreds, or -1.
fn distance_shader() -> Shader {
    query_shader(
        "",
        "gl_RayFlagsNoneEXT",
        "results[pixel] = hit ? rayQueryGetIntersectionTEXT(query, true) / 100 : -1;",
    )
}

fn by_query<'a>(
    gpu: &'a Gpu,
    load: Load,
    shader: Shader,
    make_rays: fn(&Park<'a>, [u32; 2]) -> Vec<Ray>,
) -> Prepared<'a> {
    require_queries(gpu)?;
    let tracing = Tracing::new(load);
    let (park, size) = (Park::built(gpu, &tracing.world), tracing.size);
    let rays = make_rays(&park, size);
    let results = gpu.buffer(&vec![0f32; rays.len()]);
    let (pipeline, set) = (gpu.compute(&shader), gpu.ray_descriptors(park.top(), &[gpu.buffer(&rays), results]));
    tracing.frame(results, move |commands| {
        commands.bind_with(pipeline, set);
        dispatch_pixels(commands, size);
    })
}

fn shadows(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let shader = query_shader("", "gl_RayFlagsTerminateOnFirstHitEXT", "results[pixel] = hit ? 0 : ray.weight;");
    by_query(gpu, load, shader, Park::shadow_rays)
}

fn scatter(gpu: &Gpu, load: Load) -> Prepared<'_> {
    by_query(gpu, load, distance_shader(), Park::scattered_rays)
}

/// Lights its hit with a shadow ray, and then runs `finish`.
fn lit_hit(finish: &str) -> Shader {
    let declarations = declarations();
    Shader::closest_hit(&format!(
        "{declarations} {NORMAL} {PAYLOAD}
        layout(location = 0) rayPayloadInEXT Payload payload;
        layout(location = 1) rayPayloadEXT float sunlight;
        layout(location = 2) rayPayloadEXT Payload reflected;
        void main() {{
            vec3 direction = gl_WorldRayDirectionEXT;
            vec3 normal = normal_of(gl_InstanceCustomIndexEXT + gl_PrimitiveID, gl_ObjectToWorldEXT, direction);
            vec3 position = gl_WorldRayOriginEXT + gl_HitTEXT * direction + LIFT * normal;
            sunlight = 0;
            if (dot(normal, SUN) > 0) {{
                uint flags = gl_RayFlagsTerminateOnFirstHitEXT | gl_RayFlagsSkipClosestHitShaderEXT;
                traceRayEXT(world, flags, 0xff, 0, 0, 1, position, 0, SUN, FAR, 1);
            }}
            payload.light = 0.2 + 0.8 * sunlight * dot(normal, SUN);
            {finish}
        }}"
    ))
}

const PAYLOAD: &str = "struct Payload { float light; bool is_reflection; };";

fn pipeline(gpu: &Gpu, load: Load) -> Prepared<'_> {
    gpu.has_extension(khr::ray_tracing_pipeline::NAME).then_some(()).ok_or("ray pipelines")?;
    let declarations = declarations();
    let generation = Shader::ray_generation(&format!(
        "{declarations} {PAYLOAD}
        layout(location = 0) rayPayloadEXT Payload payload;
        void main() {{
            uint pixel = gl_LaunchIDEXT.y * gl_LaunchSizeEXT.x + gl_LaunchIDEXT.x;
            payload.is_reflection = false;
            traceRayEXT(world, gl_RayFlagsNoneEXT, 0xff, 0, 0, 0, rays[pixel].origin, 0, rays[pixel].direction, FAR, 0);
            results[pixel] = payload.light;
        }}"
    ));
    let sky = Shader::miss(&format!(
        "{PAYLOAD}
        layout(location = 0) rayPayloadInEXT Payload payload;
        void main() {{ payload.light = 0.7 + 0.3 * gl_WorldRayDirectionEXT.y; }}"
    ));
    let sun = Shader::miss("layout(location = 1) rayPayloadInEXT float sunlight; void main() { sunlight = 1; }");
    let matte = lit_hit("");
    let mirror = lit_hit(
        "if (!payload.is_reflection) {
            reflected.is_reflection = true;
            traceRayEXT(world, gl_RayFlagsNoneEXT, 0xff, 0, 0, 0, position, 0, reflect(direction, normal), FAR, 2);
            payload.light = 0.3 * payload.light + 0.7 * reflected.light;
        }",
    );
    let tracing = Tracing::new(load);
    let (park, [width, height]) = (Park::built(gpu, &tracing.world), tracing.size);
    let traced = gpu.ray_pipeline(&[&[&generation], &[&sky], &[&sun], &[&matte], &[&mirror]], 3);
    let results = gpu.buffer(&vec![0f32; (width * height) as usize]);
    let set = park.set_with_meshes(gpu.buffer(&camera_rays(tracing.size)), results);
    tracing.frame(results, move |commands| {
        commands.bind_with(traced.pipeline, set);
        commands.trace_rays(&traced.tables, [width, height, 1]);
    })
}

/// Builds both levels anew in each frame. The load scales the triangles.
fn build(gpu: &Gpu, load: Load) -> Prepared<'_> {
    require_queries(gpu)?;
    let (park, rays) = (Park::new(gpu, &World::new(load)), camera_rays(BUILD_PICTURE));
    let (pipeline, results) = (gpu.compute(&distance_shader()), gpu.buffer(&vec![0f32; rays.len()]));
    let set = gpu.ray_descriptors(park.top(), &[gpu.buffer(&rays), results]);
    let record = Box::new(move |commands: &Commands| {
        park.build(commands);
        commands.bind_with(pipeline, set);
        dispatch_pixels(commands, BUILD_PICTURE);
    });
    Ok(Frame { record, output: Output::Floats(results) })
}
