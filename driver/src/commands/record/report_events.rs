//! Report events, which are recorded only while `TUFF_REPORT` is set, and the names that the checker shows too.

use super::CommandBuffer;
use crate::{
    commands::report::{Clear, Names, ReportEvent, Work, label_text},
    ffi::{Handle, Object, Valid},
};
use ash::vk::{self, PipelineBindPoint as BindPoint};
use gpu::{Command, Note, StateIndex};
use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

static IDENTITIES: AtomicU64 = AtomicU64::new(0);

impl CommandBuffer {
    pub(super) fn push_report_event(&mut self, event: impl FnOnce(&mut Self) -> ReportEvent) {
        if self.config.is_reported {
            let event = event(self);
            self.push(Command::Mark(Arc::new(event)));
        }
    }

    fn names(&mut self, point: BindPoint) -> &mut Names {
        match point {
            BindPoint::COMPUTE => &mut self.compute_names,
            BindPoint::RAY_TRACING_KHR => &mut self.ray_names,
            _ => &mut self.graphics_names,
        }
    }

    /// Comes just before a draw, a dispatch or a trace. Only a draw has a state.
    pub(super) fn push_work_event(&mut self, point: BindPoint, state: Option<StateIndex>) {
        if self.config.is_checked {
            let names = self.names(point).clone();
            self.describe(names);
        }
        self.push_report_event(|recorder| {
            let mut names = recorder.names(point).clone();
            names.extend(recorder.name.clone().map(|name| ("command_buffer", name)));
            if recorder.sequence.is_none() {
                recorder.work_identity = IDENTITIES.fetch_add(1, Ordering::Relaxed);
            }
            ReportEvent::Work(Work {
                identity: recorder.work_identity,
                command: recorder.command,
                sequence: recorder.sequence,
                names,
                state: state.map(|index| recorder.builder.0.state(index).clone()),
            })
        });
    }

    /// Comes just before what may clear. `image` is present unless that clears attachments, and has the first layer too.
    #[inline]
    pub(super) fn push_clear_event(&mut self, image: Option<(&Object<vk::Image>, u32)>) {
        if !self.config.reports_clears {
            return;
        }
        self.push_report_event(|recorder| {
            let target =
                image.map_or_else(|| recorder.graphics_names.get("target").cloned(), |(image, _)| image.name());
            let names = [("target", target), ("command_buffer", recorder.name.clone())];
            let work = Work {
                identity: IDENTITIES.fetch_add(1, Ordering::Relaxed),
                command: recorder.command,
                sequence: None,
                names: names.into_iter().filter_map(|(role, name)| Some((role, name?))).collect(),
                state: None,
            };
            ReportEvent::Clear(Clear { work, first_layer: image.map_or(0, |(_, layer)| layer) })
        });
    }

    pub(super) fn set_report_name<H: Handle>(
        &mut self,
        point: BindPoint,
        role: &'static str,
        object: Option<&Object<H>>,
    ) {
        self.set_name(point, role, || object.and_then(Object::name));
    }

    pub(super) fn set_name(&mut self, point: BindPoint, role: &'static str, name: impl FnOnce() -> Option<String>) {
        if self.config.keeps_names {
            let names = self.names(point);
            names.remove(role);
            names.extend(name().map(|name| (role, name)));
        }
    }

    pub fn begin_debug_utils_label(&mut self, label: &Valid<vk::DebugUtilsLabelEXT>) {
        self.push_report_event(|_| ReportEvent::BeginLabel(label_text(label)));
        self.push_note(|| Note::BeginLabel(label_text(label)));
    }

    pub fn end_debug_utils_label(&mut self) {
        self.push_report_event(|_| ReportEvent::EndLabel);
        self.push_note(|| Note::EndLabel);
    }

    /// It encloses no command, so the report has no place for it.
    pub fn insert_debug_utils_label(&mut self, _label: &Valid<vk::DebugUtilsLabelEXT>) {}
}
