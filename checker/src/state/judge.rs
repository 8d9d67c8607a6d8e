//! Judges the accesses of one site to one stretch of memory, word by word, and puts them in its shadow.

use super::history::{History, SiteId};
use crate::order::{Gap, Group, Memory, QueueOrder, Sharing, Usage};
use crate::shadow::{Page, Record};
use std::ops::Range;

/// Two accesses to a byte, of which one writes, and which nothing orders.
#[derive(Clone, Copy)]
pub(super) struct Conflict {
    pub earlier: Record,
    pub later: Record,
    /// Of the word.
    pub address: usize,
}

pub(super) struct Judge<'a> {
    history: &'a mut History,
    order: &'a QueueOrder,
    group: &'a Group,
    site: u32,
    pub usage: Usage,
    memory: Memory,
    first_site: u32,
    /// The addresses that it will be asked about.
    bytes: Range<usize>,
    /// Some sites with which this one cannot conflict there, each at the index that its low bits give.
    harmless: [u32; 8],
}

impl<'a> Judge<'a> {
    pub fn new(
        history: &'a mut History,
        order: &'a QueueOrder,
        group: &'a Group,
        SiteId(site): SiteId,
        memory: Memory,
        bytes: Range<usize>,
    ) -> Judge<'a> {
        let (usage, first_site) = (history.sites[site as usize].usage, history.first_site);
        Judge { history, order, group, site, usage, memory, first_site, bytes, harmless: [0; 8] }
    }

    /// Whether the earlier access could still be under way.
    #[inline(always)]
    pub fn is_concurrent(&mut self, earlier: Record, later: Record, address: usize) -> bool {
        match earlier.site() {
            site if site == 0 || self.harmless[site as usize % 8] == site => false,
            site if site >= self.first_site => !self.group.orders(earlier, later, self.memory),
            site => self.gap(site, address).is_some(),
        }
    }

    #[inline(always)]
    pub fn conflicts(&mut self, earlier: Record, later: Record, address: usize) -> bool {
        self.is_concurrent(earlier, later, address) && self.collides(earlier, later)
    }

    /// What is missing between a site of an earlier epoch and this one.
    #[inline(never)]
    pub fn gap(&mut self, site: u32, address: usize) -> Option<Gap> {
        if self.always_shares(site) {
            self.harmless[site as usize % 8] = site;
            return None;
        }
        let class = self.history.sites[self.site as usize].class;
        let earlier = &mut self.history.sites[site as usize];
        let (judged, verdict) = &mut earlier.verdicts[usize::from(self.usage.writes)];
        if *judged != class || !verdict.bytes.contains(&address) {
            (*judged, *verdict) = (class, self.order.judge(earlier.time, &earlier.usage, &self.usage, address));
        }
        if verdict.gap.is_none() && verdict.bytes.start <= self.bytes.start && self.bytes.end <= verdict.bytes.end {
            self.harmless[site as usize % 8] = site;
        }
        verdict.gap
    }

    /// Whether the two sites need no order, whichever invocations they belong to.
    fn always_shares(&self, site: u32) -> bool {
        let [earlier, later] = [site, self.site].map(|site| &self.history.sites[site as usize]);
        let (sharing, shares_pass) = ([earlier.usage.sharing, later.usage.sharing], earlier.pass == later.pass);
        // The fixed-function accesses of a command come before or after its shaders, and one another.
        let is_fixed = earlier.place.is_none() || later.place.is_none();
        self.site == 0
            || is_fixed && earlier.command == later.command
            || sharing == [Sharing::Atomic; 2]
            || shares_pass && sharing.contains(&Sharing::Attachment)
            || shares_pass && (sharing == [Sharing::Feedback; 2] || sharing == [Sharing::Interlocked; 2])
    }

    /// For concurrent accesses.
    #[inline(never)]
    fn collides(&mut self, earlier: Record, later: Record) -> bool {
        if earlier.site() < self.first_site {
            return earlier.site_bytes() & later.own_bytes() != 0;
        }
        if earlier.own_bytes() & later.own_bytes() == 0 || self.group.is_exhausted() {
            return false;
        }
        if self.always_shares(earlier.site()) {
            self.harmless[earlier.site() as usize % 8] = earlier.site();
            return false;
        }
        let sharing = [self.history.sites[earlier.site() as usize].usage.sharing, self.usage.sharing];
        let are_atomic = sharing.iter().all(|sharing| matches!(sharing, Sharing::Atomic | Sharing::WorkgroupAtomic));
        !(are_atomic && self.group.shares_workgroup(earlier, later)
            || sharing.contains(&Sharing::Subgroup) && self.group.shares_subgroup(earlier, later))
    }

    /// Gives the write that the read conflicts with.
    #[inline(always)]
    pub fn read(&mut self, page: &mut Page, word: usize, read: Record, address: usize) -> Option<Record> {
        let (write, last) = (page.write.get(word), page.read.get(word));
        // Another group's read conflicts with whatever this one would, so it can stand for both.
        if last.site() < self.first_site || !self.group.is_foreign(last) || last.own_bytes() != 0xf {
            if self.is_concurrent(last, read, address) && !self.is_concurrent(page.displaced.get(word), read, address) {
                page.displaced.set(word, last);
            }
            page.read.set(word, read.including(last));
        }
        self.conflicts(write, read, address).then_some(write)
    }

    /// Gives the write, and the other access, that the write conflicts with. Reads stay, and do no harm: what comes
    /// after this write comes after them too.
    #[inline(always)]
    pub fn write(&mut self, page: &mut Page, word: usize, write: Record, address: usize) -> [Option<Record>; 2] {
        let [last, read, displaced] = [page.write.get(word), page.read.get(word), page.displaced.get(word)];
        let with_write = self.conflicts(last, write, address).then_some(last);
        let with_other = match self.conflicts(read, write, address) {
            true => Some(read),
            false => self.conflicts(displaced, write, address).then_some(displaced),
        };
        if self.usage.reads && last.site() >= self.first_site && !self.history.sites[last.site() as usize].usage.reads {
            // The atomics that follow this one must come after the plain write too.
            page.displaced.set(word, last);
        }
        page.write.set(word, write.including(last));
        [with_write, with_other]
    }

    /// Whether both are plain stores of shaders, which do no harm if they store the same value.
    pub fn are_stores(&self, earlier: Record) -> bool {
        let earlier = &self.history.sites[earlier.site() as usize];
        earlier.place.is_some() && !earlier.usage.reads && !self.usage.reads
    }
}
