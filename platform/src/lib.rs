//! What Tuff needs from the operating system, in forms that suit a guest in someone else's process.
//!
//! The modules at the top are portable. They are built on `unix` or `windows`, which alone call the system, and which
//! offer the same items under the name `system`.

#![deny(unsafe_code)]
#![warn(missing_docs)]

#[expect(unsafe_code, reason = "it is the global allocator")]
pub mod allocation;
pub mod executable;
pub mod fork;
mod memory_size;
#[expect(unsafe_code, reason = "it splits a string of the system's encoding")]
pub mod os_string;
pub mod sync;
pub mod thread;
#[cfg(unix)]
#[expect(unsafe_code, reason = "it calls the C library")]
mod unix;
#[cfg(windows)]
#[expect(unsafe_code, reason = "it calls the Windows API")]
mod windows;

#[cfg(unix)]
use unix as system;
#[cfg(windows)]
use windows as system;

pub use memory_size::Memory;
pub use system::{aliasing, clock, keep_library_loaded, limits, memory, write_to_stderr};
#[cfg(target_os = "linux")]
pub use unix::linux::{shared_file, socket};
