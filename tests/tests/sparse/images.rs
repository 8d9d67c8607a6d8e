//! Sparse images. Their texels have four bytes, so a tile of a single-sampled one is 128 texels square.

use super::*;
use vk::{ImageCreateFlags as Flags, ImageUsageFlags as Usage};

const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;
const RESIDENCY: Flags = Flags::from_raw(Flags::SPARSE_RESIDENCY.as_raw() | Flags::SPARSE_ALIASED.as_raw());
/// Three tiles by two, of which the last along each axis is cut short.
const SIZE: [u32; 2] = [300, 200];

/// With nothing bound, in the general layout.
fn sparse_image(gpu: &Gpu, flags: Flags, info: ImageInfo) -> (Image, vk::MemoryRequirements) {
    let mut image = Image { handle: vk::Image::null(), view: vk::ImageView::null(), info };
    let create_info = vk::ImageCreateInfo::default()
        .flags(flags | Flags::SPARSE_BINDING)
        .image_type(vk::ImageType::TYPE_2D)
        .format(info.format)
        .extent(image.extent(0))
        .mip_levels(info.levels)
        .array_layers(1)
        .samples(vk::SampleCountFlags::from_raw(info.samples))
        .usage(info.usage | Usage::TRANSFER_SRC | Usage::TRANSFER_DST);
    image.handle = create!(gpu, create_image, destroy_image, create_info).unwrap();
    let view = vk::ImageViewCreateInfo::default().image(image.handle).view_type(vk::ImageViewType::TYPE_2D);
    let view = view.format(info.format).subresource_range(image.range());
    image.view = create!(gpu, create_image_view, destroy_image_view, view).unwrap();
    let transition = vk::ImageMemoryBarrier2::default().dst_stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS);
    let transition = [transition.new_layout(GENERAL).image(image.handle).subresource_range(image.range())];
    gpu.run(|commands| commands.pipeline_barrier(&vk::DependencyInfo::default().image_memory_barriers(&transition)));
    // SAFETY: the image is this device's.
    (image, unsafe { gpu.device.get_image_memory_requirements(image.handle) })
}

fn sparse_requirements(gpu: &Gpu, image: &Image) -> vk::SparseImageMemoryRequirements {
    // SAFETY: the image is this device's.
    let aspects = unsafe { gpu.device.get_image_sparse_memory_requirements(image.handle) };
    aspects[0]
}

/// Binds tiles of the first level to consecutive pages.
fn bind_tiles(gpu: &Gpu, image: &Image, tiles: &[[u32; 2]], memory: vk::DeviceMemory) -> Result<(), vk::Result> {
    let vk::Extent3D { width, height, .. } = sparse_requirements(gpu, image).format_properties.image_granularity;
    let bind = |(&[column, row], page): (&[u32; 2], u64)| {
        let ([x, y], [right, bottom]) = ([column * width, row * height], image.info.size);
        let extent = vk::Extent2D { width: width.min(right.abs_diff(x)), height: height.min(bottom.abs_diff(y)) };
        vk::SparseImageMemoryBind::default()
            .subresource(vk::ImageSubresource::default().aspect_mask(image.info.aspects()))
            .offset(vk::Offset3D { x: x as i32, y: y as i32, z: 0 })
            .extent(extent.into())
            .memory(memory)
            .memory_offset(page * PAGE)
    };
    let binds: Vec<_> = tiles.iter().zip(0..).map(bind).collect();
    let images = [vk::SparseImageMemoryBindInfo::default().image(image.handle).binds(&binds)];
    try_bind(gpu, vk::BindSparseInfo::default().image_binds(&images))
}

fn bind_opaque(gpu: &Gpu, image: &Image, binds: &[vk::SparseMemoryBind]) {
    let images = [vk::SparseImageOpaqueMemoryBindInfo::default().image(image.handle).binds(binds)];
    try_bind(gpu, vk::BindSparseInfo::default().image_opaque_binds(&images)).unwrap();
}

/// An image of `SIZE` whose tiles are bound like the black squares of a chessboard.
fn chequered(gpu: &Gpu, format: vk::Format, usage: Usage) -> Image {
    let (image, requirements) = sparse_image(gpu, RESIDENCY, ImageInfo::new(format, SIZE, usage));
    bind_tiles(gpu, &image, &[[2, 0], [1, 1], [0, 0]], counting_pages(gpu, requirements, 3).0).unwrap();
    image
}

