//! Ray queries: where they may be used, what they tell of a candidate, and how a shader steers them.

use super::probe::*;
use super::*;

const QUERIES: &str = "#extension GL_EXT_ray_query : require
    layout(binding = 0) buffer Results { float results[]; };
    layout(binding = 10) uniform accelerationStructureEXT top;
    void start(rayQueryEXT query, uint cell, uint flags) {
        rayQueryInitializeEXT(query, top, flags, 0xff, vec3(cell + 0.25, 0.5, 4), 0, vec3(0, 0, -1), 100);
    }
    float committed_distance(rayQueryEXT query) {
        if (rayQueryGetIntersectionTypeEXT(query, true) == gl_RayQueryCommittedIntersectionNoneEXT) return 0;
        return rayQueryGetIntersectionTEXT(query, true);
    }
    float finish(rayQueryEXT query) {
        while (rayQueryProceedEXT(query)) rayQueryConfirmIntersectionEXT(query);
        return committed_distance(query);
    }
    void measure(uint cell) {
        rayQueryEXT query;
        start(query, cell, 0);
        results[cell] = finish(query);
    }
";

/// Triangles that are not opaque. The closest of cell `n` is at a distance of `n + 1`, and another is below it.
fn stairs(gpu: &Gpu, cells: u32) -> Structure<'_> {
    let steps = (0..cells).flat_map(|cell| [2.5, 3.0].map(|z| triangle(cell, z - cell as f32)));
    top_of_triangles(gpu, &[gpu.triangles(&Vec::from_iter(steps)).non_opaque()])
}

/// The first `count` results of one workgroup.
fn results_of(gpu: &Gpu, top: Structure, source: &str, count: usize) -> Vec<f32> {
    let (pipeline, results) =
        (gpu.compute(&Shader::compute(&format!("{QUERIES}{source}"))), gpu.buffer(&vec![-1f32; count]));
    let set = gpu.ray_descriptors(top, &[results]);
    gpu.run(|commands| {
        commands.bind_with(pipeline, set);
        commands.dispatch(1, 1, 1);
    });
    results.read()
}

#[test]
fn every_stage_can_query() {
    let source = |declarations: &str, cell: u32, rest: &str| {
        format!("{QUERIES} {declarations} void main() {{ measure({cell}); {rest} }}")
    };
    let corner = "vec4(vec2(corner & 1, corner >> 1) * 4 - 1, 0, 1)";
    in_both_tiers(|| {
        let gpu = &validated();
        let (target, results) = (gpu.target([1, 1]), gpu.buffer(&[0f32; 14]));
        let classic = [
            Shader::vertex(&source("", 0, "")),
            Shader::tessellation_control(&source(
                "layout(vertices = 1) out;",
                1,
                "gl_TessLevelOuter = float[](1, 1, 1, 1); gl_TessLevelInner = float[](1, 1);",
            )),
            Shader::tessellation_evaluation(&source("layout(triangles) in;", 2, "")),
            Shader::geometry(&source(
                "layout(triangles) in; layout(triangle_strip, max_vertices = 3) out;",
                3,
                &format!("for (uint corner = 0; corner < 3; corner++) {{ gl_Position = {corner}; EmitVertex(); }}"),
            )),
            Shader::fragment(&source("layout(location = 0) out vec4 color;", 4, "color = vec4(1);")),
        ];
        let meshes = [
            Shader::task(&source("", 5, "EmitMeshTasksEXT(1, 1, 1);")),
            Shader::mesh(&source(
                "layout(points, max_vertices = 1, max_primitives = 1) out;",
                6,
                "SetMeshOutputsEXT(0, 0);",
            )),
            white(),
        ];
        let patches = Graphics { topology: vk::PrimitiveTopology::PATCH_LIST, ..Graphics::new(&classic) };
        let (classic, meshes) = (gpu.graphics(&target, &patches), gpu.graphics(&target, &Graphics::new(&meshes)));
        let compute = gpu.compute(&Shader::compute(&source("", 7, "")));
        // The box is beside the stairs. The first ray hits it, and the second misses.
        let generation = Shader::ray_generation(&source(
            "layout(location = 0) rayPayloadEXT uint payload; layout(location = 1) callableDataEXT uint data;",
            8,
            "for (uint x = 20; x < 22; x++) traceRayEXT(top, 0, 0xff, 0, 0, 0, vec3(x + 0.25, 0.5, 4), 0, vec3(0, 0, -1), 9, 0);
            executeCallableEXT(0, 1);",
        ));
        let intersection = Shader::intersection(&source("", 9, "reportIntersectionEXT(4, 0);"));
        let (any, closest) = (Shader::any_hit(&source("", 10, "")), Shader::closest_hit(&source("", 11, "")));
        let (miss, callable) = (Shader::miss(&source("", 12, "")), Shader::callable(&source("", 13, "")));
        let traced = gpu.ray_pipeline(&[&[&generation], &[&intersection, &any, &closest], &[&miss], &[&callable]], 1);
        let steps = Vec::from_iter((0..14).map(|cell| triangle(cell, 3.0 - cell as f32)));
        let levels =
            [gpu.triangles(&steps), gpu.boxes(&[cell_box(20)])].map(|geometry| gpu.build(&[geometry.non_opaque()]));
        let set = gpu.ray_descriptors(top_of(gpu, &levels.map(Instance::of)), &[results]);
        gpu.render(&target, |commands| {
            commands.bind_with(classic, set);
            commands.draw(1, 1, 0, 0);
            commands.bind(meshes);
            commands.draw_mesh_tasks(1, 1, 1);
        });
        gpu.run(|commands| {
            commands.bind_with(compute, set);
            commands.dispatch(1, 1, 1);
        });
        trace_row(gpu, traced, set, 1);
        assert_eq!(results.read::<f32>(), Vec::from_iter((1..=14).map(|distance| distance as f32)));
    });
}

