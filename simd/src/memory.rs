//! Moves between vectors and memory.

use crate::{Mask, Simd, U32, Vector, WIDTH};

#[inline(always)]
pub(crate) fn from_array<S: Simd>(values: [u32; WIDTH]) -> S::Raw {
    const { assert!(size_of::<S::Raw>() == size_of::<[u32; WIDTH]>()) };
    // SAFETY: the sizes are equal, and any bytes are a valid raw vector.
    unsafe { std::mem::transmute_copy(&values) }
}

#[inline(always)]
pub(crate) fn to_array<S: Simd>(raw: S::Raw) -> [u32; WIDTH] {
    // SAFETY: as in `from_array`.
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

/// Hints that the cache lines of a value will be needed soon.
#[inline(always)]
pub fn prefetch_whole<T: ?Sized>(value: &T) {
    const LINE: usize = 64;
    let first = std::ptr::from_ref(value).cast::<u8>();
    let skipped = first.addr() % LINE;
    (0..skipped + size_of_val(value))
        .step_by(LINE)
        .for_each(|offset| prefetch(first.wrapping_sub(skipped).wrapping_add(offset)));
}

/// For a vector that is filled again after other cores have read it, whose stores would each wait for their line.
#[inline(always)]
pub fn prefetch_past_end<T>(filled: &[T]) {
    let ahead = filled.as_ptr_range().end.cast::<u8>().wrapping_add(1024);
    prefetch(ahead);
    prefetch(ahead.wrapping_add(64));
}

/// Hints that the cache line at an address will be needed soon.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast())
    };
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
