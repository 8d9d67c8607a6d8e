//! Operations on vectors and masks, and branches on masks.

use super::cases::{cases, expected};
use super::decoding::{decoded, encoded, listing, symbol};
use super::emulator::Emulator;
use super::{TARGETS, catalog};
use crate::encoding::{Allocated, Encoder, Location};
use crate::op::{Class, Comparison, Condition, Op, Rounding, VectorOp};
use crate::x86_64::X86;
use crate::x86_64::vector::is_fused;

fn all_cases(target: X86, op: VectorOp) -> Vec<Allocated<'static>> {
    let operands: Vec<_> = op.operands().iter().copied().map(Some).collect();
    cases(target, Op::Vector(op), &operands, op.result())
}

/// With bit 3, which suppresses the exception for an inexact result.
fn rounding_control(rounding: Rounding) -> u8 {
    8 | match rounding {
        Rounding::Nearest => 0b00,
        Rounding::Down => 0b01,
        Rounding::Up => 0b10,
        Rounding::Truncate => 0b11,
    }
}

/// `integers` and `floats` are the suffixes for the type of an element.
fn comparison(test: Comparison, result: &str, [integers, floats]: [&str; 2]) -> String {
    let [eq_oq, unord_q, lt_oq, le_oq] = [0x00, 0x03, 0x11, 0x12];
    match test {
        Comparison::Equal => format!("vpcmpeq{integers} {result} a b"),
        Comparison::SignedLess => format!("vpcmpgt{integers} {result} b a"),
        Comparison::UnsignedLess => format!("vpcmpu{integers} {result} a b 1"),
        Comparison::FloatEqual => format!("vcmp{floats} {result} a b {eq_oq}"),
        Comparison::FloatLess => format!("vcmp{floats} {result} a b {lt_oq}"),
        Comparison::FloatLessEqual => format!("vcmp{floats} {result} a b {le_oq}"),
        Comparison::Unordered => format!("vcmp{floats} {result} a b {unord_q}"),
    }
}

