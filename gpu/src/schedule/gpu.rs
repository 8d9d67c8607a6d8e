//! The entry points of the crate.

use super::check::{self, CommandChecker};
use super::executor;
use super::lost::Lost;
use super::unordered::{run_discard, run_transfer};
use super::workers::Workers;
use crate::command::recording::Recording;
use crate::command::transfer::{Discard, Transfer};
use crate::command::tree::{TreeBuild, TreeCommand};
use crate::data::outcome::Outcome;
use crate::stages::tree::{self, HostMemory};
use resources::Pinned;
use spirv_exec::Config;

/// Executes commands. One serves all the queues of a device, and dropping it ends its workers.
pub struct Gpu {
    workers: Workers,
}

impl Gpu {
    /// A GPU without workers: the thread that calls `execute` does everything.
    pub fn new(config: Config) -> Gpu {
        Gpu { workers: Workers::new(config) }
    }

    /// Starts as many workers as the system allows, once, and gives the number of threads that then share a command.
    /// The thread that calls `execute` is one of `threads`. Each worker calls `set_up` first.
    pub fn start_workers(&self, threads: usize, set_up: impl FnOnce() + Clone + Send + 'static) -> usize {
        self.workers.pool.start(threads, set_up);
        self.workers.pool.threads()
    }

    /// Runs one command buffer to its end. Several queues may call this at once. It never panics, and it sets and
    /// restores the floating-point environment itself. Only the checker cares which `queue` it is.
    pub fn execute(&self, queue: usize, recording: &Recording, resources: &Pinned) -> Result<(), Lost> {
        self.execute_and_report(queue, recording, resources, None, &mut Vec::new())
    }

    /// As `execute`, and appends an outcome for each draw and dispatch that follows a `Command::Mark`. That of a draw has the
    /// history of `pixel`.
    pub fn execute_and_report(
        &self,
        queue: usize,
        recording: &Recording,
        resources: &Pinned,
        pixel: Option<[u32; 2]>,
        outcomes: &mut Vec<Outcome>,
    ) -> Result<(), Lost> {
        let _environment = simd::FloatEnvironment::enter();
        Lost::catch(|| Ok(executor::execute(&self.workers, queue, recording, resources, pixel, outcomes)?))
    }

    /// Runs one transfer now, for host image copies.
    pub fn transfer(&self, transfer: &Transfer<texel::Span>) {
        let _environment = simd::FloatEnvironment::enter();
        if let Some(checker) = &self.workers.config.checker {
            check::transfer_contents(&mut checker.lock(), transfer, &|memory| memory);
        }
        run_transfer(&self.workers, transfer, &|memory, _| memory);
    }

    /// Tells the checker, if there is one, that a queue presents an image.
    pub fn check_presentation(&self, queue: usize, image: resources::SurfaceRef, resources: &Pinned) {
        if let Some(checker) = self.workers.config.checker.as_deref() {
            CommandChecker::new(checker, queue, resources).present(image);
        }
    }

    /// Discards now, for the host's transitions of layouts.
    pub fn discard(&self, discard: &Discard, resources: &Pinned) {
        run_discard(&self.workers, discard, resources);
    }

    /// Runs builds now, whose geometries have addresses in these regions of the host's memory.
    pub fn build_from_host(&self, builds: Vec<TreeBuild>, resources: &Pinned, regions: Vec<texel::Span>) {
        let (command, host) = (TreeCommand::Build(builds), HostMemory::new(regions));
        tree::run(&command, resources, Some(&host), &|count, task| self.workers.pool.for_each(count, task));
    }

    /// Makes every wait inside `execute` give up, for a device that is lost or being destroyed.
    pub fn abandon(&self) {
        self.workers.abandon();
    }
}
