//! How a draw or a dispatch names the snapshots that its recording holds.

/// Where a `Recording` has a command's `Bindings`.
#[derive(Clone, Copy, Debug)]
pub struct Bound {
    pub first_set: u32,
    pub first_byte: u32,
    pub sets: u8,
    pub bytes: u16,
}
