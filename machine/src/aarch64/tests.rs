//! Checks the encodings against a disassembler, on any host. `tests/execution` runs them where the CPU can.

use super::Aarch64;
use super::assembler::{Assembler, SHORT_REACH, logical_immediate};
use super::opcodes::{AND_IMMEDIATE, WIDE};
use super::registers::{FIRST_VECTOR, SCALARS, VECTORS};
use crate::encoding::{Allocated, Encoder, Location, Physical, Stubs};
use crate::op::{Class, Comparison, Condition, Load, Op, Rounding, ScalarOp, Store, VectorOp};
use crate::sections::{Section, Sections, Symbol};
use crate::{Address, Builder, Reg, assemble};
use yaxpeax_arch::{Decoder, U8Reader};
use yaxpeax_arm::armv8::a64::InstDecoder;

fn disassemble(bytes: &[u8]) -> Vec<String> {
    let decode = |word: &[u8]| InstDecoder::default().decode(&mut U8Reader::new(word)).expect("a valid instruction");
    bytes.chunks(4).map(|word| decode(word).to_string()).collect()
}

/// What `write` adds to the hot section. Its symbol is `distance` bytes after the start.
fn listing(is_long: bool, distance: usize, write: impl FnOnce(&mut Sections, Symbol)) -> String {
    let mut code = Sections::new();
    code.is_long = is_long;
    let symbol = code.symbol();
    write(&mut code, symbol);
    let length = code.bytes.len();
    code.bytes.resize(distance.max(length), 0);
    code.switch_to(Section::Constants);
    code.bind(symbol);
    disassemble(&code.link(|reference, distance| Aarch64.patch(reference, distance)).0[..length]).join("; ")
}

fn physical(class: Class, number: u8) -> Physical {
    if class == Class::Scalar { number } else { FIRST_VECTOR + number }
}

const fn x(number: u8) -> Location<'static> {
    Location::Register(number)
}

const fn v(number: u8) -> Location<'static> {
    Location::Register(FIRST_VECTOR + number)
}

fn allocated<'a>(op: Op, result: Physical, given: &[Location<'a>], offset: i32) -> Allocated<'a> {
    let operands = std::array::from_fn(|index| given.get(index).copied().unwrap_or(Location::None));
    Allocated { op, result, operands, temporaries: [0; 2], offset }
}

fn encoded(op: Op, result: Physical, operands: &[Location], offset: i32) -> String {
    listing(false, 256, |code, symbol| {
        Aarch64.encode(code, &allocated(op, result, operands, offset), Stubs { start: symbol, call: symbol });
    })
}

/// Reports all that differ, and not only the first.
#[track_caller]
fn expect_all<'a>(pairs: impl IntoIterator<Item = (String, &'a str)>) {
    let wrong: Vec<_> = pairs.into_iter().filter(|(actual, expected)| actual != expected).collect();
    assert!(wrong.is_empty(), "each first should be its second: {wrong:#?}");
}

/// The result is register 1, and the operands are 2, 3 and 4.
fn vector_op(op: VectorOp) -> String {
    let operands: Vec<_> = op.operands().iter().zip(2..).map(|(&class, number)| x(physical(class, number))).collect();
    encoded(Op::Vector(op), physical(op.result(), 1), &operands, 0)
}

