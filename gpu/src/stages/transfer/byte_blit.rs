//! Linear blits between formats of four 8-bit channels, which is how most mip chains are made. The texels stay packed,
//! and no sampler is involved.

use super::blit::BlitRegion;
use super::region::TransferSize;
use crate::command::transfer::SurfaceLocation;
use simd::{Level, Simd, U32, Vector, WIDTH, dispatch};
use std::ops::Range;
use texel::{Numeric, Span, srgb};

/// The weights of a left and a right texel add up to this.
const WHOLE: u32 = 1 << 14;
const VECTOR_BYTES: usize = size_of::<[u32; WIDTH]>();
/// The first and the third byte of a texel.
const EVEN_BYTES: u32 = 0x00ff_00ff;

/// Where sixteen columns of the destination lie in a row of the source.
struct Columns {
    /// Of each left texel, in bytes. The right one follows it.
    offsets: [u32; WIDTH],
    /// That of the left texel in the low half, and that of the right one in the high half.
    weights: [u32; WIDTH],
    /// The texels are 32 consecutive ones.
    is_dense: bool,
}

pub(super) struct ByteBlit<'a> {
    region: BlitRegion<'a>,
    to: SurfaceLocation<Span<'a>>,
    columns: Vec<Columns>,
    /// Each texel is the mean of four, in the same format.
    halves: bool,
}

/// The first of two adjacent texels around the centre of one of the destination's, and the weight of the second.
fn neighbours(region: &BlitRegion, axis: usize, texel: u32) -> (u32, f64) {
    let position = region.filter_position(axis, texel);
    let first = (position as u32).min(region.from.extent[axis].saturating_sub(2));
    (first, position - f64::from(first))
}

impl<'a> ByteBlit<'a> {
    pub fn suits(region: &BlitRegion) -> bool {
        let (from, to) = (region.from.format, region.to.format);
        region.is_linear()
            && from.is_rgba8()
            && to.is_rgba8()
            && from.numeric == to.numeric
            && region.from.extent[0] > 1
            && !region.filters_slices()
    }

    pub fn new(region: BlitRegion<'a>) -> Self {
        let (to, width) = (region.destination(), region.extent()[0]);
        let mut halves = region.scale(0) == 2.0 && region.scale(1) == 2.0 && region.from.format == region.to.format;
        let columns_from = |first: u32| {
            let (mut offsets, mut weights) = ([0; WIDTH], [0; WIDTH]);
            for (lane, x) in (first..width).take(WIDTH).enumerate() {
                let (left, share) = neighbours(&region, 0, to.origin[0] + x);
                let weight = (share * f64::from(WHOLE) + 0.5) as u32;
                (offsets[lane], weights[lane]) = (4 * left, (WHOLE - weight) | weight << 16);
                halves &= weight == WHOLE / 2;
            }
            Columns { offsets, weights, is_dense: offsets.is_sorted_by(|&left, &next| next == left + 8) }
        };
        let columns = (0..width).step_by(WIDTH).map(columns_from).collect();
        ByteBlit { region, to, columns, halves }
    }

    pub fn size(&self) -> TransferSize {
        let [width, height, slices] = self.region.extent();
        // A texel is made from four.
        TransferSize { units: height as usize * slices as usize, unit_bytes: 4 * 4 * width as usize }
    }

