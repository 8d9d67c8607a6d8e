//! Calls, blocks and loops. Branches on constants are followed rather than emitted, which also unrolls loops.

use super::Lowering;
use super::environment::Snapshot;
use super::flow::{Flow, cases};
use super::module::{Id, Instruction};
use super::number::Number;
use super::values::{Definition, Words};
use crate::error::{Result, refuse, require};
use crate::ir::{Builder, Effect, Exit, Op as Node, Value};
use crate::limits;
use crate::ops::Alu;
use smallvec::SmallVec;
use spirv::Op;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

/// The values that an edge gives to its target's phis, or returns.
type Carried = SmallVec<[Definition; 1]>;

/// An edge whose target has not been lowered yet.
struct Edge {
    from: u32,
    /// Which of the block's targets it is.
    target: usize,
    variables: Snapshot,
    carried: Carried,
}

/// One inlined call.
struct Call<'a> {
    flow: &'a Flow,
    /// For each block, and then for the return.
    edges: Vec<Vec<Edge>>,
    /// The latest block to which an edge has led.
    furthest: usize,
}

/// Nodes that unrolling one loop may make: more where it could spare a variable from being indexed in memory.
const UNROLLED_NODES: usize = 400;
const UNROLLED_NODES_INDEXING: usize = 4000;
const UNROLLED_ITERATIONS: usize = 64;
/// Setting up a call takes as long as lowering this many plain instructions.
const CALL_WORK: usize = 32;

