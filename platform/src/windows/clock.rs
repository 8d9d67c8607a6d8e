//! The system's clocks.

use std::time::Duration;
use windows_sys::Win32::{
    Foundation::FILETIME,
    System::{
        Performance::{QueryPerformanceCounter, QueryPerformanceFrequency},
        Threading::{GetCurrentThread, GetThreadTimes},
    },
};

const NANOSECONDS_IN_A_SECOND: u64 = 1_000_000_000;
const NANOSECONDS_IN_A_FILETIME_UNIT: u64 = 100;

/// The performance counter, in its own ticks.
pub fn performance_counter() -> u64 {
    let mut ticks = 0;
    // SAFETY: the pointer is to a local.
    unsafe { QueryPerformanceCounter(&mut ticks) };
    ticks as u64
}

fn ticks_in_a_second() -> u64 {
    let mut ticks = 1;
    // SAFETY: the pointer is to a local.
    unsafe { QueryPerformanceFrequency(&mut ticks) };
    ticks as u64
}

/// The performance counter as a time, which is also the device's clock.
pub fn monotonic() -> Duration {
    let (ticks, rate) = (performance_counter(), ticks_in_a_second());
    Duration::new(ticks / rate, (ticks % rate * NANOSECONDS_IN_A_SECOND / rate) as u32)
}

/// The step of [`monotonic`].
pub fn resolution() -> Duration {
    Duration::from_nanos(NANOSECONDS_IN_A_SECOND.div_ceil(ticks_in_a_second()))
}

/// The CPU time that this thread has had, in steps of the scheduler's tick. Reading it is a system call.
pub fn thread_cpu_time() -> Duration {
    let [mut created, mut ended, mut in_kernel, mut in_user] = [FILETIME::default(); 4];
    // SAFETY: the pointers are to locals.
    unsafe { GetThreadTimes(GetCurrentThread(), &mut created, &mut ended, &mut in_kernel, &mut in_user) };
    let units = |time: FILETIME| u64::from(time.dwHighDateTime) << 32 | u64::from(time.dwLowDateTime);
    Duration::from_nanos((units(in_kernel) + units(in_user)) * NANOSECONDS_IN_A_FILETIME_UNIT)
}
