//! The device's allocations, what is bound to them, and what the application calls those objects.

use super::State;
use crate::findings::Location;
use crate::shadow::{Cause, MARKER, Object, Region, Status};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::ops::Range;
use texel::Span;

/// A larger allocation counts as written once it is mapped, since marking it would take all its pages from the system.
const MOST_MARKED_BYTES: usize = 16 << 20;

/// The addresses of some memory, by which the checker knows it.
#[inline]
pub fn addresses_of(memory: Span) -> Range<usize> {
    memory.as_ptr().addr()..memory.as_ptr().addr() + memory.len()
}

/// What a new allocation holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contents {
    /// Anything.
    Unwritten,
    /// Zeroes, which the application has asked for.
    Zeroed,
    /// Whatever something other than this device and its mappings writes there.
    External,
}

#[derive(Default)]
pub(super) struct Allocations {
    /// By their first addresses. They do not overlap.
    pub regions: BTreeMap<usize, Region>,
    /// Of the objects that are bound, by handle.
    names: FxHashMap<u64, Option<String>>,
}

impl Allocations {
    #[inline]
    pub fn region_at(&mut self, address: usize) -> Option<&mut Region> {
        let (_, region) = self.regions.range_mut(..=address).next_back()?;
        (address < region.bytes.end).then_some(region)
    }

    /// The region in which some addresses start, and their offsets as far as it has them.
    pub fn find(&mut self, addresses: Range<usize>) -> Option<(&mut Region, Range<usize>)> {
        let region = self.region_at(addresses.start)?;
        region.offsets_of(addresses).map(|offsets| (region, offsets))
    }

    pub fn locate(&mut self, address: usize) -> Location {
        let found = self.region_at(address).map(|region| (region.bytes.start, region.object_at(address).cloned()));
        match found.unwrap_or_default() {
            (_, Some(Object { kind, handle, bytes, .. })) => Location {
                kind,
                handle,
                name: self.names.get(&handle).cloned().flatten(),
                offset: address - bytes.start,
            },
            (start, None) => Location { kind: "VkDeviceMemory", handle: 0, name: None, offset: address - start },
        }
    }
}

impl State {
    /// Starts to watch an allocation. Returns false, and does not, if it has the bytes of another.
    pub fn allocate(&mut self, memory: Span, contents: Contents) -> bool {
        let bytes = addresses_of(memory);
        let before_end = self.memory.regions.range_mut(..bytes.end).rev().map(|(_, region)| region);
        let overlapping = before_end.take_while(|region| region.bytes.end > bytes.start).map(make_external).count();
        if overlapping != 0 || bytes.is_empty() || !bytes.start.is_multiple_of(4) {
            return false;
        }
        let status = if contents == Contents::Unwritten { Status::unwritten(Cause::Fresh) } else { Status::WRITTEN };
        let mut region = Region::new(bytes, status);
        if contents == Contents::External {
            make_external(&mut region);
        }
        self.memory.regions.insert(region.bytes.start, region);
        true
    }

    /// Ends that, given its first address.
    pub fn free(&mut self, address: usize) {
        self.memory.regions.remove(&address);
        self.queues.forget_presentation(address);
    }

    pub(super) fn is_mapped(&mut self, allocation: Span) -> bool {
        self.memory.region_at(allocation.as_ptr().addr()).is_none_or(|region| region.is_mapped)
    }

    pub(super) fn map(&mut self, allocation: Span) {
        let Some(region) = self.memory.regions.get_mut(&allocation.as_ptr().addr()) else { return };
        if std::mem::replace(&mut region.is_mapped, true) {
            return;
        }
        if allocation.len() > MOST_MARKED_BYTES {
            return region.reset_status(Status::WRITTEN);
        }
        region.for_pages(0..allocation.len().div_ceil(4), |page, words, first_word| {
            let is_unwritten = |status: Status| status.unwritten_bytes() == 0xf;
            for word in words.filter(|&word| is_unwritten(page.status.get(word))) {
                allocation.write(4 * (first_word + word), MARKER);
            }
            page.status.change(|it| if is_unwritten(it) { Status::unwritten(Cause::Marked) } else { Status::WRITTEN });
        });
    }

    /// An object is bound to memory.
    pub fn bind(&mut self, object: Object, name: Option<String>) {
        self.memory.names.insert(object.handle, name);
        let Some((region, offsets)) = self.memory.find(object.bytes.clone()) else { return };
        if object.is_linear && region.is_mapped {
            region.trust_host(offsets);
        }
        region.objects.insert((object.bytes.start, object.handle), object);
    }

    /// The object that was bound at this address is destroyed.
    pub fn unbind(&mut self, address: usize, handle: u64) {
        self.memory.names.remove(&handle);
        if let Some(region) = self.memory.region_at(address) {
            region.objects.remove(&(address, handle));
        }
    }

    /// The application names a buffer or an image, or takes its name away.
    pub fn name(&mut self, handle: u64, name: Option<String>) {
        if let Some(known) = self.memory.names.get_mut(&handle) {
            *known = name;
        }
    }
}

fn make_external(region: &mut Region) {
    region.reset_status(Status::WRITTEN);
    (region.is_external, region.is_mapped) = (true, true);
}
