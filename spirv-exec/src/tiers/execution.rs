//! Runs one wave in the best tier that its program has.

use super::promotion::Promotion;
use crate::code::Suspended;
use crate::config::Jit;
use crate::error::Fault;
use crate::interpreter::Context;
use crate::native;

/// One wave that is about to run, with what either tier needs for it.
pub struct Execution<'a, 'tables> {
    /// The state of the wave, which is the same in both tiers.
    pub context: Context<'a, 'tables>,
    pub promotion: &'a Promotion,
    pub jit: Jit,
    pub native_scratch: &'a mut native::Scratch,
}

impl Execution<'_, '_> {
    /// Runs the active lanes from `step`. Returns where and why they stopped, unless the wave has ended.
    #[inline(always)]
    pub fn run(&mut self, step: u32) -> Result<Option<Suspended>, Fault> {
        let context = &mut self.context;
        if let Some(native) = self.promotion.native(context.level, self.jit)
            && let Some(outcome) = native.run(context, self.native_scratch, self.jit, step)
        {
            return outcome;
        }
        let countdown = context.watchdog.countdown;
        let outcome = context.interpret(step);
        let iterations = countdown.abs_diff(context.watchdog.countdown);
        self.promotion.note_run(context.code, context.level, self.jit, iterations);
        outcome
    }
}
