//! Removes phis that only ever hold one value. Loops make many: one for every word of a variable that they store to.

use crate::ir::{Function, Op, Value};

/// Later rounds find only what nested loops hid from earlier ones.
const MOST_ROUNDS: usize = 8;

pub fn remove_trivial(function: &mut Function) {
    let mut phis: Vec<Value> = function.values().filter(|&value| function.node(value).op == Op::Phi).collect();
    let mut replacements: Vec<Value> = function.values().collect();
    let total = phis.len();
    for _ in 0..MOST_ROUNDS {
        let before = phis.len();
        phis.retain(|&phi| {
            let arguments = function.arguments(phi).iter();
            let mut others =
                arguments.map(|&argument| resolve(&mut replacements, argument)).filter(|&other| other != phi);
            let only = others.next().filter(|&first| others.all(|other| other == first));
            replacements[phi.index()] = only.unwrap_or(phi);
            only.is_none()
        });
        if phis.len() == before {
            break;
        }
    }
    if phis.len() != total {
        function.substitute(|value| resolve(&mut replacements, value));
    }
}

fn resolve(replacements: &mut [Value], mut value: Value) -> Value {
    while replacements[value.index()] != value {
        let further = replacements[replacements[value.index()].index()];
        replacements[value.index()] = further;
        value = further;
    }
    value
}
