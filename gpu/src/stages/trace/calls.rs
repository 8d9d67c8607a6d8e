//! Runs a wave of ray generation shaders, and the closest-hit, miss and callable shaders under it.

use super::candidates::{Trace, Tracer};
use super::levels::{Inputs, Levels, copy_lanes, lanes_where};
use super::tables::{Table, Tables};
use crate::command::trace::RayPipeline;
use rays::flags;
use simd::Lanes;
use spirv_exec::{Call, CallKind, Fault, Program, Stage, Variable, mailbox};

/// A call that the wave of some level waits for.
#[derive(Default)]
struct OpenCall<'a> {
    trace: Trace<'a>,
    data: Variable,
    /// How many traces are under way, with this one if it is one.
    recursion: u32,
    /// The lanes that have yet to run a shader of each stage of `CALLED`.
    waiting: [u64; 3],
    /// Those that are running one now.
    running: u64,
}

const CALLED: [Stage; 3] = [Stage::ClosestHit, Stage::Miss, Stage::Callable];

impl<'a> OpenCall<'a> {
    /// Picks the shader that runs next, and its lanes.
    fn next_shader(&mut self) -> Option<&'a Program> {
        let mut stages = CALLED.into_iter().zip(&mut self.waiting);
        let (program, lanes) = stages.find_map(|(stage, waiting)| self.trace.records.take_alike(stage, waiting))?;
        self.running = lanes;
        Some(program)
    }

    fn inputs(&self) -> Inputs<'_> {
        let Trace { wave, attributes, records, .. } = &self.trace;
        Inputs { ray: &wave.rays, hit: &wave.committed, hit_kind: &attributes.kind, record: &records.addresses }
    }
}

pub struct Launcher<'a> {
    pipeline: &'a RayPipeline,
    tables: &'a Tables<'a>,
    pub levels: Levels<'a>,
    /// By the level of the caller. There is always one.
    calls: Vec<OpenCall<'a>>,
    generation_record: [Lanes; 2],
}

impl<'a> Launcher<'a> {
    pub fn new(pipeline: &'a RayPipeline, tables: &'a Tables<'a>, levels: Levels<'a>, record: u64) -> Self {
        let generation_record = [record as u32, (record >> 32) as u32].map(Lanes::splat);
        Launcher { pipeline, tables, levels, calls: vec![OpenCall::default()], generation_record }
    }

    pub fn launch(&mut self, launch_id: [Lanes; 3], active: u64) -> Result<(), Fault> {
        self.levels.launch_id = launch_id;
        let (program, inputs) =
            (self.levels.wave(0).program(), Inputs { record: &self.generation_record, ..self.calls[0].inputs() });
        let (mut level, mut pause) = (0, self.levels.enter(0, program, &inputs)?.start(active)?);
        loop {
            match pause {
                Some((call, lanes)) => self.open(level, call, lanes)?,
                None if level == 0 => return Ok(()),
                None => {
                    level -= 1;
                    self.levels.pass_out([level, level + 1], self.calls[level].data, self.calls[level].running);
                }
            }
            let call = &mut self.calls[level];
            pause = match call.next_shader() {
                Some(program) => {
                    call.trace.attributes.give_to(self.levels.enter(level + 1, program, &call.inputs())?);
                    self.levels.pass_in([level, level + 1], call.data);
                    level += 1;
                    self.levels.wave(level).start(call.running)?
                }
                None => self.levels.wave(level).resume()?,
            };
        }
    }

    /// Works out which shaders a call leads to.
    fn open(&mut self, level: usize, Call { kind, data }: Call, lanes: u64) -> Result<(), Fault> {
        if level == self.calls.len() {
            platform::allocation::push(&mut self.calls, OpenCall::default());
        }
        let outer = level.checked_sub(1).map_or(0, |outer| self.calls[outer].recursion);
        let (call, tables) = (&mut self.calls[level], self.tables);
        (call.data, call.recursion) = (data, outer + u32::from(kind == CallKind::TraceRay));
        if call.recursion > self.pipeline.max_recursion {
            return Err(Fault::RecursionDepth(self.pipeline.max_recursion));
        }
        let (memory, trace) = (self.levels.wave(level).private_memory(), &mut call.trace);
        let indices = memory[mailbox::RECORD_INDEX];
        let (mut table, mut indexed) = (Table::Callable, lanes);
        call.waiting = [0, 0, lanes];
        if kind == CallKind::TraceRay {
            copy_lanes(trace.wave.rays.words_mut(), &memory[mailbox::RAY..], u64::MAX);
            trace.record_terms = [memory[mailbox::RECORD_OFFSET], memory[mailbox::RECORD_STRIDE]];
            let (levels, pipeline_flags) = (&mut self.levels, self.pipeline.ray_flags);
            let tracer =
                Tracer { trace, levels, tables, caller: level, payload: data, pipeline_flags, hits: 0, ended: 0 };
            let (mut hits, caller) = (tracer.run(lanes)?, self.levels.wave(level));
            let shaded = lanes_where(hits, |lane| trace.wave.rays.flags.0[lane] & flags::SKIP_CLOSEST_HIT == 0);
            if shaded != 0 {
                hits &= !trace.look_up_hits(tables, false, shaded, caller);
                trace.attributes.take_from_triangles(&trace.wave.committed);
            }
            caller.count_hits(hits);
            (table, indexed) = (Table::Miss, lanes & !hits);
            call.waiting = [shaded & hits, indexed, 0];
        }
        let caller = self.levels.wave(level);
        tables.look_up(table, indexed, |lane| indices.0[lane].into(), &mut trace.records, &|| caller.describe_call());
        Ok(())
    }
}
