//! The GPU: the pool, the scratch memory that outlives a command, and the entry points.

use super::executor;
use super::free_list::Stash;
use super::pool::Pool;
use crate::command::recording::Recording;
use crate::data::batch::Batch;
use crate::data::outcome::Outcome;
use crate::data::pass::items::Items;
use crate::stages::transfer::Transfer;
use crate::stages::{geometry, raster};
use platform::allocation;
use platform::allocation::OutOfMemory;
use platform::sync::Mutex;
use resources::Pinned;
use spirv_exec::{Config, Fault, Machine};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};

pub(crate) const ABANDON_POLL: std::time::Duration = std::time::Duration::from_millis(100);

/// Why the device is lost.
#[derive(Clone, Debug)]
pub struct Lost(pub String);

impl Lost {
    /// Runs `work`, and turns a panic or refused memory in it into the loss of the device.
    pub fn catch(work: impl FnOnce() -> Result<(), Lost>) -> Result<(), Lost> {
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|cause| {
            if let Some(refusal) = cause.downcast_ref::<OutOfMemory>() {
                return Err(Lost(refusal.to_string()));
            }
            let text = cause.downcast_ref::<String>().map(String::as_str).or(cause.downcast_ref::<&str>().copied());
            Err(Lost(format!("internal error: {}", text.unwrap_or("unknown"))))
        })
    }
}

impl From<Fault> for Lost {
    fn from(fault: Fault) -> Lost {
        match fault {
            Fault::Timeout => Lost("a shader ran for longer than TUFF_TIMEOUT allows; does it loop forever?".into()),
        }
    }
}

pub struct Gpu {
    pub(crate) pool: Pool,
    pub(crate) config: Config,
    abandoned: AtomicBool,
    machines: Stash<Box<Machine>>,
    pub(crate) batches: Stash<Batch>,
    /// Always empty.
    pub(crate) items: Stash<Items<'static>>,
    pub(crate) geometry: Stash<Box<geometry::Scratch>>,
    pub(crate) tiles: Stash<Box<raster::Scratch>>,
}

impl Gpu {
    /// A GPU without workers: the thread that calls `execute` does everything.
    pub fn new(config: Config) -> Gpu {
        Gpu {
            pool: Pool::default(),
            config,
            abandoned: AtomicBool::new(false),
            machines: Stash::default(),
            batches: Stash::default(),
            items: Stash::default(),
            geometry: Stash::default(),
            tiles: Stash::default(),
        }
    }

    /// Starts as many workers as the system allows, once, and gives the number of threads that then share a command.
    /// The thread that calls `execute` is one of `threads`. Each worker calls `set_up` first.
    pub fn start_workers(&self, threads: usize, set_up: impl FnOnce() + Clone + Send + 'static) -> usize {
        self.pool.start(threads, set_up);
        self.pool.threads()
    }

    /// Runs one command buffer to its end. Several queues may call this at once. It never panics, and it sets and
    /// restores the floating-point environment itself.
    pub fn execute(&self, recording: &Recording, resources: &Pinned) -> Result<(), Lost> {
        self.execute_and_report(recording, resources, &mut Vec::new())
    }

    /// As `execute`, and appends an outcome for each draw and dispatch that follows a `Command::Mark`.
    pub fn execute_and_report(
        &self,
        recording: &Recording,
        resources: &Pinned,
        outcomes: &mut Vec<Outcome>,
    ) -> Result<(), Lost> {
        let _environment = simd::FloatEnvironment::enter();
        Lost::catch(|| executor::execute(self, recording, resources, outcomes))
    }

    /// Runs one transfer now, for host image copies.
    pub fn transfer(&self, transfer: &Transfer<texel::Span>) {
        let _environment = simd::FloatEnvironment::enter();
        transfer.run(self.config.level, &self.pool, &|memory, _| memory);
    }

    /// Makes every wait inside `execute` give up, for a device that is lost or being destroyed.
    pub fn abandon(&self) {
        self.abandoned.store(true, Ordering::Relaxed);
    }

    pub(crate) fn is_abandoned(&self) -> bool {
        self.abandoned.load(Ordering::Relaxed)
    }

    /// Runs `step` on up to `width` workers, again and again, until it finds no more work or a shader faults. Each
    /// worker has scratch from the stash, and a fresh `U` in which to note how far it is.
    pub(crate) fn share<T, U: Default>(
        &self,
        width: usize,
        stash: &Stash<T>,
        step: impl Fn(&mut Machine, &mut T, &mut U) -> Result<bool, Fault> + Sync,
    ) -> Result<(), Fault>
    where
        T: Default + Send,
    {
        let (first_fault, stopped) = (Mutex::new(None), AtomicBool::new(false));
        self.pool.run(width, &|| {
            let mut machine = self.machines.take(|| Box::new(Machine::new(&self.config)));
            let mut progress = U::default();
            stash.with(T::default, |scratch| {
                while !stopped.load(Ordering::Relaxed) && !self.is_abandoned() {
                    allocation::check();
                    match step(&mut machine, scratch, &mut progress) {
                        Ok(true) => {}
                        Ok(false) => break,
                        Err(fault) => {
                            first_fault.lock().get_or_insert(fault);
                            stopped.store(true, Ordering::Relaxed);
                        }
                    }
                }
            });
            self.machines.put(machine);
        });
        first_fault.into_inner().map_or(Ok(()), Err)
    }
}
