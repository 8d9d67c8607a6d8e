//! The judge of `tuff check`. It is told of every access and of all that orders accesses, and makes the findings.
//!
//! It knows neither SPIR-V nor command buffers. `spirv-exec` tells it what shaders do, `gpu` what commands do, and the
//! driver what the host does. docs/checker.md describes the design.
//!
//! | Floor | Job |
//! |---|---|
//! | `state` | One device's checker: judges each access against the earlier ones |
//! | `order` | Whether one access comes before another: between queues, between commands and between invocations |
//! | `shadow` | What is remembered of each word of memory |
//! | `findings` | Findings as data, as text and as JSON, and the process's log of them |

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod findings;
mod order;
mod shadow;
mod state;

pub use findings::{Command, Description, Invocation, Kind, Options, Place, Shader, SourceLine};
pub use findings::{fault, is_on, start, warn};
pub use order::{Clock, Dependency, Memory, Scope, Sharing, Signals, Usage};
pub use shadow::{Cause, MARKER, Object};
pub use state::{
    Actor, Checker, CommandId, GroupShape, LaneAccess, LaneNames, LastStage, Origin, OutputTarget, SiteId,
};
pub use state::{Contents, State, Turn, Unwritten, Use, addresses_of, presenting_queue};
