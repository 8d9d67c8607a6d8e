//! The system's strings, which need not be Unicode.

use std::ffi::OsStr;

/// What follows `prefix`, if the text starts with that.
pub fn strip_prefix<'a>(text: &'a OsStr, prefix: &str) -> Option<&'a OsStr> {
    let rest = text.as_encoded_bytes().strip_prefix(prefix.as_bytes())?;
    // SAFETY: an `OsStr` may be split just after valid UTF-8.
    Some(unsafe { OsStr::from_encoded_bytes_unchecked(rest) })
}
