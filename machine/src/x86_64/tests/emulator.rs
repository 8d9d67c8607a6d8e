//! Runs decoded instructions on general registers, and those that only move parts of vectors, as Intel defines them.

use super::cases::{CONSTANT, bases};
use super::decoding::SYMBOL;
use crate::encoding::{Encoder, Location, Physical};
use crate::op::Class;
use crate::x86_64::X86;
use iced_x86::{ConditionCode, FlowControl, Instruction, Mnemonic, OpKind, Register};
use std::collections::BTreeMap;

/// The contents of any register.
type Bytes = [u8; 64];

const STACK: u64 = 0x7fff_0000_0008;
/// By `Physical`: the general registers, the vectors, and the masks.
const REGISTERS: usize = 56;

#[derive(Clone)]
pub struct Call {
    pub to: u64,
    /// As the callee found it.
    pub cpu: Emulator,
}

/// What a call leads to, and so what it overwrites.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Callee {
    /// It keeps only the bases.
    Generated,
    SystemV,
    Windows,
}

#[derive(Clone, Copy)]
struct Flags {
    is_zero: bool,
    is_below: bool,
    is_less: bool,
}

#[derive(Clone)]
pub struct Emulator {
    target: X86,
    registers: [Bytes; REGISTERS],
    /// `None` after an instruction whose flags are not modelled.
    flags: Option<Flags>,
    /// All other memory holds noise.
    written: BTreeMap<u64, u8>,
    /// The address and size of each read.
    pub reads: Vec<(u64, usize)>,
    pub calls: Vec<Call>,
    pub callee: Callee,
    /// Where it has jumped to, outside the instructions.
    pub destination: Option<u64>,
}

fn noise(seed: u64) -> u8 {
    fastrand::Rng::with_seed(seed).u8(..)
}

fn padded(bytes: &[u8]) -> Bytes {
    let mut padded = [0; 64];
    padded[..bytes.len()].copy_from_slice(bytes);
    padded
}

fn low(bytes: Bytes) -> u64 {
    u64::from_le_bytes(*bytes.first_chunk().unwrap())
}

fn physical(register: Register) -> usize {
    register.full_register().number()
        + if register.is_gpr() {
            0
        } else if register.is_k() {
            48
        } else {
            16
        }
}

impl Emulator {
    pub fn new(target: X86) -> Emulator {
        static NOISE: std::sync::LazyLock<[Bytes; REGISTERS]> = std::sync::LazyLock::new(|| {
            std::array::from_fn(|register| std::array::from_fn(|byte| noise((64 * register + byte) as u64)))
        });
        let mut cpu = Emulator {
            target,
            registers: *NOISE,
            flags: None,
            written: BTreeMap::new(),
            reads: vec![],
            calls: vec![],
            callee: Callee::Generated,
            destination: None,
        };
        cpu.set(Register::RSP, STACK);
        cpu
    }

    pub fn get(&self, register: Register) -> u64 {
        low(padded(&self.registers[physical(register)][..register.size()]))
    }

    pub fn set(&mut self, register: Register, value: u64) {
        self.set_scalar(physical(register) as Physical, value);
    }

    pub fn set_scalar(&mut self, register: Physical, value: u64) {
        self.registers[usize::from(register)] = padded(&value.to_le_bytes());
    }

    pub fn at(&self, base: Physical, offset: i32) -> u64 {
        low(self.registers[usize::from(base)]).wrapping_add_signed(offset.into())
    }

    fn read(&self, address: u64, bytes: usize) -> Bytes {
        let byte = |address: u64| match address.wrapping_sub(SYMBOL) as usize {
            byte @ ..64 => CONSTANT[byte / 4].to_le_bytes()[byte % 4],
            _ => self.written.get(&address).copied().unwrap_or_else(|| noise(address)),
        };
        std::array::from_fn(|index| if index < bytes { byte(address.wrapping_add(index as u64)) } else { 0 })
    }

    pub fn number(&self, address: u64, bytes: usize) -> u64 {
        low(self.read(address, bytes))
    }

    pub fn write(&mut self, address: u64, bytes: &[u8]) {
        self.written.extend((address..).zip(bytes.iter().copied()));
    }

    /// What a location stands for.
    pub fn value(&self, class: Class, location: Location) -> Bytes {
        let size = match (class, self.target) {
            (Class::Scalar, _) => 8,
            (Class::Mask, X86::Avx512) => 2,
            _ => 4 * self.target.lanes(),
        };
        let bytes = match location {
            Location::None => [0; 64],
            Location::Register(physical) => self.registers[usize::from(physical)],
            Location::Memory(base, offset) => self.read(self.at(base, offset), size),
            Location::Word(base, offset) if class == Class::Scalar => self.read(self.at(base, offset), 4),
            Location::Word(base, offset) => padded(&self.read(self.at(base, offset), 4)[..4].repeat(16)),
            Location::Immediate(value) => padded(&value.to_le_bytes()),
            Location::Constant(_, words) => padded(words.map(u32::to_le_bytes).as_flattened()),
        };
        padded(&bytes[..size])
    }

