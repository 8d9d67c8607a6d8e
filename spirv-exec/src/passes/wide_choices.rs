//! Joins the phis and selections that choose the two words of a wide value, so that it stays whole round a loop.
//!
//! The front end keeps variables as words: it packs the operands of each wide operation, and unpacks its result.

use super::{dead_code, schedule};
use crate::ir::{Function, Op, PROLOGUE, Schedule, Value};
use crate::ops::Alu;
use smallvec::SmallVec;
use std::collections::HashMap;

/// A low and a high word.
type Halves = [Value; 2];

/// Later rounds find only the phis that a wide value reaches by a back edge, and nothing packs.
const MOST_ROUNDS: usize = 4;

struct Joiner<'a> {
    function: &'a mut Function,
    /// The wide choice that was made for each pair of words.
    joined: HashMap<Halves, Value>,
    /// Those whose arguments are still to be filled in.
    unfinished: Vec<(Halves, Value)>,
    /// The `Pack`, `Low` and `High` nodes that were made, by their arguments and their block.
    conversions: HashMap<(Op, SmallVec<[Value; 2]>, u32), Value>,
    /// For each node that the front end made.
    replacements: Vec<Value>,
}

/// Which of the arguments is the first that a phi or a selection may choose.
fn first_choice(op: Op) -> Option<usize> {
    match op {
        Op::Phi => Some(0),
        Op::Alu(Alu::Select) => Some(1),
        _ => None,
    }
}

impl Joiner<'_> {
    /// A half that is a choice, if the other is one that goes the same way, or is the same on every way.
    fn leader(&self, [low, high]: Halves) -> Option<Value> {
        let function = &*self.function;
        let chooses = |half: Value| first_choice(function.node(half).op).is_some();
        let is_constant = |half: Value| matches!(function.node(half).op, Op::Constant(_));
        let go_together = match (function.node(low), function.node(high)) {
            _ if is_constant(low) || is_constant(high) => true,
            (first, second) if first.op != second.op => false,
            (first, second) if first.op == Op::Phi => first.block == second.block,
            _ => chooses(low) && function.arguments(low)[0] == function.arguments(high)[0],
        };
        let choices = [low, high].into_iter().filter(|&half| go_together && chooses(half));
        choices.max_by_key(|&half| function.node(half).block)
    }

    /// The words that the halves choose by their argument at `position`.
    fn chosen(&self, halves: Halves, position: usize) -> Halves {
        halves.map(|half| self.function.arguments(half).get(position).copied().unwrap_or(half))
    }

    /// The wide value that the words are known to be the halves of.
    fn known(&self, halves: Halves) -> Option<Value> {
        self.function.whole(halves).or_else(|| self.joined.get(&halves).copied())
    }

    /// The words as one value, if that takes no `Op::Pack` of them.
    fn join(&mut self, halves: Halves) -> Option<Value> {
        if let Some(whole) = self.known(halves) {
            return Some(whole);
        }
        // A module can pair each word with many others.
        let leader = self.leader(halves).filter(|_| self.joined.len() < self.replacements.len() / 2)?;
        let (node, arguments) = (*self.function.node(leader), self.function.arguments(leader).to_vec());
        let whole = self.function.push(node.op, node.block, &arguments);
        self.joined.insert(halves, whole);
        self.unfinished.push((halves, whole));
        for (half, op) in halves.into_iter().zip([Op::Low, Op::High]) {
            // One selection's users may come before the other's arguments.
            let mut needed = halves.iter().flat_map(|&either| self.function.arguments(either));
            let is_in_time = node.op == Op::Phi || needed.all(|&argument| argument < half);
            let own = self.function.node(half);
            if is_in_time && (own.op, own.block) == (node.op, node.block) {
                self.replacements[half.index()] = self.function.push(op, node.block, &[whole]);
            }
        }
        Some(whole)
    }

    /// A conversion for a use in `block`, outside the loops that its arguments do not depend on.
    fn convert(&mut self, op: Op, arguments: &[Value], block: u32) -> Value {
        let function = &mut *self.function;
        let latest = arguments.iter().map(|&argument| function.node(argument).block).max().unwrap_or(PROLOGUE);
        let block = match function.loop_between(block, latest) {
            _ if latest == PROLOGUE => PROLOGUE,
            Some(entered) => function.loops[entered as usize].header - 1,
            None => block,
        };
        *self.conversions.entry((op, arguments.into(), block)).or_insert_with(|| function.push(op, block, arguments))
    }

    /// Gives the new choices their arguments, which may make further ones.
    fn finish(&mut self) {
        while let Some((halves, whole)) = self.unfinished.pop() {
            let first = first_choice(self.function.node(whole).op).unwrap_or(0);
            for position in first..self.function.arguments(whole).len() {
                let (words, block) = (self.chosen(halves, position), self.function.block_of_use(whole, position));
                let argument = self.join(words).unwrap_or_else(|| self.convert(Op::Pack, &words, block));
                self.function.arguments_mut(whole)[position] = argument;
            }
        }
    }

    /// Joins the choices that wide operations use.
    fn join_packed(&mut self, schedule: &Schedule) {
        for &value in schedule.iter().flatten() {
            if let (Op::Pack, &[low, high]) = (self.function.node(value).op, self.function.arguments(value)) {
                self.replacements[value.index()] = self.join([low, high]).unwrap_or(value);
                self.finish();
            }
        }
    }

    /// Joins the choices of what wide operations make. Returns whether there were any.
    fn join_unpacked(&mut self, schedule: &Schedule) -> bool {
        let before = self.joined.len();
        // The front end makes the choices for the words of a value one after the other.
        for neighbours in schedule.iter().flat_map(|nodes| nodes.windows(2)) {
            let halves = [neighbours[0], neighbours[1]];
            let Some(leader) = self.leader(halves) else { continue };
            let mut positions = 0..self.function.arguments(leader).len();
            if positions.any(|position| self.known(self.chosen(halves, position)).is_some()) {
                self.join(halves);
                self.finish();
            }
        }
        self.joined.len() != before
    }

    /// A value whose words are wanted after a loop leaves it whole, and is unpacked there.
    fn unpack_after_loops(&mut self) {
        for user in self.function.values() {
            for position in 0..self.function.arguments(user).len() {
                let half = self.function.arguments(user)[position];
                let (node, block) = (*self.function.node(half), self.function.block_of_use(user, position));
                if matches!(node.op, Op::Low | Op::High) && self.function.loop_between(node.block, block).is_some() {
                    let whole = self.function.arguments(half)[0];
                    self.function.arguments_mut(user)[position] = self.convert(node.op, &[whole], block);
                }
            }
        }
    }
}

/// Whether `join` has anything to look at.
pub fn has_wide_values(function: &Function) -> bool {
    function.nodes.iter().any(|node| matches!(node.op, Op::Wide(_)))
}

/// The schedule must be as `dead_code` made it.
pub fn join(function: &mut Function, schedule: &mut Schedule) {
    let (first_new, replacements) = (Value(function.nodes.len() as u32), function.values().collect());
    let mut joiner =
        Joiner { function, joined: HashMap::new(), unfinished: vec![], conversions: HashMap::new(), replacements };
    joiner.join_packed(schedule);
    for _ in 0..MOST_ROUNDS {
        if !joiner.join_unpacked(schedule) {
            break;
        }
    }
    let replacements = std::mem::take(&mut joiner.replacements);
    joiner.function.substitute(|value| replacements.get(value.index()).copied().unwrap_or(value));
    joiner.unpack_after_loops();
    *schedule = dead_code::live_nodes(function);
    schedule::place_new_nodes(function, schedule, first_new);
}
