// Multiplies two square matrices, a 16x16 tile at a time through workgroup memory.

const SIZE = 256u;
const TILE = 16u;

@group(0) @binding(0) var<storage, read> left: array<f32>;
@group(0) @binding(1) var<storage, read> right: array<f32>;
@group(0) @binding(2) var<storage, read_write> product: array<f32>;

var<workgroup> left_tile: array<array<f32, TILE>, TILE>;
var<workgroup> right_tile: array<array<f32, TILE>, TILE>;

@compute @workgroup_size(TILE, TILE)
fn main(@builtin(global_invocation_id) cell: vec3u, @builtin(local_invocation_id) local: vec3u) {
    var sum = 0.0;
    for (var start = 0u; start < SIZE; start += TILE) {
        left_tile[local.y][local.x] = left[cell.y * SIZE + start + local.x];
        right_tile[local.y][local.x] = right[(start + local.y) * SIZE + cell.x];
        workgroupBarrier();
        for (var step = 0u; step < TILE; step++) {
            sum += left_tile[local.y][step] * right_tile[step][local.x];
        }
        workgroupBarrier();
    }
    product[cell.y * SIZE + cell.x] = sum;
}
