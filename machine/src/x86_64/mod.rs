//! The targets for x86-64: AVX2 with FMA, F16C and BMI2, and AVX-512 F, BW, DQ and VL.

mod assembler;
mod convention;
mod linkage;
mod memory;
mod opcodes;
mod registers;
mod scalar;
#[cfg(test)]
mod tests;
mod vector;

pub use registers::X86;

use crate::build::{Builder, Target};
use crate::encoding::{Allocated, Encoder, Location, Needs, Physical, RegisterSet, Stubs};
use crate::function::Reg;
use crate::op::{Class, Comparison, Condition, Load, Op, Store, VectorOp};
use crate::sections::{Sections, Symbol};
use assembler::{Assembler, Operand};
use registers::{BASES, SCRATCH, Writer, register};
use scalar::Arithmetic;

impl Target for X86 {
    fn expand(&self, builder: &mut Builder, op: VectorOp, [a, b, _]: [Reg; 3]) -> Option<Reg> {
        use VectorOp::*;
        Some(match op {
            Lane(lane @ 4..) => {
                let quad = builder.vector(QuadAt(lane / 4), &[a]);
                builder.vector(Lane(lane % 4), &[quad])
            }
            _ if *self == X86::Avx512 => return None,
            ToMask | ToVector => a,
            MaskOfBits => {
                let (all, bits) = (builder.vector(Broadcast, &[a]), builder.constant(|lane| 1 << lane));
                let own = builder.vector(And, &[all, bits]);
                builder.vector(Compare(Comparison::Equal), &[own, bits])
            }
            Compare(Comparison::UnsignedLess) => {
                // `a <= b` is one instruction less than moving both to the signed range, and needs no constant.
                let (last, is_inverse) = match builder.known_splat(b) {
                    Some(limit @ 1..) => (builder.splat(limit - 1), false),
                    _ => (b, true),
                };
                let least = builder.vector(UnsignedMin, &[a, last]);
                let holds = builder.vector(Compare(Comparison::Equal), &[least, if is_inverse { b } else { a }]);
                let all = builder.mask(true);
                if is_inverse { builder.vector(MaskAndNot, &[all, holds]) } else { holds }
            }
            // The low halves go to the first quad and the high ones to the second, so both halves of a word share that.
            HalfToFloat => {
                let high_of = builder.made_by(a, RightBy(16));
                let bytes = builder.constant(|lane| [0x0504_0100, 0x0d0c_0908, 0x0706_0302, 0x0f0e_0b0a][lane % 4]);
                let order = builder.constant(|lane| [0, 1, 4, 5, 2, 3, 6, 7][lane]);
                let by_quads = builder.vector(ShuffleBytes, &[high_of.unwrap_or(a), bytes]);
                let packed = builder.vector(Permute, &[by_quads, order]);
                let own = builder.vector(QuadAt(high_of.is_some().into()), &[packed]);
                builder.vector(WidenHalves, &[own])
            }
            _ => return None,
        })
    }
}

impl X86 {
    fn writer(self, code: &mut Sections) -> Writer<'_> {
        Writer { target: self, code: Assembler(code) }
    }
}

impl Encoder for X86 {
    fn lanes(&self) -> usize {
        self.vector_bytes() as usize / 4
    }

    fn registers(&self, class: Class) -> RegisterSet {
        self.allocatable(class)
    }

    fn base(&self, base: Reg) -> Physical {
        BASES[base.index()]
    }

    fn needs(&self, op: Op) -> Needs {
        match op {
            Op::Load(Load::Gather { bytes, .. }) => {
                Needs { folds_constant: Some(1), temporaries: if bytes == 16 { 1 } else { 2 }, ..Needs::default() }
            }
            Op::Vector(VectorOp::LaneAt) => Needs { in_memory: Some(0), ..Needs::default() },
            Op::Vector(op) => Needs { overwrites_operand: vector::is_fused(op), ..Needs::default() },
            _ => Needs::default(),
        }
    }

    fn accepts(&self, op: Op, index: usize, location: Location) -> bool {
        match op {
            Op::Vector(op) => vector::accepts(*self, op, index, location),
            Op::Scalar(op) => scalar::accepts(op, index, location),
            Op::Store(Store::Scalar(4) | Store::Add) => index == 2 && matches!(location, Location::Immediate(_)),
            Op::Branch(Condition::AnyInBoth | Condition::AnyInFirstOnly) => {
                *self == X86::Avx2 && index == 0 && !matches!(location, Location::Word(..))
            }
            Op::Branch(condition) => index == 1 && scalar::fits(scalar::compared_size(condition), location),
            _ => false,
        }
    }

    fn launcher(&self, code: &mut Sections, stubs: Stubs) {
        self.writer(code).launcher(convention::NATIVE, stubs);
    }

    fn call_stub(&self, code: &mut Sections) {
        self.writer(code).call_stub(convention::NATIVE);
    }

    fn encode(&self, code: &mut Sections, instruction: &Allocated, stubs: Stubs) {
        let mut writer = self.writer(code);
        match instruction.op {
            Op::Vector(op) => writer.vector_op(op, instruction),
            Op::Scalar(op) => writer.scalar_op(op, instruction),
            Op::Load(load) => writer.load_memory(load, instruction),
            Op::Store(store) => writer.store_memory(store, instruction),
            Op::Prefetch => writer.code.general(4, &[0x0f, 0x18], 1, memory::address(instruction), &[]),
            Op::Call(number) => {
                writer.code.set(SCRATCH, number.into());
                writer.code.call(stubs.call);
            }
            Op::Suspend => writer.suspend(),
            // Plain loads and stores are ordered enough.
            Op::Fence => {}
            Op::EarlyFlush => writer.code.set(instruction.result, 0),
            Op::Copy | Op::Branch(_) => unreachable!("the allocator has its own way for {:?}", instruction.op),
        }
    }

    fn load(&self, code: &mut Sections, to: Physical, from: Location) {
        self.writer(code).load(to, from);
    }

    fn spill(&self, code: &mut Sections, offset: i32, from: Physical) {
        self.writer(code).store_register(Operand::at(self.base(Reg::STATE), offset), from);
    }

    fn branch(&self, code: &mut Sections, test: &Allocated, wanted: bool, to: Symbol) {
        let (mut writer, [a, b, ..]) = (self.writer(code), test.operands);
        let Op::Branch(condition) = test.op else { unreachable!("{:?} is no branch", test.op) };
        match condition {
            Condition::AnyInBoth | Condition::AnyInFirstOnly => writer.test_masks(a, b),
            _ => writer.arithmetic(Arithmetic::Compare, scalar::compared_size(condition), register(a), b),
        }
        writer.code.jump_if(scalar::flags_for(condition) ^ u8::from(!wanted), to);
    }

    fn jump(&self, code: &mut Sections, to: Symbol) {
        Assembler(code).jump(to);
    }

    fn leave(&self, code: &mut Sections) {
        Assembler(code).ret();
    }

    fn align_loop(&self, code: &mut Sections) {
        Assembler(code).align(16);
    }

    fn patch(&self, reference: &mut [u8], distance: i32) {
        let field = reference.first_chunk_mut().expect("a reference has four bytes");
        *field = (i32::from_le_bytes(*field) + distance).to_le_bytes();
    }
}
