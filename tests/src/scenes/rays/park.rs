//! The world on a device, and the rays that the scenes send into it.

use super::vector::*;
use super::world::World;
use crate::{Buffer, Build, Commands, Geometry, Gpu, Instance, Shader, Structure, vk};
use bytemuck::{Pod, Zeroable};

/// Towards the sun, of length one.
pub const SUN: Vector = [0.64, 0.6, 0.48];
/// How far above a surface the rays that leave it start.
pub const LIFT: f32 = 0.01;
/// Where every ray ends.
pub const FAR: f32 = 200.0;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Ray {
    pub origin: Vector,
    /// The light that a shadow ray brings if nothing is in its way.
    pub weight: f32,
    /// Of length one.
    pub direction: Vector,
    padding: f32,
}

impl Ray {
    fn new(origin: Vector, direction: Vector) -> Ray {
        Ray { origin, weight: 1.0, direction, padding: 0.0 }
    }
}

/// GLSL that every shader of the scenes starts with. A pixel has a ray at binding 0, and a result at binding 1.
pub fn declarations() -> String {
    let [x, y, z] = SUN;
    format!(
        "const vec3 SUN = vec3({x}, {y}, {z});
        const float LIFT = {LIFT:?}, FAR = {FAR:?};
        struct Ray {{ vec3 origin; float weight; vec3 direction; }};
        layout(push_constant) uniform Push {{ uvec2 size; }};
        layout(binding = 0) readonly buffer Rays {{ Ray rays[]; }};
        layout(binding = 1) writeonly buffer Results {{ float results[]; }};
        layout(binding = 10) uniform accelerationStructureEXT world;"
    )
}

/// GLSL for the normal of a triangle, on the side that a ray sees. An instance's custom index is its first triangle.
pub const NORMAL: &str = "
    layout(binding = 2) readonly buffer Vertices { float vertices[]; };
    layout(binding = 3) readonly buffer Indices { uint indices[]; };
    vec3 corner(uint index) {
        uint first = 3 * indices[index];
        return vec3(vertices[first], vertices[first + 1], vertices[first + 2]);
    }
    vec3 normal_of(uint triangle, mat4x3 to_world, vec3 direction) {
        vec3 a = corner(3 * triangle), b = corner(3 * triangle + 1), c = corner(3 * triangle + 2);
        vec3 normal = normalize(mat3(to_world) * cross(b - a, c - a));
        return dot(normal, direction) > 0 ? -normal : normal;
    }";

/// A compute shader with an invocation for each pixel, which runs the query of its `ray`, and then `finish`.
pub fn query_shader(more_declarations: &str, flags: &str, finish: &str) -> Shader {
    let declarations = declarations();
    Shader::compute(&format!(
        "#extension GL_EXT_ray_query : require
        layout(local_size_x = 8, local_size_y = 8) in;
        {declarations} {more_declarations}
        void main() {{
            if (any(greaterThanEqual(gl_GlobalInvocationID.xy, size))) return;
            uint pixel = gl_GlobalInvocationID.y * size.x + gl_GlobalInvocationID.x;
            Ray ray = rays[pixel];
            rayQueryEXT query;
            rayQueryInitializeEXT(query, world, {flags}, 0xff, ray.origin, 0, ray.direction, FAR);
            while (rayQueryProceedEXT(query)) {{}}
            bool hit = rayQueryGetIntersectionTypeEXT(query, true) != gl_RayQueryCommittedIntersectionNoneEXT;
            {finish}
        }}"
    ))
}

/// Runs a `query_shader`, which is bound.
pub fn dispatch_pixels(commands: &Commands, size: [u32; 2]) {
    commands.push(&size);
    commands.dispatch(size[0].div_ceil(8), size[1].div_ceil(8), 1);
}

/// A ray for each pixel, row by row. The camera looks down into the park, and sees no sky.
pub fn camera_rays([width, height]: [u32; 2]) -> Vec<Ray> {
    let (eye, right) = ([0.0, 17.0, 24.0], [1.0, 0.0, 0.0]);
    let forward = normalized(difference([0.0, 0.0, 3.0], eye));
    let down = cross(forward, right);
    let offset = |index: u32, side: u32| 0.66 * (index as f32 + 0.5 - side as f32 / 2.0) / height as f32;
    let ray = |x, y| Ray::new(eye, normalized(along(along(forward, right, offset(x, width)), down, offset(y, height))));
    (0..height).flat_map(|y| (0..width).map(move |x| (x, y))).map(|(x, y)| ray(x, y)).collect()
}

pub struct Park<'a> {
    gpu: &'a Gpu,
    vertices: Buffer<'a>,
    indices: Buffer<'a>,
    meshes: Vec<Build<'a>>,
    top: Build<'a>,
}

