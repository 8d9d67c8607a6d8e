//! What each register is for.
//!
//! x18 is never touched, because macOS and Windows reserve it. x29 stays the launcher's frame pointer, and x30 holds
//! the way back to the launcher.

use crate::encoding::{Location, Physical, RegisterSet};

/// Of a register, among those of its kind.
pub type Number = u8;

/// General registers come first.
pub const FIRST_VECTOR: Physical = 32;

/// Any instruction may overwrite it.
pub const SCRATCH: Number = 16;
/// Likewise. It holds the addresses that fit no instruction.
pub const ADDRESS: Number = 17;
/// By `Reg`: the context, the shared memory and the state.
pub const BASES: [Number; 3] = [19, 20, 21];
pub const FRAME: Number = 29;
pub const LINK: Number = 30;
/// As the base of an address, or beside an immediate that is added.
pub const STACK: Number = 31;
/// The same number anywhere else.
pub const ZERO: Number = 31;
/// A vector that any instruction may overwrite.
pub const SCRATCH_VECTOR: Number = 31;

/// x0 to x15, which a call may overwrite.
pub const CALLER_SAVED_SCALARS: RegisterSet = 0xffff;
/// Those, and x22 to x28.
pub const SCALARS: RegisterSet = CALLER_SAVED_SCALARS | 0x7f << 22;
/// v0 to v30.
pub const VECTORS: RegisterSet = 0x7fff_ffff << FIRST_VECTOR;

pub fn number(physical: Physical) -> Number {
    physical % FIRST_VECTOR
}

/// Of an operand that must be in a register.
pub fn register(location: Location) -> Number {
    let Location::Register(physical) = location else { unreachable!("{location:?} is not a register") };
    number(physical)
}
