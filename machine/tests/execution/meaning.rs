//! What each vector operation means, in plain Rust.

use simd::{Product, f64_to_f32, flushed};
use std::array::from_fn;
use tuff_machine::{Comparison, Condition, MOST_LANES, Rounding, VectorOp};

/// A value of any class. A mask has all ones or zero in each lane, and a scalar is the first pair.
pub type Words = [u32; MOST_LANES];

pub fn of_scalar(scalar: u64) -> Words {
    of_pairs(|pair| if pair == 0 { scalar } else { 0 })
}

pub fn scalar(words: Words) -> u64 {
    pair(words, 0)
}

fn pair(words: Words, pair: usize) -> u64 {
    u64::from(words[2 * pair]) | u64::from(words[2 * pair + 1]) << 32
}

fn of_pairs(pair: impl Fn(usize) -> u64) -> Words {
    from_fn(|lane| (pair(lane / 2) >> (lane % 2 * 32)) as u32)
}

pub fn truth(holds: bool) -> u32 {
    if holds { u32::MAX } else { 0 }
}

pub fn holds(condition: Condition, [a, b]: [Words; 2], lanes: usize) -> bool {
    match condition {
        Condition::Equal => scalar(a) == scalar(b),
        Condition::UnsignedLess => scalar(a) < scalar(b),
        Condition::SignedLess => a[0].cast_signed() < b[0].cast_signed(),
        Condition::AnyInBoth => (0..lanes).any(|lane| a[lane] & b[lane] != 0),
        Condition::AnyInFirstOnly => (0..lanes).any(|lane| a[lane] & !b[lane] != 0),
    }
}

pub fn vector(op: VectorOp, operands @ [a, b, _]: [Words; 3], lanes: usize) -> Words {
    use VectorOp::*;
    let of_quads =
        |pick: &dyn Fn(usize) -> (Words, usize)| from_fn(|lane| pick(lane % 4).0[lane & !3 | pick(lane % 4).1]);
    let picked = |pattern: u8, lane: usize| usize::from(pattern >> (2 * lane) & 3);
    match op {
        WidenFloats => of_pairs(|pair| f64::from(f32::from_bits(a[pair])).to_bits()),
        WidenHalves => from_fn(|lane| simd::f16_to_f32((a[lane / 2] >> (16 * (lane % 2))) as u16).to_bits()),
        NarrowDoubles => from_fn(|lane| f64_to_f32(f64::from_bits(pair(a, lane % (lanes / 2)))).to_bits()),
        ShuffleBytes => from_fn(|lane| {
            let byte =
                |index: usize| if index < 128 { a[lane & !3 | index >> 2 & 3].to_le_bytes()[index & 3] } else { 0 };
            u32::from_le_bytes(b[lane].to_le_bytes().map(|index| byte(index.into())))
        }),
        ZipLow => of_quads(&|lane| (operands[lane % 2], lane / 2)),
        ZipHigh => of_quads(&|lane| (operands[lane % 2], 2 + lane / 2)),
        ZipLowPairs => of_quads(&|lane| (operands[lane / 2], lane % 2)),
        ZipHighPairs => of_quads(&|lane| (operands[lane / 2], 2 + lane % 2)),
        Quad(pattern) => of_quads(&|lane| (a, picked(pattern, lane))),
        QuadOfTwo(pattern) => of_quads(&|lane| (operands[lane / 2], picked(pattern, lane))),
        Permute => b.map(|index| a[index as usize % lanes]),
        Blend(bits) => from_fn(|lane| operands[usize::from(bits >> lane & 1)][lane]),
        MaskOfBits => from_fn(|lane| truth(a[0] >> lane & 1 != 0)),
        BitsOfMask => of_scalar((0..lanes).map(|lane| u64::from(a[lane] & 1) << lane).sum()),
        Broadcast => [a[0]; MOST_LANES],
        QuadAt(quad) => from_fn(|lane| a[4 * usize::from(quad) + lane % 4]),
        Lane(lane) => of_scalar(a[usize::from(lane)].into()),
        LaneAt => of_scalar(a[b[0] as usize / 4].into()),
        _ if of_word(op, [0; 3]).is_some() => from_fn(|lane| of_word(op, operands.map(|words| words[lane])).unwrap()),
        _ => of_pairs(|index| of_pair(op, operands.map(|words| pair(words, index)))),
    }
}

fn flushed_double(value: f64) -> f64 {
    value + std::hint::black_box(-0.0)
}

fn rounded(rounding: Rounding, value: f64) -> f64 {
    let value = flushed_double(value);
    match rounding {
        Rounding::Nearest => value.round_ties_even(),
        Rounding::Down => value.floor(),
        Rounding::Up => value.ceil(),
        Rounding::Truncate => value.trunc(),
    }
}

fn compares(test: Comparison, [a, b]: [i64; 2], [x, y]: [f64; 2]) -> bool {
    match test {
        Comparison::Equal => a == b,
        Comparison::SignedLess => a < b,
        Comparison::UnsignedLess => a.cast_unsigned() < b.cast_unsigned(),
        Comparison::FloatEqual => x == y,
        Comparison::FloatLess => x < y,
        Comparison::FloatLessEqual => x <= y,
        Comparison::Unordered => x.is_nan() || y.is_nan(),
    }
}

