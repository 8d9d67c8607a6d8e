//! A routine's choice of levels, and its anisotropic taps.

use super::{Color, Emitter, Input, LodFrom, Routine, SampleCoords, Setting};
use crate::sample::lod_math::{self, Derivatives, Gradient, LodParams, Tap};
use simd::{F32, Vector};

#[derive(Clone, Copy)]
pub(super) struct MipSelection<E: Emitter> {
    pub finer: E::Kept,
    /// Of the coarser level.
    pub blend_weight: E::Kept,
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
type SampleAt<'a, E> = dyn Fn(SampleCoords<E>, &dyn Fn(Color<E>)) + 'a;

impl<E: Emitter> Routine<'_, E> {
    /// Marks the lanes that blend two levels.
    pub(super) fn select_mips(self) -> MipSelection<E> {
        let emitter = self.emitter;
        if self.instruction.lod == LodFrom::Derivatives && !self.instruction.has_min_lod && !self.recipe.is_cube {
            let of_quads = |axis| lod_math::in_wave(emitter.whole_input(Input::Coordinate(axis)).map(Vector::as_f32));
            return emitter.stage_of_quads(|| self.select_from(self.derivatives(of_quads)));
        }
        emitter.stage(|| {
            let derivatives = self.derivatives(|axis| match self.instruction.lod {
                LodFrom::Gradients => {
                    Gradient { ddx: self.float(Input::Gradient(0, axis)), ddy: self.float(Input::Gradient(1, axis)) }
                }
                _ => lod_math::in_quads(self.float(Input::Coordinate(axis))),
            });
            self.select_from(if self.recipe.is_cube {
                lod_math::on_face(self.direction(), derivatives)
            } else {
                derivatives
            })
        })
    }

    fn derivatives(self, of_axis: impl Fn(usize) -> Gradient<F32<E>>) -> Derivatives<E> {
        let axes = if self.recipe.is_cube { 3 } else { self.recipe.dimensions.into() };
        let mut derivatives = Derivatives::zero(self.emitter);
        (0..axes).for_each(|axis| derivatives.set(axis, of_axis(axis)));
        derivatives
    }

    fn select_from(self, derivatives: Derivatives<E>) -> MipSelection<E> {
        let (emitter, recipe, instruction) = (self.emitter, self.recipe, self.instruction);
        let params = LodParams::unpack(Setting::NUMBERS.lod.map(|number| emitter.setting(number).as_f32()));
        let anisotropic = recipe.is_anisotropic.then(|| params.anisotropic(derivatives));
        let lod = match (instruction.lod, &anisotropic) {
            (LodFrom::Operand | LodFrom::Zero, _) => self.float(Input::Lod),
            (_, Some(anisotropic)) => anisotropic.lod,
            (_, None) => params.lod(derivatives),
        };
        let lod = params.biased(lod, (instruction.lod == LodFrom::BiasedDerivatives).then(|| self.float(Input::Bias)));
        let lod = params.clamped(lod, instruction.has_min_lod.then(|| self.float(Input::MinLod)));
        let (level, blend_weight) = params.level_and_weight(lod, recipe.blends_levels);
        let finer = emitter.keep(level);
        let keep_if = |is_wanted: bool, value: F32<E>| if is_wanted { emitter.keep(value) } else { finer };
        if recipe.blends_levels {
            emitter.mark(blend_weight.gt(0.0));
        }
        MipSelection {
            finer,
            blend_weight: keep_if(recipe.blends_levels, blend_weight),
            lod: keep_if(recipe.mag_is_linear != recipe.min_is_linear, lod),
            anisotropy: anisotropic.map(|anisotropic| Anisotropy {
                taps: emitter.keep(anisotropic.taps),
                major_axis: [0, 1, 2]
                    .map(|axis| keep_if(axis < recipe.dimensions.into(), anisotropic.major_axis[axis])),
            }),
        }
    }

    /// Returns the average of the taps.
    pub(super) fn sample_anisotropic(
        self,
        coords: SampleCoords<E>,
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
            let mut moved = coords;
            for axis in 0..self.recipe.dimensions.into() {
                let (center, major_axis) = (self.coordinate(coords, axis), float(anisotropy.major_axis[axis]));
                moved.position[axis] = Some(emitter.keep(tap.along(center, major_axis, self.recipe.is_seamless)));
            }
            emitter.mark(has_tap);
            emitter.replace(taken, number + 1.0);
            (moved, emitter.keep(has_tap.select(emitter.f32(1.0) / (number + 1.0), 0.0)))
        };
        emitter.repeat(
            || emitter.stage(place_tap),
            |(moved, blend_weight)| {
                sample(moved, &|color| {
                    let mixed = self.mix(average.map(float), color, float(blend_weight));
                    let is_first = float(blend_weight).eq(1.0);
                    for channel in self.wanted_channels() {
                        emitter.replace(average[channel], is_first.select(color[channel], mixed[channel]));
                    }
                })
            },
        );
        average
    }
}
