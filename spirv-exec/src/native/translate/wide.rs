//! Operations on 64-bit values. A part has two vectors of pairs, and each operation is done on both.

use super::Translator;
use super::values::Held;
use crate::ir::{Op, Value};
use crate::ops::{Alu, Kind, SIGN, Wide};
use machine::{Builder, Comparison, Reg, Rounding, VectorOp};

/// A double of this size has its units in its lowest bit.
const UNITS: f64 = (1u64 << 52) as f64;
const WORD: f64 = (1u64 << 32) as f64;

/// Builds operations on one vector of pairs.
struct Pairs<'a>(&'a mut Builder);

impl Pairs<'_> {
    fn integer(&mut self, value: u64) -> Reg {
        self.0.constant(|lane| (value >> (32 * (lane % 2))) as u32)
    }

    fn double(&mut self, value: f64) -> Reg {
        self.integer(value.to_bits())
    }

    fn op<const N: usize>(&mut self, op: VectorOp, operands: [Reg; N]) -> Reg {
        self.0.vector(op, &operands)
    }

    fn with(&mut self, op: VectorOp, a: Reg, b: f64) -> Reg {
        let b = self.double(b);
        self.op(op, [a, b])
    }

    /// `holds` has all bits of a pair set or clear.
    fn select(&mut self, holds: Reg, if_set: Reg, if_clear: Reg) -> Reg {
        let mask = self.op(VectorOp::ToMask, [holds]);
        self.op(VectorOp::Select, [mask, if_set, if_clear])
    }

    fn unsigned_less(&mut self, a: Reg, b: Reg) -> Reg {
        let sign = self.integer(1 << 63);
        let signed = [a, b].map(|operand| self.op(VectorOp::Xor, [operand, sign]));
        self.op(VectorOp::Compare64(Comparison::SignedLess), signed)
    }

    /// `None` if it has no vector form.
    fn like(&mut self, alu: Alu, [a, b, c]: [Reg; 3]) -> Option<Reg> {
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
            Alu::SAbs => self.magnitude(a).0,
            Alu::UDiv | Alu::URem | Alu::SDiv | Alu::SRem => self.divide_any(alu, a, b),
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
            Alu::SignedToFloat | Alu::UnsignedToFloat => self.to_double(a, alu == Alu::SignedToFloat),
            _ => return None,
        })
    }

    /// Each half goes into the low bits of a double, and the only rounding is that of their sum.
    fn to_double(&mut self, integer: Reg, is_signed: bool) -> Reg {
        let bias = if is_signed { f64::from(SIGN) * WORD } else { 0.0 };
        let (units, high) = (self.double(UNITS), self.op(VectorOp::Right64By(32), [integer]));
        let low = self.op(VectorOp::Blend(0xaaaa), [integer, units]);
        let high = self.with(VectorOp::Xor, high, UNITS * WORD + bias);
        let high = self.with(VectorOp::DoubleSub, high, UNITS * WORD + bias + UNITS);
        self.op(VectorOp::DoubleAdd, [high, low])
    }

    /// The absolute value, and all ones if it was negative.
    fn magnitude(&mut self, signed: Reg) -> (Reg, Reg) {
        let zero = self.integer(0);
        let is_negative = self.op(VectorOp::Compare64(Comparison::SignedLess), [signed, zero]);
        (self.negated_if(signed, is_negative), is_negative)
    }

    fn negated_if(&mut self, value: Reg, holds: Reg) -> Reg {
        let flipped = self.op(VectorOp::Xor, [value, holds]);
        self.op(VectorOp::Sub64, [flipped, holds])
    }

    fn divide_any(&mut self, alu: Alu, a: Reg, b: Reg) -> Reg {
        let zero = self.integer(0);
        let result = if matches!(alu, Alu::UDiv | Alu::URem) {
            self.divide(a, b)[usize::from(alu == Alu::URem)]
        } else {
            let [(dividend, is_negative), (divisor, flips)] = [a, b].map(|signed| self.magnitude(signed));
            let sign = if alu == Alu::SDiv { self.op(VectorOp::Xor, [is_negative, flips]) } else { is_negative };
            let magnitude = self.divide(dividend, divisor)[usize::from(alu == Alu::SRem)];
            self.negated_if(magnitude, sign)
        };
        let is_by_zero = self.op(VectorOp::Compare64(Comparison::Equal), [b, zero]);
        if alu == Alu::SDiv {
            self.select(is_by_zero, a, result)
        } else {
            self.op(VectorOp::AndNot, [result, is_by_zero])
        }
    }

    /// The quotient and the remainder of unsigned numbers: the quotient's high word first, and then the rest of it.
    fn divide(&mut self, dividend: Reg, divisor: Reg) -> [Reg; 2] {
        use VectorOp::*;
        // The reciprocal is low by more than all the roundings can add, so each estimate is short by one at most.
        let operands = [self.double(1.0 - 4.0 / UNITS), self.to_double(divisor, false)];
        let reciprocal = self.op(DoubleDiv, operands);
        let scaled = self.with(DoubleMul, reciprocal, 1.0 / WORD);
        let high = self.estimate(dividend, scaled);
        let product = self.op(MulWide, [high, divisor]);
        let product = self.op(Left64By(32), [product]);
        let rest = self.op(Sub64, [dividend, product]);

        let low = self.estimate(rest, reciprocal);
        let low = self.with(Xor, low, UNITS);
        let product = self.multiply(low, divisor);
        let rest = self.op(Sub64, [rest, product]);
        let high = self.op(Left64By(32), [high]);
        let quotient = self.op(Add64, [high, low]);

        let (is_exact, one) = (self.unsigned_less(rest, divisor), self.integer(1));
        let [missing, excess] = [one, divisor].map(|step| self.op(AndNot, [step, is_exact]));
        [self.op(Add64, [quotient, missing]), self.op(Sub64, [rest, excess])]
    }

    /// The product, rounded down, in the low bits of a double of the size `UNITS`.
    fn estimate(&mut self, integer: Reg, factor: Reg) -> Reg {
        let double = self.to_double(integer, false);
        let product = self.op(VectorOp::DoubleMul, [double, factor]);
        let floor = self.op(VectorOp::DoubleRound(Rounding::Down), [product]);
        self.with(VectorOp::DoubleAdd, floor, UNITS)
    }

    fn multiply(&mut self, a: Reg, b: Reg) -> Reg {
        use VectorOp::*;
        let [a_high, b_high] = [a, b].map(|factor| self.op(Right64By(32), [factor]));
        let [low, first, second] = [[a, b], [a_high, b], [a, b_high]].map(|factors| self.op(MulWide, factors));
        let crossed = self.op(Add64, [first, second]);
        let crossed = self.op(Left64By(32), [crossed]);
        self.op(Add64, [low, crossed])
    }

    /// The result is in the first lane of each pair.
    fn double_to_signed(&mut self, double: Reg) -> Reg {
        let whole = self.op(VectorOp::DoubleRound(Rounding::Truncate), [double]);
        let (biased, size) =
            (self.with(VectorOp::DoubleAdd, whole, 1.5 * UNITS), self.with(VectorOp::AndNot, whole, -0.0));
        let (fits, least) =
            (self.with(VectorOp::Compare64(Comparison::FloatLess), size, SIGN.into()), self.0.splat(SIGN));
        self.select(fits, biased, least)
    }
}

