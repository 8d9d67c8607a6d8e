//! The largest buffers and ranges, and the most objects.

use super::*;
use vk::{BufferUsageFlags as Usage, DescriptorType as Kind};

fn word_at(gpu: &Gpu, buffer: vk::Buffer, offset: u64) -> u32 {
    let copy = gpu.buffer(&[0u32]);
    let region = vk::BufferCopy::default().src_offset(offset).size(4);
    gpu.run(|commands| commands.copy_buffer(buffer, copy.handle, &[region]));
    copy.read()[0]
}

#[test]
fn the_end_of_the_largest_ranges_is_read_and_written() {
    in_each_tier(|| {
        let gpu = Gpu::new();
        let limits = gpu.properties().limits;
        let (uniform_bytes, storage_bytes) = (limits.max_uniform_buffer_range, limits.max_storage_buffer_range);
        let texel_bytes = 16 * u64::from(limits.max_texel_buffer_elements);
        let uniforms = large_buffer(&gpu, uniform_bytes.into(), Usage::UNIFORM_BUFFER);
        let storage = large_buffer(&gpu, storage_bytes.into(), Usage::STORAGE_BUFFER);
        let texels = large_buffer(&gpu, texel_bytes, Usage::STORAGE_TEXEL_BUFFER);
        let view = vk::BufferViewCreateInfo::default().buffer(texels).format(vk::Format::R32G32B32A32_UINT);
        let views = [create!(gpu, create_buffer_view, destroy_buffer_view, view.range(vk::WHOLE_SIZE)).unwrap()];
        let bindings = [Kind::UNIFORM_BUFFER, Kind::STORAGE_BUFFER, Kind::STORAGE_TEXEL_BUFFER];
        let bindings: Vec<_> = (0..).zip(bindings).map(|(number, kind)| binding(number, kind, 1)).collect();
        let set = gpu.use_layout(&bindings);
        write_buffers(&gpu, write_of(set, &bindings[0]), &[uniforms]);
        write_buffers(&gpu, write_of(set, &bindings[1]), &[storage]);
        // SAFETY: the set is not in use.
        unsafe { gpu.device.update_descriptor_sets(&[write_of(set, &bindings[2]).texel_buffer_view(&views)], &[]) };
        gpu.run(|commands| {
            commands.fill_buffer(uniforms, u64::from(uniform_bytes) - 4, 4, 1);
            commands.fill_buffer(storage, u64::from(storage_bytes) - 4, 4, 20);
            commands.fill_buffer(texels, texel_bytes - 4, 4, 300);
        });
        let vectors = uniform_bytes / 16;
        let source = format!(
            "layout(binding = 0) uniform Uniforms {{ uvec4 uniforms[{vectors}]; }};
            layout(binding = 1) buffer Storage {{ uint words[]; }};
            layout(binding = 2, rgba32ui) uniform uimageBuffer texels;
            void main() {{
                int last = imageSize(texels) - 1;
                uint sum = uniforms[{vectors} - 1].w + words[words.length() - 1] + imageLoad(texels, last).w;
                words[words.length() - 1] = sum;
                imageStore(texels, last, uvec4(sum));
            }}"
        );
        dispatch_once(&gpu, &source, set);
        assert_eq!(word_at(&gpu, storage, u64::from(storage_bytes) - 4), 321);
        assert_eq!(word_at(&gpu, texels, texel_bytes - 16), 321);
    });
}

#[test]
fn the_last_vertex_and_index_of_the_largest_buffer_are_drawn() {
    with_log_checked(&[], || {
        let gpu = Gpu::new();
        let size = extended::<vk::PhysicalDeviceMaintenance4Properties>(&gpu).max_buffer_size.min(heap_size(&gpu) / 2);
        let (size, target) = (size / 16 * 16, gpu.target([1, 1]));
        let buffer = large_buffer(&gpu, size, Usage::VERTEX_BUFFER | Usage::INDEX_BUFFER);
        let last = (size / 16 - 1) as u32;
        let pipeline = white_pipeline(&gpu, &target, |plain| plain);
        gpu.run(|commands| {
            commands.update_buffer(buffer, size - 48, bytemuck::bytes_of(&cell_triangle(0, 1)));
            commands.update_buffer(buffer, size - 60, bytemuck::bytes_of(&[last - 2, last - 1, last]));
        });
        let picture = gpu.render(&target, |commands| {
            commands.bind(pipeline);
            commands.bind_vertex_buffers(0, &[buffer], &[0]);
            commands.bind_index_buffer(buffer, 0, vk::IndexType::UINT32);
            commands.draw_indexed(3, 1, ((size - 60) / 4) as u32, 0, 0);
        });
        assert_eq!(picture.pixels, [WHITE]);
    });
}

