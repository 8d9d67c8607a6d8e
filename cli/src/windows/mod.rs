//! All that the launcher does that is particular to Windows: file names, folders, processes and the registry.

#[forbid(unsafe_code)]
pub mod folders;
#[forbid(unsafe_code)]
pub mod janitor;
#[forbid(unsafe_code)]
pub mod registry;
#[allow(unsafe_code, reason = "it calls the Windows API")]
pub mod supervisor;
#[allow(unsafe_code, reason = "it calls the Windows API")]
mod system;

pub use system::{MachineLock, is_elevated};

use crate::failure::Status;
use std::{
    io,
    process::{Command, ExitStatus},
};

/// The file name of the driver's library.
pub const LIBRARY: &str = "vulkan_tuff.dll";
/// Relative to the launcher's folder: as Cargo builds them, and as packages lay them out.
pub const LIBRARY_FOLDERS: [&str; 3] = [".", PACKAGE_LIBRARY_FOLDER, r"..\lib"];
/// Where Tuff's own packages put the library, relative to the launcher's folder.
pub const PACKAGE_LIBRARY_FOLDER: &str = r"..\lib\tuff";
/// Their data folder, likewise.
pub const PACKAGE_DATA_FOLDER: &str = r"..\share";
/// Where they put the driver's manifest, within that.
pub const MANIFEST: &str = r"vulkan\icd.d\tuff_icd.json";
/// The file name of the Vulkan loader.
pub const LOADER: &str = "vulkan-1.dll";
/// Where to get it.
pub const LOADER_SOURCE: &str = "LunarG's Vulkan Runtime has it";
/// The loader splits its lists of paths here.
pub const PATH_SEPARATOR: char = ';';
/// What is wrong with a path that has the separator.
pub const SPLIT_PATH_FAULT: &str = "the path has a semicolon, where the Vulkan loader would split it";

/// Those that select and filter drivers.
pub fn loader_ignores_variables() -> bool {
    is_elevated()
}

/// Runs the application to its end.
pub fn run(command: &mut Command) -> io::Result<Status> {
    supervisor::Supervisor::new().run(command).map(exit_code)
}

/// All 32 bits, so that a crash keeps its code.
pub fn exit_code(status: ExitStatus) -> Status {
    status.code().unwrap_or(1)
}

/// The PowerShell command that sets a variable. It is ASCII, since PowerShell reads a program's output in a code page.
pub fn export(variable: &str, value: &str) -> String {
    let is_plain = |unit: u16| unit < 0x7f && unit >= b' '.into() && !br#""$`"#.contains(&(unit as u8));
    let quote = |unit| if is_plain(unit) { char::from(unit as u8).to_string() } else { format!("$([char]{unit})") };
    format!("$env:{variable} = \"{}\"", value.encode_utf16().map(quote).collect::<String>())
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_value_stays_text_in_powershell() {
        let expected = r#"$env:A = "C:\it's $([char]36)(x) $([char]34)$([char]96)$([char]233)$([char]8221)""#;
        assert_eq!(super::export("A", "C:\\it's $(x) \"`é\u{201d}"), expected);
    }
}
