//! Bad structures, bad rays and endless calls give a miss or a lost device, with a message.

use super::probe::*;
use super::*;
use vk::{AccelerationStructureTypeKHR as Level, BuildAccelerationStructureFlagsKHR as Flags};

const UNBUILT: &str = "an acceleration structure is unbuilt, or has been overwritten; rays miss it";
const TIMED_OUT: &str = "a shader ran for longer than TUFF_TIMEOUT allows";
const SHORT_TIMEOUT: &[(&str, &str)] = &[("TUFF_TIMEOUT", "0.2")];

/// Runs work that may lose the device.
fn try_submit(gpu: &Gpu, work: &[vk::CommandBuffer]) -> Result<(), vk::Result> {
    // SAFETY: the buffers are complete, and nothing else uses the queue.
    unsafe {
        gpu.device.queue_submit(gpu.queue, &[vk::SubmitInfo::default().command_buffers(work)], vk::Fence::null())?;
        gpu.device.queue_wait_idle(gpu.queue)
    }
}

/// A top level with a mesh in each of two cells, and the second mesh.
fn two_meshes(gpu: &Gpu) -> [Structure<'_>; 2] {
    let meshes = [0, 1].map(|cell| gpu.build(&[gpu.triangles(&[triangle(cell, 0.0)])]));
    [top_of(gpu, &meshes.map(Instance::of)), meshes[1]]
}

/// The query and the pipeline of a new probe each tell of the mistake once.
#[track_caller]
fn expect_row(gpu: &Gpu, top: Structure, expected: &str, message: &str) {
    let probe = Probe::new(gpu);
    (0..2).for_each(|_| assert_eq!(probe.row(top, expected.len() as u32), expected));
    expect_logged(&gpu.take_warnings(), &[message; 2]);
}

#[test]
fn rays_miss_a_structure_that_is_unbuilt_or_whose_header_is_overwritten() {
    in_both_tiers(|| {
        let gpu = &unvalidated();
        expect_row(gpu, gpu.structure(Level::TOP_LEVEL, 1024), "..", UNBUILT);
        for (level, expected) in ["..", "f."].into_iter().enumerate() {
            for word in 0..8 {
                let structures = two_meshes(gpu);
                gpu.run(|commands| commands.fill_buffer(structures[level].buffer.handle, 4 * word, 4, 0x77));
                expect_row(gpu, structures[0], expected, UNBUILT);
            }
        }
        let instances = [two_meshes(gpu)[1], gpu.structure(Level::BOTTOM_LEVEL, 1024)].map(Instance::of);
        let top = top_of(gpu, &instances);
        expect_logged(&gpu.take_warnings(), &[&format!("a build of an acceleration structure: {UNBUILT}")]);
        assert_eq!(Probe::new(gpu).row(top, 2), ".f");
    });
}

#[test]
fn a_structure_has_an_address_that_is_a_multiple_of_256_wherever_its_buffer_is_bound() {
    let gpu = &unvalidated();
    for size in (1..20).map(|step| 300 * step) {
        let structure = gpu.structure(Level::BOTTOM_LEVEL, size);
        // SAFETY: the buffer is this device's.
        let needs = unsafe { gpu.device.get_buffer_memory_requirements(structure.buffer.handle) };
        assert_eq!((structure.address % 256, needs.alignment), (0, 256));
    }
}

#[test]
fn rays_miss_a_structure_of_the_wrong_level() {
    in_both_tiers(|| {
        let gpu = &unvalidated();
        let [top, mesh] = two_meshes(gpu);
        expect_row(gpu, mesh, "..", "one is of the other level");
        let nested = top_of(gpu, &[top, mesh].map(Instance::of));
        expect_logged(&gpu.take_warnings(), &["one is of the other level"]);
        assert_eq!(Probe::new(gpu).row(nested, 2), ".f");
    });
}