#[test]
fn operations_on_like_vectors_are_one_instruction() {
    use VectorOp::*;
    let names = |ops: &[VectorOp], names: &'static str| {
        assert_eq!(ops.len(), names.split(' ').count());
        ops.iter().copied().zip(names.split(' ')).collect::<Vec<_>>()
    };
    let roundings = [Rounding::Nearest, Rounding::Down, Rounding::Up, Rounding::Truncate];
    let groups = [
        ("4s", names(&[Add, Sub, Mul, Left, RightSigned], "add sub mul ushl sshl")),
        ("4s", names(&[UnsignedMin, UnsignedMax, SignedMin, SignedMax], "umin umax smin smax")),
        ("4s", names(&[FloatAdd, FloatSub, FloatMul, FloatDiv, FloatMax, Sqrt], "fadd fsub fmul fdiv fmax fsqrt")),
        ("4s", names(&[FloatToSigned, RoundToSigned, SignedToFloat], "fcvtzs fcvtns scvtf")),
        ("4s", names(&roundings.map(Round), "frintn frintm frintp frintz")),
        ("4s", names(&[ZipLow, ZipHigh, VectorOp::EVEN_LANES, VectorOp::ODD_LANES], "zip1 zip2 uzp1 uzp2")),
        (
            "16b",
            names(&[And, AndNot, Or, Xor, MaskAnd, MaskAndNot, MaskOr, MaskXor], "and bic orr eor and bic orr eor"),
        ),
        ("8h", names(&[Add16, Sub16, SaturatingSub16, Mul16], "add sub uqsub mul")),
        ("2d", names(&[Add64, Sub64, ZipLowPairs, ZipHighPairs], "add sub zip1 zip2")),
        ("2d", names(&[DoubleAdd, DoubleSub, DoubleMul, DoubleDiv, DoubleMax], "fadd fsub fmul fdiv fmax")),
        ("2d", names(&[DoubleSqrt], "fsqrt")),
        ("2d", names(&roundings.map(DoubleRound), "frintn frintm frintp frintz")),
    ];
    for (lanes, ops) in groups {
        for (op, name) in ops {
            let registers: Vec<_> = (1..=op.operands().len() + 1).map(|number| format!("v{number}.{lanes}")).collect();
            assert_eq!(vector_op(op), format!("{name} {}", registers.join(", ")));
        }
    }
}

#[test]
fn the_other_vector_operations_have_their_instructions() {
    use Comparison::*;
    use VectorOp::*;
    let cases = [
        (LeftBy(5), "shl v1.4s, v2.4s, #0x5"),
        (RightBy(31), "ushr v1.4s, v2.4s, #0x1f"),
        (RightSignedBy(1), "sshr v1.4s, v2.4s, #0x1"),
        (Left64By(63), "shl v1.2d, v2.2d, #0x3f"),
        (Right64By(32), "ushr v1.2d, v2.2d, #0x20"),
        (Compare(Equal), "cmeq v1.4s, v3.4s, v2.4s"),
        (Compare(SignedLess), "cmgt v1.4s, v3.4s, v2.4s"),
        (Compare(UnsignedLess), "cmhi v1.4s, v3.4s, v2.4s"),
        (Compare(FloatEqual), "fcmeq v1.4s, v3.4s, v2.4s"),
        (Compare(FloatLess), "fcmgt v1.4s, v3.4s, v2.4s"),
        (Compare(FloatLessEqual), "fcmge v1.4s, v3.4s, v2.4s"),
        (Compare64(SignedLess), "cmgt v1.2d, v3.2d, v2.2d"),
        (Compare64(FloatLess), "fcmgt v1.2d, v3.2d, v2.2d"),
        (WidenHalves, "fcvtl v1.4s, v2.4h"),
        (WidenFloats, "fcvtl v1.2d, v2.2s"),
        (NarrowDoubles, "fcvtn v1.2s, v2.2d"),
        (FloatToHalf, "fcvtn v31.4h, v2.4s; ushll v1.4s, v31.4h, #0x0"),
        (HalfToFloat, "xtn v31.4h, v2.4s; fcvtl v1.4s, v31.4h"),
        (RoundToHalf, "fcvtn v31.4h, v2.4s; fcvtl v1.4s, v31.4h"),
        (MulHigh16, "umull v31.4s, v2.4h, v3.4h; umull2 v1.4s, v2.8h, v3.8h; uzp2 v1.8h, v31.8h, v1.8h"),
        (Dot16, "smull v31.4s, v2.4h, v3.4h; smull2 v1.4s, v2.8h, v3.8h; addp v1.4s, v31.4s, v1.4s"),
        (
            MulRound16,
            "smull v31.4s, v2.4h, v3.4h; smull2 v1.4s, v2.8h, v3.8h; rshrn v31.4h, v31.4s, #0xf; \
             rshrn2 v31.8h, v1.4s, #0xf; mov v1.16b, v31.16b",
        ),
        (MulWide, "xtn v31.2s, v2.2d; xtn v1.2s, v3.2d; umull v1.2d, v31.2s, v1.2s"),
        (ShuffleBytes, "tbl v1.16b, {v2.16b}, v3.16b"),
        (Quad(0b10_10_10_10), "mov v1.4s, v2.s[2]"),
        (Quad(0b10_11_00_01), "rev64 v1.4s, v2.4s"),
        (Quad(0b01_00_11_10), "ext v1.16b, v2.16b, v2.16b, #0x8"),
        (Quad(0b10_10_00_00), "trn1 v1.4s, v2.4s, v2.4s"),
        (Quad(0b11_11_01_01), "trn2 v1.4s, v2.4s, v2.4s"),
        (Broadcast, "dup v1.4s, w2"),
        (Lane(3), "mov w1, v2.s[3]"),
        (BitsOfMask, "addv s31, v2.4s; mov w1, v31.s[0]"),
        (Select, "mov v1.16b, v2.16b; bsl v1.16b, v3.16b, v4.16b"),
        (MulAdd, "mov v1.16b, v4.16b; fmla v1.4s, v2.4s, v3.4s"),
        (NegMulAdd, "mov v1.16b, v4.16b; fmls v1.4s, v2.4s, v3.4s"),
        (DoubleMulAdd, "mov v1.16b, v4.16b; fmla v1.2d, v2.2d, v3.2d"),
    ];
    expect_all(cases.map(|(op, expected)| (vector_op(op), expected)));
}

