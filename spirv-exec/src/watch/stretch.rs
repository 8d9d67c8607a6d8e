//! Finds the memory that the lanes of an access reach, one buffer or allocation at a time.

use super::steps::{Watch, instruction_word};
use super::taints::Taint;
use crate::code::Operand;
use crate::handle::Handle;
use crate::interpreter::Context;
use ash::vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};
use checker::{LaneAccess, Memory, Sharing, SiteId, Unwritten, Usage};
use simd::{Lanes, set_bits};
use smallvec::SmallVec;
use texel::Span;

/// Lanes whose device addresses are further apart than this are served separately.
const REACH: usize = 1 << 30;

/// The usages of shaders. Each gets its stage when it is used.
pub const LOAD: Usage = Usage::read(
    "read",
    Stages::NONE,
    Access::from_raw(Access::UNIFORM_READ.as_raw() | Access::SHADER_STORAGE_READ.as_raw()),
);
pub const STORE: Usage = Usage::write("write", Stages::NONE, Access::SHADER_STORAGE_WRITE);

/// Some lanes, and where each is in one piece of memory.
pub struct Stretch<'a> {
    pub memory: Span<'a>,
    /// `None` for memory that the checker does not watch, such as push constants.
    pub class: Option<Memory>,
    pub offsets: Lanes,
    pub lanes: u64,
}

pub type Stretches<'a> = SmallVec<[Stretch<'a>; 1]>;

pub fn class_of(handle: u32) -> Option<Memory> {
    match Handle(handle) {
        handle if handle.is_workgroup() => Some(Memory::Workgroup),
        handle => handle.is_descriptor().then_some(Memory::Device),
    }
}

#[inline]
pub fn by_handle<'a>(context: &Context<'a, '_>, handles: Operand, offsets: Lanes, mut lanes: u64) -> Stretches<'a> {
    let mut stretches = Stretches::new();
    while lanes != 0 {
        let handle = context.frame.word(handles, lanes.trailing_zeros() as usize);
        let group = context.frame.agreeing(context.level, handles, lanes);
        stretches.push(Stretch {
            memory: context.resources.buffer(handle),
            class: class_of(handle),
            offsets,
            lanes: group,
        });
        lanes &= !group;
    }
    stretches
}

pub fn by_address<'a>(
    context: &mut Context<'a, '_>,
    address_of: impl Fn(&Context, usize) -> u64,
    mut lanes: u64,
) -> Stretches<'a> {
    let mut stretches = Stretches::new();
    while let Some(leader) = set_bits(lanes).next() {
        let first = address_of(context, leader);
        let allocation = context.resources.allocation(first);
        let start = (first.wrapping_sub(allocation.as_ptr() as u64) as usize).saturating_sub(REACH);
        let memory = allocation.slice(start, 3 * REACH);
        let mut stretch = Stretch { memory, class: Some(Memory::Device), offsets: Lanes::ZERO, lanes: 1 << leader };
        for lane in set_bits(lanes) {
            let offset = address_of(context, lane).wrapping_sub(memory.as_ptr() as u64);
            stretch.offsets.0[lane] = offset as u32;
            stretch.lanes |= u64::from(offset < memory.len().min(2 * REACH) as u64) << lane;
        }
        lanes &= !stretch.lanes;
        stretches.push(stretch);
    }
    stretches
}

/// The lanes whose accesses of so many bytes are not inside their memory.
pub fn outside(stretches: &[Stretch], bytes: usize) -> u64 {
    let lanes = stretches.iter().flat_map(|stretch| {
        set_bits(stretch.lanes).filter(move |&lane| !stretch.memory.contains(stretch.offsets.0[lane] as usize, bytes))
    });
    lanes.fold(0, |all, lane| all | 1 << lane)
}

/// The taint of the `count` bytes, up to four, that each lane has read from byte `first` of its access on.
pub fn taint_of_bytes(unwritten: &Unwritten, first: usize, count: usize) -> Taint {
    let of_lane = |(lane, bytes): (usize, &u32)| {
        let bits = set_bits(bytes >> first & ((1 << count) - 1)).fold(0, |bits, byte| bits | 0xff << (8 * byte));
        Taint { lanes: 1 << lane, bits, origin: unwritten.origin }.with_bits(bits)
    };
    unwritten.bytes.iter().enumerate().map(of_lane).fold(Taint::default(), Taint::or)
}

/// The lanes in which all those bytes, up to 32, are unwritten.
pub fn taint_of_whole(unwritten: &Unwritten, first: usize, count: usize) -> Taint {
    let wanted = (((1u64 << count.min(32)) - 1) << first) as u32;
    let lanes =
        (0..).zip(&unwritten.bytes).fold(0, |all, (lane, bytes)| all | u64::from(bytes & wanted == wanted) << lane);
    Taint::whole(lanes, unwritten.origin)
}

impl Stretch<'_> {
    /// The last lane before this one that has the same offset.
    pub fn twin_of(&self, lane: usize) -> Option<usize> {
        (0..lane).rfind(|&other| self.lanes >> other & 1 != 0 && self.offsets.0[other] == self.offsets.0[lane])
    }
}

impl Watch<'_> {
    #[inline]
    pub fn site(&mut self, context: &Context, usage: Usage) -> SiteId {
        let sharing = if context.shader.modes.interlock && usage.sharing == Sharing::None {
            Sharing::Interlocked
        } else {
            usage.sharing
        };
        let usage =
            Usage { stages: context.shader.stage.flag(), sharing, is_coherent: self.shader.is_coherent, ..usage };
        self.state.site(self.watcher.command, usage, Some((self.shader, instruction_word(context))))
    }

    /// The access of the running step, or `None` if the checker does not watch the memory.
    #[inline]
    pub fn access<'a>(
        &mut self,
        context: &Context,
        usage: Usage,
        stretch: &'a Stretch,
        bytes: usize,
    ) -> Option<LaneAccess<'a>> {
        let &Stretch { memory, class, ref offsets, lanes } = stretch;
        let (class, first_invocation) = (class?, (!self.is_prologue).then_some(self.first_invocation));
        Some(LaneAccess { site: self.site(context, usage), memory, class, offsets, lanes, bytes, first_invocation })
    }
}
