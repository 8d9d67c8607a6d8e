//! Shader binding tables: which record a call uses, and what comes of a bad one.

use super::probe::*;
use super::*;

/// The groups of `recording`.
const GENERATION: u32 = 0;
const HIT: u32 = 1;
const MISS: u32 = 2;
const CALLABLE: u32 = 3;
const EMPTY_HIT: u32 = 4;

/// A pipeline whose other shaders add their record's data to the number of this ray generation shader.
fn recording(gpu: &Gpu, generation: &str) -> RayPipeline {
    let [closest, miss] = [Shader::closest_hit, Shader::miss].map(|stage| stage(&with_number("number += recorded;")));
    let (generation, callable) = (number_generation(generation), number_callable("argument += recorded;"));
    let RayPipeline { pipeline, tables } =
        gpu.ray_pipeline(&[&[&generation], &[&closest], &[&miss], &[&callable], &[]], 1);
    let table = |group, first: u32| {
        gpu.binding_table(&Vec::from_iter((first..first + 40).map(|data| record(gpu, pipeline, group, data))))
    };
    let tables =
        BindingTables { hit: table(HIT, 100), miss: table(MISS, 200), callable: table(CALLABLE, 3000), ..tables };
    RayPipeline { pipeline, tables }
}

/// Two instances of three geometries fill six cells. The second has the record offset 10.
fn two_instances(gpu: &Gpu) -> Structure<'_> {
    let mesh = Instance::of(gpu.build(&[0, 1, 2].map(|cell| gpu.triangles(&[triangle(cell, 0.0)]))));
    top_of(gpu, &[mesh, mesh.moved([3.0, 0.0, 0.0]).record_offset(10)])
}

#[test]
fn a_record_follows_from_the_instance_the_geometry_and_the_call() {
    in_both_tiers(|| {
        let gpu = &validated();
        let top = two_instances(gpu);
        let numbers = |generation| numbers(gpu, recording(gpu, generation), top, 8);
        assert_eq!(numbers("trace(cell, 0, 2, 3, cell);"), [102, 105, 108, 112, 115, 118, 206, 207]);
        // Only four bits of the offset and the stride count, and sixteen of the miss index.
        assert_eq!(numbers("trace(cell, 0, 0x31, 0x12, 0x10003);"), [101, 103, 105, 111, 113, 115, 203, 203]);
        let calling = "argument = 0; executeCallableEXT(7 - cell, 1); number = argument;";
        assert_eq!(numbers(calling), [3007, 3006, 3005, 3004, 3003, 3002, 3001, 3000]);
    });
}

#[test]
fn a_stride_of_zero_repeats_a_record_and_groups_without_shaders_do_nothing() {
    in_both_tiers(|| {
        let gpu = &validated();
        let (top, mut traced) = (two_instances(gpu), recording(gpu, "trace(cell, 0, 0, 1, cell);"));
        (traced.tables.hit.stride, traced.tables.miss.stride) = (0, 0);
        assert_eq!(numbers(gpu, traced, top, 8), [100, 100, 100, 100, 100, 100, 200, 200]);
        // A hit with no shader is still no miss.
        let records = [record(gpu, traced.pipeline, EMPTY_HIT, 1), vec![0; 36], record(gpu, traced.pipeline, HIT, 3)];
        traced.tables.hit = gpu.binding_table(&records);
        assert_eq!(numbers(gpu, traced, top, 3), [0, 0, 3]);
    });
}

