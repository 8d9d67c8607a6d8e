//! The edges between a function's blocks, and where they meet. A branch on a constant is followed rather than emitted.

use super::Lowering;
use super::environment::Snapshot;
use super::flow::{Flow, cases};
use super::module::{Id, Instruction};
use super::number::Number;
use super::values::{Definition, Words};
use crate::calls::Verdict;
use crate::error::{Result, refuse, require};
use crate::ir::{Builder, Case, Edge, Effect, Flattened, Op as Node, Terminator, Value};
use crate::ops::Alu;
use smallvec::SmallVec;
use spirv::Op;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::rc::Rc;

/// A switch with fewer targets than this, counting the default, is quicker as a chain of tests.
const SWITCH_TARGETS: usize = 4;

/// The values that an edge gives to its target's phis, or returns.
pub type Carried = SmallVec<[Definition; 1]>;

/// An edge whose target has not been lowered yet.
pub struct PendingEdge {
    pub from: u32,
    /// Which of the block's targets it is.
    pub target: usize,
    pub variables: Snapshot,
    carried: Carried,
}

/// The edges of one inlined call.
pub struct Call {
    pub flow: Rc<Flow>,
    /// For each block, and then for the return.
    edges: Vec<Vec<PendingEdge>>,
    /// The block to which each edge has led, in order, while there is a checkpoint.
    log: Vec<u32>,
    checkpoints: usize,
    /// The latest block to which an edge has led since the last checkpoint.
    furthest: usize,
}

/// A state to which a call can go back. It ends with `Call::commit` or `Call::roll_back`.
#[derive(Clone, Copy)]
pub struct CallCheckpoint {
    logged: usize,
    furthest: usize,
}

impl Call {
    pub fn new(flow: Rc<Flow>) -> Call {
        let edges = (0..=flow.blocks.len()).map(|_| vec![]).collect();
        Call { flow, edges, log: vec![], checkpoints: 0, furthest: 0 }
    }

    pub fn take_edges(&mut self, block: usize) -> Vec<PendingEdge> {
        std::mem::take(&mut self.edges[block])
    }

    /// An edge waits for one of the blocks.
    pub fn is_awaited(&self, blocks: RangeInclusive<usize>) -> bool {
        self.edges[blocks].iter().any(|edges| !edges.is_empty())
    }

    /// An edge has led past `block` since the last checkpoint.
    pub fn has_left(&self, block: usize) -> bool {
        self.furthest > block
    }

    pub fn checkpoint(&mut self) -> CallCheckpoint {
        self.checkpoints += 1;
        CallCheckpoint { logged: self.log.len(), furthest: std::mem::take(&mut self.furthest) }
    }

    pub fn commit(&mut self, checkpoint: CallCheckpoint) {
        self.checkpoints -= 1;
        self.furthest = self.furthest.max(checkpoint.furthest);
        if self.checkpoints == 0 {
            self.log.clear();
        }
    }

    /// Drops the edges that were added since, which leave the builder's blocks from `first_undone` on.
    pub fn roll_back(&mut self, to: CallCheckpoint, first_undone: u32) {
        for block in self.log.drain(to.logged..) {
            self.edges[block as usize].pop_if(|edge| edge.from >= first_undone);
        }
        self.checkpoints -= 1;
        self.furthest = to.furthest;
    }
}

