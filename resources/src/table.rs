//! A device's table of resources: adding them, destroying them with all that depends on them, and looking them up.

use crate::address_space::AddressSpace;
use crate::block::{Block, BlockRange, PageBind};
use crate::id::{ResourceId, ResourceRange};
use crate::resource::Resource;
use crate::slots::{Guard, Slots};
use crate::tombstone::{Label, Tombstone, Tombstones};
use ash::vk;
use elsa::sync::FrozenMap;
use platform::aliasing::Arena;
use platform::allocation;
use platform::sync::{Mutex, MutexGuard, RwLock};
use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::time::Duration;
use texel::{ByteRange, Format, Residency, Sampler, Span, TiledSurface, View};

/// The resources of one device.
#[derive(Default)]
pub struct ResourceTable {
    slots: Arc<Slots<Entry>>,
    ledger: Mutex<Ledger>,
    addresses: RwLock<AddressSpace>,
    /// The acceleration structures, by their names and then their sizes. Several may share memory.
    trees: RwLock<BTreeMap<(u64, usize, u32), ResourceId>>,
    /// How many resources have been destroyed.
    destructions: AtomicU64,
    /// How many partly resident buffers there are.
    buffers_with_holes: AtomicUsize,
    /// No pin is made while it is locked.
    gate: Mutex<()>,
    serial: Serial,
}

/// No other table of the process has it.
struct Serial(u64);

impl Default for Serial {
    fn default() -> Serial {
        static TABLES: AtomicU64 = AtomicU64::new(0);
        Serial(TABLES.fetch_add(1, Ordering::Relaxed))
    }
}

struct Entry {
    id: ResourceId,
    resource: Resource,
}

/// What only creating, destroying and reporting need.
#[derive(Default)]
struct Ledger {
    /// One for each slot that has been used.
    records: Vec<Record>,
    free_indices: Vec<u32>,
    tombstones: Tombstones,
}

#[derive(Default)]
struct Record {
    /// Of the slot's resource or, if the slot is free, of its next.
    generation: u32,
    /// The resources that were made from this one. Some may be stale.
    dependents: Vec<ResourceId>,
    /// What this resource was made from, if that has been destroyed. Its slot is empty then.
    lost_with: Option<Arc<Tombstone>>,
    /// Where the address space lists it.
    address: Option<u64>,
    /// It is a partly resident buffer.
    has_holes: bool,
    /// The names and the size of an acceleration structure.
    tree: Option<([u64; 2], usize)>,
}

impl Ledger {
    fn record(&mut self, id: ResourceId) -> Option<&mut Record> {
        self.records.get_mut(id.index as usize).filter(|record| record.generation == id.generation)
    }

    /// The destroyed object that keeps `id` from being found, if any.
    fn cause_of_loss(&mut self, id: ResourceId) -> Option<Arc<Tombstone>> {
        match self.record(id) {
            Some(record) => record.lost_with.clone(),
            None => Some(Arc::new(self.tombstones.find(id))),
        }
    }

    fn add_dependent(&mut self, parent: ResourceId, child: ResourceId) {
        let mut dependents = std::mem::take(&mut self.records[parent.index as usize].dependents);
        if dependents.len() == dependents.capacity() {
            // Pruning only when full, and then doubling, keeps the cost constant on average.
            dependents.retain(|&id| self.record(id).is_some());
            dependents.reserve(dependents.len());
        }
        dependents.push(child);
        self.records[parent.index as usize].dependents = dependents;
    }
}

impl ResourceTable {
    /// Adds a resource that is lost as soon as one of its `parents` is destroyed. Null parents are ignored.
    pub fn insert(self: &Arc<Self>, resource: Resource, parents: &[ResourceId]) -> Registration {
        let mut ledger = self.ledger.lock();
        let index = ledger.free_indices.pop().unwrap_or_else(|| self.add_slot(&mut ledger));
        let id = ResourceId { index, generation: ledger.records[index as usize].generation };
        let parents = parents.iter().copied().filter(|&parent| parent != ResourceId::NULL);
        match parents.clone().find_map(|parent| ledger.cause_of_loss(parent)) {
            Some(cause) => ledger.records[index as usize].lost_with = Some(cause),
            None => {
                parents.for_each(|parent| ledger.add_dependent(parent, id));
                self.slots.set(index, Some(Box::new(Entry { id, resource })));
            }
        }
        Registration { table: self.clone(), id }
    }

