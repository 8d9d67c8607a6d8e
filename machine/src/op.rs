//! The virtual instruction set. Comments name the operands `a`, `b` and `c`.
//!
//! A *vector* has as many 32-bit lanes as the target's registers: 4, 8 or 16. Four lanes are a *quad*, and two a *pair*,
//! which may hold one 64-bit number. A *mask* has a truth for each lane. A *scalar* has 64 bits; a *word* is a scalar
//! whose upper half is zero. Operations that `simd::Simd` also has give the same bits as there.

/// What a register holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    /// 64 bits.
    Scalar,
    /// A word for each lane.
    Vector,
    /// A truth for each lane.
    Mask,
}

/// How a float is rounded to a whole number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rounding {
    /// With ties to even.
    Nearest,
    /// Toward minus infinity.
    Down,
    /// Toward infinity.
    Up,
    /// Toward zero.
    Truncate,
}

/// A test of `a` against `b`. Those of floats are false if either is NaN, apart from `Unordered`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "the names say it all")]
pub enum Comparison {
    Equal,
    SignedLess,
    UnsignedLess,
    FloatEqual,
    FloatLess,
    FloatLessEqual,
    Unordered,
}

/// A pure operation on vectors or masks. Integers wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "a comment covers the operations after it")]
pub enum VectorOp {
    Add,
    Sub,
    Mul,
    And,
    /// `a & !b`.
    AndNot,
    Or,
    Xor,
    /// Shifts by the lanes of `b`. Shifts by 32 or more leave zero, or the sign.
    Left,
    Right,
    RightSigned,
    /// Shifts by a constant below 32.
    LeftBy(u8),
    RightBy(u8),
    RightSignedBy(u8),
    UnsignedMin,
    UnsignedMax,
    SignedMin,
    SignedMax,

    FloatAdd,
    FloatSub,
    FloatMul,
    FloatDiv,
    /// Both give `b` if either is NaN.
    FloatMin,
    FloatMax,
    /// `a * b + c`, with one rounding.
    MulAdd,
    /// `a * b - c`.
    MulSub,
    /// `c - a * b`.
    NegMulAdd,
    Sqrt,
    Round(Rounding),
    /// Toward zero. What does not fit gives `i32::MIN`.
    FloatToSigned,
    /// Likewise, to nearest.
    RoundToSigned,
    SignedToFloat,
    /// The bits of the nearest half float, zero-extended.
    FloatToHalf,
    /// From the low 16 bits of each lane.
    HalfToFloat,
    /// The half floats that lie packed in the first half of the vector, as floats.
    WidenHalves,
    /// `FloatToHalf` and then `HalfToFloat`.
    RoundToHalf,

    /// On the 16-bit halves of each lane.
    Add16,
    Sub16,
    SaturatingSub16,
    Mul16,
    MulHigh16,
    MulRound16,
    Dot16,

    /// On pairs.
    Add64,
    Sub64,
    /// The 64-bit product of the unsigned first lanes of each pair.
    MulWide,
    Left64By(u8),
    Right64By(u8),
    DoubleAdd,
    DoubleSub,
    DoubleMul,
    DoubleDiv,
    DoubleMin,
    DoubleMax,
    DoubleMulAdd,
    DoubleSqrt,
    DoubleRound(Rounding),
    /// A vector with all bits of a pair set where the test holds. It is neither `UnsignedLess` nor `Unordered`.
    Compare64(Comparison),
    /// The floats in the first half of the lanes, as doubles.
    WidenFloats,
    /// Doubles as floats, in the first half of the lanes. The others are unspecified.
    NarrowDoubles,

    /// Each byte of `b` picks a byte of the same quad of `a`, or zero if its top bit is set.
    ShuffleBytes,
    /// In each quad: `a0 b0 a1 b1`.
    ZipLow,
    /// `a2 b2 a3 b3`.
    ZipHigh,
    /// `a0 a1 b0 b1`.
    ZipLowPairs,
    /// `a2 a3 b2 b3`.
    ZipHighPairs,
    /// Two bits for each lane of a quad pick a lane of the same quad of `a`.
    Quad(u8),
    /// Likewise, but the last two lanes come from `b`.
    QuadOfTwo(u8),
    /// Each lane of `b`, modulo the number of lanes, picks a lane of `a`.
    Permute,
    /// `b` in the lanes whose bit is set, and `a` in the others.
    Blend(u16),
    /// `b` where the mask `a` is set, and `c` elsewhere.
    Select,

    /// Gives a mask.
    Compare(Comparison),
    MaskAnd,
    /// `a & !b`.
    MaskAndNot,
    MaskOr,
    MaskXor,
    /// The mask of a vector whose lanes are each all ones or zero.
    ToMask,
    /// The reverse.
    ToVector,
    /// A mask from the low bits of a scalar.
    MaskOfBits,
    /// A word with a bit for each lane.
    BitsOfMask,

