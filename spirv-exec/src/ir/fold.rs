//! Constant folding and algebraic identities, applied as nodes are made. All are exact, apart from `contract`
//! and dropping a factor of one, which spares a denormal from being flushed. `Builder::repeatable` turns both off.

use super::*;
use crate::ops::{Kind, SIGN, Signature};

const ONE: u32 = 1f32.to_bits();
/// One identity can lead to the next all along a chain of operations, which would overflow the stack.
const MOST_FOLD_DEPTH: u32 = 32;

impl Builder {
    pub fn constant(&mut self, bits: u32) -> Value {
        if bits == 0 { Value::ZERO } else { self.pure(Op::Constant(bits), &[]) }
    }

    pub fn float(&mut self, value: f32) -> Value {
        self.constant(value.to_bits())
    }

    /// A constant's word; true is all ones.
    pub fn known(&self, value: Value) -> Option<u32> {
        match self.function.node(value).op {
            Op::Constant(bits) => Some(bits),
            Op::True => Some(u32::MAX),
            _ => None,
        }
    }

    /// The arguments of `value`, if it is a result of `alu`.
    pub fn made_by(&self, value: Value, alu: Alu) -> Option<[Value; 2]> {
        let arguments = (self.function.node(value).op == Op::Alu(alu)).then(|| self.function.arguments(value))?;
        Some([arguments[0], arguments[arguments.len() - 1]])
    }

    /// The other argument and the constant, if `value` is a result of `alu` with a constant second argument.
    fn made_with_constant(&self, value: Value, alu: Alu) -> Option<(Value, u32)> {
        let [other, constant] = self.made_by(value, alu)?;
        Some((other, self.known(constant)?))
    }

    /// A simpler value with the same low bits, or `value` itself: without a mask or a sign extension above them.
    fn low_bits_of(&self, value: Value, count: u32) -> Value {
        let masked = self.made_with_constant(value, Alu::And).filter(|&(_, mask)| mask.trailing_ones() >= count);
        let extended = || {
            let (raised, down) = self.made_with_constant(value, Alu::ShiftRightSigned)?;
            self.made_with_constant(raised, Alu::ShiftLeft).filter(|&(_, up)| up == down && up <= u32::BITS - count)
        };
        masked.or_else(extended).map_or(value, |(inner, _)| inner)
    }

    /// An integer as a sum of some value and a constant.
    pub fn split_constant(&self, value: Value) -> (Value, u32) {
        match self.known(value) {
            Some(constant) => (Value::ZERO, constant),
            None => self.made_with_constant(value, Alu::IAdd).unwrap_or((value, 0)),
        }
    }

    pub fn unary(&mut self, alu: Alu, a: Value) -> Value {
        self.alu(alu, [a, Value::ZERO, Value::ZERO])
    }

    pub fn binary(&mut self, alu: Alu, a: Value, b: Value) -> Value {
        self.alu(alu, [a, b, Value::ZERO])
    }

    pub fn with_constant(&mut self, alu: Alu, a: Value, b: u32) -> Value {
        let b = self.constant(b);
        self.binary(alu, a, b)
    }

    pub fn select(&mut self, condition: Value, if_true: Value, if_false: Value) -> Value {
        self.alu(Alu::Select, [condition, if_true, if_false])
    }

    pub fn not(&mut self, mask: Value) -> Value {
        self.unary(Alu::Not, mask)
    }

    /// A word's truth: whether it is not zero.
    pub fn is_set(&mut self, word: Value) -> Value {
        let clear = self.binary(Alu::IEqual, word, Value::ZERO);
        self.not(clear)
    }

    /// A truth as the word one or zero.
    pub fn as_word(&mut self, mask: Value) -> Value {
        let one = self.constant(1);
        self.select(mask, one, Value::ZERO)
    }

    /// Arguments past the operation's arity must be `Value::ZERO`.
    pub fn alu(&mut self, alu: Alu, mut arguments: [Value; 3]) -> Value {
        let mut known = arguments.map(|argument| self.known(argument));
        if let ([Some(a), Some(b), Some(c)], false) = (known, alu == Alu::Select) {
            let result = alu.evaluate([a, b, c].map(|word| word.cast_signed() as u64));
            return match alu.signature() {
                // The checker must see it being made.
                _ if self.is_checked && alu.may_make_nan() && f32::from_bits(result as u32).is_nan() => {
                    self.pure(Op::Alu(alu), &arguments[..alu.arity()])
                }
                Signature::Words => self.constant(result as u32),
                _ if result == 0 => Value::ZERO,
                _ => Value::TRUE,
            };
        }
        if alu.commutes() && (known[0].is_some(), arguments[1]) > (known[1].is_some(), arguments[0]) {
            arguments.swap(0, 1);
            known.swap(0, 1);
        }
        let mut simpler = None;
        if self.fold_depth < MOST_FOLD_DEPTH {
            self.fold_depth += 1;
            simpler = known[1].and_then(|constant| self.simplify_constant(alu, arguments, constant));
            simpler = simpler.or_else(|| self.simplify(alu, arguments));
            self.fold_depth -= 1;
        }
        simpler.unwrap_or_else(|| self.pure(Op::Alu(alu), &arguments[..alu.arity()]))
    }

