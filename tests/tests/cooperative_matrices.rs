//! `VK_KHR_cooperative_matrix`. Results are compared bit for bit with plain Rust, in both tiers and at every SIMD level.

use crate::common::*;
use vk::ComponentTypeKHR as Component;

const SIZE: usize = 16;
const ELEMENTS: usize = SIZE * SIZE;
/// A wave and a half.
const SUBGROUPS: usize = 3;

/// Buffers `%buffer0` to `%buffer2` are arrays of `pointees`, whose elements have `bytes`. `%first` is the number of the
/// subgroup's first element, if each has a matrix. Matrix types are named by use and component: `%A_half`.
fn shader(pointees: [(&str, usize); 3], globals: &str, body: &str) -> Shader {
    let (mut decorations, mut types) = (String::new(), String::new());
    for (index, (pointee, bytes)) in pointees.into_iter().enumerate() {
        decorations += &format!(
            "OpDecorate %buffer{index} DescriptorSet 0 OpDecorate %buffer{index} Binding {index} OpDecorate %block{index} Block
            OpMemberDecorate %block{index} 0 Offset 0 OpDecorate %array{index} ArrayStride {bytes}\n"
        );
        types += &format!(
            "%array{index} = OpTypeRuntimeArray %{pointee} %block{index} = OpTypeStruct %array{index}
            %to_block{index} = OpTypePointer StorageBuffer %block{index} %to{index} = OpTypePointer StorageBuffer %{pointee}
            %buffer{index} = OpVariable %to_block{index} StorageBuffer\n"
        );
    }
    for component in ["half", "float", "char", "uchar", "ushort", "int", "uint"] {
        for (number, usage) in ["A", "B", "C"].into_iter().enumerate() {
            types +=
                &format!("%{usage}_{component} = OpTypeCooperativeMatrixKHR %{component} %u3 %u16 %u16 %u{number}\n");
        }
    }
    let shared = if globals.contains("%shared") { "%shared" } else { "" };
    Shader::assemble_newer(&format!(
        r#"OpCapability Shader OpCapability Float16 OpCapability Int8 OpCapability Int16 OpCapability GroupNonUniform
        OpCapability StorageBuffer8BitAccess OpCapability StorageBuffer16BitAccess OpCapability VulkanMemoryModel
        OpCapability CooperativeMatrixKHR OpExtension "SPV_KHR_cooperative_matrix"
        OpMemoryModel Logical Vulkan
        OpEntryPoint GLCompute %main "main" %buffer0 %buffer1 %buffer2 %subgroup_id {shared}
        OpExecutionMode %main LocalSize {} 1 1
        OpDecorate %subgroup_id BuiltIn SubgroupId
        {decorations}
        %void = OpTypeVoid %signature = OpTypeFunction %void %bool = OpTypeBool
        %half = OpTypeFloat 16 %float = OpTypeFloat 32 %char = OpTypeInt 8 1 %uchar = OpTypeInt 8 0
        %ushort = OpTypeInt 16 0 %int = OpTypeInt 32 1 %uint = OpTypeInt 32 0
        %ushort2 = OpTypeVector %ushort 2 %uint4 = OpTypeVector %uint 4
        %u0 = OpConstant %uint 0 %u1 = OpConstant %uint 1 %u2 = OpConstant %uint 2 %u3 = OpConstant %uint 3
        %u16 = OpConstant %uint 16 %u256 = OpConstant %uint 256
        %to_input = OpTypePointer Input %uint %subgroup_id = OpVariable %to_input Input
        {types}
        {globals}
        %main = OpFunction %void None %signature %entry = OpLabel
        %subgroup = OpLoad %uint %subgroup_id %first = OpIMul %uint %subgroup %u256
        {body}
        OpReturn OpFunctionEnd"#,
        32 * SUBGROUPS
    ))
}

/// `%own0` to `%own2` point to the subgroup's matrix in each buffer.
const OWN_MATRICES: &str =
    "%own0 = OpAccessChain %to0 %buffer0 %u0 %first %own1 = OpAccessChain %to1 %buffer1 %u0 %first
    %own2 = OpAccessChain %to2 %buffer2 %u0 %first";

