//! Barriers, events, secondary command buffers and conditional rendering.

use super::{CommandBuffer, dependencies::Barriers};
use crate::{
    commands::report::{PredicateSource, ReportEvent},
    ffi::{Result, Valid, require},
};
use ash::vk::{self, Handle};
use gpu::{Command, Event, Predicate};
use std::sync::Arc;

fn check_predicate(info: &Valid<vk::ConditionalRenderingBeginInfoEXT>) -> Result {
    let (buffer, offset) = (info.buffer(), info.offset);
    let rule = |holds, id: &str, cause: std::fmt::Arguments| {
        require(holds, || format!("VUID-VkConditionalRenderingBeginInfoEXT-{id}: {cause}"))
    };
    let has_usage = buffer.usage.contains(vk::BufferUsageFlags2KHR::CONDITIONAL_RENDERING_EXT);
    let (size, flags) = (buffer.size, info.flags.as_raw());
    rule(buffer.is_bound(), "buffer-01981", format_args!("the buffer is not bound to memory"))?;
    rule(has_usage, "buffer-01982", format_args!("the buffer lacks the conditional rendering usage"))?;
    rule(
        offset.saturating_add(4) <= size,
        "offset-01983",
        format_args!("a buffer of {size} bytes has no word at offset {offset}"),
    )?;
    rule(offset % 4 == 0, "offset-01984", format_args!("offset {offset} is not a multiple of 4"))?;
    let flags_are_known = vk::ConditionalRenderingFlagsEXT::INVERTED.contains(info.flags);
    rule(flags_are_known, "flags-parameter", format_args!("flags {flags:#x} has unknown bits"))
}

impl CommandBuffer {
    /// Commands run in order on coherent memory. Only the draws of one rendering overlap.
    pub(super) fn finish_draws(&mut self) {
        if self.is_rendering {
            self.push(Command::Barrier);
        }
    }

    pub fn pipeline_barrier2(&mut self, dependency: &Valid<vk::DependencyInfo>) {
        self.finish_draws();
        self.note_dependency(dependency, None);
        self.discard_in_dependency(dependency);
    }

    pub fn pipeline_barrier(
        &mut self,
        source: vk::PipelineStageFlags,
        destination: vk::PipelineStageFlags,
        memory: &[Valid<vk::MemoryBarrier>],
        buffers: &[Valid<vk::BufferMemoryBarrier>],
        images: &[Valid<vk::ImageMemoryBarrier>],
    ) {
        self.finish_draws();
        self.note_barriers(Barriers { stages: [source, destination], memory, buffers, images }, None);
        self.discard_in_barriers(images);
    }

    /// The dependency's transitions happen at the wait.
    pub fn set_event2(&mut self, event: &Arc<Event>, _dependency: &Valid<vk::DependencyInfo>) {
        self.set_event(event);
    }

    pub fn set_event(&mut self, event: &Arc<Event>) {
        self.push(Command::SetEvent { event: event.clone(), value: true });
    }

    pub fn reset_event2(&mut self, event: &Arc<Event>) {
        self.push(Command::SetEvent { event: event.clone(), value: false });
    }

    pub fn reset_event(&mut self, event: &Arc<Event>) {
        self.reset_event2(event);
    }

    fn push_waits(&mut self, events: &[Valid<vk::Event>]) {
        events.iter().for_each(|event| self.push(Command::WaitEvent(Arc::clone(event.object()))));
        self.finish_draws();
    }

    pub fn wait_events2(&mut self, events: &[Valid<vk::Event>], dependencies: &[Valid<vk::DependencyInfo>]) {
        self.push_waits(events);
        for (event, dependency) in events.iter().zip(dependencies) {
            self.note_dependency(dependency, Some(event.object()));
            self.discard_in_dependency(dependency);
        }
    }

    pub fn wait_events(
        &mut self,
        events: &[Valid<vk::Event>],
        source: vk::PipelineStageFlags,
        destination: vk::PipelineStageFlags,
        memory: &[Valid<vk::MemoryBarrier>],
        buffers: &[Valid<vk::BufferMemoryBarrier>],
        images: &[Valid<vk::ImageMemoryBarrier>],
    ) {
        self.push_waits(events);
        let barriers = Barriers { stages: [source, destination], memory, buffers, images };
        events.iter().for_each(|event| self.note_barriers(barriers, Some(event.object())));
        self.discard_in_barriers(images);
    }

    pub fn execute_commands(&mut self, secondaries: &[Valid<vk::CommandBuffer>]) -> Result {
        for secondary in secondaries {
            self.push(Command::Execute(secondary.object().recorded()?));
        }
        Ok(())
    }

    /// A group has one device, so that is the only valid mask.
    pub fn set_device_mask(&mut self, _mask: u32) {}

    pub fn begin_conditional_rendering(&mut self, info: &Valid<vk::ConditionalRenderingBeginInfoEXT>) -> Result {
        check_predicate(info)?;
        let inverted = info.flags.contains(vk::ConditionalRenderingFlagsEXT::INVERTED);
        self.push_report_event(|_| {
            ReportEvent::BeginConditional(PredicateSource {
                buffer: info.buffer.as_raw(),
                name: info.buffer().name(),
                offset: info.offset,
                inverted,
            })
        });
        self.push(Command::BeginConditional(Predicate { value: info.buffer().from(info.offset), inverted }));
        Ok(())
    }

    pub fn end_conditional_rendering(&mut self) {
        self.push(Command::EndConditional);
    }
}
