//! Sampling, in steps that each cover a whole wave: position, level of detail, filtering within a level, and the
//! blend of levels and anisotropic taps.

mod address;
mod axis;
mod bilinear;
mod cube;
mod fast_paths;
mod filter;
mod lod;
mod lod_math;
mod quad_window;
mod rgba8;
pub mod routine;
mod sampler;
#[cfg(test)]
mod tests;
mod vector_window;
mod ycbcr;

pub use sampler::Sampler;

use crate::view::{SwizzleSource, View, ZERO};
use ash::vk;
use filter::{Color, MipSample, SampleCoords, SampleOp};
use lod::{Anisotropy, MipSelection};
use simd::{Lanes, Level, Simd, VECTORS, WIDTH, dispatch, vector_bits};

/// The limit `maxSamplerLodBias`.
pub const MAX_LOD_BIAS: f32 = 16.0;
/// The limit `maxSamplerAnisotropy`, and the most taps that a sample takes.
pub const MAX_ANISOTROPY: f32 = 16.0;

/// The operands of a sampling instruction. Lanes come in 2x2 quads, `4 * quad + 2 * y + x`, and the coordinates of
/// inactive lanes in a quad still feed implicit derivatives. Results in inactive lanes are unspecified.
#[derive(Clone, Copy)]
pub struct SampleRequest<'a> {
    /// f32, after projection, as SPIR-V orders them for the view's type; the unused ones are ignored.
    pub coordinates: [&'a Lanes; 4],
    /// Ignored by gathers, which read the first level.
    pub lod: Lod<'a>,
    /// f32: the `MinLod` operand.
    pub min_lod: Option<&'a Lanes>,
    /// f32: the depth to compare with. A sample's only result is then R.
    pub reference: Option<&'a Lanes>,
    /// i32: texels to add along each axis.
    pub offset: Option<[&'a Lanes; 3]>,
    /// The component of `OpImageGather`. `ConstOffsets` is four gathers, each keeping the fourth value.
    pub gather: Option<u32>,
}

impl<'a> SampleRequest<'a> {
    /// A request with no optional operands.
    #[inline]
    pub fn new(coordinates: [&'a Lanes; 4], lod: Lod<'a>) -> SampleRequest<'a> {
        SampleRequest { coordinates, lod, min_lod: None, reference: None, offset: None, gather: None }
    }
}

/// Where the level of detail comes from. All values are f32.
#[derive(Clone, Copy)]
pub enum Lod<'a> {
    /// From the differences between the coordinates in each quad.
    Implicit {
        /// The `Bias` operand.
        bias: Option<&'a Lanes>,
    },
    /// The `Lod` operand, to which the sampler's bias is still added.
    Explicit(&'a Lanes),
    /// The `Grad` operand.
    Gradients {
        /// The change of each coordinate along the screen's x.
        x: [&'a Lanes; 3],
        /// And along its y.
        y: [&'a Lanes; 3],
    },
}

impl Sampler {
    /// `OpImageSample*` and `OpImage*Gather`. The results are f32 bits or integers, as the format has it.
    pub fn sample(&self, simd_level: Level, view: &View, request: &SampleRequest, active: u64, rgba: [&mut Lanes; 4]) {
        match &view.ycbcr {
            Some(ycbcr) => ycbcr::sample(ycbcr, simd_level, self, request, active, rgba),
            None if view.levels == 0 => rgba.into_iter().for_each(|values| *values = Lanes::ZERO),
            None => SampleOp::new(simd_level, view, self, request).sample(active, rgba),
        }
    }

    /// `OpImageQueryLod`: the level accessed, and the computed level of detail.
    pub fn query_lod(&self, simd_level: Level, view: &View, coordinates: [&Lanes; 4], result: [&mut Lanes; 2]) {
        if view.levels == 0 {
            return result.into_iter().for_each(|values| *values = Lanes::ZERO);
        }
        let request = SampleRequest::new(coordinates, Lod::Implicit { bias: None });
        SampleOp::new(simd_level, view, self, &request).query_lod(result);
    }
}

impl SampleOp<'_> {
    #[inline(always)]
    fn sample(&self, active: u64, rgba: [&mut Lanes; 4]) {
        let coordinates @ [s, t, r, _] = self.request.coordinates;
        let (mut projected, mut layers) = (None, None);
        let coords = match self.view.kind {
            vk::ImageViewType::CUBE | vk::ImageViewType::CUBE_ARRAY => {
                let cube::Projected { position: [s, t], layer } =
                    projected.insert(cube::project(self.simd_level, self.view, coordinates));
                SampleCoords { position: [s, t, &ZERO], layer }
            }
            vk::ImageViewType::TYPE_1D_ARRAY | vk::ImageViewType::TYPE_2D_ARRAY if self.view.mips.slices() > 1 => {
                SampleCoords {
                    position: [s, t, &ZERO],
                    layer: layers.insert(self.layers(coordinates[self.view.dimensions()])),
                }
            }
            _ => SampleCoords { position: [s, t, r], layer: &ZERO },
        };
        self.sample_at(&coords, active, rgba);
    }

    #[inline(always)]
    fn sample_at(&self, coords: &SampleCoords, active: u64, mut rgba: [&mut Lanes; 4]) {
        if let Some(component) = self.request.gather {
            return self.gather(coords, self.view.swizzle[component as usize % 4], active, rgba);
        }
        if !self.sampler.needs_lod(self.view, self.is_anisotropic()) {
            let linear = if self.is_linear(self.sampler.mag_filter) { u64::MAX } else { 0 };
            let mip = MipSample {
                levels: &ZERO,
                same_level: Some(0),
                linear,
                active,
                blend_weight: None,
                is_unblended: true,
            };
            self.within_level(coords, &mip, &mut rgba);
        } else if self.is_anisotropic() {
            self.sample_anisotropic(coords, active, &mut rgba);
        } else {
            self.sample_isotropic(coords, active, &mut rgba);
        }
        // A comparison has only one result.
        if self.request.reference.is_none() || self.view.swizzle[0] != SwizzleSource::Channel(0) {
            self.view.apply_swizzle(self.simd_level, &mut rgba);
        }
    }

    #[inline(never)]
    fn sample_isotropic(&self, coords: &SampleCoords, active: u64, color: &mut Color) {
        // Wide stores make the zeroes.
        dispatch!(self.simd_level, _simd => {
            let mut selection = MipSelection::NONE;
            self.select_mips(&mut selection, None);
            self.between_levels(coords, &selection, active, true, color);
        });
    }

    fn layers(&self, coordinate: &Lanes) -> Lanes {
        let last = self.view.mips.slices().saturating_sub(1) as f32;
        dispatch!(self.simd_level, simd => {
            let mut layers = Lanes::ZERO;
            for vector in 0..VECTORS {
                layers.set(vector, coordinate.f32(simd, vector).clamp(0.0, last).round_to_i32());
            }
            layers
        })
    }

    /// `is_unblended` is as in `MipSample`.
    #[inline]
    fn between_levels(
        &self,
        coords: &SampleCoords,
        selection: &MipSelection,
        active: u64,
        is_unblended: bool,
        color: &mut Color,
    ) {
        let MipSelection { same_level, linear, .. } = *selection;
        let blended = selection.blended & active;
        let finer = MipSample {
            levels: &selection.finer,
            same_level,
            linear,
            active,
            blend_weight: None,
            is_unblended: is_unblended && blended == 0,
        };
        self.within_level(coords, &finer, color);
        if blended != 0 {
            let (same_level, blend_weight) = (same_level.map(|level| level + 1), Some(&selection.blend_weight));
            self.within_level(
                coords,
                &MipSample { levels: &selection.coarser, same_level, active: blended, blend_weight, ..finer },
                color,
            );
            if is_unblended {
                self.normalize(active, color);
            }
        }
    }

    /// Averages taps that are spread evenly over the longer side of the footprint.
    #[inline(never)]
    fn sample_anisotropic(&self, coords: &SampleCoords, active: u64, color: &mut Color) {
        let (mut selection, mut anisotropy) = (MipSelection::NONE, Anisotropy::default());
        self.select_mips(&mut selection, Some(&mut anisotropy));
        let (mut position, mut weight, mut tap_color) = ([Lanes::ZERO; 3], Lanes::ZERO, [Lanes::ZERO; 4]);
        for tap in 0..MAX_ANISOTROPY as u32 {
            let lanes = active & self.place_tap(coords, &anisotropy, tap, &mut position, &mut weight);
            if lanes == 0 {
                break;
            }
            let coords = SampleCoords { position: position.each_ref(), layer: coords.layer };
            if tap == 0 {
                self.between_levels(&coords, &selection, lanes, false, color);
            } else {
                self.between_levels(&coords, &selection, lanes, false, &mut tap_color.each_mut());
                self.combine(color, &tap_color, &weight);
            }
        }
        self.normalize(active, color);
    }

    /// Returns the lanes that have such a tap. `weight` is its part in the running average.
    fn place_tap(
        &self,
        coords: &SampleCoords,
        anisotropy: &Anisotropy,
        tap: u32,
        position: &mut [Lanes; 3],
        weight: &mut Lanes,
    ) -> u64 {
        let mut lanes = 0;
        dispatch!(self.simd_level, simd => {
            for vector in 0..VECTORS {
                let taps = anisotropy.taps.f32(simd, vector);
                let placement = lod_math::Tap::new(simd.f32(tap as f32), taps);
                for (axis, moved) in position.iter_mut().enumerate().take(self.view.dimensions()) {
                    let center = coords.position[axis].f32(simd, vector);
                    let major = anisotropy.major_axis[axis].f32(simd, vector);
                    moved.set(vector, placement.along(center, major, self.is_seamless()));
                }
                let has_tap = taps.gt(tap as f32);
                weight.set(vector, has_tap.select(simd.f32(1.0 / (tap + 1) as f32), 0.0));
                lanes |= u64::from(has_tap.bits()) << (vector * WIDTH);
            }
        });
        lanes
    }

    /// Scales colours that were filtered in fixed point back to 0..1.
    #[inline]
    fn normalize(&self, active: u64, color: &mut Color) {
        if !self.fixed_point {
            return;
        }
        let scales = rgba8::scales(self.view.decoded);
        dispatch!(self.simd_level, simd => {
            // Idle vectors hold old results, which repeated scaling would turn into slow denormals.
            for vector in (0..VECTORS).filter(|&vector| vector_bits(active, vector) != 0) {
                for (values, scale) in color.iter_mut().zip(scales) {
                    values.set(vector, values.f32(simd, vector) * scale);
                }
            }
        })
    }
}
