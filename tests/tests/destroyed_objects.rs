//! Objects that are destroyed while descriptors or recorded commands still refer to them.

use crate::common::*;
use crate::rays::probe::{Probe, Ray, letters, top_of, triangle};
use ash::vk::Handle;
use std::ffi::CString;

const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;
/// Large enough to be a mapping of its own, so that touching it after it is freed would fault.
const SIDE: u32 = 256;

/// A buffer and an image of ones, with all that is made from them. Each is destroyed by `destroy` or not at all.
struct Victims {
    buffer_memory: vk::DeviceMemory,
    buffer: vk::Buffer,
    buffer_view: vk::BufferView,
    image_memory: vk::DeviceMemory,
    image: Image,
    sampler: vk::Sampler,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Victim {
    BufferMemory,
    Buffer,
    BufferView,
    ImageMemory,
    Image,
    ImageView,
    Sampler,
}

impl Victims {
    fn new(gpu: &Gpu) -> Victims {
        use vk::{BufferUsageFlags as Use, ImageUsageFlags as Usage};
        let (device, format) = (&gpu.device, vk::Format::R8G8B8A8_UNORM);
        let uses = Use::STORAGE_BUFFER | Use::UNIFORM_TEXEL_BUFFER | Use::TRANSFER_SRC | Use::TRANSFER_DST;
        let uses =
            uses | Use::VERTEX_BUFFER | Use::INDEX_BUFFER | Use::INDIRECT_BUFFER | Use::CONDITIONAL_RENDERING_EXT;
        let usage =
            Usage::SAMPLED | Usage::STORAGE | Usage::COLOR_ATTACHMENT | Usage::TRANSFER_SRC | Usage::TRANSFER_DST;
        let mut image = Image {
            handle: vk::Image::null(),
            view: vk::ImageView::null(),
            info: ImageInfo::new(format, [SIDE; 2], usage),
        };
        // SAFETY: the information is valid.
        let victims = unsafe {
            let allocate = |needs: vk::MemoryRequirements| {
                device.allocate_memory(&vk::MemoryAllocateInfo::default().allocation_size(needs.size), None).unwrap()
            };
            let info = vk::BufferCreateInfo::default().size((4 * SIDE * SIDE).into()).usage(uses);
            let buffer = device.create_buffer(&info, None).unwrap();
            let buffer_memory = allocate(device.get_buffer_memory_requirements(buffer));
            device.bind_buffer_memory(buffer, buffer_memory, 0).unwrap();
            let info = vk::BufferViewCreateInfo::default().buffer(buffer).format(vk::Format::R32_UINT);
            let buffer_view = device.create_buffer_view(&info.range(vk::WHOLE_SIZE), None).unwrap();
            let info = vk::ImageCreateInfo::default().image_type(vk::ImageType::TYPE_2D).format(format).usage(usage);
            let info = info.extent(image.extent(0)).mip_levels(1).array_layers(1).samples(vk::SampleCountFlags::TYPE_1);
            image.handle = device.create_image(&info, None).unwrap();
            let image_memory = allocate(device.get_image_memory_requirements(image.handle));
            device.bind_image_memory(image.handle, image_memory, 0).unwrap();
            let info = vk::ImageViewCreateInfo::default().image(image.handle).view_type(vk::ImageViewType::TYPE_2D);
            image.view = device.create_image_view(&info.format(format).subresource_range(image.range()), None).unwrap();
            let sampler = device.create_sampler(&Default::default(), None).unwrap();
            Victims { buffer_memory, buffer, buffer_view, image_memory, image, sampler }
        };
        gpu.run(|commands| {
            commands.fill_buffer(victims.buffer, 0, vk::WHOLE_SIZE, 1);
            commands.clear_color_image(
                image.handle,
                GENERAL,
                &vk::ClearColorValue { float32: [1.0; 4] },
                &[image.range()],
            );
        });
        victims
    }

