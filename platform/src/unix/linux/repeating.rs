//! Large mappings that repeat a pattern, and still cost nothing until they are written.

use super::shared_file::SharedFile;
use crate::unix::memory::{Pages, READ_WRITE, page_size};
use std::io;
use std::os::fd::{AsFd, AsRawFd};

impl Pages {
    /// Private pages that repeat `pattern`, which must be whole pages. Each repetition takes one of the process's
    /// mappings.
    pub fn repeating(len: usize, pattern: &[u8]) -> io::Result<Pages> {
        assert!(!pattern.is_empty() && pattern.len().is_multiple_of(page_size()));
        let (file, pages) = (SharedFile::new(pattern.len())?, Pages::zeroed(len)?);
        let original = file.map(pattern.len())?;
        // SAFETY: the mapping is new, and as long as the pattern.
        unsafe { original.start().copy_from_nonoverlapping(pattern.as_ptr(), pattern.len()) };
        for offset in (0..len).step_by(pattern.len()) {
            let (at, bytes) = (pages.start().wrapping_add(offset).cast(), pattern.len().min(len - offset));
            let flags = libc::MAP_PRIVATE | libc::MAP_FIXED;
            // SAFETY: the range lies in `pages`, which nothing refers to yet, and the file never gets shorter.
            if unsafe { libc::mmap(at, bytes, READ_WRITE, flags, file.as_fd().as_raw_fd(), 0) } != at {
                return Err(io::Error::last_os_error());
            }
        }
        Ok(pages)
    }
}
