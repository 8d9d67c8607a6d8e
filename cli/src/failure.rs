//! How the launcher fails: its errors, and the exit statuses that are not the application's.

use std::{error::Error, io, process::Command};

/// The error's text is shown to the user as it is.
pub type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// An exit status. Unix keeps 8 bits of it, and Windows all.
pub type Status = i32;

pub const USAGE_ERROR: Status = 2;
/// As `env` and the shells report these.
pub const OWN_FAILURE: Status = 125;
const CANNOT_RUN: Status = 126;
const NOT_FOUND: Status = 127;

/// Tells the user why the application did not start, and returns the exit status for that.
pub fn cannot_start(command: &Command, error: io::Error) -> Status {
    eprintln!("tuff: cannot run {}: {error}", command.get_program().display());
    if error.kind() == io::ErrorKind::NotFound { NOT_FOUND } else { CANNOT_RUN }
}
