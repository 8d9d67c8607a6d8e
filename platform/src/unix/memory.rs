//! Mappings of whole pages, and the files through which processes share them.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, IntoRawFd, OwnedFd};

/// Huge pages save TLB misses on images, and from this size on they waste little.
const SMALLEST_HUGE_MAPPING: usize = 2 << 20;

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
        Pages::map(len, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS, -1)
    }

    fn map(len: usize, flags: libc::c_int, file: libc::c_int) -> io::Result<Pages> {
        // SAFETY: the kernel picks a free range.
        let start =
            unsafe { libc::mmap(std::ptr::null_mut(), len, libc::PROT_READ | libc::PROT_WRITE, flags, file, 0) };
        if start == libc::MAP_FAILED { Err(io::Error::last_os_error()) } else { Ok(Pages { start: start.cast(), len }) }
    }

    /// A hint, for a mapping that will be used densely.
    pub fn prefer_huge_pages(&self) {
        if self.len >= SMALLEST_HUGE_MAPPING {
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

/// Pages that can be read and executed, but not written.
#[derive(Debug)]
pub(crate) struct CodePages(Pages);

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

/// Memory that another device or process can map too.
#[derive(Debug)]
pub struct SharedFile(File);

/// What the application knows a [`SharedFile`] by: a file descriptor.
pub type SharedHandle = std::os::fd::RawFd;

impl SharedFile {
    /// Zeroed bytes. The file cannot be made shorter, since that would turn accesses to its mappings into signals.
    pub fn new(len: usize) -> io::Result<SharedFile> {
        // SAFETY: the name is a string, and a descriptor that is not negative is new and has no other owner.
        let file = unsafe {
            let descriptor = libc::memfd_create(c"tuff".as_ptr(), libc::MFD_CLOEXEC | libc::MFD_ALLOW_SEALING);
            (descriptor >= 0).then(|| File::from_raw_fd(descriptor)).ok_or_else(io::Error::last_os_error)?
        };
        file.set_len(len as u64)?;
        // SAFETY: the descriptor is open, and the command takes a number.
        let status = unsafe { libc::fcntl(file.as_raw_fd(), libc::F_ADD_SEALS, libc::F_SEAL_SHRINK) };
        if status < 0 { Err(io::Error::last_os_error()) } else { Ok(SharedFile(file)) }
    }

    /// Takes over a handle.
    ///
    /// # Safety
    /// The handle must be negative or the caller's to give, and nobody may make the file shorter while it is mapped.
    pub unsafe fn from_handle(handle: SharedHandle) -> io::Result<SharedFile> {
        if handle < 0 {
            return Err(io::Error::other("it is negative"));
        }
        // SAFETY: the caller's promise.
        Ok(SharedFile(unsafe { File::from_raw_fd(handle) }))
    }

    /// Gives the handle up without closing it.
    pub fn into_handle(self) -> SharedHandle {
        self.0.into_raw_fd()
    }

    /// Another handle of the same memory.
    pub fn try_clone(&self) -> io::Result<SharedFile> {
        self.0.try_clone().map(SharedFile)
    }

    /// Maps the first `len` bytes, which the file must have.
    pub fn map(&self, len: usize) -> io::Result<Pages> {
        let held = self.0.metadata()?.len();
        if held < len as u64 {
            return Err(io::Error::other(format!("it holds {held} bytes, not {len}")));
        }
        Pages::map(len, libc::MAP_SHARED, self.0.as_raw_fd())
    }
}

impl From<SharedFile> for OwnedFd {
    fn from(file: SharedFile) -> OwnedFd {
        file.0.into()
    }
}

impl AsFd for SharedFile {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
