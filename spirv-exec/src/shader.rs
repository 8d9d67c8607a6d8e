//! A compiled shader as plain data: all that either tier needs to run it.

use crate::bindings::PUSH_CONSTANT_BYTES;
use crate::code::VerifiedCode;
use crate::diagnostics::Diagnostics;
use crate::handle::{Handle, Segment};
use crate::interface::{Interface, Modes, Stage};
use crate::requirements::Requirements;
use crate::scheduled::Scheduled;
use resources::BlockRange;
use std::sync::Arc;

/// The output of the compiler. It never changes once it is made.
#[derive(Debug)]
pub struct CompiledShader {
    /// The stage of the entry point.
    pub stage: Stage,
    /// Where its inputs and outputs are.
    pub interface: Interface,
    /// Its execution modes, and what the pipeline must know of its behaviour.
    pub modes: Modes,
    /// The invocations of a subgroup. A wave is cut into subgroups from its first lane on.
    pub subgroup_size: u32,
    pub(crate) code: VerifiedCode,
    pub(crate) scheduled: Scheduled,
    pub(crate) requirements: Requirements,
    /// The constant arrays, in memory that a span can be made of.
    pub(crate) literals: BlockRange,
    pub(crate) diagnostics: Diagnostics,
    /// Present if it was compiled for the checker.
    pub(crate) checked: Option<Arc<checker::Shader>>,
}

impl CompiledShader {
    /// What an invocation's registers and variables take while it waits for a call.
    pub fn invocation_bytes(&self) -> u64 {
        u64::from(self.code.frame.registers) * size_of::<u32>() as u64
    }

    /// The invocations of one workgroup.
    pub(crate) fn invocations(&self) -> usize {
        self.modes.workgroup_size.iter().product::<u32>() as usize
    }

    /// It runs a workgroup at a time: neither another stage's waves, nor small workgroups side by side.
    pub(crate) fn has_whole_workgroups(&self) -> bool {
        matches!(self.stage, Stage::Compute | Stage::Task | Stage::Mesh) && self.requirements.packed_lanes.is_none()
    }

    /// The bytes that a handle names, if that is the same whatever is bound and not zero.
    pub(crate) fn fixed_size(&self, handle: Handle) -> Option<u32> {
        if handle.space() == Handle::of_segment(Segment::PushConstants).space() {
            return Some(PUSH_CONSTANT_BYTES as u32);
        }
        let bytes = self.requirements.workgroup_variables.get(handle.element()).filter(|_| handle.is_workgroup())?;
        Some(bytes.len() as u32).filter(|&size| size != 0)
    }

    /// The waves of one workgroup.
    pub(crate) fn waves(&self) -> usize {
        self.invocations().div_ceil(simd::WAVE)
    }
}
