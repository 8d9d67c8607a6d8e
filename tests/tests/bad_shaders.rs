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
