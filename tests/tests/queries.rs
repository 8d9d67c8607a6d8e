//! Occlusion, pipeline statistics and timestamps.

use crate::common::*;
use vk::QueryPipelineStatisticFlags as Statistic;

#[test]
fn occlusion_counts_the_samples_that_pass() {
    let gpu = Gpu::new();
    let target = gpu.target_with([100, 70], vk::Format::R8G8B8A8_UNORM, Some(vk::Format::D16_UNORM), 4);
    let pipeline = gpu.graphics(&target, &Graphics::new(&[full_screen(), white()]));
    let pool = gpu.query_pool(vk::QueryType::OCCLUSION, 3, Statistic::empty());
    gpu.render(&target, |commands| {
        commands.bind(pipeline);
        // The first draw counts in full although the last one hides it.
        for (query, depth) in (0..).zip([0.5f32, 0.75, 0.25]) {
            commands.push(&[depth; 5]);
            commands.begin_query(pool, query, vk::QueryControlFlags::PRECISE);
            commands.draw(3, 1, 0, 0);
            commands.end_query(pool, query);
        }
    });
    assert_eq!(gpu.query_results::<u64>(pool, 3), [28_000, 0, 28_000]);
}

#[test]
fn statistics_count_vertices_primitives_and_invocations() {
    let gpu = Gpu::new();
    let target = gpu.target([4, 1]);
    let counted = Statistic::INPUT_ASSEMBLY_VERTICES
        | Statistic::INPUT_ASSEMBLY_PRIMITIVES
        | Statistic::COMPUTE_SHADER_INVOCATIONS;
    let pool = gpu.query_pool(vk::QueryType::PIPELINE_STATISTICS, 1, counted);
    let compute = Shader::compute(
        "layout(local_size_x = 5) in; layout(binding = 0) buffer Sum { uint sum; }; void main() { atomicAdd(sum, 1); }",
    );
    let sum = gpu.buffer(&[0u32]);
    gpu.run(|commands| {
        commands.begin_query(pool, 0, vk::QueryControlFlags::empty());
        commands.render(&target, || {
            commands.bind(white_pipeline(&gpu, &target, |plain| plain));
            commands.bind_vertices(cell_triangles(&gpu, 4));
            commands.draw(12, 2, 0, 0);
        });
        commands.bind_with(gpu.compute(&compute), gpu.storage(&[sum]));
        commands.dispatch(3, 2, 1);
        commands.end_query(pool, 0);
    });
    assert_eq!(gpu.query_results::<[u64; 3]>(pool, 1), [[24, 8, 30]]);
    assert_eq!(sum.read::<u32>(), [30]);
}

#[test]
fn timestamps_never_run_backwards() {
    let gpu = Gpu::new();
    let pool = gpu.query_pool(vk::QueryType::TIMESTAMP, 3, Statistic::empty());
    for query in 0..3 {
        gpu.run(|commands| commands.write_timestamp(vk::PipelineStageFlags2::ALL_COMMANDS, pool, query));
    }
    let times = gpu.query_results::<u64>(pool, 3);
    assert!(times[0] > 0 && times.is_sorted(), "{times:?}");
}
