//! Shades fragments a wave at a time, and merges the results into the tile.
//!
//! `wave_builder` gathers `quads`. For each wave, `shade` has `interpolate` fill the inputs, runs the shader and the
//! late tests, and has `merge` blend the colours. Fragments of several pixels have `coarse` for their waves, and
//! `shade_coarse` for their order of operations.

mod advanced_blend;
mod barycentric;
mod blend;
mod bytes;
mod check;
mod coarse;
pub(crate) mod depth_stencil;
mod floats;
mod gather;
mod interpolate;
mod merge;
mod quads;
mod shade;
mod shade_coarse;
pub(crate) mod watch;
pub(crate) mod wave_builder;
