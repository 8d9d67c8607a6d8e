//! A primitive as the rasterizer and the fragment stage of one tile know it.

use crate::data::record::{MAX_RECORD_LEN, VertexRecord};

/// A primitive as a tile knows it. Its index in the tile's list is its id.
#[derive(Clone, Copy)]
pub(crate) struct TilePrimitive<'a> {
    pub records: [&'a VertexRecord; 3],
    pub front: bool,
    /// The index of its draw among those that wait in the visibility buffer.
    pub deferred_draw: u32,
}

impl TilePrimitive<'_> {
    /// A placeholder.
    pub const NONE: Self = TilePrimitive { records: [&[[0; 4]; MAX_RECORD_LEN]; 3], front: false, deferred_draw: 0 };
}
