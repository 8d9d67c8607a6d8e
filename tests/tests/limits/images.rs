//! The largest images. Only their far corners are touched, so they take little real memory.

use super::*;
use vk::{Format, ImageUsageFlags as Usage, ImageViewType as Kind};

const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;
const COLOR: vk::ImageAspectFlags = vk::ImageAspectFlags::COLOR;

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    kind: Kind,
    format: Format,
    /// Width, height, and depth or layers.
    size: [u32; 3],
    levels: u32,
    samples: u32,
}

impl Shape {
    pub fn new(kind: Kind, format: Format, size: [u32; 3]) -> Shape {
        Shape { kind, format, size, levels: 1, samples: 1 }
    }

    /// `None` if the machine's memory is too small.
    pub fn create(self, gpu: &Gpu, usage: Usage) -> Option<Image> {
        let [width, height, slices] = self.size;
        let (image_type, depth, layers) = match self.kind {
            Kind::TYPE_1D_ARRAY => (vk::ImageType::TYPE_1D, 1, slices),
            Kind::TYPE_3D => (vk::ImageType::TYPE_3D, slices, 1),
            _ => (vk::ImageType::TYPE_2D, 1, slices),
        };
        let mut info = vk::ImageCreateInfo::default()
            .image_type(image_type)
            .format(self.format)
            .extent(vk::Extent3D { width, height, depth })
            .mip_levels(self.levels)
            .array_layers(layers)
            .samples(vk::SampleCountFlags::from_raw(self.samples))
            .usage(usage | Usage::TRANSFER_SRC | Usage::TRANSFER_DST);
        if self.kind == Kind::CUBE {
            info.flags = vk::ImageCreateFlags::CUBE_COMPATIBLE;
        }
        let mut needs = vk::MemoryRequirements2::default();
        let query = vk::DeviceImageMemoryRequirements::default().create_info(&info);
        // SAFETY: the information is valid.
        unsafe { gpu.device.get_device_image_memory_requirements(&query, &mut needs) };
        if needs.memory_requirements.size > heap_size(gpu) * 3 / 4 {
            eprintln!("{self:?} does not fit this machine");
            return None;
        }
        let handle =
            create!(gpu, create_image, destroy_image, info).unwrap_or_else(|error| panic!("{self:?}: {error}"));
        // SAFETY: the image is new, and the memory is made for it.
        unsafe { gpu.device.bind_image_memory(handle, gpu.allocate(needs.memory_requirements), 0) }.unwrap();
        let range =
            vk::ImageSubresourceRange::default().aspect_mask(COLOR).level_count(self.levels).layer_count(layers);
        let barrier = vk::ImageMemoryBarrier2::default().dst_stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS);
        let barriers = [barrier.new_layout(GENERAL).image(handle).subresource_range(range)];
        gpu.run(|commands| commands.pipeline_barrier(&vk::DependencyInfo::default().image_memory_barriers(&barriers)));
        let view = vk::ImageViewCreateInfo::default().image(handle).view_type(self.kind).format(self.format);
        let view = create!(gpu, create_image_view, destroy_image_view, view.subresource_range(range)).unwrap();
        let info = ImageInfo { samples: self.samples, ..ImageInfo::new(self.format, [width, height], usage) };
        Some(Image { handle, view, info })
    }

    /// The last `width` x `height` texels of the last slice.
    pub fn corner(self, [width, height]: [u32; 2]) -> vk::BufferImageCopy {
        let [x, y, slice] = [self.size[0] - width, self.size[1] - height, self.size[2] - 1];
        let (z, layer) = if self.kind == Kind::TYPE_3D { (slice, 0) } else { (0, slice) };
        let layers = vk::ImageSubresourceLayers::default().aspect_mask(COLOR).base_array_layer(layer).layer_count(1);
        vk::BufferImageCopy::default()
            .image_subresource(layers)
            .image_offset(vk::Offset3D { x: x as i32, y: y as i32, z: z as i32 })
            .image_extent(vk::Extent3D { width, height, depth: 1 })
    }

    /// A blit between the last texel and a one-texel image, as the subresource and the corners on this side.
    fn last_texel(self) -> (vk::ImageSubresourceLayers, [vk::Offset3D; 2]) {
        let vk::BufferImageCopy { image_subresource, image_offset: at, .. } = self.corner([1, 1]);
        (image_subresource, [at, vk::Offset3D { x: at.x + 1, y: at.y + 1, z: at.z + 1 }])
    }

    /// The first channel of the last texel, by way of a blit.
    fn last_red(self, gpu: &Gpu, image: &Image) -> f32 {
        let small = gpu.image(ImageInfo::new(Format::R32_SFLOAT, [1, 1], Usage::SAMPLED));
        let (layers, corners) = self.last_texel();
        let region = vk::ImageBlit2::default().src_subresource(layers).src_offsets(corners);
        let whole = [vk::Offset3D::default(), vk::Offset3D { x: 1, y: 1, z: 1 }];
        let regions = [region.dst_subresource(small.level(0)).dst_offsets(whole)];
        let blit = vk::BlitImageInfo2::default().src_image(image.handle).src_image_layout(GENERAL).regions(&regions);
        gpu.run(|commands| commands.blit_image(&blit.dst_image(small.handle).dst_image_layout(GENERAL)));
        gpu.read_image::<f32>(&small)[0]
    }
}

