//! Input assembly: from a draw's arguments and indices to its primitives.

use crate::command::state::DrawBuffers;
use crate::data::counts::{Count, Counts};
use crate::data::pass::item::DrawItem;
use crate::data::pass::vertex_range::{Strip, Strips, VertexRange};
use crate::data::plan::draw::DrawPlan;
use crate::data::plan::topology::Topology;
use crate::data::primitives::Primitives;
use ash::vk;
use resources::Pinned;
use simd::WAVE;
use spirv_exec::OutOfRangeFetch;
use std::ops::Range;
use texel::Span;

/// Indices assembled at once: enough for vertices to be reused, few enough to stay in the cache.
pub(super) const CHUNK: usize = 3072;

/// A draw of vertices, as a worker reads it.
pub(super) struct VertexWork<'a> {
    pub range: VertexRange,
    /// The first index that the index buffer lacks.
    pub out_of_range_index: Option<OutOfRangeFetch>,
    plan: &'a DrawPlan<'a>,
    indices: Option<Indices<'a>>,
    strips: Option<&'a Strips>,
}

#[derive(Clone, Copy)]
struct Indices<'a> {
    memory: Span<'a>,
    bytes: usize,
}

impl<'a> Indices<'a> {
    fn new(buffers: &DrawBuffers, first: u32, resources: &'a Pinned) -> Indices<'a> {
        let bytes = buffers.index_bytes.clamp(1, 4) as usize;
        Indices { memory: resources.bytes_for(buffers.indices, "the index buffer").skip(first as usize * bytes), bytes }
    }

    #[inline(always)]
    fn get(&self, position: u32) -> u32 {
        match self.bytes {
            1 => self.memory.read::<u8>(position as usize).into(),
            2 => self.memory.read::<u16>(2 * position as usize).into(),
            _ => self.memory.read(4 * position as usize),
        }
    }

    /// How many the buffer holds.
    fn count(&self) -> u32 {
        (self.memory.len() / self.bytes).try_into().unwrap_or(u32::MAX)
    }

    /// Visits the positions below `end` where the buffer holds `restart`. No other thread shares this work.
    fn find_restarts(&self, restart: u32, end: u32, mut visit: impl FnMut(u32)) {
        const RUN: u32 = 32;
        let end = end.min(self.count());
        for first in (0..end).step_by(RUN as usize) {
            let offset = first as usize * self.bytes;
            let may_hold_one = match self.bytes {
                _ if end - first < RUN => true,
                1 => self.memory.read::<[u8; RUN as usize]>(offset).contains(&(restart as u8)),
                2 => self.memory.read::<[u16; RUN as usize]>(offset).contains(&(restart as u16)),
                _ => self.memory.read::<[u32; RUN as usize]>(offset).contains(&restart),
            };
            if may_hold_one {
                (first..end.min(first.saturating_add(RUN)))
                    .filter(|&position| self.get(position) == restart)
                    .for_each(&mut visit);
            }
        }
    }

    fn append(&self, positions: Range<u32>, values: &mut Vec<u32>) {
        let start = values.len();
        values.resize(start + positions.len(), 0);
        let values = &mut values[start..];
        if self.bytes == 4 {
            self.memory.read_bytes(4 * positions.start as usize, bytemuck::must_cast_slice_mut(values));
        } else if self.bytes == 2 && values.len() > WAVE {
            let mut narrow = [0u16; CHUNK];
            let narrow = &mut narrow[..values.len()];
            self.memory.read_bytes(2 * positions.start as usize, bytemuck::must_cast_slice_mut(narrow));
            values.iter_mut().zip(narrow).for_each(|(value, narrow)| *value = (*narrow).into());
        } else {
            values.iter_mut().zip(positions).for_each(|(value, position)| *value = self.get(position));
        }
    }
}

/// `None` if there is no restart.
#[inline(never)]
fn find_strips(indices: Indices, restart: u32, count: u32, topology: Topology) -> Option<Strips> {
    let (mut strips, mut start) = (Strips::default(), 0);
    indices.find_restarts(restart, count, |position| {
        strips.add(start..position, topology);
        start = position + 1;
    });
    // Indices past the end of the buffer read as zero, so they may all be restarts.
    let end = if restart == 0 { count.min(indices.count()) } else { count };
    (start > 0 || end < count).then(|| {
        strips.add(start..end, topology);
        strips
    })
}

/// The range of a draw without indices.
#[inline(always)]
pub(crate) fn plain_range(draw: vk::DrawIndirectCommand, plan: &DrawPlan) -> VertexRange {
    VertexRange {
        is_indexed: false,
        first_index: 0,
        count: draw.vertex_count,
        base_vertex: draw.first_vertex,
        first_instance: draw.first_instance,
        instances: draw.instance_count,
        primitives_per_instance: plan.topology.primitives(draw.vertex_count),
    }
}

/// The range of an indexed draw, and its strips if it has a restart. Reads all the indices if restarts are enabled.
#[inline(always)]
pub(crate) fn indexed_range(
    draw: vk::DrawIndexedIndirectCommand,
    buffers: &DrawBuffers,
    plan: &DrawPlan,
    resources: &Pinned,
) -> (VertexRange, Option<Strips>) {
    let (first_index, count) = (draw.first_index, draw.index_count);
    let strips = match plan.state.assembly.primitive_restart {
        true => find_strips(Indices::new(buffers, first_index, resources), buffers.restart_index, count, plan.topology),
        false => None,
    };
    let range = VertexRange {
        is_indexed: true,
        first_index,
        count,
        base_vertex: draw.vertex_offset as u32,
        first_instance: draw.first_instance,
        instances: draw.instance_count,
        primitives_per_instance: strips.as_ref().map_or(plan.topology.primitives(count), |strips| strips.primitives),
    };
    (range, strips)
}

impl<'a> VertexWork<'a> {
    #[inline]
    pub fn new(range: &VertexRange, strips: Option<&'a Strips>, item: &DrawItem<'a>) -> VertexWork<'a> {
        let resources = item.bindings.resources;
        let indices = range.is_indexed.then(|| Indices::new(item.buffers, range.first_index, resources));
        let too_few = indices.filter(|indices| indices.memory.len() < range.count as usize * indices.bytes);
        let out_of_range_index =
            too_few.filter(|_| !resources.is_destroyed(item.buffers.indices.id)).map(|Indices { bytes, .. }| {
                let size = item.buffers.indices.len;
                OutOfRangeFetch::Index { offset: (range.first_index as usize).max(size / bytes) * bytes, size }
            });
        VertexWork { range: *range, out_of_range_index, plan: item.plan, indices, strips }
    }

