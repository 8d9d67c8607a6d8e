//! Sampler Y'CbCr conversion. Chroma is reconstructed implicitly: each plane is sampled as an image of its own.

use super::{TextureUnit, Wave};
use crate::sample::routine::{Input, Instruction};
use crate::sample::sampler::Sampler;
use crate::view::ycbcr::{BLUE, LUMA, RED, RangeExpansion, Ycbcr};
use simd::{Lanes, VECTORS, dispatch};

#[inline(never)]
pub fn sample(
    unit: &mut TextureUnit,
    instruction: Instruction,
    ycbcr: &Ycbcr,
    sampler: &Sampler,
    wave: &Wave,
    mut rgba: [&mut Lanes; 4],
) {
    let mut channels = [Lanes::ZERO; 4];
    for plane in &ycbcr.planes {
        let mut sampler = sampler.clone();
        if plane.divisors != [1, 1] {
            (sampler.min_filter, sampler.mag_filter) = (ycbcr.chroma_filter, ycbcr.chroma_filter);
        }
        let shifted = [0, 1].map(|axis| {
            let coordinate = (wave.operands)(Input::Coordinate(axis));
            Lanes(coordinate.0.map(|bits| (f32::from_bits(bits) + plane.shift[axis]).to_bits()))
        });
        let operands = &|input| match input {
            Input::Coordinate(axis @ (0 | 1)) => &shifted[axis],
            _ => (wave.operands)(input),
        };
        let mut sampled = [Lanes::ZERO; 4];
        unit.bind(Instruction { unused: 0, ..instruction }, &plane.view, Some(&sampler))
            .execute(&Wave { operands, ..*wave }, sampled.each_mut());
        for held in &plane.channels {
            channels[held.in_image] = sampled[held.in_plane];
        }
    }
    for (values, source) in rgba.iter_mut().zip(ycbcr.swizzle) {
        source.copy(&channels, values);
    }
    dispatch!(wave.simd_level, simd => {
        for vector in 0..VECTORS {
            for (values, RangeExpansion { scale, bias }) in rgba.iter_mut().zip(ycbcr.expansion) {
                values.set(vector, values.f32(simd, vector).mul_add(scale, bias));
            }
            let (red, blue) = (rgba[RED].f32(simd, vector), rgba[BLUE].f32(simd, vector));
            let luma = rgba[LUMA].f32(simd, vector);
            for (values, weights) in rgba.iter_mut().zip(ycbcr.matrix.iter().flatten()) {
                values.set(vector, red.mul_add(weights[RED], blue.mul_add(weights[BLUE], luma * weights[LUMA])));
            }
        }
    })
}
