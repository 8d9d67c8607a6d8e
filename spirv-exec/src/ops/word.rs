//! The primitives from which every operation is built.

use simd::{Mask, Product, Simd, U32, Vector, flushed};
use std::ops::{BitAnd, BitOr, BitXor, Not};

/// A truth value for each lane.
pub trait Truth:
    Copy + BitAnd<Output = Self> + BitOr<Output = Self> + BitXor<Output = Self> + Not<Output = Self>
{
}

impl<T: Copy + BitAnd<Output = T> + BitOr<Output = T> + BitXor<Output = T> + Not<Output = T>> Truth for T {}

/// Declares each primitive with its meaning on one word and on a vector, which must agree bit for bit.
macro_rules! primitives {
    (
        words { $($word:ident($first:ident $(, $operand:ident)*) = $one:expr, $many:expr;)+ }
        tests { $($test:ident($left:ident, $right:ident) = $test_one:expr, $test_many:expr;)+ }
    ) => {
        /// Thirty-two untyped bits for each lane: one lane for the constant folder and uniform values, sixteen for
        /// the interpreter, or a register of the code that the native tier is building.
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
        iadd(a, b) = a.wrapping_add(b), (a + b);
        isub(a, b) = a.wrapping_sub(b), (a - b);
        imul(a, b) = a.wrapping_mul(b), (a * b);
        and(a, b) = a & b, (a & b);
        or(a, b) = a | b, (a | b);
        xor(a, b) = a ^ b, (a ^ b);
        left(a, b) = a.unbounded_shl(b), (a << b);
        right(a, b) = a.unbounded_shr(b), (a >> b);
        right_signed(a, b) = a.cast_signed() >> b.min(31), (a.as_i32() >> b.as_i32());
        umin(a, b) = a.min(b), a.min(b);
        umax(a, b) = a.max(b), a.max(b);
        smin(a, b) = a.cast_signed().min(b.cast_signed()), a.as_i32().min(b.as_i32());
        smax(a, b) = a.cast_signed().max(b.cast_signed()), a.as_i32().max(b.as_i32());
        fadd(a, b) = real(a) + real(b), (a.as_f32() + b.as_f32());
        fsub(a, b) = real(a) - real(b), (a.as_f32() - b.as_f32());
        fmul(a, b) = real(a).times(real(b)), (a.as_f32() * b.as_f32());
        fdiv(a, b) = real(a) / real(b), (a.as_f32() / b.as_f32());
        fmin(a, b) = flushed(real(if real(a) < real(b) { a } else { b })), a.as_f32().min(b.as_f32());
        fmax(a, b) = flushed(real(if real(a) > real(b) { a } else { b })), a.as_f32().max(b.as_f32());
        fma(a, b, c) = real(a).times_plus(real(b), real(c)), a.as_f32().mul_add(b.as_f32(), c.as_f32());
        fms(a, b, c) = real(a).times_plus(real(b), -real(c)), a.as_f32().mul_sub(b.as_f32(), c.as_f32());
        fnma(a, b, c) = real(a).times_plus(-real(b), real(c)), a.as_f32().neg_mul_add(b.as_f32(), c.as_f32());
        fsqrt(a) = real(a).sqrt(), a.as_f32().sqrt();
        ffloor(a) = flushed(real(a)).floor(), a.as_f32().floor();
        fceil(a) = flushed(real(a)).ceil(), a.as_f32().ceil();
        ftrunc(a) = real(a).trunc(), a.as_f32().trunc();
        fround(a) = real(a).round_ties_even(), a.as_f32().round();
        to_signed(a) = if real(a).abs() < 2147483648.0 { real(a) as i32 } else { i32::MIN }, a.as_f32().to_i32();
        signed_to_float(a) = a.cast_signed() as f32, a.as_i32().to_f32();
        to_half(a) = u32::from(simd::f32_to_f16(real(a))), a.as_f32().to_half();
        widen_half(a) = simd::f16_to_f32(a as u16), a.half_to_float();
    }
    tests {
        ieq(a, b) = a == b, a.eq(b);
        slt(a, b) = a.cast_signed() < b.cast_signed(), a.as_i32().lt(b.as_i32());
        ult(a, b) = a < b, a.lt(b);
        feq(a, b) = real(a) == real(b), a.as_f32().eq(b.as_f32());
        flt(a, b) = real(a) < real(b), a.as_f32().lt(b.as_f32());
        fle(a, b) = real(a) <= real(b), a.as_f32().le(b.as_f32());
    }
}

#[inline(always)]
fn real(bits: u32) -> f32 {
    f32::from_bits(bits)
}
