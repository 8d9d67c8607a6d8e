//! What handles lead to.

use crate::bindings::{Area, Handle};
use crate::{AddressSpace, Bindings, Descriptor};
use std::mem::offset_of;
use std::sync::Arc;
use texel::{Sampler, Span, View};

/// The memory that the bound program may reach. `Wave` keeps it borrowed.
pub struct Resources {
    sources: [Span; Handle::SOURCES],
    addresses: Arc<AddressSpace>,
    /// The allocations that device addresses led to last.
    recent: [Span; 4],
    /// Set whenever a handle may have come to mean something else, or another program is bound.
    pub changed: bool,
}

impl Resources {
    pub fn new(addresses: Arc<AddressSpace>) -> Resources {
        Resources { sources: [Span::EMPTY; Handle::SOURCES], addresses, recent: Default::default(), changed: true }
    }

    /// # Safety
    /// `bindings` must outlive every use of these resources until they are bound again.
    pub unsafe fn bind(&mut self, bindings: &Bindings) {
        self.sources[Handle::FIRST_TABLE..][..bindings.tables.len()].copy_from_slice(&bindings.tables);
        (self.recent, self.changed) = (Default::default(), true);
        // SAFETY: the caller's promise. The lowering refuses stores to push constants.
        unsafe { self.lend(Area::PushConstants, std::ptr::from_ref(&bindings.push_constants[..]).cast_mut()) }
    }

    /// # Safety
    /// `bytes` must stay valid, and writable if the program writes them, while the program runs.
    pub unsafe fn lend(&mut self, area: Area, bytes: *mut [u8]) {
        // SAFETY: the caller's promise.
        let span = unsafe { Span::new(bytes.cast(), bytes.len()) };
        self.changed |= std::mem::replace(&mut self.sources[Handle::of_area(area).source()], span) != span;
    }

    pub fn withdraw(&mut self, area: Area) {
        (self.sources[Handle::of_area(area).source()], self.changed) = (Span::EMPTY, true);
    }

    /// The field at byte `field` of a descriptor; `None` if there is no such descriptor.
    #[inline(always)]
    fn descriptor_field<T>(&self, handle: Handle, field: usize) -> Option<T> {
        let (table, offset) = (self.sources[handle.source()], handle.offset());
        if handle.is_direct() || !table.contains(offset, size_of::<Descriptor>()) {
            return None;
        }
        // SAFETY: the descriptor is inside its table, and all bits are valid in each of its fields.
        Some(unsafe { table.as_ptr().add(offset + field).cast::<T>().read_unaligned() })
    }

    #[inline(always)]
    pub fn buffer(&self, handle: u32) -> Span {
        let handle = Handle(handle);
        if handle.is_direct() {
            return self.sources[handle.source()].skip(handle.offset());
        }
        self.descriptor_field(handle, offset_of!(Descriptor, buffer)).unwrap_or(Span::EMPTY)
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

    /// The memory from a device address to the end of its allocation.
    #[inline]
    pub fn physical(&mut self, address: u64) -> Span {
        let offset_in = |span: &Span| address.wrapping_sub(span.as_ptr() as u64) as usize;
        if let Some(span) = self.recent.iter().find(|span| offset_in(span) < span.len()) {
            return span.skip(offset_in(span));
        }
        self.recent.rotate_right(1);
        self.recent[0] = self.addresses.find(address);
        self.recent[0].skip(offset_in(&self.recent[0]))
    }
}
