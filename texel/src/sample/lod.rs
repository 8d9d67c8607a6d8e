//! Level of detail: from derivatives to levels, their blend, the filter and the anisotropic taps.

use super::cube::Face;
use super::{Filter, Lod, MAX_ANISOTROPY, MAX_LOD_BIAS};
use ash::vk;
use simd::{F32, Lanes, Simd, U32, VECTORS, Vector, WIDTH, dispatch};

const STEP_BITS: u32 = 8;
/// The steps between two levels that computed levels of detail and blend weights are rounded to.
const STEPS: f32 = (1 << STEP_BITS) as f32;

pub struct Detail {
    pub finer: Lanes,
    pub coarser: Lanes,
    /// The finer level, where all lanes agree on it.
    pub same_level: Option<u32>,
    /// The share of the coarser level, as f32.
    pub fraction: Lanes,
    /// The lanes whose fraction is not zero.
    pub blended: u64,
    /// The lanes that filter linearly within a level.
    pub linear: u64,
}

impl Detail {
    pub const NONE: Detail = Detail {
        finer: Lanes::ZERO,
        coarser: Lanes::ZERO,
        fraction: Lanes::ZERO,
        same_level: None,
        blended: 0,
        linear: 0,
    };

    #[inline(always)]
    fn set<S: Simd>(&mut self, vector: usize, level: U32<S>, share: F32<S>) {
        self.finer.set(vector, level);
        self.coarser.set(vector, level + 1);
        self.fraction.set(vector, share);
    }
}

#[derive(Default)]
pub struct Anisotropy {
    /// As f32.
    pub taps: Lanes,
    /// The longer derivative, in normalized coordinates.
    pub major_axis: [Lanes; 3],
}

/// The change of each coordinate from one pixel to the next, along x and along y.
type Derivatives<S> = [[F32<S>; 3]; 2];

