//! Starts the workspace's own programs.

use std::ffi::OsStr;
use std::process::Command;

/// A command for a program that was built for the same CPU as this one. Where that CPU is emulated, the system cannot
/// start it, and `TUFF_TESTS_EMULATOR` names the program that can.
pub fn built_program(path: impl AsRef<OsStr>) -> Command {
    let Some(emulator) = std::env::var_os("TUFF_TESTS_EMULATOR") else { return Command::new(path) };
    let mut command = Command::new(emulator);
    command.arg(path);
    command
}
