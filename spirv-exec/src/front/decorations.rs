//! Decorations by target, with groups applied.

use super::module::{Id, Instruction};
use crate::error::{Result, refuse, require};
use crate::limits;
use platform::allocation;
use spirv::{Decoration, Op};

/// Stands for the target itself, rather than one of its members.
const WHOLE: u32 = u32::MAX;
const OWN: usize = 0;
const MEMBERS: usize = 1;

#[derive(Clone, Copy)]
struct Entry {
    member: u32,
    decoration: Decoration,
    operand: u32,
    /// One more than the index of the previous entry of its list.
    previous: u32,
    /// The entries of its list, up to this one.
    length: u32,
}

pub struct Decorations {
    /// Each id has a list for itself and one for its members: one more than the index of the latest entry of each.
    latest: Vec<[u32; 2]>,
    entries: Vec<Entry>,
    /// Whether anything in the module has each of these.
    pub has_invariant: bool,
    pub has_no_contraction: bool,
}

impl Decorations {
    pub fn new(bound: usize) -> Decorations {
        Decorations { latest: vec![[0; 2]; bound], entries: vec![], has_invariant: false, has_no_contraction: false }
    }

    pub fn add(&mut self, instruction: Instruction) -> Result<()> {
        let target = instruction.word(0);
        let (member, rest) = match instruction.op {
            Op::Decorate => (WHOLE, 1),
            Op::MemberDecorate => (instruction.word(1), 2),
            _ => return self.apply_group(instruction),
        };
        let word = instruction.word(rest);
        let Some(decoration) = Decoration::from_u32(word) else { refuse!("decoration {word} is unknown") };
        self.push(target, member, decoration, instruction.word(rest + 1))
    }

    fn apply_group(&mut self, instruction: Instruction) -> Result<()> {
        let group: Vec<_> = self.of(instruction.word(0)).collect();
        for target in instruction.from(1).chunks(if instruction.op == Op::GroupDecorate { 1 } else { 2 }) {
            for &(decoration, operand) in &group {
                self.push(target[0], target.get(1).copied().unwrap_or(WHOLE), decoration, operand)?;
            }
        }
        Ok(())
    }

    fn push(&mut self, target: Id, member: u32, decoration: Decoration, operand: u32) -> Result<()> {
        require!(self.entries.len() < limits::DECORATIONS, "there are over {} decorations", limits::DECORATIONS);
        let list = if member == WHOLE { OWN } else { MEMBERS };
        let length = self.entries(target, list).next().map_or(0, |latest| latest.length) + 1;
        let most = limits::DECORATIONS_OF_ID;
        require!(list == MEMBERS || length <= most, "%{target} has over {most} decorations");
        let Some(latest) = self.latest.get_mut(target as usize) else { refuse!("%{target} is beyond the id bound") };
        self.has_invariant |= decoration == Decoration::Invariant;
        self.has_no_contraction |= decoration == Decoration::NoContraction;
        // Groups make many more entries than the module has words.
        allocation::push(&mut self.entries, Entry { member, decoration, operand, previous: latest[list], length });
        latest[list] = self.entries.len() as u32;
        Ok(())
    }

    fn entries(&self, target: Id, list: usize) -> impl Iterator<Item = &Entry> {
        let entry = |link: u32| self.entries.get((link as usize).wrapping_sub(1));
        let latest = self.latest.get(target as usize).and_then(|links| entry(links[list]));
        std::iter::successors(latest, move |later| entry(later.previous))
    }

    /// Each decoration with its first operand.
    pub fn of(&self, target: Id) -> impl Iterator<Item = (Decoration, u32)> {
        self.entries(target, OWN).map(|entry| (entry.decoration, entry.operand))
    }

    /// Each member's number, decoration and first operand.
    pub fn of_members(&self, target: Id) -> impl Iterator<Item = (u32, Decoration, u32)> {
        self.entries(target, MEMBERS).map(|entry| (entry.member, entry.decoration, entry.operand))
    }

    pub fn find(&self, target: Id, wanted: Decoration) -> Option<u32> {
        self.of(target).find(|&(decoration, _)| decoration == wanted).map(|(_, operand)| operand)
    }

    pub fn has(&self, target: Id, wanted: Decoration) -> bool {
        self.find(target, wanted).is_some()
    }

    /// How many entries a search of `target` passes.
    pub fn count(&self, target: Id) -> usize {
        [OWN, MEMBERS]
            .iter()
            .filter_map(|&list| self.entries(target, list).next())
            .map(|last| last.length as usize)
            .sum()
    }
}
