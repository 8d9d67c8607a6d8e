//! Copies, fills, clears, blits and resolves.

use ash::vk;
use texel::{ByteRange, Span, SurfaceIn};

/// A place in a surface: texels across and down, and the slice.
#[derive(Clone, Copy, Debug)]
pub struct Place<M> {
    pub surface: SurfaceIn<M>,
    pub origin: [u32; 3],
}

impl<M: ByteRange> Place<M> {
    /// The same place in other memory, such as the bytes that a name stands for.
    pub fn map<N>(self, convert: impl FnOnce(M) -> N) -> Place<N> {
        Place { surface: self.surface.map(convert), origin: self.origin }
    }
}

impl<'a> Place<Span<'a>> {
    /// The surface's memory from the block at the origin on.
    pub(crate) fn memory(&self) -> Span<'a> {
        let [x, y, slice] = self.origin;
        let [column, row] = self.surface.format.blocks([x, y]);
        self.surface.memory.skip(self.surface.offset([column, row, slice], 0))
    }
}

/// A transfer between memories of type `M`: names in a command buffer, and spans for the host's own copies.
#[derive(Debug)]
pub enum Transfer<M> {
    CopyBytes {
        from: M,
        to: M,
    },
    Fill {
        to: M,
        word: u32,
    },
    Update {
        to: M,
        bytes: Box<[u8]>,
    },
    /// Copies blocks of equal size, with all their samples. `extent` is in texels of `from`.
    Copy {
        from: Place<M>,
        to: Place<M>,
        extent: [u32; 3],
    },
    /// Brings the decoded copy of a compressed surface up to date, for so many blocks across and down, and slices.
    Decode {
        from: Place<M>,
        to: SurfaceIn<M>,
        blocks: [u32; 3],
    },
    /// All of the surface; `value` is RGBA as f32 bits or integers, with depth or stencil in the first element.
    Clear {
        surface: SurfaceIn<M>,
        value: [u32; 4],
    },
    /// Corners as in `VkImageBlit`, with array layers as z. `filter_slices` is set where the source is a 3D image.
    Blit {
        from: SurfaceIn<M>,
        from_corners: [[i32; 3]; 2],
        to: SurfaceIn<M>,
        to_corners: [[i32; 3]; 2],
        filter: vk::Filter,
        filter_slices: bool,
    },
    /// Averages, or takes sample zero of an integer format.
    Resolve {
        from: Place<M>,
        to: Place<M>,
        extent: [u32; 3],
    },
}
