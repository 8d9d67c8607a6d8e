//! Sampling as a routine for one kind of instruction, view and sampler, from which the native tier makes machine code.
//!
//! The code here runs once, on an [`Emitter`] whose vectors write down what is done to them, so every choice that a
//! [`StaticState`] settles leaves no trace. A routine gives the bits that `Sampler::sample` and `View::read` give,
//! or gives up.

mod address;
mod emitter;
mod lod;
mod state;
mod texels;

pub use emitter::{Emitter, Input, LevelTable, Uniform};
pub use state::{Instruction, LodSource, Operation, StaticState, Uniforms};

use super::cube;
use super::rgba8;
use crate::view::SwizzleSource;
use address::{Footprint, MipChoice};
use lod::MipSelection;
use simd::{F32, U32, Vector};

type Color<E> = [F32<E>; 4];

#[derive(Clone, Copy)]
struct Routine<'a, E: Emitter> {
    emitter: E,
    state: &'a StaticState,
    instruction: &'a Instruction,
}

/// Where each lane samples, if not at the instruction's coordinates.
#[derive(Clone, Copy)]
struct SampleCoords<E: Emitter> {
    position: [Option<E::Variable>; 3],
    layer: Option<E::Variable>,
}

impl StaticState {
    /// The instruction must be the one that the state was made for.
    pub fn emit<E: Emitter>(&self, emitter: E, instruction: &Instruction) {
        let routine = Routine { emitter, state: self, instruction };
        match instruction.operation {
            Operation::Read => routine.read(),
            Operation::Gather(component) => routine.gather(self.swizzle[usize::from(component) % 4]),
            Operation::Sample => routine.sample(),
        }
    }
}

