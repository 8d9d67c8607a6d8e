//! The format table, and conversion between stored texels and shader values.

#[forbid(unsafe_code)]
mod convert;
#[forbid(unsafe_code)]
mod decoding;
#[forbid(unsafe_code)]
mod features;
#[allow(unsafe_code, reason = "one bounds check covers the loads of a whole wave")]
pub(crate) mod loads;
#[forbid(unsafe_code)]
mod memory;
#[forbid(unsafe_code)]
pub mod small_float;
#[forbid(unsafe_code)]
pub mod srgb;

pub(crate) use convert::unorm_byte;

use crate::compressed::Codec;
use ash::vk;

const COLOR: vk::ImageAspectFlags = vk::ImageAspectFlags::COLOR;
const DEPTH: vk::ImageAspectFlags = vk::ImageAspectFlags::DEPTH;
const STENCIL: vk::ImageAspectFlags = vk::ImageAspectFlags::STENCIL;
const DEPTH_AND_STENCIL: vk::ImageAspectFlags = vk::ImageAspectFlags::from_raw(DEPTH.as_raw() | STENCIL.as_raw());

include!(concat!(env!("OUT_DIR"), "/formats.rs"));

/// How a format's channels appear in a shader.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Numeric {
    /// Floats from 0 to 1.
    Unorm,
    /// Floats from -1 to 1.
    Snorm,
    /// Unsigned integers, converted to floats.
    Uscaled,
    /// Signed integers, converted to floats.
    Sscaled,
    /// Floats from 0 to 1, stored through the sRGB transfer function. Alpha is as `Unorm`.
    Srgb,
    /// Floats without a sign: 10 or 11 bits, a shared exponent, or BC6H.
    Ufloat,
    /// IEEE floats of 16, 32 or 64 bits, or signed BC6H.
    Sfloat,
    /// Unsigned integers, which are never filtered.
    Uint,
    /// Signed integers, which are never filtered.
    Sint,
}

/// A format. Depth is channel 0 of D16_UNORM, X8_D24_UNORM_PACK32 or D32_SFLOAT, and stencil channel 0 of S8_UINT.
pub struct Format {
    /// Vulkan's name for it, which alone decides equality.
    pub vk: vk::Format,
    /// Bytes in a texel block.
    pub bytes: u8,
    /// Texels in a block, across and down.
    pub block: [u8; 2],
    /// Of the colour channels, or of depth where there is stencil too.
    pub numeric: Numeric,
    /// Bits of R, G, B and A; zero for a missing channel.
    pub bits: [u8; 4],
    /// Colour, or depth and stencil as it has them. Never a plane.
    pub aspects: vk::ImageAspectFlags,
    /// The bit of the little-endian texel at which each channel starts.
    pub shifts: [u8; 4],
    /// How many of each channel's low `bits` Vulkan calls unused: 6 or 4 in the X6 and X4 formats. They are read and
    /// written like the rest, as on GPUs, because video players keep their samples there.
    pub(crate) padding: u8,
    pub(crate) encoding: Encoding,
}

/// How a texel block holds its channels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Encoding {
    /// Each channel is a field of bits.
    Plain,
    SharedExponent,
    Compressed(Codec),
    /// Two luma samples that share their chroma.
    LumaPair,
    Planar(&'static [Plane]),
    DepthAndStencil,
}

/// One plane of a multi-planar format.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Plane {
    pub format: vk::Format,
    pub divisors: [u32; 2],
    /// The channel of the whole image that each channel of the plane holds.
    pub channels: &'static [usize],
}

impl std::fmt::Debug for Format {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.vk.fmt(formatter)
    }
}

impl PartialEq for Format {
    fn eq(&self, other: &Format) -> bool {
        self.vk == other.vk
    }
}

impl Eq for Format {}

