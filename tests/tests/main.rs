//! Drives the built driver through the loader, under the validation layer. Each topic is a module.

mod common;

mod applications;
mod bad_shaders;
mod command_rules;
mod conditional_rendering;
mod cull_distance;
mod cull_mode;
mod cull_primitive;
mod determinism;
mod draws;
mod external_handles;
mod fragment_operations;
mod lifetimes;
mod pipeline_cache;
mod presentation;
mod queries;
mod rasterization;
mod report;
mod stages;
mod synchronization;
mod textures;
mod transfers;
#[cfg(feature = "wgsl")]
mod wgsl;
