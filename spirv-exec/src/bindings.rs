//! Descriptors and device addresses.

use platform::sync::RwLock;
use std::{any::Any, collections::BTreeMap, sync::Arc};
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

/// Where a binding lies.
#[derive(Clone, Copy, Debug)]
pub struct BindingPlace {
    /// The set, or for its dynamic buffers `MAX_SETS` more.
    pub table: u32,
    /// Bytes from the start of the table.
    pub offset: u32,
    /// Descriptors in the array. The table's end also bounds it.
    pub count: u32,
    /// A descriptor that no invocation comes to use may refer to what has been destroyed.
    pub partially_bound: bool,
}

/// The tables of one set. A table holds nothing but descriptors, since a shader may use any element as one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BoundSet {
    pub descriptors: Span,
    /// With their offsets applied.
    pub dynamic_buffers: Span,
}

/// What a draw or dispatch has bound. Later sets are empty, and later push constants zero.
#[derive(Clone, Copy, Debug, Default)]
pub struct Bindings<'a> {
    pub sets: &'a [BoundSet],
    pub push_constants: &'a [u8],
}

/// Memory that buffer device addresses may reach.
#[derive(Clone, Debug, Default)]
pub(crate) struct Allocation {
    pub span: Span,
    /// A stray address may lead to memory that the application is freeing, so whoever uses the span holds this.
    pub _owner: Option<Owner>,
}

/// Keeps the memory of a span.
pub type Owner = Arc<dyn Any + Send + Sync>;

/// The memory that buffer device addresses may reach. An address is the host pointer.
#[derive(Debug, Default)]
pub struct AddressSpace {
    /// By first address and length. The same memory may be imported more than once.
    allocations: RwLock<BTreeMap<(u64, usize), (Allocation, usize)>>,
}

impl AddressSpace {
    pub fn insert(&self, span: Span, owner: Option<Owner>) {
        let first_use = (Allocation { span, _owner: owner }, 0);
        self.allocations.write().entry((span.as_ptr() as u64, span.len())).or_insert(first_use).1 += 1;
    }

    pub fn remove(&self, span: Span) {
        let (mut allocations, key) = (self.allocations.write(), (span.as_ptr() as u64, span.len()));
        match allocations.get_mut(&key) {
            Some((_, uses)) if *uses > 1 => *uses -= 1,
            _ => drop(allocations.remove(&key)),
        }
    }

    /// The allocation that holds `address`.
    pub(crate) fn find(&self, address: u64) -> Option<Allocation> {
        let allocations = self.allocations.read();
        let mut below = allocations.range(..=(address, usize::MAX)).rev();
        below.find(|((start, len), _)| address - start < *len as u64).map(|(_, (found, _))| found.clone())
    }
}
