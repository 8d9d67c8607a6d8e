//! Sparse buffers, and the order of binds.

use super::*;

/// Partly resident, and with nothing bound.
fn try_sparse_buffer(gpu: &Gpu, pages: u64) -> Result<(vk::Buffer, vk::MemoryRequirements), vk::Result> {
    use vk::{BufferCreateFlags as Flags, BufferUsageFlags as Usage};
    let transfers = Usage::TRANSFER_SRC | Usage::TRANSFER_DST;
    let info = vk::BufferCreateInfo::default()
        .flags(Flags::SPARSE_BINDING | Flags::SPARSE_RESIDENCY | Flags::SPARSE_ALIASED)
        .usage(transfers | Usage::STORAGE_BUFFER | Usage::STORAGE_TEXEL_BUFFER | Usage::SHADER_DEVICE_ADDRESS);
    let buffer = create!(gpu, create_buffer, destroy_buffer, info.size(pages * PAGE))?;
    // SAFETY: the buffer is this device's.
    Ok((buffer, unsafe { gpu.device.get_buffer_memory_requirements(buffer) }))
}

fn sparse_buffer(gpu: &Gpu, pages: u64) -> (vk::Buffer, vk::MemoryRequirements) {
    try_sparse_buffer(gpu, pages).unwrap()
}

fn bind(gpu: &Gpu, buffer: vk::Buffer, binds: &[vk::SparseMemoryBind]) -> Result<(), vk::Result> {
    let buffers = [vk::SparseBufferMemoryBindInfo::default().buffer(buffer).binds(binds)];
    try_bind(gpu, vk::BindSparseInfo::default().buffer_binds(&buffers))
}

fn read(gpu: &Gpu, buffer: vk::Buffer, pages: u64) -> Vec<u32> {
    let copy = gpu.buffer(&vec![u32::MAX; pages as usize * PAGE_WORDS]);
    gpu.run(|commands| commands.copy_buffer(buffer, copy.handle, &[vk::BufferCopy::default().size(pages * PAGE)]));
    copy.read()
}

#[test]
fn pages_can_be_bound_aliased_rebound_and_unbound() {
    let gpu = Gpu::new();
    let ((buffer, requirements), zeroes) = (sparse_buffer(&gpu, 4), vec![0; PAGE_WORDS]);
    let (memory, mapped) = counting_pages(&gpu, requirements, 3);
    assert_eq!((requirements.size, requirements.alignment), (4 * PAGE, PAGE));
    bind(&gpu, buffer, &[page_bind(0, memory, 2), page_bind(2, memory, 0), page_bind(3, memory, 2)]).unwrap();
    assert!(read(&gpu, buffer, 4) == [counted(2), zeroes.clone(), counted(0), counted(2)].concat());

    gpu.run(|commands| commands.fill_buffer(buffer, 0, 2 * PAGE, 7));
    let sevens = vec![7; PAGE_WORDS];
    assert!(read(&gpu, buffer, 4) == [sevens.clone(), zeroes.clone(), counted(0), sevens.clone()].concat());
    assert!(mapped.page(2) == sevens);

    bind(&gpu, buffer, &[page_bind(0, vk::DeviceMemory::null(), 0), page_bind(1, memory, 0).size(2 * PAGE)]).unwrap();
    assert!(read(&gpu, buffer, 4) == [zeroes, counted(0), counted(1), sevens].concat());
}

