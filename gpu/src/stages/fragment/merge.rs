//! Merges a wave's colours into one attachment.

use super::blend::blend_colors;
use super::quads::Quads;
use super::{bytes, floats};
use crate::data::plan::blend::ByteBlend;
use crate::data::plan::color_target::{Channel, ColorTarget, MergeOperation};
use crate::data::tile::attachments::Attachments;
use crate::data::tile::layout::Plane;
use ash::vk;
use simd::{F32, Lanes, Level, Simd, VECTORS, vector_bits};
use texel::Numeric;

#[derive(Default)]
pub(super) struct MergeScratch {
    source: [Lanes; 4],
    stored: [Lanes; 4],
    previous: [Lanes; 4],
    color: [Lanes; 4],
    result: [Lanes; 4],
}

/// What the shader left, and where it goes.
#[derive(Clone, Copy)]
pub(super) struct Outputs<'a> {
    pub registers: &'a [Lanes],
    /// The alpha of location zero, times the coverage of a smooth line.
    pub smoothed_alpha: &'a Lanes,
    pub quads: &'a Quads,
    pub covered: &'a [u64],
}

impl<'a> Outputs<'a> {
    #[inline(always)]
    fn channel(&self, channel: Channel) -> &'a Lanes {
        match channel {
            Channel::Register(register) => &self.registers[register as usize],
            Channel::Constant(lanes) => lanes,
            Channel::SmoothedAlpha => self.smoothed_alpha,
        }
    }

    #[inline(always)]
    pub fn color(&self, [red, green, blue, alpha]: [Channel; 4]) -> [&'a Lanes; 4] {
        [self.channel(red), self.channel(green), self.channel(blue), self.channel(alpha)]
    }
}

#[inline(always)]
pub(super) fn merge_color<S: Simd>(
    target: &ColorTarget,
    simd: S,
    outputs: &Outputs,
    scratch: &mut MergeScratch,
    tile: &mut Attachments,
) {
    match (&target.operation, target.format.numeric) {
        (MergeOperation::ReplaceBytes, Numeric::Unorm) => merge_bytes::<S, false>(target, simd, None, outputs, tile),
        (MergeOperation::BlendBytes(blend), Numeric::Unorm) => {
            merge_bytes::<S, false>(target, simd, Some(blend), outputs, tile)
        }
        (MergeOperation::ReplaceBytes, _) => merge_bytes::<S, true>(target, simd, None, outputs, tile),
        (MergeOperation::BlendBytes(blend), _) => merge_bytes::<S, true>(target, simd, Some(blend), outputs, tile),
        (MergeOperation::BlendFloats(blend), _) => {
            let source = outputs.color(target.sources[0]);
            for (sample, &lanes) in outputs.covered.iter().enumerate() {
                let wave = floats::BlendInput { source, quads: outputs.quads, lanes, bits: target.bits };
                floats::merge_floats(blend, simd, &wave, tile.planes(target.slot, sample));
            }
        }
        _ => merge_any(target, simd, outputs, scratch, tile),
    }
}

#[inline(always)]
fn merge_any<S: Simd>(
    target: &ColorTarget,
    simd: S,
    outputs: &Outputs,
    scratch: &mut MergeScratch,
    tile: &mut Attachments,
) {
    let (source, words) = (outputs.color(target.sources[0]), target.format.words());
    if !matches!(target.operation, MergeOperation::Blend(_)) {
        let packed = if target.replaces() { &mut scratch.result } else { &mut scratch.source };
        target.format.pack(simd.level(), source, &mut packed[..words]);
    }
    let mut has_result = false;
    for (sample, &lanes) in outputs.covered.iter().enumerate().filter(|(_, lanes)| **lanes != 0) {
        let planes = tile.planes(target.slot, sample);
        // A function of its own keeps the compiler from preparing for many rounds, where there is usually one.
        simd.enter(
            #[inline(always)]
            || merge_sample(target, simd, outputs, lanes, has_result, scratch, planes),
        );
        has_result = true;
    }
}

/// With `has_result`, the scratch holds what an earlier sample became.
#[inline(always)]
fn merge_sample<S: Simd>(
    target: &ColorTarget,
    simd: S,
    outputs: &Outputs,
    lanes: u64,
    has_result: bool,
    scratch: &mut MergeScratch,
    planes: &mut [Plane],
) {
    if !target.replaces() {
        let words = target.format.words();
        load(simd, outputs.quads, planes, &mut scratch.stored);
        // Inside a primitive, the samples of a pixel are usually equal.
        if !has_result || scratch.stored[..words] != scratch.previous[..words] {
            combine(target, simd.level(), outputs, scratch);
            if outputs.covered.len() > 1 {
                scratch.previous[..words].copy_from_slice(&scratch.stored[..words]);
            }
        }
    }
    store(target, simd, outputs.quads, &scratch.result, lanes, planes);
}

