//! The payload of a fence or semaphore: two counters, in memory that a file descriptor can share.

use crate::{
    context::{Context, progress::Progress},
    ffi::{Error, Result},
    objects::memory::{Block, new_block},
};
use ash::vk;
use checker::{Clock, Signals};
use platform::sync::Mutex;
use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

const VALUE: usize = 0;
/// How many of a binary payload's signals have been waited for or reset.
const CONSUMED: usize = 8;
pub(super) const BYTES: usize = 16;

pub struct Timeline {
    pub(super) block: Block,
    /// For the checker.
    signals: Mutex<Signals>,
}

impl Timeline {
    pub(super) fn new(block: Block, initial: u64) -> Timeline {
        Timeline { block, signals: Mutex::new(Signals::new(initial)) }
    }

    fn counter(&self, offset: usize) -> &AtomicU64 {
        self.block.span().atomic_u64(offset).expect("a block is aligned and holds both counters")
    }

    pub fn value(&self) -> u64 {
        self.counter(VALUE).load(Ordering::Acquire)
    }

    /// The value at which a binary payload is signalled.
    pub fn next_signal(&self) -> u64 {
        self.counter(CONSUMED).load(Ordering::Acquire) + 1
    }

    /// Claims the next signal of a binary payload, and returns the value at which it has happened.
    pub fn consume_next(&self) -> u64 {
        self.counter(CONSUMED).fetch_add(1, Ordering::AcqRel) + 1
    }

    pub fn consume_all(&self) {
        self.counter(CONSUMED).store(self.value(), Ordering::Release);
    }
}

pub struct Wait {
    pub timeline: Arc<Timeline>,
    pub value: u64,
    /// Those that wait. Only the checker cares.
    pub stages: vk::PipelineStageFlags2,
}

impl Wait {
    pub(super) fn new(timeline: Arc<Timeline>, value: u64) -> Wait {
        Wait { timeline, value, stages: vk::PipelineStageFlags2::ALL_COMMANDS }
    }

    /// What has finished once the wait is over.
    pub fn clock(&self, checker: &mut checker::State) -> Clock {
        let known = self.timeline.signals.lock().clock_at(self.value).filter(|_| !self.is_shared());
        known.unwrap_or_else(|| checker.signal_all())
    }

    /// The host has seen that the wait is over.
    pub(super) fn tell_checker(&self, context: &Context) {
        context.check(|checker| {
            let clock = self.clock(checker);
            checker.host_waits(&clock);
        });
    }

    pub fn is_over(&self) -> bool {
        self.timeline.value() >= self.value
    }

    pub fn is_shared(&self) -> bool {
        !self.timeline.block.is_private()
    }
}

/// Waits for all of `waits`, or for any. Gives `SUCCESS` or `TIMEOUT`.
pub fn wait_for(progress: &Progress, waits: &[Wait], any: bool, nanoseconds: u64) -> Result<vk::Result> {
    let is_over = || if any { waits.iter().any(Wait::is_over) } else { waits.iter().all(Wait::is_over) };
    progress.wait_until(nanoseconds, waits.iter().any(Wait::is_shared), is_over)
}

/// As [`wait_for`], for the application.
pub(super) fn wait_on_host(context: &Context, waits: &[Wait], any: bool, nanoseconds: u64) -> Result<vk::Result> {
    let status = wait_for(&context.progress, waits, any, nanoseconds)?;
    if context.checker.is_some() && status == vk::Result::SUCCESS {
        waits.iter().filter(|wait| wait.is_over()).for_each(|wait| wait.tell_checker(context));
    }
    Ok(status)
}

pub struct Signal {
    pub timeline: Arc<Timeline>,
    /// `None` counts one more signal of a binary payload.
    pub value: Option<u64>,
}

impl Signal {
    /// The caller wakes the waiters. `finished` is what the checker lets them count on.
    pub fn apply(&self, finished: Option<&Clock>) {
        let counter = self.timeline.counter(VALUE);
        if let Some(clock) = finished {
            self.timeline.signals.lock().add(self.value.unwrap_or(self.timeline.value() + 1), clock.clone());
        }
        match self.value {
            Some(value) => counter.fetch_max(value, Ordering::AcqRel),
            None => counter.fetch_add(1, Ordering::AcqRel),
        };
    }
}

/// An object's own timeline, and the one that it has imported for a while.
pub struct Payload(Mutex<Timelines>);

struct Timelines {
    permanent: Arc<Timeline>,
    temporary: Option<Arc<Timeline>>,
}

impl Payload {
    pub fn new(value: u64, exportable: bool) -> Result<Payload> {
        let block = new_block(BYTES, exportable);
        let block = block.map_err(|error| Error::new(vk::Result::ERROR_OUT_OF_HOST_MEMORY, error))?;
        let timeline = Timeline::new(block, value);
        timeline.counter(VALUE).store(value, Ordering::Release);
        Ok(Payload(Mutex::new(Timelines { permanent: Arc::new(timeline), temporary: None })))
    }

    pub fn current(&self) -> Arc<Timeline> {
        let timelines = self.0.lock();
        timelines.temporary.as_ref().unwrap_or(&timelines.permanent).clone()
    }

    pub fn restore_permanent(&self) {
        self.0.lock().temporary = None;
    }

    /// Takes another timeline, for good or until the next reset.
    #[cfg(target_os = "linux")]
    pub fn replace(&self, timeline: Timeline, is_temporary: bool) {
        let mut timelines = self.0.lock();
        match is_temporary {
            true => timelines.temporary = Some(Arc::new(timeline)),
            false => timelines.permanent = Arc::new(timeline),
        }
    }
}
