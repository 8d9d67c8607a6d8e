//! Zeroed bytes that the driver owns: from the heap, from anonymous pages, or from a file that can be shared.

use crate::error::{Error, Result};
use ash::vk;
use std::{
    alloc::{self, Layout},
    fs::File,
    io,
    mem::ManuallyDrop,
    os::fd::{AsRawFd, FromRawFd, IntoRawFd, RawFd},
};
use texel::Span;

/// Every block starts on a cache line.
pub const ALIGNMENT: usize = 64;
/// From this size on, fresh pages beat clearing heap memory, and cost nothing until they are touched.
const SMALLEST_MAPPING: usize = 64 << 10;
/// Huge pages save TLB misses on images, and from this size on they waste little.
const SMALLEST_HUGE_MAPPING: usize = 2 << 20;

pub struct Block {
    span: Span,
    origin: Origin,
}

enum Origin {
    Heap(Layout),
    Pages,
    File(File),
}

impl Block {
    pub fn new(len: usize) -> io::Result<Block> {
        if len >= SMALLEST_MAPPING {
            return Ok(Block { span: map(len, None)?, origin: Origin::Pages });
        }
        let layout = Layout::from_size_align(len.max(1), ALIGNMENT).map_err(io::Error::other)?;
        // SAFETY: the size is not zero.
        let base = unsafe { alloc::alloc_zeroed(layout) };
        if base.is_null() {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        // SAFETY: the block owns the bytes until it is dropped.
        Ok(Block { span: unsafe { Span::new(base, len) }, origin: Origin::Heap(layout) })
    }

    /// A block that `export` can share with another device or process.
    pub fn shareable(len: usize) -> io::Result<Block> {
        // SAFETY: the name is a string, and a descriptor that is not negative is new and has no other owner.
        let file = unsafe {
            let descriptor = libc::memfd_create(c"tuff".as_ptr(), libc::MFD_CLOEXEC);
            (descriptor >= 0).then(|| File::from_raw_fd(descriptor)).ok_or_else(io::Error::last_os_error)?
        };
        file.set_len(len as u64)?;
        Ok(Block { span: map(len, Some(&file))?, origin: Origin::File(file) })
    }

    /// Takes over the descriptor, but only if it succeeds.
    pub fn import(descriptor: RawFd, len: usize) -> Result<Block> {
        let refuse = |cause: &dyn std::fmt::Display| {
            let cause = format!("cannot import file descriptor {descriptor}: {cause}");
            Error::new(vk::Result::ERROR_INVALID_EXTERNAL_HANDLE, cause)
        };
        if descriptor < 0 {
            return Err(refuse(&"it is negative"));
        }
        // SAFETY: the application hands the descriptor over, and it is not closed on failure.
        let file = ManuallyDrop::new(unsafe { File::from_raw_fd(descriptor) });
        let held = file.metadata().map_err(|error| refuse(&error))?.len();
        if held < len as u64 {
            return Err(refuse(&format_args!("it holds {held} bytes, not {len}")));
        }
        let span = map(len, Some(&file)).map_err(|error| refuse(&error))?;
        Ok(Block { span, origin: Origin::File(ManuallyDrop::into_inner(file)) })
    }

    /// A new descriptor, which the application owns.
    pub fn export(&self) -> Result<RawFd> {
        let file = self.file().ok_or_else(|| Error::invalid("the object was not created for export"))?;
        let copy = file.try_clone().map_err(|error| Error::new(vk::Result::ERROR_TOO_MANY_OBJECTS, error))?;
        Ok(copy.into_raw_fd())
    }

    pub fn file(&self) -> Option<&File> {
        match &self.origin {
            Origin::File(file) => Some(file),
            _ => None,
        }
    }

    /// Vulkan's lifetime rules keep every copy of the span from outliving the block.
    pub fn span(&self) -> Span {
        self.span
    }

    pub fn span_ref(&self) -> &Span {
        &self.span
    }
}

fn map(len: usize, file: Option<&File>) -> io::Result<Span> {
    let (sharing, descriptor) = match file {
        Some(file) => (libc::MAP_SHARED, file.as_raw_fd()),
        None => (libc::MAP_PRIVATE | libc::MAP_ANONYMOUS, -1),
    };
    // SAFETY: the kernel picks a free range, the advice is only a hint, and the block owns the range until it is dropped.
    unsafe {
        let base = libc::mmap(std::ptr::null_mut(), len, libc::PROT_READ | libc::PROT_WRITE, sharing, descriptor, 0);
        if base == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        if len >= SMALLEST_HUGE_MAPPING {
            libc::madvise(base, len, libc::MADV_HUGEPAGE);
        }
        Ok(Span::new(base.cast(), len))
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        match self.origin {
            // SAFETY: the bytes came from the allocator with this layout.
            Origin::Heap(layout) => unsafe { alloc::dealloc(self.span.as_ptr(), layout) },
            // SAFETY: the range is this block's own mapping.
            Origin::Pages | Origin::File(_) => unsafe {
                libc::munmap(self.span.as_ptr().cast(), self.span.len());
            },
        }
    }
}
