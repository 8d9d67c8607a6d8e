//! What a render pass has collected.

pub(crate) mod context;
pub(crate) mod item;
pub(crate) mod items;
pub(crate) mod mesh_work;
pub(crate) mod vertex_range;
pub(crate) mod work_size;
