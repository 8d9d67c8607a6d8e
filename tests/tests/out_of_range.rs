//! An access out of range reads zero, writes nothing outside, and is reported once for its place.

use crate::common::*;

const UNTOUCHED: u32 = 0xdead;
const INVOCATIONS: usize = 64;

/// What every compute case may use. `one` and `big` are 1 and 1000, and the words of `source` count from one.
const DECLARATIONS: &str = "#extension GL_EXT_buffer_reference : require
    #extension GL_EXT_buffer_reference_uvec2 : require
    layout(local_size_x = 64) in;
    layout(buffer_reference, buffer_reference_align = 4) buffer Far { uint words[]; };
    layout(push_constant) uniform Push { uint one, big; Far far; uint pushed[4]; };
    layout(binding = 0) buffer Results { uint results[]; };
    layout(binding = 1) buffer Source { uint words[]; } source[2];
    layout(binding = 2) buffer Unwritten { uint unwritten[]; };
    layout(binding = 4) uniform Fixed { uvec4 table[32]; };
    layout(binding = 5) uniform usampler2D picture;
    layout(binding = 6) uniform usampler2D unwritten_picture;
    layout(binding = 9, r32ui) uniform uimage2D canvas;
    layout(binding = 20) buffer Absent { uint absent[]; };
    shared uint tile[64], neighbour[64];
    shared uvec2 pairs[127];";

fn robust_gpu() -> Gpu {
    Gpu::with(Options { skip_validation: true, robust: true, ..Default::default() })
}

/// The address of four words that count from one.
pub fn far_buffer(gpu: &Gpu) -> u64 {
    let info = vk::BufferCreateInfo::default().size(16).usage(vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS);
    let buffer = create!(gpu, create_buffer, destroy_buffer, info).unwrap();
    let mut flags = vk::MemoryAllocateFlagsInfo::default().flags(vk::MemoryAllocateFlags::DEVICE_ADDRESS);
    let info = vk::MemoryAllocateInfo::default().allocation_size(16).push_next(&mut flags);
    let memory = create!(gpu, allocate_memory, free_memory, info).unwrap();
    // SAFETY: both are new, and the words fill the memory.
    unsafe {
        gpu.device.bind_buffer_memory(buffer, memory, 0).unwrap();
        gpu.device.map_memory(memory, 0, 16, Default::default()).unwrap().cast::<[u32; 4]>().write([1, 2, 3, 4]);
        gpu.device.get_buffer_device_address(&vk::BufferDeviceAddressInfo::default().buffer(buffer))
    }
}

/// Dispatches one workgroup twice, with `body` from line 7 on. Gives the results and the warnings.
fn run(gpu: &Gpu, body: &str) -> (Vec<u32>, Vec<String>) {
    let source = format!("{DECLARATIONS}\nvoid main() {{ uint id = gl_LocalInvocationIndex;\n#line 7\n{body} }}");
    let pipeline = gpu.compute(&Shader::compute(&source));
    let counting = Vec::from_iter(1..=INVOCATIONS as u32);
    let (results, source) = (gpu.buffer(&[UNTOUCHED; INVOCATIONS]), gpu.buffer(&counting));
    let picture = gpu.texture(vk::Format::R32_UINT, [4, 1], 1, &counting[..4]);
    let canvas = gpu.image(ImageInfo::new(vk::Format::R32_UINT, [4, 2], vk::ImageUsageFlags::STORAGE));
    let set = gpu.descriptors(&[
        (0, Resource::Buffer(results)),
        (1, Resource::Buffer(source)),
        (4, Resource::Buffer(source)),
        (5, Resource::Texture(picture, gpu.sampler(vk::Filter::NEAREST))),
        (9, Resource::StorageImage(canvas)),
    ]);
    let far = far_buffer(gpu);
    for _ in 0..2 {
        gpu.run(|commands| {
            commands.bind_with(pipeline, set);
            commands.push(&[1, 1000, far as u32, (far >> 32) as u32, 1, 2, 3, 4]);
            commands.dispatch(1, 1, 1);
        });
    }
    assert_eq!(source.read::<u32>(), counting, "{body}");
    (results.read(), gpu.take_warnings())
}

/// A shader's body, what it leaves in the result of each invocation, and what is said of it.
type Case = (&'static str, fn(u32) -> u32, &'static str);

