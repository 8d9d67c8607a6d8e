//! Operations on 64-bit integers and floats, one lane at a time.

use super::{Alu, Signature};
use simd::{Product, f64_to_f32};

/// What an operand or a result has for each lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// One bit.
    Mask,
    /// 32 bits.
    Word,
    /// 64 bits.
    Wide,
}

/// An operation that takes or gives 64-bit values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Wide {
    /// The 64-bit form of an operation: all that are words in that have 64 bits in this, counts and exponents too.
    Like(Alu),
    /// Exact.
    FloatToDouble,
    /// A signed word to a double, exactly.
    SignedToDouble,
    /// Likewise for an unsigned one.
    UnsignedToDouble,
    /// To a signed word, rounded toward zero. What does not fit gives the least one.
    DoubleToSigned,
    /// Rounds to nearest.
    DoubleToFloat,
    /// Sets the lowest bit if inexact, so that rounding further to a half float is the only rounding.
    DoubleToOddFloat,
    /// A signed 64-bit integer to a 32-bit float, with one rounding.
    SignedToSingle,
    /// Likewise for an unsigned one.
    UnsignedToSingle,
}

impl Wide {
    #[inline(always)]
    pub fn arity(self) -> usize {
        if let Wide::Like(alu) = self { alu.arity() } else { 1 }
    }

    /// The kind of the operand at this position.
    #[inline(always)]
    pub fn operand(self, position: usize) -> Kind {
        match self {
            Wide::FloatToDouble | Wide::SignedToDouble | Wide::UnsignedToDouble => Kind::Word,
            Wide::Like(Alu::Select) if position == 0 => Kind::Mask,
            _ => Kind::Wide,
        }
    }

    #[inline(always)]
    pub fn result(self) -> Kind {
        match self {
            Wide::Like(alu) if alu.signature() == Signature::Test => Kind::Mask,
            Wide::Like(_) | Wide::FloatToDouble | Wide::SignedToDouble | Wide::UnsignedToDouble => Kind::Wide,
            Wide::DoubleToSigned | Wide::DoubleToFloat | Wide::DoubleToOddFloat => Kind::Word,
            Wide::SignedToSingle | Wide::UnsignedToSingle => Kind::Word,
        }
    }

    /// Words are zero-extended, and a truth is one or zero. `None` if the operation has no 64-bit form.
    #[inline(never)]
    pub fn evaluate(self, operands: [u64; 3]) -> Option<u64> {
        self.evaluate_in_line(operands)
    }

    #[inline(always)]
    pub fn evaluate_in_line(self, operands: [u64; 3]) -> Option<u64> {
        let [a, ..] = operands;
        let single = |value: f32| u64::from(value.to_bits());
        Some(match self {
            Wide::Like(alu) => match integer(alu, operands) {
                Some(value) => value,
                None => float(alu, operands)?,
            },
            Wide::FloatToDouble => f64::from(f32::from_bits(a as u32)).to_bits(),
            Wide::SignedToDouble => f64::from(a as i32).to_bits(),
            Wide::UnsignedToDouble => f64::from(a as u32).to_bits(),
            Wide::DoubleToSigned => {
                let value = f64::from_bits(a);
                let word = if value < -f64::from(i32::MIN) { value as i32 } else { i32::MIN };
                word.cast_unsigned().into()
            }
            Wide::DoubleToFloat => single(f64_to_f32(f64::from_bits(a))),
            Wide::DoubleToOddFloat => {
                let exact = f64::from_bits(a);
                let nearest = f64::from(f64_to_f32(exact));
                let toward_zero = single(f64_to_f32(exact)) - u64::from(nearest.abs() > exact.abs());
                toward_zero | u64::from(nearest != exact && !exact.is_nan())
            }
            Wide::SignedToSingle => single(a.cast_signed() as f32),
            Wide::UnsignedToSingle => single(a as f32),
        })
    }
}

