//! From the coordinates of a texel to its offset in memory, for a vector of lanes.

use simd::{Simd, U32};

/// Where the texels of each lane's level lie. All sizes are in bytes.
#[derive(Clone, Copy)]
pub(crate) struct LevelLayout<S: Simd> {
    pub texel_bytes: u32,
    pub start: U32<S>,
    pub row_pitch: U32<S>,
    pub slice_pitch: U32<S>,
    pub sample_pitch: U32<S>,
}

/// A texel, or a block, within a level. A coordinate that is absent is zero, and costs nothing.
#[derive(Clone, Copy)]
pub(crate) struct TexelIndex<S: Simd> {
    pub column: U32<S>,
    pub row: Option<U32<S>>,
    pub slice: Option<U32<S>>,
    pub sample: Option<U32<S>>,
}

impl<S: Simd> LevelLayout<S> {
    /// The terms are added in the order that lets the texels of a footprint share the most.
    #[inline(always)]
    pub fn offset(&self, TexelIndex { column, row, slice, sample }: TexelIndex<S>) -> U32<S> {
        let (mut offset, bytes) = (self.start, self.texel_bytes);
        if let Some(slice) = slice {
            offset += slice * self.slice_pitch;
        }
        if let Some(sample) = sample {
            offset += sample * self.sample_pitch;
        }
        offset += if bytes.is_power_of_two() { column << bytes.trailing_zeros() } else { column * bytes };
        if let Some(row) = row {
            offset += row * self.row_pitch;
        }
        offset
    }
}
