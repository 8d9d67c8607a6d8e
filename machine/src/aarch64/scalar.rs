//! Encodes the operations on scalars.

use super::assembler::{self, Assembler, Flags, arithmetic_immediate, logical_immediate};
use super::opcodes::*;
use super::registers::{Number, SCRATCH, ZERO, register};
use crate::encoding::{Allocated, Location};
use crate::op::{Condition, ScalarOp};

/// `WIDE` for an operation on 64 bits, and otherwise nothing.
fn width(op: ScalarOp) -> Opcode {
    use ScalarOp::*;
    if matches!(op, Add64 | Sub64 | Mul64 | And64 | Or64 | Left64 | Right64) { WIDE } else { 0 }
}

/// The instruction that has `b` in itself, if there is one.
fn with_immediate(op: ScalarOp, b: u64) -> Option<Opcode> {
    use ScalarOp::*;
    let (width, bits) = (width(op), if width(op) == WIDE { 64 } else { 32 });
    let signed = if width == WIDE { b.cast_signed() } else { (b as i32).into() };
    let sum = |is_negative: bool| {
        Some(if is_negative { SUB_IMMEDIATE } else { ADD_IMMEDIATE } | arithmetic_immediate(signed.unsigned_abs())?)
    };
    // Shifts by a constant are moves of a bit field, whose bit 22 repeats the width.
    let distance = b as u32 % bits;
    let field = |rotation: u32, last: u32| width >> 9 | rotation << 16 | last << 10;
    let opcode = match op {
        Add | Add64 => sum(signed < 0)?,
        Sub | Sub64 => sum(signed >= 0)?,
        And | And64 => AND_IMMEDIATE | logical_immediate(b, width)?,
        Or | Or64 => ORR_IMMEDIATE | logical_immediate(b, width)?,
        Xor => EOR_IMMEDIATE | logical_immediate(b, width)?,
        Left | Left64 => UBFM | field((bits - distance) % bits, bits - 1 - distance),
        Right | Right64 => UBFM | field(distance, bits - 1),
        RightSigned => SBFM | field(distance, bits - 1),
        _ => return None,
    };
    Some(opcode | width)
}

fn with_register(op: ScalarOp) -> Opcode {
    use ScalarOp::*;
    let opcode = match op {
        Add | Add64 => ADD,
        Sub | Sub64 => SUB,
        Mul | Mul64 => MUL,
        And | And64 => AND,
        Or | Or64 => ORR,
        Xor => EOR,
        Left | Left64 => LSLV,
        Right | Right64 => LSRV,
        RightSigned => ASRV,
        _ => unreachable!("{op:?} is not one instruction"),
    };
    opcode | width(op)
}

/// The operation can have this constant as its second operand.
pub fn takes_immediate(op: ScalarOp, value: u64) -> bool {
    match op {
        ScalarOp::Test(condition) => compares_with_immediate(condition, value),
        _ => with_immediate(op, value).is_some(),
    }
}

/// Likewise for a test.
pub fn compares_with_immediate(condition: Condition, value: u64) -> bool {
    !matches!(condition, Condition::AnyInBoth | Condition::AnyInFirstOnly) && arithmetic_immediate(value).is_some()
}

impl Assembler<'_> {
    pub fn scalar_op(&mut self, op: ScalarOp, instruction: &Allocated) {
        use ScalarOp::*;
        let (result, [a, b, c, _]) = (instruction.result, instruction.operands);
        let a = register(a);
        match (op, b) {
            (UnsignedMin, _) => self.extreme(assembler::LOWER, result, a, register(b)),
            (UnsignedMax, _) => self.extreme(assembler::HIGHER, result, a, register(b)),
            (SignedMin, _) => self.extreme(assembler::LESS, result, a, register(b)),
            (SignedMax, _) => self.extreme(assembler::GREATER, result, a, register(b)),
            (Quotient, _) => {
                self.unary(SUBS_IMMEDIATE, ZERO, register(b));
                self.choose(CSINC, assembler::NOT_EQUAL, SCRATCH, register(b), ZERO);
                self.binary(UDIV, result, a, SCRATCH);
            }
            (TrailingZeros, _) => self.trailing_zeros(result, a),
            (Test(condition), _) => {
                let holds = self.compare(condition, a, b);
                self.choose(CSINV, holds ^ 1, result, ZERO, ZERO);
            }
            (Select, _) => {
                self.unary(SUBS_IMMEDIATE, ZERO, a);
                self.choose(CSEL | WIDE, assembler::NOT_EQUAL, result, register(b), register(c));
            }
            (SignExtend64, _) => self.unary(SBFM | WIDE | 1 << 22 | 31 << 10, result, a),
            (_, Location::Immediate(value)) => {
                self.unary(with_immediate(op, value).expect("it was accepted"), result, a)
            }
            _ => self.binary(with_register(op), result, a, register(b)),
        }
    }

    pub fn trailing_zeros(&mut self, result: Number, a: Number) {
        self.unary(RBIT | WIDE, result, a);
        self.unary(CLZ | WIDE, result, result);
    }

    /// Spreads the bit of the status register that records underflow over a word.
    pub fn underflow_flag(&mut self, result: Number) {
        const BIT: u32 = 3;
        self.word(MRS_FPSR | u32::from(result));
        self.unary(SBFM | BIT << 16 | BIT << 10, result, result);
    }

    /// Sets the flags, and returns those that say that the condition holds.
    pub fn compare(&mut self, condition: Condition, a: Number, b: Location) -> Flags {
        let (width, holds) = match condition {
            Condition::Equal => (WIDE, assembler::EQUAL),
            Condition::UnsignedLess => (WIDE, assembler::LOWER),
            Condition::SignedLess => (0, assembler::LESS),
            Condition::AnyInBoth | Condition::AnyInFirstOnly => unreachable!("{condition:?} is a test of masks"),
        };
        match b {
            Location::Immediate(value) => {
                self.unary(SUBS_IMMEDIATE | width | arithmetic_immediate(value).expect("it was accepted"), ZERO, a)
            }
            _ => self.binary(SUBS | width, ZERO, a, register(b)),
        }
        holds
    }

    /// `a` if it compares with `b` as `kept` says, and otherwise `b`.
    fn extreme(&mut self, kept: Flags, result: Number, a: Number, b: Number) {
        self.binary(SUBS, ZERO, a, b);
        self.choose(CSEL, kept, result, a, b);
    }
}
