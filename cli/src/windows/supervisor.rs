//! Runs an application to its end, and outlives Ctrl-C, so that there is time to explain and to clean up.

use super::system::owned;
use std::{
    io,
    os::windows::{
        io::{AsHandle, AsRawHandle, IntoRawHandle, OwnedHandle},
        process::ExitStatusExt,
    },
    process::{Command, ExitStatus},
    ptr::null,
    sync::{Mutex, MutexGuard, PoisonError},
};
use windows_sys::{
    Win32::{
        Foundation::{STATUS_CONTROL_C_EXIT, TRUE},
        System::{
            Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, GetConsoleProcessList, SetConsoleCtrlHandler},
            JobObjects::{
                AssignProcessToJobObject, CreateJobObjectW, JOB_OBJECT_LIMIT, JOB_OBJECT_LIMIT_BREAKAWAY_OK,
                JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE, JOBOBJECT_EXTENDED_LIMIT_INFORMATION,
                JobObjectExtendedLimitInformation, SetInformationJobObject,
            },
            Threading::{GetCurrentProcess, TerminateProcess},
        },
    },
    core::BOOL,
};

/// What the launcher shares with the thread that the system starts for Ctrl-C.
struct Shared {
    is_cancelled: bool,
    application: Option<Application>,
}

struct Application {
    id: u32,
    process: OwnedHandle,
}

fn shared() -> MutexGuard<'static, Shared> {
    static SHARED: Mutex<Shared> = Mutex::new(Shared { is_cancelled: false, application: None });
    SHARED.lock().unwrap_or_else(PoisonError::into_inner)
}

fn shares_console(process: u32) -> bool {
    let mut attached = [0; 1024];
    // SAFETY: the pointer and the length are those of a local.
    let count = unsafe { GetConsoleProcessList(attached.as_mut_ptr(), attached.len() as u32) };
    attached.get(..count as usize).is_none_or(|attached| attached.contains(&process))
}

/// A console program gets the event too, and decides for itself. One with only a window gets nothing, so it is ended.
extern "system" fn on_console_event(event: u32) -> BOOL {
    let mut state = shared();
    state.is_cancelled = true;
    if let Some(application) = state.application.as_ref().filter(|application| !shares_console(application.id)) {
        // SAFETY: the handle is open.
        unsafe { TerminateProcess(application.process.as_raw_handle(), STATUS_CONTROL_C_EXIT as u32) };
    }
    drop(state);
    // When the console closes, the system ends the launcher as soon as this returns, or else after a few seconds.
    if !matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT) {
        std::thread::sleep(std::time::Duration::MAX);
    }
    TRUE
}

/// The launcher and all that it starts from here on, which the system kills when the launcher ends.
struct Job(OwnedHandle);

impl Job {
    fn join() -> Option<Job> {
        // SAFETY: both arguments may be null, and the handle is new.
        let job = Job(unsafe { owned(CreateJobObjectW(null(), null())) }.ok()?);
        job.set_limits(JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE);
        // SAFETY: both handles are open.
        (unsafe { AssignProcessToJobObject(job.0.as_raw_handle(), GetCurrentProcess()) } != 0).then_some(job)
    }

    fn set_limits(&self, flags: JOB_OBJECT_LIMIT) {
        let mut limits = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
        limits.BasicLimitInformation.LimitFlags = flags | JOB_OBJECT_LIMIT_BREAKAWAY_OK;
        let (class, bytes) = (JobObjectExtendedLimitInformation, size_of_val(&limits) as u32);
        // SAFETY: the handle is open, and the pointer and the size are those of a local.
        unsafe { SetInformationJobObject(self.0.as_raw_handle(), class, (&raw const limits).cast(), bytes) };
    }

    /// The handle stays open, since closing it would kill the launcher too.
    fn leave(self, kills_the_rest: bool) {
        if !kills_the_rest {
            self.set_limits(0);
        }
        let _ = self.0.into_raw_handle();
    }
}

pub struct Supervisor(());

impl Supervisor {
    /// From here on Ctrl-C does not end the launcher. If it comes early, the application is not started.
    pub fn new() -> Supervisor {
        // SAFETY: the handler may run on any thread at any time.
        unsafe { SetConsoleCtrlHandler(Some(on_console_event), TRUE) };
        Supervisor(())
    }

    /// What the application leaves running is ended only if the launcher is cancelled or killed.
    pub fn run(self, command: &mut Command) -> io::Result<ExitStatus> {
        let job = Job::join();
        let status = start_and_wait(command);
        if let Some(job) = job {
            job.leave(shared().is_cancelled);
        }
        status
    }
}

fn start_and_wait(command: &mut Command) -> io::Result<ExitStatus> {
    let mut state = shared();
    if state.is_cancelled {
        return Ok(ExitStatus::from_raw(STATUS_CONTROL_C_EXIT as u32));
    }
    let mut child = command.spawn()?;
    state.application =
        child.as_handle().try_clone_to_owned().ok().map(|process| Application { id: child.id(), process });
    drop(state);
    child.wait()
}