    pub fn primitives_of(&self, units: Range<u64>, counts: &mut Counts) -> Range<u64> {
        let VertexRange { count, instances, primitives_per_instance, .. } = self.range;
        if units.start == 0 {
            let vertices = self.strips.map_or(count, |strips| strips.vertices);
            counts[Count::InputVertices] += u64::from(vertices) * u64::from(instances);
            counts[Count::InputPrimitives] += u64::from(primitives_per_instance) * u64::from(instances);
        }
        let per_unit = self.range.primitives_per_unit(self.plan);
        units.start * per_unit..units.end * per_unit
    }

    /// Appends the index of each corner of some primitives of an instance.
    pub fn read(&self, wanted: Range<u32>, primitives: &mut Primitives) {
        let whole = [Strip { first_vertex: 0, first_primitive: 0, primitives: self.range.primitives_per_instance }];
        let (strips, topology) = (self.strips.map_or(&whole[..], |strips| &strips.all), self.plan.topology);
        let first_strip = strips.partition_point(|strip| strip.first_primitive <= wanted.start) - 1;
        for strip in strips[first_strip..].iter().take_while(|strip| strip.first_primitive < wanted.end) {
            let part = wanted.start.saturating_sub(strip.first_primitive)
                ..strip.primitives.min(wanted.end - strip.first_primitive);
            let values = &mut primitives.indices;
            if topology.is_list() {
                let position = |primitive| strip.first_vertex + primitive * primitives.corners as u32;
                match self.indices {
                    Some(indices) => indices.append(position(part.start)..position(part.end), values),
                    None => values.extend(position(part.start)..position(part.end)),
                }
                continue;
            }
            let start = values.len();
            topology.push_all(part.clone(), strip.primitives, strip.first_vertex, values);
            if let Some(indices) = self.indices {
                values[start..].iter_mut().for_each(|value| *value = indices.get(*value));
            }
            if self.plan.is_stippled_strip {
                primitives.continues.extend(part.map(|primitive| primitive > 0));
            }
        }
        primitives.numbers.extend(wanted);
    }
}
