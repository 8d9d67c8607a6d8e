//! The calls that the standard library lacks.

use crate::failure::Result;
use std::{
    io,
    marker::PhantomData,
    os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle},
    ptr::{null, null_mut},
    time::Duration,
};
use windows_sys::{
    Win32::{
        Foundation::{HANDLE, WAIT_ABANDONED, WAIT_OBJECT_0},
        Security::{
            GetSidSubAuthority, GetSidSubAuthorityCount, GetTokenInformation, TOKEN_MANDATORY_LABEL, TOKEN_QUERY,
            TokenIntegrityLevel,
        },
        System::{
            SystemServices::SECURITY_MANDATORY_HIGH_RID,
            Threading::{CreateMutexW, GetCurrentProcess, OpenProcessToken, ReleaseMutex, WaitForSingleObject},
        },
    },
    w,
};

/// Takes what a function has returned that gives null when it fails.
///
/// # Safety
/// The handle must be null, or new and without another owner.
pub unsafe fn owned(handle: HANDLE) -> io::Result<OwnedHandle> {
    // SAFETY: the caller's promise.
    if handle.is_null() { Err(io::Error::last_os_error()) } else { Ok(unsafe { OwnedHandle::from_raw_handle(handle) }) }
}

fn integrity_level() -> Option<u32> {
    // Room for the label and the longest SID, aligned for the pointer in it.
    let mut label = [0u64; 16];
    // SAFETY: the pointers are to locals, the token is new, and on success the label points at a SID with a last part.
    unsafe {
        let mut token = null_mut();
        OpenProcessToken(GetCurrentProcess(), TOKEN_QUERY, &mut token);
        let (token, bytes) = (owned(token).ok()?, size_of_val(&label) as u32);
        let label = label.as_mut_ptr();
        if GetTokenInformation(token.as_raw_handle(), TokenIntegrityLevel, label.cast(), bytes, &mut 0) == 0 {
            return None;
        }
        let sid = (*label.cast::<TOKEN_MANDATORY_LABEL>()).Label.Sid;
        Some(*GetSidSubAuthority(sid, u32::from(*GetSidSubAuthorityCount(sid)).checked_sub(1)?))
    }
}

/// As the Vulkan loader decides it: by the process's integrity level.
pub fn is_elevated() -> bool {
    integrity_level().is_some_and(|level| level >= SECURITY_MANDATORY_HIGH_RID as u32)
}

/// While it lives, no other launcher on the machine has one. The system takes it from a launcher that dies.
pub struct MachineLock {
    mutex: OwnedHandle,
    /// A mutex belongs to the thread that took it.
    _not_send: PhantomData<*const ()>,
}

impl MachineLock {
    pub fn take() -> Result<MachineLock> {
        const PATIENCE: Duration = Duration::from_secs(300);
        // SAFETY: the name is a string, and the handle is new.
        let mutex = unsafe { owned(CreateMutexW(null(), 0, w!(r"Global\TuffLauncher"))) };
        let mutex = mutex.map_err(|error| format!("cannot open the lock that launchers share: {error}"))?;
        // SAFETY: the handle is open.
        match unsafe { WaitForSingleObject(mutex.as_raw_handle(), PATIENCE.as_millis() as u32) } {
            WAIT_OBJECT_0 | WAIT_ABANDONED => Ok(MachineLock { mutex, _not_send: PhantomData }),
            _ => Err(format!("another launcher has been changing the registry for {PATIENCE:?}").into()),
        }
    }
}

impl Drop for MachineLock {
    fn drop(&mut self) {
        // SAFETY: the handle is open, and this thread holds the mutex.
        unsafe { ReleaseMutex(self.mutex.as_raw_handle()) };
    }
}