    /// As [`insert`](Self::insert), for an allocation that shaders may reach by its addresses.
    pub fn insert_addressable(self: &Arc<Self>, bytes: BlockRange) -> Registration {
        let (start, len) = (bytes.span().as_ptr() as u64, bytes.span().len() as u64);
        let has_holes = bytes.as_sparse().is_some_and(|sparse| sparse.residency().is_some());
        let registration = self.insert(Resource::Bytes(bytes), &[]);
        if let Some(record) = self.ledger.lock().record(registration.id) {
            (record.address, record.has_holes) = (Some(start), has_holes);
        }
        self.buffers_with_holes.fetch_add(has_holes.into(), Ordering::Relaxed);
        self.addresses.write().insert(start..start + len, registration.id);
        registration
    }

    /// As [`insert`](Self::insert), for an acceleration structure, which instances and shaders name by its address, or
    /// by its handle where the host builds.
    pub fn insert_tree(self: &Arc<Self>, bytes: BlockRange, buffer: ResourceId, handle: u64) -> Registration {
        let (names, len) = ([bytes.span().as_ptr() as u64, handle], bytes.span().len());
        let registration = self.insert(Resource::Bytes(bytes), &[buffer]);
        self.ledger.lock().records[registration.id.index as usize].tree = Some((names, len));
        self.trees.write().extend(names.map(|name| ((name, len, registration.id.index), registration.id)));
        registration
    }

    /// The bytes of a resource, for making another from them. Empty if it has been destroyed.
    pub fn bytes_of(&self, id: ResourceId) -> BlockRange {
        let guard = Guard::new(self.slots.clone());
        find(&guard, id).and_then(Resource::bytes).cloned().unwrap_or_default()
    }

    /// The bytes at a device address, cut to the end of their allocation. `None` if no allocation holds the address.
    pub fn range_at(&self, address: u64, len: u64) -> Option<ResourceRange> {
        Some(self.addresses.read().find(address)?.slice(0, len as usize))
    }

    /// The whole of the largest acceleration structure that has this device address.
    pub fn tree_range_at(&self, address: u64) -> Option<ResourceRange> {
        let trees = self.trees.read();
        let (&(_, len, _), &id) = trees.range((address, 0, 0)..=(address, usize::MAX, u32::MAX)).next_back()?;
        Some(ResourceRange { id, offset: 0, len })
    }

    /// Allows lookups. Nothing that is destroyed from now on is freed before the pin is dropped.
    pub fn pin(self: &Arc<Self>) -> Pinned {
        static PINS: AtomicU64 = AtomicU64::new(1);
        let serial = PINS.fetch_add(1, Ordering::Relaxed);
        let _open = self.gate.lock();
        Pinned { guard: Guard::new(self.slots.clone()), table: self.clone(), serial, texel_buffers: FrozenMap::new() }
    }

    /// Binds pages of the sparse block of resource `id`. It may have to wait until there is no pin, so the calling
    /// thread must hold none. If the system refuses a mapping, the resource is destroyed.
    ///
    /// # Safety
    /// The block's span and pages may only be accessed through that resource or those made from it, under a pin.
    #[expect(unsafe_code, reason = "it changes what addresses lead to")]
    pub unsafe fn bind_sparse(
        &self,
        id: ResourceId,
        block: &Block,
        binds: &[PageBind],
        arena: &Arena,
    ) -> std::io::Result<()> {
        let sparse = block.as_sparse().ok_or(std::io::ErrorKind::InvalidInput)?;
        let _quiet = sparse.needs_quiet(binds).then(|| self.wait_for_quiet());
        let mut unbound = Vec::new();
        let outcome = binds.iter().try_for_each(|bind| {
            // SAFETY: the unbound blocks outlast the older pins, and no later pin finds the resource after a failure.
            let outcome = unsafe { sparse.bind(bind, arena, &mut unbound) };
            unbound.dedup_by(|first, second| Arc::ptr_eq(first, second));
            for resource in unbound.drain(..).map(|block| Resource::Bytes(BlockRange::new(block))) {
                self.slots.drop_later(Box::new(Entry { id: ResourceId::NULL, resource }));
            }
            outcome
        });
        outcome.inspect_err(|_| self.destroy(id, None))
    }