fn clamping_sampler(gpu: &Gpu) -> vk::Sampler {
    let clamp = vk::SamplerAddressMode::CLAMP_TO_EDGE;
    let linear = vk::SamplerCreateInfo::default().mag_filter(vk::Filter::LINEAR).min_filter(vk::Filter::LINEAR);
    gpu.sampler_with(linear.address_mode_u(clamp).address_mode_v(clamp).address_mode_w(clamp))
}

/// A shader stores 0.2 and 0.6 in the last two texels, and another reads them back in every way.
fn store_and_sample(shape: Shape) {
    let gpu = Gpu::new();
    let Some(image) = shape.create(&gpu, Usage::SAMPLED | Usage::STORAGE) else { return };
    let [width, height, slices] = shape.size;
    let [x, y, slice] = shape.size.map(|size| size - 1);
    let (s, t) = (format!("{x}.0 / {width}"), format!("{y}.5 / {height}"));
    let (suffix, last, between) = match shape.kind {
        Kind::TYPE_1D_ARRAY => ("1DArray", format!("ivec2(X, {slice})"), format!("vec2({s}, {slice})")),
        Kind::TYPE_2D => ("2D", format!("ivec2(X, {y})"), format!("vec2({s}, {t})")),
        Kind::TYPE_2D_ARRAY => ("2DArray", format!("ivec3(X, {y}, {slice})"), format!("vec3({s}, {t}, {slice})")),
        Kind::TYPE_3D => ("3D", format!("ivec3(X, {y}, {slice})"), format!("vec3({s}, {t}, {slice}.5 / {slices})")),
        _ => ("Cube", format!("ivec3(X, {y}, {slice})"), format!("vec3(1 - 2 * {s}, 1 - 2 * {t}, -1)")),
    };
    let at = |x: u32| last.replace('X', &x.to_string());
    let results = gpu.buffer(&[0f32; 2]);
    let texture = Resource::Texture(image, clamping_sampler(&gpu));
    let set = gpu.descriptors(&[(0, Resource::Buffer(results)), (5, texture), (9, Resource::StorageImage(image))]);
    let declarations = format!(
        "#extension GL_EXT_shader_image_load_formatted : require
        layout(binding = 0) buffer Results {{ float loaded, filtered; }};
        layout(binding = 5) uniform sampler{suffix} sampled;
        layout(binding = 9) uniform image{suffix} stored;"
    );
    let store = format!("imageStore(stored, {}, vec4(0.2)); imageStore(stored, {}, vec4(0.6));", at(x - 1), at(x));
    let load = format!("loaded = imageLoad(stored, {}).r; filtered = textureLod(sampled, {between}, 0).r;", at(x));
    for body in [store, load] {
        dispatch_once(&gpu, &format!("{declarations} void main() {{ {body} }}"), set);
    }
    let found = [results.read::<f32>(), vec![shape.last_red(&gpu, &image)]].concat();
    let agree = found.iter().zip([0.6, 0.4, 0.6]).all(|(found, expected)| (found - expected).abs() < 0.005);
    assert!(agree, "{shape:?} gave {found:?}");
}

