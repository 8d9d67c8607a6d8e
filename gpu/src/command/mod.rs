//! Commands and state, as the driver gives them. This is the lowest floor: nothing here knows how a command runs.
//!
//! Commands name memory by `ResourceRange`, which is looked up when they run. Values that Vulkan forbids may draw
//! nonsense or lose the device, but cannot break memory.

pub(crate) mod bindings;
pub(crate) mod draw;
pub(crate) mod event;
pub(crate) mod limits;
pub(crate) mod note;
pub(crate) mod query;
pub(crate) mod recording;
pub(crate) mod rendering;
pub(crate) mod state;
pub(crate) mod trace;
pub(crate) mod transfer;
pub(crate) mod tree;
