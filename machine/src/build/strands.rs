//! Interleaves independent sequences of pure operations. A CPU looks only so far ahead, so a long chain of dependent
//! instructions hides its latency only behind others that are close by.

use super::Builder;
use rustc_hash::FxHashMap;

impl Builder {
    /// The operations from here to the next strand, or to [`interleave`](Self::interleave), are one sequence.
    pub fn start_strand(&mut self) {
        let start = self.function.blocks[self.current() as usize].instructions.len();
        self.strands.push(start);
    }

    /// Takes one instruction from each strand in turn. They must be in one block, and have no effects.
    pub fn interleave(&mut self) {
        let (current, mut starts) = (self.current(), std::mem::take(&mut self.strands));
        let instructions = &mut self.function.blocks[current as usize].instructions;
        starts.push(instructions.len());
        if starts.len() > 2 && starts.windows(2).any(|strand| strand[1] - strand[0] > 2) {
            // An instruction's turn is never before that of one whose result it shares with an earlier strand.
            let mut turns = FxHashMap::default();
            for strand in starts.windows(2) {
                let mut next = 0;
                for instruction in &instructions[strand[0]..strand[1]] {
                    let turn = instruction.uses().filter_map(|used| turns.get(&used).copied()).fold(next, u32::max);
                    turns.insert(instruction.result, turn);
                    next = turn + 1;
                }
            }
            instructions[starts[0]..].sort_by_key(|instruction| turns[&instruction.result]);
        }
        starts.clear();
        self.strands = starts;
    }
}
