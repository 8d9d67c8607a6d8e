//! Samplers, and what follows from one and a view before any coordinate is known.

use super::rgba8;
use crate::format::{Format, Numeric};
use crate::view::View;
use ash::vk;

/// `VkSamplerCreateInfo` and its extensions. No value can make sampling read outside a view.
#[derive(Clone, Debug, Default)]
pub struct Sampler {
    /// For a level of detail of zero or less. Integer formats always take the nearest texel.
    pub mag_filter: vk::Filter,
    /// For a level of detail above zero.
    pub min_filter: vk::Filter,
    /// Whether two levels are blended.
    pub mipmap_mode: vk::SamplerMipmapMode,
    /// For U, V and W. Seamless cubes ignore them.
    pub address_modes: [vk::SamplerAddressMode; 3],
    /// Added to the shader's bias; the sum is clamped to [`MAX_LOD_BIAS`](super::MAX_LOD_BIAS).
    pub lod_bias: f32,
    /// The lower clamp of the biased level of detail.
    pub min_lod: f32,
    /// The upper clamp, which wins over the lower.
    pub max_lod: f32,
    /// 1 or less turns anisotropic filtering off.
    pub max_anisotropy: f32,
    /// Used only by instructions that have a reference.
    pub compare: Option<vk::CompareOp>,
    /// RGBA as f32 bits or integers, whichever the border colour's kind is.
    pub border: [u32; 4],
    /// Coordinates count texels, and only the first level is read.
    pub unnormalized: bool,
    /// How the texels of a footprint are combined.
    pub reduction: vk::SamplerReductionMode,
    /// Each face is addressed as a 2D image (VK_EXT_non_seamless_cube_map).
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

    /// Whether colours are scaled as `rgba8` has them, unless the instruction gathers or compares.
    #[inline]
    pub(super) fn filters_in_fixed_point(&self, view: &View) -> bool {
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
    pub(super) fn needs_lod(&self, view: &View, is_anisotropic: bool) -> bool {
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
    pub(super) fn border_in(&self, format: &Format, channel: usize, fixed_point: bool) -> u32 {
        let value = f32::from_bits(self.border[channel]);
        match format.numeric_of(channel) {
            Numeric::Srgb if fixed_point => (value.clamp(0.0, 1.0) * rgba8::SRGB_UNIT).to_bits(),
            Numeric::Unorm if fixed_point => (value.clamp(0.0, 1.0) * rgba8::UNORM_UNIT).to_bits(),
            Numeric::Unorm | Numeric::Srgb => value.clamp(0.0, 1.0).to_bits(),
            Numeric::Snorm => value.clamp(-1.0, 1.0).to_bits(),
            Numeric::Ufloat => value.max(0.0).to_bits(),
            _ => self.border[channel],
        }
    }
}
