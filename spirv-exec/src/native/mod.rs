//! The native tier: a hot wave program as x86-64 code, for AVX2 or AVX-512.
//!
//! It keeps the interpreter's frame and calls the interpreter's effects. What it gains is that a run of instructions
//! becomes one loop over the active vectors, with its values in registers.

#[forbid(unsafe_code)]
mod assembler;
#[forbid(unsafe_code)]
mod doubles;
#[forbid(unsafe_code)]
mod encode;
#[allow(unsafe_code)]
mod entry;
#[forbid(unsafe_code)]
mod loads;
#[forbid(unsafe_code)]
mod registers;
#[allow(unsafe_code)]
mod sampling;
#[forbid(unsafe_code)]
mod steps;
#[forbid(unsafe_code)]
mod stretch;
#[forbid(unsafe_code)]
mod trace;

pub use entry::{Native, Scratch, TARGETS, target};
