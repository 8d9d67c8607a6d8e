//! Dead code elimination: finds the nodes that something observable depends on.

use crate::ir::{Effect, Function, Op, Schedule, Value};
use platform::allocation;

/// Lists the nodes that something observable depends on. Loads lose their unused values at the end.
pub fn live_nodes(function: &mut Function) -> Schedule {
    let is_root = |&value: &Value| matches!(function.node(value).op, Op::Effect(effect) if effect.is_observable());
    let mut pending: Vec<Value> = function.values().filter(is_root).collect();
    pending.extend(function.blocks.iter().filter_map(|block| block.terminator.operand()));
    let mut live = vec![false; function.nodes.len()];
    while let Some(value) = pending.pop() {
        if !std::mem::replace(&mut live[value.index()], true) {
            pending.extend(function.arguments(value).iter().filter(|argument| !live[argument.index()]));
        }
    }
    // The first result of an effect is the effect itself, which its other results keep alive.
    let mut is_read = vec![false; function.nodes.len()];
    let readers = function.values().filter(|&value| live[value.index()] && function.node(value).op != Op::Projection);
    readers.flat_map(|value| function.arguments(value)).for_each(|argument| is_read[argument.index()] = true);
    function.blocks.iter().filter_map(|block| block.terminator.operand()).for_each(|used| is_read[used.index()] = true);
    let mut schedule = vec![vec![]; function.blocks.len()];
    for (index, node) in function.nodes.iter_mut().enumerate().filter(|&(index, _)| live[index]) {
        if let Op::Effect(Effect::Load(access)) = &mut node.op {
            while !live[index + usize::from(access.count) - 1] {
                access.count -= 1;
            }
        }
        let results = node.op.results();
        if let Op::Effect(Effect::Image(access)) = &mut node.op {
            access.unused = (0..results).fold(0, |unused, part| unused | u8::from(!is_read[index + part]) << part);
        }
        if node.op != Op::Projection {
            allocation::push(&mut schedule[node.block as usize], Value(index as u32));
        }
    }
    schedule
}
