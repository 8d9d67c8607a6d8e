//! What the kernels of transfers share: the measure of their work, and the regions that they work on.

use crate::command::transfer::SurfaceLocation;
use texel::Span;

/// Converting a texel takes about as long as copying this many bytes.
pub(super) const TEXEL_COST: usize = 32;

/// A kernel's work, in units that are independent of each other. A unit is usually a row.
#[derive(Clone, Copy)]
pub(super) struct TransferSize {
    pub units: usize,
    /// What a unit costs, in bytes copied.
    pub unit_bytes: usize,
}

/// A box in one surface, and the box in another that it goes to.
#[derive(Clone, Copy)]
pub(super) struct Region<'a> {
    pub from: SurfaceLocation<Span<'a>>,
    pub to: SurfaceLocation<Span<'a>>,
    /// In texels of `from`, and slices.
    pub extent: [u32; 3],
}
