//! Sends branches straight to where an empty side leads, as in `if (done) break;`.

use crate::ir::{Function, Schedule, Terminator};

/// Each bypass searches the predecessors of its target, and the targets of its source.
const MOST_EDGES: usize = 256;

pub fn bypass_empty_blocks(function: &mut Function, schedule: &Schedule) {
    for (index, nodes) in schedule.iter().enumerate() {
        let (block, empty) = (&function.blocks[index], index as u32);
        let (Terminator::Jump, &[source], true) = (block.terminator, &block.predecessors[..], nodes.is_empty()) else {
            continue;
        };
        let target = block.targets[0];
        let enters_loop = function.loop_between(target, empty).is_some();
        let is_crowded = function.blocks[target as usize].predecessors.len() > MOST_EDGES
            || function.blocks[source as usize].targets.len() > MOST_EDGES;
        if target <= empty
            || enters_loop
            || is_crowded
            || function.blocks[source as usize].successors().contains(&target)
        {
            continue;
        }
        let replace = |blocks: &mut [u32], with| {
            blocks.iter_mut().filter(|block| **block == empty).for_each(|block| *block = with)
        };
        replace(&mut function.blocks[source as usize].targets, target);
        replace(&mut function.blocks[target as usize].predecessors, source);
        function.blocks[index].terminator = Terminator::Stop;
        function.blocks[index].targets.clear();
        function.blocks[index].predecessors.clear();
    }
}
