//! The formats of x86-64 instructions: legacy, VEX and EVEX.

use crate::sections::{Sections, Symbol};

/// A register's number among those of its kind.
pub type Number = u8;

pub const RAX: Number = 0;
pub const RCX: Number = 1;
pub const RDX: Number = 2;
pub const RBX: Number = 3;
pub const RSP: Number = 4;
pub const RBP: Number = 5;
pub const RSI: Number = 6;
pub const RDI: Number = 7;
pub const R8: Number = 8;
pub const R9: Number = 9;
pub const R12: Number = 12;
pub const R13: Number = 13;
pub const R14: Number = 14;
pub const R15: Number = 15;

/// The operand that may be a register or memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Register(Number),
    Memory {
        base: Number,
        index: Option<Number>,
        offset: i32,
    },
    /// A word in memory that EVEX repeats in every lane.
    Broadcast {
        base: Number,
        offset: i32,
    },
    /// Relative to the instruction.
    Symbol(Symbol),
}

impl Operand {
    pub fn at(base: Number, offset: i32) -> Operand {
        Operand::Memory { base, index: None, offset }
    }

    /// The numbers that go into the B and X bits of a prefix.
    fn base_and_index(self) -> (Number, Number) {
        match self {
            // EVEX has the fifth bit of a register in X.
            Operand::Register(number) => (number, number >> 1 & 8),
            Operand::Memory { base, index, .. } => (base, index.unwrap_or(0)),
            Operand::Broadcast { base, .. } => (base, 0),
            Operand::Symbol(_) => (0, 0),
        }
    }
}

/// A prefix that selects among the instructions of an opcode.
#[derive(Clone, Copy, Debug)]
pub enum Prefix {
    None,
    X66,
    XF3,
    XF2,
}

/// An instruction with a VEX or an EVEX prefix.
#[derive(Clone, Copy, Debug)]
pub struct Opcode {
    pub prefix: Prefix,
    /// 1 for `0F`, 2 for `0F 38` and 3 for `0F 3A`.
    pub map: u8,
    pub number: u8,
    /// The W bit.
    pub is_wide: bool,
    /// Only EVEX needs that bit. CPUs ignore it in VEX, but Valgrind does not.
    pub vex_ignores_width: bool,
    pub immediate: Option<u8>,
}

impl Opcode {
    pub const fn new(prefix: Prefix, map: u8, number: u8) -> Opcode {
        Opcode { prefix, map, number, is_wide: false, vex_ignores_width: false, immediate: None }
    }

    pub const fn wide(self) -> Opcode {
        Opcode { is_wide: true, ..self }
    }

    pub const fn wide_in_evex(self) -> Opcode {
        Opcode { vex_ignores_width: true, ..self.wide() }
    }

    pub const fn with(self, immediate: u8) -> Opcode {
        Opcode { immediate: Some(immediate), ..self }
    }
}

/// The size of a vector operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    Xmm,
    Ymm,
    Zmm,
}

/// What only EVEX can say.
#[derive(Clone, Copy, Debug, Default)]
pub struct Evex {
    /// The mask register of the lanes that are written, or zero for all.
    pub mask: Number,
    /// The size of the memory operand, in which a short offset is counted. Zero for a long offset.
    pub unit: i32,
}

/// The number of a condition in `jcc`, `setcc` and `cmovcc`. The lowest bit negates it.
pub mod flags {
    pub const BELOW: u8 = 2;
    pub const NOT_BELOW: u8 = 3;
    pub const ZERO: u8 = 4;
    pub const NOT_ZERO: u8 = 5;
    pub const ABOVE: u8 = 7;
    pub const LESS: u8 = 12;
    pub const GREATER: u8 = 15;
}

/// Writes instructions into the current section.
pub struct Assembler<'a>(pub &'a mut Sections);

