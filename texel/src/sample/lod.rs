//! Level of detail: from derivatives to levels, their blend, the filter and the anisotropic taps.

use super::Lod;
use super::filter::SampleOp;
use super::lod_math::{self, Derivatives, Gradient, LodParams};
use simd::{F32, Lanes, Simd, U32, VECTORS, Vector, WIDTH, dispatch};

/// The one or two levels that each lane samples, and how.
pub struct MipSelection {
    pub finer: Lanes,
    pub coarser: Lanes,
    /// The finer level, where all lanes agree on it.
    pub same_level: Option<u32>,
    /// The weight of the coarser level, as f32.
    pub blend_weight: Lanes,
    /// The lanes whose fraction is not zero.
    pub blended: u64,
    /// The lanes that filter linearly within a level.
    pub linear: u64,
}

impl MipSelection {
    pub const NONE: MipSelection = MipSelection {
        finer: Lanes::ZERO,
        coarser: Lanes::ZERO,
        blend_weight: Lanes::ZERO,
        same_level: None,
        blended: 0,
        linear: 0,
    };

    #[inline(always)]
    fn set<S: Simd>(&mut self, vector: usize, level: U32<S>, blend_weight: F32<S>) {
        self.finer.set(vector, level);
        self.coarser.set(vector, level + 1);
        self.blend_weight.set(vector, blend_weight);
    }
}

/// The `AnisotropicFootprint` of a whole wave.
#[derive(Default)]
pub struct Anisotropy {
    /// As f32.
    pub taps: Lanes,
    /// The longer derivative, in normalized coordinates.
    pub major_axis: [Lanes; 3],
}