#[test]
fn a_result_may_have_the_register_of_any_operand() {
    let into = |op, result| encoded(Op::Vector(op), FIRST_VECTOR + result, &[v(2), v(3), v(4)], 0);
    expect_all([
        (into(VectorOp::Select, 2), "bsl v2.16b, v3.16b, v4.16b"),
        (into(VectorOp::Select, 3), "bif v3.16b, v4.16b, v2.16b"),
        (into(VectorOp::Select, 4), "bit v4.16b, v3.16b, v2.16b"),
        (into(VectorOp::MulAdd, 4), "fmla v4.4s, v2.4s, v3.4s"),
        (into(VectorOp::MulAdd, 3), "mov v31.16b, v4.16b; fmla v31.4s, v2.4s, v3.4s; mov v3.16b, v31.16b"),
    ]);
}

#[test]
fn scalar_operations_have_their_instructions() {
    use ScalarOp::*;
    let plain = |op: ScalarOp| encoded(Op::Scalar(op), 1, &[x(2), x(3), x(4)][..op.operands().len()], 0);
    let with = |op: ScalarOp, value: u64| {
        assert!(Aarch64.accepts(Op::Scalar(op), 1, Location::Immediate(value)));
        encoded(Op::Scalar(op), 1, &[x(2), Location::Immediate(value)], 0)
    };
    let of_words = [Add, Sub, Mul, And, Or, Xor, Left, Right, RightSigned];
    for (op, name) in of_words.into_iter().zip("add sub mul and orr eor lsl lsr asr".split(' ')) {
        assert_eq!(plain(op), format!("{name} w1, w2, w3"));
    }
    let of_wholes = [Add64, Sub64, Mul64, And64, Or64, Left64, Right64];
    for (op, name) in of_wholes.into_iter().zip("add sub mul and orr lsl lsr".split(' ')) {
        assert_eq!(plain(op), format!("{name} x1, x2, x3"));
    }
    expect_all([
        (plain(UnsignedMin), "cmp w2, w3; csel w1, w2, w3, lo"),
        (plain(UnsignedMax), "cmp w2, w3; csel w1, w2, w3, hi"),
        (plain(SignedMin), "cmp w2, w3; csel w1, w2, w3, lt"),
        (plain(SignedMax), "cmp w2, w3; csel w1, w2, w3, gt"),
        (plain(Quotient), "cmp w3, #0x0; csinc w16, w3, wzr, ne; udiv w1, w2, w16"),
        (plain(TrailingZeros), "rbit x1, x2; clz x1, x1"),
        (plain(Select), "cmp w2, #0x0; csel x1, x3, x4, ne"),
        (plain(SignExtend64), "sxtw x1, w2"),
        (plain(Test(Condition::Equal)), "cmp x2, x3; csetm w1, eq"),
        (plain(Test(Condition::SignedLess)), "cmp w2, w3; csetm w1, lt"),
        (with(Test(Condition::UnsignedLess), 32), "cmp x2, #0x20; csetm w1, lo"),
        (with(Add, 0xffff_fffe), "sub w1, w2, #0x2"),
        (with(Add64, 0x5000), "add x1, x2, #0x5, lsl #12"),
        (with(Sub64, u64::MAX), "add x1, x2, #0x1"),
        (with(Xor, 0x8000_0001), "eor w1, w2, #0x80000001"),
        (with(Or64, 0x1111_1111_1111_1111), "orr x1, x2, #0x1111111111111111"),
        (with(Left, 35), "lsl w1, w2, #0x3"),
        (with(Left64, 35), "lsl x1, x2, #0x23"),
        (with(Right64, 65), "lsr x1, x2, #0x1"),
        (with(RightSigned, 31), "asr w1, w2, #0x1f"),
    ]);
}

