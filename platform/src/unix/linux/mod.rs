//! What is particular to Linux. Nothing here is newer than glibc 2.28.

pub mod aliasable;
pub mod code;
pub mod limits;
mod repeating;
pub mod shared_file;
pub mod socket;

/// Makes the library outlast `dlclose`. Here the linker has seen to that already, by `-z nodelete`.
pub fn keep_library_loaded() {}
