//! Descriptor pools and sets. Each set has memory of its own, so a pool limits only their number.

use super::{DescriptorTable, SetLayout, layout::DESCRIPTOR_BYTES};
use crate::{
    context::Context,
    ffi::{Allocator, Error, Result, Valid},
    objects::{memory::Block, pool::Pool},
};
use ash::vk;
use resources::{BlockRange, DescriptorRange, Label, Registration, Resource, ResourceId, ResourceRange, ResourceTable};
use std::sync::Arc;

pub struct DescriptorPool {
    max_sets: usize,
    sets: Pool<vk::DescriptorSet>,
}

pub struct DescriptorSet {
    layout: Arc<SetLayout>,
    registration: Registration,
    memory: Arc<Block>,
    /// Where the extras start.
    descriptor_bytes: usize,
}

impl DescriptorSet {
    fn new(resources: &Arc<ResourceTable>, layout: &Arc<SetLayout>, variable_count: u32) -> Result<DescriptorSet> {
        let sizes = layout.sizes(variable_count);
        let memory = Block::new(sizes.descriptors + sizes.extras);
        let memory = Arc::new(memory.map_err(|error| Error::new(vk::Result::ERROR_OUT_OF_HOST_MEMORY, error))?);
        let registration = resources.insert(Resource::Bytes(BlockRange::new(memory.clone())), &[]);
        let set = DescriptorSet { layout: layout.clone(), registration, memory, descriptor_bytes: sizes.descriptors };
        set.table().write_fixed_descriptors();
        Ok(set)
    }

    pub fn table(&self) -> DescriptorTable<'_> {
        let (memory, split) = (self.memory.span(), self.descriptor_bytes);
        let extras_range = ResourceRange { id: self.id(), offset: split, len: memory.len() - split };
        DescriptorTable {
            layout: &self.layout,
            descriptors: memory.slice(0, split),
            extras: memory.skip(split),
            extras_range,
        }
    }

    pub fn id(&self) -> ResourceId {
        self.registration.id()
    }

    /// The descriptors at the start of the set's memory.
    pub fn descriptors(&self) -> DescriptorRange {
        DescriptorRange { first: 0, count: (self.descriptor_bytes / DESCRIPTOR_BYTES) as u32 }
    }

    pub fn destroy(&self, label: Label) {
        self.registration.destroy(label);
    }
}

/// # Safety
/// The allocator must be the one for the result, which only its handle may own.
pub unsafe fn create_descriptor_pool(
    _: &Context,
    info: &Valid<vk::DescriptorPoolCreateInfo>,
    allocator: Allocator,
) -> Result<DescriptorPool> {
    // SAFETY: the caller's promise.
    Ok(DescriptorPool { max_sets: info.max_sets as usize, sets: unsafe { Pool::new(allocator) } })
}

/// # Safety
/// No set of the pool may be borrowed, or be used again.
pub unsafe fn reset_descriptor_pool(_: &Context, pool: &DescriptorPool, _flags: vk::DescriptorPoolResetFlags) {
    // SAFETY: the caller's promise.
    unsafe { pool.sets.free_all() };
}

pub fn allocate_descriptor_sets(
    context: &Context,
    info: &Valid<vk::DescriptorSetAllocateInfo>,
    out: &mut [vk::DescriptorSet],
) -> Result {
    let pool = info.descriptor_pool();
    let room = pool.max_sets - pool.sets.count();
    let counts = info.next::<vk::DescriptorSetVariableDescriptorCountAllocateInfo>();
    let counts = counts.map(|counts| counts.descriptor_counts()).unwrap_or_default();
    pool.sets.allocate(out, |index| match index < room {
        true => DescriptorSet::new(
            &context.resources,
            info.set_layouts()[index].object(),
            counts.get(index).copied().unwrap_or(0),
        ),
        false => Err(vk::Result::ERROR_OUT_OF_POOL_MEMORY.into()),
    })
}

/// # Safety
/// The sets must not be borrowed, or be used again.
pub unsafe fn free_descriptor_sets(_: &Context, pool: &DescriptorPool, sets: &[Valid<vk::DescriptorSet>]) {
    // SAFETY: the caller's promise.
    unsafe { pool.sets.free(sets, |_| ()) };
}
