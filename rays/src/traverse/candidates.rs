//! What a ray does at an instance, a triangle and a box: the culling and confirmation of Vulkan's "Ray Traversal".

use super::space::WORLD;
use super::triangle::intersect;
use super::walk::Walk;
use crate::ray::{HitKind, flags};
use crate::tree::{Child, Instance, Kind, Record};
use ash::vk::GeometryInstanceFlagsKHR as InstanceFlags;
use simd::set_bits;
use std::mem::offset_of;

/// The bits of an instance's words that are below its mask or its flags.
const LOW_BITS: u32 = 24;

impl Walk<'_, '_> {
    /// The steps that branch.
    #[inline(always)]
    pub fn meet(&mut self, near_triangles: u64, instances: u64, boxes: u64) {
        for lane in set_bits(near_triangles) {
            self.meet_triangles(lane);
        }
        for lane in set_bits(instances) {
            let child = Child(self.stacks.next.0[lane]);
            self.stacks.pop(lane);
            if self.enter_instance(lane, child.index()) {
                self.stacks.push_root(lane, Child::of_node(Kind::Triangles, 0));
            }
        }
        for lane in set_bits(boxes) {
            let child = Child(self.stacks.next.0[lane]);
            self.stacks.pop(lane);
            self.meet_box(lane, child.index());
        }
    }

    /// Takes the ray into an instance's space, unless it is culled.
    #[inline(always)]
    pub fn enter_instance(&mut self, lane: usize, index: usize) -> bool {
        let (top, visit) = (&self.trees[WORLD + lane], &mut self.visits[lane]);
        visit.entries += 1;
        let Some(instance) = top.instance(index).filter(|_| visit.entries <= top.slots) else {
            self.give_up(lane);
            return false;
        };
        let (rays, custom_index_and_mask) =
            (&self.wave.rays, instance.read(offset_of!(Instance, custom_index_and_mask)));
        if custom_index_and_mask >> LOW_BITS & rays.mask.0[lane] == 0u32 {
            self.counts.culled_by_mask += 1;
            return false;
        }
        let Some(tree) = self.scene.open(instance.read(offset_of!(Instance, tree)), false) else { return false };
        let skipping = if tree.kind == Kind::Triangles { flags::SKIP_TRIANGLES } else { flags::SKIP_BOXES };
        if rays.flags.0[lane] & skipping != 0 {
            self.counts.culled_by_type += 1;
            return false;
        }
        self.trees[lane] = *tree;
        self.most_rounds += u64::from(tree.node_count) + u64::from(tree.slots);
        visit.instance = index as u32;
        visit.custom_index_and_mask = custom_index_and_mask;
        visit.record_offset_and_flags = instance.read(offset_of!(Instance, record_offset_and_flags));
        self.spaces.set_object(lane, rays, &instance.read(offset_of!(Instance, world_to_object)))
    }

    #[inline(always)]
    fn instance_flags(&self, lane: usize) -> InstanceFlags {
        InstanceFlags::from_raw(self.visits[lane].record_offset_and_flags >> LOW_BITS)
    }

    /// Whether the primitive is opaque to the ray. `None` if that culls it.
    #[inline(always)]
    fn opacity(&mut self, lane: usize, slot: usize) -> Option<bool> {
        let (ray, instance, tree) = (self.wave.rays.flags.0[lane], self.instance_flags(lane), &self.trees[lane]);
        let is_opaque = match () {
            _ if ray & (flags::OPAQUE | flags::NO_OPAQUE) != 0 => ray & flags::OPAQUE != 0,
            _ if instance.contains(InstanceFlags::FORCE_OPAQUE) => true,
            _ if instance.contains(InstanceFlags::FORCE_NO_OPAQUE) => false,
            _ => tree.is_opaque || tree.record(slot).geometry & Record::OPAQUE != 0,
        };
        let is_culled = ray & if is_opaque { flags::CULL_OPAQUE } else { flags::CULL_NO_OPAQUE } != 0;
        self.counts.culled_by_opacity += u64::from(is_culled);
        (!is_culled).then_some(is_opaque)
    }

