//! Routines do not depend on the program, so programs share them. Each is freed with the last that has used it.

use super::emitter::{self, Shape};
use crate::config::Jit;
use machine::{Program, Target};
use platform::fork::{self, Global};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, OnceLock, Weak};
use texel::routine::StaticState;

/// A routine takes about as long to compile as it saves on this many waves.
const HOT_WAVES: u32 = 3000;
/// A program that meets more kinds of images leaves the rest to the interpreter.
const MOST_ROUTINES: usize = 48;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key {
    /// Those of a vector, which tell the targets apart.
    pub lanes: usize,
    pub shape: Shape,
    pub state: StaticState,
}

#[derive(Debug)]
pub struct Entry {
    key: Key,
    heat: AtomicU32,
    /// `None` inside if the system refused executable memory.
    routine: OnceLock<Option<Program>>,
}

static SHARED: Global<Vec<(Key, Weak<Entry>)>> = Global::new(Vec::new());

impl Entry {
    fn shared(key: Key) -> Arc<Entry> {
        SHARED.with(|shared| {
            shared.iter().filter(|known| known.0 == key).find_map(|known| known.1.upgrade()).unwrap_or_else(|| {
                let entry = Arc::new(Entry { key, heat: AtomicU32::new(0), routine: OnceLock::new() });
                shared.push((key, Arc::downgrade(&entry)));
                entry
            })
        })
    }

    /// Counts a wave, and is `None` until there have been enough. The thread that makes the routine hot compiles it,
    /// while the others go on without.
    #[inline]
    pub fn routine_when_hot(&self, target: &'static dyn Target, jit: Jit) -> Option<&Option<Program>> {
        let is_due = || jit == Jit::Always || self.heat.fetch_add(1, Ordering::Relaxed) == HOT_WAVES;
        let compile = || emitter::compile(target, self.key.shape, &self.key.state);
        self.routine.get().or_else(|| is_due().then(|| fork::get_or_init(&self.routine, compile)))
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        SHARED.with(|shared| {
            shared.retain(|known| known.1.strong_count() != 0);
            // Nothing may be left behind when the library is unloaded.
            shared.shrink_to_fit();
        });
    }
}

/// The routines of one program. They fill it from the front, so that readers need no lock.
#[derive(Debug)]
pub struct Shelf([OnceLock<Arc<Entry>>; MOST_ROUTINES]);

impl Shelf {
    pub fn new() -> Shelf {
        Shelf([const { OnceLock::new() }; _])
    }

    #[inline]
    pub fn entry(&self, key: Key) -> Option<&Entry> {
        self.0.iter().map(|place| &**place.get_or_init(|| Entry::shared(key))).find(|entry| entry.key == key)
    }
}
