//! The native tier: a hot wave program as x86-64 code, for AVX2 or AVX-512.
//!
//! It keeps the interpreter's frame and calls the interpreter's effects. What it gains is that a run of instructions
//! becomes one loop over the active vectors, with its values in registers.

mod assembler;
mod doubles;
mod encode;
mod entry;
mod loads;
mod registers;
mod sampling;
mod steps;
mod stretch;
mod trace;

pub use entry::Native;

use crate::Jit;
use crate::code::Code;
use assembler::Width;
use simd::Level;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

/// Compiling takes about as long as interpreting this many waves.
const HOT_WAVES: u32 = 500;
/// An iteration of a loop counts as this fraction of a wave.
const ITERATIONS_PER_WAVE: u32 = 4;

/// How much a program has run, and its machine code once it has some.
#[derive(Debug, Default)]
pub struct Promotion {
    heat: AtomicU32,
    /// For each width; `None` inside if the system refused the memory for it.
    compiled: [OnceLock<Option<Native>>; 2],
}

impl Promotion {
    #[inline(always)]
    fn cell(&self, level: Level) -> Option<(&OnceLock<Option<Native>>, Width)> {
        match level {
            Level::Baseline(_) => None,
            Level::Avx2(_) => Some((&self.compiled[0], Width::Avx2)),
            Level::Avx512(_) => Some((&self.compiled[1], Width::Avx512)),
        }
    }

    #[inline(always)]
    pub fn native(&self, level: Level, jit: Jit) -> Option<&Native> {
        self.cell(level).filter(|_| jit != Jit::Never)?.0.get()?.as_ref()
    }

    /// The thread that makes the program hot compiles it, while the others go on interpreting.
    #[inline]
    pub fn note_run(&self, code: &Code, level: Level, jit: Jit, iterations: u32) {
        const HOT: u32 = HOT_WAVES * ITERATIONS_PER_WAVE;
        if jit == Jit::WhenHot && self.heat.load(Ordering::Relaxed) < HOT {
            let heat = ITERATIONS_PER_WAVE + iterations;
            if (HOT.saturating_sub(heat)..HOT).contains(&self.heat.fetch_add(heat, Ordering::Relaxed)) {
                self.promote(code, level);
            }
        }
    }

    #[cold]
    pub fn promote(&self, code: &Code, level: Level) {
        if let Some((cell, width)) = self.cell(level) {
            cell.get_or_init(|| Native::compile(code, width));
        }
    }
}
