//! The entries of a pass: draws with their arguments read, and clears.

use super::Plan;
use crate::counts::Counts;
use crate::geometry::{MeshWork, VertexWork};
use crate::{ClearAttachments, Draw, DrawArguments, DrawBuffers, DrawKind};
use parking_lot::Mutex;
use spirv_exec::{Bindings, Constants};
use std::sync::Arc;

pub(crate) enum Item<'a> {
    Draw(DrawItem<'a>),
    Clear(&'a ClearAttachments),
}

/// One draw for one view.
pub(crate) struct DrawItem<'a> {
    pub bindings: Bindings<'a>,
    pub buffers: &'a DrawBuffers,
    pub plan: Arc<Plan<'a>>,
    pub work: Work,
    pub draw_index: u32,
    /// Under multiview.
    pub view: Option<u32>,
    /// Its place in the report.
    pub outcome: Option<usize>,
    /// Present if a query or the report is listening.
    pub counts: Option<Box<Mutex<Counts>>>,
}

pub(crate) enum Work {
    Vertices(VertexWork),
    Mesh(MeshWork),
}

impl Item<'_> {
    #[inline(always)]
    pub fn prefetch_bindings(&self) {
        if let Item::Draw(item) = self {
            simd::prefetch_whole(item.bindings.sets);
            simd::prefetch_whole(item.bindings.push_constants);
        }
    }

    /// Into how many units the geometry can be split, and roughly how many primitives each unit makes.
    pub fn units(&self) -> (u64, u64) {
        match self {
            Item::Draw(DrawItem { work: Work::Vertices(work), plan, .. }) => work.units(plan),
            Item::Draw(DrawItem { work: Work::Mesh(work), plan, .. }) => work.units(plan),
            Item::Clear(_) => (1, 1),
        }
    }
}

impl DrawItem<'_> {
    pub fn constants(&self) -> Constants {
        let mut constants =
            Constants { draw_index: self.draw_index, view_index: self.view.unwrap_or(0), ..Constants::default() };
        if let Work::Vertices(work) = &self.work {
            (constants.base_vertex, constants.base_instance) = (work.base_vertex, work.first_instance);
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
pub(super) fn arguments(draw: &Draw) -> impl Iterator<Item = (u32, [u32; 5])> {
    let count = match draw.arguments {
        DrawArguments::Indirect { max_draws, count, .. } => {
            count.map_or(max_draws, |count| max_draws.min(count.read(0)))
        }
        _ => 1,
    };
    (0..count).map(|index| match draw.arguments {
        DrawArguments::Direct { words, draw_index } => (draw_index, words),
        DrawArguments::Indirect { commands, stride, .. } => {
            let length = match draw.kind {
                DrawKind::Vertices => 4,
                DrawKind::Indexed => 5,
                DrawKind::Mesh => 3,
            };
            let command = commands.slice(index as usize * stride as usize, 4 * length);
            (index, [0, 1, 2, 3, 4].map(|word| command.read(4 * word)))
        }
        DrawArguments::ByteCount { counter, counter_offset, vertex_stride, instances, first_instance } => {
            let vertices = counter.read::<u32>(0).saturating_sub(counter_offset).checked_div(vertex_stride);
            (0, [vertices.unwrap_or(0), instances, 0, first_instance, 0])
        }
    })
}
