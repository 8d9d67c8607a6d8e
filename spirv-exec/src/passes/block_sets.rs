//! Immutable sets of blocks that share their parts, as binary tries whose leaves are 64 bits.
//!
//! Each case of a switch runs while lanes may wait at all later ones, so plain lists would grow with the square of the
//! cases. Equal subtrees are stored once, so an operation on two similar sets visits only where they differ.

use platform::allocation;
use std::collections::HashMap;

const LEAF_BLOCKS: u32 = u64::BITS;

/// A leaf's bits, or above the leaves an index into `BlockSets::halves`. Equal sets have equal values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct BlockSet(u64);

impl BlockSet {
    pub const EMPTY: BlockSet = BlockSet(0);
}

pub struct BlockSets {
    /// The levels above the leaves.
    height: u32,
    halves: Vec<[BlockSet; 2]>,
    numbers: HashMap<[BlockSet; 2], BlockSet>,
    /// The nodes that have been made or looked up.
    pub work: usize,
}

/// Which half holds `block`, in a subtree of this height.
fn side(block: u32, height: u32) -> usize {
    ((block / LEAF_BLOCKS) >> (height - 1) & 1) as usize
}

impl BlockSets {
    pub fn new(blocks: usize) -> BlockSets {
        let height = blocks.div_ceil(LEAF_BLOCKS as usize).next_power_of_two().ilog2();
        BlockSets { height, halves: vec![[BlockSet::EMPTY; 2]], numbers: HashMap::new(), work: 0 }
    }

    fn join(&mut self, halves: [BlockSet; 2]) -> BlockSet {
        if halves == [BlockSet::EMPTY; 2] {
            return BlockSet::EMPTY;
        }
        self.work += 1;
        allocation::reserve(&mut self.halves, 1);
        if self.numbers.try_reserve(1).is_err() {
            allocation::OutOfMemory { bytes: 2 * self.numbers.capacity() * size_of::<[BlockSet; 3]>() }.unwind();
        }
        *self.numbers.entry(halves).or_insert_with(|| {
            self.halves.push(halves);
            BlockSet(self.halves.len() as u64 - 1)
        })
    }

    pub fn contains(&self, set: BlockSet, block: u32) -> bool {
        let leaf = (1..=self.height).rev().fold(set, |set, height| self.halves[set.0 as usize][side(block, height)]);
        leaf.0 >> (block % LEAF_BLOCKS) & 1 != 0
    }

    /// The earliest block.
    pub fn first(&self, mut set: BlockSet) -> Option<u32> {
        let mut leaf = 0;
        for _ in 0..self.height {
            let halves = self.halves[set.0 as usize];
            let side = usize::from(halves[0] == BlockSet::EMPTY);
            (set, leaf) = (halves[side], 2 * leaf + side as u32);
        }
        (set != BlockSet::EMPTY).then(|| leaf * LEAF_BLOCKS + set.0.trailing_zeros())
    }

    pub fn with(&mut self, set: BlockSet, block: u32) -> BlockSet {
        self.change(set, block, true, self.height)
    }

    pub fn without(&mut self, set: BlockSet, block: u32) -> BlockSet {
        self.change(set, block, false, self.height)
    }

    fn change(&mut self, set: BlockSet, block: u32, is_member: bool, height: u32) -> BlockSet {
        if height == 0 {
            let bit = 1 << (block % LEAF_BLOCKS);
            return BlockSet(if is_member { set.0 | bit } else { set.0 & !bit });
        }
        let (mut halves, side) = (self.halves[set.0 as usize], side(block, height));
        let changed = self.change(halves[side], block, is_member, height - 1);
        if std::mem::replace(&mut halves[side], changed) == changed { set } else { self.join(halves) }
    }

    pub fn union(&mut self, a: BlockSet, b: BlockSet) -> BlockSet {
        self.union_at(a, b, self.height)
    }

    fn union_at(&mut self, a: BlockSet, b: BlockSet, height: u32) -> BlockSet {
        if height == 0 || a == b || a == BlockSet::EMPTY || b == BlockSet::EMPTY {
            return BlockSet(a.0 | b.0);
        }
        let [a, b] = [a, b].map(|set| self.halves[set.0 as usize]);
        let halves = [0, 1].map(|side| self.union_at(a[side], b[side], height - 1));
        self.join(halves)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    #[test]
    fn random_operations_agree_with_ordinary_sets() {
        let mut random = fastrand::Rng::with_seed(1);
        for blocks in [1, 64, 65, 1000] {
            let mut sets = BlockSets::new(blocks as usize);
            let mut made = vec![(BlockSet::EMPTY, BTreeSet::new())];
            for _ in 0..1000 {
                let [(a, mut plain), (b, other)] = [(); 2].map(|()| made[random.usize(..made.len())].clone());
                let block = if random.bool() { plain.first().copied().unwrap_or(0) } else { random.u32(..blocks) };
                let set = match random.u32(..4) {
                    0 => {
                        plain.remove(&block);
                        sets.without(a, block)
                    }
                    1 => {
                        plain.extend(other);
                        sets.union(a, b)
                    }
                    _ => {
                        plain.insert(block);
                        sets.with(a, block)
                    }
                };
                assert_eq!(sets.first(set), plain.first().copied());
                assert!((0..blocks).filter(|&block| sets.contains(set, block)).eq(plain.iter().copied()));
                assert!(made.iter().all(|earlier| (earlier.0 == set) == (earlier.1 == plain)));
                made.push((set, plain));
            }
        }
    }
}
