//! Scenes whose invocations go their own ways, and index local arrays.

use super::*;

/// Evaluates small programs, as a renderer does its materials' node graphs. Runs of four invocations share one.
pub fn bytecode(gpu: &Gpu, load: Load) -> Prepared<'_> {
    const PROGRAMS: u32 = 32;
    const LENGTH: u32 = 48;
    let source = "layout(local_size_x = 64) in;
        layout(push_constant) uniform Push { uint programs; uint length; };
        layout(binding = 0) readonly buffer Code { uint code[]; };
        layout(binding = 1) readonly buffer Inputs { vec4 inputs[]; };
        layout(binding = 2) writeonly buffer Results { float results[]; };
        void main() {
            uint id = gl_GlobalInvocationID.x, start = (id / 4 * 2654435761u >> 16) % programs * length;
            float registers[16];
            for (int i = 0; i < 16; i++) registers[i] = inputs[id][i & 3] * (1 + i / 4);
            for (uint at = start; at < start + length; at++) {
                uint word = code[at];
                float a = registers[word >> 8 & 15], b = registers[word >> 12 & 15], result;
                switch (word & 7) {
                    case 0: result = a + b; break;
                    case 1: result = a - b; break;
                    case 2: result = clamp(a * b, -2, 2); break;
                    case 3: result = min(a, b); break;
                    case 4: result = max(a, b); break;
                    case 5: result = mix(a, b, 0.25); break;
                    case 6: result = a / (1 + abs(b)); break;
                    default: result = float(word >> 16) / 65536 - 0.5; break;
                }
                registers[word >> 4 & 15] = result;
            }
            results[id] = registers[0] + registers[5] + registers[10] + registers[15];
        }";
    let (groups, mut random) = (load.count(1 << 17).div_ceil(64), fastrand::Rng::with_seed(1));
    let code: Vec<u32> = (0..PROGRAMS * LENGTH).map(|_| random.u32(..)).collect();
    let buffers = [gpu.buffer(&code), gpu.buffer(&noise(groups * 64 * 4, 2)), zeros(gpu, groups * 64)];
    one_dispatch(gpu, source, &buffers, &[PROGRAMS, LENGTH], [groups, 1])
}

/// A box's low corner and its first child, then its high corner and its second. A leaf's children are zero.
type Node = [[f32; 4]; 2];

/// Appends a tree of the boxes around spheres, split at the median of the longest axis. Returns its root.
fn build_tree(centers: &mut [[f32; 3]], radius: f32, nodes: &mut Vec<Node>) -> usize {
    let along = |axis: usize| centers.iter().map(move |center| center[axis]);
    let low = [0, 1, 2].map(|axis| along(axis).fold(f32::MAX, f32::min) - radius);
    let high = [0, 1, 2].map(|axis| along(axis).fold(f32::MIN, f32::max) + radius);
    let root = nodes.len();
    nodes.push([low, high].map(|[x, y, z]| [x, y, z, 0.0]));
    if centers.len() > 1 {
        let axis = (0..3).max_by(|&a, &b| (high[a] - low[a]).total_cmp(&(high[b] - low[b]))).unwrap_or(0);
        centers.sort_by(|a, b| a[axis].total_cmp(&b[axis]));
        let (first, second) = centers.split_at_mut(centers.len() / 2);
        nodes[root][0][3] = build_tree(first, radius, nodes) as f32;
        nodes[root][1][3] = build_tree(second, radius, nodes) as f32;
    }
    root
}

/// The distance from a camera to the nearest of 4,096 spheres.
pub fn tree_walk(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let source = "layout(local_size_x = 8, local_size_y = 8) in;
        layout(push_constant) uniform Push { uvec2 size; };
        struct Node { vec3 low; float first; vec3 high; float second; };
        layout(binding = 0) readonly buffer Tree { Node nodes[]; };
        layout(binding = 1) writeonly buffer Distances { float distances[]; };
        void main() {
            uvec2 pixel = gl_GlobalInvocationID.xy;
            const vec3 eye = vec3(0.05, 0.1, -1.2);
            vec3 ray = normalize(vec3((vec2(pixel) + 0.5) / vec2(size) - 0.5, 0.9)), inverse = 1 / ray;
            float nearest = 4;
            uint stack[24], depth = 0;
            stack[depth++] = 0;
            while (depth > 0) {
                Node node = nodes[stack[--depth]];
                vec3 a = (node.low - eye) * inverse, b = (node.high - eye) * inverse, near = min(a, b), far = max(a, b);
                if (max(max(near.x, near.y), near.z) > min(min(far.x, far.y), min(far.z, nearest))) continue;
                if (node.first > 0) {
                    stack[depth++] = uint(node.second);
                    stack[depth++] = uint(node.first);
                } else {
                    vec3 center = (node.low + node.high) / 2 - eye;
                    float radius = (node.high.x - node.low.x) / 2, along = dot(center, ray);
                    float inside = radius * radius - dot(center, center) + along * along;
                    if (inside > 0) nearest = min(nearest, along - sqrt(inside));
                }
            }
            distances[pixel.y * size.x + pixel.x] = nearest;
        }";
    let mut centers: Vec<[f32; 3]> = bytemuck::cast_slice(&noise(3 * 4096, 1)).to_vec();
    let mut nodes = Vec::new();
    build_tree(&mut centers, 0.012, &mut nodes);
    let size = load.grid([256, 256]).map(|side| side.next_multiple_of(8));
    one_dispatch(gpu, source, &[gpu.buffer(&nodes), zeros(gpu, size[0] * size[1])], &size, size.map(|side| side / 8))
}
