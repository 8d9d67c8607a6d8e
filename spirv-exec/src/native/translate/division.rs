//! Division and remainder of 64-bit integers, which no vector unit has. All three ways are exact.

use super::Translator;
use super::pairs::{Pairs, UNITS, WORD};
use super::values::Held;
use crate::ir::Value;
use crate::ops::Alu;
use machine::{Class, Comparison, Condition, Reg, Rounding, VectorOp};

/// The quotient and the remainder of one vector.
type Results = [Reg; 2];

/// The last division, which is often followed by the remainder of the same numbers.
pub struct Division {
    block: u32,
    /// The dividend and the divisor of each vector, as unsigned numbers.
    operands: Vec<[Reg; 2]>,
    results: Vec<Results>,
}

impl Translator<'_> {
    pub(super) fn divide_wide(&mut self, value: Value, alu: Alu) {
        let (arguments, is_signed) = (self.function.arguments(value), matches!(alu, Alu::SDiv | Alu::SRem));
        let mut given = vec![];
        for part in self.parts_of(value) {
            let [dividends, divisors] = [0, 1].map(|index| self.wide(arguments[index], part));
            given.extend([0, 1].map(|half| [dividends[half], divisors[half]]));
        }
        given.truncate(if self.is_uniform(value) { 1 } else { usize::MAX });
        let mut pairs = Pairs(&mut self.builder);
        let unsigned = given
            .iter()
            .map(|operands| operands.map(|operand| if is_signed { pairs.magnitude(operand).0 } else { operand }));
        let unsigned = unsigned.collect();
        let results = self.divide_unsigned(unsigned);
        let mut pairs = Pairs(&mut self.builder);
        let finished: Vec<Reg> = given
            .iter()
            .zip(results)
            .map(|(&operands, results)| pairs.finish_division(alu, operands, results))
            .collect();
        for (part, vectors) in finished.chunks(2).enumerate() {
            self.hold(value, part, Held::wide([vectors[0], vectors[vectors.len() - 1]]));
        }
    }

    fn divide_unsigned(&mut self, operands: Vec<[Reg; 2]>) -> Vec<Results> {
        if let Some(last) =
            self.last_division.as_ref().filter(|last| last.block == self.block && last.operands == operands)
        {
            return last.results.clone();
        }
        let has_one_divisor = operands.iter().all(|&[_, divisor]| divisor == operands[0][1]);
        let results = match Pairs(&mut self.builder).known(operands[0][1]).filter(|_| has_one_divisor) {
            Some(divisor @ 2..) => {
                self.side_by_side(&operands, |pairs, dividend, _| pairs.divide_by_constant(dividend, divisor))
            }
            _ => self.divide_by_size(&operands),
        };
        self.last_division = Some(Division { block: self.block, operands, results: results.clone() });
        results
    }

    fn side_by_side(
        &mut self,
        operands: &[[Reg; 2]],
        divide: impl Fn(&mut Pairs, Reg, Reg) -> Results,
    ) -> Vec<Results> {
        let strand = |&[dividend, divisor]: &[Reg; 2]| {
            self.builder.start_strand();
            divide(&mut Pairs(&mut self.builder), dividend, divisor)
        };
        let results = operands.iter().map(strand).collect();
        self.builder.interleave();
        results
    }

    /// Most numbers, such as indices, are small enough for doubles to hold.
    fn divide_by_size(&mut self, operands: &[[Reg; 2]]) -> Vec<Results> {
        let builder = &mut self.builder;
        let any = operands
            .as_flattened()
            .iter()
            .fold(operands[0][0], |any, &operand| builder.vector(VectorOp::Or, &[any, operand]));
        let above = builder.vector(VectorOp::Right64By(f64::MANTISSA_DIGITS as u8 - 1), &[any]);
        let (all, is_small) = (builder.mask(true), builder.vector_with(VectorOp::Compare(Comparison::Equal), above, 0));
        let variables: Vec<Results> =
            operands.iter().map(|_| [(); 2].map(|()| builder.variable(Class::Vector))).collect();
        let [large, done] = [(); 2].map(|()| builder.label());
        builder.branch(Condition::AnyInFirstOnly, [all, is_small], true, large);
        for is_large in [false, true] {
            let results =
                self.side_by_side(
                    operands,
                    |pairs, a, b| if is_large { pairs.divide_large(a, b) } else { pairs.divide_small(a, b) },
                );
            for (&variable, &result) in variables.as_flattened().iter().zip(results.as_flattened()) {
                self.builder.assign(variable, result);
            }
            self.builder.jump(done);
            self.builder.bind(if is_large { done } else { large });
        }
        variables
    }
}

