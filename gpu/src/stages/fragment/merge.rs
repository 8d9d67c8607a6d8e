//! Merges a wave's colours into one attachment.

use super::blend::Equation;
use super::bytes::ByteBlend;
use super::floats::FloatBlend;
use super::quads::Quads;
use super::{bytes, floats};
use crate::command::state::{ColorSource, GraphicsState};
use crate::data::plan::draw::Shape;
use crate::data::plan::fragment_interface::{Color, FragmentInterface};
use crate::data::tile::attachments::Attachments;
use crate::data::tile::layout::Plane;
use ash::vk;
use simd::{F32, Lanes, Level, Simd, VECTORS, vector_bits};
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
#[derive(Clone, Copy)]
pub(super) struct Outputs<'a> {
    pub registers: &'a [Lanes],
    /// The alpha of location zero, times the coverage of a smooth line.
    pub smoothed_alpha: &'a Lanes,
    pub quads: &'a Quads,
    pub covered: &'a [u64],
}

#[derive(Clone, Copy)]
enum Channel {
    Register(u32),
    Constant(&'static Lanes),
    SmoothedAlpha,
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
    fn color(&self, [red, green, blue, alpha]: [Channel; 4]) -> [&'a Lanes; 4] {
        [self.channel(red), self.channel(green), self.channel(blue), self.channel(alpha)]
    }
}

#[derive(Clone, Copy)]
enum Operation {
    Replace,
    Logic(vk::LogicOp),
    Blend(Equation),
    /// These two are for four 8-bit channels, UNORM or sRGB, and take their source in the order of the bytes.
    ReplaceBytes,
    BlendBytes(ByteBlend),
    BlendFloats(FloatBlend),
}

pub(crate) struct Target {
    pub slot: usize,
    pub channels: vk::ColorComponentFlags,
    format: &'static Format,
    sources: [[Channel; 4]; 2],
    /// The bits of each word that are written.
    bits: [u32; 4],
    operation: Operation,
}

impl Target {
    /// `None` if nothing is written to the attachment.
    pub fn new(
        slot: usize,
        format: &'static Format,
        state: &GraphicsState,
        interface: &FragmentInterface,
        shape: Shape,
    ) -> Option<Target> {
        let (blend, own) = (&state.blend, &state.blend.attachments[slot]);
        let location = match own.source {
            ColorSource::Own => slot,
            ColorSource::Location(location) => location as usize,
            ColorSource::Unused => return None,
        };
        let color = *interface.colors.get(location).filter(|color| color.iter().any(Option::is_some))?;
        let channels = own.equation.color_write_mask & vk::ColorComponentFlags::RGBA;
        let bits =
            if channels == vk::ColorComponentFlags::RGBA { [u32::MAX; 4] } else { format.channel_mask(channels) };
        if own.write_disabled || bits == [0; 4] {
            return None;
        }
        let integer = matches!(format.numeric, Numeric::Uint | Numeric::Sint);
        let source = |color: Color| {
            let mut channels =
                color.map(|register| register.map_or(Channel::Constant(&Lanes::ZERO), |it| Channel::Register(it.0)));
            if !integer && (state.multisample.alpha_to_one || color[3].is_none()) {
                channels[3] = Channel::Constant(&ONES);
            }
            channels
        };
        let mut sources = [source(color), source(interface.second_source)];
        if shape == Shape::SmoothLine && location == 0 && !integer {
            sources[0][3] = Channel::SmoothedAlpha;
        }
        let mut operation = match format.numeric {
            Numeric::Srgb | Numeric::Ufloat | Numeric::Sfloat if blend.logic_op_enable => Operation::Replace,
            _ if blend.logic_op_enable => Operation::Logic(blend.logic_op),
            _ if integer || own.equation.blend_enable == vk::FALSE => Operation::Replace,
            numeric => {
                let equation = Equation::new(own, blend.constants, numeric);
                FloatBlend::new(equation, format).map_or(Operation::Blend(equation), Operation::BlendFloats)
            }
        };
        if let Some(on_bytes) = operation.on_bytes(format) {
            operation = on_bytes;
            sources[0].swap(0, usize::from(format.shifts[0] / 8));
        }
        Some(Target { slot, channels, format, sources, bits, operation })
    }

    #[inline(always)]
    pub fn replaces(&self) -> bool {
        matches!(self.operation, Operation::Replace | Operation::ReplaceBytes)
    }

    #[inline(always)]
    pub(super) fn merge<S: Simd>(&self, simd: S, outputs: Outputs, scratch: &mut Scratch, tile: &mut Attachments) {
        match (&self.operation, self.format.numeric) {
            (Operation::ReplaceBytes, Numeric::Unorm) => self.merge_bytes::<S, false>(simd, None, outputs, tile),
            (Operation::BlendBytes(blend), Numeric::Unorm) => {
                self.merge_bytes::<S, false>(simd, Some(blend), outputs, tile)
            }
            (Operation::ReplaceBytes, _) => self.merge_bytes::<S, true>(simd, None, outputs, tile),
            (Operation::BlendBytes(blend), _) => self.merge_bytes::<S, true>(simd, Some(blend), outputs, tile),
            (Operation::BlendFloats(blend), _) => {
                let source = outputs.color(self.sources[0]);
                for (sample, &lanes) in outputs.covered.iter().enumerate() {
                    let wave = floats::Wave { source, quads: outputs.quads, lanes, bits: self.bits };
                    blend.merge(simd, &wave, tile.planes(self.slot, sample));
                }
            }
            _ => self.merge_any(simd, &outputs, scratch, tile),
        }
    }

