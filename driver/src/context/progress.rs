//! The one place where a device's threads and its application sleep, so that losing the device wakes them all.

use super::activity::Activity;
use super::polling;
use crate::ffi::{Error, Result};
use ash::vk;
use platform::{
    fork::Process,
    sync::{Condvar, Mutex},
};
use std::{
    sync::atomic::{AtomicBool, Ordering},
    time::{Duration, Instant},
};

/// Another device cannot wake this one, so a wait for a shared timeline looks again, ever less often.
const FIRST_LOOK: Duration = Duration::from_micros(50);
const RAREST_LOOK: Duration = Duration::from_millis(10);

#[derive(Default)]
pub struct Progress {
    pub activity: Activity,
    lock: Mutex<()>,
    made: Condvar,
    lost: AtomicBool,
    /// Where the device's threads are.
    process: Process,
}

impl Progress {
    /// Wakes the waiters, after something that they may wait for has changed.
    pub fn notify_all(&self) {
        // A waiter holds the lock from its last look until it sleeps, so it cannot miss this.
        if self.process.is_current() {
            drop(self.lock.lock());
            self.made.notify_all();
        }
    }

    pub fn lose(&self) {
        self.lost.store(true, Ordering::Release);
        self.notify_all();
    }

    pub fn is_lost(&self) -> bool {
        self.lost.load(Ordering::Acquire)
    }

    pub fn check(&self) -> Result {
        if !self.process.is_current() && !self.lost.swap(true, Ordering::AcqRel) {
            let cause = match cfg!(windows) {
                true => "the process is exiting, and the system has ended the device's threads",
                false => "the device was made before a fork, and its threads stayed with the parent; make a new one",
            };
            return Err(Error::new(vk::Result::ERROR_DEVICE_LOST, cause));
        }
        if self.is_lost() { Err(vk::Result::ERROR_DEVICE_LOST.into()) } else { Ok(()) }
    }

    /// Gives `SUCCESS` or `TIMEOUT`. `must_poll` says that `is_over` may turn true without `notify_all`.
    ///
    /// With no time at all it is a poll, which waits a little only if the thread keeps spinning.
    pub fn wait_until(
        &self,
        nanoseconds: u64,
        must_poll: bool,
        mut is_over: impl FnMut() -> bool,
    ) -> Result<vk::Result> {
        let start = Instant::now();
        let (mut look, mut limit) = (FIRST_LOOK, None);
        self.check()?;
        let mut guard = self.lock.lock();
        loop {
            self.check()?;
            if is_over() {
                return Ok(vk::Result::SUCCESS);
            }
            let choose = || if nanoseconds == 0 { polling::patience(start) } else { Duration::from_nanos(nanoseconds) };
            let left = limit.get_or_insert_with(choose).saturating_sub(start.elapsed());
            if left.is_zero() {
                return Ok(vk::Result::TIMEOUT);
            }
            guard = self.made.wait_for(guard, if must_poll { left.min(look) } else { left });
            look = RAREST_LOOK.min(look * 2);
        }
    }
}
