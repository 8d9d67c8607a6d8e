//! Memory, workgroups, subgroups and the less common types.

use crate::harness::*;
use tuff_spirv_exec::*;

const PREAMBLE: &str = "
    #extension GL_EXT_shader_explicit_arithmetic_types : require
    #extension GL_EXT_nonuniform_qualifier : require
    #extension GL_EXT_scalar_block_layout : require
    #extension GL_EXT_buffer_reference : require
    #extension GL_KHR_shader_subgroup_arithmetic : require
    #extension GL_KHR_shader_subgroup_ballot : require
    #extension GL_KHR_shader_subgroup_clustered : require
    #extension GL_KHR_shader_subgroup_shuffle : require
    layout(binding = 0) buffer Results { uint results[]; };
    #define id gl_GlobalInvocationID.x
";

fn compute(size: u32, text: &str) -> Program {
    program(Stage::Compute, &format!("{PREAMBLE} layout(local_size_x = {size}) in;\n{text}"))
}

/// Runs 192 invocations in workgroups of `size`. The second and third buffers hold 0, 1, 2... and 1000, 1001...
fn check(size: u32, text: &str, expected: impl Fn(u32) -> u32) {
    let [first, second] = [0, 1000].map(|start| (start..start + 600).collect::<Vec<u32>>());
    let found = dispatch(&compute(size, text), 192 / size, &[&[0; 192], &first, &second]);
    assert_eq!(found, (0..192).map(expected).collect::<Vec<_>>(), "{text}");
}

type Pattern = (&'static str, fn(u32) -> u32);

const PATTERNS: [Pattern; 5] = [
    ("id", |id| id),
    ("id / 16u", |id| id / 16),
    ("id / 3u", |id| id / 3),
    ("(id * 37u) % 192u", |id| id * 37 % 192),
    ("id * 4u", |id| id * 4),
];

#[test]
fn loads_of_every_width_and_pattern_read_zero_outside() {
    for (ty, words) in [("uint", 1), ("uvec2", 2), ("uvec3", 3), ("uvec4", 4)] {
        for (index, position) in PATTERNS {
            let terms: Vec<_> =
                (0..words).map(|word| format!("value.{} * {}u", &"xyzw"[word..=word], word + 1)).collect();
            let text = format!(
                "layout(binding = 1, scalar) buffer Source {{ {ty} source[]; }};
                void main() {{ if (id % 23u != 0u) {{ {ty} value = source[{index}]; results[id] = {}; }} }}",
                terms.join(" + ")
            );
            let term = |id, word: u32| {
                Some(position(id) * words as u32 + word).filter(|&at| at < 600).unwrap_or(0) * (word + 1)
            };
            check(64, &text, |id| if id % 23 == 0 { 0 } else { (0..words as u32).map(|word| term(id, word)).sum() });
        }
    }
}

#[test]
fn stores_of_every_width_and_pattern_stay_inside() {
    for (ty, words) in [("uint", 1), ("uvec2", 2), ("uvec3", 3), ("uvec4", 4)] {
        for (index, position) in [PATTERNS[0], PATTERNS[3], PATTERNS[4]] {
            let text = format!(
                "layout(binding = 0, scalar) buffer Target {{ {ty} target[]; }};
                void main() {{ if (id != 70u) target[{index}] = {ty}(id * 10u + uvec4(1, 2, 3, 4)); }}"
            );
            let mut expected = vec![0; 501];
            for (id, word) in (0..192).filter(|&id| id != 70).flat_map(|id| (0..words).map(move |word| (id, word))) {
                if let Some(slot) = expected.get_mut((position(id) * words + word) as usize) {
                    *slot = id * 10 + word + 1;
                }
            }
            assert_eq!(dispatch(&compute(64, &text), 3, &[&[0; 501]]), expected, "{text}");
        }
    }
}

#[test]
fn descriptor_arrays_take_any_index() {
    let text = "layout(binding = 1) buffer Source { uint words[]; } sources[];
        void main() { results[id] = sources[nonuniformEXT(id % 3u)].words[id] + sources[id % 3u].words.length(); }";
    check(64, text, |id| [id + 600, id + 1600, 0][id as usize % 3]);
    let text = "layout(binding = 1) buffer Source { uint words[]; } sources[];
        void main() { results[id] = sources[nonuniformEXT(id % 64u)].words[id]; }";
    check(64, text, |id| [id, id + 1000, 0][(id as usize % 64).min(2)]);
}

#[test]
fn barriers_join_the_waves_of_a_workgroup() {
    let text = "shared uint ring[96];
        void main() {
            uint own = gl_LocalInvocationIndex, value = id;
            for (uint turn = 0u; turn < 100u; turn++) {
                ring[own] = value; barrier(); value = ring[(own + 1u) % 96u]; barrier();
            }
            results[id] = value;
        }";
    check(96, text, |id| id / 96 * 96 + (id + 100) % 96);
}

#[test]
fn small_workgroups_keep_their_own_ids() {
    let text = "void main() { results[id] = gl_WorkGroupID.x * 100u + gl_LocalInvocationID.x; }";
    [1, 3, 24, 32].into_iter().for_each(|size| check(size, text, |id| id / size * 100 + id % size));
    check(12, "void main() { results[id] = subgroupAdd(1u) * 100u + gl_SubgroupInvocationID; }", |id| 1200 + id % 12);
}

#[test]
fn subgroups_reconverge_after_branches_and_count_only_active_lanes() {
    let text = "void main() {
            if (id % 4u == 1u) results[id] = subgroupExclusiveAdd(2u);
            results[id] += subgroupBallotBitCount(subgroupBallot(id % 2u == 0u)) * 100u + subgroupShuffleXor(id, 17u) * 10000u;
        }";
    check(64, text, |id| u32::from(id % 4 == 1) * (id % 32 / 4 * 2) + 1600 + (id ^ 17) * 10000);
}

