//! Shaders give what plain Rust works out for them, in both tiers, whatever earlier waves have left in the registers.

mod evaluate;
mod generate;
mod glsl;
mod program;

use crate::common::*;

const PROGRAMS_PER_MODULE: u64 = 10;
/// Its machine code spills a phi that a loop sets lane by lane, and that nothing sets on the way to the loop.
const SPILLED_JOIN_SEED: u64 = 584;
const WORKGROUPS: u32 = 3;

fn poisoned_in_each_tier(body: impl Fn()) {
    let tiers = if std::env::var_os(OWN_PROCESS).is_some() { &[""][..] } else { &["0", "always"] };
    for tier in tiers {
        // One thread, so that each wave follows the last in the same registers.
        with_log_checked(&[("TUFF_JIT", tier), ("TUFF_POISON", "1"), ("TUFF_THREADS", "1")], &body);
    }
}

/// What the workgroups leave in a buffer that starts as zeroes.
fn dispatch(gpu: &Gpu, shader: &Shader, workgroups: u32, words: u32) -> Vec<u32> {
    let (pipeline, results) = (gpu.compute(shader), gpu.buffer(&vec![0u32; words as usize]));
    gpu.run(|commands| {
        commands.bind_with(pipeline, gpu.storage(&[results]));
        commands.push(&program::PUSHED);
        commands.dispatch(workgroups, 1, 1);
    });
    results.read()
}

/// `SEEDS` in the environment asks for more programs.
#[test]
fn random_programs_agree_with_plain_rust() {
    poisoned_in_each_tier(|| {
        let count = std::env::var("SEEDS").map_or(200, |seeds| seeds.parse::<u64>().unwrap());
        for module in (0..count.div_ceil(PROGRAMS_PER_MODULE)).chain([SPILLED_JOIN_SEED / PROGRAMS_PER_MODULE]) {
            let (gpu, workgroup) = (Gpu::unvalidated(), generate::workgroup(module));
            let seeds = module * PROGRAMS_PER_MODULE..(module + 1) * PROGRAMS_PER_MODULE;
            let programs: Vec<_> = seeds.clone().map(|seed| generate::program(seed, workgroup)).collect();
            let plain = Shader::compute(&glsl::module(&programs, workgroup));
            let forms = [("optimized", plain.optimized()), ("as compiled", plain)];
            for ((program, seed), number) in programs.iter().zip(seeds).zip(0..) {
                let expected: Vec<u32> =
                    (0..WORKGROUPS).flat_map(|index| evaluate::results(program, workgroup, index)).collect();
                for (form, shader) in &forms {
                    let found = dispatch(&gpu, &shader.specialized(number), WORKGROUPS, expected.len() as u32);
                    if let Some(wrong) = found.iter().zip(&expected).position(|(found, expected)| found != expected) {
                        let (found, expected) = (found[wrong], expected[wrong]);
                        let text = glsl::module(std::slice::from_ref(program), workgroup);
                        panic!("seed {seed}, {form}: invocation {wrong} gives {found}, not {expected}, in\n{text}");
                    }
                }
            }
        }
    });
}

#[test]
fn a_bool_that_is_only_ever_false_stays_false_round_a_divergent_loop() {
    let head = "layout(local_size_x = 64) in;
        layout(binding = 0) buffer Results { uint results[]; };
        layout(push_constant) uniform Push { uint one, two, steps; };";
    // Leaves all ones in many registers.
    let dirty = Shader::compute(&format!(
        "{head} void main() {{
            uint id = gl_LocalInvocationIndex, ones[32];
            for (uint i = 0; i < 32; i++) ones[i] = ~results[(id + i) % 64];
            results[id] = 0;
            for (uint i = 0; i < 32; i++) results[id] += ones[i];
        }}"
    ));
    let plain = Shader::compute(&format!(
        "{head} uint f(uint id, uint steps) {{
            if (~id > ~16u) return 0;
            bool found = false;
            for (uint i = 0; i < steps; i++) if (i == id) found = false;
            return found ? 1 : 0;
        }}
        void main() {{ results[gl_LocalInvocationIndex] = f(gl_LocalInvocationIndex, steps); }}"
    ));
    poisoned_in_each_tier(|| {
        let gpu = Gpu::new();
        for shader in [&plain, &plain.optimized()] {
            dispatch(&gpu, &dirty, 1, 64);
            assert_eq!(dispatch(&gpu, shader, 1, 64), [0; 64]);
        }
    });
}

#[test]
fn poison_shows_in_variables_that_are_read_before_they_are_written() {
    let shader = Shader::compute(
        "layout(local_size_x = 64) in;
        layout(binding = 0) buffer Results { uint results[]; };
        shared uint elements[64];
        void main() {
            uint id = gl_LocalInvocationIndex, own[8];
            own[id % 8] = 0;
            results[id] = own[(id + 1) % 8];
            results[64 + id] = elements[id];
        }",
    );
    poisoned_in_each_tier(|| assert!(!dispatch(&Gpu::unvalidated(), &shader, 1, 128).contains(&0)));
}

#[test]
fn constants_fold_to_what_the_shader_would_compute() {
    let shader = Shader::compute(
        "layout(binding = 0) buffer Results { uint results[]; };
        layout(push_constant) uniform Push { uint one; };
        uint through_denormals(float x) { return floatBitsToUint(x * x * 1e30) + uint(x * x > 0); }
        void main() { results[0] = through_denormals(1e-20); results[1] = through_denormals(1e-20 * one); }",
    );
    let results = dispatch(&Gpu::new(), &shader, 1, 2);
    assert_eq!(results[0], results[1]);
}
