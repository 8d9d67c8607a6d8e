//! Blend equations.

use super::advanced_blend;
use crate::{AdvancedBlend, AttachmentBlend};
use ash::vk::{BlendFactor as Factor, BlendOp};
use simd::{F32, Lanes, Level, Simd, U32, VECTORS, Vector, WAVE, dispatch};
use texel::Numeric;

#[derive(Clone, Copy)]
struct Term {
    source: Factor,
    destination: Factor,
    operation: BlendOp,
}

#[derive(Clone, Copy)]
pub(super) struct Equation {
    color: Term,
    alpha: Term,
    advanced: AdvancedBlend,
    constants: [f32; 4],
    /// What colours are clamped to, for a fixed-point attachment.
    range: Option<[f32; 2]>,
}

/// The operands of one vector.
struct Operands<S: Simd> {
    sources: [[F32<S>; 4]; 2],
    destination: [F32<S>; 4],
}

impl Equation {
    pub fn new(state: &AttachmentBlend, constants: [f32; 4], numeric: Numeric) -> Equation {
        let range = match numeric {
            Numeric::Unorm | Numeric::Srgb => Some([0.0, 1.0]),
            Numeric::Snorm => Some([-1.0, 1.0]),
            _ => None,
        };
        let given = &state.equation;
        Equation {
            color: Term {
                source: given.src_color_blend_factor,
                destination: given.dst_color_blend_factor,
                operation: given.color_blend_op,
            },
            alpha: Term {
                source: given.src_alpha_blend_factor,
                destination: given.dst_alpha_blend_factor,
                operation: given.alpha_blend_op,
            },
            advanced: state.advanced,
            constants: constants.map(|value| range.map_or(value, |[least, greatest]| value.clamp(least, greatest))),
            range,
        }
    }

    /// Blends the first source, and for dual-source factors the second, into `color`.
    pub fn blend(&self, level: Level, sources: [[&Lanes; 4]; 2], color: &mut [Lanes; 4]) {
        if self.color.operation.as_raw() <= BlendOp::MAX.as_raw() {
            return dispatch!(level, simd => self.blend_vectors(simd, &sources, color));
        }
        for lane in 0..WAVE {
            let source = sources[0].map(|channel| f32::from_bits(channel.0[lane]));
            let source = source.map(|value| self.range.map_or(value, |[least, greatest]| value.clamp(least, greatest)));
            let destination = color.each_ref().map(|channel| f32::from_bits(channel.0[lane]));
            let result = advanced_blend::blend(self.color.operation, self.advanced, source, destination);
            color.iter_mut().zip(result).for_each(|(channel, value)| channel.0[lane] = value.to_bits());
        }
    }

    #[inline(always)]
    fn clamp<S: Simd>(&self, value: F32<S>) -> F32<S> {
        match self.range {
            Some([least, greatest]) => value.clamp(least, greatest),
            None => value,
        }
    }

    #[inline(always)]
    fn blend_vectors<S: Simd>(&self, simd: S, sources: &[[&Lanes; 4]; 2], color: &mut [Lanes; 4]) {
        for vector in 0..VECTORS {
            let mut operands = Operands { sources: [[simd.f32(0.0); 4]; 2], destination: [simd.f32(0.0); 4] };
            for channel in 0..4 {
                operands.sources[0][channel] = self.clamp(sources[0][channel].f32(simd, vector));
                operands.sources[1][channel] = self.clamp(sources[1][channel].f32(simd, vector));
                operands.destination[channel] = color[channel].f32(simd, vector);
            }
            for (channel, result) in color.iter_mut().enumerate() {
                let term = if channel == 3 { self.alpha } else { self.color };
                let (source, destination) = (operands.sources[0][channel], operands.destination[channel]);
                let added = self.weigh(source, term.source, &operands, channel);
                let kept = self.weigh(destination, term.destination, &operands, channel);
                let value = match term.operation {
                    BlendOp::SUBTRACT => added - kept,
                    BlendOp::REVERSE_SUBTRACT => kept - added,
                    BlendOp::MIN => source.min(destination),
                    BlendOp::MAX => source.max(destination),
                    _ => added + kept,
                };
                result.set(vector, value);
            }
        }
    }

