//! Operations on words and truths: on scalars where a value has a pattern, and otherwise on vectors.

use super::Translator;
use super::values::Held;
use crate::ir::Value;
use crate::native::analysis::is_scalar_operation;
use crate::native::words;
use crate::ops::{Alu, Signature};
use machine::{Condition, Reg, ScalarOp, VectorOp};

impl Translator<'_> {
    pub(super) fn arithmetic(&mut self, value: Value, alu: Alu) {
        let arguments = self.function.arguments(value);
        for part in self.parts_of(value) {
            self.builder.start_strand();
            let held = match self.shapes.known_base(value) {
                _ if self.is_wide(value) => Held::wide(self.select_wide(value, arguments, part)),
                Some(base) => Held::scalar(self.builder.immediate(base)),
                _ if self.shapes.is_scalar(value) && is_scalar_operation(alu) => {
                    let operands =
                        [0, 1, 2].map(|index| arguments.get(index).map_or(Reg::NONE, |&used| self.scalar(used, part)));
                    Held::scalar(self.on_scalars(alu, operands, arguments))
                }
                _ => Held::vector(self.on_vectors(value, alu, part)),
            };
            self.hold(value, part, held);
        }
        self.builder.interleave();
    }

    fn on_vectors(&mut self, value: Value, alu: Alu, part: usize) -> Reg {
        let arguments = self.function.arguments(value);
        let alu = if alu == Alu::Select && self.is_truth(value) { Alu::MaskSelect } else { alu };
        let operands = [0, 1, 2].map(|index| match (arguments.get(index), alu.signature()) {
            (None, _) => Reg::NONE,
            (Some(&used), Signature::Masks) => self.mask(used, part),
            (Some(&used), Signature::Select) if index == 0 => self.mask(used, part),
            (Some(&used), _) => self.vector(used, part),
        });
        let [a, b, _] = operands;
        let is_positive = |index: usize| self.shapes.maximum(arguments[index]).cast_signed() >= 0;
        match (alu, arguments.get(1).and_then(|&second| self.constant_of(second))) {
            (Alu::BoundIndex, _) if self.shapes.is_within_bound(arguments) => a,
            (Alu::UMulHigh, _) => self.multiply_high(a, b),
            (Alu::UDiv, Some(divisor @ 2..)) => self.divide_by_constant(a, divisor),
            (Alu::URem, Some(divisor @ 2..)) => {
                let quotient = self.divide_by_constant(a, divisor);
                let multiple = self.builder.vector(VectorOp::Mul, &[quotient, b]);
                self.builder.vector(VectorOp::Sub, &[a, multiple])
            }
            (Alu::UnsignedToFloat, _) if is_positive(0) => self.builder.vector(VectorOp::SignedToFloat, &[a]),
            (Alu::ULess, _) if is_positive(0) && is_positive(1) => {
                words::apply(&mut self.builder, Alu::SLess, operands)
            }
            (Alu::And, Some(mask))
                if (mask as u64 + 1).is_power_of_two() && self.shapes.maximum(arguments[0]) <= mask =>
            {
                a
            }
            _ => words::apply(&mut self.builder, alu, operands),
        }
    }

    fn multiply_high(&mut self, a: Reg, b: Reg) -> Reg {
        let builder = &mut self.builder;
        let odd = [a, b].map(|factor| builder.vector(VectorOp::Right64By(32), &[factor]));
        let [even, odd] = [[a, b], odd].map(|factors| builder.vector(VectorOp::MulWide, &factors));
        let even = builder.vector(VectorOp::Right64By(32), &[even]);
        builder.vector(VectorOp::Blend(0xaaaa), &[even, odd])
    }

    /// Multiplies by a reciprocal of 33 bits, whose top bit takes the extra addition (Granlund and Montgomery).
    fn divide_by_constant(&mut self, dividend: Reg, divisor: u32) -> Reg {
        let bits = (divisor - 1).ilog2() + 1;
        let reciprocal = (((1u64 << bits) - u64::from(divisor)) << 32) / u64::from(divisor) + 1;
        let reciprocal = self.builder.splat(reciprocal as u32);
        let high = self.multiply_high(dividend, reciprocal);
        let rest = self.builder.vector(VectorOp::Sub, &[dividend, high]);
        let half = self.builder.vector(VectorOp::RightBy(1), &[rest]);
        let sum = self.builder.vector(VectorOp::Add, &[high, half]);
        self.builder.vector(VectorOp::RightBy(bits as u8 - 1), &[sum])
    }

    fn on_scalars(&mut self, alu: Alu, [a, b, c]: [Reg; 3], arguments: &[Value]) -> Reg {
        use ScalarOp::*;
        let builder = &mut self.builder;
        let op = match alu {
            Alu::Move | Alu::MaskMove => return a,
            Alu::IAdd => Add,
            Alu::ISub => Sub,
            Alu::IMul => Mul,
            Alu::And | Alu::MaskAnd => And,
            Alu::Or | Alu::MaskOr => Or,
            Alu::Xor | Alu::MaskXor => Xor,
            Alu::UMin => UnsignedMin,
            Alu::UMax => UnsignedMax,
            Alu::SMin => SignedMin,
            Alu::SMax => SignedMax,
            Alu::IEqual => Test(Condition::Equal),
            Alu::SLess => Test(Condition::SignedLess),
            Alu::ULess => Test(Condition::UnsignedLess),
            Alu::Select | Alu::MaskSelect => return builder.scalar(Select, &[a, b, c]),
            Alu::Not => return builder.scalar_with(Xor, a, u32::MAX),
            Alu::MaskAndNot => {
                let inverse = builder.scalar_with(Xor, b, u32::MAX);
                return builder.scalar(And, &[a, inverse]);
            }
            Alu::BoundIndex if self.shapes.is_within_bound(arguments) => return a,
            Alu::BoundIndex => {
                let raised = [a, b].map(|term| builder.scalar(Add, &[term, c]));
                let least = builder.scalar(UnsignedMin, &raised);
                return builder.scalar(Sub, &[least, c]);
            }
            Alu::UMulHigh => {
                let product = builder.scalar(Mul64, &[a, b]);
                return builder.scalar_with(Right64, product, 32u32);
            }
            Alu::UDiv | Alu::URem => return self.divide_scalars(alu, a, b),
            _ => return self.shift_scalar(alu, a, b, self.shapes.maximum(arguments[1])),
        };
        builder.scalar(op, &[a, b])
    }

    fn divide_scalars(&mut self, alu: Alu, dividend: Reg, divisor: Reg) -> Reg {
        let builder = &mut self.builder;
        let quotient = builder.scalar(ScalarOp::Quotient, &[dividend, divisor]);
        if alu == Alu::UDiv {
            let by_zero = builder.immediate(alu.words([1u32, 0, 0]));
            return builder.scalar(ScalarOp::Select, &[divisor, quotient, by_zero]);
        }
        let multiple = builder.scalar(ScalarOp::Mul, &[quotient, divisor]);
        builder.scalar(ScalarOp::Sub, &[dividend, multiple])
    }

    /// The instructions count the distance modulo 32, and the operations do not.
    fn shift_scalar(&mut self, alu: Alu, word: Reg, distance: Reg, longest: u32) -> Reg {
        let builder = &mut self.builder;
        if alu == Alu::ShiftRightSigned {
            let distance = builder.scalar_with(ScalarOp::UnsignedMin, distance, 31u32);
            return builder.scalar(ScalarOp::RightSigned, &[word, distance]);
        }
        let op = if alu == Alu::ShiftLeft { ScalarOp::Left } else { ScalarOp::Right };
        let shifted = builder.scalar(op, &[word, distance]);
        if longest < 32 {
            return shifted;
        }
        let is_near = builder.scalar_with(ScalarOp::Test(Condition::UnsignedLess), distance, 32u32);
        builder.scalar(ScalarOp::And, &[shifted, is_near])
    }
}
