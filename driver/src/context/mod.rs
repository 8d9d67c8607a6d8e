//! What every object needs from its device and its process: the GPU, the log, settings and limits.

mod activity;
mod device;
pub mod heap;
pub mod identity;
pub mod limits;
#[expect(unsafe_code, reason = "it calls the application's messengers")]
pub mod log;
mod polling;
pub mod progress;
pub mod settings;

pub use device::{Context, cannot_start_thread};
