//! Unsigned 10- and 11-bit floats, and the shared-exponent format.

use simd::{F32, I32, Simd, U32, Vector};

const EXPONENT_BITS: u32 = 5;
const EXPONENT_BIAS: i32 = 15;
const SHARED_MANTISSA_BITS: i32 = 9;

#[inline(always)]
fn power_of_two<S: Simd>(exponent: I32<S>) -> F32<S> {
    ((exponent + 127) << 23).as_f32()
}

/// `field` holds a float of `bits` bits, 10 or 11, and zeroes above it.
#[inline(always)]
pub fn decode<S: Simd>(field: U32<S>, bits: u32) -> F32<S> {
    (field << (15 - bits)).half_to_float()
}

/// Rounds to nearest. Negative values become zero, and finite ones stay finite.
#[inline(always)]
pub fn encode<S: Simd>(value: F32<S>, bits: u32) -> U32<S> {
    let simd = value.simd();
    let mantissa_bits = (bits - EXPONENT_BITS) as i32;
    let infinity = 31 << mantissa_bits;
    let finite = value.clamp(0.0, 65536.0);
    // Denormals have the spacing of the lowest exponent. A carry out of the mantissa raises the exponent by itself.
    let exponent = ((finite.as_i32() >> 23) - 127).max(1 - EXPONENT_BIAS);
    let mantissa = (finite * power_of_two(-exponent + mantissa_bits)).round_to_i32();
    let encoded = (((exponent + (EXPONENT_BIAS - 1)) << mantissa_bits) + mantissa).min(infinity - 1);
    let encoded = value.eq(f32::INFINITY).select(simd.i32(infinity), encoded);
    value.unordered(value).select(simd.i32(infinity | 1 << (mantissa_bits - 1)), encoded).as_u32()
}

/// One channel of `E5B9G9R9`: `word` is the whole texel, and `field` the channel's mantissa.
#[inline(always)]
pub fn decode_shared<S: Simd>(word: U32<S>, field: U32<S>) -> F32<S> {
    field.as_i32().to_f32() * power_of_two((word >> 27).as_i32() - (EXPONENT_BIAS + SHARED_MANTISSA_BITS))
}

/// A texel of `E5B9G9R9`, rounded as Vulkan specifies. NaN and negative values become zero.
#[inline(always)]
pub fn encode_shared<S: Simd>([red, green, blue]: [F32<S>; 3]) -> U32<S> {
    const LARGEST: f32 = 65408.0;
    let (red, green, blue) = (red.clamp(0.0, LARGEST), green.clamp(0.0, LARGEST), blue.clamp(0.0, LARGEST));
    let brightest = red.max(green).max(blue);
    let exponent = ((brightest.as_i32() >> 23) - (127 - EXPONENT_BIAS - 1)).max(0);
    let overflows = shared_mantissa(brightest, exponent).eq(1 << SHARED_MANTISSA_BITS);
    let exponent = overflows.select(exponent + 1, exponent);
    let mantissas =
        shared_mantissa(red, exponent) | shared_mantissa(green, exponent) << 9 | shared_mantissa(blue, exponent) << 18;
    (mantissas | exponent << 27).as_u32()
}

#[inline(always)]
fn shared_mantissa<S: Simd>(value: F32<S>, exponent: I32<S>) -> I32<S> {
    // Halves round up. Adding 0.5 as a float could round first.
    ((value * power_of_two(-exponent + (EXPONENT_BIAS + SHARED_MANTISSA_BITS + 1))).to_i32() + 1) >> 1
}
