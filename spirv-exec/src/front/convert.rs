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
        let rounding = self.module.decorations.find(instruction.result(), Decoration::FPRoundingMode);
        self.truncates = rounding.map_or(self.must_truncate(instruction), |mode| mode == FPRoundingMode::RTZ as u32);
        match op {
            Op::FConvert => self.convert_float(instruction),
            Op::ConvertFToU | Op::ConvertFToS => {
                let alu = if signed { Alu::FloatToSigned } else { Alu::FloatToUnsigned };
                let numbers = self.floats(operand)?;
                // SPIR-V leaves negative numbers open. In a matrix, they saturate to zero.
                let stops_at_zero = !signed && self.types.get(instruction.result_type())?.is_cooperative_matrix();
                let results = self.zip([&numbers], |lowering, [a]| {
                    let a = if stops_at_zero { lowering.apply_real(Alu::FMax, a, 0.0) } else { a };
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
                let mut numbers = self.integers(operand, signed)?;
                if self.truncates {
                    let precision = if target.is_wide() { f64::MANTISSA_DIGITS } else { f32::MANTISSA_DIGITS };
                    numbers =
                        self.zip([&numbers], |lowering, [a]| lowering.leading_bits(a, signed, precision.into()))?;
                }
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
        let numbers = self.floats(instruction.argument(0))?;
        let results = self.zip([&numbers], |lowering, [number]| match (number.wide, bits) {
            (false, 64) => lowering.convert_wide(Wide::FloatToDouble, number),
            (true, 32) => lowering.narrow_to_float(number),
            (true, 16) => lowering.convert_wide(Wide::DoubleToOddFloat, number),
            _ => number,
        })?;
        self.define_floats(instruction, &results)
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
