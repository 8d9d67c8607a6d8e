//! Input assembly: from a draw's arguments and indices to primitives and the vertices that they need.

use super::{Primitives, Topology};
use crate::counts::{Count, Counts};
use crate::pass::{DrawItem, Plan};
use crate::{DrawBuffers, DrawKind};
use simd::WAVE;
use smallvec::SmallVec;
use spirv_exec::StrayFetch;
use std::ops::Range;
use texel::Span;

/// Indices assembled at once: enough for vertices to be reused, few enough to stay in the cache.
const CHUNK: usize = 3072;
const REUSE_TABLE: usize = 4096;

/// A draw of vertices. Its primitives are numbered through all its instances.
pub(crate) struct VertexWork {
    topology: Topology,
    indices: Option<Indices>,
    /// The first vertex, or what is added to each index.
    pub base_vertex: u32,
    pub first_instance: u32,
    /// The first index that the index buffer lacks.
    pub stray_index: Option<Box<StrayFetch>>,
    instances: u32,
    /// Those that have a primitive.
    strips: SmallVec<[Strip; 1]>,
    vertices_per_instance: u32,
    primitives_per_instance: u32,
}

#[derive(Clone, Copy)]
struct Strip {
    first_vertex: u32,
    first_primitive: u32,
    primitives: u32,
}

#[derive(Clone, Copy)]
struct Indices {
    memory: Span,
    bytes: usize,
}

impl Indices {
    #[inline(always)]
    fn get(&self, place: u32) -> u32 {
        match self.bytes {
            1 => self.memory.read::<u8>(place as usize).into(),
            2 => self.memory.read::<u16>(2 * place as usize).into(),
            _ => self.memory.read(4 * place as usize),
        }
    }

    /// Visits the places below `end` that hold `restart`, all of whose bits are set. No other thread shares this work.
    fn find(&self, restart: u32, end: u32, mut visit: impl FnMut(u32)) {
        const RUN: u32 = 32;
        for first in (0..end).step_by(RUN as usize) {
            let offset = first as usize * self.bytes;
            let may_hold_one = match self.bytes {
                _ if end - first < RUN => true,
                1 => self.memory.read::<[u8; RUN as usize]>(offset).contains(&u8::MAX),
                2 => self.memory.read::<[u16; RUN as usize]>(offset).contains(&u16::MAX),
                _ => self.memory.read::<[u32; RUN as usize]>(offset).contains(&u32::MAX),
            };
            if may_hold_one {
                (first..end.min(first.saturating_add(RUN)))
                    .filter(|&place| self.get(place) == restart)
                    .for_each(&mut visit);
            }
        }
    }

    fn append(&self, places: Range<u32>, values: &mut Vec<u32>) {
        let start = values.len();
        values.resize(start + places.len(), 0);
        let values = &mut values[start..];
        if self.bytes == 4 {
            self.memory.read_bytes(4 * places.start as usize, bytemuck::must_cast_slice_mut(values));
        } else if self.bytes == 2 && values.len() > WAVE {
            let mut narrow = [0u16; CHUNK];
            let narrow = &mut narrow[..values.len()];
            self.memory.read_bytes(2 * places.start as usize, bytemuck::must_cast_slice_mut(narrow));
            values.iter_mut().zip(narrow).for_each(|(value, narrow)| *value = (*narrow).into());
        } else {
            values.iter_mut().zip(places).for_each(|(value, place)| *value = self.get(place));
        }
    }
}

impl VertexWork {
    #[inline]
    pub fn new(kind: DrawKind, buffers: &DrawBuffers, plan: &Plan, words: [u32; 5]) -> VertexWork {
        let [count, instances, first, ..] = words;
        let bytes = buffers.index_bytes.clamp(1, 4) as usize;
        let (indices, base_vertex, first_instance) = match kind {
            DrawKind::Indexed => {
                (Some(Indices { memory: buffers.indices.skip(first as usize * bytes), bytes }), words[3], words[4])
            }
            _ => (None, first, words[3]),
        };
        let stray_index = indices.filter(|indices| indices.memory.len() < count as usize * bytes).map(|_| {
            let size = buffers.indices.len();
            Box::new(StrayFetch::Index { offset: (first as usize).max(size / bytes) * bytes, size })
        });
        let mut work = VertexWork {
            topology: Topology::new(plan.state, &plan.linkage.programs),
            indices,
            base_vertex,
            first_instance,
            stray_index,
            instances,
            strips: SmallVec::new(),
            vertices_per_instance: 0,
            primitives_per_instance: 0,
        };
        let mut start = 0;
        if let Some(indices) = indices.filter(|_| plan.state.assembly.primitive_restart) {
            let restart = u32::MAX >> (32 - 8 * bytes);
            let present = count.min((indices.memory.len() / bytes).try_into().unwrap_or(u32::MAX));
            indices.find(restart, present, |place| {
                work.add_strip(start..place);
                start = place + 1;
            });
        }
        work.add_strip(start..count);
        work
    }