/// Texels of `SIZE`, with zero where a `chequered` image is not bound.
fn where_bound(texels: &[u32]) -> Vec<u32> {
    let is_bound = |index: u32| (index % SIZE[0] / 128 + index / SIZE[0] / 128).is_multiple_of(2);
    texels.iter().zip(0..).map(|(&texel, index)| if is_bound(index) { texel } else { 0 }).collect()
}

fn numbered() -> Vec<u32> {
    (1..=SIZE[0] * SIZE[1]).map(|index| index.wrapping_mul(0x9e37_79b9)).collect()
}

fn upload(gpu: &Gpu, image: &Image, texels: &[u32]) {
    let region = [vk::BufferImageCopy::default().image_subresource(image.level(0)).image_extent(image.extent(0))];
    gpu.run(|commands| commands.copy_buffer_to_image(gpu.buffer(texels).handle, image.handle, GENERAL, &region));
}

#[test]
fn an_image_without_residency_can_lie_in_scattered_pages() {
    let gpu = Gpu::new();
    let (image, requirements) =
        sparse_image(&gpu, Flags::empty(), ImageInfo::new(vk::Format::R32_UINT, SIZE, Usage::SAMPLED));
    let pages = requirements.size / PAGE;
    let (memory, _) = counting_pages(&gpu, requirements, pages);
    bind_opaque(&gpu, &image, &Vec::from_iter((0..pages).map(|page| page_bind(page, memory, pages - 1 - page))));
    assert_eq!(gpu.read_image::<u32>(&image)[0], counted(pages as usize - 1)[0]);
    upload(&gpu, &image, &numbered());
    assert!(gpu.read_image::<u32>(&image) == numbered());
}

#[test]
fn transfers_reach_only_the_bound_tiles() {
    let (gpu, format) = (Gpu::new(), vk::Format::R8G8B8A8_UNORM);
    let image = chequered(&gpu, format, Usage::SAMPLED);
    let color = vk::ClearColorValue { float32: [1.0; 4] };
    gpu.run(|commands| commands.clear_color_image(image.handle, GENERAL, &color, &[image.range()]));
    assert!(gpu.read_image::<u32>(&image) == where_bound(&numbered().iter().map(|_| u32::MAX).collect::<Vec<_>>()));
    upload(&gpu, &image, &numbered());
    assert!(gpu.read_image::<u32>(&image) == where_bound(&numbered()));

    // A blit between parts of two such images gives what one between plain images does.
    let blitted = |from: Image, to: Image| {
        upload(&gpu, &to, &numbered());
        let corners =
            |corners: [[i32; 2]; 2]| [0, 1].map(|z| vk::Offset3D { x: corners[z][0], y: corners[z][1], z: z as i32 });
        let region =
            vk::ImageBlit2::default().src_subresource(from.level(0)).src_offsets(corners([[100, 90], [164, 154]]));
        let regions = [region.dst_subresource(to.level(0)).dst_offsets(corners([[290, 50], [34, 178]]))];
        let info = vk::BlitImageInfo2::default().src_image(from.handle).src_image_layout(GENERAL).dst_image(to.handle);
        gpu.run(|commands| {
            commands.blit_image(&info.dst_image_layout(GENERAL).regions(&regions).filter(vk::Filter::LINEAR))
        });
        gpu.read_image::<u32>(&to)
    };
    let plain = || gpu.texture(format, SIZE, 1, &where_bound(&numbered()));
    assert!(blitted(image, chequered(&gpu, format, Usage::SAMPLED)) == where_bound(&blitted(plain(), plain())));
}

#[test]
fn a_tile_keeps_its_texels_wherever_it_is_bound() {
    let (gpu, info) = (Gpu::new(), ImageInfo::new(vk::Format::R32_UINT, [256, 128], Usage::SAMPLED));
    let [(first, requirements), (second, _)] = [(); 2].map(|()| sparse_image(&gpu, RESIDENCY, info));
    let (memory, _) = counting_pages(&gpu, requirements, 2);
    bind_tiles(&gpu, &first, &[[0, 0], [1, 0]], memory).unwrap();
    bind_tiles(&gpu, &second, &[[1, 0], [0, 0]], memory).unwrap();
    let texels = &numbered()[..256 * 128];
    upload(&gpu, &first, texels);
    assert!(gpu.read_image::<u32>(&second) == Vec::from_iter((0..texels.len()).map(|index| texels[index ^ 128])));
    bind_tiles(&gpu, &first, &[[0, 0], [1, 0]], vk::DeviceMemory::null()).unwrap();
    assert!(gpu.read_image::<u32>(&first).iter().all(|&texel| texel == 0));
}

