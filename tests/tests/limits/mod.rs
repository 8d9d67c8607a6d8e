//! Every advertised limit, used at its value. The values are asked of the device, so the tests follow them.

mod descriptors;
mod images;
mod memory;
mod stages;

use crate::common::*;

/// One of the structs that extend `VkPhysicalDeviceProperties2`.
fn extended<T: Default + vk::ExtendsPhysicalDeviceProperties2>(gpu: &Gpu) -> T {
    let mut properties = T::default();
    let mut chain = vk::PhysicalDeviceProperties2::default().push_next(&mut properties);
    // SAFETY: the physical device is the instance's.
    unsafe { gpu.instance.get_physical_device_properties2(gpu.physical, &mut chain) };
    properties
}

/// What is larger cannot be allocated on this machine.
fn heap_size(gpu: &Gpu) -> u64 {
    // SAFETY: the physical device is the instance's.
    unsafe { gpu.instance.get_physical_device_memory_properties(gpu.physical) }.memory_heaps[0].size
}

/// A buffer whose memory is never touched as a whole.
fn large_buffer(gpu: &Gpu, size: u64, usage: vk::BufferUsageFlags) -> vk::Buffer {
    let usage = usage | vk::BufferUsageFlags::TRANSFER_SRC | vk::BufferUsageFlags::TRANSFER_DST;
    let info = vk::BufferCreateInfo::default().size(size).usage(usage);
    let buffer = create!(gpu, create_buffer, destroy_buffer, info).unwrap();
    // SAFETY: the buffer is new, and the memory is made for it.
    unsafe {
        let memory = gpu.allocate(gpu.device.get_buffer_memory_requirements(buffer));
        gpu.device.bind_buffer_memory(buffer, memory, 0).unwrap();
    }
    buffer
}

fn binding(number: u32, kind: vk::DescriptorType, count: u32) -> vk::DescriptorSetLayoutBinding<'static> {
    let binding = vk::DescriptorSetLayoutBinding::default().binding(number).stage_flags(vk::ShaderStageFlags::ALL);
    binding.descriptor_type(kind).descriptor_count(count)
}

fn write_buffers(gpu: &Gpu, write: vk::WriteDescriptorSet, buffers: &[vk::Buffer]) {
    let whole = vk::DescriptorBufferInfo::default().range(vk::WHOLE_SIZE);
    let buffers: Vec<_> = buffers.iter().map(|&buffer| whole.buffer(buffer)).collect();
    // SAFETY: the set is not in use, and the buffers are this device's.
    unsafe { gpu.device.update_descriptor_sets(&[write.buffer_info(&buffers)], &[]) };
}

fn write_of(set: vk::DescriptorSet, binding: &vk::DescriptorSetLayoutBinding) -> vk::WriteDescriptorSet<'static> {
    vk::WriteDescriptorSet::default().dst_set(set).dst_binding(binding.binding).descriptor_type(binding.descriptor_type)
}

fn dispatch_once(gpu: &Gpu, source: &str, set: vk::DescriptorSet) {
    let pipeline = gpu.compute(&Shader::compute(source));
    gpu.run(|commands| {
        commands.bind_with(pipeline, set);
        commands.dispatch(1, 1, 1);
    });
}

/// The first words of `OpConstant` and `OpSpecConstant` for 32 bits.
const CONSTANT: u32 = 4 << 16 | 43;
const SPECIALIZATION_CONSTANT: u32 = 4 << 16 | 50;

/// glslang refuses some values that pass limits of its own, so they are put in afterwards.
fn replace_constant(shader: &mut Shader, first_word: u32, placeholder: u32, value: u32) {
    let is_it = |words: &[u32]| words[0] == first_word && words[3] == placeholder;
    let position = shader.words.windows(4).position(is_it).expect("the placeholder");
    shader.words[position + 3] = value;
}
