//! Where each edge is among its target's predecessors, which is where phis have its values. A block may have
//! thousands, so they are searched once.

use crate::ir::Function;

pub struct Edges {
    /// For each block and each of its targets.
    positions: Vec<[u32; 2]>,
    leading: Vec<Option<u32>>,
}

/// The predecessor whose edge into `block` is taken first, unless a loop may take it again after others.
pub fn leading_edge(function: &Function, block: u32) -> Option<usize> {
    let (index, &from) = function.blocks[block as usize].predecessors.iter().enumerate().min_by_key(|edge| edge.1)?;
    function.loop_between(from, block).is_none().then_some(index)
}

fn side(function: &Function, from: u32, to: u32) -> usize {
    usize::from(function.blocks[from as usize].targets[0] != to)
}

impl Edges {
    pub fn new(function: &Function) -> Edges {
        let mut positions = vec![[0; 2]; function.blocks.len()];
        for (block, to) in function.blocks.iter().zip(0..) {
            for (position, &from) in block.predecessors.iter().enumerate().rev() {
                positions[from as usize][side(function, from, to)] = position as u32;
            }
        }
        let blocks = 0..function.blocks.len() as u32;
        Edges {
            positions,
            leading: blocks.map(|block| leading_edge(function, block).map(|edge| edge as u32)).collect(),
        }
    }

    pub fn position(&self, function: &Function, from: u32, to: u32) -> usize {
        self.positions[from as usize][side(function, from, to)] as usize
    }

    /// As `leading_edge`.
    pub fn leading(&self, block: u32) -> Option<usize> {
        self.leading[block as usize].map(|edge| edge as usize)
    }
}
