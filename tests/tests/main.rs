//! Drives the built driver through the loader, under the validation layer. Each topic is a module.

mod common;
mod passes;

#[cfg(target_os = "linux")]
mod applications;
mod bad_shaders;
mod callbacks;
mod check;
mod command_rules;
mod conditional_rendering;
mod conservative;
mod cooperative_matrices;
mod cull_distance;
mod cull_mode;
mod cull_primitive;
mod culling_rules;
mod depth_control;
mod descriptor_buffers;
mod destroyed_objects;
mod determinism;
mod device_addresses;
mod draws;
#[cfg(target_os = "linux")]
mod external_handles;
mod far_corners;
mod float_modes;
mod forged_handles;
mod fragment_operations;
mod generated_commands;
#[cfg(target_os = "linux")]
mod host_process;
mod imports;
mod indirect_copies;
mod invariance;
mod large_shaders;
#[cfg(target_os = "linux")]
mod launcher;
mod layers;
mod lifetimes;
mod limits;
mod maintenance;
#[cfg(target_os = "linux")]
mod object_cycles;
mod oracle;
mod ordered_reads;
mod out_of_range;
mod padded_formats;
mod pipeline_binaries;
mod pipeline_cache;
mod pixel_history;
mod pointer_casts;
mod precision;
mod presentation;
mod queries;
mod rasterization;
mod rays;
mod report;
mod report_counts;
mod restart_index;
mod same_bytes;
mod sample_control;
mod seeds;
mod settings;
mod shading_rate;
mod shortcuts;
mod small_passes;
mod small_primitives;
mod sparse;
mod stages;
mod stored_values;
mod subgroup_sizes;
mod synchronization;
mod textures;
mod transfers;
mod unified_layouts;
mod untyped_pointers;
#[cfg(feature = "wgsl")]
mod wgsl;
#[cfg(windows)]
mod windows_launcher;
#[cfg(windows)]
mod windows_process;
