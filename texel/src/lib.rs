//! Formats, image layout, block decoding and sampling.
#![allow(unused)]

mod span;
pub use span::Span;

use ash::vk;
use simd::{Lanes, Level};

/// How a format's channels appear in a shader.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Numeric {
    Unorm,
    Snorm,
    Uscaled,
    Sscaled,
    Srgb,
    Ufloat,
    Sfloat,
    Uint,
    Sint,
}

/// A format. Depth is channel 0 of D16_UNORM, X8_D24_UNORM_PACK32 or D32_SFLOAT, and stencil channel 0 of S8_UINT.
#[derive(Debug)]
pub struct Format {
    pub vk: vk::Format,
    /// Bytes in a texel block.
    pub bytes: u8,
    /// Texels in a block, across and down.
    pub block: [u8; 2],
    pub numeric: Numeric,
    /// Bits of R, G, B and A; zero for a missing channel.
    pub bits: [u8; 4],
    pub aspects: vk::ImageAspectFlags,
}

impl Format {
    pub fn get(format: vk::Format) -> Option<&'static Format> { todo!() }
    /// What texel, the attachment code and vertex fetch can do with the format: (linear, optimal, buffer).
    pub fn features(&self) -> [vk::FormatFeatureFlags2; 3] { todo!() }
    /// The format in which one aspect or plane is stored; itself for a plain colour format.
    pub fn of_aspect(&'static self, aspect: vk::ImageAspectFlags) -> &'static Format { todo!() }
    /// The 32-bit words that hold one texel, little-endian; a shorter texel sits in the low bits.
    pub fn words(&self) -> usize { (self.bytes as usize).div_ceil(4) }
    /// Raw texels, a `Lanes` for each word, to RGBA as f32 bits or integers. Missing channels are 0, 0, 0, 1.
    pub fn unpack(&self, level: Level, words: &[Lanes], rgba: &mut [Lanes; 4]) { todo!() }
    /// The reverse of `unpack`, with clamping, rounding and sRGB encoding.
    pub fn pack(&self, level: Level, rgba: [&Lanes; 4], words: &mut [Lanes]) { todo!() }
    /// One value, such as a clear colour, as raw words.
    pub fn pack_one(&self, rgba: [u32; 4]) -> [u32; 4] { todo!() }
    /// The bits of each word that belong to the given channels.
    pub fn channel_mask(&self, channels: vk::ColorComponentFlags) -> [u32; 4] { todo!() }
    /// Reads the texels at byte `offsets`, for vertex fetch. One outside `memory` is unpacked from zeroes.
    /// 64-bit formats are not asked for here: the caller reads them as 32-bit words.
    pub fn fetch(&self, level: Level, memory: Span, offsets: &Lanes, active: u64, rgba: &mut [Lanes; 4]) { todo!() }
}

/// One mip level of one aspect or plane, or an image laid out in a buffer. Rows are linear.
///
/// Block (x, y) of slice z, sample s is at `z * slice_pitch + s * sample_pitch + y * row_pitch + x * format.bytes`.
#[derive(Clone, Copy, Debug)]
pub struct Surface {
    pub memory: Span,
    pub format: &'static Format,
    /// Texels across and down, and slices: array layers, or the depth of a 3D image.
    pub extent: [u32; 3],
    pub samples: u32,
    pub row_pitch: usize,
    pub slice_pitch: usize,
    pub sample_pitch: usize,
}

impl Surface {
    /// The same surface from slice `first` on, with at most `count` slices.
    pub fn slices(self, first: u32, count: u32) -> Surface { todo!() }
}

#[derive(Clone, Copy, Debug)]
pub struct ImageShape {
    pub format: &'static Format,
    pub kind: vk::ImageType,
    pub extent: [u32; 3],
    pub levels: u32,
    pub layers: u32,
    pub samples: u32,
    /// Each plane is bound to memory of its own, and so starts at offset zero.
    pub disjoint: bool,
}

/// Where each subresource of an image lies. Depth and stencil are separate planes; both tilings are the same.
#[derive(Clone, Debug)]
pub struct ImageLayout {
    pub shape: ImageShape,
}

impl ImageLayout {
    pub const ALIGNMENT: u64 = 64;
    pub fn new(shape: ImageShape) -> ImageLayout { todo!() }
    /// Bytes of memory to bind: for plane `plane` of a disjoint image, else for all of it (`plane` is 0).
    pub fn size(&self, plane: usize) -> u64 { todo!() }
    pub fn subresource(&self, aspect: vk::ImageAspectFlags, level: u32, layer: u32) -> vk::SubresourceLayout { todo!() }
    /// All slices of one level. `memory` is what was bound, by plane; only the first unless disjoint.
    pub fn surface(&self, memory: &[Span; 3], aspect: vk::ImageAspectFlags, level: u32) -> Surface { todo!() }
}

#[derive(Clone, Copy, Debug)]
pub struct YcbcrConversion {
    pub format: vk::Format,
    pub model: vk::SamplerYcbcrModelConversion,
    pub range: vk::SamplerYcbcrRange,
    pub components: vk::ComponentMapping,
    pub chroma_offsets: [vk::ChromaLocation; 2],
    pub chroma_filter: vk::Filter,
}

#[derive(Clone, Copy, Debug)]
pub struct ViewShape {
    pub kind: vk::ImageViewType,
    pub format: &'static Format,
    pub components: vk::ComponentMapping,
    /// With no `REMAINING` values. The layers of a 2D view of a 3D image, or of a sliced 3D view, are depth slices.
    pub range: vk::ImageSubresourceRange,
    /// `range` picks depth slices of a 3D view (VK_EXT_image_sliced_view_of_3d).
    pub sliced: bool,
    pub min_lod: f32,
    pub ycbcr: Option<YcbcrConversion>,
}

/// An image view or a texel buffer, as shaders see it. Descriptors point at it.
#[derive(Debug)]
pub struct View {}

impl View {
    pub fn of_image(layout: &ImageLayout, memory: &[Span; 3], shape: &ViewShape) -> View { todo!() }
    pub fn of_buffer(memory: Span, format: &'static Format) -> View { todo!() }
    /// What a null descriptor stands for: size zero, reads zero, drops writes.
    pub fn null() -> &'static View { todo!() }
    /// Width, height and depth or layers (cubes for a cube array) in the order of `OpImageQuerySize`.
    pub fn size(&self, level: u32) -> [u32; 3] { todo!() }
    pub fn levels(&self) -> u32 { todo!() }
    pub fn samples(&self) -> u32 { todo!() }
    pub fn sample(&self, level: Level, sampler: &Sampler, request: &Sample, active: u64, rgba: [&mut Lanes; 4]) { todo!() }
    /// `OpImageQueryLod`: the level accessed, and the computed level of detail.
    pub fn query_lod(&self, level: Level, sampler: &Sampler, coordinates: [&Lanes; 4], result: [&mut Lanes; 2]) { todo!() }
    /// `OpImageFetch` and `OpImageRead`. A 64-bit texel comes as its low and high word in R and G.
    pub fn read(&self, level: Level, at: &TexelAddress, active: u64, rgba: [&mut Lanes; 4]) { todo!() }
    pub fn write(&self, level: Level, at: &TexelAddress, active: u64, rgba: [&Lanes; 4]) { todo!() }
    /// The bytes of one texel, for atomics; empty when it is outside.
    pub fn texel(&self, coordinates: [u32; 3], sample: u32) -> Span { todo!() }
}

/// Integer coordinates as SPIR-V orders them for the view's type; the unused ones are ignored.
pub struct TexelAddress<'a> {
    pub coordinates: [&'a Lanes; 3],
    pub lod: Option<&'a Lanes>,
    pub sample: Option<&'a Lanes>,
}

/// The operands of a sampling instruction. Lanes come in 2x2 quads, `4 * quad + 2 * y + x`, and the coordinates of
/// inactive lanes in a quad still feed implicit derivatives. Results in inactive lanes are unspecified.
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

pub enum Lod<'a> {
    Implicit { bias: Option<&'a Lanes> },
    Explicit(&'a Lanes),
    Gradients { x: [&'a Lanes; 3], y: [&'a Lanes; 3] },
}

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
