//! Random arithmetic gives the same bits at every SIMD level, interpreted and as machine code.

use crate::harness::*;
use fastrand::Rng;
use std::fmt::Write;
use tuff_spirv_exec::Stage;

/// `$a`, `$b` and `$c` stand for earlier floats, and `$i` and `$j` for the bits of the first two.
const FLOATS: &str = "$a + $b; $a - $b; $a * $b; $a / $b; $a * $b + $c; $a * $b - $c; $c - $a * $b; -$a; abs($a); min($a, $b); max($a, $b);
    clamp($a, $b, $c); mix($a, $b, $c); sign($a); floor($a); ceil($a); trunc($a); round($a); fract($a); sqrt(abs($a)); exp2($a);
    inversesqrt(abs($a)); normalize(vec2($a, $b)).x; log2(abs($a)); sin($a); cos($a); atan($a, $b); ldexp($a, int($j) % 9);
    float($i); float(int($i)); unpackHalf2x16($i & 0xbfffbfffu).y; unpackHalf2x16(packHalf2x16(vec2($a, $b))).x; step($a, $b);
    mix($a, $b, $a <= $c); mix($a, 2.0, $a == $b || $b < $c); mix(1.0, $b, $i < $j != int($j) < int($i)); mix($a, $b, !($a < $b) && $i != $j)";
const INTEGERS: &str = "$i + $j; $i - $j; $i * $j; $i & $j; $i | $j; $i ^ $j; $i << $j; $i >> $j; int($i) >> $j; min($i, $j); max($i, $j);
    min(int($i), int($j)); max(int($i), int($j)); abs(int($i)); $i / ($j >> 9 | 1u); $i % ($j >> 9 | 1u); int($i) / (int($j) >> 9 | 1);
    bitCount($i); bitfieldReverse($i); findMSB($i); int($a); uint($a)";
const VALUES: usize = 40;