impl<E: Emitter> Routine<'_, E> {
    fn uniform(self, field: impl FnOnce(&Uniforms) -> u32) -> U32<E> {
        self.emitter.uniform(Uniform { index: field(&Uniforms::INDICES) })
    }

    fn float(self, input: Input) -> F32<E> {
        self.emitter.input(input).as_f32()
    }

    fn direction(self) -> [F32<E>; 3] {
        [0, 1, 2].map(|axis| self.float(Input::Coordinate(axis)))
    }

    fn coordinate(self, coords: SampleCoords<E>, axis: usize) -> F32<E> {
        coords.position[axis]
            .map_or_else(|| self.float(Input::Coordinate(axis)), |variable| self.emitter.value_of(variable).as_f32())
    }

    /// Of an array, or of an array of cubes, before rounding.
    fn layer(self, coordinate: usize) -> F32<E> {
        self.float(Input::Coordinate(coordinate)).clamp(0.0, self.uniform(|uniforms| uniforms.last_layer).as_f32())
    }

    fn coords(self) -> SampleCoords<E> {
        let emitter = self.emitter;
        if !self.state.is_cube {
            return SampleCoords { position: [None; 3], layer: None };
        }
        emitter.stage(|| {
            let cube::FaceCoords { position: [s, t], layer } = cube::face_coords(self.direction(), self.layer(3));
            SampleCoords {
                position: [Some(emitter.declare(s)), Some(emitter.declare(t)), None],
                layer: Some(emitter.declare(layer)),
            }
        })
    }

    fn read(self) {
        let offsets = self.emitter.stage(|| self.address_texel());
        self.emitter.give_up_if_marked();
        self.emitter.stage(|| self.set_results(self.unpack(self.texel(offsets))));
    }

    fn gather(self, source: SwizzleSource) {
        self.sample_levels(self.coords(), &[MipChoice::First], &|footprints| {
            let rows = [0, 1].map(|row| self.row(&footprints[0], row));
            for (component, color) in [rows[1][0], rows[1][1], rows[0][1], rows[0][0]].into_iter().enumerate() {
                self.set_result(component, source, color);
            }
        });
    }

    fn sample(self) {
        let (emitter, coords) = (self.emitter, self.coords());
        if !self.state.needs_lod {
            return self
                .sample_levels(coords, &[MipChoice::First], &|footprints| self.finish(self.filter(&footprints[0])));
        }
        let selection = self.select_mips();
        let through = |choices: &[MipChoice<E>]| match selection.anisotropy {
            Some(anisotropy) => {
                self.finish_average(self.sample_anisotropic(coords, anisotropy, &|coords, accumulate| {
                    self.between_levels(coords, &selection, choices, accumulate)
                }))
            }
            None => self.between_levels(coords, &selection, choices, &|color| self.finish(color)),
        };
        let (finer, coarser) = (MipChoice::Finer(selection), MipChoice::Coarser(selection));
        if self.state.blends_levels {
            emitter.branch(|| through(&[finer, coarser]), || through(&[finer]));
        } else {
            through(&[finer]);
        }
    }

    fn between_levels(
        self,
        coords: SampleCoords<E>,
        selection: &MipSelection<E>,
        choices: &[MipChoice<E>],
        then: &dyn Fn(Color<E>),
    ) {
        self.sample_levels(coords, choices, &|footprints| {
            let colors = footprints.iter().map(|footprint| self.filter(footprint));
            let blend_weight = || self.emitter.value_of(selection.blend_weight).as_f32();
            colors.reduce(|finer, coarser| self.mix(finer, coarser, blend_weight())).into_iter().for_each(then);
        });
    }

    /// Addresses each level, and then runs `filter` as a stage. Texels that wrap take a slower branch.
    fn sample_levels(self, coords: SampleCoords<E>, choices: &[MipChoice<E>], filter: &dyn Fn(&[Footprint<E>])) {
        let emitter = self.emitter;
        let is_of_pixels = matches!(self.instruction.lod, LodSource::Derivatives | LodSource::BiasedDerivatives);
        let address = |address: fn(Self, SampleCoords<E>, MipChoice<E>) -> Footprint<E>| {
            emitter.stage(|| choices.iter().map(|&choice| address(self, coords, choice)).collect::<Vec<_>>())
        };
        let filter = |footprints: Vec<Footprint<E>>| {
            emitter.stage(|| {
                let lowest_rows = footprints.iter().filter_map(|footprint| footprint.offsets.last());
                lowest_rows.filter(|_| is_of_pixels).for_each(|&row| emitter.prefetch_below(row));
                filter(&footprints)
            });
            emitter.give_up_if_marked();
        };
        if !self.state.may_address_inside(self.instruction) {
            return filter(address(Self::address_anywhere));
        }
        let inside = address(Self::address_inside);
        if self.state.is_seamless {
            emitter.give_up_if_marked();
            filter(inside);
        } else {
            emitter.branch(|| filter(address(Self::address_anywhere)), || filter(inside));
        }
    }

    fn finish_average(self, average: [E::Variable; 4]) {
        self.emitter.stage(|| self.finish(average.map(|variable| self.emitter.value_of(variable).as_f32())));
        self.emitter.give_up_if_marked();
    }

    /// Marks what `mix` may have got wrong.
    fn finish(self, color: Color<E>) {
        if self.state.filters() && self.state.has_special_values() {
            let wanted: Vec<_> = self.wanted_channels().map(|channel| color[channel]).collect();
            wanted.chunks(2).for_each(|pair| self.emitter.mark(pair[0].unordered(pair[pair.len() - 1])));
        }
        let scales = rgba8::scales(self.state.format);
        let scaled = |channel: usize| color[channel] * scales[channel];
        self.set_results(if self.state.fixed_point { std::array::from_fn(scaled) } else { color });
    }

    /// The format's channels that reach a result in use.
    fn wanted_channels(self) -> impl Iterator<Item = usize> {
        (0..4).filter(move |&channel| {
            (0..4).any(|component| {
                self.is_used(component) && self.state.swizzle[component] == SwizzleSource::Channel(channel)
            })
        })
    }

    fn is_used(self, component: usize) -> bool {
        self.instruction.unused >> component & 1 == 0
    }

    fn set_results(self, color: Color<E>) {
        (0..4).for_each(|component| self.set_result(component, self.state.swizzle[component], color));
    }

    fn set_result(self, component: usize, source: SwizzleSource, color: Color<E>) {
        if self.is_used(component) {
            let value = match source {
                SwizzleSource::Channel(channel) => color[channel].as_u32(),
                SwizzleSource::Constant(bits) => self.emitter.u32(bits),
            };
            self.emitter.set_result(component, value);
        }
    }
}
