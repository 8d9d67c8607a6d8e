//! `DenormFlushToZero` and `RoundingModeRTZ`, against exact arithmetic on large integers.

use crate::common::*;
use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive, Zero};

const CASES: usize = 1024;
/// Exact numbers are held times two to this power, which makes every product of doubles whole.
const SCALE: i64 = 2200;

#[derive(Clone, Copy, PartialEq)]
struct Format {
    bits: u32,
    fraction_bits: u32,
}

const FORMATS: [Format; 3] = [
    Format { bits: 16, fraction_bits: 10 },
    Format { bits: 32, fraction_bits: 23 },
    Format { bits: 64, fraction_bits: 52 },
];

impl Format {
    fn sign(self) -> u64 {
        1 << (self.bits - 1)
    }

    fn infinity(self) -> u64 {
        self.sign() - (1 << self.fraction_bits)
    }

    /// The power of two, times `SCALE`, of the least denormal number.
    fn least(self) -> i64 {
        SCALE + 1 - (self.infinity() >> self.fraction_bits) as i64 / 2 - i64::from(self.fraction_bits)
    }

    fn flushed(self, bits: u64) -> u64 {
        if bits & self.infinity() == 0 { bits & self.sign() } else { bits }
    }

    fn exact(self, bits: u64) -> BigInt {
        let steps = ((bits & !self.sign()) >> self.fraction_bits).saturating_sub(1);
        let magnitude =
            BigInt::from((bits & !self.sign()) - (steps << self.fraction_bits)) << (self.least() + steps as i64);
        if bits & self.sign() == 0 { magnitude } else { -magnitude }
    }

    fn truncated(self, exact: &BigInt) -> u64 {
        let steps = (exact.bits() as i64 - 1 - i64::from(self.fraction_bits) - self.least()).max(0);
        let significand = (exact.abs() >> (self.least() + steps)).to_u128().unwrap();
        let magnitude = (significand + ((steps as u128) << self.fraction_bits)).min(u128::from(self.infinity() - 1));
        magnitude as u64 | if exact.is_negative() { self.sign() } else { 0 }
    }

    /// Finite and not zero, and often at either end of the range or near one.
    fn random(self, random: &mut fastrand::Rng) -> u64 {
        let (top, near) = ((self.infinity() >> self.fraction_bits) - 1, random.u64(..12));
        let exponent = [near / 4, top - near / 4, top / 2 - near, random.u64(..=top)][random.usize(..4)];
        let fraction = random.u64(1..1 << self.fraction_bits);
        (self.sign() * random.u64(..2)) | exponent << self.fraction_bits | fraction
    }
}