    /// There is no pin for as long as the result lives. Pins nest, so new ones cannot be held back before then.
    fn wait_for_quiet(&self) -> MutexGuard<'_, ()> {
        loop {
            if let Some(closed) = Some(self.gate.lock()).filter(|_| !self.slots.has_guards()) {
                return closed;
            }
            std::thread::sleep(Duration::from_micros(200));
        }
    }

    fn add_slot(&self, ledger: &mut Ledger) -> u32 {
        let index = u32::try_from(ledger.records.len()).expect("memory runs out before the indices do");
        self.slots.reserve(index);
        // Destroying must not fail, so the room for freeing the slot is made now.
        allocation::reserve(&mut ledger.free_indices, index as usize + 1);
        allocation::push(&mut ledger.records, Record { generation: 1, ..Record::default() });
        index
    }

    fn destroy(&self, id: ResourceId, label: Option<Label>) {
        let mut ledger = self.ledger.lock();
        let Some(record) = ledger.record(id) else { return };
        // A slot whose generations have run out is not used again, and zero matches no id but the null one.
        let next = Record { generation: id.generation.wrapping_add(1), ..Record::default() };
        let Record { dependents, address, tree, has_holes, .. } = std::mem::replace(record, next);
        if has_holes {
            self.buffers_with_holes.fetch_sub(1, Ordering::Relaxed);
        }
        if id.generation != u32::MAX {
            ledger.free_indices.push(id.index);
        }
        if let Some(address) = address {
            self.addresses.write().remove(address, id);
        }
        if let Some((names, len)) = tree {
            for name in names {
                self.trees.write().remove(&(name, len, id.index));
            }
        }
        self.slots.set(id.index, None);
        let tombstone = Tombstone { id, label };
        if dependents.iter().any(|&dependent| ledger.record(dependent).is_some()) {
            self.lose(&mut ledger, dependents, &Arc::new(tombstone.clone()));
        }
        ledger.tombstones.add(tombstone);
        self.destructions.fetch_add(1, Ordering::Release);
    }

    /// Empties the slots of resources that were made from a destroyed one, so that they let go of its memory.
    fn lose(&self, ledger: &mut Ledger, mut lost: Vec<ResourceId>, cause: &Arc<Tombstone>) {
        while let Some(id) = lost.pop() {
            if let Some(record) = ledger.record(id).filter(|record| record.lost_with.is_none()) {
                record.lost_with = Some(cause.clone());
                lost.append(&mut record.dependents);
                self.slots.set(id.index, None);
            }
        }
    }
}

#[inline]
fn find(guard: &Guard<Entry>, id: ResourceId) -> Option<&Resource> {
    guard.get(id.index).filter(|entry| entry.id == id).map(|entry| &entry.resource)
}

/// Owns a resource's place in its table. Dropping it destroys the resource.
pub struct Registration {
    table: Arc<ResourceTable>,
    id: ResourceId,
}

impl Registration {
    /// What descriptors and commands refer to the resource by.
    #[inline]
    pub fn id(&self) -> ResourceId {
        self.id
    }

    /// The table that holds the resource.
    pub fn table(&self) -> &Arc<ResourceTable> {
        &self.table
    }

    /// Destroys the resource now, under the name that messages will give it.
    pub fn destroy(&self, label: Label) {
        self.table.destroy(self.id, Some(label));
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        self.table.destroy(self.id, None);
    }
}

impl fmt::Debug for Registration {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.id.fmt(out)
    }
}

/// Equal snapshots come from one live pin, with nothing destroyed between them. So what was looked up at the first is
/// still valid, and still what a lookup would give, at the second. The default equals none of any pin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Snapshot {
    pin: u64,
    destructions: u64,
}

