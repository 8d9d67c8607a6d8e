//! The arithmetic of the level of detail, for one vector.

use super::cube::Face;
use super::{MAX_ANISOTROPY, MAX_LOD_BIAS, Sampler};
use crate::view::View;
use simd::{F32, Simd, U32, Vector};

const STEP_BITS: u32 = 8;
/// The steps between two levels that computed levels of detail and blend weights are rounded to.
const STEPS: f32 = (1 << STEP_BITS) as f32;

/// The change of something from one pixel to the next, along the screen's x and y.
#[derive(Clone, Copy)]
pub struct Gradient<T> {
    pub ddx: T,
    pub ddy: T,
}

/// Of the three coordinates.
pub type Derivatives<S> = Gradient<[F32<S>; 3]>;

impl<S: Simd> Derivatives<S> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Gradient { ddx: [simd.f32(0.0); 3], ddy: [simd.f32(0.0); 3] }
    }

    #[inline(always)]
    pub fn set(&mut self, axis: usize, gradient: Gradient<F32<S>>) {
        (self.ddx[axis], self.ddy[axis]) = (gradient.ddx, gradient.ddy);
    }
}

/// What a view and a sampler say about the level of detail.
#[derive(Clone, Copy)]
pub struct LodParams<T> {
    /// Of the first level.
    pub extent: [T; 3],
    pub bias: T,
    pub min_lod: T,
    pub max_lod: T,
    /// The view's minimum level of detail, which applies after the sampler's.
    pub min_level: T,
    pub max_level: T,
    pub max_anisotropy: T,
}

impl LodParams<f32> {
    #[inline(always)]
    pub fn new(view: &View, sampler: &Sampler) -> LodParams<f32> {
        let [width, height, depth] = &view.mips.extent;
        LodParams {
            extent: [width[0] as f32, height[0] as f32, depth[0] as f32],
            bias: sampler.lod_bias,
            min_lod: sampler.min_lod,
            max_lod: sampler.max_lod,
            min_level: view.min_lod,
            max_level: (view.levels - 1) as f32,
            max_anisotropy: sampler.max_anisotropy.min(MAX_ANISOTROPY),
        }
    }
}

/// The fields of a `LodParams` in a row, which is how a routine's uniforms hold them.
pub type PackedLodParams<T> = [T; 9];

impl<T: Copy> LodParams<T> {
    #[inline(always)]
    pub fn pack(self) -> PackedLodParams<T> {
        let LodParams { extent: [width, height, depth], bias, min_lod, max_lod, min_level, max_level, max_anisotropy } =
            self;
        [width, height, depth, bias, min_lod, max_lod, min_level, max_level, max_anisotropy]
    }

    pub fn unpack(packed: PackedLodParams<T>) -> Self {
        let [width, height, depth, bias, min_lod, max_lod, min_level, max_level, max_anisotropy] = packed;
        LodParams { extent: [width, height, depth], bias, min_lod, max_lod, min_level, max_level, max_anisotropy }
    }

    #[inline(always)]
    pub fn map<U>(self, each: impl Fn(T) -> U) -> LodParams<U> {
        LodParams {
            extent: [each(self.extent[0]), each(self.extent[1]), each(self.extent[2])],
            bias: each(self.bias),
            min_lod: each(self.min_lod),
            max_lod: each(self.max_lod),
            min_level: each(self.min_level),
            max_level: each(self.max_level),
            max_anisotropy: each(self.max_anisotropy),
        }
    }
}

/// Taps spread evenly over the longer side of a footprint.
pub struct AnisotropicFootprint<S: Simd> {
    pub taps: F32<S>,
    /// The longer derivative, in normalized coordinates.
    pub major_axis: [F32<S>; 3],
    /// Of one tap, before biases.
    pub lod: F32<S>,
}

impl<S: Simd> LodParams<F32<S>> {
    /// The squared length of a derivative, in texels of the first level.
    #[inline(always)]
    fn squared(&self, [s, t, r]: [F32<S>; 3]) -> F32<S> {
        let (u, v, w) = (s * self.extent[0], t * self.extent[1], r * self.extent[2]);
        u.mul_add(u, v.mul_add(v, w * w))
    }

    /// Before biases.
    #[inline(always)]
    pub fn lod(&self, Gradient { ddx, ddy }: Derivatives<S>) -> F32<S> {
        log2_of_root(self.squared(ddx).max(self.squared(ddy)))
    }

    #[inline(always)]
    pub fn anisotropic(&self, Gradient { ddx, ddy }: Derivatives<S>) -> AnisotropicFootprint<S> {
        let (along_x, along_y) = (self.squared(ddx), self.squared(ddy));
        let (major, minor, is_wide) = (along_x.max(along_y), along_x.min(along_y), along_x.gt(along_y));
        // Taps less than a texel apart add nothing.
        let ratio = (major / minor.max(1.0)).sqrt().clamp(1.0, self.max_anisotropy);
        AnisotropicFootprint {
            // A footprint that is nearly round takes one tap.
            taps: (ratio - 1.0 / 16.0).ceil(),
            major_axis: [
                is_wide.select(ddx[0], ddy[0]),
                is_wide.select(ddx[1], ddy[1]),
                is_wide.select(ddx[2], ddy[2]),
            ],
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
        .clamp(self.min_lod, self.max_lod)
    }

    #[inline(always)]
    pub fn accessed_level(&self, lod: F32<S>, blends: bool) -> F32<S> {
        let level = lod.clamp(self.min_level, self.max_level);
        if blends { level } else { (level + 0.5).ceil() - 1.0 }
    }

    /// The finer level, and the weight of the coarser one.
    #[inline(always)]
    pub fn level_and_weight(&self, lod: F32<S>, blends: bool) -> (U32<S>, F32<S>) {
        let steps = (self.accessed_level(lod, blends) * STEPS).round_to_i32().as_u32();
        (steps >> STEP_BITS, (steps & (STEPS as u32 - 1)).as_i32().to_f32() * (1.0 / STEPS))
    }
}

/// The change of a value across its quad, and down it.
#[inline(always)]
pub fn in_quads<S: Simd>(value: F32<S>) -> Gradient<F32<S>> {
    let first = value.permute_quads([0; 4]);
    Gradient { ddx: value.permute_quads([1; 4]) - first, ddy: value.permute_quads([2; 4]) - first }
}

/// As `in_quads`, for a wave's sixteen quads: lane `4 * quad + vector` stands for that quad of that vector.
#[inline(always)]
pub fn in_wave<S: Simd>(vectors: [F32<S>; 4]) -> Gradient<F32<S>> {
    let [first, right, below, _] = F32::transpose_quads(vectors);
    Gradient { ddx: right - first, ddy: below - first }
}

/// From the derivatives of a direction to those on its face of a cube.
#[inline(always)]
pub fn on_face<S: Simd>(direction: [F32<S>; 3], Gradient { ddx, ddy }: Derivatives<S>) -> Derivatives<S> {
    let face = Face::of(direction);
    Gradient { ddx: face.derivative(direction, ddx), ddy: face.derivative(direction, ddy) }
}

/// One of a `AnisotropicFootprint`'s taps.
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
