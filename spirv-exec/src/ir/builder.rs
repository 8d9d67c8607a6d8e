//! Builds a function block by block. Pure nodes are shared, and placed as far out of loops as their arguments allow.

use super::*;
use crate::headroom::growth;
use std::hash::{Hash, Hasher};

/// A function under construction. New nodes go into its last block, unless they are pure.
pub struct Builder {
    /// What has been built so far.
    pub function: Function,
    /// The word of the module that is being lowered.
    pub origin: u32,
    /// A node's bits must not depend on how its arguments were made, or on whether they are constants.
    pub repeatable: bool,
    /// As `Source::is_checked`.
    pub is_checked: bool,
    /// How many simplifications are under way, each inside the last.
    pub(super) fold_depth: u32,
    /// An open-addressed set of pure nodes. Entries are compared in full, so stale ones do no harm.
    numbering: Vec<u32>,
    numbered: usize,
    dominators: Vec<Dominance>,
    /// How many blocks have been started, with those that were dropped again.
    starts: u32,
    /// How many nodes there were when each block was started.
    first_nodes: Vec<u32>,
    /// The current block's dominators, by depth.
    chain: Vec<u32>,
    /// The loops around the current block, outermost first.
    open_loops: Vec<u32>,
}

/// A block's position in the dominator tree.
#[derive(Clone, Copy)]
struct Dominance {
    parent: u32,
    depth: u32,
    /// The value of `Builder::starts` when a search for a common dominator last climbed past the block.
    climbed: u32,
}

/// A control-flow edge, named by where it starts.
#[derive(Clone, Copy)]
pub struct Edge {
    /// The block that it leaves.
    pub from: u32,
    /// Which of that block's `targets` it is.
    pub target: usize,
}

/// A branch whose sides now both run, so that a selection can stand for each phi.
#[derive(Clone, Copy)]
pub struct Flattened {
    /// The mask that the branch tested.
    pub condition: Value,
    /// Which of the two edges lanes took where the condition was true.
    pub taken: usize,
}

/// A state to which the builder can go back.
#[derive(Clone, Copy)]
pub struct Checkpoint {
    /// How many there were, as for the other lists.
    pub nodes: usize,
    arguments: usize,
    pub blocks: usize,
    loops: usize,
    open_loops: usize,
}

/// A quick hash for value numbering.
struct Mixer(u64);

impl Hasher for Mixer {
    fn finish(&self) -> u64 {
        self.0 >> 32
    }
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }
    fn write_u32(&mut self, value: u32) {
        self.write_u64(value.into());
    }
    fn write_usize(&mut self, value: usize) {
        self.write_u64(value as u64);
    }
    fn write_u64(&mut self, value: u64) {
        self.0 = (self.0.rotate_left(23) ^ value).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }
}

impl Builder {
    /// Starts in the entry block, with room for about `nodes` nodes.
    pub fn new(nodes: usize) -> Builder {
        let function = Function {
            nodes: Vec::with_capacity(nodes),
            arguments: Vec::with_capacity(2 * nodes),
            ..Default::default()
        };
        let numbering = vec![NONE; (2 * nodes).next_power_of_two().max(256)];
        let mut builder = Builder {
            function,
            origin: 0,
            repeatable: false,
            is_checked: false,
            fold_depth: 0,
            numbering,
            numbered: 0,
            dominators: vec![],
            starts: 0,
            first_nodes: vec![],
            chain: vec![],
            open_loops: vec![],
        };
        builder.start_block(&[]);
        builder.start_block(&[]);
        builder.pure(Op::Constant(0), &[]);
        builder.pure(Op::True, &[]);
        builder
    }

    /// The block that is being built.
    pub fn current(&self) -> u32 {
        self.function.blocks.len() as u32 - 1
    }

    /// About one for each node and block, for the limits on a shader.
    pub fn size(&self) -> usize {
        self.function.nodes.len() + self.function.arguments.len() / 4 + self.function.blocks.len()
    }

    /// The most that its lists take when they next grow.
    pub fn growth(&self) -> usize {
        let Function { nodes, arguments, blocks, loops } = &self.function;
        let of_blocks = growth(blocks) + growth(&self.dominators) + growth(&self.first_nodes) + growth(&self.chain);
        growth(nodes) + growth(arguments) + growth(loops) + growth(&self.numbering) + of_blocks
    }

