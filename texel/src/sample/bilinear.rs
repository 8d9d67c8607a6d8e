//! Bilinear filtering of any plain format, in floats.

use super::address::CornerAddresses;
use super::axis::SUBTEXELS;
use super::filter::{Color, MipSample, SampleOp, interpolate};
use crate::format::loads::CheckedLoads;
use crate::format::{BitField, Format, Numeric};
use simd::{F32, Lanes, Simd, U32, VECTORS, Vector, vector_bits};

/// The raw texels around each lane, in reading order.
#[derive(Clone, Copy)]
pub(super) struct Corners<'a> {
    /// All the words of one corner, and then the next one's.
    pub words: &'a [Lanes],
    /// As in `CornerAddresses`.
    pub weights: [&'a Lanes; 2],
    pub outside: [u64; 4],
}

impl SampleOp<'_> {
    /// `LANES` is four times the words that are read for a texel. Returns `None` if a read would pass the end.
    #[inline(always)]
    pub(super) fn bilinear<S: Simd, const LANES: usize>(
        &self,
        simd: S,
        addresses: &CornerAddresses,
        mip: &MipSample,
        color: &mut Color,
    ) -> Option<()> {
        let (format, memory, each) = (self.view.format, self.view.memory, LANES / 4);
        let mut words = [Lanes::ZERO; LANES];
        let rows = words.chunks_exact_mut(2 * each);
        if addresses.apart == 0 && matches!(format.bytes, 1 | 2) {
            for (left, row) in addresses.left.iter().zip(rows) {
                CheckedLoads::new(simd, memory, left, 4)?.texels(simd, mip.active, &mut row[..1]);
                for vector in 0..VECTORS {
                    let both = row[0].u32(simd, vector);
                    row[1].set(vector, both >> (8 * u32::from(format.bytes)));
                }
            }
        } else if addresses.apart == 0 && matches!(format.bytes, 4 | 8) && each <= 2 {
            for (left, row) in addresses.left.iter().zip(rows) {
                CheckedLoads::new(simd, memory, left, 8 * each)?.texels(simd, mip.active, row);
            }
        } else {
            let mut right = [Lanes::ZERO; 2];
            addresses.right(simd, &mut right);
            let offsets = [&addresses.left[0], &right[0], &addresses.left[1], &right[1]];
            for (offsets, words) in offsets.into_iter().zip(words.chunks_exact_mut(each)) {
                CheckedLoads::new(simd, memory, offsets, 4 * each)?.texels(simd, mip.active, words);
            }
        }
        self.mix(
            simd,
            &Corners { words: &words, weights: addresses.weights.each_ref(), outside: addresses.outside },
            mip,
            color,
        );
        Some(())
    }

    #[inline(always)]
    pub(super) fn mix<S: Simd>(&self, simd: S, corners: &Corners, mip: &MipSample, color: &mut Color) {
        simd.enter(
            #[inline(always)]
            || self.mix_channels(simd, corners, mip, color),
        )
    }

    #[inline(always)]
    fn mix_channels<S: Simd>(&self, simd: S, corners: &Corners, mip: &MipSample, color: &mut Color) {
        let (format, each) = (self.view.format, corners.words.len() / 4);
        let mut weights = [[simd.f32(0.0); 2]; VECTORS];
        for (vector, weights) in weights.iter_mut().enumerate() {
            for (weight, subtexels) in weights.iter_mut().zip(corners.weights) {
                *weight = subtexels.i32(simd, vector).to_f32() * (1.0 / SUBTEXELS as f32);
            }
        }
        for (channel, values) in color.iter_mut().enumerate() {
            let Some(field) = format.field(channel) else { continue };
            let words = &corners.words[field.word..];
            let words = [&words[0], &words[each], &words[2 * each], &words[3 * each]];
            let is_plain = corners.outside == [0; 4] && mip.blend_weight.is_none() && self.request.reference.is_none();
            let mut job = ChannelFilter { channel, words, weights: &weights, outside: corners.outside, values };
            match ChannelEncoding::of(format, field) {
                Some(half @ ChannelEncoding::Half(_)) if is_plain => {
                    self.mix_channel::<S, true>(simd, half, &mut job, mip)
                }
                Some(encoding) => self.mix_channel::<S, false>(simd, encoding, &mut job, mip),
                None => {
                    let mut unpacked = [Lanes::ZERO; 4];
                    for (values, words) in unpacked.iter_mut().zip(corners.words.chunks_exact(each)) {
                        format.unpack_channel(simd, channel, words, values);
                    }
                    let mut job = ChannelFilter { words: unpacked.each_ref(), ..job };
                    self.mix_channel::<S, false>(simd, ChannelEncoding::Float, &mut job, mip);
                }
            }
        }
    }

    /// With `PLAIN`, there is no border, comparison or earlier level.
    #[inline(always)]
    fn mix_channel<S: Simd, const PLAIN: bool>(
        &self,
        simd: S,
        encoding: ChannelEncoding,
        job: &mut ChannelFilter<S>,
        mip: &MipSample,
    ) {
        let border = if PLAIN || job.outside == [0; 4] { None } else { Some(self.border(job.channel)) };
        for vector in 0..VECTORS {
            if vector_bits(mip.active, vector) == 0 {
                continue;
            }
            let [a, b, c, d] = job.words;
            let mut texels =
                encoding.decode([a.u32(simd, vector), b.u32(simd, vector), c.u32(simd, vector), d.u32(simd, vector)]);
            if let Some(border) = border {
                for (texel, lanes) in texels.iter_mut().zip(job.outside) {
                    *texel = simd.mask(vector_bits(lanes, vector)).select(simd.u32(border).as_f32(), *texel);
                }
            }
            if !PLAIN && job.channel == 0 {
                self.compare(vector, &mut texels);
            }
            let mut filtered = weigh(texels, job.weights[vector]);
            if let (Some(blend_weight), false) = (mip.blend_weight, PLAIN) {
                filtered = interpolate(job.values.f32(simd, vector), filtered, blend_weight.f32(simd, vector));
            }
            job.values.set(vector, filtered);
        }
    }
}

