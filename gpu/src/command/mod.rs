//! Commands and state, as the driver gives them.

pub(crate) mod bindings;
pub(crate) mod draw;
pub(crate) mod event;
pub(crate) mod limits;
pub(crate) mod query;
pub(crate) mod recording;
pub(crate) mod rendering;
pub(crate) mod state;
pub(crate) mod transfer;
