//! The shaders of a draw, and the rows in which they leave their outputs.

use crate::command::state::Stages;
use spirv_exec::{Program, Slot};

/// The shaders that a draw runs.
#[derive(Clone, Copy, Default)]
pub(crate) struct Programs<'a> {
    pub vertex: Option<&'a Program>,
    pub tessellation: Option<TessellationPrograms<'a>>,
    pub geometry: Option<&'a Program>,
    pub task: Option<&'a Program>,
    pub mesh: Option<&'a Program>,
    pub fragment: Option<&'a Program>,
}

impl<'a> Programs<'a> {
    pub fn new(stages: &'a Stages, mesh: bool) -> Programs<'a> {
        let common = Programs { fragment: stages.fragment.as_deref(), ..Programs::default() };
        if mesh {
            return Programs { task: stages.task.as_deref(), mesh: stages.mesh.as_deref(), ..common };
        }
        let tessellation = stages.tessellation_control.as_deref().zip(stages.tessellation_evaluation.as_deref());
        Programs {
            vertex: stages.vertex.as_deref(),
            tessellation: tessellation.map(|(control, evaluation)| TessellationPrograms { control, evaluation }),
            geometry: stages.geometry.as_deref(),
            ..common
        }
    }

    pub fn all(&self) -> [Option<&'a Program>; 7] {
        let control = self.tessellation.map(|programs| programs.control);
        let evaluation = self.tessellation.map(|programs| programs.evaluation);
        [self.vertex, control, evaluation, self.geometry, self.task, self.mesh, self.fragment]
    }

    /// A key that is equal for the same shaders, while they live.
    pub fn identity(&self) -> [usize; 7] {
        self.all().map(|program| program.map_or(0, |program| std::ptr::from_ref(program).addr()))
    }

    /// The last stage before rasterization.
    pub fn last(&self) -> Option<&'a Program> {
        self.mesh.or(self.geometry).or(self.tessellation.map(|programs| programs.evaluation)).or(self.vertex)
    }
}

/// Tessellation needs both its shaders.
#[derive(Clone, Copy)]
pub(crate) struct TessellationPrograms<'a> {
    pub control: &'a Program,
    pub evaluation: &'a Program,
}

/// The rows of the vertices that a stage produces.
pub(crate) fn vertex_rows(program: &Program) -> Vec<Slot> {
    let interface = &program.interface;
    interface.vertex_rows.iter().copied().chain(interface.outputs.iter().map(|output| output.slot)).collect()
}

pub(crate) fn row_of(rows: &[Slot], slot: Slot) -> Option<usize> {
    rows.iter().position(|&row| row == slot)
}
