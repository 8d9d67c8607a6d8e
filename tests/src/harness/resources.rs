//! Buffers, images, samplers and the other small objects.

use super::{Gpu, create};
use ash::vk;
use bytemuck::Pod;
use std::path::Path;

/// Mapped and coherent, and good for every use.
#[derive(Clone, Copy)]
pub struct Buffer<'a> {
    pub handle: vk::Buffer,
    pub size: usize,
    mapping: *mut u8,
    _gpu: &'a Gpu,
}

impl Buffer<'_> {
    pub fn read<T: Pod>(&self) -> Vec<T> {
        // SAFETY: the mapping is aligned for any `T`, and lives as long as the `Gpu`.
        unsafe { std::slice::from_raw_parts(self.mapping.cast(), self.size / size_of::<T>()) }.to_vec()
    }

    pub fn write<T: Pod>(&self, values: &[T]) {
        assert!(size_of_val(values) <= self.size);
        // SAFETY: the bytes fit the mapping, which lives as long as the `Gpu`.
        unsafe { self.mapping.copy_from(values.as_ptr().cast(), size_of_val(values)) };
    }
}

#[derive(Clone, Copy, Debug)]
pub struct ImageInfo {
    pub format: vk::Format,
    pub size: [u32; 2],
    pub levels: u32,
    pub samples: u32,
    /// Beyond transfers.
    pub usage: vk::ImageUsageFlags,
    pub initial_layout: vk::ImageLayout,
    pub flags: vk::ImageCreateFlags,
}

impl ImageInfo {
    pub fn new(format: vk::Format, size: [u32; 2], usage: vk::ImageUsageFlags) -> ImageInfo {
        ImageInfo {
            format,
            size,
            levels: 1,
            samples: 1,
            usage,
            initial_layout: vk::ImageLayout::UNDEFINED,
            flags: Default::default(),
        }
    }

    pub fn aspects(&self) -> vk::ImageAspectFlags {
        use vk::{Format, ImageAspectFlags as Aspect};
        match self.format {
            Format::D16_UNORM | Format::X8_D24_UNORM_PACK32 | Format::D32_SFLOAT => Aspect::DEPTH,
            Format::D24_UNORM_S8_UINT | Format::D32_SFLOAT_S8_UINT => Aspect::DEPTH | Aspect::STENCIL,
            _ => Aspect::COLOR,
        }
    }
}

/// A 2D image in the general layout, with a view of all of it.
#[derive(Clone, Copy, Debug)]
pub struct Image {
    pub handle: vk::Image,
    pub view: vk::ImageView,
    pub info: ImageInfo,
}

impl Image {
    pub fn range(&self) -> vk::ImageSubresourceRange {
        vk::ImageSubresourceRange::default()
            .aspect_mask(self.info.aspects())
            .level_count(self.info.levels)
            .layer_count(1)
    }

    /// The colour or depth of one level.
    pub fn level(&self, level: u32) -> vk::ImageSubresourceLayers {
        let aspect = self.info.aspects() & !vk::ImageAspectFlags::STENCIL;
        vk::ImageSubresourceLayers::default().aspect_mask(aspect).mip_level(level).layer_count(1)
    }

    pub fn extent(&self, level: u32) -> vk::Extent3D {
        let [width, height] = self.info.size.map(|size| (size >> level).max(1));
        vk::Extent3D { width, height, depth: 1 }
    }

    pub fn whole(&self) -> [vk::BufferImageCopy; 1] {
        [vk::BufferImageCopy::default().image_subresource(self.level(0)).image_extent(self.extent(0))]
    }
}

/// RGBA8 pixels, row by row.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Picture {
    pub size: [u32; 2],
    pub pixels: Vec<[u8; 4]>,
}

impl Picture {
    pub fn at(&self, x: u32, y: u32) -> [u8; 4] {
        self.pixels[(y * self.size[0] + x) as usize]
    }

    pub fn count(&self, color: [u8; 4]) -> usize {
        self.pixels.iter().filter(|&&pixel| pixel == color).count()
    }

    /// Writes a PNG without the alpha channel.
    pub fn save(&self, path: &Path) -> Result<(), png::EncodingError> {
        let mut encoder = png::Encoder::new(std::fs::File::create(path)?, self.size[0], self.size[1]);
        encoder.set_color(png::ColorType::Rgb);
        let rgb: Vec<u8> = self.pixels.iter().flat_map(|pixel| &pixel[..3]).copied().collect();
        encoder.write_header()?.write_image_data(&rgb)
    }
}

