//! Buffers and their texel views.

use crate::{
    device::Device,
    error::{Error, Result},
    ffi::Valid,
    image::known_format,
    memory::{self, Memory},
};
use ash::vk;
use std::sync::OnceLock;
use texel::{Span, View};

pub const MAX_BUFFER_SIZE: u64 = 1 << 32;

pub struct Buffer {
    pub size: u64,
    pub usage: vk::BufferUsageFlags2KHR,
    memory: OnceLock<Span>,
}

impl Buffer {
    /// The part of the range that lies in the buffer, which also gives `VK_WHOLE_SIZE` its meaning.
    pub fn range(&self, offset: u64, size: u64) -> Span {
        self.memory.get().map_or(Span::EMPTY, |memory| memory.slice(offset as usize, size as usize))
    }

    pub fn from(&self, offset: u64) -> Span {
        self.range(offset, vk::WHOLE_SIZE)
    }

    pub fn is_bound(&self) -> bool {
        self.memory.get().is_some()
    }
}

impl Device {
    pub fn create_buffer(&self, info: &Valid<vk::BufferCreateInfo>) -> Result<Buffer> {
        if info.size > MAX_BUFFER_SIZE {
            let cause = format!("{} bytes are more than maxBufferSize, {MAX_BUFFER_SIZE}", info.size);
            return Err(Error::new(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY, cause));
        }
        let old_usage = vk::BufferUsageFlags2KHR::from_raw(info.usage.as_raw().into());
        let usage = info.next::<vk::BufferUsageFlags2CreateInfoKHR>().map_or(old_usage, |newer| newer.usage);
        Ok(Buffer { size: info.size, usage, memory: OnceLock::new() })
    }

    pub fn get_buffer_memory_requirements(&self, buffer: &Buffer, out: &mut vk::MemoryRequirements) {
        *out = memory::requirements(buffer.size);
    }

    pub fn get_buffer_memory_requirements2(
        &self,
        info: &Valid<vk::BufferMemoryRequirementsInfo2>,
        out: &mut Valid<vk::MemoryRequirements2>,
    ) {
        memory::write_requirements(info.buffer().size, out);
    }

    pub fn get_device_buffer_memory_requirements(
        &self,
        info: &Valid<vk::DeviceBufferMemoryRequirements>,
        out: &mut Valid<vk::MemoryRequirements2>,
    ) {
        memory::write_requirements(info.create_info().size, out);
    }

    pub fn bind_buffer_memory(&self, buffer: &Buffer, memory: &Memory, offset: u64) -> Result {
        let bound = buffer.memory.set(memory.from(offset).slice(0, buffer.size as usize));
        bound.map_err(|_| Error::invalid("the buffer is already bound"))
    }

    pub fn bind_buffer_memory2(&self, infos: &[Valid<vk::BindBufferMemoryInfo>]) -> Result {
        for info in infos {
            self.bind_buffer_memory(info.buffer(), info.memory(), info.memory_offset)?;
            memory::report_bound(info);
        }
        Ok(())
    }

    pub fn get_buffer_device_address(&self, info: &Valid<vk::BufferDeviceAddressInfo>) -> vk::DeviceAddress {
        info.buffer().from(0).as_ptr() as u64
    }

    /// Zero says that addresses cannot be captured for replay.
    pub fn get_buffer_opaque_capture_address(&self, _info: &Valid<vk::BufferDeviceAddressInfo>) -> u64 {
        0
    }

    pub fn create_buffer_view(&self, info: &Valid<vk::BufferViewCreateInfo>) -> Result<View> {
        Ok(View::of_buffer(info.buffer().range(info.offset, info.range), known_format(info.format)?))
    }
}