fn run(gpu: &Gpu, shader: &Shader, contents: [&[u8]; 3]) -> [Vec<u8>; 3] {
    let (pipeline, buffers) = (gpu.compute(shader), contents.map(|bytes| gpu.buffer(bytes)));
    gpu.run(|commands| {
        commands.bind_with(pipeline, gpu.storage(&buffers));
        commands.dispatch(1, 1, 1);
    });
    buffers.map(|buffer| buffer.read())
}

fn in_each_tier_and_level(body: impl Fn()) {
    in_each_tier(&body);
    if std::env::var_os(OWN_PROCESS).is_none() {
        for level in simd::Level::available() {
            with_log_checked(&[("TUFF_SIMD", level.name()), ("TUFF_JIT", "always")], &body);
        }
    }
}

fn properties(gpu: &Gpu) -> Vec<vk::CooperativeMatrixPropertiesKHR<'static>> {
    let functions = ash::khr::cooperative_matrix::Instance::new(gpu.entry(), &gpu.instance);
    let (list, mut count) = (functions.fp().get_physical_device_cooperative_matrix_properties_khr, 0);
    // SAFETY: the physical device is the instance's, and the array has room for the count.
    unsafe {
        list(gpu.physical, &mut count, std::ptr::null_mut()).result().unwrap();
        let mut properties = vec![Default::default(); count as usize];
        list(gpu.physical, &mut count, properties.as_mut_ptr()).result().unwrap();
        properties
    }
}

fn name_and_bytes(component: Component) -> (&'static str, usize) {
    match component {
        Component::FLOAT16 => ("half", 2),
        Component::FLOAT32 => ("float", 4),
        Component::SINT8 => ("char", 1),
        Component::UINT8 => ("uchar", 1),
        Component::SINT32 => ("int", 4),
        Component::UINT32 => ("uint", 4),
        _ => panic!("component type {} has no test", component.as_raw()),
    }
}

/// Sums are often close enough to their limits to saturate.
fn random_element(component: Component, random: &mut fastrand::Rng) -> u32 {
    let real = (random.f32() - 0.5) * 2f32.powi(random.i32(-12..5));
    match component {
        Component::FLOAT16 => simd::f32_to_f16(real).into(),
        Component::FLOAT32 => real.to_bits(),
        Component::SINT8 | Component::UINT8 => random.u8(..).into(),
        _ => (random.u32(..4) << 30).wrapping_add_signed(random.i32(-300_000..300_000)),
    }
}

fn bytes_of(elements: &[u32], size: usize) -> Vec<u8> {
    elements.iter().flat_map(|element| element.to_le_bytes().into_iter().take(size)).collect()
}

/// One element of a multiply-add.
fn product(shape: &vk::CooperativeMatrixPropertiesKHR, row: &[u32], column: &[u32], term: u32) -> u32 {
    let real =
        |bits: u32, ty| if ty == Component::FLOAT16 { simd::f16_to_f32(bits as u16) } else { f32::from_bits(bits) };
    let whole = |bits: u32, ty| match ty {
        Component::SINT8 => i64::from(bits as i8),
        Component::SINT32 => i64::from(bits as i32),
        _ => i64::from(bits),
    };
    let (pairs, ty) = (row.iter().zip(column), shape.result_type);
    if matches!(ty, Component::FLOAT16 | Component::FLOAT32) {
        let sum =
            pairs.fold(real(term, ty), |sum, (&a, &b)| libm::fmaf(real(a, shape.a_type), real(b, shape.b_type), sum));
        return if ty == Component::FLOAT16 { simd::f32_to_f16(sum).into() } else { sum.to_bits() };
    }
    let sum = pairs.fold(whole(term, ty), |sum, (&a, &b)| sum + whole(a, shape.a_type) * whole(b, shape.b_type));
    match (shape.saturating_accumulation, ty) {
        (vk::FALSE, _) => sum as u32,
        (_, Component::SINT32) => sum.clamp(i32::MIN.into(), i32::MAX.into()) as u32,
        _ => sum.min(u32::MAX.into()) as u32,
    }
}

