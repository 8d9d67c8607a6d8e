//! Raw texels to shader values and back, a wave at a time.

use super::{Encoding, Format, Numeric, small_float, srgb};
use ash::vk;
use simd::{F32, I32, Lanes, Level, Simd, U32, VECTORS, Vector, dispatch};

/// Where a channel lies in the words of a texel.
#[derive(Clone, Copy)]
pub(crate) struct BitField {
    pub word: usize,
    shift: u32,
    bits: u32,
}

/// One over the largest code, by the number of bits.
const INVERSES: [f32; 32] = {
    let (mut inverses, mut bits) = ([0.0; 32], 1);
    while bits < inverses.len() {
        inverses[bits] = 1.0 / ((1u32 << bits) - 1) as f32;
        bits += 1;
    }
    inverses
};

impl BitField {
    #[inline(always)]
    fn unsigned_max(self) -> u32 {
        u32::MAX >> (32 - self.bits)
    }

    #[inline(always)]
    fn signed_max(self) -> i32 {
        (self.unsigned_max() >> 1) as i32
    }

    #[inline(always)]
    fn unsigned<S: Simd>(self, word: U32<S>) -> U32<S> {
        word >> self.shift & self.unsigned_max()
    }

    /// For fields of under 32 bits.
    #[inline(always)]
    fn unsigned_float<S: Simd>(self, word: U32<S>) -> F32<S> {
        self.unsigned(word).as_i32().to_f32()
    }

    /// Past eight bits the product needs a correction to be the quotient, which is still quicker than dividing.
    #[inline(always)]
    fn unorm<S: Simd>(self, word: U32<S>) -> F32<S> {
        let (code, largest) = (self.unsigned_float(word), self.unsigned_max() as f32);
        let inverse = INVERSES[self.bits as usize % INVERSES.len()];
        let estimate = code * inverse;
        if self.bits == 8 { estimate } else { estimate.neg_mul_add(largest, code).mul_add(inverse, estimate) }
    }

    #[inline(always)]
    fn half<S: Simd>(self, word: U32<S>) -> F32<S> {
        (word >> self.shift).half_to_float()
    }

    #[inline(always)]
    fn signed<S: Simd>(self, word: U32<S>) -> I32<S> {
        (word << (32 - self.shift - self.bits)).as_i32() >> (32 - self.bits as i32)
    }
}

/// The UNORM byte that starts at a bit of a word.
#[inline(always)]
pub(crate) fn unorm_byte<S: Simd>(word: U32<S>, shift: U32<S>) -> F32<S> {
    BitField { word: 0, shift: 0, bits: 8 }.unorm(word >> shift)
}

impl Format {
    /// Raw texels, a `Lanes` for each word, to RGBA as f32 bits or integers. Missing channels are 0, 0, 0, 1.
    pub fn unpack(&self, simd_level: Level, words: &[Lanes], rgba: &mut [Lanes; 4]) {
        if self.is_unorm_bytes() {
            return dispatch!(simd_level, simd => for vector in 0..VECTORS {
                for (values, shift) in rgba.iter_mut().zip(self.shifts) {
                    values.set(vector, unorm_byte(words[0].u32(simd, vector), simd.u32(shift.into())));
                }
            });
        }
        if self.vk == vk::Format::R16G16B16A16_SFLOAT {
            return dispatch!(simd_level, simd => for vector in 0..VECTORS {
                for (channel, values) in rgba.iter_mut().enumerate() {
                    values.set(vector, (words[channel / 2].u32(simd, vector) >> (channel as u32 % 2 * 16)).half_to_float());
                }
            });
        }
        dispatch!(simd_level, simd => {
            for (channel, values) in rgba.iter_mut().enumerate() {
                self.unpack_channel(simd, channel, words, values);
            }
        })
    }

    #[inline(always)]
    pub(crate) fn is_unorm_bytes(&self) -> bool {
        self.is_rgba8() && self.numeric == Numeric::Unorm
    }

    /// The reverse of `unpack`, with clamping, rounding and sRGB encoding.
    pub fn pack(&self, simd_level: Level, rgba: [&Lanes; 4], words: &mut [Lanes]) {
        if self.is_unorm_bytes() {
            return dispatch!(simd_level, simd => {
                for vector in 0..VECTORS {
                    let mut word = simd.u32(0);
                    for (values, shift) in rgba.into_iter().zip(self.shifts) {
                        word |= unorm(values.f32(simd, vector), 255.0).as_u32() << u32::from(shift);
                    }
                    words[0].set(vector, word);
                }
            });
        }
        if self.vk == vk::Format::R16G16B16A16_SFLOAT {
            return dispatch!(simd_level, simd => for vector in 0..VECTORS {
                for (word, [low, high]) in words[..2].iter_mut().zip(rgba.as_chunks().0) {
                    word.set(vector, low.f32(simd, vector).to_half() | high.f32(simd, vector).to_half() << 16);
                }
            });
        }
        dispatch!(simd_level, simd => {
            for word in words.iter_mut().take(self.words()) {
                *word = Lanes::ZERO;
            }
            if self.encoding == Encoding::SharedExponent {
                for vector in 0..VECTORS {
                    let rgb = [rgba[0].f32(simd, vector), rgba[1].f32(simd, vector), rgba[2].f32(simd, vector)];
                    words[0].set(vector, small_float::encode_shared(rgb));
                }
            } else {
                for (channel, values) in rgba.into_iter().enumerate() {
                    self.pack_channel(simd, channel, values, words);
                }
            }
        })
    }

