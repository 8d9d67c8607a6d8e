//! Puts the function in loop-closed form: a value that is used after its loop leaves it through an `Op::LoopExit`.
//!
//! Operations write all lanes, so a lane that has left a loop would lose its values to the next iteration. Such a
//! value gets a copy that is written only in active lanes.

use crate::ir::{Divergence, Function, Op, RegisterClass, Schedule, Value};
use std::collections::HashMap;

struct ExitCopies {
    /// By the value, and the outermost loop that it leaves. In the order in which they were made.
    copies: HashMap<(Value, u32), Value>,
    made: Vec<Value>,
}

impl ExitCopies {
    /// What a use of `value` in `block` must read.
    fn seen_from(&mut self, function: &mut Function, value: Value, block: u32) -> Value {
        let defined_in = function.node(value).block;
        let Some(left) = function.loop_between(defined_in, block) else { return value };
        *self.copies.entry((value, left)).or_insert_with(|| {
            self.made.push(function.push(Op::LoopExit(left), defined_in, &[value]));
            self.made[self.made.len() - 1]
        })
    }
}

pub fn insert_copies(function: &mut Function, schedule: &mut Schedule) {
    let Some(first_loop) = function.loops.first().map(|first| first.header as usize) else { return };
    let mut copies = ExitCopies { copies: HashMap::new(), made: vec![] };
    for (block, nodes) in schedule.iter().enumerate().skip(first_loop) {
        for &user in nodes {
            for index in 0..function.arguments(user).len() {
                let used_in = function.block_of_use(user, index);
                let argument = function.arguments(user)[index];
                function.arguments_mut(user)[index] = copies.seen_from(function, argument, used_in);
            }
        }
        let mut terminator = function.blocks[block].terminator;
        if let Some(operand) = terminator.operand_mut() {
            *operand = copies.seen_from(function, *operand, block as u32);
        }
        function.blocks[block].terminator = terminator;
    }
    for copy in copies.made {
        schedule[function.node(copy).block as usize].push(copy);
    }
}

/// Drops the copies out of loops that all lanes leave together, and the broadcasts of what is varying already.
pub fn remove_needless_copies(function: &mut Function, schedule: &mut Schedule, divergence: &Divergence) {
    let mut replacements: Vec<Value> = function.values().collect();
    for nodes in schedule {
        nodes.retain(|&value| {
            let needless = match function.node(value).op {
                Op::LoopExit(left) => !divergence.leaves_apart(function, function.node(value).block, left),
                Op::Broadcast => {
                    let source = function.arguments(value)[0];
                    // These have their own registers, so they cannot be computed into an output's.
                    let is_elsewhere = matches!(function.node(source).op, Op::LaneNumber | Op::PackedWorkgroupId(_));
                    divergence.class(source) == RegisterClass::Vector && !is_elsewhere
                }
                _ => false,
            };
            if needless {
                replacements[value.index()] = replacements[function.arguments(value)[0].index()];
            }
            !needless
        });
    }
    function.substitute(|value| replacements[value.index()]);
}
