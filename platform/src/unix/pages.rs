//! Mappings of whole pages.

use std::io;

/// A range of addresses that is unmapped when dropped.
#[derive(Debug)]
pub struct Pages {
    start: *mut u8,
    len: usize,
}

// SAFETY: a mapping belongs to the process, not to a thread.
unsafe impl Send for Pages {}

impl Pages {
    /// Private, writable pages, which cost nothing until they are touched.
    pub fn zeroed(len: usize) -> io::Result<Pages> {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // SAFETY: the kernel picks a free range.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), len, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0) };
        if start == libc::MAP_FAILED { Err(io::Error::last_os_error()) } else { Ok(Pages { start: start.cast(), len }) }
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: the range is this value's own mapping.
        unsafe { libc::munmap(self.start.cast(), self.len) };
    }
}

/// Pages that can be read and executed, but not written.
#[derive(Debug)]
pub struct CodePages(Pages);

// SAFETY: the pages are read-only from the moment the value exists.
unsafe impl Sync for CodePages {}

impl CodePages {
    pub fn new(code: &[u8]) -> io::Result<CodePages> {
        let pages = Pages::zeroed(code.len())?;
        // SAFETY: the pages are ours alone, and as long as `code`.
        let is_sealed = unsafe {
            pages.start.copy_from_nonoverlapping(code.as_ptr(), code.len());
            libc::mprotect(pages.start.cast(), pages.len, libc::PROT_READ | libc::PROT_EXEC) == 0
        };
        if is_sealed { Ok(CodePages(pages)) } else { Err(io::Error::last_os_error()) }
    }

    #[inline]
    pub fn start(&self) -> *const u8 {
        self.0.start
    }
}
