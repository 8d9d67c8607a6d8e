//! Sampling, and reading texels by integer coordinates.
//!
//! `routine` describes every rule, once. The native tier compiles that description, and a `TextureUnit` interprets it.

#[forbid(unsafe_code)]
pub mod routine;
#[forbid(unsafe_code)]
mod sampler;
#[cfg(test)]
mod tests;
mod unit;

pub use sampler::{MAX_ANISOTROPY, MAX_LOD_BIAS, Sampler};
pub use unit::{Bound, TextureUnit, Wave};
