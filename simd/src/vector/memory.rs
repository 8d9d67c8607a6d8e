//! Moves between vectors and memory.

use super::mask::Mask;
use super::token::Simd;
use super::typed::{U32, Vector};
use crate::wave::WIDTH;

#[inline(always)]
pub(super) fn from_array<S: Simd>(values: [u32; WIDTH]) -> S::Raw {
    const { assert!(size_of::<S::Raw>() == size_of::<[u32; WIDTH]>()) };
    // SAFETY: the sizes are equal, and `Simd` promises that any bytes are a valid raw vector.
    unsafe { std::mem::transmute_copy(&values) }
}

#[inline(always)]
pub(super) fn to_array<S: Simd>(raw: S::Raw) -> [u32; WIDTH] {
    const { assert!(size_of::<S::Raw>() == size_of::<[u32; WIDTH]>()) };
    // SAFETY: the sizes are equal, and `Simd` promises that a raw vector has no padding.
    unsafe { std::mem::transmute_copy(&raw) }
}

impl<S: Simd> U32<S> {
    /// `table[index]` for each lane, and zero where the index is outside.
    #[inline(always)]
    pub fn look_up(self, table: &[u32]) -> U32<S> {
        let inside = self.lt(table.len().min(1 << 29) as u32);
        // SAFETY: the lanes in `inside` index the table, and their byte offsets fit 31 bits.
        unsafe { U32::gather(table.as_ptr().cast(), self << 2, inside) }
    }

    /// The word at each byte offset, which is signed and need not be aligned; zero outside `mask`.
    ///
    /// # Safety
    /// Four bytes at `base + offset` must be readable for every lane in `mask`.
    #[inline(always)]
    pub unsafe fn gather(base: *const u8, offsets: U32<S>, mask: Mask<S>) -> U32<S> {
        // SAFETY: the caller's promise.
        U32::wrap(offsets.simd, unsafe { offsets.simd.gather(base, offsets.raw, mask.raw) })
    }

    /// Consecutive words, which need not be aligned; zero outside `mask`.
    ///
    /// # Safety
    /// The word of every lane in `mask` must be readable.
    #[inline(always)]
    pub unsafe fn load_masked(base: *const u8, mask: Mask<S>) -> U32<S> {
        // SAFETY: the caller's promise.
        U32::wrap(mask.simd, unsafe { mask.simd.load_masked(base, mask.raw) })
    }

    /// Writes the lanes in `mask` to consecutive words, which need not be aligned.
    ///
    /// # Safety
    /// The word of every lane in `mask` must be writable.
    #[inline(always)]
    pub unsafe fn store_masked(self, base: *mut u8, mask: Mask<S>) {
        // SAFETY: the caller's promise.
        unsafe { self.simd.store_masked(base, self.raw, mask.raw) }
    }

    /// Writes the first sixteen words. Panics if there are fewer.
    #[inline(always)]
    pub fn store(self, words: &mut [u32]) {
        *words.first_chunk_mut().expect("a whole vector") = self.to_array();
    }
}
