//! Instructions with zero in the fields of their operands, by the names that Arm gives them.
//!
//! Those on general registers work on words unless they have [`WIDE`]. Those on vectors have four lanes of 32 bits
//! unless their name gives another arrangement.

use crate::op::{Comparison, Rounding, VectorOp};

pub type Opcode = u32;

/// Makes an instruction on general registers work on 64 bits.
pub const WIDE: Opcode = 1 << 31;
/// Makes an instruction on four lanes work on two of 64 bits.
pub const PAIRS: Opcode = 1 << 22;
/// Makes an instruction that widens or narrows work on the upper half of its narrow vector.
pub const UPPER: Opcode = 1 << 30;
/// Turns a store into the load of the same size.
pub const LOAD: Opcode = 1 << 22;

pub const ADD: Opcode = 0x0b00_0000;
pub const SUB: Opcode = 0x4b00_0000;
pub const SUBS: Opcode = 0x6b00_0000;
/// Adds a zero-extended word to 64 bits.
pub const ADD_UXTW: Opcode = 0x8b20_4000;
pub const AND: Opcode = 0x0a00_0000;
pub const ORR: Opcode = 0x2a00_0000;
pub const EOR: Opcode = 0x4a00_0000;
pub const ADD_IMMEDIATE: Opcode = 0x1100_0000;
pub const SUB_IMMEDIATE: Opcode = 0x5100_0000;
pub const SUBS_IMMEDIATE: Opcode = 0x7100_0000;
pub const AND_IMMEDIATE: Opcode = 0x1200_0000;
pub const ORR_IMMEDIATE: Opcode = 0x3200_0000;
pub const EOR_IMMEDIATE: Opcode = 0x5200_0000;
pub const MOVN: Opcode = 0x1280_0000;
pub const MOVZ: Opcode = 0x5280_0000;
pub const MOVK: Opcode = 0x7280_0000;
pub const MADD: Opcode = 0x1b00_0000;
pub const MUL: Opcode = 0x1b00_7c00;
pub const UDIV: Opcode = 0x1ac0_0800;
pub const LSLV: Opcode = 0x1ac0_2000;
pub const LSRV: Opcode = 0x1ac0_2400;
pub const ASRV: Opcode = 0x1ac0_2800;
pub const SBFM: Opcode = 0x1300_0000;
pub const UBFM: Opcode = 0x5300_0000;
pub const RBIT: Opcode = 0x5ac0_0000;
pub const CLZ: Opcode = 0x5ac0_1000;
pub const CSEL: Opcode = 0x1a80_0000;
pub const CSINC: Opcode = 0x1a80_0400;
pub const CSINV: Opcode = 0x5a80_0000;

pub const ADR: Opcode = 0x1000_0000;
pub const B: Opcode = 0x1400_0000;
pub const BL: Opcode = 0x9400_0000;
pub const B_COND: Opcode = 0x5400_0000;
pub const CBZ: Opcode = 0x3400_0000;
pub const CBNZ: Opcode = 0x3500_0000;
pub const BLR: Opcode = 0xd63f_0000;
pub const RET: Opcode = 0xd65f_03c0;
pub const NOP: Opcode = 0xd503_201f;
pub const MRS_FPSR: Opcode = 0xd53b_4420;
pub const DMB_ISH: Opcode = 0xd503_3bbf;

/// Of a byte of a general register, with an unscaled offset. All other single loads and stores derive from it.
pub const STURB: Opcode = 0x3800_0000;
pub const PRFUM: Opcode = 0xf880_0000;
pub const LDR_Q_LITERAL: Opcode = 0x9c00_0000;
pub const STP_X: Opcode = 0xa900_0000;
pub const STP_D: Opcode = 0x6d00_0000;
/// Of the first byte of a vector.
pub const ST1_LANE: Opcode = 0x0d00_0000;
pub const LD1R: Opcode = 0x4d40_c800;

