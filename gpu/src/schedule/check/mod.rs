//! Tells the checker of each command, and of the memory that its fixed-function work touches.

mod arguments;
mod attachments;
mod present;
mod texels;
mod transfers;
mod trees;

pub(super) use transfers::{discard, transfer_contents};

use crate::command::draw::{DrawKind, Predicate};
use crate::command::event::Event;
use crate::command::note::Note;
use crate::command::query::QueryCommand;
use crate::command::recording::{Command, Recording};
use crate::data::plan::programs::Programs;
use attachments::CheckedPass;
use checker::{Checker, CommandId, Dependency, Description, LastStage, Turn, addresses_of};
use resources::{Pinned, ResourceRange};
use std::sync::Arc;
use texel::Span;

/// Follows one command buffer.
pub(super) struct CommandChecker<'a> {
    checker: &'a Checker,
    queue: usize,
    resources: &'a Pinned,
    turn: Option<Turn<'a>>,
    description: Arc<Description>,
    /// The command that has that description has begun. It may consist of several.
    has_begun: bool,
    pass: Option<CheckedPass<'a>>,
    continues_pass: bool,
    is_later_subpass: bool,
    /// Transform feedback is active.
    captures: bool,
}

fn address_of(event: &Arc<Event>) -> usize {
    Arc::as_ptr(event).addr()
}

impl<'a> CommandChecker<'a> {
    pub fn new(checker: &'a Checker, queue: usize, resources: &'a Pinned) -> Self {
        CommandChecker {
            checker,
            queue,
            resources,
            turn: Some(checker.take_turn(queue)),
            description: Arc::default(),
            has_begun: false,
            pass: None,
            continues_pass: false,
            is_later_subpass: false,
            captures: false,
        }
    }

    pub fn give_up_turn(&mut self) {
        self.turn = None;
    }

    pub fn take_turn(&mut self) {
        self.turn = Some(self.checker.take_turn(self.queue));
    }

    /// The command itself reports memory that is gone.
    fn bytes(&self, range: ResourceRange) -> Span<'a> {
        self.resources.bytes(range).unwrap_or_default()
    }

    /// Outside a pass, each command is an epoch.
    fn begin_command(&mut self, last_stage: LastStage) -> CommandId {
        let mut state = self.checker.lock();
        if self.pass.is_none() {
            state.trim_history();
            state.begin_epoch();
        }
        self.has_begun = true;
        state.begin_command(&self.description, last_stage)
    }

    fn begin_unless_begun(&mut self) {
        if !self.has_begun {
            self.begin_command(LastStage::default());
        }
    }

    /// Comes before each command runs. Draws, dispatches, passes and events have methods of their own.
    #[inline(never)]
    pub fn check(&mut self, command: &Command) {
        match command {
            Command::Note(note) => return self.note(note),
            Command::Query(query) if !matches!(**query, QueryCommand::Copy { .. }) => return,
            Command::Transfer(_) | Command::Query(_) | Command::Tree(_) | Command::Generate { .. } => {}
            Command::TraceRays(_) => self.has_begun = false,
            Command::BeginTransformFeedback(_) => self.captures = true,
            Command::EndTransformFeedback(_) => self.captures = false,
            _ => return,
        }
        self.begin_unless_begun();
        match command {
            Command::Transfer(transfer) => self.transfer(transfer),
            Command::Tree(tree) => self.tree(tree),
            _ => self.check_fixed_accesses(command),
        }
    }

    fn note(&mut self, note: &Note) {
        let mut state = self.checker.lock();
        match note {
            Note::Describe(description) => (self.description, self.has_begun) = (description.clone(), false),
            Note::BeginLabel(label) => state.label(Some(label)),
            Note::EndLabel => state.label(None),
            Note::ContinuePass => self.continues_pass = true,
            Note::NextSubpass => self.is_later_subpass = true,
            &Note::Barrier { source, destination, memory, joins_previous, ref event } => {
                let bytes = memory.map_or(0..usize::MAX, |memory| addresses_of(self.bytes(memory)));
                state
                    .barrier(Dependency { source, destination, bytes, joins_previous }, event.as_ref().map(address_of));
                state.begin_epoch();
            }
        }
    }

    pub fn set_event(&mut self, event: &Arc<Event>, value: bool) {
        let mut state = self.checker.lock();
        state.set_event(address_of(event), value);
        state.begin_epoch();
    }

    /// Begins a command that conditional rendering governs.
    #[inline(never)]
    pub fn begin_work(&mut self, recording: &Recording, command: &Command, predicate: Option<Predicate>) -> CommandId {
        let mut last_stage = LastStage::default();
        if let Command::Draw(draw) = command {
            let state = recording.state(draw.state);
            let programs = Programs::new(&state.stages, draw.arguments.kind() == DrawKind::Mesh);
            last_stage = LastStage {
                stage: programs.last().map(|program| program.stage.flag()).unwrap_or_default(),
                is_rasterized: !state.raster.rasterizer_discard,
                is_captured: self.captures,
            };
        }
        let id = self.begin_command(last_stage);
        predicate.into_iter().for_each(|predicate| self.read_predicate(predicate));
        id
    }
}
