//! Bilinear filtering of four 8-bit channels, UNORM or sRGB, in fixed point.
//!
//! Rows are filtered in integers and are exact, and so is the same step of the general path in floats, once it counts
//! in the same units. The later steps are the same operations in both.

use super::axis::SUBTEXELS;
use super::filter::{Filter, Site};
use crate::access::of_level;
use crate::format::{memory::Reads, srgb};
use crate::{Format, Numeric, Span};
use ash::vk;
use simd::{Lanes, Level, Simd, U32, VECTORS, Vector, dispatch, vector_bits};

/// What stands for 1.0 in a channel.
pub const UNORM_UNIT: f32 = 255.0 * SUBTEXELS as f32;
pub const SRGB_UNIT: f32 = srgb::PAIR_SCALE * SUBTEXELS as f32;

/// Texels in those units, for the general path.
pub fn unpack(level: Level, format: &Format, words: &Lanes, color: &mut [Lanes; 4]) {
    dispatch!(level, simd => {
        for (channel, values) in color.iter_mut().enumerate() {
            for vector in 0..VECTORS {
                let code = words.u32(simd, vector) >> u32::from(format.shifts[channel]) & 0xff;
                let linear = if format.numeric_of(channel) == Numeric::Srgb { srgb::decode_pairs(code) } else { code };
                values.set(vector, linear.as_i32().to_f32() * SUBTEXELS as f32);
            }
        }
    })
}

/// Returns false, with `color` unfinished, if a lane needs a border texel or another face of a cube.
pub fn bilinear(filter: &Filter, site: &Site, levels: &Lanes, active: u64, color: &mut [Lanes; 4]) -> bool {
    dispatch!(filter.level, simd => bilinear_wave(simd, filter, site, levels, active, color))
}

#[inline(always)]
fn bilinear_wave<S: Simd>(
    simd: S,
    filter: &Filter,
    site: &Site,
    levels: &Lanes,
    active: u64,
    color: &mut [Lanes; 4],
) -> bool {
    let (view, mips) = (filter.view, &filter.view.mips);
    let (across, down) = (filter.axis(0), filter.axis(1));
    let may_leave = [across.mode, down.mode].contains(&vk::SamplerAddressMode::CLAMP_TO_BORDER);
    let [red, green, blue, alpha] = color;
    let (first, third) = if view.format.shifts[0] == 0 { (red, blue) } else { (blue, red) };
    for vector in 0..VECTORS {
        let wanted = vector_bits(active, vector);
        if wanted == 0 {
            continue;
        }
        let levels = levels.u32(simd, vector);
        let (width, height) = (of_level(&mips.extent[0], levels), of_level(&mips.extent[1], levels));
        let x =
            across.neighbors(site.position[0].f32(simd, vector), width.as_i32(), filter.offset(simd, 0, vector), None);
        let y =
            down.neighbors(site.position[1].f32(simd, vector), height.as_i32(), filter.offset(simd, 1, vector), None);
        let [left, right, upper, lower] =
            [x.texels[0].as_u32(), x.texels[1].as_u32(), y.texels[0].as_u32(), y.texels[1].as_u32()];
        if may_leave && (left.max(right).ge(width) | upper.max(lower).ge(height)).bits() & wanted != 0 {
            return false;
        }

        let mut start = of_level(&mips.start, levels);
        if mips.extent[2][0] > 1 {
            start += site.layer.u32(simd, vector) * of_level(&mips.slice_pitch, levels);
        }
        let row_pitch = of_level(&mips.row_pitch, levels);
        let columns = Columns { left: left << 2, right: right << 2, adjacent: right.ne(left + 1).bits() & wanted == 0 };
        let Some(mut above) = columns.load(view.memory, start + upper * row_pitch, wanted) else { return false };
        let Some(mut below) = columns.load(view.memory, start + lower * row_pitch, wanted) else { return false };
        if view.format.numeric == Numeric::Srgb {
            for byte in 0..3 {
                (above[byte], below[byte]) = (srgb::decode_pairs(above[byte]), srgb::decode_pairs(below[byte]));
            }
        }

        let row_weights = ((x.weight << 16) - x.weight + SUBTEXELS).as_u32();
        let lower_weight = y.weight.to_f32() * (1.0 / SUBTEXELS as f32);
        for (byte, values) in [&mut *first, &mut *green, &mut *third, &mut *alpha].into_iter().enumerate() {
            let (above, below) = (above[byte].dot16(row_weights).to_f32(), below[byte].dot16(row_weights).to_f32());
            values.set(vector, (below - above).mul_add(lower_weight, above));
        }
    }
    true
}

/// The byte offsets within a row of each lane's two texels.
struct Columns<S: Simd> {
    left: U32<S>,
    right: U32<S>,
    /// No lane wraps or is clamped, so one read gets both.
    adjacent: bool,
}

impl<S: Simd> Columns<S> {
    /// For each byte of a texel, the left texel's in the low half of a lane and the right one's in the high half.
    #[inline(always)]
    fn load(&self, memory: Span, row: U32<S>, wanted: u16) -> Option<[U32<S>; 4]> {
        let simd = row.simd();
        let [low_bytes, high_bytes] = if self.adjacent {
            const SPLIT: [u8; 16] = [0, 1, 4, 5, 8, 9, 12, 13, 2, 3, 6, 7, 10, 11, 14, 15];
            let split = simd.from_array(bytemuck::must_cast([SPLIT; 4]));
            let [even, odd] = Reads::new(memory, row + self.left, wanted, 8)?.pairs(simd);
            even.shuffle_bytes(split).zip_pairs(odd.shuffle_bytes(split))
        } else {
            let left = Reads::new(memory, row + self.left, wanted, 4)?.words(simd);
            let right = Reads::new(memory, row + self.right, wanted, 4)?.words(simd);
            [left & 0xffff | right << 16, left >> 16 | right & 0xffff_0000]
        };
        const EVEN: u32 = 0x00ff_00ff;
        Some([low_bytes & EVEN, low_bytes >> 8 & EVEN, high_bytes & EVEN, high_bytes >> 8 & EVEN])
    }
}
