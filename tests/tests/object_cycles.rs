//! Creating and destroying leaves nothing behind.

use crate::common::*;
use crate::rays::probe::{top_of_triangles, triangle};
use ash::{ext, khr};

/// What the process holds.
#[derive(Debug)]
struct Usage {
    threads: usize,
    descriptors: usize,
    executable_kibibytes: usize,
    heap_bytes: usize,
    mapped_kibibytes: usize,
}

impl Usage {
    fn now() -> Usage {
        let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
        let size = |line: &str| {
            let mut ends = line.split([' ', '-']).map(|end| usize::from_str_radix(end, 16).unwrap());
            ends.next().unwrap().abs_diff(ends.next().unwrap()) >> 10
        };
        let executable_kibibytes = maps.lines().filter(|line| line.contains(" r-xp ")).map(size).sum();
        drop(maps);
        // SAFETY: it only reads the allocator's statistics.
        let heap = unsafe { libc::mallinfo2() };
        Usage {
            threads: status_number("Threads:"),
            descriptors: std::fs::read_dir("/proc/self/fd").unwrap().count(),
            executable_kibibytes,
            heap_bytes: heap.uordblks + heap.hblkhd,
            mapped_kibibytes: status_number("VmSize:"),
        }
    }
}

/// The C library keeps one arena and no caches, so that its figures are exact. Machine code is made at once.
const VARIABLES: &[(&str, &str)] = &[
    ("GLIBC_TUNABLES", "glibc.malloc.arena_max=1:glibc.malloc.tcache_count=0"),
    ("TUFF_JIT", "always"),
    ("TUFF_THREADS", "2"),
];

/// The least leak, one block of the C library's, would be 32 bytes a cycle.
fn expect_flat(name: &str, cycles: usize, cycle: &dyn Fn()) {
    let usage_after = |cycles| {
        (0..cycles).for_each(|_| cycle());
        // A thread that has been joined is still listed for a moment.
        std::thread::sleep(std::time::Duration::from_millis(20));
        Usage::now()
    };
    let (before, after) = (usage_after(100), usage_after(cycles));
    eprintln!("{name}: the heap grew by {} bytes", after.heap_bytes as i64 - before.heap_bytes as i64);
    let is_flat = after.threads <= before.threads
        && after.descriptors == before.descriptors
        && after.executable_kibibytes == before.executable_kibibytes
        && after.heap_bytes < before.heap_bytes + 16 * cycles
        && after.mapped_kibibytes < before.mapped_kibibytes + 2 * cycles;
    assert!(is_flat, "{cycles} cycles of {name} went from {before:?} to {after:?}");
}

fn print_figures(log: &str) {
    log.lines().filter(|line| line.contains("the heap grew")).for_each(|line| eprintln!("{line}"));
}

#[test]
fn instances_and_devices_leave_nothing_behind() {
    let cycles = || {
        let shaders = [full_screen(), white()];
        expect_flat("instance and device", 1000, &|| draws_a_pixel_with(&Gpu::unvalidated(), &shaders));
    };
    in_own_process(VARIABLES, cycles, print_figures);
}

#[test]
fn every_kind_of_object_leaves_nothing_behind() {
    in_own_process(VARIABLES, cycle_every_kind, print_figures);
}

