//! Operations on one vector of 64-bit values, from those that the back end has.

use crate::ops::{Alu, SIGN};
use machine::{Builder, Comparison, Reg, Rounding, VectorOp};

/// A double of this size has its units in its lowest bit.
pub const UNITS: f64 = (1u64 << 52) as f64;
pub const WORD: f64 = (1u64 << 32) as f64;

/// Builds operations on one vector of pairs.
pub struct Pairs<'a>(pub &'a mut Builder);

impl Pairs<'_> {
    pub fn integer(&mut self, value: u64) -> Reg {
        self.0.constant(|lane| (value >> (32 * (lane % 2))) as u32)
    }

    /// The value of a constant that is the same in all pairs.
    pub fn known(&self, pairs: Reg) -> Option<u64> {
        let lanes = self.0.known_lanes(pairs)?;
        lanes.chunks(2).all(|pair| pair == &lanes[..2]).then(|| u64::from(lanes[1]) << 32 | u64::from(lanes[0]))
    }

    pub fn double(&mut self, value: f64) -> Reg {
        self.integer(value.to_bits())
    }

    pub fn op<const N: usize>(&mut self, op: VectorOp, operands: [Reg; N]) -> Reg {
        self.0.vector(op, &operands)
    }

    pub fn with(&mut self, op: VectorOp, a: Reg, b: f64) -> Reg {
        let b = self.double(b);
        self.op(op, [a, b])
    }

    /// `holds` has all bits of a pair set or clear.
    pub fn select(&mut self, holds: Reg, if_set: Reg, if_clear: Reg) -> Reg {
        let mask = self.op(VectorOp::ToMask, [holds]);
        self.op(VectorOp::Select, [mask, if_set, if_clear])
    }

    pub fn unsigned_less(&mut self, a: Reg, b: Reg) -> Reg {
        let sign = self.integer(1 << 63);
        let signed = [a, b].map(|operand| self.op(VectorOp::Xor, [operand, sign]));
        self.op(VectorOp::Compare64(Comparison::SignedLess), signed)
    }

    /// `None` if it has no vector form.
    pub fn like(&mut self, alu: Alu, [a, b, c]: [Reg; 3]) -> Option<Reg> {
        use VectorOp::*;
        let direct = match alu {
            Alu::And => And,
            Alu::Or => Or,
            Alu::Xor => Xor,
            Alu::IAdd => Add64,
            Alu::ISub => Sub64,
            Alu::FAdd => DoubleAdd,
            Alu::FSub => DoubleSub,
            Alu::FMul | Alu::FMulExact => DoubleMul,
            Alu::FDiv => DoubleDiv,
            Alu::Fma => DoubleMulAdd,
            Alu::FMin => DoubleMin,
            Alu::FMax => DoubleMax,
            Alu::Sqrt => DoubleSqrt,
            Alu::Floor => DoubleRound(Rounding::Down),
            Alu::Ceil => DoubleRound(Rounding::Up),
            Alu::Trunc => DoubleRound(Rounding::Truncate),
            Alu::Round => DoubleRound(Rounding::Nearest),
            Alu::IEqual => Compare64(Comparison::Equal),
            Alu::SLess => Compare64(Comparison::SignedLess),
            Alu::FEqual => Compare64(Comparison::FloatEqual),
            Alu::FLess => Compare64(Comparison::FloatLess),
            Alu::FLessEqual => Compare64(Comparison::FloatLessEqual),
            _ => return self.compound(alu, [a, b, c]),
        };
        Some(self.op(direct, [a, b, c]))
    }

    fn compound(&mut self, alu: Alu, [a, b, c]: [Reg; 3]) -> Option<Reg> {
        use VectorOp::*;
        Some(match alu {
            Alu::Move => a,
            Alu::ULess => self.unsigned_less(a, b),
            Alu::UMin | Alu::UMax | Alu::SMin | Alu::SMax => {
                let test = if matches!(alu, Alu::UMin | Alu::UMax) { Alu::ULess } else { Alu::SLess };
                let is_less = self.like(test, [a, b, c])?;
                if matches!(alu, Alu::UMin | Alu::SMin) {
                    self.select(is_less, a, b)
                } else {
                    self.select(is_less, b, a)
                }
            }
            Alu::UMulHigh => self.multiply_high(a, b),
            Alu::SAbs => self.magnitude(a).0,
            Alu::NMin | Alu::NMax => {
                let extreme = self.op(if alu == Alu::NMin { DoubleMin } else { DoubleMax }, [a, b]);
                let is_number = self.op(Compare64(Comparison::FloatEqual), [b, b]);
                self.select(is_number, extreme, a)
            }
            Alu::FClamp => {
                let raised = self.op(DoubleMax, [a, b]);
                self.op(DoubleMin, [raised, c])
            }
            Alu::FMix => {
                let one = self.double(1.0);
                let rest = self.op(DoubleSub, [one, c]);
                let terms = [self.op(DoubleMul, [a, rest]), self.op(DoubleMul, [b, c])];
                self.op(DoubleAdd, terms)
            }
            Alu::Fract => {
                let floor = self.op(DoubleRound(Rounding::Down), [a]);
                self.op(DoubleSub, [a, floor])
            }
            Alu::InverseSqrt | Alu::InverseLength => {
                let operands = [self.double(1.0), self.op(DoubleSqrt, [a])];
                self.op(DoubleDiv, operands)
            }
            Alu::SignedToFloat | Alu::UnsignedToFloat => self.double_of(a, alu == Alu::SignedToFloat),
            _ => return None,
        })
    }

    /// Each half goes into the low bits of a double, and the only rounding is that of their sum.
    pub fn double_of(&mut self, integer: Reg, is_signed: bool) -> Reg {
        let bias = if is_signed { f64::from(SIGN) * WORD } else { 0.0 };
        let (units, high) = (self.double(UNITS), self.op(VectorOp::Right64By(32), [integer]));
        let low = self.op(VectorOp::Blend(0xaaaa), [integer, units]);
        let high = self.with(VectorOp::Xor, high, UNITS * WORD + bias);
        let high = self.with(VectorOp::DoubleSub, high, UNITS * WORD + bias + UNITS);
        self.op(VectorOp::DoubleAdd, [high, low])
    }

    /// The absolute value, and all ones if it was negative.
    pub fn magnitude(&mut self, signed: Reg) -> (Reg, Reg) {
        if let Some(known) = self.known(signed).map(u64::cast_signed) {
            return (self.integer(known.unsigned_abs()), self.integer((known >> 63).cast_unsigned()));
        }
        let zero = self.integer(0);
        let is_negative = self.op(VectorOp::Compare64(Comparison::SignedLess), [signed, zero]);
        (self.negated_if(signed, is_negative), is_negative)
    }

    pub fn negated_if(&mut self, value: Reg, holds: Reg) -> Reg {
        let flipped = self.op(VectorOp::Xor, [value, holds]);
        self.op(VectorOp::Sub64, [flipped, holds])
    }

    /// The upper half of the unsigned product. No partial sum overflows.
    pub fn multiply_high(&mut self, a: Reg, b: Reg) -> Reg {
        use VectorOp::*;
        let [a_high, b_high] = [a, b].map(|factor| self.op(Right64By(32), [factor]));
        let (low, first) = (self.op(MulWide, [a, b]), self.op(MulWide, [a_high, b]));
        let carried = self.op(Right64By(32), [low]);
        let first = self.op(Add64, [first, carried]);
        let (second, low_word) = (self.op(MulWide, [a, b_high]), self.integer(u32::MAX.into()));
        let kept = self.op(And, [first, low_word]);
        let second = self.op(Add64, [second, kept]);
        [first, second].into_iter().fold(self.op(MulWide, [a_high, b_high]), |sum, partial| {
            let carried = self.op(Right64By(32), [partial]);
            self.op(Add64, [sum, carried])
        })
    }

    pub fn multiply(&mut self, a: Reg, b: Reg) -> Reg {
        use VectorOp::*;
        let [a_high, b_high] = [a, b].map(|factor| self.op(Right64By(32), [factor]));
        let [low, first, second] = [[a, b], [a_high, b], [a, b_high]].map(|factors| self.op(MulWide, factors));
        let crossed = self.op(Add64, [first, second]);
        let crossed = self.op(Left64By(32), [crossed]);
        self.op(Add64, [low, crossed])
    }

    /// The result is in the first lane of each pair.
    pub fn double_to_signed(&mut self, double: Reg) -> Reg {
        let whole = self.op(VectorOp::DoubleRound(Rounding::Truncate), [double]);
        let (biased, size) =
            (self.with(VectorOp::DoubleAdd, whole, 1.5 * UNITS), self.with(VectorOp::AndNot, whole, -0.0));
        let (fits, least) =
            (self.with(VectorOp::Compare64(Comparison::FloatLess), size, SIGN.into()), self.0.splat(SIGN));
        self.select(fits, biased, least)
    }
}
