//! Mappings of whole pages.

use std::io;
use windows_sys::Win32::System::{
    Memory::{MEM_COMMIT, MEM_RELEASE, MEM_RESERVE, PAGE_READWRITE, VirtualAlloc, VirtualFree},
    SystemInformation::{GetSystemInfo, SYSTEM_INFO},
};

/// The unit of protection.
pub fn page_size() -> usize {
    let mut info = SYSTEM_INFO::default();
    // SAFETY: the pointer is to a local.
    unsafe { GetSystemInfo(&mut info) };
    info.dwPageSize as usize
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
    /// Private pages. They count against the commit limit at once, but take no physical memory until they are touched.
    pub fn zeroed(len: usize) -> io::Result<Pages> {
        // SAFETY: the system picks a free range.
        let start = unsafe { VirtualAlloc(std::ptr::null(), len, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE) };
        if start.is_null() { Err(io::Error::last_os_error()) } else { Ok(Pages { start: start.cast(), len }) }
    }

    /// A hint that Windows does not take: its large pages need a privilege, and are never paged out.
    pub fn prefer_huge_pages(&self) {}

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
        // SAFETY: the address is the start of this value's own mapping.
        unsafe { VirtualFree(self.start.cast(), 0, MEM_RELEASE) };
    }
}
