//! Half floats that phis carry, and the folds of masks and sign extensions.

use crate::harness::*;
use simd::{f16_to_f32, f32_to_f16};
use tuff_spirv_exec::Stage;

const DECLARATIONS: &str = "#extension GL_EXT_shader_explicit_arithmetic_types : require
    layout(local_size_x = 64) in;
    layout(binding = 0) buffer Words { uint words[]; };\n";

#[test]
fn half_floats_are_rounded_in_every_iteration_and_keep_their_bits() {
    let text = "void main() {
        uint id = gl_GlobalInvocationID.x, seen = 0u;
        float16_t given = uint16BitsToFloat16(uint16_t(words[id])), sum = -0.0hf, last = 1.5hf, kept = given;
        for (uint turn = 0u; turn < id % 7u; turn++) {
            float16_t before = sum;
            if ((id + turn) % 3u != 0u) sum += last; else last = given * 0.2998046875hf;
            if (turn == 4u) kept = before;
            switch (uint(float16BitsToUint16(sum))) { case 0x8000u: seen += 1u; break; case 0x3e00u: seen += 16u; }
        }
        words[id] = packFloat2x16(f16vec2(sum, kept));
        words[id + 256u] = packFloat2x16(f16vec2(last, 0.0hf)) + (seen << 16);
    }";
    // All are finite, and some are denormal.
    let given: Vec<u32> = (0..512).map(|id| (id * 0x1235) & if id % 5 == 0 { 0x83ff } else { 0xdfff }).collect();
    let mut expected = given.clone();
    for id in 0..256 {
        let first = given[id] as u16;
        let (mut sum, mut last, mut kept, mut seen) = (0x8000, 0x3e00, first, 0);
        for turn in 0..id % 7 {
            kept = if turn == 4 { sum } else { kept };
            match (id + turn) % 3 {
                0 => last = f32_to_f16(f16_to_f32(first) * f16_to_f32(0x34cc)),
                _ => sum = f32_to_f16(f16_to_f32(sum) + f16_to_f32(last)),
            }
            seen += u32::from(sum == 0x8000) + 16 * u32::from(sum == 0x3e00);
        }
        (expected[id], expected[id + 256]) = (u32::from(kept) << 16 | u32::from(sum), seen << 16 | u32::from(last));
    }
    let words = glsl(Stage::Compute, &format!("{DECLARATIONS}{text}"));
    for words in [optimized(&words), words] {
        assert_eq!(dispatch(&try_compile(Stage::Compute, &words).unwrap(), 4, &[&given]), expected);
    }
}

/// The last operation of each can be folded into all that come before it.
#[test]
fn a_long_chain_of_masks_and_shifts_is_folded_on_a_small_stack() {
    type Step = (&'static str, fn(u32) -> u32);
    let chains: [[Step; 2]; 2] = [
        [("x >> 2 << 2", |x| x >> 2 << 2), ("int(x >> 2 << 8) >> 8", |x| ((x >> 2 << 8) as i32 >> 8) as u32)],
        [("int(x << 16) >> 16 & 0xff00ff", |x| x as i16 as u32 & 0xff00ff), ("x & 0xffu", |x| x & 0xff)],
    ];
    for [(link, apply_link), (last, apply_last)] in chains {
        let mut text = format!("{DECLARATIONS} uint level0(uint x) {{ return uint({link}); }}\n");
        for level in 1..=6 {
            let below = format!("level{}", level - 1);
            text += &format!("uint level{level}(uint x) {{ return {below}({below}({below}({below}(x)))); }}\n");
        }
        text += &format!(
            "void main() {{ uint id = gl_LocalInvocationIndex, x = level6(words[id]); words[id] = uint({last}); }}"
        );
        let words = glsl(Stage::Compute, &text);
        let compile = move || try_compile(Stage::Compute, &words).unwrap();
        let program = std::thread::Builder::new().stack_size(256 << 10).spawn(compile).unwrap().join().unwrap();
        let given: Vec<u32> = (0..64u32).map(|id| id.wrapping_mul(0x9e37_79b9)).collect();
        let expected: Vec<u32> = given.iter().map(|&x| apply_last(apply_link(x))).collect();
        assert_eq!(dispatch(&program, 1, &[&given]), expected);
    }
}
