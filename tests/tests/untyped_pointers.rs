//! `VK_KHR_shader_untyped_pointers`.

use crate::common::*;

const INVOCATIONS: u32 = 64;
const SOURCE_WORDS: u32 = 4 * INVOCATIONS;

fn new_gpu(skip_validation: bool) -> Gpu {
    let mut untyped = newer::PhysicalDeviceShaderUntypedPointersFeaturesKHR {
        shader_untyped_pointers: vk::TRUE,
        ..Default::default()
    };
    let mut layouts =
        vk::PhysicalDeviceWorkgroupMemoryExplicitLayoutFeaturesKHR::default().workgroup_memory_explicit_layout(true);
    let mut matrices = vk::PhysicalDeviceCooperativeMatrixFeaturesKHR::default().cooperative_matrix(true);
    Gpu::with(Options {
        skip_validation,
        least_layer_patch: 328,
        extensions: &[
            c"VK_KHR_shader_untyped_pointers",
            ash::khr::workgroup_memory_explicit_layout::NAME,
            ash::khr::cooperative_matrix::NAME,
        ],
        features: vec![&mut untyped, &mut layouts, &mut matrices],
        ..Default::default()
    })
}

/// `%results` is an untyped buffer, and `%sources` an array of such. `%own` points to the invocation's result, `%source` to
/// the first of `%sources`, and `%word` to the invocation's word of that. `%tile`, `%twin` and `%apart` are blocks of
/// workgroup memory, of which the first two alias.
pub fn shader(body: &str) -> Shader {
    Shader::assemble_newer(&format!(
        r#"OpCapability Shader OpCapability Int8 OpCapability Int16 OpCapability Int64 OpCapability VariablePointers
        OpCapability StorageBuffer8BitAccess OpCapability StorageBuffer16BitAccess OpCapability VulkanMemoryModel
        OpCapability VulkanMemoryModelDeviceScope OpCapability PhysicalStorageBufferAddresses
        OpCapability WorkgroupMemoryExplicitLayoutKHR OpCapability UntypedPointersKHR OpCapability CooperativeMatrixKHR
        OpExtension "SPV_KHR_untyped_pointers" OpExtension "SPV_KHR_workgroup_memory_explicit_layout"
        OpExtension "SPV_KHR_cooperative_matrix"
        OpMemoryModel PhysicalStorageBuffer64 Vulkan
        OpEntryPoint GLCompute %main "main" %results %sources %push %apart %tile %twin %index
        OpExecutionMode %main LocalSize {INVOCATIONS} 1 1
        OpDecorate %index BuiltIn LocalInvocationIndex OpDecorate %tile Aliased OpDecorate %twin Aliased
        OpDecorate %results DescriptorSet 0 OpDecorate %results Binding 0
        OpDecorate %sources DescriptorSet 0 OpDecorate %sources Binding 1
        OpDecorate %words ArrayStride 4 OpDecorate %bytes ArrayStride 1 OpDecorate %row ArrayStride 4
        OpDecorate %block Block OpMemberDecorate %block 0 Offset 0
        OpDecorate %fixed Block OpMemberDecorate %fixed 0 Offset 0
        OpDecorate %pushed Block OpMemberDecorate %pushed 0 Offset 0
        OpDecorate %late Block OpMemberDecorate %late 0 Offset 0 OpMemberDecorate %late 1 Offset 24
        OpMemberDecorate %pair 0 Offset 0 OpMemberDecorate %pair 1 Offset 8
        OpDecorate %any ArrayStride 8
        %void = OpTypeVoid %signature = OpTypeFunction %void %bool = OpTypeBool
        %uchar = OpTypeInt 8 0 %ushort = OpTypeInt 16 0 %uint = OpTypeInt 32 0 %ulong = OpTypeInt 64 0
        %u0 = OpConstant %uint 0 %u1 = OpConstant %uint 1 %u2 = OpConstant %uint 2 %u3 = OpConstant %uint 3
        %u4 = OpConstant %uint 4 %u16 = OpConstant %uint 16 %u63 = OpConstant %uint 63 %u64 = OpConstant %uint 64
        %release = OpConstant %uint 0x108
        %words = OpTypeRuntimeArray %uint %bytes = OpTypeRuntimeArray %uchar %row = OpTypeArray %uint %u64
        %block = OpTypeStruct %words %fixed = OpTypeStruct %row %late = OpTypeStruct %uint %words
        %pair = OpTypeStruct %uint %uint %blocks = OpTypeArray %block %u2 %pushed = OpTypeStruct %ulong
        %matrix = OpTypeCooperativeMatrixKHR %uchar %u3 %u16 %u16 %u0
        %any = OpTypeUntypedPointerKHR 12
        %any_shared = OpTypeUntypedPointerKHR 4
        %any_pushed = OpTypeUntypedPointerKHR 9
        %any_physical = OpTypeUntypedPointerKHR 5349
        %to_uint = OpTypePointer StorageBuffer %uint %to_local = OpTypePointer Function %uint
        %to_input = OpTypePointer Input %uint %index = OpVariable %to_input Input
        %results = OpUntypedVariableKHR %any 12 %block
        %sources = OpUntypedVariableKHR %any 12 %blocks
        %push = OpUntypedVariableKHR %any_pushed 9 %pushed
        %apart = OpUntypedVariableKHR %any_shared 4 %fixed
        %tile = OpUntypedVariableKHR %any_shared 4 %fixed
        %twin = OpUntypedVariableKHR %any_shared 4 %fixed
        %main = OpFunction %void None %signature %entry = OpLabel
        %local = OpVariable %to_local Function %id = OpLoad %uint %index
        %own = OpUntypedAccessChainKHR %any %block %results %u0 %id
        %source = OpUntypedAccessChainKHR %any %blocks %sources %u0
        %word = OpUntypedAccessChainKHR %any %words %source %id
        {body}
        OpReturn OpFunctionEnd"#
    ))
}

