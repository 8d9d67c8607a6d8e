//! The sRGB transfer function on 8-bit codes, as minimax polynomials.

use simd::{F32, I32, Simd, U32, Vector};

/// What `decode_pairs` makes of code 255.
pub const PAIR_SCALE: f32 = 29648.0;

#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: F32<S>, highest_first: [f32; N]) -> F32<S> {
    let mut sum = x.simd().f32(highest_first[0]);
    for &coefficient in &highest_first[1..] {
        sum = sum.mul_add(x, coefficient);
    }
    sum
}

/// Within 0.002 of the step between two codes.
#[inline(always)]
pub fn decode<S: Simd>(code: I32<S>) -> F32<S> {
    let x = code.to_f32() * (1.0 / 255.0);
    let slope =
        polynomial(x, [0.096_156_77, -0.299_900_76, 0.406_975_2, -0.367_735_53, 0.476_888_4, 0.963_902_9, 0.999_144_8]);
    code.gt(10).select(slope.mul_add(x - 1.0, 1.0), x * (1.0 / 12.92))
}

/// For filtering: two codes a lane, one in each 16-bit half, to linear values out of `PAIR_SCALE`.
/// Within 0.15 of the step between two codes.
#[inline(always)]
pub fn decode_pairs<S: Simd>(codes: U32<S>) -> U32<S> {
    #[inline(always)]
    const fn both(value: u32) -> u32 {
        value * 0x1_0001
    }
    let past_toe = codes.saturating_sub16(both(10));
    let squared = past_toe.mul16(past_toe);
    let bend = past_toe.mul16(both(63)).add16(both(18047)).sub16(squared.mul_high16(both(3950)));
    squared.mul_high16(bend).add16(codes.mul16(both(9)))
}

/// The nearest code, give or take 0.003.
#[inline(always)]
pub fn encode<S: Simd>(linear: F32<S>) -> I32<S> {
    /// 255 * 1.055 * 2^(e / 2.4) for the exponents -15 to 0, which is the order of their low four bits when biased.
    const OCTAVES: [f32; 16] = [
        3.534_721, 4.718_287, 6.298_157, 8.407_031, 11.222_04, 14.979_627, 19.995_403, 26.690_66, 35.627_757,
        47.557_35, 63.481_447, 84.737_565, 113.111_08, 150.985_18, 201.541_03, 269.025,
    ];
    let linear = linear.clamp(0.0, 1.0);
    let octave = linear.simd().f32s(OCTAVES).permute(linear.as_u32() >> 23);
    let mantissa = (linear.as_u32() & 0x7f_ffff | 1f32.to_bits()).as_f32();
    let root = polynomial(mantissa, [-0.011_024_293, 0.090_201_56, -0.320_846_83, 0.831_312_8, 0.410_365_8]);
    linear.gt(0.003_130_8).select(root.mul_add(octave, -0.055 * 255.0), linear * (12.92 * 255.0)).round_to_i32()
}

#[cfg(test)]
mod tests {
    use super::*;
    use simd::Baseline;

    fn exact(code: f64) -> f64 {
        let x = code / 255.0;
        if x <= 0.04045 { x / 12.92 } else { ((x + 0.055) / 1.055).powf(2.4) }
    }

    #[test]
    fn decoding_stays_within_its_bounds() {
        for code in 0..256 {
            let (expected, step) = (exact(code.into()), exact(f64::from(code) + 0.5) - exact(f64::from(code) - 0.5));
            let precise = decode(Baseline.i32(code)).to_array()[0];
            let quick = decode_pairs(Baseline.u32(code as u32)).to_array()[0] as f32 * PAIR_SCALE.recip();
            assert!((f64::from(precise) - expected).abs() < 0.002 * step, "{code}");
            assert!((f64::from(quick) - expected).abs() < 0.15 * step, "{code}");
            if code == 0 || code == 255 {
                assert_eq!([precise, quick], [code as f32 / 255.0; 2]);
            }
        }
    }

    #[test]
    fn encoding_rounds_to_the_nearest_code() {
        for code in 0..256 {
            for off in [-0.497, 0.0, 0.497] {
                assert_eq!(encode(Baseline.f32(exact(f64::from(code) + off) as f32)).to_array()[0], code);
            }
        }
    }
}
