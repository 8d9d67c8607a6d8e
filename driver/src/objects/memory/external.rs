//! Blocks that are shared with other devices and processes through file descriptors.

use crate::ffi::{Error, Result};
use ash::vk;
use platform::shared_file::{SharedFile, SharedHandle};
use resources::Block;

/// Takes over the descriptor, but only if it succeeds.
///
/// # Safety
/// The descriptor must be one that the application hands to the current command for import.
pub unsafe fn import(descriptor: SharedHandle, len: usize) -> Result<Block> {
    let refuse = |cause: std::io::Error| {
        let cause = format!("cannot import file descriptor {descriptor}: {cause}");
        Error::new(vk::Result::ERROR_INVALID_EXTERNAL_HANDLE, cause)
    };
    // SAFETY: the application gives the descriptor up, and may do nothing more to its file.
    let file = unsafe { SharedFile::from_handle(descriptor) }.map_err(refuse)?;
    Block::of_file(file, len).map_err(|(cause, file)| {
        file.into_handle();
        refuse(cause)
    })
}

/// A new descriptor, which the application owns.
pub fn export(block: &Block) -> Result<SharedHandle> {
    let file = block.file().ok_or_else(|| Error::invalid("the object was not created for export"))?;
    let copy = file.try_clone().map_err(|error| Error::new(vk::Result::ERROR_TOO_MANY_OBJECTS, error))?;
    Ok(copy.into_handle())
}
