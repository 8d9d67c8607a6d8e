//! The most descriptors, sets and push constants.

use super::*;
use vk::DescriptorType as Kind;

#[test]
fn the_last_of_the_most_descriptors_is_reached() {
    in_each_tier(|| {
        // The layer would take minutes over so many.
        let gpu = Gpu::unvalidated();
        let count = gpu.properties().limits.max_per_stage_descriptor_storage_buffers;
        let bindings = [binding(0, Kind::STORAGE_BUFFER, count)];
        let (set, others, last) = (gpu.use_layout(&bindings), gpu.buffer(&[count - 1]), gpu.buffer(&[0u32]));
        write_buffers(&gpu, write_of(set, &bindings[0]), &vec![others.handle; count as usize]);
        write_buffers(&gpu, write_of(set, &bindings[0]).dst_array_element(count - 1), &[last.handle]);
        let source = format!(
            "layout(binding = 0) buffer Word {{ uint word; }} buffers[{count}];
            void main() {{ buffers[buffers[0].word].word = 7; }}"
        );
        dispatch_once(&gpu, &source, set);
        assert_eq!([others.read::<u32>(), last.read()], [[count - 1], [7]]);
    });
}

#[test]
fn the_most_sets_dynamic_buffers_inline_blocks_and_push_constants_work_together() {
    let gpu = Gpu::new();
    let (limits, inline) = (gpu.properties().limits, extended::<vk::PhysicalDeviceVulkan13Properties>(&gpu));
    let sets = limits.max_bound_descriptor_sets;
    let uniforms = limits.max_descriptor_set_uniform_buffers_dynamic / sets;
    let storages = limits.max_descriptor_set_storage_buffers_dynamic / sets;
    let (blocks, block_bytes) =
        (inline.max_descriptor_set_inline_uniform_blocks / sets, inline.max_inline_uniform_block_size);
    let mut bindings =
        vec![binding(0, Kind::UNIFORM_BUFFER_DYNAMIC, uniforms), binding(1, Kind::STORAGE_BUFFER_DYNAMIC, storages)];
    bindings.extend((0..blocks).map(|block| binding(2 + block, Kind::INLINE_UNIFORM_BLOCK, block_bytes)));
    let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
    let set_layout = create!(gpu, create_descriptor_set_layout, destroy_descriptor_set_layout, info).unwrap();
    let set_layouts = vec![set_layout; sets as usize];
    let stages = vk::ShaderStageFlags::COMPUTE;
    let push = [vk::PushConstantRange::default().stage_flags(stages).size(limits.max_push_constants_size)];
    let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&set_layouts).push_constant_ranges(&push);
    let layout = create!(gpu, create_pipeline_layout, destroy_pipeline_layout, info).unwrap();
    let size = |binding: &vk::DescriptorSetLayoutBinding| {
        vk::DescriptorPoolSize::default().ty(binding.descriptor_type).descriptor_count(binding.descriptor_count * sets)
    };
    let sizes: Vec<_> = bindings.iter().map(size).collect();
    let mut room =
        vk::DescriptorPoolInlineUniformBlockCreateInfo::default().max_inline_uniform_block_bindings(blocks * sets);
    let info = vk::DescriptorPoolCreateInfo::default().max_sets(sets).pool_sizes(&sizes).push_next(&mut room);
    let pool = create!(gpu, create_descriptor_pool, destroy_descriptor_pool, info).unwrap();

    // Vector `i` holds `i`, and dynamic buffer `i` is moved to it.
    let dynamic_count = (uniforms + storages) * sets;
    let vectors = gpu.buffer(&Vec::from_iter((0..dynamic_count).map(|number| [number; 4])));
    let offsets = Vec::from_iter((0..dynamic_count).map(|number| 16 * number));
    let numbered = |bytes: u32| Vec::from_iter((0..bytes / 4).flat_map(u32::to_ne_bytes));
    let (last_set, last_block) = (sets - 1, 1 + blocks);
    let (block_vectors, push_words) = (block_bytes / 16, limits.max_push_constants_size / 4);
    let shader = Shader::compute(&format!(
        "layout(set = {last_set}, binding = 0) uniform Uniform {{ uint word; }} uniforms[{uniforms}];
        layout(set = {last_set}, binding = 1) buffer Storage {{ uvec4 words; }} storages[{storages}];
        layout(set = {last_set}, binding = {last_block}) uniform Inline {{ uvec4 block[{block_vectors}]; }};
        layout(push_constant) uniform Push {{ uint pushed[{push_words}]; }};
        void main() {{
            storages[{storages} - 1].words.xyz =
                uvec3(uniforms[{uniforms} - 1].word, block[{block_vectors} - 1].w, pushed[{push_words} - 1]);
        }}"
    ));
    let module = vk::ShaderModuleCreateInfo::default().code(&shader.words);
    let module = create!(gpu, create_shader_module, destroy_shader_module, module).unwrap();
    let stage = vk::PipelineShaderStageCreateInfo::default().stage(stages).module(module).name(c"main");
    let point = vk::PipelineBindPoint::COMPUTE;
    // SAFETY: all the handles are this device's, and the layer checks the rest.
    unsafe {
        let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(pool).set_layouts(&set_layouts);
        let sets = gpu.device.allocate_descriptor_sets(&info).unwrap();
        let (vector, block) =
            (vk::DescriptorBufferInfo::default().buffer(vectors.handle).range(16), numbered(block_bytes));
        for (&set, binding) in sets.iter().flat_map(|set| bindings.iter().map(move |binding| (set, binding))) {
            let (write, buffers) = (write_of(set, binding), vec![vector; binding.descriptor_count as usize]);
            let mut bytes = vk::WriteDescriptorSetInlineUniformBlock::default().data(&block);
            let write = match binding.descriptor_type {
                Kind::INLINE_UNIFORM_BLOCK => write.descriptor_count(block_bytes).push_next(&mut bytes),
                _ => write.buffer_info(&buffers),
            };
            gpu.device.update_descriptor_sets(&[write], &[]);
        }
        let info = vk::ComputePipelineCreateInfo::default().stage(stage).layout(layout);
        let pipeline = gpu.keep(gpu.device.create_compute_pipelines(vk::PipelineCache::null(), &[info], None), point);
        gpu.run(|commands| {
            commands.bind(pipeline.unwrap());
            gpu.device.cmd_bind_descriptor_sets(commands.handle, point, layout, 0, &sets, &offsets);
            gpu.device.cmd_push_constants(commands.handle, layout, stages, 0, &numbered(4 * push_words));
            commands.dispatch(1, 1, 1);
        });
    }
    let expected = [dynamic_count - storages - 1, block_bytes / 4 - 1, push_words - 1, dynamic_count - 1];
    assert_eq!(vectors.read::<[u32; 4]>().last(), Some(&expected));
}
