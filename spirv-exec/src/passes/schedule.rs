//! The order of the nodes in each block.

use super::divergence::{Class, Divergence};
use crate::ir::{Effect, Function, Op, Value};

/// For each block, the nodes that run in it. Phis come first.
pub type Schedule = Vec<Vec<Value>>;

/// Moves uniform work ahead of varying work, which leaves long unbroken runs of vector operations. Nothing passes a
/// node whose effects can be observed.
pub fn uniform_first(function: &Function, schedule: &mut Schedule, divergence: &Divergence) {
    let is_fixed = |&value: &Value| match function.node(value).op {
        Op::Effect(effect) => effect.is_observable() || effect == Effect::Clock,
        op => op == Op::Phi,
    };
    let mut varying = vec![];
    for stretch in schedule.iter_mut().flat_map(|nodes| nodes.split_mut(is_fixed)) {
        let mut uniform = 0;
        for index in 0..stretch.len() {
            if divergence.class(stretch[index]) == Class::Uniform {
                stretch[uniform] = stretch[index];
                uniform += 1;
            } else {
                varying.push(stretch[index]);
            }
        }
        stretch[uniform..].copy_from_slice(&varying);
        varying.clear();
    }
}

pub fn phis<'a>(function: &'a Function, schedule: &'a Schedule, block: u32) -> impl Iterator<Item = Value> + 'a {
    schedule[block as usize].iter().copied().take_while(|&value| function.node(value).op == Op::Phi)
}