/// Subgroup `n` goes round a loop `n + 1` times, and adds the product twice in each.
#[test]
fn every_listed_product_has_the_bits_of_a_plain_loop() {
    in_each_tier_and_level(|| {
        let (gpu, mut random) = (Gpu::unvalidated(), fastrand::Rng::with_seed(1));
        assert!(gpu.has_extension(ash::khr::cooperative_matrix::NAME));
        assert_eq!(properties(&gpu).len(), 11);
        for shape in properties(&gpu) {
            assert_eq!([shape.m_size, shape.n_size, shape.k_size], [SIZE as u32; 3]);
            assert!(shape.scope == vk::ScopeKHR::SUBGROUP && shape.c_type == shape.result_type);
            let components = [shape.a_type, shape.b_type, shape.c_type];
            let types @ [(a, _), (b, _), (c, sum_bytes)] = components.map(name_and_bytes);
            let signs = u32::from(a == "char") + 2 * u32::from(b == "char") + 12 * u32::from(c == "int");
            let flags = signs + 16 * shape.saturating_accumulation;
            let body = format!(
                "{OWN_MATRICES}
                %start = OpCooperativeMatrixLoadKHR %C_{c} %own2 %u0 %u16
                OpBranch %loop %loop = OpLabel
                %sum = OpPhi %C_{c} %start %entry %twice %loop %round = OpPhi %uint %u0 %entry %next %loop
                %a = OpCooperativeMatrixLoadKHR %A_{a} %own0 %u0 %u16
                %b = OpCooperativeMatrixLoadKHR %B_{b} %own1 %u1 %u16
                %once = OpCooperativeMatrixMulAddKHR %C_{c} %a %b %sum {flags}
                %next = OpIAdd %uint %round %u1
                %again = OpCooperativeMatrixLoadKHR %B_{b} %own1 %u1 %u16
                %twice = OpCooperativeMatrixMulAddKHR %C_{c} %a %again %once {flags}
                %more = OpULessThan %bool %round %subgroup
                OpLoopMerge %done %loop None OpBranchConditional %more %loop %done %done = OpLabel
                OpCooperativeMatrixStoreKHR %own2 %twice %u0 %u16"
            );
            let inputs =
                components.map(|ty| Vec::from_iter((0..SUBGROUPS * ELEMENTS).map(|_| random_element(ty, &mut random))));
            let expected = Vec::from_iter((0..SUBGROUPS * ELEMENTS).map(|index| {
                let (subgroup, row) = (index / ELEMENTS, &inputs[0][index / SIZE * SIZE..][..SIZE]);
                let column = &inputs[1][subgroup * ELEMENTS + index % SIZE * SIZE..][..SIZE];
                (0..2 * (subgroup + 1)).fold(inputs[2][index], |sum, _| product(&shape, row, column, sum))
            }));
            let [a_bytes, b_bytes, c_bytes] = [0, 1, 2].map(|index| bytes_of(&inputs[index], types[index].1));
            let [.., found] = run(&gpu, &shader(types, "", &body), [&a_bytes, &b_bytes, &c_bytes]);
            assert!(found == bytes_of(&expected, sum_bytes), "{a} x {b} + {c} with operands {flags}");
        }
    });
}

