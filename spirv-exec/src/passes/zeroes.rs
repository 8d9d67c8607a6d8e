//! Removes the phis and selections that only ever choose between zeroes.
//!
//! `Value::ZERO` is both a word and false, so nothing tells which of the two such a value is, and it could be given a
//! vector register and then be read as a mask. Every value that is left has a word or a truth among its sources.

use super::users::Users;
use crate::ir::{Function, Op, Value};
use crate::ops::Alu;

/// The arguments of which `value` is always one, if it is a choice.
fn choices(function: &Function, value: Value) -> Option<&[Value]> {
    match function.node(value).op {
        Op::Phi => Some(function.arguments(value)),
        Op::Alu(Alu::Select) => Some(&function.arguments(value)[1..]),
        _ => None,
    }
}

pub fn remove_choices(function: &mut Function) {
    // Loops make cycles of choices, so each counts as zero until something else is seen to reach it.
    let mut is_zero: Vec<bool> = function.values().map(|value| choices(function, value).is_some()).collect();
    let (mut disproved, mut uses) = (vec![], vec![]);
    for user in function.values() {
        let Some(choices) = choices(function, user) else { continue };
        let others = choices.iter().filter(|&&choice| choice != Value::ZERO);
        if others.clone().all(|choice| is_zero[choice.index()]) {
            uses.extend(others.map(|&choice| (choice, user)));
        } else {
            disproved.push(user);
        }
    }
    let users = Users::from_iter(uses);
    while let Some(value) = disproved.pop() {
        if std::mem::take(&mut is_zero[value.index()]) {
            disproved.extend(users.of(value));
        }
    }
    if is_zero.contains(&true) {
        function.substitute(|value| if is_zero[value.index()] { Value::ZERO } else { value });
    }
}
