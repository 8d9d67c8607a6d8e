//! The instruction for each primitive, and the registers that have fixed jobs.

use super::assembler::*;
use crate::ops::Primitive;

pub const FRAME: General = RBX;
pub const SPILLS: General = RBP;
pub const ARGUMENTS: General = R12;
pub const ACTIVE: General = R13;
/// The vectors that have active lanes: see `entry::plans`.
pub const PLAN: General = R14;
pub const CONSTANTS: General = R15;
/// The mask register that no traced value takes.
pub const SCRATCH_MASK: u8 = 1;

/// A field of `Arguments`.
pub fn argument(offset: usize) -> Place {
    Place::Memory(ARGUMENTS, offset as i32)
}

const fn float(number: u8) -> Opcode {
    Opcode::new(0, 1, number)
}

const fn integer(number: u8) -> Opcode {
    Opcode::new(1, 1, number)
}

const fn extended(number: u8) -> Opcode {
    Opcode::new(1, 2, number)
}

const fn with_immediate(number: u8, immediate: u8) -> Opcode {
    Opcode::new(1, 3, number).with(immediate)
}

pub const VMOVUPS: Opcode = float(0x10);
pub const VMOVUPS_STORE: Opcode = float(0x11);
pub const VMOVMSKPS: Opcode = float(0x50);
pub const VBROADCASTSS: Opcode = extended(0x18);
pub const VPBROADCASTB: Opcode = extended(0x78);
pub const VMOVQ_FROM_GENERAL: Opcode = integer(0x6e).wide();
pub const VMOVQ_STORE: Opcode = integer(0xd6);
pub const VPCMPEQB: Opcode = integer(0x74);
pub const VPMOVMSKB: Opcode = integer(0xd7);
pub const VPBLENDMD: Opcode = extended(0x64);
pub const VBLENDVPS: Opcode = Opcode::new(1, 3, 0x4a);
pub const VCVTPS2PH: Opcode = with_immediate(0x1d, 0);
pub const VCVTPH2PS: Opcode = extended(0x13);
pub const VPMOVZXWD: Opcode = extended(0x33);
pub const VPMOVDW: Opcode = Opcode::new(2, 2, 0x33);
pub const VPACKUSDW: Opcode = extended(0x2b);
pub const VPERMQ: Opcode = Opcode::new(1, 3, 0x00).wide();
pub const VMOVD_TO_GENERAL: Opcode = integer(0x7e);
pub const VPTEST: Opcode = extended(0x17);
pub const VPTESTMD: Opcode = extended(0x27);
pub const VPERMD: Opcode = extended(0x36);
pub const VPERMT2D: Opcode = extended(0x7e);
pub const VPGATHERDD: Opcode = extended(0x90);
pub const VMOVD: Opcode = integer(0x6e);
pub const VMOVQ: Opcode = Opcode::new(2, 1, 0x7e);
pub const VMOVHPS: Opcode = float(0x16);
pub const VPINSRB: Opcode = Opcode::new(1, 3, 0x20);
pub const VPINSRW: Opcode = integer(0xc4);
pub const VPINSRD: Opcode = Opcode::new(1, 3, 0x22);
pub const VINSERT_QUAD: Opcode = Opcode::new(1, 3, 0x18);
pub const VPMOVM2Q: Opcode = Opcode::new(2, 2, 0x38).wide();
pub const KORTESTW: Opcode = float(0x98);
pub const KMOVW: Opcode = float(0x90);
pub const KMOVW_TO_GENERAL: Opcode = float(0x93);
pub const KMOVW_STORE: Opcode = float(0x91);

/// Which operand of a fused multiply-add the result replaces, and which may be in memory.
#[derive(Clone, Copy)]
pub enum Fused {
    /// `result * memory + register`.
    FactorTimesMemory = 0x98,
    /// `result * register + memory`.
    FactorPlusMemory = 0xa8,
    /// `register * memory + result`.
    Term = 0xb8,
}

pub fn fused(primitive: Primitive, form: Fused) -> Opcode {
    let signs = match primitive {
        Primitive::Fms => 2,
        Primitive::Fnma => 4,
        _ => 0,
    };
    extended(form as u8 + signs)
}

/// The instruction on AVX-512's mask registers.
pub fn on_masks(primitive: Primitive) -> Opcode {
    float(match primitive {
        Primitive::MaskAnd => 0x41,
        Primitive::MaskOr => 0x45,
        Primitive::MaskXor => 0x47,
        _ => 0x44,
    })
}

/// The instruction for a primitive that takes just one. `SLt` tests for greater, so its operands must be swapped.
pub fn plain(primitive: Primitive) -> Opcode {
    use Primitive::*;
    match primitive {
        IAdd => integer(0xfe),
        ISub => integer(0xfa),
        IMul => extended(0x40),
        And | MaskAnd => integer(0xdb),
        Or | MaskOr => integer(0xeb),
        Xor | MaskXor => integer(0xef),
        Left => extended(0x47),
        Right => extended(0x45),
        RightSigned => extended(0x46),
        UMin => extended(0x3b),
        UMax => extended(0x3f),
        SMin => extended(0x39),
        SMax => extended(0x3d),
        FAdd => float(0x58),
        FSub => float(0x5c),
        FMul => float(0x59),
        FDiv => float(0x5e),
        FMin => float(0x5d),
        FMax => float(0x5f),
        FSqrt => float(0x51),
        FRound => with_immediate(0x08, 8),
        FFloor => with_immediate(0x08, 9),
        FCeil => with_immediate(0x08, 10),
        FTrunc => with_immediate(0x08, 11),
        ToSigned => Opcode::new(2, 1, 0x5b),
        SignedToFloat => float(0x5b),
        Quad(pattern) => with_immediate(0x04, pattern),
        IEq => integer(0x76),
        SLt => integer(0x66),
        ULt => with_immediate(0x1e, 1),
        FEq => float(0xc2).with(0),
        FLt => float(0xc2).with(0x11),
        FLe => float(0xc2).with(0x12),
        FUnordered => float(0xc2).with(3),
        RoundToInt => integer(0x5b),
        Add16 => integer(0xfd),
        SaturatingSub16 => integer(0xd9),
        Mul16 => integer(0xd5),
        MulRound16 => extended(0x0b),
        Dot16 => integer(0xf5),
        ShuffleBytes => extended(0x00),
        ZipLow => integer(0x62),
        ZipHigh => integer(0x6a),
        ZipLowPairs => integer(0x6c).wide(),
        ZipHighPairs => integer(0x6d).wide(),
        QuadOfTwo(pattern) => float(0xc6).with(pattern),
        Fma | Fms | Fnma | ToHalf | WidenHalf | Select | Not => unreachable!("{primitive:?} has its own sequence"),
    }
}

pub fn commutes(primitive: Primitive) -> bool {
    use Primitive::*;
    matches!(primitive, IAdd | IMul | And | Or | Xor | UMin | UMax | SMin | SMax | FAdd | FMul | IEq | FEq)
}

/// AVX-512 repeats a word from memory only for instructions on words.
pub fn takes_broadcast(primitive: Primitive) -> bool {
    use Primitive::*;
    !matches!(
        primitive,
        Add16 | SaturatingSub16 | Mul16 | MulRound16 | Dot16 | ShuffleBytes | ZipLowPairs | ZipHighPairs
    )
}

pub fn gives_mask(primitive: Primitive) -> bool {
    use Primitive::*;
    matches!(primitive, IEq | SLt | ULt | FEq | FLt | FLe | FUnordered | MaskAnd | MaskOr | MaskXor | Not)
}