#[test]
fn scans_combine_the_active_lanes_in_their_range() {
    type Range = fn(u32) -> std::ops::Range<u32>;
    let ranges: [(&str, &str, Range); 5] = [
        ("", "", |id| id & !31..(id | 31) + 1),
        ("Inclusive", "", |id| id & !31..id + 1),
        ("Exclusive", "", |id| id & !31..id),
        ("Clustered", ", 8", |id| id & !7..(id | 7) + 1),
        ("Clustered", ", 1", |id| id..id + 1),
    ];
    let (is_active, value) = (|id: &u32| id * id % 7 < 3 && id / 16 != 2, |id: u32| id * 37 % 101);
    for (kind, cluster, range) in ranges {
        let text = format!(
            "void main() {{
                if (id * id % 7u >= 3u || id / 16u == 2u) return;
                uint value = id * 37u % 101u;
                results[id] = uint(subgroup{kind}Add(float(value){cluster})) ^ subgroup{kind}Min(value{cluster}) << 16;
            }}"
        );
        check(64, &text, |id| {
            let values = || range(id).filter(is_active).map(value);
            if is_active(&id) { values().sum::<u32>() ^ values().min().unwrap_or(u32::MAX) << 16 } else { 0 }
        });
    }
}

#[test]
fn atomics_return_distinct_old_values() {
    let text = "layout(binding = 1) buffer Counters { uint counters[]; };
        void main() { results[id] = atomicAdd(counters[5], 2u) * 1000u + atomicMax(counters[id / 96u], id); }";
    check(64, text, |id| (5 + 2 * id) * 1000 + [1, id.max(1) - 1][usize::from(id != 96)]);
}

#[test]
fn arrays_are_indexed_in_registers_literals_and_memory() {
    let text = "const uint squares[8] = { 0u, 1u, 4u, 9u, 16u, 25u, 36u, 49u };
        void main() {
            uint own[9]; uvec4 few = uvec4(1, 2, 3, 4);
            for (uint index = 0u; index < 9u; index++) own[index] = id + index;
            own[id % 9u] = 7u; few[id % 4u] = 0u;
            results[id] = squares[id % 10u] + own[id % 10u] * 100u + few[id / 2u % 4u] * 100000u;
        }";
    let own = |id: u32| {
        if id % 10 == 9 {
            0
        } else if id % 10 == id % 9 {
            7
        } else {
            id + id % 10
        }
    };
    let few = |id: u32| if id / 2 % 4 == id % 4 { 0 } else { id / 2 % 4 + 1 };
    check(64, text, |id| u32::from(id % 10 < 8) * (id % 10).pow(2) + own(id) * 100 + few(id) * 100000);
}

