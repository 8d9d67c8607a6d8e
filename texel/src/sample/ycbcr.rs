//! Sampler Y'CbCr conversion. Chroma is reconstructed implicitly: each plane is sampled as an image of its own.

use super::{SampleRequest, Sampler};
use crate::view::ycbcr::{BLUE, LUMA, RED, RangeExpansion, Ycbcr};
use simd::{Lanes, Level, VECTORS, dispatch};

#[inline(never)]
pub fn sample(
    ycbcr: &Ycbcr,
    simd_level: Level,
    sampler: &Sampler,
    request: &SampleRequest,
    active: u64,
    mut rgba: [&mut Lanes; 4],
) {
    let mut channels = [Lanes::ZERO; 4];
    for plane in &ycbcr.planes {
        let mut sampler = sampler.clone();
        if plane.divisors != [1, 1] {
            (sampler.min_filter, sampler.mag_filter) = (ycbcr.chroma_filter, ycbcr.chroma_filter);
        }
        let [s, t] = [0, 1].map(|axis| {
            Lanes::from_fn(|lane| (f32::from_bits(request.coordinates[axis].0[lane]) + plane.shift[axis]).to_bits())
        });
        let request =
            SampleRequest { coordinates: [&s, &t, request.coordinates[2], request.coordinates[3]], ..*request };
        let mut sampled = [Lanes::ZERO; 4];
        sampler.sample(simd_level, &plane.view, &request, active, sampled.each_mut());
        for held in &plane.channels {
            channels[held.in_image] = sampled[held.in_plane];
        }
    }
    for (values, source) in rgba.iter_mut().zip(ycbcr.swizzle) {
        source.copy(&channels, values);
    }
    dispatch!(simd_level, simd => {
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
