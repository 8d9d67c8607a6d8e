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
    /// From the last use of a carried variable in its loop to its assignment for the next iteration.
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
    /// The variables that each loop carries, while the intervals are being found.
    carried: Vec<(Reg, LoopTimes)>,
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
            carried: vec![],
            uses: vec![],
            first_uses: vec![0; count + 1],
            next_uses: vec![],
        };
        liveness.find_intervals(function);
        liveness.keep_for_exits(function);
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
        if function.registers[register.index()].is_carried && interval.hole.end == 0 {
            match entered.first() {
                _ if is_use => interval.hole.start = interval.hole.start.max(until(1)),
                Some(own) => {
                    interval.hole = interval.hole.start.max(own.header)..now;
                    self.carried.push((register, *own));
                }
                None => {}
            }
        }
    }

    /// A carried variable that is wanted after its loop stays alive up to the last exit that leads there.
    fn keep_for_exits(&mut self, function: &Function) {
        let mut exits: Vec<(Time, Time)> = vec![];
        for loop_carried in std::mem::take(&mut self.carried).chunk_by(|a, b| a.1.header == b.1.header) {
            let times = loop_carried[0].1;
            let first = self.block_starts.partition_point(|&start| start < times.header);
            exits.clear();
            for (block, starts) in function.blocks[first..].iter().zip(self.block_starts[first..].windows(2)) {
                if starts[0] > times.end {
                    break;
                }
                let arrivals = block.exit.targets().iter().map(|&target| self.block_starts[function.block_of(target)]);
                exits.extend(arrivals.filter(|&arrival| arrival > times.end).map(|arrival| (starts[1], arrival)));
            }
            // An exit from an inner loop may come in any of its iterations.
            let inner_end = |leaves: Time| {
                let inner = function.loops[function.loops.partition_point(|it| it.header as usize <= first)..].iter();
                let spans =
                    inner.map(|it| self.block_starts[it.header as usize]..self.block_starts[it.last as usize + 1]);
                spans
                    .take_while(|span| span.start < leaves)
                    .find(|span| span.end >= leaves)
                    .map_or(leaves, |span| span.end)
            };
            for &(variable, _) in loop_carried {
                let end = self.intervals[variable.index()].end;
                if let Some(&(leaves, _)) = exits.iter().rev().find(|&&(_, arrival)| arrival <= end) {
                    let (dies, hole) = (inner_end(leaves), &mut self.intervals[variable.index()].hole);
                    hole.start = hole.start.max(dies);
                }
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