/// `None` unless the operation treats each lane alone.
fn of_word(op: VectorOp, words @ [a, b, c]: [u32; 3]) -> Option<u32> {
    use VectorOp::*;
    let ([x, y, z], signed_a, signed_b) = (words.map(f32::from_bits), a.cast_signed(), b.cast_signed());
    let halves = |op: fn(u16, u16) -> u16| {
        u32::from(op(a as u16, b as u16)) | u32::from(op((a >> 16) as u16, (b >> 16) as u16)) << 16
    };
    fn product(a: u16, b: u16) -> i32 {
        i32::from(a.cast_signed()) * i32::from(b.cast_signed())
    }
    let to_signed = |whole: f32| if whole.abs() < 2_147_483_648.0 { whole as i32 } else { i32::MIN }.cast_unsigned();
    Some(match op {
        Add => a.wrapping_add(b),
        Sub => a.wrapping_sub(b),
        Mul => a.wrapping_mul(b),
        And | MaskAnd => a & b,
        AndNot | MaskAndNot => a & !b,
        Or | MaskOr => a | b,
        Xor | MaskXor => a ^ b,
        Left => a.unbounded_shl(b),
        Right => a.unbounded_shr(b),
        RightSigned => signed_a.unbounded_shr(b).cast_unsigned(),
        LeftBy(distance) => a << distance,
        RightBy(distance) => a >> distance,
        RightSignedBy(distance) => (signed_a >> distance).cast_unsigned(),
        UnsignedMin => a.min(b),
        UnsignedMax => a.max(b),
        SignedMin => signed_a.min(signed_b).cast_unsigned(),
        SignedMax => signed_a.max(signed_b).cast_unsigned(),
        FloatAdd => (x + y).to_bits(),
        FloatSub => (x - y).to_bits(),
        FloatMul => x.times(y).to_bits(),
        FloatDiv => (x / y).to_bits(),
        FloatMin => flushed([y, x][usize::from(x < y)]).to_bits(),
        FloatMax => flushed([y, x][usize::from(x > y)]).to_bits(),
        MulAdd => x.times_plus(y, z).to_bits(),
        MulSub => x.times_plus(y, -z).to_bits(),
        NegMulAdd => (-x).times_plus(y, z).to_bits(),
        Sqrt => x.sqrt().to_bits(),
        Round(rounding) => (rounded(rounding, x.into()) as f32).to_bits(),
        FloatToSigned => to_signed(x.trunc()),
        RoundToSigned => to_signed(x.round_ties_even()),
        SignedToFloat => (signed_a as f32).to_bits(),
        FloatToHalf => simd::f32_to_f16(x).into(),
        HalfToFloat => simd::f16_to_f32(a as u16).to_bits(),
        RoundToHalf => simd::f16_to_f32(simd::f32_to_f16(x)).to_bits(),
        Add16 => halves(u16::wrapping_add),
        Sub16 => halves(u16::wrapping_sub),
        SaturatingSub16 => halves(u16::saturating_sub),
        Mul16 => halves(u16::wrapping_mul),
        MulHigh16 => halves(|a, b| ((u32::from(a) * u32::from(b)) >> 16) as u16),
        MulRound16 => halves(|a, b| ((product(a, b) + (1 << 14)) >> 15) as u16),
        Dot16 => product(a as u16, b as u16).wrapping_add(product((a >> 16) as u16, (b >> 16) as u16)).cast_unsigned(),
        Select => [c, b][usize::from(a != 0)],
        Compare(test) => truth(compares(test, [signed_a.into(), signed_b.into()], [x.into(), y.into()])),
        ToMask | ToVector => a,
        _ => return None,
    })
}

fn of_pair(op: VectorOp, pairs @ [a, b, _]: [u64; 3]) -> u64 {
    use VectorOp::*;
    let [x, y, z] = pairs.map(f64::from_bits);
    match op {
        Add64 => a.wrapping_add(b),
        Sub64 => a.wrapping_sub(b),
        MulWide => u64::from(a as u32) * u64::from(b as u32),
        Left64By(distance) => a << distance,
        Right64By(distance) => a >> distance,
        DoubleAdd => (x + y).to_bits(),
        DoubleSub => (x - y).to_bits(),
        DoubleMul => x.times(y).to_bits(),
        DoubleDiv => (x / y).to_bits(),
        DoubleMin => flushed_double([y, x][usize::from(x < y)]).to_bits(),
        DoubleMax => flushed_double([y, x][usize::from(x > y)]).to_bits(),
        DoubleMulAdd => x.times_plus(y, z).to_bits(),
        DoubleSqrt => x.sqrt().to_bits(),
        DoubleRound(rounding) => rounded(rounding, x).to_bits(),
        Compare64(test) => u64::MAX * u64::from(compares(test, [a.cast_signed(), b.cast_signed()], [x, y])),
        _ => unreachable!("{op:?} has no definition here"),
    }
}
