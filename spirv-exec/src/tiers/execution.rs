//! Runs one wave or workgroup as machine code, if its program has some.

use super::shader_core::Wave;
use crate::error::Fault;
use crate::fixed_function::{FixedFunction, IoTables};
use crate::interpreter::Context;
use crate::native::Invocations;
use simd::Lanes;

/// What a run leaves behind, besides its outputs.
pub struct Finished {
    /// As `Context::helpers`.
    pub helpers: u64,
    /// As `Context::counts`.
    pub counts: [u32; 3],
}

impl Wave<'_> {
    /// `None`, with nothing done, if the interpreter must do it. A workgroup ignores `active`.
    #[inline(always)]
    pub(super) fn run_natively(
        &mut self,
        [active, helpers]: [u64; 2],
        tables: &mut IoTables,
        fixed_function: &mut dyn FixedFunction,
    ) -> Option<Result<Finished, Fault>> {
        let (program, jit) = (self.program, self.state.jit);
        let native = program.promotion.native(self.state.level, jit, &self.frame(0))?;
        let (frames, registers) = (&mut self.state.frames, native.frame_registers());
        if frames.len() < registers {
            frames.try_reserve(registers - frames.len()).ok()?;
            frames.resize(registers, Lanes::ZERO);
        }
        let invocations = if program.has_whole_workgroups() { Invocations::Workgroup } else { Invocations::Wave };
        let (mut context, scratch) = self.context_and_scratch(0..registers, active, tables, fixed_function);
        context.helpers = helpers;
        let outcome = native.run(&mut context, scratch, jit, invocations)?;
        let finished = Finished { helpers: context.helpers, counts: context.counts };
        self.state.runs.native += 1;
        Some(outcome.map(|()| finished))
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
