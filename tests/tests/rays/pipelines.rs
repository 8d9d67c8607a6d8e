//! Ray tracing pipelines: what each stage sees and decides, calls and recursion, libraries, and the trace commands.

use super::probe::*;
use super::*;
use ash::{ext, khr};

fn with_maintenance() -> Gpu {
    let mut maintenance = vk::PhysicalDeviceRayTracingMaintenance1FeaturesKHR::default()
        .ray_tracing_maintenance1(true)
        .ray_tracing_pipeline_trace_rays_indirect2(true);
    let extensions = &[khr::ray_tracing_maintenance1::NAME];
    ray_gpu(Options { extensions, features: vec![&mut maintenance], ..Default::default() })
}

/// A triangle in the first cell.
fn one_triangle(gpu: &Gpu) -> Structure<'_> {
    top_of_triangles(gpu, &[gpu.triangles(&[triangle(0, 0.0)])])
}

#[test]
fn each_stage_sees_the_ray_and_the_primitive() {
    // Each shader has a row of 32 results.
    let source = |row: u32, declarations: &str, body: &str| {
        format!(
            "#extension GL_EXT_ray_cull_mask : require
            layout(binding = 0) buffer Results {{ float results[]; }};
            uint next = 32 * {row};
            void put(float value) {{ results[next++] = value; }}
            void put(vec3 value) {{ put(value.x); put(value.y); put(value.z); }}
            {declarations}
            void main() {{ if (gl_LaunchIDEXT != uvec3(2, 1, 3)) return; put(vec3(gl_LaunchSizeEXT)); {body} }}"
        )
    };
    let ray = "put(gl_WorldRayOriginEXT); put(gl_WorldRayDirectionEXT);
        put(vec3(gl_RayTminEXT, gl_RayTmaxEXT, gl_IncomingRayFlagsEXT)); put(gl_CullMaskEXT);";
    let primitive = format!(
        "{ray} put(vec3(gl_InstanceID, gl_InstanceCustomIndexEXT, 10 * gl_GeometryIndexEXT + gl_PrimitiveID));
        put(gl_ObjectRayOriginEXT); put(gl_ObjectRayDirectionEXT);
        put(gl_ObjectToWorldEXT * vec4(1)); put(vec4(1) * gl_WorldToObject3x4EXT);"
    );
    let attributes = "struct Attributes { vec4 first, second; }; hitAttributeEXT Attributes attributes;";
    let hit = format!("{primitive} put(vec3(gl_HitKindEXT, attributes.first.x, attributes.second.w));");
    in_both_tiers(|| {
        let gpu = &with_maintenance();
        let generation = Shader::ray_generation(&source(
            0,
            "layout(binding = 10) uniform accelerationStructureEXT top;
            layout(location = 0) rayPayloadEXT uint payload; layout(location = 1) callableDataEXT uint data;",
            "for (uint x = 0; x < 2; x++) traceRayEXT(top, 16, 0x135, 0, 0, 0, vec3(4.5 + 9 * x, 1, 4), 0.5, vec3(0, 0, -2), 50, 0);
            executeCallableEXT(0, 1);",
        ));
        let report = "attributes = Attributes(vec4(1, 2, 3, 4), vec4(5, 6, 7, 8)); reportIntersectionEXT(1.75, 127);";
        let intersection = Shader::intersection(&source(1, attributes, &format!("{primitive} {report}")));
        let (any, closest) =
            (Shader::any_hit(&source(2, attributes, &hit)), Shader::closest_hit(&source(3, attributes, &hit)));
        let (miss, callable) = (Shader::miss(&source(4, "", ray)), Shader::callable(&source(5, "", "")));
        let traced = gpu.ray_pipeline(&[&[&generation], &[&intersection, &any, &closest], &[&miss], &[&callable]], 1);
        let boxes = gpu.build(&[gpu.boxes(&[cell_box(20)]), gpu.boxes(&[21, 22, 0].map(cell_box)).non_opaque()]);
        let transform = [[2.0, 0.0, 0.0, 4.0], [0.0, 2.0, 0.0, 0.0], [0.0, 0.0, 0.5, 0.0]];
        let top = top_of(gpu, &[Instance::of(boxes), Instance::of(boxes).transformed(transform).custom_index(6)]);
        let results = gpu.buffer(&[[0f32; 32]; 6]);
        let set = gpu.ray_descriptors(top, &[results]);
        gpu.run(|commands| {
            commands.bind_with(traced.pipeline, set);
            commands.trace_rays(&traced.tables, [3, 9, 5]);
        });
        let size = &[3.0, 9.0, 5.0][..];
        let ray = |x, t_max| [x, 1.0, 4.0, 0.0, 0.0, -2.0, 0.5, t_max, 16.0, 0x35 as f32];
        let primitive = [1.0, 6.0, 12.0, 0.25, 0.5, 8.0, 0.0, 0.0, -4.0, 6.0, 2.0, 0.5, -1.5, 0.5, 2.0];
        let hit = [size, &ray(4.5, 1.75), &primitive, &[127.0, 1.0, 8.0]].concat();
        let candidate = [size, &ray(4.5, 50.0), &primitive].concat();
        let expected = [size, &candidate, &hit, &hit, &[size, &ray(13.5, 50.0)].concat(), size];
        for (stage, (row, expected)) in results.read::<[f32; 32]>().iter().zip(expected).enumerate() {
            assert_eq!(&row[..expected.len()], expected, "row {stage}");
        }
    });
}

