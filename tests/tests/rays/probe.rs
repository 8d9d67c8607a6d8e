//! Primitives in cells, and a probe that tells what rays hit: by query and by pipeline, which must agree.

use crate::common::*;
use bytemuck::{Pod, Zeroable};

/// The values of SPIR-V's ray flags.
pub mod flags {
    pub const OPAQUE: u32 = 1;
    pub const NO_OPAQUE: u32 = 2;
    pub const TERMINATE_ON_FIRST_HIT: u32 = 4;
    pub const CULL_BACK_FACING: u32 = 16;
    pub const CULL_FRONT_FACING: u32 = 32;
    pub const CULL_OPAQUE: u32 = 64;
    pub const CULL_NO_OPAQUE: u32 = 128;
    pub const SKIP_TRIANGLES: u32 = 256;
    pub const SKIP_BOXES: u32 = 512;
}

/// Level, at height `z`, and with its front upwards. `Ray::down` meets it at the barycentrics 0.25 and 0.5.
pub fn triangle(cell: u32, z: f32) -> [[f32; 3]; 3] {
    let x = cell as f32;
    [[x, 0.0, z], [x + 1.0, 0.0, z], [x, 1.0, z]]
}

pub fn reversed([a, b, c]: [[f32; 3]; 3]) -> [[f32; 3]; 3] {
    [a, c, b]
}

/// From z = -1 to 1. The probe hits it at z = 0.
pub fn cell_box(cell: u32) -> [[f32; 3]; 2] {
    let x = cell as f32;
    [[x, 0.0, -1.0], [x + 0.75, 1.0, 1.0]]
}

/// The probe has the hit group of boxes in its odd records.
pub fn of_boxes(structure: Structure) -> Instance {
    Instance::of(structure).record_offset(1)
}

pub fn top_of<'a>(gpu: &'a Gpu, instances: &[Instance]) -> Structure<'a> {
    gpu.build(&[gpu.instances(instances)])
}

/// A top level with one unmoved instance of these triangles.
pub fn top_of_triangles<'a>(gpu: &'a Gpu, geometries: &[Geometry]) -> Structure<'a> {
    top_of(gpu, &[Instance::of(gpu.build(geometries))])
}

/// A buffer that has these bytes at an address which is a multiple of 256, that address, and its offset.
pub fn aligned_buffer<'a>(gpu: &'a Gpu, bytes: &[u8]) -> (Buffer<'a>, u64, usize) {
    let (buffer, start) = gpu.ray_buffer(&vec![0u8; bytes.len() + 255]);
    let offset = (start.next_multiple_of(256) - start) as usize;
    buffer.write(&[&vec![0; offset], bytes].concat());
    (buffer, start + offset as u64, offset)
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Ray {
    pub origin: [f32; 3],
    pub t_min: f32,
    pub direction: [f32; 3],
    pub t_max: f32,
    pub flags: u32,
    pub mask: u32,
    pub padding: [u32; 2],
}

impl Ray {
    /// From a height of 4.
    pub fn down(cell: u32) -> Ray {
        let (origin, direction) = ([cell as f32 + 0.25, 0.5, 4.0], [0.0, 0.0, -1.0]);
        Ray { origin, direction, t_max: 100.0, mask: 0xff, ..Ray::zeroed() }
    }

    pub fn row(cells: u32) -> Vec<Ray> {
        (0..cells).map(Ray::down).collect()
    }
}

/// All zeroes for a miss. The matrices are columns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Hit {
    /// 1 for the front of a triangle, 2 for its back, 3 for a box.
    pub kind: f32,
    /// 1 if a candidate was not opaque. All are accepted.
    pub was_asked: f32,
    pub t: f32,
    pub instance: f32,
    pub custom_index: f32,
    pub record_offset: f32,
    pub geometry: f32,
    pub primitive: f32,
    pub barycentrics: [f32; 2],
    pub object_origin: [f32; 3],
    pub object_direction: [f32; 3],
    pub object_to_world: [[f32; 3]; 4],
    pub world_to_object: [[f32; 3]; 4],
}

/// A letter for each hit: `f` front, `b` back, `x` box, `.` miss. It is a capital if the primitive was not opaque.
pub fn letters(hits: &[Hit]) -> String {
    let letter = |hit: &Hit| [b".fbx", b"?FBX"][hit.was_asked as usize][hit.kind as usize] as char;
    hits.iter().map(letter).collect()
}

