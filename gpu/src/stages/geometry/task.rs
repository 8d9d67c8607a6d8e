//! The task shader. Tasks run before the rest of a draw, so that the mesh workgroups they launch can be shared evenly.

use crate::data::counts::{Count, Counts};
use crate::data::pass::mesh_work::{Launch, MeshWork, payload_bytes};
use crate::data::plan::programs::Programs;
use crate::data::workgroups::{cell, invocations, volume};
use platform::allocation;
use resources::{Block, BlockRange};
use spirv_exec::{Bindings, Constants, Fault, Program, Seed, ShaderCore};
use texel::Span;

/// What the tasks of one item may leave for their mesh workgroups.
const SLICE_BYTES: u64 = 8 << 20;

/// Well past the advertised limits: a launch beyond it is a shader's mistake, and draws nothing.
const MAX_LAUNCH: u64 = 1 << 24;

const TASKS_PER_CHUNK: usize = 16;

/// Cuts a mesh draw into parts whose payloads fit the budget. Their tasks have yet to run.
pub(crate) fn mesh_slices(programs: &Programs, grid: [u32; 3]) -> impl Iterator<Item = MeshWork> + use<> {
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

/// The task shader of one `MeshWork`. Call `begin`, then `run` for every chunk in any order, then `finish`.
pub(crate) struct TaskStage<'a> {
    program: &'a Program,
    bindings: Bindings<'a>,
    constants: Constants,
    first_workgroup: u64,
    tasks: usize,
    payload_bytes: usize,
    /// Shuffles the tasks, and fills their payloads with junk.
    seed: Option<Seed>,
}

/// The tasks of consecutive turns, and where their results go.
pub(crate) struct TaskChunk<'a> {
    first_turn: usize,
    launches: &'a mut [Launch],
    /// Of all the tasks.
    payloads: Span<'a>,
}

impl<'a> TaskStage<'a> {
    /// `None` if the draw has no task shader.
    pub fn new(
        work: &MeshWork,
        programs: &Programs<'a>,
        bindings: Bindings<'a>,
        constants: Constants,
        seed: Option<Seed>,
    ) -> Option<Self> {
        Some(TaskStage {
            program: programs.task?,
            bindings,
            constants: Constants { workgroup_count: work.grid, ..constants },
            first_workgroup: work.workgroups.start,
            tasks: (work.workgroups.end - work.workgroups.start) as usize,
            payload_bytes: payload_bytes(programs),
            seed,
        })
    }

    fn task_at(&self, turn: usize) -> usize {
        self.seed.map_or(turn, |seed| seed.shuffled(turn as u64, self.tasks as u64) as usize)
    }

    /// Makes room for the results.
    pub fn begin<'w>(&self, work: &'w mut MeshWork) -> impl ExactSizeIterator<Item = TaskChunk<'w>> + use<'w> {
        let bytes = self.tasks * self.payload_bytes;
        work.launches = allocation::filled(Launch::default(), self.tasks);
        let refused = |_| allocation::OutOfMemory { bytes }.unwind();
        work.payloads = BlockRange::new(Block::new(bytes).unwrap_or_else(refused).into());
        let (payloads, chunks) = (work.payloads.span(), work.launches.chunks_mut(TASKS_PER_CHUNK).enumerate());
        chunks.map(move |(index, launches)| TaskChunk { first_turn: index * TASKS_PER_CHUNK, launches, payloads })
    }

    pub fn run(&self, shader_core: &mut ShaderCore, chunk: TaskChunk) -> Result<(), Fault> {
        let mut wave = shader_core.bind(self.program, self.bindings, self.constants);
        for (turn, launch) in (chunk.first_turn..).zip(chunk.launches) {
            let task = self.task_at(turn);
            let workgroup = cell(self.constants.workgroup_count, self.first_workgroup + task as u64);
            let payload = chunk.payloads.slice(task * self.payload_bytes, self.payload_bytes);
            if let Some(seed) = self.seed {
                (0..payload.len() / 4).for_each(|word| payload.write(4 * word, seed.junk(word)));
            }
            launch.grid = wave.run_task(workgroup, payload)?;
        }
        Ok(())
    }

    /// Numbers the mesh workgroups through all the launches.
    pub fn finish(&self, work: &mut MeshWork) -> Counts {
        if self.seed.is_some() {
            let by_turn = allocation::copied(&work.launches);
            by_turn.into_iter().enumerate().for_each(|(turn, launch)| work.launches[self.task_at(turn)] = launch);
        }
        let mut end = 0;
        for launch in &mut work.launches {
            end += Some(volume(launch.grid)).filter(|&launched| launched <= MAX_LAUNCH).unwrap_or(0);
            launch.end = end;
        }
        let mut counts = Counts::default();
        counts[Count::TaskInvocations] = self.tasks as u64 * invocations(self.program);
        counts
    }
}
