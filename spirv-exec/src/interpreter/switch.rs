//! Finds the arms of a switch that lanes take.

use super::context::Context;
use super::frame::Frame;
use crate::code::{Arm, Arms, Operand};
use simd::{Simd, U32, VECTORS, WIDTH, dispatch};

/// Up to this many arms are all tested. Those tests overlap in the CPU, whereas each look-up waits for the last.
const FEW_ARMS: usize = 16;

/// The lanes whose word, less `least`, is above `span`.
#[inline(always)]
fn outside<S: Simd>(words: &[U32<S>; VECTORS], least: u32, span: u32) -> u64 {
    let mut lanes = 0;
    for (vector, &words) in words.iter().enumerate() {
        lanes |= u64::from((words - least).gt(span).bits()) << (vector * WIDTH);
    }
    lanes
}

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

    /// Does a `Step::Distribute`. All the lanes that take one arm are served at once.
    #[inline(never)]
    pub fn distribute(&mut self, selector: Operand, arms: Arms) {
        let (arms, frame, active) = (&self.code.waiting_arms[arms.range()], &mut self.frame, self.active);
        dispatch!(self.level, simd => distribute(simd, frame, selector, arms, active))
    }
}

#[inline(always)]
fn distribute<S: Simd>(simd: S, frame: &mut Frame, selector: Operand, arms: &[Arm<Operand>], mut lanes: u64) {
    let mut words = [simd.u32(0); VECTORS];
    for (vector, words) in words.iter_mut().enumerate() {
        *words = frame.vector(simd, selector, vector);
    }
    let last_of = |index: usize| arms.get(index + 1).map_or(u32::MAX, |next| next.least - 1);
    if arms.len() <= FEW_ARMS {
        for (index, arm) in arms.iter().enumerate() {
            let later = outside(&words, 0, last_of(index));
            *frame.scalar_mut(arm.outcome) |= lanes & !later;
            lanes &= later;
        }
    }
    while lanes != 0 {
        let index = find(arms, frame.word(selector, lanes.trailing_zeros() as usize));
        let Arm { least, outcome: waiting } = arms[index];
        let others = outside(&words, least, last_of(index) - least);
        *frame.scalar_mut(waiting) |= lanes & !others;
        lanes &= others;
    }
}
