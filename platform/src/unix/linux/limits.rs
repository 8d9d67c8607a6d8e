//! How much memory the process may have: by the machine, its cgroups and its resource limits.

use crate::memory_size::Memory;
use std::{fs, path::Path};

/// The machine's memory, as far as the process's cgroups and their ancestors allow it. `None` if the system does not say.
pub fn memory() -> Option<Memory> {
    memory_by(&|file| fs::read_to_string(file).ok())
}

/// How many more bytes the process may map, or `None` if that is not limited.
pub fn address_space_left() -> Option<u64> {
    let left = |resource, used: &str| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
        // SAFETY: the pointer is to a live `rlimit`.
        unsafe { libc::getrlimit(resource, &mut limit) };
        (limit.rlim_cur != libc::RLIM_INFINITY).then(|| {
            let used = fs::read_to_string("/proc/self/status").ok().and_then(|status| number_after(&status, used));
            limit.rlim_cur.saturating_sub(used.unwrap_or(0) << 10)
        })
    };
    [left(libc::RLIMIT_AS, "VmSize:"), left(libc::RLIMIT_DATA, "VmData:")].into_iter().flatten().min()
}

type ReadFile<'a> = &'a dyn Fn(&Path) -> Option<String>;

/// Where one version of cgroups keeps its figures.
struct CgroupFiles {
    root: &'static str,
    limit: &'static str,
    usage: &'static str,
    /// The lines of `memory.stat` that count page cache. It is part of the usage, but gives way to allocations.
    cache: [&'static str; 2],
}

const CGROUP_V1: CgroupFiles = CgroupFiles {
    root: "/sys/fs/cgroup/memory",
    limit: "memory.limit_in_bytes",
    usage: "memory.usage_in_bytes",
    cache: ["total_inactive_file", "total_active_file"],
};

const CGROUP_V2: CgroupFiles = CgroupFiles {
    root: "/sys/fs/cgroup",
    limit: "memory.max",
    usage: "memory.current",
    cache: ["inactive_file", "active_file"],
};

impl CgroupFiles {
    /// `None` for a group without a limit.
    fn memory_of(&self, group: &Path, read: ReadFile) -> Option<Memory> {
        let file = |name| read(&Path::new(self.root).join(group).join(name));
        let number = |name| file(name)?.trim().parse::<u64>().ok();
        let total = number(self.limit)?;
        let statistics = file("memory.stat").unwrap_or_default();
        let cache = self.cache.iter().filter_map(|key| number_after(&statistics, key)).sum();
        let used = number(self.usage).unwrap_or(0).saturating_sub(cache);
        Some(Memory { total, available: total.saturating_sub(used) })
    }
}

fn memory_by(read: ReadFile) -> Option<Memory> {
    let machine = read(Path::new("/proc/meminfo")).and_then(|text| {
        let total = number_after(&text, "MemTotal:")? << 10;
        Some(Memory {
            total,
            available: number_after(&text, "MemAvailable:").map_or(total, |available| available << 10),
        })
    });
    let memberships = read(Path::new("/proc/self/cgroup")).unwrap_or_default();
    let groups = memberships.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let files = match controllers {
            "" => &CGROUP_V2,
            _ if controllers.split(',').any(|name| name == "memory") => &CGROUP_V1,
            _ => return None,
        };
        Some(Path::new(group.trim_start_matches('/')).ancestors().filter_map(|group| files.memory_of(group, read)))
    });
    groups.flatten().chain(machine).reduce(Memory::least)
}

/// The second word of the line whose first is `key`.
fn number_after(text: &str, key: &str) -> Option<u64> {
    text.lines().find_map(|line| {
        let mut words = line.split_whitespace();
        words.next().filter(|&word| word == key).and(words.next())?.parse().ok()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn memory_in(memberships: &str) -> Memory {
        let read = |file: &Path| {
            let text = match file.to_str()? {
                "/proc/meminfo" => "MemTotal: 100 kB\nMemFree: 1 kB\nMemAvailable: 50 kB\n",
                "/proc/self/cgroup" => memberships,
                "/sys/fs/cgroup/jobs/build/memory.max" => "max\n",
                "/sys/fs/cgroup/jobs/memory.max" => "4096\n",
                "/sys/fs/cgroup/jobs/memory.current" => "3000\n",
                "/sys/fs/cgroup/jobs/memory.stat" => "anon 2700\nfile 300\ninactive_file 200\nactive_file 100\n",
                "/sys/fs/cgroup/memory/memory.limit_in_bytes" => "8192\n",
                "/sys/fs/cgroup/memory/memory.usage_in_bytes" => "9000\n",
                "/sys/fs/cgroup/memory/memory.stat" => "inactive_file 1\ntotal_inactive_file 1000\n",
                _ => return None,
            };
            Some(text.to_owned())
        };
        memory_by(&read).unwrap()
    }

    #[test]
    fn the_tightest_group_counts_with_what_it_uses_beyond_its_cache() {
        assert_eq!(memory_in("0::/jobs/build\n"), Memory { total: 4096, available: 1396 });
        assert_eq!(memory_in("3:cpu:/jobs\n4:memory:/hidden\n"), Memory { total: 8192, available: 192 });
        assert_eq!(memory_in("0::/\n"), Memory { total: 100 << 10, available: 50 << 10 });
    }
}
