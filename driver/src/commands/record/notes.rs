//! Tells the checker what its findings should call each command.

use super::CommandBuffer;
use crate::commands::report::Names;
use checker::Description;
use gpu::{Command, Note};
use std::sync::Arc;

impl CommandBuffer {
    pub(super) fn push_note(&mut self, note: impl FnOnce() -> Note) {
        if self.config.is_checked {
            self.push_with(|| Command::Note(Box::new(note())));
        }
    }

    /// Comes first in each command, if names are kept. `name` is the command buffer's.
    pub fn begin_named_command(&mut self, name: Option<String>) {
        (self.name, self.is_described, self.has_barrier) = (name, false, false);
    }

    pub(super) fn describe(&mut self, mut names: Names) {
        names.extend(self.name.clone().map(|name| ("command_buffer", name)));
        let description = Description { command: self.command, names };
        self.push_note(|| Note::Describe(Arc::new(description)));
        self.is_described = true;
    }

    /// A call may push several commands, as for the regions of a copy. Draws and dispatches describe themselves.
    #[cold]
    pub(super) fn describe_once(&mut self, command: &Command) {
        match command {
            _ if self.is_described => {}
            Command::BeginRendering(_) => {
                let target = self.graphics_names.get_key_value("target");
                self.describe(target.map(|(&role, name)| (role, name.clone())).into_iter().collect());
            }
            Command::Transfer(_)
            | Command::Query(_)
            | Command::Tree(_)
            | Command::Generate { .. }
            | Command::ClearAttachments(_)
            | Command::BeginTransformFeedback(_)
            | Command::EndTransformFeedback(_) => self.describe(Names::new()),
            _ => {}
        }
    }
}
