//! Descriptors, and the sets of them that a command has bound.

use crate::id::{ResourceId, ResourceRange};
use bytemuck::{Pod, Zeroable};

/// One element of a binding, whatever its type. All zeroes is the null descriptor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Descriptor {
    /// The bytes of a buffer. For an image view or a texel buffer, its id and no bytes.
    pub resource: ResourceRange,
    /// Null unless the descriptor's type has a sampler.
    pub sampler: ResourceId,
}

// Stored shader binaries hold offsets into tables of descriptors.
const _: () = assert!(size_of::<Descriptor>() == 32);

/// Consecutive descriptors of the array that a command buffer keeps beside its commands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DescriptorRange {
    /// The index of the first.
    pub first: u32,
    /// How many there are.
    pub count: u32,
}

impl DescriptorRange {
    /// Their indices.
    #[inline]
    pub fn indices(self) -> std::ops::Range<usize> {
        self.first as usize..self.first as usize + self.count as usize
    }
}

/// One bound descriptor set. The default has no descriptors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BoundSet {
    /// The set's memory, which starts with its descriptors. Null for push descriptors.
    pub memory: ResourceId,
    /// Where the descriptors are: in `memory` or, if that is null, in the command buffer.
    pub descriptors: DescriptorRange,
    /// The dynamic buffers with their offsets applied, in the command buffer.
    pub dynamic_buffers: DescriptorRange,
}
