//! Blits: copies that scale, mirror and convert. `byte_blit` and `plain_blit` take the usual ones, and the sampler the
//! rest.

use super::convert::{conversion_size, write_rows};
use super::region::{Region, TransferSize};
use crate::command::transfer::SurfaceLocation;
use ash::vk;
use simd::{Lanes, Level, WAVE};
use std::array::from_fn;
use std::ops::Range;
use texel::routine::{Input, Instruction, LodSource, Operation};
use texel::{Sampler, Span, Surface, TextureUnit, View, Wave};

/// A blit as the command gives it.
pub(super) struct BlitRegion<'a> {
    pub from: Surface<'a>,
    pub from_corners: [[i32; 3]; 2],
    pub to: Surface<'a>,
    pub to_corners: [[i32; 3]; 2],
    pub filter: vk::Filter,
    pub filter_slices: bool,
}

fn lowest_corner([first, second]: [[i32; 3]; 2]) -> [u32; 3] {
    from_fn(|axis| first[axis].min(second[axis]).max(0) as u32)
}

impl<'a> BlitRegion<'a> {
    /// The copy that does the same, if nothing is scaled or converted.
    pub fn as_copy(&self) -> Option<Region<'a>> {
        let from = SurfaceLocation { surface: self.from, origin: lowest_corner(self.from_corners) };
        (self.is_unscaled() && self.from.format == self.to.format).then(|| Region {
            from,
            to: self.destination(),
            extent: self.extent(),
        })
    }

    pub fn destination(&self) -> SurfaceLocation<Span<'a>> {
        SurfaceLocation { surface: self.to, origin: lowest_corner(self.to_corners) }
    }

    /// In texels of the destination.
    pub fn extent(&self) -> [u32; 3] {
        let [first, second] = self.to_corners;
        from_fn(|axis| first[axis].abs_diff(second[axis]).min(self.to.extent[axis]))
    }

    fn is_unscaled(&self) -> bool {
        (0..3).all(|axis| self.scale(axis) == 1.0)
    }

    /// Source texels for each destination texel; negative where the image is mirrored.
    pub fn scale(&self, axis: usize) -> f64 {
        let length = |corners: [[i32; 3]; 2]| f64::from(corners[1][axis]) - f64::from(corners[0][axis]);
        length(self.from_corners) / length(self.to_corners)
    }

    fn source_position(&self, axis: usize, texel: u32) -> f64 {
        let from_corner = f64::from(texel) + 0.5 - f64::from(self.to_corners[0][axis]);
        from_corner * self.scale(axis) + f64::from(self.from_corners[0][axis])
    }

    /// As `source_position`, but from the centre of the first texel, and clamped to that of the last.
    pub fn filter_position(&self, axis: usize, texel: u32) -> f64 {
        (self.source_position(axis, texel) - 0.5).max(0.0).min(self.from.extent[axis].saturating_sub(1).into())
    }

    /// Whether texels are mixed.
    pub fn is_linear(&self) -> bool {
        self.filter == vk::Filter::LINEAR && !self.is_unscaled()
    }

    pub fn nearest_texel(&self, axis: usize, texel: u32) -> u32 {
        (self.source_position(axis, texel) as u32).min(self.from.extent[axis].saturating_sub(1))
    }

    pub fn filters_slices(&self) -> bool {
        self.filter_slices && self.from.extent[2] > 1
    }
}

/// Samples the source for each texel of the destination.
pub(super) struct Blit<'a> {
    region: BlitRegion<'a>,
    to: SurfaceLocation<Span<'a>>,
    view: View<'a>,
    sampler: Sampler,
    is_linear: bool,
    is_3d: bool,
    /// The source coordinate of each column, which is the same in every row.
    columns: Vec<Lanes>,
}

impl<'a> Blit<'a> {
    pub fn new(region: BlitRegion<'a>) -> Self {
        let is_linear = region.is_linear();
        let is_3d = region.filters_slices();
        let view = View::of_surface(
            if is_3d { vk::ImageViewType::TYPE_3D } else { vk::ImageViewType::TYPE_2D_ARRAY },
            region.from,
        );
        let sampler = Sampler {
            mag_filter: region.filter,
            min_filter: region.filter,
            address_modes: [vk::SamplerAddressMode::CLAMP_TO_EDGE; 3],
            unnormalized: true,
            ..Default::default()
        };
        let mut blit = Blit { to: region.destination(), region, view, sampler, is_linear, is_3d, columns: Vec::new() };
        let waves = (0..blit.region.extent()[0]).step_by(WAVE);
        blit.columns = waves.map(|x| Lanes::from_fn(|lane| blit.coordinate(0, x + lane as u32))).collect();
        blit
    }

    /// Where a texel of the region lies in the source: an integer to read at, or the bits of a float to sample at.
    fn coordinate(&self, axis: usize, texel: u32) -> u32 {
        let position = self.region.source_position(axis, self.to.origin[axis] + texel);
        let nearest = self.region.nearest_texel(axis, self.to.origin[axis] + texel);
        match self.is_linear {
            false => nearest,
            true if axis == 2 && !self.is_3d => (nearest as f32).to_bits(),
            true => (position as f32).to_bits(),
        }
    }

    pub fn size(&self) -> TransferSize {
        conversion_size(self.region.extent())
    }

    pub fn run(&self, level: Level, unit: &mut TextureUnit, rows: Range<usize>) {
        let Blit { view, sampler, columns, .. } = self;
        let operation = if self.is_linear { Operation::Sample } else { Operation::Read };
        let mut bound = unit.bind(Instruction::new(operation, LodSource::Zero), view, Some(sampler));
        write_rows(level, self.to, self.region.extent(), rows, &mut |[x, y, z], active, rgba| {
            let (y, z) = (Lanes::splat(self.coordinate(1, y)), Lanes::splat(self.coordinate(2, z)));
            let operands = &|input| match input {
                Input::Coordinate(0) => &columns[x as usize / WAVE],
                Input::Coordinate(1) => &y,
                _ => &z,
            };
            bound.execute(&Wave { simd_level: level, operands, active }, rgba.each_mut());
        });
    }
}
