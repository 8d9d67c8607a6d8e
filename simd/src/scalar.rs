//! Single floats, treated as the vector operations treat a lane.

/// Zero if the environment counts `value` as zero, for functions that may work on its bits.
#[inline(always)]
pub fn flushed(value: f32) -> f32 {
    value + opaque_negative_zero()
}

/// Adding it changes nothing but a denormal number under flush-to-zero. The compiler knows nothing of that mode, and
/// would drop the addition if it could see the value.
#[inline(always)]
pub(crate) fn opaque_negative_zero() -> f32 {
    std::hint::black_box(-0.0)
}

/// As `f32::min`, which lets each CPU choose between the zeros, and treat signalling NaNs in its own way. This gives `b`
/// unless `a` is less or `b` is NaN.
#[inline(always)]
pub fn lesser(a: f32, b: f32) -> f32 {
    if a < b || b.is_nan() { a } else { b }
}

/// Likewise for `f32::max`.
#[inline(always)]
pub fn greater(a: f32, b: f32) -> f32 {
    if a > b || b.is_nan() { a } else { b }
}

/// Exact.
#[inline]
pub fn f16_to_f32(bits: u16) -> f32 {
    half::f16::from_bits(bits).to_f32_const()
}

/// Rounds to nearest, ties to even.
#[inline]
pub fn f32_to_f16(value: f32) -> u16 {
    half::f16::from_f32_const(value).to_bits()
}
