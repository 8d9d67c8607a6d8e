//! Divergence analysis: which values are the same in all active lanes, and where lanes may wait while a block runs.
//!
//! The two depend on each other: a branch on a varying value leaves lanes waiting, and a phi varies if lanes can
//! reach its block at different times.

use super::block_sets::{BlockSet, BlockSets};
use super::users::Users;
use crate::error::{Result, require};
use crate::ir::{Block, BlockFacts, Divergence, Effect, Function, Loop, Op, RegisterClass, Schedule};
use crate::ir::{Terminator, Value, ValueFacts};
use crate::limits;
use crate::ops::{Alu, Kind, Signature};

/// Most loops settle after this many further visits, which cost less than listing the users of every value.
const USUAL_REPEATS: u32 = 3;

struct Analysis {
    /// What has been found so far. `first_waiting` is filled in at the end.
    found: Divergence,
    /// For each block, the later ones at which lanes may be waiting while it runs.
    waiting: Vec<BlockSet>,
    sets: BlockSets,
    /// Something changed that the loop which has just ended depends on.
    stale: bool,
    work: usize,
}

impl Analysis {
    fn facts_of(&self, function: &Function, value: Value) -> ValueFacts {
        let (node, arguments, found) = (function.node(value), function.arguments(value), &self.found);
        let any = |arguments: &[Value]| {
            arguments.iter().fold(ValueFacts::NONE, |facts, argument| facts.with(found.values[argument.index()]))
        };
        let varies_if = |condition: bool| if condition { ValueFacts::VARIES } else { ValueFacts::NONE };
        let varies_with = |arguments: &[Value]| varies_if(any(arguments).has(ValueFacts::VARIES));
        match node.op {
            Op::Constant(_) | Op::System(_) => ValueFacts::NONE,
            Op::True => ValueFacts::TRUTH,
            Op::Phi => any(arguments).with(varies_if(found.blocks[node.block as usize].joins_apart)),
            Op::LoopExit(left) => any(arguments).with(varies_if(found.leaves_apart(function, node.block, left))),
            Op::Alu(Alu::Select) => varies_with(&arguments[..1]).with(any(&arguments[1..])),
            Op::Alu(alu) if alu.signature() != Signature::Words => varies_with(arguments).with(ValueFacts::TRUTH),
            Op::Alu(_) | Op::Low | Op::High => varies_with(arguments),
            Op::Pack => varies_with(arguments).with(ValueFacts::WIDE),
            Op::Wide(wide) => varies_with(arguments).with(match wide.result() {
                Kind::Mask => ValueFacts::TRUTH,
                Kind::Word => ValueFacts::NONE,
                Kind::Wide => ValueFacts::WIDE,
            }),
            Op::Effect(effect) if effect.keeps_uniformity() => varies_with(arguments),
            Op::Effect(Effect::Helpers) => ValueFacts::VARIES.with(ValueFacts::TRUTH),
            _ => ValueFacts::VARIES,
        }
    }

