//! Images as shaders see them.

use crate::common::*;

/// Evaluates a `vec4` expression that may use `image` and the invocation's number `i`.
fn evaluate(gpu: &Gpu, image: Image, sampler: vk::Sampler, count: usize, expression: &str) -> Vec<[f32; 4]> {
    let pipeline = gpu.compute(&Shader::compute(&format!(
        "layout(binding = 0) buffer Results {{ vec4 results[]; }};
        layout(binding = 5) uniform sampler2D image;
        void main() {{ int i = int(gl_WorkGroupID.x); results[i] = {expression}; }}"
    )));
    let results = gpu.buffer(&vec![[0f32; 4]; count]);
    gpu.run(|commands| {
        commands.bind_with(
            pipeline,
            gpu.descriptors(&[(0, Resource::Buffer(results)), (5, Resource::Texture(image, sampler))]),
        );
        commands.dispatch(count as u32, 1, 1);
    });
    results.read()
}

fn reds(results: Vec<[f32; 4]>) -> Vec<f32> {
    results.into_iter().map(|color| color[0]).collect()
}

#[test]
fn filters_weigh_neighbours_and_wrap_around() {
    let gpu = Gpu::new();
    let image = gpu.texture(vk::Format::R32_SFLOAT, [2, 1], 1, &[0f32, 8.0]);
    let across = "textureLod(image, vec2((i + 0.5) / 4, 0.5), 0)";
    assert_eq!(reds(evaluate(&gpu, image, gpu.sampler(vk::Filter::NEAREST), 4, across)), [0.0, 0.0, 8.0, 8.0]);
    assert_eq!(reds(evaluate(&gpu, image, gpu.sampler(vk::Filter::LINEAR), 4, across)), [2.0, 2.0, 6.0, 6.0]);
}

#[test]
fn blitted_levels_are_fetched_and_blended() {
    let gpu = Gpu::new();
    let (image, sampler) =
        (gpu.texture(vk::Format::R32_SFLOAT, [2, 2], 2, &[0f32, 4.0, 8.0, 20.0]), gpu.sampler(vk::Filter::LINEAR));
    assert_eq!(reds(evaluate(&gpu, image, sampler, 2, "texelFetch(image, ivec2(0), i)")), [0.0, 8.0]);
    assert_eq!(reds(evaluate(&gpu, image, sampler, 3, "textureLod(image, vec2(0.25), i * 0.5)")), [0.0, 4.0, 8.0]);
    assert_eq!(evaluate(&gpu, image, sampler, 1, "textureGather(image, vec2(0.5))"), [[8.0, 20.0, 4.0, 0.0]]);
}

#[test]
fn srgb_is_decoded_before_it_is_filtered() {
    let gpu = Gpu::new();
    let image = gpu.texture(vk::Format::R8G8B8A8_SRGB, [2, 1], 1, &[[0u8, 188, 255, 0], [255, 188, 255, 255]]);
    let color = evaluate(&gpu, image, gpu.sampler(vk::Filter::LINEAR), 1, "textureLod(image, vec2(0.5), 0)")[0];
    assert!(
        color.iter().zip([0.5, 0.5029, 1.0, 0.5]).all(|(actual, expected)| (actual - expected).abs() < 0.002),
        "{color:?}"
    );
}

#[test]
fn scaled_formats_are_cleared_blitted_and_sampled_as_floats() {
    let gpu = Gpu::new();
    let [from, to] =
        [vk::Format::R8G8_SSCALED, vk::Format::R16G16_USCALED].map(|format| gpu.texture(format, [1, 1], 1, &[0u32]));
    gpu.run(|commands| {
        let color = vk::ClearColorValue { float32: [100.0, -3.0, 0.0, 0.0] };
        commands.clear_color_image(from.handle, vk::ImageLayout::GENERAL, &color, &[from.range()]);
        commands.barrier();
        commands.blit((&from, 0), (&to, 0), vk::Filter::NEAREST);
    });
    assert_eq!(gpu.read_image::<[i8; 2]>(&from), [[100, -3]]);
    assert_eq!(
        evaluate(&gpu, to, gpu.sampler(vk::Filter::LINEAR), 1, "textureLod(image, vec2(0.5), 0)"),
        [[100.0, 0.0, 0.0, 1.0]]
    );
}

