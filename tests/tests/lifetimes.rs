//! Setting up and tearing down, running out of memory, and losing the device.

use crate::common::*;
use std::ffi::c_void;

fn doubling() -> Shader {
    Shader::compute(
        "layout(binding = 0) buffer Words { uint words[]; }; void main() { words[gl_GlobalInvocationID.x] *= 2; }",
    )
}

#[test]
fn eight_threads_create_record_and_submit_at_once() {
    let gpu = Gpu::new();
    let (device, layout, queue, shader) =
        (&gpu.device, gpu.pipeline_layout(), std::sync::Mutex::new(gpu.queue), doubling());
    let buffers: Vec<_> = (0..8u32).map(|value| gpu.buffer(&[value])).collect();
    let sets: Vec<_> = buffers.iter().map(|&buffer| gpu.storage(&[buffer])).collect();
    let cache =
        create!(gpu, create_pipeline_cache, destroy_pipeline_cache, vk::PipelineCacheCreateInfo::default()).unwrap();
    // SAFETY: each thread has its own pool and set, the queue is locked, and the work ends before its objects do.
    let double = |set| unsafe {
        let module =
            device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&shader.words), None).unwrap();
        let stage = vk::PipelineShaderStageCreateInfo::default().stage(shader.stage).module(module).name(c"main");
        let info = vk::ComputePipelineCreateInfo::default().stage(stage).layout(layout);
        let pipeline = device.create_compute_pipelines(cache, &[info], None).unwrap()[0];
        device.destroy_shader_module(module, None);
        let pool = device.create_command_pool(&Default::default(), None).unwrap();
        let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
        let commands = device.allocate_command_buffers(&info).unwrap();
        device.begin_command_buffer(commands[0], &Default::default()).unwrap();
        device.cmd_bind_pipeline(commands[0], vk::PipelineBindPoint::COMPUTE, pipeline);
        device.cmd_bind_descriptor_sets(commands[0], vk::PipelineBindPoint::COMPUTE, layout, 0, &[set], &[]);
        device.cmd_dispatch(commands[0], 1, 1, 1);
        device.end_command_buffer(commands[0]).unwrap();
        let fence = device.create_fence(&Default::default(), None).unwrap();
        device
            .queue_submit(*queue.lock().unwrap(), &[vk::SubmitInfo::default().command_buffers(&commands)], fence)
            .unwrap();
        device.wait_for_fences(&[fence], true, u64::MAX).unwrap();
        device.destroy_fence(fence, None);
        device.destroy_command_pool(pool, None);
        device.destroy_pipeline(pipeline, None);
    };
    std::thread::scope(|scope| {
        for &set in &sets {
            scope.spawn(move || (0..10).for_each(|_| double(set)));
        }
    });
    let results: Vec<_> = buffers.iter().map(|buffer| buffer.read::<u32>()[0]).collect();
    assert_eq!(results, Vec::from_iter((0..8).map(|value| value << 10)));
}

#[test]
fn eight_threads_on_one_device_get_the_bytes_that_one_does() {
    let output_of_scene = |gpu: &Gpu, number: usize| {
        let frame = (scenes::SCENES[number].prepare)(gpu, scenes::Load { scale: 0.01 }).unwrap();
        gpu.run(&frame.record);
        match frame.output {
            scenes::Output::Image(image) => gpu.read_image::<u32>(&image),
            scenes::Output::Floats(buffer) => buffer.read(),
        }
    };
    in_each_tier(|| {
        let (gpu, count) = (Gpu::unvalidated(), scenes::SCENES.len());
        let alone = Vec::from_iter((0..count).map(|number| output_of_scene(&gpu, number)));
        gpu.on_threads(8, |gpu, thread| {
            for number in (0..4).map(|step| (2 * thread + step) % count) {
                assert!(output_of_scene(gpu, number) == alone[number], "{}", scenes::SCENES[number].name);
            }
        });
    });
}

#[test]
fn a_process_can_exit_with_work_still_waiting() {
    let leave = || {
        let gpu = std::mem::ManuallyDrop::new(Gpu::unvalidated());
        let (event, stages) = (gpu.event(), vk::PipelineStageFlags::HOST);
        // SAFETY: nothing is ever destroyed.
        unsafe {
            let waiting = [gpu.record(|commands| {
                gpu.device.cmd_wait_events(commands.handle, &[event], stages, stages, &[], &[], &[])
            })];
            gpu.device
                .queue_submit(gpu.queue, &[vk::SubmitInfo::default().command_buffers(&waiting)], gpu.fence())
                .unwrap();
        }
    };
    in_own_process(&[], leave, |output| assert!(output.contains("1 passed"), "{output}"));
}

