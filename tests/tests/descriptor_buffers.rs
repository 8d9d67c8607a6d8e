//! VK_EXT_descriptor_buffer.

use crate::common::*;
use ash::ext::descriptor_buffer;
use vk::{BufferUsageFlags as Usage, DescriptorType as Kind};

const COMPUTE: vk::PipelineBindPoint = vk::PipelineBindPoint::COMPUTE;
const USAGE: Usage =
    Usage::from_raw(Usage::RESOURCE_DESCRIPTOR_BUFFER_EXT.as_raw() | Usage::SAMPLER_DESCRIPTOR_BUFFER_EXT.as_raw());
const DESCRIPTOR_BYTES: usize = 32;
/// The set does not start its buffer.
const SET_OFFSET: usize = 3 * DESCRIPTOR_BYTES;

type Bytes = [u8; DESCRIPTOR_BYTES];

fn new_gpu(skip_validation: bool) -> Gpu {
    let mut features = vk::PhysicalDeviceDescriptorBufferFeaturesEXT::default().descriptor_buffer(true);
    let extensions = &[descriptor_buffer::NAME];
    Gpu::with(Options { skip_validation, extensions, features: vec![&mut features], ..Default::default() })
}

/// A compute shader whose one set lies in a descriptor buffer.
struct Kernel<'a> {
    gpu: &'a Gpu,
    functions: descriptor_buffer::Device,
    set_layout: vk::DescriptorSetLayout,
    layout: vk::PipelineLayout,
    pipeline: Pipeline,
    table: Buffer<'a>,
    address: u64,
}

impl<'a> Kernel<'a> {
    fn new(gpu: &'a Gpu, bindings: &[(Kind, u32)], source: &str) -> Kernel<'a> {
        let binding = |(number, &(kind, count)): (u32, &(Kind, u32))| {
            let binding = vk::DescriptorSetLayoutBinding::default().binding(number).descriptor_type(kind);
            binding.descriptor_count(count).stage_flags(vk::ShaderStageFlags::COMPUTE)
        };
        let bindings = Vec::from_iter((0..).zip(bindings).map(binding));
        let flags = vk::DescriptorSetLayoutCreateFlags::DESCRIPTOR_BUFFER_EXT;
        let info = vk::DescriptorSetLayoutCreateInfo::default().flags(flags).bindings(&bindings);
        let sets = [create!(gpu, create_descriptor_set_layout, destroy_descriptor_set_layout, info).unwrap()];
        let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&sets);
        let layout = create!(gpu, create_pipeline_layout, destroy_pipeline_layout, info).unwrap();
        let info = vk::ComputePipelineCreateInfo::default().flags(vk::PipelineCreateFlags::DESCRIPTOR_BUFFER_EXT);
        let info = info.stage(gpu.stage(&Shader::compute(source)).unwrap()).layout(layout);
        let functions = descriptor_buffer::Device::new(&gpu.instance, &gpu.device);
        // SAFETY: the handles are this device's.
        let (created, size) = unsafe {
            let created = gpu.device.create_compute_pipelines(vk::PipelineCache::null(), &[info], None);
            (created, functions.get_descriptor_set_layout_size(sets[0]))
        };
        let (table, address) = gpu.addressed_buffer_for(&vec![0u8; SET_OFFSET + size as usize], USAGE);
        let pipeline = gpu.keep(created, COMPUTE).unwrap();
        Kernel { gpu, functions, set_layout: sets[0], layout, pipeline, table, address }
    }

    fn descriptor(&self, kind: Kind, data: vk::DescriptorDataEXT) -> Bytes {
        let mut bytes = [0; DESCRIPTOR_BYTES];
        // SAFETY: the callers give the member of the union that suits the type.
        unsafe { self.functions.get_descriptor(&vk::DescriptorGetInfoEXT::default().ty(kind).data(data), &mut bytes) };
        bytes
    }

    /// All kinds of buffer have the same member of the union.
    fn of_buffer(&self, kind: Kind, address: u64, range: u64, format: vk::Format) -> Bytes {
        let info = vk::DescriptorAddressInfoEXT::default().address(address).range(range).format(format);
        self.descriptor(kind, vk::DescriptorDataEXT { p_storage_buffer: &info })
    }

    fn of_storage(&self, address: u64, range: u64) -> Bytes {
        self.of_buffer(Kind::STORAGE_BUFFER, address, range, vk::Format::UNDEFINED)
    }

    fn offset_of(&self, binding: u32) -> usize {
        // SAFETY: the layout has the binding.
        SET_OFFSET
            + unsafe { self.functions.get_descriptor_set_layout_binding_offset(self.set_layout, binding) } as usize
    }

    fn put(&self, binding: u32, bytes: &[u8]) {
        let mut table = self.table.read::<u8>();
        table[self.offset_of(binding)..][..bytes.len()].copy_from_slice(bytes);
        self.table.write(&table);
    }

    fn run(&self, work: impl FnOnce(&Commands)) {
        self.gpu.run(|commands| {
            commands.bind(self.pipeline);
            let buffers = [vk::DescriptorBufferBindingInfoEXT::default().address(self.address).usage(USAGE)];
            // SAFETY: the command buffer is recording, and the set fits the buffer.
            unsafe {
                self.functions.cmd_bind_descriptor_buffers(commands.handle, &buffers);
                let offsets = [SET_OFFSET as u64];
                self.functions.cmd_set_descriptor_buffer_offsets(
                    commands.handle,
                    COMPUTE,
                    self.layout,
                    0,
                    &[0],
                    &offsets,
                );
            }
            work(commands);
        });
    }
}

