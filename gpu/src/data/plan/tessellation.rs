//! The execution modes of the tessellator.

use super::programs::TessellationPrograms;
use ash::vk;
use spirv_exec::{Domain, Spacing};

/// The modes of both tessellation shaders together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TessellationModes {
    pub domain: Domain,
    pub spacing: Spacing,
    /// Triangles have a positive area in (u, v).
    pub positive: bool,
    pub points: bool,
}

impl TessellationModes {
    pub fn new(programs: TessellationPrograms, origin: vk::TessellationDomainOrigin) -> TessellationModes {
        let (control, evaluation) = (&programs.control.modes, &programs.evaluation.modes);
        let clockwise = control.clockwise.or(evaluation.clockwise).unwrap_or(false);
        TessellationModes {
            domain: control.domain.or(evaluation.domain).unwrap_or(Domain::Triangles),
            spacing: control.spacing.or(evaluation.spacing).unwrap_or(Spacing::Equal),
            positive: clockwise == (origin == vk::TessellationDomainOrigin::UPPER_LEFT),
            points: control.point_mode || evaluation.point_mode,
        }
    }

    pub fn corners(&self) -> usize {
        match (self.points, self.domain) {
            (true, _) => 1,
            (false, Domain::Isolines) => 2,
            (false, _) => 3,
        }
    }

    pub fn has_third_coordinate(&self) -> bool {
        self.domain == Domain::Triangles
    }
}
