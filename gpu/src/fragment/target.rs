//! Merges a wave's colours into one attachment.

use super::blend::{ByteBlend, Equation};
use super::interface::{Color, FragmentInterface};
use super::quads::Quads;
use crate::tile::{Attachments, Plane};
use crate::{Blend, ColorSource};
use ash::vk;
use simd::{Lanes, Level, Simd, VECTORS, Vector, dispatch, vector_bits};
use texel::{Format, Numeric};

static ONES: Lanes = Lanes::splat(1f32.to_bits());

#[derive(Default)]
pub(super) struct Scratch {
    source: [Lanes; 4],
    stored: [Lanes; 4],
    previous: [Lanes; 4],
    color: [Lanes; 4],
    result: [Lanes; 4],
}

/// What the shader left, and where it goes.
pub(super) struct Outputs<'a> {
    pub registers: &'a [Lanes],
    /// Replaces the alpha of location zero.
    pub first_alpha: Option<&'a Lanes>,
    pub alpha_to_one: bool,
    pub quads: &'a Quads,
    pub covered: &'a [u64],
}

#[derive(Clone, Copy)]
enum Operation {
    Replace,
    Logic(vk::LogicOp),
    Blend(Equation),
}

pub(crate) struct Target {
    pub slot: usize,
    pub channels: vk::ColorComponentFlags,
    format: &'static Format,
    location: usize,
    sources: [Color; 2],
    /// The bits of each word that are written.
    bits: [u32; 4],
    operation: Operation,
    /// The same operation in registers, for the usual formats and equations.
    bytes: Option<ByteBlend>,
}

impl Target {
    /// `None` if nothing is written to the attachment.
    pub fn new(slot: usize, format: &'static Format, blend: &Blend, interface: &FragmentInterface) -> Option<Target> {
        let state = &blend.attachments[slot];
        let location = match state.source {
            ColorSource::Own => slot,
            ColorSource::Location(location) => location as usize,
            ColorSource::Unused => return None,
        };
        let source = *interface.colors.get(location).filter(|color| color.iter().any(Option::is_some))?;
        let channels = state.equation.color_write_mask & vk::ColorComponentFlags::RGBA;
        let bits =
            if channels == vk::ColorComponentFlags::RGBA { [u32::MAX; 4] } else { format.channel_mask(channels) };
        if state.write_disabled || bits == [0; 4] {
            return None;
        }
        let operation = match format.numeric {
            Numeric::Srgb | Numeric::Ufloat | Numeric::Sfloat if blend.logic_op_enable => Operation::Replace,
            _ if blend.logic_op_enable => Operation::Logic(blend.logic_op),
            Numeric::Uint | Numeric::Sint => Operation::Replace,
            _ if state.equation.blend_enable == vk::FALSE => Operation::Replace,
            numeric => Operation::Blend(Equation::new(state, blend.constants, numeric)),
        };
        let bytes = match &operation {
            Operation::Replace => ByteBlend::new(format, None),
            Operation::Blend(equation) => ByteBlend::new(format, Some(equation)),
            Operation::Logic(_) => None,
        };
        Some(Target {
            slot,
            channels,
            format,
            location,
            sources: [source, interface.second_source],
            bits,
            operation,
            bytes,
        })
    }

    pub fn replaces(&self) -> bool {
        matches!(self.operation, Operation::Replace)
    }

