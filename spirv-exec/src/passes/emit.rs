//! Writes out the steps and instructions.

use super::allocate::Allocation;
use super::parallel_moves::{Move, in_sequence};
use crate::code::{Arm, Arms, Code, Condition, Instruction, Operand, Operands, Step};
use crate::ir::{Block, Divergence, ENTRY, Edges, Effect, Function, NONE, Op, PROLOGUE, RegisterClass, Schedule};
use crate::ir::{Scope, Suspension, Terminator, Value, check};
use crate::ops::{Alu, Signature, Wide};
use crate::scheduled::Scheduled;

struct Emitter<'a> {
    function: &'a Function,
    schedule: &'a Schedule,
    divergence: &'a Divergence,
    edges: &'a Edges,
    allocation: &'a Allocation,
    /// The widest scope whose invocations are all in one wave.
    in_step: Scope,
    /// Every barrier and fence gets a step, and every branch and instruction its origin.
    is_checked: bool,
    code: Code,
    /// As `Scheduled::steps`.
    steps: Vec<u32>,
    /// The step of each label. Until the end, steps jump to labels.
    labels: Vec<u32>,
    /// Instructions in the run that is being written.
    run_length: usize,
}

/// Where a block takes up its waiting lanes.
fn entrance(block: u32) -> u32 {
    2 * block
}

/// Where a block goes on with the lanes that are active.
fn body(block: u32) -> u32 {
    2 * block + 1
}

/// Divides all words into the runs that a switch sends the same way. `outcome` takes an index into its targets.
fn add_arms<T>(arms: &mut Vec<Arm<T>>, block: &Block, outcome: impl Fn(usize) -> T) -> Arms {
    let mut runs = vec![Arm { least: 0, outcome: 0 }];
    for case in &block.cases {
        runs.pop_if(|default| default.least == case.literal);
        runs.push(Arm { least: case.literal, outcome: case.target as usize });
        runs.extend(case.literal.checked_add(1).map(|least| Arm { least, outcome: 0 }));
    }
    runs.dedup_by_key(|run| run.outcome);
    let added = Arms { first: arms.len() as u32, count: runs.len() as u32 };
    arms.extend(runs.into_iter().map(|run| Arm { least: run.least, outcome: outcome(run.outcome) }));
    added
}