impl Gpu {
    pub fn buffer<T: Pod>(&self, values: &[T]) -> Buffer<'_> {
        self.buffer_with(values, vk::BufferUsageFlags::empty(), vk::MemoryAllocateFlags::empty())
    }

    /// A buffer and its device address.
    pub fn addressed_buffer<T: Pod>(&self, values: &[T]) -> (Buffer<'_>, u64) {
        self.addressed_buffer_for(values, vk::BufferUsageFlags::empty())
    }

    /// As `addressed_buffer`, with further usages.
    pub fn addressed_buffer_for<T: Pod>(&self, values: &[T], usage: vk::BufferUsageFlags) -> (Buffer<'_>, u64) {
        let usage = usage | vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS;
        let buffer = self.buffer_with(values, usage, vk::MemoryAllocateFlags::DEVICE_ADDRESS);
        let info = vk::BufferDeviceAddressInfo::default().buffer(buffer.handle);
        // SAFETY: the buffer is bound, and was made to have an address.
        (buffer, unsafe { self.device.get_buffer_device_address(&info) })
    }

    pub(super) fn buffer_with<T: Pod>(
        &self,
        values: &[T],
        usage: vk::BufferUsageFlags,
        flags: vk::MemoryAllocateFlags,
    ) -> Buffer<'_> {
        let buffer = self.mapped(self.bound_buffer(size_of_val(values), usage, flags), size_of_val(values));
        buffer.write(values);
        buffer
    }

    /// A buffer that nothing has written. Unless it `is_mapped`, the host has none of its bytes.
    pub fn unwritten_buffer(&self, size: usize, is_mapped: bool) -> Buffer<'_> {
        let (handle, memory) = self.bound_buffer(size, Default::default(), Default::default());
        match is_mapped {
            true => self.mapped((handle, memory), size),
            false => Buffer { handle, size: 0, mapping: std::ptr::dangling_mut::<u128>().cast(), _gpu: self },
        }
    }

    fn mapped(&self, (handle, memory): (vk::Buffer, vk::DeviceMemory), size: usize) -> Buffer<'_> {
        // SAFETY: the memory is new, and the host can see it.
        let mapping = unsafe { self.device.map_memory(memory, 0, vk::WHOLE_SIZE, vk::MemoryMapFlags::empty()) };
        Buffer { handle, size, mapping: mapping.unwrap().cast(), _gpu: self }
    }

    fn bound_buffer(
        &self,
        size: usize,
        mut usage: vk::BufferUsageFlags,
        flags: vk::MemoryAllocateFlags,
    ) -> (vk::Buffer, vk::DeviceMemory) {
        use vk::BufferUsageFlags as Usage;
        usage |= Usage::TRANSFER_SRC | Usage::TRANSFER_DST | Usage::UNIFORM_BUFFER | Usage::STORAGE_BUFFER;
        usage |= Usage::VERTEX_BUFFER | Usage::INDEX_BUFFER | Usage::INDIRECT_BUFFER | Usage::UNIFORM_TEXEL_BUFFER;
        if self.has_extension(ash::ext::conditional_rendering::NAME) {
            usage |= Usage::CONDITIONAL_RENDERING_EXT;
        }
        let info = vk::BufferCreateInfo::default().size(size as u64).usage(usage);
        let handle = create!(self, create_buffer, destroy_buffer, info).unwrap();
        // SAFETY: the buffer is new, and the memory is made for it.
        unsafe {
            let memory = self.allocate_with(self.device.get_buffer_memory_requirements(handle), flags);
            self.device.bind_buffer_memory(handle, memory, 0).unwrap();
            (handle, memory)
        }
    }

    pub fn allocate(&self, requirements: vk::MemoryRequirements) -> vk::DeviceMemory {
        self.allocate_with(requirements, vk::MemoryAllocateFlags::empty())
    }

    fn allocate_with(&self, requirements: vk::MemoryRequirements, flags: vk::MemoryAllocateFlags) -> vk::DeviceMemory {
        // SAFETY: the physical device is the instance's.
        let properties = unsafe { self.instance.get_physical_device_memory_properties(self.physical) };
        let mappable = vk::MemoryPropertyFlags::HOST_VISIBLE | vk::MemoryPropertyFlags::HOST_COHERENT;
        let suits = |&index: &u32| {
            requirements.memory_type_bits >> index & 1 != 0
                && properties.memory_types[index as usize].property_flags.contains(mappable)
        };
        let index = (0..properties.memory_type_count).find(suits).expect("a coherent memory type");
        let info = vk::MemoryAllocateInfo::default().allocation_size(requirements.size).memory_type_index(index);
        let mut flags = vk::MemoryAllocateFlagsInfo::default().flags(flags);
        create!(self, allocate_memory, free_memory, info.push_next(&mut flags)).unwrap()
    }

    pub fn image(&self, info: ImageInfo) -> Image {
        let mut image = Image { handle: vk::Image::null(), view: vk::ImageView::null(), info };
        let create_info = vk::ImageCreateInfo::default()
            .flags(info.flags)
            .image_type(vk::ImageType::TYPE_2D)
            .format(info.format)
            .extent(image.extent(0))
            .mip_levels(info.levels)
            .array_layers(1)
            .initial_layout(info.initial_layout)
            .samples(vk::SampleCountFlags::from_raw(info.samples))
            .usage(info.usage | vk::ImageUsageFlags::TRANSFER_SRC | vk::ImageUsageFlags::TRANSFER_DST);
        image.handle = create!(self, create_image, destroy_image, create_info).unwrap();
        // SAFETY: the image is new, and the memory is made for it.
        unsafe {
            let memory = self.allocate(self.device.get_image_memory_requirements(image.handle));
            self.device.bind_image_memory(image.handle, memory, 0).unwrap();
        }
        let view_info = vk::ImageViewCreateInfo::default()
            .image(image.handle)
            .view_type(vk::ImageViewType::TYPE_2D)
            .format(info.format)
            .subresource_range(image.range());
        image.view = create!(self, create_image_view, destroy_image_view, view_info).unwrap();
        let transition = [vk::ImageMemoryBarrier2::default()
            .dst_stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)
            .old_layout(info.initial_layout)
            .new_layout(vk::ImageLayout::GENERAL)
            .image(image.handle)
            .subresource_range(image.range())];
        self.run(|commands| {
            commands.pipeline_barrier(&vk::DependencyInfo::default().image_memory_barriers(&transition))
        });
        image
    }

    /// A colour image of any shape, with memory and in the general layout.
    pub fn bound_image(&self, info: &vk::ImageCreateInfo) -> vk::Image {
        let image = create!(self, create_image, destroy_image, *info).unwrap();
        // SAFETY: the image is new, and the memory is made for it.
        unsafe {
            let memory = self.allocate(self.device.get_image_memory_requirements(image));
            self.device.bind_image_memory(image, memory, 0).unwrap();
        }
        let all = vk::ImageSubresourceRange::default().level_count(info.mip_levels).layer_count(info.array_layers);
        let transition = [vk::ImageMemoryBarrier2::default()
            .dst_stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)
            .new_layout(vk::ImageLayout::GENERAL)
            .image(image)
            .subresource_range(all.aspect_mask(vk::ImageAspectFlags::COLOR))];
        self.run(|commands| {
            commands.pipeline_barrier(&vk::DependencyInfo::default().image_memory_barriers(&transition))
        });
        image
    }

    /// A sampled image with these texels, whose further levels are blitted down from the first.
    pub fn texture<T: Pod>(&self, format: vk::Format, size: [u32; 2], levels: u32, texels: &[T]) -> Image {
        let image = self.image(ImageInfo { levels, ..ImageInfo::new(format, size, vk::ImageUsageFlags::SAMPLED) });
        let staging = self.buffer(texels);
        self.run(|commands| {
            commands.copy_buffer_to_image(staging.handle, image.handle, vk::ImageLayout::GENERAL, &image.whole());
            for level in 1..levels {
                commands.barrier();
                commands.blit((&image, level - 1), (&image, level), vk::Filter::LINEAR);
            }
        });
        image
    }

    /// An RGBA8 cube map. `texels` has the six faces of each level in turn. The view is of the cube.
    pub fn cube_texture(&self, side: u32, levels: u32, texels: &[u32]) -> Image {
        let usage = vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_DST;
        let info = ImageInfo { levels, ..ImageInfo::new(vk::Format::R8G8B8A8_UNORM, [side; 2], usage) };
        let mut image = Image { handle: vk::Image::null(), view: vk::ImageView::null(), info };
        let create_info = vk::ImageCreateInfo::default()
            .flags(vk::ImageCreateFlags::CUBE_COMPATIBLE)
            .image_type(vk::ImageType::TYPE_2D)
            .format(info.format)
            .extent(image.extent(0))
            .mip_levels(levels)
            .array_layers(6)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(usage);
        image.handle = self.bound_image(&create_info);
        let view_info = vk::ImageViewCreateInfo::default()
            .image(image.handle)
            .view_type(vk::ImageViewType::CUBE)
            .format(info.format)
            .subresource_range(image.range().layer_count(6));
        image.view = create!(self, create_image_view, destroy_image_view, view_info).unwrap();
        let (staging, mut regions, mut offset) = (self.buffer(texels), Vec::new(), 0);
        for level in 0..levels {
            let (faces, extent) = (image.level(level).layer_count(6), image.extent(level));
            regions.push(
                vk::BufferImageCopy::default().buffer_offset(offset).image_subresource(faces).image_extent(extent),
            );
            offset += u64::from(6 * 4 * extent.width * extent.height);
        }
        self.run(|commands| {
            commands.copy_buffer_to_image(staging.handle, image.handle, vk::ImageLayout::GENERAL, &regions)
        });
        image
    }

    /// The first level of the colour or depth, where `T` is one texel.
    pub fn read_image<T: Pod>(&self, image: &Image) -> Vec<T> {
        let staging = self.buffer(&vec![T::zeroed(); (image.info.size[0] * image.info.size[1]) as usize]);
        self.run(|commands| {
            commands.copy_image_to_buffer(image.handle, vk::ImageLayout::GENERAL, staging.handle, &image.whole())
        });
        staging.read()
    }

    pub fn picture(&self, image: &Image) -> Picture {
        Picture { size: image.info.size, pixels: self.read_image(image) }
    }

    /// Repeats, and filters within and between levels in the same way.
    pub fn sampler(&self, filter: vk::Filter) -> vk::Sampler {
        let info = vk::SamplerCreateInfo::default()
            .mag_filter(filter)
            .min_filter(filter)
            .mipmap_mode(vk::SamplerMipmapMode::from_raw(filter.as_raw()))
            .max_lod(vk::LOD_CLAMP_NONE);
        self.sampler_with(info)
    }

    pub fn sampler_with(&self, info: vk::SamplerCreateInfo) -> vk::Sampler {
        create!(self, create_sampler, destroy_sampler, info).unwrap()
    }

    pub fn query_pool(
        &self,
        kind: vk::QueryType,
        count: u32,
        statistics: vk::QueryPipelineStatisticFlags,
    ) -> vk::QueryPool {
        let info =
            vk::QueryPoolCreateInfo::default().query_type(kind).query_count(count).pipeline_statistics(statistics);
        let pool = create!(self, create_query_pool, destroy_query_pool, info).unwrap();
        self.run(|commands| commands.reset_query_pool(pool, 0, count));
        pool
    }

    /// `T` holds the 64-bit results of one query.
    pub fn query_results<T: Pod>(&self, pool: vk::QueryPool, count: usize) -> Vec<T> {
        let mut results = vec![T::zeroed(); count];
        let flags = vk::QueryResultFlags::TYPE_64 | vk::QueryResultFlags::WAIT;
        // SAFETY: the pool is this device's, and ash passes the size of `results`.
        unsafe { self.device.get_query_pool_results(pool, 0, &mut results, flags) }.unwrap();
        results
    }

    pub fn event(&self) -> vk::Event {
        create!(self, create_event, destroy_event, vk::EventCreateInfo::default()).unwrap()
    }

    pub fn fence(&self) -> vk::Fence {
        create!(self, create_fence, destroy_fence, vk::FenceCreateInfo::default()).unwrap()
    }

    pub fn semaphore(&self, kind: vk::SemaphoreType) -> vk::Semaphore {
        let mut kind = vk::SemaphoreTypeCreateInfo::default().semaphore_type(kind);
        create!(self, create_semaphore, destroy_semaphore, vk::SemaphoreCreateInfo::default().push_next(&mut kind))
            .unwrap()
    }
}