#[test]
fn the_objects_of_ray_tracing_leave_nothing_behind() {
    let cycles = || {
        let gpu = &Gpu::unvalidated();
        gpu.use_ray_layout();
        let flat = |name: &str, cycle: &dyn Fn()| expect_flat(name, 10_000, &|| gpu.scoped(cycle));
        let (triangles, operations) = ([gpu.triangles(&[triangle(0, 0.0)])], gpu.deferred_commands());
        let hits = gpu.buffer(&[0u32]);
        let set = gpu.ray_descriptors(top_of_triangles(gpu, &triangles), &[hits]);
        let generation = Shader::ray_generation(
            "layout(binding = 10) uniform accelerationStructureEXT top;
            layout(location = 0) rayPayloadEXT uint payload;
            void main() { traceRayEXT(top, 0, 0xff, 0, 0, 0, vec3(0.25, 0.5, 4), 0, vec3(0, 0, -1), 9, 0); }",
        );
        let closest = Shader::closest_hit("layout(binding = 0) buffer Hits { uint hits; }; void main() { hits++; }");
        flat("acceleration structures and builds", &|| _ = top_of_triangles(gpu, &triangles));
        flat("ray tracing pipeline and trace", &|| {
            let traced = gpu.ray_pipeline(&[&[&generation], &[&closest]], 1);
            gpu.run(|commands| {
                commands.bind_with(traced.pipeline, set);
                commands.trace_rays(&traced.tables, [1; 3]);
            });
        });
        assert!(hits.read::<u32>()[0] > 10_000);
        // SAFETY: the operation is destroyed once, straight after it is made.
        flat("deferred operation", &|| unsafe {
            operations.destroy_deferred_operation(operations.create_deferred_operation(None).unwrap(), None)
        });
    };
    in_own_process(VARIABLES, cycles, print_figures);
}

