//! Scenes of transfers, and of many small commands with barriers between them.

use super::*;

const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;

/// Every level of a colour map, a normal map, and a picture whose sides do not halve evenly. The output has the third
/// level of each.
pub fn mip_chains(gpu: &Gpu, load: Load) -> Prepared<'_> {
    const SHOWN: u32 = 2;
    let square = load.grid([2048; 2]).map(|side| side.next_multiple_of(64));
    let (linear, srgb) = (vk::Format::R8G8B8A8_UNORM, vk::Format::R8G8B8A8_SRGB);
    let texels = pattern_texels(square[0], 1);
    let images = [(srgb, square), (linear, square), (linear, load.grid([1500, 1001]))]
        .map(|(format, size)| gpu.texture(format, size, size[0].ilog2() + 1, &texels));
    let size = [3 * (square[0] >> SHOWN), square[1] >> SHOWN];
    let output = gpu.texture(linear, size, 1, &vec![0u32; (size[0] * size[1]) as usize]);
    let record = Box::new(move |commands: &Commands| {
        for (column, image) in (0..).zip(&images) {
            for level in 1..image.info.levels {
                commands.blit((image, level - 1), (image, level), vk::Filter::LINEAR);
                commands.barrier();
            }
            let region = vk::ImageCopy::default().src_subresource(image.level(SHOWN)).extent(image.extent(SHOWN));
            let corner = vk::Offset3D::default().x(column * size[0] as i32 / 3);
            let regions = [region.dst_subresource(output.level(0)).dst_offset(corner)];
            commands.copy_image(image.handle, GENERAL, output.handle, GENERAL, &regions);
        }
    });
    Ok(Frame { record, output: Output::Image(output) })
}

/// Fills an atlas of impostors: each pass clears a cell of 32x32 pixels, and draws a cube into it.
pub fn passes(gpu: &Gpu, load: Load) -> Prepared<'_> {
    const CELL: u32 = 32;
    let [columns, rows] = load.grid([50, 40]);
    let size = [columns * CELL, rows * CELL];
    let (target, cube) = (gpu.target(size), Mesh::cube(gpu));
    let shaders = [unmoved_vertex(), sunlit("position * 0.4 + 0.6")];
    let graphics = Graphics { attributes: ATTRIBUTES, ..Graphics::new(&shaders) };
    let pipeline = gpu.graphics(&target, &graphics.culling(vk::CullModeFlags::BACK));
    let set = gpu.descriptors(&[]);
    let eye = |cell: u32| [4.0 * libm::sinf(cell as f32), 1.0 + (cell % 3) as f32, 4.0 * libm::cosf(cell as f32)];
    let cameras: Vec<_> = (0..columns * rows).map(|cell| camera(eye(cell), 2.0, [CELL; 2])).collect();
    let record = Box::new(move |commands: &Commands| {
        let attachments = [vk::RenderingAttachmentInfo::default()
            .image_view(target.color.view)
            .image_layout(GENERAL)
            .load_op(vk::AttachmentLoadOp::CLEAR)
            .store_op(vk::AttachmentStoreOp::STORE)];
        for (cell, camera) in (0..).zip(&cameras) {
            let offset = vk::Offset2D { x: (cell % columns * CELL) as i32, y: (cell / columns * CELL) as i32 };
            let area = vk::Rect2D { offset, extent: vk::Extent2D { width: CELL, height: CELL } };
            let info = vk::RenderingInfo::default().render_area(area).layer_count(1);
            commands.begin_rendering(&info.color_attachments(&attachments));
            commands.draw_within(area);
            commands.bind_with(pipeline, set);
            commands.push(camera);
            cube.bind(commands);
            cube.draw(commands, 1);
            commands.end_rendering();
            commands.barrier();
        }
    });
    Ok(Frame { record, output: Output::Image(target.color) })
}

/// As a small network or solver runs: each step makes 256 numbers from the last step's, with one of two pipelines.
pub fn dispatches(gpu: &Gpu, load: Load) -> Prepared<'_> {
    const LENGTH: u32 = 256;
    let pipelines =
        ["mix(from[i], from[(i + shift) % 256], 0.25)", "max(0.9 * from[i], -0.2) + bias[(i + shift) % 256]"].map(
            |value| {
                gpu.compute(&Shader::compute(&format!(
                    "layout(local_size_x = 64) in;
                layout(push_constant) uniform Push {{ uint shift; }};
                layout(binding = 0) readonly buffer From {{ float from[]; }};
                layout(binding = 1) writeonly buffer To {{ float to[]; }};
                layout(binding = 2) readonly buffer Bias {{ float bias[]; }};
                void main() {{ uint i = gl_GlobalInvocationID.x; to[i] = {value}; }}"
                )))
            },
        );
    let (even, odd, bias) = (zeros(gpu, LENGTH), zeros(gpu, LENGTH), gpu.buffer(&noise(LENGTH, 1)));
    let sets = [gpu.storage(&[even, odd, bias]), gpu.storage(&[odd, even, bias])];
    let record = Box::new(move |commands: &Commands| {
        commands.fill_buffer(even.handle, 0, vk::WHOLE_SIZE, 0);
        for step in 0..load.count(2500).next_multiple_of(2) {
            commands.barrier();
            commands.bind_with(pipelines[step as usize % 2], sets[step as usize % 2]);
            commands.push(&[step * 7]);
            commands.dispatch(LENGTH / 64, 1, 1);
        }
    });
    Ok(Frame { record, output: Output::Floats(even) })
}
