//! Events.

use crate::{
    context::Context,
    ffi::{Result, Valid},
};
use ash::vk;
use gpu::Event;
use std::sync::Arc;

pub fn create_event(_: &Context, _info: &Valid<vk::EventCreateInfo>) -> Result<Arc<Event>> {
    Ok(Arc::default())
}

pub fn get_event_status(context: &Context, event: &Event) -> Result<vk::Result> {
    context.progress.check()?;
    if !event.is_set() {
        return Ok(vk::Result::EVENT_RESET);
    }
    context.check(checker::State::host_waits_for_all);
    Ok(vk::Result::EVENT_SET)
}

pub fn set_event(_: &Context, event: &Event) {
    event.set(true);
}

pub fn reset_event(_: &Context, event: &Event) {
    event.set(false);
}
