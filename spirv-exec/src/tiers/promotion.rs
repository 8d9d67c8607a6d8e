//! Decides when a program has run long enough to be worth compiling to machine code.

use crate::config::Jit;
use crate::interpreter::Frame;
use crate::native::Native;
use crate::shader::CompiledShader;
use simd::Level;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

/// Compiling takes about as long as interpreting this many waves.
const HOT_WAVES: u32 = 500;
/// An iteration of a loop counts as this fraction of a wave.
const ITERATIONS_PER_WAVE: u32 = 4;

/// Code may assume something of the bind that it was made for. A program that meets other binds is compiled again, and
/// the last time without assumptions.
const VARIANTS: usize = 3;

/// Filled from the front; `None` inside if the shader is too large, or the system refused the memory for it.
type Variants = [OnceLock<Option<Box<Native>>>; VARIANTS];

/// How much a program has run, and its machine code once it has some.
#[derive(Debug, Default)]
pub struct Promotion {
    /// In iterations of loops, since it was last compiled.
    heat: AtomicU32,
    /// For each target.
    compiled: [Variants; machine::TARGETS],
}

impl Promotion {
    #[inline(always)]
    fn variants(&self, level: Level) -> Option<&Variants> {
        self.compiled.get(machine::target(level)?.0)
    }

    /// The machine code for the bind whose prologue has run in `frame`, if there is some and it may be used.
    #[inline(always)]
    pub fn native(&self, level: Level, jit: Jit, frame: &Frame) -> Option<&Native> {
        let variants = self.variants(level).filter(|_| jit != Jit::Never)?;
        variants.iter().map_while(|variant| variant.get()?.as_deref()).find(|native| native.suits(frame))
    }

    /// Counts an interpreted wave. The thread that makes the program hot compiles it, while the others go on
    /// interpreting.
    #[inline]
    pub fn note_run(&self, shader: &CompiledShader, level: Level, jit: Jit, frame: &Frame, iterations: u32) {
        const HOT: u32 = HOT_WAVES * ITERATIONS_PER_WAVE;
        if jit == Jit::WhenHot && self.heat.load(Ordering::Relaxed) < HOT {
            let heat = ITERATIONS_PER_WAVE + iterations;
            if (HOT.saturating_sub(heat)..HOT).contains(&self.heat.fetch_add(heat, Ordering::Relaxed))
                && self.promote(shader, level, frame)
            {
                self.heat.store(0, Ordering::Relaxed);
            }
        }
    }

    /// Compiles the program for a bind, unless some code suits that. Returns whether some does now.
    #[cold]
    pub fn promote(&self, shader: &CompiledShader, level: Level, frame: &Frame) -> bool {
        for (number, variant) in self.variants(level).into_iter().flatten().enumerate() {
            match variant.get_or_init(|| {
                Native::compile(shader, level, Some(frame).filter(|_| number + 1 < VARIANTS)).map(Box::new)
            }) {
                Some(native) if native.suits(frame) => return true,
                Some(_) => {}
                None => break,
            }
        }
        false
    }
}
