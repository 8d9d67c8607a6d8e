//! `OpBitcast` of a logical pointer, which Zink emits for float atomics.

use crate::common::*;

/// 64 invocations add 0.5 to a shared word and to word 1 of a buffer, as `%target`. Word 0 gets the shared sum.
fn adding(target: &str) -> Shader {
    let source = format!(
        r#"OpCapability Shader OpCapability Float64 OpCapability AtomicFloat32AddEXT
        OpExtension "SPV_EXT_shader_atomic_float_add"
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main "main" %buffer %shared
        OpExecutionMode %main LocalSize 64 1 1
        OpDecorate %buffer DescriptorSet 0 OpDecorate %buffer Binding 0
        OpDecorate %words ArrayStride 4 OpDecorate %block Block OpMemberDecorate %block 0 Offset 0
        %void = OpTypeVoid %signature = OpTypeFunction %void
        %uint = OpTypeInt 32 0 %float = OpTypeFloat 32 %double = OpTypeFloat 64 %vec2 = OpTypeVector %float 2
        %u0 = OpConstant %uint 0 %u1 = OpConstant %uint 1 %workgroup = OpConstant %uint 2
        %shared_memory = OpConstant %uint 0x108 %half = OpConstant %float 0.5 %zero = OpConstantNull %uint
        %words = OpTypeRuntimeArray %uint %block = OpTypeStruct %words
        %to_block = OpTypePointer StorageBuffer %block %buffer = OpVariable %to_block StorageBuffer
        %to_uint = OpTypePointer StorageBuffer %uint %to_target = OpTypePointer StorageBuffer {target}
        %to_shared_uint = OpTypePointer Workgroup %uint %to_shared_float = OpTypePointer Workgroup %float
        %shared = OpVariable %to_shared_uint Workgroup %zero
        %main = OpFunction %void None %signature %entry = OpLabel
        %second = OpAccessChain %to_uint %buffer %u0 %u1
        %second_as_float = OpBitcast %to_target %second
        %old = OpAtomicFAddEXT %float %second_as_float %u1 %u0 %half
        %shared_as_float = OpBitcast %to_shared_float %shared
        %old_shared = OpAtomicFAddEXT %float %shared_as_float %workgroup %u0 %half
        OpControlBarrier %workgroup %workgroup %shared_memory
        %sum = OpLoad %uint %shared
        %first = OpAccessChain %to_uint %buffer %u0 %u0
        OpStore %first %sum
        OpReturn OpFunctionEnd"#
    );
    Shader::assemble(vk::ShaderStageFlags::COMPUTE, &source)
}

#[test]
fn a_pointer_to_an_integer_serves_for_float_atomics() {
    in_each_tier(|| {
        let gpu = Gpu::unvalidated();
        let (pipeline, buffer) = (gpu.compute(&adding("%float")), gpu.buffer(&[0f32, 1.0, 2.0]));
        gpu.run(|commands| {
            commands.bind_with(pipeline, gpu.storage(&[buffer]));
            commands.dispatch(1, 1, 1);
        });
        assert_eq!(buffer.read::<f32>(), [32.0, 33.0, 2.0]);
    });
}

#[test]
fn a_cast_to_something_larger_is_refused() {
    let gpu = Gpu::unvalidated();
    for target in ["%double", "%vec2", "%words"] {
        assert_eq!(gpu.try_compute(&adding(target)).err(), Some(vk::Result::ERROR_INVALID_SHADER_NV));
        expect_logged(&gpu.take_errors(), &["only between scalars of one width"]);
    }
}
