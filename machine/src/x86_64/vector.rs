//! Encodes the operations on vectors and masks.

use super::assembler::{Length, Number, Operand};
use super::opcodes::{self, *};
use super::registers::{FIRST_MASK, FIRST_VECTOR, SCRATCH, SCRATCH_MASK, Writer, X86, number, plain, register, source};
use crate::encoding::{Allocated, Location, Physical};
use crate::op::{Comparison, VectorOp};

pub fn is_fused(op: VectorOp) -> bool {
    opcodes::fused(op, FusedForm::Term).is_some()
}

/// The operand at `index` can be read from this place in memory.
pub fn accepts(target: X86, op: VectorOp, index: usize, location: Location) -> bool {
    use VectorOp::*;
    let is_of_words = match op {
        Broadcast => return !matches!(location, Location::Immediate(_)),
        Lane(_) => return true,
        MaskAnd | MaskAndNot | MaskOr | MaskXor if target == X86::Avx512 => return false,
        Add16 | Sub16 | SaturatingSub16 | Mul16 | MulHigh16 | MulRound16 | Dot16 | ShuffleBytes | Compare64(_) => false,
        _ => !binary(op).or(unary(op)).or(fused(op, FusedForm::Term)).is_some_and(|opcode| opcode.is_wide),
    };
    let can_read = match location {
        Location::Memory(..) | Location::Constant(..) => true,
        Location::Word(..) => target == X86::Avx512 && is_of_words,
        _ => false,
    };
    can_read
        && match op {
            AndNot | MaskAndNot | Permute | Compare(Comparison::SignedLess) | Compare64(Comparison::SignedLess) => {
                index == 0
            }
            Select | Blend(_) | Compare(_) | Compare64(_) => index == 1,
            _ => is_fused(op) || unary(op).is_some() || binary(op).is_some() && index == 1,
        }
}

