//! Hands image instructions to `texel`, once for each descriptor that the lanes use.

use super::context::Context;
use super::frame::{Frame, Reader, lanes_for};
use crate::code::Operand;
use crate::diagnostics::OutOfRange;
use crate::ir::{ImageAccess, ImageKind, image};
use simd::{Lanes, Level, Simd, VECTORS, dispatch, set_bits, vector_bits};
use texel::routine::{Input, Instruction, LodSource, Operation};
use texel::{Span, TexelAddress, TextureUnit, View, Wave};

/// The texture unit, and room for operands that are not in vector registers and for results.
#[derive(Default)]
pub struct ImageScratch {
    /// Each holds one word in all its lanes.
    operands: [Lanes; image::OPERANDS],
    results: [Lanes; 4],
    unit: TextureUnit,
}

/// The descriptors that a group of lanes has in common.
#[derive(Clone, Copy)]
struct Handles {
    view: u32,
    sampler: u32,
}

/// The texels that some lanes of an image instruction touch.
pub struct Texels<'a> {
    /// What the offsets count from.
    pub memory: Span<'a>,
    /// Of a texel, or of a compressed block.
    pub bytes: usize,
    /// One more than each lane's offset, or zero for none. Only a gather has more than the first.
    pub offsets: [Lanes; 4],
}

static ZERO: Lanes = Lanes::ZERO;

/// An instruction's operands, by their position in `image`.
struct ImageOperands<'a> {
    access: ImageAccess,
    arguments: &'a [Operand],
    reader: Reader<'a>,
    /// Hold the uniform ones that are not zero.
    broadcasts: &'a [Lanes; image::OPERANDS],
}

impl<'a> ImageOperands<'a> {
    #[inline(always)]
    fn new(
        access: ImageAccess,
        arguments: &'a [Operand],
        reader: Reader<'a>,
        broadcasts: &'a mut [Lanes; image::OPERANDS],
    ) -> Self {
        for position in set_bits(access.given >> image::COORDINATES << image::COORDINATES) {
            if arguments[position].is_scalar() && arguments[position] != Operand::ZERO {
                let word = reader.uniform(arguments[position]);
                if broadcasts[position].0[0] != word {
                    broadcasts[position] = Lanes::splat(word);
                }
            }
        }
        ImageOperands { access, arguments, reader, broadcasts }
    }

    #[inline(always)]
    fn get(&self, position: usize) -> Option<&'a Lanes> {
        if !self.access.has(position) {
            return None;
        }
        Some(match self.arguments[position] {
            argument if !argument.is_scalar() => self.reader.register(argument),
            Operand::ZERO => &ZERO,
            _ => &self.broadcasts[position],
        })
    }

    #[inline(always)]
    fn or_zero(&self, position: usize) -> &'a Lanes {
        self.get(position).unwrap_or(&ZERO)
    }

    #[inline(always)]
    fn several<const N: usize>(&self, first: usize) -> [&'a Lanes; N] {
        let mut lanes = [&ZERO; N];
        for (index, lanes) in lanes.iter_mut().enumerate() {
            *lanes = self.or_zero(first + index);
        }
        lanes
    }
}

