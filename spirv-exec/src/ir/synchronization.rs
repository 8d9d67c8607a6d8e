//! What barriers, fences and atomics order, and why a wave may have to stop for a while.

use crate::calls::Call;
use std::fmt;

/// The invocations that an operation concerns. Each scope holds those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Scope {
    /// Only the one that runs it.
    Invocation,
    /// Those of its subgroup.
    Subgroup,
    /// Those of its workgroup, or of its patch in a tessellation control shader.
    Workgroup,
    /// Those on the queues of its family.
    QueueFamily,
    /// All of them.
    Device,
}

/// The bits of SPIR-V's memory semantics: the ordering, and the storage classes that it applies to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Semantics(pub u16);

impl Semantics {
    /// Sequentially consistent, in every storage class.
    pub const STRONGEST: Semantics = Semantics(0x1fd0);
    /// Orders nothing.
    pub const RELAXED: Semantics = Semantics(0);

    /// It has `Release`, `AcquireRelease` or `SequentiallyConsistent`.
    pub fn releases(self) -> bool {
        self.0 & 0x1c != 0
    }

    pub fn covers_workgroup_memory(self) -> bool {
        self.0 & 0x100 != 0
    }

    /// It has `UniformMemory`, `CrossWorkgroupMemory` or `ImageMemory`.
    pub fn covers_device_memory(self) -> bool {
        self.0 & 0xa40 != 0
    }
}

impl fmt::Debug for Semantics {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{:#x}", self.0)
    }
}

/// An `OpControlBarrier`, however few invocations take part in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Barrier {
    /// The invocations that wait for one another.
    pub execution: Scope,
    /// The invocations against which memory accesses are ordered.
    pub memory: Scope,
    /// Which accesses, and how.
    pub semantics: Semantics,
}

impl Barrier {
    /// What it does besides waiting.
    pub fn fence(self) -> Fence {
        Fence { memory: self.memory, semantics: self.semantics }
    }
}

/// An `OpMemoryBarrier`, or either end of a fragment shader's interlock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fence {
    /// The invocations against which memory accesses are ordered.
    pub memory: Scope,
    /// Which accesses, and how.
    pub semantics: Semantics,
}

impl Fence {
    /// One thread runs a whole workgroup, so only a wider scope needs a fence of the CPU.
    pub fn concerns_other_threads(self) -> bool {
        self.memory > Scope::Workgroup && self.semantics != Semantics::RELAXED
    }
}

/// Why invocations stop, to go on later with the same values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Suspension {
    /// They wait until all others in this scope have come to a barrier, or ended.
    Barrier(Scope),
    /// They wait for other shaders of a ray tracing pipeline.
    Call(Call),
}
