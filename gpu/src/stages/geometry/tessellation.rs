//! The tessellation control and evaluation shaders.

use super::sink::PrimitiveSink;
use super::tessellator::TessellatedPatch;
use crate::data::counts::Count;
use crate::data::plan::programs::{TessellationPrograms, row_of, vertex_rows};
use crate::data::plan::tessellation::TessellationModes;
use crate::data::primitives::{Primitives, Rows};
use simd::{Lanes, WAVE, dispatch, first_lanes};
use spirv_exec::{Constants, Fault, IoTables, Program, ShaderCore, Slot};

/// Points gathered before they are evaluated, so that small patches share waves.
const CHUNK: usize = 768;

#[derive(Default)]
pub(super) struct TessellationScratch {
    /// What the control shader writes.
    control_points: Rows,
    patches: Rows,
    /// What the running shader reads.
    inputs: Rows,
    patch_inputs: Rows,
    pattern: TessellatedPatch,
    /// Coordinates waiting for evaluation, and the patch of each.
    points: Vec<[f32; 2]>,
    owners: Vec<u32>,
    output: Primitives,
}

type Next<'a> = dyn FnMut(&mut ShaderCore, &Primitives, &mut PrimitiveSink) -> Result<(), Fault> + 'a;

impl TessellationScratch {
    pub fn run(
        &mut self,
        shader_core: &mut ShaderCore,
        programs: TessellationPrograms,
        patches: &Primitives,
        sink: &mut PrimitiveSink,
        next: &mut Next,
    ) -> Result<(), Fault> {
        let TessellationPrograms { control, evaluation } = programs;
        let size = control.modes.output_vertices.max(evaluation.modes.output_vertices).clamp(1, 32) as usize;
        self.control(shader_core, control, size, patches, sink)?;
        let (written, read, count) = (&control.interface, &evaluation.interface, patches.len() as u32);
        self.inputs.gather(&read.input_rows, (&self.control_points, &written.vertex_rows), 0..count * size as u32);
        self.patch_inputs.gather(&read.patch_rows, (&self.patches, &written.patch_rows), 0..count);

        let modes = TessellationModes::new(programs, sink.item.plan.state.assembly.domain_origin);
        let outer = [0, 1, 2, 3].map(|edge| row_of(&written.patch_rows, Slot::TessLevelOuter(edge)));
        let inner = [0, 1].map(|axis| row_of(&written.patch_rows, Slot::TessLevelInner(axis)));
        self.begin_chunk(modes);
        for patch in 0..patches.len() {
            let level = |row| f32::from_bits(self.patches.word(row, patch));
            if self.pattern.generate(modes, outer.map(level), inner.map(level)) {
                let base = self.points.len() as u32;
                self.points.extend(&self.pattern.points);
                self.owners.resize(self.points.len(), patch as u32);
                self.output.indices.extend(self.pattern.indices.iter().map(|index| base + index));
                self.output.numbers.resize(self.output.indices.len() / modes.corners(), patches.numbers[patch]);
            }
            if self.points.len() >= CHUNK || patch + 1 == patches.len() && !self.points.is_empty() {
                self.evaluate(shader_core, evaluation, modes, size, &patches.numbers, sink)?;
                next(shader_core, &self.output, sink)?;
                self.begin_chunk(modes);
            }
        }
        Ok(())
    }

    fn begin_chunk(&mut self, modes: TessellationModes) {
        self.points.clear();
        self.owners.clear();
        self.output.clear(modes.corners());
    }

    fn control(
        &mut self,
        shader_core: &mut ShaderCore,
        program: &Program,
        size: usize,
        patches: &Primitives,
        sink: &mut PrimitiveSink,
    ) -> Result<(), Fault> {
        let (item, interface, count) = (sink.item, &program.interface, patches.len());
        sink.counts[Count::Patches] += count as u64;
        let offered = item.plan.linkage.programs.vertex.map_or(Vec::new(), vertex_rows);
        self.inputs.gather(&interface.input_rows, (&patches.vertices, &offered), patches.indices.iter().copied());
        self.control_points.resize_zeroed(interface.vertex_rows.len(), count * size);
        self.patches.resize_zeroed(interface.patch_rows.len(), count);
        let constants = Constants { patch_vertices: patches.corners as u32, ..item.constants() };
        let mut wave = shader_core.bind(program, item.bindings, constants);
        for first in (0..count).step_by(WAVE / size) {
            let owners = Lanes::from_fn(|lane| (first + lane / size).min(count - 1) as u32);
            for input in &interface.inputs {
                wave.registers_mut()[input.register.0 as usize] = match input.slot {
                    Slot::InvocationId => Lanes::from_fn(|lane| (lane % size) as u32),
                    _ => Lanes(owners.0.map(|patch| patches.numbers[patch as usize])),
                };
            }
            let [read, written] = [patches.corners, size].map(|size| Lanes(owners.0.map(|patch| patch * size as u32)));
            let mut tables = IoTables {
                inputs: self.inputs.table(Some(&read), patches.corners),
                patch: self.patches.table(Some(&owners), 1),
                vertices: self.control_points.table(Some(&written), size),
                ..IoTables::default()
            };
            wave.run(first_lanes((count - first).min(WAVE / size) * size), 0, &mut tables, &mut ())?;
        }
        Ok(())
    }

    fn evaluate(
        &mut self,
        shader_core: &mut ShaderCore,
        program: &Program,
        modes: TessellationModes,
        size: usize,
        numbers: &[u32],
        sink: &mut PrimitiveSink,
    ) -> Result<(), Fault> {
        let (item, interface, count) = (sink.item, &program.interface, self.points.len());
        sink.counts[Count::EvaluationInvocations] += count as u64;
        self.output.vertex_count = count;
        self.output.vertices.resize(interface.outputs.len(), count);
        self.points.resize(count.next_multiple_of(WAVE), [0.0; 2]);
        self.owners.resize(self.points.len(), self.owners[count - 1]);
        let constants = Constants { patch_vertices: size as u32, ..item.constants() };
        let mut wave = shader_core.bind(program, item.bindings, constants);
        let waves = self.points.as_chunks::<WAVE>().0.iter().zip(self.owners.as_chunks::<WAVE>().0);
        for (number, (points, owners)) in waves.enumerate() {
            for input in &interface.inputs {
                wave.registers_mut()[input.register.0 as usize] = Lanes(match input.slot {
                    Slot::TessCoord(0) => points.map(|[u, _]| u.to_bits()),
                    Slot::TessCoord(1) => points.map(|[_, v]| v.to_bits()),
                    Slot::TessCoord(_) if modes.has_third_coordinate() => points.map(|[u, v]| (1.0 - u - v).to_bits()),
                    Slot::PrimitiveId => owners.map(|patch| numbers[patch as usize]),
                    _ => [0; WAVE],
                });
            }
            let (first, owners) = (Lanes(owners.map(|patch| patch * size as u32)), Lanes(*owners));
            let mut tables = IoTables {
                inputs: self.inputs.table(Some(&first), size),
                patch: self.patch_inputs.table(Some(&owners), 1),
                ..IoTables::default()
            };
            wave.run(first_lanes(count - number * WAVE), 0, &mut tables, &mut ())?;
            let (level, vertices) = (sink.pass.level, &mut self.output.vertices);
            dispatch!(level, simd => vertices.store_wave(simd, number, &interface.outputs, wave.registers()));
        }
        Ok(())
    }
}
