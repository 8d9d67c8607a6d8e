//! The geometry shader. Lanes emit side by side, and their strips are put back in order afterwards.

use super::sink::PrimitiveSink;
use crate::command::limits::MAX_STREAMS;
use crate::data::counts::Count;
use crate::data::plan::programs::vertex_rows;
use crate::data::plan::topology::strip_triangle;
use crate::data::primitives::{Primitives, Rows};
use simd::{Lanes, Level, Simd, VECTORS, Vector, WAVE, WIDTH, dispatch, first_lanes, set_bits, vector_bits};
use spirv_exec::{Fault, FixedFunction, IoTables, Output, Program, ShaderCore, Slot};

#[derive(Default)]
pub(super) struct GeometryShaderScratch {
    inputs: Rows,
    events: Vec<EmitEvent>,
    output: Primitives,
}

/// One `OpEmitVertex` or `OpEndPrimitive` of a wave.
#[derive(Clone, Copy)]
struct EmitEvent {
    stream: u32,
    lanes: u64,
    /// The lanes' vertices are consecutive from this one. `None` ends their strips.
    first_vertex: Option<u32>,
}

struct Emitter<'a> {
    level: Level,
    outputs: &'a [Output],
    /// How many more vertices each lane may emit.
    allowance: Lanes,
    /// For each stream, the lanes that have a strip to end.
    /// Ending no others bounds the events, even in an endless loop.
    open: [u64; MAX_STREAMS],
    events: &'a mut Vec<EmitEvent>,
    output: &'a mut Primitives,
}

impl FixedFunction for Emitter<'_> {
    fn emit_vertex(&mut self, stream: u32, active: u64, registers: &[Lanes]) {
        let lanes = dispatch!(self.level, simd => spend(simd, &mut self.allowance, active));
        if lanes != 0 {
            self.open[stream as usize] |= lanes;
            self.events.push(EmitEvent { stream, lanes, first_vertex: Some(self.output.vertex_count as u32) });
            dispatch!(self.level, simd => append(simd, self.outputs, registers, lanes, self.output));
        }
    }

    fn end_primitive(&mut self, stream: u32, active: u64) {
        let lanes = active & self.open[stream as usize];
        self.open[stream as usize] &= !active;
        match self.events.last_mut() {
            _ if lanes == 0 => {}
            Some(last) if last.first_vertex.is_none() && last.stream == stream => last.lanes |= lanes,
            _ => self.events.push(EmitEvent { stream, lanes, first_vertex: None }),
        }
    }
}

/// Takes one from the allowance of each `active` lane, and returns those that had any.
#[inline(always)]
fn spend<S: Simd>(simd: S, allowance: &mut Lanes, active: u64) -> u64 {
    let mut allowed = 0;
    for vector in 0..VECTORS {
        let left = allowance.i32(simd, vector);
        let spending = simd.mask(vector_bits(active, vector)) & left.gt(0);
        allowance.set(vector, spending.select(left - 1, left));
        allowed |= u64::from(spending.bits()) << (vector * WIDTH);
    }
    allowed
}

#[inline(always)]
fn append<S: Simd>(simd: S, outputs: &[Output], registers: &[Lanes], lanes: u64, to: &mut Primitives) {
    if lanes == u64::MAX && to.vertex_count.is_multiple_of(WAVE) {
        to.vertices.store_wave(simd, to.vertex_count / WAVE, outputs, registers);
        to.vertex_count += WAVE;
        return;
    }
    for vector in 0..VECTORS {
        let keep = vector_bits(lanes, vector);
        for (row, output) in outputs.iter().enumerate() {
            let values = registers[output.register.0 as usize].u32(simd, vector);
            let values = if keep == u16::MAX { values } else { values.compress(keep) };
            values.store(&mut to.vertices.row_mut(row)[to.vertex_count..]);
        }
        to.vertex_count += keep.count_ones() as usize;
    }
}

