//! The software GPU: executes plain commands on a pool of workers.
//!
//! The driver fills a [`Recording`] with [`Command`]s, and [`Gpu::execute`] runs it. The crate has four floors, and
//! each imports only from those below it:
//!
//! | Floor | Job |
//! |---|---|
//! | `schedule` | Decides what runs when, and on which thread. Only it knows the pool. |
//! | `stages` | Geometry, primitive, raster and fragment; compute; transfer; tree and trace. Each turns plain data into plain data. |
//! | `data` | What the stages hand to each other: draw plans, batches, tile memory and counts. |
//! | `command` | Commands and state, as the driver gives them. |

#![deny(unsafe_code)]
#![warn(missing_docs)]

#[forbid(unsafe_code)]
mod command;
#[forbid(unsafe_code)]
mod data;
mod schedule;
#[forbid(unsafe_code)]
mod stages;

pub use command::bindings::*;
pub use command::draw::*;
pub use command::event::Event;
pub use command::limits::*;
pub use command::note::Note;
pub use command::query::{QueryCommand, QueryKind, QueryPool, TreeSize};
pub use command::recording::{Command, Generator, Mark, Recording};
pub use command::rendering::*;
pub use command::state::*;
pub use command::trace::*;
pub use command::transfer::{Discard, SurfaceLocation, Transfer};
pub use command::tree::*;
pub use data::counts::Fate;
pub use data::history::*;
pub use data::outcome::{Fragments, Outcome};
pub use schedule::gpu::Gpu;
pub use schedule::lost::Lost;
