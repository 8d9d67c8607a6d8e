//! What handles lead to: descriptors, the segments that a program has without one, and device addresses.
//!
//! A worker keeps one [`ResourceStore`] from program to program, so the lifetimes of what it holds are erased.
//! [`Resources`] puts them back: it is the only way in, and making one replaces or checks everything that is stale.

use crate::bindings::{Bindings, MAX_SETS, PUSH_CONSTANT_BYTES};
use crate::handle::{Handle, Segment};
use platform::allocation;
use resources::{BoundSet, Descriptor, Pinned, Resource, ResourceId, ResourceRange, Snapshot};
use simd::Lanes;
use std::cell::Cell;
use std::ops::Range;
use std::ptr;
use std::sync::atomic::{AtomicU64, Ordering};
use texel::{Residency, Sampler, Span, View};

const _: () = assert!(Handle::STEP as usize == size_of::<Descriptor>());

/// Workgroup memory is followed by this many bytes, so that loads near its end need no slower way.
pub const WORKGROUP_PADDING: usize = 128;

const CACHE_LINES: usize = 32;
const TREE_LINE_BITS: u32 = 10;

/// A period in which no handle changes its meaning. No two periods of the process have equal epochs, so what was
/// looked up through a [`Resources`] is still valid for any other that has the same one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Epoch {
    store: u64,
    changes: u64,
}

impl Epoch {
    fn of_new_store() -> Epoch {
        static STORES: AtomicU64 = AtomicU64::new(0);
        Epoch { store: STORES.fetch_add(1, Ordering::Relaxed), changes: 0 }
    }
}

/// What one descriptor was found to lead to.
#[derive(Clone, Copy)]
struct CacheLine {
    /// The store's stamp at the time, above the handle.
    key: u64,
    buffer: Span<'static>,
    /// Never null.
    view: *const View<'static>,
    sampler: *const Sampler,
}

/// The acceleration structure that was found at an address.
#[derive(Clone, Copy, Default)]
struct TreeLine {
    /// The store's stamp at the time.
    stamp: u32,
    address: u64,
    bytes: Span<'static>,
}

