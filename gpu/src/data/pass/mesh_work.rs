//! The workgroups of a mesh draw: what its task shaders launched, and the payloads that they left.

use super::work_size::WorkSize;
use crate::data::plan::draw::DrawPlan;
use crate::data::plan::programs::Programs;
use resources::BlockRange;
use std::ops::Range;

/// The most vertices, and the most primitives, that are taken from one mesh workgroup.
pub(crate) const MAX_OUTPUTS: u32 = 1024;

/// A mesh draw, or a part of one whose payloads would be too large.
pub(crate) struct MeshWork {
    /// The workgroups of the whole draw.
    pub grid: [u32; 3],
    /// Of the task shader, if there is one.
    pub workgroups: Range<u64>,
    pub launches: Vec<Launch>,
    /// One for each task.
    pub payloads: BlockRange,
}

/// The mesh workgroups of one task, or of a draw without tasks.
#[derive(Clone, Copy, Default)]
pub(crate) struct Launch {
    pub grid: [u32; 3],
    /// The mesh workgroups of this launch and those before it.
    pub end: u64,
}

impl MeshWork {
    pub fn bytes(&self) -> usize {
        size_of_val(&*self.launches) + self.payloads.span().len()
    }

    pub fn size(&self, plan: &DrawPlan) -> WorkSize {
        let cost = plan.linkage.programs.mesh.map_or(0, |program| program.modes.output_primitives);
        WorkSize {
            units: self.launches.last().map_or(0, |launch| launch.end),
            unit_cost: cost.clamp(32, MAX_OUTPUTS).into(),
        }
    }
}

/// The room that each task has for its payload. Never zero.
pub(crate) fn payload_bytes(programs: &Programs) -> usize {
    programs
        .task
        .into_iter()
        .chain(programs.mesh)
        .map(|program| program.modes.payload_bytes as usize)
        .fold(1, usize::max)
}
