//! Memory that ends at a page that faults, so that an overrun is a crash.

use resources::{Block, BlockRange};

/// `len` bytes, up to 64 KiB, that are never freed.
pub fn guarded(len: usize) -> BlockRange {
    /// A multiple of every page size.
    const PAGE: usize = 1 << 16;
    assert!(len <= PAGE);
    // SAFETY: the kernel picks the range, and the span lies in the middle page of it, which is made accessible.
    unsafe {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        let first = libc::mmap(std::ptr::null_mut(), 3 * PAGE, libc::PROT_NONE, flags, -1, 0);
        assert!(first != libc::MAP_FAILED);
        assert_eq!(libc::mprotect(first.byte_add(PAGE), PAGE, libc::PROT_READ | libc::PROT_WRITE), 0);
        BlockRange::new(Block::lent(first.byte_add(2 * PAGE - len).cast(), len).into())
    }
}