    /// Adds to the blocks at which lanes may wait while `block` runs. Returns whether that changed them.
    fn add_waiting(&mut self, block: u32, more: BlockSet) -> bool {
        let waiting = &mut self.waiting[block as usize];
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

    /// Returns where lanes may wait, now that some do at each of the `targets`, which are all different.
    fn defer(&mut self, mut waiting: BlockSet, targets: &[u32]) -> BlockSet {
        for &target in targets {
            let facts = &mut self.found.blocks[target as usize];
            facts.is_awaited = true;
            facts.joins_apart |= self.sets.contains(waiting, target);
            waiting = self.sets.with(waiting, target);
        }
        self.resume(waiting);
        waiting
    }

    /// All active lanes go from `block` to `target`.
    fn follow(&mut self, function: &Function, schedule: &Schedule, waiting: BlockSet, block: u32, target: u32) {
        if target > block {
            match self.sets.first(waiting) {
                Some(first) if first <= target => drop(self.defer(waiting, &[target])),
                _ => drop(self.add_waiting(target, waiting)),
            }
            return;
        }
        let index = function.blocks[target as usize].innermost_loop as usize;
        let mut targets = function.blocks[target as usize..=block as usize].iter().flat_map(Block::successors);
        if !self.found.divergent_loops[index] && targets.any(|&exit| exit > block && self.sets.contains(waiting, exit))
        {
            (self.found.divergent_loops[index], self.stale) = (true, true);
        }
        self.stale |= self.add_waiting(target, waiting);
        let has_news = |phi: Value| !self.found.values[phi.index()].has(self.facts_of(function, phi));
        self.stale |= function.phis(schedule, target).any(has_news);
    }

    /// Returns whether that changed them.
    fn update_facts(&mut self, function: &Function, value: Value) -> bool {
        let old = self.found.values[value.index()];
        let facts = old.with(self.facts_of(function, value));
        self.found.values[value.index()..][..function.node(value).op.results().max(1)].fill(facts);
        facts != old
    }

    /// Carries what is new about a loop's phis to all that depends on them in the loop. Visits alone would take one
    /// for each step of a chain that runs backward, as in a shift register.
    fn propagate(&mut self, function: &Function, schedule: &Schedule, users: &Users, the_loop: Loop) {
        let mut pending: Vec<Value> = function.phis(schedule, the_loop.header).collect();
        while let Some(value) = pending.pop() {
            self.work += 1 + function.arguments(value).len();
            if self.update_facts(function, value) {
                let results = (0..function.node(value).op.results()).map(|index| value.result(index));
                let inside = |user: &Value| the_loop.contains(function.node(*user).block);
                pending.extend(results.flat_map(|result| users.of(result)).filter(inside));
            }
        }
    }

    fn visit(&mut self, function: &Function, schedule: &Schedule, index: u32) {
        self.work += 1 + schedule[index as usize].len();
        for &value in &schedule[index as usize] {
            self.update_facts(function, value);
        }
        let (block, waiting) = (&function.blocks[index as usize], self.waiting[index as usize]);
        if self.found.blocks[index as usize].is_awaited || block.terminator == Terminator::Stop {
            self.resume(waiting);
        }
        let varies = block.terminator.operand().is_some_and(|used| self.found.class(used) != RegisterClass::Uniform);
        match block.terminator {
            Terminator::Branch(_) if varies => {
                let later = block.later_target();
                let waiting = self.defer(waiting, &[block.targets[later]]);
                self.follow(function, schedule, waiting, index, block.targets[1 - later]);
            }
            Terminator::Switch(_) if varies => drop(self.defer(waiting, &block.targets)),
            _ => block.successors().iter().for_each(|&target| self.follow(function, schedule, waiting, index, target)),
        }
    }
}

pub fn analyse(function: &Function, schedule: &Schedule) -> Result<Divergence> {
    let mut found = Divergence {
        values: vec![ValueFacts::NONE; function.nodes.len()],
        blocks: vec![BlockFacts::default(); function.blocks.len()],
        divergent_loops: vec![false; function.loops.len()],
    };
    found.values[Value::TRUE.index()] = ValueFacts::TRUTH;
    let (waiting, sets) = (vec![BlockSet::EMPTY; function.blocks.len()], BlockSets::new(function.blocks.len()));
    let mut analysis = Analysis { found, waiting, sets, stale: false, work: 0 };
    // Each loop settles before the blocks after it are visited, so that a row of loops takes one pass.
    let (mut block, mut repeats, mut users) = (0, vec![0; function.loops.len()], None);
    while let Some(visited) = function.blocks.get(block as usize) {
        analysis.visit(function, schedule, block);
        let work = analysis.work + analysis.sets.work;
        require!(work < 8 * limits::WORK, "the OpEntryPoint's control flow is too complex");
        block += 1;
        if std::mem::take(&mut analysis.stale) {
            let (the_loop, repeats) =
                (function.loops[visited.innermost_loop as usize], &mut repeats[visited.innermost_loop as usize]);
            (block, *repeats) = (the_loop.header, *repeats + 1);
            if *repeats > USUAL_REPEATS {
                let users = users.get_or_insert_with(|| {
                    let uses = |&user| function.arguments(user).iter().map(move |&used| (used, user));
                    schedule.iter().flatten().flat_map(uses).collect()
                });
                analysis.propagate(function, schedule, users, the_loop);
            }
        }
    }
    let Analysis { mut found, waiting, sets, .. } = analysis;
    found.blocks.iter_mut().zip(waiting).for_each(|(facts, waiting)| facts.first_waiting = sets.first(waiting));
    Ok(found)
}