/// Many values stay alive at once, so that registers spill. A quarter start uniform.
fn shader(random: &mut Rng) -> String {
    let mut text = String::from(
        "layout(local_size_x = 64) in;
        layout(binding = 0) buffer Results { float results[]; };
        layout(push_constant) uniform Push { uint counts[64]; };
        // Keeps NaN, whose bits may differ, out of the results.
        #define TAME(x) min(max(x, -1e9), 1e9)
        void main() {
        uint id = gl_GlobalInvocationID.x;\n",
    );
    for index in 0..VALUES {
        let seed = if index % 4 == 0 { format!("counts[{index}]") } else { format!("(id * {}u) % 64u", 2 * index + 1) };
        writeln!(text, "float v{index} = (float({seed}) - 20.0) * {:.3};", random.f32()).unwrap();
    }
    for opening in ["", "if (id % 24u < 5u)", "for (uint turn = 0u; turn < id / 20u; turn++)"] {
        writeln!(text, "{opening} {{").unwrap();
        for _ in 0..80 {
            let (is_float, step) = (random.u32(..3) != 0, if random.u32(..4) == 0 { 4 } else { 1 });
            let mut pick = || format!("v{}", random.usize(..VALUES / step) * step);
            let (target, names) = (pick(), [(); 3].map(|_| pick()));
            let choices: Vec<_> = if is_float { FLOATS } else { INTEGERS }.split(';').collect();
            let value = choices[random.usize(..choices.len())];
            let value = value.replace("$i", "floatBitsToUint($a)").replace("$j", "floatBitsToUint($b)");
            let value = value.replace("$a", &names[0]).replace("$b", &names[1]).replace("$c", &names[2]);
            let value =
                if is_float { format!("TAME({value})") } else { format!("float(int({value}) % 1000003) / 4096.0") };
            writeln!(text, "{target} = {value};").unwrap();
        }
        text += "}\n";
    }
    (0..VALUES).for_each(|index| writeln!(text, "results[{index} * 128 + id] = v{index};").unwrap());
    text + "}"
}

/// `SEEDS` in the environment asks for a longer run.
#[test]
fn random_arithmetic_is_the_same_in_every_configuration() {
    for seed in 0..seeds(20) {
        let program = program(Stage::Compute, &shader(&mut Rng::with_seed(seed)));
        let mut results = dispatch(&program, 2, &[&[0; VALUES * 128]]);
        results.sort_unstable();
        results.dedup();
        assert!(results.len() > 50, "seed {seed} leaves too few distinct values to compare");
    }
}

/// Each is compared with the same in Rust.
#[test]
fn arithmetic_on_64_bits_is_exact_in_every_configuration() {
    let text = "#extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
        layout(local_size_x = 64) in;
        layout(binding = 0) buffer Results { uint64_t results[][16]; };
        layout(binding = 1) buffer Operands { u64vec2 operands[]; };
        void main() {
            uint id = gl_GlobalInvocationID.x;
            uint64_t a = operands[id].x, b = operands[id].y, shift = b % 64;
            double x = double(int64_t(a)), y = double(int64_t(b)), same = double(operands[0].x), sum = 0;
            for (uint turn = 0; turn < id % 5; turn++) sum = sum * 0.75lf + x;
            results[id] = uint64_t[](a + b, a - b, a * b, a << shift, a >> shift, int64_t(a) >> shift, a << 32, a >> 40,
                uint(a < b) + 2 * uint(int64_t(a) < int64_t(b)) + 4 * uint(a == b) + 8 * uint(a >= b),
                uint(x < y) + 2 * uint(x <= y) + 4 * uint(x == y) + 8 * uint(x > same),
                doubleBitsToUint64(x + y), doubleBitsToUint64(x * y - x), doubleBitsToUint64(x / (y + 0.5lf)),
                doubleBitsToUint64(sqrt(x * x + same)), doubleBitsToUint64(-(x * 3.1lf) - y), doubleBitsToUint64(sum));
        }";
    let mut random = Rng::with_seed(1);
    let mut half =
        || if random.bool() { random.u32(..) } else { random.choice([0, 1, 32, 1 << 31, u32::MAX]).unwrap() };
    let operands: Vec<u32> = (0..4 * 1024).map(|_| half()).collect();
    let results = dispatch(&program(Stage::Compute, text), 16, &[&[0; 32 * 1024], &operands]);
    let whole = |words: &[u32]| -> Vec<u64> {
        words.chunks(2).map(|pair| u64::from(pair[1]) << 32 | u64::from(pair[0])).collect()
    };
    let (operands, results) = (whole(&operands), whole(&results));
    for (id, (&[a, b], actual)) in operands.as_chunks().0.iter().zip(results.chunks(16)).enumerate() {
        let ([i, j], shift, same) = ([a, b].map(u64::cast_signed), b % 64, operands[0] as f64);
        let (x, y) = (i as f64, j as f64);
        let sums = [a.wrapping_add(b), a.wrapping_sub(b), a.wrapping_mul(b)];
        let shifts = [a << shift, a >> shift, (i >> shift) as u64, a << 32, a >> 40];
        let tests = [[a < b, i < j, a == b, a >= b], [x < y, x <= y, x == y, x > same]]
            .map(|tests| tests.iter().rev().fold(0, |bits, &test| bits << 1 | u64::from(test)));
        let sum = (0..id % 5).fold(0.0, |sum, _| sum * 0.75 + x);
        let floats = [x + y, x * y - x, x / (y + 0.5), (x * x + same).sqrt(), -(x * 3.1) - y, sum].map(f64::to_bits);
        assert_eq!(actual, [&sums[..], &shifts, &tests, &floats].concat(), "{a:#x} and {b:#x}");
    }
}

#[test]
fn denormal_operands_count_as_zero_in_every_configuration() {
    let text = "layout(local_size_x = 64) in;
        layout(binding = 0) buffer Values { float values[]; };
        void apply(uint from, uint to) {
            float x = values[from];
            values[to] = floor(-x) + ceil(x) + float(x != 0.0) + fma(x, 1e38, 0.0) + float(floatBitsToUint(max(x, -1.0)));
        }
        void main() { apply(64u, 65u); apply(gl_LocalInvocationIndex, gl_LocalInvocationIndex); }";
    let results = dispatch(&program(Stage::Compute, text), 1, &[&[1000; 66]]);
    assert_eq!([results[5], results[65]], [0; 2]);
}
