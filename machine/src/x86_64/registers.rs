//! The two x86-64 targets, their registers, and the writer that the other files of the encoder extend.

use super::assembler::{Assembler, Evex, Length, Number, Opcode, Operand, R13, R14, R15, RAX, RSP};
use crate::encoding::{Location, Physical, RegisterSet};
use crate::op::Class;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum X86 {
    /// Sixteen vectors of eight lanes, which hold the masks too.
    Avx2,
    /// Thirty-two vectors of sixteen lanes, and mask registers.
    Avx512,
}

/// General registers come first.
pub const FIRST_VECTOR: Physical = 16;
pub const FIRST_MASK: Physical = 48;

/// By `Reg`: the context, the shared memory and the state.
pub const BASES: [Number; 3] = [R13, R15, R14];
/// Any instruction may overwrite it.
pub const SCRATCH: Number = RAX;
/// Likewise.
pub const SCRATCH_MASK: Number = 7;

impl X86 {
    pub fn allocatable(self, class: Class) -> RegisterSet {
        match (class, self) {
            (Class::Scalar, _) => {
                BASES.into_iter().chain([SCRATCH, RSP]).fold(0xffff, |set, fixed| set & !(1 << fixed))
            }
            (Class::Vector | Class::Mask, X86::Avx2) => 0xffff << FIRST_VECTOR,
            (Class::Vector, X86::Avx512) => 0xffff_ffff << FIRST_VECTOR,
            // The first cannot mask an instruction.
            (Class::Mask, X86::Avx512) => 0b0111_1110 << FIRST_MASK,
        }
    }

    pub fn vector_bytes(self) -> i32 {
        if self == X86::Avx512 { 64 } else { 32 }
    }
}

/// Among the registers of its kind.
pub fn number(physical: Physical) -> Number {
    match physical {
        FIRST_MASK.. => physical - FIRST_MASK,
        FIRST_VECTOR.. => physical - FIRST_VECTOR,
        _ => physical,
    }
}

/// Of an operand that must be in a register.
pub fn register(location: Location) -> Number {
    let Location::Register(physical) = location else { unreachable!("{location:?} is not a register") };
    number(physical)
}

/// A scalar, or memory that is read as it is.
pub fn plain(location: Location) -> Operand {
    match location {
        Location::Register(physical) => Operand::Register(number(physical)),
        Location::Memory(base, offset) | Location::Word(base, offset) => Operand::at(base, offset),
        Location::Constant(symbol, _) => Operand::Symbol(symbol),
        Location::None | Location::Immediate(_) => unreachable!("{location:?} has no address"),
    }
}

/// A vector.
pub fn source(location: Location) -> Operand {
    match location {
        Location::Word(base, offset) => Operand::Broadcast { base, offset },
        _ => plain(location),
    }
}

pub struct Writer<'a> {
    pub target: X86,
    pub code: Assembler<'a>,
}

impl Writer<'_> {
    pub fn is_avx512(&self) -> bool {
        self.target == X86::Avx512
    }

    /// The length of a whole vector.
    pub fn length(&self) -> Length {
        if self.is_avx512() { Length::Zmm } else { Length::Ymm }
    }

    /// An instruction on whole vectors, whose memory operand is a whole vector too.
    pub fn whole(&mut self, opcode: Opcode, first: Number, second: Number, operand: Operand) {
        self.sized(self.length(), self.target.vector_bytes(), opcode, [first, second], operand);
    }

    /// An instruction of any length, whose memory operand has `bytes` bytes.
    pub fn sized(
        &mut self,
        length: Length,
        bytes: i32,
        opcode: Opcode,
        [first, second]: [Number; 2],
        operand: Operand,
    ) {
        match self.target {
            X86::Avx2 => self.code.vex(length, opcode, first, second, operand),
            X86::Avx512 => self.code.evex(length, opcode, [first, second], operand, Evex { mask: 0, unit: bytes }),
        }
    }

    /// An AVX-512 instruction on whole vectors, under a mask register.
    pub fn masked(&mut self, opcode: Opcode, mask: Number, registers: [Number; 2], operand: Operand) {
        self.code.evex(Length::Zmm, opcode, registers, operand, Evex { mask, unit: 64 });
    }
}