    /// Gives what a message must call it.
    fn destroy(&self, gpu: &Gpu, victim: Victim) -> String {
        let device = &gpu.device;
        // SAFETY: Tuff promises to survive this.
        unsafe {
            match victim {
                Victim::BufferMemory => {
                    end(gpu, self.buffer_memory, "VkDeviceMemory", |it| device.free_memory(it, None))
                }
                Victim::Buffer => end(gpu, self.buffer, "VkBuffer", |it| device.destroy_buffer(it, None)),
                Victim::BufferView => {
                    end(gpu, self.buffer_view, "VkBufferView", |it| device.destroy_buffer_view(it, None))
                }
                Victim::ImageMemory => end(gpu, self.image_memory, "VkDeviceMemory", |it| device.free_memory(it, None)),
                Victim::Image => end(gpu, self.image.handle, "VkImage", |it| device.destroy_image(it, None)),
                Victim::ImageView => end(gpu, self.image.view, "VkImageView", |it| device.destroy_image_view(it, None)),
                Victim::Sampler => end(gpu, self.sampler, "VkSampler", |it| device.destroy_sampler(it, None)),
            }
        }
    }
}

/// Names an object and destroys it. Gives what a message must call it.
fn end<H: Handle + Copy>(gpu: &Gpu, handle: H, kind: &str, destroy: impl FnOnce(H)) -> String {
    let name = CString::new("doomed\x1b").unwrap();
    let info = vk::DebugUtilsObjectNameInfoEXT::default().object_handle(handle).object_name(&name);
    // SAFETY: the handle is live.
    unsafe { ash::ext::debug_utils::Device::new(&gpu.instance, &gpu.device).set_debug_utils_object_name(&info) }
        .unwrap();
    destroy(handle);
    format!("uses {kind} {:#x} \"doomed\\u{{1b}}\", which was ", handle.as_raw())
}

fn quiet_gpu(robust: bool) -> Gpu {
    Gpu::with(Options { skip_validation: true, robust, ..Default::default() })
}

/// Reads each descriptor in two places, and writes those that can be written.
struct Reader<'a> {
    pipeline: Pipeline,
    set: vk::DescriptorSet,
    results: Buffer<'a>,
}

