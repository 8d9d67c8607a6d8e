//! The values of a whole wave.

use crate::{F32, I32, Simd, U32, Vector};

/// Lanes in a vector.
pub const WIDTH: usize = 16;
/// Lanes in a wave.
pub const WAVE: usize = 64;
/// Vectors in a wave.
pub const VECTORS: usize = WAVE / WIDTH;

/// One 32-bit value for each of the 64 invocations of a wave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C, align(64))]
pub struct Lanes(pub [u32; WAVE]);

// SAFETY: an array of words whose size is a multiple of its alignment.
unsafe impl bytemuck::Zeroable for Lanes {}
// SAFETY: as for `Zeroable`.
unsafe impl bytemuck::Pod for Lanes {}

impl Default for Lanes {
    fn default() -> Lanes {
        Lanes::ZERO
    }
}

impl Lanes {
    pub const ZERO: Lanes = Lanes::splat(0);

    #[inline(always)]
    pub const fn splat(value: u32) -> Lanes {
        Lanes([value; WAVE])
    }

    #[inline(always)]
    pub fn from_fn(value: impl FnMut(usize) -> u32) -> Lanes {
        Lanes(std::array::from_fn(value))
    }

    #[inline(always)]
    pub fn vectors(&self) -> &[[u32; WIDTH]; VECTORS] {
        bytemuck::must_cast_ref(&self.0)
    }

    #[inline(always)]
    pub fn vectors_mut(&mut self) -> &mut [[u32; WIDTH]; VECTORS] {
        bytemuck::must_cast_mut(&mut self.0)
    }

    #[inline(always)]
    pub fn u32<S: Simd>(&self, simd: S, vector: usize) -> U32<S> {
        simd.from_array(self.vectors()[vector % VECTORS])
    }

    #[inline(always)]
    pub fn i32<S: Simd>(&self, simd: S, vector: usize) -> I32<S> {
        self.u32(simd, vector).as_i32()
    }

    #[inline(always)]
    pub fn f32<S: Simd>(&self, simd: S, vector: usize) -> F32<S> {
        self.u32(simd, vector).as_f32()
    }

    #[inline(always)]
    pub fn set<S: Simd>(&mut self, vector: usize, value: impl Vector<S>) {
        self.vectors_mut()[vector % VECTORS] = value.as_u32().to_array();
    }
}

/// The part of a wave's lane mask that belongs to one vector.
#[inline(always)]
pub fn vector_bits(lanes: u64, vector: usize) -> u16 {
    (lanes >> (vector * WIDTH)) as u16
}

/// The mask of the first `count` lanes, or of all if there are fewer.
#[inline(always)]
pub fn first_lanes(count: usize) -> u64 {
    if count >= WAVE { u64::MAX } else { (1 << count) - 1 }
}

/// The positions of the set bits, lowest first.
#[inline(always)]
pub fn set_bits(bits: impl Into<u64>) -> impl Iterator<Item = usize> {
    let mut bits: u64 = bits.into();
    std::iter::from_fn(move || {
        (bits != 0).then(|| {
            let position = bits.trailing_zeros() as usize % WAVE;
            bits &= bits - 1;
            position
        })
    })
}
