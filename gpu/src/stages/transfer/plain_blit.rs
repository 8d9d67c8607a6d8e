//! Blits from uncompressed colour, slice by slice. Every row has the same columns, so they are worked out once, where a
//! sampler would do it for each texel.

use super::blit::BlitRegion;
use super::convert::{conversion_size, write_rows};
use super::region::TransferSize;
use ash::vk;
use simd::{F32, Lanes, Level, Simd, VECTORS, WAVE, dispatch};
use std::ops::Range;

/// Where a wave of the destination's columns lies in a row of the source.
struct Columns {
    /// Of the left and the right texels, in bytes.
    offsets: [Lanes; 2],
    /// Of the right texels.
    weights: Lanes,
}

pub(super) struct PlainBlit<'a> {
    region: BlitRegion<'a>,
    columns: Vec<Columns>,
}

/// The texels around the centre of one of the destination's, and the weight of the second. One that has no weight is
/// left out, since it may be infinite.
fn taps(region: &BlitRegion, axis: usize, texel: u32) -> ([u32; 2], f32) {
    if !region.is_linear() {
        return ([region.nearest_texel(axis, texel); 2], 0.0);
    }
    let position = region.filter_position(axis, texel);
    let (first, weight) = (position as u32, (position - f64::from(position as u32)) as f32);
    ([first, first + u32::from(weight > 0.0)], weight)
}

#[inline(always)]
fn mix<S: Simd>(first: F32<S>, second: F32<S>, weight: F32<S>) -> F32<S> {
    first.eq(second).select(first, second.mul_add(weight, weight.neg_mul_add(first, first)))
}

impl<'a> PlainBlit<'a> {
    pub fn suits(region: &BlitRegion) -> bool {
        let format = region.from.format;
        format.aspects == vk::ImageAspectFlags::COLOR
            && format.block == [1, 1]
            && format.bits[0] <= 32
            && !(region.is_linear() && region.filters_slices())
    }

    pub fn new(region: BlitRegion<'a>) -> Self {
        let (left, width) = (region.destination().origin[0], region.extent()[0]);
        let columns_from = |first: u32| {
            let mut columns = Columns { offsets: [Lanes::ZERO; 2], weights: Lanes::ZERO };
            for (lane, x) in (first..width).take(WAVE).enumerate() {
                let (texels, weight) = taps(&region, 0, left + x);
                let [first, second] = texels.map(|texel| texel * u32::from(region.from.format.bytes));
                (columns.offsets[0].0[lane], columns.offsets[1].0[lane]) = (first, second);
                columns.weights.0[lane] = weight.to_bits();
            }
            columns
        };
        PlainBlit { columns: (0..width).step_by(WAVE).map(columns_from).collect(), region }
    }

    pub fn size(&self) -> TransferSize {
        conversion_size(self.region.extent())
    }

    pub fn run(&self, level: Level, rows: Range<usize>) {
        let (region, from, to) = (&self.region, self.region.from, self.region.destination());
        let (is_linear, mut corners) = (region.is_linear(), [[Lanes::ZERO; 4]; 4]);
        write_rows(level, to, region.extent(), rows, &mut |[x, y, z], active, rgba| {
            let (rows, lower_weight) = taps(region, 1, to.origin[1] + y);
            let slice = region.nearest_texel(2, to.origin[2] + z);
            let rows = rows.map(|row| from.memory.skip(from.offset([0, row, slice], 0)));
            let Columns { offsets, weights } = &self.columns[x as usize / WAVE];
            if !is_linear {
                return from.format.fetch(level, rows[0], &offsets[0], active, rgba);
            }
            for (index, corner) in corners.iter_mut().enumerate() {
                from.format.fetch(level, rows[index / 2], &offsets[index % 2], active, corner);
            }
            let [a, b, c, d] = &corners;
            dispatch!(level, simd => for (channel, values) in rgba.iter_mut().enumerate() {
                for vector in 0..VECTORS {
                    let weights = weights.f32(simd, vector);
                    let upper = mix(a[channel].f32(simd, vector), b[channel].f32(simd, vector), weights);
                    let lower = mix(c[channel].f32(simd, vector), d[channel].f32(simd, vector), weights);
                    values.set(vector, mix(upper, lower, simd.f32(lower_weight)));
                }
            });
        });
    }
}
