//! What the stages hand to each other. Nothing here runs a shader, or knows which stage reads it.
//!
//! A draw is an item of a `pass`, with a `plan`. Geometry makes `primitives` of it, and the primitive stage puts them
//! in a `batch`, as a `record` for each vertex and a bin for each tile of the `grid`. The raster and fragment stages
//! then write to a `tile`. All of them add to `counts`, and to a watched pixel's `history`.

pub(crate) mod batch;
pub(crate) mod captured;
pub(crate) mod counts;
pub(crate) mod grid;
pub(crate) mod history;
pub(crate) mod outcome;
pub(crate) mod outline;
pub(crate) mod pass;
pub(crate) mod plan;
pub(crate) mod primitives;
pub(crate) mod record;
pub(crate) mod recycle;
pub(crate) mod stopwatch;
pub(crate) mod tile;
pub(crate) mod triangle;
pub(crate) mod watch;
pub(crate) mod workgroups;