/// `None` for what the target expands, and for what the tests below cover.
fn template(target: X86, op: VectorOp, first: Location) -> Option<String> {
    use VectorOp::*;
    let (is_avx512, half) = (target == X86::Avx512, 16 * target.lanes());
    let either = |avx2: &str, avx512: &str| String::from(if is_avx512 { avx512 } else { avx2 });
    let (binary, unary) = (|name: &str| format!("{name} r a b"), |name: &str| format!("{name} r a"));
    Some(match op {
        ToMask | ToVector | MaskOfBits | Compare(Comparison::UnsignedLess) if !is_avx512 => return None,
        MulAdd | MulSub | NegMulAdd | DoubleMulAdd | Lane(_) | LaneAt => return None,
        Add => binary("vpaddd"),
        Sub => binary("vpsubd"),
        Mul => binary("vpmulld"),
        And => binary(&either("vpand", "vpandd")),
        AndNot => either("vpandn r b a", "vpandnd r b a"),
        Or => binary(&either("vpor", "vpord")),
        Xor => binary(&either("vpxor", "vpxord")),
        Left => binary("vpsllvd"),
        Right => binary("vpsrlvd"),
        RightSigned => binary("vpsravd"),
        LeftBy(distance) => format!("vpslld r a {distance}"),
        RightBy(distance) => format!("vpsrld r a {distance}"),
        RightSignedBy(distance) => format!("vpsrad r a {distance}"),
        UnsignedMin => binary("vpminud"),
        UnsignedMax => binary("vpmaxud"),
        SignedMin => binary("vpminsd"),
        SignedMax => binary("vpmaxsd"),
        FloatAdd => binary("vaddps"),
        FloatSub => binary("vsubps"),
        FloatMul => binary("vmulps"),
        FloatDiv => binary("vdivps"),
        FloatMin => binary("vminps"),
        FloatMax => binary("vmaxps"),
        Sqrt => unary("vsqrtps"),
        Round(rounding) => format!("{} r a {}", either("vroundps", "vrndscaleps"), rounding_control(rounding)),
        FloatToSigned => unary("vcvttps2dq"),
        RoundToSigned => unary("vcvtps2dq"),
        SignedToFloat => unary("vcvtdq2ps"),
        FloatToHalf => format!("vcvtps2ph r:{half} a 0; vpmovzxwd r r:{half}"),
        RoundToHalf => format!("vcvtps2ph r:{half} a 0; vcvtph2ps r r:{half}"),
        HalfToFloat if is_avx512 => format!("vpmovdw r:256 a; vcvtph2ps r r:{half}"),
        HalfToFloat => return None,
        WidenHalves => format!("vcvtph2ps r a:{half}"),
        Add16 => binary("vpaddw"),
        Sub16 => binary("vpsubw"),
        SaturatingSub16 => binary("vpsubusw"),
        Mul16 => binary("vpmullw"),
        MulHigh16 => binary("vpmulhuw"),
        MulRound16 => binary("vpmulhrsw"),
        Dot16 => binary("vpmaddwd"),
        Add64 => binary("vpaddq"),
        Sub64 => binary("vpsubq"),
        MulWide => binary("vpmuludq"),
        Left64By(distance) => format!("vpsllq r a {distance}"),
        Right64By(distance) => format!("vpsrlq r a {distance}"),
        DoubleAdd => binary("vaddpd"),
        DoubleSub => binary("vsubpd"),
        DoubleMul => binary("vmulpd"),
        DoubleDiv => binary("vdivpd"),
        DoubleMin => binary("vminpd"),
        DoubleMax => binary("vmaxpd"),
        DoubleSqrt => unary("vsqrtpd"),
        DoubleRound(rounding) => format!("{} r a {}", either("vroundpd", "vrndscalepd"), rounding_control(rounding)),
        Compare64(test) if is_avx512 => comparison(test, "k7", ["q", "pd"]) + "; vpmovm2q r k7",
        Compare64(test) => comparison(test, "r", ["q", "pd"]),
        WidenFloats => format!("vcvtps2pd r a:{half}"),
        NarrowDoubles => format!("vcvtpd2ps r:{half} a"),
        ShuffleBytes => binary("vpshufb"),
        ZipLow => binary("vpunpckldq"),
        ZipHigh => binary("vpunpckhdq"),
        ZipLowPairs => binary("vpunpcklqdq"),
        ZipHighPairs => binary("vpunpckhqdq"),
        Quad(pattern) => format!("vpermilps r a {pattern}"),
        QuadOfTwo(pattern) => format!("vshufps r a b {pattern}"),
        QuadAt(0) => "vmovups r:128 a:128".into(),
        QuadAt(quad) => format!("{} r:128 a {quad}", either("vextractf128", "vextractf32x4")),
        Permute => "vpermd r b a".into(),
        Blend(lanes) if is_avx512 => format!("mov eax {lanes}; kmovw k7 eax; vpblendmd r{{k7}} a b"),
        Blend(lanes) => format!("vpblendd r a b {}", lanes & 0xff),
        Select => either("vblendvps r c b a", "vpblendmd r{a} c b"),
        Compare(test) => comparison(test, "r", ["d", "ps"]),
        MaskAnd => either("vpand r a b", "kandw r b a"),
        MaskAndNot => either("vpandn r b a", "kandnw r b a"),
        MaskOr => either("vpor r a b", "korw r b a"),
        MaskXor => either("vpxor r a b", "kxorw r b a"),
        ToMask => unary("vpmovd2m"),
        ToVector => unary("vpmovm2d"),
        MaskOfBits => "kmovw r a:32".into(),
        BitsOfMask => either("vmovmskps r:32 a", "kmovw r:32 a"),
        Broadcast if matches!(first, Location::Register(_)) => {
            either("vmovd r:128 a:32; vbroadcastss r r:128", "vpbroadcastd r a:32")
        }
        Broadcast => "vbroadcastss r a:32".into(),
    })
}