    /// The low word of a scalar, in every lane.
    Broadcast,
    /// This quad, in the first. The others are unspecified.
    QuadAt(u8),
    /// This lane, as a word.
    Lane(u8),
    /// The lane at the byte offset in the scalar `b`, which must be inside the vector.
    LaneAt,
}

impl VectorOp {
    /// Picks the first lanes of the pairs of `a` and `b`.
    pub const EVEN_LANES: VectorOp = VectorOp::QuadOfTwo(0b10_00_10_00);
    /// Picks their second lanes.
    pub const ODD_LANES: VectorOp = VectorOp::QuadOfTwo(0b11_01_11_01);

    /// The classes of its operands.
    pub fn operands(self) -> &'static [Class] {
        use Class::{Mask, Scalar, Vector};
        use VectorOp::*;
        match self {
            LeftBy(_) | RightBy(_) | RightSignedBy(_) | Left64By(_) | Right64By(_) => &[Vector],
            Sqrt | Round(_) | DoubleSqrt | DoubleRound(_) | WidenFloats | NarrowDoubles => &[Vector],
            FloatToSigned | RoundToSigned | SignedToFloat | FloatToHalf | HalfToFloat | RoundToHalf => &[Vector],
            WidenHalves | Quad(_) | QuadAt(_) | ToMask | Lane(_) => &[Vector],
            MulAdd | MulSub | NegMulAdd | DoubleMulAdd => &[Vector; 3],
            Select => &[Mask, Vector, Vector],
            MaskAnd | MaskAndNot | MaskOr | MaskXor => &[Mask; 2],
            ToVector | BitsOfMask => &[Mask],
            MaskOfBits | Broadcast => &[Scalar],
            LaneAt => &[Vector, Scalar],
            _ => &[Vector; 2],
        }
    }

    /// The class of its result.
    pub fn result(self) -> Class {
        use VectorOp::*;
        match self {
            Compare(_) | MaskAnd | MaskAndNot | MaskOr | MaskXor | ToMask | MaskOfBits => Class::Mask,
            BitsOfMask | Lane(_) | LaneAt => Class::Scalar,
            _ => Class::Vector,
        }
    }

    /// Its first two operands can be swapped, apart from the payload of a NaN.
    pub(crate) fn commutes(self) -> bool {
        use VectorOp::*;
        matches!(self, Add | Mul | And | Or | Xor | UnsignedMin | UnsignedMax | SignedMin | SignedMax)
            || matches!(self, FloatAdd | FloatMul | Add16 | Mul16 | MulHigh16 | MulRound16 | Dot16)
            || matches!(self, Add64 | MulWide | DoubleAdd | DoubleMul | MaskAnd | MaskOr | MaskXor)
            || matches!(self, Compare(Comparison::Equal | Comparison::FloatEqual | Comparison::Unordered))
    }
}

/// A test that decides a branch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Condition {
    /// Of two scalars.
    Equal,
    /// Of two scalars.
    UnsignedLess,
    /// Of two words.
    SignedLess,
    /// Some lane is in both masks.
    AnyInBoth,
    /// Some lane is in the mask `a` but not in `b`.
    AnyInFirstOnly,
}

impl Condition {
    /// The classes of its operands.
    pub fn operands(self) -> &'static [Class] {
        if matches!(self, Condition::AnyInBoth | Condition::AnyInFirstOnly) {
            &[Class::Mask; 2]
        } else {
            &[Class::Scalar; 2]
        }
    }
}

/// A pure operation on scalars. Those without 64 in their names read the low words, and give words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "a comment covers the operations after it")]
pub enum ScalarOp {
    Add,
    Sub,
    Mul,
    And,
    Or,
    Xor,
    /// The distance counts modulo 32.
    Left,
    Right,
    RightSigned,
    UnsignedMin,
    UnsignedMax,
    SignedMin,
    SignedMax,
    /// Unsigned. A divisor of zero counts as one.
    Quotient,
    /// Of all 64 bits, and so 64 for zero.
    TrailingZeros,
    /// A word of all ones if a condition on scalars holds, or else zero.
    Test(Condition),
    /// The scalar `b` unless the word `a` is zero, and else `c`.
    Select,
    Add64,
    Sub64,
    Mul64,
    And64,
    Or64,
    /// The distance counts modulo 64.
    Left64,
    Right64,
    SignExtend64,
}

