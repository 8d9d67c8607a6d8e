//! The primitives of `ops` as virtual instructions, so that the table of operations defines this tier too.

use crate::ops::{Alu, Signature, Word};
use machine::{Builder, Comparison, Reg, Rounding, VectorOp};
use std::cell::RefCell;
use std::ops::{BitAnd, BitOr, BitXor, Not};

/// A vector or a mask of the function that is being built.
#[derive(Clone, Copy)]
struct Built<'a, 'b> {
    builder: &'a RefCell<&'b mut Builder>,
    register: Reg,
}

/// An operation on whole vectors and masks. Operands past its arity are not looked at.
pub fn apply(builder: &mut Builder, alu: Alu, operands: [Reg; 3]) -> Reg {
    if alu == Alu::Select {
        return builder.vector(VectorOp::Select, &operands);
    }
    let builder = RefCell::new(builder);
    let operands = operands.map(|register| Built { builder: &builder, register });
    match alu.signature() {
        Signature::Words | Signature::Select => alu.words(operands).register,
        Signature::Test => alu.test(operands).register,
        Signature::Masks => alu.masks(operands).register,
    }
}

/// The immediate of `VectorOp::Quad`.
pub fn quad_pattern(lanes: [u32; 4]) -> u8 {
    lanes.iter().rev().fold(0, |packed, &lane| packed << 2 | (lane % 4) as u8)
}

impl Built<'_, '_> {
    fn with(self, op: VectorOp, others: &[Self]) -> Self {
        let mut operands = [self.register, Reg::NONE, Reg::NONE];
        operands[1..].iter_mut().zip(others).for_each(|(operand, other)| *operand = other.register);
        Built { register: self.builder.borrow_mut().vector(op, &operands), ..self }
    }
}

macro_rules! logic {
    ($($trait:ident $method:ident = $op:ident;)+) => {$(
        impl $trait for Built<'_, '_> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                self.with(VectorOp::$op, &[other])
            }
        }
    )+};
}

logic! {
    BitAnd bitand = MaskAnd;
    BitOr bitor = MaskOr;
    BitXor bitxor = MaskXor;
}

impl Not for Built<'_, '_> {
    type Output = Self;

    fn not(self) -> Self {
        let register = self.builder.borrow_mut().mask(true);
        Built { register, ..self }.with(VectorOp::MaskAndNot, &[self])
    }
}

macro_rules! primitives {
    ($($method:ident($($other:ident),*) = $op:expr;)+) => {$(
        fn $method(self $(, $other: Self)*) -> Self {
            use VectorOp::*;
            self.with($op, &[$($other),*])
        }
    )+};
}

impl Word for Built<'_, '_> {
    type Mask = Self;

    fn bits(self, bits: u32) -> Self {
        Built { register: self.builder.borrow_mut().splat(bits), ..self }
    }

    fn select(mask: Self, if_set: Self, if_clear: Self) -> Self {
        mask.with(VectorOp::Select, &[if_set, if_clear])
    }

    fn quad(self, pattern: [u32; 4]) -> Self {
        self.with(VectorOp::Quad(quad_pattern(pattern)), &[])
    }

    primitives! {
        iadd(b) = Add; isub(b) = Sub; imul(b) = Mul; and(b) = And; or(b) = Or; xor(b) = Xor;
        left(b) = Left; right(b) = Right; right_signed(b) = RightSigned;
        umin(b) = UnsignedMin; umax(b) = UnsignedMax; smin(b) = SignedMin; smax(b) = SignedMax;
        fadd(b) = FloatAdd; fsub(b) = FloatSub; fmul(b) = FloatMul; fdiv(b) = FloatDiv;
        fmin(b) = FloatMin; fmax(b) = FloatMax;
        fma(b, c) = MulAdd; fms(b, c) = MulSub; fnma(b, c) = NegMulAdd; fsqrt() = Sqrt;
        ffloor() = Round(Rounding::Down); fceil() = Round(Rounding::Up);
        ftrunc() = Round(Rounding::Truncate); fround() = Round(Rounding::Nearest);
        to_signed() = FloatToSigned; signed_to_float() = SignedToFloat; to_half() = FloatToHalf; widen_half() = HalfToFloat;
        ieq(b) = Compare(Comparison::Equal); slt(b) = Compare(Comparison::SignedLess);
        ult(b) = Compare(Comparison::UnsignedLess); feq(b) = Compare(Comparison::FloatEqual);
        flt(b) = Compare(Comparison::FloatLess); fle(b) = Compare(Comparison::FloatLessEqual);
    }
}
