//! Fences.

use super::timeline::{Payload, Signal, Wait, wait_on_host};
use crate::{
    context::Context,
    ffi::{Result, Valid},
};
use ash::vk;

pub struct Fence(pub(super) Payload);

impl Fence {
    pub fn signal(&self) -> Signal {
        Signal { timeline: self.0.current(), value: None }
    }

    fn wait(&self) -> Wait {
        let timeline = self.0.current();
        let value = timeline.next_signal();
        Wait::new(timeline, value)
    }
}

pub fn create_fence(_: &Context, info: &Valid<vk::FenceCreateInfo>) -> Result<Fence> {
    let exportable = info.next::<vk::ExportFenceCreateInfo>().is_some_and(|export| !export.handle_types.is_empty());
    Payload::new(info.flags.contains(vk::FenceCreateFlags::SIGNALED).into(), exportable).map(Fence)
}

pub fn reset_fences(_: &Context, fences: &[Valid<vk::Fence>]) {
    for Fence(payload) in fences.iter().map(|fence| &**fence.object()) {
        payload.restore_permanent();
        payload.current().consume_all();
    }
}

pub fn get_fence_status(context: &Context, fence: &Fence) -> Result<vk::Result> {
    let is_over = wait_on_host(context, &[fence.wait()], false, 0)? == vk::Result::SUCCESS;
    Ok(if is_over { vk::Result::SUCCESS } else { vk::Result::NOT_READY })
}

pub fn wait_for_fences(
    context: &Context,
    fences: &[Valid<vk::Fence>],
    all: bool,
    nanoseconds: u64,
) -> Result<vk::Result> {
    let waits: Vec<_> = fences.iter().map(|fence| fence.object().wait()).collect();
    wait_on_host(context, &waits, !all, nanoseconds).inspect(|_| context.code.notify())
}
