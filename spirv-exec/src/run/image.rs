//! Hands image instructions to `texel`, once for each descriptor that the lanes use.

use super::frame::lanes_for;
use super::interpreter::Context;
use crate::code::Operand;
use crate::ir::{ImageAccess, ImageKind, image};
use simd::{Lanes, Level, Simd, VECTORS, dispatch, vector_bits};
use texel::{Lod, Sample, Sampler, TexelAddress, View};

/// Room for operands that are not in vector registers, and for results.
#[derive(Default)]
pub struct ImageScratch {
    operands: [Lanes; image::OPERANDS],
    results: [Lanes; 4],
}

static ZERO: Lanes = Lanes::ZERO;

impl Context<'_, '_> {
    pub fn image(&mut self, access: ImageAccess, arguments: &[Operand], results: &[Operand]) {
        if access.kind == ImageKind::Size {
            return self.image_size(access, arguments, results);
        }
        let (view, sampler) = (arguments[image::VIEW], arguments[image::SAMPLER]);
        let all = if access.kind == ImageKind::Write { self.active & !self.helpers } else { self.active };
        let mut lanes = all;
        while lanes != 0 {
            let (first, frame, level) = (lanes.trailing_zeros() as usize, &mut self.frame, self.level);
            let group = frame.agreeing(sampler, frame.agreeing(view, lanes));
            lanes &= !group;
            let ImageScratch { operands: spreads, results: texel } = &mut *self.image_scratch;
            let mut operands = [&ZERO; image::OPERANDS];
            for ((operand, &argument), spread) in
                operands.iter_mut().zip(arguments).zip(spreads).skip(image::COORDINATES)
            {
                if !argument.is_scalar() {
                    *operand = frame.register(argument);
                } else if argument != Operand::ZERO {
                    *spread = frame.spread(argument);
                    *operand = spread;
                }
            }
            let descriptors =
                (self.resources.view(frame.word(view, first)), self.resources.sampler(frame.word(sampler, first)));
            perform(level, access, descriptors, &operands, group, texel);
            // Results may take the registers of operands that later lanes need, so only these lanes are written.
            let written = if group == all { u64::MAX } else { group };
            dispatch!(level, simd => for (channel, &result) in texel.iter().zip(results) {
                let register = frame.register_mut(result);
                for vector in 0..VECTORS {
                    let mask = simd.mask(vector_bits(written, vector));
                    register.set(vector, mask.select(channel.u32(simd, vector), register.u32(simd, vector)));
                }
            });
        }
    }

    fn image_size(&mut self, access: ImageAccess, arguments: &[Operand], results: &[Operand]) {
        for lane in lanes_for(results[0], self.active) {
            let view = self.resources.view(self.frame.word(arguments[image::VIEW], lane));
            let [width, height, depth] =
                view.size(arguments.get(image::LOD).map_or(0, |&lod| self.frame.word(lod, lane)));
            let count = if access.has(image::SAMPLE) { view.samples() } else { view.levels() };
            for (&result, word) in results.iter().zip([width, height, depth, count]) {
                self.frame.set_word(result, lane, word);
            }
        }
    }
}

fn perform(
    level: Level,
    access: ImageAccess,
    (view, sampler): (&View, Option<&Sampler>),
    operands: &[&Lanes; image::OPERANDS],
    lanes: u64,
    texel: &mut [Lanes; 4],
) {
    let optional = |position: usize| access.has(position).then_some(operands[position]);
    let three = |first: usize| [0, 1, 2].map(|index| operands[first + index]);
    let four = |first: usize| [0, 1, 2, 3].map(|index| operands[first + index]);
    let address = || TexelAddress {
        coordinates: three(image::COORDINATES),
        lod: optional(image::LOD),
        sample: optional(image::SAMPLE),
    };
    match (access.kind, sampler) {
        (ImageKind::Read, _) => view.read(level, &address(), lanes, texel.each_mut()),
        (ImageKind::Write, _) => view.write(level, &address(), lanes, four(image::TEXEL)),
        (_, None) => *texel = Default::default(),
        (ImageKind::QueryLod, Some(sampler)) => {
            let [accessed, computed, ..] = texel;
            view.query_lod(level, sampler, four(image::COORDINATES), [accessed, computed]);
        }
        (kind, Some(sampler)) => {
            let gather = if let ImageKind::Gather(component) = kind { Some(component.into()) } else { None };
            let lod = match optional(image::LOD) {
                Some(lod) => Lod::Explicit(lod),
                None if gather.is_some() => Lod::Explicit(&ZERO),
                None if access.has(image::GRADIENT_X) => {
                    Lod::Gradients { x: three(image::GRADIENT_X), y: three(image::GRADIENT_Y) }
                }
                None => Lod::Implicit { bias: optional(image::BIAS) },
            };
            let request = Sample {
                coordinates: four(image::COORDINATES),
                lod,
                min_lod: optional(image::MIN_LOD),
                reference: optional(image::REFERENCE),
                offset: access.has(image::OFFSET).then(|| three(image::OFFSET)),
                gather,
            };
            view.sample(level, sampler, &request, lanes, texel.each_mut());
        }
    }
}
