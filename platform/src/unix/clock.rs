//! The system's clocks.

use std::time::Duration;

fn read(clock: libc::clockid_t) -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a live `timespec`.
    unsafe { libc::clock_gettime(clock, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// `CLOCK_MONOTONIC`, which is also the device's clock.
pub fn monotonic() -> Duration {
    read(libc::CLOCK_MONOTONIC)
}

/// The step of [`monotonic`].
pub fn resolution() -> Duration {
    let mut step = libc::timespec { tv_sec: 0, tv_nsec: 1 };
    // SAFETY: the pointer is to a live `timespec`.
    unsafe { libc::clock_getres(libc::CLOCK_MONOTONIC, &mut step) };
    Duration::new(step.tv_sec as u64, step.tv_nsec as u32)
}

/// `CLOCK_MONOTONIC_RAW`, whose rate is never adjusted.
pub fn monotonic_raw() -> Duration {
    read(libc::CLOCK_MONOTONIC_RAW)
}

/// The CPU time that this thread has had. Reading it is a system call.
pub fn thread_cpu_time() -> Duration {
    read(libc::CLOCK_THREAD_CPUTIME_ID)
}
