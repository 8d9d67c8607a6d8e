//! What an instruction on floats may assume, and which choices its result may depend on.
//!
//! Lowering sees through variables, branches and loops only as far as it has promoted, folded and unrolled them, and
//! that depends on the code around an expression. A *repeatable* instruction does not use what it sees in its
//! operands in any way that could move a bit.

use super::Lowering;
use super::module::{Instruction, role};
use super::types::Numeric;
use crate::error::Result;
use spirv::{Decoration, FPFastMathMode, Op};

impl Lowering<'_> {
    /// Sets the state under which `instruction` is lowered.
    pub fn note_exactness(&mut self, instruction: &Instruction) -> Result<()> {
        let (id, decorations) = (instruction.result(), &self.module.decorations);
        let own = decorations.find(id, Decoration::FPFastMathMode).map(FPFastMathMode::from_bits_retain);
        let fast_math = own.unwrap_or(self.default_fast_math);
        self.truncates = self.must_truncate(instruction);
        self.exact = self.truncates
            || !fast_math.contains(FPFastMathMode::ALLOW_CONTRACT)
            || decorations.has(id, Decoration::NoContraction);
        self.keeps_special_values = !fast_math
            .contains(FPFastMathMode::NSZ | FPFastMathMode::NOT_INF | FPFastMathMode::NOT_NAN)
            || own.is_none() && self.preserves_special_values(instruction);
        // Compilers put `NoContraction` on the plain sums and products of a precise expression, and on little else.
        let is_plain =
            matches!(instruction.op, Op::FAdd | Op::FSub | Op::FMul | Op::VectorTimesScalar | Op::MatrixTimesScalar);
        self.builder.repeatable =
            self.exact || decorations.has_invariant || decorations.has_no_contraction && !is_plain;
        let is_literal = |&operand: &u32| self.module.has_role(operand, role::CONSTANT);
        self.may_specialize = !self.builder.repeatable || instruction.operands.last().is_some_and(is_literal);
        self.spend(decorations.count(id))
    }

    /// `SignedZeroInfNanPreserve` covers the instruction's result; any width does if that is not made of floats.
    fn preserves_special_values(&self, instruction: &Instruction) -> bool {
        self.preserved_widths != 0 && {
            let scalar = self.types.get(instruction.result_type()).ok().and_then(|ty| ty.scalar);
            scalar.is_none_or(|scalar| scalar.numeric != Numeric::Float || self.preserved_widths & scalar.bits != 0)
        }
    }
}