const EVERY_KIND: [(Kind, u32); 5] = [
    (Kind::STORAGE_BUFFER, 1),
    (Kind::INLINE_UNIFORM_BLOCK, 40),
    (Kind::UNIFORM_BUFFER, 1),
    (Kind::UNIFORM_TEXEL_BUFFER, 1),
    (Kind::COMBINED_IMAGE_SAMPLER, 1),
];

const READS_EVERY_KIND: &str = "layout(binding = 0) buffer Results { uint results[]; };
    layout(binding = 1) uniform Inline { uvec4 padding[2]; uint in_block; };
    layout(binding = 2) uniform Uniform { uint in_buffer; };
    layout(binding = 3) uniform usamplerBuffer texels;
    layout(binding = 4) uniform usampler2D image;
    void main() {
        results[0] = results.length();
        results[1] = in_block;
        results[2] = in_buffer;
        results[3] = texelFetch(texels, 1).g;
        results[4] = textureSize(texels);
        results[5] = textureLod(image, vec2(0.5), 0).r;
    }";

#[test]
fn every_kind_of_descriptor_is_read_from_the_buffer() {
    in_each_tier(|| {
        let gpu = new_gpu(false);
        let kernel = Kernel::new(&gpu, &EVERY_KIND, READS_EVERY_KIND);
        let (results, results_address) = gpu.addressed_buffer(&[0u32; 16]);
        let (_, numbers) = gpu.addressed_buffer(&Vec::from_iter(100u32..132));
        let image = vk::DescriptorImageInfo::default()
            .image_view(gpu.texture(vk::Format::R32_UINT, [1, 1], 1, &[77u32]).view)
            .image_layout(vk::ImageLayout::GENERAL)
            .sampler(gpu.sampler(vk::Filter::NEAREST));
        kernel.put(0, &kernel.of_storage(results_address + 16, 24));
        kernel.put(1, bytemuck::cast_slice(&[0u32, 1, 2, 3, 4, 5, 6, 7, 8, 9]));
        kernel.put(2, &kernel.of_buffer(Kind::UNIFORM_BUFFER, numbers + 32, 4, vk::Format::UNDEFINED));
        kernel.put(3, &kernel.of_buffer(Kind::UNIFORM_TEXEL_BUFFER, numbers + 64, 24, vk::Format::R32G32_UINT));
        let data = vk::DescriptorDataEXT { p_combined_image_sampler: &image };
        kernel.put(4, &kernel.descriptor(Kind::COMBINED_IMAGE_SAMPLER, data));
        kernel.run(|commands| commands.dispatch(1, 1, 1));
        assert_eq!(results.read::<u32>()[3..11], [0, 6, 8, 108, 119, 3, 77, 0]);
    });
}

#[test]
fn a_descriptor_that_the_device_rewrites_is_read_again() {
    in_each_tier(|| {
        let gpu = new_gpu(false);
        let source = "layout(binding = 0) buffer Count { uint count; }; void main() { count++; }";
        let kernel = Kernel::new(&gpu, &[(Kind::STORAGE_BUFFER, 1)], source);
        let (counts, address) = gpu.addressed_buffer(&[0u32; 12]);
        kernel.run(|commands| {
            for index in [0, 1, 1, 2] {
                commands.update_buffer(
                    kernel.table.handle,
                    SET_OFFSET as u64,
                    &kernel.of_storage(address + 16 * index, 4),
                );
                commands.barrier();
                commands.dispatch(1, 1, 1);
                commands.barrier();
            }
        });
        assert_eq!(Vec::from_iter(counts.read::<u32>().into_iter().step_by(4)), [1, 2, 1]);
    });
}

#[test]
fn damaged_descriptors_harm_nothing_else() {
    in_own_process(&[], read_through_damaged_descriptors, |log| assert!(log.contains("reads give zero")));
}

fn read_through_damaged_descriptors() {
    let gpu = new_gpu(true);
    let kernel = Kernel::new(&gpu, &EVERY_KIND, READS_EVERY_KIND);
    let (results, address) = gpu.addressed_buffer(&[0u32; 6]);
    let (_, numbers) = gpu.addressed_buffer(&[7u32; 64]);
    kernel.put(0, &kernel.of_storage(address, 24));
    let mut random = fastrand::Rng::with_seed(17);
    for round in 0..300 {
        for binding in 2..5 {
            let format = vk::Format::from_raw(random.i32(1..190));
            let mut bytes = kernel.of_buffer(Kind::UNIFORM_TEXEL_BUFFER, numbers, 256, format);
            (0..random.u8(..4)).for_each(|_| bytes[random.usize(..DESCRIPTOR_BYTES)] ^= 1 << random.u8(..8));
            kernel.put(binding, &bytes);
        }
        kernel.put(1, bytemuck::cast_slice(&[round; 10]));
        kernel.run(|commands| commands.dispatch(1, 1, 1));
        assert_eq!(results.read::<u32>()[..2], [6, round]);
    }
}

#[test]
fn an_address_outside_every_allocation_is_named() {
    with_log_checked(&[], || {
        let gpu = new_gpu(true);
        let kernel = Kernel::new(&gpu, &[(Kind::STORAGE_BUFFER, 1)], "void main() {}");
        assert_eq!(kernel.of_storage(0x40, 4), [0; DESCRIPTOR_BYTES]);
        expect_logged(&gpu.take_warnings(), &["no allocation has the device address 0x40"]);
        let buffers = [vk::DescriptorBufferBindingInfoEXT::default().address(0x80).usage(USAGE)];
        // SAFETY: the driver checks the address.
        let bind =
            |commands: &Commands| unsafe { kernel.functions.cmd_bind_descriptor_buffers(commands.handle, &buffers) };
        assert!(try_record(&gpu, 0, bind).is_err());
        expect_logged(&gpu.take_errors(), &["no allocation has the device address 0x80"]);
    });
}
