//! The builder's blocks, branches and loops, and the dominator tree that it keeps as they are added.

use super::{Builder, padded};
use crate::function::{Block, Exit, Instruction, Label, Loop, Reg};
use crate::op::{Class, Condition, Op, ScalarOp, VectorOp};

/// A block that has been started.
#[derive(Clone, Copy, Debug)]
pub struct Place(u32);

/// Where to go on after code that is out of the way.
#[derive(Clone, Copy, Debug)]
pub struct Aside {
    onward: Label,
    was_cold: bool,
}

#[derive(Clone, Copy)]
struct Dominance {
    parent: u32,
    depth: u32,
    /// The innermost loop around the block, as an index into `Function::loops`.
    inside: Option<u32>,
}

#[derive(Default)]
pub struct Flow {
    /// By block.
    tree: Vec<Dominance>,
    /// The current block's dominators, by depth.
    chain: Vec<u32>,
    /// For each label, the nearest block that dominates all jumps to it so far.
    label_dominators: Vec<Option<u32>>,
    /// The loops around the current block, outermost first, and the labels of their headers.
    open_loops: Vec<(u32, Label)>,
    /// Nothing leads to the current block.
    is_unreachable: bool,
}

/// No block yet.
const UNBOUND: u32 = u32::MAX;

impl Builder {
    pub(super) fn current(&self) -> u32 {
        self.function.blocks.len() as u32 - 1
    }

    fn is_cold(&self) -> bool {
        self.function.blocks[self.current() as usize].is_cold
    }

    pub(super) fn dominates_current(&self, block: u32) -> bool {
        self.flow.chain.get(self.flow.tree[block as usize].depth as usize) == Some(&block)
    }

    /// The nearest block that dominates both this one and the current one.
    fn shared_dominator(&self, mut block: u32) -> u32 {
        while !self.dominates_current(block) {
            block = self.flow.tree[block as usize].parent;
        }
        block
    }

    /// Where a pure operation goes whose last operand is defined in `latest`.
    pub(super) fn outside_loops(&self, latest: u32) -> u32 {
        let mut headers = self.flow.open_loops.iter().map(|&(index, _)| self.function.loops[index as usize].header);
        headers.find(|&header| latest < header && !self.is_cold()).map_or(self.current(), |header| header - 1)
    }

    pub(super) fn start_block(&mut self, dominator: Option<u32>, is_cold: bool) {
        let (flow, mut block) = (&mut self.flow, self.function.blocks.len() as u32);
        self.function.blocks.push(Block { instructions: vec![], exit: Exit::Return, is_cold });
        flow.is_unreachable = dominator.is_none() && block != 0;
        let parent = dominator.unwrap_or(block.saturating_sub(1));
        let depth = flow.tree.get(parent as usize).map_or(0, |parent| parent.depth + 1);
        flow.tree.push(Dominance { parent, depth, inside: flow.open_loops.last().map(|open| open.0) });
        flow.chain.resize(depth as usize + 1, UNBOUND);
        for link in flow.chain.iter_mut().rev() {
            if *link == block {
                break;
            }
            (*link, block) = (block, flow.tree[block as usize].parent);
        }
    }

    /// A place to jump to, further on.
    pub fn label(&mut self) -> Label {
        self.function.labels.push(UNBOUND);
        self.flow.label_dominators.push(None);
        Label(self.function.labels.len() as u32 - 1)
    }

    /// Some jump that can be reached leads to the label.
    pub fn is_used(&self, label: Label) -> bool {
        self.flow.label_dominators[label.0 as usize].is_some()
    }

    /// Something leads to the current block.
    pub fn is_reachable(&self) -> bool {
        !self.flow.is_unreachable
    }

    /// An exit from a block that nothing leads to is dropped.
    fn end_block(&mut self, exit: Exit) {
        let current = self.current();
        if self.flow.is_unreachable {
            return;
        }
        for target in exit.targets() {
            let earlier = self.flow.label_dominators[target.0 as usize];
            self.flow.label_dominators[target.0 as usize] = Some(self.shared_dominator(earlier.unwrap_or(current)));
        }
        self.function.blocks[current as usize].exit = exit;
        self.flow.is_unreachable = true;
    }

    fn start_at(&mut self, label: Label, is_cold: bool) {
        self.end_block(Exit::Jump(label));
        self.function.labels[label.0 as usize] = self.current() + 1;
        self.start_block(self.flow.label_dominators[label.0 as usize], is_cold);
    }

    /// Starts the block of a label. The current block falls into it, unless it has ended.
    pub fn bind(&mut self, label: Label) {
        self.start_at(label, self.is_cold());
    }

    /// Ends the block. A label must be bound next.
    pub fn jump(&mut self, to: Label) {
        self.end_block(Exit::Jump(to));
    }

    /// Ends the block and the strip. A label must be bound next, if anything follows.
    pub fn leave(&mut self) {
        self.end_block(Exit::Return);
    }