    fn source<'a>(&self, outputs: &Outputs<'a>, index: usize) -> [&'a Lanes; 4] {
        let integer = matches!(self.format.numeric, Numeric::Uint | Numeric::Sint);
        let mut color = self.sources[index].map(|register| match register {
            Some(register) => &outputs.registers[register.0 as usize],
            None => &Lanes::ZERO,
        });
        if !integer {
            let changed = outputs.first_alpha.filter(|_| self.location == 0 && index == 0);
            let one = (outputs.alpha_to_one || self.sources[index][3].is_none()).then_some(&ONES);
            color[3] = changed.or(one).unwrap_or(color[3]);
        }
        color
    }

    pub(super) fn merge(&self, level: Level, outputs: &Outputs, scratch: &mut Scratch, tile: &mut Attachments) {
        let (source, words) = (self.source(outputs, 0), self.format.words());
        if let Some(bytes) = &self.bytes {
            return dispatch!(level, simd => self.merge_bytes(simd, bytes, source, outputs, tile));
        }
        if !matches!(self.operation, Operation::Blend(_)) {
            let packed = if self.replaces() { &mut scratch.result } else { &mut scratch.source };
            self.format.pack(level, source, &mut packed[..words]);
        }
        let mut has_result = false;
        for (sample, &lanes) in outputs.covered.iter().enumerate().filter(|(_, lanes)| **lanes != 0) {
            let planes = tile.planes(self.slot, sample);
            if !self.replaces() {
                dispatch!(level, simd => load(simd, outputs.quads, planes, &mut scratch.stored));
                // Inside a primitive, the samples of a pixel are usually equal.
                if !has_result || scratch.stored[..words] != scratch.previous[..words] {
                    self.combine(level, outputs, source, scratch);
                    if outputs.covered.len() > 1 {
                        scratch.previous[..words].copy_from_slice(&scratch.stored[..words]);
                    }
                    has_result = true;
                }
            }
            dispatch!(level, simd => self.store(simd, outputs.quads, &scratch.result, lanes, planes));
        }
    }

    fn combine(&self, level: Level, outputs: &Outputs, source: [&Lanes; 4], scratch: &mut Scratch) {
        let words = self.format.words();
        match &self.operation {
            Operation::Replace => {}
            Operation::Logic(operation) => {
                for word in 0..words {
                    let (source, stored) = (&scratch.source[word], &scratch.stored[word]);
                    scratch.result[word] = Lanes::from_fn(|lane| logic(*operation, source.0[lane], stored.0[lane]));
                }
            }
            Operation::Blend(equation) => {
                self.format.unpack(level, &scratch.stored[..words], &mut scratch.color);
                equation.blend(level, [source, self.source(outputs, 1)], &mut scratch.color);
                self.format.pack(level, scratch.color.each_ref(), &mut scratch.result[..words]);
            }
        }
    }

    #[inline(always)]
    fn store<S: Simd>(&self, simd: S, quads: &Quads, words: &[Lanes; 4], lanes: u64, planes: &mut [Plane]) {
        for ((plane, word), bits) in planes.iter_mut().zip(words).zip(self.bits) {
            for vector in (0..VECTORS).filter(|&vector| vector_bits(lanes, vector) != 0) {
                quads.store(plane, vector, word.u32(simd, vector), vector_bits(lanes, vector), bits);
            }
        }
    }

    #[inline(always)]
    fn merge_bytes<S: Simd>(
        &self,
        simd: S,
        blend: &ByteBlend,
        source: [&Lanes; 4],
        outputs: &Outputs,
        tile: &mut Attachments,
    ) {
        let (any, quads) = (outputs.covered.iter().fold(0, |any, lanes| any | lanes), outputs.quads);
        let planes = tile.samples(self.slot);
        for vector in (0..VECTORS).filter(|&vector| vector_bits(any, vector) != 0) {
            let prepared = blend.prepare(simd, source, vector);
            let (mut previous, mut result) = (None, simd.u32(0));
            if self.replaces() {
                result = ByteBlend::pack(prepared.added);
            }
            for (plane, &lanes) in planes.iter_mut().zip(outputs.covered) {
                if !self.replaces() {
                    let stored = quads.load(simd, plane, vector);
                    if !matches!(previous, Some(previous) if stored.eq(previous).all()) {
                        (previous, result) = (Some(stored), prepared.over(stored));
                    }
                }
                quads.store(plane, vector, result.as_u32(), vector_bits(lanes, vector), self.bits[0]);
            }
        }
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, quads: &Quads, planes: &[Plane], words: &mut [Lanes; 4]) {
    for (plane, word) in planes.iter().zip(words) {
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
