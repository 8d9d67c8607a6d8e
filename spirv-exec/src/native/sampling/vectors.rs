//! Vectors whose operations add virtual instructions to the function that the thread is building.

use crate::native::words::quad_pattern;
use machine::{Builder, Comparison, Reg, Rounding, VectorOp};
use simd::{Level, Simd, U32, Vector, WIDTH};
use std::cell::RefCell;
use std::mem::ManuallyDrop;

/// The token. It holds nothing, so its builder is the thread's.
#[derive(Clone, Copy)]
pub struct Building;

/// A vector's register, padded to the size that `Simd` asks for.
#[derive(Clone, Copy)]
pub struct Raw(pub Reg, #[expect(dead_code, reason = "only its size matters")] [u32; WIDTH - 1]);

thread_local! {
    /// Boxed and without a destructor, so that no thread is left holding on to the library.
    static BUILDER: RefCell<ManuallyDrop<Option<Box<Builder>>>> = const { RefCell::new(ManuallyDrop::new(None)) };
}

/// Has the vectors of `work` add to `builder`.
pub fn build_with(builder: Builder, work: impl FnOnce()) -> Option<Builder> {
    BUILDER.with_borrow_mut(|current| **current = Some(Box::new(builder)));
    work();
    BUILDER.with_borrow_mut(|current| current.take()).map(|builder| *builder)
}

pub fn building<R>(work: impl FnOnce(&mut Builder) -> R) -> R {
    BUILDER.with_borrow_mut(|builder| work(builder.as_mut().expect("a routine is being built")))
}

fn raw(register: Reg) -> Raw {
    Raw(register, [0; _])
}

pub fn vector(register: Reg) -> U32<Building> {
    U32::wrap(Building, raw(register))
}

fn apply(op: VectorOp, operands: &[Reg]) -> Reg {
    building(|builder| builder.vector(op, operands))
}

macro_rules! operations {
    ($result:ident = $wrap:expr; $($name:ident($($operand:ident),+) = $op:expr;)+) => {$(
        fn $name(self, $($operand: Raw),+) -> $result {
            use VectorOp::*;
            $wrap(apply($op, &[$($operand.0),+]))
        }
    )+};
}

macro_rules! unused {
    ($($name:ident($($kind:ty),*) -> $result:ty;)+) => {$(
        fn $name(self $(, _: $kind)*) -> $result {
            unreachable!("routines do not use {}", stringify!($name))
        }
    )+};
}

// SAFETY: `Raw` is sixteen words, the token needs no instructions, and what would let a result decide an access panics.
unsafe impl Simd for Building {
    type Raw = Raw;
    type RawMask = Reg;

    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }

    fn splat(self, value: u32) -> Raw {
        raw(building(|builder| builder.splat(value)))
    }

    fn from_array(self, values: [u32; WIDTH]) -> U32<Building> {
        let quads: [[u32; 4]; 4] = bytemuck::must_cast(values);
        assert!(quads == [quads[0]; 4], "a routine's constants are the same in each quad");
        vector(building(|builder| builder.constant(|lane| values[lane])))
    }

    fn permute_quads(self, a: Raw, indices: Raw) -> Raw {
        let pattern = building(|builder| builder.known_lanes(indices.0)?.first_chunk().copied());
        raw(apply(VectorOp::Quad(quad_pattern(pattern.expect("the pattern is a constant"))), &[a.0]))
    }

    fn unzip(self, a: Raw, b: Raw) -> [Raw; 2] {
        [VectorOp::EVEN_LANES, VectorOp::ODD_LANES].map(|op| raw(apply(op, &[a.0, b.0])))
    }

    fn mask_of_bits(self, bits: u16) -> Reg {
        assert!(bits == 0 || bits == u16::MAX, "a routine's constant masks are the same in each lane");
        building(|builder| builder.mask(bits != 0))
    }

    fn mask_and(self, a: Reg, b: Reg) -> Reg {
        apply(VectorOp::MaskAnd, &[a, b])
    }

    fn mask_or(self, a: Reg, b: Reg) -> Reg {
        apply(VectorOp::MaskOr, &[a, b])
    }

    fn mask_xor(self, a: Reg, b: Reg) -> Reg {
        apply(VectorOp::MaskXor, &[a, b])
    }

    fn select(self, mask: Reg, a: Raw, b: Raw) -> Raw {
        raw(apply(VectorOp::Select, &[mask, a.0, b.0]))
    }

    fn signed_gt(self, a: Raw, b: Raw) -> Reg {
        apply(VectorOp::Compare(Comparison::SignedLess), &[b.0, a.0])
    }

    fn unsigned_gt(self, a: Raw, b: Raw) -> Reg {
        apply(VectorOp::Compare(Comparison::UnsignedLess), &[b.0, a.0])
    }

    operations! { Raw = raw;
        sqrt(a) = Sqrt; floor(a) = Round(Rounding::Down); ceil(a) = Round(Rounding::Up);
        round(a) = Round(Rounding::Nearest); trunc(a) = Round(Rounding::Truncate);
        float_to_int(a) = FloatToSigned; int_to_float(a) = SignedToFloat; round_to_int(a) = RoundToSigned;
        half_to_float(a) = HalfToFloat; float_to_half(a) = FloatToHalf;
        float_add(a, b) = FloatAdd; float_sub(a, b) = FloatSub; float_mul(a, b) = FloatMul; float_div(a, b) = FloatDiv;
        float_min(a, b) = FloatMin; float_max(a, b) = FloatMax;
        mul_add(a, b, c) = MulAdd; mul_sub(a, b, c) = MulSub; neg_mul_add(a, b, c) = NegMulAdd;
        add(a, b) = Add; sub(a, b) = Sub; mul(a, b) = Mul; and(a, b) = And; or(a, b) = Or; xor(a, b) = Xor;
        shl(a, b) = Left; shr(a, b) = Right; sar(a, b) = RightSigned;
        signed_min(a, b) = SignedMin; signed_max(a, b) = SignedMax;
        unsigned_min(a, b) = UnsignedMin; unsigned_max(a, b) = UnsignedMax;
        add16(a, b) = Add16; sub16(a, b) = Sub16; saturating_sub16(a, b) = SaturatingSub16; mul16(a, b) = Mul16;
        mul_high16(a, b) = MulHigh16; mul_round16(a, b) = MulRound16; dot16(a, b) = Dot16;
        shuffle_bytes(a, b) = ShuffleBytes; zip_low(a, b) = ZipLow; zip_high(a, b) = ZipHigh;
        zip_low_pairs(a, b) = ZipLowPairs; zip_high_pairs(a, b) = ZipHighPairs;
    }

    operations! { Reg = std::convert::identity;
        float_eq(a, b) = Compare(Comparison::FloatEqual); float_lt(a, b) = Compare(Comparison::FloatLess);
        float_le(a, b) = Compare(Comparison::FloatLessEqual); float_unordered(a, b) = Compare(Comparison::Unordered);
        eq(a, b) = Compare(Comparison::Equal);
    }

    unused! {
        level() -> Level;
        join_quads([[u32; 4]; 4]) -> Raw;
        bits_of_mask(Reg) -> u16;
        permute(Raw, Raw) -> Raw;
        permute_two(Raw, Raw, Raw) -> Raw;
    }

    unsafe fn gather(self, _: *const u8, _: Raw, _: Reg) -> Raw {
        unreachable!("routines reach memory through their emitter")
    }

    unsafe fn load_masked(self, _: *const u8, _: Reg) -> Raw {
        unreachable!("routines reach memory through their emitter")
    }

    unsafe fn store_masked(self, _: *mut u8, _: Raw, _: Reg) {
        unreachable!("routines reach memory through their emitter")
    }
}