    pub fn run(&self, level: Level, rows: Range<usize>) {
        let (region, from, to) = (&self.region, self.region.from, self.to);
        let [width, height, _] = region.extent();
        for [y, z] in rows.map(|index| [index as u32 % height, index as u32 / height]) {
            let (top, share) = neighbours(region, 1, to.origin[1] + y);
            let slice = region.nearest_texel(2, to.origin[2] + z);
            let row = |y: u32| from.memory.skip(from.offset([0, y.min(from.extent[1].saturating_sub(1)), slice], 0));
            let (sources, share) = ([row(top), row(top + 1)], share as f32);
            let target = to.memory().slice(to.surface.offset([0, y, z], 0), 4 * width as usize);
            match from.format.numeric {
                Numeric::Unorm if self.halves && share == 0.5 => {
                    dispatch!(level, simd => {
                        self.row(simd, sources, target, #[inline(always)] |texels, _| mean(texels))
                    })
                }
                Numeric::Unorm => dispatch!(level, simd => self.filtered_row::<_, false>(simd, sources, share, target)),
                _ => dispatch!(level, simd => self.filtered_row::<_, true>(simd, sources, share, target)),
            }
        }
    }

    #[inline(always)]
    fn filtered_row<S: Simd, const SRGB: bool>(&self, simd: S, sources: [Span; 2], lower_share: f32, target: Span) {
        let swaps = self.region.from.format.shifts != self.region.to.format.shifts;
        self.row(
            simd,
            sources,
            target,
            #[inline(always)]
            |texels, weights| {
                let [first, second, third, alpha] = bilinear::<S, SRGB>(texels, weights, lower_share);
                let [first, third] = if swaps { [third, first] } else { [first, third] };
                first | second << 8 | third << 16 | alpha << 24
            },
        );
    }

    /// `filter` gets the left and right texels of the upper and the lower row, and the weights of the columns.
    #[inline(always)]
    fn row<S: Simd>(
        &self,
        simd: S,
        [upper, lower]: [Span; 2],
        target: Span,
        filter: impl Fn([[U32<S>; 2]; 2], U32<S>) -> U32<S>,
    ) {
        // The filters are too long for the CPU to look past them to its next loads.
        let rows_ahead = 2 * self.region.from.row_pitch;
        for (index, columns) in self.columns.iter().enumerate() {
            for offset in [0, VECTOR_BYTES].map(|line| rows_ahead + columns.offsets[0] as usize + line) {
                upper.prefetch(offset);
                lower.prefetch(offset);
            }
            let texels = [columns.load(simd, upper), columns.load(simd, lower)];
            let (result, offset) = (filter(texels, simd.from_array(columns.weights)).to_array(), index * VECTOR_BYTES);
            match target.contains(offset, VECTOR_BYTES) {
                true => target.write(offset, result),
                false => target.write_bytes(offset, bytemuck::bytes_of(&result)),
            }
        }
    }
}

impl Columns {
    /// The left texels and the right ones.
    #[inline(always)]
    fn load<S: Simd>(&self, simd: S, row: Span) -> [U32<S>; 2] {
        // Each has the texels of two columns.
        let mut quads = [[0u32; 4]; 8];
        if self.is_dense {
            quads = row.read(self.offsets[0] as usize);
        } else {
            for (quad, offsets) in quads.iter_mut().zip(self.offsets.as_chunks::<2>().0) {
                *quad = bytemuck::must_cast([row.read::<u64>(offsets[0] as usize), row.read(offsets[1] as usize)]);
            }
        }
        let [a, b, c, d, e, f, g, h] = quads;
        U32::unzip_quads([simd.quads([a, c, e, g]), simd.quads([b, d, f, h])])
    }
}

/// Of each byte. Ties go to even, so that a chain does not grow brighter.
#[inline(always)]
fn mean<S: Simd>([[a, b], [c, d]]: [[U32<S>; 2]; 2]) -> U32<S> {
    let mut result = a.simd().u32(0);
    for shift in [0, 8] {
        let sums = (a >> shift & EVEN_BYTES)
            + (b >> shift & EVEN_BYTES)
            + (c >> shift & EVEN_BYTES)
            + (d >> shift & EVEN_BYTES);
        result |= ((sums + 0x1_0001 + (sums >> 2 & 0x1_0001)) >> 2 & EVEN_BYTES) << shift;
    }
    result
}

/// The code of each byte.
#[inline(always)]
fn bilinear<S: Simd, const SRGB: bool>(texels: [[U32<S>; 2]; 2], weights: U32<S>, lower_share: f32) -> [U32<S>; 4] {
    let simd = weights.simd();
    let mut codes = [weights; 4];
    for (byte, code) in (0..).zip(&mut codes) {
        let is_encoded = SRGB && byte < 3;
        let scale = 1.0 / (WHOLE as f32 * if is_encoded { srgb::PAIR_SCALE } else { 1.0 });
        let mut sum = simd.f32(0.0);
        for ([left, right], share) in [(texels[0], 1.0 - lower_share), (texels[1], lower_share)] {
            let both = if byte < 2 { left & 0xffff | right << 16 } else { left >> 16 | right & 0xffff_0000 };
            let pair = both >> (8 * (byte % 2)) & EVEN_BYTES;
            let pair = if is_encoded { srgb::decode_pairs(pair) } else { pair };
            sum = pair.dot16(weights).to_f32().mul_add(share * scale, sum);
        }
        *code = if is_encoded { srgb::encode(sum) } else { sum.round_to_i32() }.as_u32();
    }
    codes
}
