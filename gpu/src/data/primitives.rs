//! Vertices and primitives between stages.

use super::plan::programs::row_of;
use super::plan::varying::ValueSource;
use platform::allocation;
use simd::{Lanes, Simd, WAVE};
use spirv_exec::{IoTable, Output, Slot};

/// A table with a row for each slot and a column for each vertex or primitive. Rows are padded to whole waves.
#[derive(Default)]
pub(crate) struct Rows {
    lanes: Vec<Lanes>,
    rows: usize,
    waves: usize,
}

impl Rows {
    /// Leaves the contents unspecified.
    pub fn resize(&mut self, rows: usize, columns: usize) {
        // An odd stride spreads a column over the sets of the cache.
        (self.rows, self.waves) = (rows, columns.div_ceil(WAVE) | 1);
        if self.lanes.len() < rows * self.waves {
            allocation::resize(&mut self.lanes, rows * self.waves, Lanes::ZERO);
        }
    }

    pub fn resize_zeroed(&mut self, rows: usize, columns: usize) {
        self.resize(rows, columns);
        self.lanes[..rows * self.waves].fill(Lanes::ZERO);
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[u32] {
        bytemuck::must_cast_slice(&self.lanes[row * self.waves..][..self.waves])
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [u32] {
        bytemuck::must_cast_slice_mut(&mut self.lanes[row * self.waves..][..self.waves])
    }

    /// A missing row holds zeroes.
    #[inline(always)]
    pub fn word(&self, row: Option<usize>, column: usize) -> u32 {
        row.map_or(0, |row| self.row(row)[column])
    }

    #[inline(always)]
    pub fn wave(&self, row: Option<usize>, wave: usize) -> &Lanes {
        row.map_or(&Lanes::ZERO, |row| &self.lanes[row * self.waves + wave])
    }

    #[inline(always)]
    pub fn waves_of(&self, [a, b, c, d]: [Option<usize>; 4], wave: usize) -> [&Lanes; 4] {
        [self.wave(a, wave), self.wave(b, wave), self.wave(c, wave), self.wave(d, wave)]
    }

    /// Stores the outputs of a wave, one to a row.
    #[inline(always)]
    pub fn store_wave<S: Simd>(&mut self, simd: S, wave: usize, outputs: &[Output], registers: &[Lanes]) {
        for (row, output) in outputs.iter().enumerate() {
            copy_lanes(simd, &registers[output.register.0 as usize], &mut self.lanes[row * self.waves + wave]);
        }
    }

    /// Becomes the given columns of `source`, with the rows that the next stage reads.
    pub fn gather(
        &mut self,
        wanted: &[Slot],
        (source, offered): (&Rows, &[Slot]),
        columns: impl ExactSizeIterator<Item = u32> + Clone,
    ) {
        self.resize(wanted.len(), columns.len());
        for (row, &slot) in wanted.iter().enumerate() {
            let target = self.row_mut(row);
            match row_of(offered, slot).map(|row| source.row(row)) {
                Some(words) => target.iter_mut().zip(columns.clone()).for_each(|(word, at)| *word = words[at as usize]),
                None => target.fill(0),
            }
        }
    }

    pub fn table<'a>(&'a mut self, first: Option<&'a Lanes>, elements: usize) -> IoTable<'a> {
        IoTable {
            words: bytemuck::must_cast_slice_mut(&mut self.lanes[..self.rows * self.waves]),
            stride: (self.waves * WAVE) as u32,
            first,
            elements: elements as u32,
        }
    }
}

/// A plain assignment becomes a call to `memcpy`.
#[inline(always)]
pub(crate) fn copy_lanes<S: Simd>(simd: S, from: &Lanes, to: &mut Lanes) {
    to.set(0, from.u32(simd, 0));
    to.set(1, from.u32(simd, 1));
    to.set(2, from.u32(simd, 2));
    to.set(3, from.u32(simd, 3));
}

/// What one geometry stage hands to the next, and the last to the primitive stage.
#[derive(Default)]
pub(crate) struct Primitives {
    pub vertices: Rows,
    pub vertex_count: usize,
    /// The vertices fill whole waves, and each primitive has those of one lane. So records go lane by lane.
    pub vertices_by_lane: bool,
    /// Vertices in each primitive.
    pub corners: usize,
    /// Each below `vertex_count`. The provoking vertex is a primitive's first or last, as the state says.
    pub indices: Vec<u32>,
    /// The `PrimitiveId` of each.
    pub numbers: Vec<u32>,
    /// For stippled lines, whether each goes on from the one before it; empty if none does.
    pub continues: Vec<bool>,
    /// What a mesh shader wrote for each.
    pub attributes: Rows,
}

impl Primitives {
    pub fn clear(&mut self, corners: usize) {
        self.corners = corners;
        self.vertices_by_lane = false;
        self.indices.clear();
        self.numbers.clear();
        self.continues.clear();
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.numbers.len()
    }

    /// A value that is the same all over a primitive.
    #[inline(always)]
    pub fn flat(&self, source: ValueSource, primitive: usize, provoking_vertex: usize) -> u32 {
        match source {
            ValueSource::VertexRow(row) => self.vertices.row(row)[provoking_vertex],
            ValueSource::PrimitiveRow(row) => self.attributes.row(row)[primitive],
            ValueSource::PrimitiveNumber => self.numbers[primitive],
            // Only the primitive stage knows a place.
            ValueSource::Place(_) | ValueSource::Zero => 0,
        }
    }

    #[inline(always)]
    pub fn corners_of(&self, primitive: usize) -> &[u32] {
        &self.indices[primitive * self.corners..][..self.corners]
    }
}
