//! Runs of operations on cooperative matrices.
//!
//! The interpreter's kernels do a whole *run* at one suspension. What one operation gives the next stays in the staging
//! registers, so the code moves only the matrices that enter and leave the run. A matrix at a fixed place in private memory
//! need not move at all: the kernels read and write it there.

use super::Translator;
use super::values::Held;
use crate::code::Operand;
use crate::ir::{Effect, Op, Private, Value};
use crate::native::layout::{Extra, Site};
use machine::{Load, Store};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// A run ends once this many of its words are wanted later, which bounds the searches among them.
const MOST_RESULTS: usize = 512;

/// The operations that wait for the next suspension.
#[derive(Default)]
pub struct Run {
    sites: Vec<Site>,
    /// Their results, and the private words that they may read, which have uses yet to come.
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
    /// The register is a word of private memory, named as in the first wave's frame.
    is_private: bool,
}

impl Run {
    /// Where the run has a value, if it does. Counts one use of it.
    fn use_result(&mut self, value: Value) -> Option<Operand> {
        let staged = self.results.get_mut(&value)?;
        let (register, is_private) = (staged.register, staged.is_private);
        staged.uses_left -= 1;
        if staged.uses_left == 0 {
            self.results.remove(&value);
            self.released.extend((!is_private).then_some(register));
        }
        Some(register)
    }

    /// Has the last operation write one of its results straight to private memory, unless the old word is still wanted.
    fn redirect(&mut self, value: Value, target: Operand) -> Option<()> {
        let site = self.sites.last_mut().filter(|site| !site.results.contains(&target))?;
        if self.results.values().any(|staged| staged.register == target) {
            return None;
        }
        let staged = self.results.get_mut(&value).filter(|staged| !staged.is_private)?;
        *site.results.iter_mut().find(|result| **result == staged.register)? = target;
        self.released.push(staged.register);
        (staged.register, staged.is_private) = (target, true);
        self.use_result(value).map(drop)
    }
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
        if let Some(register) = self.run.use_result(argument) {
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
            self.builder.store(Store::Vector, address, &[vector]);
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
                uses_left => drop(self.run.results.insert(result, Staged { register, uses_left, is_private: false })),
            }
            results.push(register);
        }
        self.run.released.extend(unused);
        self.run.sites.push(self.site(value, arguments, results, Extra::Matrix { continues: true }));
    }

    /// The register of the word at a constant offset inside a variable.
    fn fixed_private_word(&self, private: Private, offset: Value) -> Option<Operand> {
        let word = self.constant_of(offset).map(|offset| offset / 4).filter(|&word| word < private.words)?;
        Some(Operand::vector(self.first_word(private) + word))
    }

    /// Leaves a private load or store to the run's kernels, or else ends the run if the node cannot come before it.
    /// Returns whether the node needs no code.
    pub(super) fn offer_to_run(&mut self, value: Value) -> bool {
        if !self.shader.requirements.has_matrices {
            return false;
        }
        let (arguments, has_room) = (self.function.arguments(value), self.run.results.len() < MOST_RESULTS);
        match self.function.node(value).op {
            Op::Effect(Effect::Matrix(_)) if has_room => return false,
            Op::Alu(_) if !arguments.iter().any(|argument| self.run.results.contains_key(argument)) => return false,
            Op::Effect(Effect::PrivateLoad(private)) if has_room && self.uses[value.index()] != 0 => {
                if let Some(register) = self.fixed_private_word(private, arguments[0]) {
                    let uses_left = self.uses[value.index()];
                    self.run.results.insert(value, Staged { register, uses_left, is_private: true });
                    return true;
                }
            }
            Op::Effect(Effect::PrivateStore(private)) => {
                let target = self.fixed_private_word(private, arguments[0]);
                if target.and_then(|target| self.run.redirect(arguments[1], target)).is_some() {
                    return true;
                }
            }
            _ => {}
        }
        self.end_run();
        false
    }

    /// Suspends for the run, if there is one, and fetches the words that are still needed.
    pub(super) fn end_run(&mut self) {
        if let Some(last) = self.run.sites.last_mut() {
            last.extra = Extra::Matrix { continues: false };
            self.keep_in_step();
            let bits = self.bits_of_masks(&self.active.clone());
            self.store_lanes(bits);
            let mut sites = std::mem::take(&mut self.run.sites).into_iter();
            sites.next().into_iter().for_each(|first| self.suspend_at(first));
            self.linkage.sites.extend(sites);
        }
        let mut results: Vec<(Value, Staged)> = std::mem::take(&mut self.run.results).into_iter().collect();
        results.sort_unstable_by_key(|&(value, _)| value);
        for (value, Staged { register, is_private, .. }) in results {
            for part in 0..self.parts {
                let address = match is_private {
                    true => self.private_register(register.register() as u32, part),
                    false => self.in_frame(register, part),
                };
                let vector = self.builder.load(Load::Vector(4), address);
                self.hold(value, part, Held::vector(vector));
            }
        }
        self.run.released.clear();
        self.run.taken = 0;
    }
}
