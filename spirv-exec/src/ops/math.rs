//! Float functions as fixed sequences of primitives, within Vulkan's precision. The coefficients are minimax fits.
#![allow(clippy::excessive_precision, clippy::approx_constant, reason = "fitted coefficients")]

use super::Word;
use std::f32::consts::{FRAC_1_PI, FRAC_1_SQRT_2, FRAC_PI_2, PI};

pub const SIGN: u32 = 1 << 31;

#[inline(always)]
pub fn abs<W: Word>(x: W) -> W {
    x.and(x.bits(!SIGN))
}

#[inline(always)]
fn sign_bit<W: Word>(x: W) -> W {
    x.and(x.bits(SIGN))
}

/// Horner's rule, highest power first.
macro_rules! polynomial {
    ($x:ident: $highest:expr $(, $coefficient:expr)+) => {
        $x.float($highest)$(.fma($x, $x.float($coefficient)))+
    };
}

/// Results below the smallest normal number are zero.
#[inline(always)]
pub fn exp2<W: Word>(x: W) -> W {
    // Adding this leaves the nearest integer in the low bits.
    const ROUNDER: f32 = 12582912.0;
    let limited = x.float(-126.0).fmax(x.float(128.0).fmin(x));
    let biased = limited.fadd(x.float(ROUNDER));
    let f = limited.fsub(biased.fsub(x.float(ROUNDER)));
    let power = polynomial!(f: 0.00132646474, 0.00967151793, 0.0555073401, 0.24022242, 0.693146977, 1.0);
    let scaled = W::select(x.feq(x), power.iadd(biased.left(x.bits(23))), x);
    W::select(x.flt(x.float(-126.0)), x.bits(0), scaled)
}

/// Anything below the smallest normal number gives minus infinity.
#[inline(always)]
pub fn log2<W: Word>(x: W) -> W {
    let exponent = x.isub(x.float(FRAC_1_SQRT_2)).right_signed(x.bits(23));
    let f = x.isub(exponent.left(x.bits(23))).fsub(x.float(1.0));
    let slope = polynomial!(f: -0.145767095, 0.234023181, -0.248883081, 0.287101344, -0.360239378, 0.480923151,
        -0.721352791, 1.44269496);
    let finite = W::select(x.flt(x.float(f32::INFINITY)), slope.fma(f, exponent.signed_to_float()), x);
    W::select(x.flt(x.float(f32::MIN_POSITIVE)), x.float(f32::NEG_INFINITY), finite)
}

/// For positive numbers; zero gives a large finite number. Several times quicker than a root and a division.
#[inline(always)]
pub fn inverse_length<W: Word>(x: W) -> W {
    let guess = x.bits(0x5f20_0000).isub(x.right(x.bits(1)));
    let rough = guess.fmul(x.fmul(guess).fmul(guess).fnma(x.float(0.703952009), x.float(1.68191391)));
    let error = x.fmul(rough).fnma(rough, x.float(1.0));
    W::select(x.feq(x.float(f32::INFINITY)), x.bits(0), rough.fmul(error).fma(polynomial!(error: 0.375, 0.5), rough))
}

#[inline(always)]
pub fn inverse_sqrt<W: Word>(x: W) -> W {
    W::select(x.flt(x.float(f32::MIN_POSITIVE)), x.float(f32::INFINITY).or(sign_bit(x)), inverse_length(x))
}

/// The angle less the nearest multiple of pi, and a sign bit that is set for odd multiples.
#[inline(always)]
fn reduce_angle<W: Word>(x: W) -> (W, W) {
    const PI_REST: f32 = -8.742278e-8;
    let turns = x.fmul(x.float(FRAC_1_PI)).fround();
    let rest = turns.fnma(x.float(PI_REST), turns.fnma(x.float(PI), x));
    (rest, turns.to_signed().left(x.bits(31)))
}

/// Rounding near a peak, and angles too large to reduce, could go past one. NaN stays.
#[inline(always)]
fn within_one<W: Word>(x: W) -> W {
    x.float(-1.0).fmax(x.float(1.0).fmin(x))
}

#[inline(always)]
pub fn sin<W: Word>(x: W) -> W {
    let (angle, sign) = reduce_angle(x);
    let square = angle.fmul(angle);
    let ratio = polynomial!(square: 2.60578895e-6, -0.000198096071, 0.00833306631, -0.166666596, 1.0);
    within_one(ratio.fmul(angle.xor(sign)))
}

