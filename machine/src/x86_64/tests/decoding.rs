//! Turns what an encoder writes into instructions, and those into text.

use crate::encoding::{Allocated, Encoder, Stubs};
use crate::sections::{Section, Sections, Symbol};
use crate::x86_64::X86;
use iced_x86::{CpuidFeature, Decoder, DecoderOptions, Instruction, OpKind, Register};

/// The address of `symbol()`, which stands for every constant, label and stub.
pub const SYMBOL: u64 = 0x10_0000;

/// The first of any code.
pub fn symbol() -> Symbol {
    Sections::new().symbol()
}

pub fn stubs() -> Stubs {
    Stubs { start: symbol(), call: symbol() }
}

/// All that `simd::Level` requires of the CPU, and x86-64 itself.
fn has(target: X86, feature: CpuidFeature) -> bool {
    use CpuidFeature::*;
    matches!(feature, INTEL8086 | INTEL186 | INTEL386 | X64 | CMOV | MULTIBYTENOP | SSE)
        || matches!(feature, AVX | AVX2 | FMA | F16C | BMI1 | BMI2 | LZCNT | POPCNT)
        || matches!(feature, AVX512F | AVX512BW | AVX512DQ | AVX512VL) && target == X86::Avx512
}

/// Checks that every byte belongs to an instruction that the target has.
pub fn decoded(target: X86, write: impl FnOnce(&mut Sections)) -> Vec<Instruction> {
    let mut code = Sections::new();
    let symbol = code.symbol();
    write(&mut code);
    let length = code.bytes.len();
    code.switch_to(Section::Constants);
    code.bind(symbol);
    let (bytes, constants) = code.link(|reference, distance| target.patch(reference, distance));
    let bytes = &bytes[..length];
    let instructions: Vec<_> =
        Decoder::with_ip(64, bytes, SYMBOL - constants as u64, DecoderOptions::NONE).into_iter().collect();
    for instruction in &instructions {
        assert!(!instruction.is_invalid(), "{bytes:02x?} is invalid");
        let features = instruction.cpuid_features();
        assert!(features.iter().all(|&feature| has(target, feature)), "{} needs {features:?}", text(instruction));
    }
    instructions
}

pub fn encoded(target: X86, case: &Allocated) -> Vec<Instruction> {
    decoded(target, |code| target.encode(code, case, stubs()))
}

pub fn listing(instructions: &[Instruction]) -> String {
    instructions.iter().map(text).collect::<Vec<_>>().join("; ")
}

/// As in `vpaddd zmm1{k2} zmm3 m32bcst[r13+rax-4]`.
fn text(instruction: &Instruction) -> String {
    assert!(!instruction.zeroing_masking() && !instruction.suppress_all_exceptions());
    assert_eq!(instruction.rounding_control(), iced_x86::RoundingControl::None);
    assert!(!instruction.has_lock_prefix() && !instruction.has_rep_prefix() && !instruction.has_segment_prefix());
    let mut text = format!("{:?}", instruction.mnemonic());
    for index in 0..instruction.op_count() {
        text += &match instruction.op_kind(index) {
            OpKind::Register => format!(" {:?}", instruction.op_register(index)),
            OpKind::Memory => format!(" {}", memory(instruction)),
            OpKind::NearBranch64 => format!(" {}", place(instruction.near_branch64())),
            _ => format!(" {}", instruction.immediate(index).cast_signed()),
        };
        if index == 0 && instruction.op_mask() != Register::None {
            text += &format!("{{{:?}}}", instruction.op_mask());
        }
    }
    text.to_lowercase()
}

fn place(address: u64) -> &'static str {
    if address == SYMBOL { "symbol" } else { "local" }
}

fn memory(instruction: &Instruction) -> String {
    let (base, offset) = (instruction.memory_base(), instruction.memory_displacement64());
    assert_eq!(instruction.memory_index_scale(), 1);
    let address = match instruction.memory_index() {
        _ if base == Register::RIP => place(offset).into(),
        Register::None => format!("{base:?}{:+}", offset.cast_signed()),
        index => format!("{base:?}+{index:?}{:+}", offset.cast_signed()),
    };
    let broadcast = if instruction.is_broadcast() { "bcst" } else { "" };
    format!("m{}{broadcast}[{address}]", 8 * instruction.memory_size().size())
}