    #[inline(always)]
    fn merge_any<S: Simd>(&self, simd: S, outputs: &Outputs, scratch: &mut Scratch, tile: &mut Attachments) {
        let (source, words) = (outputs.color(self.sources[0]), self.format.words());
        if !matches!(self.operation, Operation::Blend(_)) {
            let packed = if self.replaces() { &mut scratch.result } else { &mut scratch.source };
            self.format.pack(simd.level(), source, &mut packed[..words]);
        }
        let mut has_result = false;
        for (sample, &lanes) in outputs.covered.iter().enumerate().filter(|(_, lanes)| **lanes != 0) {
            let planes = tile.planes(self.slot, sample);
            // A function of its own keeps the compiler from preparing for many rounds, where there is usually one.
            simd.enter(
                #[inline(always)]
                || self.merge_sample(simd, outputs, lanes, has_result, scratch, planes),
            );
            has_result = true;
        }
    }

    /// With `has_result`, the scratch holds what an earlier sample became.
    #[inline(always)]
    fn merge_sample<S: Simd>(
        &self,
        simd: S,
        outputs: &Outputs,
        lanes: u64,
        has_result: bool,
        scratch: &mut Scratch,
        planes: &mut [Plane],
    ) {
        if !self.replaces() {
            let words = self.format.words();
            load(simd, outputs.quads, planes, &mut scratch.stored);
            // Inside a primitive, the samples of a pixel are usually equal.
            if !has_result || scratch.stored[..words] != scratch.previous[..words] {
                self.combine(simd.level(), outputs, scratch);
                if outputs.covered.len() > 1 {
                    scratch.previous[..words].copy_from_slice(&scratch.stored[..words]);
                }
            }
        }
        self.store(simd, outputs.quads, &scratch.result, lanes, planes);
    }

    fn combine(&self, level: Level, outputs: &Outputs, scratch: &mut Scratch) {
        let words = self.format.words();
        match &self.operation {
            Operation::Logic(operation) => {
                for word in 0..words {
                    let (source, stored) = (&scratch.source[word], &scratch.stored[word]);
                    scratch.result[word] = Lanes::from_fn(|lane| logic(*operation, source.0[lane], stored.0[lane]));
                }
            }
            Operation::Blend(equation) => {
                self.format.unpack(level, &scratch.stored[..words], &mut scratch.color);
                let sources = [outputs.color(self.sources[0]), outputs.color(self.sources[1])];
                equation.blend(level, &sources, &mut scratch.color);
                self.format.pack(level, scratch.color.each_ref(), &mut scratch.result[..words]);
            }
            _ => {}
        }
    }

    #[inline(always)]
    fn store<S: Simd>(&self, simd: S, quads: &Quads, words: &[Lanes; 4], lanes: u64, planes: &mut [Plane]) {
        let whole = quads.whole_blocks().filter(|_| lanes == u64::MAX);
        for ((plane, word), bits) in planes.iter_mut().zip(words).zip(self.bits) {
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
        &self,
        simd: S,
        blend: Option<&ByteBlend>,
        outputs: Outputs,
        tile: &mut Attachments,
    ) {
        let Outputs { quads, covered, .. } = outputs;
        let (source, bits) = (outputs.color(self.sources[0]), self.bits[0]);
        let Some(planes) = tile.samples(self.slot).get_mut(..covered.len()) else { return };
        if let ([u64::MAX], [plane], Some(blocks), u32::MAX) = (covered, &mut *planes, quads.whole_blocks(), bits) {
            for (vector, block) in blocks.into_iter().enumerate() {
                let color = clamped(simd, source, vector);
                plane.set(
                    block,
                    match blend {
                        Some(blend) => blend.prepare::<S, SRGB>(color).over(plane.get(simd, block)),
                        None => bytes::pack::<S, SRGB>(color),
                    },
                );
            }
            return;
        }
        let any = covered.iter().fold(0, |any, lanes| any | lanes);
        for vector in 0..VECTORS {
            if vector_bits(any, vector) == 0 {
                continue;
            }
            let color = clamped(simd, source, vector);
            let Some(blend) = blend else {
                let result = bytes::pack::<S, SRGB>(color);
                for (plane, &lanes) in planes.iter_mut().zip(covered) {
                    quads.store(plane, vector, result, vector_bits(lanes, vector), bits);
                }
                continue;
            };
            let prepared = blend.prepare::<S, SRGB>(color);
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
}

impl Operation {
    fn on_bytes(&self, format: &Format) -> Option<Operation> {
        match self {
            _ if !format.is_rgba8() => None,
            Operation::Replace => Some(Operation::ReplaceBytes),
            Operation::Blend(equation) => ByteBlend::new(equation).map(Operation::BlendBytes),
            _ => None,
        }
    }
}

#[inline(always)]
fn clamped<S: Simd>(simd: S, source: [&Lanes; 4], vector: usize) -> [F32<S>; 4] {
    let mut color = [simd.f32(0.0); 4];
    for channel in 0..4 {
        color[channel] = source[channel].f32(simd, vector).clamp(0.0, 1.0);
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
