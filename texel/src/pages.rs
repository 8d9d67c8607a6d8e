//! The pages of a sparse resource, each of which is bound to some device memory or to none.

use crate::span::Span;
use std::ops::Range;
use std::sync::atomic::Ordering;

/// The size of a page, which Vulkan calls a sparse block.
pub const PAGE_BYTES: usize = 64 << 10;

/// Leads from offsets in a sparse resource to memory. The default has no pages.
#[derive(Clone, Copy, Debug, Default)]
pub struct PageTable<'a> {
    entries: Span<'a>,
}

impl<'a> PageTable<'a> {
    /// For each page, the table holds an address as an atomic `u64`, or zero.
    pub const ENTRY_BYTES: usize = size_of::<u64>();

    /// # Safety
    /// Each address that the entries hold while the table is in use must have [`PAGE_BYTES`] that are readable and
    /// writable for as long as the spans from [`rest_of_page`](Self::rest_of_page) are used.
    pub unsafe fn new(entries: Span<'a>) -> PageTable<'a> {
        PageTable { entries }
    }

    /// The bytes from `offset` to the end of its page. Empty if that is not bound.
    #[inline]
    pub fn rest_of_page(self, offset: usize) -> Span<'a> {
        let entry = self.entries.atomic_u64(offset / PAGE_BYTES * Self::ENTRY_BYTES);
        match entry.map_or(0, |entry| entry.load(Ordering::Acquire)) as usize {
            0 => Span::EMPTY,
            // SAFETY: the promise of `new`.
            address => unsafe { Span::new(std::ptr::with_exposed_provenance_mut(address), PAGE_BYTES) }
                .skip(offset % PAGE_BYTES),
        }
    }
}

/// Tells which bytes of a partly resident buffer are bound. Its other bytes can be written, but must stay zero.
#[derive(Clone, Copy, Debug)]
pub struct Residency<'a> {
    /// The address of the buffer's first byte.
    pub start: usize,
    /// The buffer's.
    pub pages: PageTable<'a>,
}

impl Residency<'_> {
    /// Whether the byte at `offset` in some of the buffer's memory is bound.
    #[inline]
    pub fn is_bound(self, memory: Span, offset: usize) -> bool {
        !self.pages.rest_of_page(self.offset_of(memory).wrapping_add(offset)).is_empty()
    }

    /// Where some of the buffer's memory starts in the buffer.
    #[inline]
    pub fn offset_of(self, memory: Span) -> usize {
        memory.as_ptr().addr().wrapping_sub(self.start)
    }

    /// Cuts some of the buffer's memory into the longest ranges that are all bound, or all not.
    pub fn runs(self, memory: Span) -> impl Iterator<Item = (Range<usize>, bool)> {
        let mut end = 0;
        std::iter::from_fn(move || {
            let (start, is_bound) = (end, self.is_bound(memory, end));
            while end < memory.len() && (end == start || self.is_bound(memory, end) == is_bound) {
                end += PAGE_BYTES - self.offset_of(memory).wrapping_add(end) % PAGE_BYTES;
            }
            (start < memory.len()).then(|| (start..end.min(memory.len()), is_bound))
        })
    }
}