impl ScalarOp {
    /// The classes of its operands.
    pub fn operands(self) -> &'static [Class] {
        match self {
            ScalarOp::TrailingZeros | ScalarOp::SignExtend64 => &[Class::Scalar],
            ScalarOp::Select => &[Class::Scalar; 3],
            _ => &[Class::Scalar; 2],
        }
    }

    pub(crate) fn commutes(self) -> bool {
        use ScalarOp::*;
        matches!(self, Add | Mul | And | Or | Xor | UnsignedMin | UnsignedMax | SignedMin | SignedMax)
            || matches!(self, Add64 | Mul64 | And64 | Or64 | Test(Condition::Equal))
    }

    /// The definition of each operation.
    pub fn evaluate(self, [wide_a, wide_b, wide_c]: [u64; 3]) -> u64 {
        use ScalarOp::*;
        let (a, b) = (wide_a as u32, wide_b as u32);
        let (signed_a, signed_b) = (a.cast_signed(), b.cast_signed());
        let truth = |holds: bool| if holds { u32::MAX } else { 0 };
        u64::from(match self {
            Add => a.wrapping_add(b),
            Sub => a.wrapping_sub(b),
            Mul => a.wrapping_mul(b),
            And => a & b,
            Or => a | b,
            Xor => a ^ b,
            Left => a.wrapping_shl(b),
            Right => a.wrapping_shr(b),
            RightSigned => signed_a.wrapping_shr(b).cast_unsigned(),
            UnsignedMin => a.min(b),
            UnsignedMax => a.max(b),
            SignedMin => signed_a.min(signed_b).cast_unsigned(),
            SignedMax => signed_a.max(signed_b).cast_unsigned(),
            Quotient => a / b.max(1),
            TrailingZeros => wide_a.trailing_zeros(),
            Test(Condition::Equal) => truth(wide_a == wide_b),
            Test(Condition::UnsignedLess) => truth(wide_a < wide_b),
            Test(Condition::SignedLess) => truth(signed_a < signed_b),
            Test(condition) => unreachable!("{condition:?} is a test of masks"),
            Select => return if a != 0 { wide_b } else { wide_c },
            Add64 => return wide_a.wrapping_add(wide_b),
            Sub64 => return wide_a.wrapping_sub(wide_b),
            Mul64 => return wide_a.wrapping_mul(wide_b),
            And64 => return wide_a & wide_b,
            Or64 => return wide_a | wide_b,
            Left64 => return wide_a.wrapping_shl(b),
            Right64 => return wide_a.wrapping_shr(b),
            SignExtend64 => return i64::from(signed_a).cast_unsigned(),
        })
    }
}

/// A read of memory. Nothing needs alignment, and nothing is checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Load {
    /// 1, 2, 4 or 8 bytes, zero-extended.
    Scalar(u8),
    /// One word into every lane.
    Splat,
    /// Consecutive values of 1, 2 or 4 bytes, each zero-extended to a lane.
    Vector(u8),
    /// Each lane reads at its own unsigned offset, which the address's index holds.
    Gather {
        /// 1, 2, 4, 8 or 16. Fewer than four are zero-extended.
        bytes: u8,
        /// More than four bytes fill a quad with fewer than four lanes' reads. This says which two lanes, or which one.
        part: u8,
    },
}

impl Load {
    pub(crate) fn result(self) -> Class {
        if matches!(self, Load::Scalar(_)) { Class::Scalar } else { Class::Vector }
    }
}

/// A write to memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Store {
    /// The low 1, 2, 4 or 8 bytes.
    Scalar(u8),
    /// All lanes.
    Vector,
    /// The lanes of a mask. The memory of the others is not written, but must exist.
    Masked,
    /// This quad of a vector.
    Quad(u8),
    /// The low 1, 2 or 4 bytes of a lane of the first quad.
    Lane {
        /// Below four.
        lane: u8,
        /// How many.
        bytes: u8,
    },
    /// Adds a word to the one in memory. It is not atomic.
    Add,
}

/// What an instruction does. An address takes the first two operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Vector(VectorOp),
    Scalar(ScalarOp),
    Load(Load),
    Store(Store),
    Prefetch,
    /// Sets a variable to `a`.
    Copy,
    /// Calls `Header::callback` with this number. All registers are kept.
    Call(u32),
    /// Returns to the launcher, and goes on from here when the strip is resumed.
    Suspend,
    /// Orders loads and stores as an acquire and a release do.
    Fence,
    /// Gives a word of all ones if `simd::take_early_flush` would be true, and else zero. It clears nothing.
    EarlyFlush,
    /// Ends a block, whose targets say where to go.
    Branch(Condition),
}

impl Op {
    pub fn commutes(self) -> bool {
        match self {
            Op::Vector(op) => op.commutes(),
            Op::Scalar(op) => op.commutes(),
            Op::Branch(condition) => matches!(condition, Condition::Equal | Condition::AnyInBoth),
            _ => false,
        }
    }
}
