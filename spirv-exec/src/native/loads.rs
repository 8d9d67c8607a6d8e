//! Loads of one word for each lane, inside a stretch.
//!
//! Most find all their words within a *window* that starts at the first lane's offset: one address, consecutive
//! words, or a few rows of a tile. Then a permutation does the load. Whether the offsets fit a window is worked out
//! once, for all the loads that add a uniform amount to them. Any others take a detour through a gather.

use super::assembler::*;
use super::encode::*;
use super::entry::{Arguments, Reach, StrayLoad};
use super::stretch::{MASK_POINTERS, Places, Stretch, number};
use super::trace::{Home, Load, Traced};
use crate::code::Operand;
use crate::ir::System;
use crate::ops::{Primitive, SIGN};
use std::mem::offset_of;

/// The most that machine code reads past a word that it needs.
pub const WINDOW_BYTES: usize = crate::interpreter::WORKGROUP_PADDING;

/// One way of a load whose window does not serve.
pub struct Gather {
    start: Label,
    /// Reads the window whose offset is in `RCX`.
    permute: Label,
    onward: Label,
    window_start: Place,
    load: Load,
    way: usize,
    offsets: Place,
    result: u8,
}

/// The temporary that holds a gather's offsets.
const INDICES: u8 = 0;

impl Stretch<'_> {
    /// Gives each lane's word number in the window, and leaves the window's offset in memory. Where the lanes do not
    /// fit, that offset is beyond any buffer.
    pub fn window(&mut self, result: Traced, offsets: Traced) {
        let (sources, targets) = (self.in_register(offsets), self.claim(result));
        let starts = self.registers.give_side_place(result);
        let (starts, bytes) = (self.memory(starts), if self.width == Width::Avx512 { WINDOW_BYTES as u32 } else { 32 });
        let [outside, two] = [!(bytes - 4), 2].map(|bits| self.pool.place(bits, self.width));
        let far = self.pool.place(1 << 30, Width::Avx2);
        for way in 0..self.ways {
            let (source, target) = (number(sources[way]), number(targets[way]));
            self.emit(VBROADCASTSS, 0, 0, sources[way]);
            self.assembler.vector(Width::Uniform, VMOVD_TO_GENERAL, 0, 0, Place::Register(RCX));
            self.emit(plain(Primitive::ISub), target, source, Place::Register(0));
            if self.width == Width::Avx512 {
                self.emit(VPTESTMD, SCRATCH_MASK, target, outside);
                self.assembler.vector(Width::Uniform, KORTESTW, SCRATCH_MASK, 0, Place::Register(SCRATCH_MASK));
            } else {
                self.emit(VPTEST, target, 0, outside);
            }
            self.assembler.scalar(MOVE_UNLESS_ZERO, RCX, far);
            self.assembler.scalar(STORE, RCX, starts[way]);
            self.emit(plain(Primitive::Right), target, target, two);
        }
    }

    pub fn load(&mut self, load: Load, result: Traced, [window, offsets]: [Traced; 2]) {
        let (indices, targets) = (self.in_register(window), self.claim(result));
        let starts = self.memory(self.registers.side_place(window));
        let offsets: Places = self.wherever(offsets);
        if load.uniform != Operand::ZERO {
            self.assembler.scalar(LOAD_SIGNED, RDX, Place::Memory(FRAME, load.uniform.offset() as i32));
        }
        for way in 0..self.ways {
            let (result, index) = (number(targets[way]), number(indices[way]));
            let [start, permute, onward] = [(); 3].map(|_| self.assembler.label());
            let window_start = starts[way];
            self.gathers.push(Gather {
                start,
                permute,
                onward,
                window_start,
                load,
                way,
                offsets: offsets[way],
                result,
            });
            self.compare_window(load, window_start, offset_of!(Reach, window_limit));
            self.assembler.jump(Some(When::NotBelow), start);
            self.assembler.bind(permute);
            self.assembler.scalar(ADD, RCX, Reach::field(load.reach, offset_of!(Reach, base)));
            if self.width == Width::Avx512 {
                self.emit(VMOVUPS, result, 0, Place::Memory(RCX, 0));
                self.emit(VPERMT2D, result, index, Place::Memory(RCX, 64));
            } else {
                self.emit(VPERMD, result, index, Place::Memory(RCX, 0));
            }
            self.assembler.bind(onward);
        }
    }

    /// Leaves the offset of the load's window in `RCX`, and compares it with a field of the load's `Reach`.
    fn compare_window(&mut self, load: Load, start: Place, limit: usize) {
        let displacement = load.constant.cast_signed();
        let sum = match load.uniform {
            Operand::ZERO => Place::Memory(RCX, displacement),
            _ => Place::Indexed(RCX, RDX, displacement),
        };
        self.assembler.scalar(LOAD, RCX, start);
        self.assembler.scalar(ADDRESS, RCX, sum);
        self.assembler.scalar(COMPARE, RCX, Reach::field(load.reach, limit));
    }

    /// Gathers take signed offsets, so these count from the middle of the unsigned range. `RDX` must survive.
    pub fn gather(&mut self, Gather { start, permute, onward, window_start, load, way, offsets, result }: Gather) {
        let mask = SCRATCH_MASK;
        self.assembler.bind(start);
        self.transfer(false, INDICES, Place::Broadcast(FRAME, load.uniform.offset() as i32));
        let constant = self.pool.place(load.constant ^ SIGN, self.width);
        self.emit(plain(Primitive::IAdd), INDICES, INDICES, constant);
        self.emit(plain(Primitive::IAdd), INDICES, INDICES, offsets);
        self.transfer(
            false,
            result,
            Place::Broadcast(SPILLS, Reach::offset(load.reach) + offset_of!(Reach, signed_end) as i32),
        );
        let active = Place::Memory(MASK_POINTERS[way], Operand::ACTIVE.offset() as i32);
        if self.width == Width::Avx512 {
            self.transfer(true, mask, active);
            self.assembler.evex(plain(Primitive::SLt), [mask, result, mask], Place::Register(INDICES), 64);
        } else {
            self.emit(plain(Primitive::SLt), mask, result, Place::Register(INDICES));
            self.spread_mask(result, active);
            self.emit(plain(Primitive::And), mask, mask, Place::Register(result));
        }
        let [strays, gather] = [(); 2].map(|_| self.assembler.label());
        self.find_strays(active);
        self.assembler.jump(Some(When::NotZero), strays);
        self.compare_window(load, window_start, offset_of!(Reach, padded_limit));
        self.assembler.jump(Some(When::Below), permute);
        self.assembler.bind(gather);
        self.assembler.scalar(LOAD, RCX, Reach::field(load.reach, offset_of!(Reach, middle)));
        self.emit(plain(Primitive::Xor), result, result, Place::Register(result));
        match self.width {
            Width::Avx512 => self.assembler.evex(VPGATHERDD, [result, 0, mask], Place::Indexed(RCX, INDICES, 0), 4),
            _ => self.emit(VPGATHERDD, result, mask, Place::Indexed(RCX, INDICES, 0)),
        }
        self.assembler.jump(None, onward);
        self.assembler.bind(strays);
        self.note_strays(load.step);
        self.assembler.jump(None, gather);
    }

    /// Leaves in `RCX` the `active` lanes that a gather's mask leaves out, and the zero flag set if there are none.
    fn find_strays(&mut self, active: Place) {
        let mask = Place::Register(SCRATCH_MASK);
        match self.width {
            Width::Avx512 => self.assembler.vector(Width::Uniform, KMOVW_TO_GENERAL, RCX, 0, mask),
            _ => self.emit(VMOVMSKPS, RCX, 0, mask),
        }
        self.assembler.scalar(if self.width == Width::Avx512 { LOAD_16 } else { LOAD_BYTE }, R10, active);
        self.assembler.scalar(XOR, RCX, Place::Register(R10));
    }

    /// Records the lanes in `RCX` and their offsets, to be reported when the machine code returns.
    fn note_strays(&mut self, step: u32) {
        let field = |offset: usize| Place::Memory(R10, (step as usize * size_of::<StrayLoad>() + offset) as i32);
        self.assembler.scalar(LOAD, R10, argument(offset_of!(Arguments, stray_loads)));
        self.assembler.scalar(STORE, RCX, field(offset_of!(StrayLoad, lanes)));
        self.emit(VMOVUPS_STORE, INDICES, 0, field(offset_of!(StrayLoad, offsets)));
        self.assembler.set(RCX, u64::MAX);
        self.assembler.scalar(STORE, RCX, argument(offset_of!(Arguments, strayed)));
        self.assembler.scalar(STORE, RCX, Place::Memory(FRAME, Operand::system(System::AnyOutOfRange).offset() as i32));
    }

    /// Where a value is now, without moving it.
    fn wherever(&mut self, value: Traced) -> Places {
        let found = self.registers.of(value);
        match (found.register, found.home) {
            (Some(register), _) => self.physical(register),
            (None, home) => self.memory(home.unwrap_or(Home::Constant(0))),
        }
    }
}