#[test]
fn vector_operations_are_the_instructions_that_define_them() {
    for target in TARGETS {
        for op in catalog::vector_ops(target.lanes()) {
            for case in all_cases(target, op) {
                let Some(template) = template(target, op, case.operands[0]) else { break };
                assert_eq!(listing(&encoded(target, &case)), expected(target, &template, &case), "{case:?}");
            }
        }
    }
}

/// The digits of the name number its operands: two factors, and then the term.
#[test]
fn multiply_adds_take_a_form_that_has_their_factors_and_term() {
    for target in TARGETS {
        for op in catalog::vector_ops(target.lanes()).into_iter().filter(|&op| is_fused(op)) {
            let (name, suffix) = match op {
                VectorOp::MulAdd => ("vfmadd", "ps"),
                VectorOp::MulSub => ("vfmsub", "ps"),
                VectorOp::NegMulAdd => ("vfnmadd", "ps"),
                _ => ("vfmadd", "pd"),
            };
            for case in all_cases(target, op) {
                let is_result = |index: usize| case.operands[index] == Location::Register(case.result);
                let mut forms = vec![];
                for (index, x, y) in [(0, "a", "b"), (1, "b", "a")] {
                    let term_last = format!("{name}231{suffix} r {x} {y}");
                    if is_result(index) {
                        forms.extend([format!("{name}132{suffix} r c {y}"), format!("{name}213{suffix} r {y} c")]);
                    }
                    if is_result(2) {
                        forms.push(term_last);
                    } else if !is_result(0) && !is_result(1) {
                        let is_word = matches!(case.operands[2], Location::Word(..));
                        let load = if is_word { "vbroadcastss r c:32" } else { "vmovups r c" };
                        forms.push(format!("{load}; {term_last}"));
                    }
                }
                let actual = listing(&encoded(target, &case));
                assert!(forms.iter().any(|form| expected(target, form, &case) == actual), "{actual} for {case:?}");
            }
        }
    }
}

#[test]
fn a_lane_is_taken_from_wherever_its_vector_is() {
    for target in TARGETS {
        for lane in 0..target.lanes() {
            // The target expands `Lane` beyond the first quad.
            let ops = [VectorOp::LaneAt].into_iter().chain((lane < 4).then_some(VectorOp::Lane(lane as u8)));
            for case in ops.flat_map(|op| all_cases(target, op)) {
                let mut before = Emulator::new(target);
                if let Location::Register(index) = case.operands[1] {
                    before.set_scalar(index, 4 * lane as u64);
                }
                let after = before.after(&encoded(target, &case));
                assert_eq!(
                    after.scalar(Location::Register(case.result)),
                    before.vector(case.operands[0])[lane].into(),
                    "{case:?}"
                );
                after.assert_keeps(&before, &[case.result]);
            }
        }
    }
}

/// Both tests set ZF if `first & second` is zero, and CF if `!first & second` is.
#[test]
fn branches_on_masks_test_the_right_flag() {
    for target in TARGETS {
        let test = if target == X86::Avx512 { "ktestw" } else { "vtestps" };
        for (condition, jumps) in [(Condition::AnyInBoth, ["je", "jne"]), (Condition::AnyInFirstOnly, ["jb", "jae"])] {
            for case in cases(target, Op::Branch(condition), &[Some(Class::Mask); 2], Class::Scalar) {
                for (wanted, jump) in [false, true].into_iter().zip(jumps) {
                    let actual = listing(&decoded(target, |code| target.branch(code, &case, wanted, symbol())));
                    assert_eq!(actual, expected(target, &format!("{test} b a; {jump} symbol"), &case));
                }
            }
        }
    }
}
