//! The calls into the C library on Linux.

pub mod clock;
pub mod limits;
pub mod memory;
mod process;
pub mod socket;

pub use process::{on_fork, with_signals_blocked, write_to_stderr};