impl SampleOp<'_> {
    #[inline]
    pub(super) fn is_anisotropic(&self) -> bool {
        self.sampler.is_anisotropic(self.view) && !matches!(self.request.lod, Lod::Explicit(_))
    }

    #[inline(always)]
    fn lod_params<S: Simd>(&self, simd: S) -> LodParams<F32<S>> {
        LodParams::new(self.view, self.sampler).map(
            #[inline(always)]
            |value| simd.f32(value),
        )
    }

    pub(super) fn select_mips(&self, selection: &mut MipSelection, anisotropy: Option<&mut Anisotropy>) {
        let lanes_if = |filter| if self.is_linear(filter) { u64::MAX } else { 0 };
        let is_by_quad = anisotropy.is_none()
            && matches!(self.request.lod, Lod::Implicit { bias: None })
            && self.request.min_lod.is_none()
            && !self.view.is_cube();
        let minified = if is_by_quad {
            dispatch!(self.simd_level, simd => self.select_by_quad(simd, selection))
        } else {
            self.unclamped_lod(&mut selection.blend_weight, anisotropy);
            dispatch!(self.simd_level, simd => self.select_by_lane(simd, selection))
        };
        selection.linear = minified & lanes_if(self.sampler.min_filter) | !minified & lanes_if(self.sampler.mag_filter);
    }

    /// From levels of detail in `selection.blend_weight`. Returns the lanes that are minified.
    #[inline(always)]
    fn select_by_lane<S: Simd>(&self, simd: S, selection: &mut MipSelection) -> u64 {
        let (mut blended, mut minified) = (0, 0);
        let (mut lowest, mut highest) = (simd.u32(u32::MAX), simd.u32(0));
        let (params, blends) = (self.lod_params(simd), self.sampler.blends_levels(self.view));
        for vector in 0..VECTORS {
            let lod =
                params.clamped(selection.blend_weight.f32(simd, vector), optional(simd, self.request.min_lod, vector));
            let (level, blend_weight) = params.level_and_weight(lod, blends);
            selection.set(vector, level, blend_weight);
            (lowest, highest) = (lowest.min(level), highest.max(level));
            blended |= u64::from(blend_weight.gt(0.0).bits()) << (vector * WIDTH);
            minified |= u64::from(lod.gt(0.0).bits()) << (vector * WIDTH);
        }
        let first = selection.finer.0[0];
        (selection.blended, selection.same_level) =
            (blended, (lowest.eq(first) & highest.eq(first)).all().then_some(first));
        minified
    }

    /// As `select_by_lane`, where nothing differs within a quad.
    #[inline(always)]
    fn select_by_quad<S: Simd>(&self, simd: S, selection: &mut MipSelection) -> u64 {
        let params = self.lod_params(simd);
        let lod = params.clamped(params.biased(params.lod(self.derivatives_of_quads(simd)), None), None);
        let (level, blend_weight) = params.level_and_weight(lod, self.sampler.blends_levels(self.view));
        for vector in 0..VECTORS {
            let own = [vector as u32; 4];
            selection.set(vector, level.permute_quads(own), blend_weight.permute_quads(own));
        }
        let first = level.to_array()[0];
        (selection.blended, selection.same_level) =
            (lanes_of_quads(blend_weight.gt(0.0).bits()), level.eq(first).all().then_some(first));
        lanes_of_quads(lod.gt(0.0).bits())
    }

    pub(super) fn query_lod(&self, [accessed, computed]: [&mut Lanes; 2]) {
        self.unclamped_lod(computed, self.is_anisotropic().then(Anisotropy::default).as_mut());
        dispatch!(self.simd_level, simd => {
            let params = self.lod_params(simd);
            for vector in 0..VECTORS {
                let lod = params.clamped(computed.f32(simd, vector), None);
                accessed.set(vector, params.accessed_level(lod, self.sampler.blends_levels(self.view)));
            }
        });
    }

    /// The level of detail with its biases, as f32.
    fn unclamped_lod(&self, lods: &mut Lanes, mut anisotropy: Option<&mut Anisotropy>) {
        let bias = if let Lod::Implicit { bias } = self.request.lod { bias } else { None };
        dispatch!(self.simd_level, simd => {
            let params = self.lod_params(simd);
            for vector in 0..VECTORS {
                let lod = match (self.request.lod, &mut anisotropy) {
                    (Lod::Explicit(explicit), _) => explicit.f32(simd, vector),
                    (_, None) => params.lod(self.derivatives(simd, vector)),
                    (_, Some(anisotropy)) => {
                        let anisotropic = params.anisotropic(self.derivatives(simd, vector));
                        anisotropy.taps.set(vector, anisotropic.taps);
                        for (lanes, along) in anisotropy.major_axis.iter_mut().zip(anisotropic.major_axis) {
                            lanes.set(vector, along);
                        }
                        anisotropic.lod
                    }
                };
                lods.set(vector, params.biased(lod, optional(simd, bias, vector)));
            }
        })
    }

    #[inline(always)]
    fn derivatives_of_quads<S: Simd>(&self, simd: S) -> Derivatives<S> {
        let mut derivatives = Derivatives::zero(simd);
        for (axis, values) in self.request.coordinates.iter().enumerate().take(3) {
            if axis < self.view.dimensions() {
                let vectors = [values.f32(simd, 0), values.f32(simd, 1), values.f32(simd, 2), values.f32(simd, 3)];
                derivatives.set(axis, lod_math::in_wave(vectors));
            }
        }
        derivatives
    }

    #[inline(always)]
    fn derivatives<S: Simd>(&self, simd: S, vector: usize) -> Derivatives<S> {
        let [s, t, r, _] = self.request.coordinates;
        let position = [s.f32(simd, vector), t.f32(simd, vector), r.f32(simd, vector)];
        let mut derivatives = Derivatives::zero(simd);
        for (axis, value) in position.into_iter().enumerate() {
            if axis < self.view.dimensions() || self.view.is_cube() {
                let gradient = match self.request.lod {
                    Lod::Gradients { x, y } => {
                        Gradient { ddx: x[axis].f32(simd, vector), ddy: y[axis].f32(simd, vector) }
                    }
                    _ => lod_math::in_quads(value),
                };
                derivatives.set(axis, gradient);
            }
        }
        if self.view.is_cube() { lod_math::on_face(position, derivatives) } else { derivatives }
    }
}

#[inline(always)]
fn optional<S: Simd>(simd: S, operand: Option<&Lanes>, vector: usize) -> Option<F32<S>> {
    Some(operand?.f32(simd, vector))
}

/// From a bit for each quad, in the order of `lod_math::in_wave`.
#[inline(always)]
fn lanes_of_quads(quads: u16) -> u64 {
    let quads = u64::from(quads);
    ((quads | quads << 15 | quads << 30 | quads << 45) & 0x1111_1111_1111_1111) * 15
}
