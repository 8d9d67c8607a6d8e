//! Encodes the few x86-64 instructions that the native tier uses.

/// A general register, by its number in the encoding.
pub type General = u8;

pub const RAX: General = 0;
pub const RCX: General = 1;
pub const RDX: General = 2;
pub const RBX: General = 3;
pub const RSP: General = 4;
pub const RBP: General = 5;
pub const RSI: General = 6;
pub const RDI: General = 7;
pub const R8: General = 8;
pub const R9: General = 9;
pub const R10: General = 10;
pub const R11: General = 11;
pub const R12: General = 12;
pub const R13: General = 13;
pub const R14: General = 14;
pub const R15: General = 15;

/// How many lanes a vector register holds, and with that its encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Width {
    /// A uniform value in every lane of a 128-bit register.
    Uniform,
    Avx2,
    Avx512,
}

/// The operand that may be in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Register(u8),
    Memory(General, i32),
    /// The sum of two registers and a displacement.
    Indexed(General, General, i32),
    /// One word for all lanes. Only AVX-512 can take it in any instruction.
    Broadcast(General, i32),
}

/// The prefix, map and number of a vector instruction.
#[derive(Clone, Copy, Debug)]
pub struct Opcode {
    /// 0 for none, 1 for 66, 2 for F3, 3 for F2.
    prefix: u8,
    /// 1 for 0F, 2 for 0F38, 3 for 0F3A.
    map: u8,
    number: u8,
    wide: bool,
    pub immediate: Option<u8>,
}

impl Opcode {
    pub const fn new(prefix: u8, map: u8, number: u8) -> Opcode {
        Opcode { prefix, map, number, wide: false, immediate: None }
    }

    pub const fn with(self, immediate: u8) -> Opcode {
        Opcode { immediate: Some(immediate), ..self }
    }

    pub const fn wide(self) -> Opcode {
        Opcode { wide: true, ..self }
    }
}

