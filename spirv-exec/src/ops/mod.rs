//! The table of operations. The constant folder, the interpreter's dispatch, the native tier and the printer all
//! derive from it.

mod integer;
mod math;
mod wide;
mod word;

pub use math::SIGN;
pub use wide::{Kind, Wide};
pub use word::{Truth, Word};

/// The bound of an `Alu::BoundIndex`, shifted right by this, is its *margin*. An index within a few margins of either bound
/// is out of range anyway, so it does not matter which such index a lane gets.
pub const INDEX_MARGIN_SHIFT: u32 = 8;

/// What an operation takes and gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signature {
    /// Words to a word.
    Words,
    /// Words to a mask.
    Test,
    /// Masks to a mask.
    Masks,
    /// A mask and two words to a word.
    Select,
}

/// An operation as a type, so that the interpreter can have a handler for each.
pub trait Kernel {
    const ALU: Alu;

    #[inline(always)]
    fn words<W: Word>([a, ..]: [W; 3]) -> W {
        a
    }
    #[inline(always)]
    fn test<W: Word>([a, ..]: [W; 3]) -> W::Mask {
        a.ieq(a)
    }
    #[inline(always)]
    fn masks<M: Truth>([a, ..]: [M; 3]) -> M {
        a
    }
}

/// Something to do with each kernel type.
pub trait KernelVisitor {
    fn visit<K: Kernel>(&mut self);
}

