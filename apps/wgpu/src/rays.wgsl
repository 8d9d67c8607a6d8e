// apps/test_wgpu.py works out the same picture with numpy.
enable wgpu_ray_query;

const SIDE = 512u;
const EYE = vec3(0.0, 5.0, 9.0);
const FORWARD = vec3(0.0, -0.6, -1.0);
const RIGHT = vec3(0.5, 0.0, 0.0);
const DOWN = vec3(0.0, -0.43, 0.26);
const SUN = vec3(0.64, 0.6, 0.48);
const SKY = vec3(0.35, 0.5, 0.7);

@group(0) @binding(0) var world: acceleration_structure;
@group(0) @binding(1) var<storage, read_write> pixels: array<u32>;

fn trace(origin: vec3f, direction: vec3f, flags: u32) -> RayIntersection {
    var query: ray_query;
    rayQueryInitialize(&query, world, RayDesc(flags, 0xffu, 0.0, 100.0, origin, direction));
    while rayQueryProceed(&query) {}
    return rayQueryGetCommittedIntersection(&query);
}

fn color_of(direction: vec3f) -> vec3f {
    let hit = trace(EYE, direction, RAY_FLAG_NONE);
    if hit.kind == RAY_QUERY_INTERSECTION_NONE {
        return SKY;
    }
    let face = hit.primitive_index / 2u;
    var outward = vec4(0.0);
    outward[face / 2u] = f32(face % 2u) * 2.0 - 1.0;
    let normal = normalize(hit.object_to_world * outward);
    let shadow = trace(EYE + hit.t * direction + 0.001 * normal, SUN, RAY_FLAG_TERMINATE_ON_FIRST_HIT);
    let sunlight = select(0.0, max(dot(normal, SUN), 0.0), shadow.kind == RAY_QUERY_INTERSECTION_NONE);
    let albedo = 1.0 - 0.15 * vec3f(hit.instance_custom_data * vec3(1u, 2u, 3u) % 5u);
    return albedo * (0.3 + 0.7 * sunlight);
}

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let screen = (vec2f(id.xy) + 0.5) * 2.0 / f32(SIDE) - 1.0;
    pixels[id.y * SIDE + id.x] = pack4x8unorm(vec4(color_of(FORWARD + screen.x * RIGHT + screen.y * DOWN), 1.0));
}
