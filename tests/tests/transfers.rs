//! Copies, fills and blits.

use crate::common::*;

const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;

#[test]
fn buffer_transfers_touch_only_their_range() {
    let gpu = Gpu::new();
    let (from, to) = (gpu.buffer(&[1u32, 2, 3]), gpu.buffer(&[0u32; 8]));
    gpu.run(|commands| {
        commands.copy_buffer(from.handle, to.handle, &[vk::BufferCopy { src_offset: 4, dst_offset: 4, size: 8 }]);
        commands.update_buffer(to.handle, 16, &7u32.to_ne_bytes());
        commands.fill_buffer(to.handle, 24, vk::WHOLE_SIZE, 9);
    });
    assert_eq!(to.read::<u32>(), [0, 2, 3, 0, 7, 0, 9, 9]);
}

#[test]
fn a_large_image_survives_the_way_in_and_out() {
    let gpu = Gpu::new();
    let texels: Vec<u32> = (0..1024 * 600).collect();
    assert!(gpu.read_image::<u32>(&gpu.texture(vk::Format::R32_UINT, [1024, 600], 1, &texels)) == texels);
}

#[test]
fn a_copy_from_a_buffer_honours_row_length_and_offsets() {
    let gpu = Gpu::new();
    let (image, source) =
        (gpu.texture(vk::Format::R8_UINT, [3, 3], 1, &[0u8; 9]), gpu.buffer(&Vec::from_iter(0..16u8)));
    let region = vk::BufferImageCopy::default()
        .buffer_offset(4)
        .buffer_row_length(5)
        .image_subresource(image.level(0))
        .image_offset(vk::Offset3D { x: 1, y: 1, z: 0 })
        .image_extent(vk::Extent3D { width: 2, height: 2, depth: 1 });
    gpu.run(|commands| commands.copy_buffer_to_image(source.handle, image.handle, GENERAL, &[region]));
    assert_eq!(gpu.read_image::<u8>(&image), [0, 0, 0, 0, 4, 5, 0, 9, 10]);
}

#[test]
fn a_copy_keeps_bytes_where_a_blit_keeps_colours() {
    let gpu = Gpu::new();
    let from = gpu.texture(vk::Format::R8G8B8A8_UNORM, [1, 1], 1, &[1u8, 2, 3, 4]);
    let [copied, blitted] = [(); 2].map(|()| gpu.texture(vk::Format::B8G8R8A8_UNORM, [1, 1], 1, &[0u32]));
    gpu.run(|commands| {
        let region = vk::ImageCopy::default()
            .src_subresource(from.level(0))
            .dst_subresource(from.level(0))
            .extent(from.extent(0));
        commands.copy_image(from.handle, GENERAL, copied.handle, GENERAL, &[region]);
        commands.blit((&from, 0), (&blitted, 0), vk::Filter::NEAREST);
    });
    assert_eq!([copied, blitted].map(|image| gpu.picture(&image).at(0, 0)), [[1, 2, 3, 4], [3, 2, 1, 4]]);
}

#[test]
fn a_linear_blit_clamps_to_the_edge() {
    let gpu = Gpu::new();
    let from = gpu.texture(vk::Format::R32_SFLOAT, [2, 1], 1, &[0f32, 8.0]);
    let to = gpu.texture(vk::Format::R32_SFLOAT, [4, 1], 1, &[9f32; 4]);
    gpu.run(|commands| commands.blit((&from, 0), (&to, 0), vk::Filter::LINEAR));
    assert_eq!(gpu.read_image::<f32>(&to), [0.0, 2.0, 6.0, 8.0]);
}