/// A worker's memory for push constants and workgroup variables, and its cache of lookups.
pub struct ResourceStore {
    /// By the space of a handle. Only those of segments are used.
    segments: [Span<'static>; Handle::SPACES],
    push_constants: Vec<u8>,
    /// The push constants after these are zero.
    pushed_bytes: usize,
    workgroup_memory: Vec<Lanes>,
    /// Each is followed by at least `WORKGROUP_PADDING` bytes that can be read.
    workgroup_variables: Vec<Span<'static>>,
    /// What the cache was filled from. The stamp changes whenever one of these does.
    snapshot: Snapshot,
    sets: Vec<BoundSet>,
    recorded: *const [Descriptor],
    stamp: u32,
    cache: [Cell<CacheLine>; CACHE_LINES],
    /// The allocations that device addresses led to last, the latest first.
    allocations: [Span<'static>; 4],
    /// Some buffer of the device is partly resident.
    has_holes: bool,
    /// The start of the memory whose residency was asked for last, and the answer.
    residency: Cell<(usize, Option<Residency<'static>>)>,
    /// Empty until a shader traces.
    trees: Vec<TreeLine>,
    has_met_destroyed: Cell<bool>,
    /// Advances at each bind, and when a payload is lent or withdrawn.
    epoch: Epoch,
}

// SAFETY: the pointers are to values that are `Sync`.
unsafe impl Send for ResourceStore {}

impl Default for ResourceStore {
    fn default() -> ResourceStore {
        ResourceStore {
            segments: [Span::EMPTY; Handle::SPACES],
            push_constants: vec![0; PUSH_CONSTANT_BYTES],
            pushed_bytes: 0,
            workgroup_memory: Vec::new(),
            workgroup_variables: Vec::new(),
            snapshot: Snapshot::default(),
            sets: Vec::new(),
            recorded: &[],
            stamp: 1,
            cache: empty_cache(),
            allocations: Default::default(),
            has_holes: false,
            residency: Cell::default(),
            trees: Vec::new(),
            has_met_destroyed: Cell::new(false),
            epoch: Epoch::of_new_store(),
        }
    }
}

/// No stamp is zero, so no handle finds these lines.
fn empty_cache() -> [Cell<CacheLine>; CACHE_LINES] {
    let empty = CacheLine { key: 0, buffer: Span::EMPTY, view: View::null(), sampler: ptr::null() };
    std::array::from_fn(|_| Cell::new(empty))
}

/// # Safety
/// The span may only be used while it would have been valid.
#[inline(always)]
unsafe fn erased(span: Span) -> Span<'static> {
    // SAFETY: the caller's promise.
    unsafe { Span::new(span.as_ptr(), span.len()) }
}

impl ResourceStore {
    /// `workgroup_variables` are ranges of the `workgroup_bytes`.
    #[inline]
    pub fn bind<'a>(
        &'a mut self,
        bindings: Bindings<'a>,
        literals: Span<'a>,
        workgroup_bytes: u32,
        workgroup_variables: &[Range<u32>],
    ) -> Resources<'a> {
        let Bindings { resources: pinned, sets, descriptors: recorded, push_constants } = bindings;
        let snapshot = pinned.snapshot();
        self.has_holes = pinned.has_holes();
        let may_differ = sets != self.sets || sets.iter().any(|set| set.may_change);
        if snapshot != self.snapshot || may_differ || !ptr::eq(recorded, self.recorded) {
            self.forget_lookups();
            (self.snapshot, self.recorded) = (snapshot, recorded);
            self.sets.clear();
            self.sets.extend_from_slice(sets);
        }
        let pushed_bytes = push_constants.len().min(PUSH_CONSTANT_BYTES);
        if pushed_bytes < std::mem::replace(&mut self.pushed_bytes, pushed_bytes) {
            self.push_constants[pushed_bytes..].fill(0);
        }
        self.push_constants[..pushed_bytes].copy_from_slice(&push_constants[..pushed_bytes]);
        let workgroup_bytes = workgroup_bytes as usize;
        let registers = (workgroup_bytes + WORKGROUP_PADDING).div_ceil(size_of::<Lanes>());
        if self.workgroup_memory.len() < registers {
            allocation::resize(&mut self.workgroup_memory, registers, Lanes::ZERO);
        }
        // SAFETY: only the `Resources` hands these spans out, for no longer than `'a`. The vectors are not touched
        // again before the next call, which replaces the spans.
        let workgroup_memory = unsafe {
            self.segments[Handle::of_segment(Segment::Literals).space()] = erased(literals);
            self.segments[Handle::of_segment(Segment::PushConstants).space()] =
                erased(Span::of_slice(&mut self.push_constants));
            erased(Span::of_slice(&mut self.workgroup_memory).slice(0, workgroup_bytes))
        };
        let variable = |bytes: &Range<u32>| workgroup_memory.slice(bytes.start as usize, bytes.len());
        self.workgroup_variables.clear();
        self.workgroup_variables.extend(workgroup_variables.iter().map(variable));
        self.epoch.changes += 1;
        Resources { store: self, pinned, recorded }
    }

    fn forget_lookups(&mut self) {
        if self.stamp == u32::MAX {
            (self.stamp, self.cache) = (0, empty_cache());
            self.trees.clear();
        }
        self.stamp += 1;
        self.allocations = Default::default();
        self.residency.take();
        self.has_met_destroyed.set(false);
    }
}

/// All the memory, views and samplers that the bound program can reach.
pub struct Resources<'a> {
    /// Its spans, and the lines of its cache that have its stamp, are valid for `'a`.
    store: &'a mut ResourceStore,
    pinned: &'a Pinned,
    recorded: &'a [Descriptor],
}

