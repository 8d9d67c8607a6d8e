//! The corners of the triangle that was hit. Debian 12's glslang, assembler and layer are older than the extension, so
//! the shaders are assembly with its numbers written out.

use super::probe::*;
use super::*;
use vk::ShaderStageFlags as Stage;

const CAPABILITY_OF_PIPELINES: u32 = 5336;
const CAPABILITY_OF_QUERIES: u32 = 5391;
const BUILT_IN: u32 = 5335;
/// `OpRayQueryGetIntersectionTriangleVertexPositionsKHR`, with its count of words.
const GET_POSITIONS: u32 = 5 << 16 | 5340;

const DECORATIONS: &str = "
    OpDecorate %Corners ArrayStride 16
    OpDecorate %Rows ArrayStride 48
    OpDecorate %Results Block
    OpMemberDecorate %Results 0 Offset 0
    OpDecorate %results DescriptorSet 0
    OpDecorate %results Binding 0";

/// `%results` has rows of three `vec4`.
const TYPES: &str = "
    %void = OpTypeVoid
    %Main = OpTypeFunction %void
    %bool = OpTypeBool
    %uint = OpTypeInt 32 0
    %float = OpTypeFloat 32
    %vec3 = OpTypeVector %float 3
    %u0 = OpConstant %uint 0
    %u1 = OpConstant %uint 1
    %u2 = OpConstant %uint 2
    %u3 = OpConstant %uint 3
    %Positions = OpTypeArray %vec3 %u3
    %Corners = OpTypeArray %vec3 %u3
    %Rows = OpTypeArray %Corners %u2
    %Results = OpTypeStruct %Rows
    %ResultsPointer = OpTypePointer StorageBuffer %Results
    %RowPointer = OpTypePointer StorageBuffer %Corners
    %results = OpVariable %ResultsPointer StorageBuffer";

/// Stores `%positions{row}`.
fn store(row: u32) -> String {
    format!(
        "%row{row} = OpAccessChain %RowPointer %results %u0 %u{row}
        %corners{row} = OpCopyLogical %Corners %positions{row}
        OpStore %row{row} %corners{row}"
    )
}

fn hit_shader(stage: Stage, model: &str, row: u32) -> Shader {
    let store = store(row);
    let source = format!(
        r#"OpCapability RayTracingKHR
        OpCapability !{CAPABILITY_OF_PIPELINES}
        OpExtension "SPV_KHR_ray_tracing"
        OpExtension "SPV_KHR_ray_tracing_position_fetch"
        OpMemoryModel Logical GLSL450
        OpEntryPoint {model} %main "main" %results %built_in
        OpDecorate %built_in BuiltIn !{BUILT_IN}
        {DECORATIONS} {TYPES}
        %InputPointer = OpTypePointer Input %Positions
        %built_in = OpVariable %InputPointer Input
        %main = OpFunction %void None %Main
        %entry = OpLabel
        %positions{row} = OpLoad %Positions %built_in
        {store}
        OpReturn
        OpFunctionEnd"#
    );
    Shader::assemble(stage, &source)
}