#[test]
fn a_query_tells_its_ray_and_its_candidate_while_another_hit_is_committed() {
    // The box lies above the triangle, and commits a hit beyond it.
    let source = "uint next = 0;
        void put(float value) { results[next++] = value; }
        void put(vec3 value) { put(value.x); put(value.y); put(value.z); }
        void main() {
            rayQueryEXT query;
            rayQueryInitializeEXT(query, top, gl_RayFlagsCullFrontFacingTrianglesEXT, 0xff, vec3(6.5, 1, 4), 0.125, vec3(0, 0, -2), 9);
            while (rayQueryProceedEXT(query)) {
                if (rayQueryGetIntersectionTypeEXT(query, false) == gl_RayQueryCandidateIntersectionAABBEXT) {
                    if (rayQueryGetIntersectionTypeEXT(query, true) == 0) rayQueryGenerateIntersectionEXT(query, 8);
                    continue;
                }
                put(rayQueryGetRayTMinEXT(query));
                put(rayQueryGetRayFlagsEXT(query));
                put(rayQueryGetWorldRayOriginEXT(query));
                put(rayQueryGetWorldRayDirectionEXT(query));
                put(rayQueryGetIntersectionTEXT(query, false));
                put(float(rayQueryGetIntersectionFrontFaceEXT(query, false)));
                put(vec3(rayQueryGetIntersectionBarycentricsEXT(query, false), rayQueryGetIntersectionInstanceIdEXT(query, false)));
                put(rayQueryGetIntersectionInstanceCustomIndexEXT(query, false));
                put(rayQueryGetIntersectionInstanceShaderBindingTableRecordOffsetEXT(query, false));
                put(rayQueryGetIntersectionGeometryIndexEXT(query, false));
                put(rayQueryGetIntersectionPrimitiveIndexEXT(query, false));
                put(rayQueryGetIntersectionObjectRayOriginEXT(query, false));
                put(rayQueryGetIntersectionObjectRayDirectionEXT(query, false));
                put(rayQueryGetIntersectionObjectToWorldEXT(query, false) * vec4(1, 2, 3, 1));
                put(rayQueryGetIntersectionWorldToObjectEXT(query, false) * vec4(1, 2, 3, 1));
            }
            put(rayQueryGetIntersectionTypeEXT(query, true));
            put(rayQueryGetIntersectionTEXT(query, true));
            put(rayQueryGetIntersectionInstanceIdEXT(query, true));
        }";
    in_both_tiers(|| {
        let gpu = &validated();
        let triangles = gpu.triangles(&[triangle(7, 0.0), triangle(8, 0.0), reversed(triangle(0, -1.0))]).non_opaque();
        let mesh = gpu.build(&[gpu.triangles(&[triangle(9, 0.0)]), triangles]);
        let transform = [[2.0, 0.0, 0.0, 6.0], [0.0, 2.0, 0.0, 0.0], [0.0, 0.0, 4.0, 1.0]];
        let instances = [
            Instance::of(gpu.build(&[gpu.boxes(&[cell_box(0)])])).moved([6.0, 0.5, 2.0]),
            Instance::of(mesh).transformed(transform).custom_index(77).record_offset(0xab_cdef),
        ];
        let ray = [0.125, 32.0, 6.5, 1.0, 4.0, 0.0, 0.0, -2.0];
        let candidate = [3.5, 0.0, 0.5, 0.25, 1.0, 77.0, 0xab_cdef as f32, 1.0, 2.0];
        let spaces = [0.25, 0.5, 0.75, 0.0, 0.0, -0.5, 8.0, 4.0, 13.0, -2.5, 1.0, 0.5];
        let expected = [&ray[..], &candidate, &spaces, &[2.0, 8.0, 0.0]].concat();
        assert_eq!(results_of(gpu, top_of(gpu, &instances), source, expected.len()), expected);
    });
}