#[test]
fn the_largest_allocation_can_be_made_and_used() {
    with_log_checked(&[], || {
        let gpu = Gpu::new();
        let size = extended::<vk::PhysicalDeviceMaintenance3Properties>(&gpu).max_memory_allocation_size;
        // Windows commits memory when it is allocated, and so cannot give all that the machine has.
        let size = if cfg!(windows) { (size / 2).next_multiple_of(64) } else { size };
        let memory = gpu.allocate(vk::MemoryRequirements::default().size(size).memory_type_bits(1));
        let info = vk::BufferCreateInfo::default().size(64).usage(Usage::TRANSFER_DST);
        let buffer = create!(gpu, create_buffer, destroy_buffer, info).unwrap();
        // SAFETY: the buffer is new, and the mapping holds its first word.
        unsafe {
            gpu.device.bind_buffer_memory(buffer, memory, size - 64).unwrap();
            gpu.run(|commands| commands.fill_buffer(buffer, 0, 64, 7));
            assert_eq!(*gpu.device.map_memory(memory, size - 64, 64, Default::default()).unwrap().cast::<u32>(), 7);
        }
    });
}

#[test]
fn the_most_allocations_and_samplers_can_live_at_once() {
    with_log_checked(&[], || {
        let gpu = Gpu::unvalidated();
        let limits = gpu.properties().limits;
        // Large enough that each is a mapping of its own, of which the system allows only so many.
        let size = (heap_size(&gpu) / u64::from(limits.max_memory_allocation_count)).min(128 << 10);
        let needs = vk::MemoryRequirements::default().size(size).memory_type_bits(1);
        let memories = (0..limits.max_memory_allocation_count).map(|_| gpu.allocate(needs));
        assert_eq!(
            std::collections::HashSet::<_>::from_iter(memories).len() as u32,
            limits.max_memory_allocation_count
        );
        let samplers = (0..limits.max_sampler_allocation_count).map(|_| gpu.sampler(vk::Filter::LINEAR));
        assert_eq!(
            std::collections::HashSet::<_>::from_iter(samplers).len() as u32,
            limits.max_sampler_allocation_count
        );
    });
}

#[test]
fn secondary_command_buffers_nest_to_the_deepest_level() {
    let mut nesting = vk::PhysicalDeviceNestedCommandBufferFeaturesEXT::default().nested_command_buffer(true);
    let extensions = &[ash::ext::nested_command_buffer::NAME];
    // The layer is older than the extension.
    let gpu =
        Gpu::with(Options { skip_validation: true, extensions, features: vec![&mut nesting], ..Default::default() });
    let depth = extended::<vk::PhysicalDeviceNestedCommandBufferPropertiesEXT>(&gpu).max_command_buffer_nesting_level;
    let target = gpu.target([1, 1]);
    let (pipeline, vertices) = (white_pipeline(&gpu, &target, |plain| plain), cell_triangles(&gpu, 1));
    let innermost = gpu.secondary(&target, |commands| {
        commands.bind(pipeline);
        commands.bind_vertices(vertices);
        commands.draw(3, 1, 0, 0);
    });
    let outermost =
        (0..depth).fold(innermost, |inner, _| gpu.secondary(&target, |commands| commands.execute(&[inner])));
    let flags = vk::RenderingFlags::CONTENTS_SECONDARY_COMMAND_BUFFERS;
    gpu.run(|commands| commands.render_with(&target, flags, || commands.execute(&[outermost])));
    assert_eq!(gpu.picture(&target.color).pixels, [WHITE]);
}
