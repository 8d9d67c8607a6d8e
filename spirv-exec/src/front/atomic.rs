//! Atomic instructions.

use super::Lowering;
use super::module::{Id, Instruction};
use super::pointer::Address;
use crate::error::{Result, refuse, require};
use crate::ir::{Atomic, AtomicOp, AtomicTarget, Effect, Value};
use crate::ops::Alu;
use spirv::Op;

impl Lowering<'_> {
    pub fn lower_atomic(&mut self, instruction: &Instruction) -> Result<()> {
        let op = instruction.op;
        let operands = instruction.from(if op == Op::AtomicStore { 0 } else { 2 });
        let operand = |index: usize| operands.get(index).copied().unwrap_or(0);
        let accessed = if op == Op::AtomicStore { self.values.get(operand(3))?.ty } else { instruction.result_type() };
        let mut pointer = self.pointer_to(operand(0), accessed)?;
        let ty = self.types.get(pointer.pointee)?;
        let Some(scalar) = ty.scalar.filter(|scalar| scalar.bits == 32 * ty.words) else {
            refuse!("only 32- and 64-bit scalars have atomics")
        };
        if op != Op::AtomicLoad {
            pointer = self.writable(&pointer)?;
        }
        let update = match op {
            Op::AtomicLoad => AtomicOp::Load,
            Op::AtomicStore | Op::AtomicExchange => AtomicOp::Exchange,
            Op::AtomicCompareExchange | Op::AtomicCompareExchangeWeak => AtomicOp::CompareExchange,
            Op::AtomicIIncrement | Op::AtomicIAdd => AtomicOp::Combine(Alu::IAdd),
            Op::AtomicIDecrement | Op::AtomicISub => AtomicOp::Combine(Alu::ISub),
            Op::AtomicSMin => AtomicOp::Combine(Alu::SMin),
            Op::AtomicUMin => AtomicOp::Combine(Alu::UMin),
            Op::AtomicSMax => AtomicOp::Combine(Alu::SMax),
            Op::AtomicUMax => AtomicOp::Combine(Alu::UMax),
            Op::AtomicAnd => AtomicOp::Combine(Alu::And),
            Op::AtomicOr => AtomicOp::Combine(Alu::Or),
            Op::AtomicXor => AtomicOp::Combine(Alu::Xor),
            Op::AtomicFAddEXT => self.float_atomic(Alu::FAdd, scalar.bits),
            Op::AtomicFMinEXT => self.float_atomic(Alu::NMin, scalar.bits),
            Op::AtomicFMaxEXT => self.float_atomic(Alu::NMax, scalar.bits),
            _ => refuse!("the instruction is not supported"),
        };
        let none = [Value::ZERO; 2];
        let values = match (op, update) {
            (_, AtomicOp::Load) => [none; 2],
            (Op::AtomicIIncrement | Op::AtomicIDecrement, _) => [[self.builder.constant(1), Value::ZERO], none],
            (_, AtomicOp::CompareExchange) => [self.word_pair(operand(4))?, self.word_pair(operand(5))?],
            _ => [self.word_pair(operand(3))?, none],
        };
        let (target, address) = match pointer.info.address {
            Address::Texel(texel) => (AtomicTarget::Texel, texel),
            _ => {
                let target = if pointer.is_physical() { AtomicTarget::Physical } else { AtomicTarget::Buffer };
                (target, [pointer.base, pointer.offset, Value::ZERO, Value::ZERO, Value::ZERO])
            }
        };
        let (scope, mut semantics) = (self.scope(operand(1)), self.semantics(operand(2)));
        if update == AtomicOp::CompareExchange {
            semantics.0 |= self.semantics(operand(3)).0;
        }
        let atomic = Atomic { update, wide: scalar.is_wide(), target, scope, semantics };
        let old = self.builder.effect(Effect::Atomic(atomic), &[&address[..], values.as_flattened()].concat());
        if op == Op::AtomicStore { Ok(()) } else { self.define(instruction, &[old, old.result(1)][..scalar.words()]) }
    }

    fn word_pair(&mut self, id: Id) -> Result<[Value; 2]> {
        let words = self.words(id)?;
        require!((1..=2).contains(&words.len()), "%{id} is not a scalar");
        Ok([words[0], words.get(1).copied().unwrap_or(Value::ZERO)])
    }
}
