//! Sampling as a routine for one kind of instruction, view and sampler, from which the native tier makes machine code.
//!
//! The code here runs once, on an [`Emitter`] whose vectors write down what is done to them, so every choice that a
//! [`Recipe`] settles leaves no trace. A routine gives the bits that `View::sample` and `View::read` give, or gives up.

mod address;
mod lod;
mod state;
mod texels;

pub use state::{Instruction, LodFrom, Operation, Recipe, Setting};

use super::cube;
use super::rgba8;
use crate::view::SwizzleSource;
use address::{Footprint, MipChoice};
use lod::MipSelection;
use simd::{F32, Mask, Simd, U32, VECTORS, Vector};

/// An operand of the instruction. One that it lacks is zero.
#[derive(Clone, Copy, Debug)]
pub enum Input {
    /// Numbered from 0 to 3, as SPIR-V orders them: f32, or integers for a read.
    Coordinate(usize),
    /// f32, or an integer for a read.
    Lod,
    /// f32.
    Bias,
    /// f32.
    MinLod,
    /// f32: the depth to compare with.
    Reference,
    /// The index of a sample in a multisampled image.
    Sample,
    /// i32: texels to add along an axis, from 0 to 2.
    Offset(usize),
    /// Along x or y, and of which coordinate.
    Gradient(usize, usize),
}

/// A routine is a sequence of stages, each of which runs on every vector that has active lanes. A vector lives for one
/// stage, unless it is kept.
pub trait Emitter: Simd {
    /// Lasts until the end of the branch that it was made in.
    type Kept: Copy;
    /// Kept byte offsets into the view's memory, at which a given number of bytes can be read.
    type Places: Copy;

    /// Ends a stage with what `work` records.
    fn stage<R>(self, work: impl FnOnce() -> R) -> R;
    /// A stage with one lane for each quad of the wave, in the order of `lod_math::in_wave`. What it keeps goes to all the
    /// lanes of the quad.
    fn stage_of_quads<R>(self, work: impl FnOnce() -> R) -> R;
    /// Notes for the next choice whether there are such lanes. Idle lanes count only in a stage of quads.
    fn mark(self, lanes: Mask<Self>);
    /// Goes one way if the last stage marked any lane, and else the other.
    fn branch(self, marked: impl FnOnce(), unmarked: impl FnOnce());
    /// Runs `body` for as long as `head` marks some lane.
    fn repeat<R>(self, head: impl FnOnce() -> R, body: impl FnOnce(R));
    /// Leaves the instruction to `View` if the last stage marked any lane.
    fn give_up_if_marked(self);

    /// The operand's lanes in the stage's vector.
    fn input(self, input: Input) -> U32<Self>;
    /// For a stage of quads.
    fn whole_input(self, input: Input) -> [U32<Self>; VECTORS];
    /// Sets a component, from 0 to 3, of the instruction's result.
    fn set_result(self, component: usize, value: U32<Self>);
    /// The word with this number in the `Setting`.
    fn setting(self, number: u32) -> U32<Self>;
    /// From the sixteen words at this byte offset in `View::level_tables`.
    fn look_up(self, table: usize, indices: U32<Self>) -> U32<Self>;

    /// A new variable with this value, for later stages.
    fn keep(self, value: impl Vector<Self>) -> Self::Kept;
    /// The value that a variable had when the stage began.
    fn kept(self, kept: Self::Kept) -> U32<Self>;
    /// Gives a variable a new value, once the stage ends.
    fn replace(self, kept: Self::Kept, value: impl Vector<Self>);
    /// An offset at which the bytes would pass the end stands for some other.
    fn aim(self, offsets: U32<Self>, bytes: u32) -> Self::Places;
    /// Reads 1, 2, 4, 8 or 16 bytes for each lane, `skip` bytes past its place. More than four come in parts, as they do
    /// from `CheckedLoads`; the bits above fewer are unspecified.
    fn fetch(self, offsets: Self::Places, skip: u32, bytes: u32, part: u32) -> U32<Self>;
    /// Asks for what the block of pixels below this one will read, a few waves later.
    fn prefetch_below(self, offsets: Self::Places);
}

type Color<E> = [F32<E>; 4];

#[derive(Clone, Copy)]
struct Routine<'a, E: Emitter> {
    emitter: E,
    recipe: &'a Recipe,
    instruction: &'a Instruction,
}

/// Where each lane samples, if not at the instruction's coordinates.
#[derive(Clone, Copy)]
struct SampleCoords<E: Emitter> {
    position: [Option<E::Kept>; 3],
    layer: Option<E::Kept>,
}

