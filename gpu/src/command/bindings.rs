//! How a draw or a dispatch names the snapshots that its recording holds.

/// An index into [`Recording::states`](crate::Recording::states).
#[derive(Clone, Copy, Debug)]
pub struct StateIndex(pub u32);

/// An index into [`Recording::buffers`](crate::Recording::buffers).
#[derive(Clone, Copy, Debug)]
pub struct BuffersIndex(pub u32);

/// Where a recording has the descriptor sets and the push constants of one command. Both ranges must lie inside it.
#[derive(Clone, Copy, Debug)]
pub struct BindingsRange {
    /// The index of set zero in [`Recording::sets`](crate::Recording::sets).
    pub first_set: u32,
    /// The index of byte zero in [`Recording::push_constants`](crate::Recording::push_constants).
    pub first_byte: u32,
    /// How many sets there are.
    pub set_count: u8,
    /// How many bytes of push constants there are.
    pub byte_count: u16,
}
