//! The primitives from which every operation is built.

use simd::{Mask, Simd, U32, Vector, flushed};
use std::ops::{BitAnd, BitOr, BitXor, Not};

/// A truth value for each lane.
pub trait Truth:
    Copy + BitAnd<Output = Self> + BitOr<Output = Self> + BitXor<Output = Self> + Not<Output = Self>
{
}

impl<T: Copy + BitAnd<Output = T> + BitOr<Output = T> + BitXor<Output = T> + Not<Output = T>> Truth for T {}

/// A value in a record of primitives.
pub trait Recorder: Copy {
    fn constant(self, bits: u32) -> Self;
    /// Applies `primitive` to this value and `others`.
    fn record(self, primitive: Primitive, others: &[Self]) -> Self;
}

/// A word or a truth whose operations are written down rather than done.
#[derive(Clone, Copy)]
pub struct Recorded<R>(pub R);

macro_rules! recorded_logic {
    ($($trait:ident $method:ident($($other:ident)?) = $primitive:ident;)+) => {$(
        impl<R: Recorder> $trait for Recorded<R> {
            type Output = Self;

            fn $method(self $(, $other: Self)?) -> Self {
                Recorded(self.0.record(Primitive::$primitive, &[$($other.0)?]))
            }
        }
    )+};
}

recorded_logic! {
    BitAnd bitand(other) = MaskAnd;
    BitOr bitor(other) = MaskOr;
    BitXor bitxor(other) = MaskXor;
    Not not() = Not;
}

/// Declares each primitive with its meaning on one word and on a vector, which must agree bit for bit.
macro_rules! primitives {
    (
        words { $($word_name:ident $word:ident($first:ident $(, $operand:ident)*) = $one:expr, $many:expr;)+ }
        tests { $($test_name:ident $test:ident($left:ident, $right:ident) = $test_one:expr, $test_many:expr;)+ }
    ) => {
        /// Thirty-two untyped bits for each lane: one lane for the constant folder and uniform values, sixteen for
        /// the interpreter, or a record of the steps for the native tier.
        pub trait Word: Copy {
            type Mask: Truth;

            /// A constant of the same kind as `self`.
            fn bits(self, bits: u32) -> Self;
            fn select(mask: Self::Mask, if_set: Self, if_clear: Self) -> Self;
            /// Lane `i` of each quad becomes its lane `pattern[i]`.
            fn quad(self, pattern: [u32; 4]) -> Self;
            $(fn $word(self $(, $operand: Self)*) -> Self;)+
            $(fn $test(self, other: Self) -> Self::Mask;)+

            #[inline(always)]
            fn float(self, value: f32) -> Self {
                self.bits(value.to_bits())
            }
        }

        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Primitive {
            $($word_name,)+
            $($test_name,)+
            Select,
            /// Two bits for each lane of a quad.
            Quad(u8),
            MaskAnd,
            MaskOr,
            MaskXor,
            Not,
            // Only the native tier has these. They are the operations of `Simd` that have the same names.
            RoundToInt,
            FUnordered,
            Add16,
            SaturatingSub16,
            Mul16,
            MulRound16,
            Dot16,
            ShuffleBytes,
            ZipLow,
            ZipHigh,
            ZipLowPairs,
            ZipHighPairs,
            /// Two bits for each lane of a quad: two lanes come from the first operand, and two from the second.
            QuadOfTwo(u8),
        }

        impl<R: Recorder> Word for Recorded<R> {
            type Mask = Self;

            fn bits(self, bits: u32) -> Self {
                Recorded(self.0.constant(bits))
            }
            fn select(mask: Self, if_set: Self, if_clear: Self) -> Self {
                Recorded(mask.0.record(Primitive::Select, &[if_set.0, if_clear.0]))
            }
            fn quad(self, pattern: [u32; 4]) -> Self {
                let packed = pattern.iter().rev().fold(0, |packed, &lane| packed << 2 | lane as u8);
                Recorded(self.0.record(Primitive::Quad(packed), &[]))
            }
            $(fn $word(self $(, $operand: Self)*) -> Self {
                Recorded(self.0.record(Primitive::$word_name, &[$($operand.0),*]))
            })+
            $(fn $test(self, other: Self) -> Self {
                Recorded(self.0.record(Primitive::$test_name, &[other.0]))
            })+
        }

        impl Word for u32 {
            type Mask = bool;

            #[inline(always)]
            fn bits(self, bits: u32) -> u32 {
                bits
            }
            #[inline(always)]
            fn select(mask: bool, if_set: u32, if_clear: u32) -> u32 {
                if mask { if_set } else { if_clear }
            }
            #[inline(always)]
            fn quad(self, _: [u32; 4]) -> u32 {
                self
            }
            $(#[inline(always)]
            fn $word(self $(, $operand: u32)*) -> u32 {
                let $first = self;
                bytemuck::must_cast($one)
            })+
            $(#[inline(always)]
            fn $test(self, $right: u32) -> bool {
                let $left = self;
                $test_one
            })+
        }

        impl<S: Simd> Word for U32<S> {
            type Mask = Mask<S>;

            #[inline(always)]
            fn bits(self, bits: u32) -> Self {
                self.simd().u32(bits)
            }
            #[inline(always)]
            fn select(mask: Mask<S>, if_set: Self, if_clear: Self) -> Self {
                mask.select(if_set, if_clear)
            }
            #[inline(always)]
            fn quad(self, pattern: [u32; 4]) -> Self {
                self.permute_quads(pattern)
            }
            $(#[inline(always)]
            fn $word(self $(, $operand: Self)*) -> Self {
                let $first = self;
                $many.as_u32()
            })+
            $(#[inline(always)]
            fn $test(self, $right: Self) -> Mask<S> {
                let $left = self;
                $test_many
            })+
        }
    };
}

