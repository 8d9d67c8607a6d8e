//! Encodes loads and stores. An address that fits no instruction is worked out in `ADDRESS` first.

use super::assembler::{Assembler, Test};
use super::opcodes::*;
use super::registers::{ADDRESS, FIRST_VECTOR, Number, SCRATCH, SCRATCH_VECTOR, number, register};
use crate::encoding::{Allocated, Location, Physical};
use crate::op::{Load, Store};

/// `base + index + offset`, in 64 bits.
#[derive(Clone, Copy)]
pub struct Place {
    pub base: Number,
    pub index: Option<Number>,
    pub offset: i64,
}

impl Place {
    pub fn at(base: Number, offset: impl Into<i64>) -> Place {
        Place { base, index: None, offset: offset.into() }
    }

    /// The address of a load or a store that is no gather.
    pub fn of(instruction: &Allocated) -> Place {
        let [base, index, ..] = instruction.operands;
        let index = (index != Location::None).then(|| register(index));
        Place { index, ..Place::at(register(base), instruction.offset) }
    }
}

/// A load or a store of one register, without its address.
#[derive(Clone, Copy)]
pub struct Transfer {
    /// The form with an unscaled offset.
    opcode: Opcode,
    bytes: u8,
}

impl Transfer {
    const IS_SCALED: Opcode = 1 << 24;
    const HAS_INDEX: Opcode = 0x0020_6800;
    const HAS_WORD_INDEX: Opcode = 0x0020_4800;

    /// Stores the low bytes of a general register.
    pub fn scalar(bytes: u8) -> Transfer {
        Transfer { opcode: STURB | bytes.ilog2() << 30, bytes }
    }

    /// Stores the low bytes of a vector.
    pub fn vector(bytes: u8) -> Transfer {
        Transfer { opcode: STURB | 1 << 26 | if bytes == 16 { 1 << 23 } else { bytes.ilog2() << 30 }, bytes }
    }

    /// The load of the same size, which clears the rest of its register.
    pub fn load(self) -> Transfer {
        Transfer { opcode: self.opcode | LOAD, ..self }
    }

    fn whole(physical: Physical) -> Transfer {
        if physical < FIRST_VECTOR { Transfer::scalar(8) } else { Transfer::vector(16) }
    }

    /// With the offset, if the instruction can hold it.
    fn with_offset(self, offset: i64) -> Option<Opcode> {
        let size = i64::from(self.bytes);
        match offset {
            _ if offset % size == 0 && (0..0x1000).contains(&(offset / size)) => {
                Some(self.opcode | Transfer::IS_SCALED | ((offset / size) as u32) << 10)
            }
            -0x100..0x100 => Some(self.opcode | (offset as u32 & 0x1ff) << 12),
            _ => None,
        }
    }
}

/// Stores the `bytes` of a vector that start at its byte `first`.
fn lane_store(bytes: u8, first: u8) -> Opcode {
    let size = match bytes {
        1 => 0,
        2 => 0x4000,
        4 => 0x8000,
        _ => 0x8400,
    };
    ST1_LANE | size | u32::from(first / 8) << 30 | u32::from(first % 8) << 10
}

/// The instruction that sets every lane to a word, if there is one.
fn splat_immediate(word: u32) -> Option<Opcode> {
    let field = |byte: u32| (byte >> 5) << 16 | (byte & 31) << 5;
    if word == (word & 0xff) * 0x0101_0101 {
        return Some(MOVI_16B | field(word & 0xff));
    }
    [(MOVI, word), (MVNI, !word)].into_iter().find_map(|(opcode, bits)| {
        let position = bits.trailing_zeros() / 8;
        Some(bits >> (8 * position)).filter(|&byte| byte < 0x100).map(|byte| opcode | position << 13 | field(byte))
    })
}

