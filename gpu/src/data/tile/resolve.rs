//! Reduces the samples of a tile to one.

use super::layout::{BLOCKS, Block, Plane};
use ash::vk::{ImageAspectFlags, ResolveModeFlags as Mode};
use simd::{Lanes, Level, Simd, U32, VECTORS, Vector, dispatch};
use texel::{Format, Numeric};

/// `source` holds the planes of one sample after another.
pub(crate) fn resolve(level: Level, format: &Format, mode: Mode, source: &[Plane], target: &mut [Plane]) {
    let integer = matches!(format.numeric, Numeric::Uint | Numeric::Sint);
    let color = format.aspects.contains(ImageAspectFlags::COLOR);
    if mode == Mode::SAMPLE_ZERO || color && integer {
        target.clone_from_slice(&source[..target.len()]);
    } else if !color {
        dispatch!(level, simd => reduce(simd, mode, integer, source, &mut target[0]));
    } else if has_unorm8_channels(format) {
        dispatch!(level, simd => for block in (0..BLOCKS).map(|index| Block(index as u8)) {
            let mean = average_bytes(simd, source.len(), #[inline(always)] |sample| source[sample].get(simd, block));
            target[0].set(block, mean);
        });
    } else {
        average(level, format, source, target);
    }
}

/// Depth, or with `integer`, stencil. The least and the greatest depth pass over samples that are NaN.
#[inline(always)]
fn reduce<S: Simd>(simd: S, mode: Mode, integer: bool, samples: &[Plane], target: &mut Plane) {
    // Each depth is scaled before it is added, since the sum of unrestricted ones could overflow.
    let share = 1.0 / samples.len() as f32;
    for block in (0..BLOCKS).map(|index| Block(index as u8)) {
        let mut result = samples[0].get(simd, block);
        if mode == Mode::AVERAGE && !integer {
            result = (result.as_f32() * share).as_u32();
        }
        for sample in &samples[1..] {
            let value = sample.get(simd, block);
            let (so_far, depth) = (result.as_f32(), value.as_f32());
            result = match (mode, integer) {
                (Mode::MIN, true) => result.min(value),
                (Mode::MAX, true) => result.max(value),
                (_, true) => result,
                (Mode::MIN, false) => depth.eq(depth).select(so_far.min(depth), so_far).as_u32(),
                (Mode::MAX, false) => depth.eq(depth).select(so_far.max(depth), so_far).as_u32(),
                (_, false) => (so_far + depth * share).as_u32(),
            };
        }
        target.set(block, result);
    }
}

/// Whether `average_bytes` serves the format.
pub(crate) fn has_unorm8_channels(format: &Format) -> bool {
    format.numeric == Numeric::Unorm && format.bytes <= 4 && format.bits.iter().all(|bits| matches!(bits, 0 | 8))
}

/// The rounded mean of each byte, over a number of samples that is a power of two.
#[inline(always)]
pub(crate) fn average_bytes<S: Simd>(simd: S, samples: usize, words_of: impl Fn(usize) -> U32<S>) -> U32<S> {
    const EVEN: u32 = 0x00ff_00ff;
    let (shift, half) = (samples.trailing_zeros(), simd.u32(samples as u32 / 2 * 0x0001_0001));
    let (mut even, mut odd) = (half, half);
    for sample in 0..samples {
        let words = words_of(sample);
        even += words & EVEN;
        odd += words >> 8 & EVEN;
    }
    even >> shift & EVEN | (odd >> shift & EVEN) << 8
}

fn average(level: Level, format: &Format, source: &[Plane], target: &mut [Plane]) {
    let words = target.len();
    let share = words as f32 / source.len() as f32;
    let (mut raw, mut color, mut sum) = ([Lanes::ZERO; 4], [Lanes::ZERO; 4], [Lanes::ZERO; 4]);
    for wave in 0..BLOCKS / VECTORS {
        let same = |(index, plane): (usize, &Plane)| plane.waves()[wave] == source[index % words].waves()[wave];
        if source.iter().enumerate().skip(words).all(same) {
            target.iter_mut().zip(source).for_each(|(plane, first)| plane.waves_mut()[wave] = first.waves()[wave]);
            continue;
        }
        sum.fill(Lanes::ZERO);
        for sample in source.chunks(words) {
            raw.iter_mut().zip(sample).for_each(|(word, plane)| *word = plane.waves()[wave]);
            format.unpack(level, &raw[..words], &mut color);
            dispatch!(level, simd => accumulate(simd, &color, share, &mut sum));
        }
        format.pack(level, sum.each_ref(), &mut raw[..words]);
        target.iter_mut().zip(&raw).for_each(|(plane, word)| plane.waves_mut()[wave] = *word);
    }
}

#[inline(always)]
fn accumulate<S: Simd>(simd: S, color: &[Lanes; 4], share: f32, sum: &mut [Lanes; 4]) {
    for (channel, sum) in color.iter().zip(sum) {
        for vector in 0..VECTORS {
            sum.set(vector, channel.f32(simd, vector) * share + sum.f32(simd, vector));
        }
    }
}
