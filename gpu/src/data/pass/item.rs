//! The entries of a pass: draws with their arguments read, and clears.

use crate::command::recording::{ClearAttachments, Draw, DrawArguments, DrawKind, IndirectDraws};
use crate::command::state::DrawBuffers;
use crate::data::counts::Counts;
use crate::data::plan::draw::Plan;
use crate::stages::geometry::input::{Strips, VertexRange};
use crate::stages::geometry::mesh::MeshWork;
use platform::sync::Mutex;
use resources::Pinned;
use spirv_exec::{Bindings, Constants};

pub(crate) enum Item<'a> {
    Draw(DrawItem<'a>),
    Clear(&'a ClearAttachments),
}

/// One draw for one view.
pub(crate) struct DrawItem<'a> {
    pub bindings: Bindings<'a>,
    pub buffers: &'a DrawBuffers,
    pub plan: &'a Plan<'a>,
    pub work: Work<'a>,
    pub draw_index: u32,
    /// Under multiview.
    pub view: Option<u32>,
    /// Present if a query or the report is listening.
    pub counts: Option<&'a Mutex<Counts>>,
}

#[derive(Clone, Copy)]
pub(crate) enum Work<'a> {
    Vertices(&'a VertexRange, Option<&'a Strips>),
    Mesh(&'a MeshWork),
}

pub(crate) fn draw_constants(draw_index: u32, view: Option<u32>) -> Constants {
    Constants { draw_index, view_index: view.unwrap_or(0), ..Constants::default() }
}

impl DrawItem<'_> {
    pub fn constants(&self) -> Constants {
        let mut constants = draw_constants(self.draw_index, self.view);
        if let Work::Vertices(range, _) = self.work {
            (constants.base_vertex, constants.base_instance) = (range.base_vertex, range.first_instance);
        }
        constants
    }

    pub fn report(&self, counts: &Counts) {
        if let Some(total) = &self.counts {
            *total.lock() += counts;
        }
    }
}

/// The draw index and the words of each `VkDraw*IndirectCommand` that a command stands for.
pub(crate) fn arguments<'a>(draw: &'a Draw, resources: &'a Pinned) -> impl Iterator<Item = (u32, [u32; 5])> {
    let count = match draw.arguments {
        DrawArguments::Indirect(ref draws) => {
            let count = draws.count.map(|count| resources.bytes_for(count, "the count of indirect draws").read(0));
            count.map_or(draws.max_draws, |count| draws.max_draws.min(count))
        }
        _ => 1,
    };
    (0..count).map(|index| match draw.arguments {
        DrawArguments::Direct { words, draw_index } => (draw_index, words),
        DrawArguments::Indirect(ref draws) => {
            let IndirectDraws { commands, stride, .. } = **draws;
            let length = match draw.kind {
                DrawKind::Vertices => 4,
                DrawKind::Indexed => 5,
                DrawKind::Mesh => 3,
            };
            let commands = resources.bytes_for(commands, "an indirect draw");
            let command = commands.slice(index as usize * stride as usize, 4 * length);
            (index, [0, 1, 2, 3, 4].map(|word| command.read(4 * word)))
        }
        DrawArguments::ByteCount(ref draw) => {
            let bytes: u32 = resources.bytes_for(draw.counter, "a draw by byte count").read(0);
            let vertices = bytes.saturating_sub(draw.counter_offset).checked_div(draw.vertex_stride);
            (0, [vertices.unwrap_or(0), draw.instances, 0, draw.first_instance, 0])
        }
    })
}
