//! Malformed and unsupported SPIR-V fails pipeline creation, with a message that names the instruction.

use crate::common::*;

const OP_I_ADD: u32 = 128;

/// A compute shader that stores `%value`, which `instruction` defines.
fn storing(instruction: &str) -> Shader {
    let source = format!(
        r#"OpCapability Shader
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main "main" %shared
        OpExecutionMode %main LocalSize 1 1 1
        %void = OpTypeVoid
        %function = OpTypeFunction %void
        %uint = OpTypeInt 32 0
        %pointer = OpTypePointer Workgroup %uint
        %shared = OpVariable %pointer Workgroup
        %main = OpFunction %void None %function
        %entry = OpLabel
        %loaded = OpLoad %uint %shared
        %value = {instruction}
        OpStore %shared %value
        OpReturn
        OpFunctionEnd"#
    );
    Shader::assemble(vk::ShaderStageFlags::COMPUTE, &source)
}

fn valid() -> Shader {
    storing("OpIAdd %uint %loaded %loaded")
}

/// The message with which the driver refuses the shader.
fn refusal(gpu: &Gpu, shader: &Shader) -> String {
    assert!(gpu.try_compute(shader).is_err(), "{} words were accepted", shader.words.len());
    gpu.take_errors().pop().expect("a message for the debug messenger")
}

fn expect_refusal(shader: Shader, named: &str) {
    let refuse = || assert!(refusal(&Gpu::unvalidated(), &shader).contains(named));
    in_own_process(&[], refuse, |log| assert!(log.contains(named), "the log does not name {named}:\n{log}"));
}

#[test]
fn an_undefined_operand() {
    expect_refusal(storing("OpIAdd %uint %loaded %nowhere"), "IAdd");
}

#[test]
fn an_instruction_that_only_kernels_have() {
    expect_refusal(storing("OpGenericPtrMemSemantics %uint %shared"), "GenericPtrMemSemantics");
}

#[test]
fn an_instruction_cut_short() {
    let mut shader = valid();
    let start = shader.words.iter().position(|&word| word == 5 << 16 | OP_I_ADD).unwrap();
    shader.words.truncate(start + 3);
    expect_refusal(shader, "IAdd");
}

#[test]
fn every_truncation_is_refused_and_the_device_lives_on() {
    let refuse_all = || {
        let (gpu, whole) = (Gpu::unvalidated(), valid());
        for length in 1..whole.words.len() {
            refusal(&gpu, &Shader { words: whole.words[..length].to_vec(), ..whole });
        }
        assert!(gpu.try_compute(&whole).is_ok());
    };
    in_own_process(&[], refuse_all, |log| assert!(!log.contains("panic"), "{log}"));
}

/// `level(n)` gives the text that makes level `n` from level `n - 1`.
fn levels(count: u32, level: impl Fn(u32, u32) -> String) -> String {
    (1..=count).map(|number| level(number, number - 1) + "\n").collect()
}

/// A compute shader whose entry point runs `body`, and which has an empty function `%f0`.
fn module(declarations: &str, body: &str, functions: &str) -> Shader {
    let source = format!(
        r#"OpCapability Shader
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main "main"
        OpExecutionMode %main LocalSize 1 1 1
        %void = OpTypeVoid %signature = OpTypeFunction %void %bool = OpTypeBool %t0 = OpTypeInt 32 0
        %to_bool = OpTypePointer Workgroup %bool %shared = OpVariable %to_bool Workgroup
        {declarations}
        %main = OpFunction %void None %signature %entry = OpLabel {body} OpReturn OpFunctionEnd
        %f0 = OpFunction %void None %signature %l0 = OpLabel OpReturn OpFunctionEnd
        {functions}"#
    );
    Shader::assemble(vk::ShaderStageFlags::COMPUTE, &source)
}

fn nested_types(depth: u32) -> Shader {
    module(&levels(depth, |outer, inner| format!("%t{outer} = OpTypeStruct %t{inner}")), "", "")
}

/// Each function calls the next `width` times.
fn nested_calls(depth: u32, width: u32) -> Shader {
    let functions = levels(depth, |outer, inner| {
        let calls = levels(width, |call, _| format!("%c{outer}_{call} = OpFunctionCall %void %f{inner}"));
        format!("%f{outer} = OpFunction %void None %signature %l{outer} = OpLabel {calls} OpReturn OpFunctionEnd")
    });
    module("", &format!("%result = OpFunctionCall %void %f{depth}"), &functions)
}

fn nested_loops(depth: u32) -> Shader {
    let heads = levels(depth, |n, _| format!("OpBranch %h{n} %h{n} = OpLabel OpLoopMerge %m{n} %c{n} None"));
    let tails = levels(depth, |_, done| {
        let n = depth - done;
        format!(
            "OpBranch %c{n} %c{n} = OpLabel %a{n} = OpLoad %bool %shared OpBranchConditional %a{n} %h{n} %m{n} %m{n} = OpLabel"
        )
    });
    module("", &(heads + &tails), "")
}

fn private_words(count: u32) -> Shader {
    let array = format!("%n = OpConstant %t0 {count} %array = OpTypeArray %t0 %n %own = OpTypePointer Function %array");
    module(&array, "%variable = OpVariable %own Function", "")
}

/// Writes outputs of 400 words each, all at the same locations.
fn overlapping_outputs(count: u32) -> Shader {
    let source = format!(
        r#"OpCapability Shader
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main "main" {}
        %void = OpTypeVoid %signature = OpTypeFunction %void %uint = OpTypeInt 32 0 %uvec4 = OpTypeVector %uint 4
        %n = OpConstant %uint 100 %array = OpTypeArray %uvec4 %n %null = OpConstantNull %array
        %out = OpTypePointer Output %array {}
        %main = OpFunction %void None %signature %entry = OpLabel OpReturn OpFunctionEnd"#,
        levels(count, |n, _| format!("%v{n}")),
        levels(count, |n, _| format!("%v{n} = OpVariable %out Output %null")),
    );
    Shader::assemble(vk::ShaderStageFlags::COMPUTE, &source)
}

#[test]
fn a_shader_past_a_limit_is_refused_and_one_within_it_is_not() {
    const OP_NOP: u32 = 1 << 16;
    with_log_checked(&[], || {
        let gpu = Gpu::unvalidated();
        let (mut long, mut sparse) = (valid(), valid());
        long.words.resize((1 << 24) + 1, OP_NOP);
        sparse.words[3] = (1 << 22) + 1;
        for (shader, message) in [
            (long, "the module is longer than 16777216 words"),
            (sparse, "the module's id bound is above 4194304"),
            (nested_types(256), "types nest over 256 deep"),
            (nested_calls(256, 1), "calls nest over 256 deep"),
            (nested_loops(257), "loops nest over 256 deep"),
            (nested_calls(40, 2), "the shader is too large"),
            (overlapping_outputs(3), "its outputs take over 1152 words"),
            (module(&"OpDecorate %shared Volatile\n".repeat(65), "", ""), "has over 64 decorations"),
            (private_words(65537), "variables take over 65536 words"),
        ] {
            assert_eq!(gpu.try_compute(&shader).err(), Some(vk::Result::ERROR_INVALID_SHADER_NV), "{message}");
            expect_logged(&gpu.take_errors(), &[message]);
        }
        for shader in
            [nested_types(255), nested_calls(254, 1), nested_loops(255), nested_calls(12, 2), private_words(65536)]
        {
            gpu.compute(&shader);
        }
    });
}
