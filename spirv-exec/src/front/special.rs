//! Functions whose quick forms are loose about signed zeroes, infinities, NaN and denormal numbers, as Vulkan allows
//! by default. A shader that uses float controls to keep those gets the few more operations that it takes.

use super::Lowering;
use super::number::Number;
use crate::ir::Value;
use crate::ops::Alu;

/// Scaling by two to this power makes every denormal f32 normal. It is even, so that its square root is exact.
const LIFT: i32 = 24;
const LIFT_FACTOR: f64 = (1 << LIFT) as f64;

impl Lowering<'_> {
    pub fn is_nan(&mut self, x: Number) -> Value {
        let is_number = self.test(Alu::FEqual, x, x);
        self.builder.not(is_number)
    }

    /// `FMin`, `FMax`, `NMin` or `NMax`.
    pub fn extreme(&mut self, alu: Alu, x: Number, y: Number) -> Number {
        let least = matches!(alu, Alu::FMin | Alu::NMin);
        let is_number = !y.wide && self.builder.known(y.low).is_some_and(|bits| !f32::from_bits(bits).is_nan());
        let result = self.apply(if is_number { [Alu::FMax, Alu::FMin][usize::from(least)] } else { alu }, &[x, y]);
        if !self.keeps_special_values {
            return result;
        }
        // Equal numbers differ only if they count as zeroes, and then only the sign is to be chosen.
        let (equal, signs) =
            (self.test(Alu::FEqual, x, y), self.apply_to_bits(if least { Alu::Or } else { Alu::And }, x, y));
        let magnitude = self.magnitude(result);
        let signed = self.with_sign(magnitude, signs);
        self.pick(equal, signed, result)
    }

    /// Whether `x` is below `bound`.
    fn is_below(&mut self, x: Number, bound: f32) -> Value {
        let bound = self.real(x, bound.into());
        self.test(Alu::FLess, x, bound)
    }

    /// `x`, changed by an operation with a constant where `condition` holds.
    fn adjusted(&mut self, condition: Value, x: Number, alu: Alu, constant: f64) -> Number {
        let constant = self.real(x, constant);
        let changed = self.apply(alu, &[x, constant]);
        self.pick(condition, changed, x)
    }

    pub fn exp2(&mut self, x: Number) -> Number {
        if !self.requirements.denormals {
            return self.apply(Alu::Exp2, &[x]);
        }
        // `LIFT` alone would lose the results that round up to the least denormal number.
        let small = self.is_below(x, -126.0);
        let lifted = self.adjusted(small, x, Alu::FAdd, (2 * LIFT).into());
        let power = self.apply(Alu::Exp2, &[lifted]);
        self.adjusted(small, power, Alu::FMulExact, 1.0 / (LIFT_FACTOR * LIFT_FACTOR))
    }

    /// `Log2`, `InverseSqrt` or `InverseLength`, of a number that may be denormal.
    pub fn of_small(&mut self, alu: Alu, x: Number) -> Number {
        if x.wide || !self.requirements.denormals {
            return self.apply(alu, &[x]);
        }
        let small = self.is_below(x, f32::MIN_POSITIVE);
        let lifted = self.adjusted(small, x, Alu::FMulExact, LIFT_FACTOR);
        let result = self.apply(alu, &[lifted]);
        match alu {
            Alu::Log2 => self.adjusted(small, result, Alu::FSub, LIFT.into()),
            _ => self.adjusted(small, result, Alu::FMulExact, LIFT_FACTOR.sqrt()),
        }
    }

    /// `Log2` or `InverseSqrt`, which are not defined below zero.
    pub fn of_positive(&mut self, alu: Alu, x: Number) -> Number {
        let result = self.of_small(alu, x);
        if !self.keeps_special_values && !self.source.is_checked {
            return result;
        }
        let zero = self.real(x, 0.0);
        // Most GPUs give a NaN, and the checker must see it being made.
        let nan = if self.source.is_checked { self.apply(Alu::Sqrt, &[x]) } else { self.real(x, f64::NAN) };
        let is_defined = self.test(Alu::FLessEqual, zero, x);
        self.pick(is_defined, result, nan)
    }

    pub fn arctangent(&mut self, mut y: Number, mut x: Number) -> Number {
        if self.requirements.denormals {
            let sizes = [y, x].map(|side| self.magnitude(side));
            let larger = self.apply(Alu::FMax, &sizes);
            let small = self.is_below(larger, f32::MIN_POSITIVE);
            [y, x] = [y, x].map(|side| self.adjusted(small, side, Alu::FMulExact, LIFT_FACTOR));
        }
        if !self.keeps_special_values {
            return self.apply(Alu::Atan2, &[y, x]);
        }
        let [y_infinite, x_infinite] = [y, x].map(|side| self.is_infinite(side));
        let [y_nan, x_nan] = [y, x].map(|side| self.is_nan(side));
        let diagonal = self.builder.binary(Alu::MaskAnd, y_infinite, x_infinite);
        let sides = [y, x].map(|side| {
            let sign = self.apply(Alu::FSign, &[side]);
            self.pick(diagonal, sign, side)
        });
        let (undefined, angle) = (self.builder.binary(Alu::MaskOr, y_nan, x_nan), self.apply(Alu::Atan2, &sides));
        let nan = self.real(x, f64::NAN);
        self.pick(undefined, nan, angle)
    }
}
