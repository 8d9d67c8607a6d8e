//! Device memory: bytes that the application and every worker may touch at once.

use bytemuck::Pod;
use std::sync::atomic::{AtomicU32, AtomicU64};

/// A range of device memory. Every access is checked: reads outside give zero and writes outside are dropped.
///
/// All zeroes is the empty span, so it can stand in a null descriptor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub struct Span {
    base: *mut u8,
    len: usize,
}

// SAFETY: a span never hands out references to plain bytes, and Vulkan makes the application order its accesses.
unsafe impl Send for Span {}
// SAFETY: as for `Send`.
unsafe impl Sync for Span {}

impl Default for Span {
    fn default() -> Self {
        Self::EMPTY
    }
}

impl Span {
    pub const EMPTY: Span = Span { base: std::ptr::null_mut(), len: 0 };

    /// # Safety
    /// The bytes must stay readable, and writable if they are written, for as long as any copy of the span is used.
    #[inline(always)]
    pub const unsafe fn new(base: *mut u8, len: usize) -> Span {
        Span { base, len }
    }

    /// Zeroed memory that is never freed, aligned to 64 bytes. For tests.
    pub fn leak(len: usize) -> Span {
        let lanes = vec![simd::Lanes([0; 64]); len.div_ceil(size_of::<simd::Lanes>())].leak();
        Span { base: lanes.as_mut_ptr().cast(), len }
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.len == 0
    }

    #[inline(always)]
    pub fn as_ptr(self) -> *mut u8 {
        self.base
    }

    #[inline(always)]
    pub fn contains(self, offset: usize, len: usize) -> bool {
        offset <= self.len && len <= self.len - offset
    }

    /// The part of `offset..offset + len` that lies inside.
    #[inline(always)]
    pub fn slice(self, offset: usize, len: usize) -> Span {
        let offset = offset.min(self.len);
        Span { base: self.base.wrapping_add(offset), len: len.min(self.len - offset) }
    }

    #[inline(always)]
    pub fn skip(self, offset: usize) -> Span {
        self.slice(offset, usize::MAX)
    }

    #[inline(always)]
    pub fn read<T: Pod>(self, offset: usize) -> T {
        if !self.contains(offset, size_of::<T>()) {
            return T::zeroed();
        }
        // SAFETY: the range is inside the span, and any bytes are a valid `T`.
        unsafe { self.base.add(offset).cast::<T>().read_unaligned() }
    }

    #[inline(always)]
    pub fn write<T: Pod>(self, offset: usize, value: T) {
        if self.contains(offset, size_of::<T>()) {
            // SAFETY: the range is inside the span.
            unsafe { self.base.add(offset).cast::<T>().write_unaligned(value) }
        }
    }

    /// Hints that the cache line at `offset` will be needed soon.
    #[inline(always)]
    pub fn prefetch(self, offset: usize) {
        simd::prefetch(self.base.wrapping_add(offset));
    }

    /// Fills `bytes` from `offset` on; what lies outside reads as zero.
    #[inline]
    pub fn read_bytes(self, offset: usize, bytes: &mut [u8]) {
        let source = self.slice(offset, bytes.len());
        // SAFETY: `source` is inside the span and no longer than `bytes`.
        unsafe { std::ptr::copy(source.base, bytes.as_mut_ptr(), source.len) };
        bytes[source.len..].fill(0);
    }

    #[inline]
    pub fn write_bytes(self, offset: usize, bytes: &[u8]) {
        let target = self.slice(offset, bytes.len());
        // SAFETY: `target` is inside the span and no longer than `bytes`.
        unsafe { std::ptr::copy(bytes.as_ptr(), target.base, target.len) };
    }

    /// Copies as many bytes as both spans hold. They may overlap.
    #[inline]
    pub fn copy_from(self, source: Span) {
        // SAFETY: the count is inside both spans.
        unsafe { std::ptr::copy(source.base, self.base, self.len.min(source.len)) };
    }

    /// `None` when the word is outside or misaligned.
    #[inline(always)]
    pub fn atomic_u32(&self, offset: usize) -> Option<&AtomicU32> {
        let word = self.base.wrapping_add(offset).cast::<u32>();
        // SAFETY: the word is inside the span and aligned.
        (self.contains(offset, 4) && word.is_aligned()).then(|| unsafe { AtomicU32::from_ptr(word) })
    }

    /// `None` when the word is outside or misaligned.
    #[inline(always)]
    pub fn atomic_u64(&self, offset: usize) -> Option<&AtomicU64> {
        let word = self.base.wrapping_add(offset).cast::<u64>();
        // SAFETY: the word is inside the span and aligned.
        (self.contains(offset, 8) && word.is_aligned()).then(|| unsafe { AtomicU64::from_ptr(word) })
    }
}
