//! Mappings of whole pages.

use std::io;

pub(super) const READ_WRITE: libc::c_int = libc::PROT_READ | libc::PROT_WRITE;
pub(super) const ANONYMOUS: libc::c_int = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;

/// The unit of mapping and protection. On ARM it may be 16 or 64 KiB.
pub fn page_size() -> usize {
    // SAFETY: it touches no memory.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// Readable and writable pages, which are unmapped when this is dropped.
#[derive(Debug)]
pub struct Pages {
    start: *mut u8,
    len: usize,
}

// SAFETY: a mapping belongs to the process, not to a thread.
unsafe impl Send for Pages {}
// SAFETY: it only hands out the address.
unsafe impl Sync for Pages {}

impl Pages {
    /// Private pages, which cost nothing until they are touched.
    pub fn zeroed(len: usize) -> io::Result<Pages> {
        Pages::map(len, READ_WRITE, ANONYMOUS, -1)
    }

    pub(super) fn map(len: usize, protection: libc::c_int, flags: libc::c_int, file: libc::c_int) -> io::Result<Pages> {
        Pages::map_from(len, protection, flags, file, 0)
    }

    pub(super) fn map_from(
        len: usize,
        protection: libc::c_int,
        flags: libc::c_int,
        file: libc::c_int,
        offset: u64,
    ) -> io::Result<Pages> {
        // SAFETY: the kernel picks a free range.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), len, protection, flags, file, offset.cast_signed()) };
        if start == libc::MAP_FAILED { Err(io::Error::last_os_error()) } else { Ok(Pages { start: start.cast(), len }) }
    }

    /// A hint, for a mapping that will be used densely. Huge pages save TLB misses on images; only Linux takes it.
    pub fn prefer_huge_pages(&self) {
        // A huge page stands for one page of 8-byte entries: 2 MiB with 4 KiB pages, and 512 MiB with 64 KiB pages.
        #[cfg(target_os = "linux")]
        if self.len >= page_size() * (page_size() / 8) {
            // SAFETY: the range is this value's own mapping, and the advice changes no byte.
            unsafe { libc::madvise(self.start.cast(), self.len, libc::MADV_HUGEPAGE) };
        }
    }

    /// The first byte.
    #[inline]
    pub fn start(&self) -> *mut u8 {
        self.start
    }

    /// The size that was asked for.
    #[inline]
    pub fn byte_len(&self) -> usize {
        self.len
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: the range is this value's own mapping.
        unsafe { libc::munmap(self.start.cast(), self.len) };
    }
}
