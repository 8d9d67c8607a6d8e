//! Single products and conversions that underflow in the same way on every CPU.
//!
//! Where denormals are flushed, x86 rounds a result and then flushes it, and that is the definition. ARM flushes first.
//! So a result that rounds up to the smallest normal number is that number on x86, and zero on ARM. Only a product, a
//! multiply-add and a narrowed double can be so close: a small sum is exact, and no quotient is within half a unit in
//! the last place below a power of two.
//!
//! On ARM those three are computed again at twice the size, where they do not underflow. If that gives twice the
//! smallest normal number, the result is the smallest. This changes nothing where denormals are kept. The NEON back
//! end and the AArch64 target of `machine` do the same with vectors.

/// This architecture's own products differ from the definition.
pub const FLUSHES_BEFORE_ROUNDING: bool = cfg!(target_arch = "aarch64");

/// Arithmetic for code that may run in [`FloatEnvironment::flushing`](crate::FloatEnvironment::flushing).
pub trait Product {
    /// `self * factor`.
    fn times(self, factor: Self) -> Self;
    /// `self * factor + term`, rounded once.
    fn times_plus(self, factor: Self, term: Self) -> Self;
}

trait Underflow {
    /// Corrects a result, given the same operation at twice the size.
    fn corrected(self, doubled: impl FnOnce() -> Self) -> Self;
}

macro_rules! products {
    ($($float:ident),+) => {$(
        impl Underflow for $float {
            #[inline(always)]
            fn corrected(self, doubled: impl FnOnce() -> $float) -> $float {
                const SMALLEST: $float = $float::MIN_POSITIVE;
                let is_smallest = FLUSHES_BEFORE_ROUNDING && doubled().abs() == 2.0 * SMALLEST;
                if is_smallest { SMALLEST.copysign(self) } else { self }
            }
        }

        impl Product for $float {
            #[inline(always)]
            fn times(self, factor: $float) -> $float {
                (self * factor).corrected(|| (self + self) * factor)
            }

            #[inline(always)]
            fn times_plus(self, factor: $float, term: $float) -> $float {
                self.mul_add(factor, term).corrected(|| (self + self).mul_add(factor, term + term))
            }
        }
    )+};
}

products!(f32, f64);

/// The nearest float.
#[inline(always)]
pub fn f64_to_f32(value: f64) -> f32 {
    (value as f32).corrected(|| (value + value) as f32)
}
