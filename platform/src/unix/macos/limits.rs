//! How much memory the process may have.

use crate::memory_size::Memory;
use std::ffi::CStr;

/// A kernel variable of 32 or 64 bits.
fn number(name: &CStr) -> Option<u64> {
    let (mut bytes, mut len) = ([0; 8], 8);
    // SAFETY: the name is a string, and `len` is the size of `bytes`.
    let status =
        unsafe { libc::sysctlbyname(name.as_ptr(), bytes.as_mut_ptr().cast(), &mut len, std::ptr::null_mut(), 0) };
    (status == 0).then(|| u64::from_le_bytes(bytes))
}

/// The machine's memory. `None` if the system does not say.
pub fn memory() -> Option<Memory> {
    let total = number(c"hw.memsize")?;
    let free_percent = number(c"kern.memorystatus_level").map_or(100, |percent| percent.min(100));
    Some(Memory { total, available: total / 100 * free_percent })
}

/// How many more bytes the process may map, or `None` if that is not limited. A thread takes little here, so limits are
/// left to show themselves by refusing one.
pub fn address_space_left() -> Option<u64> {
    None
}