impl Assembler<'_> {
    pub fn bytes(&mut self, bytes: &[u8]) {
        self.0.bytes.extend_from_slice(bytes);
    }

    /// The distance to a symbol from the end of an instruction that has `trailing` more bytes.
    fn relative(&mut self, symbol: Symbol, trailing: usize) {
        self.0.refer_to(symbol);
        self.bytes(&(-4 - trailing as i32).to_le_bytes());
    }

    /// The ModRM byte and what follows it, up to the immediate.
    fn operands(&mut self, register: Number, operand: Operand, unit: i32, immediate: &[u8]) {
        let register = (register & 7) << 3;
        let (base, index, offset) = match operand {
            Operand::Register(number) => {
                self.bytes(&[0xc0 | register | number & 7]);
                return self.bytes(immediate);
            }
            Operand::Symbol(symbol) => {
                self.bytes(&[register | 5]);
                self.relative(symbol, immediate.len());
                return self.bytes(immediate);
            }
            Operand::Memory { base, index, offset } => (base & 7, index, offset),
            Operand::Broadcast { base, offset } => (base & 7, None, offset),
        };
        let short = (unit != 0 && offset % unit == 0).then(|| i8::try_from(offset / unit).ok()).flatten();
        let mode = match short {
            _ if offset == 0 && base != RBP => 0x00,
            Some(_) => 0x40,
            None => 0x80,
        };
        match index {
            None if base != RSP => self.bytes(&[mode | register | base]),
            _ => self.bytes(&[mode | register | 4, (index.unwrap_or(RSP) & 7) << 3 | base]),
        }
        match (mode, short) {
            (0x00, _) => {}
            (_, Some(short)) => self.bytes(&short.to_le_bytes()),
            (_, None) => self.bytes(&offset.to_le_bytes()),
        }
        self.bytes(immediate);
    }

    /// An instruction on general registers, with operands of 1, 2, 4 or 8 bytes. `register` may extend the opcode.
    pub fn general(&mut self, size: u8, opcode: &[u8], register: Number, operand: Operand, immediate: &[u8]) {
        if size == 2 {
            self.bytes(&[0x66]);
        }
        let (base, index) = operand.base_and_index();
        let rex = u8::from(size == 8) << 3 | (register & 8) >> 1 | (index & 8) >> 2 | (base & 8) >> 3;
        // Without a prefix, the low bytes of four registers cannot be named.
        if rex != 0 || size == 1 {
            self.bytes(&[0x40 | rex]);
        }
        self.bytes(opcode);
        self.operands(register, operand, 1, immediate);
    }

    /// `first` is the register of the ModRM byte, and `second` that of the prefix, or zero if there is none.
    pub fn vex(&mut self, length: Length, opcode: Opcode, first: Number, second: Number, operand: Operand) {
        let (base, index) = operand.base_and_index();
        let last = (!second & 15) << 3 | u8::from(length == Length::Ymm) << 2 | opcode.prefix as u8;
        let is_wide = opcode.is_wide && !opcode.vex_ignores_width;
        if opcode.map == 1 && !is_wide && (base | index) & 8 == 0 {
            self.bytes(&[0xc5, (!first & 8) << 4 | last, opcode.number]);
        } else {
            let extensions = (!first & 8) << 4 | (!index & 8) << 3 | (!base & 8) << 2;
            self.bytes(&[0xc4, extensions | opcode.map, u8::from(is_wide) << 7 | last, opcode.number]);
        }
        self.operands(first, operand, 1, opcode.immediate.as_slice());
    }

    /// As `vex`.
    pub fn evex(&mut self, length: Length, opcode: Opcode, [first, second]: [Number; 2], operand: Operand, evex: Evex) {
        let (base, index) = operand.base_and_index();
        let broadcasts = matches!(operand, Operand::Broadcast { .. });
        self.bytes(&[
            0x62,
            (!first & 8) << 4 | (!index & 8) << 3 | (!base & 8) << 2 | !first & 16 | opcode.map,
            u8::from(opcode.is_wide) << 7 | (!second & 15) << 3 | 4 | opcode.prefix as u8,
            (length as u8) << 5 | u8::from(broadcasts) << 4 | (!second & 16) >> 1 | evex.mask,
            opcode.number,
        ]);
        self.operands(first, operand, if broadcasts { 4 } else { evex.unit }, opcode.immediate.as_slice());
    }

    pub fn mov(&mut self, size: u8, to: Number, from: Operand) {
        if size != 8 || from != Operand::Register(to) {
            self.general(size, &[0x8b], to, from, &[]);
        }
    }

    pub fn store(&mut self, size: u8, to: Operand, from: Number) {
        self.general(size, &[if size == 1 { 0x88 } else { 0x89 }], from, to, &[]);
    }

    /// Leaves the flags alone.
    pub fn set(&mut self, to: Number, value: u64) {
        let is_wide = value > u64::from(u32::MAX);
        self.in_opcode(0xb8, to, is_wide);
        self.bytes(&value.to_le_bytes()[..if is_wide { 8 } else { 4 }]);
    }

    pub fn address(&mut self, size: u8, to: Number, of: Operand) {
        self.general(size, &[0x8d], to, of, &[]);
    }

    pub fn push(&mut self, register: Number) {
        self.in_opcode(0x50, register, false);
    }

    pub fn pop(&mut self, register: Number) {
        self.in_opcode(0x58, register, false);
    }

    /// An instruction whose opcode has the number of its register.
    fn in_opcode(&mut self, opcode: u8, register: Number, is_wide: bool) {
        if is_wide || register >= 8 {
            self.bytes(&[0x40 | u8::from(is_wide) << 3 | register >> 3]);
        }
        self.bytes(&[opcode | register & 7]);
    }

    pub fn move_if(&mut self, size: u8, condition: u8, to: Number, from: Operand) {
        self.general(size, &[0x0f, 0x40 | condition], to, from, &[]);
    }

    pub fn jump_if(&mut self, condition: u8, to: Symbol) {
        self.bytes(&[0x0f, 0x80 | condition]);
        self.relative(to, 0);
    }

    pub fn jump(&mut self, to: Symbol) {
        self.bytes(&[0xe9]);
        self.relative(to, 0);
    }

    pub fn call(&mut self, to: Symbol) {
        self.bytes(&[0xe8]);
        self.relative(to, 0);
    }

    pub fn call_indirect(&mut self, to: Operand) {
        self.general(4, &[0xff], 2, to, &[]);
    }

    pub fn ret(&mut self) {
        self.bytes(&[0xc3]);
    }

    /// Code without AVX is slow until the upper halves of the vector registers are cleared.
    pub fn vzeroupper(&mut self) {
        self.bytes(&[0xc5, 0xf8, 0x77]);
    }

    /// Pads with as few instructions as it can.
    pub fn align(&mut self, alignment: usize) {
        const NOPS: [&[u8]; 8] = [
            &[0x90],
            &[0x66, 0x90],
            &[0x0f, 0x1f, 0],
            &[0x0f, 0x1f, 0x40, 0],
            &[0x0f, 0x1f, 0x44, 0, 0],
            &[0x66, 0x0f, 0x1f, 0x44, 0, 0],
            &[0x0f, 0x1f, 0x80, 0, 0, 0, 0],
            &[0x0f, 0x1f, 0x84, 0, 0, 0, 0, 0],
        ];
        while let missing @ 1.. = self.0.bytes.len().next_multiple_of(alignment) - self.0.bytes.len() {
            self.bytes(NOPS[missing.min(NOPS.len()) - 1]);
        }
    }
}