fn expect_cases(cases: &[Case]) {
    in_each_tier(|| {
        let (gpu, robust) = (Gpu::unvalidated(), robust_gpu());
        for &(body, result, message) in cases {
            let expected = Vec::from_iter((0..INVOCATIONS as u32).map(result));
            let (results, warnings) = run(&gpu, body);
            assert_eq!(results, expected, "{body}");
            expect_logged(&warnings, &[&format!("Compute shader, stdin:7: {message}")]);
            assert_eq!(run(&robust, body), (expected, vec![]), "{body}");
        }
    });
}

/// What a read of element `id` gives, of `LENGTH` that count from one.
fn counting<const LENGTH: u32>(id: u32) -> u32 {
    if id < LENGTH { id + 1 } else { 0 }
}

/// The same for element `id + 1` of 64.
fn next(id: u32) -> u32 {
    counting::<64>(id + 1)
}

#[test]
fn buffers() {
    const PAST_SOURCE: &str = "offset 256 is outside the 256 bytes of set 0, binding 1, element 0";
    expect_cases(&[
        ("results[id] = source[0].words[id + 1];", next, PAST_SOURCE),
        ("results[id] = source[0].words[63 + one];", |_| 0, PAST_SOURCE),
        ("results[id] = atomicAdd(source[0].words[64], one);", |_| 0, PAST_SOURCE),
        ("source[0].words[64 + id] = 7; results[id] = 1;", |_| 1, "offset "),
        ("results[id + 1] = 1;", |id| if id == 0 { UNTOUCHED } else { 1 }, "offset 256 is outside the 256 bytes"),
        ("results[id] = pushed[big];", |_| 0, "offset 4016 is outside the 256 bytes of push constants"),
    ]);
}

/// Machine code writes such pairs together.
#[test]
fn only_the_second_of_two_neighbouring_stores_is_outside() {
    expect_cases(&[(
        "pairs[2 * id] = uvec2(id, one); pairs[2 * id + 1] = uvec2(big, id); barrier(); \
        uvec2 a = pairs[2 * id], b = pairs[min(2 * id + 1, 125)]; results[id] = a.x + 2 * a.y + 4 * b.x + 8 * b.y;",
        |id| id + 4002 + 8 * id.min(62),
        "offset 1016 is outside the 1016 bytes of a workgroup variable",
    )]);
}

/// In 32 bits, each of these offsets would be that of an element inside.
#[test]
fn offsets_do_not_wrap_round_to_the_inside() {
    expect_cases(&[
        ("results[id] = source[0].words[id + (1 << 30)];", |_| 0, "offset 11"),
        ("results[id] = source[0].words[id + (one << 30)];", |_| 0, "offset 11"),
        ("results[id] = source[0].words[id + (one << 31) + 5];", |_| 0, "offset 11"),
        ("results[id] = source[0].words[id - (one << 30)];", |_| 0, "offset 11"),
        ("results[id] = source[0].words[id << 30 | id];", |id| (id + 1) * u32::from(id % 4 == 0), "offset 11"),
        ("results[id] = source[0].words[id * 0x40000001];", |id| (id + 1) * u32::from(id % 4 == 0), "offset 11"),
        ("results[id] = source[0].words[1 << 30];", |_| 0, "offset 11"),
        ("results[id] = table[one << 28].x;", |_| 0, "offset 11"),
        ("results[id] = 1; source[0].words[id + (one << 30)] = 7;", |_| 1, "offset 11"),
        ("results[id] = atomicAdd(source[0].words[id + (one << 30)], 1);", |_| 0, "offset 11"),
        ("tile[id] = 1; barrier(); results[id] = tile[id + (one << 30)];", |_| 0, "offset 11"),
        ("uint few[2] = {one, big}; results[id] = few[one << 30];", |_| 0, "offset 11"),
        ("uint many[9]; many[id % 9] = 1; results[id] = many[id % 9 + (one << 30)];", |_| 0, "offset 11"),
        (
            "uint deep[2][2][2][2]; deep[0][0][0][id / 64] = 1;
            #line 7
            results[id] = deep[one << 25][one << 26][one << 27][one << 28];",
            |_| 0,
            "offset ",
        ),
    ]);
}