impl<'a> Park<'a> {
    /// Builds nothing yet. An instance's material is its record in the hit table.
    pub fn new(gpu: &'a Gpu, world: &World) -> Park<'a> {
        gpu.use_ray_layout();
        let flags = vk::BuildAccelerationStructureFlagsKHR::PREFER_FAST_TRACE;
        let (vertices, vertex_address) = gpu.ray_buffer(&world.vertices);
        let (indices, index_address) = gpu.ray_buffer(&world.triangles);
        let data = vk::AccelerationStructureGeometryTrianglesDataKHR::default()
            .vertex_format(vk::Format::R32G32B32_SFLOAT)
            .vertex_data(vk::DeviceOrHostAddressConstKHR { device_address: vertex_address })
            .vertex_stride(size_of::<Vector>() as u64)
            .max_vertex(world.vertices.len() as u32 - 1)
            .index_type(vk::IndexType::UINT32)
            .index_data(vk::DeviceOrHostAddressConstKHR { device_address: index_address });
        let (mut meshes, mut instances) = (Vec::new(), Vec::new());
        for triangles in &world.meshes {
            let mut geometry = Geometry::triangles(data, triangles.len() as u32);
            geometry.range.primitive_offset = triangles.start * size_of::<[u32; 3]>() as u32;
            meshes.push(gpu.plan_build(&[geometry], flags));
        }
        for placement in &world.placements {
            let instance = Instance::of(meshes[placement.mesh].target).transformed(placement.transform);
            // Only `BUILD` outgrows the 24 bits of a custom index, and it never reads one.
            let first_triangle = world.meshes[placement.mesh].start % (1 << 24);
            instances.push(instance.custom_index(first_triangle).record_offset(placement.material as u32));
        }
        Park { gpu, vertices, indices, meshes, top: gpu.plan_build(&[gpu.instances(&instances)], flags) }
    }

    pub fn built(gpu: &'a Gpu, world: &World) -> Park<'a> {
        let park = Park::new(gpu, world);
        gpu.run(|commands| park.build(commands));
        park
    }

    /// All bottom levels in one command, and then the top level.
    pub fn build(&self, commands: &Commands) {
        commands.build(&self.meshes);
        commands.barrier();
        commands.build(std::slice::from_ref(&self.top));
        commands.barrier();
    }

    pub fn top(&self) -> Structure<'a> {
        self.top.target
    }

    /// For shaders that use `NORMAL`.
    pub fn set_with_meshes(&self, rays: Buffer, results: Buffer) -> vk::DescriptorSet {
        self.gpu.ray_descriptors(self.top(), &[rays, results, self.vertices, self.indices])
    }

    /// From what the camera sees in each pixel, along the normal there: what a renderer has in its G-buffer.
    fn surface_rays(&self, size: [u32; 2]) -> Vec<Ray> {
        let pipeline = self.gpu.compute(&query_shader(
            NORMAL,
            "gl_RayFlagsNoneEXT",
            "vec3 normal = vec3(0, 1, 0), position = ray.origin;
            if (hit) {
                uint triangle = rayQueryGetIntersectionInstanceCustomIndexEXT(query, true)
                    + rayQueryGetIntersectionPrimitiveIndexEXT(query, true);
                normal = normal_of(triangle, rayQueryGetIntersectionObjectToWorldEXT(query, true), ray.direction);
                position += rayQueryGetIntersectionTEXT(query, true) * ray.direction + LIFT * normal;
            }
            for (uint axis = 0; axis < 3; axis++) {
                results[8 * pixel + axis] = position[axis];
                results[8 * pixel + 4 + axis] = normal[axis];
            }",
        ));
        let rays = camera_rays(size);
        let surfaces = self.gpu.buffer(&rays);
        let set = self.set_with_meshes(self.gpu.buffer(&rays), surfaces);
        self.gpu.run(|commands| {
            commands.bind_with(pipeline, set);
            dispatch_pixels(commands, size);
        });
        surfaces.read()
    }

    /// From each pixel's surface to the sun.
    pub fn shadow_rays(&self, size: [u32; 2]) -> Vec<Ray> {
        let to_sun =
            |surface: Ray| Ray { weight: dot(surface.direction, SUN).max(0.0), ..Ray::new(surface.origin, SUN) };
        self.surface_rays(size).into_iter().map(to_sun).collect()
    }

    /// From each pixel's surface in a random direction, as a matte surface scatters light.
    pub fn scattered_rays(&self, size: [u32; 2]) -> Vec<Ray> {
        let mut random = fastrand::Rng::with_seed(3);
        let scatter = |surface: Ray| {
            let direction = along(surface.direction, normalized(random_point(&mut random)), 0.99);
            Ray::new(surface.origin, normalized(direction))
        };
        self.surface_rays(size).into_iter().map(scatter).collect()
    }
}