impl Assembler<'_> {
    /// A register that holds the whole address. It may overwrite `SCRATCH`.
    pub fn pointer(&mut self, Place { mut base, index, offset }: Place) -> Number {
        if let Some(index) = index {
            self.binary(ADD | WIDE, ADDRESS, base, index);
            base = ADDRESS;
        }
        if offset != 0 {
            self.add_constant(ADDRESS, base, offset);
            base = ADDRESS;
        }
        base
    }

    /// It may overwrite `SCRATCH` if the offset is large.
    pub fn transfer(&mut self, transfer: Transfer, value: Number, place: Place) {
        if let (Some(index), 0) = (place.index, place.offset) {
            return self.binary(transfer.opcode | Transfer::HAS_INDEX, value, place.base, index);
        }
        let (kept, opcode) = [place.offset, place.offset & 0xfff, 0]
            .into_iter()
            .find_map(|offset| Some((offset, transfer.with_offset(offset)?)))
            .expect("zero fits");
        let base = self.pointer(Place { offset: place.offset - kept, ..place });
        self.unary(opcode, value, base);
    }

    pub fn prefetch(&mut self, place: Place) {
        self.transfer(Transfer { opcode: PRFUM, bytes: 8 }, 0, place);
    }

    pub fn load_splat(&mut self, result: Number, place: Place) {
        let pointer = self.pointer(place);
        self.unary(LD1R, result, pointer);
    }

    /// Sets a register of either kind.
    pub fn load(&mut self, to: Physical, from: Location) {
        let (result, is_vector) = (number(to), to >= FIRST_VECTOR);
        match from {
            Location::Register(from) if is_vector => self.copy_vector(result, number(from)),
            Location::Register(from) => self.copy_scalar(result, from),
            Location::Memory(base, offset) => {
                self.transfer(Transfer::whole(to).load(), result, Place::at(base, offset))
            }
            Location::Word(base, offset) if is_vector => self.load_splat(result, Place::at(base, offset)),
            Location::Word(base, offset) => self.transfer(Transfer::scalar(4).load(), result, Place::at(base, offset)),
            Location::Immediate(value) => self.set(result, value),
            Location::Constant(symbol, words) => {
                match splat_immediate(words[0]).filter(|_| words[..4] == [words[0]; 4]) {
                    Some(opcode) => self.word(opcode | u32::from(result)),
                    None if self.0.is_long => {
                        self.address_of_constant(symbol);
                        self.transfer(Transfer::vector(16).load(), result, Place::at(ADDRESS, 0));
                    }
                    None => self.referring(LDR_Q_LITERAL | u32::from(result), symbol),
                }
            }
            Location::None => unreachable!("there is nothing to load"),
        }
    }

    /// Writes a register of either kind.
    pub fn store_register(&mut self, to: Place, from: Physical) {
        self.transfer(Transfer::whole(from), number(from), to);
    }

    pub fn load_memory(&mut self, load: Load, instruction: &Allocated) {
        let result = number(instruction.result);
        match load {
            Load::Scalar(bytes) => self.transfer(Transfer::scalar(bytes).load(), result, Place::of(instruction)),
            Load::Splat => self.load_splat(result, Place::of(instruction)),
            Load::Vector(bytes) => {
                self.transfer(Transfer::vector(4 * bytes).load(), result, Place::of(instruction));
                for (widest, widening) in [(1, UXTL_8B), (2, UXTL_4H)] {
                    if bytes <= widest {
                        self.unary(widening, result, result);
                    }
                }
            }
            Load::Gather { bytes, part } => self.gather(instruction, bytes, part),
        }
    }

    /// NEON has no gather, so each lane is read by itself. The first read clears the rest of the vector.
    fn gather(&mut self, instruction: &Allocated, bytes: u8, part: u8) {
        let (result, [base, offsets, ..]) = (number(instruction.result), instruction.operands);
        let (start, reads) = (Place::at(register(base), instruction.offset), (16 / bytes).min(4));
        let (first_read, lane_of) = (Transfer::vector(bytes).load(), |read: u8| part * reads + read);
        let later_read = |read: u8| lane_store(bytes, read * bytes.max(4)) | LOAD;
        if let Location::Constant(_, words) = offsets {
            let place = |read| Place { offset: start.offset + i64::from(words[usize::from(lane_of(read))]), ..start };
            self.transfer(first_read, result, place(0));
            for read in 1..reads {
                let pointer = self.pointer(place(read));
                self.unary(later_read(read), result, pointer);
            }
            return;
        }
        let (base, mut offsets) = (self.pointer(start), register(offsets));
        if offsets == result && reads > 1 {
            self.copy_vector(SCRATCH_VECTOR, offsets);
            offsets = SCRATCH_VECTOR;
        }
        self.extract_lane(SCRATCH, offsets, lane_of(0));
        self.binary(first_read.opcode | Transfer::HAS_WORD_INDEX, result, base, SCRATCH);
        for read in 1..reads {
            self.extract_lane(SCRATCH, offsets, lane_of(read));
            self.binary(ADD_UXTW, SCRATCH, base, SCRATCH);
            self.unary(later_read(read), result, SCRATCH);
        }
    }

    pub fn extract_lane(&mut self, result: Number, vector: Number, lane: u8) {
        self.unary(UMOV | u32::from(lane) << 19, result, vector);
    }

    pub fn store_memory(&mut self, store: Store, instruction: &Allocated) {
        let (to, value) = (Place::of(instruction), register(instruction.operands[2]));
        match store {
            Store::Scalar(bytes) => self.transfer(Transfer::scalar(bytes), value, to),
            Store::Vector | Store::Quad(_) => self.transfer(Transfer::vector(16), value, to),
            Store::Lane { lane: 0, bytes } => self.transfer(Transfer::vector(bytes), value, to),
            Store::Lane { lane, bytes } => {
                let pointer = self.pointer(to);
                self.unary(lane_store(bytes, 4 * lane), value, pointer);
            }
            Store::Add => {
                let word = Place::at(self.pointer(to), 0);
                self.transfer(Transfer::scalar(4).load(), SCRATCH, word);
                self.binary(ADD, SCRATCH, SCRATCH, value);
                self.transfer(Transfer::scalar(4), SCRATCH, word);
            }
            // Other threads may own the words of the idle lanes, so those cannot be written back.
            Store::Masked => {
                let mut next = to;
                for lane in 0..4 {
                    let pointer = self.pointer(next);
                    self.extract_lane(SCRATCH, register(instruction.operands[3]), lane);
                    self.skip_next_if(Test::Zero(SCRATCH));
                    self.unary(lane_store(4, 4 * lane), value, pointer);
                    next = Place::at(pointer, 4);
                }
            }
        }
    }
}
