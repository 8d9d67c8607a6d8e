//! Colours into four 8-bit channels, UNORM or sRGB, without leaving registers.

use super::blend::Equation;
use ash::vk::{BlendFactor as Factor, BlendOp};
use simd::{F32, I32, Simd, U32, Vector};
use texel::srgb;

/// A sum whose factors are constant or linear in the source's alpha.
#[derive(Clone, Copy)]
pub(super) struct ByteBlend {
    /// For colour and for alpha, a constant and a multiple of alpha. The source's include the scale to 255.
    source: [[f32; 2]; 2],
    destination: [[f32; 2]; 2],
}

/// A source colour, weighed and scaled to 255, and what it keeps of the destination's colour and alpha.
pub(super) struct Prepared<S: Simd, const SRGB: bool> {
    added: [F32<S>; 4],
    kept: [F32<S>; 2],
}

impl ByteBlend {
    pub fn new(Equation { color, alpha, .. }: &Equation) -> Option<ByteBlend> {
        let linear = |factor, scale: f32| match factor {
            Factor::ZERO => Some([0.0, 0.0]),
            Factor::ONE => Some([scale, 0.0]),
            Factor::SRC_ALPHA => Some([0.0, scale]),
            Factor::ONE_MINUS_SRC_ALPHA => Some([scale, -scale]),
            _ => None,
        };
        let source = [linear(color.source, 255.0)?, linear(alpha.source, 255.0)?];
        let destination = [linear(color.destination, 1.0)?, linear(alpha.destination, 1.0)?];
        ([color.operation, alpha.operation] == [BlendOp::ADD; 2]).then_some(ByteBlend { source, destination })
    }

    /// `color` is already clamped.
    #[inline(always)]
    pub fn prepare<S: Simd, const SRGB: bool>(&self, [red, green, blue, alpha]: [F32<S>; 4]) -> Prepared<S, SRGB> {
        let (mut scales, mut kept) = ([alpha; 2], [alpha; 2]);
        for index in 0..2 {
            scales[index] = alpha.mul_add(self.source[index][1], self.source[index][0]);
            kept[index] = alpha.mul_add(self.destination[index][1], self.destination[index][0]);
        }
        Prepared { added: [red * scales[0], green * scales[0], blue * scales[0], alpha * scales[1]], kept }
    }
}

/// From values between 0 and 1.
#[inline(always)]
pub(super) fn pack<S: Simd, const SRGB: bool>(color: [F32<S>; 4]) -> U32<S> {
    let mut codes = [color[0].as_i32(); 4];
    for (byte, code) in codes.iter_mut().enumerate() {
        *code = if SRGB && byte < 3 { srgb::encode(color[byte]) } else { (color[byte] * 255.0).round_to_i32() };
    }
    join(codes)
}

#[inline(always)]
fn join<S: Simd>([a, b, c, d]: [I32<S>; 4]) -> U32<S> {
    (a | b << 8 | c << 16 | d << 24).as_u32()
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
                old.to_f32().mul_add(kept, added).min(255.0).round_to_i32()
            };
        }
        join(codes)
    }
}
