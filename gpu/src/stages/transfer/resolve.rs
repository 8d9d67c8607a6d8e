//! Resolves outside a render pass: the mean, the least or the greatest of each texel's samples.

use super::convert::{conversion_size, write_rows};
use super::region::{Region, TransferSize};
use crate::command::transfer::SurfaceLocation;
use crate::data::tile::resolve::{average_bytes, has_unorm8_channels};
use ash::vk::ResolveModeFlags as Mode;
use simd::{Lanes, Level, Simd, VECTORS, WIDTH, dispatch};
use std::ops::Range;
use texel::Surface;

pub(super) struct ResolveImage<'a> {
    pub region: Region<'a>,
    pub mode: Mode,
}

impl ResolveImage<'_> {
    pub fn size(&self) -> TransferSize {
        let Region { from: SurfaceLocation { surface, .. }, extent, .. } = self.region;
        let size = conversion_size(extent);
        let unit_bytes = extent[0] as usize * usize::from(surface.format.bytes) * surface.samples as usize;
        if has_unorm8_channels(surface.format) { TransferSize { unit_bytes, ..size } } else { size }
    }

    pub fn run(&self, level: Level, rows: Range<usize>) {
        match self.mode {
            Mode::MIN | Mode::MAX => resolve_extremes(level, self.region, self.mode, rows),
            _ if has_unorm8_channels(self.region.from.surface.format) => resolve_bytes(level, self.region, rows),
            _ => resolve_floats(level, self.region, rows),
        }
    }
}

/// Depth or stencil. As in a render pass, samples that are NaN are passed over.
fn resolve_extremes(level: Level, Region { from, to, extent }: Region, mode: Mode, rows: Range<usize>) {
    let Surface { format, samples, .. } = from.surface;
    let offsets = Lanes::from_fn(|lane| lane as u32 * u32::from(format.bytes));
    let number = |bits: u32| if format.is_integer() { bits as f32 } else { f32::from_bits(bits) };
    let beats = |new: f32, old: f32| old.is_nan() || if mode == Mode::MIN { new < old } else { new > old };
    write_rows(level, to, extent, rows, &mut |position, active, best| {
        let fetch = |sample, out: &mut [Lanes; 4]| {
            format.fetch(level, from.memory().skip(from.surface.offset(position, sample)), &offsets, active, out)
        };
        fetch(0, best);
        let mut next = [Lanes::ZERO; 4];
        for sample in 1..samples {
            fetch(sample, &mut next);
            let pairs = best[0].0.iter_mut().zip(next[0].0);
            pairs.filter(|(old, new)| beats(number(*new), number(**old))).for_each(|(old, new)| *old = new);
        }
    });
}

fn resolve_floats(level: Level, Region { from, to, extent }: Region, rows: Range<usize>) {
    let Surface { format, samples, .. } = from.surface;
    let offsets = Lanes::from_fn(|lane| lane as u32 * u32::from(format.bytes));
    let memory = from.memory();
    write_rows(level, to, extent, rows, &mut |position, active, rgba| {
        let mut sample_rgba = [Lanes::ZERO; 4];
        *rgba = sample_rgba;
        for sample in 0..samples {
            format.fetch(level, memory.skip(from.surface.offset(position, sample)), &offsets, active, &mut sample_rgba);
            dispatch!(level, simd => {
                for (sum, values) in rgba.iter_mut().zip(&sample_rgba) {
                    for vector in 0..VECTORS {
                        sum.set(vector, values.f32(simd, vector).mul_add(1.0 / samples as f32, sum.f32(simd, vector)));
                    }
                }
            });
        }
    });
}

fn resolve_bytes(level: Level, Region { from, to, extent: [width, height, _] }: Region, rows: Range<usize>) {
    const STEP: usize = size_of::<[u32; WIDTH]>();
    let (samples, bytes) = (from.surface.samples as usize, width as usize * usize::from(from.surface.format.bytes));
    for row in rows.map(|index| [0, index as u32 % height, index as u32 / height]) {
        let source = from.memory().skip(from.surface.offset(row, 0));
        let target = to.memory().slice(to.surface.offset(row, 0), bytes);
        dispatch!(level, simd => for first in (0..bytes).step_by(STEP) {
            let is_whole = first + STEP <= bytes;
            let mean = average_bytes(simd, samples, #[inline(always)] |sample| {
                let (offset, mut words) = (first + sample * from.surface.sample_pitch, [0; WIDTH]);
                if is_whole {
                    return simd.from_array(source.read(offset));
                }
                source.read_bytes(offset, bytemuck::bytes_of_mut(&mut words));
                simd.from_array(words)
            });
            match is_whole {
                true => target.write(first, mean.to_array()),
                false => target.write_bytes(first, bytemuck::bytes_of(&mean.to_array())),
            }
        });
    }
}
