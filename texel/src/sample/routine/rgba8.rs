//! Filtering of four 8-bit channels, UNORM or sRGB, in fixed point.
//!
//! The two texels of a row share a lane, and are weighed in integers. That is exact, and so is the same step in floats
//! once they count in the same units, as they do where a border colour takes part.

use super::axis::SUBTEXELS;
use super::filter::lerp;
use super::footprint::{Footprint, Reach};
use super::{Color, Emitter, Routine, fused};
use crate::format::{Format, Numeric, srgb};
use simd::{F32, I32, Simd, U32, Vector};
use std::array::from_fn;

/// What stands for 1.0 in a channel.
pub const fn unit(numeric: Numeric) -> f32 {
    SUBTEXELS as f32 * if matches!(numeric, Numeric::Srgb) { srgb::PAIR_SCALE } else { 255.0 }
}

#[inline(always)]
pub fn inverse_unit(numeric: Numeric) -> f32 {
    if numeric == Numeric::Srgb { const { 1.0 / unit(Numeric::Srgb) } } else { const { 1.0 / unit(Numeric::Unorm) } }
}

/// One channel of one texel, in those units.
pub fn unpack<S: Simd>(format: &Format, channel: usize, word: U32<S>) -> F32<S> {
    let code = word >> u32::from(format.shifts[channel]) & 0xff;
    let linear = if format.numeric_of(channel) == Numeric::Srgb { srgb::decode_pairs(code) } else { code };
    linear.as_i32().to_f32() * SUBTEXELS as f32
}

impl<E: Emitter> Routine<'_, E> {
    /// The one or two rows of a slice.
    pub(super) fn filter_bytes(self, footprint: &Footprint<E>, rows: &[usize]) -> Color<E> {
        let (emitter, format) = (self.emitter, self.state.format);
        let [above, below] = [rows[0], rows[rows.len() - 1]].map(|row| self.joined_row(footprint, row));
        let across = fused::row_weights(emitter.value_of(footprint.subtexels[0]).as_i32());
        let down = if rows.len() == 1 { emitter.f32(0.0) } else { self.weight(footprint, 1) };
        from_fn(|channel| {
            let (byte, is_srgb) = (format.shifts[channel] / 8, format.numeric_of(channel) == Numeric::Srgb);
            let (above, below) = (above[usize::from(byte / 2)], below[usize::from(byte / 2)]);
            let pick = emitter.from_array(PICKS[usize::from(byte % 2)]);
            let filter = if is_srgb { fused::filter_srgb } else { fused::filter_unorm };
            let twist = if is_srgb { fused::twist_srgb } else { fused::twist_unorm };
            let value = filter(above, below, pick, across, down);
            let Some(share) = footprint.twist_share else { return value };
            self.add_twist([value; 4], [twist(above, below, pick); 4], self.float_variable(share))[0]
        })
    }

    /// The first two bytes of the left and of the right texel, and then their last two.
    fn joined_row(self, footprint: &Footprint<E>, row: usize) -> [U32<E>; 2] {
        if footprint.reach == Reach::Rows {
            let [even, odd] = self.fetch_interleaved_pair(footprint.addresses[row]);
            return [fused::first_bytes(even, odd), fused::last_bytes(even, odd)];
        }
        let [left, right] = [0, 1].map(|side| self.fetch_texel(footprint.addresses[2 * row + side])[0]);
        [fused::join_low(left, right), fused::join_high(left, right)]
    }
}

/// The byte shuffles that keep the first, or the second, byte of each half of a lane as that half's value.
pub static PICKS: [[u32; 16]; 2] = bytemuck::must_cast([
    [[0x8002_8000u32, 0x8006_8004, 0x800a_8008, 0x800e_800c]; 4],
    [[0x8003_8001, 0x8007_8005, 0x800b_8009, 0x800f_800d]; 4],
]);

/// From `fetch_interleaved_pair` to a joined row.
#[inline(always)]
pub fn deinterleave<S: Simd>(even: U32<S>, odd: U32<S>) -> [U32<S>; 2] {
    const SPLIT: [u8; 16] = [0, 1, 4, 5, 8, 9, 12, 13, 2, 3, 6, 7, 10, 11, 14, 15];
    let split = even.simd().from_array(bytemuck::must_cast([SPLIT; 4]));
    even.shuffle_bytes(split).zip_pairs(odd.shuffle_bytes(split))
}

#[inline(always)]
pub fn first_bytes<S: Simd>(even: U32<S>, odd: U32<S>) -> U32<S> {
    deinterleave(even, odd)[0]
}

#[inline(always)]
pub fn last_bytes<S: Simd>(even: U32<S>, odd: U32<S>) -> U32<S> {
    deinterleave(even, odd)[1]
}

#[inline(always)]
pub fn join_low<S: Simd>(left: U32<S>, right: U32<S>) -> U32<S> {
    left & 0xffff | right << 16
}

#[inline(always)]
pub fn join_high<S: Simd>(left: U32<S>, right: U32<S>) -> U32<S> {
    left >> 16 | right & 0xffff_0000
}

/// The weight of the left texel in the low half of a lane, and of the right one in the high half.
#[inline(always)]
pub fn row_weights<S: Simd>(subtexel: I32<S>) -> U32<S> {
    let right = subtexel & (SUBTEXELS - 1);
    ((right << 16) - right + SUBTEXELS).as_u32()
}

#[inline(always)]
fn bilinear<S: Simd>([above, below]: [U32<S>; 2], across: U32<S>, down: F32<S>) -> F32<S> {
    lerp(above.dot16(across).to_f32(), below.dot16(across).to_f32(), down)
}

/// As `filter::twist`.
#[inline(always)]
fn twist<S: Simd>([above, below]: [U32<S>; 2]) -> F32<S> {
    const RIGHT_LESS_LEFT: u32 = (SUBTEXELS as u32) << 16 | -SUBTEXELS as u32 & 0xffff;
    (below.dot16(RIGHT_LESS_LEFT) - above.dot16(RIGHT_LESS_LEFT)).to_f32()
}

/// One channel of two joined rows.
#[inline(always)]
fn unorm_rows<S: Simd>(above: U32<S>, below: U32<S>, pick: U32<S>) -> [U32<S>; 2] {
    [above.shuffle_bytes(pick), below.shuffle_bytes(pick)]
}

#[inline(always)]
fn srgb_rows<S: Simd>(above: U32<S>, below: U32<S>, pick: U32<S>) -> [U32<S>; 2] {
    [srgb::decode_pairs(above.shuffle_bytes(pick)), srgb::decode_pairs(below.shuffle_bytes(pick))]
}

#[inline(always)]
pub fn filter_unorm<S: Simd>(above: U32<S>, below: U32<S>, pick: U32<S>, across: U32<S>, down: F32<S>) -> F32<S> {
    bilinear(unorm_rows(above, below, pick), across, down)
}

#[inline(always)]
pub fn filter_srgb<S: Simd>(above: U32<S>, below: U32<S>, pick: U32<S>, across: U32<S>, down: F32<S>) -> F32<S> {
    bilinear(srgb_rows(above, below, pick), across, down)
}

#[inline(always)]
pub fn twist_unorm<S: Simd>(above: U32<S>, below: U32<S>, pick: U32<S>) -> F32<S> {
    twist(unorm_rows(above, below, pick))
}

#[inline(always)]
pub fn twist_srgb<S: Simd>(above: U32<S>, below: U32<S>, pick: U32<S>) -> F32<S> {
    twist(srgb_rows(above, below, pick))
}
