//! What a presentation reads and shows.

use super::CommandChecker;
use super::texels::Texels;
use ash::vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};
use checker::{Description, LastStage, Usage, Use};
use resources::SurfaceRef;
use std::sync::Arc;

/// It is in no stage of any pipeline.
const PRESENT: Usage = Usage::read("present", Stages::NONE, Access::NONE);

impl CommandChecker<'_> {
    pub fn present(mut self, image: SurfaceRef) {
        self.description = Arc::new(Description { command: "vkQueuePresentKHR", ..Description::default() });
        let command = self.begin_command(LastStage::default());
        let (surface, state) = (image.map(|memory| self.bytes(memory)), &mut *self.checker.lock());
        let site = state.site(command, PRESENT, None);
        Texels::whole(surface).runs().for_each(|run| state.access(site, run));
        let first = Texels::whole(surface).rows().find_map(|row| {
            let mut first = None;
            state.for_unwritten(row, |bytes, cause| first = first.or(Some((row.as_ptr().addr() + bytes.start, cause))));
            first
        });
        if let Some((address, cause)) = first {
            state.report_unwritten_memory(command, address, cause, Use::Present);
        }
        state.present(self.queue, surface.memory.as_ptr().addr());
    }
}
