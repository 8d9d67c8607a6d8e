//! Runs of operations on cooperative matrices.
//!
//! The interpreter's kernels do a whole *run* at one suspension. What one operation gives the next stays in the staging
//! registers, so the code moves only the matrices that enter and leave the run.

use super::Translator;
use crate::code::Operand;
use crate::ir::{Effect, Op, Value};
use crate::native::layout::{Extra, Site};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// The operations that wait for the next suspension.
#[derive(Default)]
pub struct Run {
    sites: Vec<Site>,
    /// Their results that have uses yet to come.
    results: FxHashMap<Value, Staged>,
    /// The staging registers of all runs. The kernels touch only the subgroups that are at the site.
    registers: Vec<Operand>,
    /// How many of those this run has had.
    taken: usize,
    /// Those that a later result may have again.
    released: Vec<Operand>,
}

struct Staged {
    register: Operand,
    uses_left: u32,
}

impl Translator<'_> {
    /// One that no operation of the run writes yet.
    fn fresh_matrix_register(&mut self) -> Operand {
        if self.run.taken == self.run.registers.len() {
            let register = Operand::vector(self.new_registers(1));
            self.run.registers.push(register);
        }
        self.run.taken += 1;
        self.run.registers[self.run.taken - 1]
    }

    fn matrix_argument(&mut self, argument: Value) -> Operand {
        if let Some(staged) = self.run.results.get_mut(&argument) {
            let register = staged.register;
            staged.uses_left -= 1;
            if staged.uses_left == 0 {
                self.run.results.remove(&argument);
                self.run.released.push(register);
            }
            return register;
        }
        if let Some(operand) = self.permanent(argument) {
            return operand;
        }
        if self.is_uniform(argument) || self.is_truth(argument) {
            let slot = self.new_slot();
            self.stage_in_slot(argument, 0, slot);
            return slot;
        }
        let register = self.fresh_matrix_register();
        for part in 0..self.parts {
            let (address, vector) = (self.in_frame(register, part), self.vector(argument, part));
            self.builder.store(machine::Store::Vector, address, &[vector]);
        }
        self.run.released.push(register);
        register
    }

    /// Adds an `Effect::Matrix` to the run.
    pub(super) fn matrix(&mut self, value: Value) {
        let arguments = self.function.arguments(value).iter().map(|&argument| self.matrix_argument(argument)).collect();
        let (mut results, mut unused) = (SmallVec::new(), vec![]);
        for result in (0..self.function.node(value).op.results()).map(|index| value.result(index)) {
            let register = self.run.released.pop().unwrap_or_else(|| self.fresh_matrix_register());
            match self.uses[result.index()] {
                0 => unused.push(register),
                uses_left => drop(self.run.results.insert(result, Staged { register, uses_left })),
            }
            results.push(register);
        }
        self.run.released.extend(unused);
        self.run.sites.push(self.site(value, arguments, results, Extra::Continues));
    }

    /// Ends the run unless a node may come before it.
    pub(super) fn end_run_before(&mut self, value: Value) {
        let is_result = |argument: &Value| self.run.results.contains_key(argument);
        match self.function.node(value).op {
            _ if self.run.sites.is_empty() => {}
            Op::Effect(Effect::Matrix(_)) => {}
            Op::Alu(_) | Op::Broadcast if !self.function.arguments(value).iter().any(is_result) => {}
            _ => self.end_run(),
        }
    }

    /// Suspends for the run, if there is one, and fetches the results that are still needed.
    pub(super) fn end_run(&mut self) {
        let Some(last) = self.run.sites.last_mut() else { return };
        last.extra = Extra::Nothing;
        let mut sites = std::mem::take(&mut self.run.sites).into_iter();
        self.keep_in_step();
        let bits = self.bits_of_masks(&self.active.clone());
        self.store_lanes(bits);
        sites.next().into_iter().for_each(|first| self.suspend_at(first));
        self.linkage.sites.extend(sites);
        let mut results: Vec<(Value, Staged)> = self.run.results.drain().collect();
        results.sort_unstable_by_key(|&(value, _)| value);
        for (value, Staged { register, .. }) in results {
            for part in self.parts_of(value) {
                let held = self.staged_result(value, part, register);
                self.hold(value, part, held);
            }
        }
        self.run.released.clear();
        self.run.taken = 0;
    }
}
