//! Ranges of addresses into which memory is mapped a second time.
//!
//! Windows can only replace a mapping by freeing it and asking for the same addresses again. Placeholders would keep
//! other threads from taking them in between, but older systems and Wine 8 have none. So the ranges lie at the top of
//! the address space, and the process's other allocations fill it from the bottom.

use super::memory::Pages;
use std::collections::BTreeMap;
use std::io;
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::ptr::{null, null_mut};
use windows_sys::Win32::Foundation::INVALID_HANDLE_VALUE;
use windows_sys::Win32::System::Memory::{
    CreateFileMappingW, FILE_MAP_WRITE, MEM_COMMIT, MEM_RELEASE, MEM_RESERVE, MEMORY_MAPPED_VIEW_ADDRESS,
    MapViewOfFileEx, PAGE_READWRITE, UnmapViewOfFile, VirtualAlloc, VirtualFree,
};
use windows_sys::Win32::System::SystemServices::MEM_TOP_DOWN;

/// What the addresses of all mappings are multiples of.
const GRANULE: usize = 64 << 10;

/// One allocation or view, which can only be freed whole.
#[derive(Debug)]
struct Mapping {
    start: *mut u8,
    len: usize,
    is_view: bool,
}

// SAFETY: a mapping belongs to the process, not to a thread.
unsafe impl Send for Mapping {}
// SAFETY: it only hands out the address.
unsafe impl Sync for Mapping {}

impl Mapping {
    /// At free addresses, which the system picks if `at` is null.
    fn zeroes(at: *mut u8, len: usize) -> io::Result<Mapping> {
        // SAFETY: the system refuses addresses that are in use.
        let start = unsafe { VirtualAlloc(at.cast(), len, MEM_RESERVE | MEM_COMMIT | MEM_TOP_DOWN, PAGE_READWRITE) };
        if start.is_null() {
            Err(io::Error::last_os_error())
        } else {
            Ok(Mapping { start: start.cast(), len, is_view: false })
        }
    }

    /// `at` is as for `zeroes`.
    fn view(at: *mut u8, len: usize, section: &OwnedHandle, offset: usize) -> io::Result<Mapping> {
        let (high, low) = ((offset >> 32) as u32, offset as u32);
        // SAFETY: the system refuses addresses that are in use, and a range that the section lacks.
        let start =
            unsafe { MapViewOfFileEx(section.as_raw_handle(), FILE_MAP_WRITE, high, low, len, at.cast()) }.Value;
        if start.is_null() {
            Err(io::Error::last_os_error())
        } else {
            Ok(Mapping { start: start.cast(), len, is_view: true })
        }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the address is the start of this value's own mapping.
        unsafe {
            match self.is_view {
                true => UnmapViewOfFile(MEMORY_MAPPED_VIEW_ADDRESS { Value: self.start.cast() }),
                false => VirtualFree(self.start.cast(), 0, MEM_RELEASE),
            }
        };
    }
}

/// Makes [`Aliasable`] memory.
#[derive(Debug, Default)]
pub struct Arena(());

/// Readable and writable pages that a [`Reserved`] range can show too.
#[derive(Debug)]
pub struct Aliasable {
    view: Mapping,
    section: OwnedHandle,
}

impl Arena {
    /// Zeroed pages. They count against the commit limit at once.
    pub fn allocate(&self, len: usize) -> io::Result<Aliasable> {
        // SAFETY: the pointers are null, and a handle that is not null is new and has no other owner.
        let section = unsafe {
            let (high, low) = ((len >> 32) as u32, len as u32);
            let handle = CreateFileMappingW(INVALID_HANDLE_VALUE, null(), PAGE_READWRITE, high, low, null());
            (!handle.is_null()).then(|| OwnedHandle::from_raw_handle(handle)).ok_or_else(io::Error::last_os_error)?
        };
        Ok(Aliasable { view: Mapping::view(null_mut(), len, &section, 0)?, section })
    }

    /// Fails: Windows cannot map private pages again.
    ///
    /// # Safety
    /// No reference to the bytes may be in use.
    pub unsafe fn adopt(&self, _pages: &Pages) -> io::Result<Aliasable> {
        Err(io::Error::other("its memory type is not one that the resource's requirements list"))
    }
}

impl Aliasable {
    /// The first byte.
    pub fn start(&self) -> *mut u8 {
        self.view.start
    }

    /// At least the size that was asked for.
    pub fn byte_len(&self) -> usize {
        self.view.len
    }
}

/// Readable and writable addresses, each part of which shows either zeroes of its own or [`Aliasable`] memory.
#[derive(Debug)]
pub struct Reserved {
    start: usize,
    len: usize,
    /// By their offsets. Each view is one granule, so that none ever has to be split.
    mappings: BTreeMap<usize, Mapping>,
}

impl Reserved {
    /// No other thread may use the range while its parts are replaced.
    pub const REPLACES_ATOMICALLY: bool = false;

    /// All zeroes, which count against the commit limit. Here and in the other methods, sizes and offsets are multiples
    /// of 64 KiB.
    pub fn new(len: usize) -> io::Result<Reserved> {
        let whole = Mapping::zeroes(null_mut(), len)?;
        Ok(Reserved { start: whole.start.expose_provenance(), len, mappings: BTreeMap::from([(0, whole)]) })
    }

    /// The first byte.
    pub fn start(&self) -> *mut u8 {
        std::ptr::with_exposed_provenance_mut(self.start)
    }

    /// Makes `len` bytes from `offset` on show the source from its own offset on, or else zeroes. The source may be
    /// dropped meanwhile, and what they show is then unspecified. Zeroes that were written over may come back.
    ///
    /// # Safety
    /// Nothing may access the range meanwhile, nor after a failure.
    pub unsafe fn replace(&mut self, offset: usize, len: usize, source: Option<(&Aliasable, usize)>) -> io::Result<()> {
        assert!(offset <= self.len && len <= self.len - offset);
        let (start, end) = (self.start(), offset + len);
        let (mut first_freed, mut freed_end) = (offset, end);
        while let Some((&at, mapping)) = self.mappings.range(..end).next_back().filter(|(at, it)| *at + it.len > offset)
        {
            (first_freed, freed_end) = (first_freed.min(at), freed_end.max(at + mapping.len));
            self.mappings.remove(&at);
        }
        let mut zeroes = [first_freed..freed_end, 0..0];
        if let Some((source, from)) = source {
            zeroes = [first_freed..offset, end..freed_end];
            for at in (offset..end).step_by(GRANULE) {
                let view = Mapping::view(start.wrapping_add(at), GRANULE, &source.section, from + at - offset)?;
                self.mappings.insert(at, view);
            }
        }
        for range in zeroes.into_iter().filter(|range| !range.is_empty()) {
            self.mappings.insert(range.start, Mapping::zeroes(start.wrapping_add(range.start), range.len())?);
        }
        Ok(())
    }
}