impl Recipe {
    /// The instruction must be the one that the recipe is for.
    pub fn emit<E: Emitter>(&self, emitter: E, instruction: &Instruction) {
        let routine = Routine { emitter, recipe: self, instruction };
        match instruction.operation {
            Operation::Read => routine.read(),
            Operation::Gather(component) => routine.gather(self.swizzle[usize::from(component) % 4]),
            Operation::Sample => routine.sample(),
        }
    }
}

impl<E: Emitter> Routine<'_, E> {
    fn word(self, field: impl FnOnce(&Setting) -> u32) -> U32<E> {
        self.emitter.setting(field(&Setting::NUMBERS))
    }

    fn float(self, input: Input) -> F32<E> {
        self.emitter.input(input).as_f32()
    }

    fn direction(self) -> [F32<E>; 3] {
        [0, 1, 2].map(|axis| self.float(Input::Coordinate(axis)))
    }

    fn coordinate(self, coords: SampleCoords<E>, axis: usize) -> F32<E> {
        coords.position[axis]
            .map_or_else(|| self.float(Input::Coordinate(axis)), |kept| self.emitter.kept(kept).as_f32())
    }

    /// Of an array, or of an array of cubes, before rounding.
    fn layer(self, coordinate: usize) -> F32<E> {
        self.float(Input::Coordinate(coordinate)).clamp(0.0, self.word(|setting| setting.last_layer).as_f32())
    }

    fn coords(self) -> SampleCoords<E> {
        let emitter = self.emitter;
        if !self.recipe.is_cube {
            return SampleCoords { position: [None; 3], layer: None };
        }
        emitter.stage(|| {
            let cube::FaceCoords { position: [s, t], layer } = cube::face_coords(self.direction(), self.layer(3));
            SampleCoords {
                position: [Some(emitter.keep(s)), Some(emitter.keep(t)), None],
                layer: Some(emitter.keep(layer)),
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
        if !self.recipe.needs_lod {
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
        if self.recipe.blends_levels {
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
            let blend_weight = || self.emitter.kept(selection.blend_weight).as_f32();
            colors.reduce(|finer, coarser| self.mix(finer, coarser, blend_weight())).into_iter().for_each(then);
        });
    }

    /// Addresses each level, and then runs `filter` as a stage. Texels that wrap take a slower branch.
    fn sample_levels(self, coords: SampleCoords<E>, choices: &[MipChoice<E>], filter: &dyn Fn(&[Footprint<E>])) {
        let emitter = self.emitter;
        let is_of_pixels = matches!(self.instruction.lod, LodFrom::Derivatives | LodFrom::BiasedDerivatives);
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
        if !self.recipe.may_address_inside(self.instruction) {
            return filter(address(Self::address_anywhere));
        }
        let inside = address(Self::address_inside);
        if self.recipe.is_seamless {
            emitter.give_up_if_marked();
            filter(inside);
        } else {
            emitter.branch(|| filter(address(Self::address_anywhere)), || filter(inside));
        }
    }

    fn finish_average(self, average: [E::Kept; 4]) {
        self.emitter.stage(|| self.finish(average.map(|kept| self.emitter.kept(kept).as_f32())));
        self.emitter.give_up_if_marked();
    }

    /// Marks what `mix` may have got wrong.
    fn finish(self, color: Color<E>) {
        if self.recipe.filters() && self.recipe.has_special_values() {
            let wanted: Vec<_> = self.wanted_channels().map(|channel| color[channel]).collect();
            wanted.chunks(2).for_each(|pair| self.emitter.mark(pair[0].unordered(pair[pair.len() - 1])));
        }
        let scales = rgba8::scales(self.recipe.format);
        let scaled = |channel: usize| color[channel] * scales[channel];
        self.set_results(if self.recipe.fixed_point { std::array::from_fn(scaled) } else { color });
    }

    /// The format's channels that reach a result in use.
    fn wanted_channels(self) -> impl Iterator<Item = usize> {
        (0..4).filter(move |&channel| {
            (0..4).any(|component| {
                self.is_used(component) && self.recipe.swizzle[component] == SwizzleSource::Channel(channel)
            })
        })
    }

    fn is_used(self, component: usize) -> bool {
        self.instruction.unused >> component & 1 == 0
    }

    fn set_results(self, color: Color<E>) {
        (0..4).for_each(|component| self.set_result(component, self.recipe.swizzle[component], color));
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