#[test]
fn compressed_blocks_are_decoded() {
    let gpu = Gpu::new();
    // Red and blue end points, picked in turn along the first row.
    let image = gpu.texture(vk::Format::BC1_RGB_UNORM_BLOCK, [4, 4], 1, &[0x001f_f800u32, 0b0100]);
    let texels = evaluate(&gpu, image, gpu.sampler(vk::Filter::NEAREST), 2, "texelFetch(image, ivec2(i, 0), 0)");
    assert_eq!(texels, [[1.0, 0.0, 0.0, 1.0], [0.0, 0.0, 1.0, 1.0]]);
}

#[test]
fn a_zero_initialized_compressed_image_holds_blocks_of_zeroes() {
    // Older validation layers, like ash, do not know this layout. All of Tuff's new memory is zero.
    const ZERO_INITIALIZED: vk::ImageLayout = vk::ImageLayout::from_raw(1_000_620_000);
    let gpu = Gpu::unvalidated();
    let info = ImageInfo::new(vk::Format::BC1_RGBA_UNORM_BLOCK, [4, 4], vk::ImageUsageFlags::SAMPLED);
    let image = gpu.image(ImageInfo { initial_layout: ZERO_INITIALIZED, ..info });
    let texels = evaluate(&gpu, image, gpu.sampler(vk::Filter::NEAREST), 1, "texelFetch(image, ivec2(1), 0)");
    assert_eq!(texels, [[0.0, 0.0, 0.0, 1.0]]);
}

#[test]
fn every_copy_into_a_compressed_image_shows_in_its_texels() {
    let (gpu, general) = (Gpu::new(), vk::ImageLayout::GENERAL);
    let [red, green, blue] = [0xf800u32, 0x07e0, 0x001f].map(|color| [color, 0]);
    let image = gpu.texture(vk::Format::BC1_RGB_UNORM_BLOCK, [10, 3], 1, &[red; 3]);
    let (buffer, plain) = (gpu.buffer(&[green]), gpu.texture(vk::Format::R32G32_UINT, [1, 1], 1, &[blue]));
    let at = |x| vk::Offset3D { x, y: 0, z: 0 };
    gpu.run(|commands| {
        let region = vk::BufferImageCopy::default().image_subresource(image.level(0)).image_offset(at(8));
        let partial_block = vk::Extent3D { width: 2, height: 3, depth: 1 };
        commands.copy_buffer_to_image(buffer.handle, image.handle, general, &[region.image_extent(partial_block)]);
    });
    let whole = gpu.texture(vk::Format::BC1_RGB_UNORM_BLOCK, [8, 4], 1, &[red; 2]);
    gpu.run(|commands| {
        let region = vk::ImageCopy::default().src_subresource(plain.level(0)).dst_subresource(whole.level(0));
        commands.copy_image(
            plain.handle,
            general,
            whole.handle,
            general,
            &[region.dst_offset(at(4)).extent(plain.extent(0))],
        );
    });
    let fetch = |image| {
        evaluate(
            &gpu,
            image,
            gpu.sampler(vk::Filter::NEAREST),
            2,
            "texelFetch(image, ivec2(textureSize(image, 0).x - 5 + 4 * i, 2), 0)",
        )
    };
    assert_eq!(fetch(image), [[1.0, 0.0, 0.0, 1.0], [0.0, 1.0, 0.0, 1.0]]);
    assert_eq!(fetch(whole), [[1.0, 0.0, 0.0, 1.0], [0.0, 0.0, 1.0, 1.0]]);
}

#[test]
fn storage_images_convert_what_is_written() {
    let gpu = Gpu::new();
    let image = gpu.image(ImageInfo::new(vk::Format::R8G8B8A8_UNORM, [2, 1], vk::ImageUsageFlags::STORAGE));
    let pipeline = gpu.compute(&Shader::compute(
        "layout(binding = 9, rgba8) uniform image2D image;
        void main() { imageStore(image, ivec2(gl_WorkGroupID.xy), vec4(gl_WorkGroupID.x, 0.2, -1, 2)); }",
    ));
    gpu.run(|commands| {
        commands.bind_with(pipeline, gpu.descriptors(&[(9, Resource::StorageImage(image))]));
        commands.dispatch(2, 1, 1);
    });
    assert_eq!(gpu.picture(&image).pixels, [[0, 51, 0, 255], [255, 51, 0, 255]]);
}
