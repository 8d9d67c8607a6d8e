//! Encodes the operations on scalars.

use super::assembler::{Length, Number, Opcode, Operand, Prefix, RAX, RDX, RSP, flags};
use super::registers::{SCRATCH, Writer, plain, register};
use crate::encoding::{Allocated, Location};
use crate::op::{Condition, ScalarOp};

/// The number of an instruction among the eight that share the forms of `add`.
#[derive(Clone, Copy, PartialEq)]
pub enum Arithmetic {
    Add = 0,
    Or = 1,
    And = 4,
    Sub = 5,
    Xor = 6,
    Compare = 7,
}

/// In bytes, of the operands.
fn size(op: ScalarOp) -> u8 {
    use ScalarOp::*;
    match op {
        Test(condition) => compared_size(condition),
        Add64 | Sub64 | Mul64 | And64 | Or64 | Left64 | Right64 | Select => 8,
        _ => 4,
    }
}

pub fn compared_size(condition: Condition) -> u8 {
    if condition == Condition::SignedLess { 4 } else { 8 }
}

/// An instruction with operands of this size can have the location as its second.
pub fn fits(size: u8, location: Location) -> bool {
    match location {
        Location::Immediate(value) => size == 4 || i32::try_from(value.cast_signed()).is_ok(),
        Location::Word(..) => size == 4,
        _ => true,
    }
}

pub fn accepts(op: ScalarOp, index: usize, location: Location) -> bool {
    use ScalarOp::*;
    let is_immediate = matches!(location, Location::Immediate(_));
    match op {
        Left | Right | RightSigned | Left64 | Right64 => index == 1 && is_immediate,
        UnsignedMin | UnsignedMax | SignedMin | SignedMax => index == 1,
        Select => index == 2,
        Quotient | TrailingZeros | SignExtend64 => false,
        _ => index == 1 && fits(size(op), location),
    }
}

/// The flags that say that a condition holds, after it has been tested.
pub fn flags_for(condition: Condition) -> u8 {
    match condition {
        Condition::Equal => flags::ZERO,
        Condition::UnsignedLess => flags::BELOW,
        Condition::SignedLess => flags::LESS,
        Condition::AnyInBoth => flags::NOT_ZERO,
        Condition::AnyInFirstOnly => flags::NOT_BELOW,
    }
}

