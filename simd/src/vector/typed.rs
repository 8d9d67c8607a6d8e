//! The typed vectors. Integer arithmetic wraps, and a scalar operand stands for itself in every lane.

use super::mask::Mask;
use super::memory;
use super::token::Simd;
use crate::wave::WIDTH;
use std::ops;

/// What all vectors of 32-bit lanes share.
pub trait Vector<S: Simd>: Copy {
    #[doc(hidden)]
    fn wrap(simd: S, raw: S::Raw) -> Self;
    #[doc(hidden)]
    fn raw(self) -> S::Raw;
    /// The token, from which further vectors can be made.
    fn simd(self) -> S;

    /// The same bits.
    #[inline(always)]
    #[allow(clippy::wrong_self_convention, reason = "vectors are `Copy`")]
    fn as_u32(self) -> U32<S> {
        U32::wrap(self.simd(), self.raw())
    }

    /// The same bits.
    #[inline(always)]
    #[allow(clippy::wrong_self_convention, reason = "vectors are `Copy`")]
    fn as_i32(self) -> I32<S> {
        I32::wrap(self.simd(), self.raw())
    }

    /// The same bits.
    #[inline(always)]
    #[allow(clippy::wrong_self_convention, reason = "vectors are `Copy`")]
    fn as_f32(self) -> F32<S> {
        F32::wrap(self.simd(), self.raw())
    }

    /// Lane `i` becomes lane `indices[i] % 16`.
    #[inline(always)]
    fn permute(self, indices: U32<S>) -> Self {
        Self::wrap(self.simd(), self.simd().permute(self.raw(), indices.raw))
    }

    /// Lane `i` becomes lane `indices[i] % 32` of `self` followed by `high`.
    #[inline(always)]
    fn permute_two(self, high: Self, indices: U32<S>) -> Self {
        Self::wrap(self.simd(), self.simd().permute_two(self.raw(), high.raw(), indices.raw))
    }

    /// Rearranges each group of four lanes: lane `i` of the quad becomes its lane `pattern[i]`.
    #[inline(always)]
    fn permute_quads(self, pattern: [u32; 4]) -> Self {
        let indices = self.simd().from_array(bytemuck::must_cast([pattern; 4]));
        Self::wrap(self.simd(), self.simd().permute_quads(self.raw(), indices.raw))
    }

    /// Lane `i` becomes lane `indices[i] % 4` of its quad.
    #[inline(always)]
    fn permute_within_quads(self, indices: U32<S>) -> Self {
        Self::wrap(self.simd(), self.simd().permute_quads(self.raw(), indices.raw))
    }

    /// Moves the lanes in `keep` to the front, in order, and zeroes the rest.
    #[inline(always)]
    fn compress(self, keep: u16) -> Self {
        Self::wrap(self.simd(), self.simd().compress(self.raw(), keep))
    }

    /// Transposes each quad: lane `j` of a quad of `result[i]` is lane `i` of that quad of `rows[j]`.
    #[inline(always)]
    fn transpose_quads(rows: [Self; 4]) -> [Self; 4] {
        let simd = rows[0].simd();
        let (a, b, c, d) = (rows[0].raw(), rows[1].raw(), rows[2].raw(), rows[3].raw());
        let (low, high) = ([simd.zip_low(a, b), simd.zip_low(c, d)], [simd.zip_high(a, b), simd.zip_high(c, d)]);
        [
            Self::wrap(simd, simd.zip_low_pairs(low[0], low[1])),
            Self::wrap(simd, simd.zip_high_pairs(low[0], low[1])),
            Self::wrap(simd, simd.zip_low_pairs(high[0], high[1])),
            Self::wrap(simd, simd.zip_high_pairs(high[0], high[1])),
        ]
    }

    /// In each quad, `[a0, a2, b0, b2]` and `[a1, a3, b1, b3]`.
    #[inline(always)]
    fn unzip_quads([a, b]: [Self; 2]) -> [Self; 2] {
        let [even, odd] = a.simd().unzip(a.raw(), b.raw());
        [Self::wrap(a.simd(), even), Self::wrap(a.simd(), odd)]
    }

    /// In each quad, `[a0, a1, b0, b1]` and `[a2, a3, b2, b3]`.
    #[inline(always)]
    fn zip_pairs(self, other: Self) -> [Self; 2] {
        let simd = self.simd();
        let (a, b) = (self.raw(), other.raw());
        [Self::wrap(simd, simd.zip_low_pairs(a, b)), Self::wrap(simd, simd.zip_high_pairs(a, b))]
    }
}

/// A vector of type `V`, or a scalar to repeat.
pub trait Operand<S: Simd, V>: Copy {
    /// The vector itself, or the scalar in every lane.
    fn to_raw(self, simd: S) -> S::Raw;
}

