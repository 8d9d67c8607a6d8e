//! Task and mesh shaders. Tasks run first, so that the mesh workgroups they launch can be shared out evenly.

use super::Sink;
use crate::data::counts::{Count, Counts};
use crate::data::plan::draw::Plan;
use crate::data::plan::linkage::{Programs, row_of};
use crate::data::primitives::Primitives;
use crate::schedule::free_list::Stash;
use crate::schedule::gpu::Gpu;
use crate::stages::compute::{cell, invocations, volume};
use platform::allocation;
use platform::sync::Mutex;
use resources::{Block, BlockRange};
use spirv_exec::{Bindings, Constants, Fault, Machine, Slot, StrayFetch, Tables};
use std::ops::Range;

/// What the tasks of one item may leave for their mesh workgroups.
const SLICE_BYTES: u64 = 8 << 20;
const TASKS_PER_STEP: usize = 16;
/// Well past the advertised limits: a launch beyond it is a shader's mistake, and draws nothing.
const MAX_LAUNCH: u64 = 1 << 24;
const MAX_OUTPUTS: u32 = 1024;

pub(crate) struct MeshWork {
    grid: [u32; 3],
    /// Of the task shader, if there is one.
    workgroups: Range<u64>,
    launches: Vec<Launch>,
    /// One for each task.
    payloads: BlockRange,
}

/// The mesh workgroups of one task, or of a draw without tasks.
#[derive(Clone, Copy, Default)]
struct Launch {
    grid: [u32; 3],
    /// The mesh workgroups of this launch and those before it.
    end: u64,
}

fn payload_bytes(programs: &Programs) -> usize {
    programs
        .task
        .into_iter()
        .chain(programs.mesh)
        .map(|program| program.modes.payload_bytes as usize)
        .fold(1, usize::max)
}

impl MeshWork {
    pub fn slices(programs: &Programs, grid: [u32; 3]) -> impl Iterator<Item = MeshWork> + use<> {
        let total = Some(volume(grid)).filter(|&total| total <= MAX_LAUNCH).unwrap_or(0);
        let slice = match programs.task {
            Some(_) => (SLICE_BYTES / (payload_bytes(programs) + size_of::<Launch>()) as u64).max(1),
            None => MAX_LAUNCH,
        };
        (0..total).step_by(slice as usize).map(move |first| MeshWork {
            grid,
            workgroups: first..total.min(first + slice),
            launches: vec![Launch { grid, end: total }],
            payloads: BlockRange::default(),
        })
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.launches) + self.payloads.span().len()
    }

    pub fn run_tasks(
        &mut self,
        gpu: &Gpu,
        programs: &Programs,
        bindings: Bindings,
        constants: Constants,
    ) -> Result<Counts, Fault> {
        let Some(program) = programs.task else { return Ok(Counts::default()) };
        let (grid, first, bytes) = (self.grid, self.workgroups.start, payload_bytes(programs));
        let tasks = (self.workgroups.end - first) as usize;
        self.launches = allocation::filled(Launch::default(), tasks);
        let refused = |_| allocation::OutOfMemory { bytes: tasks * bytes }.unwind();
        self.payloads = BlockRange::new(Block::new(tasks * bytes).unwrap_or_else(refused).into());
        let payloads = self.payloads.span();
        let steps = Mutex::new((0..).step_by(TASKS_PER_STEP).zip(self.launches.chunks_mut(TASKS_PER_STEP)));
        gpu.share(tasks.div_ceil(TASKS_PER_STEP), &Stash::<()>::default(), |machine, (), ()| {
            let Some((first_task, launches)) = steps.lock().next() else { return Ok(false) };
            let mut wave = machine.bind(program, bindings, Constants { workgroup_count: grid, ..constants });
            for (task, launch) in (first_task..).zip(launches) {
                launch.grid = wave.run_task(cell(grid, first + task as u64), payloads.slice(task * bytes, bytes))?;
            }
            Ok(true)
        })?;
        let mut end = 0;
        for launch in &mut self.launches {
            end += Some(volume(launch.grid)).filter(|&launched| launched <= MAX_LAUNCH).unwrap_or(0);
            launch.end = end;
        }
        let mut counts = Counts::default();
        counts[Count::TaskInvocations] = tasks as u64 * invocations(program);
        Ok(counts)
    }

    pub fn units(&self, plan: &Plan) -> (u64, u64) {
        let cost = plan.linkage.programs.mesh.map_or(0, |program| program.modes.output_primitives);
        (self.launches.last().map_or(0, |launch| launch.end), cost.clamp(32, MAX_OUTPUTS).into())
    }

    pub(super) fn run(
        &self,
        machine: &mut Machine,
        mut left: Range<u64>,
        output: &mut Primitives,
        sink: &mut Sink,
    ) -> Result<(), Fault> {
        let (item, plan) = (sink.item, sink.item.plan);
        let Some(program) = plan.linkage.programs.mesh else { return Ok(()) };
        let (interface, bytes) = (&program.interface, payload_bytes(&plan.linkage.programs));
        let [most_vertices, most_primitives] =
            [program.modes.output_vertices, program.modes.output_primitives].map(|most| most.min(MAX_OUTPUTS) as usize);
        let index_rows = [0, 1, 2].map(|corner| row_of(&interface.primitive_rows, Slot::PrimitiveIndex(corner)));
        sink.counts[Count::MeshInvocations] += (left.end - left.start) * invocations(program);
        while !left.is_empty() {
            let task = self.launches.partition_point(|launch| launch.end <= left.start);
            let Launch { grid, end } = self.launches[task];
            let payload = self.payloads.span().slice(task * bytes, bytes);
            let mut wave =
                machine.bind(program, item.bindings, Constants { workgroup_count: grid, ..item.constants() });
            for number in left.start..end.min(left.end) {
                output.vertices.resize_zeroed(interface.vertex_rows.len(), most_vertices);
                output.attributes.resize_zeroed(interface.primitive_rows.len(), most_primitives);
                let mut tables = Tables {
                    vertices: output.vertices.table(None, most_vertices),
                    primitives: output.attributes.table(None, most_primitives),
                    ..Tables::default()
                };
                let [vertices, primitives] =
                    wave.run_mesh(cell(grid, number - (end - volume(grid))), payload, &mut tables)?;
                let primitives = (primitives as usize).min(most_primitives);
                sink.counts[Count::MeshPrimitives] += primitives as u64;
                output.vertex_count = (vertices as usize).min(most_vertices);
                if output.vertex_count > 0 && primitives > 0 {
                    if let Some(index) = read_indices(&index_rows[..plan.corners], primitives, output) {
                        wave.report(StrayFetch::MeshVertex { index, vertices: output.vertex_count as u32 });
                    }
                    sink.submit(output, 0);
                }
            }
            left.start = end.min(left.end);
        }
        Ok(())
    }
}

/// An index past the vertices reads as zero. Returns the largest such.
fn read_indices(rows: &[Option<usize>], primitives: usize, output: &mut Primitives) -> Option<u32> {
    let mut largest = 0;
    output.clear(rows.len());
    output.numbers.extend(0..primitives as u32);
    output.indices.resize(primitives * rows.len(), 0);
    for (corner, row) in rows.iter().enumerate() {
        let Some(row) = row.map(|row| output.attributes.row(row)) else { continue };
        for (primitive, &index) in output.indices.chunks_exact_mut(rows.len()).zip(row) {
            primitive[corner] = if (index as usize) < output.vertex_count { index } else { 0 };
            largest = largest.max(index);
        }
    }
    Some(largest).filter(|&largest| largest as usize >= output.vertex_count)
}