    pub fn scalar(&self, location: Location) -> u64 {
        low(self.value(Class::Scalar, location))
    }

    pub fn vector(&self, location: Location) -> Vec<u32> {
        let bytes = self.value(Class::Vector, location);
        bytes.as_chunks().0[..self.target.lanes()].iter().copied().map(u32::from_le_bytes).collect()
    }

    /// Nothing but these registers, the scratch registers and the free part of the stack has changed.
    pub fn assert_keeps(&self, before: &Emulator, changed: &[Physical]) {
        for class in [Class::Scalar, Class::Vector, Class::Mask] {
            let all = simd::set_bits(self.target.registers(class)).map(|physical| physical as Physical);
            for location in all.filter(|physical| !changed.contains(physical)).map(Location::Register) {
                assert!(self.value(class, location) == before.value(class, location), "{location:?} has changed");
            }
        }
        assert_eq!(bases(self.target).map(|base| self.at(base, 0)), bases(self.target).map(|base| before.at(base, 0)));
        assert_eq!(self.get(Register::RSP), STACK);
        let outside_stack = self.written.iter().filter(|(address, _)| !(STACK - 4096..STACK).contains(address));
        assert!(outside_stack.eq(&before.written), "memory has changed");
    }

    /// The low 16 bytes of a vector register.
    pub fn xmm(&self, number: usize) -> [u8; 16] {
        *self.registers[physical(Register::XMM0) + number].first_chunk().unwrap()
    }

    /// How far below its start the stack has been written.
    pub fn stack_depth(&self) -> u64 {
        self.written.range(STACK / 2..STACK).next().map_or(0, |(lowest, _)| STACK - lowest)
    }

    /// Runs until the end, a return, or a jump to elsewhere.
    pub fn after(&self, code: &[Instruction]) -> Emulator {
        let (mut cpu, mut next) = (self.clone(), 0);
        while let Some(instruction) = code.get(next) {
            next += 1;
            match instruction.flow_control() {
                FlowControl::Return => break,
                FlowControl::ConditionalBranch if cpu.holds(instruction) => {
                    let to = instruction.near_branch64();
                    next = code.iter().position(|instruction| instruction.ip() == to).unwrap_or(code.len());
                    cpu.destination = (next == code.len()).then_some(to);
                }
                FlowControl::ConditionalBranch => {}
                FlowControl::IndirectCall => cpu.call(instruction),
                _ => cpu.execute(instruction),
            }
        }
        cpu
    }

    fn holds(&self, instruction: &Instruction) -> bool {
        let Flags { is_zero, is_below, is_less } = self.flags.expect("the flags are known");
        match instruction.condition_code() {
            ConditionCode::e => is_zero,
            ConditionCode::ne => !is_zero,
            ConditionCode::b => is_below,
            ConditionCode::ae => !is_below,
            ConditionCode::a => !is_below && !is_zero,
            ConditionCode::l => is_less,
            ConditionCode::ge => !is_less,
            ConditionCode::g => !is_less && !is_zero,
            other => unimplemented!("{other:?}"),
        }
    }

    /// The callee overwrites all that it may.
    fn call(&mut self, instruction: &Instruction) {
        let to = low(self.operand(instruction, 0));
        self.calls.push(Call { to, cpu: Emulator { calls: vec![], ..self.clone() } });
        let kept: &[Physical] = match self.callee {
            Callee::Generated => &bases(self.target),
            Callee::SystemV => &[3, 5, 12, 13, 14, 15],
            Callee::Windows => &[3, 5, 6, 7, 12, 13, 14, 15],
        };
        if self.callee == Callee::Windows {
            self.write(self.get(Register::RSP), &[0xee; 32]);
        }
        for register in (0..REGISTERS).filter(|&register| register != 4 && !kept.contains(&(register as Physical))) {
            self.registers[register] = [0xee; 64];
        }
        self.write(self.get(Register::RSP) - 256, &[0xee; 256]);
        self.flags = None;
    }

    fn address(&self, instruction: &Instruction, index: u32) -> u64 {
        instruction
            .virtual_address(index, 0, |register, _, _| Some(if register.is_gpr() { self.get(register) } else { 0 }))
            .unwrap()
    }

    fn size(instruction: &Instruction, index: u32) -> usize {
        match instruction.op_kind(index) {
            OpKind::Register => instruction.op_register(index).size(),
            OpKind::Memory => instruction.memory_size().size(),
            _ => 8,
        }
    }

    fn operand(&mut self, instruction: &Instruction, index: u32) -> Bytes {
        let size = Self::size(instruction, index);
        match instruction.op_kind(index) {
            OpKind::Register => padded(&self.registers[physical(instruction.op_register(index))][..size]),
            OpKind::Memory => {
                self.reads.push((self.address(instruction, index), size));
                self.read(self.address(instruction, index), size)
            }
            _ => padded(&instruction.immediate(index).to_le_bytes()),
        }
    }