    /// Sets the current block's terminator. Its targets are filled in as they are started.
    pub fn end_block(&mut self, terminator: Terminator) {
        let current = self.current();
        let block = &mut self.function.blocks[current as usize];
        let targets = match terminator {
            Terminator::Stop => 0,
            Terminator::Jump | Terminator::Switch(_) => 1,
            Terminator::Branch(_) => 2,
        };
        (block.terminator, block.targets, block.cases) = (terminator, SmallVec::from_elem(NONE, targets), vec![]);
        block.origin = self.origin;
    }

    /// Ends the current block with a switch. Of cases with the same literal, the first holds.
    pub fn end_with_switch(&mut self, selector: Value, targets: usize, mut cases: Vec<Case>) {
        self.end_block(Terminator::Switch(selector));
        cases.sort_by_key(|case| case.literal);
        cases.dedup_by_key(|case| case.literal);
        let current = self.current();
        let block = &mut self.function.blocks[current as usize];
        (block.targets, block.cases) = (SmallVec::from_elem(NONE, targets), cases);
    }

    /// Starts the block to which `edges` lead.
    pub fn start_block(&mut self, edges: &[Edge]) {
        let block = self.function.blocks.len() as u32;
        self.starts += 1;
        let mut dominator = edges.last().map_or(PROLOGUE, |edge| edge.from);
        for &Edge { from: mut other, target } in edges.iter().rev() {
            self.function.blocks[other as usize].targets[target] = block;
            // What has been climbed past lies below `dominator`, so a chain of cases or exits is climbed only once.
            while other != dominator && self.dominators[other as usize].climbed != self.starts {
                let later = if other > dominator { &mut other } else { &mut dominator };
                let passed = &mut self.dominators[*later as usize];
                (*later, passed.climbed) = (passed.parent, self.starts);
            }
        }
        let depth = self.dominators.get(dominator as usize).map_or(0, |parent| parent.depth + 1);
        self.dominators.push(Dominance { parent: dominator, depth, climbed: 0 });
        self.first_nodes.push(self.function.nodes.len() as u32);
        let inside = self.open_loops.last().copied().unwrap_or(NONE);
        let predecessors = edges.iter().map(|edge| edge.from).collect();
        self.function.blocks.push(Block {
            terminator: Terminator::Stop,
            targets: SmallVec::new(),
            cases: vec![],
            predecessors,
            innermost_loop: inside,
            origin: 0,
        });
        self.follow_dominators();
    }

    fn follow_dominators(&mut self) {
        let mut block = self.current();
        self.chain.resize(self.dominators[block as usize].depth as usize + 1, NONE);
        for link in self.chain.iter_mut().rev() {
            if *link == block {
                break;
            }
            *link = block;
            block = self.dominators[block as usize].parent;
        }
    }

    /// Ends the current block and starts a loop's header.
    pub fn open_loop(&mut self) {
        let preheader = self.current();
        self.end_block(Terminator::Jump);
        let parent = self.open_loops.last().copied().unwrap_or(NONE);
        self.open_loops.push(self.function.loops.len() as u32);
        self.function.loops.push(Loop { header: preheader + 1, last: NONE, parent });
        self.start_block(&[Edge { from: preheader, target: 0 }]);
    }

    /// Ends the innermost loop at the current block, whose target `back` leads to the header.
    pub fn close_loop(&mut self, back: Option<usize>) {
        let last = self.current();
        let Some(index) = self.open_loops.pop() else { return };
        let closed = &mut self.function.loops[index as usize];
        closed.last = last;
        if let Some(target) = back {
            self.function.blocks[last as usize].targets[target] = closed.header;
            self.function.blocks[closed.header as usize].predecessors.push(last);
        }
    }

    /// More nodes may go into the current block: it is not part of a loop that has been closed.
    pub fn is_open(&self) -> bool {
        self.function.blocks[self.current() as usize].innermost_loop == self.open_loops.last().copied().unwrap_or(NONE)
    }

    pub fn checkpoint(&self) -> Checkpoint {
        let Function { nodes, arguments, blocks, loops } = &self.function;
        Checkpoint {
            nodes: nodes.len(),
            arguments: arguments.len(),
            blocks: blocks.len(),
            loops: loops.len(),
            open_loops: self.open_loops.len(),
        }
    }

