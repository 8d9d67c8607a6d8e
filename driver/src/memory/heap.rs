//! The one heap: the machine's memory, or as much of it as the cgroup allows.

use crate::error::{Error, Result};
use ash::vk;
use std::{
    fs,
    path::Path,
    sync::{
        LazyLock,
        atomic::{AtomicU64, Ordering},
    },
};

/// For a system that does not say how much memory it has.
const ASSUMED_SIZE: u64 = 2 << 30;

static SIZE: LazyLock<u64> = LazyLock::new(|| {
    let machine = meminfo("MemTotal:").unwrap_or(ASSUMED_SIZE);
    cgroup_limit().map_or(machine, |limit| limit.min(machine))
});
static USED: AtomicU64 = AtomicU64::new(0);

pub fn size() -> u64 {
    *SIZE
}

pub fn used() -> u64 {
    USED.load(Ordering::Relaxed)
}

/// What the process can hope to have allocated in all.
pub fn budget() -> u64 {
    meminfo("MemAvailable:").map_or(size(), |available| (used() + available).clamp(1, size()))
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

fn meminfo(key: &str) -> Option<u64> {
    let text = fs::read_to_string("/proc/meminfo").ok()?;
    let kibibytes: u64 =
        text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes << 10)
}

fn cgroup_limit() -> Option<u64> {
    lowest_limit(&fs::read_to_string("/proc/self/cgroup").ok()?, |file| fs::read_to_string(file).ok())
}

/// The lowest memory limit of the process's groups and their ancestors, in either version of cgroups.
fn lowest_limit(memberships: &str, read: impl Fn(&Path) -> Option<String>) -> Option<u64> {
    let files = memberships.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, file) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("/sys/fs/cgroup/memory", "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let ancestors = Path::new(group.trim_start_matches('/')).ancestors();
        Some(ancestors.map(move |group| Path::new(root).join(group).join(file)))
    });
    files.flatten().filter_map(|file| read(&file)?.trim().parse().ok()).min()
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_ancestor_can_set_the_cgroup_limit() {
        let read = |file: &std::path::Path| match file.to_str()? {
            "/sys/fs/cgroup/jobs/build/memory.max" => Some("max\n".to_owned()),
            "/sys/fs/cgroup/jobs/memory.max" => Some("4096\n".to_owned()),
            "/sys/fs/cgroup/memory/memory.limit_in_bytes" => Some("8192\n".to_owned()),
            _ => None,
        };
        assert_eq!(super::lowest_limit("0::/jobs/build\n", read), Some(4096));
        assert_eq!(super::lowest_limit("3:cpu:/jobs\n4:memory:/hidden\n", read), Some(8192));
        assert_eq!(super::lowest_limit("0::/\n", read), None);
    }
}
