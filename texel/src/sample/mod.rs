//! Sampling, in stages that each cover a whole wave: position, level of detail, filtering within a level, and the
//! blend of levels and anisotropic taps.

mod axis;
mod bilinear;
mod coarse;
mod cube;
mod direct;
mod filter;
mod lod;
mod rgba8;
pub mod routine;
mod sampler;
mod scale;
mod taps;
#[cfg(test)]
mod tests;
mod window;
mod ycbcr;

pub use sampler::Sampler;
pub(crate) use ycbcr::Ycbcr;
pub use ycbcr::YcbcrConversion;

use crate::View;
use crate::access::ZERO;
use crate::view::Source;
use ash::vk;
use filter::{Color, Filter, Pass, Site};
use lod::{Anisotropy, Detail};
use simd::{Lanes, Level, Simd, VECTORS, WIDTH, dispatch, vector_bits};

pub const MAX_LOD_BIAS: f32 = 16.0;
pub const MAX_ANISOTROPY: f32 = 16.0;

/// The operands of a sampling instruction. Lanes come in 2x2 quads, `4 * quad + 2 * y + x`, and the coordinates of
/// inactive lanes in a quad still feed implicit derivatives. Results in inactive lanes are unspecified.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    /// f32, after projection, as SPIR-V orders them for the view's type; the unused ones are ignored.
    pub coordinates: [&'a Lanes; 4],
    pub lod: Lod<'a>,
    pub min_lod: Option<&'a Lanes>,
    pub reference: Option<&'a Lanes>,
    pub offset: Option<[&'a Lanes; 3]>,
    /// The component of `OpImageGather`. `ConstOffsets` is four gathers, each keeping the fourth value.
    pub gather: Option<u32>,
}

impl<'a> Sample<'a> {
    /// A request with no optional operands.
    #[inline]
    pub fn new(coordinates: [&'a Lanes; 4], lod: Lod<'a>) -> Sample<'a> {
        Sample { coordinates, lod, min_lod: None, reference: None, offset: None, gather: None }
    }
}

#[derive(Clone, Copy)]
pub enum Lod<'a> {
    Implicit { bias: Option<&'a Lanes> },
    Explicit(&'a Lanes),
    Gradients { x: [&'a Lanes; 3], y: [&'a Lanes; 3] },
}

impl<'a> View<'a> {
    pub fn sample(&self, level: Level, sampler: &Sampler, request: &Sample, active: u64, rgba: [&mut Lanes; 4]) {
        match &self.ycbcr {
            Some(ycbcr) => ycbcr.sample(level, sampler, request, active, rgba),
            None if self.levels == 0 => rgba.into_iter().for_each(|values| *values = Lanes::ZERO),
            None => Filter::new(level, self, sampler, request).sample(active, rgba),
        }
    }

    /// `OpImageQueryLod`: the level accessed, and the computed level of detail.
    pub fn query_lod(&self, level: Level, sampler: &Sampler, coordinates: [&Lanes; 4], result: [&mut Lanes; 2]) {
        if self.levels == 0 {
            return result.into_iter().for_each(|values| *values = Lanes::ZERO);
        }
        let request = Sample::new(coordinates, Lod::Implicit { bias: None });
        Filter::new(level, self, sampler, &request).query_lod(result);
    }
}

impl Filter<'_> {
    #[inline(always)]
    fn sample(&self, active: u64, rgba: [&mut Lanes; 4]) {
        let coordinates @ [s, t, r, _] = self.request.coordinates;
        let (mut projected, mut layers) = (None, None);
        let site = match self.view.kind {
            vk::ImageViewType::CUBE | vk::ImageViewType::CUBE_ARRAY => {
                let cube::Projected { position: [s, t], layer } =
                    projected.insert(cube::project(self.level, self.view, coordinates));
                Site { position: [s, t, &ZERO], layer }
            }
            vk::ImageViewType::TYPE_1D_ARRAY | vk::ImageViewType::TYPE_2D_ARRAY if self.view.mips.extent[2][0] > 1 => {
                Site { position: [s, t, &ZERO], layer: layers.insert(self.layers(coordinates[self.view.dimensions()])) }
            }
            _ => Site { position: [s, t, r], layer: &ZERO },
        };
        self.sample_at(&site, active, rgba);
    }

    #[inline(always)]
    fn sample_at(&self, site: &Site, active: u64, mut rgba: [&mut Lanes; 4]) {
        if let Some(component) = self.request.gather {
            return self.gather(site, self.view.swizzle[component as usize % 4], active, rgba);
        }
        if !self.sampler.needs_detail(self.view, self.is_anisotropic()) {
            let linear = if self.is_linear(self.sampler.mag_filter) { u64::MAX } else { 0 };
            let pass = Pass { levels: &ZERO, same_level: Some(0), linear, active, share: None, is_only: true };
            self.within_level(site, &pass, &mut rgba);
        } else if self.is_anisotropic() {
            self.along_major_axis(site, active, &mut rgba);
        } else {
            self.at_own_detail(site, active, &mut rgba);
        }
        // A comparison has only one result.
        if self.request.reference.is_none() || self.view.swizzle[0] != Source::Channel(0) {
            self.view.apply_swizzle(self.level, &mut rgba);
        }
    }

    #[inline(never)]
    fn at_own_detail(&self, site: &Site, active: u64, color: &mut Color) {
        // Wide stores make the zeroes.
        dispatch!(self.level, _simd => {
            let mut detail = Detail::NONE;
            self.choose_detail(&mut detail, None);
            self.between_levels(site, &detail, active, true, color);
        });
    }

    fn layers(&self, coordinate: &Lanes) -> Lanes {
        let last = self.view.mips.extent[2][0].saturating_sub(1) as f32;
        dispatch!(self.level, simd => {
            let mut layers = Lanes::ZERO;
            for vector in 0..VECTORS {
                layers.set(vector, coordinate.f32(simd, vector).clamp(0.0, last).round_to_i32());
            }
            layers
        })
    }

    /// `is_only` is as in `Pass`.
    #[inline]
    fn between_levels(&self, site: &Site, detail: &Detail, active: u64, is_only: bool, color: &mut Color) {
        let Detail { same_level, linear, .. } = *detail;
        let blended = detail.blended & active;
        let finer =
            Pass { levels: &detail.finer, same_level, linear, active, share: None, is_only: is_only && blended == 0 };
        self.within_level(site, &finer, color);
        if blended != 0 {
            let (same_level, share) = (same_level.map(|level| level + 1), Some(&detail.fraction));
            self.within_level(
                site,
                &Pass { levels: &detail.coarser, same_level, active: blended, share, ..finer },
                color,
            );
            if is_only {
                self.leave_codes(active, color);
            }
        }
    }

    /// Averages taps that are spread evenly over the longer side of the footprint.
    #[inline(never)]
    fn along_major_axis(&self, site: &Site, active: u64, color: &mut Color) {
        let (mut detail, mut anisotropy) = (Detail::NONE, Anisotropy::default());
        self.choose_detail(&mut detail, Some(&mut anisotropy));
        let (mut position, mut weight, mut tap_color) = ([Lanes::ZERO; 3], Lanes::ZERO, [Lanes::ZERO; 4]);
        for tap in 0..MAX_ANISOTROPY as u32 {
            let lanes = active & self.place_tap(site, &anisotropy, tap, &mut position, &mut weight);
            if lanes == 0 {
                break;
            }
            let site = Site { position: position.each_ref(), layer: site.layer };
            if tap == 0 {
                self.between_levels(&site, &detail, lanes, false, color);
            } else {
                self.between_levels(&site, &detail, lanes, false, &mut tap_color.each_mut());
                self.combine(color, &tap_color, &weight);
            }
        }
        self.leave_codes(active, color);
    }

    /// Returns the lanes that have such a tap. `weight` is its share of the running average.
    fn place_tap(
        &self,
        site: &Site,
        anisotropy: &Anisotropy,
        tap: u32,
        position: &mut [Lanes; 3],
        weight: &mut Lanes,
    ) -> u64 {
        let mut lanes = 0;
        dispatch!(self.level, simd => {
            for vector in 0..VECTORS {
                let taps = anisotropy.taps.f32(simd, vector);
                let tap_place = scale::Tap::new(simd.f32(tap as f32), taps);
                for (axis, moved) in position.iter_mut().enumerate().take(self.view.dimensions()) {
                    let (center, major) = (site.position[axis].f32(simd, vector), anisotropy.major_axis[axis].f32(simd, vector));
                    moved.set(vector, tap_place.along(center, major, self.is_seamless()));
                }
                let has_tap = taps.gt(tap as f32);
                weight.set(vector, has_tap.select(simd.f32(1.0 / (tap + 1) as f32), 0.0));
                lanes |= u64::from(has_tap.bits()) << (vector * WIDTH);
            }
        });
        lanes
    }

    /// Leaves the units of `rgba8`.
    #[inline]
    fn leave_codes(&self, active: u64, color: &mut Color) {
        if !self.in_codes {
            return;
        }
        let scales = rgba8::scales(self.view.decoded);
        dispatch!(self.level, simd => {
            // Idle vectors hold old results, which repeated scaling would turn into slow denormals.
            for vector in (0..VECTORS).filter(|&vector| vector_bits(active, vector) != 0) {
                for (values, scale) in color.iter_mut().zip(scales) {
                    values.set(vector, values.f32(simd, vector) * scale);
                }
            }
        })
    }
}
