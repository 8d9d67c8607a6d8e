//! Tells the checker of barriers and subpass dependencies. Commands run in order, so nothing else needs them.

use super::CommandBuffer;
use crate::{
    ffi::Valid,
    objects::{image::Image, sync::scope::Scopes},
};
use ash::vk;
use gpu::{Event, Note};
use resources::ResourceRange;
use std::sync::Arc;

/// The parameters of `vkCmdPipelineBarrier`.
#[derive(Clone, Copy)]
pub(super) struct Barriers<'a> {
    /// The source, and the destination.
    pub stages: [vk::PipelineStageFlags; 2],
    pub memory: &'a [Valid<vk::MemoryBarrier<'a>>],
    pub buffers: &'a [Valid<vk::BufferMemoryBarrier<'a>>],
    pub images: &'a [Valid<vk::ImageMemoryBarrier<'a>>],
}

/// The event that a barrier waits for, if any.
type Awaited<'a> = Option<&'a Arc<Event>>;

impl CommandBuffer {
    /// Without `memory`, it is for all memory.
    pub(super) fn note_barrier(&mut self, scopes: Scopes, memory: Option<ResourceRange>, event: Awaited) {
        let Scopes { source, destination } = scopes;
        let joins_previous = std::mem::replace(&mut self.has_barrier, true);
        self.push_note(|| Note::Barrier { source, destination, memory, joins_previous, event: event.cloned() });
    }

    fn note_image_barrier(&mut self, scopes: Scopes, image: &Image, range: vk::ImageSubresourceRange, event: Awaited) {
        // Whether layers stand for slices depends on a feature, so a barrier counts for them all.
        let range =
            if image.is_3d() { range.base_array_layer(0).layer_count(vk::REMAINING_ARRAY_LAYERS) } else { range };
        image.subresources(range).for_each(|surface| self.note_barrier(scopes, Some(surface.memory), event));
    }

    pub(super) fn note_barriers(&mut self, barriers: Barriers, event: Awaited) {
        if !self.config.is_checked {
            return;
        }
        let scopes = |source, destination| Scopes::of_first_version(barriers.stages, [source, destination]);
        self.note_barrier(scopes(vk::AccessFlags::NONE, vk::AccessFlags::NONE), None, event);
        for it in barriers.memory {
            self.note_barrier(scopes(it.src_access_mask, it.dst_access_mask), None, event);
        }
        for it in barriers.buffers {
            let scopes = scopes(it.src_access_mask, it.dst_access_mask);
            let scopes = scopes.between_families(it.src_queue_family_index, it.dst_queue_family_index);
            self.note_barrier(scopes, Some(it.buffer().range(it.offset, it.size)), event);
        }
        for it in barriers.images {
            let scopes = scopes(it.src_access_mask, it.dst_access_mask);
            let scopes = scopes.between_families(it.src_queue_family_index, it.dst_queue_family_index);
            self.note_image_barrier(scopes, it.image(), it.subresource_range, event);
        }
    }

    pub(super) fn note_dependency(&mut self, dependency: &Valid<vk::DependencyInfo>, event: Awaited) {
        if !self.config.is_checked {
            return;
        }
        for it in dependency.memory_barriers() {
            self.note_barrier(Scopes::of_memory(it), None, event);
        }
        for it in dependency.buffer_memory_barriers() {
            let scopes = Scopes::new([it.src_stage_mask, it.dst_stage_mask], [it.src_access_mask, it.dst_access_mask]);
            let scopes = scopes.between_families(it.src_queue_family_index, it.dst_queue_family_index);
            self.note_barrier(scopes, Some(it.buffer().range(it.offset, it.size)), event);
        }
        for it in dependency.image_memory_barriers() {
            let scopes = Scopes::new([it.src_stage_mask, it.dst_stage_mask], [it.src_access_mask, it.dst_access_mask]);
            let scopes = scopes.between_families(it.src_queue_family_index, it.dst_queue_family_index);
            self.note_image_barrier(scopes, it.image(), it.subresource_range, event);
        }
    }
}