impl<'a> Reader<'a> {
    fn new(gpu: &'a Gpu, victims: &Victims) -> Reader<'a> {
        use vk::DescriptorType as Kind;
        let kinds = [
            Kind::STORAGE_BUFFER,
            Kind::STORAGE_BUFFER,
            Kind::UNIFORM_TEXEL_BUFFER,
            Kind::COMBINED_IMAGE_SAMPLER,
            Kind::STORAGE_IMAGE,
        ];
        let binding =
            vk::DescriptorSetLayoutBinding::default().descriptor_count(1).stage_flags(vk::ShaderStageFlags::ALL);
        let bindings =
            Vec::from_iter((0..).zip(kinds).map(|(number, kind)| binding.binding(number).descriptor_type(kind)));
        let (set, results) = (gpu.use_layout(&bindings), gpu.buffer(&[9u32; 4]));
        let images = [vk::DescriptorImageInfo {
            sampler: victims.sampler,
            image_view: victims.image.view,
            image_layout: GENERAL,
        }];
        let views = [victims.buffer_view];
        for (number, kind) in (0..).zip(kinds) {
            let buffer = if number == 0 { results.handle } else { victims.buffer };
            let buffers = [vk::DescriptorBufferInfo { buffer, offset: 0, range: vk::WHOLE_SIZE }];
            let write = vk::WriteDescriptorSet::default().dst_set(set).dst_binding(number).descriptor_type(kind);
            let write = write.buffer_info(&buffers).image_info(&images).texel_buffer_view(&views);
            // SAFETY: the set is not in use, and the resources are live.
            unsafe { gpu.device.update_descriptor_sets(&[write], &[]) };
        }
        let pipeline = gpu.compute(&Shader::compute(
            "layout(local_size_x = 64) in;
            layout(binding = 0) buffer Results { uint results[]; };
            layout(binding = 1) buffer Words { uint words[]; };
            layout(binding = 2) uniform usamplerBuffer texels;
            layout(binding = 3) uniform sampler2D sampled;
            layout(binding = 4, rgba8) uniform image2D stored;
            void main() {
                int id = int(gl_LocalInvocationIndex);
                results[0] = words[id] * words[2 * id];
                results[1] = texelFetch(texels, id).x * texelFetch(texels, 0).x;
                results[2] = uint(textureLod(sampled, vec2(id), 0).x * textureLod(sampled, vec2(0), 0).y);
                results[3] = uint(imageLoad(stored, ivec2(id)).x);
                words[id] = 1;
                atomicMax(words[id], 1);
                imageStore(stored, ivec2(id), vec4(1));
            }",
        ));
        Reader { pipeline, set, results }
    }

    fn dispatch(&self, commands: &Commands, workgroups: u32) {
        commands.bind_with(self.pipeline, self.set);
        commands.dispatch(workgroups, 1, 1);
    }
}

/// Each with the first binding that uses it, and what the reader's four results become.
const THROUGH_DESCRIPTORS: [(Victim, u32, [u32; 4]); 7] = [
    (Victim::BufferMemory, 1, [0, 0, 1, 1]),
    (Victim::Buffer, 1, [0, 0, 1, 1]),
    (Victim::BufferView, 2, [1, 0, 1, 1]),
    (Victim::ImageMemory, 3, [1, 1, 0, 0]),
    (Victim::Image, 3, [1, 1, 0, 0]),
    (Victim::ImageView, 3, [1, 1, 0, 0]),
    (Victim::Sampler, 3, [1, 1, 0, 1]),
];

/// Machine code tells of its own loads when it returns, so a message may name any binding that uses the object.
fn expect_one_message(gpu: &Gpu, binding: u32, object: &str) {
    let warnings = gpu.take_warnings();
    expect_logged(&warnings, &[object]);
    let names = |binding| warnings[0].contains(&format!("set 0, binding {binding}, element 0 uses"));
    assert!(names(binding) || names(binding + 1), "{warnings:?}");
}

fn descriptors_of_destroyed_objects() {
    for (victim, binding, expected) in THROUGH_DESCRIPTORS {
        for robust in [false, true] {
            let gpu = quiet_gpu(robust);
            let victims = Victims::new(&gpu);
            let reader = Reader::new(&gpu, &victims);
            let work = gpu.record(|commands| reader.dispatch(commands, 8));
            gpu.submit(work);
            assert_eq!(reader.results.read::<u32>(), [1; 4]);
            let object = victims.destroy(&gpu, victim);
            // New objects take the place of the old, in the table and perhaps in memory.
            Victims::new(&gpu);
            (0..2).for_each(|_| gpu.submit(work));
            assert_eq!(reader.results.read::<u32>(), expected, "{victim:?}");
            expect_one_message(&gpu, binding, &object);
        }
    }
}

#[test]
fn a_descriptor_of_a_destroyed_object_reads_zero_and_is_named_once() {
    in_each_tier(descriptors_of_destroyed_objects);
}

#[test]
fn an_earlier_shaders_robust_loads_are_not_taken_for_uses_of_a_destroyed_object() {
    let body = || {
        let gpu = quiet_gpu(true);
        let buffers = "layout(binding = 0) buffer Results { uint results[]; };
            layout(binding = 1) volatile buffer Words { uint words[]; };";
        let shader = |body: &str| {
            gpu.compute(&Shader::compute(&format!("layout(local_size_x = 128) in; {buffers} void main() {{ {body} }}")))
        };
        let (results, words) = (gpu.buffer(&[0u32; 128]), gpu.buffer(&[1u32]));
        let loads = (1..40).map(|far| format!("words[gl_LocalInvocationIndex + {far}]")).collect::<Vec<_>>();
        let straying = shader(&format!("results[gl_LocalInvocationIndex] = {};", loads.join(" + ")));
        let set = gpu.storage(&[results, words]);
        gpu.run(|commands| {
            commands.bind_with(straying, set);
            commands.dispatch(1, 1, 1);
        });
        // Its barriers have the step numbers of the other's loads.
        let waiting = "results[gl_LocalInvocationIndex] += 1; barrier();".repeat(20);
        let waiting = shader(&format!("{waiting} results[gl_LocalInvocationIndex] += words[gl_LocalInvocationIndex];"));
        let victims = Victims::new(&gpu);
        let mut doomed = words;
        doomed.handle = victims.buffer;
        let set = gpu.storage(&[results, doomed]);
        let work = gpu.record(|commands| {
            commands.bind_with(waiting, set);
            commands.dispatch(1, 1, 1);
        });
        let object = victims.destroy(&gpu, Victim::Buffer);
        gpu.submit(work);
        assert_eq!(results.read::<u32>(), [20; 128]);
        expect_one_message(&gpu, 1, &object);
    };
    with_log_checked(&[("TUFF_JIT", "always"), ("TUFF_THREADS", "1")], body);
}

fn freed_sets() {
    for frees_pool in [false, true] {
        let gpu = quiet_gpu(false);
        let (results, bystander) = (gpu.buffer(&[9u32]), gpu.buffer(&[0u32]));
        let (pool, set) = gpu.own_set(&[(0, Resource::Buffer(results))]);
        let pipeline =
            gpu.compute(&Shader::compute("layout(binding = 0) buffer Word { uint word; }; void main() { word++; }"));
        let work = gpu.record(|commands| {
            commands.bind_with(pipeline, set);
            commands.dispatch(1, 1, 1);
        });
        // SAFETY: Tuff promises to survive this.
        let object = end(&gpu, set, "VkDescriptorSet", |set| unsafe {
            match frees_pool {
                true => gpu.device.reset_descriptor_pool(pool, Default::default()).unwrap(),
                false => gpu.device.free_descriptor_sets(pool, &[set]).unwrap(),
            }
        });
        gpu.storage(&[bystander]);
        gpu.submit(work);
        assert_eq!([results.read::<u32>(), bystander.read()], [[9], [0]]);
        expect_logged(&gpu.take_warnings(), &[&format!("set 0, binding 0, element 0 {object}")]);
    }
}

#[test]
fn a_freed_set_has_no_descriptors() {
    in_each_tier(freed_sets);
}

fn commands_on_destroyed_objects() {
    type Record = fn(&Commands, &Victims, &Scene);
    struct Scene<'a> {
        target: Target,
        pipeline: Pipeline,
        triangle: Buffer<'a>,
        copy: Buffer<'a>,
    }
    fn drawing(commands: &Commands, scene: &Scene, draw: impl FnOnce()) {
        commands.bind(scene.pipeline);
        commands.bind_vertices(scene.triangle);
        commands.render(&scene.target, draw);
    }
    fn first_texel(image: &Image) -> [vk::BufferImageCopy; 1] {
        let one = vk::Extent3D { width: 1, height: 1, depth: 1 };
        [vk::BufferImageCopy::default().image_subresource(image.level(0)).image_extent(one)]
    }
    let buffers = &[Victim::Buffer, Victim::BufferMemory][..];
    let images = &[Victim::Image, Victim::ImageMemory][..];
    // Each with what the copy holds afterwards. Nothing may be drawn.
    let cases: [(&[Victim], &str, u32, Record); 11] = [
        (buffers, "the source of a transfer", 0, |commands, victims, scene| {
            commands.copy_buffer(victims.buffer, scene.copy.handle, &[vk::BufferCopy::default().size(4)]);
        }),
        (buffers, "the destination of a transfer", 9, |commands, victims, _| {
            commands.fill_buffer(victims.buffer, 0, 64, 2)
        }),
        (images, "the source of a transfer", 0, |commands, victims, scene| {
            commands.copy_image_to_buffer(
                victims.image.handle,
                GENERAL,
                scene.copy.handle,
                &first_texel(&victims.image),
            );
        }),
        (images, "the source of a transfer", 9, |commands, victims, scene| {
            commands.blit((&victims.image, 0), (&scene.target.color, 0), vk::Filter::LINEAR);
        }),
        (images, "the destination of a transfer", 9, |commands, victims, scene| {
            commands.blit((&scene.target.color, 0), (&victims.image, 0), vk::Filter::NEAREST);
        }),
        (&[Victim::ImageView, Victim::Image, Victim::ImageMemory], "an attachment", 9, |commands, victims, scene| {
            let scene = &Scene { target: Target { color: victims.image, ..scene.target }, ..*scene };
            drawing(commands, scene, || commands.draw(3, 1, 0, 0));
        }),
        (buffers, "vertex binding 0", 9, |commands, victims, scene| {
            drawing(commands, scene, || {
                commands.bind_vertex_buffers(0, &[victims.buffer], &[0]);
                commands.draw(3, 1, 0, 0);
            });
        }),
        (buffers, "the index buffer", 9, |commands, victims, scene| {
            commands.bind_index_buffer(victims.buffer, 0, vk::IndexType::UINT32);
            drawing(commands, scene, || commands.draw_indexed(3, 1, 0, 0, 0));
        }),
        (buffers, "an indirect draw", 9, |commands, victims, scene| {
            drawing(commands, scene, || commands.draw_indirect(victims.buffer, 0, 2, 16));
        }),
        (buffers, "an indirect dispatch", 9, |commands, victims, _| {
            commands.bind(commands.gpu.compute(&Shader::compute("void main() {}")));
            commands.dispatch_indirect(victims.buffer, 0);
        }),
        (buffers, "conditional rendering", 9, |commands, victims, scene| {
            let mut predicate = scene.copy;
            predicate.handle = victims.buffer;
            drawing(commands, scene, || commands.conditionally(predicate, 0, false, || commands.draw(3, 1, 0, 0)));
        }),
    ];
    let gpu = quiet_gpu(false);
    let target = gpu.target([1, 1]);
    let pipeline = white_pipeline(&gpu, &target, |plain| plain);
    let scene = Scene { target, pipeline, triangle: cell_triangles(&gpu, 1), copy: gpu.buffer(&[9u32]) };
    for (kinds, user, copied, record) in cases {
        for &victim in kinds {
            let victims = Victims::new(&gpu);
            let work = gpu.record(|commands| record(commands, &victims, &scene));
            let object = victims.destroy(&gpu, victim);
            scene.copy.write(&[9u32]);
            gpu.submit(work);
            assert_eq!((scene.copy.read::<u32>()[0], gpu.picture(&target.color).at(0, 0)[0]), (copied, 0), "{user}");
            expect_logged(&gpu.take_warnings(), &[&format!("{user} {object}")]);
        }
    }
}

