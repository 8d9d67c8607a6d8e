//! Commands and state, as the driver gives them.

pub(crate) mod event;
pub(crate) mod query;
pub(crate) mod recording;
pub(crate) mod state;
