//! The vertices or indices of a draw, and how restarts divide them.

use super::work_size::WorkSize;
use crate::data::plan::draw::DrawPlan;
use crate::data::plan::topology::Topology;
use platform::allocation;
use std::ops::Range;

/// A draw of vertices. Its primitives are numbered through all its instances.
#[derive(Clone, Copy)]
pub(crate) struct VertexRange {
    pub is_indexed: bool,
    pub first_index: u32,
    pub count: u32,
    /// The first vertex, or what is added to each index.
    pub base_vertex: u32,
    pub first_instance: u32,
    pub instances: u32,
    pub primitives_per_instance: u32,
}

/// How restarts divide a draw.
#[derive(Default)]
pub(crate) struct Strips {
    /// Those that have a primitive.
    pub all: Vec<Strip>,
    pub vertices: u32,
    pub primitives: u32,
}

/// The vertices between two restarts.
#[derive(Clone, Copy)]
pub(crate) struct Strip {
    pub first_vertex: u32,
    pub first_primitive: u32,
    pub primitives: u32,
}

impl Strips {
    pub fn add(&mut self, vertices: Range<u32>, topology: Topology) {
        let primitives = topology.primitives(vertices.len() as u32);
        if primitives > 0 {
            allocation::push(
                &mut self.all,
                Strip { first_vertex: vertices.start, first_primitive: self.primitives, primitives },
            );
        }
        self.vertices += vertices.len() as u32;
        self.primitives += primitives;
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.all)
    }
}

impl VertexRange {
    /// A stipple pattern runs along a whole strip, so such an instance is not split.
    pub fn primitives_per_unit(&self, plan: &DrawPlan) -> u64 {
        if plan.is_stippled_strip { self.primitives_per_instance.max(1).into() } else { 1 }
    }

    #[inline]
    pub fn size(&self, plan: &DrawPlan) -> WorkSize {
        let per_instance = self.primitives_per_instance.min(if plan.is_stippled_strip { 1 } else { u32::MAX });
        WorkSize {
            units: u64::from(per_instance) * u64::from(self.instances),
            unit_cost: self.primitives_per_unit(plan) * plan.amplification,
        }
    }
}
