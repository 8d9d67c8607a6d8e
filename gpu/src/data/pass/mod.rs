//! What a render pass has collected.

pub(crate) mod item;
pub(crate) mod items;