    /// Jumps if whether the condition holds is as `wanted`, and else goes on.
    pub fn branch(&mut self, condition: Condition, operands: [Reg; 2], wanted: bool, to: Label) {
        self.check_operands(Op::Branch(condition), &operands);
        let (condition, operands, wanted) = self.fused(condition, operands, wanted);
        let holds = self.known_outcome(condition, operands);
        if holds == Some(!wanted) {
            return;
        }
        let onward = self.label();
        let test = Instruction { op: Op::Branch(condition), result: Reg::NONE, operands: padded(&operands), offset: 0 };
        self.end_block(match holds {
            Some(_) => Exit::Jump(to),
            None => Exit::Branch(test, if wanted { [to, onward] } else { [onward, to] }),
        });
        self.bind(onward);
    }

    /// A test of the result of a comparison becomes that comparison.
    fn fused(&self, condition: Condition, [a, b]: [Reg; 2], wanted: bool) -> (Condition, [Reg; 2], bool) {
        if let (Condition::AnyInFirstOnly, Some(inverse)) = (condition, self.inverse_of(b)) {
            return self.fused(Condition::AnyInBoth, [a, inverse], wanted);
        }
        let is_zero_test = condition == Condition::Equal && self.known(b) == Some(0);
        match self.expression(a) {
            Some((Op::Scalar(ScalarOp::Test(inner)), [x, y, _])) if is_zero_test => (inner, [x, y], !wanted),
            _ if condition == Condition::AnyInBoth && self.known_mask(a) == Some(true) => (condition, [b, b], wanted),
            _ if condition == Condition::AnyInBoth && self.known_mask(b) == Some(true) => (condition, [a, a], wanted),
            Some((Op::Vector(VectorOp::MaskAndNot), [x, y, _])) if a == b && self.known_mask(x).is_some() => {
                (Condition::AnyInFirstOnly, [x, y], wanted)
            }
            _ => (condition, [a, b], wanted),
        }
    }

    fn known_outcome(&self, condition: Condition, [a, b]: [Reg; 2]) -> Option<bool> {
        match condition {
            Condition::AnyInBoth | Condition::AnyInFirstOnly => {
                let second = self.known_mask(b).map(|is_full| is_full == (condition == Condition::AnyInBoth));
                match [self.known_mask(a), second] {
                    [Some(false), _] | [_, Some(false)] => Some(false),
                    [first, second] => first.and(second),
                }
            }
            _ => Some(ScalarOp::Test(condition).evaluate([self.known(a)?, self.known(b)?, 0]) != 0),
        }
    }

    /// Starts code that seldom runs, at `label`. The current block goes on after [`end_aside`](Self::end_aside).
    pub fn start_cold(&mut self, label: Label) -> Aside {
        let aside = Aside { onward: self.label(), was_cold: self.is_cold() };
        self.jump(aside.onward);
        self.start_at(label, true);
        aside
    }

    /// Goes on where the code was before. Unless the code aside has ended in a jump, it comes back there too.
    pub fn end_aside(&mut self, Aside { onward, was_cold }: Aside) {
        self.start_at(onward, was_cold);
    }

    /// A variable that a loop carries: it is assigned just before [`open_loop`](Self::open_loop), and again just before
    /// [`close_loop`](Self::close_loop).
    pub fn carried(&mut self, class: Class) -> Reg {
        let variable = self.variable(class);
        self.function.registers[variable.index()].is_carried = true;
        variable
    }

    /// Starts a loop's first block. `carried` are all the variables that it carries.
    pub fn open_loop(&mut self, carried: &[Reg]) {
        let (header, label) = (self.current() + 1, self.label());
        self.flow.open_loops.push((self.function.loops.len() as u32, label));
        self.function.loops.push(Loop { header, last: UNBOUND });
        self.bind(label);
        carried.iter().for_each(|variable| self.definitions[variable.index()].block = header);
    }

    /// Jumps back to the start of the innermost loop, and ends it. A label must be bound next.
    pub fn close_loop(&mut self) {
        let (index, header) = self.flow.open_loops.pop().expect("a loop is open");
        self.function.loops[index as usize].last = self.current();
        self.jump(header);
    }

    /// The nearest place that dominates both the current block and `other`.
    pub fn dominating(&self, other: Option<Place>) -> Place {
        Place(other.map_or(self.current(), |Place(block)| self.shared_dominator(block)))
    }

    /// Every way to the current block passes `place`.
    pub fn is_dominated_by(&self, Place(block): Place) -> bool {
        self.dominates_current(block)
    }

    /// Has a variable start as `value` each time that the code passes `place`, or enters a finished loop that holds it.
    /// That comes before all that uses the variable there.
    pub fn initialize_at(&mut self, Place(mut block): Place, variable: Reg, value: Reg) {
        self.check_class(Op::Copy, value, self.class(variable));
        while let Some(inside) = self.flow.tree[block as usize].inside
            && self.function.loops[inside as usize].last != UNBOUND
        {
            block = self.function.loops[inside as usize].header - 1;
        }
        let instructions = &mut self.function.blocks[block as usize].instructions;
        let first = instructions.iter().position(|instruction| instruction.result == variable);
        let copy = Instruction { op: Op::Copy, result: variable, operands: padded(&[value]), offset: 0 };
        let Some(first) = first else { return instructions.push(copy) };
        // Nothing has been added to the variable yet, so the first addition is the whole of it.
        match instructions[first] {
            Instruction { op: Op::Vector(VectorOp::MaskOr), operands: [old, added, ..], .. } if old == variable => {
                instructions[first] = Instruction { operands: padded(&[added]), ..copy }
            }
            _ => instructions.insert(first, copy),
        }
    }
}
