//! Runs the waves of a ray tracing pipeline, which pause at each call. A wave ends in the tier in which it started.

use super::shader_core::{Paused, Wave};
use crate::calls::Call;
use crate::code::Suspended;
use crate::error::Fault;
use crate::fixed_function::IoTables;
use crate::ir::Suspension;
use crate::native::{Invocations, Native};
use simd::Lanes;

/// The call at which a wave has paused, with the lanes that make it. `None` once the wave has ended.
type Outcome = Result<Option<(Call, u64)>, Fault>;

impl<'a> Wave<'a> {
    /// The mailbox, and then the variables that calls and the interface name.
    pub fn private_memory(&mut self) -> &mut [Lanes] {
        let layout = &self.program.code.frame;
        &mut self.state.frames[layout.first_private as usize..layout.registers as usize]
    }

    /// Comes before the inputs and the private memory are filled for `start`.
    pub fn prepare(&mut self) {
        if self.state.poison {
            self.poison_frame(0);
        }
    }

    /// Runs some lanes of a ray tracing shader up to its first call. Gives that and its lanes, unless the wave ends.
    pub fn start(&mut self, active: u64) -> Outcome {
        let _environment = self.float_environment();
        self.state.watchdog.restart();
        let (program, level, jit) = (self.program, self.state.level, self.state.jit);
        let native = program.promotion.native(level, jit, &self.frame(0));
        let outcome = native.and_then(|native| self.go_natively(native, active, Invocations::Wave));
        outcome.unwrap_or_else(|| self.go_interpreted(self.program.code.entry, active))
    }

    /// Goes on after a call, as `start` does. Panics unless the wave has paused.
    pub fn resume(&mut self) -> Outcome {
        let _environment = self.float_environment();
        let Paused { native, resume_at, lanes, .. } = self.paused.take().expect("the wave has paused");
        match native {
            Some(native) => self.go_natively(native, lanes, Invocations::Paused).expect("the code has its memory"),
            None => self.go_interpreted(resume_at, lanes),
        }
    }

    fn go_natively(&mut self, native: &'a Native, active: u64, invocations: Invocations) -> Option<Outcome> {
        let registers = self.grow_frame(native)?;
        let (jit, mut tables, mut nothing) = (self.state.jit, IoTables::default(), ());
        let (mut context, scratch) = self.context_and_scratch(0..registers, active, &mut tables, &mut nothing);
        let outcome = native.run(&mut context, scratch, jit, invocations)?;
        let (step, lanes) = (context.step, context.active);
        self.state.runs.native += 1;
        self.paused =
            matches!(outcome, Ok(Some(_))).then_some(Paused { native: Some(native), step, resume_at: 0, lanes });
        Some(outcome.map(|call| call.map(|call| (call, lanes))))
    }

    fn go_interpreted(&mut self, mut step: u32, mut active: u64) -> Outcome {
        self.paused = None;
        loop {
            let (suspended, lanes) = self.interpret(0, active, &mut IoTables::default(), &mut (), |context| {
                context.interpret(step).map(|suspended| (suspended, context.active))
            })?;
            let Some(Suspended { resume_at, reason }) = suspended else { return Ok(None) };
            (step, active) = (resume_at, lanes);
            if let Suspension::Call(call) = reason {
                // The call's own step comes before the one that suspends.
                self.paused = Some(Paused { native: None, step: resume_at.saturating_sub(2), resume_at, lanes });
                return Ok(Some((call, lanes)));
            }
        }
    }

    fn calling_step(&self) -> u32 {
        self.paused.map_or(u32::MAX, |paused| paused.step)
    }

    /// Names the shader and the call at which it has paused, for messages.
    pub fn describe_call(&self) -> String {
        self.program.diagnostics.describe_step(self.program.stage, self.calling_step())
    }

    /// As `rays::Traversal::run`, through the trees that this wave can reach. Messages name its call.
    pub fn traverse(&mut self, rays: &mut rays::Wave, lanes: [u64; 2]) -> Result<rays::Progress, Fault> {
        let (step, mut tables, mut nothing) = (self.calling_step(), IoTables::default(), ());
        let mut context = self.context(0, lanes[0] | lanes[1], &mut tables, &mut nothing);
        context.step = step;
        context.traverse(rays, lanes)
    }

    /// Counts the rays of these lanes as hits.
    pub fn count_hits(&mut self, lanes: u64) {
        self.state.rays.count_hits(lanes);
    }

    /// Counts a call by any shader under this wave against its time limit.
    pub fn count_call(&mut self) -> Result<(), Fault> {
        self.state.watchdog.long_step()
    }
}
