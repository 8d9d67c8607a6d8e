use super::*;

const SAMPLES: usize = 200_000;

fn unary(alu: Alu, x: f32) -> f64 {
    f32::from_bits(alu.words([x.to_bits(), 0, 0])).into()
}

fn ulp(exact: f64) -> f64 {
    2f64.powi((exact.abs().log2().floor() as i32).max(-126) - 23)
}

/// Checks `alu` against `exact` on `inputs`, within `bound(input, exact result)`.
fn sweep(alu: Alu, inputs: impl Fn(&mut fastrand::Rng) -> f32, exact: fn(f64) -> f64, bound: fn(f64, f64) -> f64) {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..SAMPLES {
        let x = inputs(&mut random);
        let (found, expected) = (unary(alu, x), exact(x.into()));
        assert!((found - expected).abs() <= bound(x.into(), expected), "{alu:?}({x:e}) = {found:e}, not {expected:e}");
    }
}

fn positive_normal(random: &mut fastrand::Rng) -> f32 {
    f32::from_bits(random.u32(f32::MIN_POSITIVE.to_bits()..=f32::MAX.to_bits()))
}

#[test]
fn exponentials_and_logarithms_meet_vulkans_bounds() {
    sweep(Alu::Exp2, |random| random.f32() * 253.9 - 126.0, f64::exp2, |_, exact| 3.0 * ulp(exact));
    let bound = |x, exact| if (0.5..=2.0).contains(&x) { 2f64.powi(-21) } else { 3.0 * ulp(exact) };
    sweep(Alu::Log2, positive_normal, f64::log2, bound);
    sweep(Alu::Log2, |random| random.f32() * 4.0 + 0.01, f64::log2, bound);
}

#[test]
fn inverse_square_roots_are_within_two_units() {
    sweep(Alu::InverseSqrt, positive_normal, |x| 1.0 / x.sqrt(), |_, exact| 2.0 * ulp(exact));
}

#[test]
fn sines_are_accurate_far_from_zero_and_never_exceed_one() {
    for (alu, exact) in [(Alu::Sin, f64::sin as fn(f64) -> f64), (Alu::Cos, f64::cos)] {
        sweep(alu, |random| random.f32() * 2000.0 - 1000.0, exact, |_, _| 4e-7);
        sweep(alu, positive_normal, |_| 0.0, |_, _| 1.0);
        sweep(alu, |random| 1.57 + random.f32() * 0.002, |_| 0.0, |_, _| 1.0);
    }
}

#[test]
fn arctangents_are_within_sixteen_units() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..SAMPLES {
        let [y, x] = [(); 2].map(|_| (random.f32() - 0.5) * 2f32.powi(random.i32(-8..8)));
        let found = f64::from(f32::from_bits(Alu::Atan2.words([y.to_bits(), x.to_bits(), 0])));
        let exact = f64::from(y).atan2(x.into());
        assert!((found - exact).abs() <= 16.0 * ulp(exact), "atan2({y:e}, {x:e}) = {found:e}, not {exact:e}");
    }
}

#[test]
fn special_values_are_exact() {
    let infinity = f32::INFINITY;
    for (alu, x, expected) in [
        (Alu::Exp2, 0.0, 1.0),
        (Alu::Exp2, -5.0, 0.03125),
        (Alu::Exp2, 128.0, infinity),
        (Alu::Exp2, -infinity, 0.0),
        (Alu::Log2, 1.0, 0.0),
        (Alu::Log2, 1024.0, 10.0),
        (Alu::Log2, 0.0, -infinity),
        (Alu::Log2, infinity, infinity),
        (Alu::InverseSqrt, 1.0, 1.0),
        (Alu::InverseSqrt, 4.0, 0.5),
        (Alu::InverseSqrt, 0.0, infinity),
        (Alu::InverseSqrt, infinity, 0.0),
        (Alu::InverseLength, infinity, 0.0),
        (Alu::Sin, 0.0, 0.0),
        (Alu::Cos, 0.0, 1.0),
    ] {
        assert_eq!(unary(alu, x), f64::from(expected), "{alu:?}({x})");
    }
    assert!(unary(Alu::Exp2, f32::NAN).is_nan());
}

#[test]
fn integer_sequences_match_the_processors_instructions() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..SAMPLES {
        let [a, b] = [(); 2].map(|_| (random.u32(..) >> random.u32(..32)) ^ [0, !0][random.usize(..2)]);
        let apply = |alu: Alu| alu.words([a, b, 0]);
        assert_eq!(apply(Alu::UMulHigh), ((u64::from(a) * u64::from(b)) >> 32) as u32);
        assert_eq!(apply(Alu::CountBits), a.count_ones());
        assert_eq!(apply(Alu::ReverseBits), a.reverse_bits());
        assert_eq!(apply(Alu::HighestBit), a.checked_ilog2().unwrap_or(!0));
        assert_eq!(apply(Alu::UnsignedToFloat), (a as f32).to_bits());
        if let Some(quotient) = a.checked_div(b) {
            assert_eq!([apply(Alu::UDiv), apply(Alu::URem)], [quotient, a % b], "{a} / {b}");
            assert_eq!(apply(Alu::SDiv) as i32, (a as i32).wrapping_div(b as i32));
            assert_eq!(apply(Alu::SRem) as i32, (a as i32).wrapping_rem(b as i32));
        }
    }
}

/// x86 makes negative NaNs, and ARM positive ones.
#[test]
fn no_number_depends_on_the_sign_or_the_payload_of_a_nan() {
    const NANS: [u32; 4] = [0x7fc0_0000, 0xffc0_0000, 0x7fc1_2345, 0xffff_ffff];
    let others = [0.0, -0.0, 0.5, -3.0, f32::INFINITY].map(f32::to_bits);
    let is_float = |alu: &&Alu| {
        let position = |wanted| Alu::ALL.iter().position(|&alu| alu == wanted);
        (position(Alu::FAdd)..=position(Alu::Quantize)).contains(&position(**alu))
            && !matches!(alu, Alu::SignedToFloat | Alu::UnsignedToFloat | Alu::HalfToFloat)
    };
    for &alu in Alu::ALL.iter().filter(is_float) {
        let float_operands = if alu == Alu::Ldexp { 1 } else { alu.arity() };
        for (position, other) in (0..float_operands).flat_map(|position| others.map(|other| (position, other))) {
            let results = NANS.map(|nan| {
                let other = if alu == Alu::Ldexp { 0 } else { other };
                let words: [u32; 3] = std::array::from_fn(|index| if index == position { nan } else { other });
                let is_half = matches!(alu, Alu::FloatToHalf | Alu::TruncateToHalf);
                let word = if is_half { alu.words(words).widen_half() } else { alu.words(words) };
                let wide = Wide::Like(alu).evaluate(words.map(|word| f64::from(f32::from_bits(word)).to_bits()));
                (
                    Some(word).filter(|&word| !f32::from_bits(word).is_nan()),
                    wide.filter(|&it| !f64::from_bits(it).is_nan()),
                )
            });
            assert_eq!(results, [results[0]; 4], "{alu:?}, operand {position}, beside {other:#x}");
        }
    }
}
