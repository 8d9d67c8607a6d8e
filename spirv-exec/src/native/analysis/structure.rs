//! Which blocks run with the same lanes as an earlier one, so that they need no mask of their own.

use crate::ir::{ENTRY, Function, NONE, Op, PROLOGUE, Terminator};
use crate::scheduled::Scheduled;

pub struct Structure {
    /// For each block, an earlier one whose lanes all come to it, and with no others.
    pub same_lanes_as: Vec<Option<u32>>,
    /// For each loop: every iteration starts with the lanes that entered it.
    pub stays_together: Vec<bool>,
}

/// A block's position in the dominator tree.
#[derive(Clone, Copy, Default)]
struct Dominance {
    parent: u32,
    /// Its descendants have the `size` numbers from this one on.
    number: u32,
    size: u32,
}

fn is_reachable(function: &Function, block: u32) -> bool {
    block == ENTRY || !function.blocks[block as usize].predecessors.is_empty()
}

fn dominator_tree(function: &Function) -> Vec<Dominance> {
    let count = function.blocks.len();
    let mut tree = vec![Dominance { size: 1, ..Dominance::default() }; count];
    // The block for which each was last climbed past, so that a chain of exits is climbed only once.
    let mut climbed = vec![NONE; count];
    for (block, index) in function.blocks.iter().zip(0..).skip(ENTRY as usize + 1) {
        let mut earlier = block.predecessors.iter().rev().copied().filter(|&from| from < index);
        let mut dominator = earlier.next().unwrap_or(PROLOGUE);
        for mut other in earlier {
            while other != dominator && climbed[other as usize] != index {
                let later = if other > dominator { &mut other } else { &mut dominator };
                (climbed[*later as usize], *later) = (index, tree[*later as usize].parent);
            }
        }
        tree[index as usize].parent = dominator;
    }
    for index in (1..count).rev() {
        let Dominance { parent, size, .. } = tree[index];
        tree[parent as usize].size += size;
    }
    let mut next_number = vec![1; count];
    for index in 1..count {
        let Dominance { parent, size, .. } = tree[index];
        tree[index].number = next_number[parent as usize];
        next_number[parent as usize] += size;
        next_number[index] = tree[index].number + 1;
    }
    tree
}

/// Lowering does not refuse every module that breaks this rule, and the ranges of values rest on it.
fn definitions_dominate_uses(Scheduled { function, schedule, .. }: &Scheduled, tree: &[Dominance]) -> bool {
    let dominates = |value, block: u32| {
        let Dominance { number, size, .. } = tree[function.node(value).block as usize];
        (number..number + size).contains(&tree[block as usize].number)
    };
    (ENTRY..function.blocks.len() as u32).filter(|&block| is_reachable(function, block)).all(|block| {
        let has_arguments = |&user| {
            let is_dead_edge = |index| {
                function.node(user).op == Op::Phi && !is_reachable(function, function.block_of_use(user, index))
            };
            let mut arguments = function.arguments(user).iter().enumerate();
            arguments.all(|(index, &used)| dominates(used, function.block_of_use(user, index)) || is_dead_edge(index))
        };
        schedule[block as usize].iter().all(has_arguments)
            && function.blocks[block as usize].terminator.operand().is_none_or(|used| dominates(used, block))
    })
}

impl Structure {
    /// `None` if the function is not in proper SSA form.
    pub fn new(scheduled: &Scheduled) -> Option<Structure> {
        let Scheduled { function, divergence, .. } = scheduled;
        let tree = dominator_tree(function);
        if !definitions_dominate_uses(scheduled, &tree) {
            return None;
        }
        // How many blocks before each end some lanes while others go on.
        let mut stops = vec![0];
        for (block, index) in function.blocks.iter().zip(0..) {
            let stops_some = block.terminator == Terminator::Stop && divergence.first_waiting(index).is_some();
            stops.push(stops[index as usize] + u32::from(stops_some && is_reachable(function, index)));
        }
        let loops = function.loops.iter().zip(&divergence.divergent_loops);
        let stays_together = loops
            .map(|(it, &diverges)| !diverges && stops[it.header as usize] == stops[it.last as usize + 1])
            .collect();
        let mut structure = Structure { same_lanes_as: vec![None; function.blocks.len()], stays_together };
        for block in (ENTRY + 1..function.blocks.len() as u32).filter(|&block| is_reachable(function, block)) {
            let outermost = function.loops_around(block).last().map(|index| function.loops[index as usize].last + 1);
            let has_all_lanes =
                divergence.first_waiting(block).is_none() && stops[outermost.unwrap_or(block) as usize] == 0;
            structure.same_lanes_as[block as usize] =
                if has_all_lanes { Some(ENTRY) } else { structure.start_of_region(function, &tree, block) };
        }
        Some(structure)
    }

    /// The dominator of `end`, if the blocks between can be entered only from there and left only to `end`.
    fn start_of_region(&self, function: &Function, tree: &[Dominance], end: u32) -> Option<u32> {
        let mut start = tree[end as usize].parent;
        if let Some(left) = function.loop_between(start, end) {
            start = function.loops[left as usize].header - 1;
        }
        let innermost = |block: u32| function.blocks[block as usize].innermost_loop;
        if innermost(start) != innermost(end) {
            return None;
        }
        let mut index = end;
        while index > start {
            // A smaller region that has been found already need not be looked at again.
            let inner_start = self.same_lanes_as[index as usize].filter(|&inner| inner >= start && inner != ENTRY);
            if inner_start.is_none()
                && function.blocks[index as usize].predecessors.iter().any(|&from| !(start..end).contains(&from))
            {
                return None;
            }
            index = inner_start.unwrap_or(index - 1);
            let block = &function.blocks[index as usize];
            let leaves =
                block.terminator == Terminator::Stop || block.targets.iter().any(|&to| to > end || to <= start);
            if leaves && is_reachable(function, index) {
                return None;
            }
        }
        Some(start)
    }
}
