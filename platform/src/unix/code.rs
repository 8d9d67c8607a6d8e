//! Pages of machine code.

use super::{memory::Pages, os::code::map_code};
use std::io;

/// Pages that can be read and executed, but not written.
#[derive(Debug)]
pub struct CodePages(Pages);

impl CodePages {
    pub fn new(code: &[u8]) -> io::Result<CodePages> {
        map_code(code).map(CodePages)
    }

    /// The first byte, once the calling thread is ready to run it.
    #[inline]
    pub fn entry(&self) -> *const u8 {
        // The writer has invalidated the caches of all cores. But a core may have fetched ahead, from older code at this
        // address, and only its own barrier discards that. x86 needs none for pages that were newly mapped.
        #[cfg(target_arch = "aarch64")]
        // SAFETY: the barrier changes no register. It is not `nomem`, so it stays after the loads that found the code.
        unsafe {
            std::arch::asm!("isb", options(nostack, preserves_flags));
        }
        self.0.start()
    }
}
