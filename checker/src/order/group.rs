//! The order between invocations that no barrier command separates.
//!
//! They run in *groups*, one after another: a workgroup, or a wave of any other stage. A *tick* counts the groups and
//! the barriers and fences in them, so an access's tick says which group made it, and on which side of each barrier.

use crate::shadow::Record;
use rustc_hash::FxHashSet;
use std::ops::Range;

const MOST_WAVES: usize = 1024 / simd::WAVE;

/// The storage classes that barriers tell apart. Buffers and images count as one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Memory {
    /// Workgroup variables.
    Workgroup,
    /// Buffers and images.
    Device,
}

/// The ticks up to which one class of memory is ordered. Each is that of the first access that is not.
#[derive(Clone, Copy, Default)]
struct Horizons {
    workgroup: u32,
    /// By wave.
    subgroup: [u32; MOST_WAVES],
    /// Of the group's last fence, and of its last one that reaches other workgroups.
    fenced: u32,
    fenced_widely: u32,
    /// What an atomic has released, and another atomic of the group has acquired.
    released: u32,
    acquired: u32,
    /// The barrier at which the waves are arriving orders this class.
    is_in_barrier: bool,
    /// And is a fence that reaches other workgroups.
    is_in_wide_barrier: bool,
}

/// The group that is running, and what the earlier ones have released.
#[derive(Default)]
pub struct Group {
    /// Zero is the tick of accesses that are no invocation's.
    pub first_tick: u32,
    pub tick: u32,
    /// The invocations of each of the group's workgroups or patches. A wave may hold several.
    pub workgroup_size: u32,
    subgroup_size: u32,
    horizons: [Horizons; 2],
    /// The ticks that earlier groups have released, in order.
    releases: Vec<Range<u32>>,
    /// The addresses of the atomics through which something was released.
    flags: FxHashSet<usize>,
    has_acquired: bool,
}

impl Group {
    /// Starts counting ticks again, once a barrier command has come.
    pub fn restart(&mut self) {
        (self.first_tick, self.tick, self.has_acquired, self.horizons) = (1, 1, false, Default::default());
        (self.workgroup_size, self.subgroup_size) = (1, 1);
        self.releases.clear();
        self.flags.clear();
    }

    /// When ticks have run out, races are no longer judged.
    pub fn is_exhausted(&self) -> bool {
        self.tick == Record::LAST_TICK
    }

    fn advance(&mut self) -> u32 {
        self.tick = (self.tick + 1).min(Record::LAST_TICK);
        self.tick
    }

    /// Earlier horizons stay, since they are below all the ticks of the new group.
    pub fn begin(&mut self, workgroup_size: u32, subgroup_size: u32) {
        self.first_tick = self.advance();
        (self.workgroup_size, self.subgroup_size, self.has_acquired) = (workgroup_size.max(1), subgroup_size, false);
        self.horizons.iter_mut().for_each(|it| (it.is_in_barrier, it.is_in_wide_barrier) = (false, false));
    }

    /// The next barrier orders this class too, and the next atomic write releases it.
    pub fn fence(&mut self, memory: Memory, reaches_other_workgroups: bool) {
        let (tick, horizons) = (self.advance(), &mut self.horizons[memory as usize]);
        (horizons.fenced, horizons.is_in_barrier) = (tick, true);
        if reaches_other_workgroups {
            horizons.fenced_widely = tick;
        }
    }

    /// A wave comes to a barrier that orders this class.
    pub fn arrive(&mut self, memory: Memory, reaches_other_workgroups: bool) {
        let horizons = &mut self.horizons[memory as usize];
        horizons.is_in_barrier = true;
        horizons.is_in_wide_barrier |= reaches_other_workgroups;
    }

    pub fn subgroup_barrier(&mut self, memory: Memory, wave: usize) {
        self.horizons[memory as usize].subgroup[wave % MOST_WAVES] = self.advance();
    }

    /// Every wave has arrived. Returns whether that orders workgroup memory.
    pub fn pass_barrier(&mut self) -> bool {
        let tick = self.advance();
        for horizons in self.horizons.iter_mut().filter(|horizons| horizons.is_in_barrier) {
            (horizons.workgroup, horizons.is_in_barrier) = (tick, false);
            if std::mem::take(&mut horizons.is_in_wide_barrier) {
                horizons.fenced_widely = tick;
            }
        }
        self.horizons[Memory::Workgroup as usize].workgroup == tick
    }

    /// Whether an atomic write would release anything.
    pub fn has_fenced(&self) -> bool {
        self.horizons
            .iter()
            .any(|it| it.fenced > it.workgroup.max(self.first_tick) || it.fenced_widely > self.first_tick)
    }

    /// An atomic write that follows a fence. It releases for the whole group.
    pub fn release(&mut self, address: usize) {
        self.flags.insert(address);
        self.horizons.iter_mut().for_each(|horizons| horizons.released = horizons.fenced);
        let ticks = self.first_tick..self.horizons[Memory::Device as usize].fenced_widely;
        if !ticks.is_empty() {
            self.releases.pop_if(|last| last.start == ticks.start);
            self.releases.push(ticks);
        }
    }

    pub fn has_flags(&self) -> bool {
        !self.flags.is_empty()
    }

    /// An atomic read. If it meets a release, the whole group acquires all that has been released so far.
    pub fn acquire(&mut self, address: usize, memory: Memory) {
        if self.flags.contains(&address) {
            self.has_acquired |= memory == Memory::Device;
            self.horizons.iter_mut().for_each(|horizons| horizons.acquired = horizons.released);
        }
    }

    /// Whether another group made the access, or no invocation did.
    #[inline(always)]
    pub fn is_foreign(&self, earlier: Record) -> bool {
        earlier.tick() < self.first_tick
    }

    pub fn shares_workgroup(&self, earlier: Record, later: Record) -> bool {
        !self.is_foreign(earlier)
            && earlier.invocation() / self.workgroup_size == later.invocation() / self.workgroup_size
    }

    pub fn shares_subgroup(&self, earlier: Record, later: Record) -> bool {
        !self.is_foreign(earlier) && earlier.invocation() ^ later.invocation() < self.subgroup_size
    }

    /// Whether an access of this or an earlier group comes before one that is made now.
    #[inline(always)]
    pub fn orders(&self, earlier: Record, later: Record, memory: Memory) -> bool {
        let (tick, horizons) = (earlier.tick(), &self.horizons[memory as usize]);
        if self.is_foreign(earlier) || self.is_foreign(later) {
            return self.has_acquired && self.is_released(tick);
        }
        earlier.invocation() == later.invocation()
            || tick < horizons.workgroup && (memory == Memory::Workgroup || self.shares_workgroup(earlier, later))
            || tick < horizons.acquired
            || tick < horizons.subgroup[later.invocation() as usize / simd::WAVE % MOST_WAVES]
                && self.shares_subgroup(earlier, later)
    }

    fn is_released(&self, tick: u32) -> bool {
        let after = self.releases.partition_point(|ticks| ticks.end <= tick);
        self.releases.get(after).is_some_and(|ticks| ticks.contains(&tick))
    }
}
