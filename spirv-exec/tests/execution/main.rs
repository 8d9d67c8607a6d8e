//! Compiles GLSL and SPIR-V assembly with the Khronos tools, and runs the result at every SIMD level.

mod barriers;
mod compute;
mod control_flow;
mod division;
mod expressions;
#[path = "../../../fuzz/src/guard_pages.rs"]
mod guard_pages;
mod harness;
mod listings;
mod memory;
mod messages;
mod narrow_values;
mod promotion;
mod refusals;
mod sampling;
mod stages;
mod strips;
mod switches;
mod tiers;
mod underflow;
mod wide_values;
