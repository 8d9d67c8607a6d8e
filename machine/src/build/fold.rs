//! Constant folding and exact identities, applied as operations are made.

use super::Builder;
use crate::function::{Home, Reg};
use crate::op::{Class, Load, Op, ScalarOp, VectorOp};

impl Builder {
    pub(super) fn fold_scalar(&mut self, op: ScalarOp, operands: [Reg; 3]) -> Option<Reg> {
        use ScalarOp::*;
        let [a, b, c] = operands;
        let known = operands.map(|operand| if operand == Reg::NONE { Some(0) } else { self.known(operand) });
        if let [Some(a), Some(b), Some(c)] = known {
            return Some(self.immediate(op.evaluate([a, b, c])));
        }
        if op == Select {
            return known[0].map(|condition| if condition as u32 != 0 { b } else { c }).or((b == c).then_some(b));
        }
        // An operation on words also clears the upper half, so it can go only if that is clear already.
        let is_word = self.is_word(a);
        Some(match (op, known[1].filter(|_| b != Reg::NONE)?) {
            (Add64 | Sub64 | Or64 | Left64 | Right64, 0) | (Mul64, 1) => a,
            (Add | Sub | Or | Xor | Left | Right | RightSigned, 0) | (Mul | Quotient, 1) if is_word => a,
            (And64, u64::MAX) => a,
            (And, 0xffff_ffff) if is_word => a,
            (And | Mul | Mul64, 0) => b,
            (Or | Xor | Add | Sub | Left | Right | RightSigned, 0) => self.scalar_with(And, a, u32::MAX),
            (Mul, factor) if (factor as u32).is_power_of_two() => self.scalar_with(Left, a, (factor as u32).ilog2()),
            (Mul64, factor) if factor.is_power_of_two() => self.scalar_with(Left64, a, factor.ilog2()),
            (Add, term) => {
                let (Op::Scalar(Add), [inner, earlier, _]) = self.expression(a)? else { return None };
                self.scalar_with(Add, inner, (self.known(earlier)? as u32).wrapping_add(term as u32))
            }
            _ => return None,
        })
    }

    /// The upper half of the scalar is known to be zero.
    fn is_word(&self, scalar: Reg) -> bool {
        use ScalarOp::*;
        match self.expression(scalar) {
            Some((Op::Scalar(op), _)) => {
                !matches!(op, Select | Add64 | Sub64 | Mul64 | And64 | Or64 | Left64 | Right64 | SignExtend64)
            }
            Some((op, _)) => op != Op::Load(Load::Scalar(8)),
            None => self.definitions[scalar.index()].is_word || matches!(self.home(scalar), Some(Home::Word(..))),
        }
    }

    pub(super) fn fold_vector(&mut self, op: VectorOp, operands: [Reg; 3]) -> Option<Reg> {
        self.fold_mask(op, operands)
            .or_else(|| self.fold_conversion(op, operands))
            .or_else(|| self.fold_constant(op, operands))
    }

    fn fold_mask(&mut self, op: VectorOp, [a, b, c]: [Reg; 3]) -> Option<Reg> {
        use VectorOp::*;
        if !matches!(op, Select | MaskAnd | MaskAndNot | MaskOr | MaskXor) {
            return None;
        }
        Some(match (op, self.known_mask(a), self.known_mask(b)) {
            (Select, Some(is_full), _) => [c, b][usize::from(is_full)],
            (Select, ..) if b == c => b,
            (Select, ..) => {
                let inverse = self.inverse_of(a)?;
                self.vector(Select, &[inverse, c, b])
            }
            (MaskAnd | MaskOr, ..) if a == b => a,
            (MaskAnd, _, Some(true)) | (MaskAndNot | MaskOr | MaskXor, _, Some(false)) => a,
            (MaskAnd, Some(true), _) | (MaskOr | MaskXor, Some(false), _) => b,
            (MaskAnd, _, Some(false)) | (MaskOr, _, Some(true)) => b,
            (MaskAnd | MaskAndNot, Some(false), _) | (MaskOr, Some(true), _) => a,
            (MaskAndNot, _, Some(true)) => self.mask(false),
            (MaskXor, _, Some(true)) => self.vector(MaskAndNot, &[b, a]),
            (MaskAnd, ..) => {
                let (kept, removed) = self.inverse_of(b).map(|b| (a, b)).or(self.inverse_of(a).map(|a| (b, a)))?;
                self.vector(MaskAndNot, &[kept, removed])
            }
            (MaskAndNot, ..) => {
                let inverse = self.inverse_of(b)?;
                self.vector(MaskAnd, &[a, inverse])
            }
            _ => return None,
        })
    }

    /// The mask of which this one is the complement.
    pub(super) fn inverse_of(&self, mask: Reg) -> Option<Reg> {
        let (Op::Vector(VectorOp::MaskAndNot), [all, inverse, _]) = self.expression(mask)? else { return None };
        self.known_mask(all)?.then_some(inverse)
    }

