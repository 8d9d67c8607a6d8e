//! One item of a pass: a draw whose arguments have been read, or a clear.

use super::mesh_work::MeshWork;
use super::vertex_range::{Strips, VertexRange};
use crate::command::rendering::ClearAttachments;
use crate::command::state::DrawBuffers;
use crate::data::counts::Counts;
use crate::data::plan::draw::DrawPlan;
use platform::sync::Mutex;
use spirv_exec::{Bindings, Constants};
use std::ops::Range;

/// An index into the items of a pass, which are in submission order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ItemIndex(pub usize);

impl ItemIndex {
    #[inline(always)]
    pub fn next(self) -> ItemIndex {
        ItemIndex(self.0 + 1)
    }
}

pub(crate) enum PassItem<'a> {
    Draw(DrawItem<'a>),
    Clear(&'a ClearAttachments),
}

/// One draw for one view.
pub(crate) struct DrawItem<'a> {
    pub bindings: Bindings<'a>,
    pub buffers: &'a DrawBuffers,
    pub plan: &'a DrawPlan<'a>,
    pub work: DrawWork<'a>,
    pub draw_index: u32,
    /// Under multiview.
    pub view: Option<u32>,
    /// Present if a query or the report wants counts.
    pub counts: Option<&'a Mutex<Counts>>,
    /// What the checker knows it as.
    pub command: checker::CommandId,
}

/// Where a draw's primitives come from.
#[derive(Clone, Copy)]
pub(crate) enum DrawWork<'a> {
    Vertices { range: &'a VertexRange, strips: Option<&'a Strips> },
    Mesh(&'a MeshWork),
}

pub(crate) fn draw_constants(draw_index: u32, view: Option<u32>) -> Constants {
    Constants { draw_index, view_index: view.unwrap_or(0), ..Constants::default() }
}

impl DrawItem<'_> {
    pub fn constants(&self) -> Constants {
        let mut constants = Constants { command: self.command, ..draw_constants(self.draw_index, self.view) };
        if let DrawWork::Vertices { range, .. } = self.work {
            (constants.base_vertex, constants.base_instance) = (range.base_vertex, range.first_instance);
        }
        constants
    }

    /// Adds to the draw's counts, if anyone wants them.
    pub fn report(&self, counts: &Counts) {
        if let Some(total) = &self.counts {
            *total.lock() += counts;
        }
    }
}

/// Some of the units of one item.
pub(crate) struct ItemPart {
    pub item: ItemIndex,
    pub units: Range<u64>,
}