/// The second subgroup stores a matrix by columns into workgroup memory and a buffer, whose elements need not be its own.
/// Plain loads of the one must agree with the other, and loading it by rows transposes the matrix.
#[test]
fn memory_of_any_type_holds_lines_a_stride_apart() {
    const STRIDE: usize = 80;
    in_each_tier_and_level(|| {
        let (gpu, mut random) = (Gpu::unvalidated(), fastrand::Rng::with_seed(2));
        for (element, size) in [("uchar", 1), ("ushort", 2), ("uint", 4)] {
            for (pointee, unit) in [("uchar", 1), ("ushort", 2), ("ushort2", 4), ("uint4", 16)] {
                let globals = format!(
                    "%stride = OpConstant %uint {} %length = OpConstant %uint {} %release = OpConstant %uint 0x108
                    %tile = OpTypeArray %{pointee} %length %to_tile = OpTypePointer Workgroup %tile
                    %in_tile = OpTypePointer Workgroup %{pointee} %cleared = OpConstantNull %tile
                    %shared = OpVariable %to_tile Workgroup %cleared",
                    STRIDE / unit,
                    SIZE * STRIDE / unit
                );
                let body = format!(
                    "%is_second = OpIEqual %bool %subgroup %u1
                    OpSelectionMerge %done None OpBranchConditional %is_second %work %done %work = OpLabel
                    %source = OpAccessChain %to0 %buffer0 %u0 %u0 %staged = OpAccessChain %in_tile %shared %u0
                    %direct = OpAccessChain %to1 %buffer1 %u0 %u0
                    %matrix = OpCooperativeMatrixLoadKHR %C_{element} %source %u0 %u16
                    OpCooperativeMatrixStoreKHR %staged %matrix %u1 %stride
                    OpCooperativeMatrixStoreKHR %direct %matrix %u1 %stride
                    OpControlBarrier %u3 %u3 %release
                    %transposed = OpCooperativeMatrixLoadKHR %C_{element} %staged %u0 %stride
                    OpCooperativeMatrixStoreKHR %source %transposed %u0 %u16
                    OpBranch %loop %loop = OpLabel %index = OpPhi %uint %u0 %work %next %loop
                    %from = OpAccessChain %in_tile %shared %index %into = OpAccessChain %to2 %buffer2 %u0 %index
                    OpCopyMemory %into %from
                    %next = OpIAdd %uint %index %u1 %more = OpULessThan %bool %next %length
                    OpLoopMerge %copied %loop None OpBranchConditional %more %loop %copied
                    %copied = OpLabel OpBranch %done %done = OpLabel"
                );
                let elements = Vec::from_iter((0..ELEMENTS).map(|_| random.u32(..)));
                let transposed =
                    Vec::from_iter((0..ELEMENTS).map(|index| elements[index % SIZE * SIZE + index / SIZE]));
                let padded = |line| [bytes_of(line, size), vec![0; STRIDE - SIZE * size]].concat();
                let lines: Vec<u8> = transposed.chunks(SIZE).flat_map(padded).collect();
                let (shader, empty) =
                    (shader([(element, size), (pointee, unit), (pointee, unit)], &globals, &body), [0; SIZE * STRIDE]);
                let found = run(&gpu, &shader, [&bytes_of(&elements, size), &empty, &empty]);
                assert!(found == [bytes_of(&transposed, size), lines.clone(), lines], "{element} in {pointee}");
            }
        }
    });
}

#[test]
fn elements_take_arithmetic_conversions_and_indices() {
    let globals = "%three = OpConstant %float 3 %threes = OpConstantComposite %C_float %three
        %half_two = OpConstant %half 2 %to_matrix = OpTypePointer Function %C_float %to_float = OpTypePointer Function %float";
    let body = format!(
        "%x = OpFunctionCall %void %work %first OpReturn OpFunctionEnd
        %work = OpFunction %void None %of_uint %from = OpFunctionParameter %uint %top = OpLabel
        %variable = OpVariable %to_matrix Function
        {}
        %halves = OpCooperativeMatrixLoadKHR %C_half %own0 %u0 %u16
        %doubled = OpMatrixTimesScalar %C_half %halves %half_two %widened = OpFConvert %C_float %doubled
        OpStore %variable %widened
        %length = OpCooperativeMatrixLengthKHR %uint %C_float
        %last = OpISub %uint %length %u1 %offset = OpArrayLength %uint %buffer1 0
        OpBranch %loop %loop = OpLabel %index = OpPhi %uint %u0 %top %next %loop
        %place = OpAccessChain %to_float %variable %index %old = OpLoad %float %place
        %new = OpFMul %float %old %three OpStore %place %new
        %next = OpIAdd %uint %index %offset %more = OpULessThan %bool %index %last
        OpLoopMerge %done %loop None OpBranchConditional %more %loop %done %done = OpLabel
        %tripled = OpLoad %C_float %variable %sum = OpFSub %C_float %tripled %threes %whole = OpConvertFToU %C_uint %sum
        %scaled = OpMatrixTimesScalar %C_uint %whole %u2
        OpCooperativeMatrixStoreKHR %own2 %scaled %u0 %u16",
        OWN_MATRICES.replace("%first", "%from")
    );
    in_each_tier(|| {
        let globals = format!("{globals} %of_uint = OpTypeFunction %void %uint");
        let (gpu, shader) = (Gpu::unvalidated(), shader([("half", 2), ("uint", 4), ("int", 4)], &globals, &body));
        let numbers = || 0..(SUBGROUPS * ELEMENTS) as i32;
        let halves = Vec::from_iter(numbers().map(|number| simd::f32_to_f16(number as f32)));
        let [.., found] = run(&gpu, &shader, [bytemuck::cast_slice(&halves), &[0; 4], &[0; 4 * SUBGROUPS * ELEMENTS]]);
        assert_eq!(found, bytes_of(&Vec::from_iter(numbers().map(|number| 2 * (6 * number - 3).max(0) as u32)), 4));
    });
}