pub const ADD_4S: Opcode = 0x4ea0_8400;
pub const SUB_4S: Opcode = 0x6ea0_8400;
pub const ADDP: Opcode = 0x4ea0_bc00;
pub const ADDV: Opcode = 0x4eb1_b800;
pub const UMAXP: Opcode = 0x6ea0_a400;
pub const AND_16B: Opcode = 0x4e20_1c00;
pub const BIC_16B: Opcode = 0x4e60_1c00;
pub const ORR_16B: Opcode = 0x4ea0_1c00;
pub const BSL: Opcode = 0x6e60_1c00;
pub const BIT: Opcode = 0x6ea0_1c00;
pub const BIF: Opcode = 0x6ee0_1c00;
pub const SHL: Opcode = 0x4f00_5400;
pub const USHR: Opcode = 0x6f00_0400;
pub const SSHR: Opcode = 0x4f00_0400;
pub const UMULL_4H: Opcode = 0x2e60_c000;
pub const SMULL_4H: Opcode = 0x0e60_c000;
pub const UMULL_2S: Opcode = 0x2ea0_c000;
pub const RSHRN_4H_BY_15: Opcode = 0x0f11_8c00;
pub const UXTL_8B: Opcode = 0x2f08_a400;
pub const UXTL_4H: Opcode = 0x2f10_a400;
pub const XTN_4H: Opcode = 0x0e61_2800;
pub const XTN_2S: Opcode = 0x0ea1_2800;

pub const FADD: Opcode = 0x4e20_d400;
pub const FSUB: Opcode = 0x4ea0_d400;
pub const FMUL: Opcode = 0x6e20_dc00;
pub const FDIV: Opcode = 0x6e20_fc00;
pub const FMAX: Opcode = 0x4e20_f400;
pub const FMLA: Opcode = 0x4e20_cc00;
pub const FMLS: Opcode = 0x4ea0_cc00;
pub const FSQRT: Opcode = 0x6ea1_f800;
pub const FCVTN_4H: Opcode = 0x0e21_6800;
pub const FCVTL_4H: Opcode = 0x0e21_7800;

pub const ZIP1: Opcode = 0x4e80_3800;
pub const ZIP2: Opcode = 0x4e80_7800;
pub const UZP1: Opcode = 0x4e80_1800;
pub const UZP2: Opcode = 0x4e80_5800;
pub const UZP2_8H: Opcode = 0x4e40_5800;
pub const TRN1: Opcode = 0x4e80_2800;
pub const TRN2: Opcode = 0x4e80_6800;
pub const EXT_BY_8: Opcode = 0x6e00_4000;
/// These two have the lane's number in bits 19 and 20.
pub const DUP_LANE: Opcode = 0x4e04_0400;
pub const UMOV: Opcode = 0x0e04_3c00;
pub const DUP_GENERAL: Opcode = 0x4e04_0c00;
/// Of the first pair, to a general register.
pub const FMOV_TO_X: Opcode = 0x9e66_0000;
pub const MOVI: Opcode = 0x4f00_0400;
pub const MOVI_16B: Opcode = 0x4f00_e400;
pub const MVNI: Opcode = 0x6f00_0400;

/// The operations that are one instruction on two vectors.
pub fn binary(op: VectorOp) -> Option<Opcode> {
    use VectorOp::*;
    Some(match op {
        Add => ADD_4S,
        Sub => SUB_4S,
        Mul => 0x4ea0_9c00,
        And | MaskAnd => AND_16B,
        AndNot | MaskAndNot => BIC_16B,
        Or | MaskOr => ORR_16B,
        Xor | MaskXor => 0x6e20_1c00,
        // `ushl` and `sshl`, which go right if the distance is negative.
        Left => 0x6ea0_4400,
        RightSigned => 0x4ea0_4400,
        UnsignedMin => 0x6ea0_6c00,
        UnsignedMax => 0x6ea0_6400,
        SignedMin => 0x4ea0_6c00,
        SignedMax => 0x4ea0_6400,
        FloatAdd => FADD,
        FloatSub => FSUB,
        FloatMul => FMUL,
        FloatDiv => FDIV,
        FloatMax => FMAX,
        Add16 => 0x4e60_8400,
        Sub16 => 0x6e60_8400,
        SaturatingSub16 => 0x6e60_2c00,
        Mul16 => 0x4e60_9c00,
        Add64 => ADD_4S | PAIRS,
        Sub64 => SUB_4S | PAIRS,
        DoubleAdd => FADD | PAIRS,
        DoubleSub => FSUB | PAIRS,
        DoubleMul => FMUL | PAIRS,
        DoubleDiv => FDIV | PAIRS,
        DoubleMax => FMAX | PAIRS,
        // `tbl`, which gives zero for any index from 16 up.
        ShuffleBytes => 0x4e00_0000,
        ZipLow => ZIP1,
        ZipHigh => ZIP2,
        ZipLowPairs => ZIP1 | PAIRS,
        ZipHighPairs => ZIP2 | PAIRS,
        VectorOp::EVEN_LANES => UZP1,
        VectorOp::ODD_LANES => UZP2,
        _ => return None,
    })
}