#[test]
fn an_any_hit_shader_accepts_ignores_or_ends_and_ray_flags_skip_shaders() {
    // The hundreds are the closest hit's distance, or 9 for a miss. The units count the any-hit shader's calls.
    let generation = number_generation(
        "uint first = gl_RayFlagsTerminateOnFirstHitEXT, skip = gl_RayFlagsSkipClosestHitShaderEXT;
        trace(cell, cell == 4 ? first : cell == 5 ? skip | gl_RayFlagsOpaqueEXT : cell == 6 ? skip : 0, 0, 0, 0);",
    );
    let any = Shader::any_hit(&with_number(
        "uint cell = gl_LaunchIDEXT.x;
        if (cell != 0 && cell != 2) number++;
        if (cell == 1 || cell == 2 && gl_HitTEXT < 2.5) ignoreIntersectionEXT;
        if (cell == 3) terminateRayEXT;",
    ));
    let closest = Shader::closest_hit(&with_number("number += 100 * (number == 1 ? 7 : uint(gl_HitTEXT));"));
    let miss = Shader::miss(&with_number("number += 900;"));
    in_both_tiers(|| {
        let gpu = &validated();
        let mut stacks =
            gpu.triangles(&Vec::from_iter((0..6).flat_map(|cell| [1.0, 3.0, 2.0].map(|z| triangle(cell, z)))));
        stacks.info.flags = vk::GeometryFlagsKHR::NO_DUPLICATE_ANY_HIT_INVOCATION;
        let traced = gpu.ray_pipeline(&[&[&generation], &[&any, &closest], &[&miss]], 1);
        // Which triangle comes first is the driver's choice, so a ray that ends at it gives 7 for its distance.
        assert_eq!(numbers(gpu, traced, top_of_triangles(gpu, &[stacks]), 7), [100, 903, 300, 701, 701, 0, 900]);
    });
}