impl Lowering<'_> {
    /// Frees the function's variables, which start at `mark`, and merges its returns. Gives its result if it has one,
    /// or `None` if it never returns.
    pub fn finish_call(&mut self, call: &mut Call, mark: usize) -> Result<Option<Carried>> {
        let mut returns = call.take_edges(call.flow.blocks.len());
        self.environment.release(mark);
        returns.iter_mut().for_each(|edge| edge.variables.truncate(mark));
        self.merge(returns)
    }

    /// Starts a block and defines its phis. Returns false if nothing leads to it.
    pub fn enter(&mut self, call: &mut Call, block: usize) -> Result<bool> {
        let Some(carried) = self.merge(call.take_edges(block))? else { return Ok(false) };
        self.define_phis(call, block, &carried)?;
        Ok(true)
    }

    pub fn define_phis(&mut self, call: &Call, block: usize, carried: &[Definition]) -> Result<()> {
        let phis = &self.module.instructions[call.flow.blocks[block].phis.clone()];
        phis.iter().zip(carried).try_for_each(|(phi, &value)| phi.blame(self.define_as(phi, value)))
    }

    /// Continues where `edges` meet, with a phi or a selection for each word on which they differ.
    fn merge(&mut self, mut edges: Vec<PendingEdge>) -> Result<Option<Carried>> {
        self.bypasses -= edges.len();
        let Some(first) = edges.first_mut() else { return Ok(None) };
        self.environment.restore(std::mem::take(&mut first.variables));
        let (from, mut carried) = (first.from, first.carried.clone());
        let only_jumps = edges.len() == 1 && self.builder.function.blocks[from as usize].terminator == Terminator::Jump;
        if only_jumps && from == self.builder.current() && self.builder.is_open() {
            self.builder.end_block(Terminator::Stop);
            return Ok(Some(carried));
        }
        let sources: SmallVec<[_; 4]> =
            edges.iter().map(|edge| Edge { from: edge.from, target: edge.target }).collect();
        let flattened = sources[..].try_into().ok().and_then(|pair| self.builder.flatten(pair));
        if flattened.is_none() {
            self.builder.start_block(&sources);
        }
        let join = |builder: &mut Builder, incoming: &[Value]| match flattened {
            Some(Flattened { condition, taken }) => builder.select(condition, incoming[taken], incoming[1 - taken]),
            None => builder.pinned(Node::Phi, incoming),
        };
        let others = &edges[1..];
        for word in self.environment.differences(others.iter().map(|edge| &edge.variables)) {
            self.spend(edges.len())?;
            let rest = others.iter().map(|edge| self.environment.get_in(&edge.variables, word));
            let incoming: Words = std::iter::once(self.environment.get(word)).chain(rest).collect();
            self.environment.set(word, join(&mut self.builder, &incoming));
        }
        require!(others.iter().all(|edge| edge.carried.len() == carried.len()), "not every return has a value");
        for (index, merged) in carried.iter_mut().enumerate() {
            let mut words = Words::from_slice(self.values.words(*merged));
            self.spend(words.len() * edges.len())?;
            for (position, word) in words.iter_mut().enumerate() {
                let incoming: Words = edges.iter().map(|edge| self.carried_word(edge, index, position)).collect();
                if incoming.iter().any(|other| other != word) {
                    *word = join(&mut self.builder, &incoming);
                }
            }
            *merged = self.values.with_words(*merged, &words);
        }
        Ok(Some(carried))
    }

    pub fn carried_word(&self, edge: &PendingEdge, index: usize, position: usize) -> Value {
        self.values.words(edge.carried[index]).get(position).copied().unwrap_or(Value::ZERO)
    }

    pub fn lower_terminator(&mut self, call: &mut Call, label: Id, terminator: &Instruction) -> Result<()> {
        match terminator.op {
            Op::Branch => self.jump(call, label, terminator.word(0))?,
            Op::BranchConditional => {
                let (condition, targets) = (self.word(terminator.word(0))?, [terminator.word(1), terminator.word(2)]);
                match self.builder.known(condition) {
                    None if targets[0] != targets[1] => {
                        let sides = self.branch(condition);
                        (0..2).try_for_each(|side| self.add_edge(call, label, targets[side], sides[side]))?;
                    }
                    known => self.jump(call, label, targets[usize::from(known == Some(0))])?,
                }
            }
            Op::Switch => self.lower_switch(call, label, terminator)?,
            Op::Return | Op::ReturnValue => {
                let carried =
                    terminator.operands.iter().take(1).map(|&id| self.values.get(id)).collect::<Result<_>>()?;
                self.builder.end_block(Terminator::Jump);
                self.push_edge(call, call.flow.blocks.len(), 0, carried)?;
            }
            _ => self.end_lanes(terminator)?,
        }
        Ok(())
    }

    fn end_lanes(&mut self, terminator: &Instruction) -> Result<()> {
        self.bypasses += 1;
        match terminator.op {
            Op::Kill | Op::TerminateInvocation => self.demote(),
            Op::EmitMeshTasksEXT => {
                let counts =
                    [self.word(terminator.word(0))?, self.word(terminator.word(1))?, self.word(terminator.word(2))?];
                self.builder.effect(Effect::SetCounts, &counts);
            }
            Op::IgnoreIntersectionKHR => self.leave_verdict(Verdict::Ignore)?,
            Op::TerminateRayKHR => self.leave_verdict(Verdict::Terminate)?,
            Op::Unreachable => {}
            _ => refuse!("the instruction is not supported"),
        }
        Ok(())
    }

    /// Ends the lanes of a mask. The others go on in a new block.
    pub fn end_lanes_where(&mut self, condition: Value) {
        let (from, [ending, going_on]) = (self.builder.current(), self.branch(condition));
        self.bypasses += 1;
        self.builder.start_block(&[Edge { from, target: ending }]);
        self.builder.start_block(&[Edge { from, target: going_on }]);
    }

    pub fn demote(&mut self) {
        self.modes.discards = true;
        self.builder.effect(Effect::Demote, &[]);
    }

    /// Ends the block with a branch. Returns which of its targets is taken if `condition` is true, and if false.
    fn branch(&mut self, condition: Value) -> [usize; 2] {
        let inverse = self.builder.made_by(condition, Alu::Not).map(|arguments| arguments[0]);
        self.builder.end_block(Terminator::Branch(inverse.unwrap_or(condition)));
        if inverse.is_some() { [1, 0] } else { [0, 1] }
    }

    fn jump(&mut self, call: &mut Call, from: Id, to: Id) -> Result<()> {
        self.builder.end_block(Terminator::Jump);
        self.add_edge(call, from, to, 0)
    }

    fn lower_switch(&mut self, call: &mut Call, label: Id, switch: &Instruction) -> Result<()> {
        let (selector, default) = (self.integer(switch.word(0), false)?, switch.word(1));
        let width_mask = u64::MAX >> (64 - self.types.scalar(self.values.get(switch.word(0))?.ty)?.bits);
        self.spend(switch.operands.len())?;
        let cases = cases(self.module, switch).filter(|case| case.1 != default);
        let cases: Vec<(u64, Id)> = cases.map(|(literal, target)| (literal & width_mask, target)).collect();
        let mut targets: Vec<Id> = cases.iter().map(|case| case.1).collect();
        targets.sort_unstable();
        targets.dedup();
        targets.insert(0, default);
        let own_position = call.flow.position(label)?;
        let leads_on = |&target: &Id| call.flow.position(target).is_ok_and(|position| position > own_position);
        let is_unknown_word = !selector.wide && self.builder.known(selector.low).is_none();
        if targets.len() < SWITCH_TARGETS || !is_unknown_word || !targets.iter().all(leads_on) {
            return self.lower_chain(call, label, selector, &cases, default);
        }
        let case = |&(literal, target): &(u64, Id)| Case {
            literal: literal as u32,
            target: 1 + targets[1..].partition_point(|&other| other < target) as u32,
        };
        self.builder.end_with_switch(selector.low, targets.len(), cases.iter().map(case).collect());
        targets.iter().enumerate().try_for_each(|(index, &target)| self.add_edge(call, label, target, index))
    }

    /// A switch as a chain of tests, one for each target.
    fn lower_chain(
        &mut self,
        call: &mut Call,
        label: Id,
        selector: Number,
        cases: &[(u64, Id)],
        default: Id,
    ) -> Result<()> {
        let mut conditions = BTreeMap::new();
        for &(literal, target) in cases {
            self.spend(4)?;
            let literal = self.whole(selector, literal);
            let matches = self.test(Alu::IEqual, selector, literal);
            let (_, any) = conditions.entry(call.flow.position(target)?).or_insert((target, Value::ZERO));
            *any = self.builder.binary(Alu::MaskOr, *any, matches);
        }
        for (target, condition) in conditions.into_values().filter(|case| case.1 != Value::ZERO) {
            if condition == Value::TRUE {
                return self.jump(call, label, target);
            }
            let [taken, passed] = self.branch(condition);
            self.add_edge(call, label, target, taken)?;
            self.builder.start_block(&[Edge { from: self.builder.current(), target: passed }]);
        }
        self.jump(call, label, default)
    }

    fn add_edge(&mut self, call: &mut Call, from: Id, to: Id, target: usize) -> Result<()> {
        let block = call.flow.position(to)?;
        let mut carried = Carried::new();
        for phi in &self.module.instructions[call.flow.blocks[block].phis.clone()] {
            self.spend(1)?;
            carried.push(phi.blame(call.flow.incoming(phi, from).and_then(|id| self.values.get(id)))?);
        }
        self.push_edge(call, block, target, carried)
    }

    fn push_edge(&mut self, call: &mut Call, block: usize, target: usize, carried: Carried) -> Result<()> {
        let variables = self.environment.snapshot();
        self.spend(1 + variables.chunks() / 4)?;
        call.edges[block].push(PendingEdge { from: self.builder.current(), target, variables, carried });
        call.log.extend((call.checkpoints != 0).then_some(block as u32));
        call.furthest = call.furthest.max(block);
        self.bypasses += 1;
        Ok(())
    }
}
