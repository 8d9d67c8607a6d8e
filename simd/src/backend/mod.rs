//! `Simd` for each level's token.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod baseline;
#[cfg(target_arch = "aarch64")]
mod neon;

/// The shuffle that turns the four bytes of each of four channels into the four channels of each of four lanes.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
const TRANSPOSE_BYTES: [u8; 16] = [0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15];
