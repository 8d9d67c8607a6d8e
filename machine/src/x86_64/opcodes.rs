//! The opcodes of vector instructions. VEX and EVEX share them, unless a comment says otherwise.

use super::assembler::{Opcode, Prefix};
use crate::op::{Comparison, Rounding, VectorOp};

const fn single(number: u8) -> Opcode {
    Opcode::new(Prefix::None, 1, number)
}

const fn double(number: u8) -> Opcode {
    integer(number).wide_in_evex()
}

const fn integer(number: u8) -> Opcode {
    Opcode::new(Prefix::X66, 1, number)
}

const fn extended(number: u8) -> Opcode {
    Opcode::new(Prefix::X66, 2, number)
}

const fn with_immediate(number: u8) -> Opcode {
    Opcode::new(Prefix::X66, 3, number)
}

pub const VMOVUPS: Opcode = single(0x10);
pub const VMOVUPS_STORE: Opcode = single(0x11);
pub const VMOVHPS: Opcode = single(0x16);
pub const VMOVD: Opcode = integer(0x6e);
pub const VMOVD_TO_GENERAL: Opcode = integer(0x7e);
pub const VMOVQ: Opcode = Opcode::new(Prefix::XF3, 1, 0x7e).wide();
pub const VPINSRB: Opcode = with_immediate(0x20);
pub const VPINSRW: Opcode = integer(0xc4);
pub const VPINSRD: Opcode = with_immediate(0x22);
pub const VPEXTRB: Opcode = with_immediate(0x14);
pub const VPEXTRW: Opcode = with_immediate(0x15);
pub const VPEXTRD: Opcode = with_immediate(0x16);
pub const VINSERT_QUAD: Opcode = with_immediate(0x18);
pub const VEXTRACT_QUAD: Opcode = with_immediate(0x19);
pub const VBROADCASTSS: Opcode = extended(0x18);
pub const VPMOVZXBD: Opcode = extended(0x31);
pub const VPMOVZXWD: Opcode = extended(0x33);
pub const VCVTPH2PS: Opcode = extended(0x13);
pub const VCVTPS2PH: Opcode = with_immediate(0x1d).with(0);
pub const VCVTPS2PD: Opcode = single(0x5a);
pub const VPERMD: Opcode = extended(0x36);
pub const VPANDN: Opcode = integer(0xdf);
pub const VPXOR: Opcode = integer(0xef);

// Only with VEX.
pub const VBROADCASTSD: Opcode = extended(0x19);
pub const VPBLENDD: Opcode = with_immediate(0x02);
pub const VBLENDVPS: Opcode = with_immediate(0x4a);
pub const VMOVMSKPS: Opcode = single(0x50);
pub const VTESTPS: Opcode = extended(0x0e);
pub const VPMASKMOVD_STORE: Opcode = extended(0x8e);
pub const KMOVW: Opcode = single(0x90);
pub const KMOVW_STORE: Opcode = single(0x91);
pub const KMOVW_FROM_GENERAL: Opcode = single(0x92);
pub const KMOVW_TO_GENERAL: Opcode = single(0x93);
pub const KTESTW: Opcode = single(0x99);
pub const KANDW: Opcode = single(0x41);
pub const KANDNW: Opcode = single(0x42);
pub const KORW: Opcode = single(0x45);
pub const KXORW: Opcode = single(0x47);

// Only with EVEX.
pub const VPBLENDMD: Opcode = extended(0x64);
pub const VPBROADCASTD_FROM_GENERAL: Opcode = extended(0x7c);
pub const VPMOVDW: Opcode = Opcode::new(Prefix::XF3, 2, 0x33);
pub const VPMOVM2D: Opcode = Opcode::new(Prefix::XF3, 2, 0x38);
pub const VPMOVM2Q: Opcode = VPMOVM2D.wide();
pub const VPMOVD2M: Opcode = Opcode::new(Prefix::XF3, 2, 0x39);

