//! The mesh shader, one workgroup at a time.

use super::sink::PrimitiveSink;
use crate::data::counts::Count;
use crate::data::pass::mesh_work::{Launch, MAX_OUTPUTS, MeshWork, payload_bytes};
use crate::data::plan::programs::row_of;
use crate::data::primitives::Primitives;
use crate::data::workgroups::{cell, invocations, volume};
use spirv_exec::{Constants, Fault, IoTables, MeshCounts, OutOfRangeFetch, Seed, ShaderCore, Slot};
use std::collections::BTreeMap;
use std::ops::Range;

/// Runs some mesh workgroups, and submits the primitives of each.
pub(super) fn run_mesh_shader(
    work: &MeshWork,
    shader_core: &mut ShaderCore,
    workgroups: Range<u64>,
    output: &mut Primitives,
    sink: &mut PrimitiveSink,
) -> Result<(), Fault> {
    match sink.pass.seed {
        None => run_in_order(work, shader_core, workgroups, output, sink, |sink, output| sink.submit(output, 0)),
        Some(seed) => run_shuffled(work, shader_core, workgroups, sink, seed),
    }
}

/// Vulkan fixes the order of the primitives, so they wait until all these workgroups have run. A job has few.
#[cold]
fn run_shuffled(
    work: &MeshWork,
    shader_core: &mut ShaderCore,
    workgroups: Range<u64>,
    sink: &mut PrimitiveSink,
    seed: Seed,
) -> Result<(), Fault> {
    let (count, mut drawn) = (workgroups.end - workgroups.start, BTreeMap::new());
    for number in (0..count).map(|turn| workgroups.start + seed.with(workgroups.start).shuffled(turn, count)) {
        let keep = |_: &mut PrimitiveSink, output: &mut Primitives| _ = drawn.insert(number, std::mem::take(output));
        run_in_order(work, shader_core, number..number + 1, &mut Primitives::default(), sink, keep)?;
    }
    drawn.values().for_each(|output| sink.submit(output, 0));
    Ok(())
}

/// Gives `finish` the output of each workgroup that has primitives.
fn run_in_order(
    work: &MeshWork,
    shader_core: &mut ShaderCore,
    mut left: Range<u64>,
    output: &mut Primitives,
    sink: &mut PrimitiveSink,
    mut finish: impl FnMut(&mut PrimitiveSink, &mut Primitives),
) -> Result<(), Fault> {
    let (item, plan) = (sink.item, sink.item.plan);
    let Some(program) = plan.linkage.programs.mesh else { return Ok(()) };
    let (interface, bytes) = (&program.interface, payload_bytes(&plan.linkage.programs));
    let [most_vertices, most_primitives] =
        [program.modes.output_vertices, program.modes.output_primitives].map(|most| most.min(MAX_OUTPUTS) as usize);
    let index_rows = [0, 1, 2].map(|corner| row_of(&interface.primitive_rows, Slot::PrimitiveIndex(corner)));
    sink.counts[Count::MeshInvocations] += (left.end - left.start) * invocations(program);
    while !left.is_empty() {
        let task = work.launches.partition_point(|launch| launch.end <= left.start);
        let Launch { grid, end } = work.launches[task];
        let payload = work.payloads.span().slice(task * bytes, bytes);
        let mut wave =
            shader_core.bind(program, item.bindings, Constants { workgroup_count: grid, ..item.constants() });
        for number in left.start..end.min(left.end) {
            output.vertices.resize_zeroed(interface.vertex_rows.len(), most_vertices);
            output.attributes.resize_zeroed(interface.primitive_rows.len(), most_primitives);
            let mut tables = IoTables {
                vertices: output.vertices.table(None, most_vertices),
                primitives: output.attributes.table(None, most_primitives),
                ..IoTables::default()
            };
            let MeshCounts { vertices, primitives } =
                wave.run_mesh(cell(grid, number - (end - volume(grid))), payload, &mut tables)?;
            let primitives = (primitives as usize).min(most_primitives);
            sink.counts[Count::MeshPrimitives] += primitives as u64;
            output.vertex_count = (vertices as usize).min(most_vertices);
            if output.vertex_count > 0 && primitives > 0 {
                if let Some(index) = read_indices(&index_rows[..plan.corners], primitives, output) {
                    wave.report(OutOfRangeFetch::MeshVertex { index, vertices: output.vertex_count as u32 });
                }
                finish(sink, output);
            }
        }
        left.start = end.min(left.end);
    }
    Ok(())
}

/// An index past the vertices reads as zero. Returns the largest such.
fn read_indices(rows: &[Option<usize>], primitives: usize, output: &mut Primitives) -> Option<u32> {
    let mut largest = 0;
    output.clear(rows.len());
    output.numbers.extend(0..primitives as u32);
    output.indices.resize(primitives * rows.len(), 0);
    if let &[Some(a), Some(b), Some(c)] = rows {
        let [a, b, c] = [a, b, c].map(|row| &output.attributes.row(row)[..primitives]);
        let count = output.vertex_count as u32;
        // Without an early exit, this is vectorized.
        let all_inside = |row: &[u32]| row.iter().fold(0, |outside, &index| outside | u32::from(index >= count)) == 0;
        if all_inside(a) && all_inside(b) && all_inside(c) {
            for (triangle, ((&a, &b), &c)) in output.indices.as_chunks_mut().0.iter_mut().zip(a.iter().zip(b).zip(c)) {
                *triangle = [a, b, c];
            }
            return None;
        }
    }
    for (corner, row) in rows.iter().enumerate() {
        let Some(row) = row.map(|row| output.attributes.row(row)) else { continue };
        for (primitive, &index) in output.indices.chunks_exact_mut(rows.len()).zip(row) {
            primitive[corner] = if (index as usize) < output.vertex_count { index } else { 0 };
            largest = largest.max(index);
        }
    }
    Some(largest).filter(|&largest| largest as usize >= output.vertex_count)
}
