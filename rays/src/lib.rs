//! Acceleration structures, here called *trees*: building, refitting, serializing and traversing them.
//!
//! A tree lies in device memory, which anything may overwrite. So nothing that is read from one is trusted: offsets are
//! checked, and depth and steps are bounded. Its bytes depend only on its geometry, and what a ray meets in it only on
//! that ray. docs/rays.md has the design.
//!
//! | Modules | Job |
//! |---|---|
//! | `build`, `traverse`, `copy` | make a tree, trace a wave's rays through it, and copy or serialize it |
//! | `tree` | where a tree's parts lie |
//! | `ray`, `mistake` | plain data |

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod build;
mod copy;
mod mistake;
mod ray;
mod traverse;
mod tree;

pub use build::{Environment, Geometry, Primitives, Triangles, build, position_bytes, update};
pub use copy::{PREAMBLE_BYTES, Sizes, copy, deserialize, is_compatible, serialize, sizes, stated_sizes};
pub use mistake::{Mistake, Reported};
pub use ray::{Counts, Hit, HitKind, Ray, flags};
pub use traverse::{Detail, Progress, Scene, Traversal, Wave, details};
pub use tree::{Kind, MOST_PRIMITIVES, largest_size};