/// Stores the first candidate of the first cell, confirms it, and stores the committed hit.
fn query_shader() -> Shader {
    let [store_candidate, store_committed] = [0, 1].map(store);
    let source = format!(
        r#"OpCapability Shader
        OpCapability RayQueryKHR
        OpCapability !{CAPABILITY_OF_QUERIES}
        OpExtension "SPV_KHR_ray_query"
        OpExtension "SPV_KHR_ray_tracing_position_fetch"
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main "main" %results %top
        OpExecutionMode %main LocalSize 1 1 1
        OpDecorate %top DescriptorSet 0
        OpDecorate %top Binding 10
        {DECORATIONS} {TYPES}
        %Top = OpTypeAccelerationStructureKHR
        %TopPointer = OpTypePointer UniformConstant %Top
        %top = OpVariable %TopPointer UniformConstant
        %Query = OpTypeRayQueryKHR
        %QueryPointer = OpTypePointer Function %Query
        %zero = OpConstant %float 0
        %quarter = OpConstant %float 0.25
        %half = OpConstant %float 0.5
        %four = OpConstant %float 4
        %far = OpConstant %float 100
        %minus_one = OpConstant %float -1
        %origin = OpConstantComposite %vec3 %quarter %half %four
        %down = OpConstantComposite %vec3 %zero %zero %minus_one
        %main = OpFunction %void None %Main
        %entry = OpLabel
        %query = OpVariable %QueryPointer Function
        %structure = OpLoad %Top %top
        OpRayQueryInitializeKHR %query %structure %u0 %u1 %origin %zero %down %far
        %has_candidate = OpRayQueryProceedKHR %bool %query
        !{GET_POSITIONS} %Positions %positions0 %query %u0
        {store_candidate}
        OpRayQueryConfirmIntersectionKHR %query
        %has_more = OpRayQueryProceedKHR %bool %query
        !{GET_POSITIONS} %Positions %positions1 %query %u1
        {store_committed}
        OpReturn
        OpFunctionEnd"#
    );
    Shader::assemble(Stage::COMPUTE, &source)
}

#[test]
fn the_corners_have_the_geometrys_transform_and_not_the_instances() {
    in_both_tiers(|| {
        let mut fetch =
            vk::PhysicalDeviceRayTracingPositionFetchFeaturesKHR::default().ray_tracing_position_fetch(true);
        let extensions = &[ash::khr::ray_tracing_position_fetch::NAME];
        let gpu =
            &ray_gpu(Options { skip_validation: true, extensions, features: vec![&mut fetch], ..Default::default() });
        let mut triangles = Vec::from_iter((10..40).map(|cell| triangle(cell, 0.0)));
        triangles[13] = [[1.0, 0.0, 0.1], [0.0, 1.0, 0.2], [0.0, 0.0, 0.3]];
        let transform: Transform = [[1.0, 0.0, 0.0, 5.0], [0.0, 2.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]];
        let transform = vk::DeviceOrHostAddressConstKHR { device_address: gpu.ray_buffer(&transform).1 };
        let geometry = Geometry::triangles(gpu.vertex_data(triangles.as_flattened()).transform_data(transform), 30);
        let build = gpu.plan_build(&[geometry.non_opaque()], vk::BuildAccelerationStructureFlagsKHR::ALLOW_DATA_ACCESS);
        gpu.run(|commands| commands.build(std::slice::from_ref(&build)));
        let top = top_of(gpu, &[Instance::of(build.target).moved([-5.0, 0.0, 1.0])]);
        let results = gpu.buffer(&[0f32; 24]);
        let set = gpu.ray_descriptors(top, &[results]);
        let expect_corners = || {
            let corners = [[6.0, 0.0, 0.1, 0.0], [5.0, 2.0, 0.2, 0.0], [5.0, 0.0, 0.3, 0.0]];
            assert_eq!(results.read::<[[f32; 4]; 3]>(), [corners; 2]);
            results.write(&[0f32; 24]);
        };
        let query = gpu.compute(&query_shader());
        gpu.run(|commands| {
            commands.bind_with(query, set);
            commands.dispatch(1, 1, 1);
        });
        expect_corners();
        let generation = Shader::ray_generation(&format!(
            "{NUMBERS} layout(location = 0) rayPayloadEXT uint number; void main() {{ trace(0, 0, 0, 0, 0); }}"
        ));
        let any = hit_shader(Stage::ANY_HIT_KHR, "AnyHitKHR", 0);
        let closest = hit_shader(Stage::CLOSEST_HIT_KHR, "ClosestHitKHR", 1);
        trace_row(gpu, gpu.ray_pipeline(&[&[&generation], &[&any, &closest]], 1), set, 1);
        expect_corners();
    });
}
