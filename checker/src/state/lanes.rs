//! The accesses that the lanes of a wave make with one instruction.

use super::State;
use super::history::SiteId;
use super::judge::{Conflict, Judge};
use super::memory::addresses_of;
use super::origins::Origin;
use crate::order::{Memory, Sharing};
use crate::shadow::{Cause, MARKER, Page, Record, Region, Status, words_of};
use simd::{Lanes, WAVE, set_bits};
use texel::Span;

/// Each of some lanes reads or writes so many bytes at its own offset.
#[derive(Clone, Copy)]
pub struct LaneAccess<'a> {
    /// Says whether they read or write.
    pub site: SiteId,
    /// Lanes that reach outside it are passed over.
    pub memory: Span<'a>,
    /// What the memory is.
    pub class: Memory,
    /// In bytes.
    pub offsets: &'a Lanes,
    /// A bit for each lane.
    pub lanes: u64,
    /// The size of each access.
    pub bytes: usize,
    /// The index in its group of the invocation in lane zero. `None` for an access that all invocations share.
    pub first_invocation: Option<usize>,
}

/// The bytes of a read that were unwritten.
pub struct Unwritten {
    /// For each lane, a bit for each of the first 32 bytes of its access.
    pub bytes: [u32; WAVE],
    /// Of the first of them.
    pub origin: Origin,
}

/// What a pass over the lanes has found.
#[derive(Default)]
pub(super) struct Outcome {
    conflict: Option<Conflict>,
    conflicting_lanes: u64,
    unwritten: Option<UnwrittenLanes>,
}

struct UnwrittenLanes {
    bytes: Box<[u32; WAVE]>,
    address: usize,
    cause: Cause,
}

impl Outcome {
    #[cold]
    fn add_conflict(&mut self, lane: usize, earlier: Record, later: Record, address: usize) {
        self.conflicting_lanes |= 1 << lane;
        self.conflict.get_or_insert(Conflict { earlier, later, address });
    }

    /// Looks at a word of a lane's read that may be unwritten.
    #[inline(never)]
    fn add_unwritten(&mut self, access: &LaneAccess, lane: usize, page: &mut Page, word: Word) {
        let (status, start) = (page.status.get(word.index), access.memory.as_ptr().addr());
        if status.cause() == Cause::Marked && !holds_marker(access.memory, word.address) {
            return page.status.set(word.index, Status::WRITTEN);
        }
        let (address, cause) = (word.address, status.cause());
        let unwritten =
            self.unwritten.get_or_insert_with(|| UnwrittenLanes { bytes: Box::new([0; WAVE]), address, cause });
        // An unaligned access starts up to three bytes into its first word.
        let shift = (address + 3 - (start + access.offsets.0[lane] as usize)) as u32;
        unwritten.bytes[lane] |= (u64::from(status.unwritten_bytes() & word.bytes).unbounded_shl(shift) >> 3) as u32;
    }
}

/// Whether the word at an address, as far as `memory` has it, is as mapping left it. A part of one cannot tell.
pub(super) fn holds_marker(memory: Span, address: usize) -> bool {
    memory.read::<u32>(address.wrapping_sub(memory.as_ptr().addr())) == MARKER
}

#[derive(Clone, Copy)]
struct Word {
    /// In its page.
    index: usize,
    address: usize,
    bytes: u8,
}

/// Calls `visit` with each word that a lane touches.
#[inline(always)]
fn for_words(region: &mut Region, access: &LaneAccess, mut visit: impl FnMut(usize, &mut Page, Word)) {
    let first_address = region.bytes.start;
    let (start, len) = (access.memory.as_ptr().addr() - first_address, access.memory.len());
    let end = (len.min(region.bytes.len() - start) + 1).saturating_sub(access.bytes);
    for lane in set_bits(access.lanes) {
        let offset = access.offsets.0[lane % WAVE] as usize;
        if offset >= end {
            continue;
        }
        let offset = start + offset;
        if (offset | access.bytes).is_multiple_of(4) {
            for word in offset / 4..(offset + access.bytes) / 4 {
                let (page, index) = region.page(word);
                visit(lane, page, Word { index, address: first_address + 4 * word, bytes: 0xf });
            }
        } else {
            for (word, bytes) in words_of(offset..offset + access.bytes) {
                let (page, index) = region.page(word);
                visit(lane, page, Word { index, address: first_address + 4 * word, bytes });
            }
        }
    }
}

/// The record of each lane, but for its bytes.
#[inline(always)]
fn records(access: &LaneAccess, tick: u32) -> impl Fn(usize) -> Record + use<> {
    let (site, first) = (access.site.0, access.first_invocation.unwrap_or(0));
    let shared = Record::new(site, if access.first_invocation.is_some() { tick } else { 0 });
    move |lane| shared.by(first + lane)
}

