//! Float arithmetic, comparisons and logic, component by component.

use super::Lowering;
use super::module::Instruction;
use super::number::{Number, Numbers};
use super::values::Words;
use crate::error::{Result, refuse, require};
use crate::ir::Value;
use crate::ops::Alu;
use spirv::Op;

impl Lowering<'_> {
    pub fn lower_float(&mut self, instruction: &Instruction) -> Result<()> {
        let (op, first) = (instruction.op, self.floats(instruction.argument(0))?);
        let results: Numbers = match instruction.from(3).first() {
            None => first.iter().map(|&a| self.float_unary(op, a)).collect::<Result<_>>()?,
            Some(&second) => {
                let second = self.floats(second)?;
                self.try_zip([&first, &second], |lowering, [a, b]| lowering.float_binary(op, a, b))?
            }
        };
        self.define_floats(instruction, &results)
    }

    fn float_unary(&mut self, op: Op, a: Number) -> Result<Number> {
        let (across, down) = match op {
            Op::FNegate => return Ok(self.negate(a)),
            Op::QuantizeToF16 => return Ok(self.apply(Alu::Quantize, &[a])),
            Op::DPdxCoarse | Op::DPdyCoarse | Op::FwidthCoarse => (Alu::CoarseDx, Alu::CoarseDy),
            Op::DPdx | Op::DPdy | Op::Fwidth | Op::DPdxFine | Op::DPdyFine | Op::FwidthFine => {
                (Alu::FineDx, Alu::FineDy)
            }
            _ => refuse!("the instruction does not take one operand"),
        };
        self.modes.needs_helpers = true;
        let [across, down] = [across, down].map(|alu| self.apply(alu, &[a]));
        Ok(match op {
            Op::DPdx | Op::DPdxFine | Op::DPdxCoarse => across,
            Op::DPdy | Op::DPdyFine | Op::DPdyCoarse => down,
            Op::Fwidth | Op::FwidthFine | Op::FwidthCoarse => {
                let [across, down] = [across, down].map(|slope| self.magnitude(slope));
                self.add(across, down)
            }
            _ => refuse!("the instruction is not supported"),
        })
    }

    fn float_binary(&mut self, op: Op, a: Number, b: Number) -> Result<Number> {
        Ok(match op {
            Op::FAdd => self.add(a, b),
            Op::FSub => self.subtract(a, b),
            Op::FDiv => self.divide(a, b),
            Op::FRem | Op::FMod => {
                let quotient = self.apply(Alu::FDiv, &[a, b]);
                let whole = self.apply(if op == Op::FRem { Alu::Trunc } else { Alu::Floor }, &[quotient]);
                let multiple = self.apply(Alu::FMulExact, &[b, whole]);
                self.apply(Alu::FSub, &[a, multiple])
            }
            Op::FMul | Op::VectorTimesScalar | Op::MatrixTimesScalar => self.multiply(a, b),
            _ => refuse!("the instruction does not take two operands"),
        })
    }

    pub fn compare(&mut self, instruction: &Instruction) -> Result<()> {
        use Op::*;
        // Every comparison is a test, perhaps with its operands swapped, and perhaps negated.
        let (test, swapped, negated) = match instruction.op {
            IEqual => (Some(Alu::IEqual), false, false),
            INotEqual => (Some(Alu::IEqual), false, true),
            ULessThan => (Some(Alu::ULess), false, false),
            UGreaterThan => (Some(Alu::ULess), true, false),
            UGreaterThanEqual => (Some(Alu::ULess), false, true),
            ULessThanEqual => (Some(Alu::ULess), true, true),
            SLessThan => (Some(Alu::SLess), false, false),
            SGreaterThan => (Some(Alu::SLess), true, false),
            SGreaterThanEqual => (Some(Alu::SLess), false, true),
            SLessThanEqual => (Some(Alu::SLess), true, true),
            FOrdEqual => (Some(Alu::FEqual), false, false),
            FUnordNotEqual => (Some(Alu::FEqual), false, true),
            FOrdLessThan => (Some(Alu::FLess), false, false),
            FOrdGreaterThan => (Some(Alu::FLess), true, false),
            FUnordGreaterThanEqual => (Some(Alu::FLess), false, true),
            FUnordLessThanEqual => (Some(Alu::FLess), true, true),
            FOrdLessThanEqual => (Some(Alu::FLessEqual), false, false),
            FOrdGreaterThanEqual => (Some(Alu::FLessEqual), true, false),
            FUnordGreaterThan => (Some(Alu::FLessEqual), false, true),
            FUnordLessThan => (Some(Alu::FLessEqual), true, true),
            FOrdNotEqual => (None, false, false),
            FUnordEqual => (None, false, true),
            _ => refuse!("the instruction is not supported"),
        };
        let mut operand = |index| match test {
            Some(Alu::IEqual | Alu::ULess | Alu::SLess) => {
                self.integers(instruction.argument(index), test == Some(Alu::SLess))
            }
            _ => self.floats(instruction.argument(index)),
        };
        let (first, second) = (operand(usize::from(swapped))?, operand(usize::from(!swapped))?);
        let results = self.zip([&first, &second], |lowering, [a, b]| {
            let result = match test {
                Some(alu) => lowering.test(alu, a, b),
                None => {
                    let [less, greater] = [lowering.test(Alu::FLess, a, b), lowering.test(Alu::FLess, b, a)];
                    lowering.builder.binary(Alu::MaskOr, less, greater)
                }
            };
            if negated { lowering.builder.not(result) } else { result }
        })?;
        self.define(instruction, &results)
    }

    pub fn classify(&mut self, instruction: &Instruction) -> Result<()> {
        let numbers = self.floats(instruction.argument(0))?;
        let results = self.try_zip([&numbers], |lowering, [a]| match instruction.op {
            Op::IsInf => Ok(lowering.is_infinite(a)),
            Op::IsNan => Ok(lowering.is_nan(a)),
            _ => refuse!("the instruction is not supported"),
        })?;
        self.define(instruction, &results)
    }

    pub fn is_infinite(&mut self, a: Number) -> Value {
        let (magnitude, infinity) = (self.magnitude(a), self.real(a, f64::INFINITY));
        self.test(Alu::FEqual, magnitude, infinity)
    }

    pub fn lower_logical(&mut self, instruction: &Instruction) -> Result<()> {
        let first = self.bools(instruction.argument(0))?;
        let second = match instruction.op {
            Op::LogicalNot => Words::from_elem(Value::TRUE, first.len()),
            _ => self.bools(instruction.argument(1))?,
        };
        require!(first.len() == second.len(), "the operands differ in size");
        let combine = |(&a, &b)| {
            Ok(match instruction.op {
                Op::LogicalAnd => self.builder.binary(Alu::MaskAnd, a, b),
                Op::LogicalOr => self.builder.binary(Alu::MaskOr, a, b),
                Op::LogicalEqual => {
                    let differ = self.builder.binary(Alu::MaskXor, a, b);
                    self.builder.not(differ)
                }
                Op::LogicalNotEqual | Op::LogicalNot => self.builder.binary(Alu::MaskXor, a, b),
                _ => refuse!("the instruction is not supported"),
            })
        };
        let results = first.iter().zip(&second).map(combine).collect::<Result<Words>>()?;
        self.define(instruction, &results)
    }
}