/// Runs `work`, which must never end, and tries every way of waiting for it.
fn expect_loss(work: impl FnOnce(&Gpu, vk::DescriptorSet) -> Box<dyn FnOnce(&Commands)>) {
    let gpu = Gpu::unvalidated();
    let record = work(&gpu, gpu.storage(&[gpu.buffer(&[0u32])]));
    let query = gpu.query_pool(vk::QueryType::TIMESTAMP, 1, Default::default());
    let commands = [gpu.record(|commands| {
        record(commands);
        commands.write_timestamp(vk::PipelineStageFlags2::ALL_COMMANDS, query, 0);
    })];
    let (submit, fence) = ([vk::SubmitInfo::default().command_buffers(&commands)], gpu.fence());
    let timeline = [gpu.semaphore(vk::SemaphoreType::TIMELINE)];
    // SAFETY: all the handles are this device's.
    let results = unsafe {
        gpu.device.queue_submit(gpu.queue, &submit, fence).unwrap();
        [
            gpu.device.wait_semaphores(&vk::SemaphoreWaitInfo::default().semaphores(&timeline).values(&[1]), u64::MAX),
            gpu.device.wait_for_fences(&[fence], true, u64::MAX),
            gpu.device.get_fence_status(fence).map(drop),
            gpu.device.get_query_pool_results(query, 0, &mut [0u32], vk::QueryResultFlags::WAIT),
            gpu.device.queue_wait_idle(gpu.queue),
            gpu.device.device_wait_idle(),
            gpu.device.queue_submit(gpu.queue, &submit, vk::Fence::null()),
        ]
    };
    assert_eq!(results, [Err(vk::Result::ERROR_DEVICE_LOST); 7]);
    expect_logged(&gpu.take_errors(), &["the device is lost: a shader ran for longer than TUFF_TIMEOUT"]);
}

#[test]
fn an_endless_shader_loses_the_device_and_a_new_one_works() {
    const ENDLESS: &str =
        "layout(binding = 0) buffer Word { volatile uint word; }; void main() { while (word == 0) {} }";
    let lose = || {
        expect_loss(|gpu, set| {
            let pipeline = gpu.compute(&Shader::compute(ENDLESS));
            Box::new(move |commands| {
                commands.bind_with(pipeline, set);
                commands.dispatch(1000, 1, 1);
            })
        });
        expect_loss(|gpu, set| {
            let target = gpu.target([200, 200]);
            let shaders = [full_screen(), Shader::fragment(&ENDLESS.replace("{} }", "{} word = 0; }"))];
            let pipeline = gpu.graphics(&target, &Graphics::new(&shaders));
            Box::new(move |commands| {
                commands.bind_with(pipeline, set);
                commands.push(&[0f32; 5]);
                commands.render(&target, || commands.draw(3, 1, 0, 0));
            })
        });
        draws_a_pixel(&Gpu::new());
    };
    ["0", "always"].iter().for_each(|tier| with_log_checked(&[("TUFF_TIMEOUT", "0.05"), ("TUFF_JIT", tier)], lose));
}

#[cfg(target_os = "linux")]
#[test]
fn a_geometry_shader_that_ends_strips_without_end_takes_no_memory_for_them() {
    let source = "layout(points) in; layout(points, max_vertices = 1) out;
        layout(binding = 0) buffer Word { volatile uint word; };
        void main() { for (uint i = 0; i < 1000000 + word; i++) { EndStreamPrimitive(0); EndStreamPrimitive(1); } }";
    with_log_checked(&[], || {
        let gpu = Gpu::unvalidated();
        let (target, shaders) = (gpu.target([1, 1]), [full_screen(), Shader::geometry(source)]);
        let graphics = Graphics { topology: vk::PrimitiveTopology::POINT_LIST, ..Graphics::new(&shaders) };
        let (pipeline, before) = (gpu.graphics(&target, &graphics), status_number("RssAnon:"));
        gpu.render(&target, |commands| {
            commands.bind_with(pipeline, gpu.storage(&[gpu.buffer(&[0u32])]));
            commands.draw(1, 1, 0, 0);
        });
        let after = status_number("RssAnon:");
        assert!(after < before + 16 * 1024, "memory grew from {before} to {after} KiB");
    });
}