/// An instruction on general registers, and whether it works on 64 bits.
#[derive(Clone, Copy)]
pub struct Scalar(pub &'static [u8], pub bool);

pub const LOAD: Scalar = Scalar(&[0x8b], true);
pub const LOAD_32: Scalar = Scalar(&[0x8b], false);
pub const LOAD_BYTE: Scalar = Scalar(&[0x0f, 0xb6], false);
pub const LOAD_16: Scalar = Scalar(&[0x0f, 0xb7], false);
pub const LOAD_SIGNED: Scalar = Scalar(&[0x63], true);
pub const STORE: Scalar = Scalar(&[0x89], true);
pub const STORE_BYTE: Scalar = Scalar(&[0x88], false);
pub const ADDRESS: Scalar = Scalar(&[0x8d], true);
pub const ADDRESS_32: Scalar = Scalar(&[0x8d], false);
pub const ADD: Scalar = Scalar(&[0x03], true);
pub const ADD_32: Scalar = Scalar(&[0x03], false);
pub const AND: Scalar = Scalar(&[0x23], true);
pub const AND_32: Scalar = Scalar(&[0x23], false);
pub const SUBTRACT: Scalar = Scalar(&[0x2b], true);
pub const SUBTRACT_32: Scalar = Scalar(&[0x2b], false);
pub const XOR: Scalar = Scalar(&[0x33], true);
pub const OR_INTO: Scalar = Scalar(&[0x09], true);
pub const COMPARE: Scalar = Scalar(&[0x3b], true);
pub const TEST: Scalar = Scalar(&[0x85], true);
pub const MOVE_IF_ZERO: Scalar = Scalar(&[0x0f, 0x44], false);
pub const MOVE_UNLESS_ZERO: Scalar = Scalar(&[0x0f, 0x45], true);

#[derive(Clone, Copy)]
pub enum When {
    Below = 2,
    NotBelow = 3,
    Zero = 4,
    NotZero = 5,
    NotAbove = 6,
    Above = 7,
}

#[derive(Clone, Copy)]
pub struct Label(usize);

#[derive(Default)]
pub struct Assembler {
    pub bytes: Vec<u8>,
    labels: Vec<u32>,
    /// Where each jump ends, and its target.
    jumps: Vec<(usize, Label)>,
}

impl Place {
    /// The fourth bits of the index register and of the base or register.
    fn extensions(self) -> u8 {
        match self {
            Place::Register(register) => register >> 3 & 3,
            Place::Memory(base, _) | Place::Broadcast(base, _) => base >> 3,
            Place::Indexed(base, index, _) => index >> 3 << 1 | base >> 3,
        }
    }
}

impl Assembler {
    pub fn label(&mut self) -> Label {
        self.labels.push(0);
        Label(self.labels.len() - 1)
    }

    pub fn bind(&mut self, label: Label) {
        self.labels[label.0] = self.bytes.len() as u32;
    }

    pub fn offset_of(&self, label: Label) -> u32 {
        self.labels[label.0]
    }

    pub fn resolve_jumps(&mut self) {
        for &(end, label) in &self.jumps {
            self.bytes[end - 4..end].copy_from_slice(&self.labels[label.0].wrapping_sub(end as u32).to_le_bytes());
        }
    }

    pub fn raw(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    /// A one-byte displacement counts in units of `scale`.
    fn operands(&mut self, register: u8, place: Place, scale: i32) {
        let register = (register & 7) << 3;
        let (base, index, displacement) = match place {
            Place::Register(other) => return self.bytes.push(0xc0 | register | other & 7),
            Place::Memory(base, displacement) | Place::Broadcast(base, displacement) => (base & 7, None, displacement),
            Place::Indexed(base, index, displacement) => (base & 7, Some(index & 7), displacement),
        };
        let short = i8::try_from(displacement / scale).ok().filter(|_| displacement % scale == 0);
        let mode = if short.is_some() { 0x40 } else { 0x80 };
        match index.or((base == RSP).then_some(RSP)) {
            Some(index) => self.raw(&[mode | register | RSP, index << 3 | base]),
            None => self.bytes.push(mode | register | base),
        }
        match short {
            Some(short) => self.bytes.push(short as u8),
            None => self.raw(&displacement.to_le_bytes()),
        }
    }

    /// For instructions that take part of their opcode in place of a register, `register` is that part.
    pub fn scalar(&mut self, Scalar(opcode, wide): Scalar, register: General, place: Place) {
        let rex = u8::from(wide) << 3 | register >> 3 << 2 | place.extensions();
        self.bytes.extend((rex != 0).then_some(0x40 | rex));
        self.raw(opcode);
        self.operands(register, place, 1);
    }

    pub fn not(&mut self, register: General) {
        self.scalar(Scalar(&[0xf7], true), 2, Place::Register(register));
    }

    pub fn shift_right(&mut self, register: General, bits: u8) {
        self.scalar(Scalar(&[0xc1], true), 5, Place::Register(register));
        self.bytes.push(bits);
    }

    pub fn shift_left(&mut self, register: General, bits: u8) {
        self.scalar(Scalar(&[0xc1], true), 4, Place::Register(register));
        self.bytes.push(bits);
    }

    pub fn decrement_32(&mut self, place: Place) {
        self.scalar(Scalar(&[0xff], false), 1, place);
    }

    pub fn clear(&mut self, place: Place) {
        self.scalar(Scalar(&[0xc7], true), 0, place);
        self.raw(&[0; 4]);
    }

    pub fn set(&mut self, register: General, value: u64) {
        let wide = value > u32::MAX.into();
        self.raw(&[0x40 | u8::from(wide) << 3 | register >> 3, 0xb8 | register & 7]);
        self.raw(&value.to_le_bytes()[..if wide { 8 } else { 4 }]);
    }

    pub fn push(&mut self, register: General) {
        self.raw(&[0x40 | register >> 3, 0x50 | register & 7]);
    }

    pub fn pop(&mut self, register: General) {
        self.raw(&[0x40 | register >> 3, 0x58 | register & 7]);
    }

    pub fn call(&mut self, register: General) {
        self.scalar(Scalar(&[0xff], false), 2, Place::Register(register));
    }

    pub fn prefetch(&mut self, place: Place) {
        self.scalar(Scalar(&[0x0f, 0x18], false), 1, place);
    }

    pub fn ret(&mut self) {
        self.raw(&[0xc3]);
    }

    pub fn compare_with(&mut self, register: General, value: i8) {
        self.scalar(Scalar(&[0x83], true), 7, Place::Register(register));
        self.bytes.push(value as u8);
    }

    pub fn jump_to_register(&mut self, register: General) {
        self.scalar(Scalar(&[0xff], false), 4, Place::Register(register));
    }

    pub fn jump(&mut self, when: Option<When>, target: Label) {
        match when {
            Some(when) => self.raw(&[0x0f, 0x80 | when as u8, 0, 0, 0, 0]),
            None => self.raw(&[0xe9, 0, 0, 0, 0]),
        }
        self.jumps.push((self.bytes.len(), target));
    }

    /// `vzeroupper`, without which code that is not compiled for AVX runs slowly.
    pub fn leave_avx(&mut self) {
        self.raw(&[0xc5, 0xf8, 0x77]);
    }

    /// `first` is zero where the instruction has no such operand.
    pub fn vector(&mut self, width: Width, opcode: Opcode, register: u8, first: u8, place: Place) {
        if width == Width::Avx512 {
            return self.evex(opcode, [register, first, 0], place, 64);
        }
        let extensions = register >> 3 << 2 | place.extensions();
        let last = u8::from(opcode.wide) << 7 | (!first & 15) << 3 | (width as u8) << 2 | opcode.prefix;
        if opcode.map == 1 && extensions & 3 == 0 && !opcode.wide {
            self.raw(&[0xc5, !extensions >> 2 << 7 | last, opcode.number]);
        } else {
            self.raw(&[0xc4, !extensions << 5 | opcode.map, last, opcode.number]);
        }
        self.operands(register, place, 1);
        self.bytes.extend(opcode.immediate);
    }

    /// A 512-bit instruction under mask register `mask`, whose operand in memory has `bytes` bytes.
    pub fn evex(&mut self, opcode: Opcode, [register, first, mask]: [u8; 3], place: Place, bytes: i32) {
        let broadcast = matches!(place, Place::Broadcast(..));
        let extensions = (register >> 3 & 1) << 3 | place.extensions() << 1 | register >> 4;
        self.raw(&[
            0x62,
            !extensions << 4 | opcode.map,
            u8::from(opcode.wide) << 7 | (!first & 15) << 3 | 4 | opcode.prefix,
            0x40 | u8::from(broadcast) << 4 | (!first >> 4 & 1) << 3 | mask,
            opcode.number,
        ]);
        self.operands(register, place, if broadcast { 4 } else { bytes });
        self.bytes.extend(opcode.immediate);
    }
}
