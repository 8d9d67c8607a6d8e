//! A view with a Y'CbCr conversion: a view for each of its planes, and the numbers that turn their samples into RGB.

use super::swizzle::{SwizzleSource, swizzle};
use super::{View, ViewShape};
use crate::format::{Encoding, Format};
use crate::layout::ImageLayout;
use crate::span::Span;
use ash::vk;

/// The components that hold Cr, Y' and Cb before the conversion.
pub const RED: usize = 0;
pub const LUMA: usize = 1;
pub const BLUE: usize = 2;

/// `VkSamplerYcbcrConversionCreateInfo`. Reconstruction is always implicit.
#[derive(Clone, Copy, Debug)]
pub struct YcbcrConversion {
    /// Of the images that it converts.
    pub format: vk::Format,
    /// The matrix from Y'CbCr to RGB, if any.
    pub model: vk::SamplerYcbcrModelConversion,
    /// Full or narrow. `RGB_IDENTITY` ignores it.
    pub range: vk::SamplerYcbcrRange,
    /// Applied first, to bring Cr, Y' and Cb into R, G and B.
    pub components: vk::ComponentMapping,
    /// Where subsampled chroma lies relative to luma, across and down.
    pub chroma_offsets: [vk::ChromaLocation; 2],
    /// Replaces the sampler's filters for subsampled planes.
    pub chroma_filter: vk::Filter,
}

/// A conversion, applied to one view.
#[derive(Clone, Debug)]
pub(crate) struct Ycbcr<'a> {
    pub planes: Vec<YcbcrPlane<'a>>,
    pub chroma_filter: vk::Filter,
    pub swizzle: [SwizzleSource; 4],
    /// Of Cr, Y' and Cb.
    pub expansion: [RangeExpansion; 3],
    /// The weights of Cr, Y' and Cb in R, G and B.
    pub matrix: Option<[[f32; 3]; 3]>,
}

/// The channels that have one resolution and lie together.
#[derive(Clone, Debug)]
pub(crate) struct YcbcrPlane<'a> {
    pub view: View<'a>,
    pub channels: Vec<PlaneChannel>,
    /// By how much the plane is smaller than the image, across and down.
    pub divisors: [u32; 2],
    /// What normalized coordinates are moved by, for cosited samples.
    pub shift: [f32; 2],
}

/// A channel's number in its plane's view, and in the whole image.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PlaneChannel {
    pub in_plane: usize,
    pub in_image: usize,
}

/// `value * scale + bias` takes a component from its encoded range to the range of the colour model.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RangeExpansion {
    pub scale: f32,
    pub bias: f32,
}

