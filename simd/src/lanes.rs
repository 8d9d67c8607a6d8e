//! The values of a whole wave.

use crate::vector::{F32, I32, Simd, U32, Vector};
use crate::wave::{VECTORS, WAVE, WIDTH};

/// One 32-bit value for each of the 64 invocations of a wave.
#[derive(Clone, Copy, Debug, PartialEq, Eq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Lanes(pub [u32; WAVE]);

impl Default for Lanes {
    fn default() -> Lanes {
        Lanes::ZERO
    }
}

impl Lanes {
    /// Zero as an integer and as a float.
    pub const ZERO: Lanes = Lanes::splat(0);

    /// The same value in every lane.
    #[inline(always)]
    pub const fn splat(value: u32) -> Lanes {
        Lanes([value; WAVE])
    }

    /// `value` is given each lane's number, in order.
    #[inline(always)]
    pub fn from_fn(value: impl FnMut(usize) -> u32) -> Lanes {
        Lanes(std::array::from_fn(value))
    }

    /// The lanes, grouped by vector.
    #[inline(always)]
    pub fn vectors(&self) -> &[[u32; WIDTH]; VECTORS] {
        bytemuck::must_cast_ref(&self.0)
    }

    /// The lanes, grouped by vector, for writing.
    #[inline(always)]
    pub fn vectors_mut(&mut self) -> &mut [[u32; WIDTH]; VECTORS] {
        bytemuck::must_cast_mut(&mut self.0)
    }

    /// Loads vector number `vector % VECTORS`.
    #[inline(always)]
    pub fn u32<S: Simd>(&self, simd: S, vector: usize) -> U32<S> {
        simd.from_array(self.vectors()[vector % VECTORS])
    }

    /// As [`u32`](Self::u32), with the bits taken as signed.
    #[inline(always)]
    pub fn i32<S: Simd>(&self, simd: S, vector: usize) -> I32<S> {
        self.u32(simd, vector).as_i32()
    }

    /// As [`u32`](Self::u32), with the bits taken as floats.
    #[inline(always)]
    pub fn f32<S: Simd>(&self, simd: S, vector: usize) -> F32<S> {
        self.u32(simd, vector).as_f32()
    }

    /// Stores the bits of `value` as vector number `vector % VECTORS`.
    #[inline(always)]
    pub fn set<S: Simd>(&mut self, vector: usize, value: impl Vector<S>) {
        self.vectors_mut()[vector % VECTORS] = value.as_u32().to_array();
    }
}
