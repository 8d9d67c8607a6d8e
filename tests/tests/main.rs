//! Drives the built driver through the loader, under the validation layer. Each topic is a module.

mod common;

mod applications;
mod bad_shaders;
mod conditional_rendering;
mod cull_distance;
mod cull_mode;
mod cull_primitive;
mod determinism;
mod draws;
mod fragment_operations;
mod queries;
mod synchronization;
mod textures;
mod transfers;
#[cfg(feature = "wgsl")]
mod wgsl;
