//! Live intervals and coalescing: when each value needs its register, and which values can share one so that a
//! phi needs no move.
//!
//! Time is the order of the blocks. A node reads at an even time and writes just after, so a result may take the
//! register of an argument. A phi is written on the edges that lead to it.

use crate::ir::{Divergence, ENTRY, Edges, Effect, Function, Op, PROLOGUE, Schedule, Value};
use std::ops::Range;

const NEVER: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Interval {
    start: u32,
    end: u32,
    /// For a loop's phi: the last time in an iteration at which its value may still be wanted.
    last_in_loop: u32,
    /// The value whose register this one takes over, or itself.
    coalesced_with: Value,
    /// When another value takes the register over.
    taken_at: u32,
}

#[derive(Clone, Copy)]
struct BlockTimes {
    start: u32,
    /// When the block takes its first edge. They are taken two apart, from the latest target to the earliest.
    first_edge: u32,
    last_edge: u32,
}

/// The live interval of every value, after coalescing.
pub struct Intervals<'a> {
    edges: &'a Edges,
    values: Vec<Interval>,
    blocks: Vec<BlockTimes>,
}

/// Has a register to itself from the bind on, or is filled before the wave starts.
pub fn is_permanent(function: &Function, value: Value) -> bool {
    let node = function.node(value);
    node.block == PROLOGUE
        || matches!(node.op, Op::System(_) | Op::Input(_) | Op::LaneNumber | Op::PackedWorkgroupId(_))
}

