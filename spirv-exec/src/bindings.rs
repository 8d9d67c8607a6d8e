//! Descriptors, and the handles by which programs name memory and images.

use parking_lot::RwLock;
use std::collections::BTreeMap;
use texel::{Sampler, Span, View};

pub const MAX_SETS: usize = 8;
pub const PUSH_CONSTANT_BYTES: usize = 256;

/// One element of a binding, whatever its type. All zeroes is the null descriptor.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Descriptor {
    pub buffer: Span,
    /// An image view or texel buffer; null or live while a shader uses it.
    pub view: *const View,
    pub sampler: *const Sampler,
}

/// Where a binding lies in `Bindings::tables`.
#[derive(Clone, Copy, Debug)]
pub struct BindingPlace {
    pub table: u32,
    /// Bytes from the start of the table.
    pub offset: u32,
    /// Descriptors in the array (the table's end also bounds it), or bytes if `inline`.
    pub count: u32,
    /// An inline uniform block: the bytes themselves are in the table.
    pub inline: bool,
}

/// What a draw or dispatch has bound. Table `n` is set `n`; table `MAX_SETS + n` holds that set's dynamic buffers,
/// with their offsets applied.
#[derive(Clone, Debug)]
pub struct Bindings {
    pub tables: [Span; 2 * MAX_SETS],
    pub push_constants: [u8; PUSH_CONSTANT_BYTES],
}

/// The memory that buffer device addresses may reach. An address is the host pointer.
#[derive(Debug, Default)]
pub struct AddressSpace {
    /// By first address and length. The same memory may be imported more than once.
    spans: RwLock<BTreeMap<(u64, usize), (Span, usize)>>,
}

impl AddressSpace {
    pub fn insert(&self, memory: Span) {
        self.spans.write().entry((memory.as_ptr() as u64, memory.len())).or_insert((memory, 0)).1 += 1;
    }

    pub fn remove(&self, memory: Span) {
        let (mut spans, key) = (self.spans.write(), (memory.as_ptr() as u64, memory.len()));
        match spans.get_mut(&key) {
            Some((_, uses)) if *uses > 1 => *uses -= 1,
            _ => drop(spans.remove(&key)),
        }
    }

    /// The allocation that holds `address`; empty if there is none.
    pub(crate) fn find(&self, address: u64) -> Span {
        let spans = self.spans.read();
        let mut below = spans.range(..=(address, usize::MAX)).rev();
        below.find(|((start, len), _)| address - start < *len as u64).map_or(Span::EMPTY, |(_, (span, _))| *span)
    }
}

/// Memory that a program reaches without a descriptor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Area {
    PushConstants,
    /// The program's own constant arrays.
    Literals,
    Workgroup,
    Payload,
}

/// Names a descriptor or a stretch of memory in one word, so that programs compute with it like any other value.
/// The top bits pick a table or an area, and the rest is a byte offset into it. Zero names nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Handle(pub u32);

impl Handle {
    pub const NULL: Handle = Handle(0);
    pub const SOURCES: usize = 32;
    pub const FIRST_TABLE: usize = 1;
    const OFFSET_BITS: u32 = 27;
    /// Set when the bytes themselves are at the offset, not a descriptor.
    const DIRECT: u32 = 1;

    pub fn of_area(area: Area) -> Handle {
        Handle(((Handle::FIRST_TABLE + 2 * MAX_SETS + area as usize) as u32) << Handle::OFFSET_BITS | Handle::DIRECT)
    }

    /// The first element of a binding, and how many elements handles can name.
    pub fn of_binding(place: BindingPlace) -> (Handle, u32) {
        let room = (1u32 << Handle::OFFSET_BITS).saturating_sub(place.offset) / size_of::<Descriptor>() as u32;
        if place.table as usize >= 2 * MAX_SETS || room == 0 || place.count == 0 {
            return (Handle::NULL, 0);
        }
        let source = (Handle::FIRST_TABLE as u32 + place.table) << Handle::OFFSET_BITS;
        (Handle(source | place.offset | u32::from(place.inline)), if place.inline { 1 } else { place.count.min(room) })
    }

    #[inline(always)]
    pub fn source(self) -> usize {
        (self.0 >> Handle::OFFSET_BITS) as usize
    }

    #[inline(always)]
    pub fn offset(self) -> usize {
        (self.0 & ((1 << Handle::OFFSET_BITS) - 1) & !Handle::DIRECT) as usize
    }

    #[inline(always)]
    pub fn is_direct(self) -> bool {
        self.0 & Handle::DIRECT != 0
    }
}
