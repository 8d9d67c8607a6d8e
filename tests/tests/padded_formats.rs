//! The X6 and X4 formats, whose padding is read and written as part of a 16-bit UNORM channel.

use crate::common::*;
use vk::{Format, SamplerYcbcrModelConversion as Model, SamplerYcbcrRange as Range};

const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;
const WIDTH: u32 = 1024;

/// For each plane, the words in a texel block, and by how much the blocks are fewer than the texels, across and down.
type Planes = &'static [(u32, [u32; 2])];

/// Each layout's 10-bit and 12-bit format.
const YCBCR: [([Format; 2], Planes); 9] = {
    const LUMA: (u32, [u32; 2]) = (1, [1, 1]);
    [
        ([Format::R10X6G10X6B10X6A10X6_UNORM_4PACK16, Format::R12X4G12X4B12X4A12X4_UNORM_4PACK16], &[(4, [1, 1])]),
        (
            [Format::G10X6B10X6G10X6R10X6_422_UNORM_4PACK16, Format::G12X4B12X4G12X4R12X4_422_UNORM_4PACK16],
            &[(4, [2, 1])],
        ),
        (
            [Format::B10X6G10X6R10X6G10X6_422_UNORM_4PACK16, Format::B12X4G12X4R12X4G12X4_422_UNORM_4PACK16],
            &[(4, [2, 1])],
        ),
        (
            [Format::G10X6_B10X6_R10X6_3PLANE_420_UNORM_3PACK16, Format::G12X4_B12X4_R12X4_3PLANE_420_UNORM_3PACK16],
            &[LUMA, (1, [2, 2]), (1, [2, 2])],
        ),
        (
            [Format::G10X6_B10X6_R10X6_3PLANE_422_UNORM_3PACK16, Format::G12X4_B12X4_R12X4_3PLANE_422_UNORM_3PACK16],
            &[LUMA, (1, [2, 1]), (1, [2, 1])],
        ),
        (
            [Format::G10X6_B10X6_R10X6_3PLANE_444_UNORM_3PACK16, Format::G12X4_B12X4_R12X4_3PLANE_444_UNORM_3PACK16],
            &[LUMA; 3],
        ),
        (
            [Format::G10X6_B10X6R10X6_2PLANE_420_UNORM_3PACK16, Format::G12X4_B12X4R12X4_2PLANE_420_UNORM_3PACK16],
            &[LUMA, (2, [2, 2])],
        ),
        (
            [Format::G10X6_B10X6R10X6_2PLANE_422_UNORM_3PACK16, Format::G12X4_B12X4R12X4_2PLANE_422_UNORM_3PACK16],
            &[LUMA, (2, [2, 1])],
        ),
        (
            [Format::G10X6_B10X6R10X6_2PLANE_444_UNORM_3PACK16, Format::G12X4_B12X4R12X4_2PLANE_444_UNORM_3PACK16],
            &[LUMA, (2, [1, 1])],
        ),
    ]
};

const PLAIN: [(Format, usize); 4] = [
    (Format::R10X6_UNORM_PACK16, 1),
    (Format::R12X4_UNORM_PACK16, 1),
    (Format::R10X6G10X6_UNORM_2PACK16, 2),
    (Format::R12X4G12X4_UNORM_2PACK16, 2),
];

/// Samples `WIDTH` columns, evenly spaced.
fn sample_row(gpu: &Gpu, set: vk::DescriptorSet, results: Buffer) -> Vec<[f32; 4]> {
    let pipeline = gpu.compute(&Shader::compute(&format!(
        "layout(local_size_x = 64) in;
        layout(binding = 0) buffer Results {{ vec4 results[]; }};
        layout(binding = 5) uniform sampler2D image;
        void main() {{
            uint x = gl_GlobalInvocationID.x;
            results[x] = textureLod(image, vec2((x + 0.5) / {WIDTH}, 0.25), 0);
        }}"
    )));
    gpu.run(|commands| {
        commands.bind_with(pipeline, set);
        commands.dispatch(WIDTH / 64, 1, 1);
    });
    results.read()
}

fn ramp(channels: usize) -> Vec<u16> {
    (0..WIDTH as u16).flat_map(|code| vec![code; channels]).collect()
}

