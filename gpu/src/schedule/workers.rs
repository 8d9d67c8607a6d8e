//! The threads of a GPU, and the scratch memory that they keep between commands.

use super::free_list::Stash;
use super::pool::Pool;
use crate::data::batch::Batch;
use crate::data::pass::items::Items;
use crate::stages::geometry::GeometryScratch;
use crate::stages::raster::TileScratch;
use platform::allocation;
use platform::sync::Mutex;
use spirv_exec::{Config, Fault, Machine};
use std::sync::atomic::{AtomicBool, Ordering};

pub(super) struct Workers {
    pub pool: Pool,
    pub config: Config,
    abandoned: AtomicBool,
    machines: Stash<Box<Machine>>,
    pub batches: Stash<Batch>,
    /// Always empty: they keep their allocations.
    pub items: Stash<Items<'static>>,
    pub geometry: Stash<Box<GeometryScratch>>,
    pub tiles: Stash<Box<TileScratch>>,
}

impl Workers {
    pub fn new(config: Config) -> Workers {
        Workers {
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

    pub fn abandon(&self) {
        self.abandoned.store(true, Ordering::Relaxed);
    }

    pub fn is_abandoned(&self) -> bool {
        self.abandoned.load(Ordering::Relaxed)
    }

    /// Runs `step` on up to `width` workers, again and again, until it finds no more work or a shader faults. Each
    /// worker has scratch from the stash, and a fresh `U` in which to note how far it is.
    pub fn share<T, U: Default>(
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
