//! Copies, fills, clears, blits and resolves.
#![allow(unused)]

use crate::pool::Pool;
use ash::vk;
use simd::Level;
use texel::{Span, Surface};

/// A place in a surface: texels across and down, and the slice.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub surface: Surface,
    pub origin: [u32; 3],
}

#[derive(Debug)]
pub enum Transfer {
    CopyBytes { from: Span, to: Span },
    Fill { to: Span, word: u32 },
    Update { to: Span, bytes: Box<[u8]> },
    /// Copies blocks of equal size, with all their samples. `extent` is in texels of `from`.
    Copy { from: Place, to: Place, extent: [u32; 3] },
    /// All of the surface; `value` is RGBA as f32 bits or integers, with depth or stencil in the first element.
    Clear { surface: Surface, value: [u32; 4] },
    /// Corners as in `VkImageBlit`, with array layers as z. `filter_slices` is set where the source is a 3D image.
    Blit { from: Surface, from_corners: [[i32; 3]; 2], to: Surface, to_corners: [[i32; 3]; 2], filter: vk::Filter, filter_slices: bool },
    /// Averages, or takes sample zero of an integer format.
    Resolve { from: Place, to: Place, extent: [u32; 3] },
}

impl Transfer {
    pub(crate) fn run(&self, level: Level, pool: &Pool) {
        todo!()
    }
}
