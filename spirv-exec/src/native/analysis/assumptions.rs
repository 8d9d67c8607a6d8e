//! Picks what the code assumes of the values that are set once for each bind.
//!
//! An index such as `(row * columns + 8 * id) / 32` has a pattern only if `columns` is a multiple of a power of two. It
//! nearly always is, but it comes from a push constant. So the code is made for the alignment that such values have when
//! the shader gets hot, and serves the binds that have it too.

use super::shapes::{Assumption, Shapes};
use crate::ir::{Effect, Op, PROLOGUE, Value};
use crate::ops::Alu;
use crate::scheduled::Scheduled;
use crate::shader::CompiledShader;

/// No pattern needs more.
const MOST_ZEROES: u32 = 10;
/// The numbers of bits that are tried, so that no more is assumed than pays.
const TRIED: [u32; 3] = [3, 5, 8];

/// `word` gives the present value of a result of the prologue.
pub fn choose(shader: &CompiledShader, lanes: usize, word: &dyn Fn(Value) -> u32) -> Vec<Assumption> {
    let plain = Shapes::new(shader, lanes, &[]);
    let is_word =
        |value: &Value| !shader.scheduled.divergence.is_truth(*value) && !shader.scheduled.divergence.is_wide(*value);
    let candidates: Vec<Value> = sources(&shader.scheduled, &plain).into_iter().filter(is_word).collect();
    if candidates.is_empty() {
        return vec![];
    }
    let with = |most: u32| -> Vec<Assumption> {
        let observed =
            candidates.iter().map(|&value| Assumption { value, zeroes: word(value).trailing_zeros().min(most) });
        observed.filter(|assumption| assumption.zeroes != 0).collect()
    };
    let score = |assumed: &[Assumption]| patterned_accesses(&shader.scheduled, &Shapes::new(shader, lanes, assumed));
    let best = score(&with(MOST_ZEROES));
    if best == patterned_accesses(&shader.scheduled, &plain) {
        return vec![];
    }
    with(TRIED.into_iter().find(|&most| score(&with(most)) == best).unwrap_or(MOST_ZEROES))
}

fn patterned_accesses(Scheduled { function, schedule, .. }: &Scheduled, shapes: &Shapes) -> usize {
    let has_pattern = |&&value: &&Value| match function.node(value).op {
        Op::Effect(Effect::Load(access) | Effect::Store(access)) => {
            function.arguments(value)[..access.address_arguments()].iter().all(|&term| shapes.pattern(term).is_some())
        }
        _ => false,
    };
    schedule.iter().flatten().filter(has_pattern).count()
}

/// The results of the prologue whose low bits reach an operation that loses a pattern for want of them.
fn sources(Scheduled { function, schedule, .. }: &Scheduled, shapes: &Shapes) -> Vec<Value> {
    use Alu::*;
    let loses_pattern = |&&value: &&Value| {
        matches!(function.node(value).op, Op::Alu(And | Or | Xor | ShiftRight | ShiftRightSigned))
            && shapes.pattern(value).is_none()
    };
    let mut pending: Vec<Value> = schedule.iter().flatten().filter(loses_pattern).copied().collect();
    let (mut is_seen, mut found) = (vec![false; function.nodes.len()], vec![]);
    while let Some(value) = pending.pop() {
        let node = function.node(value);
        match node.op {
            _ if std::mem::replace(&mut is_seen[value.index()], true) => {}
            Op::Constant(_) | Op::True | Op::System(_) | Op::Broadcast => {}
            _ if node.block == PROLOGUE => found.push(value),
            Op::Phi
            | Op::Alu(IAdd | ISub | IMul | And | Or | Xor | ShiftLeft | ShiftRight | ShiftRightSigned | Select) => {
                pending.extend(function.arguments(value))
            }
            _ => {}
        }
    }
    found
}
