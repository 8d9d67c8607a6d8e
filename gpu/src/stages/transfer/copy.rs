//! Transfers that move bytes as they are.

use super::region::{Region, TransferSize};
use crate::command::transfer::SurfaceLocation;
use std::ops::Range;
use texel::Span;

/// A multiple of every texel size.
const FILL_UNIT: usize = 3072;

/// Repeats a word or a texel.
pub(super) struct Fill<'a> {
    to: Span<'a>,
    /// The pattern, repeated over one unit.
    unit: Vec<u8>,
}

impl<'a> Fill<'a> {
    pub fn new(to: Span<'a>, pattern: &[u8]) -> Self {
        let mut unit = vec![0; to.len().min(FILL_UNIT)];
        unit.iter_mut().zip(pattern.iter().cycle()).for_each(|(byte, &value)| *byte = value);
        Fill { to, unit }
    }

    pub fn size(&self) -> TransferSize {
        TransferSize { units: self.to.len().div_ceil(FILL_UNIT), unit_bytes: FILL_UNIT }
    }

    pub fn run(&self, units: Range<usize>) {
        units.for_each(|index| self.to.write_bytes(index * FILL_UNIT, &self.unit));
    }
}

/// Copies blocks of equal size, with all their samples.
pub(super) struct CopyBlocks<'a>(pub Region<'a>);

impl CopyBlocks<'_> {
    /// The blocks across and down one slice.
    fn blocks(&self) -> [usize; 2] {
        let [width, height, _] = self.0.extent;
        self.0.from.surface.format.blocks([width, height]).map(|count| count as usize)
    }

    pub fn size(&self) -> TransferSize {
        let ([columns, rows], Region { from, extent: [.., slices], .. }) = (self.blocks(), &self.0);
        TransferSize {
            units: rows * from.surface.samples as usize * *slices as usize,
            unit_bytes: columns * usize::from(from.surface.format.bytes),
        }
    }

    pub fn run(&self, units: Range<usize>) {
        let ([columns, rows], Region { from, to, .. }) = (self.blocks(), self.0);
        let row_bytes = columns * usize::from(from.surface.format.bytes);
        let samples = from.surface.samples as usize;
        let (source, target) = (from.memory(), to.memory());
        for index in units {
            let (row, sample, slice) = (index % rows, index / rows % samples, index / rows / samples);
            let offset =
                |side: &SurfaceLocation<Span>| side.surface.offset([0, row as u32, slice as u32], sample as u32);
            target.slice(offset(&to), row_bytes).fill_from(source.skip(offset(&from)));
        }
    }
}
