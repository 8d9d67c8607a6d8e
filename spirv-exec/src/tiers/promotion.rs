//! Decides when a program has run long enough to be worth compiling to machine code.

use crate::config::Jit;
use crate::native::Native;
use crate::shader::CompiledShader;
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
    /// In iterations of loops.
    heat: AtomicU32,
    /// For each target; `None` inside if it is too large, or the system refused the memory for it.
    compiled: [OnceLock<Option<Native>>; machine::TARGETS],
}

impl Promotion {
    #[inline(always)]
    fn cell(&self, level: Level) -> Option<&OnceLock<Option<Native>>> {
        self.compiled.get(machine::target(level)?.0)
    }

    /// The machine code, if there is some and it may be used.
    #[inline(always)]
    pub fn native(&self, level: Level, jit: Jit) -> Option<&Native> {
        self.cell(level).filter(|_| jit != Jit::Never)?.get()?.as_ref()
    }

    /// Counts an interpreted wave. The thread that makes the program hot compiles it, while the others go on
    /// interpreting.
    #[inline]
    pub fn note_run(&self, shader: &CompiledShader, level: Level, jit: Jit, iterations: u32) {
        const HOT: u32 = HOT_WAVES * ITERATIONS_PER_WAVE;
        if jit == Jit::WhenHot && self.heat.load(Ordering::Relaxed) < HOT {
            let heat = ITERATIONS_PER_WAVE + iterations;
            if (HOT.saturating_sub(heat)..HOT).contains(&self.heat.fetch_add(heat, Ordering::Relaxed)) {
                self.promote(shader, level);
            }
        }
    }

    /// Compiles the program, unless that has been tried for this level's target.
    #[cold]
    pub fn promote(&self, shader: &CompiledShader, level: Level) {
        if let Some(cell) = self.cell(level) {
            cell.get_or_init(|| Native::compile(shader, level));
        }
    }
}
