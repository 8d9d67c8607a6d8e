//! Rebuilds the stack of a ray that stopped at a candidate, from the links that lead up from there.

use super::space::WORLD;
use super::walk::Walk;
use crate::tree::{Child, Class, DEPTH, Link, WIDTH};
use simd::Simd;

impl Walk<'_, '_> {
    #[inline(always)]
    pub fn resume<S: Simd>(&mut self, simd: S, lane: usize) {
        simd.enter(
            #[inline(always)]
            || {
                let candidates = &self.wave.candidates;
                let [instance, slot] = [candidates.instance.0[lane] as usize, candidates.slot.0[lane] as usize];
                if self.push_rest(simd, lane, WORLD + lane, instance).is_none() || !self.enter_instance(lane, instance)
                {
                    return;
                }
                if let Some(child) = self.push_rest(simd, lane, lane, slot).filter(|child| child.class() == Class::Leaf)
                {
                    let later = !1 << (slot - child.index()).min(WIDTH);
                    self.visits[lane].triangles = self.sift_leaf(simd, lane, child) & later;
                    self.meet_triangles(lane);
                }
            },
        )
    }

    /// Always so in sound trees. In a damaged one, a ray could otherwise come back to the same candidates for ever.
    #[inline(never)]
    pub fn follows_last_candidate(&self, lane: usize, slot: usize) -> bool {
        let (last, instance) = (&self.wave.candidates, self.visits[lane].instance);
        let (space, [earlier, later]) = match last.instance.0[lane] == instance {
            true => (lane, [last.slot.0[lane], slot as u32]),
            false => (WORLD + lane, [last.instance.0[lane], instance]),
        };
        let rank = |slot| self.trees[space].rank(slot, self.spaces.octant[space] as usize);
        rank(earlier) < rank(later)
    }

    /// Pushes what comes after a slot in one of the ray's trees. Returns the child that has the slot.
    #[inline(always)]
    fn push_rest<S: Simd>(&mut self, simd: S, lane: usize, space: usize, slot: usize) -> Option<Child> {
        let tree = self.trees[space];
        let (mut path, mut depth) = ([Link::default(); DEPTH], 0);
        path[0] = tree.record(slot).link;
        while path[depth].node() != 0 && depth + 1 < DEPTH {
            path[depth + 1] = tree.link(path[depth].node());
            depth += 1;
        }
        let child = tree.child(path[0]);
        let has_slot = child.class() != Class::Node && (child.index()..child.index() + child.count()).contains(&slot);
        if path[depth].node() != 0 || !has_slot {
            self.give_up(lane);
            return None;
        }
        for link in path[..=depth].iter().rev() {
            self.push_children(simd, lane, Child::of_node(tree.kind, link.node() as u32), Some(link.position()));
        }
        Some(child)
    }
}
