//! The one heap: the machine's memory, or as much of it as the cgroup allows.

use crate::ffi::{Error, Result};
use ash::vk;
use platform::{fork::Lazy, limits};
use std::sync::atomic::{AtomicU64, Ordering};

/// For a system that does not say how much memory it has.
const ASSUMED_SIZE: u64 = 2 << 30;

static SIZE: Lazy<u64> = Lazy::new(|| limits::memory().map_or(ASSUMED_SIZE, |memory| memory.total));
static USED: AtomicU64 = AtomicU64::new(0);

pub fn size() -> u64 {
    *SIZE
}

pub fn used() -> u64 {
    USED.load(Ordering::Relaxed)
}

/// What the process can hope to have allocated in all.
pub fn budget() -> u64 {
    limits::memory().map_or(size(), |memory| (used() + memory.available).clamp(1, size()))
}

/// A share of the heap, given back when dropped.
pub struct Reservation(u64);

impl Reservation {
    pub fn new(bytes: u64) -> Result<Reservation> {
        let grow = |used: u64| used.checked_add(bytes).filter(|&total| total <= size());
        match USED.fetch_update(Ordering::Relaxed, Ordering::Relaxed, grow) {
            Ok(_) => Ok(Reservation(bytes)),
            Err(used) => {
                let cause = format!("{bytes} bytes do not fit: {used} of the heap's {} are in use", size());
                Err(Error::new(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY, cause))
            }
        }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        USED.fetch_sub(self.0, Ordering::Relaxed);
    }
}
