//! Transfers that compute texels, a wave of one row at a time: blits, resolves and decoding.

use super::{Place, Workers, copy, in_runs};
use crate::data::tile::resolve::{average_bytes, is_bytes};
use ash::vk;
use simd::{Lanes, Level, Simd, VECTORS, WAVE, WIDTH, dispatch, first_lanes};
use std::array::from_fn;
use texel::{Lod, Sample, Sampler, Span, Surface, TexelAddress, View};

/// Converting a texel takes about as long as copying this many bytes.
const TEXEL_COST: usize = 32;

/// Computes RGBA for the active lanes of a wave, given the position of its first texel within the region.
type Shade<'a> = &'a (dyn Fn([u32; 3], u64, &mut [Lanes; 4]) + Sync);

fn fill_region(level: Level, workers: Workers, to: Place<Span>, [width, height, slices]: [u32; 3], shade: Shade) {
    let (format, memory) = (to.surface.format, to.memory());
    let bytes = usize::from(format.bytes);
    let offsets = Lanes::from_fn(|lane| (lane * bytes) as u32);
    in_runs(workers, height as usize * slices as usize, width as usize * TEXEL_COST, &|run| {
        let (mut rgba, mut words) = ([Lanes::ZERO; 4], [Lanes::ZERO; 4]);
        for index in run {
            for x in (0..width).step_by(WAVE) {
                let position = [x, index as u32 % height, index as u32 / height];
                let count = ((width - x) as usize).min(WAVE);
                shade(position, first_lanes(count), &mut rgba);
                format.pack(level, rgba.each_ref(), &mut words);
                let target = memory.slice(to.surface.offset(position, 0), count * bytes);
                if bytes == 4 {
                    target.write_bytes(0, bytemuck::bytes_of(&words[0]));
                } else {
                    format.store(target, &offsets, first_lanes(count), &words);
                }
            }
        }
    });
}

pub(super) struct Blit<'a> {
    pub from: Surface<'a>,
    pub from_corners: [[i32; 3]; 2],
    pub to: Surface<'a>,
    pub to_corners: [[i32; 3]; 2],
    pub filter: vk::Filter,
    pub filter_slices: bool,
}

impl Blit<'_> {
    pub fn run(&self, level: Level, workers: Workers) {
        let [first, second] = self.to_corners;
        let lowest = |[first, second]: [[i32; 3]; 2]| from_fn(|axis| first[axis].min(second[axis]).max(0) as u32);
        let to = Place { surface: self.to, origin: lowest(self.to_corners) };
        let extent = from_fn(|axis| first[axis].abs_diff(second[axis]).min(self.to.extent[axis]));
        let is_unscaled = (0..3).all(|axis| self.scale(axis) == 1.0);
        if is_unscaled && self.from.format == self.to.format {
            return copy::blocks(workers, Place { surface: self.from, origin: lowest(self.from_corners) }, to, extent);
        }

        let is_linear = self.filter == vk::Filter::LINEAR && !is_unscaled;
        let is_3d = self.filter_slices && self.from.extent[2] > 1;
        let view = View::of_surface(
            if is_3d { vk::ImageViewType::TYPE_3D } else { vk::ImageViewType::TYPE_2D_ARRAY },
            self.from,
        );
        let sampler = Sampler {
            mag_filter: self.filter,
            min_filter: self.filter,
            address_modes: [vk::SamplerAddressMode::CLAMP_TO_EDGE; 3],
            unnormalized: true,
            ..Default::default()
        };
        let source = |axis: usize, texel: u32| {
            let position = self.source_position(axis, to.origin[axis] + texel);
            let nearest = (position as u32).min(self.from.extent[axis].saturating_sub(1));
            match is_linear {
                false => nearest,
                true if axis == 2 && !is_3d => (nearest as f32).to_bits(),
                true => (position as f32).to_bits(),
            }
        };
        let columns: Vec<Lanes> =
            (0..extent[0]).step_by(WAVE).map(|x| Lanes::from_fn(|lane| source(0, x + lane as u32))).collect();
        fill_region(level, workers, to, extent, &|[x, y, z], active, rgba| {
            let (x, y, z) = (&columns[x as usize / WAVE], &Lanes::splat(source(1, y)), &Lanes::splat(source(2, z)));
            if is_linear {
                view.sample(
                    level,
                    &sampler,
                    &Sample::new([x, y, z, z], Lod::Explicit(&Lanes::ZERO)),
                    active,
                    rgba.each_mut(),
                );
            } else {
                view.read(
                    level,
                    &TexelAddress { coordinates: [x, y, z], lod: None, sample: None },
                    active,
                    rgba.each_mut(),
                );
            }
        });
    }

    /// Source texels for each destination texel; negative where the image is mirrored.
    fn scale(&self, axis: usize) -> f64 {
        let length = |corners: [[i32; 3]; 2]| f64::from(corners[1][axis]) - f64::from(corners[0][axis]);
        length(self.from_corners) / length(self.to_corners)
    }

    fn source_position(&self, axis: usize, texel: u32) -> f64 {
        let from_corner = f64::from(texel) + 0.5 - f64::from(self.to_corners[0][axis]);
        from_corner * self.scale(axis) + f64::from(self.from_corners[0][axis])
    }
}

pub(super) fn decode(workers: Workers, from: Place<Span>, to: Surface, [columns, rows, slices]: [u32; 3]) {
    let format = from.surface.format;
    let [left, top] = format.blocks([from.origin[0], from.origin[1]]);
    let cost = columns as usize * usize::from(format.block[0] * format.block[1]) * TEXEL_COST;
    in_runs(workers, rows as usize * slices as usize, cost, &|run| {
        for index in run.map(|index| index as u32) {
            from.surface.decode(left..left + columns, top + index % rows, from.origin[2] + index / rows, &to);
        }
    });
}

pub(super) fn resolve(level: Level, workers: Workers, from: Place<Span>, to: Place<Span>, extent: [u32; 3]) {
    let Surface { format, samples, .. } = from.surface;
    if format.is_integer() {
        return copy::blocks(workers, Place { surface: Surface { samples: 1, ..from.surface }, ..from }, to, extent);
    }
    if is_bytes(format) {
        return resolve_bytes(level, workers, from, to, extent);
    }
    let offsets = Lanes::from_fn(|lane| lane as u32 * u32::from(format.bytes));
    let memory = from.memory();
    fill_region(level, workers, to, extent, &|position, active, rgba| {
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

fn resolve_bytes(
    level: Level,
    workers: Workers,
    from: Place<Span>,
    to: Place<Span>,
    [width, height, slices]: [u32; 3],
) {
    const STEP: usize = size_of::<[u32; WIDTH]>();
    let (samples, bytes) = (from.surface.samples as usize, width as usize * usize::from(from.surface.format.bytes));
    in_runs(workers, height as usize * slices as usize, bytes * samples, &|run| {
        for row in run.map(|index| [0, index as u32 % height, index as u32 / height]) {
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
    });
}