#[test]
fn an_intersection_shader_learns_which_of_its_reports_were_accepted() {
    let generation = number_generation("trace(0, 0, 0, 0, 0);");
    // Beyond the ray; accepted; behind that; ignored; accepted; and ignored again, which must not change the attributes.
    let intersection = Shader::intersection(
        "layout(binding = 0) buffer Results { uint results[]; };
        hitAttributeEXT uint attribute_of_hit;
        void main() {
            const float distances[] = float[](200, 50, 60, 40, 30, 20);
            uint accepted = 0;
            for (uint index = 0; index < 6; index++) {
                attribute_of_hit = index;
                if (reportIntersectionEXT(distances[index], 10 + index)) accepted |= 1 << index;
            }
            results[1] = accepted;
            results[2] = uint(gl_RayTmaxEXT);
        }",
    );
    let attribute = |body: &str| format!("hitAttributeEXT uint attribute_of_hit; {}", with_number(body));
    let any = Shader::any_hit(&attribute("if (attribute_of_hit == 3 || attribute_of_hit == 5) ignoreIntersectionEXT;"));
    let closest =
        Shader::closest_hit(&attribute("number = 10000 * uint(gl_HitTEXT) + 100 * gl_HitKindEXT + attribute_of_hit;"));
    let miss = Shader::miss(&with_number(""));
    in_both_tiers(|| {
        let gpu = &validated();
        let mut boxes = gpu.boxes(&[[[0.0, 0.0, -90.0], [1.0; 3]]]);
        boxes.info.flags = vk::GeometryFlagsKHR::NO_DUPLICATE_ANY_HIT_INVOCATION;
        let (top, results) = (top_of(gpu, &[Instance::of(gpu.build(&[boxes]))]), gpu.buffer(&[0u32; 3]));
        let traced = gpu.ray_pipeline(&[&[&generation], &[&intersection, &any, &closest], &[&miss]], 1);
        trace_row(gpu, traced, gpu.ray_descriptors(top, &[results]), 1);
        assert_eq!(results.read::<u32>(), [301_404, 0b01_0010, 30]);
    });
}

#[test]
fn callable_shaders_are_called_from_every_stage_that_may_and_from_each_other() {
    let call = "argument = number; executeCallableEXT(gl_LaunchIDEXT.x % 3, 1); number = argument;";
    let generation = number_generation(&format!("number = cell; {call} trace(cell % 2, 0, 0, 0, 0);"));
    let calling = |added: u32| {
        format!(
            "layout(location = 1) callableDataEXT uint argument; {}",
            with_number(&format!("number += {added}; {call}"))
        )
    };
    let (closest, miss) = (Shader::closest_hit(&calling(1)), Shader::miss(&calling(2)));
    let (double, add) = (number_callable("argument *= 2;"), number_callable("argument += 100;"));
    let both = number_callable("executeCallableEXT(1, 1); executeCallableEXT(0, 1);");
    in_both_tiers(|| {
        let gpu = &validated();
        let traced = gpu.ray_pipeline(&[&[&generation], &[&closest], &[&miss], &[&double], &[&add], &[&both]], 1);
        let called = |cell: u32, number: u32| [2 * number, number + 100, 2 * (number + 100)][cell as usize % 3];
        let expected = (0..70).map(|cell| called(cell, called(cell, cell) + 1 + cell % 2));
        assert_eq!(numbers(gpu, traced, one_triangle(gpu), 70), Vec::from_iter(expected));
    });
}

#[test]
fn rays_recurse_31_deep_and_each_level_keeps_its_variables_off_the_stack() {
    const SMALL_STACK: usize = 256 << 10;
    // The 64 invocations of 31 levels have 8 MiB of these arrays, more than any thread of the driver has of stack.
    let recursing = with_number(
        "uint depth = number, kept[1024];
        for (uint index = 0; index < 1024; index += 31) kept[index] = depth * index;
        number = depth - 1;
        if (depth > 1) trace(depth % 2, 0, 0, 0, 0);
        number = 3 * number + kept[31 * (gl_LaunchIDEXT.x % 7)] + uint(gl_WorldRayOriginEXT.x);",
    );
    let generation = number_generation("number = 31 - cell % 31; trace(0, 0, 0, 0, 0);");
    let (closest, miss) = (Shader::closest_hit(&recursing), Shader::miss(&recursing));
    let body = || {
        let gpu = &unvalidated();
        assert!(gpu.ray_properties().max_ray_recursion_depth >= 31);
        let traced = gpu.ray_pipeline(&[&[&generation], &[&closest], &[&miss]], 31);
        let expected = (0..70u32).map(|cell| {
            let first = 31 - cell % 31;
            let term = |depth: u32| depth * 31 * (cell % 7) + if depth == first { 0 } else { (depth + 1) % 2 };
            (1..=first).fold(0u32, |number, depth| number.wrapping_mul(3).wrapping_add(term(depth)))
        });
        assert_eq!(numbers(gpu, traced, one_triangle(gpu), 70), Vec::from_iter(expected));
    };
    let small = || std::thread::Builder::new().stack_size(SMALL_STACK);
    in_both_tiers(|| std::thread::scope(|scope| small().spawn_scoped(scope, body).unwrap().join().unwrap()));
}

