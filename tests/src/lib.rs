//! A small Vulkan client for the tests, the demo and the benchmark. It goes through the system's loader.
//!
//! Everything that a [`Gpu`] creates lives until the `Gpu` is dropped, images stay in the general layout, and all
//! pipelines share one layout. A failed call or a validation error panics.

mod harness;
pub mod meshes;
/// The types and constants that ash lacks.
#[allow(unused_imports, deprecated, missing_docs, clippy::all)]
pub mod newer {
    include!(concat!(env!("OUT_DIR"), "/newer.rs"));
}
pub mod process;
mod program;
pub mod scenes;

pub use ash::vk;
pub use harness::*;
pub use program::built_program;
