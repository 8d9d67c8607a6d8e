//! Finds locations for the operands and the result of one instruction.

use super::{Allocator, members};
use crate::encoding::{Allocated, Location, Needs, RegisterSet};
use crate::function::{Home, Instruction, Reg};
use crate::op::{Class, Op};

/// An operand that is used again this soon is worth a free register, even if the instruction could read it from memory.
const SOON: u32 = 24;

impl<'a> Allocator<'a> {
    pub(super) fn instruction(&mut self, instruction: &Instruction) {
        match instruction.op {
            Op::Copy => return self.copy(instruction.result, instruction.operands[0]),
            Op::Suspend => members(self.assignment.used).for_each(|physical| self.evict(physical)),
            Op::Call(_) => self.has_calls = true,
            _ => {}
        }
        let allocated = self.allocate(instruction);
        self.target.encode(&mut self.code, &allocated, self.stubs);
    }

    /// Writes the spills and reloads that the instruction needs, and leaves the registers as they are after it.
    pub(super) fn allocate(&mut self, instruction: &Instruction) -> Allocated<'a> {
        let &Instruction { op, result, offset, .. } = instruction;
        let needs = self.target.needs(op);
        let operands = self.place_operands(instruction, needs);
        let mut allocated = Allocated { op, result: 0, operands, temporaries: [0; 2], offset };
        for temporary in &mut allocated.temporaries[..needs.temporaries] {
            *temporary = self.take(self.banks[Class::Vector as usize], &[]);
            self.assignment.used |= 1 << *temporary;
            self.locked |= 1 << *temporary;
        }
        if needs.temporaries != 0 {
            allocated.result = self.take(self.bank(result), &[self.wanted_for(result)]);
            allocated.temporaries[..needs.temporaries].iter().for_each(|&temporary| self.release(temporary));
        }
        let freed = self.release_spent(instruction);
        if result != Reg::NONE && needs.temporaries == 0 {
            let wanted = self.wanted_for(result);
            let preferred = match needs.accumulator.map(|index| operands[index]) {
                Some(Location::Register(accumulator)) => [1 << accumulator, wanted & !freed, !freed],
                _ if needs.overwrites_operand => [wanted & freed, freed, wanted],
                _ => [wanted, freed, 0],
            };
            // The result may take the register of an operand that lives on, once that is in memory.
            self.locked = 0;
            allocated.result = self.take(self.bank(result), &preferred);
        }
        if result != Reg::NONE && self.liveness.is_alive_after(result, self.now) {
            self.hold(result, allocated.result, true);
        }
        self.locked = 0;
        allocated
    }

    fn place_operands(&mut self, instruction: &Instruction, needs: Needs) -> [Location<'a>; 4] {
        let (op, mut registers) = (instruction.op, instruction.operands);
        let is_in_memory = |register: Reg| register.is_allocated() && self.physical(register).is_none();
        if op.commutes() && is_in_memory(registers[0]) && !is_in_memory(registers[1]) {
            registers.swap(0, 1);
        }
        let mut locations = [Location::None; 4];
        for (index, &register) in registers.iter().enumerate().filter(|operand| *operand.1 != Reg::NONE) {
            if !register.is_allocated() {
                locations[index] = Location::Register(self.target.base(register));
            } else if self.is_folded(needs, index, register) {
                locations[index] = self.in_memory(register);
            } else if needs.in_memory == Some(index) {
                self.physical(register).into_iter().for_each(|physical| self.clean(physical));
                locations[index] = self.in_memory(register);
            } else if let Some(physical) = self.physical(register) {
                locations[index] = Location::Register(physical);
                self.locked |= 1 << physical;
            }
        }
        let mut has_memory_operand = needs.in_memory.is_some();
        for (index, &register) in registers.iter().enumerate().rev() {
            if register == Reg::NONE || locations[index] != Location::None {
                continue;
            }
            let location = self.in_memory(register);
            let is_immediate = matches!(location, Location::Immediate(_));
            let can_stay = is_immediate || !has_memory_operand && !self.is_worth_loading(register);
            if can_stay && self.physical(register).is_none() && self.target.accepts(op, index, location) {
                has_memory_operand |= !is_immediate;
                locations[index] = location;
            } else {
                let physical = self.physical(register).unwrap_or_else(|| self.reload(register));
                locations[index] = Location::Register(physical);
                self.locked |= 1 << physical;
            }
        }
        locations
    }

    pub(super) fn is_folded(&self, needs: Needs, index: usize, operand: Reg) -> bool {
        needs.folds_constant == Some(index)
            && matches!(self.function.registers[operand.index()].home, Some(Home::Constant(_)))
    }

    fn is_worth_loading(&mut self, register: Reg) -> bool {
        // One free register is for the result.
        (self.bank(register) & !self.assignment.used).count_ones() > 1
            && self.liveness.uses_around(register, self.now).1.is_some_and(|next| next - self.now < SOON)
    }

    /// Frees the registers of the operands that end here, and that of the result's old value.
    fn release_spent(&mut self, instruction: &Instruction) -> RegisterSet {
        let before = self.assignment.used;
        for register in instruction.uses().chain(Some(instruction.result).filter(|result| result.is_allocated())) {
            if let Some(physical) = self.physical(register)
                && (register == instruction.result || !self.liveness.is_alive_after(register, self.now))
            {
                self.release(physical);
            }
        }
        before & !self.assignment.used
    }

    /// The register that would save a move later: that which its variable has at the start of the loop, or had last.
    fn wanted_for(&self, result: Reg) -> RegisterSet {
        let variable = Some(self.liveness.assigned_to[result.index()]).filter(|&to| to != Reg::NONE).unwrap_or(result);
        1 << self.last_physical[variable.index()]
    }

    fn copy(&mut self, variable: Reg, value: Reg) {
        if variable == value {
            return;
        }
        self.physical(variable).into_iter().for_each(|old| self.release(old));
        let is_spent = value.is_allocated() && !self.liveness.is_alive_after(value, self.now);
        let from = match self.physical(value) {
            _ if !value.is_allocated() => Location::Register(self.target.base(value)),
            // The variable takes the register over.
            Some(physical) if is_spent => {
                let is_dirty = self.assignment.dirty >> physical & 1 != 0 || !self.slots.are_shared(variable, value);
                return match self.liveness.is_alive_after(variable, self.now) {
                    true => self.hold(variable, physical, is_dirty),
                    false => self.release(physical),
                };
            }
            Some(physical) => Location::Register(physical),
            None if self.slots.are_shared(variable, value) => return,
            None => self.in_memory(value),
        };
        if self.liveness.is_alive_after(variable, self.now) {
            let physical = self.take(self.bank(variable), &[self.wanted_for(variable)]);
            self.target.load(&mut self.code, physical, from);
            self.hold(variable, physical, true);
        }
    }
}
