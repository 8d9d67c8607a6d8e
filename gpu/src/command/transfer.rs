//! Copies, fills, clears, blits and resolves.

use ash::vk;
use resources::SurfaceRef;
use texel::{ByteRange, Span, SurfaceIn};

/// Where a region starts in a surface.
#[derive(Clone, Copy, Debug)]
pub struct SurfaceLocation<M> {
    /// One aspect of one mip level, or a buffer that is laid out as one.
    pub surface: SurfaceIn<M>,
    /// Texels across and down, and the slice or layer. In a compressed surface, the corner of a block.
    pub origin: [u32; 3],
}

impl<M: ByteRange> SurfaceLocation<M> {
    /// The same location in other memory, such as the bytes that a name stands for.
    pub fn map<N>(self, convert: impl FnOnce(M) -> N) -> SurfaceLocation<N> {
        SurfaceLocation { surface: self.surface.map(convert), origin: self.origin }
    }
}

impl<'a> SurfaceLocation<Span<'a>> {
    /// The surface's memory from the block at the origin on.
    pub(crate) fn memory(&self) -> Span<'a> {
        let [x, y, slice] = self.origin;
        let [column, row] = self.surface.format.blocks([x, y]);
        self.surface.memory.skip(self.surface.offset([column, row, slice], 0))
    }
}

/// Texels whose contents become undefined. With a seed they get junk, and otherwise they stay as they are.
#[derive(Clone, Copy, Debug)]
pub struct Discard {
    /// With all its samples and slices.
    pub surface: SurfaceRef,
    /// `None` for the whole of each slice, as it must be for a compressed surface.
    pub area: Option<vk::Rect2D>,
    /// For the checker.
    pub cause: checker::Cause,
}

/// A transfer between memories of type `M`: names in a command buffer, and spans for the host's own copies.
///
/// Reads past the end of a memory give zero, and writes there are dropped. Source and destination must not overlap.
#[derive(Debug)]
pub enum Transfer<M> {
    /// Copies between buffers.
    CopyBytes {
        /// Starts with the first byte.
        from: M,
        /// Its length is that of the copy.
        to: M,
    },
    /// Repeats a word.
    Fill {
        /// Bytes after its last whole word stay as they are.
        to: M,
        /// Stored little-endian.
        word: u32,
    },
    /// Writes bytes that the command holds.
    Update {
        /// Starts where the first byte goes.
        to: M,
        /// The application's data, as it was when the command was recorded.
        bytes: Box<[u8]>,
    },
    /// Copies blocks, with all their samples.
    Copy {
        /// The corner that is read.
        from: SurfaceLocation<M>,
        /// Its format must have blocks of as many bytes as that of `from`.
        to: SurfaceLocation<M>,
        /// In texels of `from`, and slices.
        extent: [u32; 3],
    },
    /// Brings the decoded copy of a compressed surface up to date.
    Decode {
        /// The first compressed block that has changed.
        from: SurfaceLocation<M>,
        /// The whole decoded copy.
        to: SurfaceIn<M>,
        /// How many blocks across and down, and how many slices.
        blocks: [u32; 3],
    },
    /// Gives every texel one value.
    Clear {
        /// Cleared whole, with all its samples and slices.
        surface: SurfaceIn<M>,
        /// RGBA as f32 bits or integers, with depth or stencil in the first element.
        value: [u32; 4],
    },
    /// Scales, mirrors and converts a box.
    Blit {
        /// Reads beyond it are clamped to its edge.
        from: SurfaceIn<M>,
        /// As in `VkImageBlit`, with array layers as z.
        from_corners: [[i32; 3]; 2],
        /// Must not be compressed.
        to: SurfaceIn<M>,
        /// Where each of `from_corners` goes.
        to_corners: [[i32; 3]; 2],
        /// Nearest or linear.
        filter: vk::Filter,
        /// The source is a 3D image, so a linear filter also mixes slices.
        filter_slices: bool,
    },
    /// Reduces the samples of each texel to one.
    Resolve {
        /// Exactly one mode. Integers are not averaged: they give sample zero instead.
        mode: vk::ResolveModeFlags,
        /// The corner that is read, in a multisampled surface.
        from: SurfaceLocation<M>,
        /// Must have one sample, and the format of `from`.
        to: SurfaceLocation<M>,
        /// In texels and slices.
        extent: [u32; 3],
    },
}