#[test]
fn every_repeating_run_of_ones_is_a_logical_immediate_and_no_other_value() {
    let mut count = 0;
    for period in [2, 4, 8, 16, 32, 64] {
        for (ones, rotation) in (1..period).flat_map(|ones| (0..period).map(move |rotation| (ones, rotation))) {
            let run = (0..64).step_by(period).fold(0u64, |all, first| all | ((1 << ones) - 1) << first);
            let value = run.rotate_right(rotation as u32);
            let word = AND_IMMEDIATE | WIDE | logical_immediate(value, WIDE).unwrap();
            assert_eq!(disassemble(&word.to_le_bytes()), [format!("and x0, x0, #{value:#x}")]);
            count += 1;
        }
    }
    assert_eq!(count, 5334);
    for other in [0, u64::MAX, 5, 0x0001_0001_0001, 0x8000_0001, 0x0f0f_0f0f_0f0f_0f1f] {
        assert_eq!(logical_immediate(other, WIDE), None);
    }
}

#[test]
fn registers_are_set_in_few_instructions() {
    let scalar = |value| listing(false, 0, |code, _| Assembler(code).set(1, value));
    let vector = |is_long, distance, word: u32| {
        listing(is_long, distance, |code, symbol| {
            Aarch64.load(code, FIRST_VECTOR, Location::Constant(symbol, &[word; _]))
        })
    };
    expect_all([
        (scalar(0), "mov w1, #0x0"),
        (scalar(0xffff_fffe), "mov w1, #0xfffffffe"),
        (scalar(0x1234_5678), "mov w1, #0x5678; movk w1, #0x1234, lsl #16"),
        (scalar(0x0f0f_0f0f), "mov w1, #0xf0f0f0f"),
        (scalar(0xffff_1234_ffff_5678), "mov x1, #0xffffffffffff5678; movk x1, #0x1234, lsl #32"),
        (vector(false, 64, 0x8f8f_8f8f), "movi v0.16b, #0x8f"),
        (vector(false, 64, 0x0080_0000), "movi v0.4s, #0x80, lsl #16"),
        (vector(false, 64, 0x7fff_ffff), "mvni v0.4s, #0x80, lsl #24"),
        (vector(false, 64, 0x3f80_0000), "ldr q0, $+0x40"),
        (
            vector(true, 0x12_3440, 0x3f80_0000),
            "mov w16, #0x3440; movk w16, #0x12, lsl #16; adr x17, $-0x8; add x17, x17, x16; ldr q0, [x17]",
        ),
    ]);
}

#[test]
fn addresses_take_any_offset() {
    let load = |index, offset| encoded(Op::Load(Load::Vector(4)), FIRST_VECTOR + 1, &[x(2), index], offset);
    expect_all([
        (load(Location::None, 0xfff0), "ldr q1, [x2, #0xfff0]"),
        (load(Location::None, -4), "ldur q1, [x2, #-0x4]"),
        (load(Location::None, 0x104), "add x17, x2, #0x104; ldr q1, [x17]"),
        (load(Location::None, 0x1_0020), "add x17, x2, #0x10, lsl #12; ldr q1, [x17, #0x20]"),
        (load(Location::None, -0x1f00), "sub x17, x2, #0x2, lsl #12; ldr q1, [x17, #0x100]"),
        (load(Location::None, 0x2000_0010), "mov w16, #0x20000000; add x17, x2, x16; ldr q1, [x17, #0x10]"),
        (load(x(3), 0), "ldr q1, [x2, x3]"),
        (load(x(3), 16), "add x17, x2, x3; ldr q1, [x17, #0x10]"),
    ]);
}

