//! A routine's choice of levels, and its anisotropic taps.

use super::{Color, Emitter, Input, LodSource, Routine, SampleCoords, Uniform, Uniforms};
use crate::sample::lod_math::{self, Derivatives, Gradient, LodParams, Tap};
use simd::{F32, Vector};

#[derive(Clone, Copy)]
pub(super) struct MipSelection<E: Emitter> {
    pub finer: E::Variable,
    /// Of the coarser level.
    pub blend_weight: E::Variable,
    /// Above zero where the image is minified.
    pub lod: E::Variable,
    pub anisotropy: Option<Anisotropy<E>>,
}

#[derive(Clone, Copy)]
pub(super) struct Anisotropy<E: Emitter> {
    taps: E::Variable,
    major_axis: [E::Variable; 3],
}

/// Samples at a site, and hands the colour on within its last stage.
type SampleAt<'a, E> = dyn Fn(SampleCoords<E>, &dyn Fn(Color<E>)) + 'a;

impl<E: Emitter> Routine<'_, E> {
    /// Marks the lanes that blend two levels.
    pub(super) fn select_mips(self) -> MipSelection<E> {
        let emitter = self.emitter;
        if self.instruction.lod == LodSource::Derivatives && !self.instruction.has_min_lod && !self.state.is_cube {
            let of_quads = |axis| lod_math::in_wave(emitter.whole_input(Input::Coordinate(axis)).map(Vector::as_f32));
            return emitter.stage_of_quads(|| self.select_from(self.derivatives(of_quads)));
        }
        emitter.stage(|| {
            let derivatives = self.derivatives(|axis| match self.instruction.lod {
                LodSource::Gradients => {
                    Gradient { ddx: self.float(Input::GradientX(axis)), ddy: self.float(Input::GradientY(axis)) }
                }
                _ => lod_math::in_quads(self.float(Input::Coordinate(axis))),
            });
            self.select_from(if self.state.is_cube {
                lod_math::on_face(self.direction(), derivatives)
            } else {
                derivatives
            })
        })
    }

    fn derivatives(self, of_axis: impl Fn(usize) -> Gradient<F32<E>>) -> Derivatives<E> {
        let axes = if self.state.is_cube { 3 } else { self.state.dimensions.into() };
        let mut derivatives = Derivatives::zero(self.emitter);
        (0..axes).for_each(|axis| derivatives.set(axis, of_axis(axis)));
        derivatives
    }

    fn select_from(self, derivatives: Derivatives<E>) -> MipSelection<E> {
        let (emitter, state, instruction) = (self.emitter, self.state, self.instruction);
        let params = LodParams::unpack(Uniforms::INDICES.lod.map(|index| emitter.uniform(Uniform { index }).as_f32()));
        let anisotropic = state.is_anisotropic.then(|| params.anisotropic(derivatives));
        let lod = match (instruction.lod, &anisotropic) {
            (LodSource::Operand | LodSource::Zero, _) => self.float(Input::Lod),
            (_, Some(anisotropic)) => anisotropic.lod,
            (_, None) => params.lod(derivatives),
        };
        let lod =
            params.biased(lod, (instruction.lod == LodSource::BiasedDerivatives).then(|| self.float(Input::Bias)));
        let lod = params.clamped(lod, instruction.has_min_lod.then(|| self.float(Input::MinLod)));
        let (level, blend_weight) = params.level_and_weight(lod, state.blends_levels);
        let finer = emitter.declare(level);
        let declare_if = |is_wanted: bool, value: F32<E>| if is_wanted { emitter.declare(value) } else { finer };
        if state.blends_levels {
            emitter.mark(blend_weight.gt(0.0));
        }
        MipSelection {
            finer,
            blend_weight: declare_if(state.blends_levels, blend_weight),
            lod: declare_if(state.mag_is_linear != state.min_is_linear, lod),
            anisotropy: anisotropic.map(|anisotropic| Anisotropy {
                taps: emitter.declare(anisotropic.taps),
                major_axis: [0, 1, 2]
                    .map(|axis| declare_if(axis < state.dimensions.into(), anisotropic.major_axis[axis])),
            }),
        }
    }

    /// Returns the average of the taps.
    pub(super) fn sample_anisotropic(
        self,
        coords: SampleCoords<E>,
        anisotropy: Anisotropy<E>,
        sample: &SampleAt<E>,
    ) -> [E::Variable; 4] {
        let (emitter, float) = (self.emitter, |variable| self.emitter.value_of(variable).as_f32());
        let [taken, average @ ..] = emitter.stage(|| [(); 5].map(|()| emitter.declare(emitter.u32(0))));
        let place_tap = || {
            let (number, taps) = (float(taken), float(anisotropy.taps));
            let has_tap = taps.gt(number);
            // A lane that has had all its taps stays at the last, whose texels are at hand.
            let tap = Tap::new(number.min(taps - 1.0), taps);
            let mut moved = coords;
            for axis in 0..self.state.dimensions.into() {
                let (center, major_axis) = (self.coordinate(coords, axis), float(anisotropy.major_axis[axis]));
                moved.position[axis] = Some(emitter.declare(tap.along(center, major_axis, self.state.is_seamless)));
            }
            emitter.mark(has_tap);
            emitter.assign(taken, number + 1.0);
            (moved, emitter.declare(has_tap.select(emitter.f32(1.0) / (number + 1.0), 0.0)))
        };
        emitter.repeat(
            || emitter.stage(place_tap),
            |(moved, blend_weight)| {
                sample(moved, &|color| {
                    let mixed = self.mix(average.map(float), color, float(blend_weight));
                    let is_first = float(blend_weight).eq(1.0);
                    for channel in self.wanted_channels() {
                        emitter.assign(average[channel], is_first.select(color[channel], mixed[channel]));
                    }
                })
            },
        );
        average
    }
}
