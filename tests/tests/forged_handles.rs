//! An invalid module can make a descriptor handle or a pointer out of any bits. It still reaches only what is bound.

use crate::common::*;

/// Each invocation takes a word of the buffer at binding 0 for a handle, and uses it in every way.
fn forging() -> Shader {
    let source = r#"OpCapability Shader
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main "main" %id %handles %shared
        OpExecutionMode %main LocalSize 64 1 1
        OpDecorate %id BuiltIn GlobalInvocationId
        OpDecorate %handles DescriptorSet 0 OpDecorate %handles Binding 0
        OpDecorate %words ArrayStride 4 OpMemberDecorate %block 0 Offset 0
        %void = OpTypeVoid %signature = OpTypeFunction %void
        %uint = OpTypeInt 32 0 %uvec2 = OpTypeVector %uint 2 %uvec3 = OpTypeVector %uint 3 %uvec4 = OpTypeVector %uint 4
        %u0 = OpConstant %uint 0 %u1 = OpConstant %uint 1 %u16 = OpConstant %uint 16 %bad = OpConstant %uint 0xbadbad01
        %origin = OpConstantNull %uvec2 %texel = OpConstantComposite %uvec4 %bad %bad %bad %bad
        %float = OpTypeFloat 32 %vec2 = OpTypeVector %float 2 %corner = OpConstantNull %vec2 %f0 = OpConstantNull %float
        %words = OpTypeRuntimeArray %uint %block = OpTypeStruct %words %junk = OpTypeArray %uint %u16
        %bad_words = OpConstantComposite %junk %texel %texel %texel %texel
        %image = OpTypeImage %uint 2D 0 0 0 2 R32ui %sampled = OpTypeSampledImage %image
        %in_uvec3 = OpTypePointer Input %uvec3 %id = OpVariable %in_uvec3 Input
        %to_block = OpTypePointer StorageBuffer %block %handles = OpVariable %to_block StorageBuffer
        %to_shared = OpTypePointer Workgroup %junk %shared = OpVariable %to_shared Workgroup
        %to_uint = OpTypePointer StorageBuffer %uint %to_junk = OpTypePointer StorageBuffer %junk
        %main = OpFunction %void None %signature %entry = OpLabel
        OpStore %shared %bad_words
        %position = OpLoad %uvec3 %id
        %index = OpCompositeExtract %uint %position 0
        %own = OpAccessChain %to_uint %handles %u0 %index
        %handle = OpLoad %uint %own
        %as_buffer = OpCompositeConstruct %to_junk %handle %u0
        %read = OpLoad %junk %as_buffer
        OpStore %shared %read
        OpStore %as_buffer %bad_words
        %as_counter = OpCompositeConstruct %to_uint %handle %u16
        %old = OpAtomicIAdd %uint %as_counter %u1 %u0 %bad
        %as_image = OpCopyObject %image %handle
        OpImageWrite %as_image %origin %texel
        %as_texture = OpCompositeConstruct %sampled %handle %handle
        %sample = OpImageSampleExplicitLod %uvec4 %as_texture %corner Lod %f0
        %red = OpCompositeExtract %uint %sample 0
        OpStore %as_counter %red
        OpReturn OpFunctionEnd"#;
    Shader::assemble(vk::ShaderStageFlags::COMPUTE, source)
}

#[test]
fn any_word_is_safe_as_a_handle() {
    use vk::DescriptorType as Kind;
    in_each_tier(|| {
        let gpu = Gpu::with(Options { skip_validation: true, robust: true, ..Default::default() });
        // Neither an inline uniform block nor a dynamic buffer is held as a descriptor.
        let kinds =
            [Kind::STORAGE_BUFFER, Kind::STORAGE_BUFFER, Kind::INLINE_UNIFORM_BLOCK, Kind::STORAGE_BUFFER_DYNAMIC];
        let binding = |(number, kind)| {
            let count = if kind == Kind::INLINE_UNIFORM_BLOCK { 64 } else { 1 };
            vk::DescriptorSetLayoutBinding::default().binding(number).descriptor_type(kind).descriptor_count(count)
        };
        let bindings = Vec::from_iter((0..).zip(kinds).map(binding));
        let set = gpu.use_layout(&bindings);
        let handles = Vec::from_iter((0..32u32).flat_map(|top| (0..256).map(move |low| top << 27 | low)));
        let (results, scratch) = (gpu.buffer(&handles), gpu.buffer(&[0u32; 16]));
        let infos = [results, scratch]
            .map(|buffer| [vk::DescriptorBufferInfo::default().buffer(buffer.handle).range(buffer.size as u64)]);
        let mut inline = vk::WriteDescriptorSetInlineUniformBlock::default().data(&[0xba; 64]);
        let write = |number: u32| {
            vk::WriteDescriptorSet::default().dst_set(set).dst_binding(number).descriptor_type(kinds[number as usize])
        };
        let writes = [
            write(0).buffer_info(&infos[0]),
            write(1).buffer_info(&infos[1]),
            write(2).descriptor_count(64).push_next(&mut inline),
            write(3).buffer_info(&infos[1]),
        ];
        // SAFETY: the set is not in use, and the buffers are this device's.
        unsafe { gpu.device.update_descriptor_sets(&writes, &[]) };
        let witness = Shader::compute(
            "layout(push_constant) uniform Push { uint pushed; };
            layout(binding = 0) buffer Results { uint results[]; };
            layout(binding = 1) buffer Scratch { uint scratch[]; };
            void main() { results[0] = pushed; results[1] = scratch.length(); results[2] = scratch[0]; }",
        );
        let pipelines = [gpu.compute(&forging()), gpu.compute(&witness)];
        gpu.run(|commands| {
            let (point, layout) = (vk::PipelineBindPoint::COMPUTE, gpu.pipeline_layout());
            // SAFETY: the buffer is recording, and the set has one dynamic buffer.
            unsafe { gpu.device.cmd_bind_descriptor_sets(commands.handle, point, layout, 0, &[set], &[0]) };
            commands.push(&[77u32]);
            for (pipeline, workgroups) in pipelines.into_iter().zip([handles.len() as u32 / 64, 1]) {
                commands.bind(pipeline);
                commands.dispatch(workgroups, 1, 1);
                commands.barrier();
            }
        });
        // The push constants and descriptors are intact, and some of the handles did name the bound buffer.
        assert_eq!(results.read::<u32>()[..3], [77, 16, 0xbadbad01]);
    });
}