/// A pipeline of a ray generation shader, which links a library of a miss shader, which links one of a hit group.
struct Linked {
    shaders: [Shader; 3],
    /// The innermost first.
    libraries: [vk::Pipeline; 2],
    pipeline: Pipeline,
}

impl Linked {
    fn new(gpu: &Gpu) -> Linked {
        let generation = number_generation("trace(cell, 0, 0, 0, 0);");
        let (miss, closest) =
            (Shader::miss(&with_number("number = 5;")), Shader::closest_hit(&with_number("number = 6;")));
        let interface = vk::RayTracingPipelineInterfaceCreateInfoKHR::default()
            .max_pipeline_ray_payload_size(4)
            .max_pipeline_ray_hit_attribute_size(8);
        let plain = RayTracing { recursion_depth: 1, interface: Some(interface), ..Default::default() };
        let library = RayTracing { flags: vk::PipelineCreateFlags::LIBRARY_KHR, ..plain };
        let inner = gpu.own_ray_tracing(&RayTracing { groups: &[&[&closest]], ..library }).unwrap();
        let outer = gpu.own_ray_tracing(&RayTracing { groups: &[&[&miss]], libraries: &[inner], ..library }).unwrap();
        let pipeline = gpu.ray_tracing(&RayTracing { groups: &[&[&generation]], libraries: &[outer], ..plain });
        Linked { shaders: [generation, miss, closest], libraries: [inner, outer], pipeline }
    }

    fn expect_it_runs_without_its_libraries(self, gpu: &Gpu) {
        let [generation, miss, closest] = &self.shaders;
        let tables = gpu.binding_tables(self.pipeline.handle, &[&[generation], &[miss], &[closest]]);
        // SAFETY: no command uses a library.
        self.libraries.into_iter().for_each(|library| unsafe { gpu.device.destroy_pipeline(library, None) });
        assert_eq!(numbers(gpu, RayPipeline { pipeline: self.pipeline, tables }, one_triangle(gpu), 2), [6, 5]);
    }
}

#[test]
fn the_groups_of_libraries_follow_a_pipelines_own() {
    in_both_tiers(|| {
        let gpu = &ray_gpu(Options { extensions: &[khr::pipeline_library::NAME], ..Default::default() });
        Linked::new(gpu).expect_it_runs_without_its_libraries(gpu);
    });
}

#[test]
fn a_librarys_group_has_the_same_handle_in_every_pipeline() {
    let mut handles =
        vk::PhysicalDevicePipelineLibraryGroupHandlesFeaturesEXT::default().pipeline_library_group_handles(true);
    // The layer is older than the extension.
    let gpu = &ray_gpu(Options {
        skip_validation: true,
        extensions: &[khr::pipeline_library::NAME, ext::pipeline_library_group_handles::NAME],
        features: vec![&mut handles],
        ..Default::default()
    });
    let linked = Linked::new(gpu);
    let [inner, outer] = linked.libraries;
    let [generation, miss, hit] = [0, 1, 2].map(|group| gpu.group_handle(linked.pipeline.handle, group));
    assert!(generation != miss && miss != hit && hit != generation);
    assert_eq!(
        [(inner, 0), (outer, 1), (outer, 0)].map(|(library, group)| gpu.group_handle(library, group)),
        [hit.clone(), hit, miss]
    );
    linked.expect_it_runs_without_its_libraries(gpu);
}

