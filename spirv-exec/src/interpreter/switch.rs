//! Finds the arms of a switch that lanes take.

use super::context::Context;
use crate::code::{Arm, Arms, Operand};
use simd::{VECTORS, WIDTH, dispatch};

/// The index of the arm that has `word`.
#[inline(always)]
fn find<T>(arms: &[Arm<T>], word: u32) -> usize {
    arms.partition_point(|arm| arm.least <= word) - 1
}

impl Context<'_, '_> {
    /// The step at which a `Step::Switch` goes on.
    #[inline(never)]
    pub fn switch(&self, selector: Operand, arms: Arms) -> u32 {
        let arms = &self.code.jump_arms[arms.range()];
        arms[find(arms, self.frame.word(selector, 0))].outcome
    }

    /// Does a `Step::Distribute`. Looks up the first lane that is left, and serves with it all that take its arm.
    #[inline(never)]
    pub fn distribute(&mut self, selector: Operand, arms: Arms) {
        let (arms, frame, mut lanes) = (&self.code.waiting_arms[arms.range()], &mut self.frame, self.active);
        dispatch!(self.level, simd => while lanes != 0 {
            let index = find(arms, frame.word(selector, lanes.trailing_zeros() as usize));
            let Arm { least, outcome: waiting } = arms[index];
            let last = arms.get(index + 1).map_or(u32::MAX, |next| next.least - 1);
            let mut others = 0;
            for vector in 0..VECTORS {
                let distances = frame.vector(simd, selector, vector) - least;
                others |= u64::from(distances.gt(last - least).bits()) << (vector * WIDTH);
            }
            *frame.scalar_mut(waiting) |= lanes & !others;
            lanes &= others;
        });
    }
}
