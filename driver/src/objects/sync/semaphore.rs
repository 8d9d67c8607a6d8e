//! Binary and timeline semaphores.

use super::timeline::{Payload, Signal, Wait, wait_on_host};
use crate::{
    context::Context,
    ffi::{Result, Valid},
};
use ash::vk;

pub struct Semaphore {
    pub(super) payload: Payload,
    is_timeline: bool,
}

/// A binary semaphore ignores `value`.
impl Semaphore {
    pub fn signal(&self, value: u64) -> Signal {
        Signal { timeline: self.payload.current(), value: self.is_timeline.then_some(value) }
    }

    pub fn wait(&self, value: u64) -> Wait {
        let timeline = self.payload.current();
        if self.is_timeline {
            return Wait::new(timeline, value);
        }
        self.payload.restore_permanent();
        let value = timeline.consume_next();
        Wait::new(timeline, value)
    }
}

pub fn create_semaphore(_: &Context, info: &Valid<vk::SemaphoreCreateInfo>) -> Result<Semaphore> {
    let export = info.next::<vk::ExportSemaphoreCreateInfo>();
    let exportable = export.is_some_and(|export| !export.handle_types.is_empty());
    let kind = info.next::<vk::SemaphoreTypeCreateInfo>();
    let timeline = kind.filter(|kind| kind.semaphore_type == vk::SemaphoreType::TIMELINE);
    let payload = Payload::new(timeline.map_or(0, |timeline| timeline.initial_value), exportable)?;
    Ok(Semaphore { payload, is_timeline: timeline.is_some() })
}

pub fn get_semaphore_counter_value(context: &Context, semaphore: &Semaphore, out: &mut u64) -> Result {
    let timeline = semaphore.payload.current();
    *out = timeline.value();
    Wait::new(timeline, *out).tell_checker(context);
    context.progress.check()
}

pub fn wait_semaphores(context: &Context, info: &Valid<vk::SemaphoreWaitInfo>, nanoseconds: u64) -> Result<vk::Result> {
    let pairs = info.semaphores().iter().zip(info.values());
    let waits: Vec<_> = pairs.map(|(semaphore, &value)| semaphore.object().wait(value)).collect();
    let any = info.flags.contains(vk::SemaphoreWaitFlags::ANY);
    wait_on_host(context, &waits, any, nanoseconds).inspect(|_| context.code.notify())
}

pub fn signal_semaphore(context: &Context, info: &Valid<vk::SemaphoreSignalInfo>) {
    info.semaphore().signal(info.value).apply(context.check(|checker| checker.host_clock()).as_ref());
    context.progress.notify_all();
}
