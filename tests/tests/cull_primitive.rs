//! `CullPrimitiveEXT`, as a member of an arrayed block and as a plain array.

use crate::common::*;

/// Each workgroup draws four cells, and `culling` ends its shader.
fn as_block_member(groups: u32, culling: &str) -> Shader {
    Shader::mesh(&format!(
        "{}
        layout(local_size_x = 4) in;
        layout(triangles, max_vertices = 12, max_primitives = 4) out;
        // With the whole default block, older releases of glslang also ask for variable shading rates.
        perprimitiveEXT out gl_MeshPerPrimitiveEXT {{ bool gl_CullPrimitiveEXT; }} gl_MeshPrimitivesEXT[];
        layout(push_constant) uniform Push {{ uint culled; }};
        void main() {{
            SetMeshOutputsEXT(12, 4);
            uint lane = gl_LocalInvocationIndex, cell = gl_GlobalInvocationID.x;
            for (uint corner = 0; corner < 3; corner++) gl_MeshVerticesEXT[3 * lane + corner].gl_Position = cell_corner(cell, corner);
            gl_PrimitiveTriangleIndicesEXT[lane] = 3 * lane + uvec3(0, 1, 2);
            {culling}
        }}",
        cell_corner(4 * groups)
    ))
}

/// GLSL has no such form. Four invocations each emit a point, and cull it if their bit of the push constant is set.
fn as_plain_array() -> Shader {
    let source = r#"
        OpCapability MeshShadingEXT
        OpExtension "SPV_EXT_mesh_shader"
        OpMemoryModel Logical GLSL450
        OpEntryPoint MeshEXT %main "main" %index %positions %sizes %points %culled %push
        OpExecutionMode %main LocalSize 4 1 1
        OpExecutionMode %main OutputVertices 4
        OpExecutionMode %main OutputPrimitivesEXT 4
        OpExecutionMode %main OutputPoints
        OpDecorate %index BuiltIn LocalInvocationIndex
        OpDecorate %positions BuiltIn Position
        OpDecorate %sizes BuiltIn PointSize
        OpDecorate %points BuiltIn PrimitivePointIndicesEXT
        OpDecorate %culled BuiltIn CullPrimitiveEXT
        OpDecorate %culled PerPrimitiveEXT
        OpDecorate %block Block
        OpMemberDecorate %block 0 Offset 0
        %void = OpTypeVoid
        %function = OpTypeFunction %void
        %bool = OpTypeBool
        %uint = OpTypeInt 32 0
        %float = OpTypeFloat 32
        %vec4 = OpTypeVector %float 4
        %block = OpTypeStruct %uint
        %u0 = OpConstant %uint 0
        %u1 = OpConstant %uint 1
        %u4 = OpConstant %uint 4
        %f0 = OpConstant %float 0
        %f1 = OpConstant %float 1
        %step = OpConstant %float 0.5
        %first = OpConstant %float -0.75
        %vec4s = OpTypeArray %vec4 %u4
        %floats = OpTypeArray %float %u4
        %uints = OpTypeArray %uint %u4
        %bools = OpTypeArray %bool %u4
        %in_uint = OpTypePointer Input %uint
        %push_block = OpTypePointer PushConstant %block
        %out_vec4s = OpTypePointer Output %vec4s
        %out_floats = OpTypePointer Output %floats
        %out_uints = OpTypePointer Output %uints
        %out_bools = OpTypePointer Output %bools
        %out_vec4 = OpTypePointer Output %vec4
        %out_float = OpTypePointer Output %float
        %out_uint = OpTypePointer Output %uint
        %out_bool = OpTypePointer Output %bool
        %push_uint = OpTypePointer PushConstant %uint
        %index = OpVariable %in_uint Input
        %push = OpVariable %push_block PushConstant
        %positions = OpVariable %out_vec4s Output
        %sizes = OpVariable %out_floats Output
        %points = OpVariable %out_uints Output
        %culled = OpVariable %out_bools Output
        %main = OpFunction %void None %function
        %entry = OpLabel
        OpSetMeshOutputsEXT %u4 %u4
        %lane = OpLoad %uint %index
        %cell = OpConvertUToF %float %lane
        %along = OpFMul %float %cell %step
        %x = OpFAdd %float %along %first
        %position = OpCompositeConstruct %vec4 %x %f0 %f0 %f1
        %own_position = OpAccessChain %out_vec4 %positions %lane
        OpStore %own_position %position
        %own_size = OpAccessChain %out_float %sizes %lane
        OpStore %own_size %f1
        %own_point = OpAccessChain %out_uint %points %lane
        OpStore %own_point %lane
        %pushed = OpAccessChain %push_uint %push %u0
        %bits = OpLoad %uint %pushed
        %bit = OpBitFieldUExtract %uint %bits %lane %u1
        %is_set = OpIEqual %bool %bit %u1
        %own_flag = OpAccessChain %out_bool %culled %lane
        OpStore %own_flag %is_set
        OpReturn
        OpFunctionEnd"#;
    Shader::assemble(vk::ShaderStageFlags::MESH_EXT, source)
}

fn survivors(shader: Shader, groups: u32, pushed: u32) -> String {
    let gpu = Gpu::new();
    let target = gpu.target([4 * groups, 1]);
    let pipeline = gpu.graphics(&target, &Graphics::new(&[shader, white()]));
    // Some releases of the validator refuse the plain array, citing the very rule that allows it.
    let errors = gpu.take_errors();
    assert!(errors.iter().all(|error| error.contains("CullPrimitiveEXT-07036")), "{errors:?}");
    drawn(&gpu.render(&target, |commands| {
        commands.bind(pipeline);
        commands.push(&[pushed]);
        commands.draw_mesh_tasks(groups, 1, 1);
    }))
}

#[test]
fn true_discards_that_primitive_alone() {
    let culling = "if (lane == 0) {
        gl_MeshPrimitivesEXT[1].gl_CullPrimitiveEXT = true;
        gl_MeshPrimitivesEXT[2].gl_CullPrimitiveEXT = false;
    }";
    assert_eq!(survivors(as_block_member(1, culling), 1, 0), "#.##");
}

#[test]
fn each_invocation_may_compute_its_own() {
    let shader = as_block_member(2, "gl_MeshPrimitivesEXT[lane].gl_CullPrimitiveEXT = (culled >> cell & 1) != 0;");
    assert_eq!(survivors(shader, 2, 0b1100_1001), ".##.##..");
}

#[test]
fn unwritten_means_false_whatever_earlier_workgroups_wrote() {
    let shader =
        as_block_member(64, "if (gl_WorkGroupID.x < 32) gl_MeshPrimitivesEXT[lane].gl_CullPrimitiveEXT = true;");
    assert_eq!(survivors(shader, 64, 0), ".".repeat(128) + &"#".repeat(128));
}

#[test]
fn a_plain_array_of_bool_works_too() {
    for (bits, expected) in [(0b0000, "####"), (0b0101, ".#.#"), (0b1111, "....")] {
        assert_eq!(survivors(as_plain_array(), 1, bits), expected);
    }
}
