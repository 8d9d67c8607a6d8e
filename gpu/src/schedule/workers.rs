//! The threads of a GPU, and the scratch memory that they keep between commands.

use super::free_list::FreeList;
use super::history::History;
use super::pool::Pool;
use crate::data::batch::Batch;
use crate::data::pass::items::PassItems;
use crate::stages::geometry::GeometryScratch;
use crate::stages::raster::TileScratch;
use crate::stages::trace::TraceScratch;
use platform::allocation;
use platform::sync::Mutex;
use spirv_exec::{Config, Fault, ShaderCore};
use std::sync::atomic::{AtomicBool, Ordering};
use texel::TextureUnit;

pub(super) struct Workers {
    pub pool: Pool,
    pub config: Config,
    pub history: History,
    abandoned: AtomicBool,
    shader_cores: FreeList<Box<ShaderCore>>,
    pub batches: FreeList<Batch>,
    /// Always empty: they are kept for their allocations.
    pub items: FreeList<PassItems<'static>>,
    pub geometry: FreeList<Box<GeometryScratch>>,
    pub tiles: FreeList<Box<TileScratch>>,
    pub traces: FreeList<TraceScratch>,
    /// For blits. Shader cores have their own.
    pub texture_units: FreeList<Box<TextureUnit>>,
}

impl Workers {
    pub fn new(config: Config) -> Workers {
        Workers {
            pool: Pool::default(),
            config,
            history: History::default(),
            abandoned: AtomicBool::new(false),
            shader_cores: FreeList::default(),
            batches: FreeList::default(),
            items: FreeList::default(),
            geometry: FreeList::default(),
            tiles: FreeList::default(),
            traces: FreeList::default(),
            texture_units: FreeList::default(),
        }
    }

    pub fn abandon(&self) {
        self.abandoned.store(true, Ordering::Relaxed);
    }

    pub fn is_abandoned(&self) -> bool {
        self.abandoned.load(Ordering::Relaxed)
    }

    pub fn with_shader_core<R>(&self, work: impl FnOnce(&mut ShaderCore) -> R) -> R {
        self.shader_cores.with(|| Box::new(ShaderCore::new(&self.config)), |shader_core| work(shader_core))
    }

    /// Runs `step` on up to `width` workers, again and again, until it finds no more work or a shader faults. Each
    /// worker has scratch from the free list, and a fresh `U` in which to keep its progress.
    pub fn share<T, U: Default>(
        &self,
        width: usize,
        free_list: &FreeList<T>,
        step: impl Fn(&mut ShaderCore, &mut T, &mut U) -> Result<bool, Fault> + Sync,
    ) -> Result<(), Fault>
    where
        T: Default + Send,
    {
        let (first_fault, stopped) = (Mutex::new(None), AtomicBool::new(false));
        self.pool.run(width, &|| {
            let mut progress = U::default();
            let mut work = |shader_core: &mut ShaderCore, scratch: &mut T| {
                while !stopped.load(Ordering::Relaxed) && !self.is_abandoned() {
                    allocation::check();
                    match step(shader_core, scratch, &mut progress) {
                        Ok(true) => {}
                        Ok(false) => break,
                        Err(fault) => {
                            first_fault.lock().get_or_insert(fault);
                            stopped.store(true, Ordering::Relaxed);
                        }
                    }
                }
            };
            self.with_shader_core(|shader_core| free_list.with(T::default, |scratch| work(shader_core, scratch)));
        });
        first_fault.into_inner().map_or(Ok(()), Err)
    }
}