/// A table whose resources can be looked up. A stale id, or one of the wrong kind, finds nothing.
pub struct Pinned {
    guard: Guard<Entry>,
    table: Arc<ResourceTable>,
    /// No other pin of the process has it.
    serial: u64,
    /// The views of the texel buffers that have none of their own. Each is made when it is first used.
    texel_buffers: FrozenMap<(ResourceRange, vk::Format), Box<Resource>>,
}

impl Pinned {
    /// The table that is pinned.
    pub fn table(&self) -> &ResourceTable {
        &self.table
    }

    /// A view of some bytes. `None` if they are gone, or if no texel buffer has this format.
    pub fn texel_buffer(&self, range: ResourceRange, format: vk::Format) -> Option<&View<'_>> {
        let (bytes, key) = (self.get(range.id)?.bytes()?, (range, format));
        let has_texels =
            |format: &&Format| format.buffer_features().contains(vk::FormatFeatureFlags2::UNIFORM_TEXEL_BUFFER);
        let make = || {
            let view = Resource::buffer_view(
                bytes.clone().slice(range.offset, range.len),
                Format::get(format).filter(has_texels)?,
            );
            Some(self.texel_buffers.insert(key, Box::new(view)))
        };
        self.texel_buffers.get(&key).or_else(make)?.view()
    }

    /// For caches of lookups.
    #[inline]
    pub fn snapshot(&self) -> Snapshot {
        Snapshot { pin: self.serial, destructions: self.table.destructions.load(Ordering::Acquire) }
    }

    /// The bytes of a range, or `None` if its resource is null or destroyed.
    #[inline]
    pub fn bytes(&self, range: ResourceRange) -> Option<Span<'_>> {
        Some(self.get(range.id)?.span().slice(range.offset, range.len))
    }

    /// The bytes that `user`, such as "the index buffer", needs now. If they are gone, it says so and gives none.
    #[inline]
    pub fn bytes_for(&self, range: ResourceRange, user: impl Display) -> Span<'_> {
        self.bytes(range).unwrap_or_else(|| {
            self.report_destroyed(range.id, &|| user.to_string());
            Span::EMPTY
        })
    }

    /// `None` if the id is null or stale.
    #[inline]
    pub fn get(&self, id: ResourceId) -> Option<&Resource> {
        find(&self.guard, id)
    }

    /// A sampler.
    #[inline]
    pub fn sampler(&self, id: ResourceId) -> Option<&Sampler> {
        find(&self.guard, id)?.sampler()
    }

    /// The whole allocation that holds a device address.
    pub fn allocation_at(&self, address: u64) -> Option<Span<'_>> {
        let id = self.table.addresses.read().find(address)?.id;
        self.get(id).map(Resource::span)
    }

    /// The memory from a device address to the end of its allocation. Empty if there is none.
    pub fn memory_at(&self, address: u64) -> Span<'_> {
        let allocation = self.allocation_at(address).unwrap_or_default();
        allocation.skip(address.wrapping_sub(allocation.as_ptr() as u64) as usize)
    }

    /// Whether any buffer is partly resident.
    #[inline]
    pub fn has_holes(&self) -> bool {
        self.table.buffers_with_holes.load(Ordering::Relaxed) != 0
    }

    /// That of the partly resident buffer that some memory lies in.
    pub fn residency(&self, memory: Span) -> Option<Residency<'_>> {
        let id = self.has_holes().then(|| self.table.addresses.read().find(memory.as_ptr() as u64))??.id;
        self.get(id)?.bytes()?.as_sparse()?.residency()
    }

    /// Brings back the zeroes in the unbound pages of some memory, for a writer that does not look for them first.
    pub fn drop_unbound_writes(&self, written: Span) {
        let runs = self.residency(written).into_iter().flat_map(|residency| residency.runs(written));
        for (run, _) in runs.filter(|&(_, is_bound)| !is_bound) {
            written.slice(run.start, run.len()).fill_from(Span::EMPTY);
        }
    }

    /// The texels of a surface that has this memory, if its image is partly resident. Its bytes are empty then.
    #[inline]
    pub fn tiled(&self, range: ResourceRange) -> Option<TiledSurface<'_>> {
        self.get(range.id)?.bytes()?.as_sparse()?.surface_at(range.offset)
    }

    /// The bytes of the largest live acceleration structure that has this device address or handle.
    pub fn tree_at(&self, address: u64) -> Option<Span<'_>> {
        let trees = self.table.trees.read();
        let mut there = trees.range((address, 0, 0)..=(address, usize::MAX, u32::MAX)).rev();
        there.find_map(|(_, &id)| self.get(id)).map(Resource::span)
    }

    /// Whether the id is neither null nor that of a live resource.
    #[inline]
    pub fn is_destroyed(&self, id: ResourceId) -> bool {
        id != ResourceId::NULL && find(&self.guard, id).is_none()
    }

    /// Warns that `user` needs a resource that is gone, once for each destroyed object.
    #[cold]
    pub fn report_destroyed(&self, id: ResourceId, user: &dyn Fn() -> String) {
        if id == ResourceId::NULL {
            return;
        }
        let mut ledger = self.table.ledger.lock();
        let (is_lost, destroyed) = match ledger.record(id) {
            Some(record) => (record.lost_with.is_some(), record.lost_with.as_ref().map_or(id, |cause| cause.id)),
            None => (true, id),
        };
        let is_news = ledger.tombstones.is_news(destroyed);
        drop(ledger);
        let describe = || {
            let cause = self.table.ledger.lock().cause_of_loss(id).map(|cause| cause.to_string());
            format!("{} uses {}; reads give zero and writes are dropped", user(), cause.unwrap_or_default())
        };
        if is_lost && checker::is_on() {
            checker::fault(checker::Kind::Destroyed, (self.table.serial.0, destroyed), &describe);
        } else if is_lost && is_news {
            log::warn!("{}", describe());
        }
    }
}

