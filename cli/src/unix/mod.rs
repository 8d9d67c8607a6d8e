//! All that the launcher does that is particular to Unix: file names, folders, processes and signals.

#[forbid(unsafe_code)]
pub mod folders;
#[forbid(unsafe_code)]
pub mod supervisor;
#[allow(unsafe_code, reason = "it calls the C library")]
mod system;

pub use system::forbids_execution;

use crate::failure::Status;
use std::{
    io,
    os::unix::process::{CommandExt, ExitStatusExt},
    process::{Command, ExitStatus},
};

/// The file name of the driver's library.
pub const LIBRARY: &str = if cfg!(target_os = "macos") { "libvulkan_tuff.dylib" } else { "libvulkan_tuff.so" };
/// Relative to the launcher's folder: as Cargo builds them, and as packages lay them out.
pub const LIBRARY_FOLDERS: [&str; 3] = [".", PACKAGE_LIBRARY_FOLDER, "../lib"];
/// Where Tuff's own packages put the library, relative to the launcher's folder.
pub const PACKAGE_LIBRARY_FOLDER: &str = "../lib/tuff";
/// Their data folder, likewise.
pub const PACKAGE_DATA_FOLDER: &str = "../share";
/// Where the loader finds the driver's manifest, within a data folder.
pub const MANIFEST: &str = "vulkan/icd.d/tuff_icd.json";
/// The file name of the Vulkan loader.
pub const LOADER: &str = if cfg!(target_os = "macos") { "libvulkan.1.dylib" } else { "libvulkan.so.1" };
/// Where to get it.
pub const LOADER_SOURCE: &str =
    if cfg!(target_os = "macos") { "the Vulkan SDK has it" } else { "Debian's package is libvulkan1" };
/// The loader splits its lists of paths here.
pub const PATH_SEPARATOR: char = ':';
/// What is wrong with a path that has the separator.
pub const SPLIT_PATH_FAULT: &str = "the path has a colon, where the Vulkan loader would split it";

/// It does so only in a set-user-ID program, which the launcher is not.
pub fn loader_ignores_variables() -> bool {
    false
}

/// The application takes over the launcher's process, so this returns only if it cannot start.
pub fn run(command: &mut Command) -> io::Result<Status> {
    Err(command.exec())
}

/// As a shell would report it.
pub fn exit_code(status: ExitStatus) -> Status {
    const SIGNALLED: i32 = 128;
    status.code().or(status.signal().map(|signal| SIGNALLED + signal)).unwrap_or(1)
}

/// The shell command that sets a variable.
pub fn export(variable: &str, value: &str) -> String {
    format!("export {variable}='{}'", value.replace('\'', r"'\''"))
}
