//! A compiled shader as plain data: all that either tier needs to run it.

use crate::code::VerifiedCode;
use crate::diagnostics::Diagnostics;
use crate::interface::{Interface, Modes, Stage};
use crate::requirements::Requirements;
use crate::scheduled::Scheduled;
use resources::BlockRange;

/// The output of the compiler. It never changes once it is made.
#[derive(Debug)]
pub struct CompiledShader {
    /// The stage of the entry point.
    pub stage: Stage,
    /// Where its inputs and outputs are.
    pub interface: Interface,
    /// Its execution modes, and what the pipeline must know of its behaviour.
    pub modes: Modes,
    pub(crate) code: VerifiedCode,
    #[allow(dead_code, reason = "only a back end that translates the IR asks")]
    pub(crate) scheduled: Scheduled,
    pub(crate) requirements: Requirements,
    /// The constant arrays, in memory that a span can be made of.
    pub(crate) literals: BlockRange,
    pub(crate) diagnostics: Diagnostics,
}

impl CompiledShader {
    /// The invocations of one workgroup.
    pub(crate) fn invocations(&self) -> usize {
        self.modes.workgroup_size.iter().product::<u32>() as usize
    }

    /// The waves of one workgroup.
    pub(crate) fn waves(&self) -> usize {
        self.invocations().div_ceil(simd::WAVE)
    }
}