    /// Operations on what is held in memory, and those that join or undo the one that made their operand.
    fn fold_conversion(&mut self, op: VectorOp, [a, b, _]: [Reg; 3]) -> Option<Reg> {
        use VectorOp::*;
        match (op, self.home(a)) {
            (Broadcast, Some(Home::Immediate(word))) => return Some(self.splat(word as u32)),
            (Broadcast, Some(Home::Word(base, offset) | Home::Pointer(base, offset))) => {
                return Some(self.at_home(Class::Vector, Home::Word(base, offset)));
            }
            (Lane(_) | LaneAt, Some(home @ Home::Word(..))) => return Some(self.at_home(Class::Scalar, home)),
            (Lane(lane), Some(Home::Constant(_))) => {
                return Some(self.immediate(self.known_lanes(a)?[usize::from(lane)]));
            }
            (BitsOfMask, Some(_)) => {
                return Some(self.immediate(u32::from(self.known_mask(a)?) * ((1 << self.lanes) - 1)));
            }
            (ToVector, Some(_)) => return Some(self.splat(u32::from(self.known_mask(a)?) * u32::MAX)),
            (ToMask, Some(_)) => return Some(self.mask(self.known_splat(a)? != 0)),
            _ => {}
        }
        let (Op::Vector(inner), inner_operands @ [x, y, _]) = self.expression(a)? else { return None };
        let is_other = |op| self.expression(b) == Some((Op::Vector(op), inner_operands));
        Some(match (op, inner) {
            (Lane(_) | LaneAt, Broadcast) => self.scalar_with(ScalarOp::And, x, u32::MAX),
            (LeftBy(second), LeftBy(first)) if first + second < 32 => self.vector(LeftBy(first + second), &[x]),
            (RightBy(second), RightBy(first)) if first + second < 32 => self.vector(RightBy(first + second), &[x]),
            // All the bits that it keeps are the only ones left.
            (And, RightBy(distance)) if self.known_splat(b).is_some_and(|mask| !mask & u32::MAX >> distance == 0) => a,
            (ToMask, ToVector) | (ToVector, ToMask) => x,
            (HalfToFloat, FloatToHalf) => self.vector(RoundToHalf, &[x]),
            (RoundToHalf, RoundToHalf) => a,
            (FloatToHalf, RoundToHalf) => self.vector(FloatToHalf, &[x]),
            (HalfToFloat, And) if self.known_splat(y) == Some(0xffff) => self.vector(HalfToFloat, &[x]),
            (VectorOp::EVEN_LANES, ZipLow) if is_other(ZipHigh) => x,
            (VectorOp::ODD_LANES, ZipLow) if is_other(ZipHigh) => y,
            (ZipLow, VectorOp::EVEN_LANES) if is_other(VectorOp::ODD_LANES) => x,
            (ZipHigh, VectorOp::EVEN_LANES) if is_other(VectorOp::ODD_LANES) => y,
            _ => return None,
        })
    }

    fn fold_constant(&mut self, op: VectorOp, [a, b, _]: [Reg; 3]) -> Option<Reg> {
        use VectorOp::*;
        if let Some(lanes) = self.constant_result(op, a, b) {
            return Some(self.constant(|lane| lanes[lane]));
        }
        match op {
            LeftBy(0) | RightBy(0) | RightSignedBy(0) | Left64By(0) | Right64By(0) | Blend(0) => return Some(a),
            Quad(0b11_10_01_00) | QuadAt(0) => return Some(a),
            Permute => return self.fold_permutation(a, b),
            _ => {}
        }
        // The high words of zero-extended pairs.
        if let (Right64By(32), Some((Op::Vector(ZipLow | ZipHigh), [_, high, _]))) = (op, self.expression(a))
            && self.known_splat(high) == Some(0)
        {
            return Some(high);
        }
        if op == MulWide && self.known_lanes(b).is_some_and(|lanes| lanes.iter().step_by(2).all(|&low| low == 0)) {
            return Some(self.splat(0));
        }
        Some(match (op, self.known_splat(b)?) {
            (Add | Sub | Or | Xor | AndNot | Add64 | Sub64, 0) | (And | UnsignedMin, u32::MAX) => a,
            (And | Mul, 0) => b,
            (Left | Right, 32..) => self.splat(0),
            (Left, distance) => self.vector(LeftBy(distance as u8), &[a]),
            (Right, distance) => self.vector(RightBy(distance as u8), &[a]),
            (RightSigned, distance) => self.vector(RightSignedBy(distance.min(31) as u8), &[a]),
            (Mul, factor) if factor.is_power_of_two() => self.vector(LeftBy(factor.ilog2() as u8), &[a]),
            _ => return None,
        })
    }

    /// The lanes of the result of an integer operation on constants.
    fn constant_result(&self, op: VectorOp, a: Reg, b: Reg) -> Option<Vec<u32>> {
        use VectorOp::*;
        let a = self.known_lanes(a)?;
        let b = if b == Reg::NONE { a } else { self.known_lanes(b)? };
        let lane = |lane: usize| {
            let zipped = |first: usize| [a, b][lane % 2][lane / 4 * 4 + first + lane % 4 / 2];
            Some(match op {
                Add => a[lane].wrapping_add(b[lane]),
                And => a[lane] & b[lane],
                Or => a[lane] | b[lane],
                Xor => a[lane] ^ b[lane],
                LeftBy(distance) => a[lane] << distance,
                RightBy(distance) => a[lane] >> distance,
                Right64By(32) => [a[lane | 1], 0][lane % 2],
                ZipLow => zipped(0),
                ZipHigh => zipped(2),
                _ => return None,
            })
        };
        (0..self.lanes).map(lane).collect()
    }

    /// A constant permutation that is the same in each quad, and stays inside it, is quicker.
    fn fold_permutation(&mut self, values: Reg, indices: Reg) -> Option<Reg> {
        let indices = self.known_lanes(indices)?;
        let repeats = (0..).zip(indices).all(|(lane, &index)| index == (lane & !3) + indices[lane as usize % 4] % 4);
        let pattern = indices[..4].iter().rev().fold(0, |pattern, &index| pattern << 2 | (index % 4) as u8);
        repeats.then(|| self.vector(VectorOp::Quad(pattern), &[values]))
    }
}