#[test]
fn narrow_and_wide_types_keep_their_widths() {
    let narrow = "void main() { results[id] = uint(int(int8_t(id) * int8_t(3) >> 1) + int(uint16_t(id * 999u))); }";
    check(64, narrow, |id| (i32::from((id as i8).wrapping_mul(3) >> 1) + i32::from((id * 999) as u16)) as u32);
    let wide = "void main() { results[id] = uint((uint64_t(id) * 0x123456789ul + 0xfffffffful) / 77ul >> 8); }";
    check(64, wide, |id| (((u64::from(id) * 0x123456789 + 0xffffffff) / 77) >> 8) as u32);
    check(64, "void main() { results[id] = uint((double(id) + 1e12lf) - 1e12lf); }", |id| id);
    // From 2048 on, half floats are two apart.
    let half = "void main() { results[id] = uint(float16_t(id) + 2048.0hf); }";
    check(64, half, |id| 2048 + (id as f32 / 2.0).round_ties_even() as u32 * 2);
}

#[test]
fn narrow_values_are_loaded_and_stored_without_touching_their_neighbours() {
    let declarations = |ty: &str| {
        format!(
            "layout(binding = 1, scalar) buffer Source {{ {ty} source[]; }};
            layout(binding = 0, scalar) buffer Target {{ {ty} target[]; }};"
        )
    };
    let copy = |ty, body: &str, expected: &dyn Fn(u32) -> u32| {
        check(64, &format!("{} void main() {{ {body}; }}", declarations(ty)), expected)
    };
    // The last lanes read the buffer's last values, and then past its end.
    copy("uint16_t", "target[2 * id + 1] = source[2 * id + 820]", &|id| if id < 190 { (id + 410) << 16 } else { 0 });
    copy("uint8_t", "target[4 * id + 2] = source[4 * id + 1633]", &|id| (id + 408) >> 8 << 16);
    copy("u8vec4", "target[id] = source[id + 250].wzyx", &|id| (id + 250).swap_bytes());
    copy("i16vec2", "target[id] = i16vec2(-source[id].x, source[id].y + 1s)", &|id| {
        id.wrapping_neg() & 0xffff | 1 << 16
    });
    copy("u16vec3", "if (id < 128) target[id] = u16vec3(2, 2, 2) + source[0].xzy", &|id| {
        [0x3_0002, 0x2_0002, 0x2_0003][id as usize % 3]
    });
}

#[test]
fn rows_of_four_vectors_are_moved_whole() {
    let text = "layout(binding = 1) buffer Source { uvec4 source[]; };
        layout(binding = 0) buffer Target { uvec4 target[]; };
        void main() { if (id < 48) target[id ^ 4] = source[id / 4 * 9 + id % 4].wzyx; }";
    check(64, text, |word| {
        let id = (word / 4) ^ 4;
        4 * (id / 4 * 9 + id % 4) + 3 - word % 4
    });
}

#[test]
fn atomics_on_many_words_count_every_lane() {
    let text = "shared uint counts[8];
        void main() {
            if (id < 8) counts[id] = 0;
            barrier();
            atomicAdd(counts[id % 8], id);
            barrier();
            atomicAdd(results[id / 2], counts[id % 8]);
        }";
    check(192, text, |word| if word < 96 { (0..192).filter(|id| id % 8 / 2 == word % 4).sum() } else { 0 });
}

#[test]
fn varying_wide_values_give_what_the_host_computes() {
    let text = "void main() {
            uint64_t product = (uint64_t(id) << 29) * 0x100000007ul - 5;
            precise double value = sqrt(double(id) + 0.1lf) / 3 + floor(double(float(id)) * 0.3lf);
            results[id] = uint(product >> 31) ^ unpackDouble2x32(value).x ^ uint(value < 20);
        }";
    check(64, text, |id| {
        let product = (u64::from(id) << 29).wrapping_mul(0x1_0000_0007).wrapping_sub(5);
        let value = (f64::from(id) + 0.1).sqrt() / 3.0 + (f64::from(id) * 0.3).floor();
        (product >> 31) as u32 ^ value.to_bits() as u32 ^ u32::from(value < 20.0)
    });
}