#[test]
fn loads_and_stores_have_their_sizes() {
    let load = |load: Load, index| encoded(Op::Load(load), physical(load.result(), 1), &[x(2), index], 8);
    let plain = |kind| load(kind, Location::None);
    let store = |store, value| encoded(Op::Store(store), 0, &[x(2), Location::None, value, v(4)], 0);
    expect_all([
        (plain(Load::Scalar(1)), "ldrb w1, [x2, #0x8]"),
        (plain(Load::Scalar(2)), "ldrh w1, [x2, #0x8]"),
        (plain(Load::Scalar(4)), "ldr w1, [x2, #0x8]"),
        (plain(Load::Scalar(8)), "ldr x1, [x2, #0x8]"),
        (plain(Load::Splat), "add x17, x2, #0x8; ld1r {v1.4s}, [x17]"),
        (plain(Load::Vector(1)), "ldr s1, [x2, #0x8]; ushll v1.8h, v1.8b, #0x0; ushll v1.4s, v1.4h, #0x0"),
        (plain(Load::Vector(2)), "ldr d1, [x2, #0x8]; ushll v1.4s, v1.4h, #0x0"),
        (
            load(Load::Gather { bytes: 16, part: 2 }, v(3)),
            "add x17, x2, #0x8; mov w16, v3.s[2]; ldr q1, [x17, w16, uxtw]",
        ),
        (
            load(Load::Gather { bytes: 8, part: 1 }, v(1)),
            "add x17, x2, #0x8; mov v31.16b, v1.16b; mov w16, v31.s[2]; ldr d1, [x17, w16, uxtw]; \
             mov w16, v31.s[3]; add x16, x17, w16; ld1 {v1.d}[1], [x16]",
        ),
        (store(Store::Scalar(2), x(3)), "strh w3, [x2]"),
        (store(Store::Vector, v(3)), "str q3, [x2]"),
        (store(Store::Lane { lane: 0, bytes: 1 }, v(3)), "str b3, [x2]"),
        (store(Store::Lane { lane: 3, bytes: 1 }, v(3)), "st1 {v3.b}[12], [x2]"),
        (store(Store::Lane { lane: 1, bytes: 2 }, v(3)), "st1 {v3.h}[2], [x2]"),
        (store(Store::Lane { lane: 3, bytes: 4 }, v(3)), "st1 {v3.s}[3], [x2]"),
        (store(Store::Add, x(3)), "ldr w16, [x2]; add w16, w16, w3; str w16, [x2]"),
        (encoded(Op::Prefetch, 0, &[x(2)], 64), "prfm pldl1keep, [x2, #0x40]"),
        (encoded(Op::Fence, 0, &[], 0), "dmb ish"),
        (encoded(Op::EarlyFlush, 1, &[], 0), "mrs x1, s3_3_c4_c4_1; sbfx w1, w1, #0x3, #0x1"),
    ]);
    assert!(store(Store::Masked, v(3)).ends_with("mov w16, v4.s[3]; cbz x16, $+0x8; st1 {v3.s}[3], [x17]"));
}

#[test]
fn branches_reach_near_and_far() {
    let branch = |is_long, condition, operands: [Location; 2], wanted| {
        listing(is_long, if is_long { 2 * SHORT_REACH } else { 64 }, |code, symbol| {
            Aarch64.branch(code, &allocated(Op::Branch(condition), 0, &operands, 0), wanted, symbol);
        })
    };
    expect_all([
        (branch(false, Condition::Equal, [x(1), Location::Immediate(0)], true), "cbz x1, $+0x40"),
        (branch(false, Condition::UnsignedLess, [x(1), x(2)], false), "cmp x1, x2; b.hs $+0x3c"),
        (branch(true, Condition::SignedLess, [x(1), x(2)], true), "cmp w1, w2; b.ge $+0x8; b $+0x1ffff8"),
        (
            branch(false, Condition::AnyInFirstOnly, [v(1), v(2)], true),
            "bic v31.16b, v1.16b, v2.16b; umaxp v31.4s, v31.4s, v31.4s; fmov x16, d31; cbnz x16, $+0x34",
        ),
        (
            branch(true, Condition::AnyInBoth, [v(1), v(1)], false),
            "umaxp v31.4s, v1.4s, v1.4s; fmov x16, d31; cbnz x16, $+0x8; b $+0x1ffff4",
        ),
    ]);
}

