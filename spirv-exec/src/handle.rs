//! The words by which programs name memory and images.
//!
//! Programs compute with handles like any other value, and an invalid module can make one out of anything. So every
//! word is a safe handle: it names a whole descriptor of a bound table, a workgroup variable, a segment, or nothing.

use crate::bindings::{BindingLayout, MAX_SETS};
use resources::Descriptor;

/// Memory that a program reaches without a descriptor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Segment {
    /// What a task shader writes.
    Payload,
    /// Always empty. The segments after it are read-only.
    Nothing,
    /// What a mesh shader reads.
    ReceivedPayload,
    /// All 256 bytes, of which those that were not pushed are zero.
    PushConstants,
    /// The program's own constant arrays.
    Literals,
}

/// The top bits are the *space*: none, a descriptor table, the workgroup's variables or a segment. The bits below pick
/// an element of it, and the lowest five are not part of the name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handle(pub u32);

impl Handle {
    /// How many the top bits can tell apart. Space zero is empty.
    pub const SPACES: usize = 32;
    /// The space of set 0. The other sets follow, and then the sets' dynamic buffers.
    pub const FIRST_TABLE: usize = 1;
    /// The space of workgroup variables. The segments follow.
    pub const WORKGROUP: usize = Handle::FIRST_TABLE + 2 * MAX_SETS;
    /// From one element to the next.
    pub const STEP: u32 = size_of::<Descriptor>().next_power_of_two() as u32;
    /// The largest index that a missing element's handle tells exactly.
    pub const MOST_MISSING_INDEX: u32 = (1 << Handle::MISSING_INDEX_BITS) - 1;
    const MISSING_INDEX_BITS: u32 = 16;
    const OFFSET_BITS: u32 = 27;

    const fn new(space: usize, offset: u32) -> Handle {
        Handle((space as u32) << Handle::OFFSET_BITS | offset)
    }

    pub const fn of_segment(segment: Segment) -> Handle {
        Handle::new(Handle::WORKGROUP + 1 + segment as usize, 0)
    }

    pub fn of_workgroup_variable(number: usize) -> Handle {
        Handle::new(Handle::WORKGROUP, number as u32 * Handle::STEP)
    }

    /// The first element of a binding, and how many elements handles can name.
    pub fn of_binding(layout: BindingLayout) -> Option<(Handle, u32)> {
        let count = layout.count.min((1u32 << Handle::OFFSET_BITS).saturating_sub(layout.offset) / Handle::STEP);
        let exists = (layout.table as usize) < 2 * MAX_SETS && count != 0;
        exists.then(|| (Handle::new(Handle::FIRST_TABLE + layout.table as usize, layout.offset), count))
    }

    /// Names nothing, but with an index added it tells a message which element of the program's binding `number` was
    /// wanted.
    pub fn of_missing(number: usize) -> Handle {
        let tag = number + 1;
        let fits = tag >> (Handle::OFFSET_BITS - Handle::MISSING_INDEX_BITS) == 0;
        Handle(if fits { (tag as u32) << Handle::MISSING_INDEX_BITS } else { 0 })
    }

    /// The number and the index that went into `of_missing`.
    pub fn missing(self) -> Option<(usize, u32)> {
        let number = ((self.0 >> Handle::MISSING_INDEX_BITS) as usize).checked_sub(1)?;
        (self.space() == 0).then_some((number, self.0 & Handle::MOST_MISSING_INDEX))
    }

    #[inline(always)]
    pub fn space(self) -> usize {
        (self.0 >> Handle::OFFSET_BITS) as usize
    }

    /// The descriptor in its table, or the number of a workgroup variable.
    #[inline(always)]
    pub fn element(self) -> usize {
        (self.0 % (1 << Handle::OFFSET_BITS) / Handle::STEP) as usize
    }

    /// Also true of the empty space, which acts as a table of null descriptors.
    #[inline(always)]
    pub fn is_descriptor(self) -> bool {
        self.space() < Handle::WORKGROUP
    }

    #[inline(always)]
    pub fn is_workgroup(self) -> bool {
        self.space() == Handle::WORKGROUP
    }
}
