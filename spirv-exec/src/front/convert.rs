//! Conversions between kinds and widths of number.

use super::Lowering;
use super::module::Instruction;
use super::values::Words;
use crate::error::{Result, refuse, require};
use crate::ir::Value;
use crate::ops::{Alu, Wide};
use spirv::{Decoration, FPRoundingMode, Op};

impl Lowering<'_> {
    pub fn convert(&mut self, instruction: &Instruction) -> Result<()> {
        let (op, operand) = (instruction.op, instruction.argument(0));
        let target = self.types.scalar(instruction.result_type())?;
        let signed = matches!(op, Op::ConvertFToS | Op::ConvertSToF | Op::SConvert);
        match op {
            Op::FConvert => self.convert_float(instruction),
            Op::ConvertFToU | Op::ConvertFToS => {
                let alu = if signed { Alu::FloatToSigned } else { Alu::FloatToUnsigned };
                let numbers = self.floats(operand)?;
                let results = self.zip([&numbers], |lowering, [a]| {
                    if a.wide && signed && !target.is_wide() {
                        return lowering.convert_wide(Wide::DoubleToSigned, a);
                    }
                    let a = if target.is_wide() && !a.wide { lowering.convert_wide(Wide::FloatToDouble, a) } else { a };
                    lowering.apply(alu, &[a])
                })?;
                self.define_integers(instruction, &results, signed)
            }
            Op::ConvertSToF | Op::ConvertUToF => {
                let (alu, to_single, to_double) = match signed {
                    true => (Alu::SignedToFloat, Wide::SignedToSingle, Wide::SignedToDouble),
                    false => (Alu::UnsignedToFloat, Wide::UnsignedToSingle, Wide::UnsignedToDouble),
                };
                let numbers = self.integers(operand, signed)?;
                let results = self.zip([&numbers], |lowering, [a]| match (a.wide, target.is_wide()) {
                    (true, false) => lowering.convert_wide(to_single, a),
                    (false, true) => lowering.convert_wide(to_double, a),
                    _ => lowering.apply(alu, &[a]),
                })?;
                self.define_floats(instruction, &results)
            }
            Op::UConvert | Op::SConvert | Op::ConvertPtrToU | Op::ConvertUToPtr => {
                let numbers = self.integers(operand, signed)?;
                self.define_integers(instruction, &numbers, signed)
            }
            _ => refuse!("the instruction is not supported"),
        }
    }

    fn convert_float(&mut self, instruction: &Instruction) -> Result<()> {
        let bits = self.types.scalar(instruction.result_type())?.bits;
        let rounding = self.module.decorations.find(instruction.result(), Decoration::FPRoundingMode);
        let to_half = if rounding == Some(FPRoundingMode::RTZ as u32) { Alu::TruncateToHalf } else { Alu::FloatToHalf };
        let mut words = Words::new();
        for number in self.floats(instruction.argument(0))? {
            let converted = match (number.wide, bits) {
                (false, 64) => self.convert_wide(Wide::FloatToDouble, number),
                (true, 32) => self.convert_wide(Wide::DoubleToFloat, number),
                (true, 16) => self.convert_wide(Wide::DoubleToOddFloat, number),
                _ => number,
            };
            words.push(if bits == 16 { self.builder.unary(to_half, converted.low) } else { converted.low });
            words.extend((bits == 64).then_some(converted.high));
        }
        self.define(instruction, &words)
    }

    pub fn bitcast(&mut self, instruction: &Instruction) -> Result<()> {
        let from = self.scalar_of(instruction.argument(0))?.bits.min(32);
        let to = self.types.scalar(instruction.result_type())?.bits.min(32);
        let source = self.words(instruction.argument(0))?;
        require!((source.len() as u32 * from).is_multiple_of(to), "the operand does not fit the result type");
        let mut words = Words::new();
        for pieces in source.chunks((to / from).max(1) as usize) {
            let joined = self.join(pieces, from);
            words.extend((0..(from / to).max(1)).map(|piece| self.field(joined, piece * to, to, false)));
        }
        self.define(instruction, &words)
    }

    /// Zero-extended pieces of `bits` bits each as one word, the first lowest.
    pub fn join(&mut self, pieces: &[Value], bits: u32) -> Value {
        pieces.iter().zip(0..).fold(Value::ZERO, |joined, (&piece, index)| {
            let placed = self.builder.with_constant(Alu::ShiftLeft, piece, index * bits);
            self.builder.binary(Alu::Or, joined, placed)
        })
    }

    pub fn field(&mut self, word: Value, offset: u32, bits: u32, signed: bool) -> Value {
        let lowered = self.builder.with_constant(Alu::ShiftRight, word, offset);
        match signed {
            true => self.extend_sign(lowered, bits),
            false if offset + bits == 32 => lowered,
            false => self.builder.with_constant(Alu::And, lowered, (1 << bits) - 1),
        }
    }
}
