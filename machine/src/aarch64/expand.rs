//! The operations that NEON lacks or defines otherwise, from those that it has.

use super::{opcodes, underflow};
use crate::build::Builder;
use crate::function::Reg;
use crate::op::{Comparison, VectorOp};

const SIGN: u32 = 1 << 31;
/// The indices of the bytes of the first lane, and what each further lane adds to them.
const FIRST_BYTES: u32 = 0x0302_0100;
const NEXT_BYTES: u32 = 0x0404_0404;

/// As `Target::expand`.
pub fn expand(builder: &mut Builder, op: VectorOp, operands @ [a, b, c]: [Reg; 3]) -> Option<Reg> {
    use VectorOp::*;
    Some(match op {
        ToMask | ToVector => a,
        MaskOfBits => {
            let (all, bits) = (builder.vector(Broadcast, &[a]), builder.constant(|lane| 1 << lane));
            let own = builder.vector(And, &[all, bits]);
            builder.vector(Compare(Comparison::Equal), &[own, bits])
        }
        BitsOfMask => {
            let bits = builder.constant(|lane| 1 << lane);
            let own = builder.vector(And, &[a, bits]);
            builder.unexpanded(BitsOfMask, &[own])
        }
        Left | Right | RightSigned => shift(builder, op, a, b),
        FloatMin | FloatMax | DoubleMin | DoubleMax => extreme(builder, op, a, b),
        FloatToSigned | RoundToSigned => {
            // NEON gives zero for NaN, and the greatest integer for what is too large.
            let fits = builder.vector_with(Compare(Comparison::FloatLess), a, 2147483648f32.to_bits());
            let choices = [fits, builder.unexpanded(op, &[a]), builder.splat(SIGN)];
            builder.vector(Select, &choices)
        }
        Compare(Comparison::Unordered) => {
            let numbers = [a, b].map(|operand| builder.vector(Compare(Comparison::FloatEqual), &[operand; 2]));
            let masks = [builder.mask(true), builder.vector(MaskAnd, &numbers)];
            builder.vector(MaskAndNot, &masks)
        }
        MulSub => {
            let negated = builder.vector_with(Xor, c, SIGN);
            builder.vector(MulAdd, &[a, b, negated])
        }
        FloatMul | MulAdd | NegMulAdd | DoubleMul | DoubleMulAdd | NarrowDoubles => {
            return underflow::corrected(builder, op, operands);
        }
        ShuffleBytes => {
            let indices = builder.vector_with(And, b, 0x8f8f_8f8f);
            builder.unexpanded(ShuffleBytes, &[a, indices])
        }
        Permute => {
            let lanes = builder.vector_with(And, b, 3);
            let steps = builder.vector_with(Mul, lanes, NEXT_BYTES);
            let indices = builder.vector_with(Add, steps, FIRST_BYTES);
            builder.unexpanded(ShuffleBytes, &[a, indices])
        }
        Quad(pattern) if opcodes::unary(op).or(opcodes::quad_by_itself(pattern)).is_none() => {
            let indices = builder.constant(|lane| FIRST_BYTES + NEXT_BYTES * u32::from(pattern >> (2 * lane) & 3));
            builder.unexpanded(ShuffleBytes, &[a, indices])
        }
        QuadOfTwo(pattern) if opcodes::binary(op).is_none() => {
            // Only the first two lanes of each count, so the others may stay where they are.
            let halves = [(a, pattern & 0xf), (b, pattern >> 4)]
                .map(|(source, lanes)| builder.vector(Quad(0b11_10_00_00 | lanes), &[source]));
            builder.vector(ZipLowPairs, &halves)
        }
        Blend(lanes) => {
            let mask = builder.constant(|lane| u32::from(lanes >> lane & 1) * u32::MAX);
            builder.vector(Select, &[mask, b, a])
        }
        _ => return None,
    })
}

/// NEON reads only the low byte of a distance, and shifts right if that is negative.
fn shift(builder: &mut Builder, op: VectorOp, words: Reg, distances: Reg) -> Reg {
    let mut distances = builder.vector_with(VectorOp::UnsignedMin, distances, 32);
    if op != VectorOp::Left {
        let zero = builder.splat(0);
        distances = builder.vector(VectorOp::Sub, &[zero, distances]);
    }
    builder.unexpanded(if op == VectorOp::RightSigned { op } else { VectorOp::Left }, &[words, distances])
}

/// NEON's own minimum and maximum order the zeros, and treat NaN otherwise.
fn extreme(builder: &mut Builder, op: VectorOp, a: Reg, b: Reg) -> Reg {
    use VectorOp::*;
    let (less, flush) = match op {
        FloatMin | FloatMax => (Compare(Comparison::FloatLess), FloatMax),
        _ => (Compare64(Comparison::FloatLess), DoubleMax),
    };
    let takes_a = builder.vector(less, &if matches!(op, FloatMin | DoubleMin) { [a, b] } else { [b, a] });
    let chosen = builder.vector(Select, &[takes_a, a, b]);
    // This changes only a denormal number that the environment counts as zero.
    builder.unexpanded(flush, &[chosen, chosen])
}
