//! Only the final device address counts: the pointer and the indices that make it may lie anywhere.

use crate::common::*;

const INVOCATIONS: usize = 64;
const WORDS: usize = 8 * INVOCATIONS;

/// `near` and `other` are the addresses of two buffers, in which each word starts as its index. `one` is 1.
const HEAD: &str = "#extension GL_EXT_buffer_reference : require
    #extension GL_EXT_buffer_reference_uvec2 : require
    #extension GL_EXT_scalar_block_layout : require
    #extension GL_EXT_shader_explicit_arithmetic_types : require
    layout(local_size_x = 64) in;
    struct Row { uint words[3]; };
    layout(buffer_reference, buffer_reference_align = 4) buffer Words { uint at[]; };
    layout(buffer_reference, buffer_reference_align = 4) buffer Bytes { uint8_t at[]; };
    layout(buffer_reference, buffer_reference_align = 4, scalar) buffer Rows { Row at[]; };
    layout(buffer_reference, buffer_reference_align = 16) buffer Quads { uvec4 at[]; };
    layout(buffer_reference, buffer_reference_align = 4) buffer Late { uint skipped[1 << 18], at[]; };
    layout(push_constant) uniform Push { uint64_t near, other; int one; };
    layout(binding = 0) buffer Results { uint results[]; };
    const uint64_t MIB = 1 << 20, GIB = 1 << 30;";

/// A buffer's address, and its words.
fn counting_buffer(gpu: &Gpu) -> (u64, *mut [u32; WORDS]) {
    let size = size_of::<[u32; WORDS]>() as u64;
    let info = vk::BufferCreateInfo::default().size(size).usage(vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS);
    let buffer = create!(gpu, create_buffer, destroy_buffer, info).unwrap();
    let mut flags = vk::MemoryAllocateFlagsInfo::default().flags(vk::MemoryAllocateFlags::DEVICE_ADDRESS);
    let info = vk::MemoryAllocateInfo::default().allocation_size(size).push_next(&mut flags);
    let memory = create!(gpu, allocate_memory, free_memory, info).unwrap();
    // SAFETY: both are new, and the words fill the memory.
    unsafe {
        gpu.device.bind_buffer_memory(buffer, memory, 0).unwrap();
        let words = gpu.device.map_memory(memory, 0, size, Default::default()).unwrap().cast::<[u32; WORDS]>();
        words.write(std::array::from_fn(|index| index as u32));
        (gpu.device.get_buffer_device_address(&vk::BufferDeviceAddressInfo::default().buffer(buffer)), words)
    }
}

/// Runs one workgroup. Gives the results, and the words of the buffer at `near`.
fn run(gpu: &Gpu, shader: &Shader) -> (Vec<u32>, [u32; WORDS]) {
    let (pipeline, results) = (gpu.compute(shader), gpu.buffer(&[0u32; INVOCATIONS]));
    let [(near, words), (other, _)] = [(); 2].map(|()| counting_buffer(gpu));
    gpu.run(|commands| {
        commands.bind_with(pipeline, gpu.storage(&[results]));
        commands.push(&[near, other, 1]);
        commands.dispatch(1, 1, 1);
    });
    // SAFETY: the mapping lives as long as the `Gpu`, which is idle.
    (results.read(), unsafe { words.read() })
}

/// Runs each statement as a shader of its own.
fn run_each<'a>(gpu: &'a Gpu, statements: &[String]) -> impl Iterator<Item = (Vec<u32>, [u32; WORDS])> + use<'a> {
    let cases: String =
        statements.iter().zip(0..).map(|(statement, case)| format!("case {case}: {statement}; break;\n")).collect();
    let shader = Shader::compute(&format!(
        "{HEAD} layout(constant_id = 0) const int CASE = 0;
        void main() {{ int id = int(gl_LocalInvocationIndex); switch (CASE) {{ {cases} }} }}"
    ));
    (0..statements.len() as u32).map(move |case| run(gpu, &shader.specialized(case)))
}

/// Each is the word `id` of the buffer at `near`.
const PLACES: [&str; 12] = [
    "Words(near - MIB).at[(1 << 18) + id]",
    "Words(near - MIB).at[(one << 18) + id]",
    "Words(near + MIB).at[id - (one << 18)]",
    "Words(near + 256).at[id - 64]",
    "Words(near - 6 * GIB).at[(3 * one << 29) + id]",
    "Words(near + 6 * GIB).at[id - (3 * one << 29)]",
    "Words(near - MIB + 4 * id).at[1 << 18]",
    "Words(near - MIB * id).at[(id << 18) + id]",
    "Words(unpack32(near - 4)).at[id + one]",
    "Late(near - MIB).at[id]",
    "Rows(near - 12 * GIB).at[(one << 30) + id / 3].words[id % 3]",
    "Rows(near + 12 * GIB).at[id / 3 - (one << 30)].words[id % 3]",
];

