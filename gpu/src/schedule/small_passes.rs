//! Small passes that have ended wait here, and run side by side. Alone, each could keep only a worker or two busy.

use super::pass::Pass;
use super::workers::Workers;
use crate::data::pass::footprint::Footprint;
use platform::sync::Mutex;
use spirv_exec::Fault;
use std::sync::atomic::{AtomicBool, Ordering};

/// Each new pass is compared with all that wait.
const MOST_WAITING: usize = 64;
/// Fewer are not worth waking a worker for.
const PASSES_PER_WORKER: usize = 2;

/// Passes whose order does not matter.
#[derive(Default)]
pub(super) struct SmallPasses<'a> {
    passes: Vec<Pass<'a>>,
    footprints: Vec<Footprint>,
}

impl<'a> SmallPasses<'a> {
    pub fn is_empty(&self) -> bool {
        self.passes.is_empty()
    }

    /// Runs the others first, if the new one must follow any of them.
    pub fn add(&mut self, workers: &Workers, pass: Pass<'a>, footprint: Footprint) -> Result<(), Fault> {
        if self.passes.len() == MOST_WAITING || self.footprints.iter().any(|other| other.conflicts_with(&footprint)) {
            self.run(workers)?;
        }
        self.passes.push(pass);
        self.footprints.push(footprint);
        Ok(())
    }

    /// Runs all that wait.
    pub fn run(&mut self, workers: &Workers) -> Result<(), Fault> {
        let width = self.passes.len() / PASSES_PER_WORKER;
        if width > 1 {
            log::trace!("{} passes run side by side", self.passes.len());
        }
        // One worker takes passes from the front and the next from the back: neighbours often share cache lines.
        let (waiting, first_fault, from_back) =
            (Mutex::new(self.passes.iter_mut()), Mutex::new(None), AtomicBool::new(false));
        workers.pool.run(width, &|| {
            let from_back = from_back.fetch_not(Ordering::Relaxed);
            let take = || if from_back { waiting.lock().next_back() } else { waiting.lock().next() };
            if let Err(fault) = std::iter::from_fn(take).try_for_each(Pass::finish_uncounted) {
                waiting.lock().by_ref().for_each(drop);
                first_fault.lock().get_or_insert(fault);
            }
        });
        self.passes.clear();
        self.footprints.clear();
        first_fault.into_inner().map_or(Ok(()), Err)
    }
}
