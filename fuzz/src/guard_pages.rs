//! Memory that ends at a page that faults, so that an overrun is a crash.

use resources::{Block, BlockRange};

/// A multiple of every page size.
const PAGE: usize = 1 << 16;

/// `len` bytes, up to 64 KiB, that are never freed.
pub fn guarded(len: usize) -> BlockRange {
    assert!(len <= PAGE);
    // SAFETY: the span lies in the page, which is accessible for ever.
    BlockRange::new(unsafe { Block::lent(page_between_guards().add(PAGE - len), len) }.into())
}

#[cfg(unix)]
fn page_between_guards() -> *mut u8 {
    // SAFETY: the kernel picks the range, and only the middle page of it is changed.
    unsafe {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        let first = libc::mmap(std::ptr::null_mut(), 3 * PAGE, libc::PROT_NONE, flags, -1, 0);
        assert!(first != libc::MAP_FAILED);
        assert_eq!(libc::mprotect(first.byte_add(PAGE), PAGE, libc::PROT_READ | libc::PROT_WRITE), 0);
        first.byte_add(PAGE).cast()
    }
}

#[cfg(windows)]
fn page_between_guards() -> *mut u8 {
    use windows_sys::Win32::System::Memory::{MEM_COMMIT, MEM_RESERVE, PAGE_NOACCESS, PAGE_READWRITE, VirtualAlloc};
    // SAFETY: the system picks the range, and only the middle page of it is changed.
    unsafe {
        let first = VirtualAlloc(std::ptr::null(), 3 * PAGE, MEM_RESERVE, PAGE_NOACCESS);
        assert!(!first.is_null());
        let middle = VirtualAlloc(first.byte_add(PAGE), PAGE, MEM_COMMIT, PAGE_READWRITE);
        assert!(!middle.is_null());
        middle.cast()
    }
}
