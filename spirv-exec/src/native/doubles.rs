//! Arithmetic on doubles, inside a stretch.
//!
//! The frame holds the low and the high words of doubles in two registers. Zipping those gives two vectors of whole
//! doubles, and a chain of operations stays in that form.

use super::assembler::*;
use super::encode::*;
use super::stretch::{Stretch, number};
use super::trace::Traced;
use crate::ops::{Alu, Wide};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Double {
    Add,
    Subtract,
    Multiply,
    Divide,
    SquareRoot,
    /// These three give all ones or all zeroes.
    Equal,
    Less,
    LessOrEqual,
}

impl Double {
    /// `None` for what is left to the interpreter.
    pub fn of(wide: Wide) -> Option<Double> {
        let Wide::Like(alu) = wide else { return None };
        Some(match alu {
            Alu::FAdd => Double::Add,
            Alu::FSub => Double::Subtract,
            Alu::FMul | Alu::FMulExact => Double::Multiply,
            Alu::FDiv => Double::Divide,
            Alu::Sqrt => Double::SquareRoot,
            Alu::FEqual => Double::Equal,
            Alu::FLess => Double::Less,
            Alu::FLessEqual => Double::LessOrEqual,
            _ => return None,
        })
    }

    pub fn arity(self) -> usize {
        if self == Double::SquareRoot { 1 } else { 2 }
    }

    pub fn is_test(self) -> bool {
        matches!(self, Double::Equal | Double::Less | Double::LessOrEqual)
    }

    fn opcode(self) -> Opcode {
        let packed = |number| Opcode::new(1, 1, number).wide();
        match self {
            Double::Add => packed(0x58),
            Double::Subtract => packed(0x5c),
            Double::Multiply => packed(0x59),
            Double::Divide => packed(0x5e),
            Double::SquareRoot => packed(0x51),
            Double::Equal => packed(0xc2).with(0),
            Double::Less => packed(0xc2).with(0x11),
            Double::LessOrEqual => packed(0xc2).with(0x12),
        }
    }
}

impl Stretch<'_> {
    pub fn double(&mut self, double: Double, result: Traced, operands: &[Traced]) {
        let first = (operands.len() == 2).then(|| self.in_register(operands[0]));
        let (last, targets) = (self.anywhere(operands[operands.len() - 1]), self.result(result, operands));
        for way in 0..self.ways {
            let (target, first) = (number(targets[way]), first.map_or(0, |first| number(first[way])));
            if double.is_test() && self.width == Width::Avx512 {
                self.emit(double.opcode(), SCRATCH_MASK, first, last[way]);
                self.emit(VPMOVM2Q, target, 0, Place::Register(SCRATCH_MASK));
            } else {
                self.emit(double.opcode(), target, first, last[way]);
            }
        }
    }
}
