//! The draws and clears that a render pass has collected, as the workers read them.

pub(crate) mod context;
pub(crate) mod footprint;
pub(crate) mod item;
pub(crate) mod items;
pub(crate) mod mesh_work;
pub(crate) mod vertex_range;
pub(crate) mod work_size;
