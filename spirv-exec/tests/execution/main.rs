//! Compiles GLSL and SPIR-V assembly with the Khronos tools, and runs the result at every SIMD level.

mod barriers;
mod compute;
mod control_flow;
mod harness;
mod listings;
mod messages;
mod refusals;
mod sampling;
mod stages;
mod switches;
mod tiers;
mod wide_values;
