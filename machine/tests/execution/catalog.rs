//! Every operation, and awkward numbers to give them. The tests of encodings use this file too.

use super::{Comparison, Condition, Rounding, ScalarOp, VectorOp};
use fastrand::Rng;

pub const CONDITIONS: [Condition; 5] =
    [Condition::Equal, Condition::UnsignedLess, Condition::SignedLess, Condition::AnyInBoth, Condition::AnyInFirstOnly];

/// The size and part of each gather.
pub const GATHERS: [(u8, u8); 9] = [(1, 0), (2, 0), (4, 0), (8, 0), (8, 1), (16, 0), (16, 1), (16, 2), (16, 3)];

pub fn vector_ops(lanes: usize) -> Vec<VectorOp> {
    use Comparison::*;
    use VectorOp::*;
    let mut ops = vec![Add, Sub, Mul, And, AndNot, Or, Xor, Left, Right, RightSigned];
    ops.extend([UnsignedMin, UnsignedMax, SignedMin, SignedMax]);
    ops.extend([FloatAdd, FloatSub, FloatMul, FloatDiv, FloatMin, FloatMax, MulAdd, MulSub, NegMulAdd, Sqrt]);
    ops.extend([FloatToSigned, RoundToSigned, SignedToFloat, FloatToHalf, HalfToFloat, RoundToHalf, WidenHalves]);
    ops.extend([Add16, Sub16, SaturatingSub16, Mul16, MulHigh16, MulRound16, Dot16, Add64, Sub64, MulWide]);
    ops.extend([DoubleAdd, DoubleSub, DoubleMul, DoubleDiv, DoubleMin, DoubleMax, DoubleMulAdd, DoubleSqrt]);
    ops.extend([WidenFloats, NarrowDoubles, ShuffleBytes, ZipLow, ZipHigh, ZipLowPairs, ZipHighPairs, Permute]);
    ops.extend([Select, MaskAnd, MaskAndNot, MaskOr, MaskXor, ToMask, ToVector, MaskOfBits, BitsOfMask]);
    ops.extend([Broadcast, LaneAt, Lane(0), Lane(1), Lane(lanes as u8 - 1)]);
    ops.extend((0..lanes as u8 / 4).map(QuadAt));
    ops.extend([0, 5, 31].into_iter().flat_map(|distance| [LeftBy, RightBy, RightSignedBy].map(|op| op(distance))));
    ops.extend([0, 32, 63].into_iter().flat_map(|distance| [Left64By(distance), Right64By(distance)]));
    for rounding in [Rounding::Nearest, Rounding::Down, Rounding::Up, Rounding::Truncate] {
        ops.extend([Round(rounding), DoubleRound(rounding)]);
    }
    ops.extend([Equal, SignedLess, UnsignedLess, FloatEqual, FloatLess, FloatLessEqual, Unordered].map(Compare));
    ops.extend([Equal, SignedLess, FloatEqual, FloatLess, FloatLessEqual].map(Compare64));
    ops.extend([Quad(0b11_10_01_00), Quad(0b00_01_11_01), QuadOfTwo(0b01_00_10_11)]);
    ops.extend([0x00, 0xaa, 0xb1, 0x4e, 0xa0, 0xf5, 0x50, 0xfa, 0x44, 0xee, 0x88, 0xdd].map(Quad));
    ops.extend([VectorOp::EVEN_LANES, VectorOp::ODD_LANES, Blend(0), Blend(0x9c35), Blend(0xffff)]);
    ops
}

pub fn scalar_ops() -> Vec<ScalarOp> {
    use ScalarOp::*;
    let mut ops = vec![Add, Sub, Mul, And, Or, Xor, Left, Right, RightSigned, Quotient, TrailingZeros, Select];
    ops.extend([UnsignedMin, UnsignedMax, SignedMin, SignedMax]);
    ops.extend([Add64, Sub64, Mul64, And64, Or64, Left64, Right64, SignExtend64]);
    ops.extend([Condition::Equal, Condition::UnsignedLess, Condition::SignedLess].map(Test));
    ops
}

/// At the edges of distances, of immediates, and of words.
pub const SCALARS: [u64; 18] = [
    0,
    1,
    2,
    31,
    32,
    33,
    64,
    127,
    128,
    0x7fff_ffff,
    0x8000_0000,
    0xffff_ff80,
    0xffff_ffff,
    1 << 32,
    0x8000_0001_0000_0004,
    0xffff_ffff_7fff_ffff,
    0xffff_ffff_8000_0000,
    u64::MAX,
];

pub fn awkward_scalar(random: &mut Rng) -> u64 {
    if random.bool() { SCALARS[random.usize(..SCALARS.len())] } else { random.u64(..) >> random.u32(..64) }
}