    /// Identities for a constant second argument.
    fn simplify_constant(&mut self, alu: Alu, [a, b, c]: [Value; 3], constant: u32) -> Option<Value> {
        use Alu::*;
        let power_of_two = constant.is_power_of_two();
        Some(match (alu, constant) {
            (IAdd | Or | Xor | ShiftLeft | ShiftRight | ShiftRightSigned | MaskOr | MaskXor, 0) => a,
            (IMul | And | MaskAnd, 0) => Value::ZERO,
            (And | MaskAnd, u32::MAX) | (SDiv, 1) => a,
            (FMul | FMulExact | FDiv, ONE) if !self.repeatable => a,
            (Or | MaskOr, u32::MAX) => b,
            (MaskXor, u32::MAX) => self.not(a),
            (ISub, _) => self.with_constant(IAdd, a, constant.wrapping_neg()),
            (IAdd, _) => {
                let (inner, first) = self.made_with_constant(a, IAdd)?;
                self.with_constant(IAdd, inner, first.wrapping_add(constant))
            }
            (And, _) if self.low_bits_of(a, u32::BITS - constant.leading_zeros()) != a => {
                self.binary(And, self.low_bits_of(a, u32::BITS - constant.leading_zeros()), b)
            }
            (ShiftLeft, 1..32) if self.low_bits_of(a, u32::BITS - constant) != a => {
                self.binary(ShiftLeft, self.low_bits_of(a, u32::BITS - constant), b)
            }
            (ShiftRightSigned, 1..32) => {
                // A field that is moved down and then sign-extended can go straight to the top.
                let (field, _) = self.made_with_constant(a, ShiftLeft).filter(|&(_, up)| up == constant)?;
                let (word, down) = self.made_with_constant(field, ShiftRight).filter(|&(_, down)| down <= constant)?;
                let raised = self.with_constant(ShiftLeft, word, constant - down);
                self.binary(ShiftRightSigned, raised, b)
            }
            (And | Xor, _) => {
                let (inner, first) = self.made_with_constant(a, alu)?;
                self.with_constant(alu, inner, alu.words([first, constant, 0]))
            }
            (IMul, _) if power_of_two => self.with_constant(ShiftLeft, a, constant.ilog2()),
            (UDiv, _) if power_of_two => self.with_constant(ShiftRight, a, constant.ilog2()),
            (URem, _) if power_of_two => self.with_constant(And, a, constant - 1),
            (SDiv, 2..SIGN) if power_of_two => {
                let sign = self.with_constant(ShiftRightSigned, a, 31);
                let bias = self.with_constant(And, sign, constant - 1);
                let biased = self.binary(IAdd, a, bias);
                self.with_constant(ShiftRightSigned, biased, constant.ilog2())
            }
            (SRem, 1..SIGN) if power_of_two => {
                let quotient = self.binary(SDiv, a, b);
                let multiple = self.binary(IMul, quotient, b);
                self.binary(ISub, a, multiple)
            }
            (ShiftLeft, 1..32) => {
                let (inner, first) = self.made_with_constant(a, ShiftLeft).filter(|&(_, first)| first < 32)?;
                self.with_constant(ShiftLeft, inner, first + constant)
            }
            (FDiv, _) if constant << 9 == 0 && (1..253).contains(&(constant >> 23 & 0xff)) => self.with_constant(
                if self.repeatable { FMulExact } else { FMul },
                a,
                (1.0 / f32::from_bits(constant)).to_bits(),
            ),
            (Fma, ONE) => self.binary(FAdd, a, c),
            (Fms, ONE) => self.binary(FSub, a, c),
            (Fnma, ONE) => self.binary(FSub, c, a),
            _ => return None,
        })
    }

