//! Fills what a wave has not written with junk, for `Config::poison` and `Config::seed`, so that reading it shows in the results.

use super::shader_core::Wave;
use crate::code::Operand;
use crate::seed::Seed;
use simd::Lanes;

/// The same on every run, and unlike any value that a shader is likely to want. As a mask it has half its bits set.
fn junk(seed: Option<Seed>, register: usize) -> Lanes {
    if let Some(seed) = seed {
        return Lanes::from_fn(|lane| seed.junk(register * simd::WAVE + lane));
    }
    Lanes::from_fn(|lane| {
        let mixed = ((register * simd::WAVE + lane + 1) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        ((mixed ^ mixed >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
    })
}

impl Wave<'_> {
    /// Spares only the inputs, and what is set once for each bind.
    #[cold]
    pub(super) fn poison_frame(&mut self, index: usize) {
        let (layout, seed, poisons_registers) =
            (&self.program.code.frame, self.state.seed, self.state.poisons_registers);
        let mut frame = self.frame(index);
        let slots = layout.temporary_slots.clone().map(Operand::scalar).chain([Operand::EDGE, Operand::SPARE]);
        for slot in slots.filter(|_| poisons_registers) {
            let Lanes([low, high, ..]) = junk(seed, slot.slot());
            *frame.scalar_mut(slot) = u64::from(high) << 32 | u64::from(low);
        }
        let first = if poisons_registers { layout.first_written } else { layout.first_private };
        for register in first as usize..layout.registers as usize {
            frame.registers_mut()[register] = junk(seed, register);
        }
    }

    #[cold]
    pub(super) fn poison_workgroup_memory(&mut self) {
        let seed = self.state.seed;
        self.fill_workgroup_memory(&|number| junk(seed, number));
    }
}