#[test]
fn loads_stores_and_atomics_reach_the_final_address() {
    in_each_tier(|| {
        let gpu = Gpu::unvalidated();
        let counting = |first: u32| Vec::from_iter(first..first + INVOCATIONS as u32);
        let statements = PLACES.map(|place| {
            format!("results[id] = {place}; {place} = id + 1000; results[id] += atomicAdd({place}, 1000) - id")
        });
        for ((results, words), place) in run_each(&gpu, &statements).zip(PLACES) {
            assert_eq!(results, counting(1000), "{place}");
            assert_eq!(words[..INVOCATIONS], counting(2000), "{place}");
            assert_eq!(words[INVOCATIONS..][..INVOCATIONS], counting(INVOCATIONS as u32), "{place}");
        }
    });
}

#[test]
fn values_of_every_size_are_read_at_the_final_address() {
    type Case = (&'static str, fn(u32) -> u32);
    const CASES: [Case; 6] = [
        ("results[id] = Words(near - MIB).at[(one << 18) + 5]", |_| 5),
        ("results[id] = Words(near + 40).at[-one]", |_| 9),
        ("results[id] = Bytes(near + MIB).at[4 * id - (one << 20)]", |id| id),
        ("uvec4 quad = Quads(near - MIB).at[(one << 16) + id]; results[id] = quad.x + quad.w", |id| 8 * id + 3),
        ("Rows(near - 12).at[id + 1] = Rows(other + 24).at[id - 1]; results[id] = Words(near).at[3 * id]", |id| {
            3 * id + 3
        }),
        // Neighbouring lanes are in different allocations.
        ("Words(other).at[id] = 7; results[id] = Words((id % 2 == 0 ? near : other) - MIB).at[(1 << 18) + id]", |id| {
            if id % 2 == 0 { id } else { 7 }
        }),
    ];
    in_each_tier(|| {
        let gpu = Gpu::unvalidated();
        for ((results, _), (statement, expected)) in run_each(&gpu, &CASES.map(|case| case.0.into())).zip(CASES) {
            assert_eq!(results, Vec::from_iter((0..INVOCATIONS as u32).map(expected)), "{statement}");
        }
    });
}

/// Copies word `id + 1` of the other buffer over word `id` of the near one. Both pointers start `distance` words
/// before the near buffer, and are indexed with 64 bits.
fn copying(distance: i64) -> Shader {
    let source = format!(
        r#"OpCapability Shader OpCapability Int64 OpCapability PhysicalStorageBufferAddresses
        OpMemoryModel PhysicalStorageBuffer64 GLSL450
        OpEntryPoint GLCompute %main "main" %push %index
        OpExecutionMode %main LocalSize 64 1 1
        OpDecorate %index BuiltIn LocalInvocationIndex OpDecorate %Push Block OpDecorate %to_word ArrayStride 4
        OpMemberDecorate %Push 0 Offset 0 OpMemberDecorate %Push 1 Offset 8
        %void = OpTypeVoid %signature = OpTypeFunction %void %uint = OpTypeInt 32 0 %long = OpTypeInt 64 1
        %Push = OpTypeStruct %long %long %to_push = OpTypePointer PushConstant %Push
        %to_index = OpTypePointer Input %uint %to_word = OpTypePointer PhysicalStorageBuffer %uint
        %one = OpConstant %long 1 %four = OpConstant %long 4 %distance = OpConstant %long {distance}
        %push = OpVariable %to_push PushConstant %index = OpVariable %to_index Input
        %main = OpFunction %void None %signature %entry = OpLabel
        %pushed = OpLoad %Push %push
        %near = OpCompositeExtract %long %pushed 0 %other = OpCompositeExtract %long %pushed 1
        %narrow = OpLoad %uint %index %id = OpSConvert %long %narrow
        %bytes = OpIMul %long %distance %four %start = OpISub %long %near %bytes
        %base = OpConvertUToPtr %to_word %start
        %to_near = OpIAdd %long %distance %id
        %target = OpPtrAccessChain %to_word %base %to_near
        %gap = OpISub %long %other %near %words = OpSDiv %long %gap %four
        %across = OpPtrAccessChain %to_word %target %words
        %source = OpPtrAccessChain %to_word %across %one
        OpCopyMemory %target %source Aligned 4
        OpReturn OpFunctionEnd"#
    );
    Shader::assemble(vk::ShaderStageFlags::COMPUTE, &source)
}

#[test]
fn indices_of_64_bits_lead_from_anywhere_and_from_one_allocation_to_another() {
    in_each_tier(|| {
        let gpu = Gpu::unvalidated();
        for distance in [0, 1 << 18, 1 << 40, -(1 << 40)] {
            assert_eq!(run(&gpu, &copying(distance)).1[..INVOCATIONS], Vec::from_iter(1..=INVOCATIONS as u32));
        }
    });
}

#[test]
fn an_offset_does_not_wrap_round_into_the_buffer() {
    in_each_tier(|| {
        let gpu = Gpu::unvalidated();
        let statement = "results[id] = Words(near).at[id + (id % 2 << 30)]".into();
        let (results, _) = run_each(&gpu, &[statement]).next().unwrap();
        assert_eq!(results, Vec::from_iter((0..INVOCATIONS as u32).map(|id| if id % 2 == 0 { id } else { 0 })));
        let warnings = gpu.take_warnings();
        expect_logged(&warnings, &["is in no allocation"]);
    });
}
