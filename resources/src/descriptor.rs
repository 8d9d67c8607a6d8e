//! Descriptors, and the sets of them that a command has bound.

use crate::id::{ResourceId, ResourceRange};
use ash::vk;
use bytemuck::{Pod, Zeroable};

/// One element of a binding, whatever its type. All zeroes is the null descriptor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Descriptor {
    /// The bytes of a buffer. For an image view or a buffer view, its id and no bytes.
    pub resource: ResourceRange,
    /// Null unless the descriptor's type has a sampler. A texel buffer that has no view keeps its format here.
    pub sampler: ResourceId,
}

impl Descriptor {
    /// A texel buffer that has no view, as descriptor buffers hold them.
    pub fn of_texels(resource: ResourceRange, format: vk::Format) -> Descriptor {
        // No sampler has generation zero.
        Descriptor { resource, sampler: ResourceId { index: format.as_raw() as u32, generation: 0 } }
    }

    /// The format that [`of_texels`](Self::of_texels) was given.
    #[inline]
    pub fn texel_format(&self) -> Option<vk::Format> {
        let ResourceId { index, generation } = self.sampler;
        (generation == 0 && index != 0).then(|| vk::Format::from_raw(index as i32))
    }

    /// Null if the descriptor has none.
    #[inline]
    pub fn sampler_id(&self) -> ResourceId {
        if self.texel_format().is_some() { ResourceId::NULL } else { self.sampler }
    }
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
    /// The set's memory, or the allocation of its descriptor buffer. Null for push descriptors.
    pub memory: ResourceId,
    /// Where the descriptors are: in `memory` or, if that is null, in the command buffer.
    pub descriptors: DescriptorRange,
    /// The dynamic buffers with their offsets applied, or a descriptor buffer's inline uniform blocks. They are in the
    /// command buffer.
    pub dynamic_buffers: DescriptorRange,
    /// An equal set may have had other descriptors for an earlier command, so no lookup is kept from that.
    pub may_change: bool,
}
