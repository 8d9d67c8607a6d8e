//! Walks a command buffer, and hands each command to the pass or to the workers.

use super::check::CommandChecker;
use super::pass::{Linkages, Pass};
use super::queries::CountCollector;
use super::round::Flush;
use super::small_passes::SmallPasses;
use super::sparse;
use super::unordered::{run_discard, run_dispatch, run_trace, run_transfer};
use super::workers::Workers;
use crate::command::draw::{DrawArguments, DrawKind, Predicate};
use crate::command::query::QueryCommand;
use crate::command::recording::{Command, Generator, Mark, Recording};
use crate::data::counts::Counts;
use crate::data::outcome::{Outcome, OutcomeIndex};
use crate::data::pass::items::CountRequest;
use crate::stages::geometry::feedback::FeedbackWriter;
use crate::stages::tree;
use elsa::FrozenVec;
use platform::allocation;
use resources::Pinned;
use spirv_exec::Fault;

/// In commands.
const PREFETCH_DISTANCE: usize = 4;

/// Returns when every command has finished, or the GPU is abandoned.
pub(super) fn execute<'a>(
    workers: &'a Workers,
    queue: usize,
    recording: &'a Recording,
    resources: &'a Pinned,
    pixel: Option<[u32; 2]>,
    outcomes: &'a mut Vec<Outcome>,
) -> Result<(), Fault> {
    let (generated, collector) = (FrozenVec::new(), CountCollector::new(outcomes));
    let mut executor = Executor {
        workers,
        resources,
        generated: &generated,
        pass: None,
        linkages: Linkages::new(),
        small_passes: SmallPasses::default(),
        mark: None,
        pixel,
        predicate: None,
        collector,
        open_queries: 0,
        checker: workers.config.checker.as_deref().map(|checker| CommandChecker::new(checker, queue, resources)),
    };
    executor.run(recording)?;
    executor.end_rendering()?;
    executor.small_passes.run(workers)
}

struct Executor<'a> {
    workers: &'a Workers,
    resources: &'a Pinned,
    /// Kept to the end, since passes hold on to the recordings of their draws.
    generated: &'a FrozenVec<Box<Recording>>,
    pass: Option<Pass<'a>>,
    /// The pass has them while there is one.
    linkages: Linkages<'a>,
    small_passes: SmallPasses<'a>,
    mark: Option<&'a Mark>,
    /// The one whose history is wanted.
    pixel: Option<[u32; 2]>,
    predicate: Option<Predicate>,
    collector: CountCollector<'a>,
    /// Runs ahead of the collector, because a pass holds query commands back until its draws are done.
    open_queries: u32,
    checker: Option<CommandChecker<'a>>,
}

impl<'a> Executor<'a> {
    fn run(&mut self, recording: &'a Recording) -> Result<(), Fault> {
        for (index, command) in recording.commands.iter().enumerate() {
            if self.workers.is_abandoned() {
                break;
            }
            recording.prefetch_command(index + PREFETCH_DISTANCE);
            if !self.small_passes.is_empty() && !self.only_collects(recording, command) {
                self.small_passes.run(self.workers)?;
            }
            self.step(recording, command)?;
        }
        Ok(())
    }

    /// Whether the command touches no device memory yet, so that earlier passes can go on waiting.
    fn only_collects(&self, recording: &Recording, command: &Command) -> bool {
        let can_collect = self.predicate.is_none() && self.pass.as_ref().is_some_and(Pass::may_be_small);
        match command {
            Command::BeginRendering(_) | Command::EndRendering | Command::Execute(_) => true,
            Command::ClearAttachments(_) => can_collect,
            Command::Draw(draw) => {
                let reads_now = match draw.arguments.kind() {
                    DrawKind::Vertices => false,
                    DrawKind::Indexed => recording.state(draw.state).assembly.primitive_restart,
                    DrawKind::Mesh => true,
                };
                can_collect && !reads_now && matches!(draw.arguments, DrawArguments::Direct { .. })
            }
            _ => false,
        }
    }

    fn step(&mut self, recording: &'a Recording, command: &'a Command) -> Result<(), Fault> {
        let (workers, resources) = (self.workers, self.resources);
        allocation::check();
        if let Some(checker) = &mut self.checker {
            checker.check(command);
        }
        match command {
            Command::Note(_) => {}
            Command::Draw(_) | Command::Dispatch(_) | Command::ClearAttachments(_) => {
                self.conditional(recording, command)?
            }
            Command::Mark(mark) => self.mark = Some(mark),
            Command::BeginConditional(predicate) => self.predicate = Some(*predicate),
            Command::EndConditional => self.predicate = None,
            Command::BeginRendering(rendering) => {
                self.end_rendering()?;
                self.pass =
                    Some(Pass::new(workers, resources, rendering, std::mem::take(&mut self.linkages), self.pixel));
                if let (Some(checker), Some(pass)) = (&mut self.checker, &mut self.pass) {
                    pass.unwritten_slots = checker.begin_pass(rendering);
                }
            }
            Command::EndRendering => self.end_rendering()?,
            Command::Barrier => self.flush(Flush::Partial)?,
            Command::Transfer(transfer) if sparse::try_transfer(workers, transfer, resources) => {}
            Command::Transfer(transfer) => {
                run_transfer(workers, transfer, &|memory, user| resources.bytes_for(memory, user))
            }
            Command::Discard(discard) => run_discard(workers, discard, resources),
            Command::TraceRays(trace) => {
                let (outcome, bindings) =
                    (self.add_outcome(None, false), recording.bindings(trace.bindings, resources));
                self.collector.add(&run_trace(workers, trace, bindings, outcome.is_some())?, outcome);
            }
            Command::Tree(command) => {
                tree::run(command, resources, None, &|count, task| workers.pool.for_each(count, task))
            }
            Command::Execute(secondary) => self.run(secondary)?,
            Command::Generate { generator, is_conditional } => self.generate(&**generator, *is_conditional)?,
            Command::Query(command) if matches!(**command, QueryCommand::Copy { .. }) => {
                self.wait(|executor| executor.query(command))?
            }
            Command::Query(command) => self.query(command),
            Command::SetEvent { event, value } => {
                self.flush(Flush::Partial)?;
                self.checker.iter_mut().for_each(|checker| checker.set_event(event, *value));
                event.set(*value);
            }
            Command::WaitEvent(event) => self.wait(|_| event.wait(|| workers.is_abandoned()))?,
            Command::BeginTransformFeedback(buffers) => {
                self.swap_feedback(Some(FeedbackWriter::new(buffers, resources)))?;
            }
            Command::EndTransformFeedback(counters) => {
                if let Some(feedback) = self.swap_feedback(None)? {
                    feedback.store_counters(counters, resources);
                }
            }
        }
        Ok(())
    }

