//! Memory that can be mapped again. Linux needs a file for that.

use super::shared_file::SharedFile;
use crate::unix::memory::{Pages, READ_WRITE, page_size};
use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::sync::{Arc, Mutex, PoisonError};

/// Hands out parts of one file, since a process may have far fewer descriptors than allocations. No part is used twice.
#[derive(Debug, Default)]
pub struct Arena(Mutex<Option<(Arc<SharedFile>, u64)>>);

/// Readable and writable pages that a [`Reserved`](crate::aliasing::Reserved) range can show too.
#[derive(Debug)]
pub struct Aliasable {
    pages: Pages,
    file: Arc<SharedFile>,
    offset: u64,
    /// The process that made it. A forked child shares the file, and must leave it alone.
    owner: u32,
}

impl Arena {
    /// Zeroed pages, which cost nothing until they are touched.
    pub fn allocate(&self, len: usize) -> io::Result<Aliasable> {
        let mut state = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let (file, offset) = match &*state {
            Some(state) => state.clone(),
            None => (Arc::new(SharedFile::new(0)?), 0),
        };
        let end = offset + len.next_multiple_of(page_size()) as u64;
        file.grow(end)?;
        *state = Some((file.clone(), end));
        let pages = Pages::map_from(len, READ_WRITE, libc::MAP_SHARED, file.as_fd().as_raw_fd(), offset)?;
        Ok(Aliasable { pages, file, offset, owner: std::process::id() })
    }

    /// A second mapping of private pages, whose contents move into the file. Writes to them meanwhile may be lost.
    ///
    /// # Safety
    /// No reference to the bytes may be in use.
    pub unsafe fn adopt(&self, pages: &Pages) -> io::Result<Aliasable> {
        const CHUNK: usize = 4096;
        let len = pages.byte_len().next_multiple_of(page_size());
        let copy = self.allocate(len)?;
        // SAFETY: both mappings have `len` bytes, and the first is replaced by one with the same contents.
        unsafe {
            for offset in (0..len).step_by(CHUNK) {
                let chunk = pages.start().add(offset).cast::<[u8; CHUNK]>().read();
                // What was never touched goes on costing nothing.
                if chunk != [0; CHUNK] {
                    copy.start().add(offset).cast::<[u8; CHUNK]>().write(chunk);
                }
            }
            copy.map_at(pages.start(), 0, len)?;
        }
        Ok(copy)
    }
}

impl Aliasable {
    /// The first byte.
    pub fn start(&self) -> *mut u8 {
        self.pages.start()
    }

    /// At least the size that was asked for.
    pub fn byte_len(&self) -> usize {
        self.pages.byte_len()
    }

    /// # Safety
    /// The range at `at` must be the caller's to replace, and the range at `from` must lie inside.
    pub(in crate::unix) unsafe fn map_at(&self, at: *mut u8, from: usize, len: usize) -> io::Result<()> {
        let (file, offset) = (self.file.as_fd().as_raw_fd(), (self.offset + from as u64).cast_signed());
        // SAFETY: the caller's promise, and the file never gets shorter.
        let start = unsafe { libc::mmap(at.cast(), len, READ_WRITE, libc::MAP_SHARED | libc::MAP_FIXED, file, offset) };
        if start == at.cast() { Ok(()) } else { Err(io::Error::last_os_error()) }
    }
}

impl Drop for Aliasable {
    fn drop(&mut self) {
        if self.owner == std::process::id() {
            let mode = libc::FALLOC_FL_PUNCH_HOLE | libc::FALLOC_FL_KEEP_SIZE;
            let len = self.byte_len().next_multiple_of(page_size());
            // SAFETY: it frees this value's own part of the file, whose other mappings then show zeroes.
            unsafe { libc::fallocate(self.file.as_fd().as_raw_fd(), mode, self.offset.cast_signed(), len as i64) };
        }
    }
}
