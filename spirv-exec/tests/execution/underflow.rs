//! A product that rounds up to the smallest normal number is that number in every tier, on every CPU. On ARM that
//! takes exact code, or a second run after tentative code.

use crate::harness::*;
use simd::{Lanes, Level};
use tuff_spirv_exec::*;

const SMALLEST: u32 = f32::MIN_POSITIVE.to_bits();
const ONE: u32 = 1f32.to_bits();
/// Their product is 2⁻⁴⁶ of it short of the smallest normal number.
const FACTORS: [u32; 2] = [SMALLEST + 1, ONE - 2];

fn has_tentative_code(config: &Config) -> bool {
    simd::FLUSHES_BEFORE_ROUNDING && config.jit == Jit::Always && config.level != Level::BASELINE
}

#[test]
fn a_wave_is_repeated_only_if_it_underflows() {
    let text = "layout(location = 0) in vec2 given; layout(location = 0) out float product;
        void main() { product = given.x * given.y; }";
    let program = program(Stage::Vertex, text);
    let output = program.interface.outputs[0].register.0 as usize;
    for config in configs() {
        let mut core = ShaderCore::new(&config);
        let mut multiply = |factors: [u32; 2]| {
            let mut wave = core.bind(&program, bindings(&[]), Constants::default());
            wave.registers_mut()[..2].copy_from_slice(&factors.map(Lanes::splat));
            wave.run(u64::MAX, 0, &mut IoTables::default(), &mut ()).unwrap();
            (wave.registers()[output].0[63], core.runs().repeated)
        };
        let once = u64::from(has_tentative_code(&config));
        assert_eq!(multiply([ONE, ONE]), (ONE, 0), "{config:?}");
        assert_eq!(multiply(FACTORS), (SMALLEST, once), "{config:?}");
        // The next waves are likely to underflow too, and go straight to the exact code.
        assert_eq!(multiply(FACTORS), (SMALLEST, once), "{config:?}");
        (0..100).for_each(|_| assert_eq!(multiply([ONE, ONE]), (ONE, once)));
        assert_eq!(multiply(FACTORS), (SMALLEST, 2 * once), "{config:?}");
        assert_tier(&core, &config);
    }
}

/// Adds one to word 2, and then marks word 3 if the product of the first two words is zero, and word 4 if it is not.
const BRANCH_ON_PRODUCT: &str = "layout(local_size_x = 64) in;
    layout(binding = 0) readonly buffer Given { float factors[2]; uint count; };
    layout(binding = 1) writeonly buffer Results { uint results[]; };
    layout(push_constant) uniform Push { uint turns; };
    void main() {
        if (gl_LocalInvocationIndex != 5) return;
        results[2] = count + 1;
        float product = factors[0];
        for (uint turn = 0; turn < turns; turn++) product *= factors[1];
        results[product == 0 ? 3 : 4] = 1;
    }";

#[test]
fn a_repeated_workgroup_leaves_no_store_of_its_first_run() {
    let program = program(Stage::Compute, BRANCH_ON_PRODUCT);
    for config in configs() {
        let (mut core, buffers) = (ShaderCore::new(&config), [buffer(&[FACTORS[0], FACTORS[1], 7]), buffer(&[0; 5])]);
        run_with_constants(&mut core, &program, 1, &buffers, &1u32.to_ne_bytes());
        assert_eq!(contents(buffers[1]), [0, 0, 8, 0, 1], "{config:?}");
        assert_eq!(core.runs().repeated, u64::from(has_tentative_code(&config)), "{config:?}");
        assert_tier(&core, &config);
    }
}

#[test]
fn a_workgroup_that_reads_what_it_writes_runs_once() {
    let program = program(Stage::Compute, BRANCH_ON_PRODUCT);
    for config in configs() {
        let (mut core, both) = (ShaderCore::new(&config), buffer(&[FACTORS[0], FACTORS[1], 7, 0, 0]));
        run_with_constants(&mut core, &program, 1, &[both, both], &1u32.to_ne_bytes());
        assert_eq!(contents(both)[2..], [8, 0, 1], "{config:?}");
        assert_eq!(core.runs().repeated, 0);
        assert_tier(&core, &config);
    }
}

#[test]
fn a_shader_with_an_atomic_runs_once() {
    let text = "layout(local_size_x = 64) in;
        layout(binding = 0) buffer Words { uint count; float product; float factors[2]; };
        void main() { product = factors[atomicAdd(count, 1) >> 8] * factors[1]; }";
    let words = dispatch(&program(Stage::Compute, text), 1, &[&[0, 0, FACTORS[0], FACTORS[1]]]);
    assert_eq!(words[..2], [64, SMALLEST]);
}
