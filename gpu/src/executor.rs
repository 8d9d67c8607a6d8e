//! Walks a command buffer.

use crate::geometry::Feedback;
use crate::pass::{Flush, Pass};
use crate::query::ActiveQueries;
use crate::{Command, Gpu, Lost, Predicate, QueryCommand, compute};
use spirv_exec::Fault;

pub(crate) fn execute(gpu: &Gpu, commands: &[Command]) -> Result<(), Lost> {
    let mut executor =
        Executor { gpu, pass: None, predicate: None, queries: ActiveQueries::default(), open_queries: 0 };
    executor.run(commands)?;
    Ok(executor.end_rendering()?)
}

struct Executor<'a> {
    gpu: &'a Gpu,
    pass: Option<Pass<'a>>,
    predicate: Option<Predicate>,
    queries: ActiveQueries<'a>,
    /// Runs ahead of `queries`, because a pass holds query commands back until its draws are done.
    open_queries: u32,
}

impl<'a> Executor<'a> {
    fn run(&mut self, commands: &'a [Command]) -> Result<(), Fault> {
        commands.iter().take_while(|_| !self.gpu.is_abandoned()).try_for_each(|command| self.step(command))
    }

    fn step(&mut self, command: &'a Command) -> Result<(), Fault> {
        let gpu = self.gpu;
        match command {
            Command::Draw(_) | Command::Dispatch(_) | Command::ClearAttachments(_)
                if self.predicate.is_some_and(|predicate| predicate.discards()) => {}
            Command::BeginConditional(predicate) => self.predicate = Some(*predicate),
            Command::EndConditional => self.predicate = None,
            Command::BeginRendering(rendering) => {
                self.end_rendering()?;
                self.pass = Some(Pass::new(gpu, rendering));
            }
            Command::EndRendering => self.end_rendering()?,
            Command::Barrier => self.flush(Flush::Partial)?,
            Command::Draw(draw) => {
                if let Some(pass) = &mut self.pass {
                    pass.draw(draw, self.open_queries > 0, &mut self.queries)?;
                }
            }
            Command::ClearAttachments(clear) => self.pass.iter_mut().for_each(|pass| pass.clear(clear)),
            Command::Dispatch(dispatch) => self.queries.add(&compute::dispatch(gpu, dispatch)?),
            Command::Transfer(transfer) => transfer.run(gpu.config.level, &gpu.pool),
            Command::Execute(commands) => self.run(commands)?,
            Command::Query(command) => self.query(command),
            Command::SetEvent(event, value) => {
                self.flush(Flush::Partial)?;
                event.set(*value);
            }
            Command::WaitEvent(event) => event.wait(|| gpu.is_abandoned()),
            Command::BeginTransformFeedback(buffers) => {
                self.swap_feedback(Some(Feedback::new(buffers)))?;
            }
            Command::EndTransformFeedback(counters) => {
                if let Some(feedback) = self.swap_feedback(None)? {
                    feedback.store_counters(counters);
                }
            }
        }
        Ok(())
    }

    fn query(&mut self, command: &'a QueryCommand) {
        match command {
            QueryCommand::Begin { .. } => self.open_queries += 1,
            QueryCommand::End { .. } => self.open_queries = self.open_queries.saturating_sub(1),
            _ => {}
        }
        match &mut self.pass {
            Some(pass) => pass.hold_back(command),
            None => self.queries.run(command, 1, &|| self.gpu.is_abandoned()),
        }
    }

    fn swap_feedback(&mut self, feedback: Option<Feedback>) -> Result<Option<Feedback>, Fault> {
        self.flush(Flush::Partial)?;
        Ok(self.pass.as_mut().and_then(|pass| std::mem::replace(&mut pass.feedback, feedback)))
    }

    fn flush(&mut self, flush: Flush) -> Result<(), Fault> {
        self.pass.as_mut().map_or(Ok(()), |pass| pass.flush(flush, &mut self.queries))
    }

    fn end_rendering(&mut self) -> Result<(), Fault> {
        self.flush(Flush::Last)?;
        self.pass = None;
        Ok(())
    }
}
