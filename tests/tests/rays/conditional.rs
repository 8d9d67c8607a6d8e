//! Conditional rendering skips a dispatch that queries, and no command of the ray tracing extensions.

use super::probe::*;
use super::*;
use vk::AccelerationStructureTypeKHR as Level;

#[test]
fn a_dispatch_with_queries_is_skipped() {
    let gpu = &validated();
    let (top, hits) = (top_of_triangles(gpu, &[gpu.triangles(&[triangle(0, 0.0)])]), gpu.buffer(&[Hit::default()]));
    let (pipeline, set) = (gpu.compute(&query_probe()), gpu.ray_descriptors(top, &[gpu.buffer(&Ray::row(1)), hits]));
    for (predicate, expected) in [(0u32, "."), (1, "f")] {
        let predicate = gpu.buffer(&[predicate]);
        gpu.run(|commands| {
            commands.bind_with(pipeline, set);
            commands.conditionally(predicate, 0, false, || commands.dispatch(1, 1, 1));
        });
        assert_eq!(letters(&hits.read()), expected);
    }
}

#[test]
fn builds_copies_and_traces_are_not() {
    let gpu = &validated();
    let mesh = gpu.plan_build(&[gpu.triangles(&[triangle(0, 0.0)])], Default::default());
    let size = mesh.target.buffer.size;
    let [cloned, opened] = [(); 2].map(|()| gpu.structure(Level::BOTTOM_LEVEL, size as u64));
    let top = gpu.plan_build(&[gpu.instances(&[Instance::of(opened)])], Default::default());
    let generation = number_generation("number = results[cell]; trace(0, 0, 0, 0, 0);");
    let traced = gpu.ray_pipeline(&[&[&generation], &[&Shader::closest_hit(&with_number("number++;"))]], 1);
    let (results, serialized) = (gpu.buffer(&[0u32]), aligned_buffer(gpu, &vec![0; 2 * size + 256]).1);
    let (set, predicate) = (gpu.ray_descriptors(top.target, &[results]), gpu.buffer(&[0u32]));
    let (range, grid) = (gpu.ray_buffer(&[1u32, 0, 0, 0]).1, gpu.ray_buffer(&[1u32; 3]).1);
    // Each step needs the one before it.
    let steps: [&dyn Fn(&Commands); 7] = [
        &|commands| commands.build_indirect(&mesh, range, 16),
        &|commands| commands.copy_structure(mesh.target, cloned, vk::CopyAccelerationStructureModeKHR::CLONE),
        &|commands| commands.serialize(cloned, serialized),
        &|commands| commands.deserialize(serialized, opened),
        &|commands| commands.build(std::slice::from_ref(&top)),
        &|commands| commands.trace_rays(&traced.tables, [1; 3]),
        &|commands| commands.trace_rays_indirect(&traced.tables, grid),
    ];
    for step in steps {
        gpu.run(|commands| {
            commands.bind_with(traced.pipeline, set);
            commands.conditionally(predicate, 0, false, || step(commands));
        });
    }
    assert_eq!(results.read::<u32>(), [2]);
}
