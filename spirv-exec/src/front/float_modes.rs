//! `DenormFlushToZero` and `RoundingModeRTZ`, for each width on its own.
//!
//! The CPU always rounds to nearest, and has one switch for the denormals of both 32 and 64 bits. What that does not give
//! is made of plain operations here, so it has the same bits everywhere, and costs other shaders nothing.

use super::Lowering;
use super::module::Instruction;
use super::number::Number;
use crate::ir::{AtomicOp, Op as Node, Value};
use crate::ops::{Alu, SIGN, Wide};
use spirv::{ExecutionMode, GlslStd450Op as Glsl, Op};

/// Sets of widths, each of which is one bit.
#[derive(Clone, Copy, Default)]
pub struct FloatModes {
    pub flushed_widths: u32,
    pub truncated_widths: u32,
}

/// How many changes of sign are looked through to find how a number was made.
const SIGN_DEPTH: u32 = 2;

impl Lowering<'_> {
    /// These come before the constants, which obey them too.
    pub fn read_float_modes(&mut self) {
        for instruction in &self.module.execution_modes {
            let width = instruction.argument(0);
            match ExecutionMode::from_u32(instruction.word(1)) {
                // Half floats are computed as 32 bits, where none of them is denormal.
                Some(ExecutionMode::DenormPreserve) => self.requirements.denormals |= width != 16,
                Some(ExecutionMode::DenormFlushToZero) => self.float_modes.flushed_widths |= width,
                Some(ExecutionMode::RoundingModeRTZ) => self.float_modes.truncated_widths |= width,
                _ => {}
            }
        }
    }

    /// Its results are rounded toward zero. Functions that are only approximate need not be.
    pub fn must_truncate(&self, instruction: &Instruction) -> bool {
        let is_rounded = || {
            let functions = [Glsl::Fma, Glsl::FMix, Glsl::Fract, Glsl::Ldexp, Glsl::Cross];
            instruction.op != Op::ExtInst || functions.iter().any(|&it| it as u32 == instruction.argument(1))
        };
        let widths = self.float_modes.truncated_widths;
        widths != 0
            && self.types.scalar(instruction.result_type()).is_ok_and(|scalar| widths & scalar.bits != 0)
            && is_rounded()
    }

    /// What an atomic on floats of this width must do for `alu`.
    pub fn float_atomic(&self, alu: Alu, bits: u32) -> AtomicOp {
        let flushes = self.float_modes.flushed_widths & bits != 0 && self.requirements.denormals;
        let truncates = self.float_modes.truncated_widths & bits != 0 && alu == Alu::FAdd;
        if flushes || truncates { AtomicOp::Controlled { alu, flushes, truncates } } else { AtomicOp::Combine(alu) }
    }

    /// An operand of `bits` as it is held, flushed if it must be and the CPU will not do that.
    pub fn flush_operand(&mut self, number: Number, bits: u32) -> Number {
        if bits == 16 || self.requirements.denormals { self.flush_result(number, bits) } else { number }
    }

    /// A result of `bits` as it is held, flushed if it must be.
    pub fn flush_result(&mut self, number: Number, bits: u32) -> Number {
        if self.float_modes.flushed_widths & bits == 0 {
            return number;
        }
        if bits == 32 && !self.requirements.denormals {
            let is_flushed = self.is_arithmetic(number.low, SIGN_DEPTH);
            let low = if is_flushed { number.low } else { self.builder.with_constant(Alu::FAdd, number.low, SIGN) };
            return Number::narrow(low);
        }
        let (top, sign, exponent) = match bits {
            16 => (number.low, 0x8000, 0x7c00),
            32 => (number.low, SIGN, 0x7f80_0000),
            _ => (number.high, SIGN, 0x7ff0_0000),
        };
        let [sign, exponent] = [sign, exponent].map(|mask| self.builder.with_constant(Alu::And, top, mask));
        let is_small = self.builder.binary(Alu::IEqual, exponent, Value::ZERO);
        let zero = if number.wide { Number::pair([Value::ZERO, sign]) } else { Number::narrow(sign) };
        self.pick(is_small, zero, number)
    }

    /// The CPU's arithmetic has made it, and so has flushed it.
    fn is_arithmetic(&self, word: Value, depth: u32) -> bool {
        use Alu::*;
        let function = &self.builder.function;
        match (function.node(word).op, function.arguments(word)) {
            (Node::Alu(FAdd | FSub | FMul | FMulExact | FDiv | Fma | Fms | Fnma | FMin | FMax | FClamp | FMix), _) => {
                true
            }
            (Node::Alu(Floor | Ceil | Trunc | Round | Fract | Sqrt | InverseSqrt | Exp2 | Log2 | Sin | Cos), _) => true,
            (Node::Alu(SignedToFloat | UnsignedToFloat | HalfToFloat), _) => true,
            (Node::Alu(alu @ (Xor | And)), &[inner, mask]) if depth != 0 => {
                self.builder.known(mask) == Some(if alu == Xor { SIGN } else { !SIGN })
                    && self.is_arithmetic(inner, depth - 1)
            }
            _ => false,
        }
    }

    /// The bits of the half float for a float.
    pub fn narrow_to_half(&mut self, float: Value) -> Value {
        self.builder.unary(if self.truncates { Alu::TruncateToHalf } else { Alu::FloatToHalf }, float)
    }

    /// `nearest`, or where it has been rounded away from zero the next number toward zero. That of infinity is finite.
    fn stepped_back(&mut self, nearest: Number, has_grown: Value) -> Number {
        let smaller = self.apply_whole(Alu::ISub, nearest, 1);
        self.pick(has_grown, smaller, nearest)
    }

    fn is_smaller(&mut self, a: Number, b: Number) -> Value {
        let [a, b] = [a, b].map(|number| self.magnitude(number));
        self.test(Alu::FLess, a, b)
    }

    /// `a + b`, rounded toward zero. The nearest sum less the larger term is exact, and is compared with the other term.
    pub fn truncated_sum(&mut self, a: Number, b: Number) -> Number {
        let (nearest, is_swapped) = (self.apply(Alu::FAdd, &[a, b]), self.is_smaller(a, b));
        let (larger, smaller) = (self.pick(is_swapped, b, a), self.pick(is_swapped, a, b));
        let (added, sign_bit) = (self.apply(Alu::FSub, &[nearest, larger]), self.whole(a, Self::sign_bit(a)));
        let sign = self.apply_to_bits(Alu::And, nearest, sign_bit);
        let [added, wanted] = [added, smaller].map(|term| self.apply_to_bits(Alu::Xor, term, sign));
        let has_grown = self.test(Alu::FLess, wanted, added);
        self.stepped_back(nearest, has_grown)
    }

    /// Whether `a * b + c` is below zero. A result that underflows keeps its sign, and an exact zero has none.
    fn is_negative(&mut self, operands: [Number; 3]) -> Value {
        let error = self.apply(Alu::Fma, &operands);
        let has_sign = self.builder.binary(Alu::SLess, if error.wide { error.high } else { error.low }, Value::ZERO);
        let is_number = self.test(Alu::FEqual, error, error);
        self.builder.binary(Alu::MaskAnd, has_sign, is_number)
    }

    /// `a * b`, rounded toward zero.
    pub fn truncated_product(&mut self, a: Number, b: Number) -> Number {
        let nearest = self.apply(Alu::FMulExact, &[a, b]);
        let [a, b, size] = [a, b, nearest].map(|number| self.magnitude(number));
        let negated = self.negate(size);
        let has_grown = self.is_negative([a, b, negated]);
        self.stepped_back(nearest, has_grown)
    }

    /// `a / b`, rounded as the instruction must be.
    pub fn divide(&mut self, a: Number, b: Number) -> Number {
        let nearest = self.apply(Alu::FDiv, &[a, b]);
        if !self.truncates {
            return nearest;
        }
        let [a, b, size] = [a, b, nearest].map(|number| self.magnitude(number));
        let negated = self.negate(size);
        let has_grown = self.is_negative([negated, b, a]);
        self.stepped_back(nearest, has_grown)
    }

    /// `x` times two to the `exponent`, rounded as the instruction must be.
    pub fn scale(&mut self, x: Number, exponent: Number) -> Number {
        let nearest = self.apply(Alu::Ldexp, &[x, exponent]);
        if !self.truncates {
            return nearest;
        }
        let zero = self.whole(exponent, 0);
        let inverse = self.apply(Alu::ISub, &[zero, exponent]);
        let back = self.apply(Alu::Ldexp, &[nearest, inverse]);
        let has_grown = self.is_smaller(x, back);
        self.stepped_back(nearest, has_grown)
    }

    /// A double as a float, rounded as the instruction must be.
    pub fn narrow_to_float(&mut self, double: Number) -> Number {
        let nearest = self.convert_wide(Wide::DoubleToFloat, double);
        if !self.truncates {
            return nearest;
        }
        let back = self.convert_wide(Wide::FloatToDouble, nearest);
        let has_grown = self.is_smaller(double, back);
        self.stepped_back(nearest, has_grown)
    }

    /// An integer with only the first `precision` bits of its magnitude, which a float then holds exactly.
    pub fn leading_bits(&mut self, integer: Number, signed: bool, precision: u64) -> Number {
        let magnitude = if signed { self.apply(Alu::SAbs, &[integer]) } else { integer };
        let mut dropped = self.apply_whole(Alu::ShiftRight, magnitude, precision);
        for distance in [1, 2, 4, 8, 16, 32] {
            let lower = self.apply_whole(Alu::ShiftRight, dropped, distance);
            dropped = self.apply(Alu::Or, &[dropped, lower]);
        }
        let rest = self.apply(Alu::And, &[magnitude, dropped]);
        let [lowered, raised] = [Alu::ISub, Alu::IAdd].map(|alu| self.apply(alu, &[integer, rest]));
        let zero = self.whole(integer, 0);
        let is_negative = if signed { self.test(Alu::SLess, integer, zero) } else { Value::ZERO };
        self.pick(is_negative, raised, lowered)
    }
}
