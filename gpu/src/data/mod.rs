//! What the stages hand to each other.

pub(crate) mod batch;
pub(crate) mod captured;
pub(crate) mod counts;
pub(crate) mod grid;
pub(crate) mod outcome;
pub(crate) mod pass;
pub(crate) mod plan;
pub(crate) mod primitives;
pub(crate) mod record;
pub(crate) mod recycle;
pub(crate) mod stopwatch;
pub(crate) mod tile;
pub(crate) mod triangle;
pub(crate) mod workgroups;