#[test]
fn a_ramp_in_the_low_bits_gives_distinct_samples() {
    in_each_tier(|| {
        let gpu = Gpu::new();
        let results = gpu.buffer(&[[0f32; 4]; WIDTH as usize]);
        for (format, channels) in PLAIN {
            let image = gpu.texture(format, [WIDTH, 1], 1, &ramp(channels));
            for filter in [vk::Filter::NEAREST, vk::Filter::LINEAR] {
                let texture = Resource::Texture(image, gpu.sampler(filter));
                let set = gpu.descriptors(&[(0, Resource::Buffer(results)), (5, texture)]);
                for (code, color) in sample_row(&gpu, set, results).into_iter().enumerate() {
                    assert_eq!(color[..channels], vec![code as f32 / 65535.0; channels], "{format:?} {filter:?}");
                }
            }
        }
    });
}

#[test]
fn draws_blits_and_clears_keep_the_low_bits() {
    let gpu = Gpu::new();
    let fragment = Shader::fragment(
        "layout(location = 0) out vec4 color; void main() { color = vec4(floor(gl_FragCoord.x) / 65535); }",
    );
    let shaders = [full_screen(), fragment];
    for (format, channels) in PLAIN {
        let target = gpu.target_with([WIDTH, 1], format, None, 1);
        let pipeline = gpu.graphics(&target, &Graphics::new(&shaders));
        let wide = gpu.texture(Format::R16G16_UNORM, [WIDTH, 1], 1, &[0u32; WIDTH as usize]);
        let reds = || gpu.read_image::<[u16; 2]>(&wide).iter().map(|texel| texel[0]).collect::<Vec<_>>();
        gpu.run(|commands| {
            commands.render(&target, || {
                commands.bind(pipeline);
                commands.push(&[0f32; 5]);
                commands.draw(3, 1, 0, 0);
            });
            commands.barrier();
            commands.blit((&target.color, 0), (&wide, 0), vk::Filter::NEAREST);
        });
        assert_eq!(reds(), ramp(1), "{format:?}");
        gpu.run(|commands| {
            let color = vk::ClearColorValue { float32: [5.0 / 65535.0; 4] };
            commands.clear_color_image(target.color.handle, GENERAL, &color, &[target.color.range()]);
            commands.barrier();
            commands.blit((&target.color, 0), (&wide, 0), vk::Filter::NEAREST);
        });
        assert_eq!(reds(), [5; WIDTH as usize], "{format:?} with {channels} channels");
    }
}

