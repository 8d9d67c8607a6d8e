//! Encodes loads and stores.

use super::assembler::{Length, Number, Operand};
use super::opcodes::*;
use super::registers::{SCRATCH, Writer, number, register};
use crate::encoding::{Allocated, Location};
use crate::op::{Load, Store};

pub fn address(instruction: &Allocated) -> Operand {
    let [base, index, ..] = instruction.operands;
    let index = (index != Location::None).then(|| register(index));
    Operand::Memory { base: register(base), index, offset: instruction.offset }
}

impl Writer<'_> {
    pub fn load_memory(&mut self, load: Load, instruction: &Allocated) {
        let (result, lanes) = (number(instruction.result), self.target.vector_bytes() / 4);
        match load {
            Load::Scalar(1) => self.code.general(4, &[0x0f, 0xb6], result, address(instruction), &[]),
            Load::Scalar(2) => self.code.general(4, &[0x0f, 0xb7], result, address(instruction), &[]),
            Load::Scalar(bytes) => self.code.mov(bytes, result, address(instruction)),
            Load::Splat => self.sized(self.length(), 4, VBROADCASTSS, [result, 0], address(instruction)),
            Load::Vector(1) => self.sized(self.length(), lanes, VPMOVZXBD, [result, 0], address(instruction)),
            Load::Vector(2) => self.sized(self.length(), 2 * lanes, VPMOVZXWD, [result, 0], address(instruction)),
            Load::Vector(_) => self.whole(VMOVUPS, result, 0, address(instruction)),
            Load::Gather { bytes, part } => match bytes {
                4 | 8 if !self.is_avx512() => self.gather_by_blending(instruction, bytes, part),
                _ => self.gather_by_quads(instruction, bytes, part),
            },
        }
    }

    /// Where one lane of a gather reads. The CPU's own gathers are slower than such loads on most models, and so is
    /// reading the offsets back from memory. `is_first` is true for the first lane that is read of each quad.
    fn lane_address(&mut self, instruction: &Allocated, lane: u8, is_first: bool) -> Operand {
        let ([base, offsets, ..], offset) = (instruction.operands, instruction.offset);
        match offsets {
            Location::Constant(_, words) => match offset.checked_add_unsigned(words[usize::from(lane)]) {
                Some(offset) => return Operand::at(register(base), offset),
                None => self.code.set(SCRATCH, words[usize::from(lane)].into()),
            },
            _ => {
                let quad = if lane < 4 { register(offsets) } else { number(instruction.temporaries[0]) };
                if lane >= 4 && is_first {
                    self.extract_quad(Operand::Register(quad), register(offsets), lane / 4);
                }
                self.extract_lane(Operand::Register(SCRATCH), quad, lane % 4, 4);
            }
        }
        Operand::Memory { base: register(base), index: Some(SCRATCH), offset }
    }

    /// A broadcast from memory needs no vector unit, and any of them can blend.
    fn gather_by_blending(&mut self, instruction: &Allocated, bytes: u8, part: u8) {
        let (result, temporary, words) = (number(instruction.result), number(instruction.temporaries[1]), bytes / 4);
        let lane_at = |first: u8| first / 4 * 4 + first % 4 / words + 2 * part;
        let agree = |a: u8, b: u8| match instruction.operands[1] {
            Location::Constant(_, offsets) => offsets[usize::from(lane_at(a))] == offsets[usize::from(lane_at(b))],
            _ => a == b,
        };
        let places = || (0..8).step_by(words.into());
        for first in places().filter(|&first| places().find(|&earlier| agree(earlier, first)) == Some(first)) {
            let from = self.lane_address(instruction, lane_at(first), first % 4 == 0);
            let to = if first == 0 { result } else { temporary };
            self.whole(if bytes == 8 { VBROADCASTSD } else { VBROADCASTSS }, to, 0, from);
            if first != 0 {
                let lanes =
                    places().filter(|&other| agree(other, first)).fold(0, |lanes, at| lanes | ((1 << words) - 1) << at);
                self.whole(VPBLENDD.with(lanes), result, result, Operand::Register(temporary));
            }
        }
    }

    fn gather_by_quads(&mut self, instruction: &Allocated, bytes: u8, part: u8) {
        let (result, temporary) = (number(instruction.result), number(instruction.temporaries[1]));
        self.gather_quad(instruction, bytes, part, 0, result);
        for quad in 1..self.target.vector_bytes() as u8 / 16 {
            let from = if bytes == 16 {
                self.lane_address(instruction, 4 * quad + part, true)
            } else {
                self.gather_quad(instruction, bytes, part, quad, temporary);
                Operand::Register(temporary)
            };
            self.sized(self.length(), 16, VINSERT_QUAD.with(quad), [result, result], from);
        }
    }

    fn gather_quad(&mut self, instruction: &Allocated, bytes: u8, part: u8, quad: u8, to: Number) {
        let reads = (16 / bytes).min(4);
        if bytes < 4 {
            self.clear(to);
        }
        for read in 0..reads {
            let from = self.lane_address(instruction, 4 * quad + part * reads + read, read == 0);
            let (opcode, kept) = match (bytes, read) {
                (1, lane) => (VPINSRB.with(4 * lane), to),
                (2, lane) => (VPINSRW.with(2 * lane), to),
                (4, 0) => (VMOVD, 0),
                (4, lane) => (VPINSRD.with(lane), to),
                (8, 0) => (VMOVQ, 0),
                (8, _) => (VMOVHPS, to),
                _ => (VMOVUPS, 0),
            };
            self.sized(Length::Xmm, bytes.into(), opcode, [to, kept], from);
        }
    }

    pub fn store_memory(&mut self, store: Store, instruction: &Allocated) {
        let (to, [_, _, value, mask]) = (address(instruction), instruction.operands);
        match (store, value) {
            (Store::Scalar(bytes), Location::Immediate(word)) => {
                self.code.general(bytes, &[0xc7], 0, to, &word.to_le_bytes()[..4])
            }
            (Store::Scalar(bytes), _) => self.code.store(bytes, to, register(value)),
            (Store::Add, Location::Immediate(word)) => self.code.general(4, &[0x81], 0, to, &word.to_le_bytes()[..4]),
            (Store::Add, _) => self.code.general(4, &[0x01], register(value), to, &[]),
            (Store::Vector, _) => self.whole(VMOVUPS_STORE, register(value), 0, to),
            (Store::Masked, _) if self.is_avx512() => {
                self.masked(VMOVUPS_STORE, register(mask), [register(value), 0], to)
            }
            (Store::Masked, _) => self.whole(VPMASKMOVD_STORE, register(value), register(mask), to),
            (Store::Quad(quad), _) => self.extract_quad(to, register(value), quad),
            (Store::Lane { lane, bytes }, _) => self.extract_lane(to, register(value), lane, bytes),
        }
    }
}
