//! The forms of instructions: registers, immediates, and references to other places in the code.

use super::opcodes::*;
use super::registers::{ADDRESS, Number, SCRATCH, ZERO};
use crate::sections::{Sections, Symbol};

/// In bytes: how far a conditional branch or a load of a constant reaches.
pub const SHORT_REACH: usize = 1 << 20;

/// A state of the flags, by the number that instructions have for it. The lowest bit inverts it.
pub type Flags = u32;

pub const EQUAL: Flags = 0;
pub const NOT_EQUAL: Flags = 1;
pub const LOWER: Flags = 3;
pub const HIGHER: Flags = 8;
pub const LESS: Flags = 11;
pub const GREATER: Flags = 12;

/// What a conditional branch can test.
#[derive(Clone, Copy)]
pub enum Test {
    Flags(Flags),
    /// All 64 bits of a register.
    Zero(Number),
    NotZero(Number),
}

impl Test {
    pub fn inverse(self) -> Test {
        match self {
            Test::Flags(flags) => Test::Flags(flags ^ 1),
            Test::Zero(register) => Test::NotZero(register),
            Test::NotZero(register) => Test::Zero(register),
        }
    }

    fn branch(self) -> Opcode {
        match self {
            Test::Flags(flags) => B_COND | flags,
            Test::Zero(register) => CBZ | WIDE | u32::from(register),
            Test::NotZero(register) => CBNZ | WIDE | u32::from(register),
        }
    }
}

/// The field of an addition or a comparison for a value of 12 bits, which may be shifted left by 12.
pub fn arithmetic_immediate(value: u64) -> Option<u32> {
    match value {
        ..0x1000 => Some((value as u32) << 10),
        ..0x100_0000 if value.is_multiple_of(0x1000) => Some(1 << 22 | (value as u32) >> 2),
        _ => None,
    }
}

/// The field of a logical instruction for a value that repeats one rotated run of ones.
pub fn logical_immediate(value: u64, width: Opcode) -> Option<u32> {
    let value = if width == WIDE { value } else { u64::from(value as u32) * 0x1_0000_0001 };
    if value == 0 || value == u64::MAX {
        return None;
    }
    let period = [2, 4, 8, 16, 32, 64].into_iter().find(|&period| value.rotate_right(period) == value)?;
    let run_start = (value & !value.rotate_left(1)).trailing_zeros();
    let ones = value.rotate_right(run_start).trailing_ones();
    let (rotation, size) = ((period - run_start) % period, !(2 * period - 1) & 0x3f);
    (ones * (64 / period) == value.count_ones())
        .then(|| u32::from(period == 64) << 22 | rotation << 16 | (size | (ones - 1)) << 10)
}

/// Writes to the current section. The other files of the encoder extend it.
pub struct Assembler<'a>(pub &'a mut Sections);

