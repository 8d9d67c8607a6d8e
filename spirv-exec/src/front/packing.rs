//! The packing functions of GLSL.std.450.

use super::Lowering;
use super::module::Id;
use super::number::Number;
use super::values::Words;
use crate::error::{Result, refuse, require};
use crate::ir::Value;
use crate::ops::Alu;
use spirv::GlslStd450Op as Glsl;

/// How each field of a packed word is encoded.
#[derive(Clone, Copy)]
enum Encoding {
    Half,
    Normalized { bits: u32, signed: bool },
}

impl Lowering<'_> {
    pub fn packing_function(&mut self, function: Glsl, operand: Id) -> Result<Words> {
        use Glsl::*;
        let encoding = match function {
            PackDouble2x32 | UnpackDouble2x32 => return self.words(operand),
            PackHalf2x16 | UnpackHalf2x16 => Encoding::Half,
            PackSnorm4x8 | UnpackSnorm4x8 => Encoding::Normalized { bits: 8, signed: true },
            PackUnorm4x8 | UnpackUnorm4x8 => Encoding::Normalized { bits: 8, signed: false },
            PackSnorm2x16 | UnpackSnorm2x16 => Encoding::Normalized { bits: 16, signed: true },
            PackUnorm2x16 | UnpackUnorm2x16 => Encoding::Normalized { bits: 16, signed: false },
            _ => refuse!("{function:?} is not supported"),
        };
        let bits = if let Encoding::Normalized { bits, .. } = encoding { bits } else { 16 };
        if matches!(function, PackHalf2x16 | PackSnorm4x8 | PackUnorm4x8 | PackSnorm2x16 | PackUnorm2x16) {
            let components = self.floats(operand)?;
            require!(components.len() as u32 * bits == 32, "{function:?} has the wrong number of components");
            let fields: Words = components.iter().map(|component| self.encode(component.low, encoding)).collect();
            return Ok(Words::from_elem(self.join(&fields, bits), 1));
        }
        let packed = self.word(operand)?;
        Ok((0..32 / bits).map(|index| self.decode(packed, index * bits, encoding)).collect())
    }

    fn encode(&mut self, value: Value, encoding: Encoding) -> Value {
        let Encoding::Normalized { bits, signed } = encoding else {
            return self.builder.unary(Alu::FloatToHalf, value);
        };
        let [low, high] = [if signed { -1.0 } else { 0.0 }, 1.0].map(|bound| self.builder.float(bound));
        let clamped = self.builder.alu(Alu::FClamp, [value, low, high]);
        let scaled = self.builder.with_constant(Alu::FMulExact, clamped, largest(bits, signed).to_bits());
        let rounded = self.builder.unary(Alu::Round, scaled);
        let integer = self.builder.unary(Alu::FloatToSigned, rounded);
        if signed { self.field(integer, 0, bits, false) } else { integer }
    }

    fn decode(&mut self, packed: Value, offset: u32, encoding: Encoding) -> Value {
        let Encoding::Normalized { bits, signed } = encoding else {
            let half = self.builder.with_constant(Alu::ShiftRight, packed, offset);
            let half = self.flush_operand(Number::narrow(half), 16).low;
            return self.builder.unary(Alu::HalfToFloat, half);
        };
        let integer = self.field(packed, offset, bits, signed);
        let float = self.builder.unary(Alu::SignedToFloat, integer);
        let scaled = self.builder.with_constant(Alu::FDiv, float, largest(bits, signed).to_bits());
        if signed { self.builder.with_constant(Alu::FMax, scaled, (-1f32).to_bits()) } else { scaled }
    }
}

fn largest(bits: u32, signed: bool) -> f32 {
    ((1 << (bits - u32::from(signed))) - 1) as f32
}
