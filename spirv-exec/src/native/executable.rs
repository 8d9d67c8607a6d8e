//! Memory for machine code. It is never writable and executable at once.

#[derive(Debug)]
pub struct Executable {
    start: *mut u8,
    len: usize,
}

// SAFETY: the pages are read-only from the moment the value exists.
unsafe impl Send for Executable {}
// SAFETY: as for `Send`.
unsafe impl Sync for Executable {}

impl Executable {
    /// `None` if the system refuses.
    pub fn new(bytes: &[u8]) -> Option<Executable> {
        let (len, flags) = (bytes.len(), libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
        // SAFETY: asks for fresh pages anywhere.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), len, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0) };
        let pages = (start != libc::MAP_FAILED).then(|| Executable { start: start.cast(), len })?;
        // SAFETY: the pages are ours alone, and as long as `bytes`.
        let sealed = unsafe {
            pages.start.copy_from_nonoverlapping(bytes.as_ptr(), len);
            libc::mprotect(start, len, libc::PROT_READ | libc::PROT_EXEC) == 0
        };
        sealed.then_some(pages)
    }

    pub fn at(&self, offset: u32) -> *const u8 {
        self.start.wrapping_add(offset as usize)
    }
}

impl Drop for Executable {
    fn drop(&mut self) {
        // SAFETY: these are the pages that `new` mapped, and code runs only while its program is borrowed.
        unsafe { libc::munmap(self.start.cast(), self.len) };
    }
}