#[test]
fn a_command_on_a_destroyed_object_reads_zero_and_is_named_once() {
    with_log_checked(&[], commands_on_destroyed_objects);
}

/// A structure, its buffer and its memory, of which `destroy` destroys one.
struct DoomedStructure<'a> {
    structure: Structure<'a>,
    memory: vk::DeviceMemory,
}

impl<'a> DoomedStructure<'a> {
    const PARTS: usize = 3;

    fn built(gpu: &'a Gpu, geometry: Geometry) -> DoomedStructure<'a> {
        let plan = gpu.plan_build(&[geometry], Default::default());
        let (device, mut buffer) = (&gpu.device, plan.target.buffer);
        let usage =
            vk::BufferUsageFlags::ACCELERATION_STRUCTURE_STORAGE_KHR | vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS;
        let (size, mut flags) = (
            u64::from(4 * SIDE * SIDE),
            vk::MemoryAllocateFlagsInfo::default().flags(vk::MemoryAllocateFlags::DEVICE_ADDRESS),
        );
        // SAFETY: the information is valid.
        let memory = unsafe {
            buffer.handle =
                device.create_buffer(&vk::BufferCreateInfo::default().size(size).usage(usage), None).unwrap();
            let info = vk::MemoryAllocateInfo::default().allocation_size(size).push_next(&mut flags);
            let memory = device.allocate_memory(&info, None).unwrap();
            device.bind_buffer_memory(buffer.handle, memory, 0).unwrap();
            memory
        };
        let structure = gpu.own_structure(vk::AccelerationStructureTypeKHR::GENERIC, buffer);
        gpu.run(|commands| commands.build(&[Build { target: structure, ..plan }]));
        DoomedStructure { structure, memory }
    }

    /// Gives what a message must call the part.
    fn destroy(&self, gpu: &Gpu, part: usize) -> String {
        let (Structure { handle, buffer, .. }, functions) = (self.structure, gpu.structure_commands());
        // SAFETY: Tuff promises to survive this.
        unsafe {
            match part {
                0 => end(gpu, handle, "VkAccelerationStructureKHR", |it| {
                    functions.destroy_acceleration_structure(it, None)
                }),
                1 => end(gpu, buffer.handle, "VkBuffer", |it| gpu.device.destroy_buffer(it, None)),
                _ => end(gpu, self.memory, "VkDeviceMemory", |it| gpu.device.free_memory(it, None)),
            }
        }
    }
}

fn rays_through_destroyed_structures() {
    let gpu = &quiet_gpu(false);
    gpu.use_ray_layout();
    let (first, second) = (gpu.build(&[gpu.triangles(&[triangle(0, 0.0)])]), gpu.triangles(&[triangle(1, 0.0)]));
    for part in 0..DoomedStructure::PARTS {
        let mesh = DoomedStructure::built(gpu, second);
        let top = DoomedStructure::built(gpu, gpu.instances(&[first, mesh.structure].map(Instance::of)));
        let (probe, rays) = (Probe::new(gpu), Ray::row(2));
        let probings = [probe.by_query(top.structure, &rays), probe.by_pipeline(top.structure, &rays)];
        let expect = |expected| (0..4).for_each(|run| assert_eq!(letters(&probings[run % 2].run()), expected));
        expect("ff");
        mesh.destroy(gpu, part);
        expect("f.");
        let missing =
            format!("no acceleration structure is at {:#x}; was it destroyed or freed?", mesh.structure.address);
        expect_logged(&gpu.take_warnings(), &[missing.as_str(); 2]);
        let object = format!("set 0, binding 10, element 0 {}", top.destroy(gpu, part));
        expect("..");
        expect_logged(&gpu.take_warnings(), &[&object]);
    }
}

#[test]
fn rays_miss_a_destroyed_structure_which_is_named_once() {
    in_each_tier(rays_through_destroyed_structures);
}

fn commands_on_destroyed_structures() {
    let gpu = &quiet_gpu(false);
    gpu.use_ray_layout();
    let geometry = gpu.triangles(&[triangle(0, 0.0)]);
    for part in 0..DoomedStructure::PARTS {
        let [target, source] = [(); 2].map(|()| DoomedStructure::built(gpu, geometry));
        let copy = gpu.build(&[geometry]);
        let (top, plan) = (top_of(gpu, &[Instance::of(copy)]), gpu.plan_build(&[geometry], Default::default()));
        let building = gpu.record(|commands| commands.build(&[Build { target: target.structure, ..plan }]));
        let mode = vk::CopyAccelerationStructureModeKHR::CLONE;
        let copying = gpu.record(|commands| commands.copy_structure(source.structure, copy, mode));
        let [target, source] = [target, source].map(|doomed| doomed.destroy(gpu, part));
        gpu.submit(building);
        expect_logged(
            &gpu.take_warnings(),
            &[&format!("a build of an acceleration structure {target}"), "has 0 bytes"],
        );
        gpu.submit(copying);
        expect_logged(&gpu.take_warnings(), &[&format!("a copy of an acceleration structure {source}"), "is unbuilt"]);
        assert_eq!(Probe::new(gpu).row(top, 1), ".");
        expect_logged(&gpu.take_warnings(), &["is unbuilt"; 2]);
    }
}

#[test]
fn a_build_or_copy_names_a_destroyed_structure() {
    with_log_checked(&[], commands_on_destroyed_structures);
}

fn trace_with_a_destroyed_pipeline() {
    let gpu = &quiet_gpu(false);
    let generation = Shader::ray_generation("layout(binding = 0) buffer Word { uint word; }; void main() { word++; }");
    let (groups, results): (&[Group], _) = (&[&[&generation]], gpu.buffer(&[9u32]));
    let handle = gpu.own_ray_tracing(&RayTracing { groups, ..Default::default() }).unwrap();
    let (set, tables) = (gpu.storage(&[results]), gpu.binding_tables(handle, groups));
    let work = gpu.record(|commands| {
        commands.bind_with(Pipeline { handle, bind_point: vk::PipelineBindPoint::RAY_TRACING_KHR }, set);
        commands.trace_rays(&tables, [1; 3]);
    });
    // SAFETY: Tuff promises to survive this.
    unsafe { gpu.device.destroy_pipeline(handle, None) };
    gpu.submit(work);
    assert_eq!(results.read::<u32>(), [10]);
}

#[test]
fn a_recorded_trace_keeps_its_pipeline() {
    in_each_tier(trace_with_a_destroyed_pipeline);
}

/// The work stops halfway, at an event.
fn destruction_between_two_dispatches() {
    for (victim, binding, expected) in THROUGH_DESCRIPTORS {
        let gpu = quiet_gpu(false);
        let victims = Victims::new(&gpu);
        let (reader, [halfway, go_on]) = (Reader::new(&gpu, &victims), [gpu.event(), gpu.event()]);
        let stages = vk::PipelineStageFlags::ALL_COMMANDS;
        // SAFETY: the work ends before the device does, and Tuff promises to survive the rest.
        let object = unsafe {
            let work = [gpu.record(|commands| {
                reader.dispatch(commands, 8);
                commands.set_event(halfway, stages);
                gpu.device.cmd_wait_events(commands.handle, &[go_on], stages, stages, &[], &[], &[]);
                reader.dispatch(commands, 8);
            })];
            gpu.device
                .queue_submit(gpu.queue, &[vk::SubmitInfo::default().command_buffers(&work)], vk::Fence::null())
                .unwrap();
            while !gpu.device.get_event_status(halfway).unwrap() {
                std::thread::yield_now();
            }
            let object = victims.destroy(&gpu, victim);
            gpu.device.set_event(go_on).unwrap();
            gpu.device.queue_wait_idle(gpu.queue).unwrap();
            object
        };
        assert_eq!(reader.results.read::<u32>(), expected, "{victim:?}");
        expect_one_message(&gpu, binding, &object);
    }
}

#[test]
fn an_object_that_is_destroyed_during_execution_is_gone_for_later_commands() {
    in_each_tier(destruction_between_two_dispatches);
}

fn destruction_under_running_shaders() {
    let gpu = quiet_gpu(false);
    let victims = Victims::new(&gpu);
    let reader = Reader::new(&gpu, &victims);
    let work = [gpu.record(|commands| (0..50).for_each(|_| reader.dispatch(commands, 40)))];
    // SAFETY: the work ends before the device does, and Tuff promises to survive the rest.
    unsafe {
        gpu.device
            .queue_submit(gpu.queue, &[vk::SubmitInfo::default().command_buffers(&work)], vk::Fence::null())
            .unwrap();
        while reader.results.read::<u32>()[0] == 9 {
            std::thread::yield_now();
        }
        THROUGH_DESCRIPTORS.iter().for_each(|&(victim, ..)| _ = victims.destroy(&gpu, victim));
        gpu.device.queue_wait_idle(gpu.queue).unwrap();
    }
    gpu.submit(work[0]);
    assert_eq!(reader.results.read::<u32>(), [0; 4]);
}

#[test]
fn objects_can_be_destroyed_under_running_shaders() {
    for tier in ["0", "always"] {
        let variables = [("TUFF_JIT", tier), ("TUFF_THREADS", "4")];
        in_own_process(&variables, || (0..10).for_each(|_| destruction_under_running_shaders()), |_| {});
    }
}

#[test]
fn freed_memory_goes_back_to_the_system_while_its_buffer_view_and_descriptors_live() {
    with_log_checked(&[], || {
        let gpu = quiet_gpu(false);
        let victims = Victims::new(&gpu);
        let reader = Reader::new(&gpu, &victims);
        gpu.run(|commands| reader.dispatch(commands, 1));
        // SAFETY: the memory is live and not mapped.
        let start = unsafe { gpu.device.map_memory(victims.buffer_memory, 0, 4, Default::default()) }.unwrap();
        assert!(is_mapped(start));
        victims.destroy(&gpu, Victim::BufferMemory);
        assert!(!is_mapped(start));
    });
}

#[cfg(target_os = "linux")]
#[test]
fn valgrind_sees_no_access_to_freed_memory() {
    if std::env::var_os(OWN_PROCESS).is_some() {
        descriptors_of_destroyed_objects();
        freed_sets();
        commands_on_destroyed_objects();
        rays_through_destroyed_structures();
        commands_on_destroyed_structures();
        trace_with_a_destroyed_pipeline();
        destruction_between_two_dispatches();
        return destruction_under_running_shaders();
    }
    for tier in ["0", "always"] {
        let mut command = std::process::Command::new("valgrind");
        // The system's dynamic linker reads past the ends of strings, and vectors carry unused lanes along.
        let suppressions = format!("--suppressions={}/valgrind.supp", env!("CARGO_MANIFEST_DIR"));
        command.args(["--quiet", "--error-exitcode=9", "--undef-value-errors=no", "--fair-sched=yes", &suppressions]);
        command.arg(std::env::current_exe().unwrap()).args(["--exact", std::thread::current().name().unwrap()]);
        let output = output_of(command.envs([(OWN_PROCESS, "1"), ("TUFF_JIT", tier), ("TUFF_THREADS", "2")]));
        assert!(output.contains("1 passed"), "{output}");
    }
}
