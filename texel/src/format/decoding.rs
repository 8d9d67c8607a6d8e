//! Which decoder a compressed format takes, and the plain format that its blocks decode to.

use super::{Encoding, Format, Numeric};
use crate::compressed::{Codec, Decoder};
use ash::vk;

impl Format {
    /// `None` unless the format is compressed.
    #[inline]
    pub(crate) fn decoder(&self) -> Option<Decoder> {
        let Encoding::Compressed(codec) = self.encoding else { return None };
        Some(Decoder {
            codec,
            format: self.vk,
            block: self.block,
            bytes: self.bytes,
            is_signed: matches!(self.numeric, Numeric::Snorm | Numeric::Sfloat),
            is_srgb: self.numeric == Numeric::Srgb,
        })
    }

    /// The plain format that blocks decode to. `None` unless the format is compressed.
    pub(crate) fn decoded(&self) -> Option<&'static Format> {
        let Encoding::Compressed(codec) = self.encoding else { return None };
        Some(Format::known(match (codec, self.numeric) {
            (Codec::Bc4 | Codec::EacR, Numeric::Unorm) => vk::Format::R16_UNORM,
            (Codec::Bc4 | Codec::EacR, _) => vk::Format::R16_SNORM,
            (Codec::Bc5 | Codec::EacRg, Numeric::Unorm) => vk::Format::R16G16_UNORM,
            (Codec::Bc5 | Codec::EacRg, _) => vk::Format::R16G16_SNORM,
            (Codec::Bc6h, _) => vk::Format::R16G16B16A16_SFLOAT,
            (_, Numeric::Srgb) => vk::Format::R8G8B8A8_SRGB,
            (Codec::Astc, _) => vk::Format::R16G16B16A16_SFLOAT,
            _ => vk::Format::R8G8B8A8_UNORM,
        }))
    }

    /// The plain format in which this one's decoded texels serve a view, if they do.
    pub(crate) fn decoded_as(&self, view: &Format) -> Option<&'static Format> {
        let decoded = view.decoded().filter(|_| self.encoding == view.encoding)?;
        let is_alike = self == view || self.encoding != Encoding::Compressed(Codec::Astc) && decoded.is_rgba8();
        is_alike.then_some(decoded)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compressed::BLOCK_WORDS;
    use crate::span::Span;
    use simd::{Lanes, Level};

    fn first_texel(format: vk::Format, memory: Span) -> u32 {
        let format = Format::known(format);
        let decoder = format.decoder().unwrap();
        let (zero, mut words) = (Lanes([0; 64]), [Lanes([0; 64]); 2]);
        decoder.load(Level::best(), memory, &zero, &zero, 1, &mut words[..format.decoded().unwrap().words()]);
        words[0].0[0]
    }

    #[test]
    fn the_cache_follows_the_contents_and_the_format() {
        let memory = Span::leak(16);
        // Equal end points select the mode in which index 3 is transparent black.
        memory.write(0, [0xf800_f800u32, 0]);
        assert_eq!(first_texel(vk::Format::BC1_RGBA_UNORM_BLOCK, memory), 0xff00_00ff);
        memory.write(4, 3u32);
        assert_eq!(first_texel(vk::Format::BC1_RGBA_UNORM_BLOCK, memory), 0);
        assert_eq!(first_texel(vk::Format::BC1_RGB_UNORM_BLOCK, memory), 0xff00_0000);
    }

    #[test]
    fn any_bytes_decode_the_same_way_twice() {
        let mut random = fastrand::Rng::with_seed(1);
        for format in Format::all() {
            let Some(decoder) = format.decoder() else { continue };
            let used = usize::from(format.block[0] * format.block[1]) * format.decoded().unwrap().words();
            for _ in 0..2000 {
                let block = random.u128(..).to_le_bytes();
                let (mut over_zeroes, mut over_ones) = ([0; BLOCK_WORDS], [u32::MAX; BLOCK_WORDS]);
                decoder.decode(block, &mut over_zeroes);
                decoder.decode(block, &mut over_ones);
                assert_eq!(over_zeroes[..used], over_ones[..used], "{format:?} {block:x?}");
            }
        }
    }
}
