//! What follows from the state of a draw.

pub(crate) mod blend;
pub(crate) mod color_target;
pub(crate) mod depth_stencil;
pub(crate) mod draw;
pub(crate) mod fragment;
pub(crate) mod fragment_interface;
pub(crate) mod linkage;
pub(crate) mod programs;
pub(crate) mod shape;
pub(crate) mod tessellation;
pub(crate) mod topology;
pub(crate) mod varying;
pub(crate) mod viewport;