#[test]
fn draws_store_only_the_bound_tiles() {
    let (gpu, format) = (Gpu::new(), vk::Format::R8G8B8A8_UNORM);
    let shaders = [
        full_screen(),
        Shader::fragment(
            "layout(location = 0) out vec4 color; void main() { color = vec4(gl_FragCoord.xy / 300, 1, 0.5); }",
        ),
    ];
    let drawn = |target: Target| {
        let pipeline = gpu.graphics(&target, &Graphics { blend: ALPHA_BLEND, ..Graphics::new(&shaders) });
        gpu.run(|commands| {
            commands.render(&target, || {
                commands.bind(pipeline);
                commands.draw(3, 1, 0, 0);
            })
        });
        gpu.read_image::<u32>(target.output())
    };
    let plain = Target { clear: [0.25; 4], ..gpu.target(SIZE) };
    let sparse = Target { color: chequered(&gpu, format, Usage::COLOR_ATTACHMENT), ..plain };
    assert!(drawn(sparse) == where_bound(&drawn(plain)));
}

#[test]
fn a_multisampled_image_resolves_its_bound_tiles() {
    let (gpu, format) = (Gpu::new(), vk::Format::R8G8B8A8_UNORM);
    let info = ImageInfo::new(format, [64, 64], Usage::COLOR_ATTACHMENT);
    let ((color, requirements), resolved) =
        (sparse_image(&gpu, RESIDENCY, ImageInfo { samples: 8, ..info }), gpu.image(info));
    // With eight samples, a tile is half as wide as what one worker draws.
    bind_tiles(&gpu, &color, &[[1, 0]], counting_pages(&gpu, requirements, 1).0).unwrap();
    let region = vk::ImageResolve::default().src_subresource(color.level(0)).dst_subresource(resolved.level(0));
    gpu.run(|commands| {
        commands.render(&Target { color, depth: None, resolved: None, clear: [1.0; 4] }, || ());
        commands.barrier();
        commands.resolve_image(color.handle, GENERAL, resolved.handle, GENERAL, &[region.extent(color.extent(0))]);
    });
    assert!(gpu.read_image::<u32>(&resolved) == [[0; 32], [u32::MAX; 32]].concat().repeat(64));
}

#[test]
fn shader_writes_reach_only_the_bound_tiles() {
    let shader = Shader::compute(
        "#extension GL_ARB_sparse_texture2 : require
        layout(local_size_x = 20, local_size_y = 10) in;
        layout(binding = 0) buffer Results { uint results[]; };
        layout(binding = 9, r32ui) uniform coherent uimage2D image;
        void main() {
            ivec2 at = ivec2(gl_GlobalInvocationID);
            imageStore(image, at, uvec4(5));
            imageAtomicAdd(image, at, 2);
            uvec4 texel;
            bool is_resident = sparseTexelsResidentARB(sparseImageLoadARB(image, at, texel));
            results[300 * at.y + at.x] = texel.x + (is_resident ? 10 : 0);
        }",
    );
    in_each_tier(|| {
        let gpu = Gpu::new();
        let (image, results) = (chequered(&gpu, vk::Format::R32_UINT, Usage::STORAGE), gpu.buffer(&numbered()));
        let set = gpu.descriptors(&[(0, Resource::Buffer(results)), (9, Resource::StorageImage(image))]);
        gpu.run(|commands| {
            commands.bind_with(gpu.compute(&shader), set);
            commands.dispatch(15, 20, 1);
        });
        assert!(results.read::<u32>() == where_bound(&vec![17; numbered().len()]));
    });
}

