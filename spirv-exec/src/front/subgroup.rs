//! Subgroup instructions, all in terms of ballots, shuffles and scans.

use super::Lowering;
use super::module::{Id, Instruction};
use super::number::{Number, Numbers};
use super::types::Numeric;
use super::values::Words;
use crate::error::{Result, refuse, require};
use crate::ir::{Effect, Scan, ScanKind, Value};
use crate::ops::Alu;
use spirv::{GroupOperation, Op};

/// Whether the first operand is the execution scope. It is for all but these.
fn has_scope(op: Op) -> bool {
    !matches!(
        op,
        Op::SubgroupBallotKHR
            | Op::SubgroupFirstInvocationKHR
            | Op::SubgroupAllKHR
            | Op::SubgroupAnyKHR
            | Op::SubgroupAllEqualKHR
            | Op::SubgroupReadInvocationKHR
            | Op::GroupNonUniformQuadAllKHR
            | Op::GroupNonUniformQuadAnyKHR
    )
}

impl Lowering<'_> {
    pub fn lower_subgroup(&mut self, instruction: &Instruction) -> Result<()> {
        use Op::*;
        let op = instruction.op;
        self.modes.needs_helpers = true;
        // The operands after the scope. Each is an id, except for a group operation, which is a literal.
        let operand = |index: usize| instruction.argument(usize::from(has_scope(op)) + index);
        let truth = match op {
            GroupNonUniformElect => {
                let (first_lane, lane) = (self.first_lane(), self.subgroup_lane());
                self.builder.binary(Alu::IEqual, first_lane, lane)
            }
            GroupNonUniformAll | SubgroupAllKHR | GroupNonUniformQuadAllKHR => {
                let predicate = self.word(operand(0))?;
                self.vote(predicate, true, op == GroupNonUniformQuadAllKHR)
            }
            GroupNonUniformAny | SubgroupAnyKHR | GroupNonUniformQuadAnyKHR => {
                let predicate = self.word(operand(0))?;
                self.vote(predicate, false, op == GroupNonUniformQuadAnyKHR)
            }
            GroupNonUniformAllEqual | SubgroupAllEqualKHR => {
                let value = operand(0);
                self.all_equal(value)?
            }
            GroupNonUniformBallot | SubgroupBallotKHR => {
                let (predicate, mut words) = (operand(0), self.zeroes(instruction.result_type())?);
                require!(!words.is_empty(), "the result type is not a vector");
                let ballot = self.ballot(self.word(predicate)?);
                words.iter_mut().zip(ballot.words()).for_each(|(word, bits)| *word = bits);
                return self.define(instruction, &words);
            }
            GroupNonUniformInverseBallot => {
                let (ballot, lane) = (operand(0), self.subgroup_lane());
                self.ballot_bit(ballot, lane)?
            }
            GroupNonUniformBallotBitExtract => {
                let (ballot, lane) = (operand(0), self.integer(operand(1), false)?.low);
                self.ballot_bit(ballot, lane)?
            }
            GroupNonUniformBallotBitCount => {
                let (operation, ballot) = (operand(0), operand(1));
                let count = self.count_ballot(operation, ballot)?;
                return self.define_integers(instruction, &[count], false);
            }
            GroupNonUniformBallotFindLSB => {
                let ballot = self.given_ballot(operand(0))?;
                let lane = self.lowest_bit(ballot);
                return self.define_integers(instruction, &[lane], false);
            }
            GroupNonUniformBallotFindMSB => {
                let ballot = self.given_ballot(operand(0))?;
                let lane = self.apply(Alu::HighestBit, &[ballot]);
                return self.define_integers(instruction, &[lane], false);
            }
            GroupNonUniformIAdd
            | GroupNonUniformFAdd
            | GroupNonUniformIMul
            | GroupNonUniformFMul
            | GroupNonUniformSMin
            | GroupNonUniformUMin
            | GroupNonUniformFMin
            | GroupNonUniformSMax
            | GroupNonUniformUMax
            | GroupNonUniformFMax
            | GroupNonUniformBitwiseAnd
            | GroupNonUniformBitwiseOr
            | GroupNonUniformBitwiseXor
            | GroupNonUniformLogicalAnd
            | GroupNonUniformLogicalOr
            | GroupNonUniformLogicalXor => {
                let (operation, value, cluster) = (operand(0), operand(1), operand(2));
                return self.scan(instruction, operation, value, cluster);
            }
            GroupNonUniformBroadcastFirst | SubgroupFirstInvocationKHR => {
                let (value, lane) = (operand(0), self.first_lane());
                let words = self.shuffle(value, lane)?;
                return self.define(instruction, &words);
            }
            GroupNonUniformBroadcast
            | GroupNonUniformShuffle
            | GroupNonUniformShuffleXor
            | GroupNonUniformShuffleUp
            | GroupNonUniformShuffleDown
            | GroupNonUniformQuadBroadcast
            | GroupNonUniformQuadSwap
            | GroupNonUniformRotateKHR
            | SubgroupReadInvocationKHR => {
                let (value, selector, cluster) = (operand(0), operand(1), operand(2));
                let lane = self.source_lane(op, selector, cluster)?;
                let words = self.shuffle(value, lane)?;
                return self.define(instruction, &words);
            }
            _ => refuse!("the instruction is not supported"),
        };
        self.define(instruction, &[truth])
    }

    /// A ballot of the whole subgroup. Like every ballot here, it is wide only if it needs two words.
    fn all_lanes(&mut self) -> Number {
        let size = self.source.subgroup_size;
        let like = Number { wide: size > u32::BITS, ..Number::narrow(Value::ZERO) };
        self.whole(like, simd::first_lanes(size as usize))
    }

    fn ballot(&mut self, condition: Value) -> Number {
        let low = self.builder.effect(Effect::Ballot(0), &[condition]);
        match self.all_lanes().wide {
            true => Number::pair([low, self.builder.effect(Effect::Ballot(1), &[condition])]),
            false => Number::narrow(low),
        }
    }

    /// An operand that is a ballot, without the bits that stand for no invocation.
    fn given_ballot(&mut self, id: Id) -> Result<Number> {
        let (words, all) = (self.integers(id, false)?, self.all_lanes());
        let high = words.get(1).map_or(Value::ZERO, |word| word.low);
        Ok(self.apply(Alu::And, &[Number { low: words[0].low, high, ..all }, all]))
    }

    /// The ballot that is `pattern` shifted up to the invocation's own bit.
    pub fn subgroup_mask(&mut self, pattern: u64, inverted: bool) -> Number {
        let (all, lane) = (self.all_lanes(), self.subgroup_lane());
        let pattern = self.whole(all, pattern);
        let shifted = self.apply(Alu::ShiftLeft, &[pattern, Number::narrow(lane)]);
        let mask = self.apply_whole(Alu::Xor, shifted, if inverted { !0 } else { 0 });
        self.apply(Alu::And, &[mask, all])
    }

    fn first_lane(&mut self) -> Value {
        let active = self.ballot(Value::TRUE);
        self.lowest_bit(active).low
    }

    fn vote(&mut self, condition: Value, all: bool, in_quad: bool) -> Value {
        let counted = if all { self.builder.not(condition) } else { condition };
        let ballot = self.ballot(counted);
        let votes = if in_quad {
            let lane = self.subgroup_lane();
            let quad = self.builder.with_constant(Alu::And, lane, !3);
            let lowered = self.apply(Alu::ShiftRight, &[ballot, Number::narrow(quad)]);
            self.builder.with_constant(Alu::And, lowered.low, 0xf)
        } else {
            self.builder.binary(Alu::Or, ballot.low, ballot.high)
        };
        let any = self.builder.is_set(votes);
        if all { self.builder.not(any) } else { any }
    }

    /// The components of `id` in a form that operations on words can compare and combine.
    pub fn components_as_numbers(&mut self, id: Id, signed: bool) -> Result<Numbers> {
        match self.scalar_of(id)?.numeric {
            Numeric::Float => self.floats(id),
            Numeric::Bool => {
                Ok(self.bools(id)?.iter().map(|&mask| Number::narrow(self.builder.as_word(mask))).collect())
            }
            _ => self.integers(id, signed),
        }
    }

    fn all_equal(&mut self, id: Id) -> Result<Value> {
        let test = if self.scalar_of(id)?.numeric == Numeric::Float { Alu::FEqual } else { Alu::IEqual };
        let (lane, mut equal) = (self.first_lane(), Value::TRUE);
        for own in self.components_as_numbers(id, false)? {
            let [low, high] = own.words().map(|word| self.shuffle_word(word, lane));
            let same = self.test(test, own, Number { low, high, ..own });
            equal = self.builder.binary(Alu::MaskAnd, equal, same);
        }
        Ok(self.vote(equal, true, false))
    }

    fn ballot_bit(&mut self, ballot: Id, lane: Value) -> Result<Value> {
        let ballot = self.given_ballot(ballot)?;
        let lowered = self.apply(Alu::ShiftRight, &[ballot, Number::narrow(lane)]);
        let bit = self.builder.with_constant(Alu::And, lowered.low, 1);
        Ok(self.builder.is_set(bit))
    }

    fn count_ballot(&mut self, operation: u32, ballot: Id) -> Result<Number> {
        let ballot = self.given_ballot(ballot)?;
        let counted = match GroupOperation::from_u32(operation) {
            Some(GroupOperation::InclusiveScan) => self.subgroup_mask(!1, true),
            Some(GroupOperation::ExclusiveScan) => self.subgroup_mask(!0, true),
            _ => self.all_lanes(),
        };
        let bits = self.apply(Alu::And, &[ballot, counted]);
        Ok(self.apply(Alu::CountBits, &[bits]))
    }

    /// The lane that each lane reads in a broadcast, shuffle or rotation. `selector` is a lane, a mask, a distance or a
    /// direction. Only a rotation has a `cluster`, which is zero if it is left out.
    fn source_lane(&mut self, op: Op, selector: Id, cluster: Id) -> Result<Value> {
        let (selector, own) = (self.integer(selector, false)?.low, self.subgroup_lane());
        let (within, size) = match op {
            Op::GroupNonUniformShuffleXor => return Ok(self.builder.binary(Alu::Xor, own, selector)),
            Op::GroupNonUniformShuffleUp => return Ok(self.builder.binary(Alu::ISub, own, selector)),
            Op::GroupNonUniformShuffleDown => return Ok(self.builder.binary(Alu::IAdd, own, selector)),
            Op::GroupNonUniformQuadSwap => {
                let flipped = self.builder.with_constant(Alu::IAdd, selector, 1);
                return Ok(self.builder.binary(Alu::Xor, own, flipped));
            }
            Op::GroupNonUniformQuadBroadcast => (selector, 4),
            Op::GroupNonUniformRotateKHR => {
                let size = if cluster == 0 { self.source.subgroup_size } else { self.cluster_size(cluster)? };
                (self.builder.binary(Alu::IAdd, own, selector), size)
            }
            Op::GroupNonUniformBroadcast | Op::GroupNonUniformShuffle | Op::SubgroupReadInvocationKHR => {
                return Ok(selector);
            }
            _ => refuse!("the instruction is not supported"),
        };
        let start = self.builder.with_constant(Alu::And, own, !(size - 1));
        let within = self.builder.with_constant(Alu::And, within, size - 1);
        Ok(self.builder.binary(Alu::Or, start, within))
    }

    fn cluster_size(&self, id: Id) -> Result<u32> {
        let size = self.literal(id)?;
        require!(size.is_power_of_two(), "a cluster size of {size} is not a power of two");
        Ok(size.min(self.source.subgroup_size))
    }

    fn shuffle_word(&mut self, word: Value, lane: Value) -> Value {
        if self.builder.known(word).is_some() { word } else { self.builder.effect(Effect::Shuffle, &[word, lane]) }
    }

    fn shuffle(&mut self, id: Id, lane: Value) -> Result<Words> {
        let leaves = self.leaves(self.values.get(id)?.ty, Default::default(), false)?;
        let mut words = self.words(id)?;
        for (word, leaf) in words.iter_mut().zip(&leaves) {
            let encoded = self.encode_word(*word, leaf);
            let shuffled = self.shuffle_word(encoded, lane);
            *word = self.decode_word(shuffled, leaf);
        }
        Ok(words)
    }

    fn scan(&mut self, instruction: &Instruction, operation: u32, value: Id, cluster: Id) -> Result<()> {
        use Op::*;
        let (kind, cluster) = match GroupOperation::from_u32(operation) {
            Some(GroupOperation::Reduce) => (ScanKind::Reduce, self.source.subgroup_size),
            Some(GroupOperation::InclusiveScan) => (ScanKind::Inclusive, self.source.subgroup_size),
            Some(GroupOperation::ExclusiveScan) => (ScanKind::Exclusive, self.source.subgroup_size),
            Some(GroupOperation::ClusteredReduce) => (ScanKind::Reduce, self.cluster_size(cluster)?),
            _ => refuse!("group operation {operation} is not supported"),
        };
        let scalar = self.scalar_of(value)?;
        let numbers =
            self.components_as_numbers(value, matches!(instruction.op, GroupNonUniformSMin | GroupNonUniformSMax))?;
        let (like, largest_signed) = (numbers[0], u64::MAX >> (65 - scalar.bits));
        let (combine, identity) = match instruction.op {
            GroupNonUniformIAdd => (Alu::IAdd, self.whole(like, 0)),
            GroupNonUniformFAdd => (Alu::FAdd, self.real(like, 0.0)),
            GroupNonUniformIMul => (Alu::IMul, self.whole(like, 1)),
            GroupNonUniformFMul => (Alu::FMul, self.real(like, 1.0)),
            GroupNonUniformSMin => (Alu::SMin, self.whole(like, largest_signed)),
            GroupNonUniformUMin => (Alu::UMin, self.whole(like, u64::MAX)),
            GroupNonUniformFMin => (Alu::NMin, self.real(like, f64::INFINITY)),
            GroupNonUniformSMax => (Alu::SMax, self.whole(like, !largest_signed)),
            GroupNonUniformUMax => (Alu::UMax, self.whole(like, 0)),
            GroupNonUniformFMax => (Alu::NMax, self.real(like, f64::NEG_INFINITY)),
            GroupNonUniformBitwiseAnd | GroupNonUniformLogicalAnd => (Alu::And, self.whole(like, u64::MAX)),
            GroupNonUniformBitwiseOr | GroupNonUniformLogicalOr => (Alu::Or, self.whole(like, 0)),
            GroupNonUniformBitwiseXor | GroupNonUniformLogicalXor => (Alu::Xor, self.whole(like, 0)),
            _ => refuse!("the instruction is not supported"),
        };
        let scan = Effect::Scan(Scan { combine, wide: like.wide, kind, cluster: cluster as u8 });
        let results = self.zip([&numbers], |lowering, [number]| {
            let low = lowering.builder.effect(scan, [number.words(), identity.words()].as_flattened());
            if like.wide { Number::pair([low, low.result(1)]) } else { Number::narrow(low) }
        })?;
        let words = match scalar.numeric {
            Numeric::Float => self.float_words(&results, scalar),
            Numeric::Bool => results.iter().map(|result| self.builder.is_set(result.low)).collect(),
            _ => self.integer_words(&results, scalar, false),
        };
        self.define(instruction, &words)
    }
}