    /// One value, such as a clear colour, as raw words. Integers lose their high bits, as Vulkan asks of clears.
    pub fn pack_one(&self, simd_level: Level, mut rgba: [u32; 4]) -> [u32; 4] {
        if self.is_integer() {
            for (value, bits) in rgba.iter_mut().zip(self.bits).filter(|&(_, bits)| (1..32).contains(&bits)) {
                let spare = 32 - bits;
                let high = *value << spare;
                *value = if self.numeric == Numeric::Sint { (high as i32 >> spare) as u32 } else { high >> spare };
            }
        }
        let mut words = [Lanes::ZERO; 4];
        self.pack(simd_level, rgba.map(Lanes::splat).each_ref(), &mut words);
        words.map(|word| word.0[0])
    }

    /// `None` for a missing channel. A 64-bit channel counts as two, its low and its high word.
    #[inline(always)]
    pub(crate) fn field(&self, channel: usize) -> Option<BitField> {
        if self.bits[0] == 64 {
            return (channel < self.words()).then_some(BitField { word: channel, shift: 0, bits: 32 });
        }
        let (shift, bits) = (u32::from(self.shifts[channel]), u32::from(self.bits[channel]));
        (bits != 0).then_some(BitField { word: shift as usize / 32, shift: shift % 32, bits })
    }

    #[inline(always)]
    pub(crate) fn numeric_of(&self, channel: usize) -> Numeric {
        if self.numeric == Numeric::Srgb && channel == 3 { Numeric::Unorm } else { self.numeric }
    }

    #[inline(always)]
    fn unpack_channel<S: Simd>(&self, simd: S, channel: usize, words: &[Lanes], values: &mut Lanes) {
        let Some(field) = self.field(channel) else {
            *values = Lanes::splat(if channel == 3 { self.one() } else { 0 });
            return;
        };
        let source = &words[field.word];
        let mut vectors = [source.u32(simd, 0), source.u32(simd, 1), source.u32(simd, 2), source.u32(simd, 3)];
        self.unpack_field(channel, field, &mut vectors);
        for (vector, value) in vectors.into_iter().enumerate() {
            values.set(vector, value);
        }
    }

    /// Replaces the words that hold a channel with its values.
    #[inline(always)]
    pub(crate) fn unpack_field<S: Simd, const N: usize>(
        &self,
        channel: usize,
        field: BitField,
        words: &mut [U32<S>; N],
    ) {
        macro_rules! each {
            ($word:ident => $value:expr) => {
                for slot in words {
                    let $word = *slot;
                    *slot = $value.as_u32();
                }
            };
        }
        match self.numeric_of(channel) {
            _ if field.bits == 32 => {}
            Numeric::Unorm => each!(word => field.unorm(word)),
            Numeric::Srgb => each!(word => srgb::decode(field.unsigned(word).as_i32())),
            Numeric::Snorm => each!(word => (field.signed(word).to_f32() / field.signed_max() as f32).max(-1.0)),
            Numeric::Uscaled => each!(word => field.unsigned_float(word)),
            Numeric::Sscaled => each!(word => field.signed(word).to_f32()),
            Numeric::Uint => each!(word => field.unsigned(word)),
            Numeric::Sint => each!(word => field.signed(word)),
            Numeric::Sfloat => each!(word => field.half(word)),
            Numeric::Ufloat if field.bits == 9 => each!(word => small_float::decode_shared(word, field.unsigned(word))),
            Numeric::Ufloat => each!(word => small_float::decode(field.unsigned(word), field.bits)),
        }
    }

    #[inline(always)]
    fn pack_channel<S: Simd>(&self, simd: S, channel: usize, values: &Lanes, words: &mut [Lanes]) {
        let Some(field) = self.field(channel) else { return };
        let target = &mut words[field.word];
        macro_rules! each {
            ($value:ident => $packed:expr) => {
                for vector in 0..VECTORS {
                    let $value = values.f32(simd, vector);
                    target.set(
                        vector,
                        target.u32(simd, vector) | ($packed.as_u32() & field.unsigned_max()) << field.shift,
                    );
                }
            };
        }
        let (unsigned_max, signed_max) = (field.unsigned_max(), field.signed_max());
        let (unsigned_scale, signed_scale) = (unsigned_max as f32, signed_max as f32);
        match self.numeric_of(channel) {
            _ if field.bits == 32 => *target = *values,
            Numeric::Unorm => each!(value => unorm(value, unsigned_scale)),
            Numeric::Srgb => each!(value => srgb::encode(value)),
            Numeric::Snorm => each!(value => (clamp_signed(value, -1.0, 1.0) * signed_scale).round_to_i32()),
            Numeric::Uscaled => each!(value => value.clamp(0.0, unsigned_scale).round_to_i32()),
            Numeric::Sscaled => each!(value => clamp_signed(value, -1.0 - signed_scale, signed_scale).round_to_i32()),
            Numeric::Uint => each!(value => value.as_u32().min(unsigned_max)),
            Numeric::Sint => each!(value => value.as_i32().clamp(!signed_max, signed_max)),
            Numeric::Sfloat => each!(value => value.to_half()),
            Numeric::Ufloat => each!(value => small_float::encode(value, field.bits)),
        }
    }
}

