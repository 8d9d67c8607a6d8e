//! Decides which values a loop keeps in registers, before it starts.

use super::{Allocator, OpenLoop, members};
use crate::encoding::{Location, RegisterSet};
use crate::function::{Home, Reg};
use crate::op::{Class, Op};

/// In `Allocator::loop_weights`: the loop assigns the variable.
const ASSIGNED: u32 = 1 << 31;

/// A loop with more variables than registers leaves this many for what it computes them from.
const OPERANDS: usize = 3;

/// What a loop does with the registers that are alive when it starts.
struct Survey {
    /// Those that it mentions, the most used first.
    mentioned: Vec<Reg>,
    /// The most registers of each class that are alive at once in it.
    pressure: [u32; 3],
    suspends: bool,
}

impl Allocator<'_> {
    /// The first class with the same registers, under which pressure is counted.
    fn bank_number(&self, register: Reg) -> usize {
        self.banks.iter().position(|&bank| bank == self.bank(register)).unwrap_or(Class::Scalar as usize)
    }

    pub(super) fn measure_pressure(&mut self) {
        if self.function.loops.is_empty() {
            return;
        }
        let times = self.liveness.block_starts[self.function.blocks.len()] as usize;
        let mut pressure = [(); 3].map(|()| vec![0u16; times + 1]);
        for (index, interval) in self.liveness.intervals.iter().enumerate().skip(Reg::BASES) {
            if self.function.registers[index].home.is_some() || interval.start >= interval.end {
                continue;
            }
            let changes = &mut pressure[self.bank_number(Reg(index as u32))];
            let mut count = |from: u32, to: u32| {
                changes[from as usize] = changes[from as usize].wrapping_add(1);
                changes[to as usize] = changes[to as usize].wrapping_sub(1);
            };
            count(interval.start, interval.end);
            if !interval.hole.is_empty() {
                count(interval.hole.end, interval.hole.start);
            }
        }
        for changes in &mut pressure {
            (1..changes.len()).for_each(|time| changes[time] = changes[time].wrapping_add(changes[time - 1]));
        }
        self.pressure = pressure;
    }

    fn survey(&mut self, number: usize) -> Survey {
        let (function, the_loop) = (self.function, self.function.loops[number]);
        let mut survey = Survey { mentioned: vec![], pressure: [0; 3], suspends: false };
        for index in the_loop.header as usize..=the_loop.last as usize {
            let (block, starts) = (&function.blocks[index], &self.liveness.block_starts);
            for (most, counts) in survey.pressure.iter_mut().zip(&self.pressure).filter(|_| !block.is_cold) {
                let counts = &counts[starts[index] as usize..starts[index + 1] as usize];
                *most = counts.iter().fold(*most, |most, &count| most.max(count.into()));
            }
            for instruction in block.all_instructions() {
                survey.suspends |= instruction.op == Op::Suspend && !block.is_cold;
                let (op, needs) = (instruction.op, self.target.needs(instruction.op));
                for (position, &register) in instruction.operands.iter().chain([&instruction.result]).enumerate() {
                    if !register.is_allocated() || !self.liveness.is_alive_after(register, self.now) {
                        continue;
                    }
                    let is_immediate = match function.registers[register.index()].home {
                        Some(Home::Immediate(value)) => self.target.accepts(op, position, Location::Immediate(value)),
                        _ => self.is_folded(needs, position, register),
                    };
                    let weight = &mut self.loop_weights[register.index()];
                    let before = *weight;
                    match position == instruction.operands.len() {
                        true => *weight |= ASSIGNED,
                        false => {
                            *weight += u32::from(!block.is_cold && !is_immediate && needs.in_memory != Some(position))
                        }
                    }
                    survey.mentioned.extend((before == 0 && *weight != 0).then_some(register));
                }
            }
        }
        survey.mentioned.sort_by_key(|register| std::cmp::Reverse(self.loop_weights[register.index()]));
        survey
    }

    /// Keeps the loop's variables in registers, and as many of its invariants as leave room for its own values. What it
    /// does not keep is stored now, so that no iteration has to.
    pub(super) fn enter_loop(&mut self, number: usize) {
        let survey = self.survey(number);
        for (bank_number, bank) in self.banks.into_iter().enumerate() {
            if !self.banks[..bank_number].contains(&bank) {
                self.choose_for_loop(&survey, bank_number, bank);
            }
        }
        for &register in &survey.mentioned {
            self.loop_weights[register.index()] = 0;
            // A variable that was set only on another path has no slot yet. One that it got inside the loop could be
            // that of an earlier value of the loop, which the next iteration would overwrite.
            if self.physical(register).is_none() && self.function.registers[register.index()].home.is_none() {
                self.slot(register);
            }
        }
        let times = self.liveness.loop_times(self.function, number);
        self.open_loops.push(OpenLoop { times, assignment: self.assignment.clone() });
        self.target.align_loop(&mut self.code);
    }

    fn choose_for_loop(&mut self, survey: &Survey, bank_number: usize, bank: RegisterSet) {
        let of_bank = survey.mentioned.iter().copied().filter(|&register| self.bank(register) == bank);
        let (variables, invariants): (Vec<Reg>, Vec<Reg>) =
            of_bank.partition(|register| self.loop_weights[register.index()] & ASSIGNED != 0);
        let passing = u32::from(self.pressure[bank_number][self.now as usize]).saturating_sub(variables.len() as u32);
        // One register is left for reloads and temporaries.
        let own = survey.pressure[bank_number].saturating_sub(passing).max(variables.len() as u32) + 1;
        let room = if survey.suspends { 0 } else { bank.count_ones().saturating_sub(own) as usize };
        let idle = members(self.assignment.used & bank).map(|physical| self.assignment.holders[usize::from(physical)]);
        let idle = idle.filter(|register| self.loop_weights[register.index()] == 0);
        let mut kept: Vec<Reg> = invariants.into_iter().chain(idle).take(room).collect();
        let most_variables = if room == 0 { bank.count_ones() as usize - OPERANDS } else { variables.len() };
        let is_kept = |variable: &&Reg| !survey.suspends || self.physical(**variable).is_some();
        kept.extend(variables.iter().filter(is_kept).take(most_variables));

        for physical in members(self.assignment.used & bank) {
            if !kept.contains(&self.assignment.holders[usize::from(physical)]) {
                self.evict(physical);
            }
        }
        for register in kept {
            let physical = self.physical(register).unwrap_or_else(|| self.reload(register));
            // The back edge brings a new value, which is not in memory.
            self.assignment.dirty |= u64::from(self.loop_weights[register.index()] & ASSIGNED != 0) << physical;
        }
    }
}