impl<'c> Context<'c, '_> {
    /// For lanes that have the same descriptors. Of a filtered sample, it finds the nearest texel.
    pub fn find_texels(&mut self, group: u64, access: ImageAccess, arguments: &[Operand]) -> Option<Texels<'c>> {
        let kind = if access.kind == ImageKind::Write { ImageKind::Read } else { access.kind };
        let instruction = image_instruction(ImageAccess { kind, ..access }, arguments)?;
        let [view, sampler] =
            [image::VIEW, image::SAMPLER].map(|it| self.frame.word(arguments[it], group.trailing_zeros() as usize));
        let (view, sampler) = (self.resources.view(view), self.resources.sampler(sampler));
        let ImageScratch { operands: broadcasts, unit, .. } = &mut *self.image_scratch;
        let operands = ImageOperands::new(access, arguments, self.frame.reader(), broadcasts);
        let operands = &|input| operands.or_zero(operand_position(input));
        let mut texels = Texels { memory: view.memory(), bytes: view.format().bytes.into(), offsets: [Lanes::ZERO; 4] };
        let wave = Wave { simd_level: self.level, operands, active: group };
        unit.find_offsets(instruction, view, sampler, &wave, texels.offsets.each_mut());
        Some(texels)
    }

    #[inline(always)]
    pub fn image(&mut self, access: ImageAccess, arguments: &[Operand], results: &[Operand]) {
        if access.kind == ImageKind::Size {
            return self.image_size(access, arguments, results);
        }
        let (view, sampler) = (arguments[image::VIEW], arguments[image::SAMPLER]);
        let all = if access.kind == ImageKind::Write { self.active & !self.helpers } else { self.active };
        if view.is_scalar() && sampler.is_scalar() && all != 0 {
            return self.image_for(all, true, access, arguments, results);
        }
        self.image_by_descriptor(all, access, arguments, results);
    }

    #[inline(never)]
    fn image_by_descriptor(&mut self, all: u64, access: ImageAccess, arguments: &[Operand], results: &[Operand]) {
        let (view, sampler) = (arguments[image::VIEW], arguments[image::SAMPLER]);
        let mut lanes = all;
        while lanes != 0 {
            let group = self.frame.agreeing(self.level, sampler, self.frame.agreeing(self.level, view, lanes));
            self.image_for(group, group == all, access, arguments, results);
            lanes &= !group;
        }
    }

    /// For lanes that have the same descriptors.
    #[inline(never)]
    fn image_for(&mut self, group: u64, is_all: bool, access: ImageAccess, arguments: &[Operand], results: &[Operand]) {
        let (view, sampler) = (arguments[image::VIEW], arguments[image::SAMPLER]);
        let (first, frame) = (group.trailing_zeros() as usize, &mut self.frame);
        let handles = Handles { view: frame.word(view, first), sampler: frame.word(sampler, first) };
        let (view, sampler) = (self.resources.view(handles.view), self.resources.sampler(handles.sampler));
        let ImageScratch { operands: broadcasts, results: texel, unit } = &mut *self.image_scratch;
        let (reader, targets) = match results.first_chunk() {
            Some(&results) if is_all => frame.split(results),
            _ => (frame.reader(), texel.each_mut()),
        };
        let operands = ImageOperands::new(access, arguments, reader, broadcasts);
        let outside = match image_instruction(access, arguments) {
            Some(instruction) => {
                let operands = &|input| operands.or_zero(operand_position(input));
                let wave = Wave { simd_level: self.level, operands, active: group };
                if access.asks_residency {
                    unit.find_unbound(instruction, view, sampler, &wave, targets);
                    0
                } else {
                    unit.bind(instruction, view, sampler).execute(&wave, targets)
                }
            }
            None => write(self.level, view, &operands, group),
        } & !self.helpers;
        let out_of_range = (outside != 0).then(|| first_out_of_range(access, view, handles, &operands, outside));
        if !is_all {
            merge(self.level, frame, texel, results, group);
        }
        if let Some(out_of_range) = out_of_range {
            self.report(out_of_range);
        }
    }

    #[inline(never)]
    fn image_size(&mut self, access: ImageAccess, arguments: &[Operand], results: &[Operand]) {
        for lane in lanes_for(results[0], self.active) {
            let handle = self.frame.word(arguments[image::VIEW], lane);
            let view = self.resources.view(handle);
            let [width, height, depth] =
                view.size(arguments.get(image::LOD).map_or(0, |&lod| self.frame.word(lod, lane)));
            let count = if access.has(image::SAMPLE) { view.samples() } else { view.levels() };
            for (&result, word) in results.iter().zip([width, height, depth, count]) {
                self.frame.set_word(result, lane, word);
            }
            if view.levels() == 0 {
                self.report(OutOfRange::Descriptor(handle));
            }
        }
    }
}

