//! The calls into the C library. What only one system has is in `linux` or `macos`.

pub mod aliasing;
pub mod clock;
pub mod code;
#[cfg(target_os = "linux")]
pub mod linux;
#[cfg(target_os = "macos")]
mod macos;
pub mod memory;
mod process;

#[cfg(target_os = "linux")]
use linux as os;
#[cfg(target_os = "macos")]
use macos as os;

pub use os::{keep_library_loaded, limits};
pub use process::{has_ended_other_threads, on_fork, with_signals_blocked, write_to_stderr};
