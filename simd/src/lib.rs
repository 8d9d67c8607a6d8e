//! Sixteen-lane vectors that give the same bits on every CPU.
//!
//! A kernel is an `#[inline(always)]` function generic over [`Simd`], entered through [`dispatch!`]:
//!
//! ```
//! use tuff_simd::{Lanes, Level, Simd, VECTORS, dispatch};
//!
//! #[inline(always)]
//! fn double<S: Simd>(simd: S, values: &mut Lanes) {
//!     for vector in 0..VECTORS {
//!         values.set(vector, values.f32(simd, vector) * 2.0);
//!     }
//! }
//!
//! let mut values = Lanes::splat(1.5f32.to_bits());
//! dispatch!(Level::best(), simd => double(simd, &mut values));
//! assert_eq!(values.0[63], 3f32.to_bits());
//! ```
//!
//! Only code that is inlined into the dispatch gets its instruction set. So everything that touches a vector must be
//! `#[inline(always)]`, closures included, and `array::map`, `array::from_fn` and iterator adapters over vectors must
//! be avoided: the result would be right, and slow. To keep a large kernel out of line, give it its own
//! [`Simd::enter`].

#![deny(unsafe_code)]
#![warn(missing_docs)]

#[allow(unsafe_code, reason = "intrinsics")]
mod backend;
#[forbid(unsafe_code)]
mod dispatch;
#[allow(unsafe_code, reason = "it sets a control register")]
mod environment;
#[cfg(all(target_arch = "x86_64", target_env = "gnu"))]
#[allow(unsafe_code, reason = "assembly")]
mod fma;
#[forbid(unsafe_code)]
mod lanes;
#[forbid(unsafe_code)]
mod level;
#[allow(unsafe_code, reason = "an intrinsic")]
mod prefetch;
#[forbid(unsafe_code)]
mod scalar;
#[forbid(unsafe_code)]
mod underflow;
mod vector;
#[forbid(unsafe_code)]
mod wave;

pub use environment::{FloatEnvironment, take_early_flush};
pub use lanes::Lanes;
#[cfg(target_arch = "aarch64")]
pub use level::Neon;
#[cfg(target_arch = "x86_64")]
pub use level::{Avx2, Avx512};
pub use level::{Baseline, Level, is_compiled};
pub use prefetch::{prefetch, prefetch_past_end, prefetch_whole};
pub use scalar::{f16_to_f32, f32_to_f16, flushed, greater, lesser};
pub use underflow::{FLUSHES_BEFORE_ROUNDING, Product, f64_to_f32};
pub use vector::{F32, I32, Mask, Simd, U32, Vector};
pub use wave::{VECTORS, WAVE, WIDTH, first_lanes, set_bits, vector_bits};