/// Overwrites words after the headers, traces and repairs, again and again. Returns the warnings.
fn damage_at_random(seed: u64) -> Vec<String> {
    const HEADER_WORDS: usize = 16;
    let gpu = &unvalidated();
    let stacks = Vec::from_iter((0..200).map(|index| triangle(index % 20, (index / 20) as f32 / 4.0)));
    let mesh = gpu.build(&[gpu.triangles(&stacks[..100]), gpu.triangles(&stacks[100..]).non_opaque()]);
    let boxes = gpu.build(&[gpu.boxes(&Vec::from_iter((0..20).map(cell_box)))]);
    let instance =
        |index: u32| [Instance::of(mesh), of_boxes(boxes)][index as usize % 2].moved([index as f32, 0.0, 0.0]);
    let (top, probe) = (top_of(gpu, &Vec::from_iter((0..20).map(instance))), Probe::new(gpu));
    let probings = [probe.by_query(top, &Ray::row(40)), probe.by_pipeline(top, &Ray::row(40))];
    let (intact, mut random) = (probings[0].run(), fastrand::Rng::with_seed(seed));
    for structure in [mesh, boxes, top].into_iter().cycle().take(18) {
        let original = structure.buffer.read::<u32>();
        let used = gpu.structure_property(structure, vk::QueryType::ACCELERATION_STRUCTURE_SIZE_KHR) as usize / 4;
        let mut words = original.clone();
        for _ in 0..1 << random.u32(..9) {
            let [place, other] = [(); 2].map(|()| random.usize(HEADER_WORDS..used));
            words[place] = [random.u32(..), random.u32(..4), u32::MAX, original[other]][random.usize(..4)];
        }
        structure.buffer.write(&words);
        try_submit(gpu, &[probings[0].work, probings[1].work]).unwrap();
        structure.buffer.write(&original);
    }
    assert!(probings.iter().all(|probing| probing.run() == intact));
    gpu.take_warnings()
}

#[test]
fn random_bytes_inside_a_structure_never_crash_or_hang() {
    in_both_tiers(|| {
        let warnings = Vec::from_iter((0..8).flat_map(damage_at_random));
        for stage in ["Compute", "RayGeneration"] {
            let tells = |warning: &String| {
                warning.starts_with(stage) && warning.contains("part of an acceleration structure has been overwritten")
            };
            assert!(warnings.iter().any(tells), "{warnings:#?}");
        }
        expect_logged(&warnings, &vec![""; warnings.len()]);
    });
}

#[test]
fn rays_with_nan_or_infinity_miss_and_leave_their_neighbours_alone() {
    in_both_tiers(|| {
        let gpu = &unvalidated();
        let ([top, _], good) = (two_meshes(gpu), Ray::down(0));
        let mut bad = vec![Ray { t_min: f32::NAN, ..good }, Ray { t_max: f32::NAN, ..good }];
        for (axis, value) in
            (0..3).flat_map(|axis| [f32::NAN, f32::INFINITY, f32::NEG_INFINITY].map(|value| (axis, value)))
        {
            let (mut from_nowhere, mut to_nowhere) = (good, good);
            (from_nowhere.origin[axis], to_nowhere.direction[axis]) = (value, value);
            bad.extend([from_nowhere, to_nowhere]);
        }
        for ray in bad {
            assert_eq!(letters(&Probe::new(gpu).trace(top, &[good, ray, good])), "f.f", "{ray:?}");
            expect_logged(&gpu.take_warnings(), &["a ray has NaN, or an infinite origin or direction; it misses"; 2]);
        }
        let pointless = [Ray { direction: [0.0; 3], ..good }, Ray { t_min: 9.0, t_max: 1.0, ..good }, good];
        assert_eq!(letters(&Probe::new(gpu).trace(top, &pointless)), "..f");
    });
}

#[test]
fn nan_infinite_and_singular_geometry_hides_nothing_else() {
    in_both_tiers(|| {
        let gpu = &unvalidated();
        let probe = Probe::new(gpu);
        for value in [f32::NAN, f32::INFINITY, f32::NEG_INFINITY, f32::MAX, f32::MIN] {
            // Each odd cell of the first 24 has one bad coordinate, far below the rays' reach otherwise.
            let mut triangles = Vec::from_iter((0..24).map(|cell| triangle(cell, -200.0 * (cell % 2) as f32)));
            let mut boxes = Vec::from_iter((0..24).map(cell_box));
            for index in 0..12 {
                triangles[2 * index + 1].as_flattened_mut()[index % 9] = value;
                boxes[2 * index + 1].as_flattened_mut()[index % 6] = value;
            }
            let (mesh, boxes) = (gpu.build(&[gpu.triangles(&triangles)]), gpu.build(&[gpu.boxes(&boxes)]));
            let mut instances = vec![Instance::of(mesh), Instance::of(mesh).transformed([[0.0; 4]; 3])];
            for index in 0..12 {
                instances.push(Instance::of(mesh).moved([0.0, 0.0, -200.0]));
                instances[2 + index].transform.as_flattened_mut()[index] = value;
            }
            let even_cells = Vec::from_iter((0..24).step_by(2).map(Ray::down));
            let hits = probe.trace(top_of(gpu, &instances[..1]), &even_cells);
            assert!(hits.iter().all(|hit| hit.t == 4.0), "{value}: {}", letters(&hits));
            // A bad instance or box may be anywhere, so it may be hit first.
            for top in [top_of(gpu, &instances), top_of(gpu, &[of_boxes(boxes)])] {
                let hits = probe.by_query(top, &even_cells).run();
                assert!(hits.iter().all(|hit| hit.kind != 0.0 && hit.t <= 4.0), "{value}: {}", letters(&hits));
            }
        }
    });
}