    /// Tests the triangles that `sift_leaf` has left, in order.
    #[inline(always)]
    pub fn meet_triangles(&mut self, lane: usize) {
        let (child, ray_flags) = (Child(self.visits[lane].leaf), self.wave.rays.flags.0[lane]);
        let Some(leaf) = self.trees[lane].leaf(child) else { return };
        for position in set_bits(self.visits[lane].triangles) {
            let Some(found) = intersect(&leaf, position, &self.spaces.shear[lane]) else { continue };
            let rays = &self.wave.rays;
            if !((f32::from_bits(rays.t_min.0[lane]) < found.t) & (found.t < f32::from_bits(rays.t_max.0[lane]))) {
                continue;
            }
            let instance = self.instance_flags(lane);
            let is_front = found.is_front != instance.contains(InstanceFlags::TRIANGLE_FLIP_FACING);
            let culling = if is_front { flags::CULL_FRONT_FACING } else { flags::CULL_BACK_FACING };
            if ray_flags & culling != 0 && !instance.contains(InstanceFlags::TRIANGLE_FACING_CULL_DISABLE) {
                self.counts.culled_by_facing += 1;
                continue;
            }
            let slot = child.index() + position;
            let Some(is_opaque) = self.opacity(lane, slot) else { continue };
            let kind = if is_front { HitKind::Front } else { HitKind::Back };
            let place = [found.t, found.barycentrics[0], found.barycentrics[1]];
            if !is_opaque {
                return self.pause(lane, kind, slot, place);
            }
            self.describe(lane, true, kind, slot, place);
            self.progress.committed |= 1 << lane;
            self.wave.rays.t_max.0[lane] = found.t.to_bits();
            if ray_flags & flags::TERMINATE_ON_FIRST_HIT != 0 {
                return self.stacks.abandon(lane);
            }
            self.stacks.cull(lane, found.t);
        }
    }

    #[inline(always)]
    fn meet_box(&mut self, lane: usize, slot: usize) {
        if self.trees[lane].kind != Kind::Boxes || slot >= self.trees[lane].slots as usize {
            return self.give_up(lane);
        }
        let Some(is_opaque) = self.opacity(lane, slot) else { return };
        let kind = if is_opaque { HitKind::OpaqueBox } else { HitKind::Box };
        self.pause(lane, kind, slot, [f32::from_bits(self.wave.rays.t_max.0[lane]), 0.0, 0.0]);
    }

    /// Stops the ray at a candidate.
    #[inline(always)]
    fn pause(&mut self, lane: usize, kind: HitKind, slot: usize, place: [f32; 3]) {
        if self.resumed >> lane & 1 != 0 && !self.follows_last_candidate(lane, slot) {
            return self.give_up(lane);
        }
        self.describe(lane, false, kind, slot, place);
        self.progress.paused |= 1 << lane;
        self.stacks.abandon(lane);
    }

    /// Writes the committed hit or the candidate.
    #[inline(always)]
    fn describe(&mut self, lane: usize, is_committed: bool, kind: HitKind, slot: usize, [t, u, v]: [f32; 3]) {
        let (visit, record) = (&self.visits[lane], self.trees[lane].record(slot));
        let hit = if is_committed { &mut self.wave.committed } else { &mut self.wave.candidates };
        hit.kind.0[lane] = kind as u32;
        hit.t.0[lane] = t.to_bits();
        hit.barycentrics[0].0[lane] = u.to_bits();
        hit.barycentrics[1].0[lane] = v.to_bits();
        hit.instance.0[lane] = visit.instance;
        hit.custom_index.0[lane] = visit.custom_index_and_mask % (1 << LOW_BITS);
        hit.record_offset.0[lane] = visit.record_offset_and_flags % (1 << LOW_BITS);
        hit.geometry.0[lane] = record.geometry & !Record::OPAQUE;
        hit.primitive.0[lane] = record.primitive;
        hit.slot.0[lane] = slot as u32;
    }
}
