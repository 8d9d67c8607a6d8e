//! Encodes the operations on vectors and masks that are left after `expand`.

use super::assembler::{Assembler, Test};
use super::memory::{Place, Transfer};
use super::opcodes::{self, *};
use super::registers::{ADDRESS, Number, SCRATCH, SCRATCH_VECTOR, number, register};
use crate::encoding::{Allocated, Location};
use crate::op::{Condition, VectorOp};

impl Assembler<'_> {
    pub fn vector_op(&mut self, op: VectorOp, instruction: &Allocated) {
        let (result, [a, b, c, _]) = (number(instruction.result), instruction.operands);
        match (op, a) {
            (VectorOp::Broadcast, Location::Memory(base, offset) | Location::Word(base, offset)) => {
                self.load_splat(result, Place::at(base, offset))
            }
            (VectorOp::Lane(lane), _) => self.lane(result, a, lane, None),
            (VectorOp::LaneAt, _) => self.lane(result, a, 0, Some(register(b))),
            _ => match op.operands().len() {
                1 => self.on_one(op, result, register(a)),
                2 => self.on_two(op, result, register(a), register(b)),
                _ => self.on_three(op, result, [a, b, c].map(register)),
            },
        }
    }

    fn on_one(&mut self, op: VectorOp, result: Number, a: Number) {
        use VectorOp::*;
        if let Some(opcode) = opcodes::unary(op) {
            return self.unary(opcode, result, a);
        }
        let mut in_two_steps = |first: Opcode, second: Opcode| {
            self.unary(first, SCRATCH_VECTOR, a);
            self.unary(second, result, SCRATCH_VECTOR);
        };
        match op {
            FloatToHalf => in_two_steps(FCVTN_4H, UXTL_4H),
            HalfToFloat => in_two_steps(XTN_4H, FCVTL_4H),
            RoundToHalf => in_two_steps(FCVTN_4H, FCVTL_4H),
            // Each lane has only its own bit left.
            BitsOfMask => in_two_steps(ADDV, UMOV),
            Broadcast => self.unary(DUP_GENERAL, result, a),
            Quad(pattern) => self.binary(quad_by_itself(pattern).expect("other patterns are expanded"), result, a, a),
            _ => unreachable!("{op:?} is folded or expanded"),
        }
    }

    fn on_two(&mut self, op: VectorOp, result: Number, a: Number, b: Number) {
        use VectorOp::*;
        match op {
            Compare(comparison) => self.binary(reversed_comparison(comparison), result, b, a),
            Compare64(comparison) => self.binary(reversed_comparison(comparison) | PAIRS, result, b, a),
            MulHigh16 => {
                self.products_of_halves(UMULL_4H, result, a, b);
                self.binary(UZP2_8H, result, SCRATCH_VECTOR, result);
            }
            // `sqrdmulh` saturates, and the operation wraps.
            MulRound16 => {
                self.products_of_halves(SMULL_4H, result, a, b);
                self.unary(RSHRN_4H_BY_15, SCRATCH_VECTOR, SCRATCH_VECTOR);
                self.unary(RSHRN_4H_BY_15 | UPPER, SCRATCH_VECTOR, result);
                self.copy_vector(result, SCRATCH_VECTOR);
            }
            Dot16 => {
                self.products_of_halves(SMULL_4H, result, a, b);
                self.binary(ADDP, result, SCRATCH_VECTOR, result);
            }
            MulWide => {
                self.unary(XTN_2S, SCRATCH_VECTOR, a);
                self.unary(XTN_2S, result, b);
                self.binary(UMULL_2S, result, SCRATCH_VECTOR, result);
            }
            _ => self.binary(opcodes::binary(op).unwrap_or_else(|| unreachable!("{op:?} is expanded")), result, a, b),
        }
    }

    /// The first four products of 16-bit numbers go to the scratch vector, and the last four to `upper`.
    fn products_of_halves(&mut self, opcode: Opcode, upper: Number, a: Number, b: Number) {
        self.binary(opcode, SCRATCH_VECTOR, a, b);
        self.binary(opcode | UPPER, upper, a, b);
    }

    /// These instructions overwrite one of their operands.
    fn on_three(&mut self, op: VectorOp, result: Number, [a, b, c]: [Number; 3]) {
        let (opcode, overwritten, [first, second]) = match op {
            VectorOp::Select if result == b => (BIF, b, [c, a]),
            VectorOp::Select if result == c => (BIT, c, [b, a]),
            VectorOp::Select => (BSL, a, [b, c]),
            VectorOp::MulAdd => (FMLA, c, [a, b]),
            VectorOp::NegMulAdd => (FMLS, c, [a, b]),
            VectorOp::DoubleMulAdd => (FMLA | PAIRS, c, [a, b]),
            _ => unreachable!("{op:?} is expanded"),
        };
        let would_lose_operand = result != overwritten && (result == first || result == second);
        let copy = if would_lose_operand { SCRATCH_VECTOR } else { result };
        self.copy_vector(copy, overwritten);
        self.binary(opcode, copy, first, second);
        self.copy_vector(result, copy);
    }

    /// `index` is in bytes, and only for a vector in memory.
    fn lane(&mut self, result: Number, vector: Location, lane: u8, index: Option<Number>) {
        let skipped = 4 * i64::from(lane);
        let place = match vector {
            Location::Memory(base, offset) => Place { base, index, offset: i64::from(offset) + skipped },
            Location::Word(base, offset) => Place::at(base, offset),
            Location::Constant(symbol, _) => {
                self.address_of_constant(symbol);
                Place { base: ADDRESS, index, offset: skipped }
            }
            _ => return self.extract_lane(result, register(vector), lane),
        };
        self.transfer(Transfer::scalar(4).load(), result, place);
    }

    /// Returns the test that passes if the condition holds.
    pub fn test_masks(&mut self, condition: Condition, mut a: Number, b: Number) -> Test {
        if condition == Condition::AnyInFirstOnly || a != b {
            self.binary(if condition == Condition::AnyInBoth { AND_16B } else { BIC_16B }, SCRATCH_VECTOR, a, b);
            a = SCRATCH_VECTOR;
        }
        self.binary(UMAXP, SCRATCH_VECTOR, a, a);
        self.unary(FMOV_TO_X, SCRATCH, SCRATCH_VECTOR);
        Test::NotZero(SCRATCH)
    }
}
