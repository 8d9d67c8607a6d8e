//! The ways into and out of a function. The calling convention is the same on Linux, macOS and Windows, as far as it is
//! used here, and no frame is as large as a page.

use super::assembler::{Assembler, Test};
use super::memory::{Place, Transfer};
use super::opcodes::*;
use super::registers::{ADDRESS, BASES, CALLER_SAVED_SCALARS, FRAME, LINK, Number, SCRATCH, STACK, VECTORS};
use crate::encoding::{Location, Physical, Stubs};
use crate::linkage::Header;
use std::mem::offset_of;

/// What a function must keep, as pairs that are saved together. Of v8 to v15 only the low halves count.
const CALLEE_SAVED: [(Opcode, [Number; 2]); 10] = [
    (STP_X, [FRAME, LINK]),
    (STP_X, [19, 20]),
    (STP_X, [21, 22]),
    (STP_X, [23, 24]),
    (STP_X, [25, 26]),
    (STP_X, [27, 28]),
    (STP_D, [8, 9]),
    (STP_D, [10, 11]),
    (STP_D, [12, 13]),
    (STP_D, [14, 15]),
];
/// The size of a pair, and the alignment of the stack.
const SLOT: i64 = 16;

impl Assembler<'_> {
    /// `slot` counts from the stack pointer.
    fn pair(&mut self, opcode: Opcode, [first, second]: [Number; 2], slot: usize) {
        self.unary(opcode | (2 * slot as u32) << 15 | u32::from(second) << 10, first, STACK);
    }

    /// The loop over the strips, whose variables are on the stack.
    pub fn launcher(&mut self, stubs: Stubs) {
        let [context, shared, state] = BASES;
        let [context_argument, shared_argument, states, stride, strips, resumes] = [0, 1, 2, 3, 4, 5];
        let (layout_slot, progress_slot) = (CALLEE_SAVED.len(), CALLEE_SAVED.len() + 1);
        let frame_bytes = SLOT * (progress_slot as i64 + 1);
        self.add_constant(STACK, STACK, -frame_bytes);
        CALLEE_SAVED.into_iter().enumerate().for_each(|(slot, (opcode, pair))| self.pair(opcode, pair, slot));
        self.add_constant(FRAME, STACK, 0);
        self.copy_scalar(context, context_argument);
        self.copy_scalar(shared, shared_argument);
        self.pair(STP_X, [states, stride], layout_slot);

        let next_strip = self.0.symbol();
        self.0.bind(next_strip);
        self.trailing_zeros(SCRATCH, strips);
        self.transfer(Transfer::scalar(8), SCRATCH, Place::at(context, offset_of!(Header, strip) as i64));
        self.pair(STP_X | LOAD, [states, stride], layout_slot);
        self.binary(MADD | WIDE | u32::from(states) << 10, state, SCRATCH, stride);
        self.add_constant(SCRATCH, strips, -1);
        self.binary(AND | WIDE, strips, strips, SCRATCH);
        self.pair(STP_X, [strips, resumes], progress_slot);
        self.referring(ADR | u32::from(ADDRESS), stubs.start);
        self.skip_next_if(Test::Zero(resumes));
        self.transfer(Transfer::scalar(8).load(), ADDRESS, Place::at(state, 0));
        self.unary(BLR, 0, ADDRESS);
        self.pair(STP_X | LOAD, [strips, resumes], progress_slot);
        self.jump_if(Test::NotZero(strips), next_strip);

        CALLEE_SAVED.into_iter().enumerate().for_each(|(slot, (opcode, pair))| self.pair(opcode | LOAD, pair, slot));
        self.add_constant(STACK, STACK, frame_bytes);
        self.word(RET);
        self.align(32);
    }

    pub fn suspend(&mut self) {
        let (resume, [.., state]) = (self.0.symbol(), BASES);
        self.referring(ADR | u32::from(SCRATCH), resume);
        self.transfer(Transfer::scalar(8), SCRATCH, Place::at(state, 0));
        self.word(RET);
        self.0.bind(resume);
    }

    /// The stub finds the call's number in `SCRATCH`, and the way back to the launcher in `ADDRESS`, which it keeps.
    pub fn call(&mut self, number: u32, stubs: Stubs) {
        self.set(SCRATCH, number.into());
        self.copy_scalar(ADDRESS, LINK);
        self.referring(BL, stubs.call);
        self.copy_scalar(LINK, ADDRESS);
    }

    pub fn call_stub(&mut self) {
        let saved = simd::set_bits(CALLER_SAVED_SCALARS | VECTORS).map(|physical| physical as Physical);
        let saved: Vec<(Physical, i32)> = saved.chain([ADDRESS, LINK]).zip((0..).step_by(SLOT as usize)).collect();
        let (frame_bytes, [context, ..]) = (SLOT * saved.len() as i64, BASES);
        self.add_constant(STACK, STACK, -frame_bytes);
        saved.iter().for_each(|&(physical, offset)| self.store_register(Place::at(STACK, offset), physical));
        self.copy_scalar(0, context);
        self.copy_scalar(1, SCRATCH);
        self.load(SCRATCH, Location::Memory(context, offset_of!(Header, callback) as i32));
        self.unary(BLR, 0, SCRATCH);
        saved.iter().for_each(|&(physical, offset)| self.load(physical, Location::Memory(STACK, offset)));
        self.add_constant(STACK, STACK, frame_bytes);
        self.word(RET);
    }
}
