//! Bilinear filtering of four 8-bit channels, UNORM or sRGB, in fixed point.
//!
//! Rows are filtered in integers and are exact, and so is the same step of the general path in floats, once it counts
//! in the same units. The later steps are the same operations in both.

use super::address::CornerAddresses;
use super::axis::SUBTEXELS;
use super::filter::{Color, MipSample};
use crate::format::loads::CheckedLoads;
use crate::format::{Format, Numeric, srgb};
use crate::view::View;
use simd::{F32, I32, Lanes, Level, Simd, U32, VECTORS, Vector, dispatch, vector_bits};

/// What stands for 1.0 in a channel.
pub const UNORM_UNIT: f32 = 255.0 * SUBTEXELS as f32;
pub const SRGB_UNIT: f32 = srgb::PAIR_SCALE * SUBTEXELS as f32;

/// Texels in those units, for the general path.
pub fn unpack(simd_level: Level, format: &Format, words: &Lanes, color: &mut Color) {
    dispatch!(simd_level, simd => {
        for (channel, values) in color.iter_mut().enumerate() {
            for vector in 0..VECTORS {
                values.set(vector, unpack_channel(format, channel, words.u32(simd, vector)));
            }
        }
    })
}

#[inline(always)]
pub fn unpack_channel<S: Simd>(format: &Format, channel: usize, word: U32<S>) -> F32<S> {
    let code = word >> u32::from(format.shifts[channel]) & 0xff;
    let linear = if format.numeric_of(channel) == Numeric::Srgb { srgb::decode_pairs(code) } else { code };
    linear.as_i32().to_f32() * SUBTEXELS as f32
}

/// Returns `None`, with `color` untouched, if a read would pass the end of the memory.
#[inline(always)]
pub fn bilinear<S: Simd>(
    simd: S,
    view: &View,
    addresses: &CornerAddresses,
    mip: &MipSample,
    color: &mut Color,
) -> Option<()> {
    let (format, memory) = (view.format, view.memory);
    let left = [
        CheckedLoads::new(simd, memory, &addresses.left[0], 8)?,
        CheckedLoads::new(simd, memory, &addresses.left[1], 8)?,
    ];
    let (mut right, mut right_offsets) = (left, None);
    if addresses.apart != 0 {
        let offsets = right_offsets.insert([Lanes::ZERO; 2]);
        addresses.right(simd, offsets);
        right = [CheckedLoads::new(simd, memory, &offsets[0], 4)?, CheckedLoads::new(simd, memory, &offsets[1], 4)?];
    }
    let mut output = Output::new(format, mip, color);
    for vector in 0..VECTORS {
        if vector_bits(mip.active, vector) == 0 {
            continue;
        }
        let (above, below) = if vector_bits(addresses.apart, vector) == 0 {
            (adjacent(left[0].pairs(simd, vector)), adjacent(left[1].pairs(simd, vector)))
        } else {
            (apart(simd, [left[0], right[0]], vector), apart(simd, [left[1], right[1]], vector))
        };
        output.filter(
            vector,
            [above, below],
            [addresses.weights[0].i32(simd, vector), addresses.weights[1].i32(simd, vector)],
        );
    }
    Some(())
}

/// What multiplies each channel to normalize it.
#[inline(always)]
pub fn scales(format: &Format) -> [f32; 4] {
    let color = if format.numeric == Numeric::Srgb { 1.0 / SRGB_UNIT } else { 1.0 / UNORM_UNIT };
    [color, color, color, 1.0 / UNORM_UNIT]
}

pub struct Output<'a> {
    by_byte: Color<'a>,
    is_srgb: bool,
    blend_weight: Option<&'a Lanes>,
    scales: [f32; 4],
}

impl<'a> Output<'a> {
    #[inline(always)]
    pub fn new(format: &Format, mip: &MipSample<'a>, [red, green, blue, alpha]: &'a mut Color) -> Output<'a> {
        Output {
            by_byte: if format.shifts[0] == 0 { [red, green, blue, alpha] } else { [blue, green, red, alpha] },
            is_srgb: format.numeric == Numeric::Srgb,
            blend_weight: mip.blend_weight,
            scales: if mip.is_unblended { scales(format) } else { [1.0; 4] },
        }
    }

    /// `weights` are the weights of the right and of the lower texels, in subtexels.
    #[inline(always)]
    pub fn filter<S: Simd>(&mut self, vector: usize, [mut above, mut below]: [Row<S>; 2], [right, lower]: [I32<S>; 2]) {
        let simd = right.simd();
        if self.is_srgb {
            for byte in 0..3 {
                (above[byte], below[byte]) = (srgb::decode_pairs(above[byte]), srgb::decode_pairs(below[byte]));
            }
        }
        let left_and_right = left_and_right(right);
        let lower = lower.to_f32() * (1.0 / SUBTEXELS as f32);
        let mut filtered = [lower; 4];
        for byte in 0..4 {
            let (first, second) =
                (above[byte].dot16(left_and_right).to_f32(), below[byte].dot16(left_and_right).to_f32());
            filtered[byte] = (second - first).mul_add(lower, first);
        }
        if let Some(blend_weight) = self.blend_weight {
            for (values, filtered) in self.by_byte.iter_mut().zip(filtered) {
                let so_far = values.f32(simd, vector);
                values.set(vector, (filtered - so_far).mul_add(blend_weight.f32(simd, vector), so_far));
            }
        } else {
            for (byte, values) in self.by_byte.iter_mut().enumerate() {
                values.set(vector, filtered[byte] * self.scales[byte]);
            }
        }
    }
}

/// For each byte of a texel, the left texel's in the low half of a lane and the right one's in the high half.
pub type Row<S> = [U32<S>; 4];

/// The weights of a `Row`, from the weight of the right texel in subtexels.
#[inline(always)]
pub fn left_and_right<S: Simd>(right: I32<S>) -> U32<S> {
    ((right << 16) - right + SUBTEXELS).as_u32()
}

/// From both texels of each lane, as `CheckedLoads::pairs` has them.
#[inline(always)]
pub fn adjacent<S: Simd>([even, odd]: [U32<S>; 2]) -> Row<S> {
    const SPLIT: [u8; 16] = [0, 1, 4, 5, 8, 9, 12, 13, 2, 3, 6, 7, 10, 11, 14, 15];
    let split = even.simd().from_array(bytemuck::must_cast([SPLIT; 4]));
    spread(even.shuffle_bytes(split).zip_pairs(odd.shuffle_bytes(split)))
}

#[inline(always)]
fn apart<S: Simd>(simd: S, [left, right]: [CheckedLoads; 2], vector: usize) -> Row<S> {
    row(left.words(simd, vector), right.words(simd, vector))
}

#[inline(always)]
pub fn row<S: Simd>(left: U32<S>, right: U32<S>) -> Row<S> {
    spread([left & 0xffff | right << 16, left >> 16 | right & 0xffff_0000])
}

/// From the first two bytes of both texels, and their last two.
#[inline(always)]
pub fn spread<S: Simd>([first, last]: [U32<S>; 2]) -> Row<S> {
    const EVEN: u32 = 0x00ff_00ff;
    [first & EVEN, first >> 8 & EVEN, last & EVEN, last >> 8 & EVEN]
}
