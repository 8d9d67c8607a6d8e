//! The stages of the pipeline.

pub(crate) mod compute;
pub(crate) mod fragment;
pub(crate) mod geometry;
pub(crate) mod primitive;
pub(crate) mod raster;
pub(crate) mod transfer;
