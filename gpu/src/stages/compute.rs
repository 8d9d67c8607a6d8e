//! The compute stage.

use crate::command::draw::{Dispatch, DispatchSize};
use crate::data::workgroups::{invocations, volume};
use spirv_exec::{Bindings, Constants, Fault, Program, ShaderCore};
use std::ops::Range;

/// A dispatch whose size has been read. Its waves can run in any order, on any thread.
pub(crate) struct ComputeStage<'a> {
    program: &'a Program,
    bindings: Bindings<'a>,
    constants: Constants,
    workgroups: u64,
    /// Small workgroups share a wave. A large one counts as one wave.
    workgroups_per_wave: u64,
}

impl<'a> ComputeStage<'a> {
    pub fn new(dispatch: &'a Dispatch, bindings: Bindings<'a>) -> Self {
        let size = match dispatch.size {
            DispatchSize::Direct(size) => size,
            DispatchSize::Indirect(words) => bindings.resources.bytes_for(words, "an indirect dispatch").read(0),
        };
        ComputeStage {
            program: &dispatch.program,
            bindings,
            constants: Constants { workgroup_count: size, workgroup_base: dispatch.base, ..Constants::default() },
            workgroups: volume(size),
            workgroups_per_wave: (simd::WAVE as u64 / invocations(&dispatch.program)).max(1),
        }
    }

    pub fn waves(&self) -> u64 {
        self.workgroups.div_ceil(self.workgroups_per_wave)
    }

    pub fn total_invocations(&self) -> u64 {
        self.workgroups.wrapping_mul(invocations(self.program))
    }

    pub fn run(&self, shader_core: &mut ShaderCore, waves: Range<u64>) -> Result<(), Fault> {
        let per_wave = self.workgroups_per_wave;
        let mut wave = shader_core.bind(self.program, self.bindings, self.constants);
        wave.run_compute(waves.start * per_wave..self.workgroups.min(waves.end * per_wave))
    }
}