#[test]
fn commands_write_only_the_bound_pages() {
    let gpu = Gpu::new();
    let (buffer, requirements) = sparse_buffer(&gpu, 3);
    bind(&gpu, buffer, &[page_bind(1, counting_pages(&gpu, requirements, 1).0, 0)]).unwrap();
    let (source, image) = (gpu.buffer(&[5u32, 6]), gpu.texture(vk::Format::R32_UINT, [2, 1], 1, &[8u32, 9]));
    let queries = gpu.query_pool(vk::QueryType::TIMESTAMP, 1, Default::default());
    let check = |record: &dyn Fn(&Commands), word: usize, value: u32| {
        gpu.run(record);
        let words = read(&gpu, buffer, 3);
        assert!(words[..PAGE_WORDS].iter().chain(&words[2 * PAGE_WORDS..]).all(|&word| word == 0));
        assert_eq!(words[word], value);
    };
    check(&|commands| commands.update_buffer(buffer, PAGE - 4, bytemuck::cast_slice(&[3u32, 4])), PAGE_WORDS, 4);
    let region = [vk::BufferCopy::default().dst_offset(PAGE - 4).size(8)];
    check(&|commands| commands.copy_buffer(source.handle, buffer, &region), PAGE_WORDS, 6);
    let region = vk::BufferImageCopy::default().image_subresource(image.level(0)).image_extent(image.extent(0));
    let (region, layout) = ([region.buffer_offset(2 * PAGE - 4)], vk::ImageLayout::GENERAL);
    check(&|commands| commands.copy_image_to_buffer(image.handle, layout, buffer, &region), 2 * PAGE_WORDS - 1, 8);
    let copy_query = |commands: &Commands| {
        commands.write_timestamp(vk::PipelineStageFlags2::ALL_COMMANDS, queries, 0);
        let flags = vk::QueryResultFlags::WAIT | vk::QueryResultFlags::WITH_AVAILABILITY;
        // SAFETY: the buffer is recording, and the query will have a result.
        unsafe { gpu.device.cmd_copy_query_pool_results(commands.handle, queries, 0, 1, buffer, PAGE - 4, 8, flags) };
    };
    check(&copy_query, PAGE_WORDS, 1);
}

#[test]
fn a_shader_reads_zero_from_unbound_pages_that_it_has_just_written() {
    // The invocations lie on both sides of the end of the first page, which alone is bound.
    let shader = Shader::compute(
        "#extension GL_EXT_buffer_reference : require
        #extension GL_EXT_scalar_block_layout : require
        layout(local_size_x = 64) in;
        layout(constant_id = 0) const int CASE = 0;
        layout(buffer_reference, buffer_reference_align = 4) buffer Words { uint at[]; };
        layout(push_constant) uniform Push { Words words; };
        layout(binding = 0) volatile buffer Sparse { uint sparse[]; };
        layout(binding = 0, scalar) buffer Triples { uvec3 triples[]; };
        layout(binding = 1) buffer Results { uint results[]; };
        void main() {
            uint id = gl_LocalInvocationIndex, word = 16384 - 21 + id;
            switch (CASE) {
                case 0: sparse[word] = 7; break;
                case 1: words.at[word] = 7; break;
                case 2: atomicExchange(sparse[word], 7); break;
                case 3: atomicAdd(sparse[word], 6 - word); break;
                case 4: atomicExchange(words.at[word], 7); break;
                case 5: triples[16384 / 3 - 21 + id] = uvec3(7); break;
            }
            memoryBarrierBuffer();
            barrier();
            results[id] = sparse[word];
        }",
    );
    in_each_tier(|| {
        let gpu = Gpu::new();
        for case in 0..6 {
            let (buffer, requirements) = sparse_buffer(&gpu, 2);
            bind(&gpu, buffer, &[page_bind(0, counting_pages(&gpu, requirements, 1).0, 0)]).unwrap();
            let (pipeline, results) = (gpu.compute(&shader.specialized(case)), gpu.buffer(&[1u32; 64]));
            let mut sparse = results;
            sparse.handle = buffer;
            let info = vk::BufferDeviceAddressInfo::default().buffer(buffer);
            gpu.run(|commands| {
                commands.bind_with(pipeline, gpu.storage(&[sparse, results]));
                // SAFETY: the buffer was made to have an address.
                commands.push(&[unsafe { gpu.device.get_buffer_device_address(&info) }]);
                commands.dispatch(1, 1, 1);
            });
            assert_eq!(results.read::<u32>(), [&[7; 21][..], &[0; 43]].concat(), "case {case}");
        }
    });
}

#[test]
fn matrices_and_sized_copies_leave_unbound_pages_zero() {
    // Each writes 64 words, of which the last 16 are in the bound page.
    let start = "%u256 = OpIMul %uint %u64 %u4 %page = OpIMul %uint %u256 %u64
        %before = OpIMul %uint %u16 %u3 %at = OpISub %uint %page %before
        %target = OpUntypedAccessChainKHR %any %words %results %at";
    let store = "%m = OpCooperativeMatrixLoadKHR %matrix %source %u0 %u16
        OpCooperativeMatrixStoreKHR %target %m %u0 %u16";
    in_each_tier(|| {
        let gpu = Gpu::unvalidated();
        for write in [store, "OpCopyMemorySized %target %source %u256"] {
            let (buffer, requirements) = sparse_buffer(&gpu, 2);
            bind(&gpu, buffer, &[page_bind(1, counting_pages(&gpu, requirements, 1).0, 0)]).unwrap();
            let pipeline = gpu.compute(&crate::untyped_pointers::shader(&format!("{start}\n{write}")));
            let source = gpu.buffer(&Vec::from_iter(100..164u32));
            let mut sparse = source;
            sparse.handle = buffer;
            gpu.run(|commands| {
                commands.bind_with(pipeline, gpu.storage(&[sparse, source]));
                commands.dispatch(1, 1, 1);
            });
            let expected = Vec::from_iter([0; 48].into_iter().chain(148..164).chain([17]));
            assert_eq!(read(&gpu, buffer, 2)[PAGE_WORDS - 48..][..65], expected, "{write}");
        }
    });
}

