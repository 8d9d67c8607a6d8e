//! Tells a device that is slow from one that waits.

use std::sync::atomic::{AtomicU64, Ordering};

/// Counts the batches that a device's queues execute.
#[derive(Default)]
pub struct Activity {
    begun: AtomicU64,
    ended: AtomicU64,
}

/// How many batches had ended at some moment.
#[derive(Clone, Copy)]
pub struct Snapshot(u64);

/// A batch that executes until this is dropped.
pub struct Executing<'a>(&'a Activity);

impl Activity {
    pub fn begin(&self) -> Executing<'_> {
        self.begun.fetch_add(1, Ordering::Relaxed);
        Executing(self)
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot(self.ended.load(Ordering::Relaxed))
    }

    pub fn was_idle_since(&self, Snapshot(ended): Snapshot) -> bool {
        self.begun.load(Ordering::Relaxed) == ended
    }
}

impl Drop for Executing<'_> {
    fn drop(&mut self) {
        self.0.ended.fetch_add(1, Ordering::Relaxed);
    }
}
