//! Runs wave programs.

mod atomic;
mod check;
mod device_address;
mod frame;
mod handlers;
mod host;
mod image;
mod interpreter;
mod machine;
mod memory;
mod poison;
mod private;
mod resources;
mod subgroup;
mod transfer;
mod watchdog;
mod wide;
mod workgroups;

pub use host::*;
pub(crate) use interpreter::{Context, StrayLoad};
pub use machine::{Machine, Wave};

/// Workgroup memory is followed by this many bytes, so that loads near its end need no slower way.
pub(crate) const AREA_PADDING: usize = 128;
/// Varying accesses reach no further into a buffer. The offsets above it stand for nowhere.
pub(crate) const MOST_OFFSET: usize = u32::MAX as usize - 1023;
