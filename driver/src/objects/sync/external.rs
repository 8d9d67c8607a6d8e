//! Fences and semaphores that are shared with other devices and processes through file descriptors.

use super::timeline::{BYTES, Payload, Timeline};
use crate::{
    context::Context,
    ffi::{Result, Valid, require},
    objects::memory::external,
};
use ash::vk;
use platform::shared_file::SharedHandle;

/// # Safety
/// As for `external::import`.
unsafe fn import(payload: &Payload, descriptor: SharedHandle, is_temporary: bool) -> Result {
    // SAFETY: the caller's promise.
    payload.replace(Timeline::new(unsafe { external::import(descriptor, BYTES) }?, 0), is_temporary);
    Ok(())
}

fn export(payload: &Payload) -> Result<SharedHandle> {
    let descriptor = external::export(&payload.current().block)?;
    payload.restore_permanent();
    Ok(descriptor)
}

/// # Safety
/// A file descriptor in `info` is taken over, so it must not be imported twice.
pub unsafe fn import_fence_fd(_: &Context, info: &Valid<vk::ImportFenceFdInfoKHR>) -> Result {
    let kind = info.handle_type;
    require(kind == vk::ExternalFenceHandleTypeFlags::OPAQUE_FD, || format!("{kind:?} cannot be imported"))?;
    // SAFETY: the descriptor is handed over for import.
    unsafe { import(&info.fence().0, info.fd, info.flags.contains(vk::FenceImportFlags::TEMPORARY)) }
}

pub fn get_fence_fd(_: &Context, info: &Valid<vk::FenceGetFdInfoKHR>, out: &mut i32) -> Result {
    export(&info.fence().0).map(|descriptor| *out = descriptor)
}

/// # Safety
/// A file descriptor in `info` is taken over, so it must not be imported twice.
pub unsafe fn import_semaphore_fd(_: &Context, info: &Valid<vk::ImportSemaphoreFdInfoKHR>) -> Result {
    let kind = info.handle_type;
    require(kind == vk::ExternalSemaphoreHandleTypeFlags::OPAQUE_FD, || format!("{kind:?} cannot be imported"))?;
    // SAFETY: the descriptor is handed over for import.
    unsafe { import(&info.semaphore().payload, info.fd, info.flags.contains(vk::SemaphoreImportFlags::TEMPORARY)) }
}

pub fn get_semaphore_fd(_: &Context, info: &Valid<vk::SemaphoreGetFdInfoKHR>, out: &mut i32) -> Result {
    export(&info.semaphore().payload).map(|descriptor| *out = descriptor)
}
