//! Pages of machine code.

use super::memory::Pages;
use std::io;
use windows_sys::Win32::System::{
    Diagnostics::Debug::FlushInstructionCache,
    Memory::{PAGE_EXECUTE_READ, VirtualProtect},
    Threading::GetCurrentProcess,
};

/// Pages that can be read and executed, but not written.
#[derive(Debug)]
pub struct CodePages(Pages);

impl CodePages {
    pub fn new(code: &[u8]) -> io::Result<CodePages> {
        let (pages, mut earlier_protection) = (Pages::zeroed(code.len())?, 0);
        // SAFETY: the pages are ours alone, and as long as `code`.
        let is_sealed = unsafe {
            pages.start().copy_from_nonoverlapping(code.as_ptr(), code.len());
            VirtualProtect(pages.start().cast(), code.len(), PAGE_EXECUTE_READ, &mut earlier_protection) != 0
                && FlushInstructionCache(GetCurrentProcess(), pages.start().cast(), code.len()) != 0
        };
        if is_sealed { Ok(CodePages(pages)) } else { Err(io::Error::last_os_error()) }
    }

    /// The first byte.
    #[inline]
    pub fn entry(&self) -> *const u8 {
        self.0.start()
    }
}
