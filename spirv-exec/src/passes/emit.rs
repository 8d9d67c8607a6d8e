//! Writes out the steps and instructions.

use super::allocate::Allocation;
use super::divergence::{Divergence, RegisterClass, later_target};
use super::edges::Edges;
use super::intervals::Intervals;
use super::parallel_moves::{Move, in_sequence};
use super::schedule::{Schedule, phis};
use crate::code::{Code, Condition, Instruction, Lifetime, Operand, Operands, Step};
use crate::ir::{ENTRY, Effect, Function, Op, PROLOGUE, Terminator, Value, check};
use crate::ops::{Alu, Signature};

struct Emitter<'a> {
    function: &'a Function,
    schedule: &'a Schedule,
    divergence: &'a Divergence,
    edges: Edges,
    intervals: &'a Intervals,
    allocation: &'a Allocation,
    code: Code,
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

impl Emitter<'_> {
    fn end_run(&mut self) {
        if std::mem::take(&mut self.run_length) != 0 {
            self.code.instructions.push(Instruction::STOP);
            self.code.lifetimes.push(Lifetime::UNKNOWN);
        }
    }

    fn step(&mut self, step: Step) {
        self.end_run();
        self.code.steps.push(step);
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
        self.code.lifetimes.push(Lifetime::UNKNOWN);
    }

    fn operands(&mut self, value: Value) -> Operands {
        let (arguments, results) = (self.function.arguments(value), self.function.node(value).op.results());
        let first = self.code.operands.len() as u32;
        let values = arguments.iter().copied().chain((0..results).map(|index| value.result(index)));
        self.code.operands.extend(values.map(|value| self.allocation.location(value)));
        Operands { first, arguments: arguments.len() as u16, results: results as u8 }
    }

    /// For the step that was written last.
    fn note_lifetimes(&mut self, value: Value) {
        let last = self.function.node(value).op.results().saturating_sub(1);
        self.code.step_lifetimes.resize(self.code.steps.len() - 1, [Lifetime::UNKNOWN; 2]);
        let lifetimes = [0, last.min(1)].map(|index| self.intervals.lifetime(self.function, value.result(index)));
        self.code.step_lifetimes.push(lifetimes);
    }

    fn node(&mut self, value: Value) {
        let (result, arguments) = (self.allocation.location(value), self.function.arguments(value));
        let operands =
            [0, 1, 2].map(|index| arguments.get(index).map_or(Operand::ZERO, |&used| self.allocation.location(used)));
        let uniform = self.divergence.class(value) == RegisterClass::Uniform;
        match self.function.node(value).op {
            Op::Alu(alu) => {
                self.instruction(alu, result, &operands[..alu.arity()], uniform);
                self.code.lifetimes[self.code.instructions.len() - 1] = self.intervals.lifetime(self.function, value);
            }
            Op::LoopExit(_) => self.instruction(Alu::Select, result, &[Operand::ACTIVE, operands[0], result], false),
            Op::Broadcast => self.instruction(Alu::Move, result, &operands[..1], false),
            Op::Wide(wide) => {
                let operands = self.operands(value);
                self.step(Step::Wide(wide, operands));
                self.note_lifetimes(value);
            }
            Op::Effect(effect) if effect != Effect::Outputs => {
                self.code.has_barrier |= effect == Effect::Barrier;
                let operands = self.operands(value);
                self.step(Step::Effect(effect, operands));
                self.code.origins.resize(self.code.steps.len() - 1, 0);
                self.code.origins.push(self.function.node(value).origin);
                self.note_lifetimes(value);
            }
            _ => {}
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
        let mut phis = phis(self.function, self.schedule, to).peekable();
        if phis.peek().is_none() {
            return vec![];
        }
        let edge = self.edges.position(self.function, from, to);
        let masked = self.divergence.blocks[to as usize].joins_apart && self.edges.leading(to) != Some(edge);
        let moves = phis.map(|phi| Move {
            to: self.allocation.location(phi),
            from: self.allocation.location(self.function.arguments(phi)[edge]),
            masked,
            uniform: self.divergence.class(phi) == RegisterClass::Uniform,
        });
        let spare = Operand::vector(self.allocation.frame.spare);
        in_sequence(moves.collect(), |like| if like.is_scalar() { Operand::SPARE } else { spare })
    }

    fn write_moves(&mut self, moves: &[Move], lanes: Operand) {
        for &Move { to, from, masked, uniform } in moves {
            match masked {
                true => self.instruction(Alu::Select, to, &[lanes, from, to], false),
                false => self.instruction(Alu::Move, to, &[from], uniform),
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
        let targets = self.function.blocks[from as usize].targets;
        let side = later_target(targets);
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
        match block.terminator {
            Terminator::Stop if first_waiting.is_none() => self.step(Step::End),
            Terminator::Stop => self.step(Step::Jump { to: resumption }),
            Terminator::Jump => self.edge(index, block.targets[0], first_waiting),
            Terminator::Branch(condition) => self.branch(index, condition, first_waiting),
        }
    }
}

pub fn emit(
    function: &Function,
    schedule: &Schedule,
    divergence: &Divergence,
    intervals: &Intervals,
    allocation: Allocation,
) -> Code {
    let end = function.blocks.len() as u32;
    let (code, labels) = (Code::default(), vec![0; body(end) as usize]);
    let mut emitter = Emitter {
        function,
        schedule,
        divergence,
        edges: Edges::new(function),
        intervals,
        allocation: &allocation,
        code,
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
    let Emitter { mut code, labels, .. } = emitter;
    code.steps.iter_mut().filter_map(Step::target_mut).for_each(|target| *target = labels[*target as usize]);
    Code { entry: labels[body(ENTRY) as usize], frame: allocation.frame, ..code }
}
