//! Sixteen-lane vectors that give the same bits on every CPU.

/// The instruction set that kernels run on.
#[derive(Clone, Copy, Debug)]
pub struct Level;

/// One 32-bit value for each of the 64 invocations of a wave.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Lanes(pub [u32; 64]);