impl Writer<'_> {
    pub fn scalar_op(&mut self, op: ScalarOp, instruction: &Allocated) {
        use ScalarOp::*;
        let (result, [a, b, c, _], size) = (instruction.result, instruction.operands, size(op));
        match op {
            Add | Add64 => self.add(size, result, register(a), b),
            Sub | Sub64 => self.two_address(Arithmetic::Sub, size, result, a, b),
            And | And64 => self.two_address(Arithmetic::And, size, result, a, b),
            Or | Or64 => self.two_address(Arithmetic::Or, size, result, a, b),
            Xor => self.two_address(Arithmetic::Xor, size, result, a, b),
            Mul | Mul64 => self.multiply(size, result, a, b),
            Left | Left64 => self.shift(size, (4, Prefix::X66), result, a, b),
            Right | Right64 => self.shift(size, (5, Prefix::XF2), result, a, b),
            RightSigned => self.shift(size, (7, Prefix::XF3), result, a, b),
            UnsignedMin => self.extreme(flags::ABOVE, result, a, b),
            UnsignedMax => self.extreme(flags::BELOW, result, a, b),
            SignedMin => self.extreme(flags::GREATER, result, a, b),
            SignedMax => self.extreme(flags::LESS, result, a, b),
            Quotient => self.divide(result, register(a), register(b)),
            TrailingZeros => {
                self.code.bytes(&[0xf3]);
                self.code.general(8, &[0x0f, 0xbc], result, plain(a), &[]);
            }
            Test(condition) => {
                self.arithmetic(Arithmetic::Compare, size, register(a), b);
                self.code.set(result, 0);
                self.code.set(SCRATCH, u32::MAX.into());
                self.code.move_if(4, flags_for(condition), result, Operand::Register(SCRATCH));
            }
            Select => {
                self.load(SCRATCH, c);
                self.code.general(4, &[0x85], register(a), plain(a), &[]);
                self.code.move_if(8, flags::NOT_ZERO, SCRATCH, plain(b));
                self.code.mov(8, result, Operand::Register(SCRATCH));
            }
            SignExtend64 => self.code.general(8, &[0x63], result, plain(a), &[]),
        }
    }

    /// `to = to op from`.
    pub fn arithmetic(&mut self, op: Arithmetic, size: u8, to: Number, from: Location) {
        let Location::Immediate(value) = from else {
            return self.code.general(size, &[(op as u8) << 3 | 3], to, plain(from), &[]);
        };
        match i8::try_from(value as i32) {
            Ok(short) => self.code.general(size, &[0x83], op as u8, Operand::Register(to), &short.to_le_bytes()),
            Err(_) => self.code.general(size, &[0x81], op as u8, Operand::Register(to), &(value as i32).to_le_bytes()),
        }
    }

    fn add(&mut self, size: u8, result: Number, base: Number, term: Location) {
        match term {
            Location::Immediate(value) => self.code.address(size, result, Operand::at(base, value as i32)),
            Location::Register(index) => {
                self.code.address(size, result, Operand::Memory { base, index: Some(index), offset: 0 })
            }
            _ => self.two_address(Arithmetic::Add, size, result, Location::Register(base), term),
        }
    }

    /// Has `work` turn a copy of `a` into the result, without losing `b` first.
    fn in_copy(&mut self, result: Number, a: Location, b: Location, work: impl FnOnce(&mut Self, Number)) {
        let copy = if b == Location::Register(result) && a != b { SCRATCH } else { result };
        self.load(copy, a);
        work(self, copy);
        self.code.mov(8, result, Operand::Register(copy));
    }

    fn two_address(&mut self, op: Arithmetic, size: u8, result: Number, a: Location, b: Location) {
        let (a, b) = if b == Location::Register(result) && op != Arithmetic::Sub { (b, a) } else { (a, b) };
        self.in_copy(result, a, b, |writer, copy| writer.arithmetic(op, size, copy, b));
    }

    fn multiply(&mut self, size: u8, result: Number, a: Location, b: Location) {
        match b {
            Location::Immediate(factor) => {
                self.code.general(size, &[0x69], result, plain(a), &(factor as i32).to_le_bytes())
            }
            _ => {
                self.in_copy(result, a, b, |writer, copy| writer.code.general(size, &[0x0f, 0xaf], copy, plain(b), &[]))
            }
        }
    }

    /// `extension` picks the shift by a constant, and `prefix` that by a register.
    fn shift(&mut self, size: u8, (extension, prefix): (u8, Prefix), result: Number, a: Location, b: Location) {
        match b {
            Location::Immediate(distance) => {
                self.code.mov(
                    if a == Location::Register(result) && distance % 32 != 0 { 8 } else { size },
                    result,
                    plain(a),
                );
                self.code.general(size, &[0xc1], extension, Operand::Register(result), &[distance as u8]);
            }
            _ => {
                let opcode = Opcode { is_wide: size == 8, ..Opcode::new(prefix, 2, 0xf7) };
                self.code.vex(Length::Xmm, opcode, result, register(b), plain(a));
            }
        }
    }

    /// `b`, unless it compares with `a` as `replaced` says.
    fn extreme(&mut self, replaced: u8, result: Number, a: Location, b: Location) {
        self.load(SCRATCH, b);
        self.arithmetic(Arithmetic::Compare, 4, SCRATCH, a);
        self.code.move_if(4, replaced, SCRATCH, plain(a));
        self.code.mov(4, result, Operand::Register(SCRATCH));
    }

    /// The instruction has fixed registers, so the divisor goes on the stack, with the one that is not scratch.
    fn divide(&mut self, result: Number, dividend: Number, divisor: Number) {
        self.code.push(RDX);
        self.code.set(RAX, 1);
        self.arithmetic(Arithmetic::Compare, 4, RAX, Location::Register(divisor));
        self.code.move_if(4, flags::BELOW, RAX, Operand::Register(divisor));
        self.code.push(RAX);
        self.code.mov(4, RAX, Operand::Register(dividend));
        self.code.set(RDX, 0);
        self.code.general(4, &[0xf7], 6, Operand::at(RSP, 0), &[]);
        self.code.pop(RDX);
        self.code.pop(RDX);
        self.code.mov(4, result, Operand::Register(RAX));
    }
}
