//! Orders the moves of an edge, which are meant to happen all at once.

use crate::code::Operand;
use std::collections::HashMap;

#[derive(Clone, Copy, Debug)]
pub struct Move {
    pub to: Operand,
    pub from: Operand,
    /// Only the edge's own lanes are written.
    pub masked: bool,
    pub uniform: bool,
    pub wide: bool,
}

/// No move overwrites what a later one reads. `spare` gives a location like its argument, to break cycles with.
pub fn in_sequence(mut moves: Vec<Move>, spare: impl Fn(Operand) -> Operand) -> Vec<Move> {
    moves.retain(|step| step.to != step.from);
    // The varying moves then continue the block's varying operations.
    moves.sort_by_key(|step| step.uniform);
    if moves.len() <= 16 && moves.iter().all(|writer| moves.iter().all(|reader| reader.from != writer.to)) {
        return moves;
    }
    let writers: HashMap<Operand, usize> = moves.iter().enumerate().map(|(index, step)| (step.to, index)).collect();
    let mut readers = vec![0; moves.len()];
    moves.iter().filter_map(|step| writers.get(&step.from)).for_each(|&writer| readers[writer] += 1);
    let (mut done, mut sequence) = (vec![false; moves.len()], vec![]);
    for first in 0..moves.len() {
        let mut next = Some(first);
        while let Some(index) = next.filter(|&index| !done[index] && readers[index] == 0) {
            done[index] = true;
            sequence.push(moves[index]);
            next = writers.get(&moves[index].from).copied();
            next.inspect(|&writer| readers[writer] -= 1);
        }
    }
    // Only cycles are left.
    for first in 0..moves.len() {
        let (overwritten, saved) = (moves[first].to, spare(moves[first].to));
        if !done[first] {
            sequence.push(Move { to: saved, from: overwritten, masked: false, ..moves[first] });
        }
        let mut index = first;
        while !std::mem::replace(&mut done[index], true) {
            let step = moves[index];
            sequence.push(Move { from: if step.from == overwritten { saved } else { step.from }, ..step });
            index = writers.get(&step.from).copied().unwrap_or(first);
        }
    }
    sequence
}