#[test]
fn every_stage_reads_the_data_of_its_own_record() {
    let source = |index: u32, declarations: &str, rest: &str| {
        format!(
            "{NUMBERS} {declarations}
            layout(shaderRecordEXT, std430) buffer Record {{ uint first; uvec4 rest[2]; }};
            void main() {{ results[{index}] = first + rest[gl_LaunchSizeEXT.x].w; {rest} }}"
        )
    };
    in_both_tiers(|| {
        let gpu = &validated();
        let generation = Shader::ray_generation(&source(
            0,
            "layout(location = 0) rayPayloadEXT uint number; layout(location = 1) callableDataEXT uint argument;",
            "trace(0, 0, 0, 0, 0); trace(1, 0, 0, 0, 0); executeCallableEXT(0, 1);",
        ));
        let intersection = Shader::intersection(&source(1, "", "reportIntersectionEXT(4, 0);"));
        let (any, closest) = (Shader::any_hit(&source(2, "", "")), Shader::closest_hit(&source(3, "", "")));
        let (miss, callable) = (Shader::miss(&source(4, "", "")), Shader::callable(&source(5, "", "")));
        let groups: &[Group] = &[&[&generation], &[&intersection, &any, &closest], &[&miss], &[&callable]];
        let pipeline = gpu.ray_pipeline(groups, 1).pipeline;
        let [generation, hit, miss, callable] = [0, 1, 2, 3].map(|group| {
            let rest = (1..12u32).flat_map(u32::to_le_bytes);
            gpu.binding_table(&[record(gpu, pipeline, group, 100 * group).into_iter().chain(rest).collect()])
        });
        let top = top_of(gpu, &[Instance::of(gpu.build(&[gpu.boxes(&[cell_box(0)]).non_opaque()]))]);
        let (tables, results) = (BindingTables { generation, miss, hit, callable }, gpu.buffer(&[0u32; 6]));
        trace_row(gpu, RayPipeline { pipeline, tables }, gpu.ray_descriptors(top, &[results]), 1);
        assert_eq!(results.read::<u32>(), [11, 111, 111, 111, 211, 311]);
    });
}

#[test]
fn a_bad_record_runs_no_shader_and_is_named_once() {
    type Table = fn(&mut BindingTables) -> &mut vk::StridedDeviceAddressRegionKHR;
    // Each with a group of another type, and the numbers of a hit and a miss when its record 1 is bad.
    let tables: [(&str, Table, u32, [u32; 2]); 4] = [
        ("hit", |tables| &mut tables.hit, MISS, [3202, 3202]),
        ("miss", |tables| &mut tables.miss, CALLABLE, [3102, 3001]),
        ("callable", |tables| &mut tables.callable, GENERATION, [101, 201]),
        ("ray generation", |tables| &mut tables.generation, HIT, [u32::MAX; 2]),
    ];
    in_both_tiers(|| {
        let gpu = &unvalidated();
        let top = two_instances(gpu);
        let generation = "trace(9 * cell, 0, 1, 0, 1); argument = number; executeCallableEXT(1, 1); number = argument;";
        let other_pipeline = recording(gpu, "").pipeline;
        for (name, table, wrong_group, expected) in tables {
            let own_group = [("hit", HIT), ("miss", MISS), ("callable", CALLABLE)].into_iter().find(|it| it.0 == name);
            let foreign = record(gpu, other_pipeline, own_group.map_or(GENERATION, |it| it.1), 0);
            let check = |cause: &str, spoil: &dyn Fn(Pipeline, &mut vk::StridedDeviceAddressRegionKHR)| {
                let mut traced = recording(gpu, generation);
                spoil(traced.pipeline, table(&mut traced.tables));
                (0..2).for_each(|_| assert_eq!(numbers(gpu, traced, top, 2), expected, "{name}: {cause}"));
                let warnings = gpu.take_warnings();
                expect_logged(&warnings, &[&format!("of the {name} shader binding table {cause}")]);
            };
            let twice = |record: Vec<u8>| gpu.binding_table(&[record.clone(), record]);
            check("is outside its 8 bytes", &|_, region| region.size = 8);
            check("is at 0x4000, which is in no allocation", &|_, region| region.device_address = 0x4000);
            check("has no handle of the pipeline", &|_, region| *region = twice(vec![0xa5; 36]));
            check("has no handle of the pipeline", &|_, region| *region = twice(foreign.clone()));
            check("has the handle of another type", &|own, region| *region = twice(record(gpu, own, wrong_group, 0)));
        }
    });
}

#[test]
fn huge_strides_sizes_and_indices_stay_outside_the_table() {
    in_both_tiers(|| {
        let gpu = &unvalidated();
        let top = two_instances(gpu);
        for (stride, size) in [(u64::MAX, u64::MAX), (1 << 63, 4096), (48, u64::MAX)] {
            let mut traced = recording(gpu, "argument = 5; executeCallableEXT(~cell, 1); number = argument;");
            (traced.tables.callable.stride, traced.tables.callable.size) = (stride, size);
            assert_eq!(numbers(gpu, traced, top, 2), [5, 5]);
            expect_logged(&gpu.take_warnings(), &["of the callable shader binding table is outside its"]);
        }
    });
}
