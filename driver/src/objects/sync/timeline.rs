//! The payload of a fence or semaphore: two counters, in memory that a file descriptor can share.

use crate::{
    context::progress::Progress,
    ffi::{Error, Result},
    objects::memory::{Block, new_block},
};
use ash::vk;
use platform::sync::Mutex;
use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

const VALUE: usize = 0;
/// How many of a binary payload's signals have been waited for or reset.
const CONSUMED: usize = 8;
pub(super) const BYTES: usize = 16;

pub struct Timeline(pub(super) Block);

impl Timeline {
    fn counter(&self, offset: usize) -> &AtomicU64 {
        self.0.span().atomic_u64(offset).expect("a block is aligned and holds both counters")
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
}

impl Wait {
    pub fn is_over(&self) -> bool {
        self.timeline.value() >= self.value
    }

    pub fn is_shared(&self) -> bool {
        !self.timeline.0.is_private()
    }
}

/// Waits for all of `waits`, or for any. Gives `SUCCESS` or `TIMEOUT`.
pub fn wait_for(progress: &Progress, waits: &[Wait], any: bool, nanoseconds: u64) -> Result<vk::Result> {
    let is_over = || if any { waits.iter().any(Wait::is_over) } else { waits.iter().all(Wait::is_over) };
    progress.wait_until(nanoseconds, waits.iter().any(Wait::is_shared), is_over)
}

pub struct Signal {
    pub timeline: Arc<Timeline>,
    /// `None` counts one more signal of a binary payload.
    pub value: Option<u64>,
}

impl Signal {
    /// The caller wakes the waiters.
    pub fn apply(&self) {
        let counter = self.timeline.counter(VALUE);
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
        let timeline = Timeline(block.map_err(|error| Error::new(vk::Result::ERROR_OUT_OF_HOST_MEMORY, error))?);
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
