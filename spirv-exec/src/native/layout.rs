//! What a shader's machine code and the code that runs it agree on.
//!
//! The launch's context is a [`Globals`], followed by the [`Reach`]es. Its shared memory is the frame of the first wave,
//! those of any other waves, and then the registers in which operands are *staged* for kernels. Addresses and lengths
//! are kept only in the context and in the states, which no kernel can write.

use crate::code::Operand;
use crate::ir::Op;
use machine::{Header, RESUME_BYTES};
use smallvec::SmallVec;

/// Memory that the code accesses itself.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Reach {
    pub start: u64,
    /// At most `LONGEST_REACH`. Accesses past it go to a kernel.
    pub len: u64,
    /// The handle that it was last looked up for, where that is not a constant.
    pub handle: u64,
}

/// Two offsets up to this can be added without wrapping.
pub const LONGEST_REACH: u32 = (1 << 31) - 1;

/// An `IoTable`.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Table {
    pub reach: Reach,
    /// The address of a word for each lane.
    pub first: u64,
    pub stride: u32,
    pub elements: u32,
}

#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Globals {
    pub header: Header,
    /// The lanes that start, where that is not all.
    pub active: u64,
    /// As `Context::helpers`.
    pub helpers: u64,
    /// The number in its workgroup of the launch's first invocation: a multiple of the wave's size.
    pub first_invocation: u32,
    /// As `Watchdog::countdown`.
    pub countdown: u32,
    /// Not zero once the strips must give up, at their next back edge.
    pub is_stopped: u32,
    /// For the callback.
    pub runner: usize,
    /// By `IoTableKind`.
    pub tables: [Table; 4],
}

/// The start of a strip's state.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct StripState {
    _resume: [u8; RESUME_BYTES as usize],
    /// Where it is suspended: the number of a `Site`, `AT_BARRIER` or `ENDED`. Sites are numbered in program order.
    pub point: u32,
    /// A bit for each of its lanes that the site is for.
    pub lanes: u32,
    /// The offset of its first lane in a register of the first frame.
    pub lane_bytes: u32,
    /// Likewise in the frame of its own wave, for private memory.
    pub private_bytes: u32,
}

/// It waits for the other waves of its workgroup.
pub const AT_BARRIER: u32 = u32::MAX - 1;
pub const ENDED: u32 = u32::MAX;
/// The number of the call that looks at the clock.
pub const WATCHDOG: u32 = u32::MAX;

/// A place where the code has a kernel of the interpreter do something.
#[derive(Debug)]
pub struct Site {
    /// `None` where strips only wait for one another.
    pub op: Option<Op>,
    /// In the wave program, for reports.
    pub step: u32,
    pub arguments: SmallVec<[Operand; 4]>,
    pub results: SmallVec<[Operand; 4]>,
    pub extra: Extra,
}

/// What else is to be done at a site.
#[derive(Clone, Copy, Debug)]
pub enum Extra {
    Nothing,
    /// This reach is set to the memory of the first lane's handle or address.
    Refresh(usize),
    /// A routine may stand in for the kernel. The number is among the shader's image instructions.
    Sample(usize),
    /// Operands in private memory stand for those of the wave's own frame. If it `continues`, the next site is served
    /// straight after it, for the same lanes.
    Matrix {
        continues: bool,
    },
}

/// How a shader's invocations are cut up and scheduled.
#[derive(Clone, Copy, Debug)]
pub struct Strips {
    /// In each: 8, 16, 32 or 64.
    pub lanes: usize,
    /// Some suspend at a site, so waves are run one at a time.
    pub meet_at_sites: bool,
    /// They suspend at `AT_BARRIER`.
    pub meet_at_barriers: bool,
    /// All lanes of every strip start, so the code ignores `Globals::active`.
    pub are_full: bool,
}

impl Strips {
    pub fn suspend(&self) -> bool {
        self.meet_at_sites || self.meet_at_barriers
    }
}