macro_rules! vector_type {
    ($($name:ident $scalar:ident),+) => {$(
        #[doc = concat!("Sixteen lanes of `", stringify!($scalar), "`.")]
        #[derive(Clone, Copy)]
        pub struct $name<S: Simd> {
            pub(super) simd: S,
            pub(super) raw: S::Raw,
        }

        impl<S: Simd> Vector<S> for $name<S> {
            #[inline(always)]
            fn wrap(simd: S, raw: S::Raw) -> Self {
                Self { simd, raw }
            }
            #[inline(always)]
            fn raw(self) -> S::Raw {
                self.raw
            }
            #[inline(always)]
            fn simd(self) -> S {
                self.simd
            }
        }

        impl<S: Simd> $name<S> {
            /// The lanes, in order.
            #[inline(always)]
            pub fn to_array(self) -> [$scalar; WIDTH] {
                bytemuck::must_cast(memory::to_array::<S>(self.raw))
            }

            /// The opposite of `eq`, so it holds where a float is NaN.
            #[inline(always)]
            pub fn ne(self, other: impl Operand<S, Self>) -> Mask<S> {
                !self.eq(other)
            }

            /// `max` with `low`, and then `min` with `high`.
            #[inline(always)]
            pub fn clamp(self, low: impl Operand<S, Self>, high: impl Operand<S, Self>) -> Self {
                self.max(low).min(high)
            }
        }

        impl<S: Simd> Operand<S, $name<S>> for $name<S> {
            #[inline(always)]
            fn to_raw(self, _: S) -> S::Raw {
                self.raw
            }
        }

        impl<S: Simd> Operand<S, $name<S>> for $scalar {
            #[inline(always)]
            fn to_raw(self, simd: S) -> S::Raw {
                simd.$scalar(self).raw
            }
        }
    )+};
}

vector_type!(F32 f32, U32 u32, I32 i32);

macro_rules! operators {
    ($name:ident: $($trait:ident $method:ident $assign_trait:ident $assign:ident => $operation:ident),+) => {$(
        impl<S: Simd, O: Operand<S, Self>> ops::$trait<O> for $name<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: O) -> Self {
                Self::wrap(self.simd, self.simd.$operation(self.raw, other.to_raw(self.simd)))
            }
        }

        impl<S: Simd, O: Operand<S, Self>> ops::$assign_trait<O> for $name<S> {
            #[inline(always)]
            fn $assign(&mut self, other: O) {
                self.raw = self.simd.$operation(self.raw, other.to_raw(self.simd));
            }
        }
    )+};
}

