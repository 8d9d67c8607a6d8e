//! The calls into the Windows API.

pub mod aliasing;
pub mod clock;
pub mod code;
pub mod limits;
pub mod memory;
mod process;

pub use process::{has_ended_other_threads, keep_library_loaded, on_fork, with_signals_blocked, write_to_stderr};
