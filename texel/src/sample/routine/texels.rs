//! A routine's reading, decoding and mixing of texels. What reaches no result is dropped when the code is made.

use super::address::Footprint;
use super::{Color, Emitter, Input, Routine};
use crate::format::{Numeric, srgb};
use crate::sample::axis::SUBTEXELS;
use crate::sample::{filter, rgba8};
use simd::{F32, U32, Vector};

/// Those past the texel's end are unspecified.
type Words<E> = [U32<E>; 4];

impl<E: Emitter> Routine<'_, E> {
    fn pairs(self, offsets: E::Offsets) -> [U32<E>; 2] {
        [0, 1].map(|part| self.emitter.fetch(offsets, 0, 8, part))
    }

    fn words(self, offsets: E::Offsets, skip: u32, bytes: u32) -> Words<E> {
        let part = |part| self.emitter.fetch(offsets, skip, bytes, part);
        match bytes {
            16 => U32::transpose_quads([0, 1, 2, 3].map(part)),
            8 => {
                let [low, high] = U32::unzip_quads([0, 1].map(part));
                [low, high, low, high]
            }
            _ => [part(0); 4],
        }
    }

    pub(super) fn texel(self, offsets: E::Offsets) -> Words<E> {
        self.words(offsets, 0, self.state.format.bytes.into())
    }

    /// The left and the right texel of a row.
    fn both_texels(self, footprint: &Footprint<E>, row: usize) -> [Words<E>; 2] {
        let bytes = u32::from(self.state.format.bytes);
        if !footprint.is_in_rows {
            return [0, 1].map(|side| self.texel(footprint.offsets[2 * row + side]));
        }
        if bytes == 16 {
            return [0, bytes].map(|skip| self.words(footprint.offsets[row], skip, bytes));
        }
        let both = self.words(footprint.offsets[row], 0, 2 * bytes);
        let right = if bytes < 4 {
            [both[0] >> (8 * bytes); 4]
        } else {
            [0, 1, 0, 1].map(|word| both[bytes as usize / 4 + word])
        };
        [both, right]
    }

    pub(super) fn unpack(self, words: Words<E>) -> Color<E> {
        let format = self.state.format;
        std::array::from_fn(|channel| match format.field(channel) {
            _ if self.state.fixed_point => rgba8::unpack_channel(format, channel, words[0]),
            Some(field) => {
                let mut value = [words[field.word]];
                format.unpack_field(channel, field, &mut value);
                value[0].as_f32()
            }
            None => self.emitter.u32(if channel == 3 { format.one() } else { 0 }).as_f32(),
        })
    }

    /// As `SampleOp::decode`.
    fn decode(self, footprint: &Footprint<E>, corner: usize, words: Words<E>) -> Color<E> {
        let mut color = self.unpack(words);
        if let Some(outside) = footprint.outside {
            let sides = (0..3).fold(0, |sides, axis| sides | 1 << (2 * axis + (corner >> axis & 1)));
            let is_inside = (self.emitter.value_of(outside) & sides).eq(0);
            let border = |channel: usize| self.uniform(|uniforms| uniforms.border[channel]).as_f32();
            color = std::array::from_fn(|channel| is_inside.select(color[channel], border(channel)));
        }
        if let (Some(operation), Some(depth)) = (self.state.compare, color.first_chunk_mut::<1>()) {
            filter::compare(self.state.format, operation, self.float(Input::Reference), depth);
        }
        color
    }

    pub(super) fn row(self, footprint: &Footprint<E>, row: usize) -> [Color<E>; 2] {
        let texels = self.both_texels(footprint, row);
        [0, 1].map(|side| self.decode(footprint, 2 * row + side, texels[side]))
    }

    /// A row of `rgba8` is filtered in integers.
    fn across_bytes(self, footprint: &Footprint<E>, row: usize) -> Color<E> {
        let (format, offsets) = (self.state.format, &footprint.offsets);
        let bytes = match footprint.is_in_rows {
            true => rgba8::adjacent(self.pairs(offsets[row])),
            false => rgba8::row(self.texel(offsets[2 * row])[0], self.texel(offsets[2 * row + 1])[0]),
        };
        let weights = rgba8::left_and_right(self.emitter.value_of(footprint.weights[0]).as_i32());
        std::array::from_fn(|channel| {
            let codes = bytes[usize::from(format.shifts[channel] / 8)];
            let linear = if format.numeric_of(channel) == Numeric::Srgb { srgb::decode_pairs(codes) } else { codes };
            linear.dot16(weights).to_f32()
        })
    }

    fn axis_weight(self, footprint: &Footprint<E>, axis: usize) -> F32<E> {
        self.emitter.value_of(footprint.weights[axis]).as_i32().to_f32() * (1.0 / SUBTEXELS as f32)
    }

    /// Filters along `axis` and those before it, from row `first` on.
    fn reduce(self, footprint: &Footprint<E>, axis: usize, first: usize) -> Color<E> {
        let [near, far] = match axis.checked_sub(1) {
            Some(inner) => [first, first + (1 << inner)].map(|first| self.reduce(footprint, inner, first)),
            None if self.state.fixed_point && footprint.outside.is_none() => {
                return self.across_bytes(footprint, first);
            }
            None => self.row(footprint, first),
        };
        self.mix(near, far, self.axis_weight(footprint, axis))
    }

    pub(super) fn filter(self, footprint: &Footprint<E>) -> Color<E> {
        match footprint.weights.len().checked_sub(1) {
            Some(last_axis) => self.reduce(footprint, last_axis, 0),
            None => self.decode(footprint, 0, self.texel(footprint.offsets[0])),
        }
    }

    /// As `filter::interpolate`, wherever the result is not NaN.
    pub(super) fn mix(self, first: Color<E>, second: Color<E>, blend_weight: F32<E>) -> Color<E> {
        std::array::from_fn(|channel| {
            let mixed = (second[channel] - first[channel]).mul_add(blend_weight, first[channel]);
            if self.state.has_special_values() { blend_weight.gt(0.0).select(mixed, first[channel]) } else { mixed }
        })
    }
}