#[test]
fn a_shader_confirms_ignores_terminates_and_restarts() {
    let source = "layout(local_size_x = 6) in;
        void main() {
            uint way = gl_LocalInvocationIndex, seen = 0;
            rayQueryEXT query;
            start(query, 0, way == 3 ? gl_RayFlagsTerminateOnFirstHitEXT : way == 4 ? gl_RayFlagsOpaqueEXT : 0);
            while (rayQueryProceedEXT(query)) {
                seen++;
                if (way == 1 && rayQueryGetIntersectionTEXT(query, false) == 1.5) rayQueryConfirmIntersectionEXT(query);
                if (way == 2) rayQueryTerminateEXT(query);
                if (way == 3) rayQueryConfirmIntersectionEXT(query);
                if (way == 5) { start(query, 2, gl_RayFlagsOpaqueEXT); }
            }
            float t = committed_distance(query);
            results[2 * way] = seen;
            results[2 * way + 1] = way == 3 ? float(t == 1 || t == 1.5) : t;
        }";
    in_both_tiers(|| {
        let gpu = &validated();
        let expected = [[2.0, 0.0], [2.0, 1.5], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [1.0, 3.0]];
        assert_eq!(results_of(gpu, stairs(gpu, 3), source, 12), expected.as_flattened());
    });
}

#[test]
fn queries_in_an_array_advance_apart() {
    // Each invocation steps through its queries in an order of its own. SPIR-V lets only a whole variable be passed to a
    // function, as the one at global scope is.
    let source = "layout(local_size_x = 70) in;
        rayQueryEXT global;
        void main() {
            uint id = gl_LocalInvocationIndex;
            rayQueryEXT queries[3];
            for (uint index = 0; index < 3; index++) {
                vec3 origin = vec3((id + 2 * index) % 9 + 0.25, 0.5, 4);
                rayQueryInitializeEXT(queries[index], top, 0, 0xff, origin, 0, vec3(0, 0, -1), 100);
            }
            start(global, id % 5, 0);
            for (uint turn = 0; turn < 3; turn++) {
                uint index = (id + turn) % 3;
                if (rayQueryProceedEXT(queries[index])) rayQueryConfirmIntersectionEXT(queries[index]);
            }
            for (uint index = 0; index < 3; index++) {
                results[4 * id + index] = 0;
                if ((id + 2 * index) % 9 == 8) continue;
                while (rayQueryProceedEXT(queries[index])) rayQueryConfirmIntersectionEXT(queries[index]);
                results[4 * id + index] = rayQueryGetIntersectionTEXT(queries[index], true);
            }
            results[4 * id + 3] = finish(global);
        }";
    in_both_tiers(|| {
        let gpu = &validated();
        let distance = |cell: u32| if cell < 8 { cell as f32 + 1.0 } else { 0.0 };
        let expected = (0..70).flat_map(|id| [id % 9, (id + 2) % 9, (id + 4) % 9, id % 5].map(distance));
        assert_eq!(results_of(gpu, stairs(gpu, 8), source, 280), Vec::from_iter(expected));
    });
}

#[test]
fn invocations_can_each_name_a_structure_by_its_address() {
    in_both_tiers(|| {
        let gpu = &validated();
        let tops = [1.0, 2.0].map(|z| top_of_triangles(gpu, &[gpu.triangles(&[triangle(0, z)])]));
        let pipeline = gpu.compute(&Shader::compute(&format!(
            "{QUERIES}
            layout(local_size_x = 4) in;
            layout(push_constant) uniform Push {{ uvec2 addresses[2]; }};
            void main() {{
                rayQueryEXT query;
                uvec2 address = addresses[gl_LocalInvocationIndex % 2];
                rayQueryInitializeEXT(query, accelerationStructureEXT(address), 0, 0xff, vec3(0.25, 0.5, 4), 0, vec3(0, 0, -1), 9);
                results[gl_LocalInvocationIndex] = finish(query);
            }}"
        )));
        let results = gpu.buffer(&[0f32; 4]);
        let set = gpu.ray_descriptors(tops[0], &[results]);
        gpu.run(|commands| {
            commands.bind_with(pipeline, set);
            commands.push(&tops.map(|top| top.address));
            commands.dispatch(1, 1, 1);
        });
        assert_eq!(results.read::<f32>(), [3.0, 2.0, 3.0, 2.0]);
    });
}
