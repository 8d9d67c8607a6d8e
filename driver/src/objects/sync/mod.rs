//! Fences, semaphores and events. Fences and binary semaphores are timelines that count their signals.

pub mod event;
pub mod fence;
pub mod semaphore;
mod timeline;

pub use fence::Fence;
pub use semaphore::Semaphore;
pub use timeline::{Signal, Wait, wait_for};
