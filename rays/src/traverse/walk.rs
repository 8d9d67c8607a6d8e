//! The rounds of a traversal, and its steps through nodes and leaves.

use super::scene::{Scene, Trees};
use super::space::{SPACES, Spaces, WORLD};
use super::stack::Stacks;
use super::triangle::{doubled, possible};
use super::{Progress, Traversal, Wave};
use crate::mistake::Mistake;
use crate::ray::Counts;
use crate::tree::{Child, Kind, Node, Tree, WIDTH};
use simd::{F32, Level, Simd, U32, VECTORS, Vector, WAVE, dispatch, set_bits};
use std::mem::offset_of;
use texel::Span;

/// Rounding in the tests of bounds and of triangles moves a distance by less than this share.
const SLACK: f32 = 8.0 * f32::EPSILON;
/// Some milliseconds of work.
const ROUNDS_BETWEEN_CLOCKS: u64 = 1 << 12;

/// For each mask of eight lanes, the numbers of those that are set, in four bits each.
static LANE_LISTS: [u32; 1 << WIDTH] = {
    let (mut lists, mut mask) = ([0; 1 << WIDTH], 1usize);
    while mask < lists.len() {
        lists[mask] = lists[mask & (mask - 1)] << 4 | mask.trailing_zeros();
        mask += 1;
    }
    lists
};

/// What a ray has of the instance that it is in.
#[derive(Clone, Copy, Default)]
pub struct Visit {
    pub instance: u32,
    pub custom_index_and_mask: u32,
    pub record_offset_and_flags: u32,
    /// How many instances it has entered.
    pub entries: u32,
    /// The leaf that it is at, and a bit for each triangle there that it has yet to be tested against.
    pub leaf: u32,
    pub triangles: u32,
}

/// One traversal.
pub struct Walk<'a, 'b> {
    pub stacks: &'b mut Stacks,
    pub spaces: &'b mut Spaces,
    pub counts: &'b mut Counts,
    pub wave: &'b mut Wave,
    pub scene: Trees<'a, 'b>,
    /// Indexed like `Spaces`.
    pub trees: [Tree<'a>; SPACES],
    pub visits: [Visit; WAVE],
    /// The lanes that go on from a candidate.
    pub resumed: u64,
    pub progress: Progress,
    /// No ray can take more rounds through sound trees.
    pub most_rounds: u64,
    pub is_damaged: bool,
}

impl<'a, 'b> Walk<'a, 'b> {
    pub fn run(
        traversal: &'b mut Traversal,
        level: Level,
        scene: &'b mut dyn Scene<'a>,
        wave: &'b mut Wave,
        lanes: [u64; 2],
    ) -> Progress {
        let Traversal { stacks, spaces, counts } = traversal;
        let mut walk = Walk {
            stacks,
            spaces,
            counts,
            wave,
            scene: Trees::new(scene),
            trees: [Tree::default(); _],
            visits: [Visit::default(); _],
            resumed: lanes[1],
            progress: Progress::default(),
            most_rounds: 1,
            is_damaged: false,
        };
        dispatch!(level.for_eight_lanes(), simd => walk.start_and_finish(simd, lanes));
        if walk.is_damaged || walk.stacks.has_overflowed() {
            walk.scene.scene.report(Mistake::Damaged);
        }
        walk.progress
    }

    #[inline(always)]
    fn start_and_finish<S: Simd>(&mut self, simd: S, [fresh, resumed]: [u64; 2]) {
        self.stacks.clear();
        let sound = self.spaces.set_world(simd, &self.wave.rays);
        if (fresh | resumed) & !sound != 0 {
            self.scene.scene.report(Mistake::BadRay);
        }
        for lane in set_bits((fresh | resumed) & sound) {
            let [low, high] = &self.wave.rays.tree;
            let Some(tree) = self.scene.open(u64::from(high.0[lane]) << 32 | u64::from(low.0[lane]), true) else {
                continue;
            };
            self.trees[WORLD + lane] = *tree;
            self.most_rounds += u64::from(tree.node_count) + u64::from(tree.slots);
            if fresh >> lane & 1 != 0 {
                self.stacks.push_root(lane, Child::of_node(Kind::Instances, 0));
            } else {
                self.resume(simd, lane);
            }
        }
        let mut round = 0;
        while self.round(simd) {
            round += 1;
            self.is_damaged |= round > self.most_rounds;
            if round > self.most_rounds || round % ROUNDS_BETWEEN_CLOCKS == 0 && !self.scene.scene.has_time() {
                break;
            }
        }
    }