#[test]
fn a_sample_is_resident_if_all_the_texels_that_it_weighs_are() {
    // The left tile of level 0 and the mip tail are bound, and white. Coordinates count the texels of level 0.
    let cases = [
        ("sparseTextureLodARB(image, at(10), 0, texel)", 1.0, true),
        ("sparseTextureLodARB(image, at(127.5), 0, texel)", 1.0, true),
        ("sparseTextureLodARB(image, at(128), 0, texel)", 0.5, false),
        ("sparseTextureLodARB(image, at(200), 0, texel)", 0.0, false),
        ("sparseTextureLodARB(image, at(200), 0.5, texel)", 0.5, false),
        ("sparseTextureLodARB(image, at(200), 1, texel)", 1.0, true),
        ("sparseTextureLodOffsetARB(image, at(129.5), 0, ivec2(-2, 0), texel)", 1.0, true),
        ("sparseTextureGatherARB(image, at(127), texel)", 1.0, true),
        ("sparseTextureGatherARB(image, at(127.5), texel)", 1.0, false),
        (
            "sparseTextureGatherOffsetsARB(image, at(125), ivec2[](ivec2(0), ivec2(0), ivec2(4, 0), ivec2(0)), texel)",
            1.0,
            false,
        ),
        ("sparseTexelFetchARB(image, ivec2(128, 0), 0, texel)", 0.0, false),
        ("sparseTexelFetchARB(image, ivec2(3, 1), 5, texel)", 1.0, true),
        ("sparseTextureLodARB(plain, at(200), 0, texel)", 0.25, true),
    ];
    let statements: String =
        cases.iter().zip(0..).map(|((call, ..), id)| format!("case {id}: code = {call}; break;\n")).collect();
    let shader = Shader::compute(&format!(
        "#extension GL_ARB_sparse_texture2 : require
        layout(local_size_x = {}) in;
        layout(binding = 0) buffer Results {{ vec2 results[]; }};
        layout(binding = 5) uniform sampler2D image;
        layout(binding = 6) uniform sampler2D plain;
        vec2 at(float x) {{ return vec2(x / 256, 0.5); }}
        void main() {{
            vec4 texel;
            int code;
            switch (gl_LocalInvocationIndex) {{ {statements} }}
            results[gl_LocalInvocationIndex] = vec2(texel.x, sparseTexelsResidentARB(code));
        }}",
        cases.len()
    ));
    in_each_tier(|| {
        let (gpu, format) = (Gpu::new(), vk::Format::R32_SFLOAT);
        let info = ImageInfo { levels: 9, ..ImageInfo::new(format, [256, 128], Usage::SAMPLED) };
        let (image, requirements) = sparse_image(&gpu, RESIDENCY, info);
        let tail = sparse_requirements(&gpu, &image);
        assert_eq!((tail.image_mip_tail_first_lod, tail.image_mip_tail_size), (1, PAGE));
        let (memory, _) = counting_pages(&gpu, requirements, 2);
        bind_tiles(&gpu, &image, &[[0, 0]], memory).unwrap();
        bind_opaque(&gpu, &image, &[page_bind(tail.image_mip_tail_offset / PAGE, memory, 1)]);
        let (results, sampler) = (gpu.buffer(&cases.map(|_| [-1f32; 2])), gpu.sampler(vk::Filter::LINEAR));
        let [sparse, plain] =
            [image, gpu.texture(format, [1, 1], 1, &[0.25f32])].map(|it| Resource::Texture(it, sampler));
        let set = gpu.descriptors(&[(0, Resource::Buffer(results)), (5, sparse), (6, plain)]);
        gpu.run(|commands| {
            commands.clear_color_image(
                image.handle,
                GENERAL,
                &vk::ClearColorValue { float32: [1.0; 4] },
                &[image.range()],
            );
            commands.barrier();
            commands.bind_with(gpu.compute(&shader), set);
            commands.dispatch(1, 1, 1);
        });
        assert_eq!(results.read::<[f32; 2]>(), cases.map(|(_, value, is_resident)| [value, f32::from(is_resident)]));
    });
}

#[test]
fn a_tile_outside_the_image_is_refused() {
    let gpu = Gpu::unvalidated();
    let (image, requirements) =
        sparse_image(&gpu, RESIDENCY, ImageInfo::new(vk::Format::R32_UINT, SIZE, Usage::SAMPLED));
    let outcome = bind_tiles(&gpu, &image, &[[3, 0]], counting_pages(&gpu, requirements, 1).0);
    assert_eq!(outcome, Err(vk::Result::ERROR_VALIDATION_FAILED_EXT));
    expect_logged(&gpu.take_errors(), &["level 0 of layer 0 has no tiles at"]);
}