#[inline(always)]
pub fn cos<W: Word>(x: W) -> W {
    let (angle, sign) = reduce_angle(x);
    let square = angle.fmul(angle);
    within_one(polynomial!(square: 2.31944829e-5, -0.00138559319, 0.0416639902, -0.499999323, 1.0).xor(sign))
}

#[inline(always)]
pub fn atan2<W: Word>(y: W, x: W) -> W {
    let (rise, run) = (abs(y), abs(x));
    // In this order, a NaN in either reaches the slope.
    let slope = run.fmin(rise).fdiv(x.float(f32::MIN_POSITIVE).fmax(rise.fmax(run)));
    let square = slope.fmul(slope);
    let ratio =
        polynomial!(square: 0.0081054333, -0.0377940363, 0.084838197, -0.135444415, 0.198978462, -0.333284903, 1.0);
    let octant = ratio.fmul(slope);
    let quadrant = W::select(run.flt(rise), x.float(FRAC_PI_2).fsub(octant), octant);
    W::select(x.slt(x.bits(0)), x.float(PI).fsub(quadrant), quadrant).xor(sign_bit(y))
}

/// One for a NaN, whose own sign differs between CPUs.
#[inline(always)]
pub fn sign<W: Word>(x: W) -> W {
    // A comparison with zero may be compiled into a test of the bits, so `fmin` flushes first.
    let flushed = x.fmin(x);
    W::select(flushed.feq(x.bits(0)), flushed, W::select(flushed.flt(x.bits(0)), x.float(-1.0), x.float(1.0)))
}

#[inline(always)]
pub fn unsigned_to_float<W: Word>(x: W) -> W {
    x.right(x.bits(16)).signed_to_float().fma(x.float(65536.0), x.and(x.bits(0xffff)).signed_to_float())
}

#[inline(always)]
pub fn float_to_unsigned<W: Word>(x: W) -> W {
    let top = x.float(2147483648.0);
    W::select(x.flt(top), x.to_signed(), x.fsub(top).to_signed().xor(x.bits(SIGN)))
}

/// The half float next to `x` on the side of zero.
#[inline(always)]
pub fn truncate_to_half<W: Word>(x: W) -> W {
    let nearest = x.to_half();
    W::select(abs(x).flt(abs(nearest.widen_half())), nearest.isub(x.bits(1)), nearest)
}

/// `OpQuantizeToF16`: what is too small for a normal half float becomes zero.
#[inline(always)]
pub fn quantize<W: Word>(x: W) -> W {
    W::select(abs(x).flt(x.float(1.0 / 16384.0)), sign_bit(x), x.to_half().widen_half())
}

/// Scales in three steps, so that every factor is a normal number. The last takes as much as it can: an earlier one
/// then rounds or overflows only if the result is zero or infinite anyway.
#[inline(always)]
pub fn ldexp<W: Word>(x: W, exponent: W) -> W {
    let last = normal_exponent(exponent);
    let rest = exponent.isub(last);
    let middle = normal_exponent(rest);
    let first = normal_exponent(rest.isub(middle));
    x.fmul(power_of_two(first)).fmul(power_of_two(middle)).fmul(power_of_two(last))
}

/// The nearest exponent that a normal number can have.
#[inline(always)]
fn normal_exponent<W: Word>(exponent: W) -> W {
    exponent.smax(exponent.bits(-126i32 as u32)).smin(exponent.bits(127))
}

#[inline(always)]
fn power_of_two<W: Word>(exponent: W) -> W {
    exponent.iadd(exponent.bits(127)).left(exponent.bits(23))
}

/// The significand in [0.5, 1) and the exponent.
#[inline(always)]
pub fn frexp<W: Word>(x: W) -> (W, W) {
    // Scaling makes a denormal number normal, or zero if the environment flushes it.
    let small = abs(x).slt(x.float(f32::MIN_POSITIVE));
    let normal = W::select(small, x.fmul(x.float(16777216.0)), x);
    let biased = abs(normal).right(x.bits(23));
    let zero = biased.ieq(x.bits(0));
    let significand = W::select(x.feq(x), normal.and(x.bits(0x807f_ffff)).or(x.float(0.5)), x);
    let exponent = biased.isub(W::select(small, x.bits(126 + 24), x.bits(126)));
    (W::select(zero, sign_bit(x), significand), W::select(zero, x.bits(0), exponent))
}
