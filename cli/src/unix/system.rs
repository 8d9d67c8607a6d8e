//! The system calls that the standard library lacks. The launcher has one thread, which they rely on.

use libc::{c_int, pid_t};
use std::{
    ffi::CString,
    io::{self, PipeWriter, Read},
    os::unix::{
        ffi::OsStrExt,
        process::{CommandExt, ExitStatusExt},
    },
    path::Path,
    process::{Command, ExitStatus},
    ptr::null_mut,
    time::Duration,
};

pub fn user_id() -> u32 {
    // SAFETY: it takes no argument, and cannot fail.
    unsafe { libc::geteuid() }
}

/// Whether the path is on a file system that is mounted `noexec`, from which no library loads.
pub fn forbids_execution(path: &Path) -> bool {
    let Ok(path) = CString::new(path.as_os_str().as_bytes()) else { return false };
    // SAFETY: the struct is plain numbers, and both pointers are to locals.
    #[cfg(target_os = "linux")]
    unsafe {
        let mut found: libc::statvfs = std::mem::zeroed();
        libc::statvfs(path.as_ptr(), &mut found) == 0 && found.f_flag & libc::ST_NOEXEC != 0
    }
    // SAFETY: likewise.
    #[cfg(target_os = "macos")]
    unsafe {
        let mut found: libc::statfs = std::mem::zeroed();
        libc::statfs(path.as_ptr(), &mut found) == 0 && found.f_flags & libc::MNT_NOEXEC as u32 != 0
    }
}

pub struct Signal {
    pub number: c_int,
    /// As for Ctrl-C, which the terminal sends to every process in the foreground.
    pub is_from_kernel: bool,
}

/// Signals that are blocked for the rest of the process's life, and are taken one by one.
pub struct Signals {
    blocked: libc::sigset_t,
    mask_before: libc::sigset_t,
}

impl Signals {
    /// Blocks `SIGCHLD` as well.
    pub fn block(numbers: &[c_int]) -> Signals {
        // SAFETY: a set is plain numbers, the pointers are to locals, and no handler is installed.
        unsafe {
            let mut signals = Signals { blocked: std::mem::zeroed(), mask_before: std::mem::zeroed() };
            libc::sigemptyset(&mut signals.blocked);
            for &number in numbers.iter().chain(&[libc::SIGCHLD]) {
                libc::sigaddset(&mut signals.blocked, number);
            }
            libc::sigprocmask(libc::SIG_BLOCK, &signals.blocked, &mut signals.mask_before);
            // If the parent left it ignored, children would vanish without a status.
            libc::signal(libc::SIGCHLD, libc::SIG_DFL);
            signals
        }
    }

    /// `None` if the time runs out or the wait is interrupted.
    #[cfg(target_os = "linux")]
    pub fn wait(&self, limit: Option<Duration>) -> Option<Signal> {
        let limit =
            limit.map(|limit| libc::timespec { tv_sec: limit.as_secs() as _, tv_nsec: limit.subsec_nanos() as _ });
        // SAFETY: the struct is plain numbers, and the pointers are null or to locals.
        unsafe {
            let mut info: libc::siginfo_t = std::mem::zeroed();
            let limit = limit.as_ref().map_or(std::ptr::null(), std::ptr::from_ref);
            let number = libc::sigtimedwait(&self.blocked, &mut info, limit);
            (number > 0).then_some(Signal { number, is_from_kernel: info.si_code == libc::SI_KERNEL })
        }
    }

    /// macOS has no timed wait, and drops `SIGCHLD`, so this gives `None` after a short time whatever the limit.
    #[cfg(target_os = "macos")]
    pub fn wait(&self, limit: Option<Duration>) -> Option<Signal> {
        const INTERVAL: Duration = Duration::from_millis(20);
        std::thread::sleep(limit.map_or(INTERVAL, |limit| limit.min(INTERVAL)));
        // SAFETY: a set is plain numbers, and the pointers are to locals.
        unsafe {
            let (mut pending, mut number) = (std::mem::zeroed(), 0);
            libc::sigpending(&mut pending);
            let is_taken = pending & self.blocked != 0 && libc::sigwait(&self.blocked, &mut number) == 0;
            // The sender is unknown, but a signal for the terminal's foreground job is most likely the terminal's.
            is_taken.then(|| Signal { number, is_from_kernel: libc::tcgetpgrp(libc::STDIN_FILENO) == libc::getpgrp() })
        }
    }