fn combine(target: &ColorTarget, level: Level, outputs: &Outputs, scratch: &mut MergeScratch) {
    let words = target.format.words();
    match &target.operation {
        MergeOperation::Logic(operation) => {
            for word in 0..words {
                let (source, stored) = (&scratch.source[word], &scratch.stored[word]);
                scratch.result[word] = Lanes::from_fn(|lane| logic(*operation, source.0[lane], stored.0[lane]));
            }
        }
        MergeOperation::Blend(equation) => {
            target.format.unpack(level, &scratch.stored[..words], &mut scratch.color);
            let sources = [outputs.color(target.sources[0]), outputs.color(target.sources[1])];
            blend_colors(equation, level, &sources, &mut scratch.color);
            target.format.pack(level, scratch.color.each_ref(), &mut scratch.result[..words]);
        }
        _ => {}
    }
}

#[inline(always)]
fn store<S: Simd>(target: &ColorTarget, simd: S, quads: &Quads, words: &[Lanes; 4], lanes: u64, planes: &mut [Plane]) {
    let whole = quads.whole_blocks().filter(|_| lanes == u64::MAX);
    for ((plane, word), bits) in planes.iter_mut().zip(words).zip(target.bits) {
        if let (Some(blocks), u32::MAX) = (whole, bits) {
            for (vector, block) in blocks.into_iter().enumerate() {
                plane.set(block, word.u32(simd, vector));
            }
            continue;
        }
        for vector in (0..VECTORS).filter(|&vector| vector_bits(lanes, vector) != 0) {
            quads.store(plane, vector, word.u32(simd, vector), vector_bits(lanes, vector), bits);
        }
    }
}

#[inline(always)]
fn merge_bytes<S: Simd, const SRGB: bool>(
    target: &ColorTarget,
    simd: S,
    blend: Option<&ByteBlend>,
    outputs: &Outputs,
    tile: &mut Attachments,
) {
    let &Outputs { quads, covered, .. } = outputs;
    let (source, bits) = (outputs.color(target.sources[0]), target.bits[0]);
    let Some(planes) = tile.samples(target.slot).get_mut(..covered.len()) else { return };
    if let ([u64::MAX], [plane], Some(blocks), u32::MAX) = (covered, &mut *planes, quads.whole_blocks(), bits) {
        for (vector, &block) in blocks.iter().enumerate() {
            let color = color_of(simd, source, vector);
            plane.set(
                block,
                match blend {
                    Some(blend) => bytes::prepare::<S, SRGB>(blend, color).over(plane.get(simd, block)),
                    None => bytes::pack::<S, SRGB>(color),
                },
            );
        }
        return;
    }
    simd.enter(
        #[inline(always)]
        || merge_some_bytes::<S, SRGB>(simd, blend, source, bits, outputs, planes),
    );
}

/// As `merge_bytes`, for any quads, samples and bits.
#[inline(always)]
fn merge_some_bytes<S: Simd, const SRGB: bool>(
    simd: S,
    blend: Option<&ByteBlend>,
    source: [&Lanes; 4],
    bits: u32,
    &Outputs { quads, covered, .. }: &Outputs,
    planes: &mut [Plane],
) {
    let any = covered.iter().fold(0, |any, lanes| any | lanes);
    for vector in 0..VECTORS {
        if vector_bits(any, vector) == 0 {
            continue;
        }
        let color = color_of(simd, source, vector);
        let Some(blend) = blend else {
            let result = bytes::pack::<S, SRGB>(color);
            quads.store_samples(planes, vector, result, covered, bits);
            continue;
        };
        let prepared = bytes::prepare::<S, SRGB>(blend, color);
        let (mut previous, mut result) = (simd.u32(0), simd.u32(0));
        for (sample, (plane, &lanes)) in planes.iter_mut().zip(covered).enumerate() {
            let stored = quads.load(simd, plane, vector);
            if sample == 0 || stored.ne(previous).any() {
                (previous, result) = (stored, prepared.over(stored));
            }
            quads.store(plane, vector, result, vector_bits(lanes, vector), bits);
        }
    }
}

#[inline(always)]
fn color_of<S: Simd>(simd: S, source: [&Lanes; 4], vector: usize) -> [F32<S>; 4] {
    let mut color = [simd.f32(0.0); 4];
    for channel in 0..4 {
        color[channel] = source[channel].f32(simd, vector);
    }
    color
}

#[inline(always)]
fn load<S: Simd>(simd: S, quads: &Quads, planes: &[Plane], words: &mut [Lanes; 4]) {
    for (plane, word) in planes.iter().zip(words) {
        if let Some(blocks) = quads.whole_blocks() {
            for (vector, block) in blocks.into_iter().enumerate() {
                word.set(vector, plane.get(simd, block));
            }
            continue;
        }
        for vector in 0..VECTORS {
            word.set(vector, quads.load(simd, plane, vector));
        }
    }
}

/// The four bits of `VkLogicOp` are its truth table.
#[inline(always)]
fn logic(operation: vk::LogicOp, source: u32, stored: u32) -> u32 {
    let when = |bit: i32, case: u32| if operation.as_raw() & bit != 0 { case } else { 0 };
    when(1, source & stored) | when(2, source & !stored) | when(4, !source & stored) | when(8, !source & !stored)
}