impl Format {
    /// `None` for a format that the table lacks.
    pub fn get(format: vk::Format) -> Option<&'static Format> {
        index_of(format).map(|index| &FORMATS[index])
    }

    /// For formats that the code itself names.
    pub(crate) fn known(format: vk::Format) -> &'static Format {
        Format::get(format).expect("the table holds every core format")
    }

    /// Every core format but HDR ASTC, in the order of vk.xml.
    pub fn all() -> &'static [Format] {
        &FORMATS
    }

    /// The format in which one aspect or plane is stored; itself for a plain colour format.
    pub fn of_aspect(&'static self, aspect: vk::ImageAspectFlags) -> &'static Format {
        match self.encoding {
            Encoding::Planar(_) => self.plane(aspect).map_or(self, |plane| Format::known(plane.format)),
            Encoding::DepthAndStencil => Format::known(match self.bits[0] {
                _ if aspect == STENCIL => vk::Format::S8_UINT,
                16 => vk::Format::D16_UNORM,
                24 => vk::Format::X8_D24_UNORM_PACK32,
                _ => vk::Format::D32_SFLOAT,
            }),
            _ => self,
        }
    }

    /// The number of colour planes: one unless the format is multi-planar.
    pub fn planes(&self) -> usize {
        if let Encoding::Planar(planes) = self.encoding { planes.len() } else { 1 }
    }

    /// By how much a plane is smaller than the image, across and down.
    pub fn plane_divisors(&self, aspect: vk::ImageAspectFlags) -> [u32; 2] {
        self.plane(aspect).map_or([1, 1], |plane| plane.divisors)
    }

    /// The blocks across and down that cover so many texels.
    pub fn blocks(&self, [width, height]: [u32; 2]) -> [u32; 2] {
        [width.div_ceil(self.block[0].into()), height.div_ceil(self.block[1].into())]
    }

    /// The aspects that are stored apart from each other, in memory order.
    pub fn stored_aspects(&self) -> &[vk::ImageAspectFlags] {
        const PLANES: [vk::ImageAspectFlags; 3] =
            [vk::ImageAspectFlags::PLANE_0, vk::ImageAspectFlags::PLANE_1, vk::ImageAspectFlags::PLANE_2];
        match self.encoding {
            Encoding::Planar(planes) => &PLANES[..planes.len()],
            Encoding::DepthAndStencil => &[DEPTH, STENCIL],
            _ => std::slice::from_ref(&self.aspects),
        }
    }

    fn plane(&self, aspect: vk::ImageAspectFlags) -> Option<&'static Plane> {
        let Encoding::Planar(planes) = self.encoding else { return None };
        self.stored_aspects().iter().position(|&stored| stored == aspect).map(|index| &planes[index])
    }

    /// BC, ETC2, EAC or ASTC. The 4:2:2 formats have blocks too, but do not count.
    #[inline]
    pub fn is_compressed(&self) -> bool {
        matches!(self.encoding, Encoding::Compressed(_))
    }

    /// Whether a shader sees integers, not floats.
    #[inline]
    pub fn is_integer(&self) -> bool {
        matches!(self.numeric, Numeric::Uint | Numeric::Sint)
    }

    /// Four UNORM or sRGB bytes.
    #[inline]
    pub fn is_rgba8(&self) -> bool {
        matches!(self.numeric, Numeric::Unorm | Numeric::Srgb) && self.bits == [8; 4] && self.block == [1, 1]
    }

    /// Whether a view of the colour aspect can be sampled only through a Y'CbCr conversion.
    pub fn needs_ycbcr_conversion(&self) -> bool {
        let is_padded_rgba = self.padding != 0 && self.bits[3] != 0;
        is_padded_rgba || matches!(self.encoding, Encoding::Planar(_) | Encoding::LumaPair)
    }

    /// The 32-bit words that hold one texel, little-endian; a shorter texel sits in the low bits.
    #[inline]
    pub fn words(&self) -> usize {
        (self.bytes as usize).div_ceil(4)
    }

    /// The value of a missing alpha channel, as f32 bits or an integer.
    #[inline]
    pub fn one(&self) -> u32 {
        if self.is_integer() { 1 } else { 1f32.to_bits() }
    }

    /// The bits of each word that belong to the given channels.
    pub fn channel_mask(&self, channels: vk::ColorComponentFlags) -> [u32; 4] {
        let mut mask = 0u128;
        for channel in (0..4).filter(|channel| channels.as_raw() >> channel & 1 != 0) {
            mask |= ((1u128 << self.bits[channel]) - 1).unbounded_shl(self.shifts[channel].into());
        }
        if self.encoding == Encoding::SharedExponent && mask != 0 {
            mask = u32::MAX.into();
        }
        bytemuck::cast(mask)
    }
}
