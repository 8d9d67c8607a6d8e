//! Which values are the same in all active lanes, and where lanes may be waiting while each block runs.
//!
//! The two depend on each other: a branch on a varying value leaves lanes waiting, and a phi varies if lanes can
//! reach its block at different times.

use super::schedule::Schedule;
use crate::error::{Result, require};
use crate::ir::{ENTRY, Effect, Exit, Function, Op, Value};
use crate::limits;
use crate::ops::{Alu, Signature};
use smallvec::SmallVec;

/// Where a value is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// A word or a truth, in a scalar slot.
    Uniform,
    /// A bit for each lane, in a scalar slot.
    Mask,
    Vector,
}

const VARIES: u8 = 1;
const IS_TRUTH: u8 = 2;

/// Blocks in ascending order.
pub type Waiting = SmallVec<[u32; 4]>;

#[derive(Clone, Default)]
pub struct BlockFacts {
    /// The later blocks at which lanes may be waiting while this one runs.
    pub waiting: Waiting,
    /// Lanes may have to wait here.
    pub is_awaited: bool,
    /// Lanes may arrive while others wait here.
    pub joins_apart: bool,
}

pub struct Divergence {
    flags: Vec<u8>,
    pub blocks: Vec<BlockFacts>,
    /// For each loop: some lanes may go round again after others have left.
    divergent_loops: Vec<bool>,
    /// Something changed that earlier blocks depend on.
    stale: bool,
    work: usize,
}

/// `waiting` with `block` added.
pub fn including(waiting: &[u32], block: u32) -> Waiting {
    let mut all = Waiting::from_slice(waiting);
    if let Err(place) = all.binary_search(&block) {
        all.insert(place, block);
    }
    all
}

/// Which of a branch's targets comes later, and so waits while the other runs.
pub fn later_target(targets: [u32; 2]) -> usize {
    usize::from(targets[1] > targets[0])
}

impl Divergence {
    pub fn class(&self, value: Value) -> Class {
        match self.flags[value.index()] {
            VARIES => Class::Vector,
            flags if flags & VARIES != 0 => Class::Mask,
            _ => Class::Uniform,
        }
    }

    /// Lanes may leave at different times one of the loops around `block`, up to the loop `outermost`.
    pub fn leaves_apart(&self, function: &Function, block: u32, outermost: u32) -> bool {
        function
            .loops_around(block)
            .take_while(|&index| index >= outermost)
            .any(|index| self.divergent_loops[index as usize])
    }

    fn flags_of(&self, function: &Function, value: Value) -> u8 {
        let (node, arguments) = (function.node(value), function.arguments(value));
        let any =
            |arguments: &[Value]| arguments.iter().fold(0, |flags, argument| flags | self.flags[argument.index()]);
        let varies_if = |condition: bool| if condition { VARIES } else { 0 };
        match node.op {
            Op::Constant(_) | Op::System(_) => 0,
            Op::True => IS_TRUTH,
            Op::Phi => any(arguments) | varies_if(self.blocks[node.block as usize].joins_apart),
            Op::Keep(left) => any(arguments) | varies_if(self.leaves_apart(function, node.block, left)),
            Op::Alu(Alu::Select) => any(&arguments[..1]) & VARIES | any(&arguments[1..]),
            Op::Alu(alu) if alu.signature() != Signature::Words => any(arguments) | IS_TRUTH,
            Op::Alu(_) | Op::Wide(_) => any(arguments) & VARIES,
            Op::Effect(effect) if effect.keeps_uniformity() => any(arguments) & VARIES,
            Op::Effect(Effect::Helpers) => VARIES | IS_TRUTH,
            _ => VARIES,
        }
    }

    /// Adds to the blocks at which lanes may wait while `block` runs. Returns whether that changed them.
    fn add_waiting(&mut self, block: u32, more: &[u32]) -> bool {
        let waiting = &mut self.blocks[block as usize].waiting;
        let before = waiting.len();
        self.work += before + more.len();
        if waiting[..] != *more {
            waiting.extend_from_slice(more);
            waiting.sort();
            waiting.dedup();
        }
        waiting.len() != before
    }

    /// No lanes are active, so the wave goes on at the first block where some may wait.
    fn resume(&mut self, waiting: &[u32]) {
        if let Some((&next, rest)) = waiting.split_first() {
            self.add_waiting(next, rest);
        }
    }

    /// Returns where lanes may wait, now that some do at `target`.
    fn defer(&mut self, waiting: &[u32], target: u32) -> Waiting {
        let facts = &mut self.blocks[target as usize];
        facts.is_awaited = true;
        facts.joins_apart |= waiting.contains(&target);
        let all = including(waiting, target);
        self.resume(&all);
        all
    }

    /// All active lanes go from `block` to `target`.
    fn follow(&mut self, function: &Function, schedule: &Schedule, waiting: &[u32], [block, target]: [u32; 2]) {
        if target > block {
            match waiting.first() {
                Some(&first) if first <= target => drop(self.defer(waiting, target)),
                _ => drop(self.add_waiting(target, waiting)),
            }
            return;
        }
        let index = function.blocks[target as usize].inside as usize;
        let leaves_loop = |&exit: &u32| {
            function.blocks[exit as usize].predecessors.iter().any(|from| (target..=block).contains(from))
        };
        if !self.divergent_loops[index] && waiting.iter().any(leaves_loop) {
            (self.divergent_loops[index], self.stale) = (true, true);
        }
        self.stale |= self.add_waiting(target, waiting);
        let mut phis = schedule[target as usize].iter().take_while(|&&value| function.node(value).op == Op::Phi);
        self.stale |= phis.any(|&phi| self.flags_of(function, phi) & !self.flags[phi.index()] != 0);
    }

    fn visit(&mut self, function: &Function, schedule: &Schedule, index: u32) {
        self.work += 1 + schedule[index as usize].len();
        for &value in &schedule[index as usize] {
            let flags = self.flags[value.index()] | self.flags_of(function, value);
            self.flags[value.index()..][..function.node(value).op.results().max(1)].fill(flags);
        }
        let (block, facts) = (&function.blocks[index as usize], &self.blocks[index as usize]);
        let waiting = facts.waiting.clone();
        if facts.is_awaited || block.exit == Exit::Stop {
            self.resume(&waiting);
        }
        match block.exit {
            Exit::Branch(condition) if self.class(condition) != Class::Uniform => {
                let later = later_target(block.targets);
                let waiting = self.defer(&waiting, block.targets[later]);
                self.follow(function, schedule, &waiting, [index, block.targets[1 - later]]);
            }
            _ => {
                block.successors().iter().for_each(|&target| self.follow(function, schedule, &waiting, [index, target]))
            }
        }
    }
}

pub fn analyse(function: &Function, schedule: &Schedule) -> Result<Divergence> {
    let mut divergence = Divergence {
        flags: vec![0; function.nodes.len()],
        blocks: vec![BlockFacts::default(); function.blocks.len()],
        divergent_loops: vec![false; function.loops.len()],
        stale: true,
        work: 0,
    };
    divergence.flags[Value::TRUE.index()] = IS_TRUTH;
    let mut first = 0;
    while std::mem::take(&mut divergence.stale) {
        for block in first..function.blocks.len() as u32 {
            divergence.visit(function, schedule, block);
            require!(divergence.work < 8 * limits::WORK, "the OpEntryPoint's control flow is too complex");
        }
        first = function.loops.first().map_or(ENTRY, |first| first.header);
    }
    Ok(divergence)
}
