//! Holds every float operation to Vulkan's precision, at every exponent of every width. Operands reach an operation in
//! three ways, which run different code: varying, uniform, and as constants that the driver folds.

mod cases;
mod floats;
mod operations;

use crate::common::*;
use cases::Case;
use floats::{DOUBLE, Float, HALF, Precision, SINGLE};
use operations::{Expected, Operation, operations};
use std::collections::BTreeMap;

/// The execution modes of a shader.
#[derive(Clone, Copy, Debug)]
struct Controls {
    keeps_denormals: bool,
    keeps_signed_zeroes: bool,
}

#[derive(Clone, Copy, Debug)]
enum Operands {
    Varying,
    Uniform,
    Constant,
}

fn words(float: Float, case: &Case) -> [u64; 5] {
    [float.encode(case.a), float.encode(case.b), float.encode(case.c), case.n, case.e as u64]
}

fn shader(float: Float, controls: Controls, operations: &[Operation], operands: Operands, cases: &[Case]) -> Shader {
    let (bits, count) = (float.bits, operations.len());
    // `DenormPreserve` and `SignedZeroInfNanPreserve`, each with its capability.
    let modes = [(controls.keeps_denormals, 4459, 4464), (controls.keeps_signed_zeroes, 4461, 4466)];
    let modes: String = (modes.iter().filter(|mode| mode.0))
        .map(|(_, mode, capability)| format!("spirv_execution_mode(capabilities = [{capability}], {mode}, {bits});\n"))
        .collect();
    let from_bits = match bits {
        16 => "uint16BitsToFloat16(uint16_t(word))",
        32 => "uintBitsToFloat(uint(word))",
        _ => "uint64BitsToDouble(word)",
    };
    let store = |(index, operation): (usize, &Operation)| {
        format!("results[i * {count} + {index}] = bits({});\n", operation.glsl)
    };
    let stores: String = operations.iter().enumerate().map(store).collect();
    let call = |(index, case)| {
        format!("evaluate({index}, {});\n", words(float, case).map(|word| format!("{word}ul")).join(", "))
    };
    let from_memory = "evaluate(i, cases[i][0], cases[i][1], cases[i][2], cases[i][3], cases[i][4]);";
    let (size, main) = match operands {
        Operands::Varying => (64, format!("uint i = gl_GlobalInvocationID.x; if (i < cases.length()) {from_memory}")),
        Operands::Uniform => (1, format!("for (uint i = 0; i < cases.length(); i++) {from_memory}")),
        Operands::Constant => (1, cases.iter().enumerate().map(call).collect()),
    };
    Shader::compute(&format!(
        "#extension GL_EXT_shader_explicit_arithmetic_types : require
        #extension GL_EXT_spirv_intrinsics : require
        #define F float{bits}_t
        #define V2 f{bits}vec2
        #define V3 f{bits}vec3
        {modes}
        spirv_instruction(id = 116) float quantize(float x);
        spirv_instruction(id = 140) F rem(F x, F y);
        spirv_instruction(set = \"GLSL.std.450\", id = 79) F nmin(F x, F y);
        spirv_instruction(set = \"GLSL.std.450\", id = 80) F nmax(F x, F y);
        layout(local_size_x = {size}) in;
        layout(binding = 0) readonly buffer Cases {{ uint64_t cases[][5]; }};
        layout(binding = 1) writeonly buffer Results {{ uint64_t results[]; }};
        uint64_t bits(float16_t x) {{ return uint64_t(float16BitsToUint16(x)); }}
        uint64_t bits(float x) {{ return uint64_t(floatBitsToUint(x)); }}
        uint64_t bits(double x) {{ return doubleBitsToUint64(x); }}
        uint64_t bits(int64_t x) {{ return uint64_t(x); }}
        F number(uint64_t word) {{ return {from_bits}; }}
        void evaluate(uint i, uint64_t first, uint64_t second, uint64_t third, uint64_t n, uint64_t scale) {{
            F a = number(first), b = number(second), c = number(third), whole;
            int e = int(scale), exponent;
            {stores}
        }}
        void main() {{ {main} }}"
    ))
}

/// Each case's results, in the order of the operations.
fn run(gpu: &Gpu, shader: &Shader, float: Float, operands: Operands, cases: &[Case], count: usize) -> Vec<u64> {
    let pipeline = gpu.compute(shader);
    let inputs = gpu.buffer(&cases.iter().map(|case| words(float, case)).collect::<Vec<_>>());
    let results = gpu.buffer(&vec![0u64; cases.len() * count]);
    gpu.run(|commands| {
        commands.bind_with(pipeline, gpu.storage(&[inputs, results]));
        commands.dispatch(if let Operands::Varying = operands { cases.len().div_ceil(64) as u32 } else { 1 }, 1, 1);
    });
    results.read()
}

fn is_allowed(float: Float, controls: Controls, expected: &Expected, bits: u64) -> bool {
    match *expected {
        Expected::Rounded(format, exact) => {
            let (found, nearest) = (format.decode(bits), format.round(exact));
            // The modes are set for one width only.
            let may_flush = !controls.keeps_denormals || format != float;
            let is_signed_right = !controls.keeps_signed_zeroes || found.is_sign_negative() == exact.is_sign_negative();
            is_signed_right && (found == nearest || found == 0.0 && may_flush && format.is_tiny(exact))
        }
        Expected::BarelyNormal(value) => {
            float.decode(bits) == value || !controls.keeps_denormals && float.decode(bits) == 0.0
        }
        Expected::Within(range) => range.holds(float.decode(bits)),
        Expected::Integer(integer) => bits == integer,
        Expected::Undefined => true,
    }
}

/// The case, and then those that it becomes when some of its denormal operands are flushed.
fn readings(float: Float, controls: Controls, case: Case) -> impl Iterator<Item = Case> {
    (0..if controls.keeps_denormals { 1 } else { 8 }).map(move |flushed| {
        let read =
            |bit: u8, value: f64| if flushed & bit != 0 && float.is_tiny(value) { 0f64.copysign(value) } else { value };
        Case { a: read(1, case.a), b: read(2, case.b), c: read(4, case.c), ..case }
    })
}

fn check(float: Float) {
    let (gpu, sweep) = (Gpu::new(), cases::sweep(float));
    let ways = [
        (Operands::Uniform, cases::selection(float, &sweep, 1000)),
        (Operands::Constant, cases::selection(float, &sweep, 64)),
        (Operands::Varying, sweep),
    ];
    // The first failure of each operation.
    let mut failures = BTreeMap::new();
    for (keeps_denormals, keeps_signed_zeroes) in [(false, false), (false, true), (true, false)] {
        let controls = Controls { keeps_denormals, keeps_signed_zeroes };
        let operations = operations(Precision { float, keeps_denormals });
        for &(operands, ref cases) in &ways {
            let shader = shader(float, controls, &operations, operands, cases);
            let results = run(&gpu, &shader, float, operands, cases, operations.len());
            for (&case, results) in cases.iter().zip(results.chunks(operations.len())) {
                for (Operation { glsl, expected }, &bits) in operations.iter().zip(results) {
                    if !readings(float, controls, case).any(|case| is_allowed(float, controls, &expected(case), bits)) {
                        failures.entry(glsl.clone()).or_insert_with(|| {
                            let (value, expected) = (float.decode(bits), expected(case));
                            format!("{bits:#x} ({value:e}), not {expected:?}, for {operands:?} {case:?}, {controls:?}")
                        });
                    }
                }
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn halves_have_vulkans_precision() {
    in_each_tier(|| check(HALF));
}

#[test]
fn singles_have_vulkans_precision() {
    in_each_tier(|| check(SINGLE));
}

#[test]
fn doubles_have_vulkans_precision() {
    in_each_tier(|| check(DOUBLE));
}

/// Flushing is optional, so the sweep alone would let the levels differ over it.
#[test]
fn every_simd_level_and_tier_flushes_alike() {
    const PREFIX: &str = "digest ";
    let print_digest = || {
        let (gpu, mut hasher) = (Gpu::new(), std::hash::DefaultHasher::new());
        let controls = Controls { keeps_denormals: false, keeps_signed_zeroes: false };
        for float in [HALF, SINGLE, DOUBLE] {
            let operations = operations(Precision { float, keeps_denormals: false });
            let cases = cases::selection(float, &cases::sweep(float), 1000);
            let [varying, uniform] = [Operands::Varying, Operands::Uniform].map(|operands| {
                let shader = shader(float, controls, &operations, operands, &cases);
                let results = run(&gpu, &shader, float, operands, &cases, operations.len());
                // The payloads of NaNs may differ.
                results.into_iter().map(|bits| if float.decode(bits).is_nan() { 0 } else { bits }).collect::<Vec<_>>()
            });
            for (index, (one, other)) in varying.iter().zip(&uniform).enumerate() {
                assert_eq!(
                    one,
                    other,
                    "{} of {:?}",
                    operations[index % operations.len()].glsl,
                    cases[index / operations.len()]
                );
            }
            std::hash::Hash::hash(&varying, &mut hasher);
        }
        println!("{PREFIX}{:x}", std::hash::Hasher::finish(&hasher));
    };
    if std::env::var_os(OWN_PROCESS).is_some() {
        return print_digest();
    }
    let mut digests = BTreeMap::new();
    for (level, tier) in simd::Level::available().into_iter().flat_map(|level| [(level, "0"), (level, "always")]) {
        in_own_process(&[("TUFF_SIMD", level.name()), ("TUFF_JIT", tier)], print_digest, |output| {
            let digest = output.split_once(PREFIX).and_then(|(_, rest)| rest.lines().next()).expect("a digest");
            digests.entry(digest.to_owned()).or_insert_with(Vec::new).push((level.name(), tier));
        });
    }
    assert_eq!(digests.len(), 1, "{digests:?}");
}
