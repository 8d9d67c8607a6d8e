//! Fences, semaphores and events. Fences and binary semaphores are timelines that count their signals.

mod activity;
mod fence;
mod progress;
mod semaphore;
mod timeline;

pub use fence::Fence;
pub use progress::Progress;
pub use semaphore::Semaphore;
pub use timeline::{Signal, Wait};

use crate::{device::Device, error::Result, ffi::Valid};
use ash::vk;
use gpu::Event;
use std::sync::Arc;

impl Device {
    pub fn create_event(&self, _info: &Valid<vk::EventCreateInfo>) -> Result<Arc<Event>> {
        Ok(Arc::default())
    }

    pub fn get_event_status(&self, event: &Event) -> Result<vk::Result> {
        self.progress.check()?;
        Ok(if event.is_set() { vk::Result::EVENT_SET } else { vk::Result::EVENT_RESET })
    }

    pub fn set_event(&self, event: &Event) {
        event.set(true);
    }

    pub fn reset_event(&self, event: &Event) {
        event.set(false);
    }
}
