//! How much memory the process may have: by the machine, and by its job.

use crate::memory_size::Memory;
use std::ptr::null_mut;
use windows_sys::Win32::System::{
    JobObjects::{
        JOB_OBJECT_LIMIT_JOB_MEMORY, JOB_OBJECT_LIMIT_PROCESS_MEMORY, JOBOBJECT_EXTENDED_LIMIT_INFORMATION,
        JobObjectExtendedLimitInformation, QueryInformationJobObject,
    },
    SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX},
};

/// The machine's memory, as far as the process's job allows it. `None` if the system does not say.
pub fn memory() -> Option<Memory> {
    machine().into_iter().chain(limits_of(&own_job())).reduce(Memory::least)
}

/// How many more bytes the process may map, or `None` if that is not limited. Windows limits only what is committed.
pub fn address_space_left() -> Option<u64> {
    None
}

fn machine() -> Option<Memory> {
    let mut status = MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
    // SAFETY: the pointer is to a local, which states its size.
    let is_known = unsafe { GlobalMemoryStatusEx(&mut status) } != 0;
    // The last figure is what the process can still commit.
    is_known.then(|| Memory { total: status.ullTotalPhys, available: status.ullAvailPhys.min(status.ullAvailPageFile) })
}

/// It has no limits if the process is in no job.
fn own_job() -> JOBOBJECT_EXTENDED_LIMIT_INFORMATION {
    let mut job = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
    let (class, bytes) = (JobObjectExtendedLimitInformation, size_of_val(&job) as u32);
    // SAFETY: the pointer and the size are those of a local, which a failure leaves alone.
    unsafe { QueryInformationJobObject(null_mut(), class, (&raw mut job).cast(), bytes, null_mut()) };
    job
}

fn limits_of(job: &JOBOBJECT_EXTENDED_LIMIT_INFORMATION) -> impl Iterator<Item = Memory> {
    let limits =
        [(JOB_OBJECT_LIMIT_JOB_MEMORY, job.JobMemoryLimit), (JOB_OBJECT_LIMIT_PROCESS_MEMORY, job.ProcessMemoryLimit)];
    let in_force = limits.into_iter().filter(|(flag, _)| job.BasicLimitInformation.LimitFlags & flag != 0);
    in_force.map(|(_, bytes)| Memory { total: bytes as u64, available: bytes as u64 })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_limits_that_a_job_has_switched_on_count() {
        let totals = |flags| {
            let mut job = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
            (job.BasicLimitInformation.LimitFlags, job.JobMemoryLimit, job.ProcessMemoryLimit) = (flags, 8192, 4096);
            limits_of(&job).map(|memory| memory.total).collect::<Vec<_>>()
        };
        assert_eq!(totals(0), []);
        assert_eq!(totals(JOB_OBJECT_LIMIT_JOB_MEMORY), [8192]);
        assert_eq!(totals(JOB_OBJECT_LIMIT_JOB_MEMORY | JOB_OBJECT_LIMIT_PROCESS_MEMORY), [8192, 4096]);
    }
}