const DECLARATIONS: &str = "
    struct Ray { vec3 origin; float t_min; vec3 direction; float t_max; uint flags, mask; };
    layout(binding = 0) readonly buffer Rays { Ray rays[]; };
    layout(binding = 1) writeonly buffer Hits { float hits[]; };
    layout(binding = 10) uniform accelerationStructureEXT top;
    uint next;
    void put(float value) { hits[next++] = value; }
    void put(vec3 value) { put(value.x); put(value.y); put(value.z); }
    void put(mat4x3 value) { for (uint column = 0; column < 4; column++) put(value[column]); }
    const uint HIT_WORDS = 40;";

/// A compute shader with a workgroup for each ray.
pub fn query_probe() -> Shader {
    Shader::compute(&format!(
        "#extension GL_EXT_ray_query : require
        {DECLARATIONS}
        void main() {{
            Ray ray = rays[gl_GlobalInvocationID.x];
            next = HIT_WORDS * gl_GlobalInvocationID.x;
            bool was_asked = false;
            rayQueryEXT query;
            rayQueryInitializeEXT(query, top, ray.flags, ray.mask, ray.origin, ray.t_min, ray.direction, ray.t_max);
            while (rayQueryProceedEXT(query)) {{
                if (rayQueryGetIntersectionTypeEXT(query, false) == gl_RayQueryCandidateIntersectionTriangleEXT) {{
                    was_asked = true;
                    rayQueryConfirmIntersectionEXT(query);
                    continue;
                }}
                float t = -rayQueryGetIntersectionObjectRayOriginEXT(query, false).z
                    / rayQueryGetIntersectionObjectRayDirectionEXT(query, false).z;
                bool has_hit = rayQueryGetIntersectionTypeEXT(query, true) != 0;
                float t_max = ray.t_max;
                if (has_hit) t_max = rayQueryGetIntersectionTEXT(query, true);
                if (ray.t_min <= t && t <= t_max) {{
                    was_asked = was_asked || !rayQueryGetIntersectionCandidateAABBOpaqueEXT(query);
                    rayQueryGenerateIntersectionEXT(query, t);
                }}
            }}
            uint type = rayQueryGetIntersectionTypeEXT(query, true);
            if (type == gl_RayQueryCommittedIntersectionNoneEXT) return;
            vec2 barycentrics = vec2(0);
            if (type == gl_RayQueryCommittedIntersectionTriangleEXT) {{
                put(rayQueryGetIntersectionFrontFaceEXT(query, true) ? 1 : 2);
                barycentrics = rayQueryGetIntersectionBarycentricsEXT(query, true);
            }} else {{
                put(3);
            }}
            put(float(was_asked));
            put(rayQueryGetIntersectionTEXT(query, true));
            put(rayQueryGetIntersectionInstanceIdEXT(query, true));
            put(rayQueryGetIntersectionInstanceCustomIndexEXT(query, true));
            put(rayQueryGetIntersectionInstanceShaderBindingTableRecordOffsetEXT(query, true));
            put(rayQueryGetIntersectionGeometryIndexEXT(query, true));
            put(rayQueryGetIntersectionPrimitiveIndexEXT(query, true));
            put(barycentrics.x);
            put(barycentrics.y);
            put(rayQueryGetIntersectionObjectRayOriginEXT(query, true));
            put(rayQueryGetIntersectionObjectRayDirectionEXT(query, true));
            put(rayQueryGetIntersectionObjectToWorldEXT(query, true));
            put(rayQueryGetIntersectionWorldToObjectEXT(query, true));
        }}"
    ))
}

