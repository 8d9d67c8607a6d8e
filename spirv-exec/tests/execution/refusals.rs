//! Invalid modules: most must be refused with a reason, quickly, and none may cause a panic.

use crate::harness::*;
use tuff_spirv_exec::{CompileError, Program, Stage};

fn module(declarations: &str, body: &str, functions: &str) -> Result<Program, CompileError> {
    let text = format!(
        "OpCapability Shader
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main \"main\"
        OpExecutionMode %main LocalSize 1 1 1
        %void = OpTypeVoid
        %signature = OpTypeFunction %void
        %bool = OpTypeBool
        %true = OpConstantTrue %bool
        %uint = OpTypeInt 32 0
        %huge = OpConstant %uint 4000000000
        {declarations}
        %main = OpFunction %void None %signature
        %entry = OpLabel
        {body}
        OpReturn
        OpFunctionEnd
        {functions}"
    );
    try_compile(Stage::Compute, &assemble(&text))
}

fn refusal(declarations: &str, body: &str, functions: &str) -> String {
    module(declarations, body, functions).expect_err("the module is refused").to_string()
}

#[track_caller]
fn assert_says(message: String, instruction: &str, reason: &str) {
    assert!(message.starts_with(instruction) && message.contains(reason), "{message}");
}

#[test]
fn errors_name_the_instruction_and_the_cause() {
    assert_says(refusal("", "%sum = OpIAdd %uint %huge %later", ""), "OpIAdd at word", "not a value");
    assert_says(refusal("", "%sum = OpFAdd %uint %huge %huge", ""), "OpFAdd", "not made of Float");
    assert_says(refusal("%event = OpTypeEvent", "", ""), "OpTypeEvent", "not supported");
    assert_says(refusal("", "%result = OpFunctionCall %void %main", ""), "OpFunctionCall", "recursive");
    let tangle = "OpBranchConditional %true %a %b %a = OpLabel OpBranch %b %b = OpLabel OpBranch %a %end = OpLabel";
    assert_says(refusal("", tangle, ""), "OpBranchConditional", "not structured");
}

#[test]
fn huge_values_and_exponential_inlining_are_refused() {
    let array = "%array = OpTypeArray %uint %huge %pointer = OpTypePointer Function %array";
    assert_says(refusal(array, "%variable = OpVariable %pointer Function", ""), "OpVariable", "words");
    assert_says(refusal(&format!("{array} %null = OpConstantNull %array"), "", ""), "OpConstantNull", "too large");
    let function = |level: u32| {
        let call = |name| format!("%{name}{level} = OpFunctionCall %void %f{}\n", level + 1);
        let calls = if level < 40 { call("a") + &call("b") } else { String::new() };
        format!("%f{level} = OpFunction %void None %signature %l{level} = OpLabel {calls} OpReturn OpFunctionEnd\n")
    };
    let functions: String = (0..=40).map(function).collect();
    assert_says(refusal("", "%result = OpFunctionCall %void %f0", &functions), "Op", "too large");
}

#[test]
fn a_variable_that_is_defined_again_gets_room_for_its_new_type() {
    let declarations = "%few = OpConstant %uint 5000 %many = OpConstant %uint 20000 %index = OpConstant %uint 19999
        %short = OpTypeArray %uint %few %to_short = OpTypePointer Function %short
        %long = OpTypeArray %uint %many %to_long = OpTypePointer Function %long
        %to_word = OpTypePointer Function %uint";
    // The assembler would not define an id twice, so the second OpVariable is given as words.
    let body = "%variable = OpVariable %to_short Function
        OpNop
        !0x0004003b %to_long %variable !7
        %word = OpAccessChain %to_word %variable %index
        OpStore %word %huge";
    let program = module(declarations, body, "").unwrap();
    assert!(program.to_string().contains("first: 5000, words: 20000"), "{program}");
    assert_eq!(dispatch(&program, 1, &[&[7]]), [7]);
}
