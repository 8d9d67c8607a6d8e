//! Jumps and branches, and the moves that make the registers of all edges into a block agree.

use super::{Allocator, Assignment, members};
use crate::encoding::{Location, Physical};
use crate::function::Instruction;
use crate::sections::{Section, Symbol};

/// An edge into a block that has not been reached yet.
pub struct Edge {
    assignment: Assignment,
    /// Where it jumps to; `None` if it falls through.
    landing: Option<Symbol>,
    is_cold: bool,
}

impl Allocator<'_> {
    /// No code of the same section comes between the two blocks.
    fn falls_through(&self, from: usize, to: usize) -> bool {
        /// Looking further would make a long run of cold blocks take quadratic time.
        const MOST_BETWEEN: usize = 64;
        let is_like = |block: usize| self.function.blocks[block].is_cold == self.function.blocks[from].is_cold;
        to > from
            && to - from <= MOST_BETWEEN
            && is_like(to)
            && (from + 1..to).all(|between| !is_like(between) || !self.is_reached[between])
    }

    fn add_edge(&mut self, from: usize, to: usize, landing: Option<Symbol>) {
        let is_cold = self.function.blocks[from].is_cold;
        self.edges[to].push(Edge { assignment: self.assignment.clone(), landing, is_cold });
    }

    pub(super) fn jump(&mut self, from: usize, to: usize) {
        if to <= from {
            let header = self.open_loops.pop().expect("only a loop jumps back");
            self.now -= 1;
            // What the loop defines for later code, the next iteration defines again.
            for physical in members(self.assignment.used) {
                let register = self.assignment.holders[usize::from(physical)];
                if self.liveness.intervals[register.index()].start >= header.times.header {
                    self.release(physical);
                }
            }
            self.conform(&self.assignment.clone(), &header.assignment);
            self.target.jump(&mut self.code, self.block_symbols[to]);
        } else if self.falls_through(from, to) {
            self.add_edge(from, to, None);
        } else {
            let landing = self.code.symbol();
            self.target.jump(&mut self.code, landing);
            self.add_edge(from, to, Some(landing));
        }
    }

    pub(super) fn branch(&mut self, from: usize, test: &Instruction, targets: [usize; 2]) {
        let test = self.allocate(test);
        let (taken, landing) = (usize::from(self.falls_through(from, targets[0])), self.code.symbol());
        self.target.branch(&mut self.code, &test, taken == 0, landing);
        self.add_edge(from, targets[taken], Some(landing));
        self.jump(from, targets[1 - taken]);
    }

    /// Decides what is where at the start of a block, and writes the moves of the edges that differ.
    pub(super) fn join_edges(&mut self, block: usize) {
        let edges = std::mem::take(&mut self.edges[block]);
        let Some(leader) = edges.iter().min_by_key(|edge| (edge.landing.is_some(), edge.is_cold)) else { return };
        self.assignment = leader.assignment.clone();
        for physical in members(self.assignment.used) {
            let register = self.assignment.holders[usize::from(physical)];
            self.last_physical[register.index()] = physical;
            if !self.liveness.is_alive_after(register, self.now) {
                self.release(physical);
            }
        }
        // What any hot edge has not stored counts as not stored.
        for edge in edges.iter().filter(|edge| !edge.is_cold) {
            for physical in members(edge.assignment.dirty) {
                let here = self.physical(edge.assignment.holders[usize::from(physical)]);
                self.assignment.dirty |= here.map_or(0, |here| 1 << here);
            }
        }
        let (wanted, start) = (self.assignment.clone(), self.code.symbol());
        self.code.bind(start);
        for Edge { assignment, landing, .. } in &edges {
            let Some(landing) = *landing else { continue };
            let section = self.code.switch_to(Section::Edges);
            let length = self.code.bytes.len();
            self.code.bind(landing);
            self.conform(assignment, &wanted);
            let has_moves = self.code.bytes.len() != length;
            if has_moves {
                self.target.jump(&mut self.code, start);
            }
            self.code.switch_to(section);
            if !has_moves {
                self.code.bind(landing);
            }
        }
    }

    /// Writes the stores, moves and loads that turn one assignment into another.
    fn conform(&mut self, from: &Assignment, to: &Assignment) {
        let holder = |assignment: &Assignment, physical: Physical| assignment.holders[usize::from(physical)];
        let mut moves: Vec<(Physical, Physical)> = vec![];
        let mut missing = to.used;
        for source in members(from.used) {
            let register = holder(from, source);
            if !self.liveness.is_alive_after(register, self.now) {
                continue;
            }
            let stays = holder(to, source) == register;
            let target =
                if stays { Some(source) } else { members(to.used).find(|&target| holder(to, target) == register) };
            if from.dirty >> source & 1 != 0 && target.is_none_or(|target| to.dirty >> target & 1 == 0) {
                self.spill(register, source);
            }
            if let Some(target) = target {
                missing &= !(1 << target);
                moves.extend((!stays).then_some((target, source)));
            }
        }
        while !moves.is_empty() {
            match moves.iter().position(|&(target, _)| moves.iter().all(|&(_, source)| source != target)) {
                Some(ready) => {
                    let (target, source) = moves.swap_remove(ready);
                    self.target.load(&mut self.code, target, Location::Register(source));
                }
                // A cycle, which one of its registers leaves by way of memory.
                None => {
                    let (target, source) = moves.swap_remove(0);
                    if from.dirty >> source & 1 != 0 {
                        self.spill(holder(from, source), source);
                    }
                    missing |= 1 << target;
                }
            }
        }
        for target in members(missing) {
            let location = self.in_memory(holder(to, target));
            self.target.load(&mut self.code, target, location);
        }
    }
}