    /// Starts a child that has the launcher's earlier signal mask, and on Linux is killed if the launcher dies.
    pub fn spawn(&self, command: &mut Command) -> io::Result<pid_t> {
        let (mask, launcher) = (self.mask_before, std::process::id() as pid_t);
        // SAFETY: between fork and exec there are only system calls.
        unsafe {
            command.pre_exec(move || {
                libc::sigprocmask(libc::SIG_SETMASK, &mask, null_mut());
                #[cfg(target_os = "linux")]
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
                if libc::getppid() == launcher { Ok(()) } else { Err(io::ErrorKind::Interrupted.into()) }
            });
        }
        Ok(command.spawn()?.id() as pid_t)
    }
}

/// From now on, a descendant whose parent ends becomes a child of this process. Only Linux can do that.
pub fn adopt_orphans() {
    // SAFETY: it sets a flag of the process.
    #[cfg(target_os = "linux")]
    unsafe {
        libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1 as libc::c_ulong)
    };
}

/// The children that have not been reaped. Empty without `/proc`.
pub fn children() -> Vec<pid_t> {
    let list = std::fs::read_to_string("/proc/thread-self/children").unwrap_or_default();
    list.split_whitespace().filter_map(|child| child.parse().ok()).collect()
}

pub struct Ended {
    pub child: pid_t,
    pub status: ExitStatus,
}

/// A child that has ended, if there is one.
pub fn reap() -> Option<Ended> {
    let mut status = 0;
    // SAFETY: the pointer is to a local.
    let child = unsafe { libc::waitpid(-1, &mut status, libc::WNOHANG) };
    (child > 0).then(|| Ended { child, status: ExitStatus::from_raw(status) })
}

pub fn send(child: pid_t, signal: c_int) {
    // SAFETY: it touches no memory.
    unsafe { libc::kill(child, signal) };
}

/// A process that cleans up if the launcher dies without dropping this, as it does on `SIGKILL`.
pub struct Janitor {
    process: pid_t,
    /// Never written to: the janitor waits for it to close.
    _lifeline: PipeWriter,
}

impl Janitor {
    /// Fails without `/proc`.
    pub fn start(clean_up: impl FnOnce()) -> io::Result<Janitor> {
        if std::fs::read_dir("/proc/self/task")?.count() != 1 {
            return Err(io::Error::other("a process with several threads cannot fork"));
        }
        let (mut reader, writer) = io::pipe()?;
        // SAFETY: there is one thread, so the child may do anything. It never returns.
        match unsafe { libc::fork() } {
            ..0 => Err(io::Error::last_os_error()),
            0 => {
                drop(writer);
                if reader.read_to_end(&mut Vec::new()).is_ok() {
                    let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(clean_up));
                }
                // SAFETY: it ends the process.
                unsafe { libc::_exit(0) }
            }
            process => {
                // A group of its own spares it what is sent to the launcher's. The child might not run in time to ask.
                // SAFETY: it touches no memory.
                unsafe { libc::setpgid(process, process) };
                Ok(Janitor { process, _lifeline: writer })
            }
        }
    }
}

impl Drop for Janitor {
    fn drop(&mut self) {
        // SAFETY: they touch no memory. The first call shows that the id is still that of a live child.
        unsafe {
            if libc::waitpid(self.process, null_mut(), libc::WNOHANG) == 0 {
                libc::kill(self.process, libc::SIGKILL);
                libc::waitpid(self.process, null_mut(), 0);
            }
        }
    }
}
