//! The names by which descriptors and commands refer to resources.

use bytemuck::{Pod, Zeroable};
use texel::{ByteRange, SurfaceIn};

/// Names one resource of one table, for that resource's life only. Any bits are a valid id, if perhaps a stale one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C, align(8))]
pub struct ResourceId {
    /// The slot in the table.
    pub(crate) index: u32,
    /// Which of the slot's successive resources is meant. The first is 1.
    pub(crate) generation: u32,
}

impl ResourceId {
    /// Names nothing, and is no mistake.
    pub const NULL: ResourceId = ResourceId { index: 0, generation: 0 };
}

/// Some of a resource's bytes. What lies past the resource's end is cut off when the range is looked up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub struct ResourceRange {
    /// A resource that has bytes. Any other gives an empty span.
    pub id: ResourceId,
    /// From the resource's first byte.
    pub offset: usize,
    /// In bytes.
    pub len: usize,
}

impl ByteRange for ResourceRange {
    const EMPTY: ResourceRange = ResourceRange { id: ResourceId::NULL, offset: 0, len: 0 };

    #[inline]
    fn slice(self, offset: usize, len: usize) -> ResourceRange {
        let offset = offset.min(self.len);
        ResourceRange { id: self.id, offset: self.offset.saturating_add(offset), len: len.min(self.len - offset) }
    }
}

/// A surface as commands hold it.
pub type SurfaceRef = SurfaceIn<ResourceRange>;
