//! Makes pages of code, as Apple's "Porting just-in-time compilers to Apple silicon" asks.
//!
//! A `MAP_JIT` mapping has every permission, and a switch of each thread says whether that thread writes or executes
//! it. The Hardened Runtime may refuse the mapping, and shaders then stay in the interpreter.

use crate::unix::memory::{ANONYMOUS, Pages, READ_WRITE};
use std::io;

unsafe extern "C" {
    fn sys_icache_invalidate(start: *mut libc::c_void, len: usize);
}

/// Pages that hold `code`, and that the calling thread can only read and execute.
pub fn map_code(code: &[u8]) -> io::Result<Pages> {
    let pages = Pages::map(code.len(), READ_WRITE | libc::PROT_EXEC, ANONYMOUS | libc::MAP_JIT, -1)?;
    // SAFETY: the pages are ours alone, and as long as `code`. No generated code runs here while it may be written.
    unsafe {
        libc::pthread_jit_write_protect_np(0);
        pages.start().copy_from_nonoverlapping(code.as_ptr(), code.len());
        libc::pthread_jit_write_protect_np(1);
        sys_icache_invalidate(pages.start().cast(), code.len());
    }
    Ok(pages)
}