/// One channel on its way through the filter.
struct ChannelFilter<'a, S: Simd> {
    channel: usize,
    /// Of each corner.
    words: [&'a Lanes; 4],
    weights: &'a [[F32<S>; 2]; VECTORS],
    outside: [u64; 4],
    values: &'a mut Lanes,
}

/// The channels that are decoded on their way into the filter.
#[derive(Clone, Copy)]
pub(super) enum ChannelEncoding {
    Float,
    Half(BitField),
    Unorm(BitField),
}

impl ChannelEncoding {
    #[inline(always)]
    fn of(format: &Format, field: BitField) -> Option<ChannelEncoding> {
        match format.numeric {
            _ if field.bits == 32 => Some(ChannelEncoding::Float),
            Numeric::Sfloat => Some(ChannelEncoding::Half(field)),
            Numeric::Unorm => Some(ChannelEncoding::Unorm(field)),
            _ => None,
        }
    }

    /// For a format that has nothing but a first channel, in one word.
    #[inline(always)]
    pub fn of_only_channel(format: &Format) -> Option<ChannelEncoding> {
        ChannelEncoding::of(format, format.field(0).filter(|_| matches!(format.bits, [..=32, 0, 0, 0]))?)
    }

    #[inline(always)]
    pub fn decode<S: Simd>(self, [a, b, c, d]: [U32<S>; 4]) -> [F32<S>; 4] {
        match self {
            ChannelEncoding::Float => [a.as_f32(), b.as_f32(), c.as_f32(), d.as_f32()],
            ChannelEncoding::Half(field) => [field.half(a), field.half(b), field.half(c), field.half(d)],
            ChannelEncoding::Unorm(field) => [field.unorm(a), field.unorm(b), field.unorm(c), field.unorm(d)],
        }
    }
}

/// Three times `interpolate`, whose care over infinities is needed only where the plain sums give NaN.
#[inline(always)]
pub(super) fn weigh<S: Simd>([a, b, c, d]: [F32<S>; 4], [right, lower]: [F32<S>; 2]) -> F32<S> {
    let (across, down) = (right.gt(0.0), lower.gt(0.0));
    let (above, below) = (across.select((b - a).mul_add(right, a), a), across.select((d - c).mul_add(right, c), c));
    let filtered = down.select((below - above).mul_add(lower, above), above);
    if filtered.unordered(filtered).any() {
        return interpolate(interpolate(a, b, right), interpolate(c, d, right), lower);
    }
    filtered
}
