//! Block-compressed formats, decoded ahead into a plain image or as they are read.
//!
//! Each thread caches decoded blocks by their contents, so a write to an image never has anything to invalidate.

mod astc;
mod etc;

use crate::format::Encoding;
use crate::{Format, Numeric, Span, Surface};
use ash::vk;
use simd::{Lanes, Level, Simd, VECTORS, Vector, WIDTH, dispatch, set_bits, vector_bits};
use std::cell::RefCell;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Codec {
    Bc1Rgb,
    Bc1Rgba,
    Bc2,
    Bc3,
    Bc4,
    Bc5,
    Bc6h,
    Bc7,
    Etc2Rgb,
    Etc2Rgba,
    Etc2EacRgba,
    EacR,
    EacRg,
    Astc,
}

/// The words of the largest decoded block, ASTC's 12x12.
const BLOCK_WORDS: usize = 2 * 144;
const CACHE_BITS: u32 = 8;
const OPAQUE: u32 = 0xff00_0000;

#[derive(Clone)]
struct CachedBlock {
    format: vk::Format,
    contents: u128,
    words: [u32; BLOCK_WORDS],
}

thread_local! {
    static CACHE: RefCell<Vec<CachedBlock>> = RefCell::new(vec![
        CachedBlock { format: vk::Format::UNDEFINED, contents: 0, words: [0; BLOCK_WORDS] };
        1 << CACHE_BITS
    ]);
}

impl Format {
    /// The plain format in which this one's decoded texels serve a view, if they do.
    pub(crate) fn decoded_as(&self, view: &Format) -> Option<&'static Format> {
        let Encoding::Compressed(codec) = self.encoding else { return None };
        let decoded = codec.decoded(view.numeric);
        let is_alike = self == view || self.encoding == view.encoding && codec != Codec::Astc && decoded.is_rgba8();
        is_alike.then_some(decoded)
    }
}

impl Surface<'_> {
    /// Decodes some blocks of one row of blocks, into the same texels of `decoded`.
    pub fn decode(&self, columns: std::ops::Range<u32>, row: u32, slice: u32, decoded: &Surface) {
        let Encoding::Compressed(codec) = self.format.encoding else { return };
        let ([width, height], bytes) = (self.format.block.map(u32::from), usize::from(decoded.format.bytes));
        let (mut block, mut words, mut narrow) = ([0; 16], [0; BLOCK_WORDS], [0u16; 16]);
        for column in columns {
            self.memory.read_bytes(self.offset([column, row, slice], 0), &mut block[..self.format.bytes.into()]);
            codec.decode(self.format, block, &mut words);
            let mut texels: &[u8] = bytemuck::bytes_of(&words);
            if bytes == 2 {
                narrow.iter_mut().zip(&words).for_each(|(narrow, &word)| *narrow = word as u16);
                texels = bytemuck::bytes_of(&narrow);
            }
            let [x, y] = [column * width, row * height];
            let inside = width.min(decoded.extent[0].saturating_sub(x)) as usize * bytes;
            for (y, texels) in (y..decoded.extent[1].min(y + height)).zip(texels.chunks(width as usize * bytes)) {
                decoded.memory.write_bytes(decoded.offset([x, y, slice], 0), &texels[..inside]);
            }
        }
    }
}