#[test]
fn a_long_finite_loop_runs_to_its_end() {
    const ITERATIONS: u32 = 3_000_000;
    in_each_tier(|| {
        let gpu = Gpu::new();
        let pipeline = gpu.compute(&Shader::compute(
            "layout(binding = 0) buffer Words { uint count, state; };
            void main() { uint x = 1; for (uint left = count; left > 0; left--) x = x * 5 + left; state = x; }",
        ));
        let words = gpu.buffer(&[ITERATIONS, 0]);
        gpu.run(|commands| {
            commands.bind_with(pipeline, gpu.storage(&[words]));
            commands.dispatch(1, 1, 1);
        });
        let expected = (1..=ITERATIONS).rev().fold(1u32, |x, left| x.wrapping_mul(5).wrapping_add(left));
        assert_eq!(words.read::<u32>()[1], expected);
    });
}

#[cfg(target_os = "linux")]
#[test]
fn recording_more_than_memory_holds_is_out_of_host_memory() {
    with_log_checked(&[], || {
        let gpu = Gpu::unvalidated();
        let (pipeline, set) = (gpu.compute(&doubling()), gpu.storage(&[gpu.buffer(&[0u32])]));
        allow_only(200 << 20);
        let ended = try_record(&gpu, 0, |commands| {
            commands.bind_with(pipeline, set);
            for number in 0..2_000_000u32 {
                commands.push(&[number]);
                commands.dispatch(1, 1, 1);
            }
        });
        assert_eq!(ended, Err(vk::Result::ERROR_OUT_OF_HOST_MEMORY));
        expect_logged(&gpu.take_errors(), &["host memory"]);
        draws_a_pixel(&gpu);
    });
}

#[cfg(target_os = "linux")]
#[test]
fn memory_that_is_refused_while_executing_loses_the_device() {
    let run = || {
        let (shaders, mut losses) = ([full_screen(), white()], 0);
        for room in [0, 1, 4, 16, 40, 100] {
            let gpu = Gpu::unvalidated();
            let target = gpu.target_with([16384, 8192], vk::Format::R8_UNORM, None, 1);
            let pipeline = gpu.graphics(&target, &Graphics::new(&shaders));
            // Binning notes each of these triangles in each of 32,768 tiles.
            let work = [gpu.record(|commands| {
                commands.bind(pipeline);
                commands.push(&[0f32; 5]);
                commands.render(&target, || commands.draw(3, 40_000, 0, 0));
            })];
            allow_only(room << 20);
            // SAFETY: the work is complete, and ends before its objects do.
            let result = unsafe {
                let submit = vk::SubmitInfo::default().command_buffers(&work);
                gpu.device.queue_submit(gpu.queue, &[submit], vk::Fence::null()).and(gpu.device.device_wait_idle())
            };
            allow_only(1 << 40);
            losses += u32::from(result == Err(vk::Result::ERROR_DEVICE_LOST));
            expect_logged(&gpu.take_errors(), &["the device is lost: out of host memory"]);
        }
        assert_eq!(losses, 6);
        draws_a_pixel(&Gpu::new());
    };
    with_log_checked(&[("TUFF_THREADS", "4"), ("MALLOC_ARENA_MAX", "1")], run);
}

#[cfg(target_os = "linux")]
#[test]
fn objects_that_fill_the_memory_are_out_of_host_memory_until_some_are_destroyed() {
    with_log_checked(&[("MALLOC_ARENA_MAX", "1")], || {
        let gpu = Gpu::unvalidated();
        let (mut fences, code) = (Vec::with_capacity(1 << 20), vec![0u32; 16 << 20]);
        allow_only(20 << 20);
        // SAFETY: the information is valid, and each fence is destroyed once.
        let refusals = unsafe {
            let queries = vk::QueryPoolCreateInfo::default().query_count(50_000_000);
            let module = vk::ShaderModuleCreateInfo::default().code(&code);
            let mut attempts = (0..fences.capacity()).map(|_| gpu.device.create_fence(&Default::default(), None));
            let refusals = [
                gpu.device.create_query_pool(&queries, None).err(),
                gpu.device.create_shader_module(&module, None).err(),
                attempts.find_map(|attempt| attempt.map(|fence| fences.push(fence)).err()),
            ];
            fences.into_iter().for_each(|fence| gpu.device.destroy_fence(fence, None));
            refusals
        };
        assert_eq!(refusals, [Some(vk::Result::ERROR_OUT_OF_HOST_MEMORY); 3]);
        expect_logged(
            &gpu.take_errors(),
            &["vkCreateQueryPool: out of", "vkCreateShaderModule: out of", "vkCreateFence"],
        );
        allow_only(100 << 20);
        draws_a_pixel(&gpu);
    });
}

