//! Whether one access comes before another: between queues, between commands and between invocations.

mod clock;
mod group;
mod queue;
mod scope;

pub use clock::{Clock, Signals};
pub use group::{Group, Memory};
pub use queue::{Gap, QueueOrder, Time, Verdict};
pub use scope::{Dependency, Scope, Sharing, Usage};