macro_rules! methods {
    ($name:ident: $($(#[$doc:meta])* $method:ident($($operand:ident),*) -> $result:ident = $operation:ident;)+) => {
        impl<S: Simd> $name<S> {$(
            $(#[$doc])*
            #[inline(always)]
            pub fn $method(self, $($operand: impl Operand<S, Self>),*) -> $result<S> {
                $result::wrap(self.simd, self.simd.$operation(self.raw, $($operand.to_raw(self.simd)),*))
            }
        )+}
    };
}

/// A shift by 32 or more leaves zero, or the sign.
macro_rules! integer_type {
    ($name:ident, $shift_right:ident) => {
        operators!($name: Add add AddAssign add_assign => add, Sub sub SubAssign sub_assign => sub,
            Mul mul MulAssign mul_assign => mul, BitAnd bitand BitAndAssign bitand_assign => and,
            BitOr bitor BitOrAssign bitor_assign => or, BitXor bitxor BitXorAssign bitxor_assign => xor,
            Shl shl ShlAssign shl_assign => shl, Shr shr ShrAssign shr_assign => $shift_right);

        impl<S: Simd> ops::Not for $name<S> {
            type Output = Self;
            #[inline(always)]
            fn not(self) -> Self {
                self ^ !0
            }
        }

        impl<S: Simd> $name<S> {
            /// Where `self < other`.
            #[inline(always)]
            pub fn lt(self, other: impl Operand<S, Self>) -> Mask<S> {
                Self::wrap(self.simd, other.to_raw(self.simd)).gt(self)
            }

            /// Where `self <= other`.
            #[inline(always)]
            pub fn le(self, other: impl Operand<S, Self>) -> Mask<S> {
                !self.gt(other)
            }

            /// Where `self >= other`.
            #[inline(always)]
            pub fn ge(self, other: impl Operand<S, Self>) -> Mask<S> {
                !self.lt(other)
            }
        }
    };
}

integer_type!(U32, shr);
integer_type!(I32, sar);
operators!(F32: Add add AddAssign add_assign => float_add, Sub sub SubAssign sub_assign => float_sub,
    Mul mul MulAssign mul_assign => float_mul, Div div DivAssign div_assign => float_div);

methods! { U32:
    /// The lesser in each lane.
    min(other) -> U32 = unsigned_min;
    /// The greater in each lane.
    max(other) -> U32 = unsigned_max;
    /// Where `self == other`.
    eq(other) -> Mask = eq;
    /// Where `self > other`.
    gt(other) -> Mask = unsigned_gt;
    /// The half float in the low 16 bits.
    half_to_float() -> F32 = half_to_float;
    /// On each 16-bit half.
    add16(other) -> U32 = add16;
    /// On each 16-bit half.
    sub16(other) -> U32 = sub16;
    /// On each unsigned 16-bit half, stopping at zero.
    saturating_sub16(other) -> U32 = saturating_sub16;
    /// On each 16-bit half, the low bits of the product.
    mul16(other) -> U32 = mul16;
    /// On each unsigned 16-bit half, the high bits of the product.
    mul_high16(other) -> U32 = mul_high16;
    /// On each signed 16-bit half, `(a * b + 0x4000) >> 15`.
    mul_round16(other) -> U32 = mul_round16;
    /// The sum of the products of the signed 16-bit halves.
    dot16(other) -> I32 = dot16;
    /// Each byte becomes byte `index % 16` of its quad, or zero if the index has its top bit set.
    shuffle_bytes(indices) -> U32 = shuffle_bytes;
}

methods! { I32:
    /// The lesser in each lane.
    min(other) -> I32 = signed_min;
    /// The greater in each lane.
    max(other) -> I32 = signed_max;
    /// Where `self == other`.
    eq(other) -> Mask = eq;
    /// Where `self > other`.
    gt(other) -> Mask = signed_gt;
    /// Rounds to nearest, ties to even.
    to_f32() -> F32 = int_to_float;
}

methods! { F32:
    /// `other` where either is NaN or they are equal.
    min(other) -> F32 = float_min;
    /// `other` where either is NaN or they are equal. So `clamp` turns NaN into its lower bound.
    max(other) -> F32 = float_max;
    /// Where `self == other`, which NaN never is.
    eq(other) -> Mask = float_eq;
    /// Where `self < other`, which NaN never is.
    lt(other) -> Mask = float_lt;
    /// Where `self <= other`, which NaN never is.
    le(other) -> Mask = float_le;
    /// Either is NaN.
    unordered(other) -> Mask = float_unordered;
    /// `self * factor + term`, rounded once.
    mul_add(factor, term) -> F32 = mul_add;
    /// `self * factor - term`, rounded once.
    mul_sub(factor, term) -> F32 = mul_sub;
    /// `term - self * factor`, rounded once.
    neg_mul_add(factor, term) -> F32 = neg_mul_add;
    /// Correctly rounded.
    sqrt() -> F32 = sqrt;
    /// Rounds down to a whole number.
    floor() -> F32 = floor;
    /// Rounds up to a whole number.
    ceil() -> F32 = ceil;
    /// Rounds toward zero.
    trunc() -> F32 = trunc;
    /// Ties go to even.
    round() -> F32 = round;
    /// Rounds toward zero. NaN and what does not fit give `i32::MIN`.
    to_i32() -> I32 = float_to_int;
    /// Rounds to nearest, ties to even. NaN and what does not fit give `i32::MIN`.
    round_to_i32() -> I32 = round_to_int;
    /// The nearest half float, in the low 16 bits.
    to_half() -> U32 = float_to_half;
}

impl<S: Simd> F32<S> {
    /// Where `self > other`, which NaN never is.
    #[inline(always)]
    pub fn gt(self, other: impl Operand<S, Self>) -> Mask<S> {
        Self::wrap(self.simd, other.to_raw(self.simd)).lt(self)
    }

    /// Where `self >= other`, which NaN never is.
    #[inline(always)]
    pub fn ge(self, other: impl Operand<S, Self>) -> Mask<S> {
        Self::wrap(self.simd, other.to_raw(self.simd)).le(self)
    }

    /// Clears the sign bit, even of NaN.
    #[inline(always)]
    pub fn abs(self) -> Self {
        (self.as_u32() & 0x7fff_ffff).as_f32()
    }
}

impl<S: Simd> ops::Neg for F32<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        (self.as_u32() ^ 0x8000_0000).as_f32()
    }
}

impl<S: Simd> I32<S> {
    /// `i32::MIN` stays as it is.
    #[inline(always)]
    pub fn abs(self) -> Self {
        self.max(-self)
    }

    /// Bit `i` is set if lane `i` is negative.
    #[inline(always)]
    pub fn sign_bits(self) -> u16 {
        self.simd.sign_bits(self.raw)
    }

    /// The bytes of a word, the lowest first, each clamped to 0..=255.
    #[inline(always)]
    pub fn pack_bytes([a, b, c, d]: [Self; 4]) -> U32<S> {
        U32::wrap(a.simd, a.simd.pack_bytes(a.raw, b.raw, c.raw, d.raw))
    }
}

impl<S: Simd> ops::Neg for I32<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self.simd.i32(0) - self
    }
}

impl<S: Simd> U32<S> {
    /// Rounds to nearest, ties to even. Slower than from `I32`.
    #[inline(always)]
    pub fn to_f32(self) -> F32<S> {
        // Both halves and the scaling are exact, so the sum is the only rounding.
        (self >> 16).as_i32().to_f32() * 65536.0 + (self & 0xffff).as_i32().to_f32()
    }
}
