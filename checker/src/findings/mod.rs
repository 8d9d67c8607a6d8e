//! Findings as data, as text and as JSON, and the process's log of them. docs/check.md describes the format.

mod file;
mod finding;
mod format;
mod kind;
mod log;
mod side;
mod suppressions;

pub use self::log::{FindingId, Options, add, count, fault, is_on, save_counts, set_current_command, start, warn};
pub use finding::{Finding, Location};
pub use kind::Kind;
pub use side::{Command, Description, Invocation, Place, Shader, Side, SourceLine};
