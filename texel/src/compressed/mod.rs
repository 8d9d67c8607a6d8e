//! Decoders of compressed blocks, which run ahead to fill a plain image, or as texels are read.
//!
//! Each thread caches decoded blocks by their contents, so a write to an image never has anything to invalidate.

mod astc;
mod etc;

use crate::span::Span;
use ash::vk;
use simd::{Lanes, Level, Simd, VECTORS, Vector, WIDTH, dispatch, set_bits, vector_bits};
use std::cell::RefCell;

/// A way to compress blocks. The build script derives the names from vk.xml's compatibility classes.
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

/// All that decoding needs to know of a compressed format.
#[derive(Clone, Copy)]
pub(crate) struct Decoder {
    pub codec: Codec,
    /// Tells cached blocks apart, so it must determine the other fields.
    pub format: vk::Format,
    /// Texels in a block, across and down.
    pub block: [u8; 2],
    /// Bytes in a block: 8 or 16.
    pub bytes: u8,
    pub is_signed: bool,
    pub is_srgb: bool,
}

/// The words of the largest decoded block, ASTC's 12x12.
pub(crate) const BLOCK_WORDS: usize = 2 * 144;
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

impl Decoder {
    /// Reads, for each active lane, the decoded texel numbered `texels` of the block at byte `offsets`.
    pub fn load(
        &self,
        simd_level: Level,
        memory: Span,
        offsets: &Lanes,
        texels: &Lanes,
        active: u64,
        words: &mut [Lanes],
    ) {
        let fits_a_vector = self.block == [4, 4] && words.len() == 1;
        CACHE.with_borrow_mut(|cache| {
            dispatch!(simd_level, simd => {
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
                        let decoded = self.look_up(cache, memory, offset as usize);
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
    fn look_up<'a>(&self, cache: &'a mut [CachedBlock], memory: Span, offset: usize) -> &'a [u32] {
        let contents = if self.bytes == 8 { memory.read::<u64>(offset).into() } else { memory.read(offset) };
        let cached = &mut cache[slot_of(contents)];
        if cached.format != self.format || cached.contents != contents {
            self.decode(contents.to_le_bytes(), &mut cached.words);
            (cached.format, cached.contents) = (self.format, contents);
        }
        &cached.words
    }

    /// Writes the block's texels row by row, in the words of the decoded format.
    #[inline(never)]
    pub fn decode(&self, block: [u8; 16], words: &mut [u32; BLOCK_WORDS]) {
        let signed = self.is_signed;
        let halves: [[u8; 8]; 2] = bytemuck::cast(block);
        let channels = &halves[..usize::from(self.bytes / 8)];
        match self.codec {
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
                words[..16].copy_from_slice(&etc::color(halves[0], self.codec == Codec::Etc2Rgba))
            }
            Codec::Etc2EacRgba => {
                let texels = etc::color(halves[1], false).into_iter().zip(etc::alpha(halves[0]));
                for (word, (color, alpha)) in words.iter_mut().zip(texels) {
                    *word = color & !OPAQUE | u32::from(alpha) << 24;
                }
            }
            Codec::EacR | Codec::EacRg => interleave(channels, words, |half| etc::eleven_bits(half, signed)),
            Codec::Astc => {
                astc::decode(u128::from_le_bytes(block), self.block.map(u32::from), self.is_srgb, words);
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
