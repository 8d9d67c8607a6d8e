//! Makes the phis of half floats hold them as floats, so that a loop does not pack and unpack its sums each time round.

use super::users::Users;
use crate::ir::{Function, Op, PROLOGUE, Schedule, Value};
use crate::ops::Alu;

/// The phis that only ever choose among half floats that come back unchanged from a float.
fn find(function: &Function, schedule: &Schedule) -> Vec<bool> {
    let phis = || schedule.iter().flatten().copied().filter(|&value| function.node(value).op == Op::Phi);
    let users: Users = phis().flat_map(|phi| function.arguments(phi).iter().map(move |&used| (used, phi))).collect();
    let mut is_half = vec![false; function.nodes.len()];
    let mut pending: Vec<Value> = schedule
        .iter()
        .flatten()
        .copied()
        .filter(|&value| function.node(value).op == Op::Alu(Alu::FloatToHalf))
        .collect();
    while let Some(value) = pending.pop() {
        pending.extend(users.of(value).filter(|phi| !std::mem::replace(&mut is_half[phi.index()], true)));
    }
    let fits = |source: Value, is_half: &[bool]| match function.node(source).op {
        Op::Constant(bits) => Alu::FloatToHalf.words([Alu::HalfToFloat.words([bits; 3]); 3]) == bits,
        op => op == Op::Alu(Alu::FloatToHalf) || is_half[source.index()],
    };
    pending.extend(phis().filter(|&phi| !function.arguments(phi).iter().all(|&source| fits(source, &is_half))));
    while let Some(phi) = pending.pop() {
        if std::mem::take(&mut is_half[phi.index()]) {
            pending.extend(users.of(phi));
        }
    }
    is_half
}

pub fn widen(function: &mut Function, schedule: &mut Schedule) {
    if !function.nodes.iter().any(|node| node.op == Op::Alu(Alu::FloatToHalf)) {
        return;
    }
    let is_half = find(function, schedule);
    let is_widened = |value: Value| is_half.get(value.index()) == Some(&true);
    let mut replacements: Vec<Value> = function.values().collect();
    for nodes in schedule.iter_mut() {
        nodes.retain(|&value| match (function.node(value).op, function.arguments(value)) {
            (Op::Alu(Alu::HalfToFloat), &[phi]) if is_widened(phi) => {
                replacements[value.index()] = phi;
                false
            }
            _ => true,
        });
    }
    // Each conversion back is made where it is needed, which is mostly after the loop.
    for (block, values) in schedule.iter_mut().enumerate() {
        for value in std::mem::take(values) {
            for index in 0..function.arguments(value).len() {
                let (source, used_in) = (function.arguments(value)[index], function.block_of_use(value, index));
                let (op, place) = match (is_widened(value), is_widened(source), function.node(source).op) {
                    (true, false, Op::Constant(0)) => continue,
                    (true, false, Op::Constant(bits)) => (Op::Constant(Alu::HalfToFloat.words([bits; 3])), PROLOGUE),
                    (true, false, _) => (Op::Alu(Alu::HalfToFloat), used_in),
                    (false, true, _) => (Op::Alu(Alu::FloatToHalf), used_in),
                    _ => continue,
                };
                let converted = function.push(op, place, &[source][..usize::from(place != PROLOGUE)]);
                function.arguments_mut(value)[index] = converted;
                if function.node(value).op != Op::Phi {
                    values.push(converted);
                }
            }
            values.push(value);
        }
        if let Some(selector) = function.blocks[block].terminator.operand().filter(|&selector| is_widened(selector)) {
            let converted = function.push(Op::Alu(Alu::FloatToHalf), block as u32, &[selector]);
            function.blocks[block].terminator.operand_mut().into_iter().for_each(|operand| *operand = converted);
            values.push(converted);
        }
    }
    // Those for phis go at the ends of the blocks that their edges leave.
    let of_phis = schedule.iter().flatten().filter(|&&value| function.node(value).op == Op::Phi);
    let made: Vec<Value> = of_phis
        .flat_map(|&phi| function.arguments(phi))
        .copied()
        .filter(|source| source.index() >= is_half.len())
        .collect();
    made.into_iter().for_each(|converted| schedule[function.node(converted).block as usize].push(converted));
    function.substitute(|value| replacements.get(value.index()).copied().unwrap_or(value));
}