/// Each invocation has three 64-bit slots. `body` makes `%result`, of `result`, from `%a` and `%b`, which are of `operand`.
/// `%place` points to the third slot, which starts as `%a`.
fn run(gpu: &Gpu, modes: &str, [operand, result]: [&str; 2], body: &str, inputs: &[[u64; 2]]) -> Vec<u64> {
    let modes: String = modes.split(',').map(|mode| format!("OpExecutionMode %main {mode}\n")).collect();
    let source = format!(
        r#"OpCapability Shader OpCapability Float16 OpCapability Float64 OpCapability Int64
        OpCapability StorageBuffer16BitAccess OpCapability DenormPreserve OpCapability DenormFlushToZero
        OpCapability RoundingModeRTZ OpCapability AtomicFloat32AddEXT OpCapability AtomicFloat64AddEXT
        OpExtension "SPV_EXT_shader_atomic_float_add" %glsl = OpExtInstImport "GLSL.std.450"
        OpMemoryModel Logical GLSL450 OpEntryPoint GLCompute %main "main" %buffer %position
        OpExecutionMode %main LocalSize 64 1 1 {modes}
        OpDecorate %position BuiltIn GlobalInvocationId OpDecorate %buffer DescriptorSet 0 OpDecorate %buffer Binding 0
        OpDecorate %cases ArrayStride 24 OpDecorate %block Block OpMemberDecorate %block 0 Offset 0
        OpMemberDecorate %case 0 Offset 0 OpMemberDecorate %case 1 Offset 8 OpMemberDecorate %case 2 Offset 16
        %void = OpTypeVoid %signature = OpTypeFunction %void %i32 = OpTypeInt 32 0 %i64 = OpTypeInt 64 0
        %f16 = OpTypeFloat 16 %f32 = OpTypeFloat 32 %f64 = OpTypeFloat 64 %triple = OpTypeVector %i32 3
        %u0 = OpConstant %i32 0 %u1 = OpConstant %i32 1 %u2 = OpConstant %i32 2
        %tiny = OpSpecConstant %f64 1e-40 %narrowed = OpSpecConstantOp %f32 FConvert %tiny
        %case = OpTypeStruct %{operand} %{operand} %{result} %cases = OpTypeRuntimeArray %case %block = OpTypeStruct %cases
        %to_block = OpTypePointer StorageBuffer %block %buffer = OpVariable %to_block StorageBuffer
        %to_operand = OpTypePointer StorageBuffer %{operand} %to_result = OpTypePointer StorageBuffer %{result}
        %to_input = OpTypePointer Input %triple %position = OpVariable %to_input Input
        %main = OpFunction %void None %signature %entry = OpLabel
        %xyz = OpLoad %triple %position %id = OpCompositeExtract %i32 %xyz 0
        %first = OpAccessChain %to_operand %buffer %u0 %id %u0 %a = OpLoad %{operand} %first
        %second = OpAccessChain %to_operand %buffer %u0 %id %u1 %b = OpLoad %{operand} %second
        %place = OpAccessChain %to_result %buffer %u0 %id %u2
        {} OpStore %place %result OpReturn OpFunctionEnd"#,
        body.replace("%T", &format!("%{result}"))
    );
    let pipeline = gpu.compute(&Shader::assemble(vk::ShaderStageFlags::COMPUTE, &source));
    let buffer = gpu.buffer(&Vec::from_iter(inputs.iter().map(|&[a, b]| [a, b, a])));
    gpu.run(|commands| {
        commands.bind_with(pipeline, gpu.storage(&[buffer]));
        commands.dispatch(inputs.len() as u32 / 64, 1, 1);
    });
    let kept = u64::MAX >> (64 - result[1..].parse::<u32>().unwrap());
    buffer.read::<[u64; 3]>().iter().map(|slots| slots[2] & kept).collect()
}

