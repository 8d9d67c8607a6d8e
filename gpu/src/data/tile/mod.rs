//! Tile memory: a worker's copy of 64x64 pixels of each attachment, and how it is loaded, stored and resolved.

pub(crate) mod attachments;
pub(crate) mod layout;
pub(crate) mod primitive;
pub(crate) mod resolve;
pub(crate) mod surface_tile;
pub(crate) mod unwritten;
pub(crate) mod watch;
