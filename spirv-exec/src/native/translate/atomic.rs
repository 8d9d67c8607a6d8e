//! Atomics on workgroup memory. One worker owns it, so they are plain reads and writes, without a branch for each lane.

use super::Translator;
use super::kernels::Call;
use super::memory::{Located, Memory, Request, Source};
use super::values::Held;
use crate::ir::{Atomic, AtomicOp, AtomicTarget, Value, atomic};
use crate::native::layout::Extra;
use crate::ops::Alu;
use machine::{Address, Class, Load, Reg, ScalarOp, Store, VectorOp};

/// The operation, and the operand with which it changes nothing.
fn combination(update: AtomicOp) -> Option<(ScalarOp, u32)> {
    let AtomicOp::Combine(alu) = update else { return None };
    Some(match alu {
        Alu::IAdd => (ScalarOp::Add, 0),
        Alu::ISub => (ScalarOp::Sub, 0),
        Alu::And => (ScalarOp::And, u32::MAX),
        Alu::Or => (ScalarOp::Or, 0),
        Alu::Xor => (ScalarOp::Xor, 0),
        Alu::UMin => (ScalarOp::UnsignedMin, u32::MAX),
        Alu::UMax => (ScalarOp::UnsignedMax, 0),
        Alu::SMin => (ScalarOp::SignedMin, i32::MAX.cast_unsigned()),
        Alu::SMax => (ScalarOp::SignedMax, i32::MIN.cast_unsigned()),
        _ => return None,
    })
}

impl Translator<'_> {
    fn owned_memory(&mut self, handle: Value) -> Option<Memory> {
        self.constant_of(handle)?;
        let Source::Handle(memory) = self.source(false, handle)? else { return None };
        memory.is_owned.then_some(memory)
    }

    pub(super) fn atomic(&mut self, value: Value, Atomic { update, wide, target, .. }: Atomic) {
        let arguments = self.function.arguments(value);
        // A loop may poll it, and must not starve a suspended strip that holds the lock.
        if self.uses[value.index()] != 0 {
            self.keep_in_step();
        }
        let combination =
            combination(update).filter(|_| !wide && target == AtomicTarget::Buffer && !self.shader.modes.discards);
        let Some(((op, identity), memory)) =
            combination.and_then(|it| Some((it, self.owned_memory(arguments[atomic::HANDLE])?)))
        else {
            return self.suspend_for_kernel(value);
        };
        for part in 0..self.parts {
            let (lanes, otherwise, done) = (self.active[part], self.builder.label(), self.builder.label());
            let (offsets, maximum) = self.offsets(&arguments[atomic::OFFSET..][..1], part);
            let located =
                self.checked(memory, offsets, maximum, Request { part, lanes, constant: 0, bytes: 4, otherwise });
            let old = self.builder.variable(Class::Vector);
            if self.builder.is_used(otherwise) {
                let onward = self.builder.start_cold(otherwise);
                let results = self.call_kernel(value, Call { part: Some(part), lanes, extra: Extra::Nothing });
                self.builder.assign(old, results[0].vector);
                self.builder.jump(done);
                self.builder.end_aside(onward);
            }
            let (given, identity) = (self.vector(arguments[atomic::VALUE], part), self.builder.splat(identity));
            let operands = self.builder.vector(VectorOp::Select, &[lanes, given, identity]);
            let result = self.combine_lanes(op, located, operands, self.uses[value.index()] != 0);
            self.builder.assign(old, result);
            self.builder.bind(done);
            self.hold(value, part, Held::vector(old));
        }
    }

    /// Returns the old values, if they are wanted.
    fn combine_lanes(&mut self, op: ScalarOp, located: Located, operands: Reg, wants_old: bool) -> Reg {
        let olds = Address::new(
            Reg::STATE,
            if wants_old { self.builder.reserve(self.vector_bytes(), self.vector_bytes()) } else { 0 },
        );
        for lane in 0..self.lanes {
            let address = match located.pattern {
                Some(pattern) => located.address.plus(pattern[lane] as usize),
                None => Address { index: self.builder.lane(located.address.index, lane as u8), ..located.address },
            };
            let operand = self.builder.lane(operands, lane as u8);
            if op == ScalarOp::Add && !wants_old {
                self.builder.store(Store::Add, address, &[operand]);
                continue;
            }
            let old = self.builder.load(Load::Scalar(4), address);
            let new = self.builder.scalar(op, &[old, operand]);
            self.builder.store(Store::Scalar(4), address, &[new]);
            if wants_old {
                self.builder.store(Store::Scalar(4), olds.plus(4 * lane), &[old]);
            }
        }
        if wants_old { self.builder.load(Load::Vector(4), olds) } else { self.builder.splat(0) }
    }
}
