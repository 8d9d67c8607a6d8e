//! Level of detail: from derivatives to levels, their blend, the filter and the anisotropic taps.

use super::scale::{self, Derivatives, Scale};
use super::{Filter, Lod};
use simd::{F32, Lanes, Simd, U32, VECTORS, Vector, WIDTH, dispatch};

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

impl Filter<'_> {
    #[inline]
    pub(super) fn is_anisotropic(&self) -> bool {
        self.sampler.is_anisotropic(self.view) && !matches!(self.request.lod, Lod::Explicit(_))
    }

    #[inline(always)]
    fn scale<S: Simd>(&self, simd: S) -> Scale<F32<S>> {
        Scale::new(self.view, self.sampler).map(
            #[inline(always)]
            |value| simd.f32(value),
        )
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
        let (scale, blends) = (self.scale(simd), self.sampler.blends_levels(self.view));
        for vector in 0..VECTORS {
            let lod = scale.clamped(detail.fraction.f32(simd, vector), optional(simd, self.request.min_lod, vector));
            let (level, share) = scale.level_and_share(lod, blends);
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
        let scale = self.scale(simd);
        let lod = scale.clamped(scale.biased(scale.lod(self.derivatives_of_quads(simd)), None), None);
        let (level, share) = scale.level_and_share(lod, self.sampler.blends_levels(self.view));
        for vector in 0..VECTORS {
            let own = [vector as u32; 4];
            detail.set(vector, level.permute_quads(own), share.permute_quads(own));
        }
        let first = level.to_array()[0];
        (detail.blended, detail.same_level) =
            (lanes_of_quads(share.gt(0.0).bits()), level.eq(first).all().then_some(first));
        lanes_of_quads(lod.gt(0.0).bits())
    }

    pub(super) fn query_lod(&self, [accessed, computed]: [&mut Lanes; 2]) {
        self.unclamped_lod(computed, self.is_anisotropic().then(Anisotropy::default).as_mut());
        dispatch!(self.level, simd => {
            let scale = self.scale(simd);
            for vector in 0..VECTORS {
                let lod = scale.clamped(computed.f32(simd, vector), None);
                accessed.set(vector, scale.accessed_level(lod, self.sampler.blends_levels(self.view)));
            }
        });
    }

    /// The level of detail with its biases, as f32.
    fn unclamped_lod(&self, lods: &mut Lanes, mut anisotropy: Option<&mut Anisotropy>) {
        let bias = if let Lod::Implicit { bias } = self.request.lod { bias } else { None };
        dispatch!(self.level, simd => {
            let scale = self.scale(simd);
            for vector in 0..VECTORS {
                let lod = match (self.request.lod, &mut anisotropy) {
                    (Lod::Explicit(explicit), _) => explicit.f32(simd, vector),
                    (_, None) => scale.lod(self.derivatives(simd, vector)),
                    (_, Some(anisotropy)) => {
                        let spread = scale.spread(self.derivatives(simd, vector));
                        anisotropy.taps.set(vector, spread.taps);
                        for (lanes, along) in anisotropy.major_axis.iter_mut().zip(spread.major_axis) {
                            lanes.set(vector, along);
                        }
                        spread.lod
                    }
                };
                lods.set(vector, scale.biased(lod, optional(simd, bias, vector)));
            }
        })
    }

    #[inline(always)]
    fn derivatives_of_quads<S: Simd>(&self, simd: S) -> Derivatives<S> {
        let mut derivatives = [[simd.f32(0.0); 3]; 2];
        for (axis, values) in self.request.coordinates.iter().enumerate().take(3) {
            if axis < self.view.dimensions() {
                let vectors = [values.f32(simd, 0), values.f32(simd, 1), values.f32(simd, 2), values.f32(simd, 3)];
                (derivatives[0][axis], derivatives[1][axis]) = scale::in_wave(vectors);
            }
        }
        derivatives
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
                    _ => scale::in_quads(value),
                };
            }
        }
        if self.view.is_cube() { scale::on_face(position, derivatives) } else { derivatives }
    }
}

#[inline(always)]
fn optional<S: Simd>(simd: S, operand: Option<&Lanes>, vector: usize) -> Option<F32<S>> {
    Some(operand?.f32(simd, vector))
}

/// From a bit for each quad, in the order of `scale::in_wave`.
#[inline(always)]
fn lanes_of_quads(quads: u16) -> u64 {
    let quads = u64::from(quads);
    ((quads | quads << 15 | quads << 30 | quads << 45) & 0x1111_1111_1111_1111) * 15
}
