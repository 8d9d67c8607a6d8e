//! A structure's bytes, and the order in which rays meet its candidates, are the same however the driver is set up.

use super::probe::*;
use super::*;
use std::hash::{DefaultHasher, Hash, Hasher};

const RAYS: u32 = 640;
/// What the process that traces prints before its digests.
const DIGESTS: &str = "digests: ";

const DECLARATIONS: &str = "
    struct Ray { vec3 origin; float t_min; vec3 direction; float t_max; uint flags, mask; };
    layout(binding = 0) readonly buffer Rays { Ray rays[]; };
    layout(binding = 1) writeonly buffer Trails { uvec2 trails[]; };
    layout(binding = 10) uniform accelerationStructureEXT top;
    // A trail is a count of candidates, and a hash of them in their order. One in eight is accepted.
    bool follow(inout uvec2 trail, uint instance, uint primitive, float t) {
        trail = uvec2(trail.x + 1, (trail.y ^ instance << 20 ^ primitive ^ floatBitsToUint(t)) * 0x9e3779b1u);
        return trail.y >> 29 == 0;
    }";

fn digest(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// Large enough for a build on several threads. Triangles and instances come in pairs that coincide.
fn soup(gpu: &Gpu) -> [Structure<'_>; 2] {
    let mut random = fastrand::Rng::with_seed(1);
    let mut triangles = Vec::new();
    for _ in 0..20_000 {
        let centre = [(); 3].map(|()| random.f32());
        triangles.extend([[(); 3].map(|()| centre.map(|part| part + 0.04 * random.f32())); 2]);
    }
    let mesh = gpu.build(&[gpu.triangles(&triangles).non_opaque()]);
    let instances = (0..12).flat_map(|_| [Instance::of(mesh).moved([(); 3].map(|()| 2.0 * random.f32())); 2]);
    [mesh, top_of(gpu, &Vec::from_iter(instances))]
}

/// The first half are parallel and close together, as a driver may trace those in another way.
fn rays() -> Vec<Ray> {
    let mut random = fastrand::Rng::with_seed(2);
    let ray = |index: u32| match index < RAYS / 2 {
        true => Ray {
            origin: [1.0 + (index % 8) as f32 / 300.0, 1.0 + (index / 8) as f32 / 300.0, 4.0],
            direction: [0.1, 0.1, -1.0],
            ..Ray::down(0)
        },
        false => Ray {
            origin: [(); 3].map(|()| 1.0 + random.f32()),
            direction: [(); 3].map(|()| random.f32() - 0.5),
            ..Ray::down(0)
        },
    };
    (0..RAYS).map(ray).collect()
}

fn print_digests() {
    let gpu = &unvalidated();
    let query = gpu.compute(&Shader::compute(&format!(
        "#extension GL_EXT_ray_query : require
        layout(local_size_x = 64) in;
        {DECLARATIONS}
        void main() {{
            Ray ray = rays[gl_GlobalInvocationID.x];
            uvec2 trail = uvec2(0);
            rayQueryEXT query;
            rayQueryInitializeEXT(query, top, 0, 0xff, ray.origin, 0, ray.direction, ray.t_max);
            while (rayQueryProceedEXT(query)) {{
                uint instance = rayQueryGetIntersectionInstanceIdEXT(query, false);
                uint primitive = rayQueryGetIntersectionPrimitiveIndexEXT(query, false);
                float t = rayQueryGetIntersectionTEXT(query, false);
                if (follow(trail, instance, primitive, t)) rayQueryConfirmIntersectionEXT(query);
            }}
            trails[gl_GlobalInvocationID.x] = trail;
        }}"
    )));
    let generation = Shader::ray_generation(&format!(
        "{DECLARATIONS}
        layout(location = 0) rayPayloadEXT uvec2 trail;
        void main() {{
            Ray ray = rays[gl_LaunchIDEXT.x];
            trail = uvec2(0);
            traceRayEXT(top, 0, 0xff, 0, 0, 0, ray.origin, 0, ray.direction, ray.t_max, 0);
            trails[gl_LaunchIDEXT.x] = trail;
        }}"
    ));
    let any = Shader::any_hit(&format!(
        "{DECLARATIONS}
        layout(location = 0) rayPayloadInEXT uvec2 trail;
        void main() {{ if (!follow(trail, gl_InstanceID, gl_PrimitiveID, gl_HitTEXT)) ignoreIntersectionEXT; }}"
    ));
    let ([mesh, top], rays, trails) = (soup(gpu), rays(), gpu.buffer(&[[0u32; 2]; RAYS as usize]));
    let set = gpu.ray_descriptors(top, &[gpu.buffer(&rays), trails]);
    gpu.run(|commands| {
        commands.bind_with(query, set);
        commands.dispatch(RAYS / 64, 1, 1);
    });
    let queried = trails.read::<[u32; 2]>();
    assert!(queried.iter().map(|[count, _]| count).sum::<u32>() > 3 * RAYS, "the rays meet too little");
    trails.write(&[[0u32; 2]; RAYS as usize]);
    trace_row(gpu, gpu.ray_pipeline(&[&[&generation], &[&any]], 1), set, RAYS);
    assert!(trails.read::<[u32; 2]>() == queried, "queries and the pipeline differ");
    // Which of the hits at one distance an opaque ray keeps.
    let opaque = Vec::from_iter(rays.iter().map(|&ray| Ray { flags: flags::OPAQUE, ..ray }));
    let first =
        Vec::from_iter(opaque.iter().map(|&ray| Ray { flags: ray.flags | flags::TERMINATE_ON_FIRST_HIT, ..ray }));
    let hits = Probe::new(gpu).trace(top, &[opaque, first].concat());
    let digests = [digest(mesh.buffer.read::<u8>()), digest(queried), digest(bytemuck::cast_slice::<_, u8>(&hits))];
    println!("{DIGESTS}{digests:x?}");
}

#[test]
fn every_thread_count_simd_level_and_tier_gives_the_same_tree_and_the_same_order_of_candidates() {
    if std::env::var_os(OWN_PROCESS).is_some() {
        return print_digests();
    }
    let mut expected = None;
    for level in simd::Level::available() {
        for (threads, jit) in [("1", "0"), ("1", "always"), ("2", "0"), ("7", "always")] {
            let variables =
                [("TUFF_SIMD", level.name()), ("TUFF_THREADS", threads), ("TUFF_JIT", jit), ("TUFF_LOG", "debug")];
            in_own_process(&variables, print_digests, |log| {
                expect_tier(log, jit, level);
                let digests = log.split_once(DIGESTS).unwrap().1.lines().next().unwrap().to_owned();
                assert_eq!(expected.get_or_insert(digests.clone()), &digests, "{variables:?}");
            });
        }
    }
}