impl Writer<'_> {
    pub fn vector_op(&mut self, op: VectorOp, instruction: &Allocated) {
        use VectorOp::*;
        let (result, [a, b, c, _]) = (number(instruction.result), instruction.operands);
        match op {
            MaskAnd | MaskAndNot | MaskOr | MaskXor if self.is_avx512() => self.on_mask_registers(op, result, a, b),
            AndNot | MaskAndNot => self.whole(VPANDN, result, register(b), source(a)),
            Permute => self.whole(VPERMD, result, register(b), source(a)),
            Select if self.is_avx512() => self.masked(VPBLENDMD, register(a), [result, register(c)], source(b)),
            Select => self.whole(VBLENDVPS.with(register(a) << 4), result, register(c), source(b)),
            Blend(lanes) if self.is_avx512() => {
                self.load(FIRST_MASK + SCRATCH_MASK, Location::Immediate(lanes.into()));
                self.masked(VPBLENDMD, SCRATCH_MASK, [result, register(a)], source(b));
            }
            Blend(lanes) => self.whole(VPBLENDD.with(lanes as u8), result, register(a), source(b)),
            Compare(comparison) => self.compare(comparison, false, result, a, b),
            Compare64(comparison) if self.is_avx512() => {
                self.compare(comparison, true, SCRATCH_MASK, a, b);
                self.whole(VPMOVM2Q, result, 0, Operand::Register(SCRATCH_MASK));
            }
            Compare64(comparison) => self.compare(comparison, true, result, a, b),
            FloatToHalf | RoundToHalf => {
                self.whole(VCVTPS2PH, register(a), 0, Operand::Register(result));
                self.whole(if op == FloatToHalf { VPMOVZXWD } else { VCVTPH2PS }, result, 0, Operand::Register(result));
            }
            HalfToFloat => {
                self.whole(VPMOVDW, register(a), 0, Operand::Register(result));
                self.whole(VCVTPH2PS, result, 0, Operand::Register(result));
            }
            WidenHalves => self.whole(VCVTPH2PS, result, 0, plain(a)),
            WidenFloats => self.whole(VCVTPS2PD, result, 0, plain(a)),
            ToMask => self.whole(VPMOVD2M, result, 0, plain(a)),
            ToVector => self.whole(VPMOVM2D, result, 0, plain(a)),
            MaskOfBits => self.code.vex(Length::Xmm, KMOVW_FROM_GENERAL, result, 0, plain(a)),
            BitsOfMask if self.is_avx512() => self.code.vex(Length::Xmm, KMOVW_TO_GENERAL, result, 0, plain(a)),
            BitsOfMask => self.whole(VMOVMSKPS, result, 0, plain(a)),
            Broadcast => self.broadcast(result, a),
            QuadAt(quad) => self.extract_quad(Operand::Register(result), register(a), quad),
            Lane(lane) => self.lane(result, a, lane.into(), None),
            LaneAt => self.lane(result, a, 0, Some(register(b))),
            _ if is_fused(op) => self.multiply_add(op, instruction.result, [a, b, c]),
            _ => match (binary(op), unary(op), shift(op)) {
                (Some(opcode), ..) => self.whole(opcode, result, register(a), source(b)),
                (_, Some(opcode), _) => self.whole(opcode, result, 0, source(a)),
                (.., Some((opcode, extension))) => self.whole(opcode, extension, result, plain(a)),
                _ => unreachable!("{op:?} has no encoding"),
            },
        }
    }

    fn on_mask_registers(&mut self, op: VectorOp, result: Number, a: Location, b: Location) {
        let opcode = match op {
            VectorOp::MaskAnd => KANDW,
            VectorOp::MaskAndNot => KANDNW,
            VectorOp::MaskOr => KORW,
            _ => KXORW,
        };
        self.code.vex(Length::Ymm, opcode, result, register(b), plain(a));
    }

    fn compare(&mut self, test: Comparison, of_pairs: bool, result: Number, a: Location, b: Location) {
        let (first, second) = if test == Comparison::SignedLess { (b, a) } else { (a, b) };
        self.whole(comparison(test, of_pairs), result, register(first), source(second));
    }

    fn broadcast(&mut self, result: Number, scalar: Location) {
        match scalar {
            Location::Register(_) if self.is_avx512() => {
                self.whole(VPBROADCASTD_FROM_GENERAL, result, 0, plain(scalar))
            }
            Location::Register(_) => {
                self.sized(Length::Xmm, 4, VMOVD, [result, 0], plain(scalar));
                self.whole(VBROADCASTSS, result, 0, Operand::Register(result));
            }
            _ => self.sized(self.length(), 4, VBROADCASTSS, [result, 0], plain(scalar)),
        }
    }

    pub fn extract_quad(&mut self, to: Operand, vector: Number, quad: u8) {
        match quad {
            0 => self.sized(Length::Xmm, 16, VMOVUPS_STORE, [vector, 0], to),
            _ => self.sized(self.length(), 16, VEXTRACT_QUAD.with(quad), [vector, 0], to),
        }
    }

    /// Writes a lane of the first quad to a general register, or its low bytes to memory.
    pub fn extract_lane(&mut self, to: Operand, vector: Number, lane: u8, bytes: u8) {
        let opcode = match (bytes, lane) {
            (1, _) => VPEXTRB.with(4 * lane),
            (2, _) => VPEXTRW.with(2 * lane),
            (_, 0) => VMOVD_TO_GENERAL,
            _ => VPEXTRD.with(lane),
        };
        self.sized(Length::Xmm, bytes.into(), opcode, [vector, 0], to);
    }

    /// Only the first quad's lanes can be taken from a register.
    fn lane(&mut self, result: Number, vector: Location, lane: i32, index: Option<Number>) {
        match vector {
            Location::Register(_) => self.extract_lane(Operand::Register(result), register(vector), lane as u8, 4),
            Location::Memory(base, offset) => {
                self.code.mov(4, result, Operand::Memory { base, index, offset: offset + 4 * lane })
            }
            Location::Constant(symbol, _) => {
                self.code.address(8, SCRATCH, Operand::Symbol(symbol));
                self.code.mov(4, result, Operand::Memory { base: SCRATCH, index, offset: 4 * lane });
            }
            _ => self.code.mov(4, result, plain(vector)),
        }
    }

    fn multiply_add(&mut self, op: VectorOp, result: Physical, [a, b, c]: [Location; 3]) {
        let (here, is_register) = (Location::Register(result), |location| matches!(location, Location::Register(_)));
        let (a, b) = if b == here || !is_register(a) { (b, a) } else { (a, b) };
        let (form, second, operand) = match () {
            _ if c == here => (FusedForm::Term, a, b),
            _ if a == here && is_register(c) => (FusedForm::FactorTimesMemory, c, b),
            _ if a == here => (FusedForm::FactorPlusMemory, b, c),
            _ => {
                self.load(result, c);
                (FusedForm::Term, a, b)
            }
        };
        let opcode = fused(op, form).expect("the operation is a multiply-add");
        self.whole(opcode, number(result), register(second), source(operand));
    }

    /// Sets the flags for either condition on masks.
    pub fn test_masks(&mut self, a: Location, b: Location) {
        match self.target {
            X86::Avx2 => self.whole(VTESTPS, register(b), 0, plain(a)),
            X86::Avx512 => self.code.vex(Length::Xmm, KTESTW, register(b), 0, plain(a)),
        }
    }

    /// Sets a register of any kind.
    pub fn load(&mut self, to: Physical, from: Location) {
        let result = number(to);
        match (to, from) {
            _ if from == Location::Register(to) => {}
            (FIRST_MASK.., Location::Immediate(bits)) => {
                self.code.set(SCRATCH, bits);
                self.code.vex(Length::Xmm, KMOVW_FROM_GENERAL, result, 0, Operand::Register(SCRATCH));
            }
            (FIRST_MASK.., _) => self.code.vex(Length::Xmm, KMOVW, result, 0, plain(from)),
            (FIRST_VECTOR.., Location::Word(..)) => self.broadcast(result, from),
            (FIRST_VECTOR.., Location::Constant(_, lanes)) if lanes.iter().all(|&word| word == 0) => self.clear(result),
            (FIRST_VECTOR.., _) => self.whole(VMOVUPS, result, 0, plain(from)),
            (_, Location::Immediate(value)) => self.code.set(result, value),
            (_, Location::Word(..)) => self.code.mov(4, result, plain(from)),
            _ => self.code.mov(8, result, plain(from)),
        }
    }

    pub fn clear(&mut self, vector: Number) {
        self.sized(Length::Xmm, 16, VPXOR, [vector, vector], Operand::Register(vector));
    }

    /// Writes a register of any kind.
    pub fn store_register(&mut self, to: Operand, from: Physical) {
        match from {
            FIRST_MASK.. => self.code.vex(Length::Xmm, KMOVW_STORE, number(from), 0, to),
            FIRST_VECTOR.. => self.whole(VMOVUPS_STORE, number(from), 0, to),
            _ => self.code.store(8, to, from),
        }
    }
}
