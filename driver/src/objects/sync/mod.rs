//! Fences, semaphores and events. Fences and binary semaphores are timelines that count their signals.

pub mod event;
#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "it takes over a file descriptor")]
pub mod external;
pub mod fence;
pub mod scope;
pub mod semaphore;
mod timeline;

pub use fence::Fence;
pub use semaphore::Semaphore;
pub use timeline::{Signal, Wait, wait_for};
