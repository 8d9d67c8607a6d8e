//! Where each edge is among its target's predecessors, which is where phis have its values. A block may have
//! thousands of predecessors or of targets, so they are listed once.

use super::Function;
use smallvec::SmallVec;

#[derive(Clone, Copy, Debug)]
struct Outgoing {
    to: u32,
    /// Among the predecessors of `to`.
    position: u32,
}

/// The edges of a function whose control flow no longer changes.
#[derive(Debug)]
pub struct Edges {
    /// For each block, sorted by target.
    outgoing: Vec<SmallVec<[Outgoing; 2]>>,
    leading: Vec<Option<u32>>,
}

fn leading_edge(function: &Function, block: u32) -> Option<u32> {
    let (&from, position) = function.blocks[block as usize].predecessors.iter().zip(0..).min()?;
    function.loop_between(from, block).is_none().then_some(position)
}

impl Edges {
    pub fn new(function: &Function) -> Edges {
        let mut outgoing = vec![SmallVec::new(); function.blocks.len()];
        for (block, to) in function.blocks.iter().zip(0..) {
            for (&from, position) in block.predecessors.iter().zip(0..) {
                outgoing[from as usize].push(Outgoing { to, position });
            }
        }
        let leading = (0..function.blocks.len() as u32).map(|block| leading_edge(function, block)).collect();
        Edges { outgoing, leading }
    }

    /// How many of the targets of `from` come before `to`.
    pub fn rank(&self, from: u32, to: u32) -> usize {
        self.outgoing[from as usize].partition_point(|edge| edge.to < to)
    }

    /// Where `from` is among the predecessors of `to`.
    pub fn position(&self, from: u32, to: u32) -> usize {
        self.outgoing[from as usize][self.rank(from, to)].position as usize
    }

    /// The position of the edge into `block` that is taken first, unless a loop may take it again after others. No
    /// lanes wait at the block yet, so its moves may write all lanes.
    pub fn leading(&self, block: u32) -> Option<usize> {
        self.leading[block as usize].map(|position| position as usize)
    }
}
