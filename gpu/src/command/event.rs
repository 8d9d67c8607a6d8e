//! A flag that the host and the queues set and wait for.

use platform::sync::{Condvar, Mutex};
use std::time::Duration;

/// A `VkEvent`. It starts unset.
#[derive(Debug, Default)]
pub struct Event {
    set: Mutex<bool>,
    changed: Condvar,
}

impl Event {
    /// Sets or resets the event, and wakes the queues that wait for it.
    pub fn set(&self, value: bool) {
        *self.set.lock() = value;
        self.changed.notify_all();
    }

    /// The state now, without waiting.
    pub fn is_set(&self) -> bool {
        *self.set.lock()
    }

    /// Returns when the event is set, or soon after `abandoned` turns true.
    pub(crate) fn wait(&self, abandoned: impl Fn() -> bool) {
        let mut set = self.set.lock();
        while !*set && !abandoned() {
            set = self.changed.wait_for(set, ABANDON_POLL);
        }
    }
}

/// How often a wait looks whether the device was abandoned.
pub(super) const ABANDON_POLL: Duration = Duration::from_millis(100);
