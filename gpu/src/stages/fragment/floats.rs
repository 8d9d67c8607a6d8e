//! The usual blend equations on the usual float formats, in one pass over the tile's words.

use super::blend::{Over, as_over};
use super::quads::Quads;
use crate::data::plan::blend::{FloatBlend, Packing};
use crate::data::tile::layout::Plane;
use simd::{F32, Lanes, Simd, U32, VECTORS, Vector, vector_bits};
use texel::small_float;

/// A shader's colours, for one sample.
pub(super) struct BlendInput<'a> {
    pub source: [&'a Lanes; 4],
    pub quads: &'a Quads,
    pub lanes: u64,
    /// The bits of each word that are written.
    pub bits: [u32; 4],
}

/// One vector of a shader's colours, and how they are blended.
struct Incoming<'a, S: Simd> {
    over: &'a Over<S>,
    source: &'a [&'a Lanes; 4],
    vector: usize,
}

impl<S: Simd> Incoming<'_, S> {
    #[inline(always)]
    fn channel(&self, channel: usize, old: F32<S>) -> F32<S> {
        let [new, alpha] =
            [self.source[channel].f32(old.simd(), self.vector), self.source[3].f32(old.simd(), self.vector)];
        self.over.channel(channel, new, alpha, old)
    }

    #[inline(always)]
    fn word(&self, packing: Packing, word: usize, stored: U32<S>) -> U32<S> {
        let mut result = stored.simd().u32(0);
        match packing {
            Packing::Singles => result = self.channel(word, stored.as_f32()).as_u32(),
            Packing::Halves => {
                for (channel, shift) in [(2 * word, 0), (2 * word + 1, 16)] {
                    result |= self.channel(channel, (stored >> shift).half_to_float()).to_half() << shift;
                }
            }
            Packing::ElevenElevenTen => {
                for (channel, shift, bits) in [(0, 0, 11), (1, 11, 11), (2, 22, 10)] {
                    let old = small_float::decode(stored >> shift & ((1 << bits) - 1), bits);
                    result |= small_float::encode(self.channel(channel, old), bits) << shift;
                }
            }
        }
        result
    }
}

#[inline(always)]
pub(super) fn merge_floats<S: Simd>(blend: &FloatBlend, simd: S, wave: &BlendInput, planes: &mut [Plane]) {
    match blend.packing {
        Packing::Singles => simd.enter(
            #[inline(always)]
            || merge_as(blend, simd, Packing::Singles, wave, planes),
        ),
        Packing::Halves => simd.enter(
            #[inline(always)]
            || merge_as(blend, simd, Packing::Halves, wave, planes),
        ),
        Packing::ElevenElevenTen => simd.enter(
            #[inline(always)]
            || merge_as(blend, simd, Packing::ElevenElevenTen, wave, planes),
        ),
    }
}

#[inline(always)]
fn merge_as<S: Simd>(blend: &FloatBlend, simd: S, packing: Packing, wave: &BlendInput, planes: &mut [Plane]) {
    let &BlendInput { ref source, quads, lanes, bits } = wave;
    let (over, whole) = (&as_over(&blend.equation, simd), quads.whole_blocks().filter(|_| lanes == u64::MAX));
    for (word, plane) in planes.iter_mut().enumerate().take(packing.most_words()) {
        if let (Some(blocks), u32::MAX) = (whole, bits[word]) {
            for (vector, block) in blocks.into_iter().enumerate() {
                plane.set(block, Incoming { over, source, vector }.word(packing, word, plane.get(simd, block)));
            }
            continue;
        }
        for vector in (0..VECTORS).filter(|&vector| vector_bits(lanes, vector) != 0) {
            let result = Incoming { over, source, vector }.word(packing, word, quads.load(simd, plane, vector));
            quads.store(plane, vector, result, vector_bits(lanes, vector), bits[word]);
        }
    }
}