#[test]
fn shaders_reach_the_far_corner_of_the_largest_images() {
    in_each_tier(|| {
        let limits = Gpu::new().properties().limits;
        let (side, layers) = (limits.max_image_dimension2_d, limits.max_image_array_layers);
        let cube = limits.max_image_dimension_cube;
        [
            Shape::new(Kind::TYPE_2D, Format::R16G16B16A16_SFLOAT, [side, side, 1]),
            Shape {
                levels: side.ilog2() + 1,
                ..Shape::new(Kind::TYPE_2D, Format::R32G32B32A32_SFLOAT, [side, side, 1])
            },
            Shape::new(Kind::TYPE_2D_ARRAY, Format::R8G8B8A8_UNORM, [side, side, 3]),
            Shape::new(Kind::TYPE_2D_ARRAY, Format::R8G8B8A8_UNORM, [1024, 1024, layers]),
            Shape::new(Kind::TYPE_1D_ARRAY, Format::R32G32B32A32_SFLOAT, [limits.max_image_dimension1_d, 1, layers]),
            Shape::new(Kind::TYPE_3D, Format::R8_UNORM, [limits.max_image_dimension3_d; 3]),
            Shape::new(Kind::CUBE, Format::R8G8B8A8_UNORM, [cube, cube, 6]),
        ]
        .into_iter()
        .for_each(store_and_sample);
    });
}

#[test]
fn a_compressed_image_can_pass_four_gibibytes() {
    with_log_checked(&[], || {
        let gpu = Gpu::new();
        let side = gpu.properties().limits.max_image_dimension2_d;
        let shape = Shape::new(Kind::TYPE_2D_ARRAY, Format::BC4_UNORM_BLOCK, [side, side, 40]);
        let Some(image) = shape.create(&gpu, Usage::SAMPLED) else { return };
        let block = gpu.buffer(&[51u8, 51, 0, 0, 0, 0, 0, 0]);
        gpu.run(|commands| commands.copy_buffer_to_image(block.handle, image.handle, GENERAL, &[shape.corner([4, 4])]));
        assert!((shape.last_red(&gpu, &image) - 0.2).abs() < 0.001);
    });
}

#[test]
fn the_far_corner_of_the_largest_framebuffers_is_drawn() {
    with_log_checked(&[], || {
        let limits = Gpu::new().properties().limits;
        let [width, height] = [limits.max_framebuffer_width, limits.max_framebuffer_height];
        let flat = Shape::new(Kind::TYPE_2D_ARRAY, Format::R32G32B32A32_SFLOAT, [width, height, 1]);
        let layered =
            Shape::new(Kind::TYPE_2D_ARRAY, Format::R8G8B8A8_UNORM, [1024, 1024, limits.max_framebuffer_layers]);
        let multisampled = Shape { format: Format::R8G8B8A8_UNORM, samples: 4, ..flat };
        for shape in [flat, layered, multisampled] {
            let gpu = Gpu::new();
            let Some(color) = shape.create(&gpu, Usage::COLOR_ATTACHMENT) else { continue };
            let target = Target { color, depth: None, resolved: None, clear: [0.0; 4] };
            let vertex = Shader::vertex(&format!(
                "#extension GL_ARB_shader_viewport_layer_array : require
                void main() {{
                    gl_Position = vec4(vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4 - 1, 0, 1);
                    gl_Layer = {};
                }}",
                shape.size[2] - 1
            ));
            let pipeline = gpu.graphics(&target, &Graphics::new(&[vertex, pushed_color()]));
            let corner = shape.corner([2, 2]);
            let offset = vk::Offset2D { x: corner.image_offset.x, y: corner.image_offset.y };
            let area = vk::Rect2D { offset, extent: vk::Extent2D { width: 2, height: 2 } };
            // The largest viewport, as far out as it may lie while it still covers the corner.
            let [wide, high] = limits.max_viewport_dimensions.map(|side| side as f32);
            let viewport = vk::Viewport::default().x(offset.x as f32).y(offset.y as f32).width(wide).height(high);
            let attachments = [vk::RenderingAttachmentInfo::default().image_view(color.view).image_layout(GENERAL)];
            let rendering = vk::RenderingInfo::default().render_area(area).layer_count(shape.size[2]);
            gpu.run(|commands| {
                commands.begin_rendering(&rendering.color_attachments(&attachments));
                commands.set_viewport(0, &[viewport]);
                commands.set_scissor(0, &[area]);
                commands.bind(pipeline);
                commands.push(&[1f32; 4]);
                commands.draw(3, 1, 0, 0);
                commands.end_rendering();
            });
            if shape.samples == 1 {
                assert_eq!(shape.last_red(&gpu, &color), 1.0, "{shape:?}");
                continue;
            }
            let resolved = gpu.target([2, 2]).color;
            let region =
                vk::ImageResolve::default().src_subresource(corner.image_subresource).extent(corner.image_extent);
            let regions = [region.src_offset(corner.image_offset).dst_subresource(resolved.level(0))];
            gpu.run(|commands| commands.resolve_image(color.handle, GENERAL, resolved.handle, GENERAL, &regions));
            assert_eq!(gpu.picture(&resolved).pixels, [WHITE; 4]);
        }
    });
}

