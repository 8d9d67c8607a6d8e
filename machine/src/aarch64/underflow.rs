//! Makes products underflow as on x86, where a result is rounded before it is flushed. `simd::Product` has the method.

use crate::build::Builder;
use crate::function::Reg;
use crate::op::{Comparison, VectorOp};

/// With a term of at least this size, 2⁻⁷⁶, a multiply-add gives zero or a normal number. A product that nearly cancels
/// the term has 48 bits, the last of which is then above the smallest normal number.
const LARGE_TERM: f32 = f32::from_bits((127 - 76) << 23);

/// The operation, and then its correction. `None` if it needs none.
pub fn corrected(builder: &mut Builder, op: VectorOp, operands @ [a, b, c]: [Reg; 3]) -> Option<Reg> {
    use VectorOp::*;
    if builder.underflows_natively() || is_safe(builder, op, operands) {
        return None;
    }
    let gives_doubles = matches!(op, DoubleMul | DoubleMulAdd);
    let add = if gives_doubles || op == NarrowDoubles { DoubleAdd } else { FloatAdd };
    let twice = |builder: &mut Builder, value: Reg| match builder.known_splat(value).map(f32::from_bits) {
        Some(known) if add == FloatAdd && known.is_normal() => builder.splat((known + known).to_bits()),
        _ => builder.vector(add, &[value, value]),
    };
    // The factor that was made first is the more likely to be shared, or to be the same throughout a loop.
    let [early, late] = if b == Reg::NONE || builder.known_lanes(b).is_none() && a < b { [a, b] } else { [b, a] };
    let doubled = [twice(builder, early), late, if c == Reg::NONE { c } else { twice(builder, c) }];
    let doubled = builder.unexpanded(op, &doubled);
    let result = builder.unexpanded(op, &operands);

    let (sign, smallest, equal) = match gives_doubles {
        true => (1 << 63, f64::MIN_POSITIVE.to_bits(), Compare64(Comparison::Equal)),
        false => (1 << 31, f32::MIN_POSITIVE.to_bits().into(), Compare(Comparison::Equal)),
    };
    let words = 1 + usize::from(gives_doubles);
    let [sign, smallest, twice_smallest] =
        [sign, smallest, 2 * smallest].map(|bits: u64| builder.constant(|lane| (bits >> (32 * (lane % words))) as u32));
    let size = builder.vector(AndNot, &[doubled, sign]);
    let is_smallest = builder.vector(equal, &[size, twice_smallest]);
    let raised = builder.vector(And, &[is_smallest, smallest]);
    Some(builder.vector(Or, &[result, raised]))
}

/// No operands that are possible give a result just below the smallest normal number.
fn is_safe(builder: &Builder, op: VectorOp, [a, b, c]: [Reg; 3]) -> bool {
    use VectorOp::*;
    let is_constant = |value: Reg, holds: fn(f32) -> bool| {
        builder.known_lanes(value).is_some_and(|lanes| lanes.iter().all(|&bits| holds(f32::from_bits(bits))))
    };
    // A whole multiple of a float has no bit below the last one of the smallest.
    let is_whole = |factor: Reg| {
        matches!(builder.maker(factor), Some(SignedToFloat | Round(_))) || is_constant(factor, |it| it.fract() == 0.0)
    };
    let is_half = |factor: Reg| matches!(builder.maker(factor), Some(HalfToFloat | RoundToHalf | WidenHalves));
    let has_coarse_product = || is_whole(a) || is_whole(b) || is_half(a) && is_half(b);
    match op {
        FloatMul => has_coarse_product() || is_constant(a, is_safe_factor) || is_constant(b, is_safe_factor),
        MulAdd | NegMulAdd => has_coarse_product() || is_constant(c, |term| term.abs() >= LARGE_TERM),
        _ => false,
    }
}

/// It makes no number smaller, or no product with it rounds up to a power of two.
fn is_safe_factor(factor: f32) -> bool {
    // Significands have 24 bits, so this is the only power of two that their product can round up to.
    const POWER: u64 = 1 << 47;
    const HALF_UNIT: u64 = 1 << 22;
    let significand = u64::from(factor.to_bits() & 0x7f_ffff | 0x80_0000);
    let nearest_below = (POWER - 1) / significand * significand;
    factor.abs() >= 1.0 || POWER - nearest_below > HALF_UNIT
}
