//! The two calling conventions of x86-64, as far as the launcher and the callback use them.

use super::assembler::{Number, R8, R9, R12, R13, R14, R15, RBP, RBX, RCX, RDI, RDX, RSI};
use std::ops::Range;

/// Windows grows a stack through one guard page, so a frame of this size or more would need probes.
pub const PAGE_BYTES: i32 = 4096;

/// What `extern "C"` means on one system.
#[derive(Debug)]
pub struct Convention {
    /// The registers of the first arguments. The others are on the stack.
    pub arguments: &'static [Number],
    /// The general registers that a callee keeps.
    pub callee_saved: &'static [Number],
    /// The vector registers whose low 16 bytes a callee keeps.
    pub callee_saved_vectors: Range<Number>,
    /// The bytes above the return address that the callee may overwrite.
    pub shadow_bytes: i32,
}

pub const SYSTEM_V: Convention = Convention {
    arguments: &[RDI, RSI, RDX, RCX, R8, R9],
    callee_saved: &[RBX, RBP, R12, R13, R14, R15],
    callee_saved_vectors: 0..0,
    shadow_bytes: 0,
};

pub const WINDOWS: Convention = Convention {
    arguments: &[RCX, RDX, R8, R9],
    callee_saved: &[RBX, RBP, RSI, RDI, R12, R13, R14, R15],
    callee_saved_vectors: 6..16,
    shadow_bytes: 32,
};

/// That of the system that this is built for.
pub const NATIVE: &Convention = if cfg!(windows) { &WINDOWS } else { &SYSTEM_V };
