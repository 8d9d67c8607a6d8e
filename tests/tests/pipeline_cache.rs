//! Pipeline caches, and the data that applications keep of them.

use crate::common::*;

fn cache_from(gpu: &Gpu, data: &[u8]) -> vk::PipelineCache {
    create!(
        gpu,
        create_pipeline_cache,
        destroy_pipeline_cache,
        vk::PipelineCacheCreateInfo::default().initial_data(data)
    )
    .unwrap()
}

/// Runs a shader that stores its specialization constant, and returns what it stored.
fn run_through(
    gpu: &Gpu,
    cache: vk::PipelineCache,
    constant: u32,
    flags: vk::PipelineCreateFlags,
) -> Result<u32, vk::Result> {
    let shader = Shader::compute(
        "layout(constant_id = 7) const uint constant = 0;
        layout(binding = 0) buffer Word { uint word; };
        void main() { word = constant; }",
    );
    let module = create!(
        gpu,
        create_shader_module,
        destroy_shader_module,
        vk::ShaderModuleCreateInfo::default().code(&shader.words)
    );
    let (entries, bytes) =
        ([vk::SpecializationMapEntry { constant_id: 7, offset: 0, size: 4 }], constant.to_ne_bytes());
    let specialization = vk::SpecializationInfo::default().map_entries(&entries).data(&bytes);
    let stage = vk::PipelineShaderStageCreateInfo::default().stage(shader.stage).module(module?).name(c"main");
    let info = vk::ComputePipelineCreateInfo::default().stage(stage.specialization_info(&specialization));
    // SAFETY: the information is complete, and its handles are this device's.
    let created =
        unsafe { gpu.device.create_compute_pipelines(cache, &[info.layout(gpu.pipeline_layout()).flags(flags)], None) };
    let pipeline = gpu.keep(created, vk::PipelineBindPoint::COMPUTE)?;
    let word = gpu.buffer(&[0u32]);
    gpu.run(|commands| {
        commands.bind_with(pipeline, gpu.storage(&[word]));
        commands.dispatch(1, 1, 1);
    });
    Ok(word.read()[0])
}

#[test]
fn saved_data_finds_its_own_pipelines_and_damaged_data_finds_none() {
    const ONLY_CACHED: vk::PipelineCreateFlags = vk::PipelineCreateFlags::FAIL_ON_PIPELINE_COMPILE_REQUIRED;
    const MISS: Result<u32, vk::Result> = Err(vk::Result::PIPELINE_COMPILE_REQUIRED);
    let data = {
        let gpu = Gpu::new();
        let cache = cache_from(&gpu, &[]);
        assert_eq!(
            [5, 6, 5].map(|constant| run_through(&gpu, cache, constant, Default::default())),
            [Ok(5), Ok(6), Ok(5)]
        );
        // SAFETY: the cache is this device's.
        unsafe { gpu.device.get_pipeline_cache_data(cache) }.unwrap()
    };
    let gpu = Gpu::new();
    let cache = cache_from(&gpu, &data);
    assert_eq!([5, 6, 7].map(|constant| run_through(&gpu, cache, constant, ONLY_CACHED)), [Ok(5), Ok(6), MISS]);
    for position in [8, 16, 32, 36, data.len() / 2, data.len() - 1] {
        let mut damaged = data.clone();
        damaged[position] ^= 1;
        assert_eq!(run_through(&gpu, cache_from(&gpu, &damaged), 5, ONLY_CACHED), MISS, "byte {position}");
    }
}