impl Emitter<'_> {
    fn end_run(&mut self) {
        if std::mem::take(&mut self.run_length) != 0 {
            self.code.instructions.push(Instruction::STOP);
        }
    }

    fn step(&mut self, step: Step) {
        self.end_run();
        self.code.steps.push(step);
    }

    /// For the checker: the steps from `first` on come from this word of the module.
    fn note_origins(&mut self, first: usize, origin: u32) {
        if self.is_checked {
            self.code.origins.resize(first, 0);
            self.code.origins.resize(self.code.steps.len(), origin);
        }
    }

    fn new_label(&mut self) -> u32 {
        self.labels.push(0);
        self.labels.len() as u32 - 1
    }

    fn bind(&mut self, label: u32) {
        if matches!(self.code.steps.last(), Some(&Step::Jump { to }) if to == label) {
            self.code.steps.pop();
        }
        self.end_run();
        self.labels[label as usize] = self.code.steps.len() as u32;
    }

    fn instruction(&mut self, mut alu: Alu, result: Operand, operands: &[Operand], uniform: bool) {
        if self.run_length == Instruction::LONGEST_RUN {
            self.end_run();
        }
        if self.run_length == 0 {
            self.code.steps.push(Step::Run(self.code.instructions.len() as u32));
        }
        self.run_length += 1;
        let mut form = operands.iter().rev().fold(0, |form, operand| form << 1 | u8::from(operand.is_scalar()));
        match alu {
            Alu::Select if result.is_scalar() => alu = Alu::MaskSelect,
            Alu::Move if result.is_scalar() => alu = Alu::MaskMove,
            Alu::Select => form &= !1,
            _ => {}
        }
        if uniform || alu.signature() == Signature::Masks {
            form = Instruction::SCALAR;
        }
        let operands = [0, 1, 2].map(|index| operands.get(index).map_or(0, |operand| operand.offset()));
        let code = Instruction::code(alu, form) as u16;
        self.code.instructions.push(Instruction { code, form, uniform, result: result.offset(), operands });
    }

    /// An `Alu::Move` or an `Alu::Select`, of values of any kind. Instructions move whole scalar slots.
    fn choice(&mut self, alu: Alu, result: Operand, arguments: &[Operand], uniform: bool, wide: bool) {
        if uniform || !wide {
            return self.instruction(alu, result, arguments, uniform);
        }
        let operands =
            Operands { first: self.code.operands.len() as u32, arguments: arguments.len() as u16, results: 1 };
        self.code.operands.extend(arguments.iter().chain([&result]));
        self.step(Step::Wide(Op::Wide(Wide::Like(alu)), operands));
    }

    fn operands(&mut self, value: Value) -> Operands {
        let (arguments, results) = (self.function.arguments(value), self.function.node(value).op.results());
        let first = self.code.operands.len() as u32;
        let values = arguments.iter().copied().chain((0..results).map(|index| value.result(index)));
        self.code.operands.extend(values.map(|value| self.allocation.location(value)));
        Operands { first, arguments: arguments.len() as u16, results: results as u8 }
    }

    fn node(&mut self, value: Value) {
        let (result, arguments) = (self.allocation.location(value), self.function.arguments(value));
        let operands =
            [0, 1, 2].map(|index| arguments.get(index).map_or(Operand::ZERO, |&used| self.allocation.location(used)));
        let uniform = self.divergence.class(value) == RegisterClass::Uniform;
        let wide = self.divergence.is_wide(value);
        match self.function.node(value).op {
            Op::Alu(alu) if wide => self.choice(alu, result, &operands, uniform, wide),
            Op::Alu(alu) => {
                self.instruction(alu, result, &operands[..alu.arity()], uniform);
                if self.is_checked {
                    self.code.instruction_origins.resize(self.code.instructions.len() - 1, 0);
                    self.code.instruction_origins.push(self.function.node(value).origin);
                }
            }
            Op::LoopExit(_) => self.choice(Alu::Select, result, &[Operand::ACTIVE, operands[0], result], false, wide),
            Op::Broadcast => self.instruction(Alu::Move, result, &operands[..1], false),
            op @ (Op::Wide(_) | Op::Pack | Op::Low | Op::High) => {
                let operands = self.operands(value);
                self.step(Step::Wide(op, operands));
                self.note_origins(self.code.steps.len() - 1, self.function.node(value).origin);
            }
            Op::Effect(effect) => self.effect(value, effect),
            _ => {}
        }
    }

    /// The lanes of a wave are in step and on one thread, so most barriers and fences need no step.
    fn effect(&mut self, value: Value, effect: Effect) {
        let has_work = match effect {
            Effect::Barrier(_) | Effect::Fence(_) if self.is_checked => true,
            Effect::Barrier(barrier) => barrier.fence().concerns_other_threads(),
            Effect::Fence(fence) => fence.concerns_other_threads(),
            _ => effect != Effect::Outputs,
        };
        if has_work {
            let operands = self.operands(value);
            self.steps[value.index()] = self.code.steps.len() as u32;
            self.code.origins.resize(self.code.steps.len(), 0);
            self.code.origins.push(self.function.node(value).origin);
            self.step(Step::Effect(effect, operands));
        }
        match effect.suspension() {
            Some(Suspension::Barrier(scope)) if scope.min(Scope::Workgroup) <= self.in_step => {}
            Some(reason) => {
                self.code.suspends = true;
                self.step(Step::Suspend(reason));
            }
            None => {}
        }
    }

    /// Waves jump over the checks that suspect no lane.
    fn nodes(&mut self, values: &[Value]) {
        let function = self.function;
        let suspect = |&value: &Value| match function.node(value).op {
            Op::Effect(Effect::Check(_)) => Some(function.arguments(value)[check::SUSPECT]),
            _ => None,
        };
        for alike in values.chunk_by(|a, b| suspect(a) == suspect(b)) {
            let onward = suspect(&alike[0]).map(|mask| {
                let (condition, to) =
                    (Condition { mask: self.allocation.location(mask), wanted: true }, self.new_label());
                self.step(Step::JumpUnless { condition, to });
                to
            });
            alike.iter().for_each(|&value| self.node(value));
            onward.into_iter().for_each(|label| self.bind(label));
        }
    }

    fn moves(&self, from: u32, to: u32) -> Vec<Move> {
        let mut phis = self.function.phis(self.schedule, to).peekable();
        if phis.peek().is_none() {
            return vec![];
        }
        let edge = self.edges.position(from, to);
        let masked = self.divergence.blocks[to as usize].joins_apart && self.edges.leading(to) != Some(edge);
        let moves = phis.map(|phi| Move {
            to: self.allocation.location(phi),
            from: self.allocation.location(self.function.arguments(phi)[edge]),
            masked,
            uniform: self.divergence.class(phi) == RegisterClass::Uniform,
            wide: self.divergence.is_wide(phi),
        });
        let spare = Operand::vector(self.allocation.frame.spare);
        in_sequence(moves.collect(), |like| if like.is_scalar() { Operand::SPARE } else { spare })
    }

    fn write_moves(&mut self, moves: &[Move], lanes: Operand) {
        for &Move { to, from, masked, uniform, wide } in moves {
            match masked {
                true => self.choice(Alu::Select, to, &[lanes, from, to], false, wide),
                false => self.choice(Alu::Move, to, &[from], uniform, wide),
            }
        }
    }

    /// All active lanes go from one block to another, while others may wait at `first_waiting` or later.
    fn edge(&mut self, from: u32, to: u32, first_waiting: Option<u32>) {
        self.write_moves(&self.moves(from, to), Operand::ACTIVE);
        self.step(match first_waiting {
            _ if to <= from => Step::Repeat { to: body(to) },
            Some(first) if first <= to => {
                Step::Park { waiting: self.allocation.waiting[to as usize], to: entrance(first) }
            }
            _ => Step::Jump { to: body(to) },
        });
    }

    fn branch(&mut self, from: u32, condition: Value, first_waiting: Option<u32>) {
        let block = &self.function.blocks[from as usize];
        let (targets, side) = (&block.targets, block.later_target());
        let (later, sooner) = (targets[side], targets[1 - side]);
        let leaves = Condition { mask: self.allocation.location(condition), wanted: side == 0 };
        let (moves, stay) = (self.moves(from, later), self.new_label());
        let first_after_deferring = first_waiting.map_or(later, |first| first.min(later));
        let is_uniform = self.divergence.class(condition) == RegisterClass::Uniform;
        if is_uniform && moves.is_empty() && first_waiting.is_none_or(|first| first > later) {
            self.step(Step::JumpUnless { condition: Condition { wanted: !leaves.wanted, ..leaves }, to: body(later) });
        } else if is_uniform {
            self.step(Step::JumpUnless { condition: leaves, to: stay });
            self.edge(from, later, first_waiting);
        } else {
            let mut condition = leaves;
            if !moves.is_empty() {
                self.step(Step::JumpUnless { condition, to: stay });
                self.write_moves(&moves, Operand::EDGE);
                condition = Condition { mask: Operand::EDGE, wanted: true };
            }
            let to = entrance(first_after_deferring);
            self.step(Step::Defer { condition, waiting: self.allocation.waiting[later as usize], to });
        }
        self.bind(stay);
        self.edge(from, sooner, if is_uniform { first_waiting } else { Some(first_after_deferring) });
    }

    /// Jumps straight to the target, or to a few steps that take the edge there.
    fn uniform_switch(&mut self, from: u32, selector: Operand, first_waiting: Option<u32>) {
        let (block, mut labels) = (&self.function.blocks[from as usize], vec![]);
        for &to in &block.targets {
            let is_direct = self.moves(from, to).is_empty() && first_waiting.is_none_or(|first| first > to);
            labels.push(if is_direct { body(to) } else { self.new_label() });
        }
        let arms = add_arms(&mut self.code.jump_arms, block, |target| labels[target]);
        self.step(Step::Switch { selector, arms });
        for (&to, label) in block.targets.iter().zip(labels).filter(|&(&to, label)| label != body(to)) {
            self.bind(label);
            self.edge(from, to, first_waiting);
        }
    }

    /// Every lane goes to wait at its target.
    fn varying_switch(&mut self, from: u32, selector: Operand, first_waiting: Option<u32>) {
        let (block, waiting) = (&self.function.blocks[from as usize], &self.allocation.waiting);
        let arms = add_arms(&mut self.code.waiting_arms, block, |target| waiting[block.targets[target] as usize]);
        self.step(Step::Distribute { selector, arms });
        let mut targets = block.targets.clone();
        targets.sort_unstable();
        // In the order that the live intervals assume.
        for &to in targets.iter().rev() {
            let moves = self.moves(from, to);
            if !moves.is_empty() {
                let (condition, onward) = (Condition { mask: waiting[to as usize], wanted: true }, self.new_label());
                self.step(Step::JumpUnless { condition, to: onward });
                self.write_moves(&moves, Operand::EDGE);
                self.bind(onward);
            }
        }
        self.step(Step::Jump { to: entrance(first_waiting.map_or(targets[0], |first| first.min(targets[0]))) });
    }

    fn block(&mut self, index: u32) {
        let (block, facts) = (&self.function.blocks[index as usize], &self.divergence.blocks[index as usize]);
        let first_waiting = self.divergence.first_waiting(index);
        // Where to go when no lanes are active.
        let resumption = entrance(first_waiting.unwrap_or(self.function.blocks.len() as u32));
        if facts.is_awaited {
            self.bind(entrance(index));
            self.step(Step::Enter { waiting: self.allocation.waiting[index as usize], to: resumption });
        }
        self.bind(body(index));
        self.nodes(&self.schedule[index as usize]);
        let first_of_terminator = self.code.steps.len();
        match block.terminator {
            Terminator::Stop if first_waiting.is_none() => self.step(Step::End),
            Terminator::Stop => self.step(Step::Jump { to: resumption }),
            Terminator::Jump => self.edge(index, block.targets[0], first_waiting),
            Terminator::Branch(condition) => self.branch(index, condition, first_waiting),
            Terminator::Switch(selector) => match self.divergence.class(selector) {
                RegisterClass::Uniform => self.uniform_switch(index, self.allocation.location(selector), first_waiting),
                _ => self.varying_switch(index, self.allocation.location(selector), first_waiting),
            },
        }
        self.note_origins(first_of_terminator, block.origin);
    }
}

