//! Small passes run side by side, unless one depends on another.

use crate::common::*;
use ash::vk;

const SIDE: u32 = 16;
const IMAGES: usize = 12;

/// Each pass adds a texel of one image, and a number, to half of another.
#[test]
fn passes_that_read_and_overwrite_each_others_images_keep_their_order() {
    let body = || {
        let gpu = Gpu::new();
        let usage = vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::SAMPLED;
        let image = || gpu.image(ImageInfo::new(vk::Format::R32_UINT, [SIDE; 2], usage));
        let images = [(); IMAGES].map(|()| image());
        let sampler = gpu.sampler(vk::Filter::NEAREST);
        let sets = images.map(|image| gpu.descriptors(&[(5, Resource::Texture(image, sampler))]));
        let fragment = Shader::fragment(
            "layout(push_constant) uniform Push { uint number; int column; };
            layout(binding = 5) uniform usampler2D source;
            layout(location = 0) out uint color;
            void main() { color = 3 * texelFetch(source, ivec2(column, 0), 0).x + number; }",
        );
        let target = Target { color: images[0], depth: None, resolved: None, clear: [0.0; 4] };
        let pipeline = gpu.graphics(&target, &Graphics::new(&[full_screen(), fragment]));
        let (mut random, mut expected) = (fastrand::Rng::with_seed(1), [[0u32; 2]; IMAGES]);
        gpu.run(|commands| {
            for image in &images {
                commands.clear_color_image(
                    image.handle,
                    vk::ImageLayout::GENERAL,
                    &Default::default(),
                    &[image.range()],
                );
            }
            for number in 0..600 {
                let (from, [from_half, half]) = (random.usize(..IMAGES), [random.u32(..2), random.u32(..2)]);
                let to = (from + random.usize(1..IMAGES)) % IMAGES;
                expected[to][half as usize] = expected[from][from_half as usize].wrapping_mul(3).wrapping_add(number);
                let offset = vk::Offset2D { x: (half * SIDE / 2) as i32, y: 0 };
                let area = vk::Rect2D { offset, extent: vk::Extent2D { width: SIDE / 2, height: SIDE } };
                let attachment = vk::RenderingAttachmentInfo::default().image_view(images[to].view);
                let attachments = [attachment.image_layout(vk::ImageLayout::GENERAL)];
                let info = vk::RenderingInfo::default().render_area(area).layer_count(1);
                commands.barrier();
                commands.begin_rendering(&info.color_attachments(&attachments));
                commands.draw_within(area);
                commands.bind_with(pipeline, sets[from]);
                commands.push(&[number, from_half * SIDE / 2, 0, 0, 0]);
                commands.draw(3, 1, 0, 0);
                commands.end_rendering();
                // Other commands must see what the passes before them wrote.
                if number % 23 == 0 {
                    let layers = images[0].level(0);
                    let region = vk::ImageCopy::default().src_subresource(layers).dst_subresource(layers);
                    let (general, regions) = (vk::ImageLayout::GENERAL, [region.extent(images[0].extent(0))]);
                    commands.barrier();
                    commands.copy_image(images[to].handle, general, images[from].handle, general, &regions);
                    expected[from] = expected[to];
                }
            }
        });
        for (image, halves) in images.iter().zip(expected) {
            let texels = gpu.read_image::<u32>(image);
            assert!(texels.chunks(SIDE as usize / 2).enumerate().all(|(run, texels)| texels == [halves[run % 2]; 8]));
        }
    };
    in_own_process(&[("TUFF_LOG", "trace"), ("TUFF_THREADS", "4")], body, |log| {
        assert!(log.matches("passes run side by side").count() > 10, "{log}");
    });
}
