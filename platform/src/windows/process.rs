//! Unloading, exits and stderr: what the driver shares with the rest of the process.

use std::io::{self, Write};
use windows_sys::Win32::System::LibraryLoader::{
    GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, GET_MODULE_HANDLE_EX_FLAG_PIN, GetModuleHandleExW,
};

// windows-sys lacks it.
windows_link::link!("ntdll.dll" "system" fn RtlDllShutdownInProgress() -> u8);

/// Makes the library outlast `FreeLibrary`. Its statics are set up once, and each thread that has called it may still
/// have destructors of its thread-locals to run.
pub fn keep_library_loaded() {
    let flags = GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN;
    // SAFETY: with these flags the name is any address in the library, and is not read. The result goes to a temporary.
    unsafe { GetModuleHandleExW(flags, keep_library_loaded as *const u16, &mut std::ptr::null_mut()) };
}

/// Whether the system has ended every thread but the caller's, as `ExitProcess` does before libraries clean up.
#[inline]
pub fn has_ended_other_threads() -> bool {
    // SAFETY: it reads a flag of the process.
    unsafe { RtlDllShutdownInProgress() != 0 }
}

/// Runs `action`. Windows gives Ctrl-C a thread of its own, so there is nothing to block.
pub fn with_signals_blocked<R>(action: impl FnOnce() -> R) -> R {
    action()
}

/// Windows never forks, so these are never called.
pub fn on_fork(_before: extern "C" fn(), _in_parent: extern "C" fn(), _in_child: extern "C" fn()) {}

/// Failures are ignored, since there is nowhere left to report them.
pub fn write_to_stderr(text: &str) {
    // The standard library gives a console the UTF-16 that it needs.
    let _ = io::stderr().write_all(text.as_bytes());
}
