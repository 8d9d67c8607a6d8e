//! The stages of the pipeline. Each turns plain data into plain data, and does not know who calls it or on which
//! thread.
//!
//! A draw goes through `geometry`, which feeds `primitive`, and later through `raster`, which feeds `fragment`.
//! `compute`, `discard`, `trace`, `transfer` and `tree` stand alone.

pub(crate) mod compute;
pub(crate) mod discard;
pub(crate) mod fragment;
pub(crate) mod geometry;
pub(crate) mod primitive;
pub(crate) mod raster;
pub(crate) mod trace;
pub(crate) mod transfer;
pub(crate) mod tree;