impl Translator<'_> {
    pub(super) fn wide_operation(&mut self, value: Value) {
        let (arguments, is_uniform) = (self.function.arguments(value), self.is_uniform(value));
        for part in self.parts_of(value) {
            let held = match self.function.node(value).op {
                Op::Wide(wide) => match self.in_vectors(value, wide, part) {
                    Some(held) => held,
                    None => return self.suspend_for_kernel(value),
                },
                Op::Pack => {
                    let halves = [0, 1].map(|half| self.vector(arguments[half], part));
                    Held::wide(self.zipped(halves, is_uniform))
                }
                op => {
                    let pairs = self.wide(arguments[0], part);
                    Held::vector(
                        self.builder
                            .vector(if op == Op::Low { VectorOp::EVEN_LANES } else { VectorOp::ODD_LANES }, &pairs),
                    )
                }
            };
            self.hold(value, part, held);
        }
    }

    pub(super) fn select_wide(&mut self, value: Value, arguments: &[Value], part: usize) -> [Reg; 2] {
        let mask = self.mask(arguments[0], part);
        let masks = self.mask_of_pairs(mask, self.is_uniform(arguments[0]) || self.is_uniform(value));
        let [if_set, if_clear] = [1, 2].map(|index| self.wide(arguments[index], part));
        [0, 1].map(|half| self.builder.vector(VectorOp::Select, &[masks[half], if_set[half], if_clear[half]]))
    }

    /// `None` if it takes a kernel.
    fn in_vectors(&mut self, value: Value, wide: Wide, part: usize) -> Option<Held> {
        let (arguments, lanes) = (self.function.arguments(value), self.lanes);
        let pairs = match wide {
            Wide::Like(Alu::Select) => self.select_wide(value, arguments, part),
            Wide::Like(alu) => {
                let operands =
                    [0, 1, 2].map(|index| arguments.get(index).map_or([Reg::NONE; 2], |&used| self.wide(used, part)));
                let [first, second] =
                    [0, 1].map(|half| Pairs(&mut self.builder).like(alu, operands.map(|pairs| pairs[half])));
                [first?, second?]
            }
            Wide::SignedToDouble | Wide::UnsignedToDouble => {
                let (bias, words) = (u32::from(wide == Wide::SignedToDouble) * SIGN, self.vector(arguments[0], part));
                let halves = [
                    self.builder.vector_with(VectorOp::Xor, words, bias),
                    self.builder.splat((UNITS.to_bits() >> 32) as u32),
                ];
                let biased = self.zipped(halves, self.is_uniform(value));
                biased.map(|pairs| Pairs(&mut self.builder).with(VectorOp::DoubleSub, pairs, UNITS + f64::from(bias)))
            }
            Wide::FloatToDouble => {
                let floats = self.vector(arguments[0], part);
                [0, if self.is_uniform(value) { 0 } else { 2 }].map(|first| {
                    let order = self.builder.constant(|lane| (lane / 2 * 4 + first + lane % 2) as u32 % lanes as u32);
                    let gathered = self.builder.vector(VectorOp::Permute, &[floats, order]);
                    self.builder.vector(VectorOp::WidenFloats, &[gathered])
                })
            }
            Wide::DoubleToFloat => self.wide(arguments[0], part).map(|pairs| {
                let (floats, order) = (
                    self.builder.vector(VectorOp::NarrowDoubles, &[pairs]),
                    self.builder.constant(|lane| lane as u32 / 2),
                );
                self.builder.vector(VectorOp::Permute, &[floats, order])
            }),
            Wide::DoubleToSigned => {
                self.wide(arguments[0], part).map(|pairs| Pairs(&mut self.builder).double_to_signed(pairs))
            }
            _ => return None,
        };
        if wide.result() == Kind::Wide {
            return Some(Held::wide(pairs));
        }
        let words = self.builder.vector(VectorOp::EVEN_LANES, &pairs);
        Some(Held::vector(if wide.result() == Kind::Mask {
            self.builder.vector(VectorOp::ToMask, &[words])
        } else {
            words
        }))
    }
}
