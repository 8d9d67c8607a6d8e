//! A primitive as the rasterizer and the fragment stage of one tile know it.

use crate::data::record::Record;

/// A primitive as a tile knows it. Its place in the tile's list is its id.
#[derive(Clone, Copy)]
pub(crate) struct Corners<'a> {
    pub records: [&'a Record; 3],
    pub front: bool,
    /// The `Visibility` layer that it belongs to.
    pub layer: u32,
}