#[test]
fn a_pipeline_can_be_made_by_a_deferred_operation_and_be_given_a_stack_size() {
    // Debian 12's layer loses the handle of a pipeline whose creation was not deferred after all.
    let gpu = &unvalidated();
    let (operations, functions) = (gpu.deferred_commands(), gpu.ray_commands());
    let generation = number_generation("number = 7 + cell;");
    let (groups, dynamic): (&[Group], _) =
        (&[&[&generation]], &[vk::DynamicState::RAY_TRACING_PIPELINE_STACK_SIZE_KHR]);
    let results = gpu.buffer(&[0u32; 2]);
    let set = gpu.ray_descriptors(one_triangle(gpu), &[results]);
    // SAFETY: the operation is complete when it is destroyed, and the buffer is recording.
    unsafe {
        let deferred = operations.create_deferred_operation(None).unwrap();
        let pipeline = gpu.ray_tracing(&RayTracing { groups, deferred, dynamic, ..Default::default() });
        assert_eq!(operations.get_deferred_operation_result(deferred), Ok(()));
        assert_eq!(operations.get_deferred_operation_max_concurrency(deferred), 0);
        operations.destroy_deferred_operation(deferred, None);
        let stack =
            functions.get_ray_tracing_shader_group_stack_size(pipeline.handle, 0, vk::ShaderGroupShaderKHR::GENERAL);
        let tables = gpu.binding_tables(pipeline.handle, groups);
        gpu.run(|commands| {
            commands.bind_with(pipeline, set);
            functions.cmd_set_ray_tracing_pipeline_stack_size(commands.handle, stack as u32);
            commands.trace_rays(&tables, [2, 1, 1]);
        });
    }
    assert_eq!(results.read::<u32>(), [7, 8]);
}

#[test]
fn direct_and_indirect_traces_run_each_invocation_of_their_grid_once() {
    let generation = Shader::ray_generation(&format!(
        "{NUMBERS}
        layout(location = 0) rayPayloadEXT uint number;
        layout(location = 1) callableDataEXT uint argument;
        void main() {{
            uvec3 id = gl_LaunchIDEXT, size = gl_LaunchSizeEXT;
            uint index = (id.z * size.y + id.y) * size.x + id.x;
            trace(index % 2, 0, 1, 0, 1);
            argument = number;
            executeCallableEXT(1, 1);
            atomicAdd(results[index], argument);
        }}"
    ));
    let [closest, miss] = [Shader::closest_hit, Shader::miss].map(|stage| stage(&with_number("number = recorded;")));
    let callable = number_callable("argument += recorded;");
    in_both_tiers(|| {
        let gpu = &with_maintenance();
        let RayPipeline { pipeline, tables } =
            gpu.ray_pipeline(&[&[&generation], &[&closest], &[&miss], &[&callable]], 1);
        // Each has a stride of its own, and the second record is the one in use.
        let table =
            |group: u32, data| gpu.binding_table(&[vec![0; 64 * group as usize], record(gpu, pipeline, group, data)]);
        let tables = BindingTables { hit: table(1, 1), miss: table(2, 2), callable: table(3, 10), ..tables };
        let results = gpu.buffer(&[0u32; 400]);
        let set = gpu.ray_descriptors(one_triangle(gpu), &[results]);
        // A `VkTraceRaysIndirectCommand2KHR`, whose end is a `VkTraceRaysIndirectCommandKHR`.
        let mut regions = vec![tables.generation.device_address, tables.generation.size];
        regions.extend(
            [tables.miss, tables.hit, tables.callable].iter().flat_map(|it| [it.device_address, it.size, it.stride]),
        );
        let (arguments, address) = gpu.ray_buffer(&[0u32; 26]);
        let maintenance = khr::ray_tracing_maintenance1::Device::new(&gpu.instance, &gpu.device);
        for size in [[1, 1, 1], [67, 1, 1], [1, 130, 2], [11, 9, 4], [3, 0, 1]] {
            let launches: [&dyn Fn(&Commands); 3] = [
                &|commands| commands.trace_rays(&tables, size),
                &|commands| commands.trace_rays_indirect(&tables, address + size_of_val(&regions[..]) as u64),
                // SAFETY: the buffer is recording.
                &|commands| unsafe { maintenance.cmd_trace_rays_indirect2(commands.handle, address) },
            ];
            for (way, launch) in launches.into_iter().enumerate() {
                arguments.write(&[0u32; 26]);
                let work = gpu.record(|commands| {
                    commands.bind_with(pipeline, set);
                    launch(commands);
                });
                arguments.write(&[bytemuck::cast_slice(&regions), &size[..]].concat());
                results.write(&[0u32; 400]);
                gpu.submit(work);
                let expected = (0..400).map(|index| if index < size.iter().product() { 11 + index % 2 } else { 0 });
                assert_eq!(results.read::<u32>(), Vec::from_iter(expected), "{size:?} in way {way}");
            }
        }
    });
}