#[test]
fn a_bad_build_or_copy_is_named_and_leaves_no_structure() {
    type Spoil<'a> = &'a dyn Fn(&Commands, Build);
    with_log_checked(&[], || {
        let gpu = &unvalidated();
        let row = |cells: u32| gpu.triangles(&Vec::from_iter((0..cells).map(|cell| triangle(cell, 0.0))));
        let large = gpu.build(&[row(500)]);
        let cases: [(&str, Spoil); 5] = [
            ("the destination has", &|commands, build| {
                commands.build(&[Build { geometries: vec![row(500)], ..build }])
            }),
            ("the geometries are not all of one type", &|commands, build| {
                commands.build(&[Build { geometries: vec![row(1), gpu.boxes(&[cell_box(1)])], ..build }])
            }),
            ("an update has another type or number of primitives", &|commands, build| {
                commands.build(&[Build { geometries: vec![row(1)], source: Some(build.target), ..build }])
            }),
            ("primitives are more than", &|commands, mut build| {
                build.geometries[0].range.primitive_count = u32::MAX;
                commands.build(&[build]);
            }),
            ("the destination has", &|commands, build| {
                commands.copy_structure(large, build.target, vk::CopyAccelerationStructureModeKHR::CLONE)
            }),
        ];
        for (message, spoil) in cases {
            let build = gpu.plan_build(&[row(2)], Flags::ALLOW_UPDATE);
            gpu.run(|commands| commands.build(std::slice::from_ref(&build)));
            let top = top_of(gpu, &[Instance::of(build.target)]);
            gpu.run(|commands| spoil(commands, build));
            expect_logged(&gpu.take_warnings(), &[message]);
            expect_row(gpu, top, "..", UNBUILT);
        }
    });
}

#[test]
fn geometry_outside_its_allocation_reads_as_zero() {
    with_log_checked(&[], || {
        let gpu = &unvalidated();
        let vertices = gpu.vertex_data(&triangle(0, 0.0));
        let indices = vk::DeviceOrHostAddressConstKHR { device_address: gpu.ray_buffer(&[u32::MAX; 3]).1 };
        let wild_indices = vertices.index_type(vk::IndexType::UINT32).index_data(indices);
        let nowhere = vertices.vertex_data(vk::DeviceOrHostAddressConstKHR { device_address: 0x4000 });
        for (data, count, expected) in [(vertices, 5000, "ff"), (wild_indices, 1, ".f"), (nowhere, 1, ".f")] {
            let top = top_of_triangles(gpu, &[gpu.triangles(&[triangle(1, 0.0)]), Geometry::triangles(data, count)]);
            expect_logged(&gpu.take_warnings(), &["geometry 1 reaches outside its allocations"]);
            assert_eq!(Probe::new(gpu).row(top, 2), expected);
        }
    });
}

#[test]
fn an_indirect_trace_with_bad_arguments_traces_nothing() {
    with_log_checked(&[], || {
        let gpu = &unvalidated();
        let (traced, results) = (gpu.ray_pipeline(&[&[&number_generation("")]], 1), gpu.buffer(&[9u32]));
        let set = gpu.ray_descriptors(two_meshes(gpu)[0], &[results]);
        let huge = gpu.ray_buffer(&[u32::MAX; 3]).1;
        for (address, message) in [(0x4000, "are in no allocation"), (huge, "more than maxRayDispatchInvocationCount")]
        {
            gpu.run(|commands| {
                commands.bind_with(traced.pipeline, set);
                commands.trace_rays_indirect(&traced.tables, address);
            });
            expect_logged(&gpu.take_warnings(), &[message]);
            assert_eq!(results.read::<u32>(), [9]);
        }
    });
}

