//! Integer division has a way for each kind of divisor and each size of number. All are compared with plain Rust.

use crate::harness::*;
use fastrand::Rng;
use tuff_spirv_exec::Stage;

const INVOCATIONS: usize = 2048;

/// Near a power of two, or anything below one. All the numbers of a workgroup have at most `bits`.
fn number(random: &mut Rng, bits: u32) -> u64 {
    let any = match random.u8(..4) {
        0 => (1u64 << random.choice([0, 31, 32, 51, 52, 53, 63]).unwrap()).wrapping_add_signed(random.i64(-2..3)),
        1 => random.u64(..) >> random.u32(..64),
        2 => (random.u64(..) >> random.u32(..64)).wrapping_neg(),
        _ => random.u64(..),
    };
    any & u64::MAX >> (64 - bits)
}

/// As GLSL, and as a function of all the operands and an invocation's number.
type Divisor = (String, Box<dyn Fn(&[[u64; 2]], usize) -> u64>);

fn check(bits: u32, divisors: &[Divisor]) {
    let (mut random, mut statements) = (Rng::with_seed(1), String::new());
    for (row, (divisor, _)) in divisors.iter().enumerate() {
        statements += &format!(
            "{{ U b = U({divisor}); results[{row} * {INVOCATIONS} + id] =
                u64vec4(a / b, a % b, U(S(a) / S(b)), U(S(a) % S(b))); }}\n"
        );
    }
    let text = format!(
        "#extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
        #define U {}
        #define S {}
        layout(local_size_x = 64) in;
        layout(binding = 0) buffer Results {{ u64vec4 results[]; }};
        layout(binding = 1) buffer Operands {{ u64vec2 operands[]; }};
        void main() {{ uint id = gl_GlobalInvocationID.x; U a = U(operands[id].x);\n{statements} }}",
        if bits == 64 { "uint64_t" } else { "uint" },
        if bits == 64 { "int64_t" } else { "int" },
    );
    let pair = |id: usize| {
        let size = [64, 52, 53, 32, 64, 12][id / 64 % 6].min(bits);
        let [dividend, divisor] = [(); 2].map(|()| number(&mut random, size));
        // A multiple, or one short of it, is where an estimate goes wrong.
        let multiple = dividend - dividend.checked_rem(divisor).unwrap_or(0);
        [random.choice([dividend, multiple, multiple.saturating_sub(1)]).unwrap(), divisor]
    };
    let operands: Vec<[u64; 2]> = (0..INVOCATIONS).map(pair).collect();
    let empty = vec![0; 8 * INVOCATIONS * divisors.len()];
    let results =
        dispatch(&program(Stage::Compute, &text), INVOCATIONS as u32 / 64, &[&empty, bytemuck::cast_slice(&operands)]);
    let (kept, signed) =
        (u64::MAX >> (64 - bits), |value: u64| i128::from((value << (64 - bits)) as i64 >> (64 - bits)));
    for ((name, divisor), row) in divisors.iter().zip(results.chunks(8 * INVOCATIONS)) {
        for (id, words) in row.chunks(8).enumerate() {
            // Division by zero is undefined, so the configurations need only agree.
            let (a, b @ 1..) = (operands[id][0], divisor(&operands, id) & kept) else { continue };
            let (i, j) = (signed(a), signed(b));
            let expected = [a / b, a % b, (i / j) as u64 & kept, ((i % j + j) % j) as u64 & kept];
            let actual: Vec<u64> = words.chunks(2).map(|pair| u64::from(pair[1]) << 32 | u64::from(pair[0])).collect();
            assert_eq!(actual, expected, "{a:#x} by {name}, which is {b:#x}");
        }
    }
}

#[test]
fn division_by_variables_is_exact() {
    for bits in [32, 64] {
        check(
            bits,
            &[
                ("operands[id].y".into(), Box::new(|operands, id| operands[id][1])),
                ("operands[gl_WorkGroupID.x * 64u].y".into(), Box::new(|operands, id| operands[id / 64 * 64][1])),
                ("(id & 2u) + 3u".into(), Box::new(|_, id| (id as u64 & 2) + 3)),
                ("id / 8u".into(), Box::new(|_, id| id as u64 / 8)),
            ],
        );
    }
}

#[test]
fn division_by_constants_is_exact() {
    let small = [1, 2, 3, 7, 10, 641, 1 << 16, 1_000_000_007, (1 << 31) - 1, 1 << 31, (1 << 31) + 1, (1 << 32) - 1];
    let large = [1 << 32, (1 << 32) + 1, (1 << 52) - 1, (1 << 52) + 1, (1 << 63) - 1, 1 << 63, u64::MAX - 6, u64::MAX];
    for (bits, constants) in [(32, &small[..]), (64, &small), (64, &large)] {
        let divisor = |&constant: &u64| -> Divisor { (format!("{constant}ul"), Box::new(move |_, _| constant)) };
        check(bits, &constants.iter().map(divisor).collect::<Vec<_>>());
    }
}

/// Machine code does it on scalars.
#[test]
fn uniform_division_is_the_same_in_every_configuration() {
    let text = "layout(local_size_x = 64) in;
        layout(binding = 0) buffer Results { uvec2 results[]; };
        layout(binding = 1) buffer Operands { uvec2 operands[]; };
        void main() {
            uvec2 pair = operands[gl_WorkGroupID.x];
            if (gl_LocalInvocationIndex == 0u) results[gl_WorkGroupID.x] = uvec2(pair.x / pair.y, pair.x % pair.y);
        }";
    let numbers = [0, 1, 7, 1 << 31, u32::MAX];
    let operands: Vec<u32> = numbers.iter().flat_map(|&a| numbers.map(|b| [a, b])).flatten().collect();
    let results = dispatch(&program(Stage::Compute, text), 25, &[&[0; 50], &operands]);
    for (pair, actual) in operands.chunks(2).zip(results.chunks(2)).filter(|(pair, _)| pair[1] != 0) {
        assert_eq!(actual, [pair[0] / pair[1], pair[0] % pair[1]]);
    }
}
