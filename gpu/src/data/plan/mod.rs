//! What follows from the state of a draw.

pub(crate) mod draw;
pub(crate) mod fragment;
pub(crate) mod fragment_interface;
pub(crate) mod linkage;
pub(crate) mod topology;
