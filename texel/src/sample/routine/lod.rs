//! Level of detail: from derivatives to the levels that are read, and their blend.

use super::anisotropy::Anisotropy;
use super::cube::Face;
use super::{Emitter, Input, LodSource, Routine, fused};
use crate::sample::sampler::MAX_LOD_BIAS;
use simd::{F32, Simd, U32, Vector};

const STEP_BITS: u32 = 8;
/// The steps between two levels that computed levels of detail and blend weights are rounded to.
const STEPS: f32 = (1 << STEP_BITS) as f32;

/// The change of each coordinate from one pixel to the next, along the screen's x and y.
pub(super) struct Derivatives<E: Emitter> {
    pub ddx: Vec<F32<E>>,
    pub ddy: Vec<F32<E>>,
}

/// The one or two levels that each lane samples, and how.
pub(super) struct MipSelection<E: Emitter> {
    pub finer: E::Variable,
    /// Of the coarser level, if levels are blended.
    pub blend_weight: Option<E::Variable>,
    /// Above zero where the image is minified. Absent if that does not change the filter.
    pub lod: Option<E::Variable>,
    pub anisotropy: Option<Anisotropy<E::Variable>>,
}

impl<E: Emitter> Routine<'_, E> {
    /// Marks the lanes that blend two levels.
    pub(super) fn select_mips(self) -> MipSelection<E> {
        let is_same_in_quads =
            self.instruction.lod == LodSource::Derivatives && !self.instruction.has_min_lod && !self.state.is_cube;
        if is_same_in_quads {
            self.emitter.stage_of_quads(|| self.select_from(&self.derivatives_of_quads()))
        } else {
            self.emitter.stage(|| self.select_from(&self.derivatives()))
        }
    }

    fn select_from(self, derivatives: &Derivatives<E>) -> MipSelection<E> {
        let (emitter, state) = (self.emitter, self.state);
        let (lod, anisotropy) = self.biased_lod(derivatives);
        let lod = self.clamped_lod(lod);
        let (finer, fraction) = split_level(self.accessed_level(lod));
        if state.blends_levels {
            emitter.mark(fraction.gt(0.0));
        }
        MipSelection {
            finer: emitter.declare(finer),
            blend_weight: state.blends_levels.then(|| emitter.declare(fraction)),
            lod: (state.mag_is_linear != state.min_is_linear).then(|| emitter.declare(lod)),
            anisotropy: anisotropy.map(|anisotropy| anisotropy.declare(emitter)),
        }
    }

    /// For a stage of quads.
    fn derivatives_of_quads(self) -> Derivatives<E> {
        let of_axis = |axis| -> (F32<E>, F32<E>) {
            let vectors = self.emitter.whole_input(Input::Coordinate(axis)).map(Vector::as_f32);
            changes_of_quads(vectors).into()
        };
        let (ddx, ddy) = (0..self.state.dimensions).map(of_axis).unzip();
        Derivatives { ddx, ddy }
    }

    /// On a cube, those of the coordinates within each lane's face.
    pub(super) fn derivatives(self) -> Derivatives<E> {
        let change = |gradient: fn(usize) -> Input, neighbor: u32, axis: usize| {
            if self.instruction.lod == LodSource::Gradients {
                return self.float_input(gradient(axis));
            }
            let coordinate = self.float_input(Input::Coordinate(axis));
            coordinate.permute_quads([neighbor; 4]) - coordinate.permute_quads([0; 4])
        };
        let along = |gradient: fn(usize) -> Input, neighbor: u32| {
            if !self.state.is_cube {
                return (0..self.state.dimensions).map(|axis| change(gradient, neighbor, axis)).collect();
            }
            let change = [0, 1, 2].map(|axis| change(gradient, neighbor, axis));
            Face::of(self.direction()).derivative(self.direction(), change).to_vec()
        };
        Derivatives { ddx: along(Input::GradientX, 1), ddy: along(Input::GradientY, 2) }
    }

    /// The squared length of a derivative, in texels of the first level.
    pub(super) fn squared_length(self, derivative: &[F32<E>]) -> F32<E> {
        let in_texels = |axis: usize| derivative[axis] * self.float_uniform(|uniforms| uniforms.float_extent[axis]);
        let last = derivative.len() - 1;
        (0..last).rev().map(in_texels).fold(in_texels(last) * in_texels(last), |sum, side| side.mul_add(side, sum))
    }

    /// Under anisotropic filtering, it is that of one tap.
    pub(super) fn biased_lod(self, derivatives: &Derivatives<E>) -> (F32<E>, Option<Anisotropy<F32<E>>>) {
        let (lod, anisotropy) = match self.instruction.lod {
            LodSource::Operand => (self.float_input(Input::Lod), None),
            LodSource::Zero => (self.emitter.f32(0.0), None),
            _ if self.state.is_anisotropic => {
                let (squared, anisotropy) = self.split_into_taps(derivatives);
                (fused::log2_of_root(squared), Some(anisotropy))
            }
            _ => {
                let squared = self.squared_length(&derivatives.ddx).max(self.squared_length(&derivatives.ddy));
                (fused::log2_of_root(squared), None)
            }
        };
        let mut bias = self.float_uniform(|uniforms| uniforms.lod_bias);
        if self.instruction.lod == LodSource::BiasedDerivatives {
            bias += self.float_input(Input::Bias);
        }
        (lod + bias.clamp(-MAX_LOD_BIAS, MAX_LOD_BIAS), anisotropy)
    }

    /// By the instruction and the sampler.
    pub(super) fn clamped_lod(self, lod: F32<E>) -> F32<E> {
        let lod = if self.instruction.has_min_lod { lod.max(self.float_input(Input::MinLod)) } else { lod };
        lod.clamp(self.float_uniform(|uniforms| uniforms.min_lod), self.float_uniform(|uniforms| uniforms.max_lod))
    }

    /// A whole number, unless levels are blended.
    pub(super) fn accessed_level(self, lod: F32<E>) -> F32<E> {
        let level = lod.max(self.float_uniform(|uniforms| uniforms.min_level));
        let level = level.min(self.float_uniform(|uniforms| uniforms.max_level));
        if self.state.blends_levels { level } else { nearest_level(level) }
    }
}