    /// Undoes all that was built since the checkpoint, as when a loop turns out too long to unroll.
    pub fn roll_back(&mut self, to: Checkpoint) {
        // Every attempt at a loop may make the same nodes, whose stale entries would pile up in one place.
        for value in (to.nodes as u32..self.function.nodes.len() as u32).rev().map(Value) {
            let slot = self.find(self.function.node(value).op, self.function.arguments(value));
            if self.numbering[slot] == value.0 {
                self.numbering[slot] = NONE;
                self.numbered -= 1;
            }
        }
        self.function.nodes.truncate(to.nodes);
        self.function.arguments.truncate(to.arguments);
        self.function.loops.truncate(to.loops);
        self.open_loops.truncate(to.open_loops);
        self.chain.truncate(self.chain.partition_point(|&block| (block as usize) < to.blocks));
        self.reopen(to.blocks as u32 - 1);
    }

    /// Drops the blocks after `block`, and continues in it.
    fn reopen(&mut self, block: u32) {
        let count = block as usize + 1;
        self.function.blocks.truncate(count);
        self.dominators.truncate(count);
        self.first_nodes.truncate(count);
        self.follow_dominators();
        self.end_block(Terminator::Stop);
    }

    /// If two edges close a branch whose sides are short and pure, runs both sides in the branch's own block.
    pub fn flatten(&mut self, edges: [Edge; 2]) -> Option<Flattened> {
        /// A divergent branch costs about as much as this many quick operations.
        const MOST_COST: usize = 16;
        const MOST_CHECKS: usize = 16;
        let blocks = &self.function.blocks;
        let [(head, first_side), (other_head, _)] = edges.map(|Edge { from, target }| match &blocks[from as usize] {
            Block { terminator: Terminator::Jump, predecessors, .. } if predecessors.len() == 1 => {
                (predecessors[0], usize::from(blocks[predecessors[0] as usize].targets[0] != from))
            }
            _ => (from, target),
        });
        let Terminator::Branch(condition) = blocks[head as usize].terminator else { return None };
        let sides = edges.iter().filter(|edge| edge.from != head).count() as u32;
        let inside = self.open_loops.last().copied().unwrap_or(NONE);
        let adjoins = head == other_head && sides != 0 && head + sides == self.current();
        if !adjoins || blocks[head as usize..].iter().any(|block| block.innermost_loop != inside) {
            return None;
        }
        let (first, taken) = (self.first_nodes[head as usize + 1], blocks[head as usize].targets[0]);
        let nodes = &mut self.function.nodes[first as usize..];
        let (mut cost, mut checks) = (0, SmallVec::<[(Value, Node); MOST_CHECKS]>::new());
        for (node, index) in nodes.iter().zip(first..).filter(|(node, _)| node.block > head) {
            match node.op {
                Op::Alu(alu) => cost += if alu.is_quick() { 1 } else { 4 },
                Op::Effect(Effect::Check(_)) if checks.len() < MOST_CHECKS => checks.push((Value(index), *node)),
                Op::Wide(Wide::Like(alu)) if alu.is_quick() => cost += 4,
                Op::Projection | Op::Pack | Op::Low | Op::High => {}
                _ => return None,
            }
            if cost > MOST_COST {
                return None;
            }
        }
        nodes.iter_mut().for_each(|node| node.block = node.block.min(head));
        self.reopen(head);
        for (value, node) in checks {
            self.restrict_check(value, condition, node.block == taken);
        }
        Some(Flattened { condition, taken: first_side })
    }

    /// Replaces a check by one for the lanes in which `condition` is as `wanted`.
    fn restrict_check(&mut self, value: Value, condition: Value, wanted: bool) {
        let mut arguments = SmallVec::<[Value; 8]>::from_slice(self.function.arguments(value));
        let (position, alu) = if wanted { (check::WHERE, Alu::MaskAnd) } else { (check::UNLESS, Alu::MaskOr) };
        arguments[position] = self.binary(alu, arguments[position], condition);
        let Node { op, origin, .. } = *self.function.node(value);
        // A projection that nothing uses is dead.
        self.function.nodes[value.index()].op = Op::Projection;
        let replacement = self.pinned(op, &arguments);
        self.function.nodes[replacement.index()].origin = origin;
    }

