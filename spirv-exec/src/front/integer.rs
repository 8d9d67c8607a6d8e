//! Integer arithmetic.

use super::Lowering;
use super::module::{Id, Instruction};
use super::number::{Number, Numbers};
use crate::error::{Result, refuse, require};
use crate::ops::Alu;
use spirv::Op;

impl Lowering<'_> {
    pub fn lower_integer(&mut self, instruction: &Instruction) -> Result<()> {
        let op = instruction.op;
        let divides_signed = matches!(op, Op::SDiv | Op::SRem | Op::SMod);
        let first = self.integers(instruction.argument(0), divides_signed || op == Op::ShiftRightArithmetic)?;
        let bits = self.scalar_of(instruction.argument(0))?.bits;
        let results = match op {
            Op::SNegate => self.zip([&first], |lowering, [a]| {
                let zero = lowering.whole(a, 0);
                lowering.apply(Alu::ISub, &[zero, a])
            })?,
            Op::Not => self.zip([&first], |lowering, [a]| lowering.apply_whole(Alu::Xor, a, u64::MAX))?,
            Op::BitCount => self.zip([&first], |lowering, [a]| lowering.apply(Alu::CountBits, &[a]))?,
            Op::BitReverse => self.zip([&first], |lowering, [a]| {
                let reversed = lowering.apply(Alu::ReverseBits, &[a]);
                lowering.apply_whole(Alu::ShiftRight, reversed, 32u32.saturating_sub(bits).into())
            })?,
            _ => {
                let second = self.integers(instruction.argument(1), divides_signed)?;
                self.try_zip([&first, &second], |lowering, [a, b]| lowering.integer_binary(op, a, b))?
            }
        };
        self.define_integers(instruction, &results, false)
    }

    fn integer_binary(&mut self, op: Op, a: Number, b: Number) -> Result<Number> {
        let alu = match op {
            Op::IAdd => Alu::IAdd,
            Op::ISub => Alu::ISub,
            Op::IMul => Alu::IMul,
            Op::UDiv => Alu::UDiv,
            Op::SDiv => Alu::SDiv,
            Op::UMod => Alu::URem,
            Op::SRem => Alu::SRem,
            Op::BitwiseOr => Alu::Or,
            Op::BitwiseXor => Alu::Xor,
            Op::BitwiseAnd => Alu::And,
            Op::SMod => return Ok(self.modulo(a, b)),
            Op::ShiftLeftLogical => return Ok(self.wrapping_shift(Alu::ShiftLeft, a, b)),
            Op::ShiftRightLogical => return Ok(self.wrapping_shift(Alu::ShiftRight, a, b)),
            Op::ShiftRightArithmetic => return Ok(self.wrapping_shift(Alu::ShiftRightSigned, a, b)),
            _ => refuse!("the instruction is not supported"),
        };
        Ok(self.apply(alu, &[a, b]))
    }

    /// Longer shifts are undefined. GPUs wrap the distance, and shaders have come to rely on it.
    fn wrapping_shift(&mut self, alu: Alu, a: Number, distance: Number) -> Number {
        let distance = self.apply_whole(Alu::And, Number::narrow(distance.low), if a.wide { 63 } else { 31 });
        self.apply(alu, &[a, distance])
    }

    /// The remainder with the sign of the divisor.
    fn modulo(&mut self, a: Number, b: Number) -> Number {
        let known = self.builder.known(b.low).filter(|_| !a.wide);
        if let Some(divisor) = known.filter(|divisor| divisor.is_power_of_two() && divisor.cast_signed() > 0) {
            return self.apply_whole(Alu::And, a, (divisor - 1).into());
        }
        let (remainder, zero) = (self.apply(Alu::SRem, &[a, b]), self.whole(a, 0));
        let signs = self.apply(Alu::Xor, &[remainder, b]);
        let (differ, is_zero) = (self.test(Alu::SLess, signs, zero), self.test(Alu::IEqual, remainder, zero));
        let (wraps, wrapped) =
            (self.builder.binary(Alu::MaskAndNot, differ, is_zero), self.apply(Alu::IAdd, &[remainder, b]));
        self.pick(wraps, wrapped, remainder)
    }

    /// The operations that give a low and a high part.
    pub fn lower_extended(&mut self, instruction: &Instruction) -> Result<()> {
        let (op, scalar) = (instruction.op, self.scalar_of(instruction.argument(0))?);
        let signed = op == Op::SMulExtended;
        let (first, second) =
            (self.integers(instruction.argument(0), signed)?, self.integers(instruction.argument(1), signed)?);
        let parts = self.try_zip([&first, &second], |lowering, [a, b]| {
            Ok(match op {
                Op::IAddCarry if scalar.bits < 32 => lowering.split_narrow(Alu::IAdd, [a, b], scalar.bits),
                Op::IAddCarry | Op::ISubBorrow => {
                    let low = lowering.apply(if op == Op::IAddCarry { Alu::IAdd } else { Alu::ISub }, &[a, b]);
                    let carried = lowering.test(Alu::ULess, if op == Op::IAddCarry { low } else { a }, b);
                    (low, Number::narrow(lowering.builder.as_word(carried)))
                }
                Op::UMulExtended | Op::SMulExtended if scalar.bits < 32 => {
                    lowering.split_narrow(Alu::IMul, [a, b], scalar.bits)
                }
                Op::UMulExtended | Op::SMulExtended => {
                    let mut high = lowering.apply(Alu::UMulHigh, &[a, b]);
                    for (negative, other) in [(a, b), (b, a)].into_iter().filter(|_| signed) {
                        let sign = lowering.apply_whole(Alu::ShiftRightSigned, negative, (scalar.bits - 1).into());
                        let excess = lowering.apply(Alu::And, &[sign, other]);
                        high = lowering.apply(Alu::ISub, &[high, excess]);
                    }
                    (lowering.apply(Alu::IMul, &[a, b]), high)
                }
                _ => refuse!("the instruction is not supported"),
            })
        })?;
        let numbers: Numbers = parts.iter().map(|part| part.0).chain(parts.iter().map(|part| part.1)).collect();
        let words = self.integer_words(&numbers, scalar, false);
        self.define(instruction, &words)
    }

    fn split_narrow(&mut self, alu: Alu, operands: [Number; 2], bits: u32) -> (Number, Number) {
        let whole = self.apply(alu, &operands);
        (whole, self.apply_whole(Alu::ShiftRight, whole, bits.into()))
    }

    pub fn lower_bit_field(&mut self, instruction: &Instruction) -> Result<()> {
        let inserts = match instruction.op {
            Op::BitFieldInsert => 1,
            Op::BitFieldSExtract | Op::BitFieldUExtract => 0,
            _ => refuse!("the instruction is not supported"),
        };
        let (base, insert) =
            (self.integers(instruction.argument(0), false)?, self.integers(instruction.argument(inserts), false)?);
        let [offset, count] = [1, 2].map(|index| self.integer(instruction.argument(index + inserts), false));
        let (offset, count) = (Number::narrow(offset?.low), Number::narrow(count?.low));
        let results = self.zip([&base, &insert], |lowering, [base, insert]| {
            let ones = lowering.whole(base, u64::MAX);
            let above = lowering.apply(Alu::ShiftLeft, &[ones, count]);
            let field = lowering.apply(Alu::Xor, &[above, ones]);
            if inserts == 1 {
                let [field, insert] = [field, insert].map(|bits| lowering.apply(Alu::ShiftLeft, &[bits, offset]));
                // The checker must see that the old bits of the field are dropped.
                if lowering.source.is_checked {
                    let outside = lowering.apply(Alu::Xor, &[field, ones]);
                    let parts = [[base, outside], [insert, field]].map(|pair| lowering.apply(Alu::And, &pair));
                    return lowering.apply(Alu::Or, &parts);
                }
                let changes = lowering.apply(Alu::Xor, &[base, insert]);
                let changes = lowering.apply(Alu::And, &[changes, field]);
                return lowering.apply(Alu::Xor, &[base, changes]);
            }
            let lowered = lowering.apply(Alu::ShiftRight, &[base, offset]);
            let unsigned = lowering.apply(Alu::And, &[lowered, field]);
            if instruction.op == Op::BitFieldUExtract {
                return unsigned;
            }
            let below_sign = lowering.apply_whole(Alu::ShiftRight, field, 1);
            let sign = lowering.apply(Alu::Xor, &[field, below_sign]);
            let flipped = lowering.apply(Alu::Xor, &[unsigned, sign]);
            lowering.apply(Alu::ISub, &[flipped, sign])
        })?;
        self.define_integers(instruction, &results, false)
    }

    /// A vector's components, or the four bytes of a scalar.
    fn dot_operand(&mut self, id: Id, signed: bool) -> Result<Numbers> {
        let components = self.integers(id, signed)?;
        let [packed] = components[..] else { return Ok(components) };
        Ok((0..4).map(|byte| Number::narrow(self.field(packed.low, 8 * byte, 8, signed))).collect())
    }

    pub fn lower_integer_dot(&mut self, instruction: &Instruction) -> Result<()> {
        let (op, scalar) = (instruction.op, self.types.scalar(instruction.result_type())?);
        let signs = match op {
            Op::SDot | Op::SDotAccSat => [true, true],
            Op::SUDot | Op::SUDotAccSat => [true, false],
            Op::UDot | Op::UDotAccSat => [false, false],
            _ => refuse!("the instruction is not supported"),
        };
        let first = self.dot_operand(instruction.argument(0), signs[0])?;
        let second = self.dot_operand(instruction.argument(1), signs[1])?;
        require!(first.len() == second.len(), "the operands differ in size");
        let mut sum = self.resize(Number::narrow(crate::ir::Value::ZERO), scalar.is_wide(), false);
        for (&a, &b) in first.iter().zip(&second) {
            let factors = [self.resize(a, sum.wide, signs[0]), self.resize(b, sum.wide, signs[1])];
            let product = self.apply(Alu::IMul, &factors);
            sum = self.apply(Alu::IAdd, &[sum, product]);
        }
        if matches!(op, Op::SDotAccSat | Op::UDotAccSat | Op::SUDotAccSat) {
            let accumulator = self.integer(instruction.argument(2), signs[0])?;
            sum = self.add_saturating(sum, accumulator, scalar.bits, signs[0]);
        }
        self.define_integers(instruction, &[sum], false)
    }

    fn add_saturating(&mut self, a: Number, b: Number, bits: u32, signed: bool) -> Number {
        let (sum, largest) = (self.apply(Alu::IAdd, &[a, b]), u64::MAX >> (64 - bits + u32::from(signed)));
        if bits < 32 {
            let capped = self.apply_whole(if signed { Alu::SMin } else { Alu::UMin }, sum, largest);
            return if signed { self.apply_whole(Alu::SMax, capped, !largest) } else { capped };
        }
        if !signed {
            let (overflows, largest) = (self.test(Alu::ULess, sum, b), self.whole(a, largest));
            return self.pick(overflows, largest, sum);
        }
        let zero = self.whole(a, 0);
        let (fell, is_negative) = (self.test(Alu::SLess, sum, a), self.test(Alu::SLess, b, zero));
        let overflows = self.builder.binary(Alu::MaskXor, fell, is_negative);
        let [least, greatest] = [!largest, largest].map(|limit| self.whole(a, limit));
        let limit = self.pick(is_negative, least, greatest);
        self.pick(overflows, limit, sum)
    }
}
