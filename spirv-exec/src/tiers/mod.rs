//! Binds programs to a worker's memory, runs their waves and workgroups, and picks the tier for each wave.
//!
//! Only this module knows both tiers, and when a program is promoted from the interpreter to machine code.

mod execution;
mod machine;
mod poison;
mod program;
mod promotion;
mod workgroups;

pub use machine::{Machine, Wave};
pub use program::Program;