/// Likewise on one vector.
pub fn unary(op: VectorOp) -> Option<Opcode> {
    use VectorOp::*;
    let left = |bits: u32, distance: u8| (bits + u32::from(distance)) << 16;
    let right = |bits: u32, distance: u8| (2 * bits - u32::from(distance)) << 16;
    Some(match op {
        LeftBy(distance) => SHL | left(32, distance),
        Left64By(distance) => SHL | left(64, distance),
        RightBy(distance @ 1..) => USHR | right(32, distance),
        Right64By(distance @ 1..) => USHR | right(64, distance),
        RightSignedBy(distance @ 1..) => SSHR | right(32, distance),
        Sqrt => FSQRT,
        DoubleSqrt => FSQRT | PAIRS,
        Round(rounding) => frint(rounding),
        DoubleRound(rounding) => frint(rounding) | PAIRS,
        // `fcvtzs` and `fcvtns`, which saturate.
        FloatToSigned => 0x4ea1_b800,
        RoundToSigned => 0x4e21_a800,
        SignedToFloat => 0x4e21_d800,
        WidenHalves => FCVTL_4H,
        WidenFloats => FCVTL_4H | PAIRS,
        NarrowDoubles => FCVTN_4H | PAIRS,
        // `rev64`.
        Quad(0b10_11_00_01) => 0x4ea0_0800,
        Quad(pattern @ (0x00 | 0x55 | 0xaa | 0xff)) => DUP_LANE | u32::from(pattern & 3) << 19,
        _ => return None,
    })
}

/// The patterns of `VectorOp::Quad` that are an instruction with the same vector as both operands.
pub fn quad_by_itself(pattern: u8) -> Option<Opcode> {
    Some(match pattern {
        0b10_10_00_00 => TRN1,
        0b11_11_01_01 => TRN2,
        0b01_01_00_00 => ZIP1,
        0b11_11_10_10 => ZIP2,
        0b01_00_01_00 => ZIP1 | PAIRS,
        0b11_10_11_10 => ZIP2 | PAIRS,
        0b10_00_10_00 => UZP1,
        0b11_01_11_01 => UZP2,
        0b01_00_11_10 => EXT_BY_8,
        _ => return None,
    })
}

fn frint(rounding: Rounding) -> Opcode {
    match rounding {
        Rounding::Nearest => 0x4e21_8800,
        Rounding::Down => 0x4e21_9800,
        Rounding::Up => 0x4ea1_8800,
        Rounding::Truncate => 0x4ea1_9800,
    }
}

/// NEON tests for "greater", so the instruction takes `b` first.
pub fn reversed_comparison(comparison: Comparison) -> Opcode {
    match comparison {
        Comparison::Equal => 0x6ea0_8c00,
        Comparison::SignedLess => 0x4ea0_3400,
        Comparison::UnsignedLess => 0x6ea0_3400,
        Comparison::FloatEqual => 0x4e20_e400,
        Comparison::FloatLess => 0x6ea0_e400,
        Comparison::FloatLessEqual => 0x6e20_e400,
        Comparison::Unordered => unreachable!("it is expanded"),
    }
}