#[inline(always)]
fn unorm<S: Simd>(value: F32<S>, largest: f32) -> I32<S> {
    (value.clamp(0.0, 1.0) * largest).round_to_i32()
}

/// NaN becomes zero.
#[inline(always)]
fn clamp_signed<S: Simd>(value: F32<S>, low: f32, high: f32) -> F32<S> {
    value.eq(value).select(value.clamp(low, high), 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packed(format: vk::Format, rgba: [f32; 4]) -> [u32; 4] {
        Format::known(format).pack_one(Level::best(), rgba.map(f32::to_bits))
    }

    #[test]
    fn channels_land_where_the_format_says() {
        let color = [1.0, 0.5, 0.0, 1.0];
        assert_eq!(packed(vk::Format::B8G8R8A8_UNORM, color)[0], 0xffff_8000);
        assert_eq!(packed(vk::Format::R8G8B8A8_SRGB, color)[0], 0xff00_bcff);
        assert_eq!(packed(vk::Format::R5G6B5_UNORM_PACK16, color)[0], 0xfc00);
        assert_eq!(packed(vk::Format::A2B10G10R10_UNORM_PACK32, color)[0], 0xc008_03ff);
        assert_eq!(packed(vk::Format::R10X6G10X6_UNORM_2PACK16, color)[0], 0x8000_ffff);
        assert_eq!(packed(vk::Format::R16G16B16A16_SFLOAT, color), [0x3800_3c00, 0x3c00_0000, 0, 0]);
        assert_eq!(packed(vk::Format::B10G11R11_UFLOAT_PACK32, color)[0], 0x3c0 | 0x380 << 11);
        assert_eq!(packed(vk::Format::E5B9G9R9_UFLOAT_PACK32, color)[0], 256 | 128 << 9 | 16 << 27);
        assert_eq!(packed(vk::Format::A8_UNORM_KHR, [0.0, 0.0, 0.0, 1.0])[0], 0xff);
    }

    #[test]
    fn unorm_codes_give_their_quotients() {
        for bits in (1..=16).filter(|&bits| bits != 8).chain([24]) {
            let field = BitField { word: 0, shift: 0, bits };
            dispatch!(Level::best(), simd => for first in (0..=field.unsigned_max()).step_by(simd::WIDTH) {
                let codes = simd.lane_numbers() + first;
                let quotients = field.unsigned_float(codes) / field.unsigned_max() as f32;
                assert!(field.unorm(codes).eq(quotients).all(), "{bits} bits, from {first}");
            });
        }
    }

    #[test]
    fn only_fixed_point_depth_is_clamped() {
        assert_eq!(packed(vk::Format::X8_D24_UNORM_PACK32, [2.0; 4])[0], 0xff_ffff);
        assert_eq!(packed(vk::Format::D32_SFLOAT, [2.0; 4])[0], 2f32.to_bits());
    }

    #[test]
    fn clear_values_lose_their_high_bits() {
        assert_eq!(Format::known(vk::Format::S8_UINT).pack_one(Level::best(), [0x1234; 4])[0], 0x34);
    }

    #[test]
    fn small_floats_keep_their_special_values() {
        let texel = packed(vk::Format::B10G11R11_UFLOAT_PACK32, [f32::INFINITY, 1e9, -1.0, 0.0])[0];
        assert_eq!(texel, 0x7c0 | 0x7bf << 11);
    }

    #[test]
    fn every_unpacked_value_survives_a_round_trip_at_every_level() {
        let mut random = fastrand::Rng::with_seed(1);
        let plain = |format: &&Format| matches!(format.encoding, Encoding::Plain | Encoding::SharedExponent);
        for format in Format::all().iter().filter(plain).filter(|format| format.bytes <= 16) {
            let words = [(); 4].map(|()| Lanes::from_fn(|_| random.u32(..)));
            let mut expected = [Lanes::ZERO; 4];
            format.unpack(Level::BASELINE, &words, &mut expected);
            for level in Level::available() {
                let (mut repacked, mut actual) = ([Lanes::ZERO; 4], [Lanes::ZERO; 4]);
                format.pack(level, expected.each_ref(), &mut repacked);
                format.unpack(level, &repacked, &mut actual);
                let is_nan = |bits| !format.is_integer() && f32::from_bits(bits).is_nan();
                let pairs = actual.iter().flat_map(|lanes| lanes.0).zip(expected.iter().flat_map(|lanes| lanes.0));
                for (actual, expected) in pairs {
                    assert!(actual == expected || is_nan(actual) && is_nan(expected), "{format:?} on {level:?}");
                }
            }
        }
    }
}