impl<'a> Ycbcr<'a> {
    pub fn new(layout: &ImageLayout, memory: &[Span<'a>; 3], shape: &ViewShape, conversion: &YcbcrConversion) -> Self {
        let format = shape.format;
        let mut planes = planes(layout, memory, shape);
        for plane in &mut planes {
            for axis in 0..2 {
                if plane.divisors[axis] > 1 && conversion.chroma_offsets[axis] == vk::ChromaLocation::COSITED_EVEN {
                    plane.shift[axis] = 0.25 / plane.view.mips.extent[axis][0] as f32;
                }
            }
        }
        let swizzle = swizzle(format, conversion.components);
        let expansion = [RED, LUMA, BLUE].map(|component| match swizzle[component] {
            SwizzleSource::Channel(channel) => expansion(conversion, component, format.bits[channel], format.padding),
            SwizzleSource::Constant(_) => expansion(conversion, component, 8, 0),
        });
        Ycbcr { planes, chroma_filter: conversion.chroma_filter, swizzle, expansion, matrix: matrix(conversion.model) }
    }
}

fn planes<'a>(layout: &ImageLayout, memory: &[Span<'a>; 3], shape: &ViewShape) -> Vec<YcbcrPlane<'a>> {
    let format = shape.format;
    let new_plane = |aspect_mask, format, channels, divisors| {
        let range = vk::ImageSubresourceRange { aspect_mask, ..shape.range };
        let shape = ViewShape { format, range, components: Default::default(), ycbcr: None, ..*shape };
        YcbcrPlane { view: View::of_image(layout, memory, &shape), channels, divisors, shift: [0.0; 2] }
    };
    let in_order = |held: &[usize]| {
        held.iter().enumerate().map(|(in_plane, &in_image)| PlaneChannel { in_plane, in_image }).collect()
    };
    match format.encoding {
        Encoding::Planar(planes) => {
            let planes = planes.iter().zip(format.stored_aspects());
            planes
                .map(|(plane, &aspect)| {
                    let channels = in_order(plane.channels);
                    new_plane(aspect, Format::known(plane.format), channels, plane.divisors)
                })
                .collect()
        }
        Encoding::LumaPair => {
            // Luma is one channel of a two-channel image, and chroma two channels of one half as wide with four.
            let [two, four] = match format.bits[LUMA] {
                8 => [vk::Format::R8G8_UNORM, vk::Format::R8G8B8A8_UNORM],
                _ => [vk::Format::R16G16_UNORM, vk::Format::R16G16B16A16_UNORM],
            };
            let held = |in_image: usize| PlaneChannel {
                in_plane: usize::from(format.shifts[in_image] / (format.bytes * 2)),
                in_image,
            };
            let mut luma = new_plane(shape.range.aspect_mask, Format::known(two), vec![held(LUMA)], [1, 1]);
            luma.view.mips.extent[0].iter_mut().for_each(|width| *width *= 2);
            vec![luma, new_plane(shape.range.aspect_mask, Format::known(four), vec![held(RED), held(BLUE)], [2, 1])]
        }
        _ => vec![new_plane(shape.range.aspect_mask, format, in_order(&[0, 1, 2, 3]), [1, 1])],
    }
}

/// For a sample that was read as `bits` bits, of which the lowest `padding` are not part of its code.
fn expansion(conversion: &YcbcrConversion, component: usize, bits: u8, padding: u8) -> RangeExpansion {
    let codes = (1u64 << bits.min(32)) as f64;
    // The full range ends at the largest code, whose padding is zero.
    let to_full = (codes - 1.0) / (codes - f64::from(1u32 << padding));
    // The ranges are stated in 8-bit codes.
    let to_codes = (codes - 1.0) / codes * 256.0;
    let [scale, bias] = match (conversion.range, component) {
        _ if conversion.model == vk::SamplerYcbcrModelConversion::RGB_IDENTITY => [1.0, 0.0],
        (vk::SamplerYcbcrRange::ITU_FULL, LUMA) => [to_full, 0.0],
        (vk::SamplerYcbcrRange::ITU_FULL, _) => [to_full, -128.0 / to_codes * to_full],
        (_, LUMA) => [to_codes / 219.0, -16.0 / 219.0],
        _ => [to_codes / 224.0, -128.0 / 224.0],
    };
    RangeExpansion { scale: scale as f32, bias: bias as f32 }
}

fn matrix(model: vk::SamplerYcbcrModelConversion) -> Option<[[f32; 3]; 3]> {
    let (red, blue): (f64, f64) = match model {
        vk::SamplerYcbcrModelConversion::YCBCR_601 => (0.299, 0.114),
        vk::SamplerYcbcrModelConversion::YCBCR_709 => (0.2126, 0.0722),
        vk::SamplerYcbcrModelConversion::YCBCR_2020 => (0.2627, 0.0593),
        _ => return None,
    };
    let (green, from_red, from_blue) = (1.0 - red - blue, 2.0 * (1.0 - red), 2.0 * (1.0 - blue));
    let rows = [[from_red, 1.0, 0.0], [-from_red * red / green, 1.0, -from_blue * blue / green], [0.0, 1.0, from_blue]];
    Some(rows.map(|row| row.map(|blend_weight| blend_weight as f32)))
}
