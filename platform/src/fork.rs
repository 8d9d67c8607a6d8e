//! Keeps the driver usable in a forked child.
//!
//! A child has only the thread that forked, so a lock that another thread held at that moment stays locked for ever.
//! The child makes objects of its own, but it shares every `static`. So a `static` is locked or initialized only while
//! forks are postponed.
//!
//! Windows has no forks, but a process that exits there is in a child's position: the system ends all other threads,
//! and only then do libraries run their destructors.

#![forbid(unsafe_code)]

use crate::{sync::Mutex, system};
use std::ops::Deref;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

/// How many sections postpone forks just now, or `FORKING`.
static SECTIONS: AtomicU32 = AtomicU32::new(0);
const FORKING: u32 = u32::MAX;

/// How many forks lie between the process that loaded the driver and this one.
static GENERATION: AtomicU32 = AtomicU32::new(0);

/// Tells a process from its forked children, more cheaply than its id would.
#[derive(Clone, Copy, Debug)]
pub struct Process {
    generation: u32,
}

impl Default for Process {
    fn default() -> Process {
        Process::current()
    }
}

impl Process {
    /// The caller's process.
    pub fn current() -> Process {
        watch_forks();
        Process { generation: GENERATION.load(Ordering::Relaxed) }
    }

    /// Whether the threads that were started in it still exist. False in a forked child, and late in an exit.
    #[inline]
    pub fn is_current(self) -> bool {
        self.generation == GENERATION.load(Ordering::Relaxed) && !system::has_ended_other_threads()
    }
}

/// Runs `section`, and makes any thread that forks meanwhile wait for its end. Sections may nest. They must be short,
/// and must not call the application.
pub fn postponed<R>(section: impl FnOnce() -> R) -> R {
    struct Leave;
    impl Drop for Leave {
        fn drop(&mut self) {
            SECTIONS.fetch_sub(1, Ordering::Release);
        }
    }
    watch_forks();
    let one_more = |sections| (sections != FORKING).then(|| sections + 1);
    while SECTIONS.fetch_update(Ordering::Acquire, Ordering::Relaxed, one_more).is_err() {
        std::thread::yield_now();
    }
    let _leave = Leave;
    section()
}

fn watch_forks() {
    extern "C" fn before() {
        while SECTIONS.compare_exchange(0, FORKING, Ordering::Acquire, Ordering::Relaxed).is_err() {
            std::thread::yield_now();
        }
    }
    extern "C" fn in_parent() {
        SECTIONS.store(0, Ordering::Release);
    }
    extern "C" fn in_child() {
        GENERATION.fetch_add(1, Ordering::Relaxed);
        SECTIONS.store(0, Ordering::Release);
    }
    static WATCHING: AtomicBool = AtomicBool::new(false);
    if !WATCHING.load(Ordering::Relaxed) && !WATCHING.swap(true, Ordering::Relaxed) {
        system::on_fork(before, in_parent, in_child);
    }
}

/// A value behind a lock, for a `static` and what is reached through one. A child never finds it locked.
#[derive(Debug, Default)]
pub struct Global<T>(Mutex<T>);

impl<T> Global<T> {
    /// An unlocked value.
    pub const fn new(value: T) -> Global<T> {
        Global(Mutex::new(value))
    }

    /// Locks the value for `action`, which is a section in the sense of [`postponed`].
    pub fn with<R>(&self, action: impl FnOnce(&mut T) -> R) -> R {
        postponed(|| action(&mut self.0.lock()))
    }
}

/// `OnceLock::get_or_init` for a cell that a child may share: it never finds the cell half made.
#[inline]
pub fn get_or_init<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| postponed(|| cell.get_or_init(make)))
}

/// A `static` that is made on first use, by [`get_or_init`].
pub struct Lazy<T> {
    cell: OnceLock<T>,
    make: fn() -> T,
}

impl<T> Lazy<T> {
    /// Calls `make` later, and once.
    pub const fn new(make: fn() -> T) -> Lazy<T> {
        Lazy { cell: OnceLock::new(), make }
    }
}

impl<T> Deref for Lazy<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        get_or_init(&self.cell, self.make)
    }
}