impl fmt::Debug for Pinned {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.snapshot().fmt(out)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Block;

    fn whole(registration: &Registration) -> ResourceRange {
        ResourceRange { id: registration.id(), offset: 0, len: usize::MAX }
    }

    #[test]
    fn destroying_memory_loses_what_was_made_from_it_and_frees_it_after_the_pin() {
        let (table, block) = (Arc::<ResourceTable>::default(), Arc::new(Block::new(64).unwrap()));
        let memory = table.insert_addressable(BlockRange::new(block.clone()));
        let buffer = table.insert(Resource::Bytes(table.bytes_of(memory.id()).slice(16, 8)), &[memory.id()]);
        let part = table.insert(Resource::Bytes(table.bytes_of(buffer.id()).slice(4, 99)), &[buffer.id()]);
        let (pinned, address) = (table.pin(), block.span().as_ptr() as u64);
        let (span, before) = (pinned.bytes(whole(&part)).unwrap(), pinned.snapshot());
        assert_eq!((span.len(), pinned.allocation_at(address + 63)), (4, Some(block.span())));
        assert_eq!(pinned.allocation_at(address + 64), None);
        drop(memory);
        assert!(pinned.is_destroyed(buffer.id()) && pinned.is_destroyed(part.id()) && pinned.snapshot() != before);
        assert_eq!(pinned.allocation_at(address), None);
        span.write(0, 7u32);
        assert_eq!((block.span().read::<u32>(20), Arc::strong_count(&block)), (7, 4));
        drop(pinned);
        assert_eq!(Arc::strong_count(&block), 1);
    }

    #[test]
    fn a_stale_id_does_not_find_its_slots_next_resource() {
        let table = Arc::<ResourceTable>::default();
        let stale = table.insert(Resource::Sampler(Sampler::default()), &[]).id();
        let next = table.insert(Resource::Sampler(Sampler::default()), &[]);
        let orphan = table.insert(Resource::Sampler(Sampler::default()), &[stale]);
        let pinned = table.pin();
        assert_eq!(stale.index, next.id().index);
        let found = [stale, next.id(), orphan.id(), ResourceId::NULL].map(|id| pinned.sampler(id).is_some());
        assert_eq!(found, [false, true, false, false]);
    }
}
