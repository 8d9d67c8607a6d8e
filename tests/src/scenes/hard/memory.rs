//! Scenes whose cost is in how they reach memory.

use super::*;

/// One step of a cloth: each particle is pulled by its eight neighbours. All buffers are passed as addresses.
pub fn addresses(gpu: &Gpu, load: Load) -> Prepared<'_> {
    require(gpu.features_1_2().buffer_device_address, "addresses")?;
    let pipeline = gpu.compute(&Shader::compute(
        "#extension GL_EXT_buffer_reference : require
        layout(local_size_x = 64) in;
        layout(buffer_reference, buffer_reference_align = 16) buffer Vectors { vec4 at[]; };
        layout(push_constant) uniform Push { Vectors positions; Vectors velocities; Vectors moved; ivec2 size; };
        void main() {
            ivec2 cell = ivec2(gl_GlobalInvocationID.xy);
            int index = cell.y * size.x + cell.x;
            vec4 position = positions.at[index], force = vec4(0);
            for (int y = -1; y <= 1; y++) for (int x = -1; x <= 1; x++) {
                if (x == 0 && y == 0) continue;
                ivec2 other = clamp(cell + ivec2(x, y), ivec2(0), size - 1);
                force += positions.at[other.y * size.x + other.x] - position;
            }
            moved.at[index] = position + (velocities.at[index] + force * 0.5) * 0.016;
        }",
    ));
    let [width, height] = load.grid([1024, 768]);
    let width = width.next_multiple_of(64);
    let buffers = [1, 2, 3].map(|seed| gpu.addressed_buffer(&noise(width * height * 4, seed)));
    let record = Box::new(move |commands: &Commands| {
        let [positions, velocities, moved] = buffers.map(|(_, address)| address);
        commands.bind(pipeline);
        commands.push(&[positions, velocities, moved, u64::from(height) << 32 | u64::from(width)]);
        commands.dispatch(width / 64, height, 1);
    });
    Ok(Frame { record, output: Output::Floats(buffers[2].0) })
}

/// A layer of a language model. 32 weights share a half-float scale, and a workgroup sums one row.
pub fn quantized(gpu: &Gpu, load: Load) -> Prepared<'_> {
    const COLUMNS: u32 = 4096;
    require(gpu.features_1_2().storage_buffer8_bit_access, "8-bit storage")?;
    require(gpu.features_1_2().shader_float16, "float16")?;
    let source = "#extension GL_EXT_shader_explicit_arithmetic_types : require
        layout(local_size_x = 32) in;
        layout(push_constant) uniform Push { uint blocks_in_row; };
        struct Block { float16_t scale; uint8_t pairs[16]; };
        layout(binding = 0) readonly buffer Weights { Block blocks[]; };
        layout(binding = 1) readonly buffer Vector { float16_t vector[]; };
        layout(binding = 2) writeonly buffer Results { float results[]; };
        shared float sums[32];
        void main() {
            uint row = gl_WorkGroupID.x, lane = gl_LocalInvocationID.x;
            float sum = 0;
            for (uint column = lane / 4; column < blocks_in_row; column += 8) {
                uint block = row * blocks_in_row + column;
                float part = 0;
                for (uint i = 0; i < 4; i++) {
                    uint at = lane % 4 * 4 + i, pair = uint(blocks[block].pairs[at]);
                    f16vec2 weights = f16vec2(pair & 15, pair >> 4) - 8.0hf;
                    part += dot(vec2(weights), vec2(vector[column * 32 + at], vector[column * 32 + at + 16]));
                }
                sum += part * float(blocks[block].scale);
            }
            sums[lane] = sum;
            for (uint half_width = 16; half_width > 0; half_width /= 2) {
                barrier();
                if (lane < half_width) sums[lane] += sums[lane + half_width];
            }
            if (lane == 0) results[row] = sums[0];
        }";
    let (rows, mut random) = (load.count(2048).max(256), fastrand::Rng::with_seed(1));
    // Half floats of either sign: scales are from 1/128 to 1/32, and the vector's elements from 1/16 to 1.
    let vector: Vec<u16> = (0..COLUMNS).map(|_| random.u16(0x2c00..0x3c00) | random.u16(..2) << 15).collect();
    let block = |_| std::array::from_fn(|at| if at == 0 { random.u16(0x2000..0x2800) } else { random.u16(..) });
    let blocks: Vec<[u16; 9]> = (0..rows * COLUMNS / 32).map(block).collect();
    one_dispatch(gpu, source, &[gpu.buffer(&blocks), gpu.buffer(&vector), zeros(gpu, rows)], &[COLUMNS / 32], [rows, 1])
}