/// Samples an image, twice `WIDTH` wide, in which every word of a pair of columns is `word` of the pair's number.
fn sample_converted(
    format: Format,
    planes: Planes,
    model: Model,
    range: Range,
    word: impl Fn(u32) -> u16,
) -> Vec<[f32; 4]> {
    let gpu = Gpu::new();
    let extent = |[across, down]: [u32; 2]| vk::Extent3D { width: 2 * WIDTH / across, height: 2 / down, depth: 1 };
    let info = vk::ImageCreateInfo::default().image_type(vk::ImageType::TYPE_2D).format(format).extent(extent([1, 1]));
    let info = info.mip_levels(1).array_layers(1).samples(vk::SampleCountFlags::TYPE_1);
    let image = gpu.bound_image(&info.usage(vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_DST));
    for (plane, &(words, divisors)) in planes.iter().enumerate() {
        let row = (0..WIDTH).flat_map(|pair| vec![word(pair); (2 * words / divisors[0]) as usize]);
        let staging = gpu.buffer(&row.collect::<Vec<_>>().repeat(2));
        let (aspect, size) = match planes.len() {
            1 => (vk::ImageAspectFlags::COLOR, extent([1, 1])),
            _ => (vk::ImageAspectFlags::from_raw(vk::ImageAspectFlags::PLANE_0.as_raw() << plane), extent(divisors)),
        };
        let layers = vk::ImageSubresourceLayers::default().aspect_mask(aspect).layer_count(1);
        let region = vk::BufferImageCopy::default().image_subresource(layers).image_extent(size);
        gpu.run(|commands| commands.copy_buffer_to_image(staging.handle, image, GENERAL, &[region]));
    }

    let info = vk::SamplerYcbcrConversionCreateInfo::default().format(format).ycbcr_model(model).ycbcr_range(range);
    let info = info.x_chroma_offset(vk::ChromaLocation::MIDPOINT).y_chroma_offset(vk::ChromaLocation::MIDPOINT);
    let conversion = create!(gpu, create_sampler_ycbcr_conversion, destroy_sampler_ycbcr_conversion, info).unwrap();
    let mut converting = [vk::SamplerYcbcrConversionInfo::default().conversion(conversion); 2];
    let [for_sampler, for_view] = &mut converting;
    let clamp = vk::SamplerAddressMode::CLAMP_TO_EDGE;
    let sampler = vk::SamplerCreateInfo::default().address_mode_u(clamp).address_mode_v(clamp).address_mode_w(clamp);
    let samplers = [gpu.sampler_with(sampler.push_next(for_sampler))];
    let all =
        vk::ImageSubresourceRange::default().aspect_mask(vk::ImageAspectFlags::COLOR).level_count(1).layer_count(1);
    let view = vk::ImageViewCreateInfo::default().image(image).view_type(vk::ImageViewType::TYPE_2D).format(format);
    let view = create!(gpu, create_image_view, destroy_image_view, view.subresource_range(all).push_next(for_view));

    let binding = vk::DescriptorSetLayoutBinding::default().stage_flags(vk::ShaderStageFlags::ALL).descriptor_count(1);
    let (buffer_type, image_type) = (vk::DescriptorType::STORAGE_BUFFER, vk::DescriptorType::COMBINED_IMAGE_SAMPLER);
    let set = gpu.use_layout(&[
        binding.descriptor_type(buffer_type),
        binding.binding(5).descriptor_type(image_type).immutable_samplers(&samplers),
    ]);
    let results = gpu.buffer(&[[0f32; 4]; WIDTH as usize]);
    let buffers = [vk::DescriptorBufferInfo::default().buffer(results.handle).range(vk::WHOLE_SIZE)];
    let images = [vk::DescriptorImageInfo::default().image_view(view.unwrap()).image_layout(GENERAL)];
    let write = vk::WriteDescriptorSet::default().dst_set(set);
    let writes = [
        write.descriptor_type(buffer_type).buffer_info(&buffers),
        write.dst_binding(5).descriptor_type(image_type).image_info(&images),
    ];
    // SAFETY: the set is not in use, and the resources are this device's.
    unsafe { gpu.device.update_descriptor_sets(&writes, &[]) };
    sample_row(&gpu, set, results)
}

#[test]
fn conversions_see_the_low_bits_of_every_plane() {
    for (formats, planes) in YCBCR {
        for format in formats {
            let colors = sample_converted(format, planes, Model::RGB_IDENTITY, Range::ITU_FULL, |pair| pair as u16);
            for (code, color) in colors.into_iter().enumerate() {
                assert_eq!(color[..3], [code as f32 / 65535.0; 3], "{format:?}");
            }
        }
    }
}

#[test]
fn range_expansion_is_that_of_the_codes_in_the_high_bits() {
    let (formats, planes) = YCBCR[6];
    for (format, bits) in formats.into_iter().zip([10, 12]) {
        let code_of = |pair: u32| pair * ((1 << bits) - 1) / (WIDTH - 1);
        for range in [Range::ITU_FULL, Range::ITU_NARROW] {
            let colors = sample_converted(format, planes, Model::YCBCR_IDENTITY, range, |pair| {
                (code_of(pair) << (16 - bits)) as u16
            });
            for (pair, color) in (0..).zip(colors) {
                let (code, step) = (code_of(pair) as f32, (1 << (bits - 8)) as f32);
                let [luma, chroma] = match range {
                    Range::ITU_FULL => [code, code - 128.0 * step].map(|value| value / (256.0 * step - 1.0)),
                    _ => [(code / step - 16.0) / 219.0, (code / step - 128.0) / 224.0],
                };
                let is_near =
                    color.iter().zip([chroma, luma, chroma]).all(|(found, wanted)| (found - wanted).abs() < 1e-6);
                assert!(is_near, "{format:?} {range:?}: {code} gives {color:?}, not {luma} and {chroma}");
            }
        }
    }
}
