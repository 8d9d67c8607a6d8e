//! Divergence analysis: which values are the same in all active lanes, and where lanes may wait while a block runs.
//!
//! The two depend on each other: a branch on a varying value leaves lanes waiting, and a phi varies if lanes can
//! reach its block at different times.

use super::block_sets::{BlockSet, BlockSets};
use super::schedule::{Schedule, phis};
use super::users::Users;
use crate::error::{Result, require};
use crate::ir::{Block, Effect, Function, Loop, Op, Terminator, Value};
use crate::limits;
use crate::ops::{Alu, Signature};

/// Where a value is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RegisterClass {
    /// A word or a truth, in a scalar slot.
    Uniform,
    /// A bit for each lane, in a scalar slot.
    Mask,
    Vector,
}

/// Most loops settle after this many further visits, which cost less than listing the users of every value.
const USUAL_REPEATS: u32 = 3;

const VARIES: u8 = 1;
const IS_TRUTH: u8 = 2;

#[derive(Clone, Default)]
pub struct BlockFacts {
    /// The later blocks at which lanes may be waiting while this one runs.
    waiting: BlockSet,
    /// Lanes may have to wait here.
    pub is_awaited: bool,
    /// Lanes may arrive while others wait here.
    pub joins_apart: bool,
}

pub struct Divergence {
    flags: Vec<u8>,
    pub blocks: Vec<BlockFacts>,
    sets: BlockSets,
    /// For each loop: some lanes may go round again after others have left.
    divergent_loops: Vec<bool>,
    /// Something changed that the loop which has just ended depends on.
    stale: bool,
    work: usize,
}

/// Which of a branch's targets comes later, and so waits while the other runs.
pub fn later_target(targets: [u32; 2]) -> usize {
    usize::from(targets[1] > targets[0])
}

impl Divergence {
    pub fn class(&self, value: Value) -> RegisterClass {
        match self.flags[value.index()] {
            VARIES => RegisterClass::Vector,
            flags if flags & VARIES != 0 => RegisterClass::Mask,
            _ => RegisterClass::Uniform,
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
            Op::LoopExit(left) => any(arguments) | varies_if(self.leaves_apart(function, node.block, left)),
            Op::Alu(Alu::Select) => any(&arguments[..1]) & VARIES | any(&arguments[1..]),
            Op::Alu(alu) if alu.signature() != Signature::Words => any(arguments) | IS_TRUTH,
            Op::Alu(_) | Op::Wide(_) => any(arguments) & VARIES,
            Op::Effect(effect) if effect.keeps_uniformity() => any(arguments) & VARIES,
            Op::Effect(Effect::Helpers) => VARIES | IS_TRUTH,
            _ => VARIES,
        }
    }

    /// The earliest block at which lanes may be waiting while `block` runs.
    pub fn first_waiting(&self, block: u32) -> Option<u32> {
        self.sets.first(self.blocks[block as usize].waiting)
    }

    /// Adds to the blocks at which lanes may wait while `block` runs. Returns whether that changed them.
    fn add_waiting(&mut self, block: u32, more: BlockSet) -> bool {
        let waiting = &mut self.blocks[block as usize].waiting;
        let all = self.sets.union(*waiting, more);
        std::mem::replace(waiting, all) != all
    }

    /// No lanes are active, so the wave goes on at the first block where some may wait.
    fn resume(&mut self, waiting: BlockSet) {
        if let Some(next) = self.sets.first(waiting) {
            let rest = self.sets.without(waiting, next);
            self.add_waiting(next, rest);
        }
    }

    /// Returns where lanes may wait, now that some do at `target`.
    fn defer(&mut self, waiting: BlockSet, target: u32) -> BlockSet {
        let facts = &mut self.blocks[target as usize];
        facts.is_awaited = true;
        facts.joins_apart |= self.sets.contains(waiting, target);
        let all = self.sets.with(waiting, target);
        self.resume(all);
        all
    }