primitives! {
    words {
        IAdd iadd(a, b) = a.wrapping_add(b), (a + b);
        ISub isub(a, b) = a.wrapping_sub(b), (a - b);
        IMul imul(a, b) = a.wrapping_mul(b), (a * b);
        And and(a, b) = a & b, (a & b);
        Or or(a, b) = a | b, (a | b);
        Xor xor(a, b) = a ^ b, (a ^ b);
        Left left(a, b) = a.unbounded_shl(b), (a << b);
        Right right(a, b) = a.unbounded_shr(b), (a >> b);
        RightSigned right_signed(a, b) = a.cast_signed() >> b.min(31), (a.as_i32() >> b.as_i32());
        UMin umin(a, b) = a.min(b), a.min(b);
        UMax umax(a, b) = a.max(b), a.max(b);
        SMin smin(a, b) = a.cast_signed().min(b.cast_signed()), a.as_i32().min(b.as_i32());
        SMax smax(a, b) = a.cast_signed().max(b.cast_signed()), a.as_i32().max(b.as_i32());
        FAdd fadd(a, b) = real(a) + real(b), (a.as_f32() + b.as_f32());
        FSub fsub(a, b) = real(a) - real(b), (a.as_f32() - b.as_f32());
        FMul fmul(a, b) = real(a) * real(b), (a.as_f32() * b.as_f32());
        FDiv fdiv(a, b) = real(a) / real(b), (a.as_f32() / b.as_f32());
        FMin fmin(a, b) = flushed(real(if real(a) < real(b) { a } else { b })), a.as_f32().min(b.as_f32());
        FMax fmax(a, b) = flushed(real(if real(a) > real(b) { a } else { b })), a.as_f32().max(b.as_f32());
        Fma fma(a, b, c) = real(a).mul_add(real(b), real(c)), a.as_f32().mul_add(b.as_f32(), c.as_f32());
        Fms fms(a, b, c) = real(a).mul_add(real(b), -real(c)), a.as_f32().mul_sub(b.as_f32(), c.as_f32());
        Fnma fnma(a, b, c) = real(a).mul_add(-real(b), real(c)), a.as_f32().neg_mul_add(b.as_f32(), c.as_f32());
        FSqrt fsqrt(a) = real(a).sqrt(), a.as_f32().sqrt();
        FFloor ffloor(a) = flushed(real(a)).floor(), a.as_f32().floor();
        FCeil fceil(a) = flushed(real(a)).ceil(), a.as_f32().ceil();
        FTrunc ftrunc(a) = real(a).trunc(), a.as_f32().trunc();
        FRound fround(a) = real(a).round_ties_even(), a.as_f32().round();
        ToSigned to_signed(a) = if real(a).abs() < 2147483648.0 { real(a) as i32 } else { i32::MIN }, a.as_f32().to_i32();
        SignedToFloat signed_to_float(a) = a.cast_signed() as f32, a.as_i32().to_f32();
        ToHalf to_half(a) = u32::from(simd::f32_to_f16(real(a))), a.as_f32().to_half();
        WidenHalf widen_half(a) = simd::f16_to_f32(a as u16), a.half_to_float();
    }
    tests {
        IEq ieq(a, b) = a == b, a.eq(b);
        SLt slt(a, b) = a.cast_signed() < b.cast_signed(), a.as_i32().lt(b.as_i32());
        ULt ult(a, b) = a < b, a.lt(b);
        FEq feq(a, b) = real(a) == real(b), a.as_f32().eq(b.as_f32());
        FLt flt(a, b) = real(a) < real(b), a.as_f32().lt(b.as_f32());
        FLe fle(a, b) = real(a) <= real(b), a.as_f32().le(b.as_f32());
    }
}

#[inline(always)]
fn real(bits: u32) -> f32 {
    f32::from_bits(bits)
}
