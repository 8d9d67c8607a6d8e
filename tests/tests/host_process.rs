//! Being a guest: forks, signals, refused threads, and the limits of a container.

use crate::common::*;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Command;

/// Covers enough tiles that every worker is woken.
fn draws_on_all_workers(gpu: &Gpu, shaders: &[Shader]) {
    let target = gpu.target([320, 256]);
    let pipeline = gpu.graphics(&target, &Graphics::new(shaders));
    let picture = gpu.render(&target, |commands| {
        commands.bind(pipeline);
        commands.push(&[0f32; 5]);
        commands.draw(3, 1, 0, 0);
    });
    assert_eq!(picture.count(WHITE), 320 * 256);
}

/// Runs `body` in a forked child, which must succeed.
fn in_child(body: impl FnOnce()) {
    // SAFETY: the child only runs `body` and leaves, and the alarm ends it if it hangs.
    unsafe {
        let child = libc::fork();
        if child == 0 {
            libc::alarm(60);
            libc::_exit(catch_unwind(AssertUnwindSafe(body)).is_err().into());
        }
        let mut status = 0;
        assert_eq!(libc::waitpid(child, &mut status, 0), child);
        assert_eq!(status, 0, "the child's wait status");
    }
}

#[test]
fn children_forked_beside_a_busy_device_make_devices_of_their_own() {
    let fork_often = || {
        let (parent, shaders) = (Gpu::unvalidated(), [full_screen(), white()]);
        let target = parent.target([512, 512]);
        let pipeline = parent.graphics(&target, &Graphics::new(&shaders));
        let work = [parent.record(|commands| {
            commands.bind(pipeline);
            commands.push(&[0f32; 5]);
            commands.render(&target, || commands.draw(3, 10, 0, 0));
        })];
        for round in 0..100 {
            // The parent's threads are at work in every other round, and asleep in the rest.
            let submits = [vk::SubmitInfo::default().command_buffers(&work[..round % 2])];
            // SAFETY: the work is complete, and ends before it is submitted again.
            unsafe {
                parent.device.queue_submit(parent.queue, &submits, vk::Fence::null()).unwrap();
                in_child(|| draws_on_all_workers(&Gpu::unvalidated(), &shaders));
                parent.device.queue_wait_idle(parent.queue).unwrap();
            }
        }
        draws_on_all_workers(&parent, &shaders);
    };
    with_log_checked(&[("TUFF_THREADS", "16"), ("TUFF_JIT", "always")], fork_often);
}

#[test]
fn an_inherited_device_is_lost_in_the_child_and_can_be_destroyed() {
    with_log_checked(&[("TUFF_THREADS", "4"), ("TUFF_LOG", "off")], || {
        let (mut inherited, shaders) = (Some(Gpu::unvalidated()), [full_screen(), white()]);
        in_child(|| {
            let gpu = inherited.take().unwrap();
            // SAFETY: the queue is the device's.
            let result = unsafe { gpu.device.queue_submit(gpu.queue, &[], gpu.fence()) };
            assert_eq!(result, Err(vk::Result::ERROR_DEVICE_LOST));
            assert!(gpu.take_errors().concat().contains("made before a fork"));
        });
        draws_on_all_workers(&inherited.unwrap(), &shaders);
    });
}

/// The signals that each of the driver's threads blocks.
fn masks_of_driver_threads() -> Vec<u64> {
    let statuses = std::fs::read_dir("/proc/self/task").unwrap().map(|task| task.unwrap().path().join("status"));
    let statuses = statuses.filter_map(|status| std::fs::read_to_string(status).ok());
    let mask = |status: String| {
        let line = status.lines().find_map(|line| line.strip_prefix("SigBlk:")).unwrap();
        u64::from_str_radix(line.trim(), 16).unwrap()
    };
    statuses.filter(|status| status.starts_with("Name:\ttuff-")).map(mask).collect()
}

