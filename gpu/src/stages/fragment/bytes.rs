//! Colours into four 8-bit channels, UNORM or sRGB, without leaving registers.

use crate::data::plan::blend::ByteBlend;
use simd::{F32, I32, Simd, U32, Vector};
use texel::srgb;

/// A source colour, weighed and scaled to 255, and what it keeps of the destination's colour and alpha.
pub(super) struct Prepared<S: Simd, const SRGB: bool> {
    added: [F32<S>; 4],
    kept: [F32<S>; 2],
}

/// Clamps the colour first. NaN gives zero.
#[inline(always)]
pub(super) fn pack<S: Simd, const SRGB: bool>(color: [F32<S>; 4]) -> U32<S> {
    let mut codes = [color[0].as_i32(); 4];
    for (byte, code) in codes.iter_mut().enumerate() {
        // Packing stops negative codes at zero, among them that of NaN.
        let at_most_one = color[byte].simd().f32(1.0).min(color[byte]);
        *code = if SRGB && byte < 3 { srgb::encode(color[byte]) } else { (at_most_one * 255.0).round_to_i32() };
    }
    I32::pack_bytes(codes)
}

impl<S: Simd, const SRGB: bool> Prepared<S, SRGB> {
    #[inline(always)]
    pub fn over(&self, stored: U32<S>) -> U32<S> {
        let mut codes = [stored.as_i32(); 4];
        for (byte, code) in codes.iter_mut().enumerate() {
            let (old, added, kept) =
                ((stored >> (8 * byte as u32) & 0xff).as_i32(), self.added[byte], self.kept[byte / 3]);
            *code = if SRGB && byte < 3 {
                srgb::encode(srgb::decode(old).mul_add(kept, added * (1.0 / 255.0)))
            } else {
                old.to_f32().mul_add(kept, added).round_to_i32()
            };
        }
        I32::pack_bytes(codes)
    }
}

/// Clamps the colour first.
#[inline(always)]
pub(super) fn prepare<S: Simd, const SRGB: bool>(
    blend: &ByteBlend,
    [red, green, blue, alpha]: [F32<S>; 4],
) -> Prepared<S, SRGB> {
    let [red, green, blue, alpha] =
        [red.clamp(0.0, 1.0), green.clamp(0.0, 1.0), blue.clamp(0.0, 1.0), alpha.clamp(0.0, 1.0)];
    let (mut scales, mut kept) = ([alpha; 2], [alpha; 2]);
    for index in 0..2 {
        scales[index] = alpha.mul_add(blend.source[index].per_alpha, blend.source[index].constant);
        kept[index] = alpha.mul_add(blend.destination[index].per_alpha, blend.destination[index].constant);
    }
    Prepared { added: [red * scales[0], green * scales[0], blue * scales[0], alpha * scales[1]], kept }
}
