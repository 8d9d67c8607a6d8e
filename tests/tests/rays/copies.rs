//! Structures that come from others, or from ranges in memory: updates, copies, compaction and indirect builds.

use super::probe::*;
use super::*;
use std::slice::from_ref;
use vk::{AccelerationStructureTypeKHR as Level, BuildAccelerationStructureFlagsKHR as Flags};

/// Enough for a tree of several levels.
const CELLS: u32 = 300;

/// Triangle `n` is in the cell that `cell_of` gives.
fn shuffled(cell_of: impl Fn(u32) -> u32, z: f32) -> Vec<[[f32; 3]; 3]> {
    (0..CELLS).map(|index| triangle(cell_of(index), z)).collect()
}

#[track_caller]
fn expect_shuffled(probe: &Probe, top: Structure, cell_of: impl Fn(u32) -> u32, z: f32) {
    let hits = probe.trace(top, &Ray::row(CELLS));
    for index in 0..CELLS {
        let hit = hits[cell_of(index) as usize];
        assert_eq!([hit.t, hit.primitive], [4.0 - z, index as f32], "triangle {index}");
    }
}

fn built<'a>(gpu: &'a Gpu, geometry: Geometry, flags: Flags) -> Build<'a> {
    let build = gpu.plan_build(&[geometry], flags);
    gpu.run(|commands| commands.build(from_ref(&build)));
    build
}

#[test]
fn an_update_moves_triangles_in_place_or_into_another_structure() {
    let gpu = &validated();
    let (probe, in_order, scattered) = (Probe::new(gpu), |index| index, |index| index * 7 % CELLS);
    let first = built(gpu, gpu.triangles(&shuffled(in_order, 0.0)), Flags::ALLOW_UPDATE);
    let top = built(gpu, gpu.instances(&[Instance::of(first.target)]), Flags::ALLOW_UPDATE);
    let moved = gpu.triangles(&shuffled(scattered, 2.0));
    let second = Build { source: Some(first.target), ..gpu.plan_build(&[moved], Flags::ALLOW_UPDATE) };
    gpu.run(|commands| commands.build(from_ref(&second)));
    expect_shuffled(&probe, top.target, in_order, 0.0);
    expect_shuffled(&probe, top_of(gpu, &[Instance::of(second.target)]), scattered, 2.0);
    gpu.run(|commands| {
        commands.build(&[Build { source: Some(first.target), geometries: vec![moved], ..first.clone() }]);
        commands.barrier();
        commands.build(&[Build { source: Some(top.target), ..top.clone() }]);
    });
    expect_shuffled(&probe, top.target, scattered, 2.0);
}

#[test]
fn an_update_moves_boxes_revives_a_degenerate_triangle_and_changes_all_of_an_instance() {
    let gpu = &validated();
    let update = |build: &Build, geometry| {
        let update = Build { source: Some(build.target), geometries: vec![geometry], ..build.clone() };
        gpu.run(|commands| commands.build(&[update]));
    };
    let mesh = built(gpu, gpu.triangles(&[triangle(0, 0.0), [[0.0; 3]; 3]]), Flags::ALLOW_UPDATE);
    let boxes = built(gpu, gpu.boxes(&[cell_box(2)]), Flags::ALLOW_UPDATE);
    let of_mesh = Instance::of(mesh.target);
    let top = built(gpu, gpu.instances(&[of_mesh, of_mesh.mask(0), of_boxes(boxes.target)]), Flags::ALLOW_UPDATE);
    let probe = Probe::new(gpu);
    assert_eq!(probe.row(top.target, 7), "f.x....");
    update(&mesh, gpu.triangles(&[[[0.0; 3]; 3], triangle(1, 0.0)]));
    update(&boxes, gpu.boxes(&[cell_box(3)]));
    let flipped = of_mesh.moved([4.0, 0.0, 0.0]).flags(vk::GeometryInstanceFlagsKHR::TRIANGLE_FLIP_FACING);
    update(&top, gpu.instances(&[of_boxes(boxes.target), flipped.custom_index(9), of_mesh]));
    let hits = probe.trace(top.target, &Ray::row(7));
    assert_eq!((letters(&hits).as_str(), hits[5].custom_index), (".f.x.b.", 9.0));
}

#[test]
fn clones_and_compacted_copies_outlive_their_source_and_can_be_updated() {
    use vk::CopyAccelerationStructureModeKHR as Mode;
    let gpu = &validated();
    let (probe, flags) = (Probe::new(gpu), Flags::ALLOW_COMPACTION | Flags::ALLOW_UPDATE);
    let scattered = |index| index * 7 % CELLS;
    for mode in [Mode::CLONE, Mode::COMPACT] {
        let copy = |source: Structure, level| {
            let compacted = gpu.structure_property(source, vk::QueryType::ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR);
            assert!((1..=source.buffer.size as u64).contains(&compacted), "{compacted} of {}", source.buffer.size);
            let copy = gpu.structure(level, if mode == Mode::COMPACT { compacted } else { source.buffer.size as u64 });
            gpu.run(|commands| commands.copy_structure(source, copy, mode));
            source.buffer.write(&vec![0u8; source.buffer.size]);
            copy
        };
        let build = built(gpu, gpu.triangles(&shuffled(scattered, 1.0)), flags);
        let mesh = copy(build.target, Level::BOTTOM_LEVEL);
        let top = copy(built(gpu, gpu.instances(&[Instance::of(mesh)]), flags).target, Level::TOP_LEVEL);
        expect_shuffled(&probe, top, scattered, 1.0);
        let geometries = vec![gpu.triangles(&shuffled(|index| index, 3.0))];
        gpu.run(|commands| commands.build(&[Build { source: Some(mesh), target: mesh, geometries, ..build }]));
        expect_shuffled(&probe, top_of(gpu, &[Instance::of(mesh)]), |index| index, 3.0);
    }
}

#[test]
fn an_indirect_build_reads_its_ranges_when_it_runs() {
    let gpu = &validated();
    let geometries = [[0, 1, 2], [3, 4, 5]].map(|cells| gpu.triangles(&cells.map(|cell| triangle(cell, 0.0))));
    let (build, probe) = (gpu.plan_build(&geometries, Flags::empty()), Probe::new(gpu));
    // Each is a count, an offset, a first vertex, a transform's offset, and padding.
    let (ranges, address) = gpu.ray_buffer(&[[0u32; 5]; 2]);
    let work = gpu.record(|commands| commands.build_indirect(&build, address, 20));
    for (values, expected) in
        [([[3, 0, 0, 0, 9], [1, 0, 6, 0, 9]], "fff..f"), ([[1u32, 36, 0, 0, 9], [0; 5]], ".f....")]
    {
        ranges.write(&values);
        gpu.submit(work);
        assert_eq!(probe.row(top_of(gpu, &[Instance::of(build.target)]), 6), expected);
    }
}

#[test]
fn a_structure_of_the_generic_type_takes_either_level() {
    let gpu = &validated();
    let generic = |geometry| {
        let plan = gpu.plan_build(&[geometry], Flags::empty());
        let target = gpu.structure(Level::GENERIC, plan.target.buffer.size as u64);
        gpu.run(|commands| commands.build(&[Build { target, ..plan }]));
        target
    };
    let mesh = generic(gpu.triangles(&[triangle(1, 0.0)]));
    assert_eq!(Probe::new(gpu).row(generic(gpu.instances(&[Instance::of(mesh)])), 2), ".f");
}