impl Intervals<'_> {
    /// The first of the values that share `value`'s register.
    pub fn owner(&self, mut value: Value) -> Value {
        while self.values[value.index()].coalesced_with != value {
            value = self.values[value.index()].coalesced_with;
        }
        value
    }

    /// When the value's register is first written. For an owner, this covers all the values that share it.
    pub fn start(&self, value: Value) -> u32 {
        self.values[value.index()].start
    }

    /// When it is last read, likewise.
    pub fn end(&self, value: Value) -> u32 {
        self.values[value.index()].end
    }

    fn edge_time(&self, from: u32, to: u32) -> u32 {
        self.blocks[from as usize].last_edge - 2 * self.edges.rank(from, to) as u32
    }

    fn loop_span(&self, function: &Function, index: u32) -> Range<u32> {
        let the_loop = function.loops[index as usize];
        self.blocks[the_loop.header as usize].start..self.blocks[the_loop.last as usize].last_edge + 1
    }

    fn number(&mut self, function: &Function, schedule: &Schedule) {
        let mut time = 2;
        for (nodes, block) in schedule.iter().zip(&function.blocks) {
            let start = time;
            for &value in nodes {
                time += 2;
                let op = function.node(value).op;
                for interval in &mut self.values[value.index()..][..op.results().max(1)] {
                    (interval.start, interval.end) = (time + 1, time + 1);
                }
            }
            let last_edge = time + 2 * block.targets.len().max(2) as u32;
            self.blocks.push(BlockTimes { start, first_edge: time + 2, last_edge });
            time = last_edge + 2;
        }
    }

    fn note_use(&mut self, function: &Function, value: Value, block: u32, mut time: u32, last_exits: &[u32]) {
        let defined_in = function.node(value).block;
        if let Some(entered) = function.loop_between(block, defined_in) {
            time = self.loop_span(function, entered).end;
        }
        let inside = function.blocks[defined_in as usize].innermost_loop as usize;
        let in_loop = match function.loops.get(inside) {
            Some(the_loop) if !the_loop.contains(block) => last_exits[inside],
            _ => time,
        };
        let interval = &mut self.values[value.index()];
        (interval.end, interval.last_in_loop) = (interval.end.max(time), interval.last_in_loop.max(in_loop));
    }

    fn note_uses(&mut self, function: &Function, schedule: &Schedule) {
        let mut last_exits = vec![0; function.loops.len()];
        for (block, from) in function.blocks.iter().zip(0..) {
            for &to in block.successors() {
                let left =
                    function.loops_around(from).take_while(|&index| !function.loops[index as usize].contains(to));
                left.for_each(|index| last_exits[index as usize] = self.blocks[from as usize].last_edge);
            }
        }
        for (nodes, block) in schedule.iter().zip(0..).skip(ENTRY as usize) {
            let BlockTimes { start, first_edge, .. } = self.blocks[block as usize];
            for (&value, time) in nodes.iter().zip((start + 2..).step_by(2)) {
                match function.node(value).op {
                    Op::Phi => self.note_phi(function, value, &last_exits),
                    op => {
                        // Images are read straight into the results, while the arguments are still wanted.
                        let time = time + u32::from(matches!(op, Op::Effect(Effect::Image(_))));
                        function
                            .arguments(value)
                            .iter()
                            .for_each(|&used| self.note_use(function, used, block, time, &last_exits));
                        if let Op::LoopExit(left) = op {
                            self.values[value.index()].start = self.loop_span(function, left).start;
                        }
                    }
                }
            }
            if let Some(operand) = function.blocks[block as usize].terminator.operand() {
                self.note_use(function, operand, block, first_edge, &last_exits);
            }
        }
    }

    fn note_phi(&mut self, function: &Function, phi: Value, last_exits: &[u32]) {
        let block = function.node(phi).block;
        for (&from, &argument) in function.blocks[block as usize].predecessors.iter().zip(function.arguments(phi)) {
            let time = self.edge_time(from, block);
            self.note_use(function, argument, from, time, last_exits);
            // Lanes that leave a loop early hold their values through its later iterations.
            let held_from =
                function.loop_between(from, block).map_or(time + 1, |left| self.loop_span(function, left).start);
            let interval = &mut self.values[phi.index()];
            (interval.start, interval.end) = (interval.start.min(held_from), interval.end.max(time + 1));
        }
    }

    /// Nothing wants `value` once `time` has passed, until it is written anew.
    fn is_dead(&self, function: &Function, value: Value, time: u32) -> bool {
        let (interval, node) = (self.values[value.index()], function.node(value));
        let inside = function.blocks[node.block as usize].innermost_loop;
        let carried =
            node.op == Op::Phi && function.loops.get(inside as usize).is_some_and(|found| found.header == node.block);
        time >= if carried && time < self.loop_span(function, inside).end {
            interval.last_in_loop
        } else {
            interval.end
        }
    }

    /// Lets a phi take over the register of the value on its leading edge, if that is dead before any other edge.
    fn coalesce_phi(&mut self, function: &Function, divergence: &Divergence, phi: Value) {
        let block = function.node(phi).block;
        let Some(leading) = self.edges.leading(block) else { return };
        let (sources, value) = (&function.blocks[block as usize].predecessors, function.arguments(phi)[leading]);
        let others = sources.iter().filter(|&&from| from != sources[leading]);
        // Inside a loop that this edge enters or skips, the value would have to outlive the writes.
        let written = |&from: &u32| match function.loop_between(from, sources[leading]) {
            Some(entered) => self.loop_span(function, entered).start,
            None => self.edge_time(from, block),
        };
        let Some(time) = others.map(written).min() else { return };
        let is_free = self.values[value.index()].taken_at == NEVER && !is_permanent(function, value);
        if is_free && divergence.class(value) == divergence.class(phi) && self.is_dead(function, value, time) {
            self.values[value.index()].taken_at = time;
            self.values[phi.index()].coalesced_with = self.owner(value);
        }
    }

    /// Lets the value that a loop carries round be computed straight into its phi's register.
    fn update_in_place(
        &mut self,
        function: &Function,
        divergence: &Divergence,
        phi: Value,
        Range { start, end }: Range<u32>,
    ) {
        let value = function.arguments(phi)[1];
        let interval = self.values[value.index()];
        let is_fresh = matches!(function.node(value).op, Op::Alu(_) | Op::Wide(_))
            && interval.coalesced_with == value
            && interval.start > start;
        let is_free = self.values[phi.index()].taken_at > end && self.is_dead(function, phi, interval.start);
        if is_fresh && is_free && divergence.class(value) == divergence.class(phi) {
            self.values[phi.index()].taken_at = interval.start;
            self.values[value.index()].coalesced_with = self.owner(phi);
        }
    }
}

pub fn find<'a>(function: &Function, schedule: &Schedule, divergence: &Divergence, edges: &'a Edges) -> Intervals<'a> {
    let unused = |value| Interval { start: NEVER, end: 0, last_in_loop: 0, coalesced_with: value, taken_at: NEVER };
    let mut intervals = Intervals { edges, values: function.values().map(unused).collect(), blocks: vec![] };
    intervals.number(function, schedule);
    intervals.note_uses(function, schedule);
    for block in 0..function.blocks.len() as u32 {
        function.phis(schedule, block).for_each(|phi| intervals.coalesce_phi(function, divergence, phi));
    }
    for (the_loop, index) in function.loops.iter().zip(0..) {
        let span = intervals.loop_span(function, index);
        function
            .phis(schedule, the_loop.header)
            .for_each(|phi| intervals.update_in_place(function, divergence, phi, span.clone()));
    }
    for value in function.values() {
        let (owner, interval) = (intervals.owner(value), intervals.values[value.index()]);
        intervals.values[value.index()].coalesced_with = owner;
        let shared = &mut intervals.values[owner.index()];
        (shared.start, shared.end) = (shared.start.min(interval.start), shared.end.max(interval.end));
    }
    intervals
}