#[cfg(target_os = "linux")]
#[test]
fn memory_that_the_system_refuses_is_out_of_device_memory_until_some_is_freed() {
    const BLOCK: u64 = 64 << 20;
    with_log_checked(&[], || {
        let gpu = Gpu::unvalidated();
        let info = vk::MemoryAllocateInfo::default().allocation_size(BLOCK);
        allow_only(9 * BLOCK / 2);
        // SAFETY: each allocation is freed once.
        unsafe {
            let (mut blocks, mut allocations) =
                (vec![], std::iter::repeat_with(|| gpu.device.allocate_memory(&info, None)));
            let refusal = allocations.by_ref().take(8).find_map(|result| result.map(|block| blocks.push(block)).err());
            assert_eq!(refusal, Some(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY));
            blocks.into_iter().for_each(|block| gpu.device.free_memory(block, None));
            gpu.device.free_memory(allocations.next().unwrap().unwrap(), None);
        }
        expect_logged(&gpu.take_errors(), &[&format!("vkAllocateMemory: cannot get {BLOCK} bytes")]);
        draws_a_pixel(&gpu);
    });
}

#[test]
fn an_allocator_that_fails_gives_out_of_host_memory() {
    extern "system" fn refuse(_: *mut c_void, _: usize, _: usize, _: vk::SystemAllocationScope) -> *mut c_void {
        std::ptr::null_mut()
    }
    with_log_checked(&[], || {
        let gpu = Gpu::unvalidated();
        let allocator = vk::AllocationCallbacks::default().pfn_allocation(Some(refuse));
        // SAFETY: the information is valid, and nothing is made that would have to be freed.
        let results = unsafe {
            [
                gpu.device.create_buffer(&vk::BufferCreateInfo::default().size(4), Some(&allocator)).err(),
                gpu.device
                    .allocate_memory(&vk::MemoryAllocateInfo::default().allocation_size(4), Some(&allocator))
                    .err(),
            ]
        };
        assert_eq!(results, [Some(vk::Result::ERROR_OUT_OF_HOST_MEMORY); 2]);
        expect_logged(
            &gpu.take_errors(),
            &["vkCreateBuffer: there is no host memory", "vkAllocateMemory: there is no host memory"],
        );
        draws_a_pixel(&gpu);
    });
}

#[test]
fn what_does_not_fit_is_out_of_device_memory() {
    let gpu = Gpu::unvalidated();
    let huge_image = vk::ImageCreateInfo::default()
        .image_type(vk::ImageType::TYPE_2D)
        .format(vk::Format::R32G32B32A32_SFLOAT)
        .extent(vk::Extent3D { width: 16384, height: 16384, depth: 1 })
        .mip_levels(1)
        .array_layers(2048)
        .samples(vk::SampleCountFlags::TYPE_1);
    let results = [
        create!(gpu, allocate_memory, free_memory, vk::MemoryAllocateInfo::default().allocation_size(1 << 50)).err(),
        create!(gpu, allocate_memory, free_memory, vk::MemoryAllocateInfo::default().allocation_size(u64::MAX)).err(),
        create!(gpu, create_buffer, destroy_buffer, vk::BufferCreateInfo::default().size(u64::MAX)).err(),
        create!(gpu, create_image, destroy_image, huge_image).err(),
    ];
    assert_eq!(results, [Some(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY); 4]);
    expect_logged(&gpu.take_errors(), &["do not fit", "do not fit", "vkCreateBuffer", "vkCreateImage"]);
    draws_a_pixel(&gpu);
}

#[test]
fn a_bad_setting_is_named_and_ignored() {
    let variables = [("TUFF_THREADS", "0"), ("TUFF_SIMD", "mmx"), ("TUFF_TIMEOUT", "-1"), ("TUFF_LOG", "loud")];
    in_own_process(
        &variables,
        || draws_a_pixel(&Gpu::new()),
        |log| {
            for (variable, value) in variables {
                assert!(log.contains(&format!("{variable}={value:?} is ignored; it accepts ")), "{log}");
            }
        },
    );
}
