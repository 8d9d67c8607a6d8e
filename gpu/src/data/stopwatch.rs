//! CPU time, for the report.

use platform::clock::thread_cpu_time;
use std::time::Duration;

/// Measures this thread's CPU time, if it is wanted: that costs a system call.
#[derive(Clone, Copy)]
pub(crate) struct Stopwatch(Option<Duration>);

impl Stopwatch {
    #[inline]
    pub fn start(wanted: bool) -> Stopwatch {
        Stopwatch(wanted.then(thread_cpu_time))
    }

    /// In nanoseconds.
    #[inline]
    pub fn elapsed(self) -> u64 {
        self.0.map_or(0, |start| (thread_cpu_time() - start).as_nanos() as u64)
    }
}