#[test]
fn samplers_take_the_largest_offsets_and_bias() {
    let gpu = Gpu::new();
    let limits = gpu.properties().limits;
    let ramp: Vec<f32> = (0..128).map(|texel| texel as f32).collect();
    let (image, results) = (gpu.texture(Format::R32_SFLOAT, [128, 1], 8, &ramp), gpu.buffer(&[0f32; 5]));
    let plain = vk::SamplerCreateInfo::default().max_lod(vk::LOD_CLAMP_NONE);
    let biased = gpu.sampler_with(plain.mip_lod_bias(limits.max_sampler_lod_bias));
    let textures = [Resource::Texture(image, gpu.sampler_with(plain)), Resource::Texture(image, biased)];
    let set = gpu.descriptors(&[(0, Resource::Buffer(results)), (5, textures[0]), (6, textures[1])]);
    let offsets = [limits.min_texel_offset, limits.max_texel_offset as i32];
    let gather_offsets = [limits.min_texel_gather_offset, limits.max_texel_gather_offset as i32];
    let source = format!(
        "layout(binding = 0) buffer Results {{ float results[]; }};
        layout(binding = 5) uniform sampler2D plain;
        layout(binding = 6) uniform sampler2D biased;
        #define AT vec2(64.75 / 128, 0.5)
        void main() {{
            results[0] = textureGatherOffset(plain, AT, ivec2(results[0] + {}, 0)).x;
            results[1] = textureGatherOffset(plain, AT, ivec2(results[1] + {}, 0)).x;
            results[2] = textureLod(biased, vec2(0), 1 - {}).x;
            results[3] = textureLodOffset(plain, AT, 0, ivec2(-8, 0)).x;
            results[4] = textureLodOffset(plain, AT, 0, ivec2(7, 0)).x;
        }}",
        gather_offsets[0], gather_offsets[1], limits.max_sampler_lod_bias
    );
    let mut shader = Shader::compute(&source);
    for (placeholder, offset) in [-8, 7].into_iter().zip(offsets) {
        replace_constant(&mut shader, CONSTANT, placeholder as u32, offset as u32);
    }
    let pipeline = gpu.compute(&shader);
    gpu.run(|commands| {
        commands.bind_with(pipeline, set);
        commands.dispatch(1, 1, 1);
    });
    let moved = |offsets: [i32; 2]| offsets.map(|offset| (64 + offset) as f32);
    assert_eq!(results.read::<f32>(), [&moved(gather_offsets)[..], &[0.5], &moved(offsets)].concat());
}
