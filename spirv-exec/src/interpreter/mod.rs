//! The interpreter: runs one wave through a wave program, and so defines what the program does.
//!
//! `context` steps through the program. Arithmetic goes to `handlers`, and each kind of effect has a module of its own.
//! Those effects are also the kernels that the native tier calls.

#[forbid(unsafe_code)]
mod atomic;
#[forbid(unsafe_code)]
mod context;
#[forbid(unsafe_code)]
mod device_address;
#[allow(unsafe_code)]
mod frame;
#[allow(unsafe_code)]
mod handlers;
#[forbid(unsafe_code)]
mod image;
#[forbid(unsafe_code)]
mod load_store;
#[forbid(unsafe_code)]
mod matrix;
#[forbid(unsafe_code)]
mod memory;
#[forbid(unsafe_code)]
mod out_of_range;
#[forbid(unsafe_code)]
mod private;
#[forbid(unsafe_code)]
mod ray_query;
#[allow(unsafe_code)]
mod resources;
#[forbid(unsafe_code)]
mod subgroup;
#[forbid(unsafe_code)]
mod switch;
#[allow(unsafe_code)]
mod vector_memory;
#[forbid(unsafe_code)]
mod watchdog;
#[forbid(unsafe_code)]
mod wide;

pub use context::{Context, Observer, Supervisor};
pub use frame::Frame;
pub use handlers::Handlers;
pub use image::{ImageScratch, Texels, image_instruction, operand_position};
pub use matrix::{MatrixScratch, line_bytes};
pub use ray_query::RayScratch;
pub use resources::{Epoch, ResourceStore, Resources, WORKGROUP_PADDING};
pub use watchdog::Watchdog;
