//! Runs one wave or workgroup as machine code, if its program has some.

use super::shader_core::Wave;
use crate::error::Fault;
use crate::fixed_function::{FixedFunction, IoTables};
use crate::interpreter::Context;
use crate::native::{Invocations, Native};
use simd::Lanes;

/// A shader that always underflows wastes one tentative run in so many.
const EXACT_RUNS_AFTER_REPETITION: u32 = 16;

/// What a run leaves behind, besides its outputs.
pub struct Finished {
    /// As `Context::helpers`.
    pub helpers: u64,
    /// As `Context::counts`.
    pub counts: [u32; 3],
}

impl Wave<'_> {
    /// Makes room for the code's frame, and gives its size. `None` if the system refuses.
    #[inline(always)]
    pub(super) fn grow_frame(&mut self, native: &Native) -> Option<usize> {
        let (frames, registers) = (&mut self.state.frames, native.frame_registers());
        if frames.len() < registers {
            frames.try_reserve(registers - frames.len()).ok()?;
            frames.resize(registers, Lanes::ZERO);
        }
        Some(registers)
    }

    /// `None`, with nothing done that may not be done again, if the interpreter must do it. A workgroup ignores `active`.
    #[inline(always)]
    pub(super) fn run_natively(
        &mut self,
        lanes: [u64; 2],
        tables: &mut IoTables,
        fixed_function: &mut dyn FixedFunction,
    ) -> Option<Result<Finished, Fault>> {
        let (program, level) = (self.program, self.state.level);
        let mut native = program.promotion.native(level, self.state.jit, &self.frame(0))?;
        if native.is_tentative() {
            if self.state.exact_runs == 0 && native.can_be_repeated(&self.resources) {
                simd::take_early_flush();
                let outcome = self.launch(native, lanes, tables, fixed_function)?;
                if !simd::take_early_flush() {
                    return Some(outcome);
                }
                self.state.runs.repeated += 1;
                self.state.exact_runs = EXACT_RUNS_AFTER_REPETITION;
                self.state.watchdog.restart();
            }
            self.state.exact_runs = self.state.exact_runs.saturating_sub(1);
            native = native.exact(program, level)?;
        }
        self.launch(native, lanes, tables, fixed_function)
    }

    #[inline(always)]
    fn launch(
        &mut self,
        native: &Native,
        [active, helpers]: [u64; 2],
        tables: &mut IoTables,
        fixed_function: &mut dyn FixedFunction,
    ) -> Option<Result<Finished, Fault>> {
        let (program, jit) = (self.program, self.state.jit);
        let registers = self.grow_frame(native)?;
        let invocations = match program.has_whole_workgroups() {
            true => Invocations::Workgroup { order: self.state.wave_order },
            false => Invocations::Wave,
        };
        let (mut context, scratch) = self.context_and_scratch(0..registers, active, tables, fixed_function);
        context.helpers = helpers;
        let outcome = native.run(&mut context, scratch, jit, invocations)?;
        let finished = Finished { helpers: context.helpers, counts: context.counts };
        self.state.runs.native += 1;
        Some(outcome.map(|_| finished))
    }

    /// Runs a wave that cannot suspend, in the best tier that its program has.
    #[inline(always)]
    pub(super) fn run_wave(
        &mut self,
        [active, helpers]: [u64; 2],
        tables: &mut IoTables,
        fixed_function: &mut dyn FixedFunction,
    ) -> Result<Finished, Fault> {
        if self.state.poison {
            self.poison_frame(0);
        }
        self.state.watchdog.restart();
        if let Some(outcome) = self.run_natively([active, helpers], tables, fixed_function) {
            return outcome;
        }
        let entry = self.program.code.entry;
        self.interpret(0, active, tables, fixed_function, |context| {
            context.helpers = helpers;
            context.interpret(entry).map(|_| Finished { helpers: context.helpers, counts: context.counts })
        })
    }

    /// Has `work` interpret a wave, which counts toward compiling its program.
    #[inline(always)]
    pub(super) fn interpret<R>(
        &mut self,
        frame: usize,
        active: u64,
        tables: &mut IoTables,
        fixed_function: &mut dyn FixedFunction,
        work: impl FnOnce(&mut Context) -> R,
    ) -> R {
        let countdown = self.state.watchdog.countdown;
        let outcome = work(&mut self.context(frame, active, tables, fixed_function));
        self.state.runs.interpreted += 1;
        let (program, level, jit) = (self.program, self.state.level, self.state.jit);
        let iterations = countdown.abs_diff(self.state.watchdog.countdown);
        program.promotion.note_run(program, level, jit, &self.frame(0), iterations);
        outcome
    }
}
