//! The calls into the C library on Linux.

pub mod limits;
mod pages;
mod process;

pub use pages::{CodePages, Pages};
pub use process::{on_fork, with_signals_blocked, write_to_stderr};
