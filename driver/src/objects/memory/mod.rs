//! Device memory. All of it is local, visible, coherent, cached, and always mapped.

mod checked;
#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "it takes over a file descriptor")]
pub mod external;
mod junk;

pub use checked::Owner;
pub use resources::Block;

use crate::{
    context::{Context, heap::Reservation},
    ffi::{Error, Result, Untyped, Valid, newer},
};
use ash::vk;
use checked::{CheckedAllocation, CheckedBinding};
use checker::Contents;
use resources::{BlockRange, Label, Registration, Resource, ResourceRange, ResourceTable};
use std::{ffi::c_void, sync::Arc};
use texel::PAGE_BYTES;

pub const ALIGNMENT: usize = Block::ALIGNMENT;
pub const TYPES: usize = 2;
/// Private pages, which may be huge.
const PLAIN_TYPE: u32 = 0;
/// Pages that sparse resources can map a second time.
const SPARSE_TYPE: u32 = 1;

pub struct Memory {
    /// First, so that it is dropped before the block.
    checked: Option<CheckedAllocation>,
    registration: Registration,
    block: Arc<Block>,
    /// Missing where the application lends its own memory, or a swapchain has made it.
    _reservation: Option<Reservation>,
}

/// The part of an allocation that a buffer or a plane of an image is bound to.
pub struct Binding {
    pub registration: Registration,
    len: usize,
    /// Of the first byte.
    pub address: vk::DeviceAddress,
    _checked: Option<CheckedBinding>,
}

impl Binding {
    /// A sparse resource's own block. A partly resident image's has no addresses, and `len` is its linear size.
    pub fn of_sparse(resources: &Arc<ResourceTable>, block: Arc<Block>, len: usize) -> Binding {
        let bytes = BlockRange::new(block).slice(0, len);
        let address = bytes.span().as_ptr() as u64;
        Binding { address, registration: resources.insert_addressable(bytes), len, _checked: None }
    }

    /// All the bytes.
    #[inline]
    pub fn range(&self) -> ResourceRange {
        ResourceRange { id: self.registration.id(), offset: 0, len: self.len }
    }
}

impl Memory {
    /// The memory of a swapchain's image.
    pub fn of_block(context: &Context, block: Arc<Block>) -> Memory {
        let registration = context.resources.insert(Resource::Bytes(BlockRange::new(block.clone())), &[]);
        let checked = context.checker.as_ref().map(|it| CheckedAllocation::new(it, block.span(), Contents::Unwritten));
        Memory { checked, registration, block, _reservation: None }
    }

    pub fn block(&self) -> &Arc<Block> {
        &self.block
    }

    /// The binding is lost when the memory is freed.
    pub fn bind(&self, owner: Owner, offset: u64, len: u64) -> Binding {
        let bytes = BlockRange::new(self.block.clone()).slice(offset as usize, len as usize);
        let (address, len) = (bytes.span().as_ptr() as u64, bytes.span().len());
        let checked = self.checked.as_ref().map(|allocation| allocation.bind(owner, bytes.span()));
        let registration = self.registration.table().insert(Resource::Bytes(bytes), &[self.registration.id()]);
        Binding { registration, len, address, _checked: checked }
    }

    pub fn destroy(&self, label: Label) {
        self.registration.destroy(label);
    }
}

pub fn requirements(size: u64, is_sparse: bool) -> vk::MemoryRequirements {
    if is_sparse {
        let alignment = PAGE_BYTES as u64;
        let size = size.div_ceil(alignment).saturating_mul(alignment);
        return vk::MemoryRequirements { size, alignment, memory_type_bits: 1 << SPARSE_TYPE };
    }
    vk::MemoryRequirements { size, alignment: ALIGNMENT as u64, memory_type_bits: 1 << PLAIN_TYPE | 1 << SPARSE_TYPE }
}

pub fn write_requirements(requirements: vk::MemoryRequirements, out: &mut Valid<vk::MemoryRequirements2>) {
    out.set_memory_requirements(requirements);
    if let Some(dedicated) = out.next_mut::<vk::MemoryDedicatedRequirements>() {
        dedicated.set_prefers_dedicated_allocation(vk::FALSE);
        dedicated.set_requires_dedicated_allocation(vk::FALSE);
    }
}

/// Binding cannot fail, and `VkBindMemoryStatus` says so.
pub fn report_bound<T: vk::TaggedStructure>(info: &Valid<T>) {
    info.next::<vk::BindMemoryStatusKHR>().into_iter().for_each(|status| status.result().set(vk::Result::SUCCESS));
}

/// Zeroed bytes. Only Linux has a kind of handle to export them by.
pub fn new_block(len: usize, is_exportable: bool) -> std::io::Result<Block> {
    match is_exportable {
        #[cfg(target_os = "linux")]
        true => Block::shareable(len),
        _ => Block::new(len),
    }
}

