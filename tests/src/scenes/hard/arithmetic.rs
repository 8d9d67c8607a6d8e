//! Scenes whose cost is in wide or dense arithmetic.

use super::*;

/// Hashes each key modulo a constant prime, takes the hash apart as an index into a tensor whose shape is a push
/// constant, and scales it by a ratio of its own.
pub fn division(gpu: &Gpu, load: Load) -> Prepared<'_> {
    require(gpu.features.shader_int64, "int64")?;
    let source = "#extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
        layout(local_size_x = 128) in;
        layout(push_constant) uniform Push { uvec3 shape; };
        struct Item { uint64_t key; int64_t divisor; };
        layout(binding = 0) readonly buffer Items { Item items[]; };
        layout(binding = 1) writeonly buffer Results { float results[]; };
        void main() {
            Item item = items[gl_GlobalInvocationID.x];
            uint64_t hash = item.key % 1000000007ul, sum = item.key / 1000000ul;
            for (int round = 0; round < 4; round++) hash = (hash * hash + 12345ul) % 4294967291ul;
            uint64_t index = hash * 977ul;
            for (int axis = 0; axis < 3; axis++) {
                sum += index % shape[axis] * (axis + 1);
                index /= shape[axis];
            }
            int64_t scaled = (int64_t(item.key >> 1) - int64_t(hash << 30)) / item.divisor;
            sum += uint64_t(scaled) + item.key % uint64_t(item.divisor);
            results[gl_GlobalInvocationID.x] = float(uint(sum ^ sum >> 20 ^ sum >> 40) & 0xfffffu);
        }";
    let (groups, mut random) = (load.count(1 << 19).div_ceil(128), fastrand::Rng::with_seed(1));
    let item = |_| [random.u64(..), (random.u64(..) >> random.u32(20..56)) + 1];
    let items: Vec<[u64; 2]> = (0..groups * 128).map(item).collect();
    one_dispatch(gpu, source, &[gpu.buffer(&items), zeros(gpu, groups * 128)], &[224, 57, 1000], [groups, 1])
}

/// The columns of both factors of the tiled product.
const SIDE: u32 = 512;

fn tiled_product_rows(load: Load) -> u32 {
    load.count(SIDE).next_multiple_of(64)
}

pub fn tiled_product_multiply_adds(load: Load) -> f64 {
    f64::from(tiled_product_rows(load)) * f64::from(SIDE * SIDE)
}

/// A workgroup makes 64x64 results from shared tiles that are 16 deep.
pub fn tiled_product(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let source = "layout(local_size_x = 16, local_size_y = 16) in;
        layout(push_constant) uniform Push { uint side; };
        layout(binding = 0) readonly buffer Left { float left[]; };
        layout(binding = 1) readonly buffer Right { float right[]; };
        layout(binding = 2) writeonly buffer Product { float product[]; };
        shared float left_tile[64][16], right_tile[16][64];
        void main() {
            uvec2 local = gl_LocalInvocationID.xy, origin = gl_WorkGroupID.xy * 64;
            float sums[4][4];
            for (uint i = 0; i < 4; i++) for (uint j = 0; j < 4; j++) sums[i][j] = 0;
            for (uint start = 0; start < side; start += 16) {
                for (uint i = 0; i < 4; i++) {
                    uint n = gl_LocalInvocationIndex + 256 * i;
                    left_tile[n / 16][n % 16] = left[(origin.y + n / 16) * side + start + n % 16];
                    right_tile[n / 64][n % 64] = right[(start + n / 64) * side + origin.x + n % 64];
                }
                barrier();
                for (uint k = 0; k < 16; k++) {
                    float a[4], b[4];
                    for (uint i = 0; i < 4; i++) {
                        a[i] = left_tile[local.y * 4 + i][k];
                        b[i] = right_tile[k][local.x * 4 + i];
                    }
                    for (uint i = 0; i < 4; i++) for (uint j = 0; j < 4; j++) sums[i][j] += a[i] * b[j];
                }
                barrier();
            }
            for (uint i = 0; i < 4; i++) for (uint j = 0; j < 4; j++)
                product[(origin.y + local.y * 4 + i) * side + origin.x + local.x * 4 + j] = sums[i][j];
        }";
    let rows = tiled_product_rows(load);
    let buffers = [gpu.buffer(&noise(rows * SIDE, 1)), gpu.buffer(&noise(SIDE * SIDE, 2)), zeros(gpu, rows * SIDE)];
    one_dispatch(gpu, source, &buffers, &[SIDE], [SIDE / 64, rows / 64])
}

/// The pull of 1,024 bodies on each of many.
pub fn doubles(gpu: &Gpu, load: Load) -> Prepared<'_> {
    const ATTRACTORS: u32 = 1024;
    require(gpu.features.shader_float64, "float64")?;
    let source = "layout(local_size_x = 64) in;
        layout(push_constant) uniform Push { uint attractors; };
        layout(binding = 0) readonly buffer Bodies { dvec4 bodies[]; };
        layout(binding = 1) writeonly buffer Pulls { vec4 pulls[]; };
        void main() {
            dvec3 position = bodies[gl_GlobalInvocationID.x].xyz;
            dvec4 sum = dvec4(0);
            for (uint i = 0; i < attractors; i++) {
                dvec3 apart = bodies[i].xyz - position;
                double squared = dot(apart, apart) + 0.01lf;
                double potential = (bodies[i].w + 1) / sqrt(squared);
                sum += dvec4(apart * (potential / squared), potential);
            }
            pulls[gl_GlobalInvocationID.x] = vec4(sum / attractors);
        }";
    let groups = load.count(8192).div_ceil(64);
    let bodies: Vec<f64> = noise(4 * ATTRACTORS.max(groups * 64), 1).into_iter().map(f64::from).collect();
    one_dispatch(gpu, source, &[gpu.buffer(&bodies), zeros(gpu, groups * 64 * 4)], &[ATTRACTORS], [groups, 1])
}
