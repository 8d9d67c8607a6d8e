//! From raw texels to the values that are filtered: format conversion, border replacement and depth comparison.

use super::footprint::{Footprint, Reach, outside_bit, side};
use super::storage::Words;
use super::{Color, Emitter, Input, Routine, fused, rgba8};
use crate::format::Numeric;
use ash::vk::CompareOp;
use simd::{F32, Vector};

impl<E: Emitter> Routine<'_, E> {
    pub(super) fn unpack(self, words: Words<E>) -> Color<E> {
        let (emitter, format) = (self.emitter, self.state.format);
        std::array::from_fn(|channel| match format.field(channel) {
            None => emitter.u32(if channel == 3 { format.one() } else { 0 }).as_f32(),
            Some(_) if self.state.fixed_point => rgba8::unpack(format, channel, words[0]),
            Some(_) if format.is_unorm_bytes() => {
                fused::unorm_byte(words[0], emitter.u32(format.shifts[channel].into()))
            }
            Some(field) => {
                let mut value = [words[field.word]];
                format.unpack_field(channel, field, &mut value);
                value[0].as_f32()
            }
        })
    }

    /// The only texel of a nearest filter.
    pub(super) fn only_texel(self, footprint: &Footprint<E>) -> Color<E> {
        self.decode(footprint, 0, self.fetch_texel(footprint.addresses[0]))
    }

    /// The left and the right texel of a row.
    pub(super) fn row(self, footprint: &Footprint<E>, row: usize) -> [Color<E>; 2] {
        let texels = match footprint.reach {
            Reach::Rows => self.fetch_pair(footprint.addresses[row]),
            Reach::Anywhere => [0, 1].map(|side| self.fetch_texel(footprint.addresses[2 * row + side])),
        };
        [0, 1].map(|side| self.decode(footprint, 2 * row + side, texels[side]))
    }

    fn decode(self, footprint: &Footprint<E>, number: usize, words: Words<E>) -> Color<E> {
        let mut color = self.unpack(words);
        if let Some(outside) = footprint.outside.filter(|_| self.state.has_border()) {
            let own_bits = (0..3).fold(0, |bits, axis| bits | outside_bit(axis, side(number, axis)));
            let is_inside = (self.emitter.value_of(outside) & own_bits).eq(0);
            let border = |channel: usize| self.float_uniform(|uniforms| uniforms.border[channel]);
            color = std::array::from_fn(|channel| is_inside.select(color[channel], border(channel)));
        }
        if let Some(operation) = self.state.compare {
            color[0] = self.compare(operation, color[0]);
        }
        color
    }

    /// One where the reference passes against the depth, and zero elsewhere.
    fn compare(self, operation: CompareOp, depth: F32<E>) -> F32<E> {
        let reference = self.float_input(Input::Reference);
        let reference = if self.state.format.numeric == Numeric::Unorm { reference.clamp(0.0, 1.0) } else { reference };
        let passes = match operation {
            CompareOp::NEVER => self.emitter.mask(0),
            CompareOp::LESS => reference.lt(depth),
            CompareOp::EQUAL => reference.eq(depth),
            CompareOp::LESS_OR_EQUAL => reference.le(depth),
            CompareOp::GREATER => reference.gt(depth),
            CompareOp::NOT_EQUAL => reference.ne(depth),
            CompareOp::GREATER_OR_EQUAL => reference.ge(depth),
            _ => self.emitter.mask(u16::MAX),
        };
        passes.select(self.emitter.f32(1.0), 0.0)
    }
}
