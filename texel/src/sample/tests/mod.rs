//! Tests of the description, as a `TextureUnit` runs it. `spirv-exec` compares the native tier with that.

mod agreement;
mod examples;
mod model;

use super::routine::{Input, Instruction, LodSource, Operation};
use super::{Bound, Sampler, TextureUnit, Wave};
use crate::format::Format;
use crate::layout::{ImageLayout, ImageShape};
use crate::span::Span;
use crate::view::{View, ViewShape};
use ash::vk::{self, ImageViewType as Kind, SamplerAddressMode as Mode};
use simd::{Lanes, Level};

const MODES: [Mode; 5] =
    [Mode::REPEAT, Mode::MIRRORED_REPEAT, Mode::CLAMP_TO_EDGE, Mode::CLAMP_TO_BORDER, Mode::MIRROR_CLAMP_TO_EDGE];

struct Image {
    layout: ImageLayout,
    memory: [Span<'static>; 3],
    shape: ViewShape,
}

impl Image {
    fn new(format: vk::Format, kind: Kind, [width, height, slices]: [u32; 3], levels: u32) -> Image {
        let format = Format::known(format);
        let (image_kind, depth, layers) = if kind == Kind::TYPE_3D {
            (vk::ImageType::TYPE_3D, slices, 1)
        } else {
            (vk::ImageType::TYPE_2D, 1, slices)
        };
        let extent = [width, height, depth];
        let layout = ImageLayout::new(ImageShape {
            format,
            kind: image_kind,
            extent,
            levels,
            layers,
            samples: 1,
            disjoint: false,
        });
        let range =
            vk::ImageSubresourceRange::default().aspect_mask(format.aspects).level_count(levels).layer_count(layers);
        let shape =
            ViewShape { kind, format, components: Default::default(), range, sliced: false, min_lod: 0.0, ycbcr: None };
        Image { memory: [Span::leak(layout.size(0) as usize); 3], layout, shape }
    }

    fn with_noise(self, random: &mut fastrand::Rng) -> Image {
        (0..self.memory[0].len()).for_each(|offset| self.memory[0].write(offset, random.u8(..)));
        self
    }

    fn with_level<T: bytemuck::Pod>(self, level: u32, texels: &[T]) -> Image {
        self.layout
            .surface(&self.memory, self.shape.format.aspects, level)
            .memory
            .write_bytes(0, bytemuck::cast_slice(texels));
        self
    }

    fn view(&self) -> View<'static> {
        View::of_image(&self.layout, &self.memory, &self.shape)
    }
}

fn floats(mut value: impl FnMut(usize) -> f32) -> Lanes {
    Lanes::from_fn(|lane| value(lane).to_bits())
}

fn without_nan_payloads(values: Lanes) -> Lanes {
    Lanes(values.0.map(|bits| if f32::from_bits(bits).is_nan() { u32::MAX } else { bits }))
}

fn trilinear() -> Sampler {
    let (filter, mipmap_mode) = (vk::Filter::LINEAR, vk::SamplerMipmapMode::LINEAR);
    Sampler { mag_filter: filter, min_filter: filter, mipmap_mode, max_lod: 100.0, ..Default::default() }
}

const IMPLICIT: Instruction = Instruction::new(Operation::Sample, LodSource::Derivatives);
const EXPLICIT: Instruction = Instruction::new(Operation::Sample, LodSource::Operand);
const READ: Instruction = Instruction::new(Operation::Read, LodSource::Operand);

/// An instruction with its operands.
#[derive(Clone)]
struct Call {
    instruction: Instruction,
    operands: Vec<(Input, Lanes)>,
    level: Level,
    active: u64,
}

impl Call {
    fn new(instruction: Instruction, coordinates: [Lanes; 4]) -> Call {
        let operands = (0..4).map(Input::Coordinate).zip(coordinates).collect();
        Call { instruction, operands, level: Level::best(), active: u64::MAX }
    }

    fn with(mut self, input: Input, values: Lanes) -> Call {
        self.operands.push((input, values));
        self
    }

    fn operand(&self, input: Input) -> &Lanes {
        self.operands.iter().find(|given| given.0 == input).map_or(&Lanes::ZERO, |given| &given.1)
    }

    /// The results, and the lanes that found no texel.
    fn execute(&self, bound: &mut Bound) -> ([Lanes; 4], u64) {
        let (operands, mut results) = (&|input| self.operand(input), [Lanes::splat(7); 4]);
        let outside =
            bound.execute(&Wave { simd_level: self.level, operands, active: self.active }, results.each_mut());
        (results, outside)
    }

    fn run_on(&self, unit: &mut TextureUnit, view: &View, sampler: Option<&Sampler>) -> ([Lanes; 4], u64) {
        self.execute(&mut unit.bind(self.instruction, view, sampler))
    }

    fn run(&self, view: &View, sampler: &Sampler) -> [Lanes; 4] {
        self.run_on(&mut TextureUnit::default(), view, Some(sampler)).0
    }

    fn first_lane(&self, view: &View, sampler: &Sampler) -> [f32; 4] {
        self.run(view, sampler).map(|values| f32::from_bits(values.0[0]))
    }
}
