//! What a routine does beyond arithmetic: it reads operands, tables and texels, and writes results.

use super::{OFFSETS, SLOT, Slot};
use crate::code::Operand;
use crate::native::assembler::*;
use crate::native::encode::*;
use crate::native::stretch::{BIAS, MASK_POINTERS, Stretch, VECTOR_POINTERS, number};
use crate::native::trace::Traced;
use crate::ops::Primitive;
use std::mem::offset_of;

/// Not zero if the stage has marked a lane.
pub const MARKS: General = R12;
/// A routine has a frame of its own. This is the distance from there to the shader's.
pub const TO_SHADER: General = R13;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Access {
    /// The operand with this number in `OFFSETS`, so many bytes on.
    Varying {
        entry: u32,
        skip: u32,
    },
    Uniform {
        entry: u32,
    },
    SetResult {
        entry: u32,
    },
    /// From as many words as a register has lanes, at this byte of the level tables.
    LookUp(u32),
    Fetch(Fetch),
    Prefetch {
        places: u32,
    },
    Mark {
        if_active: bool,
    },
}

/// As `Emitter::fetch`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fetch {
    /// Where the frame has the offsets.
    pub places: u32,
    pub skip: u32,
    pub bytes: u32,
    pub part: u32,
}

impl Stretch<'_> {
    pub fn sampling_access(&mut self, access: Access, result: Traced, operands: &[Traced]) {
        match access {
            Access::Varying { entry, skip } => self.move_varying(VMOVUPS, entry, skip, result, None),
            Access::SetResult { entry } => self.move_varying(VMOVUPS_STORE, entry, 0, result, Some(operands[0])),
            Access::Uniform { entry } => {
                let targets = self.claim(result);
                self.find_operand(entry);
                self.assembler.scalar(ADD, RCX, Place::Register(FRAME));
                (0..self.ways).for_each(|way| self.transfer(false, number(targets[way]), Place::Broadcast(RCX, 0)));
            }
            Access::LookUp(table) => {
                let (indices, targets) = (self.in_register(operands[0]), self.result(result, operands));
                self.assembler.scalar(LOAD, RCX, Slot::field(offset_of!(Slot, level_tables)));
                for way in 0..self.ways {
                    self.emit(VPERMD, number(targets[way]), number(indices[way]), Place::Memory(RCX, table as i32));
                }
            }
            Access::Fetch(fetch) => {
                let targets = self.claim(result);
                self.assembler.scalar(LOAD, RDX, Place::Memory(SLOT, offset_of!(Slot, memory) as i32));
                (0..self.ways).for_each(|way| self.fetch_texels(fetch, way, number(targets[way])));
            }
            Access::Prefetch { places } => (0..self.ways).for_each(|way| self.prefetch_below(places, way)),
            Access::Mark { if_active } => self.mark(operands[0], if_active),
        }
    }

    /// Leaves in `RCX` the operand's distance from the routine's frame.
    fn find_operand(&mut self, entry: u32) {
        self.assembler.scalar(LOAD_32, RCX, Place::Memory(OFFSETS, 4 * entry as i32));
        self.assembler.scalar(ADD, RCX, Place::Register(TO_SHADER));
    }

    fn move_varying(&mut self, opcode: Opcode, entry: u32, skip: u32, result: Traced, stored: Option<Traced>) {
        let registers = match stored {
            Some(value) => self.in_register(value),
            None => self.claim(result),
        };
        self.find_operand(entry);
        for (register, pointer) in registers.into_iter().zip(VECTOR_POINTERS).take(self.ways) {
            self.emit(opcode, number(register), 0, Place::Indexed(pointer, RCX, skip as i32 - BIAS));
        }
    }

    fn mark(&mut self, lanes: Traced, if_active: bool) {
        for (mask, pointer) in self.in_register(lanes).into_iter().zip(MASK_POINTERS).take(self.ways) {
            match self.width {
                Width::Avx512 => self.assembler.vector(Width::Uniform, KMOVW_TO_GENERAL, RCX, 0, mask),
                _ => self.emit(VMOVMSKPS, RCX, 0, mask),
            }
            if if_active {
                self.assembler.scalar(AND_32, RCX, Place::Memory(pointer, Operand::ACTIVE.offset() as i32));
            }
            self.assembler.scalar(OR_INTO, RCX, Place::Register(MARKS));
        }
    }

    /// Loads lane by lane, which is quicker than a gather. The vector grows in the first temporary register.
    fn fetch_texels(&mut self, fetch: Fetch, way: usize, target: u8) {
        let quads = if self.width == Width::Avx512 { 4 } else { 2 };
        self.fetch_quad(fetch, way, 0, 0);
        for quad in 1..quads {
            let source = if fetch.bytes == 16 {
                self.texel_of(fetch, way, 4 * quad + fetch.part)
            } else {
                self.fetch_quad(fetch, way, quad, 1);
                Place::Register(1)
            };
            let (insert, joined) = (VINSERT_QUAD.with(quad as u8), if quad == quads - 1 { target } else { 0 });
            match quad {
                1 => self.assembler.vector(Width::Avx2, insert, joined, 0, source),
                _ => self.assembler.evex(insert, [joined, 0, 0], source, 16),
            }
        }
    }

    fn fetch_quad(&mut self, fetch: Fetch, way: usize, quad: u32, register: u8) {
        let reads = (16 / fetch.bytes).min(4);
        if fetch.bytes < 4 {
            // So as not to wait for what the register held.
            self.assembler.vector(Width::Uniform, plain(Primitive::Xor), register, register, Place::Register(register));
        }
        for read in 0..reads {
            let source = self.texel_of(fetch, way, 4 * quad + fetch.part * reads + read);
            let (opcode, first) = match (fetch.bytes, read as u8) {
                (1, lane) => (VPINSRB.with(4 * lane), register),
                (2, lane) => (VPINSRW.with(2 * lane), register),
                (4, 0) => (VMOVD, 0),
                (4, lane) => (VPINSRD.with(lane), register),
                (8, 0) => (VMOVQ, 0),
                (8, _) => (VMOVHPS, register),
                _ => (VMOVUPS, 0),
            };
            self.assembler.vector(Width::Uniform, opcode, register, first, source);
        }
    }

    /// The top left lanes of a block's rows are 0, 2, 8 and 10.
    fn prefetch_below(&mut self, places: u32, way: usize) {
        let lane = |lane: u32| Place::Memory(VECTOR_POINTERS[way], (places + 4 * lane) as i32 - BIAS);
        let assembler = &mut self.assembler;
        assembler.scalar(LOAD_32, RDX, lane(8));
        assembler.scalar(ADD_32, RDX, lane(10));
        assembler.scalar(SUBTRACT_32, RDX, lane(0));
        assembler.scalar(SUBTRACT_32, RDX, lane(2));
        assembler.scalar(LOAD_SIGNED, RDX, Place::Register(RDX));
        assembler.scalar(ADD, RDX, Slot::field(offset_of!(Slot, memory)));
        // The diagonal, so that a turned image is served too.
        for row in [0, 3, 12, 15] {
            assembler.scalar(LOAD_32, RCX, lane(row));
            assembler.prefetch(Place::Indexed(RDX, RCX, 0));
        }
    }

    fn texel_of(&mut self, fetch: Fetch, way: usize, lane: u32) -> Place {
        self.assembler.scalar(
            LOAD_32,
            RCX,
            Place::Memory(VECTOR_POINTERS[way], (fetch.places + 4 * lane) as i32 - BIAS),
        );
        Place::Indexed(RDX, RCX, fetch.skip as i32)
    }
}
