//! Runs operations on 64-bit values: the usual ones a vector at a time, and the rest lane by lane.

use super::context::Context;
use super::frame::Frame;
use crate::code::Operand;
use crate::ir::Op;
use crate::ops::{Alu, Kind, Wide, truth};
use simd::{Simd, VECTORS, WIDTH, dispatch, set_bits, vector_bits};

/// What an `Op::Wide`, `Pack`, `Low` or `High` takes and gives.
struct Shape {
    arity: usize,
    operands: [Kind; 3],
    result: Kind,
}

#[inline(always)]
fn shape(op: Op) -> Shape {
    match op {
        Op::Wide(wide) => {
            let operands = [wide.operand(0), wide.operand(1), wide.operand(2)];
            Shape { arity: wide.arity(), operands, result: wide.result() }
        }
        Op::Pack => Shape { arity: 2, operands: [Kind::Word; 3], result: Kind::Wide },
        Op::Low | Op::High => Shape { arity: 1, operands: [Kind::Wide; 3], result: Kind::Word },
        _ => unreachable!("{op:?} has no kernel"),
    }
}

/// Only the low half of a word's result counts.
#[inline(always)]
fn evaluate(op: Op, operands: [u64; 3]) -> u64 {
    match op {
        Op::Wide(wide) => wide.evaluate_in_line(operands).unwrap_or(0),
        Op::Pack => operands[0] | operands[1] << 32,
        Op::High => operands[0] >> 32,
        _ => operands[0],
    }
}

impl Context<'_, '_> {
    /// Does an `Op::Wide`, `Pack`, `Low` or `High`.
    #[inline(never)]
    pub fn wide(&mut self, op: Op, arguments: &[Operand], result: Operand) {
        let (frame, active) = (&mut self.frame, self.active);
        if result.is_scalar() && arguments.iter().all(|argument| argument.is_scalar()) {
            return each_lane(op, frame, arguments, result, None);
        }
        macro_rules! vectorize {
            ($($alu:ident)+; $($wide:ident)+; $($other:ident)+) => {
                match op {
                    $(Op::Wide(Wide::Like(Alu::$alu)) => vectorize!(Op::Wide(Wide::Like(Alu::$alu))),)+
                    $(Op::Wide(Wide::$wide) => vectorize!(Op::Wide(Wide::$wide)),)+
                    $(Op::$other => vectorize!(Op::$other),)+
                    _ => each_lane(op, frame, arguments, result, Some(active)),
                }
            };
            ($known:expr) => {
                dispatch!(self.level, simd => each_vector(simd, $known, frame, arguments, result, active))
            };
        }
        vectorize!(Move Select And Or Xor FAdd FSub FMul FMulExact FDiv Fma FMin FMax Floor Fract Sqrt InverseSqrt
            FEqual FLess FLessEqual SignedToFloat;
            FloatToDouble DoubleToFloat SignedToDouble UnsignedToDouble;
            Pack Low High)
    }
}

/// `lanes` is `None` if the operands and the result are all uniform.
#[inline(never)]
fn each_lane(op: Op, frame: &mut Frame, arguments: &[Operand], result: Operand, lanes: Option<u64>) {
    let (shape, mut mask) = (shape(op), 0);
    for lane in set_bits(lanes.unwrap_or(1)) {
        let mut operands = [0; 3];
        for ((operand, &argument), kind) in operands.iter_mut().zip(arguments).zip(shape.operands) {
            *operand = match kind {
                Kind::Mask => frame.scalar(argument) >> lane & 1,
                Kind::Word => frame.word(argument, lane).into(),
                Kind::Wide => frame.wide(argument, lane),
            };
        }
        let value = evaluate(op, operands);
        match shape.result {
            Kind::Mask => mask |= value << lane,
            Kind::Word => frame.set_word(result, lane, value as u32),
            Kind::Wide => frame.set_wide(result, lane, value),
        }
    }
    if shape.result == Kind::Mask {
        *frame.scalar_mut(result) = if lanes.is_some() { mask } else { truth(mask != 0) };
    }
}

#[inline(always)]
fn read<S: Simd>(simd: S, frame: &Frame, kind: Kind, argument: Operand, vector: usize) -> [u64; WIDTH] {
    let words = match kind {
        Kind::Wide if argument.is_scalar() => return [frame.scalar(argument); WIDTH],
        Kind::Wide => return *frame.wide_vector(argument, vector),
        Kind::Word => frame.vector(simd, argument, vector),
        Kind::Mask => simd.mask(vector_bits(frame.scalar(argument), vector)).select(simd.u32(1), 0),
    };
    let mut values = [0; WIDTH];
    for (value, word) in values.iter_mut().zip(words.to_array()) {
        *value = word.into();
    }
    values
}

/// With a constant operation, the compiler turns the loops over the lanes into vector instructions.
#[inline(always)]
fn each_vector<S: Simd>(simd: S, op: Op, frame: &mut Frame, arguments: &[Operand], result: Operand, active: u64) {
    let (shape, mut mask) = (shape(op), 0);
    let arguments = &arguments[..shape.arity];
    for vector in (0..VECTORS).filter(|&vector| vector_bits(active, vector) != 0) {
        let a = read(simd, frame, shape.operands[0], arguments[0], vector);
        let b = if shape.arity > 1 { read(simd, frame, shape.operands[1], arguments[1], vector) } else { a };
        let c = if shape.arity > 2 { read(simd, frame, shape.operands[2], arguments[2], vector) } else { a };
        let (mut values, mut words) = ([0; WIDTH], [0; WIDTH]);
        for lane in 0..WIDTH {
            values[lane] = evaluate(op, [a[lane], b[lane], c[lane]]);
            words[lane] = values[lane] as u32;
        }
        match shape.result {
            Kind::Mask => mask |= u64::from(simd.from_array(words).ne(0).bits()) << (vector * WIDTH),
            Kind::Word => frame.register_mut(result).vectors_mut()[vector] = words,
            Kind::Wide => *frame.wide_vector_mut(result, vector) = values,
        }
    }
    if shape.result == Kind::Mask {
        *frame.scalar_mut(result) = mask;
    }
}
