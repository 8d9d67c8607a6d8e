//! Makes pages of code, which are written first and then sealed.

use crate::unix::memory::Pages;
use std::io;

/// Pages that hold `code`, and can only be read and executed.
pub fn map_code(code: &[u8]) -> io::Result<Pages> {
    let pages = Pages::zeroed(code.len())?;
    // SAFETY: the pages are ours alone, and as long as `code`.
    unsafe { pages.start().copy_from_nonoverlapping(code.as_ptr(), code.len()) };
    #[cfg(target_arch = "aarch64")]
    flush_instruction_cache(&pages);
    // SAFETY: the range is that of the pages, which nothing writes from here on.
    let status = unsafe { libc::mprotect(pages.start().cast(), code.len(), libc::PROT_READ | libc::PROT_EXEC) };
    if status == 0 { Ok(pages) } else { Err(io::Error::last_os_error()) }
}

/// Instruction fetches do not see the data cache. This cleans that, and invalidates every core's instruction cache.
#[cfg(target_arch = "aarch64")]
fn flush_instruction_cache(pages: &Pages) {
    unsafe extern "C" {
        /// From the compiler's run-time library, which knows the sizes of the cache lines.
        fn __clear_cache(start: *mut u8, end: *mut u8);
    }
    // SAFETY: the range is mapped, and no byte changes.
    unsafe { __clear_cache(pages.start(), pages.start().add(pages.byte_len())) };
}
