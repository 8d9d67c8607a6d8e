//! How the shaders of a ray tracing pipeline call one another.
//!
//! A wave that calls suspends, and the pipeline runs the callee on the same lanes of another wave. All that they pass
//! lies in their private memory: the payload in its variable, and the rest in the [`mailbox`].

use std::ops::Range;

/// A variable that stays in memory: word `w` of every lane is private register `first + w`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Variable {
    /// Counted from the first private register of the frame.
    pub first: u32,
    /// Its size. All of it lies within the shader's private memory.
    pub words: u32,
}

impl Variable {
    /// Indices into [`Wave::private_memory`](crate::Wave::private_memory).
    pub fn registers(self) -> Range<usize> {
        self.first as usize..self.first as usize + self.words as usize
    }
}

/// A shader call instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Call {
    /// Which.
    pub kind: CallKind,
    /// The payload, the callable data or the hit attributes.
    pub data: Variable,
}

/// What a call asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CallKind {
    /// `OpTraceRayKHR`.
    TraceRay,
    /// `OpExecuteCallableKHR`.
    ExecuteCallable,
    /// `OpReportIntersectionKHR`.
    ReportIntersection,
}

/// What becomes of a candidate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It is committed.
    Accept = 0,
    /// It is dropped.
    Ignore = 1,
    /// It is committed, and the traversal ends.
    Terminate = 2,
}

/// The first private registers of every shader of a ray tracing pipeline.
pub mod mailbox {
    /// The words of the ray that is to be traced.
    pub const RAY: usize = 0;
    /// Its `SBT Offset`.
    pub const RECORD_OFFSET: usize = rays::Ray::<()>::WORDS;
    /// Its `SBT Stride`.
    pub const RECORD_STRIDE: usize = RECORD_OFFSET + 1;
    /// Its `Miss Index`, or the index of a callable shader.
    pub const RECORD_INDEX: usize = RECORD_STRIDE + 1;
    /// The distance of an intersection that is reported.
    pub const HIT_T: usize = RECORD_INDEX + 1;
    /// Its `HitKind`.
    pub const HIT_KIND: usize = HIT_T + 1;
    /// An intersection shader's `RayTmaxKHR`, which the pipeline keeps up to date.
    pub const T_MAX: usize = HIT_KIND + 1;
    /// A [`Verdict`](super::Verdict). An any-hit shader leaves one unless it accepts, and a report is answered with one.
    pub const VERDICT: usize = T_MAX + 1;
    /// How many there are.
    pub const WORDS: usize = VERDICT + 1;
}