#[test]
fn the_drivers_threads_leave_signals_to_the_application() {
    with_log_checked(&[("TUFF_THREADS", "4")], || {
        let shaders = [full_screen(), white()];
        // A child has no thread of the test harness that could take the signal.
        in_child(|| {
            let gpu = Gpu::unvalidated();
            draws_on_all_workers(&gpu, &shaders);
            let masks = masks_of_driver_threads();
            let blocks = |signal: i32| masks.iter().filter(|&mask| mask >> (signal - 1) & 1 != 0).count();
            assert!(!masks.is_empty());
            assert_eq!([libc::SIGINT, libc::SIGCHLD, libc::SIGRTMAX()].map(blocks), [masks.len(); 3]);
            assert_eq!([libc::SIGSEGV, libc::SIGBUS].map(blocks), [0; 2]);
            // SAFETY: the sets are initialized before they are read.
            unsafe {
                let (mut wanted, mut before, mut taken) = (std::mem::zeroed(), std::mem::zeroed(), 0);
                libc::sigaddset(&mut wanted, libc::SIGTERM);
                libc::pthread_sigmask(libc::SIG_BLOCK, &wanted, &mut before);
                assert_eq!(libc::sigismember(&before, libc::SIGTERM), 0, "the application's mask is as it was");
                libc::kill(libc::getpid(), libc::SIGTERM);
                libc::sigwait(&wanted, &mut taken);
                assert_eq!(taken, libc::SIGTERM);
            }
        });
    });
}

fn expect_fewer_threads(limit: impl Fn(), cause: &str) {
    let run = || {
        let shaders = [full_screen(), white()];
        limit();
        let (first, second) = (Gpu::unvalidated(), Gpu::unvalidated());
        draws_on_all_workers(&first, &shaders);
        draws_on_all_workers(&second, &shaders);
        assert!(masks_of_driver_threads().len() > 2, "some workers were started");
        assert_eq!(std::thread::spawn(|| vec![1u8; 8 << 20].len()).join().unwrap(), 8 << 20);
    };
    in_own_process(&[("TUFF_THREADS", "512")], run, |log| {
        assert!(log.contains(&format!(" of 512 threads: {cause}")), "{log}");
    });
}

#[test]
fn a_limit_on_address_space_leaves_fewer_threads() {
    expect_fewer_threads(|| allow_only(900 << 20), "the limit on address space");
}

#[test]
fn a_limit_on_processes_leaves_fewer_threads() {
    let limit = || {
        const NOBODY: u32 = 65534;
        // SAFETY: these calls take plain numbers.
        let user = unsafe {
            // Root has no such limit. It keeps its access to files.
            if libc::getuid() == 0 {
                assert_eq!(libc::setresuid(NOBODY, NOBODY, 0), 0);
                libc::setfsuid(0);
            }
            libc::getuid()
        };
        let statuses = std::fs::read_dir("/proc").unwrap().flatten().map(|process| process.path().join("status"));
        let statuses = statuses.filter_map(|status| std::fs::read_to_string(status).ok());
        let own = statuses.filter(|status| number_in(status, "Uid:") == user as usize);
        let threads: usize = own.map(|status| number_in(&status, "Threads:")).sum();
        let limit = libc::rlimit { rlim_cur: threads as u64 + 200, rlim_max: threads as u64 + 200 };
        // SAFETY: the pointer is to a live `rlimit`.
        assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_NPROC, &limit) }, 0);
    };
    expect_fewer_threads(limit, "the system refused a thread");
}

#[test]
fn the_budget_leaves_out_what_the_cgroup_already_uses() {
    if std::env::var_os(OWN_PROCESS).is_some() {
        let gpu = Gpu::unvalidated();
        let mut budget = vk::PhysicalDeviceMemoryBudgetPropertiesEXT::default();
        let mut properties = vk::PhysicalDeviceMemoryProperties2::default().push_next(&mut budget);
        // SAFETY: the physical device is the instance's.
        unsafe { gpu.instance.get_physical_device_memory_properties2(gpu.physical, &mut properties) };
        let size = properties.memory_properties.memory_heaps[0].size;
        return assert_eq!([size, budget.heap_budget[0]], [500_000_000, 150_000_000]);
    }
    // The files of a cgroup of either version, in a private mount.
    let script = "mount -t tmpfs none /sys/fs/cgroup && cd /sys/fs/cgroup && mkdir memory &&
        echo 500000000 | tee memory.max >memory/memory.limit_in_bytes &&
        echo 400000000 | tee memory.current >memory/memory.usage_in_bytes &&
        printf 'inactive_file 50000000\ntotal_inactive_file 50000000\n' | tee memory.stat >memory/memory.stat &&
        cd - && exec \"$@\"";
    let mut command = Command::new("unshare");
    command.args(["--map-root-user", "--mount", "sh", "-c", script, "sh"]).arg(std::env::current_exe().unwrap());
    let output = output_of(command.args(["--exact", std::thread::current().name().unwrap()]).env(OWN_PROCESS, "1"));
    assert!(output.contains("1 passed"), "{output}");
}