impl Assembler<'_> {
    pub fn word(&mut self, instruction: u32) {
        self.0.bytes.extend(instruction.to_le_bytes());
    }

    pub fn unary(&mut self, opcode: Opcode, result: Number, a: Number) {
        self.word(opcode | u32::from(a) << 5 | u32::from(result));
    }

    pub fn binary(&mut self, opcode: Opcode, result: Number, a: Number, b: Number) {
        self.unary(opcode | u32::from(b) << 16, result, a);
    }

    /// `if_so` when the flags are as given, and otherwise what the opcode makes of `if_not`.
    pub fn choose(&mut self, opcode: Opcode, flags: Flags, result: Number, if_so: Number, if_not: Number) {
        self.binary(opcode | flags << 12, result, if_so, if_not);
    }

    pub fn copy_scalar(&mut self, to: Number, from: Number) {
        if to != from {
            self.binary(ORR | WIDE, to, ZERO, from);
        }
    }

    pub fn copy_vector(&mut self, to: Number, from: Number) {
        if to != from {
            self.binary(ORR_16B, to, from, from);
        }
    }

    /// Sets a general register, sixteen bits at a time unless one instruction can make the value.
    pub fn set(&mut self, register: Number, value: u64) {
        let (width, parts) = if value >> 32 == 0 { (0, 2) } else { (WIDE, 4) };
        let part = |index: u32| (value >> (16 * index)) as u16;
        let unlike = |filler: u16| (0..parts).filter(move |&index| part(index) != filler);
        let filler = if unlike(u16::MAX).count() < unlike(0).count() { u16::MAX } else { 0 };
        if let (2.., Some(field)) = (unlike(filler).count(), logical_immediate(value, width)) {
            return self.unary(ORR_IMMEDIATE | width | field, register, ZERO);
        }
        let mut write = |opcode: Opcode, index: u32, bits: u16| {
            self.word(opcode | width | index << 21 | u32::from(bits) << 5 | u32::from(register));
        };
        let first = unlike(filler).next().unwrap_or(0);
        write(if filler == 0 { MOVZ } else { MOVN }, first, part(first) ^ filler);
        unlike(filler).skip(1).for_each(|index| write(MOVK, index, part(index)));
    }

    /// `result = base + term` in 64 bits, for any term. It may overwrite `SCRATCH`, which must not be the base.
    pub fn add_constant(&mut self, result: Number, mut base: Number, term: i64) {
        let (opcode, size) = (if term < 0 { SUB_IMMEDIATE } else { ADD_IMMEDIATE }, term.unsigned_abs());
        let [Some(high), Some(low)] = [size & !0xfff, size & 0xfff].map(arithmetic_immediate) else {
            self.set(SCRATCH, term.cast_unsigned());
            return self.binary(ADD | WIDE, result, base, SCRATCH);
        };
        if high != 0 {
            self.unary(opcode | WIDE | high, result, base);
            base = result;
        }
        if low != 0 || base != result {
            self.unary(opcode | WIDE | low, result, base);
        }
    }

    /// An instruction that [`patch`] completes.
    pub fn referring(&mut self, instruction: u32, symbol: Symbol) {
        self.0.refer_to(symbol);
        self.word(instruction);
    }

    pub fn skip_next_if(&mut self, test: Test) {
        self.word(test.branch() | 2 << 5);
    }

    pub fn jump_if(&mut self, test: Test, to: Symbol) {
        if self.0.is_long {
            self.skip_next_if(test.inverse());
            self.referring(B, to);
        } else {
            self.referring(test.branch(), to);
        }
    }

    /// Sets `ADDRESS` to that of a constant, and may overwrite `SCRATCH`.
    pub fn address_of_constant(&mut self, constant: Symbol) {
        if !self.0.is_long {
            return self.referring(ADR | u32::from(ADDRESS), constant);
        }
        // Constants come after all code, so the distance is a positive word. It counts from the first instruction here.
        self.referring(MOVZ | u32::from(SCRATCH), constant);
        self.word(MOVK | 1 << 21 | u32::from(SCRATCH));
        self.word(ADR | distance_field(-8, 19) << 5 | u32::from(ADDRESS));
        self.binary(ADD | WIDE, ADDRESS, ADDRESS, SCRATCH);
    }

    pub fn align(&mut self, bytes: usize) {
        while !self.0.bytes.len().is_multiple_of(bytes) {
            self.word(NOP);
        }
    }
}

/// A distance in instructions, in so many bits.
fn distance_field(bytes: i32, bits: u32) -> u32 {
    let (instructions, reach) = (bytes / 4, 1 << (bits - 1));
    assert!(bytes % 4 == 0 && (-reach..reach).contains(&instructions), "{bytes} bytes do not fit {bits} bits");
    instructions.cast_unsigned() & ((1 << bits) - 1)
}

/// Puts a distance into the instruction at the start of `code`, whose opcode says where it goes.
pub fn patch(code: &mut [u8], distance: i32) {
    let (instructions, _) = code.as_chunks_mut::<4>();
    let first = u32::from_le_bytes(instructions[0]);
    let mut fill = |index: usize, field: u32| {
        instructions[index] = (u32::from_le_bytes(instructions[index]) | field).to_le_bytes();
    };
    if first == B || first == BL {
        fill(0, distance_field(distance, 26));
    } else if first == MOVZ | u32::from(SCRATCH) {
        let distance = u32::try_from(distance).expect("constants come after the code");
        fill(0, (distance & 0xffff) << 5);
        fill(1, distance >> 16 << 5);
    } else {
        fill(0, distance_field(distance, 19) << 5);
    }
}
