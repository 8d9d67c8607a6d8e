//! The target for AArch64: NEON as Armv8.0 has it, with 32 vectors of four lanes that hold the masks too.
//!
//! The virtual instructions are defined by what x86 does. `expand` makes up the difference from other operations, so
//! that constants are shared and leave loops. An operation that it has wrapped reaches the encoder as NEON's nearest
//! instruction.

mod assembler;
mod expand;
mod linkage;
mod memory;
mod opcodes;
mod registers;
mod scalar;
#[cfg(test)]
mod tests;
mod underflow;
mod vector;

use crate::build::{Builder, Target};
use crate::encoding::{Allocated, Encoder, Location, Needs, Physical, RegisterSet, Stubs};
use crate::function::Reg;
use crate::op::{Class, Condition, Load, Op, VectorOp};
use crate::sections::{Sections, Symbol};
use assembler::{Assembler, Test};
use memory::Place;
use registers::{BASES, register};

/// The only target of this architecture.
#[derive(Clone, Copy, Debug)]
pub struct Aarch64;

impl Target for Aarch64 {
    fn expand(&self, builder: &mut Builder, op: VectorOp, operands: [Reg; 3]) -> Option<Reg> {
        expand::expand(builder, op, operands)
    }

    fn flushes_before_rounding(&self) -> bool {
        true
    }
}

impl Encoder for Aarch64 {
    fn lanes(&self) -> usize {
        4
    }

    fn registers(&self, class: Class) -> RegisterSet {
        if class == Class::Scalar { registers::SCALARS } else { registers::VECTORS }
    }

    fn base(&self, base: Reg) -> Physical {
        BASES[base.index()]
    }

    fn needs(&self, op: Op) -> Needs {
        use VectorOp::*;
        match op {
            Op::Load(Load::Gather { .. }) => Needs { folds_constant: Some(1), ..Needs::default() },
            Op::Vector(LaneAt) => Needs { in_memory: Some(0), ..Needs::default() },
            Op::Vector(Select) => Needs { overwrites_operand: true, ..Needs::default() },
            Op::Vector(MulAdd | NegMulAdd | DoubleMulAdd) => Needs { accumulator: Some(2), ..Needs::default() },
            _ => Needs::default(),
        }
    }

    fn accepts(&self, op: Op, index: usize, location: Location) -> bool {
        match (op, location) {
            (Op::Vector(VectorOp::Broadcast | VectorOp::Lane(_)), Location::Memory(..) | Location::Word(..)) => true,
            (Op::Scalar(op), Location::Immediate(value)) => index == 1 && scalar::takes_immediate(op, value),
            (Op::Branch(condition), Location::Immediate(value)) => {
                index == 1 && scalar::compares_with_immediate(condition, value)
            }
            _ => false,
        }
    }

    fn launcher(&self, code: &mut Sections, stubs: Stubs) {
        Assembler(code).launcher(stubs);
    }

    fn call_stub(&self, code: &mut Sections) {
        Assembler(code).call_stub();
    }

    fn encode(&self, code: &mut Sections, instruction: &Allocated, stubs: Stubs) {
        let mut code = Assembler(code);
        match instruction.op {
            Op::Vector(op) => code.vector_op(op, instruction),
            Op::Scalar(op) => code.scalar_op(op, instruction),
            Op::Load(load) => code.load_memory(load, instruction),
            Op::Store(store) => code.store_memory(store, instruction),
            Op::Prefetch => code.prefetch(Place::of(instruction)),
            Op::Call(number) => code.call(number, stubs),
            Op::Suspend => code.suspend(),
            Op::Fence => code.word(opcodes::DMB_ISH),
            Op::EarlyFlush => code.underflow_flag(instruction.result),
            Op::Copy | Op::Branch(_) => unreachable!("the allocator has its own way for {:?}", instruction.op),
        }
    }

    fn load(&self, code: &mut Sections, to: Physical, from: Location) {
        Assembler(code).load(to, from);
    }

    fn spill(&self, code: &mut Sections, offset: i32, from: Physical) {
        Assembler(code).store_register(Place::at(self.base(Reg::STATE), offset), from);
    }

    fn branch(&self, code: &mut Sections, test: &Allocated, wanted: bool, to: Symbol) {
        let (mut code, [a, b, ..]) = (Assembler(code), test.operands);
        let Op::Branch(condition) = test.op else { unreachable!("{:?} is no branch", test.op) };
        let holds = match condition {
            Condition::AnyInBoth | Condition::AnyInFirstOnly => code.test_masks(condition, register(a), register(b)),
            Condition::Equal if b == Location::Immediate(0) => Test::Zero(register(a)),
            _ => Test::Flags(code.compare(condition, register(a), b)),
        };
        code.jump_if(if wanted { holds } else { holds.inverse() }, to);
    }

    fn jump(&self, code: &mut Sections, to: Symbol) {
        Assembler(code).referring(opcodes::B, to);
    }

    fn leave(&self, code: &mut Sections) {
        Assembler(code).word(opcodes::RET);
    }

    fn align_loop(&self, code: &mut Sections) {
        Assembler(code).align(16);
    }

    fn short_reach(&self) -> usize {
        assembler::SHORT_REACH
    }

    fn patch(&self, reference: &mut [u8], distance: i32) {
        assembler::patch(reference, distance);
    }
}