#[test]
fn a_term_of_an_index_may_be_far_outside() {
    in_each_tier(|| {
        let gpu = Gpu::unvalidated();
        for far in ["1", "1000", "0x100000", "0x3ffffff", "0x40000000", "0x80000000", "0xfffffff0"] {
            let body = format!("results[id] = source[0].words[(id - one * {far}u) + {far}u];");
            assert_eq!(run(&gpu, &body), (Vec::from_iter(1..=INVOCATIONS as u32), vec![]), "{body}");
        }
    });
}

#[test]
fn uniform_loads_that_run_ahead_of_their_place() {
    const PAST_TABLE: &str = "offset 256 is outside the 256 bytes of set 0, binding 4, element 0";
    expect_cases(&[
        ("results[id] = table[15].w + table[16].x;", |_| 64, PAST_TABLE),
        ("if (id == 3) results[id] = table[16].x;", |id| if id == 3 { 0 } else { UNTOUCHED }, PAST_TABLE),
        (
            "uint word = 9; if (id != 3) {} else word = table[15 + one].x; results[id] = word;",
            |id| 9 * u32::from(id != 3),
            PAST_TABLE,
        ),
        (
            "uint sum = 0; for (uint i = 0; i < one; i++) sum += table[id / 63 + 15].x; results[id] = sum;",
            |id| 61 * u32::from(id < 63),
            PAST_TABLE,
        ),
    ]);
}

#[test]
fn workgroup_variables() {
    const PAST_TILE: &str = "offset 256 is outside the 256 bytes of a workgroup variable";
    expect_cases(&[
        ("tile[id] = neighbour[id] = id + 1; barrier(); results[id] = tile[id + 1];", next, PAST_TILE),
        ("neighbour[id] = 5; tile[id + 1] = 1; barrier(); results[id] = neighbour[id];", |_| 5, PAST_TILE),
        ("neighbour[id] = 5; results[id] = atomicAdd(tile[63 + one], 1) + neighbour[id];", |_| 5, PAST_TILE),
    ]);
}

#[test]
fn private_variables_in_registers_in_memory_and_among_constants() {
    const PAST_THREE: &str = "offset 12 is outside the 12 bytes of a variable";
    const PAST_SIX: &str = "offset 24 is outside the 24 bytes of a variable";
    expect_cases(&[
        ("uint own[3] = {one, 2, 3}; results[id] = own[id];", counting::<3>, PAST_THREE),
        ("uvec3 own = uvec3(0); own[id] = one; results[id] = own.x + own.y + own.z;", |id| (id < 3).into(), PAST_THREE),
        (
            "uint own[3] = {one, 2, 3}, word = 0; if (id < 4) word = own[id]; results[id] = word;",
            counting::<3>,
            PAST_THREE,
        ),
        (
            "uint own[3] = {one, 2, 3}, sum = 0; for (int i = 0; i <= 3; i++) sum += own[i]; results[id] = sum;",
            |_| 6,
            PAST_THREE,
        ),
        ("uint own[6] = {one, 2, 3, 4, 5, 6}; results[id] = own[id];", counting::<6>, PAST_SIX),
        ("uint own[6] = {1, 2, 3, 4, 5, 6}; results[id] = own[id];", counting::<6>, PAST_SIX),
        ("uint own[6], other[6]; other[one - 1] = 5; own[id] = 1; results[id] = other[big - 1000];", |_| 5, PAST_SIX),
    ]);
}

#[test]
fn texels() {
    const PAST_CANVAS: &str = "texel (4, 0, 0), level 0 is outside set 0, binding 9, element 0 (size 4x2x1, levels 1)";
    expect_cases(&[
        (
            "results[id] = texelFetch(picture, ivec2(id, 0), 0).x;",
            counting::<4>,
            "texel (4, 0, 0), level 0 is outside set 0, binding 5",
        ),
        ("results[id] = texelFetch(picture, ivec2(0), int(one)).x;", |_| 0, "texel (0, 0, 0), level 1 is outside"),
        ("results[id] = imageLoad(canvas, ivec2(0, -1)).x;", |_| 0, "texel (0, -1, 0), level 0 is outside"),
        ("results[id] = imageAtomicAdd(canvas, ivec2(4, 0), 1);", |_| 0, PAST_CANVAS),
        (
            "imageStore(canvas, ivec2(0, 1), uvec4(5)); imageStore(canvas, ivec2(id, 0), uvec4(1)); results[id] = imageLoad(canvas, ivec2(0, 1)).x;",
            |_| 5,
            PAST_CANVAS,
        ),
    ]);
}