/// Of an image's three channels. Each workgroup counts in shared memory, and then adds its counts to the totals.
pub fn histogram(gpu: &Gpu, load: Load) -> Prepared<'_> {
    const BINS: u32 = 3 * 256;
    const PIXELS_IN_GROUP: u32 = 256 * 32;
    let count = gpu.compute(&Shader::compute(
        "layout(local_size_x = 256) in;
        layout(binding = 0) readonly buffer Pixels { uint pixels[]; };
        layout(binding = 1) buffer Totals { uint totals[]; };
        shared uint bins[768];
        void main() {
            uint lane = gl_LocalInvocationID.x;
            for (uint bin = lane; bin < 768; bin += 256) bins[bin] = 0;
            barrier();
            for (uint i = 0; i < 32; i++) {
                uint pixel = pixels[(gl_WorkGroupID.x * 32 + i) * 256 + lane];
                for (uint channel = 0; channel < 3; channel++)
                    atomicAdd(bins[channel * 256 + (pixel >> 8 * channel & 255)], 1);
            }
            barrier();
            for (uint bin = lane; bin < 768; bin += 256) if (bins[bin] > 0) atomicAdd(totals[bin], bins[bin]);
        }",
    ));
    let convert = gpu.compute(&Shader::compute(
        "layout(local_size_x = 256) in;
        layout(binding = 1) readonly buffer Totals { uint totals[]; };
        layout(binding = 2) writeonly buffer Results { float results[]; };
        void main() { results[gl_GlobalInvocationID.x] = float(totals[gl_GlobalInvocationID.x]); }",
    ));
    let groups = load.count(1 << 22).div_ceil(PIXELS_IN_GROUP);
    let side = (groups * PIXELS_IN_GROUP).isqrt() + 1;
    let buffers = [gpu.buffer(&pattern_texels(side, 1)), zeros(gpu, BINS), zeros(gpu, BINS)];
    let set = gpu.storage(&buffers);
    let record = Box::new(move |commands: &Commands| {
        commands.fill_buffer(buffers[1].handle, 0, vk::WHOLE_SIZE, 0);
        for (pipeline, groups) in [(count, groups), (convert, BINS / 256)] {
            commands.barrier();
            commands.bind_with(pipeline, set);
            commands.dispatch(groups, 1, 1);
        }
    });
    Ok(Frame { record, output: Output::Floats(buffers[2]) })
}

/// Steps within 512 keys run in shared memory, and each wider step is a dispatch. Larger loads sort more arrays.
pub fn bitonic_sort(gpu: &Gpu, load: Load) -> Prepared<'_> {
    const GROUP_KEYS: u32 = 512;
    const LONGEST: u32 = 1 << 16;
    const COMMON: &str = "layout(local_size_x = 256) in;
        layout(push_constant) uniform Push { uint first_run; uint last_run; uint wide_step; uint length; };
        layout(binding = 0) buffer Keys { float keys[]; };
        uint lower_of_pair(uint pair, uint step) { return 2 * pair - (pair & step - 1); }
        bool ascends(uint index, uint run) { return (index & length - 1 & run) == 0; }";
    let narrow = "shared float near[512];
        void main() {
            uint lane = gl_LocalInvocationID.x, base = gl_WorkGroupID.x * 512;
            near[lane] = keys[base + lane];
            near[lane + 256] = keys[base + lane + 256];
            for (uint run = first_run; run <= last_run; run *= 2)
            for (uint step = min(run / 2, 256); step > 0; step /= 2) {
                barrier();
                uint low = lower_of_pair(lane, step);
                float a = near[low], b = near[low + step];
                if (a > b == ascends(base + low, run)) { near[low] = b; near[low + step] = a; }
            }
            barrier();
            keys[base + lane] = near[lane];
            keys[base + lane + 256] = near[lane + 256];
        }";
    let wide = "void main() {
            uint low = lower_of_pair(gl_GlobalInvocationID.x, wide_step);
            float a = keys[low], b = keys[low + wide_step];
            if (a > b == ascends(low, last_run)) { keys[low] = b; keys[low + wide_step] = a; }
        }";
    let [narrow, wide] = [narrow, wide].map(|main| gpu.compute(&Shader::compute(&format!("{COMMON} {main}"))));
    let length = load.count(LONGEST).next_power_of_two().clamp(GROUP_KEYS, LONGEST);
    let count = load.count(LONGEST).next_multiple_of(length);
    let (unsorted, keys) = (gpu.buffer(&noise(count, 1)), zeros(gpu, count));
    let set = gpu.storage(&[keys]);
    let record = Box::new(move |commands: &Commands| {
        let dispatch = |pipeline, first_run: u32, last_run: u32, wide_step: u32| {
            commands.barrier();
            commands.bind_with(pipeline, set);
            commands.push(&[first_run, last_run, wide_step, length]);
            commands.dispatch(count / GROUP_KEYS, 1, 1);
        };
        commands.copy_buffer(unsorted.handle, keys.handle, &[vk::BufferCopy::default().size(u64::from(count) * 4)]);
        dispatch(narrow, 2, GROUP_KEYS, 0);
        for run in (GROUP_KEYS.ilog2() + 1..=length.ilog2()).map(|power| 1u32 << power) {
            (GROUP_KEYS.ilog2()..run.ilog2()).rev().for_each(|power| dispatch(wide, run, run, 1 << power));
            dispatch(narrow, run, run, 0);
        }
    });
    Ok(Frame { record, output: Output::Floats(keys) })
}