impl Filter<'_> {
    #[inline]
    pub(super) fn needs_detail(&self) -> bool {
        let sampler = self.sampler;
        !sampler.unnormalized
            && (self.view.levels > 1 || sampler.min_filter != sampler.mag_filter || self.is_anisotropic())
    }

    #[inline]
    pub(super) fn is_anisotropic(&self) -> bool {
        let has_derivatives = !matches!(self.request.lod, Lod::Explicit(_));
        let interpolates = self.is_linear(self.sampler.min_filter) || self.is_linear(self.sampler.mag_filter);
        self.sampler.max_anisotropy > 1.0 && interpolates && has_derivatives
    }

    pub(super) fn choose_detail(&self, detail: &mut Detail, anisotropy: Option<&mut Anisotropy>) {
        let lanes_if = |filter| if self.is_linear(filter) { u64::MAX } else { 0 };
        let is_by_quad = anisotropy.is_none()
            && matches!(self.request.lod, Lod::Implicit { bias: None })
            && self.request.min_lod.is_none()
            && !self.view.is_cube();
        let minified = if is_by_quad {
            dispatch!(self.level, simd => self.choose_by_quad(simd, detail))
        } else {
            self.unclamped_lod(&mut detail.fraction, anisotropy);
            dispatch!(self.level, simd => self.choose_by_lane(simd, detail))
        };
        detail.linear = minified & lanes_if(self.sampler.min_filter) | !minified & lanes_if(self.sampler.mag_filter);
    }

    /// From levels of detail in `detail.fraction`. Returns the lanes that are minified.
    #[inline(always)]
    fn choose_by_lane<S: Simd>(&self, simd: S, detail: &mut Detail) -> u64 {
        let (mut blended, mut minified, mut seen) = (0, 0, [simd.u32(u32::MAX), simd.u32(0)]);
        for vector in 0..VECTORS {
            let lod = self.clamped_lod(detail.fraction.f32(simd, vector), vector);
            let (level, share) = self.level_and_share(lod);
            detail.set(vector, level, share);
            seen = [seen[0].min(level), seen[1].max(level)];
            blended |= u64::from(share.gt(0.0).bits()) << (vector * WIDTH);
            minified |= u64::from(lod.gt(0.0).bits()) << (vector * WIDTH);
        }
        let first = detail.finer.0[0];
        (detail.blended, detail.same_level) = (blended, (seen[0].eq(first) & seen[1].eq(first)).all().then_some(first));
        minified
    }

    /// As `choose_by_lane`, where nothing differs within a quad.
    #[inline(always)]
    fn choose_by_quad<S: Simd>(&self, simd: S, detail: &mut Detail) -> u64 {
        let bias = simd.f32(self.sampler.lod_bias).clamp(-MAX_LOD_BIAS, MAX_LOD_BIAS);
        let lod = self.clamped_lod(self.lod_of_quads(simd) + bias, 0);
        let (level, share) = self.level_and_share(lod);
        for vector in 0..VECTORS {
            let own = [vector as u32; 4];
            detail.set(vector, level.permute_quads(own), share.permute_quads(own));
        }
        let first = level.to_array()[0];
        (detail.blended, detail.same_level) =
            (lanes_of_quads(share.gt(0.0).bits()), level.eq(first).all().then_some(first));
        lanes_of_quads(lod.gt(0.0).bits())
    }

    /// The finer level, and the share of the coarser one.
    #[inline(always)]
    fn level_and_share<S: Simd>(&self, lod: F32<S>) -> (U32<S>, F32<S>) {
        let steps = (self.accessed_level(lod) * STEPS).round_to_i32().as_u32();
        (steps >> STEP_BITS, (steps & (STEPS as u32 - 1)).as_i32().to_f32() * (1.0 / STEPS))
    }

    pub(super) fn query_lod(&self, [accessed, computed]: [&mut Lanes; 2]) {
        self.unclamped_lod(computed, self.is_anisotropic().then(Anisotropy::default).as_mut());
        dispatch!(self.level, simd => {
            for vector in 0..VECTORS {
                accessed.set(vector, self.accessed_level(self.clamped_lod(computed.f32(simd, vector), vector)));
            }
        });
    }

    #[inline(always)]
    fn clamped_lod<S: Simd>(&self, lod: F32<S>, vector: usize) -> F32<S> {
        let lod = match self.request.min_lod {
            Some(min_lod) => lod.max(min_lod.f32(lod.simd(), vector)),
            None => lod,
        };
        lod.clamp(self.sampler.min_lod, self.sampler.max_lod)
    }

    #[inline(always)]
    fn accessed_level<S: Simd>(&self, lod: F32<S>) -> F32<S> {
        let level = lod.clamp(self.view.min_lod, (self.view.levels - 1) as f32);
        let blends = self.sampler.mipmap_mode == vk::SamplerMipmapMode::LINEAR && !self.view.format.is_integer();
        if blends { level } else { (level + 0.5).ceil() - 1.0 }
    }

    /// The level of detail with its biases, as f32.
    fn unclamped_lod(&self, lod: &mut Lanes, mut anisotropy: Option<&mut Anisotropy>) {
        dispatch!(self.level, simd => {
            match self.request.lod {
                Lod::Explicit(explicit) => *lod = *explicit,
                _ => {
                    for vector in 0..VECTORS {
                        let derivatives = self.derivatives(simd, vector);
                        let squared = match &mut anisotropy {
                            Some(anisotropy) => self.split_into_taps(derivatives, vector, anisotropy),
                            None => self.squared_scale(derivatives[0]).max(self.squared_scale(derivatives[1])),
                        };
                        lod.set(vector, log2_of_root(squared));
                    }
                }
            }
            for vector in 0..VECTORS {
                let mut bias = simd.f32(self.sampler.lod_bias);
                if let Lod::Implicit { bias: Some(from_shader) } = self.request.lod {
                    bias += from_shader.f32(simd, vector);
                }
                lod.set(vector, lod.f32(simd, vector) + bias.clamp(-MAX_LOD_BIAS, MAX_LOD_BIAS));
            }
        })
    }

    /// A wave's sixteen quads fill one vector: lane `4 * quad + vector` stands for that quad of that vector.
    #[inline(always)]
    fn lod_of_quads<S: Simd>(&self, simd: S) -> F32<S> {
        let mut derivatives = [[simd.f32(0.0); 3]; 2];
        for (axis, values) in self.request.coordinates.iter().enumerate().take(3) {
            if axis < self.view.dimensions() {
                let vectors = [values.f32(simd, 0), values.f32(simd, 1), values.f32(simd, 2), values.f32(simd, 3)];
                let [first, right, below, _] = F32::transpose_quads(vectors);
                (derivatives[0][axis], derivatives[1][axis]) = (right - first, below - first);
            }
        }
        log2_of_root(self.squared_scale(derivatives[0]).max(self.squared_scale(derivatives[1])))
    }

    #[inline(always)]
    fn derivatives<S: Simd>(&self, simd: S, vector: usize) -> Derivatives<S> {
        let [s, t, r, _] = self.request.coordinates;
        let position = [s.f32(simd, vector), t.f32(simd, vector), r.f32(simd, vector)];
        let mut derivatives = [[simd.f32(0.0); 3]; 2];
        for (axis, value) in position.into_iter().enumerate() {
            if axis < self.view.dimensions() || self.view.is_cube() {
                (derivatives[0][axis], derivatives[1][axis]) = match self.request.lod {
                    Lod::Gradients { x, y } => (x[axis].f32(simd, vector), y[axis].f32(simd, vector)),
                    _ => {
                        let first = value.permute_quads([0; 4]);
                        (value.permute_quads([1; 4]) - first, value.permute_quads([2; 4]) - first)
                    }
                };
            }
        }
        if self.view.is_cube() {
            let face = Face::of(position);
            derivatives = [face.derivative(position, derivatives[0]), face.derivative(position, derivatives[1])];
        }
        derivatives
    }

    /// The squared length of a derivative, in texels of the first level.
    #[inline(always)]
    fn squared_scale<S: Simd>(&self, [s, t, r]: [F32<S>; 3]) -> F32<S> {
        let [width, height, depth] = &self.view.mips.extent;
        let (u, v, w) = (s * width[0] as f32, t * height[0] as f32, r * depth[0] as f32);
        u.mul_add(u, v.mul_add(v, w * w))
    }

    /// Returns the squared scale of one tap.
    #[inline(always)]
    fn split_into_taps<S: Simd>(&self, [x, y]: Derivatives<S>, vector: usize, anisotropy: &mut Anisotropy) -> F32<S> {
        let (along_x, along_y) = (self.squared_scale(x), self.squared_scale(y));
        let (major, minor) = (along_x.max(along_y), along_x.min(along_y));
        // Taps less than a texel apart add nothing.
        let ratio = (major / minor.max(1.0)).sqrt().clamp(1.0, self.sampler.max_anisotropy.min(MAX_ANISOTROPY));
        // A footprint that is nearly round takes one tap.
        anisotropy.taps.set(vector, (ratio - 1.0 / 16.0).ceil());
        for (axis, major_axis) in anisotropy.major_axis.iter_mut().enumerate() {
            major_axis.set(vector, along_x.gt(along_y).select(x[axis], y[axis]));
        }
        major / (ratio * ratio)
    }
}

/// From a bit for each quad, in the order of `lod_of_quads`.
#[inline(always)]
fn lanes_of_quads(quads: u16) -> u64 {
    let quads = u64::from(quads);
    ((quads | quads << 15 | quads << 30 | quads << 45) & 0x1111_1111_1111_1111) * 15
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