    fn simplify(&mut self, alu: Alu, [a, b, c]: [Value; 3]) -> Option<Value> {
        use Alu::*;
        Some(match alu {
            Select if a == Value::TRUE || b == c => b,
            Select if a == Value::ZERO => c,
            Select if b == Value::TRUE => self.binary(MaskOr, a, c),
            Select => {
                let [inverse, _] = self.made_by(a, Not)?;
                self.select(inverse, c, b)
            }
            Not => self.made_by(a, Not)?[0],
            HalfToFloat if self.low_bits_of(a, 16) != a => self.unary(HalfToFloat, self.low_bits_of(a, 16)),
            MaskAnd => {
                let negated = |a, b| Some((a, self.made_by(b, Not)?[0]));
                let (kept, removed) = negated(a, b).or_else(|| negated(b, a))?;
                self.binary(MaskAndNot, kept, removed)
            }
            // Constants move to the outside of sums, where memory accesses pick them up.
            IAdd if self.known(b).is_none() => {
                let ((a, first), (b, second)) = (self.split_constant(a), self.split_constant(b));
                let sum = (first | second != 0).then(|| self.binary(IAdd, a, b))?;
                self.with_constant(IAdd, sum, first.wrapping_add(second))
            }
            _ => return None,
        })
    }

    /// `FAdd` or `FSub`, fused with a product among its arguments. The choice does not depend on other uses of the
    /// product, but a phi or a variable in memory hides one.
    pub fn contract(&mut self, alu: Alu, a: Value, b: Value) -> Value {
        if self.repeatable {
            self.binary(alu, a, b)
        } else if let Some([x, y]) = self.made_by(b, Alu::FMul) {
            self.alu(if alu == Alu::FAdd { Alu::Fma } else { Alu::Fnma }, [x, y, a])
        } else if let Some([x, y]) = self.made_by(a, Alu::FMul) {
            self.alu(if alu == Alu::FAdd { Alu::Fma } else { Alu::Fms }, [x, y, b])
        } else {
            self.binary(alu, a, b)
        }
    }

    /// A wide value from its low and high words.
    pub fn pack(&mut self, [low, high]: [Value; 2]) -> Value {
        self.function.whole([low, high]).unwrap_or_else(|| self.pure(Op::Pack, &[low, high]))
    }

    /// The low and high words of a wide value.
    pub fn unpack(&mut self, wide: Value) -> [Value; 2] {
        match (self.function.node(wide).op, self.function.arguments(wide)) {
            (Op::Pack, &[low, high]) => [low, high],
            (Op::Wide(Wide::Like(Alu::URem)), &[_, divisor]) if self.made_of_one_word(divisor) => {
                [self.pure(Op::Low, &[wide]), Value::ZERO]
            }
            _ => [Op::Low, Op::High].map(|half| self.pure(half, &[wide])),
        }
    }

    /// The high word of a wide value is zero.
    fn made_of_one_word(&self, wide: Value) -> bool {
        matches!((self.function.node(wide).op, self.function.arguments(wide)), (Op::Pack, &[_, Value::ZERO]))
    }

    /// The bits of a constant word, or of a wide constant.
    fn known_bits(&self, value: Value) -> Option<u64> {
        match (self.function.node(value).op, self.function.arguments(value)) {
            (Op::Pack, &[low, high]) => Some(u64::from(self.known(low)?) | u64::from(self.known(high)?) << 32),
            _ => self.known(value).map(u64::from),
        }
    }

    /// Takes as many arguments as the operation's arity.
    pub fn wide(&mut self, wide: Wide, arguments: &[Value]) -> Value {
        let known = [0, 1, 2].map(|index| arguments.get(index).map_or(Some(0), |&value| self.known_bits(value)));
        let [Some(a), Some(b), Some(c)] = known else { return self.pure(Op::Wide(wide), arguments) };
        let bits = wide.evaluate([a, b, c]).unwrap_or(0);
        match wide.result() {
            Kind::Mask if bits == 0 => Value::ZERO,
            Kind::Mask => Value::TRUE,
            Kind::Word => self.constant(bits as u32),
            Kind::Wide => {
                let words = [bits as u32, (bits >> 32) as u32].map(|word| self.constant(word));
                self.pack(words)
            }
        }
    }
}

impl Function {
    /// The wide value of which these are the `Op::Low` and the `Op::High`.
    pub fn whole(&self, [low, high]: [Value; 2]) -> Option<Value> {
        let are_halves = self.node(low).op == Op::Low && self.node(high).op == Op::High;
        (are_halves && self.arguments(low) == self.arguments(high)).then(|| self.arguments(low)[0])
    }
}
