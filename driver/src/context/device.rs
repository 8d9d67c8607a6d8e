//! What every object needs from its device.

use super::{log::InstanceId, progress::Progress};
use crate::ffi::{CodeNotifier, Enabled, Error};
use ash::vk;
use checker::Checker;
use gpu::Gpu;
use platform::aliasing::Arena;
use resources::ResourceTable;
use std::sync::Arc;

/// A device without its queues. It is all that most commands get of their `VkDevice`.
pub struct Context {
    /// Whose messengers hear of this device.
    pub instance: InstanceId,
    /// With what the instance enabled.
    pub enabled: Enabled,
    pub gpu: Gpu,
    /// Of every shader. Stored requests leave it out, so they serve at any size.
    pub subgroup_size: u32,
    /// From `TUFF_SEED`. Stored requests leave it out too.
    pub seed: Option<spirv_exec::Seed>,
    /// The buffers, images, views, samplers and sets that descriptors and commands refer to.
    pub resources: Arc<ResourceTable>,
    /// Has the memory that sparse resources can map.
    pub arena: Arena,
    pub progress: Arc<Progress>,
    pub code: CodeNotifier,
    /// `TUFF_REPORT` names a file that could be opened.
    pub is_reported: bool,
    /// The report has the history of a pixel, and so lines for clears.
    pub reports_clears: bool,
    /// From `TUFF_CHECK`.
    pub checker: Option<Arc<Checker>>,
}

impl Context {
    /// Tells the checker something, or asks it, if there is one.
    pub fn check<T>(&self, action: impl FnOnce(&mut checker::State) -> T) -> Option<T> {
        self.checker.as_ref().map(|checker| action(&mut checker.lock()))
    }

    /// What each thread that executes commands does first.
    pub fn thread_setup(&self) -> impl FnOnce() + Clone + Send + 'static {
        let (instance, meter) = (self.instance, self.code.meter.clone());
        move || {
            instance.enter();
            meter.watch_this_thread();
        }
    }
}

pub fn cannot_start_thread(error: std::io::Error) -> Error {
    Error::new(vk::Result::ERROR_INITIALIZATION_FAILED, format!("cannot start a thread: {error}"))
}
