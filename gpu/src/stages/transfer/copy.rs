//! Transfers that move bytes as they are.

use super::{Place, Workers, in_runs};
use texel::Span;

pub(super) fn bytes(workers: Workers, from: Span, to: Span) {
    in_runs(workers, to.len(), 1, &|run| to.slice(run.start, run.len()).fill_from(from.skip(run.start)));
}

/// Repeats a word or a texel.
pub(super) fn fill(workers: Workers, to: Span, pattern: &[u8]) {
    /// A multiple of every texel size.
    const PIECE: usize = 3072;
    let mut piece = [0; PIECE];
    piece[..to.len().min(PIECE)].iter_mut().zip(pattern.iter().cycle()).for_each(|(byte, &value)| *byte = value);
    in_runs(workers, to.len().div_ceil(PIECE), PIECE, &|run| {
        run.for_each(|index| to.write_bytes(index * PIECE, &piece))
    });
}

pub(super) fn blocks(workers: Workers, from: Place<Span>, to: Place<Span>, [width, height, slices]: [u32; 3]) {
    let [columns, rows] = from.surface.format.blocks([width, height]).map(|count| count as usize);
    let row_bytes = columns * usize::from(from.surface.format.bytes);
    let samples = from.surface.samples as usize;
    let (source, target) = (from.memory(), to.memory());
    in_runs(workers, rows * samples * slices as usize, row_bytes, &|run| {
        for index in run {
            let (row, sample, slice) = (index % rows, index / rows % samples, index / rows / samples);
            let offset = |place: &Place<Span>| place.surface.offset([0, row as u32, slice as u32], sample as u32);
            target.slice(offset(&to), row_bytes).fill_from(source.skip(offset(&from)));
        }
    });
}

impl<'a> Place<Span<'a>> {
    /// The surface's memory from the block at the origin on.
    pub(super) fn memory(&self) -> Span<'a> {
        let [x, y, slice] = self.origin;
        let [column, row] = self.surface.format.blocks([x, y]);
        self.surface.memory.skip(self.surface.offset([column, row, slice], 0))
    }
}