impl GeometryShaderScratch {
    pub fn run(
        &mut self,
        shader_core: &mut ShaderCore,
        program: &Program,
        input: &Primitives,
        sink: &mut PrimitiveSink,
    ) -> Result<(), Fault> {
        let (item, interface) = (sink.item, &program.interface);
        let programs = &item.plan.linkage.programs;
        let before = programs.tessellation.map(|programs| programs.evaluation).or(programs.vertex);
        let offered = before.map_or(Vec::new(), vertex_rows);
        self.inputs.gather(&interface.input_rows, (&input.vertices, &offered), input.indices.iter().copied());
        let instances = program.modes.invocations.clamp(1, 256);
        let most_vertices = program.modes.output_vertices.min(1024);
        let total = input.len() as u32 * instances;
        sink.counts[Count::GeometryInvocations] += u64::from(total);
        let mut wave = shader_core.bind(program, item.bindings, item.constants());
        for first in (0..total).step_by(WAVE) {
            let invocations = Lanes::from_fn(|lane| (first + lane as u32).min(total - 1));
            let owners = if instances == 1 { invocations.0 } else { invocations.0.map(|number| number / instances) };
            let numbers = owners.map(|primitive| input.numbers[primitive as usize]);
            for input in &interface.inputs {
                wave.registers_mut()[input.register.0 as usize] = match input.slot {
                    Slot::InvocationId => Lanes::from_fn(|lane| invocations.0[lane] - owners[lane] * instances),
                    _ => Lanes(numbers),
                };
            }
            self.events.clear();
            self.output.vertex_count = 0;
            self.output.vertices.resize(interface.outputs.len(), (most_vertices as usize + 1) * WAVE);
            let read = Lanes(owners.map(|primitive| primitive * input.corners as u32));
            let mut tables = IoTables { inputs: self.inputs.table(Some(&read), input.corners), ..IoTables::default() };
            let mut emitter = Emitter {
                level: sink.pass.level,
                outputs: &interface.outputs,
                allowance: Lanes::splat(most_vertices),
                open: [0; MAX_STREAMS],
                events: &mut self.events,
                output: &mut self.output,
            };
            wave.run(first_lanes((total - first) as usize), 0, &mut tables, &mut emitter)?;
            for stream in 0..MAX_STREAMS {
                self.assemble(stream as u32, &numbers, sink);
                sink.counts[Count::GeometryPrimitives] += self.output.len() as u64;
                if self.output.len() > 0 {
                    sink.submit(&self.output, stream);
                }
            }
        }
        Ok(())
    }

    fn assemble(&mut self, stream: u32, numbers: &[u32; WAVE], sink: &PrimitiveSink) {
        let (plan, output) = (&sink.item.plan, &mut self.output);
        let events = || self.events.iter().filter(|event| event.stream == stream);
        output.clear(plan.corners);
        let emitting = events().fold(0, |lanes, event| lanes | event.lanes);
        // If all the lanes have done the same, the first one's primitives are the pattern for the others.
        let in_step = events().all(|event| event.lanes == emitting);
        for lane in set_bits(emitting).take(if in_step { 1 } else { WAVE }) {
            let (mut recent, mut length) = ([0; 3], 0);
            for event in events().filter(|event| event.lanes >> lane & 1 != 0) {
                let Some(first) = event.first_vertex else {
                    length = 0;
                    continue;
                };
                recent = [recent[1], recent[2], first + (event.lanes & first_lanes(lane)).count_ones()];
                length += 1;
                if length < plan.corners {
                    continue;
                }
                output.numbers.push(numbers[lane]);
                match plan.corners {
                    3 => {
                        output.indices.extend(strip_triangle(recent, length % 2 == 0, plan.state.raster.provoking_last))
                    }
                    2 => {
                        output.indices.extend(&recent[1..]);
                        output.continues.push(length > 2);
                    }
                    _ => output.indices.push(recent[2]),
                }
            }
        }
        if in_step && output.len() > 0 {
            repeat_for_lanes(output, emitting, numbers);
            output.vertices_by_lane = self.events.iter().all(|event| event.lanes == u64::MAX);
        }
    }
}

/// Follows the primitives of the first of `lanes` with those of each other one, whose vertices are the next ones.
fn repeat_for_lanes(output: &mut Primitives, lanes: u64, numbers: &[u32; WAVE]) {
    let (count, primitives, corners) = (lanes.count_ones() as usize, output.len(), output.indices.len());
    // Doubling gives long loops, however few corners a lane has.
    while output.indices.len() < count * corners {
        let done = output.indices.len();
        output.indices.extend_from_within(..done.min(count * corners - done));
        output.indices[done..].iter_mut().for_each(|index| *index += (done / corners) as u32);
    }
    output.numbers.resize(count * primitives, 0);
    for (own, lane) in output.numbers.chunks_exact_mut(primitives).zip(set_bits(lanes)) {
        own.fill(numbers[lane]);
    }
    if !output.continues.is_empty() {
        (1..count).for_each(|_| output.continues.extend_from_within(..primitives));
    }
}
