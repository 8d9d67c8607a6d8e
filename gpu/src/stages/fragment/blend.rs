//! Blends colours as floats: the kernels for any equation on any format.

use super::advanced_blend;
use crate::data::plan::blend::BlendEquation;
use ash::vk::{BlendFactor as Factor, BlendOp};
use simd::{F32, Lanes, Level, Mask, Simd, VECTORS, WAVE, dispatch};

/// What the factors of one channel are made from.
#[derive(Clone, Copy)]
struct Operands<'a> {
    sources: &'a [[&'a Lanes; 4]; 2],
    destination: &'a [Lanes; 4],
    channel: usize,
}

/// The usual equations: the source, perhaps times its alpha, is added to all or the rest of the destination. Each
/// mask is for colour and for alpha, and has all lanes or none.
pub(super) struct Over<S: Simd> {
    weighed: [Mask<S>; 2],
    dimmed: [Mask<S>; 2],
}

impl<S: Simd> Over<S> {
    #[inline(always)]
    pub fn channel(&self, channel: usize, new: F32<S>, alpha: F32<S>, old: F32<S>) -> F32<S> {
        let kept = self.dimmed[channel / 3].select(old * (-alpha + 1.0), old);
        self.weighed[channel / 3].select(new * alpha, new) + kept
    }
}

/// Blends the first source, and for dual-source factors the second, into `color`.
pub(super) fn blend_colors(equation: &BlendEquation, level: Level, sources: &[[&Lanes; 4]; 2], color: &mut [Lanes; 4]) {
    if equation.is_over() {
        dispatch!(level, simd => blend_over(equation, simd, &sources[0], color));
    } else if equation.color.operation.as_raw() <= BlendOp::MAX.as_raw() {
        dispatch!(level, simd => blend_vectors(equation, simd, sources, color));
    } else {
        blend_lanes(equation, sources, color);
    }
}

/// For an equation that `is_over`.
#[inline(always)]
pub(super) fn as_over<S: Simd>(equation: &BlendEquation, simd: S) -> Over<S> {
    let unless_one = |factor| if factor == Factor::ONE { 0 } else { u16::MAX };
    Over {
        weighed: [simd.mask(unless_one(equation.color.source)), simd.mask(unless_one(equation.alpha.source))],
        dimmed: [simd.mask(unless_one(equation.color.destination)), simd.mask(unless_one(equation.alpha.destination))],
    }
}

#[inline(always)]
fn blend_over<S: Simd>(equation: &BlendEquation, simd: S, source: &[&Lanes; 4], color: &mut [Lanes; 4]) {
    let over = as_over(equation, simd);
    for (vector, alpha) in load_clamped(equation, simd, source[3]).into_iter().enumerate() {
        for (channel, values) in color.iter_mut().enumerate() {
            let (new, old) = (clamp_to_range(equation, source[channel].f32(simd, vector)), values.f32(simd, vector));
            values.set(vector, over.channel(channel, new, alpha, old));
        }
    }
}

#[inline(never)]
fn blend_lanes(equation: &BlendEquation, sources: &[[&Lanes; 4]; 2], color: &mut [Lanes; 4]) {
    // Plain arithmetic underflows alike on all CPUs only if it keeps denormals.
    let _environment = simd::FloatEnvironment::enter();
    for lane in 0..WAVE {
        let source = sources[0].map(|channel| f32::from_bits(channel.0[lane]));
        let source = source.map(|value| equation.range.map_or(value, |[least, greatest]| value.clamp(least, greatest)));
        let destination = color.each_ref().map(|channel| f32::from_bits(channel.0[lane]));
        let result = advanced_blend::blend(equation.color.operation, equation.advanced, source, destination);
        color.iter_mut().zip(result).for_each(|(channel, value)| channel.0[lane] = value.to_bits());
    }
}

#[inline(always)]
fn clamp_to_range<S: Simd>(equation: &BlendEquation, value: F32<S>) -> F32<S> {
    match equation.range {
        Some([least, greatest]) => value.clamp(least, greatest),
        None => value,
    }
}

