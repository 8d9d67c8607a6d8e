//! The arithmetic of the level of detail, for one vector.

use super::cube::Face;
use super::{MAX_ANISOTROPY, MAX_LOD_BIAS, Sampler};
use crate::View;
use simd::{F32, Simd, U32, Vector};

const STEP_BITS: u32 = 8;
/// The steps between two levels that computed levels of detail and blend weights are rounded to.
const STEPS: f32 = (1 << STEP_BITS) as f32;

/// The change of each coordinate from one pixel to the next, along x and along y.
pub type Derivatives<S> = [[F32<S>; 3]; 2];

/// What a view and a sampler say about the level of detail.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Scale<T> {
    /// Of the first level.
    pub extent: [T; 3],
    pub bias: T,
    pub lods: [T; 2],
    pub levels: [T; 2],
    pub most_taps: T,
}

impl Scale<f32> {
    #[inline(always)]
    pub fn new(view: &View, sampler: &Sampler) -> Scale<f32> {
        let [width, height, depth] = &view.mips.extent;
        Scale {
            extent: [width[0] as f32, height[0] as f32, depth[0] as f32],
            bias: sampler.lod_bias,
            lods: [sampler.min_lod, sampler.max_lod],
            levels: [view.min_lod, (view.levels - 1) as f32],
            most_taps: sampler.max_anisotropy.min(MAX_ANISOTROPY),
        }
    }
}

impl<T: Copy> Scale<T> {
    #[inline(always)]
    pub fn map<U>(self, each: impl Fn(T) -> U) -> Scale<U> {
        Scale {
            extent: [each(self.extent[0]), each(self.extent[1]), each(self.extent[2])],
            bias: each(self.bias),
            lods: [each(self.lods[0]), each(self.lods[1])],
            levels: [each(self.levels[0]), each(self.levels[1])],
            most_taps: each(self.most_taps),
        }
    }
}

/// Taps spread evenly over the longer side of a footprint.
pub struct Spread<S: Simd> {
    pub taps: F32<S>,
    /// The longer derivative, in normalized coordinates.
    pub major_axis: [F32<S>; 3],
    /// Of one tap, before biases.
    pub lod: F32<S>,
}

impl<S: Simd> Scale<F32<S>> {
    /// The squared length of a derivative, in texels of the first level.
    #[inline(always)]
    fn squared(&self, [s, t, r]: [F32<S>; 3]) -> F32<S> {
        let (u, v, w) = (s * self.extent[0], t * self.extent[1], r * self.extent[2]);
        u.mul_add(u, v.mul_add(v, w * w))
    }

    /// Before biases.
    #[inline(always)]
    pub fn lod(&self, [x, y]: Derivatives<S>) -> F32<S> {
        log2_of_root(self.squared(x).max(self.squared(y)))
    }

    #[inline(always)]
    pub fn spread(&self, [x, y]: Derivatives<S>) -> Spread<S> {
        let (along_x, along_y) = (self.squared(x), self.squared(y));
        let (major, minor, is_wide) = (along_x.max(along_y), along_x.min(along_y), along_x.gt(along_y));
        // Taps less than a texel apart add nothing.
        let ratio = (major / minor.max(1.0)).sqrt().clamp(1.0, self.most_taps);
        Spread {
            // A footprint that is nearly round takes one tap.
            taps: (ratio - 1.0 / 16.0).ceil(),
            major_axis: [is_wide.select(x[0], y[0]), is_wide.select(x[1], y[1]), is_wide.select(x[2], y[2])],
            lod: log2_of_root(major / (ratio * ratio)),
        }
    }

    #[inline(always)]
    pub fn biased(&self, lod: F32<S>, from_shader: Option<F32<S>>) -> F32<S> {
        let bias = match from_shader {
            Some(from_shader) => self.bias + from_shader,
            None => self.bias,
        };
        lod + bias.clamp(-MAX_LOD_BIAS, MAX_LOD_BIAS)
    }

    #[inline(always)]
    pub fn clamped(&self, lod: F32<S>, min_lod: Option<F32<S>>) -> F32<S> {
        match min_lod {
            Some(min_lod) => lod.max(min_lod),
            None => lod,
        }
        .clamp(self.lods[0], self.lods[1])
    }

    #[inline(always)]
    pub fn accessed_level(&self, lod: F32<S>, blends: bool) -> F32<S> {
        let level = lod.clamp(self.levels[0], self.levels[1]);
        if blends { level } else { (level + 0.5).ceil() - 1.0 }
    }

    /// The finer level, and the share of the coarser one.
    #[inline(always)]
    pub fn level_and_share(&self, lod: F32<S>, blends: bool) -> (U32<S>, F32<S>) {
        let steps = (self.accessed_level(lod, blends) * STEPS).round_to_i32().as_u32();
        (steps >> STEP_BITS, (steps & (STEPS as u32 - 1)).as_i32().to_f32() * (1.0 / STEPS))
    }
}

/// The change of a value across its quad, and down it.
#[inline(always)]
pub fn in_quads<S: Simd>(value: F32<S>) -> (F32<S>, F32<S>) {
    let first = value.permute_quads([0; 4]);
    (value.permute_quads([1; 4]) - first, value.permute_quads([2; 4]) - first)
}

/// As `in_quads`, for a wave's sixteen quads: lane `4 * quad + vector` stands for that quad of that vector.
#[inline(always)]
pub fn in_wave<S: Simd>(vectors: [F32<S>; 4]) -> (F32<S>, F32<S>) {
    let [first, right, below, _] = F32::transpose_quads(vectors);
    (right - first, below - first)
}

/// From the derivatives of a direction to those on its face of a cube.
#[inline(always)]
pub fn on_face<S: Simd>(direction: [F32<S>; 3], [x, y]: Derivatives<S>) -> Derivatives<S> {
    let face = Face::of(direction);
    [face.derivative(direction, x), face.derivative(direction, y)]
}

/// One of a `Spread`'s taps.
#[derive(Clone, Copy)]
pub struct Tap<S: Simd> {
    from_center: F32<S>,
    taps: F32<S>,
}

impl<S: Simd> Tap<S> {
    #[inline(always)]
    pub fn new(number: F32<S>, taps: F32<S>) -> Tap<S> {
        Tap { from_center: (number + 0.5) / taps - 0.5, taps }
    }

    /// Its coordinate along one axis.
    #[inline(always)]
    pub fn along(self, center: F32<S>, major_axis: F32<S>, stays_on_face: bool) -> F32<S> {
        let moved = major_axis.mul_add(self.from_center, center);
        self.taps.gt(1.0).select(if stays_on_face { moved.clamp(0.0, 1.0) } else { moved }, center)
    }
}

/// Exact at powers of two. The rounding keeps a scale of one, give or take rounding errors, from counting as minified.
#[inline(always)]
fn log2_of_root<S: Simd>(squared: F32<S>) -> F32<S> {
    let bits = squared.min(f32::MAX).as_i32();
    let exponent = ((bits >> 23) - 127).to_f32();
    let fraction = (bits & 0x7f_ffff).to_f32() * (1.0 / (1 << 23) as f32);
    let bulge = fraction.mul_add(-0.082_129_25, 0.239_056_47).mul_add(fraction, -0.438_725_3);
    let log2 = exponent + bulge.mul_add(fraction - 1.0, 1.0) * fraction;
    (log2 * (0.5 * STEPS)).round() * (1.0 / STEPS)
}