macro_rules! operations {
    ($(
        $signature:ident $method:ident<$generic:ident: $bound:ident> -> $result:ty {$(
            $(#[$doc:meta])* $speed:ident $name:ident($($operand:ident),+) = $value:expr;
        )+}
    )+) => {
        /// An operation on up to three values, lane by lane. Its line in the table is its definition.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Alu {
            $($($(#[$doc])* $name,)+)+
            /// `b` in the lanes where the mask `a` is set, and `c` in the others.
            Select,
        }

        /// A type for each operation.
        pub mod kernel {
            use crate::ops::{Alu, Kernel, Truth, Word, integer, math};

            $($(
                pub struct $name;

                impl Kernel for $name {
                    const ALU: Alu = Alu::$name;

                    #[inline(always)]
                    fn $method<$generic: $bound>([$($operand),+, ..]: [$generic; 3]) -> $result {
                        $value
                    }
                }
            )+)+

            pub struct Select;

            impl Kernel for Select {
                const ALU: Alu = Alu::Select;
            }
        }

        impl Alu {
            pub const ALL: &[Alu] = &[$($(Alu::$name,)+)+ Alu::Select];

            pub const fn signature(self) -> Signature {
                match self {
                    $($(Alu::$name)|+ => Signature::$signature,)+
                    Alu::Select => Signature::Select,
                }
            }

            pub const fn arity(self) -> usize {
                match self {
                    $($(Alu::$name => [$(stringify!($operand)),+].len(),)+)+
                    Alu::Select => 3,
                }
            }

            /// Short and common: it has a handler for each mix of uniform and varying operands.
            pub const fn is_quick(self) -> bool {
                match self {
                    $($(Alu::$name => operations!(@$speed),)+)+
                    Alu::Select => true,
                }
            }

            pub fn visit_all(visitor: &mut impl KernelVisitor) {
                $($(visitor.visit::<kernel::$name>();)+)+
                visitor.visit::<kernel::Select>();
            }

            $(
                /// Applies an operation that has the signature of this name.
                pub fn $method<$generic: $bound>(self, operands: [$generic; 3]) -> $result {
                    match self {
                        $(Alu::$name => kernel::$name::$method(operands),)+
                        _ => kernel::Select::$method(operands),
                    }
                }
            )+
        }
    };
    (@quick) => { true };
    (@slow) => { false };
}

operations! {
    Words words<W: Word> -> W {
        /// A copy. The emitter makes these for phis and broadcasts.
        quick Move(a) = a;
        /// Integer arithmetic wraps.
        quick IAdd(a, b) = a.iadd(b);
        quick ISub(a, b) = a.isub(b);
        quick IMul(a, b) = a.imul(b);
        quick And(a, b) = a.and(b);
        quick Or(a, b) = a.or(b);
        quick Xor(a, b) = a.xor(b);
        /// Shifts by 32 or more leave zero, or the sign.
        quick ShiftLeft(a, b) = a.left(b);
        quick ShiftRight(a, b) = a.right(b);
        /// Shifts in copies of the sign.
        slow ShiftRightSigned(a, b) = a.right_signed(b);
        /// `U` takes words as unsigned, and `S` as signed.
        slow UMin(a, b) = a.umin(b);
        slow UMax(a, b) = a.umax(b);
        slow SMin(a, b) = a.smin(b);
        slow SMax(a, b) = a.smax(b);
        /// The signed index `a` if it is from `-c` to `b`, and otherwise `b`. Where the lanes are within a margin of one
        /// another, machine code bounds one and keeps their distances; see [`INDEX_MARGIN_SHIFT`].
        slow BoundIndex(a, b, c) = a.iadd(c).umin(b.iadd(c)).isub(c);
        slow SAbs(a) = integer::abs(a);
        /// No division traps, whatever its operands.
        slow UDiv(a, b) = integer::divide(a, b).0;
        slow URem(a, b) = integer::divide(a, b).1;
        /// Rounds toward zero.
        slow SDiv(a, b) = integer::with_sign(integer::divide(integer::abs(a), integer::abs(b)).0, a.xor(b));
        /// Has the sign of `a`.
        slow SRem(a, b) = integer::with_sign(integer::divide(integer::abs(a), integer::abs(b)).1, a);
        /// The upper word of the 64-bit product.
        slow UMulHigh(a, b) = integer::multiply_high(a, b);
        slow CountBits(a) = integer::count_bits(a);
        slow ReverseBits(a) = integer::reverse_bits(a);
        /// The number of the highest bit that is set, or all ones if none is.
        slow HighestBit(a) = integer::highest_bit(a);
        quick FAdd(a, b) = a.fadd(b);
        quick FSub(a, b) = a.fsub(b);
        /// A product that may be fused with an addition.
        quick FMul(a, b) = a.fmul(b);
        /// A product that is never fused.
        slow FMulExact(a, b) = a.fmul(b);
        slow FDiv(a, b) = a.fdiv(b);
        /// `a * b + c`, with one rounding.
        quick Fma(a, b, c) = a.fma(b, c);
        /// `a * b - c`.
        quick Fms(a, b, c) = a.fms(b, c);
        /// `c - a * b`.
        quick Fnma(a, b, c) = a.fnma(b, c);
        /// `b` if either is NaN.
        quick FMin(a, b) = a.fmin(b);
        quick FMax(a, b) = a.fmax(b);
        /// The operand that is not NaN, if there is one.
        slow NMin(a, b) = W::select(b.feq(b), a.fmin(b), a);
        slow NMax(a, b) = W::select(b.feq(b), a.fmax(b), a);
        /// `a`, held between `b` and `c`.
        quick FClamp(a, b, c) = a.fmax(b).fmin(c);
        /// `a * (1 - c) + b * c`, exact at both ends.
        slow FMix(a, b, c) = b.fma(c, a.fnma(c, a));
        slow FSign(a) = math::sign(a);
        quick Floor(a) = a.ffloor();
        slow Ceil(a) = a.fceil();
        slow Trunc(a) = a.ftrunc();
        /// To nearest, with ties to even.
        slow Round(a) = a.fround();
        /// `a - floor(a)`.
        quick Fract(a) = a.fsub(a.ffloor());
        slow Sqrt(a) = a.fsqrt();
        slow InverseSqrt(a) = math::inverse_sqrt(a);
        /// `InverseSqrt` that is finite at zero, so that normalizing a zero vector gives zero.
        slow InverseLength(a) = math::inverse_length(a);
        slow Exp2(a) = math::exp2(a);
        slow Log2(a) = math::log2(a);
        slow Sin(a) = math::sin(a);
        slow Cos(a) = math::cos(a);
        slow Atan2(a, b) = math::atan2(a, b);
        /// `a` times two to the integer `b`.
        slow Ldexp(a, b) = math::ldexp(a, b);
        /// The float part of `frexp`.
        slow Significand(a) = math::frexp(a).0;
        /// The integer part of `frexp`.
        slow Exponent(a) = math::frexp(a).1;
        /// Conversions to integers round toward zero.
        quick FloatToSigned(a) = a.to_signed();
        quick SignedToFloat(a) = a.signed_to_float();
        slow FloatToUnsigned(a) = math::float_to_unsigned(a);
        slow UnsignedToFloat(a) = math::unsigned_to_float(a);
        /// The bits of the nearest half float.
        slow FloatToHalf(a) = a.to_half();
        /// Likewise, rounded toward zero.
        slow TruncateToHalf(a) = math::truncate_to_half(a);
        slow HalfToFloat(a) = a.widen_half();
        /// `OpQuantizeToF16`.
        slow Quantize(a) = math::quantize(a);
        /// Derivatives are differences within each quad of lanes: fine ones in the lane's own row or column.
        slow FineDx(a) = a.quad([1, 1, 3, 3]).fsub(a.quad([0, 0, 2, 2]));
        slow FineDy(a) = a.quad([2, 3, 2, 3]).fsub(a.quad([0, 1, 0, 1]));
        /// Coarse ones are taken at the quad's first lane.
        slow CoarseDx(a) = a.quad([1; 4]).fsub(a.quad([0; 4]));
        slow CoarseDy(a) = a.quad([2; 4]).fsub(a.quad([0; 4]));
    }
    Test test<W: Word> -> W::Mask {
        quick IEqual(a, b) = a.ieq(b);
        quick SLess(a, b) = a.slt(b);
        quick ULess(a, b) = a.ult(b);
        /// Tests of floats are ordered: false if either is NaN.
        slow FEqual(a, b) = a.feq(b);
        quick FLess(a, b) = a.flt(b);
        quick FLessEqual(a, b) = a.fle(b);
    }
    Masks masks<M: Truth> -> M {
        /// A copy of a whole scalar slot.
        quick MaskMove(a) = a;
        quick Not(a) = !a;
        quick MaskAnd(a, b) = a & b;
        /// `a` and not `b`.
        quick MaskAndNot(a, b) = a & !b;
        quick MaskOr(a, b) = a | b;
        quick MaskXor(a, b) = a ^ b;
        /// `Select` on masks, and on uniform values of either kind.
        quick MaskSelect(a, b, c) = a & b | !a & c;
    }
}

impl Alu {
    /// The result on uniform operands. A uniform truth is all ones or all zeroes.
    pub fn evaluate(self, operands: [u64; 3]) -> u64 {
        let words = operands.map(|operand| operand as u32);
        match self.signature() {
            Signature::Words => self.words(words).into(),
            Signature::Test => truth(self.test(words)),
            Signature::Masks => self.masks(operands),
            Signature::Select => Alu::MaskSelect.masks(operands),
        }
    }

    /// It may give a NaN for operands that are numbers.
    pub const fn may_make_nan(self) -> bool {
        use Alu::*;
        matches!(self, FAdd | FSub | FMul | FMulExact | FDiv | Fma | Fms | Fnma | FMix)
            || matches!(self, Fract | Sqrt | Sin | Cos | Atan2)
    }

    /// Its first two operands can be swapped.
    pub fn commutes(self) -> bool {
        use Alu::*;
        matches!(self, IAdd | IMul | And | Or | Xor | FAdd | FMul | FMulExact | Fma | Fms | Fnma | IEqual | FEqual)
            || matches!(self, MaskAnd | MaskOr | MaskXor)
    }
}

/// A bool as the mask that has it in every lane.
#[inline(always)]
pub fn truth(value: bool) -> u64 {
    if value { u64::MAX } else { 0 }
}

#[cfg(test)]
mod tests;