impl Lowering<'_> {
    /// Inlines a function. Returns its result if it has one, or `None` if it never returns.
    pub fn call(&mut self, function: Id, arguments: &[Id]) -> Result<Option<Carried>> {
        let flow = self.flows.of(self.module, function, 0)?;
        let parameters = &self.module.instructions[flow.parameters.clone()];
        require!(parameters.len() == arguments.len(), "function %{function} takes {} arguments", parameters.len());
        for (parameter, &argument) in parameters.iter().zip(arguments) {
            self.define_as(parameter, self.values.get(argument)?)?;
        }
        let exit = flow.blocks.len();
        self.spend(CALL_WORK + exit + arguments.len())?;
        let mut call = Call { flow: &flow, edges: (0..=exit).map(|_| vec![]).collect(), furthest: 0 };
        let mark = self.environment.mark();
        self.nested(|lowering| lowering.lower_region(&mut call, 0..=exit - 1, None))?;
        self.environment.release(mark);
        call.edges[exit].iter_mut().for_each(|edge| edge.variables.truncate(mark));
        self.merge(std::mem::take(&mut call.edges[exit]))
    }

    fn nested<T>(&mut self, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        require!(self.depth < limits::NESTING, "loops and calls nest over {} deep", limits::NESTING);
        self.depth += 1;
        let result = lower(self);
        self.depth -= 1;
        result
    }

    /// Lowers a function's or loop's blocks, the first of which has been entered. With a limit on nodes it is one
    /// iteration of unrolling, and returns false as soon as that turns out not to work.
    fn lower_region(&mut self, call: &mut Call, blocks: RangeInclusive<usize>, limit: Option<usize>) -> Result<bool> {
        let (first, last) = blocks.clone().into_inner();
        let mut at = first;
        self.spend(last - first)?;
        while at <= last {
            let inner_loop = call.flow.blocks[at].loop_end.filter(|_| at != first);
            if at == first || self.enter(call, at)? {
                match inner_loop {
                    Some(end) => self.nested(|lowering| lowering.lower_loop(call, at..=end))?,
                    None => self.lower_block(call, at)?,
                }
            }
            at = inner_loop.unwrap_or(at) + 1;
            if let Some(limit) = limit {
                if call.furthest > last {
                    return Ok(call.edges[blocks].iter().all(Vec::is_empty));
                }
                if self.builder.function.nodes.len() > limit {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Starts a block and defines its phis. Returns false if nothing leads to it.
    fn enter(&mut self, call: &mut Call, block: usize) -> Result<bool> {
        let Some(carried) = self.merge(std::mem::take(&mut call.edges[block]))? else { return Ok(false) };
        self.define_phis(call, block, &carried)?;
        Ok(true)
    }

    fn define_phis(&mut self, call: &Call, block: usize, carried: &[Definition]) -> Result<()> {
        let phis = &self.module.instructions[call.flow.blocks[block].phis.clone()];
        phis.iter().zip(carried).try_for_each(|(phi, &value)| phi.blame(self.define_as(phi, value)))
    }

    /// Continues where `edges` meet, with a phi or a selection for each word on which they differ.
    fn merge(&mut self, mut edges: Vec<Edge>) -> Result<Option<Carried>> {
        self.bypasses -= edges.len();
        let Some(first) = edges.first_mut() else { return Ok(None) };
        self.environment.restore(std::mem::take(&mut first.variables));
        let (from, mut carried) = (first.from, first.carried.clone());
        let only_jumps = edges.len() == 1 && self.builder.function.blocks[from as usize].exit == Exit::Jump;
        if only_jumps && from == self.builder.current() && self.builder.is_open() {
            self.builder.end_block(Exit::Stop);
            return Ok(Some(carried));
        }
        let sources: SmallVec<[_; 4]> = edges.iter().map(|edge| (edge.from, edge.target)).collect();
        let flattened = sources[..].try_into().ok().and_then(|pair| self.builder.flatten(pair));
        if flattened.is_none() {
            self.builder.start_block(&sources);
        }
        let join = |builder: &mut Builder, incoming: &[Value]| match flattened {
            Some((condition, taken)) => builder.select(condition, incoming[taken], incoming[1 - taken]),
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

    fn carried_word(&self, edge: &Edge, index: usize, position: usize) -> Value {
        self.values.words(edge.carried[index]).get(position).copied().unwrap_or(Value::ZERO)
    }

    fn lower_loop(&mut self, call: &mut Call, blocks: RangeInclusive<usize>) -> Result<()> {
        let header = &call.flow.blocks[*blocks.start()];
        let phis = &self.module.instructions[header.phis.clone()];
        let initial = phis.iter().map(|phi| self.values.get(phi.result())).collect::<Result<Carried>>()?;
        if !header.stays_rolled.get() {
            let (checkpoint, values) = (self.builder.checkpoint(), self.values.checkpoint());
            let (variables, furthest) = (self.environment.snapshot(), std::mem::take(&mut call.furthest));
            let bypasses = self.bypasses;
            if self.unroll(call, blocks.clone())? {
                call.furthest = call.furthest.max(furthest);
                return Ok(());
            }
            header.stays_rolled.set(true);
            self.builder.roll_back(checkpoint);
            self.values.roll_back(values);
            self.environment.restore(variables);
            self.spend(call.edges.len() / 16)?;
            call.edges.iter_mut().for_each(|edges| edges.retain(|edge| edge.from < self.builder.current()));
            (call.furthest, self.bypasses) = (furthest, bypasses);
        }
        self.roll(call, blocks, initial)
    }

    /// Lowers one iteration after another, so long as every exit is decided by constants.
    fn unroll(&mut self, call: &mut Call, blocks: RangeInclusive<usize>) -> Result<bool> {
        let indexes = call.flow.blocks[blocks.clone()].iter().any(|block| block.indexes_locals);
        let limit = self.builder.function.nodes.len() + if indexes { UNROLLED_NODES_INDEXING } else { UNROLLED_NODES };
        for _ in 0..=UNROLLED_ITERATIONS {
            if !self.lower_region(call, blocks.clone(), Some(limit))? {
                return Ok(false);
            }
            if !self.enter(call, *blocks.start())? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn roll(&mut self, call: &mut Call, blocks: RangeInclusive<usize>, mut carried: Carried) -> Result<()> {
        let (header, last) = blocks.clone().into_inner();
        let stores = &call.flow.stores[call.flow.blocks[header].stores.start..call.flow.blocks[last].stores.end];
        let words = self.promoted_words(stores)?;
        self.builder.open_loop();
        let mut phis = Vec::with_capacity(words.len());
        for &word in &words {
            phis.push(self.builder.pinned(Node::Phi, &[self.environment.get(word); 2]));
            self.environment.set(word, phis[phis.len() - 1]);
        }
        for definition in &mut carried {
            let entering = self.values.words(*definition).iter();
            let words: Words = entering.map(|&word| self.builder.pinned(Node::Phi, &[word; 2])).collect();
            *definition = self.values.with_words(*definition, &words);
        }
        self.define_phis(call, header, &carried)?;
        self.lower_region(call, blocks, None)?;

        let back = call.edges[header].pop();
        let is_last = back.as_ref().is_none_or(|edge| edge.from == self.builder.current());
        require!(is_last && call.edges[header].is_empty(), "a loop's back edge comes from a switch");
        self.builder.close_loop(back.as_ref().map(|edge| edge.target));
        let Some(back) = back else { return Ok(()) };
        self.bypasses -= 1;
        for (&word, &phi) in words.iter().zip(&phis) {
            self.builder.function.arguments_mut(phi)[1] = self.environment.get_in(&back.variables, word);
        }
        for (index, &definition) in carried.iter().enumerate() {
            for (position, &phi) in self.values.words(definition).iter().enumerate() {
                self.builder.function.arguments_mut(phi)[1] = self.carried_word(&back, index, position);
            }
        }
        Ok(())
    }

    fn lower_block(&mut self, call: &mut Call, block: usize) -> Result<()> {
        let body = call.flow.blocks[block].body.clone();
        for instruction in &self.module.instructions[body.clone()] {
            let returns = match instruction.op {
                Op::FunctionCall => self.lower_call(instruction),
                Op::Variable if block != 0 => Err(crate::CompileError::new("it is not in the function's first block")),
                _ => self.lower_instruction(instruction).map(|()| true),
            };
            if !instruction.blame(returns)? {
                return Ok(());
            }
        }
        let exit = &self.module.instructions[body.end];
        exit.blame(self.lower_exit(call, call.flow.blocks[block].label, exit))
    }

    /// Returns false if the callee never returns.
    fn lower_call(&mut self, instruction: &Instruction) -> Result<bool> {
        let Some(result) = self.call(instruction.argument(0), instruction.from(3))? else { return Ok(false) };
        match result.first() {
            Some(&value) => self.define_as(instruction, value)?,
            None => self.define(instruction, &[])?,
        }
        Ok(true)
    }

    fn lower_exit(&mut self, call: &mut Call, label: Id, exit: &Instruction) -> Result<()> {
        match exit.op {
            Op::Branch => self.jump(call, label, exit.word(0))?,
            Op::BranchConditional => {
                let (condition, targets) = (self.word(exit.word(0))?, [exit.word(1), exit.word(2)]);
                match self.builder.known(condition) {
                    None if targets[0] != targets[1] => {
                        let sides = self.branch(condition);
                        (0..2).try_for_each(|side| self.add_edge(call, label, targets[side], sides[side]))?;
                    }
                    known => self.jump(call, label, targets[usize::from(known == Some(0))])?,
                }
            }
            Op::Switch => self.lower_switch(call, label, exit)?,
            Op::Return | Op::ReturnValue => {
                let carried = exit.operands.iter().take(1).map(|&id| self.values.get(id)).collect::<Result<_>>()?;
                self.builder.end_block(Exit::Jump);
                self.push_edge(call, call.flow.blocks.len(), 0, carried)?;
            }
            _ => self.end_lanes(exit)?,
        }
        Ok(())
    }

    fn end_lanes(&mut self, exit: &Instruction) -> Result<()> {
        self.bypasses += 1;
        match exit.op {
            Op::Kill | Op::TerminateInvocation => self.demote(),
            Op::EmitMeshTasksEXT => {
                let counts = [self.word(exit.word(0))?, self.word(exit.word(1))?, self.word(exit.word(2))?];
                self.builder.effect(Effect::SetCounts, &counts);
            }
            _ => {}
        }
        Ok(())
    }

    pub fn demote(&mut self) {
        self.modes.discards = true;
        self.builder.effect(Effect::Demote, &[]);
    }

    /// Ends the block with a branch. Returns which of its targets is taken if `condition` is true, and if false.
    fn branch(&mut self, condition: Value) -> [usize; 2] {
        let inverse = self.builder.made_by(condition, Alu::Not).map(|arguments| arguments[0]);
        self.builder.end_block(Exit::Branch(inverse.unwrap_or(condition)));
        if inverse.is_some() { [1, 0] } else { [0, 1] }
    }

    fn jump(&mut self, call: &mut Call, from: Id, to: Id) -> Result<()> {
        self.builder.end_block(Exit::Jump);
        self.add_edge(call, from, to, 0)
    }

    /// A chain of tests, one for each target.
    fn lower_switch(&mut self, call: &mut Call, label: Id, switch: &Instruction) -> Result<()> {
        let (selector, default) = (self.integer(switch.word(0), false)?, switch.word(1));
        let width_mask = u64::MAX >> (64 - self.types.scalar(self.values.get(switch.word(0))?.ty)?.bits);
        let mut conditions = BTreeMap::new();
        for (literal, target) in cases(self.module, switch).filter(|case| case.1 != default) {
            self.spend(4)?;
            let literal: Number = self.whole(selector, literal & width_mask);
            let matches = self.test(Alu::IEqual, selector, literal);
            let (_, any) = conditions.entry(call.flow.position(target)?).or_insert((target, Value::ZERO));
            *any = self.builder.binary(Alu::Either, *any, matches);
        }
        for (target, condition) in conditions.into_values().filter(|case| case.1 != Value::ZERO) {
            if condition == Value::TRUE {
                return self.jump(call, label, target);
            }
            let [taken, passed] = self.branch(condition);
            self.add_edge(call, label, target, taken)?;
            self.builder.start_block(&[(self.builder.current(), passed)]);
        }
        self.jump(call, label, default)
    }

    fn add_edge(&mut self, call: &mut Call, from: Id, to: Id, target: usize) -> Result<()> {
        let block = call.flow.position(to)?;
        let mut carried = Carried::new();
        for phi in &self.module.instructions[call.flow.blocks[block].phis.clone()] {
            self.spend(1 + phi.operands.len() / 16)?;
            carried.push(phi.blame(self.incoming(phi, from))?);
        }
        self.push_edge(call, block, target, carried)
    }

    fn incoming(&self, phi: &Instruction, from: Id) -> Result<Definition> {
        let Some(pair) = phi.from(2).chunks_exact(2).find(|pair| pair[1] == from) else {
            refuse!("it has no value for block %{from}")
        };
        self.values.get(pair[0])
    }

    fn push_edge(&mut self, call: &mut Call, block: usize, target: usize, carried: Carried) -> Result<()> {
        let variables = self.environment.snapshot();
        self.spend(1 + variables.chunks() / 4)?;
        call.edges[block].push(Edge { from: self.builder.current(), target, variables, carried });
        call.furthest = call.furthest.max(block);
        self.bypasses += 1;
        Ok(())
    }
}
