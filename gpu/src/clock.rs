//! The system's clocks, in nanoseconds.

fn read(clock: libc::clockid_t) -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a live `timespec`.
    unsafe { libc::clock_gettime(clock, &mut time) };
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

pub(crate) fn monotonic() -> u64 {
    read(libc::CLOCK_MONOTONIC)
}

/// Measures this thread's CPU time, if it is wanted: that costs a system call.
#[derive(Clone, Copy)]
pub(crate) struct Stopwatch(Option<u64>);

impl Stopwatch {
    #[inline]
    pub fn start(wanted: bool) -> Stopwatch {
        Stopwatch(wanted.then(|| read(libc::CLOCK_THREAD_CPUTIME_ID)))
    }

    #[inline]
    pub fn elapsed(self) -> u64 {
        self.0.map_or(0, |start| read(libc::CLOCK_THREAD_CPUTIME_ID) - start)
    }
}