type Operation = (&'static str, fn(BigInt, BigInt) -> BigInt);

const OPERATIONS: [Operation; 8] = [
    ("%result = OpFAdd %T %a %b", |a, b| a + b),
    ("%result = OpFSub %T %a %b", |a, b| a - b),
    ("%result = OpFMul %T %a %b", |a, b| a * b / (BigInt::from(1) << SCALE)),
    ("%result = OpFDiv %T %a %b", |a, b| (a << SCALE) / b),
    ("%result = OpFNegate %T %a", |a, _| -a),
    ("%result = OpExtInst %T %glsl FAbs %a", |a, _| a.abs()),
    ("%result = OpExtInst %T %glsl Fract %a", |a, _| &a - (&a >> SCALE << SCALE)),
    ("%old = OpAtomicFAddEXT %T %place %u1 %u0 %b %result = OpAtomicLoad %T %place %u1 %u0", |a, b| a + b),
];

/// The sign of an exact zero is not compared.
#[track_caller]
fn expect(format: Format, flushes: bool, found: u64, exact: &BigInt, what: std::fmt::Arguments) {
    let expected = if flushes { format.flushed(format.truncated(exact)) } else { format.truncated(exact) };
    let compared = if exact.is_zero() { !format.sign() } else { u64::MAX };
    assert!(found & compared == expected, "{what} gives {found:x}, not {expected:x}");
}

/// A width that flushes is tried alone, and beside another that keeps its denormals.
#[test]
fn arithmetic_rounds_toward_zero_with_and_without_denormals() {
    in_each_tier(|| {
        let (gpu, mut random) = (Gpu::unvalidated(), fastrand::Rng::with_seed(1));
        for format @ Format { bits, .. } in FORMATS {
            let (ty, other) = (format!("f{bits}"), if bits == 32 { 64 } else { 32 });
            let flush = format!("DenormFlushToZero {bits}");
            for denormals in
                [format!("DenormPreserve {bits}"), format!("{flush},DenormPreserve {other}"), flush.clone()]
            {
                let (flushes, modes) = (denormals.starts_with(&flush), format!("RoundingModeRTZ {bits},{denormals}"));
                let held = |bits| if flushes { format.flushed(bits) } else { bits };
                let inputs = Vec::from_iter((0..CASES).map(|_| [(); 2].map(|()| format.random(&mut random))));
                for (body, operation) in
                    OPERATIONS.into_iter().filter(|(body, _)| bits != 16 || !body.contains("Atomic"))
                {
                    for (&[a, b], found) in inputs.iter().zip(run(&gpu, &modes, [&ty; 2], body, &inputs)) {
                        let [x, y] = [a, b].map(|operand| format.exact(held(operand)));
                        if !(y.is_zero() && body.contains("FDiv")) {
                            expect(
                                format,
                                flushes,
                                found,
                                &operation(x, y),
                                format_args!("{modes}: {body} of {a:x}, {b:x}"),
                            );
                        }
                    }
                }
            }
        }
    });
}

#[test]
fn conversions_round_as_their_result_does() {
    in_each_tier(|| {
        let (gpu, mut random) = (Gpu::unvalidated(), fastrand::Rng::with_seed(2));
        for to in FORMATS {
            let (ty, modes) = (format!("f{}", to.bits), format!("RoundingModeRTZ {},DenormPreserve 64", to.bits));
            let check = |from: &str, op: &str, inputs: Vec<u64>, exact: &dyn Fn(u64) -> BigInt| {
                let (pairs, body) = (Vec::from_iter(inputs.iter().map(|&a| [a; 2])), format!("%result = {op} %T %a"));
                for (a, found) in inputs.into_iter().zip(run(&gpu, &modes, [from, &ty], &body, &pairs)) {
                    expect(to, false, found, &exact(a), format_args!("{op} of the {from} {a:x} to {ty}"));
                }
            };
            for from in FORMATS.into_iter().filter(|&from| from != to) {
                let inputs = (0..CASES).map(|_| from.random(&mut random)).collect();
                check(&format!("f{}", from.bits), "OpFConvert", inputs, &|a| from.exact(a));
            }
            for unused in [0, 32] {
                let from = format!("i{}", 64 - unused);
                let inputs = Vec::from_iter((0..CASES).map(|_| (random.i64(..) >> random.u32(..64)) as u64));
                let unsigned = |a: u64| BigInt::from(a << unused >> unused) << SCALE;
                let signed = |a: u64| BigInt::from((a as i64) << unused >> unused) << SCALE;
                check(&from, "OpConvertUToF", inputs.clone(), &unsigned);
                check(&from, "OpConvertSToF", inputs, &signed);
            }
        }
    });
}

#[test]
fn specialization_constants_are_flushed_too() {
    let body = "%result = OpCopyObject %T %narrowed";
    for (modes, expected) in [("DenormFlushToZero 32", 0), ("DenormPreserve 32", 1e-40f32.to_bits())] {
        assert_eq!(run(&Gpu::unvalidated(), modes, ["f32"; 2], body, &[[1; 2]; 64]), [u64::from(expected); 64]);
    }
}

#[test]
fn the_modes_of_other_widths_change_nothing() {
    in_each_tier(|| {
        let gpu = Gpu::unvalidated();
        let modes = "DenormPreserve 32,DenormFlushToZero 16,DenormFlushToZero 64,RoundingModeRTZ 16,RoundingModeRTZ 64";
        let inputs = [[1.0, 1e-7], [1e-40, 1e-41]].repeat(32);
        let bits = Vec::from_iter(inputs.iter().map(|pair| pair.map(|term: f32| u64::from(term.to_bits()))));
        let nearest = Vec::from_iter(inputs.iter().map(|[a, b]| u64::from((a + b).to_bits())));
        assert_eq!(run(&gpu, modes, ["f32"; 2], OPERATIONS[0].0, &bits), nearest);
    });
}
