//! Checks the classes of operands. Where masks are held in vectors a mix-up of the two does no harm, and so no run
//! shows it; on other targets it would name the wrong register.

use super::Builder;
use crate::function::Reg;
use crate::op::Class::{Mask, Scalar, Vector};
use crate::op::{Class, Load, Op, Store};

impl Builder {
    /// Panics unless the operands are those that the operation takes. Only the index of an address may be missing.
    pub(super) fn check_operands(&self, op: Op, operands: &[Reg]) {
        let classes: &[Class] = match op {
            Op::Vector(op) => op.operands(),
            Op::Scalar(op) => op.operands(),
            Op::Branch(condition) => condition.operands(),
            Op::Load(Load::Gather { .. }) => &[Scalar, Vector],
            Op::Load(_) | Op::Prefetch => &[Scalar, Scalar],
            Op::Store(Store::Scalar(_) | Store::Add) => &[Scalar, Scalar, Scalar],
            Op::Store(Store::Masked) => &[Scalar, Scalar, Vector, Mask],
            Op::Store(_) => &[Scalar, Scalar, Vector],
            Op::Copy | Op::Call(_) | Op::Suspend | Op::Fence | Op::EarlyFlush => return,
        };
        let has_address = matches!(op, Op::Load(_) | Op::Store(_) | Op::Prefetch);
        for (index, &class) in classes.iter().enumerate() {
            match operands.get(index).filter(|&&operand| operand != Reg::NONE) {
                Some(&operand) => self.check_class(op, operand, class),
                None => assert!(has_address && index == 1 && class == Scalar, "{op:?} lacks operand {index}"),
            }
        }
    }

    /// Panics unless the register is in the same kind of the CPU's registers as the class.
    pub(super) fn check_class(&self, op: Op, register: Reg, wanted: Class) {
        let class = self.class(register);
        let fits = class == wanted || self.target.registers(class) == self.target.registers(wanted);
        assert!(fits, "{op:?} has a {class:?} in place of a {wanted:?}");
    }
}
