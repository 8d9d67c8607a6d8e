//! Compute scenes.

use super::*;

pub fn matmul(gpu: &Gpu, load: Load) -> Prepared<'_> {
    const SIDE: u32 = 512;
    let pipeline = gpu.compute(&Shader::compute(
        "layout(local_size_x = 16, local_size_y = 16) in;
        layout(push_constant) uniform Push { uint side; };
        layout(binding = 0) readonly buffer Left { float left[]; };
        layout(binding = 1) readonly buffer Right { float right[]; };
        layout(binding = 2) writeonly buffer Product { float product[]; };
        shared float left_tile[16][16], right_tile[16][16];
        void main() {
            uvec2 local = gl_LocalInvocationID.xy, global = gl_GlobalInvocationID.xy;
            float sum = 0;
            for (uint start = 0; start < side; start += 16) {
                left_tile[local.y][local.x] = left[global.y * side + start + local.x];
                right_tile[local.y][local.x] = right[(start + local.y) * side + global.x];
                barrier();
                for (uint k = 0; k < 16; k++) sum += left_tile[local.y][k] * right_tile[k][local.x];
                barrier();
            }
            product[global.y * side + global.x] = sum;
        }",
    ));
    let rows = load.count(SIDE).next_multiple_of(16);
    let buffers = [(rows, 1), (SIDE, 2), (rows, 3)].map(|(rows, seed)| gpu.buffer(&noise(rows * SIDE, seed)));
    let set = gpu.storage(&buffers);
    let record = Box::new(move |commands: &Commands| {
        commands.bind_with(pipeline, set);
        commands.push(&[SIDE]);
        commands.dispatch(SIDE / 16, rows / 16, 1);
    });
    Ok(Frame { record, output: Output::Floats(buffers[2]) })
}

/// One step of a particle system. Larger loads repeat it, as buffers cannot grow past every driver's limit.
pub fn stream(gpu: &Gpu, load: Load) -> Prepared<'_> {
    const PARTICLES: u32 = 1 << 21;
    let pipeline = gpu.compute(&Shader::compute(
        "layout(local_size_x = 256) in;
        layout(binding = 0) readonly buffer Positions { vec4 positions[]; };
        layout(binding = 1) readonly buffer Velocities { vec4 velocities[]; };
        layout(binding = 2) writeonly buffer Moved { vec4 moved[]; };
        void main() {
            uint i = gl_GlobalInvocationID.x;
            vec4 position = positions[i];
            vec3 velocity = velocities[i].xyz * 0.99 + vec3(0, -0.16, 0);
            position.xyz += velocity * 0.016;
            moved[i] = vec4(position.x, max(position.y, -0.4), position.z, position.w + 0.016);
        }",
    ));
    let groups = load.count(PARTICLES).min(PARTICLES).div_ceil(256);
    let buffers = [1, 2, 3].map(|seed| gpu.buffer(&noise(groups * 256 * 4, seed)));
    let set = gpu.storage(&buffers);
    let record = Box::new(move |commands: &Commands| {
        commands.bind_with(pipeline, set);
        for _ in 0..load.layers(1) {
            commands.dispatch(groups, 1, 1);
            commands.barrier();
        }
    });
    Ok(Frame { record, output: Output::Floats(buffers[2]) })
}
