//! Anisotropic filtering: taps that are spread evenly over the longer side of a pixel's footprint.

use super::lod::Derivatives;
use super::position::Position;
use super::{Color, Emitter, Routine};
use simd::F32;

pub(super) struct Anisotropy<T> {
    taps: T,
    /// The longer derivative, in normalized coordinates.
    major_axis: Vec<T>,
}

/// Samples at a position, and hands the colour on within its last stage.
type SampleAt<'a, E> = dyn Fn(Position<E>, &dyn Fn(Color<E>)) + 'a;

impl<E: Emitter> Anisotropy<F32<E>> {
    pub fn declare(self, emitter: E) -> Anisotropy<E::Variable> {
        let major_axis = self.major_axis.into_iter().map(|along| emitter.declare(along)).collect();
        Anisotropy { taps: emitter.declare(self.taps), major_axis }
    }
}

impl<E: Emitter> Routine<'_, E> {
    /// The taps, after the squared size of each in texels.
    pub(super) fn split_into_taps(self, Derivatives { ddx, ddy }: &Derivatives<E>) -> (F32<E>, Anisotropy<F32<E>>) {
        let (along_x, along_y) = (self.squared_length(ddx), self.squared_length(ddy));
        let (major, minor, is_wide) = (along_x.max(along_y), along_x.min(along_y), along_x.gt(along_y));
        // Taps less than a texel apart add nothing.
        let ratio = (major / minor.max(1.0)).sqrt().clamp(1.0, self.float_uniform(|uniforms| uniforms.max_anisotropy));
        // A footprint that is nearly round takes one tap.
        let taps = (ratio - 1.0 / 16.0).ceil();
        let major_axis = ddx.iter().zip(ddy).map(|(&ddx, &ddy)| is_wide.select(ddx, ddy)).collect();
        (major / (ratio * ratio), Anisotropy { taps, major_axis })
    }

    /// Returns the average of the taps.
    pub(super) fn sample_taps(
        self,
        center: Position<E>,
        anisotropy: &Anisotropy<E::Variable>,
        sample: &SampleAt<E>,
    ) -> [E::Variable; 4] {
        let emitter = self.emitter;
        let [taken, average @ ..] = emitter.stage(|| [(); 5].map(|()| emitter.declare(emitter.u32(0))));
        let next_tap = || {
            let (number, taps) = (self.float_variable(taken), self.float_variable(anisotropy.taps));
            let has_tap = taps.gt(number);
            emitter.mark(has_tap);
            emitter.assign(taken, number + 1.0);
            // A lane that has had all its taps stays at the last, whose texels are at hand.
            let position = self.place_tap(center, anisotropy, number.min(taps - 1.0));
            (position, emitter.declare(has_tap.select(emitter.f32(1.0) / (number + 1.0), 0.0)))
        };
        let add_tap = |(position, share)| {
            sample(position, &|color| {
                let share = self.float_variable(share);
                let mixed = self.mix(average.map(|channel| self.float_variable(channel)), color, share);
                for channel in self.wanted_channels() {
                    emitter.assign(average[channel], share.eq(1.0).select(color[channel], mixed[channel]));
                }
            })
        };
        emitter.repeat(|| emitter.stage(next_tap), add_tap);
        average
    }

    fn place_tap(self, center: Position<E>, anisotropy: &Anisotropy<E::Variable>, number: F32<E>) -> Position<E> {
        let (taps, mut position) = (self.float_variable(anisotropy.taps), center);
        let from_center = (number + 0.5) / taps - 0.5;
        for (axis, &major_axis) in anisotropy.major_axis.iter().enumerate() {
            let center = self.coordinate(center, axis);
            let moved = self.float_variable(major_axis).mul_add(from_center, center);
            let moved = if self.state.is_seamless { moved.clamp(0.0, 1.0) } else { moved };
            position.coordinates[axis] = Some(self.emitter.declare(taps.gt(1.0).select(moved, center)));
        }
        position
    }
}