/// Kernels work on such an array in place, in the memory of their own wave. Its old values must outlive that.
#[test]
fn an_array_of_matrices_keeps_its_values_across_barriers() {
    let globals = "%release = OpConstant %uint 0x108 %tiles = OpTypeArray %C_uint %u2
        %to_tiles = OpTypePointer Function %tiles %to_tile = OpTypePointer Function %C_uint
        %one = OpConstant %uchar 1 %a = OpConstantComposite %A_uchar %one %b = OpConstantComposite %B_uchar %one
        %of_uint = OpTypeFunction %void %uint";
    let body = format!(
        "%x = OpFunctionCall %void %work %first OpReturn OpFunctionEnd
        %work = OpFunction %void None %of_uint %from = OpFunctionParameter %uint %top = OpLabel
        %array = OpVariable %to_tiles Function
        {}
        %left = OpAccessChain %to_tile %array %u0 %right = OpAccessChain %to_tile %array %u1
        %loaded = OpCooperativeMatrixLoadKHR %C_uint %own0 %u0 %u16
        OpStore %left %loaded OpStore %right %loaded OpControlBarrier %u2 %u2 %release
        %start = OpLoad %C_uint %left
        %once = OpCooperativeMatrixMulAddKHR %C_uint %a %b %start
        OpStore %left %once %old = OpLoad %C_uint %right %current = OpLoad %C_uint %left
        %twice = OpCooperativeMatrixMulAddKHR %C_uint %a %b %current
        OpStore %right %twice %sum = OpIAdd %C_uint %old %once
        OpCooperativeMatrixStoreKHR %own1 %sum %u0 %u16
        OpControlBarrier %u2 %u2 %release %kept = OpLoad %C_uint %right
        OpCooperativeMatrixStoreKHR %own2 %kept %u0 %u16",
        OWN_MATRICES.replace("%first", "%from")
    );
    in_each_tier(|| {
        let each = |value: fn(u32) -> u32| bytes_of(&Vec::from_iter((0..(SUBGROUPS * ELEMENTS) as u32).map(value)), 4);
        let (gpu, numbers) = (Gpu::unvalidated(), each(|number| number));
        let found = run(&gpu, &shader([("uint", 4); 3], globals, &body), [&numbers; 3]);
        assert!(found == [numbers, each(|number| 2 * number + 16), each(|number| number + 32)]);
    });
}

#[test]
fn elements_outside_a_buffer_read_zero_and_are_not_written() {
    let body = format!(
        "{OWN_MATRICES}
        %matrix = OpCooperativeMatrixLoadKHR %C_uint %own0 %u0 %u16
        OpCooperativeMatrixStoreKHR %own1 %matrix %u0 %u16
        OpCooperativeMatrixStoreKHR %own2 %matrix %u0 %u16"
    );
    in_each_tier(|| {
        let (gpu, length) = (Gpu::unvalidated(), 4 * SUBGROUPS * ELEMENTS);
        let contents = [&vec![1; length - 84][..], &vec![2; length - 8], &vec![3; length]];
        let [_, short, whole] = run(&gpu, &shader([("uint", 4); 3], "", &body), contents);
        assert_eq!(whole, [vec![1; length - 84], vec![0; 84]].concat());
        assert_eq!(short, whole[..length - 8]);
        let messages =
            ["offset 2988 is outside the 2988 bytes of set 0, binding 0", "offset 3064 is outside the 3064 bytes"];
        expect_logged(&gpu.take_warnings(), &messages);
    });
}

#[test]
fn what_is_not_listed_is_refused() {
    let gpu = Gpu::unvalidated();
    let mixed = "%a = OpUndef %A_float %b = OpUndef %B_half %c = OpUndef %C_float
        %d = OpCooperativeMatrixMulAddKHR %C_float %a %b %c";
    for (globals, body, message) in [
        ("%small = OpTypeCooperativeMatrixKHR %half %u3 %u2 %u16 %u0", "", "it is 2x16, and not 16x16"),
        ("%wide = OpTypeCooperativeMatrixKHR %half %u2 %u16 %u16 %u0", "", "its scope must be Subgroup"),
        ("", mixed, "do not list these component types"),
    ] {
        assert!(gpu.try_compute(&shader([("uint", 4); 3], globals, body)).is_err());
        expect_logged(&gpu.take_errors(), &[message]);
    }
}
