const SUN = vec3f(-5, 8, 3);
const EYE = vec3f(4, 5, 8);

@group(0) @binding(0) var checkers: texture_2d<f32>;
@group(0) @binding(1) var smoothly: sampler;
@group(0) @binding(2) var shadow_map: texture_depth_2d;
@group(0) @binding(3) var comparing: sampler_comparison;

struct Box {
    @location(0) centre: vec3f,
    @location(1) half_size: vec3f,
}

struct Corner {
    @builtin(position) clip: vec4f,
    @location(0) world: vec3f,
    @location(1) normal: vec3f,
    @location(2) uv: vec2f,
}

// A camera that looks at the origin, with depth from 1 to 20.
fn project(world: vec3f, camera: vec3f) -> vec4f {
    let forward = -normalize(camera);
    let right = normalize(cross(forward, vec3f(0, 1, 0)));
    let view = (world - camera) * mat3x3f(right, cross(right, forward), forward);
    return vec4f(view.xy * 1.8, (view.z - 1) * 20 / 19, view.z);
}

fn corner(box: Box, index: u32, camera: vec3f) -> Corner {
    let face = index / 6;
    var normal = vec3f();
    normal[face % 3] = select(1.0, -1.0, face >= 3);
    let uv = array(vec2f(0, 0), vec2f(1, 0), vec2f(1, 1), vec2f(0, 0), vec2f(1, 1), vec2f(0, 1))[index % 6];
    let offset = normal + normal.zxy * (uv.x * 2 - 1) + cross(normal, normal.zxy) * (uv.y * 2 - 1);
    let world = box.centre + box.half_size * offset;
    return Corner(project(world, camera), world, normal, uv);
}

@vertex
fn from_sun(box: Box, @builtin(vertex_index) index: u32) -> Corner {
    return corner(box, index, SUN);
}

@vertex
fn from_eye(box: Box, @builtin(vertex_index) index: u32) -> Corner {
    return corner(box, index, EYE);
}

@fragment
fn lit(point: Corner) -> @location(0) vec4f {
    let seen = project(point.world + point.normal * 0.05, SUN);
    let place = seen.xyz / seen.w;
    let light = textureSampleCompare(shadow_map, comparing, place.xy * vec2f(0.5, -0.5) + 0.5, place.z);
    let to_sun = normalize(SUN - point.world);
    let diffuse = max(dot(point.normal, to_sun), 0);
    let specular = pow(max(dot(point.normal, normalize(to_sun + normalize(EYE - point.world))), 0), 32);
    let albedo = textureSample(checkers, smoothly, point.uv).rgb;
    return vec4f(albedo * (0.15 + light * diffuse) + light * specular * 0.3, 1);
}
