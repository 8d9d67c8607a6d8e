//! The device's settings for running shaders.

use crate::seed::Seed;
use simd::Level;
use std::sync::Arc;
use std::time::Duration;

/// How a worker runs every program. None of it changes what a correct shader computes.
#[derive(Clone, Debug)]
pub struct Config {
    /// The SIMD instruction set of both tiers.
    pub level: Level,
    /// CPU time that one wave may take.
    pub timeout: Option<Duration>,
    /// When the native tier takes over.
    pub jit: Jit,
    /// The application relies on what accesses out of range do, so they get no warning.
    pub robust: bool,
    /// Registers, variables and workgroup memory start each wave or workgroup holding junk.
    pub poison: bool,
    /// Shuffles workgroups and their waves, and picks junk for variables and workgroup memory.
    pub seed: Option<Seed>,
    /// Watches the programs that were compiled for it. `jit` must then be `Never`.
    pub checker: Option<Arc<checker::Checker>>,
}

/// When programs are compiled to machine code, on CPUs and systems where they can be. Results are the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Jit {
    /// No executable memory is ever mapped.
    Never,
    /// Once a program has run long enough to repay it.
    #[default]
    WhenHot,
    /// When a program is first bound, and a sampling routine first wanted.
    Always,
}
