//! The driver's own threads. They take none of the application's signals, and the system may refuse them.

#![forbid(unsafe_code)]

use crate::{fork::Process, system};
use std::{cell::Cell, io, thread::JoinHandle};

thread_local! {
    static IS_OURS: Cell<bool> = const { Cell::new(false) };
}

/// Whether the caller runs on a [`Thread`], and so outside any Vulkan command.
pub fn is_driver_thread() -> bool {
    IS_OURS.get()
}

/// A running thread. Dropping it waits for its end.
#[derive(Debug)]
pub struct Thread {
    handle: Option<JoinHandle<()>>,
    process: Process,
}

impl Thread {
    /// Starts `body` with every signal blocked that could be meant for the application.
    pub fn spawn(name: &str, stack_bytes: usize, body: impl FnOnce() + Send + 'static) -> io::Result<Thread> {
        let builder = std::thread::Builder::new().name(name.to_owned()).stack_size(stack_bytes);
        let handle = system::with_signals_blocked(|| {
            builder.spawn(move || {
                IS_OURS.set(true);
                body();
            })
        })?;
        Ok(Thread { handle: Some(handle), process: Process::current() })
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        let handle = self.handle.take();
        if self.process.is_current() {
            // A panic on the thread has been logged already.
            let _ = handle.map(JoinHandle::join);
        } else {
            // The thread stayed with the parent or was ended by the system, and its id may now be another's.
            std::mem::forget(handle);
        }
    }
}
