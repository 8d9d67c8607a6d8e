//! Vector loads and stores of a span, each of which checks its own bounds. `load_store` is built from them.

use simd::{Mask, Simd, U32, Vector, WIDTH};
use texel::Span;

/// Varying accesses reach no further into a buffer. The offsets above it stand for nowhere.
pub const MOST_OFFSET: usize = u32::MAX as usize - 1023;

/// One word for each lane of a vector.
pub const VECTOR_BYTES: usize = 4 * WIDTH;

/// The lanes that have `bytes` bytes of `memory` at their offset.
#[inline(always)]
pub fn inside<S: Simd>(memory: Span, offsets: U32<S>, bytes: usize) -> Mask<S> {
    let end = (memory.len().min(MOST_OFFSET) + 1).saturating_sub(bytes);
    offsets.lt(end as u32)
}

/// Exactly `bytes` bytes from `start` on. Unlike `Span::slice` it never clips, so a constant length stays constant and
/// the optimizer drops the checks of later accesses.
#[inline(always)]
pub fn exactly(memory: Span<'_>, start: u32, bytes: u32) -> Option<Span<'_>> {
    let (start, bytes) = (start as usize, bytes as usize);
    let is_inside = start + bytes <= memory.len().min(MOST_OFFSET);
    // SAFETY: the bytes are inside the span, whose lifetime the result has.
    if is_inside { Some(unsafe { Span::new(memory.as_ptr().add(start), bytes) }) } else { None }
}

/// The word that lies `word` words after each lane's offset. Zero for a lane that is outside, or not in `lanes`.
#[inline(always)]
pub fn gather<S: Simd>(memory: Span, offsets: U32<S>, word: u8, lanes: Mask<S>) -> U32<S> {
    // Gathers take signed offsets, so they count from the middle of the unsigned range.
    const MIDDLE: u32 = 1 << 31;
    let skipped = 4 * usize::from(word);
    let base = memory.as_ptr().wrapping_add(MIDDLE as usize + skipped);
    // SAFETY: only lanes whose word is inside are read.
    unsafe { U32::gather(base, offsets ^ MIDDLE, inside(memory, offsets, skipped + 4) & lanes) }
}

/// The four words at each lane's offset, as a vector for each. `None` unless every lane has them inside.
#[inline(always)]
pub fn load_quads<S: Simd>(memory: Span, offsets: U32<S>) -> Option<[U32<S>; 4]> {
    if !inside(memory, offsets, 16).all() {
        return None;
    }
    let (simd, mut rows, offsets) = (offsets.simd(), [offsets; 4], offsets.to_array());
    for (index, row) in rows.iter_mut().enumerate() {
        let mut quads = [[0; 4]; 4];
        for (column, quad) in quads.iter_mut().enumerate() {
            let offset = offsets[4 * column + index] as usize;
            // SAFETY: every lane was checked above.
            *quad = unsafe { memory.as_ptr().add(offset).cast::<[u32; 4]>().read_unaligned() };
        }
        *row = simd.quads(quads);
    }
    Some(U32::transpose_quads(rows))
}

/// Writes `lanes` of the vector at `start`, or nothing unless all of the vector is inside.
#[inline(always)]
pub fn store_masked<S: Simd>(memory: Span, start: usize, words: U32<S>, lanes: Mask<S>) {
    if memory.contains(start, VECTOR_BYTES) {
        // SAFETY: the whole vector is inside.
        unsafe { words.store_masked(memory.as_ptr().add(start), lanes) }
    }
}
