//! Scalars of any width. Narrow ones are worked on as 32 bits, and brought back to their width as results.

use super::Lowering;
use super::module::{Id, Instruction};
use super::types::{Numeric, Scalar};
use super::values::Words;
use crate::error::{Result, refuse, require};
use crate::ir::Value;
use crate::ops::{Alu, Kind, SIGN, Wide};
use smallvec::SmallVec;

#[derive(Clone, Copy, Debug)]
pub struct Number {
    pub low: Value,
    pub high: Value,
    pub wide: bool,
}

pub type Numbers = SmallVec<[Number; 4]>;

impl Number {
    pub fn narrow(word: Value) -> Number {
        Number { low: word, high: Value::ZERO, wide: false }
    }

    pub fn pair([low, high]: [Value; 2]) -> Number {
        Number { low, high, wide: true }
    }

    pub fn words(self) -> [Value; 2] {
        [self.low, self.high]
    }
}

impl Lowering<'_> {
    /// The components of `id` as they are held, which must be of one of the kinds `expected`.
    fn components(&self, id: Id, expected: &[Numeric]) -> Result<(Numbers, Scalar)> {
        let definition = self.values.get(id)?;
        let Some(scalar) = self.types.get(definition.ty)?.scalar.filter(|scalar| expected.contains(&scalar.numeric))
        else {
            refuse!("%{id} is not made of {:?} values", expected[0])
        };
        let number = |words: &[Value]| {
            if let [low, high] = *words { Number::pair([low, high]) } else { Number::narrow(words[0]) }
        };
        Ok((self.values.words(definition).chunks(scalar.words()).map(number).collect(), scalar))
    }

    pub fn floats(&mut self, id: Id) -> Result<Numbers> {
        let (mut numbers, scalar) = self.components(id, &[Numeric::Float])?;
        if self.float_modes.flushed_widths != 0 {
            numbers.iter_mut().for_each(|number| *number = self.flush_operand(*number, scalar.bits));
        }
        if scalar.bits == 16 {
            numbers.iter_mut().for_each(|number| number.low = self.builder.unary(Alu::HalfToFloat, number.low));
        }
        Ok(numbers)
    }

    pub fn integers(&mut self, id: Id, signed: bool) -> Result<Numbers> {
        let (mut numbers, scalar) = self.components(id, &[Numeric::Signed, Numeric::Unsigned])?;
        if signed && scalar.bits < 32 {
            numbers.iter_mut().for_each(|number| number.low = self.extend_sign(number.low, scalar.bits));
        }
        Ok(numbers)
    }

    pub fn bools(&self, id: Id) -> Result<Words> {
        Ok(self.components(id, &[Numeric::Bool])?.0.iter().map(|number| number.low).collect())
    }

    pub fn integer(&mut self, id: Id, signed: bool) -> Result<Number> {
        let [number] = self.integers(id, signed)?[..] else { refuse!("%{id} is not a scalar") };
        Ok(number)
    }

    pub fn is_integer(&self, ty: Id) -> bool {
        self.types.scalar(ty).is_ok_and(|scalar| matches!(scalar.numeric, Numeric::Signed | Numeric::Unsigned))
    }

    pub fn scalar_of(&self, id: Id) -> Result<Scalar> {
        self.types.scalar(self.values.get(id)?.ty)
    }

    pub fn extend_sign(&mut self, word: Value, bits: u32) -> Value {
        let raised = self.builder.with_constant(Alu::ShiftLeft, word, 32 - bits);
        self.builder.with_constant(Alu::ShiftRightSigned, raised, 32 - bits)
    }

    /// An integer with 32 or 64 bits.
    pub fn resize(&mut self, number: Number, wide: bool, signed: bool) -> Number {
        match (number.wide, wide) {
            (false, true) if signed => {
                Number::pair([number.low, self.builder.with_constant(Alu::ShiftRightSigned, number.low, 31)])
            }
            (_, true) => Number::pair(number.words()),
            (_, false) => Number::narrow(number.low),
        }
    }

    /// The words of floats of type `scalar`.
    pub fn float_words(&mut self, numbers: &[Number], scalar: Scalar) -> Words {
        let mut words = Words::new();
        for number in numbers {
            let low = if scalar.bits == 16 { self.narrow_to_half(number.low) } else { number.low };
            words.extend(
                self.flush_result(Number { low, ..*number }, scalar.bits).words().into_iter().take(scalar.words()),
            );
        }
        words
    }

    /// The words of integers of type `scalar`, cut or extended to its width.
    pub fn integer_words(&mut self, numbers: &[Number], scalar: Scalar, signed: bool) -> Words {
        let mut words = Words::new();
        for &number in numbers {
            let Number { mut low, high, .. } = self.resize(number, scalar.is_wide(), signed);
            if scalar.bits < 32 {
                low = self.builder.with_constant(Alu::And, low, (1 << scalar.bits) - 1);
            }
            words.extend([low, high].into_iter().take(scalar.words()));
        }
        words
    }

    pub fn define_floats(&mut self, instruction: &Instruction, numbers: &[Number]) -> Result<()> {
        let words = self.float_words(numbers, self.types.scalar(instruction.result_type())?);
        self.define(instruction, &words)
    }

    pub fn define_integers(&mut self, instruction: &Instruction, numbers: &[Number], signed: bool) -> Result<()> {
        let words = self.integer_words(numbers, self.types.scalar(instruction.result_type())?, signed);
        self.define(instruction, &words)
    }

    /// Applies `operation` to matching components. An operand with one component stands for all.
    pub fn zip<const N: usize, T>(
        &mut self,
        operands: [&[Number]; N],
        mut operation: impl FnMut(&mut Self, [Number; N]) -> T,
    ) -> Result<SmallVec<[T; 4]>> {
        let count = operands.iter().map(|operand| operand.len()).max().unwrap_or(0);
        require!(operands.iter().all(|operand| [1, count].contains(&operand.len())), "the operands differ in size");
        Ok((0..count)
            .map(|index| operation(self, operands.map(|operand| operand[index.min(operand.len() - 1)])))
            .collect())
    }

    /// `zip` for an operation that may refuse.
    pub fn try_zip<const N: usize, T>(
        &mut self,
        operands: [&[Number]; N],
        operation: impl FnMut(&mut Self, [Number; N]) -> Result<T>,
    ) -> Result<SmallVec<[T; 4]>> {
        self.zip(operands, operation)?.into_iter().collect()
    }

    /// An integer constant as wide as `like`.
    pub fn whole(&mut self, like: Number, value: u64) -> Number {
        let high = if like.wide { self.builder.constant((value >> 32) as u32) } else { Value::ZERO };
        Number { low: self.builder.constant(value as u32), high, wide: like.wide }
    }

    /// A float constant as wide as `like`.
    pub fn real(&mut self, like: Number, value: f64) -> Number {
        self.whole(like, if like.wide { value.to_bits() } else { (value as f32).to_bits().into() })
    }

    /// An operation on words, as wide as its first operand.
    pub fn apply(&mut self, alu: Alu, operands: &[Number]) -> Number {
        let [a, b, c] = [0, 1, 2].map(|index| operands.get(index).map_or([Value::ZERO; 2], |operand| operand.words()));
        if !operands[0].wide {
            return Number::narrow(self.builder.alu(alu, [a[0], b[0], c[0]]));
        }
        match self.builder.on_halves(alu, a, b) {
            Some(words) => Number::pair(words),
            None => self.apply_wide(Wide::Like(alu), [a, b, c]),
        }
    }

    /// Takes each operand as its low and high words.
    fn apply_wide(&mut self, wide: Wide, operands: [[Value; 2]; 3]) -> Number {
        let argument = |position: usize| match wide.operand(position) {
            Kind::Wide => self.builder.pack(operands[position]),
            Kind::Word | Kind::Mask => operands[position][0],
        };
        let arguments: SmallVec<[Value; 3]> = (0..wide.arity()).map(argument).collect();
        let result = self.builder.wide(wide, &arguments);
        if wide.result() == Kind::Wide { Number::pair(self.builder.unpack(result)) } else { Number::narrow(result) }
    }

    /// `And`, `Or` or `Xor` of the bits of floats. A double stays one value, as for the arithmetic around it.
    pub fn apply_to_bits(&mut self, alu: Alu, a: Number, b: Number) -> Number {
        match a.wide {
            true => self.apply_wide(Wide::Like(alu), [a.words(), b.words(), [Value::ZERO; 2]]),
            false => self.apply(alu, &[a, b]),
        }
    }

    pub fn apply_whole(&mut self, alu: Alu, a: Number, constant: u64) -> Number {
        let constant = self.whole(a, constant);
        self.apply(alu, &[a, constant])
    }

    pub fn apply_real(&mut self, alu: Alu, a: Number, constant: f64) -> Number {
        let constant = self.real(a, constant);
        match alu {
            Alu::FAdd => self.add(a, constant),
            Alu::FMul => self.multiply(a, constant),
            _ => self.apply(alu, &[a, constant]),
        }
    }

    pub fn convert_wide(&mut self, wide: Wide, number: Number) -> Number {
        self.apply_wide(wide, [number.words(); 3])
    }

    pub fn test(&mut self, alu: Alu, a: Number, b: Number) -> Value {
        if let Some(truth) = a.wide.then(|| self.builder.test_halves(alu, a.words(), b.words())).flatten() {
            return truth;
        }
        self.apply(alu, &[a, b]).low
    }

    pub fn pick(&mut self, condition: Value, if_true: Number, if_false: Number) -> Number {
        let low = self.builder.select(condition, if_true.low, if_false.low);
        Number { low, high: self.builder.select(condition, if_true.high, if_false.high), wide: if_true.wide }
    }

    fn sum(&mut self, alu: Alu, a: Number, b: Number) -> Number {
        if self.truncates {
            let b = if alu == Alu::FSub { self.negate(b) } else { b };
            self.truncated_sum(a, b)
        } else if a.wide || self.exact {
            self.apply(alu, &[a, b])
        } else {
            Number::narrow(self.builder.contract(alu, a.low, b.low))
        }
    }

    pub fn add(&mut self, a: Number, b: Number) -> Number {
        self.sum(Alu::FAdd, a, b)
    }

    pub fn subtract(&mut self, a: Number, b: Number) -> Number {
        self.sum(Alu::FSub, a, b)
    }

    pub fn multiply(&mut self, a: Number, b: Number) -> Number {
        if self.truncates {
            return self.truncated_product(a, b);
        }
        self.apply(if self.exact { Alu::FMulExact } else { Alu::FMul }, &[a, b])
    }

    /// The bit that holds the sign of a number as wide as `like`.
    pub fn sign_bit(like: Number) -> u64 {
        u64::from(SIGN) << if like.wide { 32 } else { 0 }
    }

    pub fn negate(&mut self, a: Number) -> Number {
        let sign = self.whole(a, Self::sign_bit(a));
        self.apply_to_bits(Alu::Xor, a, sign)
    }

    pub fn magnitude(&mut self, a: Number) -> Number {
        let rest = self.whole(a, !Self::sign_bit(a));
        self.apply_to_bits(Alu::And, a, rest)
    }

    /// `magnitude`, which must not be negative, with the sign of `sign`.
    pub fn with_sign(&mut self, magnitude: Number, sign: Number) -> Number {
        let bit = self.whole(sign, Self::sign_bit(sign));
        let bit = self.apply_to_bits(Alu::And, sign, bit);
        self.apply_to_bits(Alu::Or, magnitude, bit)
    }
}
