//! What a command buffer records for the checker alone.

use super::event::Event;
use checker::{Description, Scope};
use resources::ResourceRange;
use std::sync::Arc;

/// It changes nothing that a command does.
#[derive(Debug)]
pub enum Note {
    /// What findings call the commands up to the next of these.
    Describe(Arc<Description>),
    /// Opens a debug label.
    BeginLabel(String),
    /// Closes the last.
    EndLabel,
    /// A barrier or a subpass dependency. In a pass, it must follow a `Command::Barrier`.
    Barrier {
        /// What comes before it.
        source: Scope,
        /// What comes after it.
        destination: Scope,
        /// `None` for all memory.
        memory: Option<ResourceRange>,
        /// The same command has the barrier before it.
        joins_previous: bool,
        /// The event whose setting ends its source.
        event: Option<Arc<Event>>,
    },
    /// The next pass is part of the same render pass instance as the last.
    ContinuePass,
    /// The next pass is a subpass, though not the first. It finds its attachments loaded.
    NextSubpass,
}
