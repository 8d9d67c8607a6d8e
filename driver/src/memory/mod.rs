//! Device memory. There is one type: local, visible, coherent, cached, and always mapped.

mod block;
pub mod heap;

pub use block::{ALIGNMENT, Block};

use crate::{
    device::Device,
    error::{Error, Result},
    ffi::{Untyped, Valid},
};
use ash::vk;
use heap::Reservation;
use spirv_exec::{AddressSpace, Owner};
use std::{ffi::c_void, sync::Arc};
use texel::Span;

const TYPE_BITS: u32 = 1;

pub struct Memory {
    span: Span,
    /// Missing where the application lends its own memory.
    storage: Option<(Arc<Block>, Reservation)>,
    /// Where it is listed, if shaders may reach it by address.
    addresses: Option<Arc<AddressSpace>>,
}

impl Memory {
    pub fn from(&self, offset: u64) -> Span {
        self.span.skip(offset as usize)
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        self.addresses.iter().for_each(|addresses| addresses.remove(self.span));
    }
}

pub fn requirements(size: u64) -> vk::MemoryRequirements {
    vk::MemoryRequirements { size, alignment: ALIGNMENT as u64, memory_type_bits: TYPE_BITS }
}

pub fn write_requirements(size: u64, out: &mut Valid<vk::MemoryRequirements2>) {
    out.memory_requirements = requirements(size);
    if let Some(dedicated) = out.next_mut::<vk::MemoryDedicatedRequirements>() {
        dedicated.prefers_dedicated_allocation = vk::FALSE;
        dedicated.requires_dedicated_allocation = vk::FALSE;
    }
}

/// Binding cannot fail, and `VkBindMemoryStatus` says so.
pub fn report_bound<T: vk::TaggedStructure>(info: &Valid<T>) {
    info.next::<vk::BindMemoryStatusKHR>().into_iter().for_each(|status| status.result().set(vk::Result::SUCCESS));
}

fn allocate_block(info: &Valid<vk::MemoryAllocateInfo>) -> Result<Block> {
    let len = info.allocation_size as usize;
    if let Some(import) = info.next::<vk::ImportMemoryFdInfoKHR>().filter(|import| !import.handle_type.is_empty()) {
        if import.handle_type != vk::ExternalMemoryHandleTypeFlags::OPAQUE_FD {
            let cause = format!("{:?} cannot be imported", import.handle_type);
            return Err(Error::new(vk::Result::ERROR_INVALID_EXTERNAL_HANDLE, cause));
        }
        return Block::import(import.fd, len);
    }
    let exportable = info.next::<vk::ExportMemoryAllocateInfo>().is_some_and(|export| !export.handle_types.is_empty());
    let block = if exportable { Block::shareable(len) } else { Block::new(len) };
    block
        .map_err(|error| Error::new(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY, format!("cannot get {len} bytes: {error}")))
}

impl Device {
    pub fn allocate_memory(&self, info: &Valid<vk::MemoryAllocateInfo>) -> Result<Memory> {
        let lent = info.next::<vk::ImportMemoryHostPointerInfoEXT>().filter(|import| !import.handle_type.is_empty());
        let (span, storage) = match lent {
            // SAFETY: the application keeps the range valid for the life of the memory object.
            Some(import) => (unsafe { import.host_pointer().span(info.allocation_size as usize) }, None),
            None => {
                let reservation = Reservation::new(info.allocation_size)?;
                let block = Arc::new(allocate_block(info)?);
                (block.span(), Some((block, reservation)))
            }
        };
        let flags = info.next::<vk::MemoryAllocateFlagsInfo>().map(|info| info.flags).unwrap_or_default();
        let addresses = flags.contains(vk::MemoryAllocateFlags::DEVICE_ADDRESS).then(|| self.addresses.clone());
        if let Some(addresses) = &addresses {
            addresses.insert(span, storage.as_ref().map(|(block, _)| block.clone() as Owner));
        }
        Ok(Memory { span, storage, addresses })
    }

    pub fn map_memory(
        &self,
        memory: &Memory,
        offset: u64,
        _size: u64,
        _flags: vk::MemoryMapFlags,
        out: &mut *mut c_void,
    ) {
        *out = memory.from(offset).as_ptr().cast();
    }

    pub fn map_memory2(&self, info: &Valid<vk::MemoryMapInfoKHR>, out: &mut *mut c_void) {
        self.map_memory(info.memory(), info.offset, info.size, info.flags, out);
    }

    pub fn get_device_memory_commitment(&self, memory: &Memory, out: &mut u64) {
        *out = memory.span.len() as u64;
    }

    pub fn get_memory_fd(&self, info: &Valid<vk::MemoryGetFdInfoKHR>, out: &mut i32) -> Result {
        let (block, _) =
            info.memory().storage.as_ref().ok_or_else(|| Error::invalid("host memory cannot be exported"))?;
        block.export().map(|descriptor| *out = descriptor)
    }

    /// It may not be asked about opaque descriptors, and those are the only kind.
    pub fn get_memory_fd_properties(
        &self,
        _kind: vk::ExternalMemoryHandleTypeFlags,
        _descriptor: i32,
        _out: &mut Valid<vk::MemoryFdPropertiesKHR>,
    ) -> vk::Result {
        vk::Result::ERROR_INVALID_EXTERNAL_HANDLE
    }

    pub fn get_memory_host_pointer_properties(
        &self,
        _kind: vk::ExternalMemoryHandleTypeFlags,
        _pointer: Untyped,
        out: &mut Valid<vk::MemoryHostPointerPropertiesEXT>,
    ) {
        out.memory_type_bits = TYPE_BITS;
    }

    /// Zero says that addresses cannot be captured for replay.
    pub fn get_device_memory_opaque_capture_address(
        &self,
        _info: &Valid<vk::DeviceMemoryOpaqueCaptureAddressInfo>,
    ) -> u64 {
        0
    }
}

/// Memory that is coherent, always mapped and paged by the system needs none of these.
impl Device {
    pub fn unmap_memory(&self, _memory: &Memory) {}

    pub fn unmap_memory2(&self, _info: &Valid<vk::MemoryUnmapInfoKHR>) {}

    pub fn flush_mapped_memory_ranges(&self, _ranges: &[Valid<vk::MappedMemoryRange>]) {}

    pub fn invalidate_mapped_memory_ranges(&self, _ranges: &[Valid<vk::MappedMemoryRange>]) {}

    pub fn set_device_memory_priority(&self, _memory: &Memory, _priority: f32) {}
}