#[test]
fn descriptors_that_are_missing() {
    const NO_PICTURE: &str = "set 0, binding 6, element 0 has no descriptor of this type written to it";
    expect_cases(&[
        ("results[id] = source[one + 2].words[id];", |_| 0, "index 3 is outside the 1 descriptors of set 0, binding 1"),
        ("results[id] = unwritten[id];", |_| 0, "set 0, binding 2, element 0 has no descriptor"),
        ("unwritten[id] = results[id] = 1;", |_| 1, "set 0, binding 2, element 0 has no descriptor"),
        ("results[id] = textureLod(unwritten_picture, vec2(0), 0).x;", |_| 0, NO_PICTURE),
        ("results[id] = textureSize(unwritten_picture, 0).x;", |_| 0, NO_PICTURE),
        ("results[id] = absent[id];", |_| 0, "set 0, binding 20 is not in the pipeline's layout"),
    ]);
}

#[test]
fn device_addresses() {
    const NOWHERE: &str = "device address 0x3e8 is in no allocation";
    expect_cases(&[
        ("results[id] = far.words[id];", counting::<4>, "device address 0x"),
        ("results[id] = Far(uvec2(big, 0)).words[0];", |_| 0, NOWHERE),
        ("Far(uvec2(big, 0)).words[0] = results[id] = 1;", |_| 1, NOWHERE),
        ("results[id] = atomicAdd(Far(uvec2(big, 0)).words[0], 1);", |_| 0, NOWHERE),
    ]);
}

#[test]
fn each_place_has_its_own_message() {
    let body = "uint word = source[0].words[id + 1];
        word += source[0].words[id + 2];
        word += table[15].z;
        results[id] = word + table[15 + one].x;";
    in_each_tier(|| {
        let mut warnings = run(&Gpu::unvalidated(), body).1;
        warnings.sort();
        expect_logged(&warnings, &["stdin:10: offset 256", "stdin:7: offset 256", "stdin:8: offset 256"]);
    });
}

#[test]
fn an_access_that_no_invocation_makes_is_not_reported() {
    in_each_tier(|| {
        let gpu = Gpu::unvalidated();
        for body in [
            "if (one > 1) results[id] = table[big].x;",
            "results[id] = table[15].w; if (id > big) results[id] = table[16].x;",
            "uint word = 0; if (id < big) word = table[1].x; else word = table[big].x; results[id] = word;",
            "uint word = 0; if (id > 3) { if (id < 2) word = table[big].x; } results[id] = word;",
            "for (uint i = 1; i < one; i++) results[id] += table[id].x;",
            "uint own[3] = {one, 2, 3}, word = 0; if (id < 3) word = own[id]; results[id] = word;",
            "uint own[6] = {1, 2, 3, 4, 5, 6}; for (uint i = id; i < 6; i++) results[id] += own[id];",
            "tile[id] = id; barrier(); if (id < 63) results[id] = tile[id + 1];",
            "if (id < 4) results[id] = texelFetch(picture, ivec2(id, 0), 0).x;",
        ] {
            assert_eq!(run(&gpu, body).1, [""; 0], "{body}");
        }
    });
}

/// Draws into a strip of four pixels twice, with and without robustness, and compares the picture and the warning.
fn expect_drawn(graphics: &Graphics, draw: impl Fn(&Commands), picture: &str, message: &str) {
    for (gpu, messages) in [(Gpu::unvalidated(), &[message][..]), (robust_gpu(), &[])] {
        let target = gpu.target([4, 1]);
        let pipeline = gpu.graphics(&target, graphics);
        for _ in 0..2 {
            let rendered = gpu.render(&target, |commands| {
                commands.bind(pipeline);
                draw(commands);
            });
            assert_eq!(drawn(&rendered), picture, "{message}");
        }
        expect_logged(&gpu.take_warnings(), messages);
    }
}

