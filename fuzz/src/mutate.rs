//! Changes to a module that mostly keep its instructions whole, so that they get past the reader.

use crate::module::{HEADER_WORDS, SEED_WORD, STAGES, instructions, model_word};
use fastrand::Rng;

/// The core instructions of shaders have opcodes below this.
const OPCODES: u32 = 404;

/// A word of the sort that sizes, indices, floats and handles go wrong at.
pub(crate) fn number(random: &mut Rng) -> u32 {
    match random.u32(..8) {
        0..3 => random.u32(..8),
        3 => random.u32(..300),
        4 => (1u32 << random.u32(..32)).wrapping_add_signed(random.i32(-1..=1)),
        5 => random.u32(..32) << 27 | random.u32(..100),
        6 => (random.f32() * 4.0 - 1.0).to_bits(),
        _ => random.u32(..8).wrapping_neg(),
    }
}

/// Makes one random change to an operand, an opcode, an instruction, the seed or the stage.
pub fn mutate(words: &mut Vec<u32>, random: &mut Rng) {
    let ranges: Vec<_> = instructions(words).collect();
    if ranges.is_empty() {
        return;
    }
    let index = random.usize(..ranges.len());
    let near = random.usize(index.saturating_sub(8)..ranges.len().min(index + 8));
    let [own, near, other] = [index, near, random.usize(..ranges.len())].map(|index| ranges[index].clone());
    let (first, operand) = (own.start, random.usize((own.start + 1).min(own.end - 1)..own.end));
    match random.u32(..20) {
        0..4 => words[operand] = words[random.usize(near)],
        4 | 5 => words[operand] = random.u32(..=words[3]),
        6 => words[operand] = words[random.usize(HEADER_WORDS..words.len())],
        7 => words[operand] = words[operand].wrapping_add_signed(random.i32(-3..=3)),
        8 | 9 => words[own.end - 1] = number(random),
        10 => words[first] = words[first].wrapping_add_signed(random.i32(-4..=4)),
        11 => words[first] = words[first] & !0xffff | words[other.start] & 0xffff,
        12 => words[first] = words[first] & !0xffff | random.u32(..OPCODES),
        13 => drop(words.drain(own)),
        14 | 15 => {
            let copy = words[if random.bool() { near } else { other }].to_vec();
            words.splice(first..first, copy);
        }
        16 => {
            words[first] = words[first].wrapping_add(1 << 16);
            words.insert(own.end, words[random.usize(near)]);
        }
        17 => {
            words[first] -= 1 << 16;
            words.remove(operand);
        }
        18 => words[SEED_WORD] = random.u32(..),
        _ => model_word(words).into_iter().for_each(|at| words[at] = STAGES[random.usize(..STAGES.len())].0 as u32),
    }
}
