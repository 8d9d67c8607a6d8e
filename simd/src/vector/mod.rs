//! The [`Simd`] trait, and the vector and mask types that its methods make.

#[forbid(unsafe_code)]
mod mask;
#[allow(unsafe_code, reason = "it reads and writes through pointers")]
mod memory;
#[allow(unsafe_code, reason = "other unsafe code relies on the trait")]
mod token;
#[forbid(unsafe_code)]
mod typed;

pub use mask::Mask;
pub use token::Simd;
pub use typed::{F32, I32, U32, Vector};
