//! The software GPU: executes plain commands on a pool of workers.
//!
//! A draw goes through `pass`, which orders the work, then `geometry`, `primitive`, a `batch`, `tile` and `fragment`.

mod command;
mod data;
mod schedule;
mod stages;

pub use command::event::Event;
pub use command::query::{QueryCommand, QueryKind, QueryPool};
pub use command::recording::*;
pub use command::state::*;
pub use data::outcome::{Fate, Fragments, Mark, Outcome};
pub use schedule::gpu::{Gpu, Lost};
pub use stages::transfer::{Place, Transfer};
