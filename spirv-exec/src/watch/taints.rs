//! Which values of a wave come from unwritten memory.

use crate::code::{FrameLayout, Operand};
use checker::Origin;
use simd::Lanes;

/// The unwritten part of one value. A uniform value has all lanes or none.
#[derive(Clone, Copy, Debug, Default)]
pub struct Taint {
    pub lanes: u64,
    /// The bits that are unwritten in all those lanes.
    pub bits: u32,
    /// Of one of the lanes.
    pub origin: Origin,
}

impl Taint {
    pub fn whole(lanes: u64, origin: Origin) -> Taint {
        Taint { lanes, bits: u32::MAX, origin }
    }

    #[inline(always)]
    pub fn is_clean(self) -> bool {
        self.lanes == 0
    }

    /// As `whole`: any unwritten bit can change all those of a result.
    #[inline(always)]
    pub fn spread(self) -> Taint {
        Taint { bits: u32::MAX, ..self }
    }

    #[inline(always)]
    pub fn within(self, lanes: u64) -> Taint {
        Taint { lanes: self.lanes & lanes, ..self }
    }

    pub fn with_bits(self, bits: u32) -> Taint {
        if bits == 0 { Taint::default() } else { Taint { bits, ..self } }
    }

    /// Where lanes differ in their bits, it errs toward those being written.
    #[inline(always)]
    pub fn or(self, other: Taint) -> Taint {
        if self.is_clean() || other.is_clean() {
            return if self.is_clean() { other } else { self };
        }
        let bits = if self.lanes == other.lanes { self.bits | other.bits } else { self.bits & other.bits };
        if bits == 0 { self } else { Taint { lanes: self.lanes | other.lanes, bits, origin: self.origin } }
    }
}

/// A taint for each scalar slot and each register of a frame.
#[derive(Default)]
pub struct Taints {
    values: Vec<Taint>,
    scalar_registers: usize,
    /// The index of the first register of private memory.
    first_private: usize,
    /// How many are not clean: of the values, and of the words of private memory.
    counts: [usize; 2],
}

impl Taints {
    /// Makes all clean.
    pub fn reset(&mut self, layout: &FrameLayout) {
        self.scalar_registers = layout.scalar_registers as usize;
        self.first_private = self.index(Operand::vector(layout.first_private).offset());
        if std::mem::take(&mut self.counts) != [0; 2] {
            self.values.clear();
        }
        let len = self.index(Operand::vector(layout.registers).offset());
        platform::allocation::resize(&mut self.values, len, Taint::default());
    }

    /// From a byte offset into the frame.
    #[inline(always)]
    fn index(&self, offset: u32) -> usize {
        let (slot, register) = (offset as usize / size_of::<u64>(), offset as usize / size_of::<Lanes>());
        let slots_per_register = Operand::SLOTS_PER_REGISTER as usize;
        if register < self.scalar_registers {
            slot
        } else {
            register + self.scalar_registers * (slots_per_register - 1)
        }
    }

    /// Whether all values are, private memory aside.
    #[inline(always)]
    pub fn are_clean(&self) -> bool {
        self.counts[0] == 0
    }

    #[inline(always)]
    pub fn has_clean_private_memory(&self) -> bool {
        self.counts[1] == 0
    }

    #[inline(always)]
    pub fn at(&self, offset: u32) -> Taint {
        self.values[self.index(offset)]
    }

    #[inline(always)]
    pub fn set_at(&mut self, offset: u32, taint: Taint) {
        let index = self.index(offset);
        let (old, count) = (&mut self.values[index], &mut self.counts[usize::from(index >= self.first_private)]);
        *count = *count + usize::from(!taint.is_clean()) - usize::from(!old.is_clean());
        *old = taint;
    }

    #[inline(always)]
    pub fn of(&self, operand: Operand) -> Taint {
        self.at(operand.offset())
    }

    /// For a word or a wide value, not a mask.
    #[inline(always)]
    pub fn set(&mut self, operand: Operand, taint: Taint) {
        let is_uniform = operand.is_scalar() && !taint.is_clean();
        self.set_at(operand.offset(), if is_uniform { Taint { lanes: u64::MAX, ..taint } } else { taint });
    }

    /// What any of the operands has, in all its bits.
    #[inline]
    pub fn of_any(&self, operands: &[Operand]) -> Taint {
        if self.are_clean() {
            return Taint::default();
        }
        operands.iter().fold(Taint::default(), |all, &operand| all.or(self.of(operand).spread()))
    }

    #[inline]
    pub fn set_all(&mut self, operands: &[Operand], taint: Taint) {
        if !(self.are_clean() && taint.is_clean()) {
            operands.iter().for_each(|&operand| self.set(operand, taint));
        }
    }

    /// The scalar slots that are not clean.
    pub fn uniform(&self) -> impl Iterator<Item = (Operand, Taint)> {
        let slots = if self.are_clean() { 0 } else { self.scalar_registers as u32 * Operand::SLOTS_PER_REGISTER };
        (0..slots).map(Operand::scalar).map(|slot| (slot, self.of(slot))).filter(|(_, taint)| !taint.is_clean())
    }
}
