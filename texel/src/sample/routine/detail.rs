//! A routine's choice of levels, and its anisotropic taps.

use super::{Color, Emitter, Input, LodFrom, Routine, Setting, Site};
use crate::sample::scale::{self, Derivatives, Tap};
use simd::{F32, Vector};

#[derive(Clone, Copy)]
pub(super) struct Detail<E: Emitter> {
    pub finer: E::Kept,
    /// Of the coarser level.
    pub share: E::Kept,
    /// Above zero where the image is minified.
    pub lod: E::Kept,
    pub anisotropy: Option<Anisotropy<E>>,
}

#[derive(Clone, Copy)]
pub(super) struct Anisotropy<E: Emitter> {
    taps: E::Kept,
    major_axis: [E::Kept; 3],
}

/// Samples at a site, and hands the colour on within its last stage.
type SampleAt<'a, E> = dyn Fn(Site<E>, &dyn Fn(Color<E>)) + 'a;

impl<E: Emitter> Routine<'_, E> {
    /// Marks the lanes that blend two levels.
    pub(super) fn choose_detail(self) -> Detail<E> {
        let emitter = self.emitter;
        if self.instruction.lod == LodFrom::Derivatives && !self.instruction.has_min_lod && !self.recipe.is_cube {
            let of_quads = |axis| scale::in_wave(emitter.whole_input(Input::Coordinate(axis)).map(Vector::as_f32));
            return emitter.stage_of_quads(|| self.detail_of(self.derivatives(of_quads)));
        }
        emitter.stage(|| {
            let derivatives = self.derivatives(|axis| match self.instruction.lod {
                LodFrom::Gradients => (self.float(Input::Gradient(0, axis)), self.float(Input::Gradient(1, axis))),
                _ => scale::in_quads(self.float(Input::Coordinate(axis))),
            });
            self.detail_of(if self.recipe.is_cube {
                scale::on_face(self.direction(), derivatives)
            } else {
                derivatives
            })
        })
    }

    fn derivatives(self, of_axis: impl Fn(usize) -> (F32<E>, F32<E>)) -> Derivatives<E> {
        let (axes, zero) = (if self.recipe.is_cube { 3 } else { self.recipe.dimensions.into() }, self.emitter.f32(0.0));
        let changes = [0, 1, 2].map(|axis| if axis < axes { of_axis(axis) } else { (zero, zero) });
        [changes.map(|change| change.0), changes.map(|change| change.1)]
    }

    fn detail_of(self, derivatives: Derivatives<E>) -> Detail<E> {
        let (emitter, recipe, instruction) = (self.emitter, self.recipe, self.instruction);
        let scale = Setting::NUMBERS.scale.map(|number| emitter.setting(number).as_f32());
        let spread = recipe.is_anisotropic.then(|| scale.spread(derivatives));
        let lod = match (instruction.lod, &spread) {
            (LodFrom::Operand | LodFrom::Zero, _) => self.float(Input::Lod),
            (_, Some(spread)) => spread.lod,
            (_, None) => scale.lod(derivatives),
        };
        let lod = scale.biased(lod, (instruction.lod == LodFrom::BiasedDerivatives).then(|| self.float(Input::Bias)));
        let lod = scale.clamped(lod, instruction.has_min_lod.then(|| self.float(Input::MinLod)));
        let (level, share) = scale.level_and_share(lod, recipe.blends_levels);
        let finer = emitter.keep(level);
        let keep_if = |is_wanted: bool, value: F32<E>| if is_wanted { emitter.keep(value) } else { finer };
        if recipe.blends_levels {
            emitter.mark(share.gt(0.0));
        }
        Detail {
            finer,
            share: keep_if(recipe.blends_levels, share),
            lod: keep_if(recipe.is_linear[0] != recipe.is_linear[1], lod),
            anisotropy: spread.map(|spread| Anisotropy {
                taps: emitter.keep(spread.taps),
                major_axis: [0, 1, 2].map(|axis| keep_if(axis < recipe.dimensions.into(), spread.major_axis[axis])),
            }),
        }
    }

    /// Returns the average of the taps.
    pub(super) fn along_major_axis(
        self,
        site: Site<E>,
        anisotropy: Anisotropy<E>,
        sample: &SampleAt<E>,
    ) -> [E::Kept; 4] {
        let (emitter, float) = (self.emitter, |kept| self.emitter.kept(kept).as_f32());
        let [taken, average @ ..] = emitter.stage(|| [(); 5].map(|()| emitter.keep(emitter.u32(0))));
        let place_tap = || {
            let (number, taps) = (float(taken), float(anisotropy.taps));
            let has_tap = taps.gt(number);
            // A lane that has had all its taps stays at the last, whose texels are at hand.
            let tap = Tap::new(number.min(taps - 1.0), taps);
            let mut moved = site;
            for axis in 0..self.recipe.dimensions.into() {
                let (center, major_axis) = (self.coordinate(site, axis), float(anisotropy.major_axis[axis]));
                moved.position[axis] = Some(emitter.keep(tap.along(center, major_axis, self.recipe.is_seamless)));
            }
            emitter.mark(has_tap);
            emitter.replace(taken, number + 1.0);
            (moved, emitter.keep(has_tap.select(emitter.f32(1.0) / (number + 1.0), 0.0)))
        };
        emitter.repeat(
            || emitter.stage(place_tap),
            |(moved, share)| {
                sample(moved, &|color| {
                    let mixed = self.mix(average.map(float), color, float(share));
                    let is_first = float(share).eq(1.0);
                    for channel in self.wanted_channels() {
                        emitter.replace(average[channel], is_first.select(color[channel], mixed[channel]));
                    }
                })
            },
        );
        average
    }
}