fn cycle_every_kind() {
    let mut shader_objects = vk::PhysicalDeviceShaderObjectFeaturesEXT::default().shader_object(true);
    let gpu = &Gpu::with(Options {
        skip_validation: true,
        instance_extensions: &[khr::surface::NAME, ext::headless_surface::NAME],
        extensions: &[khr::swapchain::NAME, khr::external_memory_fd::NAME, ext::shader_object::NAME],
        features: vec![&mut shader_objects],
        ..Default::default()
    });
    let (device, instance) = (&gpu.device, &gpu.instance);
    let flat = |name: &str, cycle: &dyn Fn()| expect_flat(name, 10_000, &|| gpu.scoped(cycle));
    macro_rules! plain {
        ($create:ident, $destroy:ident, $info:expr) => {
            flat(stringify!($create), &|| _ = create!(gpu, $create, $destroy, $info).unwrap())
        };
    }
    let (target, buffer, rgba) = (gpu.target([1, 1]), gpu.buffer(&[0u32; 4]), vk::Format::R8G8B8A8_UNORM);
    let texture = Resource::Texture(gpu.texture(rgba, [4, 4], 1, &[WHITE; 16]), gpu.sampler(vk::Filter::LINEAR));
    let set = gpu.descriptors(&[(0, Resource::Buffer(buffer)), (5, texture)]);
    let compute = Shader::compute(
        "layout(binding = 0) buffer Texel { vec4 texel; }; layout(binding = 5) uniform sampler2D map;
        void main() { texel = textureLod(map, texel.xy + gl_GlobalInvocationID.xy, 0) * 0.5; }",
    );
    let shaders = [full_screen(), white()];

    flat("buffer and memory", &|| _ = gpu.buffer(&[0u8; 100]));
    flat("image, view and command buffer", &|| _ = gpu.target([256, 256]));
    flat("descriptor pool and set", &|| _ = gpu.storage(&[buffer]));
    flat("sampler", &|| _ = gpu.sampler(vk::Filter::LINEAR));
    flat("query pool", &|| _ = gpu.query_pool(vk::QueryType::OCCLUSION, 8, Default::default()));
    flat("event and fence", &|| _ = (gpu.event(), gpu.fence()));
    flat("semaphores", &|| {
        _ = [vk::SemaphoreType::BINARY, vk::SemaphoreType::TIMELINE].map(|kind| gpu.semaphore(kind))
    });
    flat("command pool", &|| _ = new_commands(gpu, 0));
    flat("graphics pipeline and modules", &|| draws_a_pixel_with(gpu, &shaders));
    flat("compute pipeline and sampling routine", &|| {
        let pipeline = gpu.compute(&compute);
        gpu.run(|commands| {
            commands.bind_with(pipeline, set);
            commands.dispatch(1, 1, 1);
        });
    });
    flat("exported memory", &|| {
        let mut export =
            vk::ExportMemoryAllocateInfo::default().handle_types(vk::ExternalMemoryHandleTypeFlags::OPAQUE_FD);
        let info = vk::MemoryAllocateInfo::default().allocation_size(64).push_next(&mut export);
        create!(gpu, allocate_memory, free_memory, info).unwrap();
    });
    let texels = vk::BufferViewCreateInfo::default().buffer(buffer.handle).format(rgba).range(vk::WHOLE_SIZE);
    plain!(create_buffer_view, destroy_buffer_view, texels);
    let bindings = [vk::DescriptorSetLayoutBinding::default().descriptor_count(1)];
    let set_layout = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
    plain!(create_descriptor_set_layout, destroy_descriptor_set_layout, set_layout);
    let set_layouts = [create!(gpu, create_descriptor_set_layout, destroy_descriptor_set_layout, set_layout).unwrap()];
    plain!(
        create_pipeline_layout,
        destroy_pipeline_layout,
        vk::PipelineLayoutCreateInfo::default().set_layouts(&set_layouts)
    );
    let entries = [vk::DescriptorUpdateTemplateEntry::default().descriptor_count(1)];
    let template = vk::DescriptorUpdateTemplateCreateInfo::default().descriptor_update_entries(&entries);
    plain!(
        create_descriptor_update_template,
        destroy_descriptor_update_template,
        template.descriptor_set_layout(set_layouts[0])
    );
    plain!(create_pipeline_cache, destroy_pipeline_cache, vk::PipelineCacheCreateInfo::default());
    let conversion = vk::SamplerYcbcrConversionCreateInfo::default().format(vk::Format::G8_B8R8_2PLANE_420_UNORM);
    plain!(create_sampler_ycbcr_conversion, destroy_sampler_ycbcr_conversion, conversion);
    let attachments = [vk::AttachmentDescription::default().format(rgba).samples(vk::SampleCountFlags::TYPE_1)];
    let subpasses = [vk::SubpassDescription::default()];
    let pass = vk::RenderPassCreateInfo::default().attachments(&attachments).subpasses(&subpasses);
    plain!(create_render_pass, destroy_render_pass, pass);
    let (pass, views) = (create!(gpu, create_render_pass, destroy_render_pass, pass).unwrap(), [target.color.view]);
    let framebuffer = vk::FramebufferCreateInfo::default().render_pass(pass).attachments(&views);
    plain!(create_framebuffer, destroy_framebuffer, framebuffer.width(1).height(1).layers(1));

    let objects = ext::shader_object::Device::new(instance, device);
    let messengers = ext::debug_utils::Instance::new(gpu.entry(), instance);
    let (surfaces, headless) = (
        khr::surface::Instance::new(gpu.entry(), instance),
        ext::headless_surface::Instance::new(gpu.entry(), instance),
    );
    let swapchains = khr::swapchain::Device::new(instance, device);
    let empty = Shader::compute("void main() {}");
    // SAFETY: each object is destroyed once, straight after it is made.
    unsafe {
        flat("private data slot", &|| {
            let slot = device.create_private_data_slot(&Default::default(), None).unwrap();
            device.set_private_data(buffer.handle, slot, 1).unwrap();
            device.destroy_private_data_slot(slot, None);
        });
        flat("shader object", &|| {
            let info = vk::ShaderCreateInfoEXT::default().stage(empty.stage).code_type(vk::ShaderCodeTypeEXT::SPIRV);
            let info = info.code(bytemuck::cast_slice(&empty.words)).name(c"main");
            objects.destroy_shader(objects.create_shaders(&[info], None).unwrap()[0], None);
        });
        flat("messenger", &|| {
            let messenger = messengers.create_debug_utils_messenger(&Default::default(), None).unwrap();
            messengers.destroy_debug_utils_messenger(messenger, None);
        });
        flat("surface and swapchain", &|| {
            let surface = headless.create_headless_surface(&Default::default(), None).unwrap();
            let info = vk::SwapchainCreateInfoKHR::default()
                .surface(surface)
                .min_image_count(2)
                .image_format(vk::Format::B8G8R8A8_UNORM)
                .image_extent(target.area().extent)
                .image_array_layers(1)
                .image_usage(vk::ImageUsageFlags::COLOR_ATTACHMENT)
                .present_mode(vk::PresentModeKHR::FIFO);
            swapchains.destroy_swapchain(swapchains.create_swapchain(&info, None).unwrap(), None);
            surfaces.destroy_surface(surface, None);
        });
    }
}