    /// All active lanes go from `block` to `target`.
    fn follow(&mut self, function: &Function, schedule: &Schedule, waiting: BlockSet, block: u32, target: u32) {
        if target > block {
            match self.sets.first(waiting) {
                Some(first) if first <= target => drop(self.defer(waiting, target)),
                _ => drop(self.add_waiting(target, waiting)),
            }
            return;
        }
        let index = function.blocks[target as usize].innermost_loop as usize;
        let mut targets = function.blocks[target as usize..=block as usize].iter().flat_map(Block::successors);
        if !self.divergent_loops[index] && targets.any(|&exit| exit > block && self.sets.contains(waiting, exit)) {
            (self.divergent_loops[index], self.stale) = (true, true);
        }
        self.stale |= self.add_waiting(target, waiting);
        self.stale |=
            phis(function, schedule, target).any(|phi| self.flags_of(function, phi) & !self.flags[phi.index()] != 0);
    }

    /// Returns whether that changed them.
    fn update_flags(&mut self, function: &Function, value: Value) -> bool {
        let old = self.flags[value.index()];
        let flags = old | self.flags_of(function, value);
        self.flags[value.index()..][..function.node(value).op.results().max(1)].fill(flags);
        flags != old
    }

    /// Carries what is new about a loop's phis to all that depends on them in the loop. Visits alone would take one
    /// for each step of a chain that runs backward, as in a shift register.
    fn propagate(&mut self, function: &Function, schedule: &Schedule, users: &Users, the_loop: Loop) {
        let mut pending: Vec<Value> = phis(function, schedule, the_loop.header).collect();
        while let Some(value) = pending.pop() {
            self.work += 1 + function.arguments(value).len();
            if self.update_flags(function, value) {
                let results = (0..function.node(value).op.results()).map(|index| value.result(index));
                let inside = |user: &Value| the_loop.contains(function.node(*user).block);
                pending.extend(results.flat_map(|result| users.of(result)).filter(inside));
            }
        }
    }

    fn visit(&mut self, function: &Function, schedule: &Schedule, index: u32) {
        self.work += 1 + schedule[index as usize].len();
        for &value in &schedule[index as usize] {
            self.update_flags(function, value);
        }
        let (block, facts) = (&function.blocks[index as usize], &self.blocks[index as usize]);
        let waiting = facts.waiting;
        if facts.is_awaited || block.terminator == Terminator::Stop {
            self.resume(waiting);
        }
        match block.terminator {
            Terminator::Branch(condition) if self.class(condition) != RegisterClass::Uniform => {
                let later = later_target(block.targets);
                let waiting = self.defer(waiting, block.targets[later]);
                self.follow(function, schedule, waiting, index, block.targets[1 - later]);
            }
            _ => block.successors().iter().for_each(|&target| self.follow(function, schedule, waiting, index, target)),
        }
    }
}

pub fn analyse(function: &Function, schedule: &Schedule) -> Result<Divergence> {
    let mut divergence = Divergence {
        flags: vec![0; function.nodes.len()],
        blocks: vec![BlockFacts::default(); function.blocks.len()],
        divergent_loops: vec![false; function.loops.len()],
        sets: BlockSets::new(function.blocks.len()),
        stale: false,
        work: 0,
    };
    divergence.flags[Value::TRUE.index()] = IS_TRUTH;
    // Each loop settles before the blocks after it are visited, so that a row of loops takes one pass.
    let (mut block, mut repeats, mut users) = (0, vec![0; function.loops.len()], None);
    while let Some(visited) = function.blocks.get(block as usize) {
        divergence.visit(function, schedule, block);
        let work = divergence.work + divergence.sets.work;
        require!(work < 8 * limits::WORK, "the OpEntryPoint's control flow is too complex");
        block += 1;
        if std::mem::take(&mut divergence.stale) {
            let (the_loop, repeats) =
                (function.loops[visited.innermost_loop as usize], &mut repeats[visited.innermost_loop as usize]);
            (block, *repeats) = (the_loop.header, *repeats + 1);
            if *repeats > USUAL_REPEATS {
                let users = users.get_or_insert_with(|| {
                    let uses = |&user| function.arguments(user).iter().map(move |&used| (used, user));
                    schedule.iter().flatten().flat_map(uses).collect()
                });
                divergence.propagate(function, schedule, users, the_loop);
            }
        }
    }
    Ok(divergence)
}