/// From a wave's values to their change across each quad and down it, with the lanes as in a stage of quads.
#[inline(always)]
pub fn changes_of_quads<S: Simd>(vectors: [F32<S>; 4]) -> [F32<S>; 2] {
    let [first, right, below, _] = F32::transpose_quads(vectors);
    [right - first, below - first]
}

#[inline(always)]
pub fn nearest_level<S: Simd>(level: F32<S>) -> F32<S> {
    (level + 0.5).ceil() - 1.0
}

/// The finer of the two levels, and the weight of the coarser.
#[inline(always)]
pub fn split_level<S: Simd>(level: F32<S>) -> (U32<S>, F32<S>) {
    let steps = (level * STEPS).round_to_i32();
    (steps.as_u32() >> STEP_BITS, (steps & (STEPS as i32 - 1)).to_f32() * (1.0 / STEPS))
}

/// Exact at powers of two. The rounding keeps a scale of one, give or take rounding errors, from counting as minified.
#[inline(always)]
pub fn log2_of_root<S: Simd>(squared: F32<S>) -> F32<S> {
    let bits = squared.min(f32::MAX).as_i32();
    let exponent = ((bits >> 23) - 127).to_f32();
    let fraction = (bits & 0x7f_ffff).to_f32() * (1.0 / (1 << 23) as f32);
    let bulge = fraction.mul_add(-0.082_129_25, 0.239_056_47).mul_add(fraction, -0.438_725_3);
    let log2 = exponent + bulge.mul_add(fraction - 1.0, 1.0) * fraction;
    (log2 * (0.5 * STEPS)).round() * (1.0 / STEPS)
}
