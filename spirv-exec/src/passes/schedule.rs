//! The order of the nodes in each block.

use crate::ir::{CheckedAccess, Divergence, Effect, Function, Op, RegisterClass, Schedule, Value};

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
            if divergence.class(stretch[index]) == RegisterClass::Uniform {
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

/// Moves checks to the end of their block, so that they do not break its runs and those of loads share one test.
pub fn checks_last(function: &Function, schedule: &mut Schedule) {
    /// Each keeps a register until it has run.
    const MOST_WAITING_VARIABLES: usize = 8;
    let (mut variables, mut loads) = (vec![], vec![]);
    for nodes in schedule {
        let mut kept = 0;
        for index in 0..nodes.len() {
            let (value, op) = (nodes[index], function.node(nodes[index]).op);
            // Lanes that have been demoted are not reported.
            if op == Op::Effect(Effect::Demote) || variables.len() == MOST_WAITING_VARIABLES {
                for check in variables.drain(..).chain(loads.drain(..)) {
                    nodes[kept] = check;
                    kept += 1;
                }
            }
            match op {
                Op::Effect(Effect::Check(CheckedAccess::Variable { .. })) => variables.push(value),
                Op::Effect(Effect::Check(CheckedAccess::Load(_))) => loads.push(value),
                _ => {
                    nodes[kept] = value;
                    kept += 1;
                }
            }
        }
        nodes.truncate(kept);
        nodes.extend(variables.drain(..).chain(loads.drain(..)));
    }
}

/// Puts the nodes from `first_new` on, which are pure and end their blocks, in their places: phis first, and any other
/// just before its first user.
pub fn place_new_nodes(function: &Function, schedule: &mut Schedule, first_new: Value) {
    let (mut is_placed, mut pending) = (vec![false; function.nodes.len()], vec![]);
    for (nodes, block) in schedule.iter_mut().zip(0..).filter(|(nodes, _)| nodes.last() >= Some(&first_new)) {
        let (phis, others): (Vec<Value>, _) = nodes.iter().partition(|&&value| function.node(value).op == Op::Phi);
        phis.iter().for_each(|phi| is_placed[phi.index()] = true);
        *nodes = phis;
        pending.extend(others.into_iter().rev());
        while let Some(&value) = pending.last() {
            let is_missing =
                |used: &&Value| **used >= first_new && function.node(**used).block == block && !is_placed[used.index()];
            if let Some(&missing) = function.arguments(value).iter().find(is_missing) {
                pending.push(missing);
                continue;
            }
            pending.pop();
            if !std::mem::replace(&mut is_placed[value.index()], true) {
                nodes.push(value);
            }
        }
    }
}
