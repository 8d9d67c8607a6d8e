//! Samplers, and what follows from one and a view before any coordinate is known.

use super::rgba8;
use crate::{Format, Numeric, View};
use ash::vk;

#[derive(Clone, Debug, Default)]
pub struct Sampler {
    pub mag_filter: vk::Filter,
    pub min_filter: vk::Filter,
    pub mipmap_mode: vk::SamplerMipmapMode,
    pub address_modes: [vk::SamplerAddressMode; 3],
    pub lod_bias: f32,
    pub min_lod: f32,
    pub max_lod: f32,
    /// 1 or less turns anisotropic filtering off.
    pub max_anisotropy: f32,
    pub compare: Option<vk::CompareOp>,
    /// RGBA as f32 bits or integers, whichever the border colour's kind is.
    pub border: [u32; 4],
    pub unnormalized: bool,
    pub reduction: vk::SamplerReductionMode,
    pub non_seamless_cubes: bool,
}

impl Sampler {
    #[inline]
    pub(super) fn averages(&self) -> bool {
        self.reduction == vk::SamplerReductionMode::WEIGHTED_AVERAGE
    }

    #[inline]
    fn interpolates(&self, view: &View) -> bool {
        (self.min_filter == vk::Filter::LINEAR || self.mag_filter == vk::Filter::LINEAR) && !view.format.is_integer()
    }

    /// In the units of `rgba8`, unless the instruction gathers or compares.
    #[inline]
    pub(super) fn filters_in_codes(&self, view: &View) -> bool {
        view.decoded.is_rgba8() && self.interpolates(view) && self.averages()
    }

    #[inline]
    pub(super) fn blends_levels(&self, view: &View) -> bool {
        self.mipmap_mode == vk::SamplerMipmapMode::LINEAR && !view.format.is_integer()
    }

    /// For instructions that have derivatives.
    #[inline]
    pub(super) fn is_anisotropic(&self, view: &View) -> bool {
        self.max_anisotropy > 1.0 && self.interpolates(view)
    }

    #[inline]
    pub(super) fn needs_detail(&self, view: &View, is_anisotropic: bool) -> bool {
        !self.unnormalized && (view.levels > 1 || self.min_filter != self.mag_filter || is_anisotropic)
    }

    #[inline(always)]
    pub(super) fn is_seamless(&self, view: &View) -> bool {
        view.is_cube() && !self.non_seamless_cubes
    }

    #[inline(always)]
    pub(super) fn address_mode(&self, view: &View, axis: usize) -> vk::SamplerAddressMode {
        // What lies past the edge of a seamless face is looked up later, in place of the border colour.
        if self.is_seamless(view) { vk::SamplerAddressMode::CLAMP_TO_BORDER } else { self.address_modes[axis] }
    }

    /// A channel of the border colour, as a texel of the format could hold it.
    pub(super) fn border_in(&self, format: &Format, channel: usize, in_codes: bool) -> u32 {
        let value = f32::from_bits(self.border[channel]);
        match format.numeric_of(channel) {
            Numeric::Srgb if in_codes => (value.clamp(0.0, 1.0) * rgba8::SRGB_UNIT).to_bits(),
            Numeric::Unorm if in_codes => (value.clamp(0.0, 1.0) * rgba8::UNORM_UNIT).to_bits(),
            Numeric::Unorm | Numeric::Srgb => value.clamp(0.0, 1.0).to_bits(),
            Numeric::Snorm => value.clamp(-1.0, 1.0).to_bits(),
            Numeric::Ufloat => value.max(0.0).to_bits(),
            _ => self.border[channel],
        }
    }
}