#[test]
fn vertex_and_index_fetch() {
    in_each_tier(|| {
        let source = "layout(location = 0) in float shift;
            void main() { gl_Position = cell_corner(gl_VertexIndex / 3 + uint(shift), gl_VertexIndex % 3); }";
        let shaders = [Shader::vertex(&(cell_corner(4) + source)), white()];
        let graphics = Graphics { attributes: &[1], ..Graphics::new(&shaders) };
        let too_many_vertices = |commands: &Commands| {
            commands.bind_vertices(commands.gpu.buffer(&[3f32; 3]));
            commands.draw(6, 1, 0, 0);
        };
        let message =
            "Vertex shader, location 0: the attribute at offset 12 is outside the 12 bytes of vertex binding 0";
        expect_drawn(&graphics, too_many_vertices, ".#.#", message);
        let too_many_indices = |commands: &Commands| {
            commands.bind_vertices(commands.gpu.buffer(&[0f32; 12]));
            commands.bind_index_buffer(commands.gpu.buffer(&[9u16, 10, 11, 1, 2]).handle, 0, vk::IndexType::UINT16);
            commands.draw_indexed(6, 1, 0, 0, 0);
        };
        let message = "Vertex shader, index fetch: offset 10 is outside the 10 bytes of the index buffer";
        expect_drawn(&graphics, too_many_indices, "#..#", message);
    });
}

#[test]
fn mesh_outputs() {
    let cases = [
        (
            "6, 2",
            "gl_MeshVerticesEXT[6 + id].gl_Position.x = 9;",
            "##..",
            "stdin:7: index 6 is outside the 6 output vertices",
        ),
        (
            "6, 2",
            "gl_PrimitiveTriangleIndicesEXT[2 + id] = uvec3(0);",
            "##..",
            "stdin:7: index 2 is outside the 2 output primitives",
        ),
        (
            "6, 2",
            "gl_PrimitiveTriangleIndicesEXT[0].x = 8;",
            "##..",
            "primitive indices: index 8 is outside the 6 vertices",
        ),
        ("7 + id, 3", "", "##..", "stdin:7: 7 vertices and 3 primitives are more than the 6 and 2 that it declares"),
    ];
    in_each_tier(|| {
        for (counts, mistake, picture, message) in cases {
            let source = format!(
                "layout(triangles, max_vertices = 6, max_primitives = 2) out;
                void main() {{
                    uint id = gl_WorkGroupID.x;
                    #line 7
                    SetMeshOutputsEXT({counts});
                    for (uint i = 0; i < 6; i++) gl_MeshVerticesEXT[i].gl_Position = cell_corner(i / 3, i % 3);
                    for (uint i = 0; i < 2; i++) gl_PrimitiveTriangleIndicesEXT[i] = 3 * i + uvec3(0, 1, 2);
                    #line 7
                    {mistake}
                }}"
            );
            let shaders = [Shader::mesh(&(cell_corner(4) + &source)), white()];
            let draw = |commands: &Commands| commands.draw_mesh_tasks(1, 1, 1);
            expect_drawn(&Graphics::new(&shaders), draw, picture, &format!("Mesh shader, {message}"));
        }
    });
}

#[test]
fn printf_reaches_the_log_and_only_its_own_instance_from_every_worker() {
    const WORKGROUPS: u32 = 200;
    in_each_tier(|| {
        let (gpu, bystander) = (Gpu::unvalidated(), Gpu::unvalidated());
        let pipeline = gpu.compute(&Shader::compute(
            r#"#extension GL_EXT_debug_printf : require
            layout(local_size_x = 64) in;
            void main() {
                uint id = gl_WorkGroupID.x;
                if (gl_LocalInvocationIndex == 5) debugPrintfEXT("group %03u at %.1v2f", id, vec2(id, 0.5));
            }"#,
        ));
        gpu.run(|commands| {
            commands.bind(pipeline);
            commands.dispatch(WORKGROUPS, 1, 1);
        });
        let mut warnings = gpu.take_warnings();
        warnings.sort();
        let lines: Vec<_> = (0..WORKGROUPS).map(|id| format!("debugPrintf: group {id:03} at {id}.0, 0.5")).collect();
        expect_logged(&warnings, &Vec::from_iter(lines.iter().map(String::as_str)));
        assert_eq!(bystander.take_warnings(), [""; 0]);
    });
}