/// # Safety
/// A file descriptor in `info` is taken over, so it must not be imported twice.
#[expect(unsafe_code, reason = "it imports the application's memory")]
unsafe fn allocate_block(context: &Context, info: &Valid<vk::MemoryAllocateInfo>) -> Result<Block> {
    let len = info.allocation_size as usize;
    #[cfg(target_os = "linux")]
    if let Some(import) = info.next::<vk::ImportMemoryFdInfoKHR>().filter(|import| !import.handle_type.is_empty()) {
        if import.handle_type != vk::ExternalMemoryHandleTypeFlags::OPAQUE_FD {
            let cause = format!("{:?} cannot be imported", import.handle_type);
            return Err(Error::new(vk::Result::ERROR_INVALID_EXTERNAL_HANDLE, cause));
        }
        // SAFETY: the descriptor is handed over for import.
        return unsafe { external::import(import.fd, len) };
    }
    let exportable = info.next::<vk::ExportMemoryAllocateInfo>().is_some_and(|export| !export.handle_types.is_empty());
    let is_for_sparse = info.memory_type_index == SPARSE_TYPE && !exportable;
    let seed = context.seed.filter(|_| !flags_of(info).contains(newer::MEMORY_ALLOCATE_ZERO_INITIALIZE_BIT_EXT));
    if let Some(block) = seed.filter(|_| !is_for_sparse && !exportable).and_then(|seed| junk::untouched(len, seed)) {
        return Ok(block);
    }
    let block = if is_for_sparse { Block::aliasable(len, &context.arena) } else { new_block(len, exportable) };
    block
        .inspect(|block| seed.into_iter().for_each(|seed| junk::fill(block, seed)))
        .map_err(|error| Error::new(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY, format!("cannot get {len} bytes: {error}")))
}

fn flags_of(info: &Valid<vk::MemoryAllocateInfo>) -> vk::MemoryAllocateFlags {
    info.next::<vk::MemoryAllocateFlagsInfo>().map(|info| info.flags).unwrap_or_default()
}

/// # Safety
/// A file descriptor in `info` is taken over, so it must not be imported twice.
/// Imported host memory lasts only until the result is destroyed and the work that uses it has ended.
#[expect(unsafe_code, reason = "it imports the application's memory")]
pub unsafe fn allocate_memory(context: &Context, info: &Valid<vk::MemoryAllocateInfo>) -> Result<Memory> {
    let lent = info.next::<vk::ImportMemoryHostPointerInfoEXT>().filter(|import| !import.handle_type.is_empty());
    let (reservation, block) = match lent {
        // SAFETY: the application keeps the range valid until the memory is freed and the work that uses it has ended.
        Some(import) => (None, unsafe { Block::lent(import.p_host_pointer.cast(), info.allocation_size as usize) }),
        // SAFETY: the caller's promise.
        None => (Some(Reservation::new(info.allocation_size)?), unsafe { allocate_block(context, info) }?),
    };
    let block = Arc::new(block);
    let registration = match flags_of(info).contains(vk::MemoryAllocateFlags::DEVICE_ADDRESS) {
        true => context.resources.insert_addressable(BlockRange::new(block.clone())),
        false => context.resources.insert(Resource::Bytes(BlockRange::new(block.clone())), &[]),
    };
    let checked = context.checker.as_ref().map(|checker| {
        let is_zeroed = flags_of(info).contains(newer::MEMORY_ALLOCATE_ZERO_INITIALIZE_BIT_EXT);
        // A sparse resource writes its pages at other addresses.
        let is_external = lent.is_some() || !block.is_private() || info.memory_type_index == SPARSE_TYPE;
        let own = if is_zeroed { Contents::Zeroed } else { Contents::Unwritten };
        CheckedAllocation::new(checker, block.span(), if is_external { Contents::External } else { own })
    });
    Ok(Memory { checked, registration, block, _reservation: reservation })
}

pub fn map_memory(
    context: &Context,
    memory: &Memory,
    offset: u64,
    _size: u64,
    _flags: vk::MemoryMapFlags,
    out: &mut *mut c_void,
) {
    context.checker.iter().for_each(|checker| checker.map(memory.block.span()));
    *out = memory.block.span().skip(offset as usize).as_ptr().cast();
}

pub fn map_memory2(context: &Context, info: &Valid<vk::MemoryMapInfoKHR>, out: &mut *mut c_void) {
    map_memory(context, info.memory(), info.offset, info.size, info.flags, out);
}

pub fn get_device_memory_commitment(_: &Context, memory: &Memory, out: &mut u64) {
    *out = memory.block.span().len() as u64;
}

#[cfg(target_os = "linux")]
pub fn get_memory_fd(_: &Context, info: &Valid<vk::MemoryGetFdInfoKHR>, out: &mut i32) -> Result {
    external::export(&info.memory().block).map(|descriptor| *out = descriptor)
}

/// It may not be asked about opaque descriptors, and those are the only kind.
#[cfg(target_os = "linux")]
pub fn get_memory_fd_properties(
    _: &Context,
    _kind: vk::ExternalMemoryHandleTypeFlags,
    _descriptor: i32,
    _out: &mut Valid<vk::MemoryFdPropertiesKHR>,
) -> vk::Result {
    vk::Result::ERROR_INVALID_EXTERNAL_HANDLE
}

pub fn get_memory_host_pointer_properties(
    _: &Context,
    _kind: vk::ExternalMemoryHandleTypeFlags,
    _pointer: Untyped,
    out: &mut Valid<vk::MemoryHostPointerPropertiesEXT>,
) {
    out.set_memory_type_bits(1 << PLAIN_TYPE);
}

/// Zero says that addresses cannot be captured for replay.
pub fn get_device_memory_opaque_capture_address(
    _: &Context,
    _info: &Valid<vk::DeviceMemoryOpaqueCaptureAddressInfo>,
) -> u64 {
    0
}

// Memory that is coherent, always mapped and paged by the system needs none of these.

pub fn unmap_memory(_: &Context, _memory: &Memory) {}

pub fn unmap_memory2(_: &Context, _info: &Valid<vk::MemoryUnmapInfoKHR>) {}

pub fn flush_mapped_memory_ranges(_: &Context, _ranges: &[Valid<vk::MappedMemoryRange>]) {}

pub fn invalidate_mapped_memory_ranges(_: &Context, _ranges: &[Valid<vk::MappedMemoryRange>]) {}

pub fn set_device_memory_priority(_: &Context, _memory: &Memory, _priority: f32) {}