/// What to report of the first of the `outside` lanes.
#[cold]
fn first_out_of_range(
    access: ImageAccess,
    view: &View,
    Handles { view: handle, sampler }: Handles,
    operands: &ImageOperands,
    outside: u64,
) -> OutOfRange {
    let word = |position: usize| operands.or_zero(position).0[outside.trailing_zeros() as usize];
    match access.kind {
        _ if view.levels() == 0 => OutOfRange::Descriptor(handle),
        ImageKind::Read | ImageKind::Write => OutOfRange::Texel {
            handle,
            coordinates: [0, 1, 2].map(|axis| word(image::COORDINATES + axis)),
            level: word(image::LOD),
            sample: access.has(image::SAMPLE).then(|| word(image::SAMPLE)),
        },
        _ => OutOfRange::Descriptor(sampler),
    }
}

#[cold]
fn merge(level: Level, frame: &mut Frame, texel: &[Lanes; 4], results: &[Operand], lanes: u64) {
    dispatch!(level, simd => for (channel, &result) in texel.iter().zip(results) {
        let register = frame.register_mut(result);
        for vector in 0..VECTORS {
            let mask = simd.mask(vector_bits(lanes, vector));
            register.set(vector, mask.select(channel.u32(simd, vector), register.u32(simd, vector)));
        }
    });
}

/// Returns the lanes that found no texel.
fn write(level: Level, view: &View, operands: &ImageOperands, lanes: u64) -> u64 {
    let coordinates = operands.several(image::COORDINATES);
    let address = TexelAddress { coordinates, lod: operands.get(image::LOD), sample: operands.get(image::SAMPLE) };
    view.write(level, &address, lanes, operands.several(image::TEXEL))
}

/// The instruction in `texel`'s terms. `None` for a write or a size, which are no routines.
#[inline]
pub fn image_instruction(access: ImageAccess, arguments: &[Operand]) -> Option<Instruction> {
    let operation = match access.kind {
        ImageKind::Sample => Operation::Sample,
        ImageKind::Gather(component) => Operation::Gather(component),
        ImageKind::QueryLod => Operation::QueryLod,
        ImageKind::Read => Operation::Read,
        ImageKind::Write | ImageKind::Size => return None,
    };
    let lod = match operation {
        _ if access.has(image::LOD) && arguments[image::LOD] != Operand::ZERO => LodSource::Operand,
        _ if access.has(image::LOD) => LodSource::Zero,
        Operation::Gather(_) | Operation::Read => LodSource::Zero,
        _ if access.has(image::GRADIENT_X) => LodSource::Gradients,
        _ if access.has(image::BIAS) => LodSource::BiasedDerivatives,
        _ => LodSource::Derivatives,
    };
    Some(Instruction {
        operation,
        lod,
        has_min_lod: access.has(image::MIN_LOD),
        has_reference: access.has(image::REFERENCE),
        has_offset: access.has(image::OFFSET),
        has_sample: access.has(image::SAMPLE),
        unused: access.unused,
    })
}

/// Where `image` has one of a routine's inputs.
#[inline]
pub fn operand_position(input: Input) -> usize {
    match input {
        Input::Coordinate(axis) => image::COORDINATES + axis % 4,
        Input::Lod => image::LOD,
        Input::Bias => image::BIAS,
        Input::MinLod => image::MIN_LOD,
        Input::Reference => image::REFERENCE,
        Input::Sample => image::SAMPLE,
        Input::Offset(axis) => image::OFFSET + axis % 3,
        Input::GradientX(axis) => image::GRADIENT_X + axis % 3,
        Input::GradientY(axis) => image::GRADIENT_Y + axis % 3,
    }
}