    /// Has the `suspect` lanes reported, if they do turn out to be out of range.
    pub fn check(&mut self, checked: CheckedAccess, suspect: Value, address: &[Value]) {
        let mut arguments = SmallVec::<[Value; 8]>::from_slice(&[suspect, Value::TRUE, Value::ZERO]);
        arguments.extend_from_slice(address);
        if suspect != Value::ZERO {
            self.shared(Op::Effect(Effect::Check(checked)), &arguments);
        }
    }

    /// Adds a node to the current block.
    pub fn pinned(&mut self, op: Op, arguments: &[Value]) -> Value {
        self.push(op, self.current(), arguments)
    }

    fn push(&mut self, op: Op, block: u32, arguments: &[Value]) -> Value {
        let value = self.function.push(op, block, arguments);
        if block == self.current() || self.is_checked && matches!(op, Op::Alu(_) | Op::Wide(_)) {
            self.function.nodes[value.index()].origin = self.origin;
        }
        value
    }

    /// Adds an effect to the current block. It is neither shared nor moved.
    pub fn effect(&mut self, effect: Effect, arguments: &[Value]) -> Value {
        self.pinned(Op::Effect(effect), arguments)
    }

    /// A node that depends on its arguments alone, and may run even where the shader would not run it.
    pub fn pure(&mut self, op: Op, arguments: &[Value]) -> Value {
        let latest = match op {
            Op::System(system) if !system.is_constant_over_bind() => ENTRY,
            Op::LaneNumber | Op::Input(_) | Op::PackedWorkgroupId(_) => ENTRY,
            _ => arguments.iter().map(|&argument| self.function.node(argument).block).max().unwrap_or(PROLOGUE),
        };
        let block = if latest == PROLOGUE || arguments.is_empty() {
            latest
        } else {
            let mut headers = self.open_loops.iter().map(|&index| self.function.loops[index as usize].header);
            headers.find(|&header| latest < header).map_or(self.current(), |header| header - 1)
        };
        self.shared_in(block, op, arguments)
    }

    /// A node that depends on its arguments alone, but must not run ahead of its block.
    pub fn shared(&mut self, op: Op, arguments: &[Value]) -> Value {
        self.shared_in(self.current(), op, arguments)
    }

    fn shared_in(&mut self, block: u32, op: Op, arguments: &[Value]) -> Value {
        if 2 * self.numbered >= self.numbering.len() {
            self.grow();
        }
        let slot = self.find(op, arguments);
        match self.numbering[slot] {
            NONE => self.numbered += 1,
            found if self.is_available(Value(found)) => return Value(found),
            _ => {}
        }
        let value = self.push(op, block, arguments);
        self.numbering[slot] = value.0;
        value
    }

    /// The slot that holds an equal node, or an empty one.
    fn find(&self, op: Op, arguments: &[Value]) -> usize {
        let mut hasher = Mixer(0);
        op.hash(&mut hasher);
        arguments.iter().for_each(|argument| hasher.write_u32(argument.0));
        let mut slot = hasher.finish() as usize;
        loop {
            slot &= self.numbering.len() - 1;
            let entry = self.numbering[slot];
            let equal = |node: &Node| node.op == op && self.function.arguments(Value(entry)) == arguments;
            if entry == NONE || self.function.nodes.get(entry as usize).is_some_and(equal) {
                return slot;
            }
            slot += 1;
        }
    }

    fn grow(&mut self) {
        let larger = vec![NONE; 2 * self.numbering.len()];
        self.numbered = 0;
        for entry in std::mem::replace(&mut self.numbering, larger) {
            if let Some(node) = self.function.nodes.get(entry as usize) {
                let slot = self.find(node.op, self.function.arguments(Value(entry)));
                self.numbering[slot] = entry;
                self.numbered += 1;
            }
        }
    }

    /// The value's block dominates the current one, and is not in a finished loop.
    fn is_available(&self, value: Value) -> bool {
        let block = self.function.node(value).block;
        let inside = self.function.blocks[block as usize].innermost_loop;
        self.chain.get(self.dominators[block as usize].depth as usize) == Some(&block)
            && (inside == NONE || self.open_loops.contains(&inside))
    }
}
