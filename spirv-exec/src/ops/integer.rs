//! Integer functions that vector units lack, as sequences of primitives.

use super::Word;
use super::math::{float_to_unsigned, unsigned_to_float};

#[inline(always)]
pub fn abs<W: Word>(x: W) -> W {
    x.smax(x.bits(0).isub(x))
}

/// `x`, negated where `sign` is negative.
#[inline(always)]
pub fn with_sign<W: Word>(x: W, sign: W) -> W {
    let flip = sign.right_signed(x.bits(31));
    x.xor(flip).isub(flip)
}

/// The quotient and remainder of unsigned numbers. Division by zero gives some fixed value.
#[inline(always)]
pub fn divide<W: Word>(dividend: W, divisor: W) -> (W, W) {
    // The reciprocal is a little low, so each estimate falls short: by a millionth at first, and then by one at most.
    let reciprocal = divisor.float(1.0 - 1.0 / 2097152.0).fdiv(unsigned_to_float(divisor));
    let first = float_to_unsigned(unsigned_to_float(dividend).fmul(reciprocal));
    let rest = dividend.isub(first.imul(divisor));
    let second = unsigned_to_float(rest).fmul(reciprocal).to_signed();
    let (quotient, rest) = (first.iadd(second), rest.isub(second.imul(divisor)));
    let exact = rest.ult(divisor);
    (W::select(exact, quotient, quotient.iadd(rest.bits(1))), W::select(exact, rest, rest.isub(divisor)))
}

/// The high word of an unsigned product.
#[inline(always)]
pub fn multiply_high<W: Word>(a: W, b: W) -> W {
    let (low, half) = (a.bits(0xffff), a.bits(16));
    let (a_low, a_high, b_low, b_high) = (a.and(low), a.right(half), b.and(low), b.right(half));
    let first = a_high.imul(b_low).iadd(a_low.imul(b_low).right(half));
    let second = a_low.imul(b_high).iadd(first.and(low));
    a_high.imul(b_high).iadd(first.right(half)).iadd(second.right(half))
}

#[inline(always)]
pub fn count_bits<W: Word>(x: W) -> W {
    let pairs = x.isub(x.right(x.bits(1)).and(x.bits(0x5555_5555)));
    let nibbles = pairs.and(x.bits(0x3333_3333)).iadd(pairs.right(x.bits(2)).and(x.bits(0x3333_3333)));
    let bytes = nibbles.iadd(nibbles.right(x.bits(4))).and(x.bits(0x0f0f_0f0f));
    bytes.imul(x.bits(0x0101_0101)).right(x.bits(24))
}

#[inline(always)]
pub fn reverse_bits<W: Word>(mut x: W) -> W {
    for (distance, low) in [(1, 0x5555_5555), (2, 0x3333_3333), (4, 0x0f0f_0f0f), (8, 0x00ff_00ff), (16, 0xffff)] {
        let (distance, low) = (x.bits(distance), x.bits(low));
        x = x.right(distance).and(low).or(x.and(low).left(distance));
    }
    x
}

/// The position of the highest set bit, or -1.
#[inline(always)]
pub fn highest_bit<W: Word>(x: W) -> W {
    // With the bit below the highest cleared, conversion cannot round up to the next power of two.
    let sparse = x.and(x.right(x.bits(1)).xor(x.bits(!0)));
    unsigned_to_float(sparse).right(x.bits(23)).isub(x.bits(127)).smax(x.bits(!0))
}