    fn add_strip(&mut self, vertices: Range<u32>) {
        let primitives = self.topology.primitives(vertices.len() as u32);
        if primitives > 0 {
            let first_primitive = self.primitives_per_instance;
            self.strips.push(Strip { first_vertex: vertices.start, first_primitive, primitives });
        }
        self.vertices_per_instance += vertices.len() as u32;
        self.primitives_per_instance += primitives;
    }

    fn is_stippled_strip(&self, plan: &Plan) -> bool {
        plan.state.raster.line_stipple_enable && self.topology.is_line_strip()
    }

    /// A stipple pattern runs along a whole strip, so such an instance is not split.
    fn primitives_per_unit(&self, plan: &Plan) -> u64 {
        if self.is_stippled_strip(plan) { self.primitives_per_instance.max(1).into() } else { 1 }
    }

    pub fn units(&self, plan: &Plan) -> (u64, u64) {
        const PRIMITIVES_PER_PATCH: u64 = 128;
        let programs = &plan.linkage.programs;
        let tessellated = if programs.tessellation.is_some() { PRIMITIVES_PER_PATCH } else { 1 };
        // Whole waves of geometry shaders fit in a job, however much they emit.
        let emitted = programs.geometry.map_or(1, |program| {
            (u64::from(program.modes.invocations) * u64::from(program.modes.output_vertices / 2)).clamp(1, 32)
        });
        let per_unit = self.primitives_per_unit(plan);
        (
            u64::from(self.primitives_per_instance) * u64::from(self.instances) / per_unit,
            per_unit * tessellated * emitted,
        )
    }

    pub(super) fn primitives_of(&self, plan: &Plan, units: Range<u64>, counts: &mut Counts) -> Range<u64> {
        if units.start == 0 {
            counts[Count::InputVertices] += u64::from(self.vertices_per_instance) * u64::from(self.instances);
            counts[Count::InputPrimitives] += u64::from(self.primitives_per_instance) * u64::from(self.instances);
        }
        let per_unit = self.primitives_per_unit(plan);
        units.start * per_unit..units.end * per_unit
    }

    /// Appends the index of each corner of some primitives of an instance.
    fn read(&self, wanted: Range<u32>, stippled: bool, primitives: &mut Primitives) {
        let first_strip = self.strips.partition_point(|strip| strip.first_primitive <= wanted.start) - 1;
        for strip in self.strips[first_strip..].iter().take_while(|strip| strip.first_primitive < wanted.end) {
            let part = wanted.start.saturating_sub(strip.first_primitive)
                ..strip.primitives.min(wanted.end - strip.first_primitive);
            let values = &mut primitives.indices;
            if self.topology.is_list() {
                let place = |primitive| strip.first_vertex + primitive * primitives.corners as u32;
                match self.indices {
                    Some(indices) => indices.append(place(part.start)..place(part.end), values),
                    None => values.extend(place(part.start)..place(part.end)),
                }
                continue;
            }
            let start = values.len();
            part.clone()
                .for_each(|primitive| self.topology.push(primitive, strip.primitives, strip.first_vertex, values));
            if let Some(indices) = self.indices {
                values[start..].iter_mut().for_each(|value| *value = indices.get(*value));
            }
            if stippled {
                primitives.continues.extend(part.map(|primitive| primitive > 0));
            }
        }
        primitives.numbers.extend(wanted);
    }
}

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
        let per_instance = u64::from(work.primitives_per_instance);
        let (instance, first) = ((left.start / per_instance) as u32, left.start % per_instance);
        let room = (left.end - left.start).min((CHUNK / work.topology.corners()) as u64);
        let count = room.min(per_instance - first);
        primitives.clear(work.topology.corners());
        work.read(first as u32..(first + count) as u32, work.is_stippled_strip(&item.plan), primitives);

        let observed =
            item.counts.is_some() || item.plan.linkage.programs.vertex.is_some_and(|v| v.modes.writes_memory);
        let corners = primitives.indices.len();
        let affordable = match work.indices {
            None => corners,
            Some(_) if observed => 0,
            Some(_) => WAVE.max(corners / 2),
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
            // Put in the next place beforehand, a new index finds itself there, and the loop needs no branch.
            self.vertices[count] = *index;
            let candidate = usize::from(*recent).min(count);
            let place = std::hint::select_unpredictable(self.vertices[candidate] == *index, candidate, count);
            count += usize::from(place == count);
            (*recent, *index) = (place as u16, place as u32);
        }
        self.vertices.truncate(count);
    }
}
