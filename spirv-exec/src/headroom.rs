//! Lets compiling stop cleanly when the system is short of memory.
//!
//! The standard collections abort the process when they cannot grow, and the compiler uses them everywhere. So each
//! stretch of work first makes sure of the most that it could allocate, by asking for that much and giving it back.

use platform::allocation::{self, OutOfMemory};
use platform::memory::Pages;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};

/// The allocator's cushion covers less than this, which is all that an ordinary shader needs.
const SMALL_BYTES: usize = 1 << 20;

/// What all threads that are compiling count on, so that two do not count on the same memory.
static PROMISED: AtomicUsize = AtomicUsize::new(0);

/// The memory that one compilation counts on for its current stretch of work.
pub struct Headroom {
    bytes: usize,
}

/// Runs `work`, and gives up on it if it is refused memory.
pub fn with_headroom<T>(work: impl FnOnce(&mut Headroom) -> T) -> Result<T, OutOfMemory> {
    let mut headroom = Headroom { bytes: 0 };
    let outcome = catch_unwind(AssertUnwindSafe(|| work(&mut headroom)));
    headroom.release();
    outcome.map_err(|cause| cause.downcast().map_or_else(|panic| resume_unwind(panic), |refusal| *refusal))
}

impl Headroom {
    /// Starts a stretch of work that allocates at most `bytes`. Unwinds to `with_headroom` if they cannot be had.
    pub fn require(&mut self, bytes: usize) {
        self.release();
        if bytes < SMALL_BYTES {
            return allocation::check();
        }
        self.bytes = bytes;
        let others = PROMISED.fetch_add(bytes, Ordering::Relaxed);
        // Not from the allocator: it would give up its cushion for a trial, and then keep that address space.
        let bytes = bytes.saturating_add(others);
        if Pages::zeroed(bytes).is_err() {
            OutOfMemory { bytes }.unwind();
        }
        allocation::check();
    }

    fn release(&mut self) {
        if self.bytes != 0 {
            PROMISED.fetch_sub(std::mem::take(&mut self.bytes), Ordering::Relaxed);
        }
    }
}

/// What `list` allocates when it next grows.
pub fn growth<T>(list: &Vec<T>) -> usize {
    2 * list.capacity() * size_of::<T>()
}
