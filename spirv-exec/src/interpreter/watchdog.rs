//! Ends a wave that never finishes. It counts the thread's CPU time, so a busy machine does not set it off.

use crate::code::Code;
use crate::error::Fault;
use std::time::Duration;

/// The most back edges between looks at the clock, which is a system call.
const LONGEST_INTERVAL: u64 = 1 << 15;
/// Likewise for long steps.
const LONG_STEPS: u32 = 256;
/// About the longest that a wave takes over one.
const INSTRUCTION_NANOSECONDS: u64 = 20;
const STEP_NANOSECONDS: u64 = 2000;

/// Counts back edges, and reads the clock after each `interval` of them.
pub struct Watchdog {
    limit: Option<Duration>,
    interval: u32,
    /// The back edges until the next reading. Machine code counts it down too.
    pub countdown: u32,
    /// The first reading of the clock.
    started: Option<Duration>,
    long_steps: u32,
}

impl Watchdog {
    pub fn new(limit: Option<Duration>) -> Watchdog {
        Watchdog { limit, interval: 1, countdown: 1, started: None, long_steps: 0 }
    }

    /// Looks at the clock more often in a program so long that a few iterations could use up the limit.
    #[inline]
    pub fn pace(&mut self, code: &Code) {
        let limit = self.limit.map_or(u64::MAX, |limit| limit.as_nanos().try_into().unwrap_or(u64::MAX));
        let iteration =
            code.instructions.len() as u64 * INSTRUCTION_NANOSECONDS + code.steps.len() as u64 * STEP_NANOSECONDS;
        let is_short = iteration * LONGEST_INTERVAL <= limit;
        self.interval = if is_short { LONGEST_INTERVAL } else { (limit / iteration).max(1) } as u32;
    }

    #[inline(always)]
    pub fn restart(&mut self) {
        (self.countdown, self.started) = (self.interval, None);
    }

    #[inline(always)]
    pub fn back_edge(&mut self) -> Result<(), Fault> {
        self.countdown -= 1;
        if self.countdown == 0 { self.check() } else { Ok(()) }
    }

    /// Counts a traversal or a call of another shader, which take as long as many iterations.
    pub fn long_step(&mut self) -> Result<(), Fault> {
        self.long_steps = (self.long_steps + 1) % LONG_STEPS;
        if self.long_steps == 0 { self.check() } else { Ok(()) }
    }

    #[cold]
    pub fn check(&mut self) -> Result<(), Fault> {
        self.countdown = self.interval;
        let Some(limit) = self.limit else { return Ok(()) };
        let now = platform::clock::thread_cpu_time();
        if now.saturating_sub(*self.started.get_or_insert(now)) > limit { Err(Fault::Timeout) } else { Ok(()) }
    }
}
