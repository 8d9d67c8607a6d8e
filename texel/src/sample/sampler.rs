//! Samplers.

use ash::vk;

/// The limit `maxSamplerLodBias`.
pub const MAX_LOD_BIAS: f32 = 16.0;
/// The limit `maxSamplerAnisotropy`, and the most taps that a sample takes.
pub const MAX_ANISOTROPY: f32 = 16.0;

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
    /// Added to the shader's bias; the sum is clamped to [`MAX_LOD_BIAS`].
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