    /// Runs what may wait for another queue or the host. Under the checker, other queues can run meanwhile.
    fn wait(&mut self, work: impl FnOnce(&mut Self)) -> Result<(), Fault> {
        if self.checker.is_some() {
            self.flush(Flush::Partial)?;
        }
        self.checker.iter_mut().for_each(CommandChecker::give_up_turn);
        work(self);
        self.checker.iter_mut().for_each(CommandChecker::take_turn);
        Ok(())
    }

    /// For the command that is about to run, if it has been marked.
    #[inline]
    fn add_outcome(&mut self, predicate: Option<u32>, skipped: bool) -> Option<OutcomeIndex> {
        let (mark, target) = (self.mark.take()?.clone(), self.pass.as_ref().and_then(Pass::first_target));
        Some(self.collector.add_outcome(Outcome {
            mark,
            skipped,
            predicate,
            target,
            history: Default::default(),
            counts: Counts::default(),
        }))
    }

    /// The value of the predicate, if there is one, and whether it discards commands.
    #[inline(always)]
    fn read_predicate(&self) -> (Option<u32>, bool) {
        let Some(Predicate { value, inverted }) = self.predicate else { return (None, false) };
        let value = self.resources.bytes_for(value, "conditional rendering").read::<u32>(0);
        (Some(value), (value == 0) != inverted)
    }

    fn generate(&mut self, generator: &dyn Generator, is_conditional: bool) -> Result<(), Fault> {
        if is_conditional && let (predicate, true) = self.read_predicate() {
            self.add_outcome(predicate, true);
            return Ok(());
        }
        self.mark = None;
        self.run(self.generated.push_get(Box::new(generator.generate(self.resources))))
    }

    /// The commands that conditional rendering governs one by one.
    fn conditional(&mut self, recording: &'a Recording, command: &'a Command) -> Result<(), Fault> {
        let checked = self.checker.as_mut().map(|checker| checker.begin_work(recording, command, self.predicate));
        let (predicate, skipped) = self.read_predicate();
        let outcome = self.add_outcome(predicate, skipped);
        if let (Some(checker), false) = (&mut self.checker, skipped) {
            checker.check_arguments(recording, command);
        }
        match (command, &mut self.pass) {
            _ if skipped => {}
            (Command::Draw(draw), Some(pass)) => {
                pass.draw(
                    recording,
                    draw,
                    CountRequest { queries: self.open_queries > 0, outcome },
                    checked,
                    &mut self.collector,
                )?;
                if let (Some(checker), Some(plan)) = (&mut self.checker, pass.last_plan()) {
                    checker.note_attachments(&plan.fragment);
                }
            }
            (Command::ClearAttachments(clear), Some(pass)) => pass.clear(clear),
            (Command::Dispatch(dispatch), _) => {
                let bindings = recording.bindings(dispatch.bindings, self.resources);
                self.collector.add(&run_dispatch(self.workers, dispatch, bindings, outcome.is_some())?, outcome);
            }
            _ => {}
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
            Some(pass) => pass.defer_query(command),
            None => self.collector.queries.run(command, 1, self.resources, &|| self.workers.is_abandoned()),
        }
    }

    fn swap_feedback(&mut self, feedback: Option<FeedbackWriter>) -> Result<Option<FeedbackWriter>, Fault> {
        self.flush(Flush::Partial)?;
        Ok(self.pass.as_mut().and_then(|pass| std::mem::replace(&mut pass.feedback, feedback)))
    }

    fn flush(&mut self, flush: Flush) -> Result<(), Fault> {
        self.pass.as_mut().map_or(Ok(()), |pass| pass.flush(flush, &mut self.collector))
    }

    fn end_rendering(&mut self) -> Result<(), Fault> {
        let Some(mut pass) = self.pass.take() else { return Ok(()) };
        self.linkages = pass.take_linkages();
        if let Some(footprint) = (self.workers.pool.threads() > 1).then(|| pass.footprint()).flatten() {
            return self.small_passes.add(self.workers, pass, footprint);
        }
        self.small_passes.run(self.workers)?;
        pass.flush(Flush::Last, &mut self.collector)?;
        self.checker.iter_mut().for_each(CommandChecker::end_pass);
        Ok(())
    }
}
