//! Device memory: bytes that the application and every worker may touch at once.
//!
//! Vulkan leaves it to the application to order those accesses, and a shader may race on purpose. So the bytes are only
//! ever copied through raw pointers, only atomics refer to them, and nothing that is read is trusted.

use bytemuck::Pod;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicU32, AtomicU64};

/// A range of bytes, or a name for one, that can be narrowed.
pub trait ByteRange: Copy {
    /// No bytes.
    const EMPTY: Self;

    /// The part of `offset..offset + len` that lies inside.
    fn slice(self, offset: usize, len: usize) -> Self;

    /// What lies from `offset` on.
    #[inline(always)]
    fn skip(self, offset: usize) -> Self {
        self.slice(offset, usize::MAX)
    }
}

/// Borrowed device memory. Every access is checked: reads outside give zero and writes outside are dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span<'a> {
    base: *mut u8,
    len: usize,
    owner: PhantomData<&'a ()>,
}

// SAFETY: a span never hands out references to plain bytes, and Vulkan makes the application order its accesses.
unsafe impl Send for Span<'_> {}
// SAFETY: as for `Send`.
unsafe impl Sync for Span<'_> {}

impl Default for Span<'_> {
    fn default() -> Self {
        Self::EMPTY
    }
}

impl ByteRange for Span<'_> {
    const EMPTY: Self = Span::EMPTY;

    #[inline(always)]
    fn slice(self, offset: usize, len: usize) -> Self {
        Span::slice(self, offset, len)
    }
}

impl<'a> Span<'a> {
    /// No bytes.
    pub const EMPTY: Span<'a> = Span { base: std::ptr::null_mut(), len: 0, owner: PhantomData };

    /// # Safety
    /// For all of `'a`, the bytes must be readable, and writable if any copy of the span is written through. No
    /// reference to them may be in use meanwhile, unless neither it nor the span writes.
    #[inline(always)]
    pub const unsafe fn new(base: *mut u8, len: usize) -> Span<'a> {
        Span { base, len, owner: PhantomData }
    }

    /// The bytes of a slice.
    #[inline(always)]
    pub fn of_slice<T: Pod>(values: &'a mut [T]) -> Span<'a> {
        Span { len: size_of_val(values), base: values.as_mut_ptr().cast(), owner: PhantomData }
    }

    /// Zeroed memory that is never freed, aligned to 64 bytes. For tests.
    pub fn leak(len: usize) -> Span<'a> {
        let lanes = vec![simd::Lanes([0; 64]); len.div_ceil(size_of::<simd::Lanes>())].leak();
        Span::of_slice(lanes).slice(0, len)
    }

    /// In bytes.
    #[inline(always)]
    pub fn len(self) -> usize {
        self.len
    }

    /// Whether every read gives zero and every write is dropped.
    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.len == 0
    }

    /// Valid for `len` bytes and for `'a`. Null for [`EMPTY`](Self::EMPTY).
    #[inline(always)]
    pub fn as_ptr(self) -> *mut u8 {
        self.base
    }

    /// Whether all of `offset..offset + len` is inside. It does not overflow.
    #[inline(always)]
    pub fn contains(self, offset: usize, len: usize) -> bool {
        offset <= self.len && len <= self.len - offset
    }

    /// The part of `offset..offset + len` that lies inside.
    #[inline(always)]
    pub fn slice(self, offset: usize, len: usize) -> Span<'a> {
        let offset = offset.min(self.len);
        Span { base: self.base.wrapping_add(offset), len: len.min(self.len - offset), ..self }
    }

    /// All of `offset..offset + len`, if that is inside. With a constant length, reads of the result need no checks.
    #[inline(always)]
    pub fn get(self, offset: usize, len: usize) -> Option<Span<'a>> {
        self.contains(offset, len).then(|| Span { base: self.base.wrapping_add(offset), len, ..self })
    }

    /// What lies from `offset` on.
    #[inline(always)]
    pub fn skip(self, offset: usize) -> Span<'a> {
        self.slice(offset, usize::MAX)
    }

    /// Zero unless the whole value is inside. It need not be aligned.
    #[inline(always)]
    pub fn read<T: Pod>(self, offset: usize) -> T {
        if !self.contains(offset, size_of::<T>()) {
            return T::zeroed();
        }
        // SAFETY: the range is inside the span, and any bytes are a valid `T`.
        unsafe { self.base.add(offset).cast::<T>().read_unaligned() }
    }

    /// Dropped unless the whole value is inside. It need not be aligned.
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

    /// Writes from `offset` on; what lies outside is dropped.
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

    /// As [`copy_from`](Self::copy_from), and zeroes what the source lacks, as reading it would give.
    #[inline]
    pub fn fill_from(self, source: Span) {
        self.copy_from(source);
        if source.len < self.len {
            // SAFETY: the range is inside the span.
            unsafe { self.base.add(source.len).write_bytes(0, self.len - source.len) };
        }
    }

    /// `None` when the word is outside or misaligned.
    #[inline(always)]
    pub fn atomic_u32(self, offset: usize) -> Option<&'a AtomicU32> {
        let word = self.base.wrapping_add(offset).cast::<u32>();
        // SAFETY: the word is inside the span and aligned.
        (self.contains(offset, 4) && word.is_aligned()).then(|| unsafe { AtomicU32::from_ptr(word) })
    }

    /// `None` when the word is outside or misaligned.
    #[inline(always)]
    pub fn atomic_u64(self, offset: usize) -> Option<&'a AtomicU64> {
        let word = self.base.wrapping_add(offset).cast::<u64>();
        // SAFETY: the word is inside the span and aligned.
        (self.contains(offset, 8) && word.is_aligned()).then(|| unsafe { AtomicU64::from_ptr(word) })
    }
}
