//! The files through which devices and processes share memory.

use crate::unix::memory::{Pages, READ_WRITE};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, IntoRawFd, OwnedFd};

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

    /// Adds zeroes, up to a size of `len`.
    pub(super) fn grow(&self, len: u64) -> io::Result<()> {
        self.0.set_len(len)
    }

    /// Maps the first `len` bytes, which the file must have.
    pub fn map(&self, len: usize) -> io::Result<Pages> {
        let held = self.0.metadata()?.len();
        if held < len as u64 {
            return Err(io::Error::other(format!("it holds {held} bytes, not {len}")));
        }
        Pages::map(len, READ_WRITE, libc::MAP_SHARED, self.0.as_raw_fd())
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