    /// A factor of zero drops its operand even if that is infinite or NaN.
    #[inline(always)]
    fn weigh<S: Simd>(&self, value: F32<S>, factor: Factor, operands: &Operands<S>, channel: usize) -> F32<S> {
        let (simd, Operands { sources: [source, second], destination }) = (value.simd(), operands);
        let (base, inverted) = match factor {
            Factor::ZERO => return simd.f32(0.0),
            Factor::SRC_COLOR | Factor::ONE_MINUS_SRC_COLOR => (source[channel], factor != Factor::SRC_COLOR),
            Factor::DST_COLOR | Factor::ONE_MINUS_DST_COLOR => (destination[channel], factor != Factor::DST_COLOR),
            Factor::SRC_ALPHA | Factor::ONE_MINUS_SRC_ALPHA => (source[3], factor != Factor::SRC_ALPHA),
            Factor::DST_ALPHA | Factor::ONE_MINUS_DST_ALPHA => (destination[3], factor != Factor::DST_ALPHA),
            Factor::SRC1_COLOR | Factor::ONE_MINUS_SRC1_COLOR => (second[channel], factor != Factor::SRC1_COLOR),
            Factor::SRC1_ALPHA | Factor::ONE_MINUS_SRC1_ALPHA => (second[3], factor != Factor::SRC1_ALPHA),
            Factor::CONSTANT_COLOR | Factor::ONE_MINUS_CONSTANT_COLOR => {
                (simd.f32(self.constants[channel]), factor != Factor::CONSTANT_COLOR)
            }
            Factor::CONSTANT_ALPHA | Factor::ONE_MINUS_CONSTANT_ALPHA => {
                (simd.f32(self.constants[3]), factor != Factor::CONSTANT_ALPHA)
            }
            Factor::SRC_ALPHA_SATURATE if channel < 3 => (source[3].min(-destination[3] + 1.0), false),
            _ => return value,
        };
        // For SNORM, one minus a negative value exceeds one. The conformance tests require that it is not clamped again.
        value * if inverted { -base + 1.0 } else { base }
    }
}

/// Blending without leaving registers: four 8-bit UNORM channels, added with factors that are constant or linear in the
/// source's alpha.
#[derive(Clone, Copy)]
pub(super) struct ByteBlend {
    /// For colour and for alpha, a constant and a multiple of alpha. The source's include the scale to 255.
    source: [[f32; 2]; 2],
    destination: [[f32; 2]; 2],
}

/// A source colour, weighed and scaled to 255, and what it keeps of the destination's colour and alpha.
pub(super) struct Prepared<S: Simd> {
    added: [F32<S>; 4],
    kept: [F32<S>; 2],
}

impl ByteBlend {
    pub fn new(Equation { color, alpha, .. }: &Equation) -> Option<ByteBlend> {
        let linear = |factor, scale: f32| match factor {
            Factor::ZERO => Some([0.0, 0.0]),
            Factor::ONE => Some([scale, 0.0]),
            Factor::SRC_ALPHA => Some([0.0, scale]),
            Factor::ONE_MINUS_SRC_ALPHA => Some([scale, -scale]),
            _ => None,
        };
        let source = [linear(color.source, 255.0)?, linear(alpha.source, 255.0)?];
        let destination = [linear(color.destination, 1.0)?, linear(alpha.destination, 1.0)?];
        ([color.operation, alpha.operation] == [BlendOp::ADD; 2]).then_some(ByteBlend { source, destination })
    }

    /// `color` is already clamped.
    #[inline(always)]
    pub fn prepare<S: Simd>(&self, [red, green, blue, alpha]: [F32<S>; 4]) -> Prepared<S> {
        let (mut scales, mut kept) = ([alpha; 2], [alpha; 2]);
        for index in 0..2 {
            scales[index] = alpha.mul_add(self.source[index][1], self.source[index][0]);
            kept[index] = alpha.mul_add(self.destination[index][1], self.destination[index][0]);
        }
        Prepared { added: [red * scales[0], green * scales[0], blue * scales[0], alpha * scales[1]], kept }
    }
}

/// From values between 0 and 255.
#[inline(always)]
pub(super) fn pack_bytes<S: Simd>([a, b, c, d]: [F32<S>; 4]) -> U32<S> {
    (a.round_to_i32() | b.round_to_i32() << 8 | c.round_to_i32() << 16 | d.round_to_i32() << 24).as_u32()
}

impl<S: Simd> Prepared<S> {
    #[inline(always)]
    pub fn over(&self, stored: U32<S>) -> U32<S> {
        let mut result = self.added;
        for (byte, value) in result.iter_mut().enumerate() {
            let old = (stored >> (8 * byte as u32) & 0xff).as_i32().to_f32();
            *value = old.mul_add(self.kept[byte / 3], *value).min(255.0);
        }
        pack_bytes(result)
    }
}