impl Pairs<'_> {
    /// Gives the result its sign, and its value for a divisor of zero.
    fn finish_division(&mut self, alu: Alu, [a, b]: [Reg; 2], [quotient, remainder]: Results) -> Reg {
        let result = match alu {
            Alu::UDiv => quotient,
            Alu::URem => remainder,
            _ => {
                let [is_negative, flips] = [a, b].map(|signed| self.magnitude(signed).1);
                let sign = if alu == Alu::SDiv { self.op(VectorOp::Xor, [is_negative, flips]) } else { is_negative };
                self.negated_if(if alu == Alu::SDiv { quotient } else { remainder }, sign)
            }
        };
        if self.known(b).is_some_and(|divisor| divisor != 0) {
            return result;
        }
        let zero = self.integer(0);
        let is_by_zero = self.op(VectorOp::Compare64(Comparison::Equal), [b, zero]);
        if alu == Alu::SDiv {
            self.select(is_by_zero, a, result)
        } else {
            self.op(VectorOp::AndNot, [result, is_by_zero])
        }
    }

    /// Both are below `UNITS`, so their quotient is too far from the next whole number to be rounded up to it.
    fn divide_small(&mut self, dividend: Reg, divisor: Reg) -> Results {
        use VectorOp::*;
        let [biased, divisor] = [dividend, divisor].map(|integer| self.with(Or, integer, UNITS));
        let [dividend, divisor] = [biased, divisor].map(|double| self.with(DoubleSub, double, UNITS));
        let exact = self.op(DoubleDiv, [dividend, divisor]);
        let (quotient, negated) = (self.op(DoubleRound(Rounding::Down), [exact]), self.with(Xor, divisor, -0.0));
        let results = [self.with(DoubleAdd, quotient, UNITS), self.op(DoubleMulAdd, [quotient, negated, biased])];
        results.map(|biased| self.with(Xor, biased, UNITS))
    }

    /// Multiplies by a reciprocal, of 64 bits if that is exact and else of 65 (Granlund and Montgomery).
    fn divide_by_constant(&mut self, dividend: Reg, divisor: u64) -> Results {
        use VectorOp::*;
        let bits = divisor.ilog2();
        let (scale, wide_divisor) = (1u128 << (64 + bits), u128::from(divisor));
        let reciprocal = scale.div_ceil(wide_divisor);
        let unshifted = if divisor.is_power_of_two() {
            dividend
        } else if reciprocal * wide_divisor - scale <= 1 << bits {
            let reciprocal = self.integer(reciprocal as u64);
            self.multiply_high(dividend, reciprocal)
        } else {
            // The top bit of the reciprocal takes an addition, which must not overflow.
            let reciprocal = self.integer(((((2 << bits) - wide_divisor) << 64) / wide_divisor + 1) as u64);
            let high = self.multiply_high(dividend, reciprocal);
            let rest = self.op(Sub64, [dividend, high]);
            let half = self.op(Right64By(1), [rest]);
            self.op(Add64, [high, half])
        };
        let (quotient, factor) = (self.op(Right64By(bits as u8), [unshifted]), self.integer(divisor));
        // The remainder of a narrow divisor needs only the low words.
        let is_narrow = divisor <= u32::MAX.into();
        let multiple = if is_narrow { self.op(MulWide, [quotient, factor]) } else { self.multiply(quotient, factor) };
        let (rest, kept) =
            (self.op(Sub64, [dividend, multiple]), self.integer(if is_narrow { u32::MAX.into() } else { u64::MAX }));
        [quotient, self.op(And, [rest, kept])]
    }

    /// Finds the quotient's high word first, and then the rest of it.
    fn divide_large(&mut self, dividend: Reg, divisor: Reg) -> Results {
        use VectorOp::*;
        // The reciprocal is low by more than all the roundings can add, so each estimate is short by one at most.
        let operands = [self.double(1.0 - 4.0 / UNITS), self.double_of(divisor, false)];
        let reciprocal = self.op(DoubleDiv, operands);
        let scaled = self.with(DoubleMul, reciprocal, 1.0 / WORD);
        let high = self.estimate(dividend, scaled);
        let product = self.op(MulWide, [high, divisor]);
        let product = self.op(Left64By(32), [product]);
        let rest = self.op(Sub64, [dividend, product]);

        let low = self.estimate(rest, reciprocal);
        let low = self.with(Xor, low, UNITS);
        let product = self.multiply(low, divisor);
        let rest = self.op(Sub64, [rest, product]);
        let high = self.op(Left64By(32), [high]);
        let quotient = self.op(Add64, [high, low]);

        let (is_exact, one) = (self.unsigned_less(rest, divisor), self.integer(1));
        let [missing, excess] = [one, divisor].map(|step| self.op(AndNot, [step, is_exact]));
        [self.op(Add64, [quotient, missing]), self.op(Sub64, [rest, excess])]
    }

    /// The product, rounded down, in the low bits of a double of the size `UNITS`.
    fn estimate(&mut self, integer: Reg, factor: Reg) -> Reg {
        let double = self.double_of(integer, false);
        let product = self.op(VectorOp::DoubleMul, [double, factor]);
        let floor = self.op(VectorOp::DoubleRound(Rounding::Down), [product]);
        self.with(VectorOp::DoubleAdd, floor, UNITS)
    }
}
