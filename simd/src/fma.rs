//! Replaces `fmaf` and `fma` on x86-64, so that a CPU without the instruction gets that instruction's results.
//!
//! `mul_add` calls them wherever the code is not compiled for FMA, as at the baseline level. MinGW's round more than
//! once, and Rust's own do so below the smallest normal number. The linker finds these first. They are symbols of
//! assembly because a `#[no_mangle]` function would be exported from the driver.

use std::arch::{asm, global_asm};

global_asm!(".globl fmaf", "fmaf: jmp {}", ".globl fma", "fma: jmp {}", sym single, sym double);

extern "C" fn single(mut a: f32, b: f32, c: f32) -> f32 {
    if !is_x86_feature_detected!("fma") {
        return single_in_software(a, b, c);
    }
    // SAFETY: the CPU has the instruction, which touches only its operands.
    unsafe { asm!("vfmadd213ss {}, {}, {}", inout(xmm_reg) a, in(xmm_reg) b, in(xmm_reg) c, options(nomem, nostack)) };
    a
}

extern "C" fn double(mut a: f64, b: f64, c: f64) -> f64 {
    if !is_x86_feature_detected!("fma") {
        return double_in_software(a, b, c);
    }
    // SAFETY: the CPU has the instruction, which touches only its operands.
    unsafe { asm!("vfmadd213sd {}, {}, {}", inout(xmm_reg) a, in(xmm_reg) b, in(xmm_reg) c, options(nomem, nostack)) };
    a
}

/// The product is exact as a double. The sum is rounded to odd, so that the conversion is the only rounding that counts.
fn single_in_software(a: f32, b: f32, c: f32) -> f32 {
    let (product, term) = (f64::from(a) * f64::from(b), f64::from(c));
    let sum = product + term;
    let term_as_added = sum - product;
    let error = (product - (sum - term_as_added)) + (term - term_as_added);
    if error == 0.0 || !sum.is_finite() {
        return sum as f32;
    }
    let toward_zero = sum.to_bits() - u64::from((error < 0.0) != (sum < 0.0));
    f64::from_bits(toward_zero | 1) as f32
}

/// Where denormals are flushed, `libm` rounds some of them up to the smallest normal number. At twice the size it does not.
fn double_in_software(a: f64, b: f64, c: f64) -> f64 {
    let result = libm::fma(a, b, c);
    if result.abs() != f64::MIN_POSITIVE {
        return result;
    }
    let halved = libm::fma(a + a, b, c + c) * 0.5;
    if halved == 0.0 { halved } else { result }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::FloatEnvironment;
    use std::hint::black_box;

    /// Each product lies halfway between two numbers, and a far smaller term decides.
    #[test]
    fn a_multiply_add_rounds_once() {
        let (single, double) = (black_box(1.0 + f32::EPSILON), black_box(1.0 + f64::EPSILON));
        assert_eq!(single.mul_add(1.5, black_box(-1e-30)), 1.5 + f32::EPSILON);
        assert_eq!(double.mul_add(1.5, black_box(-1e-60)), 1.5 + f64::EPSILON);
        assert_eq!(single_in_software(single, 1.5, -1e-30), 1.5 + f32::EPSILON);
    }

    #[test]
    fn results_just_below_the_smallest_normal_number_are_those_of_the_instruction() {
        let [a, b, c] = black_box([0x0180_0002, 0x327f_fffc, 0x0034_0ec1].map(f32::from_bits));
        assert_eq!(single_in_software(a, b, c).to_bits(), 0x0034_0ec1);
        let _environment = FloatEnvironment::flushing();
        let [a, b, c] = black_box([0x801f_ffff_ffff_ffff, 0.5f64.to_bits(), 0x001f_ffff_ffff_ffff].map(f64::from_bits));
        assert_eq!(black_box(double_in_software(a, b, c)).to_bits(), 0);
    }

    /// Bits with an exponent near zero, one or infinity, or such that a product of two is, and a significand near its ends.
    fn awkward(random: &mut fastrand::Rng, exponent_bits: u32, significand_bits: u32) -> u64 {
        let (bias, all) = ((1 << (exponent_bits - 1)) - 1, (1 << significand_bits) - 1);
        let exponents = [0, 1, 3, significand_bits.into(), bias / 2, bias - 27, bias - 1, bias, 2 * bias];
        let exponent = exponents[random.usize(..exponents.len())] + random.u64(..2);
        let significand = [random.u64(..4), all - random.u64(..4), random.u64(..=all)][random.usize(..3)];
        (random.u64(..2) << exponent_bits | exponent) << significand_bits | significand
    }

    #[test]
    fn the_software_agrees_with_the_cpu_in_both_environments() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..400_000 {
            let _environment = (round % 2 == 1).then(FloatEnvironment::flushing);
            let [a, b, c] = black_box([(); 3].map(|()| f32::from_bits(awkward(&mut random, 8, 23) as u32)));
            let results = black_box([single_in_software(a, b, c), single(a, b, c)]);
            let [software, expected] = results.map(|result| (!result.is_nan()).then_some(result.to_bits()));
            assert_eq!(software, expected, "{:x?}", [a, b, c].map(f32::to_bits));

            let [a, b, c] = black_box([(); 3].map(|()| f64::from_bits(awkward(&mut random, 11, 52))));
            let results = black_box([double_in_software(a, b, c), double(a, b, c)]);
            let [software, expected] = results.map(|result| (!result.is_nan()).then_some(result.to_bits()));
            assert_eq!(software, expected, "{:x?}", [a, b, c].map(f64::to_bits));
        }
    }
}