#[test]
fn the_launcher_and_calls_keep_what_they_must_and_leave_x18_alone() {
    let launcher = listing(false, 256, |code, symbol| Aarch64.launcher(code, Stubs { start: symbol, call: symbol }));
    let general = ["x29, x30", "x19, x20", "x21, x22", "x23, x24", "x25, x26", "x27, x28"];
    for pair in general.into_iter().chain(["d8, d9", "d10, d11", "d12, d13", "d14, d15"]) {
        let (_, after) = launcher.split_once(&format!("stp {pair}, ")).expect(pair);
        let place = after.split(';').next().unwrap();
        assert!(after.contains(&format!("ldp {pair}, {place};")), "{pair} in {launcher}");
    }
    let stub = listing(false, 0, |code, _| Aarch64.call_stub(code));
    let (before, after) = stub.split_once("blr x16").unwrap();
    let is_lost = |physical: &usize| !(19..=28).contains(physical);
    for physical in simd::set_bits(SCALARS | VECTORS).filter(is_lost).chain([17, 30]) {
        let name = if physical < 32 { format!("x{physical}") } else { format!("q{}", physical - 32) };
        let place = before.split_once(&format!("str {name}, ")).expect(&name).1.split(';').next().unwrap();
        assert!(after.contains(&format!("ldr {name}, {place};")), "{name} in {stub}");
    }
    assert!(SCALARS >> 18 & 1 == 0 && !(launcher + &stub).contains("x18,"));
}

/// How many instructions multiply, in a function that stores what `build` makes of two loaded vectors.
fn products(build: impl FnOnce(&mut Builder, [Reg; 2]) -> Reg) -> usize {
    let mut builder = Builder::new(&Aarch64);
    let loaded = [0, 16].map(|offset| builder.load(Load::Vector(4), Address::new(Reg::SHARED, offset)));
    let result = build(&mut builder, loaded);
    builder.store(Store::Vector, Address::new(Reg::SHARED, 0), &[result]);
    let assembled = assemble(&Aarch64, builder.finish());
    let words = assembled.bytes[..assembled.constants].chunks(4).filter(|word| word != &[0; 4]);
    words.flat_map(disassemble).filter(|text| text.starts_with("fmul") || text.starts_with("fmla")).count()
}

#[test]
fn a_product_is_computed_twice_only_where_it_could_underflow_otherwise() {
    use VectorOp::*;
    let by = |factor: f32| products(|builder, [a, _]| builder.vector_with(FloatMul, a, factor.to_bits()));
    assert_eq!([by(1.5), by(0.5), by(1.0 - f32::EPSILON / 2.0), by(1.0 - f32::EPSILON)], [1, 1, 1, 2]);
    let plus = |term: f32| {
        products(|builder, [a, b]| {
            let term = builder.splat(term.to_bits());
            builder.vector(MulAdd, &[a, b, term])
        })
    };
    assert_eq!([plus(0.001), plus(0.0), plus(1e-30)], [1, 2, 2]);
    assert_eq!(products(|builder, operands| builder.vector(FloatMul, &operands)), 2);
    let of_whole = |builder: &mut Builder, [a, b]: [Reg; 2]| {
        let whole = builder.vector(SignedToFloat, &[a]);
        builder.vector(FloatMul, &[whole, b])
    };
    assert_eq!(products(of_whole), 1);
    let natively = |builder: &mut Builder, operands: [Reg; 2]| {
        builder.underflow_natively();
        builder.vector(FloatMul, &operands)
    };
    assert_eq!(products(natively), 1);
}