/// Every byte of the source is its own offset, modulo 256.
fn source_word(index: u32) -> u32 {
    u32::from_le_bytes([0, 1, 2, 3].map(|byte| (4 * index + byte) as u8))
}

/// The push constants start with the address of four words that count from one.
fn run(gpu: &Gpu, body: &str) -> Vec<u32> {
    let (pipeline, address) = (gpu.compute(&shader(body)), crate::out_of_range::far_buffer(gpu));
    let source = gpu.buffer(&Vec::from_iter((0..SOURCE_WORDS).map(source_word)));
    let results = gpu.buffer(&[u32::MAX; INVOCATIONS as usize]);
    gpu.run(|commands| {
        commands.bind_with(pipeline, gpu.storage(&[results, source]));
        commands.push(&[address]);
        commands.dispatch(1, 1, 1);
    });
    results.read()
}

/// A shader's body, and what it leaves in the result of each invocation.
type Case = (&'static str, fn(u32) -> u32);

fn expect_cases(cases: &[Case]) {
    in_each_tier(|| {
        let gpu = new_gpu(false);
        for &(body, result) in cases {
            assert_eq!(run(&gpu, body), Vec::from_iter((0..INVOCATIONS).map(result)), "{body}");
        }
    });
}

#[test]
fn each_access_names_its_own_type() {
    expect_cases(&[
        ("%x = OpLoad %uint %word OpStore %own %x", source_word),
        ("%x = OpLoad %uchar %word OpStore %own %x", |id| 0xffff_ff00 | (4 * id)),
        ("%x = OpLoad %pair %word %y = OpCompositeExtract %uint %x 1 OpStore %own %y", |id| source_word(id + 2)),
        (
            "%p = OpUntypedAccessChainKHR %any %bytes %word %u2
            %x = OpLoad %ushort %p %y = OpUConvert %uint %x OpStore %own %y",
            |id| source_word(id) >> 16,
        ),
        (
            "%n = OpUntypedArrayLengthKHR %uint %late %source 1
            OpStore %own %n",
            |_| SOURCE_WORDS - 6,
        ),
        ("OpAtomicStore %own %u1 %u0 %id %old = OpAtomicIAdd %uint %own %u1 %u0 %u3", |id| id + 3),
        (
            "%far = OpLoad %any_physical %push %low = OpBitwiseAnd %uint %id %u3
            %p = OpUntypedAccessChainKHR %any_physical %words %far %low
            %x = OpLoad %uint %p Aligned 4 OpStore %own %x",
            |id| id % 4 + 1,
        ),
        (
            "%m = OpCooperativeMatrixLoadKHR %matrix %source %u0 %u64
            OpCooperativeMatrixStoreKHR %results %m %u0 %u16",
            |id| source_word(id / 4 * 16 + id % 4),
        ),
    ]);
}

#[test]
fn pointers_are_moved_chosen_and_compared() {
    expect_cases(&[
        (
            "%p = OpUntypedPtrAccessChainKHR %any %pair %word %u3 %u1
            %x = OpLoad %uint %p OpStore %own %x",
            |id| source_word(id + 8),
        ),
        (
            "%early = OpULessThan %bool %id %u16 %p = OpSelect %any %early %word %source
            %x = OpLoad %uint %p OpStore %own %x",
            |id| source_word(if id < 16 { id } else { 0 }),
        ),
        ("%x = OpPtrDiff %uint %word %source OpStore %own %x", |id| 4 * id),
        ("%same = OpPtrEqual %bool %word %source %x = OpSelect %uint %same %u1 %u0 OpStore %own %x", |id| {
            (id == 0).into()
        }),
    ]);
}

/// The validator allows no cast of a logical pointer, but compilers emit them.
#[test]
fn a_pointer_is_cast_to_a_typed_one() {
    in_each_tier(|| {
        let copied = run(&new_gpu(true), "%typed = OpBitcast %to_uint %word OpCopyMemory %own %typed");
        assert_eq!(copied, Vec::from_iter((0..INVOCATIONS).map(source_word)));
    });
}

#[test]
fn only_aliased_blocks_share_workgroup_memory() {
    expect_cases(&[(
        "%a = OpUntypedAccessChainKHR %any_shared %row %tile %id
        %b = OpUntypedAccessChainKHR %any_shared %row %apart %id
        OpStore %a %id OpStore %b %u64 OpControlBarrier %u2 %u2 %release %other = OpISub %uint %u63 %id
        %c = OpUntypedAccessChainKHR %any_shared %row %twin %other
        %x = OpLoad %uint %c %y = OpLoad %uint %b %sum = OpIAdd %uint %x %y OpStore %own %sum",
        |id| 127 - id,
    )]);
}

#[test]
fn copies_take_a_type_or_a_size() {
    expect_cases(&[
        ("OpCopyMemory %local %word OpCopyMemory %own %local", source_word),
        ("OpCopyMemorySized %local %word %u4 OpCopyMemorySized %own %local %u4", source_word),
        ("%size = OpBitwiseAnd %uint %id %u3 OpCopyMemorySized %own %word %size", |id| {
            source_word(id) | u32::MAX << (8 * (id % 4))
        }),
        ("%far = OpLoad %any_physical %push OpCopyMemorySized %own %far %u4 Aligned 4", |_| 1),
    ]);
}

#[test]
fn a_copy_from_outside_gives_zeroes() {
    in_each_tier(|| {
        let gpu = new_gpu(true);
        let body = "%size = OpIMul %uint %u64 %u4 %last = OpISub %uint %size %u1
            %end = OpUntypedAccessChainKHR %any %words %source %last
            OpCopyMemorySized %results %end %size";
        assert_eq!(run(&gpu, body), [&[source_word(SOURCE_WORDS - 1)][..], &[0; 63]].concat());
        expect_logged(&gpu.take_warnings(), &["offset 1024 is outside the 1024 bytes of set 0, binding 1"]);
    });
}

#[test]
fn what_has_no_type_or_no_bytes_is_refused() {
    let gpu = new_gpu(true);
    for (body, message) in [
        ("OpCopyMemory %own %word", "it cannot take an untyped pointer"),
        ("OpCopyMemorySized %local %word %u2", "only a whole scalar or vector can be copied"),
        ("%p = OpUntypedAccessChainKHR %any %row %local %u1", "Function memory has no untyped access"),
    ] {
        assert!(gpu.try_compute(&shader(body)).is_err());
        expect_logged(&gpu.take_errors(), &[message]);
    }
}