#[test]
fn a_texel_buffer_drops_writes_to_unbound_pages() {
    let gpu = Gpu::new();
    let kinds = [vk::DescriptorType::STORAGE_BUFFER, vk::DescriptorType::STORAGE_TEXEL_BUFFER];
    let set = gpu.use_layout(&[0, 1].map(|binding| {
        let layout = vk::DescriptorSetLayoutBinding::default().binding(binding).descriptor_count(1);
        layout.descriptor_type(kinds[binding as usize]).stage_flags(vk::ShaderStageFlags::ALL)
    }));
    let (buffer, requirements) = sparse_buffer(&gpu, 2);
    bind(&gpu, buffer, &[page_bind(1, counting_pages(&gpu, requirements, 1).0, 0)]).unwrap();
    let info = vk::BufferViewCreateInfo::default().buffer(buffer).format(vk::Format::R32_UINT);
    let views = [create!(gpu, create_buffer_view, destroy_buffer_view, info.offset(PAGE - 256).range(512)).unwrap()];
    let results = gpu.buffer(&[1u32; 4]);
    let buffers = [vk::DescriptorBufferInfo::default().buffer(results.handle).range(vk::WHOLE_SIZE)];
    let write = |binding: usize| {
        vk::WriteDescriptorSet::default().dst_set(set).dst_binding(binding as u32).descriptor_type(kinds[binding])
    };
    // SAFETY: the set is not in use, and has these bindings.
    unsafe {
        gpu.device.update_descriptor_sets(&[write(0).buffer_info(&buffers), write(1).texel_buffer_view(&views)], &[])
    };
    let pipeline = gpu.compute(&Shader::compute(
        "layout(local_size_x = 4) in;
        layout(binding = 0) buffer Results { uint results[]; };
        layout(binding = 1, r32ui) uniform coherent uimageBuffer texels;
        void main() {
            int id = int(gl_LocalInvocationIndex);
            imageStore(texels, 62 + id, uvec4(5));
            imageAtomicAdd(texels, 62 + id, 2);
            results[id] = imageLoad(texels, 62 + id).x;
        }",
    ));
    gpu.run(|commands| {
        commands.bind_with(pipeline, set);
        commands.dispatch(1, 1, 1);
    });
    assert_eq!((results.read::<u32>(), gpu.take_warnings()), (vec![0, 0, 7, 7], vec![]));
}

#[test]
fn a_bind_waits_for_its_semaphore_and_then_signals() {
    let gpu = Gpu::new();
    let ((buffer, requirements), semaphores) = (sparse_buffer(&gpu, 1), [gpu.semaphore(vk::SemaphoreType::TIMELINE)]);
    let binds = [page_bind(0, counting_pages(&gpu, requirements, 1).0, 0)];
    let buffers = [vk::SparseBufferMemoryBindInfo::default().buffer(buffer).binds(&binds)];
    let mut values =
        vk::TimelineSemaphoreSubmitInfo::default().wait_semaphore_values(&[1]).signal_semaphore_values(&[2]);
    let info = vk::BindSparseInfo::default().wait_semaphores(&semaphores).signal_semaphores(&semaphores);
    let (info, wait) = (info.buffer_binds(&buffers).push_next(&mut values), vk::SemaphoreWaitInfo::default());
    let wait = wait.semaphores(&semaphores).values(&[2]);
    // SAFETY: the handles are this device's, and no other thread uses the queue.
    unsafe {
        gpu.device.queue_bind_sparse(gpu.queue, &[info], vk::Fence::null()).unwrap();
        assert_eq!(gpu.device.wait_semaphores(&wait, 2_000_000), Err(vk::Result::TIMEOUT));
        gpu.device.signal_semaphore(&vk::SemaphoreSignalInfo::default().semaphore(semaphores[0]).value(1)).unwrap();
        gpu.device.wait_semaphores(&wait, u64::MAX).unwrap();
    }
    assert!(read(&gpu, buffer, 1) == counted(0));
}

