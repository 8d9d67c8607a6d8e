//! Binds programs to a worker's memory, runs their waves and workgroups, and picks the tier for each wave.
//!
//! Only this module knows both tiers, and when a program is promoted from the interpreter to machine code.

mod calls;
mod checked;
mod execution;
mod poison;
mod program;
mod promotion;
mod shader_core;
mod workgroups;

pub use program::Program;
pub use shader_core::{Runs, ShaderCore, Wave};

#[cfg(test)]
mod tests;
