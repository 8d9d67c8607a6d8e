//! What is recorded only while `TUFF_REPORT` is set.

use super::CommandBuffer;
use crate::{
    commands::report::{ReportEvent, Work},
    ffi::{Handle, Object, Valid},
};
use ash::vk::{self, PipelineBindPoint as BindPoint};
use gpu::{Command, StateIndex};
use std::sync::Arc;

impl CommandBuffer {
    pub(super) fn note(&mut self, note: impl FnOnce(&Self) -> ReportEvent) {
        if self.config.is_reported {
            self.push(Command::Mark(Arc::new(note(self))));
        }
    }

    /// Comes just before a draw, or a dispatch, which has no state.
    pub(super) fn note_work(&mut self, state: Option<StateIndex>) {
        self.note(|recorder| {
            let mut names = if state.is_some() { &recorder.graphics_names } else { &recorder.compute_names }.clone();
            names.extend(recorder.name.clone().map(|name| ("command_buffer", name)));
            ReportEvent::Work(Work {
                command: recorder.command,
                names,
                state: state.map(|index| recorder.builder.0.state(index).clone()),
            })
        });
    }

    pub(super) fn note_name<H: Handle>(&mut self, point: BindPoint, role: &'static str, object: Option<&Object<H>>) {
        if self.config.is_reported {
            let names = if point == BindPoint::COMPUTE { &mut self.compute_names } else { &mut self.graphics_names };
            names.remove(role);
            names.extend(object.and_then(Object::name).map(|name| (role, name)));
        }
    }

    pub fn begin_debug_utils_label(&mut self, label: &Valid<vk::DebugUtilsLabelEXT>) {
        self.note(|_| ReportEvent::BeginLabel(crate::commands::report::label_text(label)));
    }

    pub fn end_debug_utils_label(&mut self) {
        self.note(|_| ReportEvent::EndLabel);
    }

    /// It encloses no command, so the report has no place for it.
    pub fn insert_debug_utils_label(&mut self, _label: &Valid<vk::DebugUtilsLabelEXT>) {}
}
