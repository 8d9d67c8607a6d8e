//! Machine code runs a wave in several strips, which must meet wherever the wave's lanes work together.

use crate::harness::*;
use tuff_spirv_exec::*;

/// The double keeps a strip narrower than a subgroup. Gives each invocation's `sum`, and then eight more words.
fn sums(body: &str) -> Vec<u32> {
    let text = format!(
        "#extension GL_KHR_shader_subgroup_arithmetic : require
        #extension GL_KHR_shader_subgroup_ballot : require
        #extension GL_KHR_shader_subgroup_shuffle : require
        #extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
        layout(local_size_x = 64) in;
        layout(binding = 0) coherent buffer Results {{ uint sums[64]; uint words[8]; }};
        layout(push_constant) uniform Push {{ uint one, two, three; }};
        void main() {{
            uint id = gl_LocalInvocationIndex, sum = uint(int(double(id) * 0.001lf));
            {body}
            sums[id] = sum;
        }}"
    );
    dispatch(&program(Stage::Compute, &text), 1, &[&[0; 72]])
}

fn subgroup_of(id: u32) -> std::ops::Range<u32> {
    id / SUBGROUP_SIZE * SUBGROUP_SIZE..(id / SUBGROUP_SIZE + 1) * SUBGROUP_SIZE
}

#[test]
fn a_subgroup_stays_together_when_only_some_strips_suspend_in_a_loop() {
    for detour in
        ["if (id % 32u < 8u) atomicOr(words[0], id);", "for (uint i = 0u; i < id / 20u; i++) atomicOr(words[0], id);"]
    {
        let body = format!("for (uint turn = 0u; turn < three; turn++) {{ sum += subgroupAdd(id * turn); {detour} }}");
        let expected: Vec<u32> = (0..64).map(|id| 3 * subgroup_of(id).sum::<u32>()).collect();
        assert_eq!(sums(&body)[..64], expected, "{detour}");
    }
}

#[test]
fn a_loop_counter_reaches_a_kernel_from_the_right_iteration() {
    let body = "for (uint turn = 0u; turn < 2u * three; turn++) {
        atomicAdd(words[turn], 1u);
        if (turn == id / 16u) atomicOr(words[7], id);
    }";
    assert_eq!(sums(body)[64..], [64, 64, 64, 64, 64, 64, 0, 63]);
}

#[test]
fn subgroup_operations_in_divergent_loops_see_the_lanes_of_their_iteration() {
    let body = "for (uint outer = 0u; outer < id % 3u + id / 24u; outer++) {
        for (uint inner = 0u; inner < id / 10u; inner++) {
            if ((id / 8u + inner) % 3u == outer) continue;
            sum = sum * 31u + subgroupAdd(id) + subgroupBallot(id % 2u == 0u).x;
        }
    }";
    let runs = |id: u32, outer, inner| outer < id % 3 + id / 24 && inner < id / 10 && (id / 8 + inner) % 3 != outer;
    let expected = (0..64).map(|id| {
        let turns = (0..5).flat_map(|outer| (0..7).map(move |inner| (outer, inner)));
        turns.filter(|&(outer, inner)| runs(id, outer, inner)).fold(0u32, |sum, (outer, inner)| {
            let lanes = subgroup_of(id).filter(|&other| runs(other, outer, inner));
            let shares = lanes.map(|other| other + (u32::from(other % 2 == 0) << (other % SUBGROUP_SIZE)));
            shares.fold(sum.wrapping_mul(31), u32::wrapping_add)
        })
    });
    assert_eq!(sums(body)[..64], expected.collect::<Vec<_>>());
}

#[test]
fn a_strip_that_waits_for_a_lock_lets_its_holder_go_on() {
    let body = "for (bool is_done = false; !is_done;) {
        if (atomicCompSwap(words[0], 0u, 1u) == 0u) { words[1] += id; atomicExchange(words[0], 0u); is_done = true; }
    }";
    assert_eq!(sums(body)[64..66], [0, (0..64).sum()]);
}

#[test]
fn strips_wait_with_wide_and_narrow_operands_at_once() {
    let body = "if (id < 32u) sum = uint(int64_t(double(id) * 3.0lf)); else sum = subgroupShuffle(id * 3u, id % 32u);";
    assert_eq!(sums(body)[..64], (0..64).map(|id| 3 * id).collect::<Vec<_>>());
}

#[test]
fn the_others_go_on_when_a_strip_ends_early() {
    let body = "for (uint turn = 0u; turn < three; turn++) {
        if (id / 16u == turn + 1u) return;
        sum += subgroupAdd(1u);
    }";
    assert_eq!(sums(body)[..64], (0..64).map(|id| if id < 16 { 48 } else { 0 }).collect::<Vec<_>>());
}

/// Invocation `n` leaves in iteration `n % 4`, unless it returns before.
#[test]
fn a_case_that_leaves_a_loop_keeps_the_lanes_of_every_iteration() {
    let text = r#"OpCapability Shader
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main "main" %index %buffer
        OpExecutionMode %main LocalSize 64 1 1
        OpDecorate %index BuiltIn LocalInvocationIndex
        OpDecorate %words ArrayStride 4
        OpDecorate %block Block
        OpMemberDecorate %block 0 Offset 0
        OpDecorate %buffer DescriptorSet 0
        OpDecorate %buffer Binding 0
        %void = OpTypeVoid
        %function = OpTypeFunction %void
        %bool = OpTypeBool
        %uint = OpTypeInt 32 0
        %words = OpTypeRuntimeArray %uint
        %block = OpTypeStruct %words
        %to_block = OpTypePointer StorageBuffer %block
        %to_word = OpTypePointer StorageBuffer %uint
        %to_input = OpTypePointer Input %uint
        %buffer = OpVariable %to_block StorageBuffer
        %index = OpVariable %to_input Input
        %zero = OpConstant %uint 0
        %one = OpConstant %uint 1
        %three = OpConstant %uint 3
        %main = OpFunction %void None %function
        %entry = OpLabel
        %id = OpLoad %uint %index
        %place = OpAccessChain %to_word %buffer %zero %id
        %first = OpBitwiseAnd %uint %id %three
        OpBranch %header
        %header = OpLabel
        %left = OpPhi %uint %first %entry %next %continue
        OpLoopMerge %exit %continue None
        OpBranch %body
        %body = OpLabel
        OpSelectionMerge %rest None
        OpSwitch %left %rest 0 %exit 1 %first_case 2 %second_case
        %first_case = OpLabel
        OpStore %place %three
        OpBranch %rest
        %second_case = OpLabel
        OpStore %place %three
        OpBranch %rest
        %rest = OpLabel
        %returns = OpIEqual %bool %id %three
        OpBranchConditional %returns %return %continue
        %return = OpLabel
        OpReturn
        %continue = OpLabel
        %next = OpISub %uint %left %one
        OpBranch %header
        %exit = OpLabel
        OpStore %place %one
        OpReturn
        OpFunctionEnd"#;
    let results = dispatch(&try_compile(Stage::Compute, &assemble(text)).unwrap(), 1, &[&[0; 64]]);
    assert_eq!(results, (0..64).map(|id| u32::from(id != 3)).collect::<Vec<_>>());
}
