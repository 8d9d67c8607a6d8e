//! When each register is alive, on a clock that ticks once for each instruction and each end of a block.

use crate::function::{Function, Reg};
use crate::op::Op;
use std::ops::Range;

pub type Time = u32;

/// A register is alive after the instructions at the times `start..end`, apart from those in its hole.
#[derive(Clone, Debug)]
pub struct Interval {
    pub start: Time,
    pub end: Time,
    /// From the last use of a carried variable to its assignment for the next iteration.
    pub hole: Range<Time>,
}

/// The times `header..=end`.
#[derive(Clone, Copy, Debug)]
pub struct LoopTimes {
    pub header: Time,
    pub end: Time,
}

pub struct Liveness {
    /// By register.
    pub intervals: Vec<Interval>,
    /// For each value, the variable that it is assigned to, or `Reg::NONE`.
    pub assigned_to: Vec<Reg>,
    /// When each block starts, and when the last one has ended.
    pub block_starts: Vec<Time>,
    /// The times of the uses outside cold blocks, register after register.
    uses: Vec<Time>,
    /// Where each register's uses start, and where the last one's end.
    first_uses: Vec<u32>,
    /// For each register, its first use that has not been passed.
    next_uses: Vec<u32>,
}

const NEVER: Time = Time::MAX;

impl Liveness {
    pub fn new(function: &Function) -> Liveness {
        let count = function.registers.len();
        let mut block_starts = vec![1];
        for block in &function.blocks {
            block_starts.push(block_starts[block_starts.len() - 1] + block.instructions.len() as Time + 1);
        }
        let start = |has_home: bool| if has_home { 0 } else { NEVER };
        let intervals =
            function.registers.iter().map(|info| Interval { start: start(info.home.is_some()), end: 0, hole: 0..0 });
        let mut liveness = Liveness {
            intervals: intervals.collect(),
            assigned_to: vec![Reg::NONE; count],
            block_starts,
            uses: vec![],
            first_uses: vec![0; count + 1],
            next_uses: vec![],
        };
        liveness.find_intervals(function);
        liveness.list_uses(function);
        liveness
    }

    pub fn loop_times(&self, function: &Function, index: usize) -> LoopTimes {
        let the_loop = function.loops[index];
        LoopTimes {
            header: self.block_starts[the_loop.header as usize],
            end: self.block_starts[the_loop.last as usize + 1] - 1,
        }
    }

    fn find_intervals(&mut self, function: &Function) {
        let (mut open, mut next_loop) = (Vec::<LoopTimes>::new(), 0);
        for (index, block) in function.blocks.iter().enumerate() {
            let first = self.block_starts[index];
            while open.pop_if(|innermost| innermost.end < first).is_some() {}
            if function.loops.get(next_loop).is_some_and(|next| next.header as usize == index) {
                open.push(self.loop_times(function, next_loop));
                next_loop += 1;
            }
            for (instruction, now) in block.all_instructions().zip(first..) {
                for register in instruction.uses() {
                    self.note(function, register, now, &open, true);
                    self.first_uses[register.index() + 1] += u32::from(!block.is_cold);
                }
                if instruction.result != Reg::NONE {
                    self.note(function, instruction.result, now, &open, false);
                }
                if instruction.op == Op::Copy && instruction.operands[0].is_allocated() && !block.is_cold {
                    self.assigned_to[instruction.operands[0].index()] = instruction.result;
                }
            }
        }
    }

    /// What is defined before a loop and mentioned in it lives to the loop's end.
    fn note(&mut self, function: &Function, register: Reg, now: Time, open: &[LoopTimes], is_use: bool) {
        let interval = &mut self.intervals[register.index()];
        interval.start = interval.start.min(now);
        let entered = &open[open.partition_point(|around| around.header <= interval.start)..];
        let until = |depth: usize| entered.get(depth).map_or(now, |outermost| outermost.end);
        interval.end = interval.end.max(until(0));
        if function.registers[register.index()].is_carried {
            match entered.first() {
                _ if is_use => interval.hole.start = interval.hole.start.max(until(1)),
                Some(own) => interval.hole = interval.hole.start.max(own.header)..now,
                None => {}
            }
        }
    }

    fn list_uses(&mut self, function: &Function) {
        for index in 1..self.first_uses.len() {
            self.first_uses[index] += self.first_uses[index - 1];
        }
        self.uses = vec![0; self.first_uses[self.first_uses.len() - 1] as usize];
        self.next_uses = self.first_uses.clone();
        for (block, &first) in function.blocks.iter().zip(&self.block_starts).filter(|(block, _)| !block.is_cold) {
            for (instruction, now) in block.all_instructions().zip(first..) {
                for register in instruction.uses() {
                    self.uses[self.next_uses[register.index()] as usize] = now;
                    self.next_uses[register.index()] += 1;
                }
            }
        }
        self.next_uses.copy_from_slice(&self.first_uses);
    }

    /// Its value may be wanted after the instruction at `now`.
    pub fn is_alive_after(&self, register: Reg, now: Time) -> bool {
        let interval = &self.intervals[register.index()];
        (interval.start..interval.end).contains(&now) && !interval.hole.contains(&now)
    }

    /// The last use up to `now` and the first after it, outside cold blocks. `now` must never go back.
    pub fn uses_around(&mut self, register: Reg, now: Time) -> (Option<Time>, Option<Time>) {
        let (first, end) = (self.first_uses[register.index()], self.first_uses[register.index() + 1]);
        let next = &mut self.next_uses[register.index()];
        while *next < end && self.uses[*next as usize] <= now {
            *next += 1;
        }
        ((*next > first).then(|| self.uses[*next as usize - 1]), (*next < end).then(|| self.uses[*next as usize]))
    }
}