#[test]
fn row_major_matrices_and_specialized_lengths() {
    let text = "layout(constant_id = 7) const uint LENGTH = 1u;
        layout(binding = 1, row_major) buffer Source { uint skipped[8]; mat3x2 matrix; };
        shared uint sized[LENGTH * 2u];
        void main() { results[id] = floatBitsToUint(matrix[id % 3u][id % 2u]) * 100u + sized.length(); }";
    check(64, text, |id| (8 + id % 2 * 4 + id % 3) * 100 + 10);
}

#[test]
fn precise_results_are_not_fused() {
    let text = "void main() {
            float a = 1.0 + float(id) / 8192.0, b = -1.0 - float(id) / 4096.0;
            precise float exact = a * a + b;
            results[id] = floatBitsToUint(exact);
        }";
    check(64, text, |id| ((1.0 + id as f32 / 8192.0).powi(2) + (-1.0 - id as f32 / 4096.0)).to_bits());
}

#[test]
fn device_addresses_reach_only_registered_memory() {
    let text = "layout(buffer_reference) buffer Words { uint words[]; };
        layout(binding = 1) buffer Addresses { Words known, unknown; };
        void main() { results[id] = known.words[id] + (id % 2u == 0u ? known : unknown).words[1]; unknown.words[id] = 1u; }";
    let program = compute(64, text);
    for config in configs() {
        let (results, known, unknown) = (buffer(&[0; 64]), addressable_buffer(&[5; 40]), buffer(&[9; 64]));
        let addresses = buffer(bytemuck::cast_slice(&[known.bytes.as_ptr() as u64, unknown.bytes.as_ptr() as u64]));
        ShaderCore::new(&config)
            .bind(&program, bindings(&[results, addresses]), Constants::default())
            .run_compute(0..1)
            .unwrap();
        assert_eq!(contents(results), (0..64).map(|id| 5 * (u32::from(id < 40) + 1 - id % 2)).collect::<Vec<_>>());
        assert_eq!(contents(unknown), [9; 64]);
    }
}

#[test]
fn an_endless_loop_times_out() {
    let program = compute(64, "void main() { for (uint turn = id; turn != 1u; turn *= 2u); results[id] = 1u; }");
    for config in configs() {
        let bindings = bindings(&[]);
        assert_eq!(
            ShaderCore::new(&config).bind(&program, bindings, Constants::default()).run_compute(0..1),
            Err(Fault::Timeout)
        );
    }
}

#[test]
fn float_controls_keep_signed_zeroes_infinities_and_nan() {
    let text = "#extension GL_EXT_spirv_intrinsics : require
        spirv_execution_mode(capabilities = [4466], 4461, 32); // SignedZeroInfNanPreserve
        layout(binding = 1) buffer Source { float zero, minus_zero, minus_infinity; };
        void main() {
            float angle = atan(minus_infinity, minus_infinity);
            vec4 found = vec4(min(minus_zero, zero), max(zero, minus_zero), log(minus_infinity), round(angle * 100.0));
            results[id] = floatBitsToUint(found[id]);
        }";
    let found = dispatch(&compute(4, text), 1, &[&[0; 4], &[0.0, -0.0, f32::NEG_INFINITY].map(f32::to_bits)]);
    assert_eq!(found, [-0.0, 0.0, f32::NAN, -236.0].map(f32::to_bits));
}

#[test]
fn half_float_functions_use_half_float_constants_and_survive_infinity() {
    let text = "layout(binding = 1) buffer Source { float16_t angle, infinity; };
        void main() { results[0] = packFloat2x16(f16vec2(degrees(angle), normalize(f16vec2(angle, infinity)).x)); }";
    // 1008 / 2^24 times 57.28125, which is 180 / pi as a half float, is 1804.36 / 2^19.
    assert_eq!(dispatch(&compute(1, text), 1, &[&[0], &[0x7c00_03f0]]), [0x1b0c]);
}

#[test]
fn components_that_are_read_one_by_one_arrive_in_order() {
    let text = "layout(binding = 1) buffer Source { uvec4 source[]; };
        void main() { results[id] = source[id].w * 3u + source[id].y * 2u + source[id].yz.y; }";
    check(64, text, |id| if id < 150 { 24 * id + 13 } else { 0 });
}
