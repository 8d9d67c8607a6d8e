//! What follows from a draw's shaders and state, worked out once for all the draws that share them.
//!
//! `draw` has the whole plan. Its `linkage` depends on the shaders alone, and so lasts through changes of state.

pub(crate) mod blend;
pub(crate) mod color_target;
pub(crate) mod depth_stencil;
pub(crate) mod draw;
pub(crate) mod fragment;
pub(crate) mod fragment_interface;
pub(crate) mod linkage;
pub(crate) mod programs;
pub(crate) mod shading_rate;
pub(crate) mod shape;
pub(crate) mod tessellation;
pub(crate) mod topology;
pub(crate) mod varying;
pub(crate) mod viewport;