/// Its hit table has four records, whose data is their index.
fn pipeline_probe(gpu: &Gpu, flags: vk::PipelineCreateFlags) -> RayPipeline {
    let generation = Shader::ray_generation(&format!(
        "{DECLARATIONS}
        layout(location = 0) rayPayloadEXT bool was_asked;
        void main() {{
            Ray ray = rays[gl_LaunchIDEXT.x];
            was_asked = false;
            traceRayEXT(top, ray.flags, ray.mask, 0, 0, 0, ray.origin, ray.t_min, ray.direction, ray.t_max, 0);
        }}"
    ));
    let closest = Shader::closest_hit(&format!(
        "{DECLARATIONS}
        layout(location = 0) rayPayloadInEXT bool was_asked;
        layout(shaderRecordEXT) buffer Record {{ uint record; }};
        hitAttributeEXT vec2 barycentrics;
        void main() {{
            next = HIT_WORDS * gl_LaunchIDEXT.x;
            bool is_front = gl_HitKindEXT == gl_HitKindFrontFacingTriangleEXT;
            put(is_front ? 1 : gl_HitKindEXT == gl_HitKindBackFacingTriangleEXT ? 2 : gl_HitKindEXT);
            put(float(was_asked));
            put(gl_HitTEXT);
            put(gl_InstanceID);
            put(gl_InstanceCustomIndexEXT);
            put(record);
            put(gl_GeometryIndexEXT);
            put(gl_PrimitiveID);
            put(barycentrics.x);
            put(barycentrics.y);
            put(gl_ObjectRayOriginEXT);
            put(gl_ObjectRayDirectionEXT);
            put(gl_ObjectToWorldEXT);
            put(gl_WorldToObjectEXT);
        }}"
    ));
    let any = Shader::any_hit("layout(location = 0) rayPayloadInEXT bool was_asked; void main() { was_asked = true; }");
    let intersection = Shader::intersection(
        "hitAttributeEXT vec2 barycentrics;
        void main() {
            barycentrics = vec2(0);
            reportIntersectionEXT(-gl_ObjectRayOriginEXT.z / gl_ObjectRayDirectionEXT.z, 3);
        }",
    );
    let miss = Shader::miss("void main() {}");
    let groups: &[Group] = &[&[&generation], &[&miss], &[&closest, &any], &[&closest, &any, &intersection]];
    let pipeline = gpu.ray_tracing(&RayTracing { groups, recursion_depth: 1, flags, ..Default::default() });
    let hit = gpu.binding_table(&[0, 1, 2, 3].map(|index| record(gpu, pipeline, 2 + index % 2, index)));
    RayPipeline { pipeline, tables: BindingTables { hit, ..gpu.binding_tables(pipeline.handle, groups) } }
}

/// A record of a shader binding table, with a word of data.
pub fn record(gpu: &Gpu, pipeline: Pipeline, group: u32, data: u32) -> Vec<u8> {
    [gpu.group_handle(pipeline.handle, group), data.to_le_bytes().to_vec()].concat()
}

pub struct Probe<'a> {
    gpu: &'a Gpu,
    query: Pipeline,
    traced: RayPipeline,
}

/// Recorded work, which can run many times.
pub struct Probing<'a> {
    gpu: &'a Gpu,
    pub work: vk::CommandBuffer,
    hits: Buffer<'a>,
}

impl Probing<'_> {
    /// Rounded to 1/1024, which hides how a driver rounds.
    pub fn run(&self) -> Vec<Hit> {
        self.hits.write(&vec![0u8; self.hits.size]);
        self.gpu.submit(self.work);
        let rounded: Vec<f32> = self.hits.read::<f32>().iter().map(|value| (value * 1024.0).round() / 1024.0).collect();
        bytemuck::cast_slice(&rounded).to_vec()
    }
}

impl Drop for Probing<'_> {
    fn drop(&mut self) {
        self.gpu.free(self.work);
    }
}

impl<'a> Probe<'a> {
    pub fn new(gpu: &'a Gpu) -> Probe<'a> {
        Probe::with_pipeline_flags(gpu, vk::PipelineCreateFlags::empty())
    }

    pub fn with_pipeline_flags(gpu: &'a Gpu, flags: vk::PipelineCreateFlags) -> Probe<'a> {
        Probe { gpu, query: gpu.compute(&query_probe()), traced: pipeline_probe(gpu, flags) }
    }

    fn probing(&self, top: Structure, rays: &[Ray], pipeline: Pipeline, launch: impl Fn(&Commands)) -> Probing<'a> {
        let (gpu, hits) = (self.gpu, self.gpu.buffer(&vec![Hit::default(); rays.len()]));
        let set = gpu.ray_descriptors(top, &[gpu.buffer(rays), hits]);
        let work = gpu.record(|commands| {
            commands.bind_with(pipeline, set);
            launch(commands);
        });
        Probing { gpu, work, hits }
    }

    pub fn by_query(&self, top: Structure, rays: &[Ray]) -> Probing<'a> {
        self.probing(top, rays, self.query, |commands| commands.dispatch(rays.len() as u32, 1, 1))
    }

    pub fn by_pipeline(&self, top: Structure, rays: &[Ray]) -> Probing<'a> {
        let size = [rays.len() as u32, 1, 1];
        self.probing(top, rays, self.traced.pipeline, |commands| commands.trace_rays(&self.traced.tables, size))
    }

    #[track_caller]
    pub fn trace(&self, top: Structure, rays: &[Ray]) -> Vec<Hit> {
        let (queried, traced) = (self.by_query(top, rays).run(), self.by_pipeline(top, rays).run());
        assert_eq!(queried, traced, "queries and the pipeline differ");
        queried
    }

    /// The `letters` of a row of cells.
    #[track_caller]
    pub fn row(&self, top: Structure, cells: u32) -> String {
        letters(&self.trace(top, &Ray::row(cells)))
    }
}
