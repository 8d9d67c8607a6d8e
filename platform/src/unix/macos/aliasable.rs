//! Memory that can be mapped again. Mach can do that with any pages.

use crate::unix::memory::Pages;
use std::ffi::{c_int, c_uint};
use std::io;

/// `VM_FLAGS_FIXED | VM_FLAGS_OVERWRITE`
const REPLACE: c_int = 0x4000;
/// `VM_INHERIT_COPY`
const COPIED_BY_FORK: c_uint = 1;

unsafe extern "C" {
    static mach_task_self_: c_uint;
    fn mach_vm_remap(
        target_task: c_uint,
        target: *mut u64,
        size: u64,
        alignment_mask: u64,
        flags: c_int,
        source_task: c_uint,
        source: u64,
        copies: c_int,
        protection: *mut c_int,
        most_protection: *mut c_int,
        inheritance: c_uint,
    ) -> c_int;
}

/// Makes [`Aliasable`] memory.
#[derive(Debug, Default)]
pub struct Arena(());

/// Readable and writable pages that a [`Reserved`](crate::aliasing::Reserved) range can show too.
#[derive(Debug)]
pub struct Aliasable(Pages);

/// # Safety
/// The range at `at` must be the caller's to replace, and the range at `source` must be readable and writable.
unsafe fn remap(at: *mut u8, source: *mut u8, len: usize) -> io::Result<()> {
    let (mut at, source, mut protection, mut most) = (at as u64, source as u64, 0, 0);
    // SAFETY: the caller's promise, and the pointers are to locals.
    let status = unsafe {
        let task = mach_task_self_;
        mach_vm_remap(
            task,
            &mut at,
            len as u64,
            0,
            REPLACE,
            task,
            source,
            0,
            &mut protection,
            &mut most,
            COPIED_BY_FORK,
        )
    };
    if status == 0 { Ok(()) } else { Err(io::Error::other(format!("mach_vm_remap failed with {status}"))) }
}

impl Arena {
    /// Zeroed pages, which cost nothing until they are touched.
    pub fn allocate(&self, len: usize) -> io::Result<Aliasable> {
        Pages::zeroed(len).map(Aliasable)
    }

    /// A second mapping of private pages.
    ///
    /// # Safety
    /// No reference to the bytes may be in use.
    pub unsafe fn adopt(&self, pages: &Pages) -> io::Result<Aliasable> {
        let second = self.allocate(pages.byte_len())?;
        // SAFETY: the mappings have the same size, and the second is new.
        unsafe { remap(second.start(), pages.start(), pages.byte_len()) }.map(|()| second)
    }
}

impl Aliasable {
    /// The first byte.
    pub fn start(&self) -> *mut u8 {
        self.0.start()
    }

    /// At least the size that was asked for.
    pub fn byte_len(&self) -> usize {
        self.0.byte_len()
    }

    /// # Safety
    /// The range at `at` must be the caller's to replace, and the range at `from` must lie inside.
    pub(in crate::unix) unsafe fn map_at(&self, at: *mut u8, from: usize, len: usize) -> io::Result<()> {
        // SAFETY: the caller's promise.
        unsafe { remap(at, self.start().add(from), len) }
    }
}