/// Alpha comes last, so the factors that read the destination's find it unchanged.
#[inline(always)]
fn blend_vectors<S: Simd>(equation: &BlendEquation, simd: S, sources: &[[&Lanes; 4]; 2], color: &mut [Lanes; 4]) {
    for channel in 0..4 {
        let term = if channel == 3 { equation.alpha } else { equation.color };
        let (source, destination) = (sources[0][channel], &color[channel]);
        let mut results = [simd.f32(0.0); VECTORS];
        if matches!(term.operation, BlendOp::MIN | BlendOp::MAX) {
            for (vector, result) in results.iter_mut().enumerate() {
                let (new, old) = (clamp_to_range(equation, source.f32(simd, vector)), destination.f32(simd, vector));
                let extreme = if term.operation == BlendOp::MIN { new.min(old) } else { new.max(old) };
                // A NaN on either side gives way to the other.
                *result = old.eq(old).select(extreme, new);
            }
        } else {
            let operands = Operands { sources, destination: color, channel };
            let added = weigh(equation, simd, source, term.source, &operands);
            let kept = weigh(equation, simd, destination, term.destination, &operands);
            for (vector, result) in results.iter_mut().enumerate() {
                *result = match term.operation {
                    BlendOp::SUBTRACT => added[vector] - kept[vector],
                    BlendOp::REVERSE_SUBTRACT => kept[vector] - added[vector],
                    _ => added[vector] + kept[vector],
                };
            }
        }
        for (vector, result) in results.into_iter().enumerate() {
            color[channel].set(vector, result);
        }
    }
}

#[inline(always)]
fn load_clamped<S: Simd>(equation: &BlendEquation, simd: S, lanes: &Lanes) -> [F32<S>; VECTORS] {
    let mut values = [simd.f32(0.0); VECTORS];
    for (vector, value) in values.iter_mut().enumerate() {
        *value = clamp_to_range(equation, lanes.f32(simd, vector));
    }
    values
}

/// A factor of zero drops its operand even if that is infinite or NaN.
#[inline(always)]
fn weigh<S: Simd>(
    equation: &BlendEquation,
    simd: S,
    value: &Lanes,
    factor: Factor,
    operands: &Operands,
) -> [F32<S>; VECTORS] {
    let Operands { sources: [source, second], destination, channel } = *operands;
    let mut values = load_clamped(equation, simd, value);
    let (bases, inverted) = match factor {
        Factor::ZERO => return [simd.f32(0.0); VECTORS],
        Factor::CONSTANT_COLOR | Factor::ONE_MINUS_CONSTANT_COLOR => {
            ([simd.f32(equation.constants[channel]); VECTORS], factor != Factor::CONSTANT_COLOR)
        }
        Factor::CONSTANT_ALPHA | Factor::ONE_MINUS_CONSTANT_ALPHA => {
            ([simd.f32(equation.constants[3]); VECTORS], factor != Factor::CONSTANT_ALPHA)
        }
        Factor::SRC_ALPHA_SATURATE if channel < 3 => {
            let mut bases = load_clamped(equation, simd, source[3]);
            for (vector, base) in bases.iter_mut().enumerate() {
                *base = base.min(-destination[3].f32(simd, vector) + 1.0);
            }
            (bases, false)
        }
        _ => {
            let (base, plain) = match factor {
                Factor::SRC_COLOR | Factor::ONE_MINUS_SRC_COLOR => (source[channel], Factor::SRC_COLOR),
                Factor::DST_COLOR | Factor::ONE_MINUS_DST_COLOR => (&destination[channel], Factor::DST_COLOR),
                Factor::SRC_ALPHA | Factor::ONE_MINUS_SRC_ALPHA => (source[3], Factor::SRC_ALPHA),
                Factor::DST_ALPHA | Factor::ONE_MINUS_DST_ALPHA => (&destination[3], Factor::DST_ALPHA),
                Factor::SRC1_COLOR | Factor::ONE_MINUS_SRC1_COLOR => (second[channel], Factor::SRC1_COLOR),
                Factor::SRC1_ALPHA | Factor::ONE_MINUS_SRC1_ALPHA => (second[3], Factor::SRC1_ALPHA),
                _ => return values,
            };
            (load_clamped(equation, simd, base), factor != plain)
        }
    };
    // For SNORM, one minus a negative value exceeds one.
    // The conformance tests require that it is not clamped again.
    let (slope, offset) = if inverted { (-1.0, 1.0) } else { (1.0, -0.0) };
    for (value, base) in values.iter_mut().zip(bases) {
        *value *= base.mul_add(slope, offset);
    }
    values
}
