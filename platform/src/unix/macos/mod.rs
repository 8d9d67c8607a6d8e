//! What is particular to macOS.

pub mod aliasable;
pub mod code;
pub mod limits;

/// Makes the library outlast `dlclose`, since its statics and thread-locals are set up once.
pub fn keep_library_loaded() {
    // SAFETY: the struct is plain pointers, and the name that `dladdr` gives lasts as long as this library.
    unsafe {
        let mut library: libc::Dl_info = std::mem::zeroed();
        if libc::dladdr(keep_library_loaded as *const libc::c_void, &mut library) != 0 {
            libc::dlopen(library.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD | libc::RTLD_NODELETE);
        }
    }
}
