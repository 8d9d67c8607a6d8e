//! Functions whose quick forms are loose about signed zeroes, infinities and NaN, as Vulkan allows by default. A
//! shader that uses float controls to keep those gets the few more operations that it takes.

use super::Lowering;
use super::number::Number;
use crate::ir::Value;
use crate::ops::Alu;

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
        if !self.careful {
            return result;
        }
        // Equal numbers differ only if they are the two zeroes.
        let (equal, zero) = (self.test(Alu::FEqual, x, y), self.apply(if least { Alu::Or } else { Alu::And }, &[x, y]));
        self.pick(equal, zero, result)
    }

    /// A function that is not defined below zero.
    pub fn of_positive(&mut self, alu: Alu, x: Number) -> Number {
        let result = self.apply(alu, &[x]);
        if !self.careful {
            return result;
        }
        let [zero, nan] = [0.0, f64::NAN].map(|value| self.real(x, value));
        let is_defined = self.test(Alu::FLessEqual, zero, x);
        self.pick(is_defined, result, nan)
    }

    pub fn arctangent(&mut self, y: Number, x: Number) -> Number {
        if !self.careful {
            return self.apply(Alu::Atan2, &[y, x]);
        }
        let [y_infinite, x_infinite] = [y, x].map(|side| self.is_infinite(side));
        let [y_nan, x_nan] = [y, x].map(|side| self.is_nan(side));
        let diagonal = self.builder.binary(Alu::Both, y_infinite, x_infinite);
        let sides = [y, x].map(|side| {
            let sign = self.apply(Alu::FSign, &[side]);
            self.pick(diagonal, sign, side)
        });
        let (undefined, angle) = (self.builder.binary(Alu::Either, y_nan, x_nan), self.apply(Alu::Atan2, &sides));
        let nan = self.real(x, f64::NAN);
        self.pick(undefined, nan, angle)
    }
}
