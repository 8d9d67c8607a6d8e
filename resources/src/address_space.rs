//! The allocations that buffer device addresses may reach. An address is the host's pointer.

use crate::id::{ResourceId, ResourceRange};
use std::collections::BTreeMap;
use std::ops::Range;

#[derive(Default)]
pub struct AddressSpace {
    /// The end of each allocation, by its start and the index of its id. Host memory may be imported more than once.
    allocations: BTreeMap<(u64, u32), (u64, ResourceId)>,
    /// The size of the largest that there has been, which bounds a search.
    largest: u64,
}

impl AddressSpace {
    pub fn insert(&mut self, addresses: Range<u64>, id: ResourceId) {
        self.largest = self.largest.max(addresses.end - addresses.start);
        self.allocations.insert((addresses.start, id.index), (addresses.end, id));
    }

    pub fn remove(&mut self, start: u64, id: ResourceId) {
        self.allocations.remove(&(start, id.index));
    }

    /// From the address to the end of an allocation that holds it.
    pub fn find(&self, address: u64) -> Option<ResourceRange> {
        let mut near = self.allocations.range((address.saturating_sub(self.largest), 0)..=(address, u32::MAX)).rev();
        let (&(start, _), &(end, id)) = near.find(|&(_, &(end, _))| address < end)?;
        Some(ResourceRange { id, offset: (address - start) as usize, len: (end - address) as usize })
    }
}
