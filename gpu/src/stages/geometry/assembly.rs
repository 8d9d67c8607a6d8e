//! Finds the vertices that a chunk of a draw's primitives needs, each once.

use super::input::{CHUNK, VertexWork};
use crate::data::pass::item::DrawItem;
use crate::data::primitives::Primitives;
use simd::WAVE;
use std::ops::Range;

const REUSE_TABLE: usize = 4096;

/// The vertices to shade for one chunk.
pub(super) struct Assembler {
    /// Before `base_vertex` is added. Padded to whole waves, as is `instances`.
    pub vertices: Vec<u32>,
    /// Counted from the draw's first.
    pub instances: Vec<u32>,
    /// Where in `vertices` an index with these low bits was last put.
    recent: Box<[u16; REUSE_TABLE]>,
}

impl Default for Assembler {
    fn default() -> Self {
        Assembler { vertices: Vec::new(), instances: Vec::new(), recent: Box::new([0; REUSE_TABLE]) }
    }
}

impl Assembler {
    /// Assembles the first primitives of `left`, and returns how many. Inlined so that its loops are vectorized.
    #[inline(always)]
    pub fn assemble(
        &mut self,
        work: &VertexWork,
        item: &DrawItem,
        left: Range<u64>,
        primitives: &mut Primitives,
    ) -> u64 {
        let per_instance = u64::from(work.range.primitives_per_instance);
        let (instance, first) = ((left.start / per_instance) as u32, left.start % per_instance);
        let room = (left.end - left.start).min((CHUNK / item.plan.topology.corners()) as u64);
        let count = room.min(per_instance - first);
        primitives.clear(item.plan.topology.corners());
        work.read(first as u32..(first + count) as u32, primitives);

        let observed =
            item.counts.is_some() || item.plan.linkage.programs.vertex.is_some_and(|v| v.modes.writes_memory);
        let corners = primitives.indices.len();
        let affordable = match work.range.is_indexed {
            false => corners,
            true if observed => 0,
            true => WAVE.max(corners / 2),
        };
        self.vertices.clear();
        if !self.take_range(&mut primitives.indices, affordable) {
            self.take_distinct(&mut primitives.indices);
        }
        let distinct = self.vertices.len();
        self.instances.clear();
        self.instances.resize(distinct, instance);

        // Small instances share waves.
        let copies = if count == per_instance { room / count } else { 1 };
        for copy in 1..copies as u32 {
            self.vertices.extend_from_within(..distinct);
            self.instances.resize(self.vertices.len(), instance + copy);
            primitives.indices.extend_from_within(..corners);
            primitives.indices[copy as usize * corners..].iter_mut().for_each(|index| *index += copy * distinct as u32);
            primitives.numbers.extend_from_within(..count as usize);
            primitives.continues.extend_from_within(..primitives.continues.len().min(count as usize));
        }
        primitives.vertex_count = self.vertices.len();
        for numbers in [&mut self.vertices, &mut self.instances] {
            numbers.resize(primitives.vertex_count.next_multiple_of(WAVE), 0);
        }
        count * copies
    }

    /// Shading every vertex between the least and the greatest is cheapest, if they are few.
    #[inline(always)]
    fn take_range(&mut self, indices: &mut [u32], affordable: usize) -> bool {
        let (low, high) = indices.iter().fold((u32::MAX, 0), |(low, high), &index| (low.min(index), high.max(index)));
        if (high - low) as usize >= affordable {
            return false;
        }
        self.vertices.extend((0..high - low + 1).map(|step| low + step));
        indices.iter_mut().for_each(|index| *index -= low);
        true
    }

    fn take_distinct(&mut self, indices: &mut [u32]) {
        self.vertices.resize(indices.len(), 0);
        let mut count = 0;
        for index in indices {
            let recent = &mut self.recent[(*index ^ *index >> 12) as usize % REUSE_TABLE];
            // Put in the next position beforehand, a new index finds itself there, and the loop needs no branch.
            self.vertices[count] = *index;
            let candidate = usize::from(*recent).min(count);
            let position = std::hint::select_unpredictable(self.vertices[candidate] == *index, candidate, count);
            count += usize::from(position == count);
            (*recent, *index) = (position as u16, position as u32);
        }
        self.vertices.truncate(count);
    }
}
