//! The operands of the sweep.

use super::floats::{Float, HALF, SINGLE, exponent_of, power_of_two};
use fastrand::Rng;

/// What the shader calls `a`, `b`, `c`, `n` and `e`.
#[derive(Clone, Copy, Debug)]
pub struct Case {
    pub a: f64,
    pub b: f64,
    pub c: f64,
    /// For conversions from integers, and unpacking.
    pub n: u64,
    /// For `ldexp`.
    pub e: i32,
}

/// The bits below a leading one: none, the last, all, just about half a unit of some shorter number, or any.
fn fraction(random: &mut Rng, kind: usize, bits: u32) -> u64 {
    let all = (1 << bits) - 1;
    let half =
        match random.choice([HALF.fraction_bits as u32, SINGLE.fraction_bits as u32, 52, random.clone().u32(..64)]) {
            Some(kept) if kept < bits => 1u64 << (bits - kept - 1),
            _ => 1,
        };
    let tie = random.u64(..) & !(2 * half - 1) | half;
    all & [0, 1, all, tie, tie + 1, tie - 1, random.u64(..)][kind]
}

const FRACTION_KINDS: usize = 7;

fn number(random: &mut Rng, float: Float, exponent: i32, kind: usize) -> f64 {
    let exponent = exponent.clamp(float.least_exponent(), float.max_exponent);
    let bits = float.fraction_bits.min(exponent - float.least_exponent());
    let magnitude = (1 << bits | fraction(random, kind, bits as u32)) as f64 * power_of_two(exponent - bits);
    if random.bool() { magnitude } else { -magnitude }
}

fn case(random: &mut Rng, float: Float, a: f64) -> Case {
    let (least, most, own) = (float.least_exponent(), float.max_exponent, if a == 0.0 { 0 } else { exponent_of(a) });
    // Where a product with `a` is at an end of the range.
    let to_an_end = |random: &mut Rng| match random.bool() {
        true => most + random.i32(-1..=1) - own,
        false => random.i32(least - 2..=float.min_exponent() + 1) - own,
    };
    let other = |random: &mut Rng| {
        let exponents = [own + random.i32(-2..=2), random.i32(-3..=3), random.i32(least..=most), to_an_end(random)];
        let (exponent, kind) = (exponents[random.usize(..4)], random.usize(..FRACTION_KINDS));
        if random.u8(..32) == 0 { [a, -a, 0.0, -0.0][random.usize(..4)] } else { number(random, float, exponent, kind) }
    };
    let (bits, kind) = (random.u32(..64), random.usize(..FRACTION_KINDS));
    let n = 1 << bits | fraction(random, kind, bits);
    let scales = [random.i32(-4..=4), to_an_end(random), to_an_end(random), random.i32(..) >> random.u32(..32)];
    Case {
        a,
        b: other(random),
        c: other(random),
        n: if random.bool() { n } else { n.wrapping_neg() },
        e: scales[random.usize(..4)],
    }
}

/// Every exponent with every kind of fraction, and more of the small exponents at which most functions are used.
pub fn sweep(float: Float) -> Vec<Case> {
    let random = &mut Rng::with_seed(float.bits.into());
    let exponents = float.least_exponent()..=float.max_exponent;
    let rounds = 600usize.div_ceil(exponents.clone().count());
    let mut firsts = vec![0.0, -0.0];
    for exponent in exponents.flat_map(|exponent| std::iter::repeat_n(exponent, rounds)) {
        firsts.extend((0..FRACTION_KINDS).map(|kind| number(random, float, exponent, kind)));
    }
    firsts.extend((0..4000).map(|index| number(random, float, index % 12 - 4, FRACTION_KINDS - 1)));
    firsts.into_iter().map(|a| case(random, float, a)).collect()
}

/// `count` of the cases, of which half are from the ends of the range.
pub fn selection(float: Float, cases: &[Case], count: usize) -> Vec<Case> {
    let is_extreme = |case: &&Case| {
        case.a.abs() < power_of_two(float.min_exponent() + 2) || case.a.abs() >= power_of_two(float.max_exponent - 1)
    };
    let random = &mut Rng::with_seed(1);
    let extreme = random.choose_multiple(cases.iter().filter(is_extreme), count / 2);
    extreme.into_iter().chain(random.choose_multiple(cases, count / 2)).copied().collect()
}