impl Codec {
    /// The plain format that blocks decode to.
    pub fn decoded(self, numeric: Numeric) -> &'static Format {
        Format::known(match (self, numeric) {
            (Codec::Bc4 | Codec::EacR, Numeric::Unorm) => vk::Format::R16_UNORM,
            (Codec::Bc4 | Codec::EacR, _) => vk::Format::R16_SNORM,
            (Codec::Bc5 | Codec::EacRg, Numeric::Unorm) => vk::Format::R16G16_UNORM,
            (Codec::Bc5 | Codec::EacRg, _) => vk::Format::R16G16_SNORM,
            (Codec::Bc6h, _) => vk::Format::R16G16B16A16_SFLOAT,
            (_, Numeric::Srgb) => vk::Format::R8G8B8A8_SRGB,
            (Codec::Astc, _) => vk::Format::R16G16B16A16_SFLOAT,
            _ => vk::Format::R8G8B8A8_UNORM,
        })
    }

    /// Reads, for each active lane, the decoded texel numbered `texels` of the block at byte `offsets`.
    pub fn load(self, level: Level, format: &Format, memory: Span, at: [&Lanes; 2], active: u64, words: &mut [Lanes]) {
        let [offsets, texels] = at;
        let fits_a_vector = format.block == [4, 4] && words.len() == 1;
        CACHE.with_borrow_mut(|cache| {
            dispatch!(level, simd => {
                for vector in 0..VECTORS {
                    for word in &mut *words {
                        word.set(vector, simd.u32(0));
                    }
                    // Neighbouring lanes share a few blocks, and each is looked up once.
                    let mut pending = vector_bits(active, vector);
                    while let Some(first) = set_bits(pending).next() {
                        let offset = offsets.0[vector * WIDTH + first];
                        let sharing = offsets.u32(simd, vector).eq(offset) & simd.mask(pending);
                        pending &= !sharing.bits();
                        let decoded = self.look_up(cache, format, memory, offset as usize);
                        if fits_a_vector {
                            let picked = simd.load(decoded).permute(texels.u32(simd, vector));
                            words[0].set(vector, sharing.select(picked, words[0].u32(simd, vector)));
                        } else {
                            pick(decoded, texels, u64::from(sharing.bits()) << (vector * WIDTH), words);
                        }
                    }
                }
            })
        });
    }

    #[inline(always)]
    fn look_up<'a>(self, cache: &'a mut [CachedBlock], format: &Format, memory: Span, offset: usize) -> &'a [u32] {
        let contents = if format.bytes == 8 { memory.read::<u64>(offset).into() } else { memory.read(offset) };
        let cached = &mut cache[slot_of(contents)];
        if cached.format != format.vk || cached.contents != contents {
            self.decode(format, contents.to_le_bytes(), &mut cached.words);
            (cached.format, cached.contents) = (format.vk, contents);
        }
        &cached.words
    }

    /// Writes the block's texels row by row, in the words of the decoded format.
    #[inline(never)]
    fn decode(self, format: &Format, block: [u8; 16], words: &mut [u32; BLOCK_WORDS]) {
        let signed = matches!(format.numeric, Numeric::Snorm | Numeric::Sfloat);
        let halves: [[u8; 8]; 2] = bytemuck::cast(block);
        let channels = &halves[..usize::from(format.bytes / 8)];
        match self {
            Codec::Bc1Rgb => {
                bcdec_rs::bc1(&block, bytemuck::cast_slice_mut(words), 16);
                words[..16].iter_mut().for_each(|texel| *texel |= OPAQUE);
            }
            Codec::Bc1Rgba => bcdec_rs::bc1(&block, bytemuck::cast_slice_mut(words), 16),
            Codec::Bc2 => bcdec_rs::bc2(&block, bytemuck::cast_slice_mut(words), 16),
            Codec::Bc3 => bcdec_rs::bc3(&block, bytemuck::cast_slice_mut(words), 16),
            Codec::Bc4 | Codec::Bc5 => interleave(channels, words, |half| bc4(half, signed)),
            Codec::Bc6h => bc6h(block, signed, words),
            Codec::Bc7 => bcdec_rs::bc7(&block, bytemuck::cast_slice_mut(words), 16),
            Codec::Etc2Rgb | Codec::Etc2Rgba => {
                words[..16].copy_from_slice(&etc::color(halves[0], self == Codec::Etc2Rgba))
            }
            Codec::Etc2EacRgba => {
                let texels = etc::color(halves[1], false).into_iter().zip(etc::alpha(halves[0]));
                for (word, (color, alpha)) in words.iter_mut().zip(texels) {
                    *word = color & !OPAQUE | u32::from(alpha) << 24;
                }
            }
            Codec::EacR | Codec::EacRg => interleave(channels, words, |half| etc::eleven_bits(half, signed)),
            Codec::Astc => {
                astc::decode(
                    u128::from_le_bytes(block),
                    format.block.map(u32::from),
                    format.numeric == Numeric::Srgb,
                    words,
                );
            }
        }
    }
}

fn pick(decoded: &[u32], texels: &Lanes, lanes: u64, words: &mut [Lanes]) {
    for lane in set_bits(lanes) {
        let first = texels.0[lane] as usize * words.len();
        words.iter_mut().zip(&decoded[first..]).for_each(|(word, &value)| word.0[lane] = value);
    }
}

#[inline(always)]
fn slot_of(contents: u128) -> usize {
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    let folded = contents as u64 ^ ((contents >> 64) as u64).rotate_left(29);
    (folded.wrapping_mul(GOLDEN_RATIO) >> (64 - CACHE_BITS)) as usize
}

/// Decodes one or two 16-bit channels, each from a half block of its own.
fn interleave(channels: &[[u8; 8]], words: &mut [u32], decode: impl Fn([u8; 8]) -> [u16; 16]) {
    words[..16].fill(0);
    for (channel, &half) in channels.iter().enumerate() {
        for (word, value) in words.iter_mut().zip(decode(half)) {
            *word |= u32::from(value) << (16 * channel);
        }
    }
}

fn bc4(block: [u8; 8], signed: bool) -> [u16; 16] {
    let mut values = [0.0; 16];
    bcdec_rs::bc4_float(&block, &mut values, 4, signed);
    let scale = if signed { 32767.0 } else { 65535.0 };
    values.map(|value: f32| (value * scale + 0.5f32.copysign(value)) as i32 as u16)
}

fn bc6h(block: [u8; 16], signed: bool, words: &mut [u32]) {
    let mut halves = [0; 48];
    bcdec_rs::bc6h_half(&block, &mut halves, 12, signed);
    for (texel, rgb) in words.chunks_exact_mut(2).zip(halves.chunks_exact(3)) {
        texel[0] = u32::from(rgb[0]) | u32::from(rgb[1]) << 16;
        texel[1] = rgb[2].into();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_texel(format: vk::Format, memory: Span) -> u32 {
        let format = Format::known(format);
        let Encoding::Compressed(codec) = format.encoding else { panic!("{format:?} is not compressed") };
        let (zero, mut words) = (Lanes([0; 64]), [Lanes([0; 64]); 2]);
        codec.load(Level::best(), format, memory, [&zero; 2], 1, &mut words[..codec.decoded(format.numeric).words()]);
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
        assert_eq!(first_texel(vk::Format::BC1_RGB_UNORM_BLOCK, memory), OPAQUE);
    }

    #[test]
    fn any_bytes_decode_the_same_way_twice() {
        let mut random = fastrand::Rng::with_seed(1);
        for format in Format::all() {
            let Encoding::Compressed(codec) = format.encoding else { continue };
            let used = usize::from(format.block[0] * format.block[1]) * codec.decoded(format.numeric).words();
            for _ in 0..2000 {
                let block = random.u128(..).to_le_bytes();
                let (mut over_zeroes, mut over_ones) = ([0; BLOCK_WORDS], [u32::MAX; BLOCK_WORDS]);
                codec.decode(format, block, &mut over_zeroes);
                codec.decode(format, block, &mut over_ones);
                assert_eq!(over_zeroes[..used], over_ones[..used], "{format:?} {block:x?}");
            }
        }
    }
}
