//! What Tuff needs from the operating system, in forms that suit a guest in someone else's process.
//!
//! The modules at the top are portable. They are built on `unix`, which alone calls the C library.

#![deny(unsafe_code)]
#![warn(missing_docs)]

#[expect(unsafe_code, reason = "it is the global allocator")]
pub mod allocation;
pub mod executable;
pub mod fork;
pub mod sync;
pub mod thread;
#[expect(unsafe_code, reason = "it calls the C library")]
mod unix;

pub use unix::{clock, limits, memory, socket, write_to_stderr};
