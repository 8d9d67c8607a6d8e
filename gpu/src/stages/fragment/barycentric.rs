//! Turns positions on the screen into weights of a primitive's corners.

use crate::data::triangle::{Gradients, ScreenTriangle};
use simd::{F32, Mask, Simd, U32, Vector};

/// How many values a `BarycentricSetup` has.
pub(super) const SETUP_VALUES: usize = 9;

/// What turns a position on the screen into weights, for the primitive of each lane.
#[derive(Clone, Copy)]
pub(super) struct BarycentricSetup<S: Simd> {
    /// The first corner, in subpixels.
    pub origin: [F32<S>; 2],
    pub gradients: Gradients<S>,
    inverse_w: [F32<S>; 3],
}

impl<S: Simd> BarycentricSetup<S> {
    #[inline(always)]
    pub fn new(positions: &[[U32<S>; 4]; 3]) -> Self {
        let triangle = ScreenTriangle::new(positions);
        BarycentricSetup {
            origin: [triangle.x[0].to_f32(), triangle.y[0].to_f32()],
            gradients: Gradients::new(&triangle, triangle.area()),
            inverse_w: [positions[0][3].as_f32(), positions[1][3].as_f32(), positions[2][3].as_f32()],
        }
    }

    /// Hands over each value with its number, to be stored.
    #[inline(always)]
    pub fn save(&self, mut store: impl FnMut(usize, F32<S>)) {
        for axis in 0..2 {
            store(axis, self.origin[axis]);
            store(2 + axis, self.gradients.across[axis]);
            store(4 + axis, self.gradients.down[axis]);
        }
        for corner in 0..3 {
            store(6 + corner, self.inverse_w[corner]);
        }
    }

    /// Undoes `save`.
    #[inline(always)]
    pub fn restore(load: impl Fn(usize) -> F32<S>) -> Self {
        BarycentricSetup {
            origin: [load(0), load(1)],
            gradients: Gradients { across: [load(2), load(3)], down: [load(4), load(5)] },
            inverse_w: [load(6), load(7), load(8)],
        }
    }

    /// The lanes whose corners are equally far, where perspective changes nothing.
    #[inline(always)]
    pub fn affine(&self) -> Mask<S> {
        self.inverse_w[0].eq(self.inverse_w[1]) & self.inverse_w[0].eq(self.inverse_w[2])
    }

    /// The weights of the second and third corner on the screen, at `offset` from `pixel`.
    #[inline(always)]
    pub fn linear(&self, pixel: [F32<S>; 2], offset: [F32<S>; 2]) -> [F32<S>; 2] {
        self.gradients.weights(pixel[0] - (self.origin[0] - offset[0]), pixel[1] - (self.origin[1] - offset[1]))
    }

    #[inline(always)]
    pub fn inverse_w(&self, linear: [F32<S>; 2]) -> F32<S> {
        mix(self.inverse_w, linear)
    }

    /// Only for lanes that are not `affine`, whose weights it would round.
    #[inline(always)]
    pub fn divided(&self, linear: [F32<S>; 2]) -> [F32<S>; 2] {
        let w = linear[0].simd().f32(1.0) / self.inverse_w(linear);
        [linear[0] * self.inverse_w[1] * w, linear[1] * self.inverse_w[2] * w]
    }

    #[inline(always)]
    pub fn in_perspective(&self, linear: [F32<S>; 2]) -> [F32<S>; 2] {
        let affine = self.affine();
        if affine.all() {
            return linear;
        }
        let divided = self.divided(linear);
        [affine.select(linear[0], divided[0]), affine.select(linear[1], divided[1])]
    }
}

/// A value that is the same at all corners comes out exactly.
#[inline(always)]
pub(super) fn mix<S: Simd>([first, second, third]: [F32<S>; 3], weights: [F32<S>; 2]) -> F32<S> {
    mix_rises(first, [second - first, third - first], weights)
}

/// As `mix`, given how much greater the value is at the second and third corner.
#[inline(always)]
pub(super) fn mix_rises<S: Simd>(first: F32<S>, rises: [F32<S>; 2], weights: [F32<S>; 2]) -> F32<S> {
    weights[1].mul_add(rises[1], weights[0].mul_add(rises[0], first))
}