#[test]
fn memory_that_is_freed_while_bound_lasts_until_it_is_unbound() {
    let gpu = Gpu::unvalidated();
    let (buffer, requirements) = sparse_buffer(&gpu, 1);
    gpu.scoped(|| bind(&gpu, buffer, &[page_bind(0, counting_pages(&gpu, requirements, 2).0, 1)]).unwrap());
    assert!(read(&gpu, buffer, 1) == counted(1));
}

/// Direct3D's heaps are allocated before anyone knows that tiles will lie in them.
#[cfg(unix)]
#[test]
fn memory_of_the_plain_type_can_be_bound_too() {
    let gpu = Gpu::unvalidated();
    let (buffer, requirements) = sparse_buffer(&gpu, 2);
    let (memory, mapped) = counting_pages(&gpu, requirements.memory_type_bits(!requirements.memory_type_bits), 3);
    bind(&gpu, buffer, &[page_bind(0, memory, 2), page_bind(1, memory, 0)]).unwrap();
    gpu.run(|commands| commands.fill_buffer(buffer, PAGE, PAGE, 7));
    assert!(read(&gpu, buffer, 1) == counted(2));
    assert!([0, 1].map(|page| mapped.page(page)) == [vec![7; PAGE_WORDS], counted(1)]);
}

#[test]
fn binds_that_leave_the_buffer_or_the_memory_are_refused() {
    let gpu = Gpu::unvalidated();
    let (buffer, requirements) = sparse_buffer(&gpu, 2);
    let (memory, _) = counting_pages(&gpu, requirements, 2);
    for (wrong, cause) in [
        (page_bind(2, memory, 0), "not whole pages of a sparse resource"),
        (page_bind(0, memory, 0).resource_offset(4096), "not whole pages of a sparse resource"),
        (page_bind(1, memory, 0).size(u64::MAX), "not whole pages of a sparse resource"),
        (page_bind(0, memory, 1).size(2 * PAGE), "not whole pages of it"),
        (page_bind(0, memory, 0).memory_offset(4096), "not whole pages of it"),
    ] {
        assert_eq!(bind(&gpu, buffer, &[page_bind(0, memory, 0), wrong]), Err(vk::Result::ERROR_VALIDATION_FAILED_EXT));
        expect_logged(&gpu.take_errors(), &[cause]);
    }
    assert!(read(&gpu, buffer, 2) == vec![0; 2 * PAGE_WORDS]);
}

#[cfg(target_os = "linux")]
#[test]
fn running_out_of_address_space_is_an_error() {
    with_log_checked(&[], || {
        let gpu = Gpu::unvalidated();
        allow_only(1 << 30);
        assert_eq!(try_sparse_buffer(&gpu, 1 << 15).err(), Some(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY));
        expect_logged(&gpu.take_errors(), &["cannot reserve addresses for a sparse resource of 2147483648 bytes"]);
    });
}

#[cfg(target_os = "linux")]
#[test]
fn running_out_of_mappings_loses_the_device_and_says_why() {
    const PAGES: u64 = 1 << 16;
    with_log_checked(&[], || {
        let limit: u64 = std::fs::read_to_string("/proc/sys/vm/max_map_count").unwrap().trim().parse().unwrap();
        let gpu = Gpu::unvalidated();
        let (buffer, requirements) = sparse_buffer(&gpu, PAGES);
        let (memory, _) = counting_pages(&gpu, requirements, 1);
        // Each page is a mapping of its own. Some systems allow more than one buffer can have.
        let binds: Vec<_> = (0..PAGES).map(|page| page_bind(page, memory, 0)).collect();
        match bind(&gpu, buffer, &binds) {
            Ok(()) => assert!(limit > PAGES && read(&gpu, buffer, 2) == counted(0).repeat(2)),
            Err(error) => {
                assert_eq!(error, vk::Result::ERROR_DEVICE_LOST);
                expect_logged(&gpu.take_errors(), &["vm.max_map_count"]);
                // A thread's stack needs mappings too.
                std::thread::spawn(|| ()).join().unwrap();
            }
        }
    });
}