/// Also returns `Scheduled::steps`. All the invocations of an instance of the scope `in_step` are in one wave.
pub fn emit(scheduled: &Scheduled, allocation: Allocation, in_step: Scope, is_checked: bool) -> (Code, Vec<u32>) {
    let Scheduled { function, schedule, divergence, edges, .. } = scheduled;
    let end = function.blocks.len() as u32;
    let (code, labels) = (Code::default(), vec![0; body(end) as usize]);
    let mut emitter = Emitter {
        function,
        schedule,
        divergence,
        edges,
        allocation: &allocation,
        in_step,
        is_checked,
        code,
        steps: vec![NONE; function.nodes.len()],
        labels,
        run_length: 0,
    };
    emitter.block(PROLOGUE);
    for index in ENTRY..end {
        if index == ENTRY || !function.blocks[index as usize].predecessors.is_empty() {
            emitter.block(index);
        }
    }
    emitter.bind(entrance(end));
    emitter.step(Step::End);
    let Emitter { mut code, labels, steps, .. } = emitter;
    let arms = code.jump_arms.iter_mut().map(|arm| &mut arm.outcome);
    code.steps
        .iter_mut()
        .filter_map(Step::target_mut)
        .chain(arms)
        .for_each(|target| *target = labels[*target as usize]);
    (Code { entry: labels[body(ENTRY) as usize], frame: allocation.frame, ..code }, steps)
}
