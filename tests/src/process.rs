//! What this process has used.

use std::{io, time::Duration};

/// Over all threads.
#[cfg(unix)]
pub fn cpu_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a live `timespec`.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// Over all threads.
#[cfg(windows)]
pub fn cpu_time() -> Duration {
    use windows_sys::Win32::{Foundation::FILETIME, System::Threading};
    let [mut created, mut ended, mut in_kernel, mut in_user] = [FILETIME::default(); 4];
    // SAFETY: the pointers are to locals.
    unsafe {
        Threading::GetProcessTimes(
            Threading::GetCurrentProcess(),
            &mut created,
            &mut ended,
            &mut in_kernel,
            &mut in_user,
        )
    };
    let nanoseconds = |time: FILETIME| 100 * (u64::from(time.dwHighDateTime) << 32 | u64::from(time.dwLowDateTime));
    Duration::from_nanos(nanoseconds(in_kernel) + nanoseconds(in_user))
}

/// The most memory that has been resident, in bytes.
#[cfg(target_os = "linux")]
pub fn peak_memory() -> io::Result<u64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let kibibytes = line.and_then(|line| line.trim_end_matches("kB").trim().parse::<u64>().ok());
    Ok(kibibytes.ok_or_else(|| io::Error::other("the kernel reports no peak memory"))? << 10)
}

/// The most memory that has been resident, in bytes.
#[cfg(target_os = "macos")]
pub fn peak_memory() -> io::Result<u64> {
    // SAFETY: zeroes are a valid `rusage`, and the pointer is to a local.
    unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        let status = libc::getrusage(libc::RUSAGE_SELF, &mut usage);
        if status == 0 { Ok(usage.ru_maxrss as u64) } else { Err(io::Error::last_os_error()) }
    }
}

/// The most memory that has been resident, in bytes.
#[cfg(windows)]
pub fn peak_memory() -> io::Result<u64> {
    use windows_sys::Win32::System::{ProcessStatus, Threading::GetCurrentProcess};
    let mut counters = ProcessStatus::PROCESS_MEMORY_COUNTERS::default();
    let bytes = size_of_val(&counters) as u32;
    // SAFETY: the pointer and the size are those of a local.
    let is_known = unsafe { ProcessStatus::K32GetProcessMemoryInfo(GetCurrentProcess(), &mut counters, bytes) } != 0;
    if is_known { Ok(counters.PeakWorkingSetSize as u64) } else { Err(io::Error::last_os_error()) }
}