impl<'a> Resources<'a> {
    #[inline(always)]
    pub fn reborrow(&mut self) -> Resources<'_> {
        Resources { store: self.store, pinned: self.pinned, recorded: self.recorded }
    }

    /// Lets `work` reach a payload through the handle of a segment.
    #[inline]
    pub fn with_payload<R>(&mut self, segment: Segment, payload: Span, work: impl FnOnce(Resources) -> R) -> R {
        struct Loan<'b> {
            resources: Resources<'b>,
            space: usize,
        }
        impl Drop for Loan<'_> {
            fn drop(&mut self) {
                self.resources.store.segments[self.space] = Span::EMPTY;
                self.resources.store.epoch.changes += 1;
            }
        }
        let mut loan = Loan { resources: self.reborrow(), space: Handle::of_segment(segment).space() };
        // SAFETY: the span is withdrawn before this returns or unwinds, and what `work` gets cannot outlive the call.
        loan.resources.store.segments[loan.space] = unsafe { erased(payload) };
        loan.resources.store.epoch.changes += 1;
        work(loan.resources.reborrow())
    }

    /// For those who keep the addresses that handles led to.
    #[inline(always)]
    pub fn epoch(&self) -> Epoch {
        self.store.epoch
    }

    /// By their number in handles.
    pub fn workgroup_variables(&self) -> &[Span<'a>] {
        &self.store.workgroup_variables
    }

    /// The bytes that a handle names, which are none if it names nothing.
    #[inline(always)]
    pub fn buffer(&self, handle: u32) -> Span<'a> {
        match Handle(handle) {
            handle if handle.is_descriptor() => self.look_up(handle).buffer,
            handle if handle.is_workgroup() => {
                self.workgroup_variables().get(handle.element()).copied().unwrap_or_default()
            }
            handle => self.store.segments[handle.space()],
        }
    }

    /// The null view, if the handle leads to no other.
    #[inline(always)]
    pub fn view(&self, handle: u32) -> &'a View<'a> {
        // SAFETY: the line has the store's stamp, so it is from the pin that `self` borrows.
        unsafe { &*self.look_up(Handle(handle)).view }
    }

    #[inline(always)]
    pub fn sampler(&self, handle: u32) -> Option<&'a Sampler> {
        // SAFETY: as for views.
        unsafe { self.look_up(Handle(handle)).sampler.as_ref() }
    }

    /// The allocation that holds a device address, or an empty span.
    #[inline]
    pub fn allocation(&mut self, address: u64) -> Span<'a> {
        let holds = |span: &Span| address.wrapping_sub(span.as_ptr() as u64) < span.len() as u64;
        if let Some(span) = self.store.allocations.into_iter().find(holds) {
            return span;
        }
        let Some(found) = self.pinned.allocation_at(address) else { return Span::EMPTY };
        self.store.allocations.rotate_right(1);
        // SAFETY: it is valid for as long as the pin, and a store that is bound to another pin forgets it.
        self.store.allocations[0] = unsafe { erased(found) };
        found
    }

    /// The memory from a device address to the end of its allocation.
    #[inline]
    pub fn physical(&mut self, address: u64) -> Span<'a> {
        let allocation = self.allocation(address);
        allocation.skip(address.wrapping_sub(allocation.as_ptr() as u64) as usize)
    }

    /// Whether any memory has a [`residency`](Self::residency).
    #[inline(always)]
    pub fn has_holes(&self) -> bool {
        self.store.has_holes
    }

    /// That of the partly resident buffer that some memory lies in.
    #[inline]
    pub fn residency(&self, memory: Span) -> Option<Residency<'a>> {
        let (start, kept) = (memory.as_ptr().addr(), &self.store.residency);
        if !self.has_holes() {
            return None;
        }
        if kept.get().0 != start {
            // SAFETY: it is valid for as long as the pin, and a store that is bound to another pin forgets it.
            kept.set((start, unsafe {
                std::mem::transmute::<Option<Residency>, Option<Residency<'static>>>(self.pinned.residency(memory))
            }));
        }
        kept.get().1
    }

    /// The memory of the acceleration structure that has a device address.
    pub fn tree(&mut self, address: u64) -> Option<Span<'a>> {
        allocation::resize(&mut self.store.trees, 1 << TREE_LINE_BITS, TreeLine::default());
        let index = address.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - TREE_LINE_BITS);
        let (stamp, line) = (self.store.stamp, &mut self.store.trees[index as usize]);
        if (line.stamp, line.address) != (stamp, address) {
            // SAFETY: it is valid for as long as the pin, and a store that is bound to another pin changes its stamp.
            *line = TreeLine { stamp, address, bytes: unsafe { erased(self.pinned.tree_at(address)?) } };
        }
        Some(line.bytes)
    }

    /// Ends the bind.
    pub fn into_store(self) -> &'a mut ResourceStore {
        self.store
    }

    /// Whether some lookup has come upon a destroyed object.
    #[inline]
    pub fn has_met_destroyed(&self) -> bool {
        self.store.has_met_destroyed.get()
    }

    /// The destroyed set, resource or, if it is wanted, sampler that a handle leads to.
    #[cold]
    pub fn destroyed(&self, handle: Handle, wants_sampler: bool) -> Option<ResourceId> {
        let ids = match self.descriptor(handle) {
            Ok(descriptor) => {
                [descriptor.resource.id, if wants_sampler { descriptor.sampler_id() } else { ResourceId::NULL }]
            }
            Err(set) => [set, ResourceId::NULL],
        };
        ids.into_iter().find(|&id| self.pinned.is_destroyed(id))
    }

    pub fn pinned(&self) -> &'a Pinned {
        self.pinned
    }

    /// The null descriptor if the handle names none. The error is a set that has been freed.
    fn descriptor(&self, handle: Handle) -> Result<Descriptor, ResourceId> {
        let table = handle.space().checked_sub(Handle::FIRST_TABLE).filter(|_| handle.is_descriptor());
        let Some((table, set)) = table.and_then(|table| Some((table, self.store.sets.get(table % MAX_SETS)?))) else {
            return Ok(Descriptor::default());
        };
        let is_dynamic = table >= MAX_SETS;
        let Some(index) =
            if is_dynamic { set.dynamic_buffers } else { set.descriptors }.indices().nth(handle.element())
        else {
            return Ok(Descriptor::default());
        };
        let in_set =
            ResourceRange { id: set.memory, offset: index * size_of::<Descriptor>(), len: size_of::<Descriptor>() };
        match self.pinned.bytes(in_set) {
            None if set.memory != ResourceId::NULL => Err(set.memory),
            Some(bytes) if !is_dynamic => Ok(bytes.read(0)),
            _ => Ok(self.recorded.get(index).copied().unwrap_or_default()),
        }
    }

    #[inline(always)]
    fn look_up(&self, handle: Handle) -> CacheLine {
        let key = u64::from(self.store.stamp) << 32 | u64::from(handle.0);
        // The odd factor keeps the first elements of different sets apart.
        let line = &self.store.cache[(handle.element() + 11 * handle.space()) % CACHE_LINES];
        if line.get().key != key {
            self.fill(line, key, handle);
        }
        line.get()
    }

    #[inline(never)]
    fn fill(&self, line: &Cell<CacheLine>, key: u64, handle: Handle) {
        let descriptor = self.descriptor(handle);
        let contents = descriptor.unwrap_or_default();
        let (resource, sampler) = (contents.resource, contents.sampler_id());
        let found = self.pinned.get(resource.id);
        let buffer = found.map(|found| found.span().slice(resource.offset, resource.len));
        let view = match contents.texel_format() {
            Some(format) => self.pinned.texel_buffer(resource, format),
            None => found.and_then(Resource::view),
        };
        let found_sampler = if sampler == ResourceId::NULL { None } else { self.pinned.sampler(sampler) };
        let lacks_resource = resource.id != ResourceId::NULL && found.is_none();
        if descriptor.is_err() || lacks_resource || (sampler != ResourceId::NULL && found_sampler.is_none()) {
            self.store.has_met_destroyed.set(true);
        }
        line.set(CacheLine {
            key,
            // SAFETY: it is valid for as long as the pin, and a store that is bound to another pin changes its stamp.
            buffer: unsafe { erased(buffer.unwrap_or_default()) },
            view: ptr::from_ref(view.unwrap_or(View::null())).cast(),
            sampler: found_sampler.map_or(ptr::null(), ptr::from_ref),
        });
    }
}
