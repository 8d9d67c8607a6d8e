//! What handles lead to.

use crate::bindings::Allocation;
use crate::handle::{Area, Handle};
use crate::{AddressSpace, Bindings, Descriptor, MAX_SETS, PUSH_CONSTANT_BYTES};
use std::mem::offset_of;
use std::sync::Arc;
use texel::{Sampler, Span, View};

const _: () = assert!(Handle::STEP as usize == size_of::<Descriptor>());

/// The memory that the bound program may reach. `Wave` keeps it borrowed.
pub struct Resources {
    sources: [Span; Handle::SOURCES],
    push_constants: Box<[u8; PUSH_CONSTANT_BYTES]>,
    /// The tables and push constants after these are empty and zero.
    sets_in_use: usize,
    pushed_bytes: usize,
    /// Each is followed by at least `AREA_PADDING` bytes that can be read.
    pub workgroup_variables: Vec<Span>,
    addresses: Arc<AddressSpace>,
    /// The allocations that device addresses led to last, the latest first.
    recent: [Allocation; 4],
    /// Set whenever a handle may have come to mean something else, or another program is bound.
    pub changed: bool,
}

impl Resources {
    pub fn new(addresses: Arc<AddressSpace>) -> Resources {
        let (sources, recent) = ([Span::EMPTY; Handle::SOURCES], Default::default());
        Resources {
            sources,
            push_constants: Box::new([0; _]),
            sets_in_use: 0,
            pushed_bytes: 0,
            workgroup_variables: vec![],
            addresses,
            recent,
            changed: true,
        }
    }

    pub fn bind(&mut self, Bindings { sets, push_constants }: Bindings) {
        for number in 0..sets.len().max(self.sets_in_use).min(MAX_SETS) {
            let set = sets.get(number).copied().unwrap_or_default();
            self.sources[Handle::FIRST_TABLE + number] = set.descriptors;
            self.sources[Handle::FIRST_TABLE + MAX_SETS + number] = set.dynamic_buffers;
        }
        (self.sets_in_use, self.changed) = (sets.len(), true);
        let length = push_constants.len().min(PUSH_CONSTANT_BYTES);
        if length < std::mem::replace(&mut self.pushed_bytes, length) {
            self.push_constants[length..].fill(0);
        }
        self.push_constants[..length].copy_from_slice(&push_constants[..length]);
        let bytes = &raw mut self.push_constants[..];
        // SAFETY: the bytes are on the heap, and live as long as the resources.
        unsafe { self.lend(Area::PushConstants, bytes) }
    }

    /// # Safety
    /// `bytes` must stay valid while the program runs, and writable unless the area is read-only.
    pub unsafe fn lend(&mut self, area: Area, bytes: *mut [u8]) {
        // SAFETY: the caller's promise. The lowering passes the handle of every write through `writable`.
        let span = unsafe { Span::new(bytes.cast(), bytes.len()) };
        self.changed |= std::mem::replace(&mut self.sources[Handle::of_area(area).source()], span) != span;
    }

    pub fn withdraw(&mut self, area: Area) {
        (self.sources[Handle::of_area(area).source()], self.changed) = (Span::EMPTY, true);
    }

    /// Lets the allocations that were reached by address be freed.
    #[inline]
    pub fn release_allocations(&mut self) {
        if !self.recent[0].span.is_empty() {
            self.recent = Default::default();
        }
    }

    /// The field at byte `field` of a descriptor; `None` if there is no such descriptor.
    #[inline(always)]
    fn descriptor_field<T>(&self, handle: Handle, field: usize) -> Option<T> {
        let (table, offset) = (self.sources[handle.source()], handle.element() * size_of::<Descriptor>());
        if !handle.is_descriptor() || !table.contains(offset, size_of::<Descriptor>()) {
            return None;
        }
        // SAFETY: a table is an array of descriptors, and this is a field of one of them.
        Some(unsafe { table.as_ptr().add(offset + field).cast::<T>().read_unaligned() })
    }

    #[inline(always)]
    pub fn buffer(&self, handle: u32) -> Span {
        match Handle(handle) {
            handle if handle.is_descriptor() => self.descriptor_field(handle, offset_of!(Descriptor, buffer)),
            handle if handle.is_workgroup() => self.workgroup_variables.get(handle.element()).copied(),
            handle => Some(self.sources[handle.source()]),
        }
        .unwrap_or(Span::EMPTY)
    }

    #[inline(always)]
    pub fn view(&self, handle: u32) -> &View {
        let view: Option<*const View> = self.descriptor_field(Handle(handle), offset_of!(Descriptor, view));
        // SAFETY: a descriptor's view is null or live while a shader uses it.
        view.and_then(|view| unsafe { view.as_ref() }).unwrap_or_else(|| View::null())
    }

    #[inline(always)]
    pub fn sampler(&self, handle: u32) -> Option<&Sampler> {
        let sampler: *const Sampler = self.descriptor_field(Handle(handle), offset_of!(Descriptor, sampler))?;
        // SAFETY: as for views.
        unsafe { sampler.as_ref() }
    }

    /// The allocation that holds a device address, or an empty span. It stays valid until the next call.
    #[inline]
    pub fn allocation(&mut self, address: u64) -> Span {
        let holds = |span: &Span| address.wrapping_sub(span.as_ptr() as u64) < span.len() as u64;
        if let Some(span) = self.recent.iter().map(|known| known.span).find(holds) {
            return span;
        }
        let Some(found) = self.addresses.find(address) else { return Span::EMPTY };
        self.recent.rotate_right(1);
        self.recent[0] = found;
        self.recent[0].span
    }

    /// The memory from a device address to the end of its allocation. It stays valid until the next call.
    #[inline]
    pub fn physical(&mut self, address: u64) -> Span {
        let allocation = self.allocation(address);
        allocation.skip(address.wrapping_sub(allocation.as_ptr() as u64) as usize)
    }
}
