//! Known results where CPUs differ. They are those of x86, at every level of every architecture.

use std::hint::black_box;
use tuff_simd::{F32, FloatEnvironment, Level, Product, Simd, Vector, dispatch, f64_to_f32};

const SIGN: u32 = 1 << 31;
const SMALLEST: f32 = f32::MIN_POSITIVE;
const DENORMAL: f32 = SMALLEST / 4.0;

#[derive(Clone, Copy, Debug)]
enum Operation {
    Mul,
    MulAdd,
    MulSub,
    NegMulAdd,
    Div,
    Min,
    Max,
    Floor,
    Ceil,
    ToInt,
    RoundToInt,
    ToHalf,
    FromHalf,
}

#[inline(always)]
fn apply<S: Simd>(simd: S, operation: Operation, [a, b, c]: [f32; 3]) -> u32 {
    let (a, b, c) = (simd.f32(a), simd.f32(b), simd.f32(c));
    let result: F32<S> = match operation {
        Operation::Mul => a * b,
        Operation::MulAdd => a.mul_add(b, c),
        Operation::MulSub => a.mul_sub(b, c),
        Operation::NegMulAdd => a.neg_mul_add(b, c),
        Operation::Div => a / b,
        Operation::Min => a.min(b),
        Operation::Max => a.max(b),
        Operation::Floor => a.floor(),
        Operation::Ceil => a.ceil(),
        Operation::ToInt => a.to_i32().as_f32(),
        Operation::RoundToInt => a.round_to_i32().as_f32(),
        Operation::ToHalf => a.to_half().as_f32(),
        Operation::FromHalf => a.as_u32().half_to_float(),
    };
    result.as_u32().to_array()[15]
}

#[track_caller]
fn expect(operation: Operation, operands: [f32; 3], expected: u32) {
    for level in Level::available() {
        let _environment = FloatEnvironment::flushing();
        let actual = black_box(dispatch!(level, simd => apply(simd, operation, black_box(operands))));
        assert_eq!(actual, expected, "{operation:?} of {:x?} with {}", operands.map(f32::to_bits), level.name());
    }
}

/// What flushing after rounding gives. The value must be exact.
fn rounded_then_flushed(exact: f64) -> u32 {
    const SCALE: f64 = (1u64 << 60) as f64;
    let rounded = f64::from((exact * SCALE) as f32) / SCALE;
    (if rounded.abs() < SMALLEST.into() { 0f64.copysign(exact) } else { rounded } as f32).to_bits()
}

#[test]
fn a_product_is_rounded_before_it_is_flushed() {
    let (mut random, mut rounded_up) = (fastrand::Rng::with_seed(3), 0);
    for _ in 0..3000 {
        let a = f32::from_bits(random.u32(20 << 23..120 << 23) | random.u32(..) & SIGN);
        let near = (f64::from(SMALLEST) / f64::from(a)) as f32;
        let b = f32::from_bits(near.to_bits().wrapping_add_signed(random.i32(-1..=1)) ^ random.u32(..) & SIGN);
        let exact = f64::from(a) * f64::from(b);
        let expected = rounded_then_flushed(exact);
        rounded_up += u32::from(exact.abs() < SMALLEST.into() && expected & !SIGN != 0);
        expect(Operation::Mul, [a, b, 0.0], expected);

        // This term leaves the product's size nearly as it is, and turns its sign.
        let c = -2.0 * SMALLEST.copysign(exact as f32);
        let sum = rounded_then_flushed(exact + f64::from(c));
        expect(Operation::MulAdd, [a, b, c], sum);
        expect(Operation::MulSub, [a, b, -c], sum);
        expect(Operation::NegMulAdd, [-a, b, c], sum);

        let quotient = f32::from_bits(random.u32(1 << 23..2 << 23));
        let divisor = f32::from_bits(quotient.to_bits() + (126 << 23) + 1);
        expect(Operation::Div, [quotient, divisor, 0.0], 0);

        let _environment = FloatEnvironment::flushing();
        let (a, b, c, exact) = black_box((a, b, c, exact));
        let singles = black_box([a.times(b), f64_to_f32(exact), a.times_plus(b, c)]);
        assert_eq!(singles.map(f32::to_bits), [expected, expected, sum], "{a:e} * {b:e}");
    }
    assert!(rounded_up > 100);
}

#[test]
fn a_product_of_doubles_is_rounded_before_it_is_flushed() {
    let (above, below) = (f64::MIN_POSITIVE * (1.0 + f64::EPSILON), 1.0 - f64::EPSILON);
    let _environment = FloatEnvironment::flushing();
    let (above, below, smallest) = black_box((above, below, f64::MIN_POSITIVE));
    let results = black_box([above.times(below), above.times_plus(-below, 0.0), smallest.times(below)]);
    assert_eq!(results.map(f64::to_bits), [f64::MIN_POSITIVE, -f64::MIN_POSITIVE, 0.0].map(f64::to_bits));
}

#[test]
fn products_near_the_greatest_number_stay_finite() {
    expect(Operation::Mul, [f32::MAX, 1.0, 0.0], f32::MAX.to_bits());
    expect(Operation::Mul, [0.0, f32::MAX, 0.0], 0);
    expect(Operation::MulAdd, [f32::MAX, -1.0, f32::MAX], 0);
}

#[test]
fn minimum_and_maximum_give_the_second_operand_unless_the_first_wins() {
    let signalling = f32::from_bits(0x7f80_0001);
    for operation in [Operation::Min, Operation::Max] {
        expect(operation, [f32::NAN, 1.0, 0.0], 1f32.to_bits());
        expect(operation, [signalling, 1.0, 0.0], 1f32.to_bits());
        expect(operation, [0.0, -0.0, 0.0], SIGN);
        expect(operation, [-0.0, 0.0, 0.0], 0);
        expect(operation, [DENORMAL, -DENORMAL, 0.0], SIGN);
    }
    expect(Operation::Min, [-DENORMAL, 1.0, 0.0], SIGN);
    expect(Operation::Max, [DENORMAL, -1.0, 0.0], 0);
}

#[test]
fn what_fits_no_integer_becomes_the_least() {
    for operation in [Operation::ToInt, Operation::RoundToInt] {
        for value in [f32::NAN, -f32::NAN, f32::INFINITY, f32::NEG_INFINITY, 2147483648.0, -3e9] {
            expect(operation, [value; 3], SIGN);
        }
        expect(operation, [2147483520.0; 3], 2147483520);
    }
}

#[test]
fn denormal_floats_count_as_zero_and_denormal_halves_do_not() {
    expect(Operation::Floor, [-DENORMAL; 3], SIGN);
    expect(Operation::Ceil, [DENORMAL; 3], 0);
    expect(Operation::ToHalf, [-DENORMAL; 3], 0x8000);
    let least_half = 1.0 / 16777216.0;
    expect(Operation::ToHalf, [least_half; 3], 1);
    expect(Operation::FromHalf, [f32::from_bits(0xffff_0001); 3], least_half.to_bits());
}
