//! The device's settings for running shaders.

use simd::Level;
use std::time::Duration;

#[derive(Clone, Debug)]
pub struct Config {
    pub level: Level,
    /// CPU time that one wave may take.
    pub timeout: Option<Duration>,
    pub jit: Jit,
    /// The application relies on what accesses out of range do, so they get no warning.
    pub robust: bool,
    /// Registers, variables and workgroup memory start each wave or workgroup holding junk.
    pub poison: bool,
}

/// When programs are compiled to machine code, on CPUs and systems where they can be. Results are the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Jit {
    /// No executable memory is ever mapped.
    Never,
    /// Once a program has run long enough to repay it.
    #[default]
    WhenHot,
    Always,
}