    fn execute(&mut self, instruction: &Instruction) {
        assert!(instruction.op_mask() == Register::None && !instruction.is_broadcast());
        let mut operands = [[0; 64]; 4];
        (0..instruction.op_count()).for_each(|index| operands[index as usize] = self.operand(instruction, index));
        if instruction.rflags_modified() != 0 {
            self.flags = None;
        }
        let result = match instruction.mnemonic() {
            Mnemonic::Nop => None,
            Mnemonic::Vzeroupper => return self.registers[16..32].iter_mut().for_each(|vector| vector[16..].fill(0)),
            _ => moved(instruction, operands)
                .or_else(|| Some(padded(&self.computed(instruction, operands.map(low))?.to_le_bytes()))),
        };
        let Some(result) = result else { return };
        let result = &result[..Self::size(instruction, 0)];
        match instruction.op_kind(0) {
            OpKind::Memory => self.write(self.address(instruction, 0), result),
            _ => {
                assert!(result.len() >= 4, "a narrow write keeps the rest of its register");
                self.registers[physical(instruction.op_register(0))] = padded(result);
            }
        }
    }

    /// The new value of the first operand of an instruction on general registers.
    fn computed(&mut self, instruction: &Instruction, [a, b, c, _]: [u64; 4]) -> Option<u64> {
        use Mnemonic::*;
        let (bits, stack) = (8 * Self::size(instruction, 0) as u32, self.get(Register::RSP));
        let signed = |value: u64| (value << (64 - bits)).cast_signed() >> (64 - bits);
        let compared =
            |a: i64, b: i64| Flags { is_zero: a == b, is_below: a.cast_unsigned() < b.cast_unsigned(), is_less: a < b };
        let (shifted, distance) = if instruction.op_count() == 3 { (b, c as u32 % bits) } else { (a, b as u32 % bits) };
        match instruction.mnemonic() {
            Cmp => self.flags = Some(compared(signed(a), signed(b))),
            Test => self.flags = Some(compared(signed(a & b), 0)),
            Push => {
                self.write(stack - 8, &a.to_le_bytes());
                self.set(Register::RSP, stack - 8);
            }
            Pop => {
                self.set(Register::RSP, stack + 8);
                return Some(self.number(stack, 8));
            }
            Div => {
                assert_eq!(bits, 32);
                let dividend = self.get(Register::EDX) << 32 | self.get(Register::EAX);
                self.set(Register::RAX, u32::try_from(dividend / a).unwrap().into());
                self.set(Register::RDX, dividend % a);
            }
            Blsr => {
                let result = b & b.wrapping_sub(1);
                self.flags = Some(Flags { is_below: b == 0, ..compared(signed(result), 0) });
                return Some(result);
            }
            mnemonic => {
                return Some(match mnemonic {
                    Lea => self.address(instruction, 1),
                    Movsxd => i64::from(b as i32).cast_unsigned(),
                    Add => a.wrapping_add(b),
                    Sub => a.wrapping_sub(b),
                    And => a & b,
                    Or => a | b,
                    Xor => a ^ b,
                    Imul => b.wrapping_mul(if instruction.op_count() == 3 { c } else { a }),
                    Shl | Shlx => shifted << distance,
                    Shr | Shrx => shifted >> distance,
                    Sar | Sarx => (signed(shifted) >> distance).cast_unsigned(),
                    Tzcnt => b.trailing_zeros().min(bits).into(),
                    Cmove | Cmovne | Cmovb | Cmova | Cmovl | Cmovg => [a, b][usize::from(self.holds(instruction))],
                    _ => unimplemented!("{mnemonic:?}"),
                });
            }
        }
        None
    }
}

/// The new value of the first operand, if the instruction only moves bytes.
fn moved(instruction: &Instruction, [_, a, b, c]: [Bytes; 4]) -> Option<Bytes> {
    use Mnemonic::*;
    let inserted = |size: usize, place: u8| {
        let mut result = a;
        result[size * usize::from(place)..][..size].copy_from_slice(&b[..size]);
        result
    };
    Some(match instruction.mnemonic() {
        Mov | Vmovups => a,
        Kmovw => padded(&a[..2]),
        Vmovd => padded(&a[..4]),
        Vmovq => padded(&a[..8]),
        Vbroadcastss => padded(&a[..4].repeat(16)),
        Vbroadcastsd => padded(&a[..8].repeat(8)),
        Vpinsrb => inserted(1, c[0]),
        Vpinsrw => inserted(2, c[0]),
        Vpinsrd => inserted(4, c[0]),
        Vpextrd => padded(&a[4 * usize::from(b[0])..][..4]),
        Vextractf128 | Vextractf32x4 => padded(&a[16 * usize::from(b[0])..][..16]),
        Vmovhps => inserted(8, 1),
        Vinsertf128 | Vinsertf32x4 => inserted(16, c[0]),
        Vpblendd => std::array::from_fn(|byte| [&a, &b][usize::from(c[0] >> (byte / 4 % 8) & 1)][byte]),
        Vpxor | Vpxord => std::array::from_fn(|byte| a[byte] ^ b[byte]),
        _ => return None,
    })
}