#[inline(always)]
fn integer(alu: Alu, [a, b, c]: [u64; 3]) -> Option<u64> {
    let (left, right) = (a.cast_signed(), b.cast_signed());
    let distance = b.min(64) as u32;
    Some(match alu {
        Alu::Move => a,
        Alu::Select => std::hint::select_unpredictable(a != 0, b, c),
        Alu::IAdd => a.wrapping_add(b),
        Alu::ISub => a.wrapping_sub(b),
        Alu::IMul => a.wrapping_mul(b),
        Alu::And => a & b,
        Alu::Or => a | b,
        Alu::Xor => a ^ b,
        Alu::ShiftLeft => a.unbounded_shl(distance),
        Alu::ShiftRight => a.unbounded_shr(distance),
        Alu::ShiftRightSigned => left.unbounded_shr(distance) as u64,
        Alu::UMin => a.min(b),
        Alu::UMax => a.max(b),
        Alu::SMin => left.min(right) as u64,
        Alu::SMax => left.max(right) as u64,
        Alu::SAbs => left.unsigned_abs(),
        Alu::UDiv => a.checked_div(b).unwrap_or(0),
        Alu::URem => a.checked_rem(b).unwrap_or(0),
        Alu::SDiv => left.checked_div(right).unwrap_or(left) as u64,
        Alu::SRem => left.checked_rem(right).unwrap_or(0) as u64,
        Alu::UMulHigh => ((u128::from(a) * u128::from(b)) >> 64) as u64,
        Alu::CountBits => a.count_ones().into(),
        Alu::ReverseBits => a.reverse_bits(),
        Alu::HighestBit => a.checked_ilog2().map_or(u64::MAX, u64::from),
        Alu::IEqual => (a == b).into(),
        Alu::SLess => (left < right).into(),
        Alu::ULess => (a < b).into(),
        _ => return None,
    })
}

#[inline(always)]
fn float(alu: Alu, operands: [u64; 3]) -> Option<u64> {
    let [a, b, c] = [f64::from_bits(operands[0]), f64::from_bits(operands[1]), f64::from_bits(operands[2])];
    let min = |a: f64, b: f64| flushed(if a < b { a } else { b });
    let max = |a: f64, b: f64| flushed(if a > b { a } else { b });
    let value = match alu {
        Alu::FAdd => a + b,
        Alu::FSub => a - b,
        Alu::FMul | Alu::FMulExact => a.times(b),
        Alu::FDiv => a / b,
        Alu::Fma => a.times_plus(b, c),
        Alu::FMin => min(a, b),
        Alu::FMax => max(a, b),
        Alu::NMin | Alu::NMax if b.is_nan() => a,
        Alu::NMin => min(a, b),
        Alu::NMax => max(a, b),
        Alu::FClamp => min(max(a, b), c),
        Alu::FMix => a.times(1.0 - c) + b.times(c),
        Alu::FSign if a.is_nan() => 1.0,
        Alu::FSign => f64::from(u8::from(flushed(a) != 0.0)).copysign(a),
        Alu::Floor => flushed(a).floor(),
        Alu::Ceil => flushed(a).ceil(),
        Alu::Trunc => a.trunc(),
        Alu::Round => a.round_ties_even(),
        Alu::Fract => a - flushed(a).floor(),
        Alu::Sqrt => a.sqrt(),
        Alu::InverseSqrt | Alu::InverseLength => 1.0 / a.sqrt(),
        Alu::Ldexp => ldexp(a, operands[1].cast_signed()),
        Alu::Significand if a.is_nan() => a,
        Alu::Significand => frexp(a).0,
        Alu::SignedToFloat => operands[0].cast_signed() as f64,
        Alu::UnsignedToFloat => operands[0] as f64,
        Alu::Exponent => return Some(frexp(a).1 as u64),
        Alu::FloatToSigned => return Some(a as i64 as u64),
        Alu::FloatToUnsigned => return Some(a as u64),
        Alu::FEqual => return Some((a == b).into()),
        Alu::FLess => return Some((a < b).into()),
        Alu::FLessEqual => return Some((a <= b).into()),
        _ => return None,
    };
    Some(value.to_bits())
}

/// Zero if the environment counts `value` as zero. Without it, an operation that is one instruction at one SIMD level
/// and works on the bits at another would give two results.
#[inline(always)]
fn flushed(value: f64) -> f64 {
    // The compiler knows nothing of flushing, and would drop anything simpler.
    if value.abs() < f64::MIN_POSITIVE { value * 2.0 * 0.5 } else { value }
}

fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

/// In the same steps as `math::ldexp`.
fn ldexp(value: f64, exponent: i64) -> f64 {
    let normal = |exponent: i64| exponent.clamp(-1022, 1023);
    let last = normal(exponent);
    let middle = normal(exponent - last);
    let first = normal(exponent - last - middle);
    value * power_of_two(first) * power_of_two(middle) * power_of_two(last)
}

/// The significand in [0.5, 1) and the exponent.
fn frexp(value: f64) -> (f64, i64) {
    const EXPONENT: u64 = 0x7ff << 52;
    // Scaling makes a denormal number normal, or zero if the environment flushes it.
    let (normal, scaled_by) = if value.to_bits() & EXPONENT == 0 { (value * power_of_two(53), 53) } else { (value, 0) };
    match (normal.to_bits() & EXPONENT) >> 52 {
        0 => (normal, 0),
        biased => (f64::from_bits(normal.to_bits() & !EXPONENT | 0.5f64.to_bits()), biased as i64 - 1022 - scaled_by),
    }
}
