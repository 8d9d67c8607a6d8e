//! Tile memory.

pub(crate) mod attachments;
pub(crate) mod layout;
pub(crate) mod primitive;
pub(crate) mod resolve;
pub(crate) mod surface_tile;
