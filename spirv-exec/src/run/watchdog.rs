//! Ends a wave that never finishes. It counts the thread's CPU time, so a busy machine does not set it off.

use crate::Fault;
use std::time::Duration;

/// Back edges between looks at the clock, which is a system call.
const PATIENCE: u32 = 1 << 15;

pub struct Watchdog {
    limit: Option<Duration>,
    pub countdown: u32,
    /// The first reading of the clock.
    started: Option<Duration>,
}

impl Watchdog {
    pub fn new(limit: Option<Duration>) -> Watchdog {
        Watchdog { limit, countdown: PATIENCE, started: None }
    }

    #[inline(always)]
    pub fn restart(&mut self) {
        (self.countdown, self.started) = (PATIENCE, None);
    }

    #[inline(always)]
    pub fn back_edge(&mut self) -> Result<(), Fault> {
        self.countdown -= 1;
        if self.countdown == 0 { self.check() } else { Ok(()) }
    }

    #[cold]
    pub fn check(&mut self) -> Result<(), Fault> {
        self.countdown = PATIENCE;
        let Some(limit) = self.limit else { return Ok(()) };
        let now = read_clock(libc::CLOCK_THREAD_CPUTIME_ID);
        if now.saturating_sub(*self.started.get_or_insert(now)) > limit { Err(Fault::Timeout) } else { Ok(()) }
    }
}

pub fn read_clock(clock: libc::clockid_t) -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a live `timespec`.
    unsafe { libc::clock_gettime(clock, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}
