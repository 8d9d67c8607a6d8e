//! Loads and stores of private variables that are indexed by a value. Each word of a variable is a register.

use super::context::Context;
use crate::code::Operand;
use crate::diagnostics::OutOfRange;
use crate::ir::Private;
use simd::{Lanes, Simd, VECTORS, WAVE, WIDTH, dispatch, set_bits, vector_bits};

impl Context<'_, '_> {
    fn first_register(&self, private: Private) -> u32 {
        self.code.frame.first_private + private.first
    }

    /// The register that holds the word at a byte offset into a private variable.
    fn private_register(&mut self, private: Private, offset: u32) -> Option<Operand> {
        if offset / 4 >= private.words {
            self.report(OutOfRange::Variable { offset, size: 4 * private.words });
            return None;
        }
        Some(Operand::vector(self.first_register(private) + offset / 4))
    }

    /// Finds which word of the frame each lane addresses. Returns the active lanes that are inside the variable.
    #[inline(always)]
    fn locate_private(&mut self, private: Private, offsets: Operand, indices: &mut Lanes) -> u64 {
        let (first, frame, mut inside) = (self.first_register(private), &self.frame, 0);
        dispatch!(self.level, simd => for vector in 0..VECTORS {
            let words = frame.register(offsets).u32(simd, vector) >> 2;
            inside |= u64::from(words.lt(private.words).bits()) << (vector * WIDTH);
            indices.set(vector, ((words + first) << WAVE.ilog2()) + simd.lane_numbers() + (vector * WIDTH) as u32);
        });
        if let Some(lane) = set_bits(self.active & !inside).next() {
            self.report(OutOfRange::Variable { offset: self.frame.word(offsets, lane), size: 4 * private.words });
        }
        self.active & inside
    }

    /// The offset, if all the active lanes have the same.
    #[inline(always)]
    fn common_offset(&self, offset: Operand) -> Option<u32> {
        let is_common = self.frame.agreeing(self.level, offset, self.active) == self.active;
        is_common.then(|| self.frame.word(offset, self.active.trailing_zeros() as usize))
    }

    #[inline(never)]
    pub fn load_private(&mut self, private: Private, offset: Operand, result: Operand) {
        if let Some(offset) = self.common_offset(offset) {
            let source = self.private_register(private, offset).unwrap_or(Operand::ZERO);
            return self.copy_lanes(source, result, u64::MAX);
        }
        let mut indices = Lanes::ZERO;
        let (lanes, frame) = (self.locate_private(private, offset, &mut indices), &mut self.frame);
        dispatch!(self.level, simd => for vector in (0..VECTORS).filter(|&vector| vector_bits(self.active, vector) != 0) {
            let indices = simd.mask(vector_bits(lanes, vector)).select(indices.u32(simd, vector), u32::MAX);
            let words = indices.look_up(bytemuck::must_cast_slice(frame.registers()));
            frame.register_mut(result).set(vector, words);
        });
    }

    #[inline(never)]
    pub fn store_private(&mut self, private: Private, offset: Operand, value: Operand) {
        if let Some(offset) = self.common_offset(offset) {
            if let Some(target) = self.private_register(private, offset) {
                self.copy_lanes(value, target, self.active);
            }
            return;
        }
        let mut indices = Lanes::ZERO;
        let (lanes, values) = (self.locate_private(private, offset, &mut indices), self.frame.broadcast(value));
        let words: &mut [u32] = bytemuck::must_cast_slice_mut(self.frame.registers_mut());
        set_bits(lanes).for_each(|lane| words[indices.0[lane % WAVE] as usize] = values.0[lane % WAVE]);
    }

    fn copy_lanes(&mut self, from: Operand, to: Operand, lanes: u64) {
        let frame = &mut self.frame;
        dispatch!(self.level, simd => for vector in 0..VECTORS {
            let mask = simd.mask(vector_bits(lanes, vector));
            let merged = mask.select(frame.vector(simd, from, vector), frame.vector(simd, to, vector));
            frame.register_mut(to).set(vector, merged);
        });
    }
}
