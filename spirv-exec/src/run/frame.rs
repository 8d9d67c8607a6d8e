//! Checked access to one wave's frame.

use crate::code::Operand;
use simd::{Lanes, Simd, U32, WAVE, set_bits};

pub struct Frame<'a>(pub &'a mut [Lanes]);

impl Frame<'_> {
    #[inline(always)]
    pub fn scalar(&self, operand: Operand) -> u64 {
        bytemuck::must_cast_slice::<_, u64>(self.0)[operand.slot()]
    }

    #[inline(always)]
    pub fn slots_mut(&mut self) -> &mut [u64] {
        bytemuck::must_cast_slice_mut(self.0)
    }

    #[inline(always)]
    pub fn scalar_mut(&mut self, operand: Operand) -> &mut u64 {
        &mut self.slots_mut()[operand.slot()]
    }

    #[inline(always)]
    pub fn register(&self, operand: Operand) -> &Lanes {
        &self.0[operand.register()]
    }

    #[inline(always)]
    pub fn register_mut(&mut self, operand: Operand) -> &mut Lanes {
        &mut self.0[operand.register()]
    }

    /// One lane of a uniform or varying word.
    #[inline(always)]
    pub fn word(&self, operand: Operand, lane: usize) -> u32 {
        if operand.is_scalar() { self.scalar(operand) as u32 } else { self.register(operand).0[lane % WAVE] }
    }

    #[inline(always)]
    pub fn set_word(&mut self, operand: Operand, lane: usize, word: u32) {
        match operand.is_scalar() {
            true => *self.scalar_mut(operand) = word.into(),
            false => self.register_mut(operand).0[lane % WAVE] = word,
        }
    }

    /// One lane of the first two operands, low word first.
    #[inline(always)]
    pub fn pair(&self, operands: &[Operand], lane: usize) -> u64 {
        u64::from(self.word(operands[0], lane)) | u64::from(self.word(operands[1], lane)) << 32
    }

    #[inline(always)]
    pub fn set_pair(&mut self, operands: &[Operand], lane: usize, value: u64) {
        self.set_word(operands[0], lane, value as u32);
        self.set_word(operands[1], lane, (value >> 32) as u32);
    }

    #[inline(always)]
    pub fn vector<S: Simd>(&self, simd: S, operand: Operand, vector: usize) -> U32<S> {
        if operand.is_scalar() {
            simd.u32(self.scalar(operand) as u32)
        } else {
            self.register(operand).u32(simd, vector)
        }
    }

    /// A copy of all lanes of a uniform or varying word.
    #[inline(always)]
    pub fn spread(&self, operand: Operand) -> Lanes {
        if operand.is_scalar() { Lanes::splat(self.scalar(operand) as u32) } else { *self.register(operand) }
    }

    /// Those of `lanes`, which must not be empty, in which `operand` is what it is in the first of them.
    pub fn agreeing(&self, operand: Operand, lanes: u64) -> u64 {
        if operand.is_scalar() {
            return lanes;
        }
        let (words, first) = (&self.register(operand).0, self.word(operand, lanes.trailing_zeros() as usize));
        if words.iter().fold(0, |differences, word| differences | word ^ first) == 0 {
            return lanes;
        }
        set_bits(lanes).fold(0, |agreeing, lane| agreeing | u64::from(words[lane] == first) << lane)
    }
}

/// The lanes for which an instruction must work out `result`: one is enough if it is uniform.
#[inline(always)]
pub fn lanes_for(result: Operand, active: u64) -> impl Iterator<Item = usize> {
    set_bits(if result.is_scalar() { 1 } else { active })
}