/// Traces the first cell with these groups.
#[track_caller]
fn expect_loss(groups: &[Group], recursion_depth: u32, message: &str) {
    let gpu = &unvalidated();
    let traced = gpu.ray_pipeline(groups, recursion_depth);
    let set = gpu.ray_descriptors(two_meshes(gpu)[0], &[gpu.buffer(&[0u32; 200])]);
    let work = [gpu.record(|commands| {
        commands.bind_with(traced.pipeline, set);
        commands.trace_rays(&traced.tables, [200, 1, 1]);
    })];
    assert_eq!(try_submit(gpu, &work), Err(vk::Result::ERROR_DEVICE_LOST));
    expect_logged(&gpu.take_errors(), &[message]);
}

#[test]
fn too_deep_a_recursion_loses_the_device() {
    in_both_tiers(|| {
        for depth in [0, 1, 31] {
            let generation = number_generation(&format!("number = {depth}; trace(0, 0, 0, 0, 0);"));
            let closest = Shader::closest_hit(&with_number("if (number-- != 0) trace(0, 0, 0, 0, 0);"));
            let message = format!("rays recursed deeper than the pipeline's maxPipelineRayRecursionDepth of {depth}");
            expect_loss(&[&[&generation], &[&closest]], depth, &message);
        }
    });
}

#[test]
fn a_callable_shader_that_calls_itself_forever_loses_the_device() {
    in_both_tiers(|| {
        let (generation, callable) =
            (number_generation("executeCallableEXT(0, 1);"), number_callable("executeCallableEXT(0, 1);"));
        expect_loss(&[&[&generation], &[&callable]], 1, "does a callable shader recurse forever?");
    });
}

#[test]
fn calls_without_end_meet_the_watchdog() {
    in_both_tiers_with(SHORT_TIMEOUT, || {
        let tracing = number_generation("while (number == 0) trace(0, 0, 0, 0, 0);");
        expect_loss(&[&[&tracing], &[&Shader::closest_hit(&with_number("number = 0;"))]], 1, TIMED_OUT);
        // No shader has a loop, and no call is deep, but there are 2^60 of them.
        let starting = number_generation("argument = 60; executeCallableEXT(0, 1);");
        let forking = number_callable(
            "if (argument != 0) { argument--; executeCallableEXT(0, 1); executeCallableEXT(0, 1); argument++; }",
        );
        expect_loss(&[&[&starting], &[&forking]], 1, TIMED_OUT);
    });
}

/// Addresses that are in no allocation. With all of the high word set, they look like the inner name of a descriptor.
const WILD_ADDRESSES: [u64; 4] = [0x4000, u64::MAX << 32, u64::MAX << 8, u64::MAX << 32 | 0x7000_0000];

#[test]
fn a_damaged_address_in_an_instance_is_named() {
    in_both_tiers(|| {
        let gpu = &unvalidated();
        for wild in WILD_ADDRESSES.into_iter().chain([u64::MAX << 32 | 0x1_0000]) {
            let [top, mesh] = two_meshes(gpu);
            let damage = |word| if word == mesh.address { wild } else { word };
            top.buffer.write(&Vec::from_iter(top.buffer.read::<u64>().into_iter().map(damage)));
            expect_row(gpu, top, "f.", &format!("no acceleration structure is at {wild:#x}"));
        }
    });
}

#[test]
fn a_wild_address_that_a_shader_converts_is_named() {
    in_both_tiers(|| {
        let gpu = &unvalidated();
        let shader = Shader::compute(
            "#extension GL_EXT_ray_query : require
            layout(push_constant) uniform Push { uvec2 address; };
            layout(binding = 0) buffer Result { uint kind; };
            void main() {
                rayQueryEXT query;
                rayQueryInitializeEXT(query, accelerationStructureEXT(address), 0, 255, vec3(0), 0, vec3(1), 1);
                rayQueryProceedEXT(query);
                kind = rayQueryGetIntersectionTypeEXT(query, true);
            }",
        );
        for wild in WILD_ADDRESSES {
            let kind = gpu.buffer(&[9u32]);
            gpu.run(|commands| {
                commands.bind_with(gpu.compute(&shader), gpu.ray_descriptors(two_meshes(gpu)[0], &[kind]));
                commands.push(&[wild]);
                commands.dispatch(1, 1, 1);
            });
            assert_eq!(kind.read::<u32>(), [0]);
            expect_logged(&gpu.take_warnings(), &[&format!("no acceleration structure is at {wild:#x}")]);
        }
    });
}
