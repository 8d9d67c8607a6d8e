//! Which binds and which shaders get machine code.

use crate::harness::*;
use simd::Level;
use tuff_spirv_exec::*;

/// Each bind has a less aligned `start` than the last, until the program has had all its variants.
#[test]
fn code_that_assumes_an_alignment_serves_only_the_binds_that_have_it() {
    let text = "layout(local_size_x = 64) in;
        layout(binding = 0) buffer Results { uint results[]; };
        layout(binding = 1) buffer Source { uint words[]; };
        layout(push_constant) uniform Push { uint start, other; };
        void main() {
            uint id = gl_LocalInvocationIndex;
            results[gl_GlobalInvocationID.x] = words[(start + id) / 4u] + 1000u * words[(other + id) ^ 1u];
        }";
    // Enough to make the program hot in each bind.
    const WORKGROUPS: u32 = 600;
    let (words, source) = (glsl(Stage::Compute, text), buffer(&(0..1000).collect::<Vec<_>>()));
    let buffers = [buffer(&[0; 64 * WORKGROUPS as usize]), source];
    for config in configs().into_iter().filter(|config| config.jit == Jit::Always && config.level != Level::BASELINE) {
        for jit in [Jit::Always, Jit::WhenHot] {
            let program = try_compile(Stage::Compute, &words).unwrap();
            let mut core = ShaderCore::new(&Config { jit, ..config.clone() });
            let binds = [[256, 64], [512, 32], [3, 64], [256, 5], [1, 1], [256, 64], [7, 2], [2, 7]];
            for (number, pushed @ [start, other]) in binds.into_iter().enumerate() {
                let before = core.runs();
                run_with_constants(&mut core, &program, WORKGROUPS, &buffers, bytemuck::cast_slice(&pushed));
                let expected = (0..64).map(|id: u32| (start + id) / 4 + 1000 * ((other + id) ^ 1)).cycle();
                assert!(contents(buffers[0]).into_iter().zip(expected).all(|(a, b)| a == b), "{pushed:?}, {jit:?}");
                assert!(core.runs().native > before.native, "{pushed:?}, {jit:?}");
                // Only a bind that no code suits yet starts in the interpreter.
                let is_new = jit == Jit::WhenHot && [0, 2, 3].contains(&number);
                assert_eq!(core.runs().interpreted > before.interpreted, is_new, "{pushed:?}, {jit:?}");
            }
        }
    }
}

#[test]
fn a_shader_that_is_too_large_for_machine_code_stays_in_the_interpreter() {
    // Each level calls the one below four times, and a division is some twenty instructions.
    let mut text = String::from(
        "layout(local_size_x = 64) in;
        layout(binding = 0) buffer Results { uint results[]; };
        uint level0(uint x) { return x + 0xfffffff0u / (x | 1u); }\n",
    );
    for level in 1..=7 {
        let below = format!("level{}", level - 1);
        text += &format!("uint level{level}(uint x) {{ return {below}({below}({below}({below}(x)))); }}\n");
    }
    text += "void main() { results[gl_LocalInvocationIndex] = level7(level7(gl_LocalInvocationIndex)); }";
    let program = program(Stage::Compute, &text);
    let step = |x: u32, _| x.wrapping_add(0xffff_fff0 / (x | 1));
    let expected: Vec<u32> = (0..64).map(|id| (0..2 << 14).fold(id, step)).collect();
    for config in configs() {
        let (mut core, results) = (ShaderCore::new(&config), buffer(&[0; 64]));
        run_with_constants(&mut core, &program, 1, &[results], &[]);
        assert_eq!((contents(results), core.runs()), (expected.clone(), Runs { interpreted: 1, ..Runs::default() }));
    }
}
