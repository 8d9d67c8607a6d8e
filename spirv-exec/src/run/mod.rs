//! Runs wave programs.

mod atomic;
mod frame;
mod handlers;
mod host;
mod image;
mod interpreter;
mod machine;
mod memory;
mod resources;
mod subgroup;
mod transfer;
mod watchdog;
mod workgroups;

pub use host::*;
pub(crate) use interpreter::Context;
pub use machine::{Machine, Wave};