    /// Takes each ray one step. Returns false if all had ended.
    #[inline(always)]
    fn round<S: Simd>(&mut self, simd: S) -> bool {
        let (mut upper, mut lower, mut ended) = (0, 0, 0);
        for vector in 0..VECTORS {
            let (next, shift) = (self.stacks.next.i32(simd, vector), vector * simd::WIDTH);
            upper |= u64::from(next.sign_bits()) << shift;
            lower |= u64::from((next + next).sign_bits()) << shift;
            ended |= u64::from(next.as_u32().eq(Child::NONE.0).bits()) << shift;
        }
        // The two bits are those of `Class`.
        let [nodes, leaves, instances, boxes] =
            [!upper & !lower, !upper & lower, upper & !lower, upper & lower & !ended];
        for lane in set_bits(nodes) {
            let child = Child(self.stacks.next.0[lane]);
            self.push_children(simd, lane, child, None);
        }
        let mut near_triangles = 0;
        for lane in set_bits(leaves) {
            let child = Child(self.stacks.next.0[lane]);
            self.stacks.pop(lane);
            near_triangles |= u64::from(self.sift_leaf(simd, lane, child) != 0) << lane;
        }
        if near_triangles | instances | boxes != 0 {
            simd.enter(
                #[inline(always)]
                || self.meet(near_triangles, instances, boxes),
            );
        }
        ended != u64::MAX
    }

    /// Notes which triangles of a leaf need the exact test, and returns them.
    #[inline(always)]
    pub fn sift_leaf<S: Simd>(&mut self, simd: S, lane: usize, child: Child) -> u32 {
        let Some(leaf) = self.trees[lane].leaf(child) else {
            self.give_up(lane);
            return 0;
        };
        let triangles = possible(simd, &leaf, &self.spaces.shear[lane]).into();
        (self.visits[lane].leaf, self.visits[lane].triangles) = (child.0, triangles);
        triangles
    }

    /// Pushes the children of a node that the ray meets, the nearest last. They replace the top of the stack, unless
    /// only those after the child `visited` are wanted.
    #[inline(always)]
    pub fn push_children<S: Simd>(&mut self, simd: S, lane: usize, node: Child, visited: Option<usize>) {
        let space = lane % WAVE + if node.is_top_level() { WORLD } else { 0 };
        let Some(node) = self.trees[space].node(node.index()) else { return self.give_up(lane) };
        let octant = self.spaces.octant[space] as usize % 8;
        let (mut near, mut far) = (simd.f32(f32::NEG_INFINITY), simd.f32(f32::INFINITY));
        for axis in 0..3 {
            let side = octant >> axis & 1;
            // A ray along a plane gives NaN, which these drop.
            near = self.distances(simd, node, space, axis, side).max(near);
            far = self.distances(simd, node, space, axis, 1 - side).min(far);
        }
        let rays = &self.wave.rays;
        let near = (near * (1.0 - SLACK)).max(f32::from_bits(rays.t_min.0[lane]));
        let far = (far * (1.0 + SLACK)).min(f32::from_bits(rays.t_max.0[lane]));

        let order = node.read::<u32>(offset_of!(Node, orders) + 4 * octant);
        let wanted = visited.map_or(u32::MAX, |child| (1 << crate::tree::position_in(order, child)) - 1);
        let order = nibbles(simd, order);
        let met = u32::from(near.le(far).select(simd.i32(-1), 0).permute(order).sign_bits() as u8) & wanted;
        let sources = order.permute(nibbles(simd, LANE_LISTS[met as usize]));
        let children = doubled(simd, node.read(offset_of!(Node, children))).permute(sources);
        let entries = [low_half(children), low_half(near.as_u32().permute(sources))];
        self.stacks.push(lane, visited.is_none(), entries, met.count_ones() as usize);
    }

    /// How far the ray is from one plane of each child.
    #[inline(always)]
    fn distances<S: Simd>(&self, simd: S, node: Span, space: usize, axis: usize, side: usize) -> F32<S> {
        let planes = doubled(simd, node.read((2 * axis + side) * size_of::<[f32; WIDTH]>())).as_f32();
        (planes - self.spaces.origin[axis][space]) * self.spaces.inverse[axis][space]
    }

    /// The ray has come to something that no build makes.
    #[cold]
    pub fn give_up(&mut self, lane: usize) {
        self.is_damaged = true;
        self.stacks.abandon(lane);
    }
}

/// Each four bits of a word, at the bottom of a lane.
#[inline(always)]
fn nibbles<S: Simd>(simd: S, word: u32) -> U32<S> {
    simd.u32(word) >> doubled(simd, [0, 4, 8, 12, 16, 20, 24, 28])
}

#[inline(always)]
fn low_half<S: Simd>(vector: U32<S>) -> [u32; WIDTH] {
    bytemuck::must_cast::<_, [[u32; WIDTH]; 2]>(vector.to_array())[0]
}
