//! Fences, semaphores and events. Fences and binary semaphores are timelines that count their signals.

pub mod event;
#[expect(unsafe_code, reason = "it takes over a file descriptor")]
pub mod fence;
#[expect(unsafe_code, reason = "it takes over a file descriptor")]
pub mod semaphore;
#[expect(unsafe_code, reason = "it takes over a file descriptor")]
mod timeline;

pub use fence::Fence;
pub use semaphore::Semaphore;
pub use timeline::{Signal, Wait, wait_for};
