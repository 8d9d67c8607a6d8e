//! Sampler Y'CbCr conversion. Chroma is reconstructed implicitly: each plane is sampled as an image of its own.

use super::{Sample, Sampler};
use crate::format::Encoding;
use crate::view::{Source, swizzle};
use crate::{Format, ImageLayout, Span, View, ViewShape};
use ash::vk;
use simd::{Lanes, Level, VECTORS, dispatch};

const RED: usize = 0;
const LUMA: usize = 1;
const BLUE: usize = 2;

#[derive(Clone, Copy, Debug)]
pub struct YcbcrConversion {
    pub format: vk::Format,
    pub model: vk::SamplerYcbcrModelConversion,
    pub range: vk::SamplerYcbcrRange,
    pub components: vk::ComponentMapping,
    pub chroma_offsets: [vk::ChromaLocation; 2],
    pub chroma_filter: vk::Filter,
}

#[derive(Clone, Debug)]
pub(crate) struct Ycbcr<'a> {
    parts: Vec<Part<'a>>,
    chroma_filter: vk::Filter,
    swizzle: [Source; 4],
    /// Scale and bias of Cr, Y' and Cb.
    expansion: [[f32; 2]; 3],
    /// The shares of Cr, Y' and Cb in R, G and B.
    matrix: Option<[[f32; 3]; 3]>,
}

/// The channels that have one resolution and lie together.
#[derive(Clone, Debug)]
struct Part<'a> {
    view: View<'a>,
    /// Pairs of a channel of `view` and the image's channel that it holds.
    channels: Vec<(usize, usize)>,
    divisors: [u32; 2],
    /// What normalized coordinates are moved by, for cosited samples.
    shift: [f32; 2],
}

impl<'a> Ycbcr<'a> {
    pub fn new(layout: &ImageLayout, memory: &[Span<'a>; 3], shape: &ViewShape, conversion: &YcbcrConversion) -> Self {
        let format = shape.format;
        let mut parts = parts(layout, memory, shape);
        for part in &mut parts {
            for axis in 0..2 {
                if part.divisors[axis] > 1 && conversion.chroma_offsets[axis] == vk::ChromaLocation::COSITED_EVEN {
                    part.shift[axis] = 0.25 / part.view.mips.extent[axis][0] as f32;
                }
            }
        }
        let swizzle = swizzle(format, conversion.components);
        let expansion = [RED, LUMA, BLUE].map(|component| match swizzle[component] {
            Source::Channel(channel) => expansion(conversion, component, format.bits[channel], format.padding),
            Source::Constant(_) => expansion(conversion, component, 8, 0),
        });
        Ycbcr { parts, chroma_filter: conversion.chroma_filter, swizzle, expansion, matrix: matrix(conversion.model) }
    }

    #[inline(never)]
    pub fn sample(&self, level: Level, sampler: &Sampler, request: &Sample, active: u64, mut rgba: [&mut Lanes; 4]) {
        let mut channels = [Lanes::ZERO; 4];
        for part in &self.parts {
            let mut sampler = sampler.clone();
            if part.divisors != [1, 1] {
                (sampler.min_filter, sampler.mag_filter) = (self.chroma_filter, self.chroma_filter);
            }
            let [s, t] = [0, 1].map(|axis| {
                Lanes::from_fn(|lane| (f32::from_bits(request.coordinates[axis].0[lane]) + part.shift[axis]).to_bits())
            });
            let request = Sample { coordinates: [&s, &t, request.coordinates[2], request.coordinates[3]], ..*request };
            let mut sampled = [Lanes::ZERO; 4];
            part.view.sample(level, &sampler, &request, active, sampled.each_mut());
            for &(from, to) in &part.channels {
                channels[to] = sampled[from];
            }
        }
        for (values, source) in rgba.iter_mut().zip(self.swizzle) {
            source.copy(&channels, values);
        }
        dispatch!(level, simd => {
            for vector in 0..VECTORS {
                for (values, [scale, bias]) in rgba.iter_mut().zip(self.expansion) {
                    values.set(vector, values.f32(simd, vector).mul_add(scale, bias));
                }
                let (red, blue) = (rgba[RED].f32(simd, vector), rgba[BLUE].f32(simd, vector));
                let luma = rgba[LUMA].f32(simd, vector);
                for (values, shares) in rgba.iter_mut().zip(self.matrix.iter().flatten()) {
                    values.set(vector, red.mul_add(shares[RED], blue.mul_add(shares[BLUE], luma * shares[LUMA])));
                }
            }
        })
    }
}

fn parts<'a>(layout: &ImageLayout, memory: &[Span<'a>; 3], shape: &ViewShape) -> Vec<Part<'a>> {
    let format = shape.format;
    let part = |aspect_mask, format, channels, divisors| {
        let range = vk::ImageSubresourceRange { aspect_mask, ..shape.range };
        let shape = ViewShape { format, range, components: Default::default(), ycbcr: None, ..*shape };
        Part { view: View::of_image(layout, memory, &shape), channels, divisors, shift: [0.0; 2] }
    };
    match format.encoding {
        Encoding::Planar(planes) => {
            let planes = planes.iter().zip(format.stored_aspects());
            planes
                .map(|(plane, &aspect)| {
                    let channels = plane.channels.iter().copied().enumerate().collect();
                    part(aspect, Format::known(plane.format), channels, plane.divisors)
                })
                .collect()
        }
        Encoding::LumaPair => {
            // Luma is one channel of a two-channel image, and chroma two channels of one half as wide with four.
            let [two, four] = match format.bits[LUMA] {
                8 => [vk::Format::R8G8_UNORM, vk::Format::R8G8B8A8_UNORM],
                _ => [vk::Format::R16G16_UNORM, vk::Format::R16G16B16A16_UNORM],
            };
            let held = |channel: usize| (usize::from(format.shifts[channel] / (format.bytes * 2)), channel);
            let mut luma = part(shape.range.aspect_mask, Format::known(two), vec![held(LUMA)], [1, 1]);
            luma.view.mips.extent[0].iter_mut().for_each(|width| *width *= 2);
            vec![luma, part(shape.range.aspect_mask, Format::known(four), vec![held(RED), held(BLUE)], [2, 1])]
        }
        _ => vec![part(shape.range.aspect_mask, format, (0..4).zip(0..4).collect(), [1, 1])],
    }
}

/// Scale and bias for a sample that was read as `bits` bits, of which the lowest `padding` are not part of its code.
fn expansion(conversion: &YcbcrConversion, component: usize, bits: u8, padding: u8) -> [f32; 2] {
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
    [scale as f32, bias as f32]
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
    Some(rows.map(|row| row.map(|share| share as f32)))
}
