//! Buffers and their texel views.

use crate::{
    context::Context,
    ffi::{Error, Object, Result, Valid},
    objects::{
        image::known_format,
        memory::{self, Binding, Memory, Owner},
        sparse::SparsePages,
    },
};
use ash::vk::{self, Handle};
use resources::{Block, Label, Registration, Resource, ResourceId, ResourceRange};
use std::sync::{Arc, OnceLock};
use texel::ByteRange;

pub const MAX_BUFFER_SIZE: u64 = 1 << 32;

pub struct Buffer {
    pub size: u64,
    pub usage: vk::BufferUsageFlags2KHR,
    memory: OnceLock<Binding>,
    /// A sparse buffer is bound to these from the start.
    pub sparse: Option<SparsePages>,
    /// The id of the binding, for the acceleration structures that may be made in it.
    pub shared_id: Option<Arc<OnceLock<ResourceId>>>,
}

impl Buffer {
    /// The part of the range that lies in the buffer, which also gives `VK_WHOLE_SIZE` its meaning.
    pub fn range(&self, offset: u64, size: u64) -> ResourceRange {
        self.memory.get().map_or(ResourceRange::EMPTY, |memory| memory.range().slice(offset as usize, size as usize))
    }

    pub fn from(&self, offset: u64) -> ResourceRange {
        self.range(offset, vk::WHOLE_SIZE)
    }

    fn bind(&self, binding: Binding) -> Result {
        self.memory.set(binding).map_err(|_| Error::invalid("the buffer is already bound, or sparse"))?;
        if let Some(id) = &self.shared_id {
            id.get_or_init(|| self.from(0).id);
        }
        Ok(())
    }

    fn requirements(&self) -> vk::MemoryRequirements {
        requirements(self.size, self.usage, self.sparse.is_some())
    }

    pub fn is_bound(&self) -> bool {
        self.memory.get().is_some()
    }

    pub fn destroy(&self, label: Label) {
        self.memory.get().inspect(|memory| memory.registration.destroy(label));
    }
}

pub struct BufferView(pub Registration);

impl BufferView {
    pub fn destroy(&self, label: Label) {
        self.0.destroy(label);
    }
}

fn is_sparse(info: &vk::BufferCreateInfo) -> bool {
    info.flags.contains(vk::BufferCreateFlags::SPARSE_BINDING)
}

fn usage(info: &Valid<vk::BufferCreateInfo>) -> vk::BufferUsageFlags2KHR {
    let old_usage = vk::BufferUsageFlags2KHR::from_raw(info.usage.as_raw().into());
    info.next::<vk::BufferUsageFlags2CreateInfoKHR>().map_or(old_usage, |newer| newer.usage)
}

fn requirements(size: u64, usage: vk::BufferUsageFlags2KHR, is_sparse: bool) -> vk::MemoryRequirements {
    let plain = memory::requirements(size, is_sparse);
    match usage.contains(vk::BufferUsageFlags2KHR::ACCELERATION_STRUCTURE_STORAGE) {
        true => plain.alignment(plain.alignment.max(Block::TREE_ALIGNMENT as u64)),
        false => plain,
    }
}

pub fn create_buffer(context: &Context, info: &Valid<vk::BufferCreateInfo>) -> Result<Buffer> {
    if info.size > MAX_BUFFER_SIZE {
        let cause = format!("{} bytes are more than maxBufferSize, {MAX_BUFFER_SIZE}", info.size);
        return Err(Error::new(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY, cause));
    }
    let usage = usage(info);
    let shared_id = usage.contains(vk::BufferUsageFlags2KHR::ACCELERATION_STRUCTURE_STORAGE).then(Arc::default);
    let mut buffer = Buffer { size: info.size, usage, memory: OnceLock::new(), sparse: None, shared_id };
    if is_sparse(info) {
        let block = Block::sparse(info.size as usize, info.flags.contains(vk::BufferCreateFlags::SPARSE_RESIDENCY));
        let (pages, binding) = SparsePages::new(context, block, info.size)?;
        buffer.sparse = Some(pages);
        buffer.bind(binding)?;
    }
    Ok(buffer)
}

pub fn get_buffer_memory_requirements(_: &Context, buffer: &Buffer, out: &mut vk::MemoryRequirements) {
    *out = buffer.requirements();
}

pub fn get_buffer_memory_requirements2(
    _: &Context,
    info: &Valid<vk::BufferMemoryRequirementsInfo2>,
    out: &mut Valid<vk::MemoryRequirements2>,
) {
    memory::write_requirements(info.buffer().requirements(), out);
}

pub fn get_device_buffer_memory_requirements(
    _: &Context,
    info: &Valid<vk::DeviceBufferMemoryRequirements>,
    out: &mut Valid<vk::MemoryRequirements2>,
) {
    let info = info.create_info();
    memory::write_requirements(requirements(info.size, usage(info), is_sparse(info)), out);
}

pub fn bind_buffer_memory(_: &Context, buffer: &Object<vk::Buffer>, memory: &Memory, offset: u64) -> Result {
    let owner = Owner { kind: "VkBuffer", handle: buffer.handle().as_raw(), name: buffer.name(), is_linear: true };
    buffer.bind(memory.bind(owner, offset, buffer.size))
}

pub fn bind_buffer_memory2(context: &Context, infos: &[Valid<vk::BindBufferMemoryInfo>]) -> Result {
    for info in infos {
        bind_buffer_memory(context, info.buffer(), info.memory(), info.memory_offset)?;
        memory::report_bound(info);
    }
    Ok(())
}

pub fn get_buffer_device_address(_: &Context, info: &Valid<vk::BufferDeviceAddressInfo>) -> vk::DeviceAddress {
    info.buffer().memory.get().map_or(0, |memory| memory.address)
}

/// Zero says that addresses cannot be captured for replay.
pub fn get_buffer_opaque_capture_address(_: &Context, _info: &Valid<vk::BufferDeviceAddressInfo>) -> u64 {
    0
}

pub fn create_buffer_view(context: &Context, info: &Valid<vk::BufferViewCreateInfo>) -> Result<BufferView> {
    let (range, format) = (info.buffer().range(info.offset, info.range), known_format(info.format)?);
    let bytes = context.resources.bytes_of(range.id).slice(range.offset, range.len);
    Ok(BufferView(context.resources.insert(Resource::buffer_view(bytes, format), &[range.id])))
}
