//! The children that each ray has yet to visit.

use crate::tree::{Child, DEPTH, WIDTH};
use platform::allocation;
use simd::{Lanes, WAVE};

/// Enough for both levels of any tree that a build makes. Only a damaged one fills it.
const CAPACITY: usize = 2 * DEPTH * (WIDTH - 1) + 2;

#[derive(Clone)]
struct Stack {
    /// The first is `Child::NONE`, so a ray whose stack is empty needs no test of its own.
    children: [u32; CAPACITY + WIDTH],
    /// The bits of the `t` at which the ray enters each.
    distances: [u32; CAPACITY + WIDTH],
}

pub struct Stacks {
    stacks: Box<[Stack; WAVE]>,
    /// The position of each stack's top.
    tops: [u32; WAVE],
    /// A copy of the child there.
    pub next: Lanes,
    /// The highest top that was wanted since `clear`.
    highest: u32,
}

impl Stacks {
    pub fn new() -> Stacks {
        let stack = Stack { children: [Child::NONE.0; _], distances: [0; _] };
        let stacks = allocation::filled(stack, WAVE).into_boxed_slice().try_into().ok().expect("the length is right");
        Stacks { stacks, tops: [0; WAVE], next: Lanes::ZERO, highest: 0 }
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        (self.tops, self.next, self.highest) = ([0; WAVE], Lanes::splat(Child::NONE.0), 0);
    }

    /// Some children have been dropped.
    pub fn has_overflowed(&self) -> bool {
        self.highest as usize >= CAPACITY
    }

    #[inline(always)]
    fn top(&self, lane: usize) -> usize {
        (self.tops[lane] as usize).min(CAPACITY - 1)
    }

    #[inline(always)]
    fn set_top(&mut self, lane: usize, top: usize) {
        self.highest = self.highest.max(top as u32);
        self.tops[lane] = top as u32;
        self.next.0[lane] = self.stacks[lane].children[top.min(CAPACITY - 1)];
    }

    #[inline(always)]
    pub fn pop(&mut self, lane: usize) {
        self.set_top(lane, self.top(lane).saturating_sub(1));
    }

    /// Pushes the first `count` children, over the top one if `replaces`.
    #[inline(always)]
    pub fn push(&mut self, lane: usize, replaces: bool, [children, distances]: [[u32; WIDTH]; 2], count: usize) {
        let first = (self.top(lane) + usize::from(!replaces)).max(1);
        let stack = &mut self.stacks[lane];
        stack.children[first..first + WIDTH].copy_from_slice(&children);
        stack.distances[first..first + WIDTH].copy_from_slice(&distances);
        self.set_top(lane, first - 1 + count);
    }

    /// Pushes a root, which no `t_max` culls.
    #[inline(always)]
    pub fn push_root(&mut self, lane: usize, root: Child) {
        let top = self.top(lane) + 1;
        let stack = &mut self.stacks[lane];
        (stack.children[top], stack.distances[top]) = (root.0, f32::NEG_INFINITY.to_bits());
        self.set_top(lane, top);
    }

    /// Drops the children that the ray enters after `t_max`.
    #[inline(always)]
    pub fn cull(&mut self, lane: usize, t_max: f32) {
        let (top, stack, mut kept) = (self.top(lane), &mut self.stacks[lane], 0);
        for position in 1..top + 1 {
            let (child, distance) = (stack.children[position], stack.distances[position]);
            (stack.children[kept + 1], stack.distances[kept + 1]) = (child, distance);
            kept += usize::from(f32::from_bits(distance) <= t_max);
        }
        self.set_top(lane, kept);
    }

    /// Ends the ray.
    #[inline(always)]
    pub fn abandon(&mut self, lane: usize) {
        self.set_top(lane, 0);
    }
}