/// The instruction that computes `op` from `a` in a register and `b` anywhere.
pub fn binary(op: VectorOp) -> Option<Opcode> {
    use VectorOp::*;
    Some(match op {
        Add => integer(0xfe),
        Sub => integer(0xfa),
        Mul => extended(0x40),
        And | MaskAnd => integer(0xdb),
        Or | MaskOr => integer(0xeb),
        Xor | MaskXor => VPXOR,
        Left => extended(0x47),
        Right => extended(0x45),
        RightSigned => extended(0x46),
        UnsignedMin => extended(0x3b),
        UnsignedMax => extended(0x3f),
        SignedMin => extended(0x39),
        SignedMax => extended(0x3d),
        FloatAdd => single(0x58),
        FloatSub => single(0x5c),
        FloatMul => single(0x59),
        FloatDiv => single(0x5e),
        FloatMin => single(0x5d),
        FloatMax => single(0x5f),
        Add16 => integer(0xfd),
        Sub16 => integer(0xf9),
        SaturatingSub16 => integer(0xd9),
        Mul16 => integer(0xd5),
        MulHigh16 => integer(0xe4),
        MulRound16 => extended(0x0b),
        Dot16 => integer(0xf5),
        Add64 => double(0xd4),
        Sub64 => double(0xfb),
        MulWide => double(0xf4),
        DoubleAdd => double(0x58),
        DoubleSub => double(0x5c),
        DoubleMul => double(0x59),
        DoubleDiv => double(0x5e),
        DoubleMin => double(0x5d),
        DoubleMax => double(0x5f),
        ShuffleBytes => extended(0x00),
        ZipLow => integer(0x62),
        ZipHigh => integer(0x6a),
        ZipLowPairs => double(0x6c),
        ZipHighPairs => double(0x6d),
        QuadOfTwo(pattern) => single(0xc6).with(pattern),
        _ => return None,
    })
}

/// The instruction that computes `op` from `a` anywhere.
pub fn unary(op: VectorOp) -> Option<Opcode> {
    /// The immediate asks for no exception when the result is inexact.
    fn rounded(opcode: Opcode, rounding: Rounding) -> Opcode {
        opcode.with(match rounding {
            Rounding::Nearest => 8,
            Rounding::Down => 9,
            Rounding::Up => 10,
            Rounding::Truncate => 11,
        })
    }
    use VectorOp::*;
    Some(match op {
        Sqrt => single(0x51),
        Round(rounding) => rounded(with_immediate(0x08), rounding),
        FloatToSigned => Opcode::new(Prefix::XF3, 1, 0x5b),
        RoundToSigned => integer(0x5b),
        SignedToFloat => single(0x5b),
        DoubleSqrt => double(0x51),
        DoubleRound(rounding) => rounded(with_immediate(0x09).wide_in_evex(), rounding),
        NarrowDoubles => double(0x5a),
        Quad(pattern) => with_immediate(0x04).with(pattern),
        _ => return None,
    })
}

/// The instruction for a shift by a constant, and the number that extends its opcode.
pub fn shift(op: VectorOp) -> Option<(Opcode, u8)> {
    use VectorOp::*;
    Some(match op {
        LeftBy(distance) => (integer(0x72).with(distance), 6),
        RightBy(distance) => (integer(0x72).with(distance), 2),
        RightSignedBy(distance) => (integer(0x72).with(distance), 4),
        Left64By(distance) => (double(0x73).with(distance), 6),
        Right64By(distance) => (double(0x73).with(distance), 2),
        _ => return None,
    })
}

/// The instruction for a comparison of lanes or of pairs. That for `SignedLess` tests for greater.
pub fn comparison(comparison: Comparison, of_pairs: bool) -> Opcode {
    let float = if of_pairs { double(0xc2) } else { single(0xc2) };
    match (comparison, of_pairs) {
        (Comparison::Equal, false) => integer(0x76),
        (Comparison::Equal, true) => extended(0x29).wide_in_evex(),
        (Comparison::SignedLess, false) => integer(0x66),
        (Comparison::SignedLess, true) => extended(0x37).wide_in_evex(),
        // Only with EVEX.
        (Comparison::UnsignedLess, _) => with_immediate(0x1e).with(1),
        (Comparison::FloatEqual, _) => float.with(0),
        (Comparison::FloatLess, _) => float.with(0x11),
        (Comparison::FloatLessEqual, _) => float.with(0x12),
        (Comparison::Unordered, _) => float.with(3),
    }
}

/// Which operand of a fused multiply-add the result replaces, and which may be in memory.
#[derive(Clone, Copy)]
pub enum FusedForm {
    /// `result * memory + register`.
    FactorTimesMemory = 0x98,
    /// `result * register + memory`.
    FactorPlusMemory = 0xa8,
    /// `register * memory + result`.
    Term = 0xb8,
}

pub fn fused(op: VectorOp, form: FusedForm) -> Option<Opcode> {
    Some(match op {
        VectorOp::MulAdd => extended(form as u8),
        VectorOp::MulSub => extended(form as u8 + 2),
        VectorOp::NegMulAdd => extended(form as u8 + 4),
        VectorOp::DoubleMulAdd => extended(form as u8).wide(),
        _ => return None,
    })
}
