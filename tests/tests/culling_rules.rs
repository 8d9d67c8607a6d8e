//! The valid-usage rules of `CullDistance` and `CullPrimitiveEXT`, each named by its VUID.

use crate::common::*;
use vk::ShaderStageFlags as Stage;

const DISTANCE: &str = "OpDecorate %cull BuiltIn CullDistance";
const BARE: &str = "OpDecorate %cull BuiltIn CullPrimitiveEXT";
const PLAIN: &str = "OpDecorate %cull BuiltIn CullPrimitiveEXT OpDecorate %cull PerPrimitiveEXT";
const MEMBER: &str = "OpDecorate %block Block OpMemberDecorate %block 0 BuiltIn CullPrimitiveEXT
    OpMemberDecorate %block 0 PerPrimitiveEXT";

/// A shader whose variable `%cull` has the given class, type and decorations.
fn declaring(stage: Stage, [class, ty]: [&str; 2], decorations: &str, body: &str) -> Shader {
    let (model, modes) = match stage {
        Stage::MESH_EXT => (
            "MeshEXT",
            "OpExecutionMode %main OutputVertices 2 OpExecutionMode %main OutputPrimitivesEXT 2
            OpExecutionMode %main OutputPoints OpExecutionMode %main LocalSize 1 1 1
            OpDecorate %positions BuiltIn Position OpDecorate %points BuiltIn PrimitivePointIndicesEXT",
        ),
        Stage::COMPUTE => ("GLCompute", ""),
        Stage::GEOMETRY => ("Geometry", ""),
        Stage::FRAGMENT => ("Fragment", ""),
        _ => ("Vertex", ""),
    };
    let source = format!(
        r#"OpCapability MeshShadingEXT
        OpMemoryModel Logical GLSL450
        OpEntryPoint {model} %main "main" %cull %second %positions %points
        {modes} {decorations}
        %void = OpTypeVoid %signature = OpTypeFunction %void
        %bool = OpTypeBool %float = OpTypeFloat 32 %uint = OpTypeInt 32 0 %vec4 = OpTypeVector %float 4
        %u0 = OpConstant %uint 0 %u1 = OpConstant %uint 1 %u2 = OpConstant %uint 2 %u3 = OpConstant %uint 3
        %bools = OpTypeArray %bool %u2 %more_bools = OpTypeArray %bool %u3 %floats = OpTypeArray %float %u2
        %block = OpTypeStruct %bool %blocks = OpTypeArray %block %u2 %more_blocks = OpTypeArray %block %u3
        %vec4s = OpTypeArray %vec4 %u2 %uints = OpTypeArray %uint %u2
        %true = OpConstantTrue %bool %in_order = OpConstantComposite %uints %u0 %u1
        %f0 = OpConstant %float 0 %f1 = OpConstant %float 1 %west = OpConstant %float -0.5 %east = OpConstant %float 0.5
        %left = OpConstantComposite %vec4 %west %f0 %f0 %f1 %right = OpConstantComposite %vec4 %east %f0 %f0 %f1
        %both = OpConstantComposite %vec4s %left %right
        %pointer = OpTypePointer {class} %{ty} %cull = OpVariable %pointer {class}
        %out_bools = OpTypePointer Output %bools %second = OpVariable %out_bools Output
        %out_vec4s = OpTypePointer Output %vec4s %positions = OpVariable %out_vec4s Output
        %out_uints = OpTypePointer Output %uints %points = OpVariable %out_uints Output
        %out_bool = OpTypePointer Output %bool
        %main = OpFunction %void None %signature %entry = OpLabel {body} OpReturn OpFunctionEnd"#
    );
    Shader::assemble(stage, &source)
}

#[test]
fn a_broken_rule_fails_the_pipeline() {
    let twice = format!("{PLAIN} OpDecorate %second BuiltIn CullPrimitiveEXT");
    let mistakes = [
        (Stage::COMPUTE, ["Output", "floats"], DISTANCE, "CullDistance-04196"),
        (Stage::VERTEX, ["Input", "floats"], DISTANCE, "CullDistance-04197"),
        (Stage::FRAGMENT, ["Output", "floats"], DISTANCE, "CullDistance-04198"),
        (Stage::GEOMETRY, ["Private", "floats"], DISTANCE, "CullDistance-04199"),
        (Stage::VERTEX, ["Output", "float"], DISTANCE, "CullDistance-04200"),
        (Stage::VERTEX, ["Output", "bools"], PLAIN, "CullPrimitiveEXT-07034"),
        (Stage::MESH_EXT, ["Private", "bools"], PLAIN, "CullPrimitiveEXT-07035"),
        (Stage::MESH_EXT, ["Output", "floats"], PLAIN, "CullPrimitiveEXT-07036"),
        (Stage::MESH_EXT, ["Output", "block"], MEMBER, "CullPrimitiveEXT-10590"),
        (Stage::MESH_EXT, ["Output", "bools"], &twice, "CullPrimitiveEXT-10591"),
    ];
    with_log_checked(&[], || {
        let gpu = Gpu::unvalidated();
        let target = gpu.target([1, 1]);
        for (stage, variable, decorations, rule) in mistakes {
            let shaders = [declaring(stage, variable, decorations, ""), full_screen()];
            let result = match stage {
                Stage::COMPUTE => gpu.try_compute(&shaders[0]),
                Stage::VERTEX | Stage::MESH_EXT => gpu.try_graphics(&target, &Graphics::new(&shaders[..1])),
                _ => gpu.try_graphics(&target, &Graphics::new(&shaders)),
            };
            assert_eq!(result.err(), Some(vk::Result::ERROR_INVALID_SHADER_NV), "{rule}");
            let built_in = rule.split('-').next().unwrap();
            expect_logged(&gpu.take_errors(), &[&format!("VUID-{built_in}-{rule}")]);
        }
    });
}

#[test]
fn what_released_compilers_emit_is_a_warning_and_still_culls() {
    let variants: [(_, _, _, &[&str]); 5] = [
        ("bools", PLAIN, "", &[]),
        ("blocks", MEMBER, "%u0", &[]),
        ("bools", BARE, "", &["VUID-CullPrimitiveEXT-CullPrimitiveEXT-07038"]),
        ("more_bools", PLAIN, "", &["VUID-CullPrimitiveEXT-CullPrimitiveEXT-10589"]),
        ("more_blocks", MEMBER, "%u0", &["VUID-CullPrimitiveEXT-CullPrimitiveEXT-10590"]),
    ];
    with_log_checked(&[], || {
        let gpu = Gpu::unvalidated();
        let target = gpu.target([2, 1]);
        for (ty, decorations, member, warnings) in variants {
            let body = format!(
                "OpSetMeshOutputsEXT %u2 %u2 OpStore %positions %both OpStore %points %in_order
                %flag = OpAccessChain %out_bool %cull %u1 {member} OpStore %flag %true"
            );
            let shaders = [declaring(Stage::MESH_EXT, ["Output", ty], decorations, &body), white()];
            let pipeline = gpu.graphics(&target, &Graphics::new(&shaders));
            let picture = gpu.render(&target, |commands| {
                commands.bind(pipeline);
                commands.draw_mesh_tasks(1, 1, 1);
            });
            assert_eq!(drawn(&picture), "#.", "{ty}");
            expect_logged(&gpu.take_warnings(), warnings);
        }
    });
}
