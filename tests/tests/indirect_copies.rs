//! VK_KHR_copy_memory_indirect.

use crate::common::*;

fn new_gpu(skip_validation: bool) -> Gpu {
    let mut features = newer::PhysicalDeviceCopyMemoryIndirectFeaturesKHR {
        indirect_memory_copy: vk::TRUE,
        indirect_memory_to_image_copy: vk::TRUE,
        ..Default::default()
    };
    Gpu::with(Options {
        skip_validation,
        least_layer_patch: 328,
        extensions: &[c"VK_KHR_copy_memory_indirect"],
        features: vec![&mut features],
        ..Default::default()
    })
}

/// The parameters are written by a command, so that they cannot have been read any earlier.
fn parameters<T: bytemuck::Pod>(commands: &Commands, copies: &[T]) -> newer::StridedDeviceAddressRangeKHR {
    let (buffer, address) = commands.gpu.addressed_buffer(&vec![T::zeroed(); copies.len()]);
    commands.update_buffer(buffer.handle, 0, bytemuck::cast_slice(copies));
    commands.barrier();
    newer::StridedDeviceAddressRangeKHR { address, size: buffer.size as u64, stride: size_of::<T>() as u64 }
}

/// Each copy is its source, its destination, its size and some padding.
fn copy_memory(commands: &Commands, copies: &[[u64; 4]]) {
    let info = newer::CopyMemoryIndirectInfoKHR {
        src_copy_flags: newer::ADDRESS_COPY_DEVICE_LOCAL_BIT_KHR,
        dst_copy_flags: newer::ADDRESS_COPY_DEVICE_LOCAL_BIT_KHR,
        copy_count: copies.len() as u32,
        copy_address_range: parameters(commands, copies),
        ..Default::default()
    };
    // SAFETY: these are the command's types.
    unsafe {
        call!(commands.gpu, c"vkCmdCopyMemoryIndirectKHR", (
            commands.handle => vk::CommandBuffer, &info => *const newer::CopyMemoryIndirectInfoKHR
        ));
    }
}

/// Copies rectangles of the numbers from 1 on, in rows of ten, into an image of 4x2.
fn copied_rectangles(gpu: &Gpu, rectangles: &[[u32; 4]]) -> Vec<u32> {
    let image = gpu.texture(vk::Format::R32_UINT, [4, 2], 1, &[0u32; 8]);
    let [low, high] = bytemuck::cast(gpu.addressed_buffer(&Vec::from_iter(1u32..=20)).1);
    let copy = |&[x, y, width, height]: &[u32; 4]| [low, high, 10, 0, 1, 0, 0, 1, x, y, 0, width, height, 1];
    let layers = vec![image.level(0); rectangles.len()];
    gpu.run(|commands| {
        let info = newer::CopyMemoryToImageIndirectInfoKHR {
            src_copy_flags: newer::ADDRESS_COPY_DEVICE_LOCAL_BIT_KHR,
            copy_count: rectangles.len() as u32,
            copy_address_range: parameters(commands, &Vec::from_iter(rectangles.iter().map(copy))),
            dst_image: image.handle,
            dst_image_layout: vk::ImageLayout::GENERAL,
            p_image_subresources: layers.as_ptr(),
            ..Default::default()
        };
        // SAFETY: these are the command's types.
        unsafe {
            call!(gpu, c"vkCmdCopyMemoryToImageIndirectKHR", (
                commands.handle => vk::CommandBuffer, &info => *const newer::CopyMemoryToImageIndirectInfoKHR
            ));
        }
    });
    gpu.read_image(&image)
}

#[test]
fn copies_read_their_regions_when_they_run_and_conditional_rendering_does_not_govern_them() {
    let gpu = new_gpu(false);
    let ((_, from), (target, to)) = (gpu.addressed_buffer(&[1u32, 2, 3, 4]), gpu.addressed_buffer(&[0u32; 5]));
    let copies = [[from + 8, to, 8, 99], [from, to + 8, 0, 99], [from, to + 16, 4, 99]];
    gpu.run(|commands| commands.conditionally(gpu.buffer(&[0u32]), 0, false, || copy_memory(commands, &copies)));
    assert_eq!(target.read::<u32>(), [3, 4, 0, 0, 1]);
    assert_eq!(copied_rectangles(&gpu, &[[0, 1, 1, 1], [1, 0, 0, 0], [2, 0, 2, 2]]), [0, 0, 1, 2, 1, 0, 11, 12]);
}

#[test]
fn a_faulty_copy_is_named_and_the_others_are_done() {
    with_log_checked(&[], || {
        let gpu = new_gpu(true);
        let (words, address) = gpu.addressed_buffer(&[7u32, 0]);
        gpu.run(|commands| copy_memory(commands, &[[address, 0x40, u64::MAX, 0], [address, address + 4, 4, 0]]));
        assert_eq!(words.read::<u32>(), [7, 7]);
        assert_eq!(copied_rectangles(&gpu, &[[3, 0, u32::MAX, 1], [0, 0, 1, 1]]), [1, 0, 0, 0, 0, 0, 0, 0]);
        expect_logged(&gpu.take_warnings(), &["device address 0x40", "at [3, 0] leaves its image"]);
    });
}