fn read_lanes(judge: &mut Judge, region: &mut Region, access: &LaneAccess, tick: u32, outcome: &mut Outcome) {
    let record = records(access, tick);
    for_words(
        region,
        access,
        #[inline(always)]
        |lane, page, word| {
            let read = record(lane).of_bytes(word.bytes);
            if let Some(write) = judge.read(page, word.index, read, word.address) {
                outcome.add_conflict(lane, write, read, word.address);
            }
            if page.status.get(word.index).unwritten_bytes() & word.bytes != 0 {
                outcome.add_unwritten(access, lane, page, word);
            }
        },
    );
}

fn write_lanes(
    judge: &mut Judge,
    region: &mut Region,
    access: &LaneAccess,
    tick: u32,
    outcome: &mut Outcome,
    changes_nothing: &mut dyn FnMut(usize) -> bool,
) {
    let (record, reads) = (records(access, tick), judge.usage.reads);
    for_words(
        region,
        access,
        #[inline(always)]
        |lane, page, word| {
            let write = record(lane).of_bytes(word.bytes);
            let [with_write, with_other] = judge.write(page, word.index, write, word.address);
            let with_write = with_write.filter(|&earlier| !(judge.are_stores(earlier) && changes_nothing(lane)));
            if let Some(earlier) = with_write.or(with_other) {
                outcome.add_conflict(lane, earlier, write, word.address);
            }
            let status = page.status.get(word.index);
            if status.unwritten_bytes() & word.bytes != 0 {
                if reads {
                    outcome.add_unwritten(access, lane, page, word);
                }
                page.status.set(word.index, status.with(word.bytes, Status::WRITTEN));
            }
        },
    );
}

impl State {
    /// Judges reads, or the loads of an atomic.
    pub fn read(&mut self, access: &LaneAccess) -> Option<Unwritten> {
        if access.class == Memory::Workgroup && self.put_off_read(access) {
            return None;
        }
        self.follow_flags(access);
        self.read_at(access, self.group.tick)
    }

    pub(super) fn read_at(&mut self, access: &LaneAccess, tick: u32) -> Option<Unwritten> {
        let (mut judge, region) = self.judge(access.site, access.class, addresses_of(access.memory))?;
        let mut outcome = Outcome::default();
        read_lanes(&mut judge, region, access, tick, &mut outcome);
        self.conclude(access, outcome)
    }

    /// Judges writes or atomics, before they are made. It gives what an atomic read that was unwritten.
    ///
    /// `changes_nothing` says whether a lane stores what memory will hold once the lanes before it have stored.
    pub fn write(&mut self, access: &LaneAccess, changes_nothing: &mut dyn FnMut(usize) -> bool) -> Option<Unwritten> {
        if access.class == Memory::Workgroup {
            self.catch_up_on_reads(access.memory);
        }
        self.follow_flags(access);
        let (tick, mut outcome) = (self.group.tick, Outcome::default());
        let (mut judge, region) = self.judge(access.site, access.class, addresses_of(access.memory))?;
        write_lanes(&mut judge, region, access, tick, &mut outcome, changes_nothing);
        self.conclude(access, outcome)
    }

    /// Applies an atomic's release and acquire.
    fn follow_flags(&mut self, access: &LaneAccess) {
        let (usage, group) = (self.history.sites[access.site.0 as usize].usage, &mut self.group);
        if !matches!(usage.sharing, Sharing::Atomic | Sharing::WorkgroupAtomic) {
            return;
        }
        let address = |lane: usize| access.memory.as_ptr().addr() + access.offsets.0[lane] as usize;
        if usage.writes && group.has_fenced() {
            set_bits(access.lanes).for_each(|lane| group.release(address(lane)));
        }
        if group.has_flags() {
            set_bits(access.lanes).for_each(|lane| group.acquire(address(lane), access.class));
        }
    }

    #[inline]
    fn conclude(&mut self, access: &LaneAccess, outcome: Outcome) -> Option<Unwritten> {
        if let Some(conflict) = outcome.conflict {
            self.report_conflict(conflict, access.class, outcome.conflicting_lanes.count_ones().into());
        }
        let UnwrittenLanes { bytes, address, cause } = outcome.unwritten?;
        Some(Unwritten { bytes: *bytes, origin: self.origin_of_read(access, address, cause) })
    }

    /// `None` if the checker does not know the memory.
    #[inline]
    pub(super) fn judge(
        &mut self,
        site: SiteId,
        class: Memory,
        bytes: std::ops::Range<usize>,
    ) -> Option<(Judge<'_>, &mut Region)> {
        let region = match class {
            Memory::Workgroup => Some(&mut self.workgroup_memory.region).filter(|it| it.bytes.contains(&bytes.start)),
            Memory::Device => self.memory.region_at(bytes.start),
        }?;
        Some((Judge::new(&mut self.history, self.queues.order(), &self.group, site, class, bytes), region))
    }
}
