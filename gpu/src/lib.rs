//! The software GPU: executes plain commands on a pool of workers.
#![allow(unused)]

mod command;
mod event;
mod pool;
mod query;
mod state;
mod transfer;

pub use command::*;
pub use event::Event;
pub use query::{QueryCommand, QueryKind, QueryPool};
pub use state::*;
pub use transfer::{Place, Transfer};

const ABANDON_POLL: std::time::Duration = std::time::Duration::from_millis(100);

/// Why the device is lost.
#[derive(Clone, Debug)]
pub struct Lost(pub String);

pub struct Gpu {}

impl Gpu {
    /// The thread that calls `execute` counts as one of `threads`. Dropping the GPU joins the others.
    pub fn new(threads: usize, config: spirv_exec::Config) -> std::io::Result<Gpu> { todo!() }
    /// Runs one command buffer to its end. Several queues may call this at once. It never panics, and it sets and
    /// restores the floating-point environment itself.
    pub fn execute(&self, commands: &[Command]) -> Result<(), Lost> { todo!() }
    /// Runs one transfer now, for host image copies.
    pub fn transfer(&self, transfer: &Transfer) { todo!() }
    /// Makes every wait inside `execute` give up, for a device that is lost or being destroyed.
    pub fn abandon(&self) { todo!() }
}
