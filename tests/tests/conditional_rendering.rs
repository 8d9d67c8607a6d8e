//! VK_EXT_conditional_rendering.

use crate::common::*;

const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;

/// Adds one to the first word of a buffer.
fn increment(gpu: &Gpu) -> Pipeline {
    gpu.compute(&Shader::compute("layout(binding = 0) buffer Counter { uint count; }; void main() { count += 1; }"))
}

#[test]
fn only_a_zero_word_at_the_offset_discards_and_the_flag_inverts() {
    let gpu = Gpu::new();
    let (target, triangles) = (gpu.target([5, 1]), cell_triangles(&gpu, 5));
    let (pipeline, predicates) =
        (white_pipeline(&gpu, &target, |plain| plain), gpu.buffer(&[1u32, 0, 0x100, 0x8000_0000, 0]));
    for (inverted, expected) in [(false, "#.##."), (true, ".#..#")] {
        let picture = gpu.render(&target, |commands| {
            commands.bind(pipeline);
            commands.bind_vertices(triangles);
            for cell in 0..5 {
                commands.conditionally(predicates, 4 * u64::from(cell), inverted, || commands.draw(3, 1, 3 * cell, 0));
            }
        });
        assert_eq!(drawn(&picture), expected);
    }
}

#[test]
fn an_earlier_shader_or_copy_can_write_the_value() {
    let gpu = Gpu::new();
    let (pipeline, [from_shader, from_copy, zero, counter]) =
        (increment(&gpu), [0u32, 1, 0, 0].map(|word| gpu.buffer(&[word])));
    gpu.run(|commands| {
        commands.bind_with(pipeline, gpu.storage(&[from_shader]));
        commands.dispatch(1, 1, 1);
        commands.copy_buffer(zero.handle, from_copy.handle, &[vk::BufferCopy::default().size(4)]);
        commands.bind_set(pipeline, gpu.storage(&[counter]));
        for (predicate, inverted) in [(from_shader, false), (from_copy, true)] {
            commands.barrier();
            commands.conditionally(predicate, 0, inverted, || commands.dispatch(1, 1, 1));
        }
    });
    assert_eq!(counter.read::<u32>(), [2]);
}

#[test]
fn a_resubmitted_buffer_sees_the_new_value() {
    let gpu = Gpu::new();
    let (predicate, counter) = (gpu.buffer(&[0u32]), gpu.buffer(&[0u32]));
    let recorded = gpu.record(|commands| {
        commands.bind_with(increment(&gpu), gpu.storage(&[counter]));
        commands.conditionally(predicate, 0, false, || commands.dispatch(1, 1, 1));
    });
    for (value, expected) in [(0u32, 0), (7, 1), (0, 1), (1, 2)] {
        predicate.write(&[value]);
        gpu.submit(recorded);
        assert_eq!(counter.read::<u32>(), [expected]);
    }
}

#[test]
fn it_governs_every_kind_of_draw_and_attachment_clears() {
    let gpu = Gpu::new();
    let (target, triangles) = (gpu.target([8, 1]), cell_triangles(&gpu, 8));
    let mesh = Shader::mesh(&format!(
        "{}
        layout(push_constant) uniform Push {{ uint cell; }};
        layout(triangles, max_vertices = 3, max_primitives = 1) out;
        void main() {{
            SetMeshOutputsEXT(3, 1);
            for (uint corner = 0; corner < 3; corner++) gl_MeshVerticesEXT[corner].gl_Position = cell_corner(cell, corner);
            gl_PrimitiveTriangleIndicesEXT[0] = uvec3(0, 1, 2);
        }}",
        cell_corner(8)
    ));
    let (vertices, meshes) =
        (white_pipeline(&gpu, &target, |plain| plain), gpu.graphics(&target, &Graphics::new(&[mesh, white()])));
    let (indices, ones) = (gpu.buffer(&[0u32, 1, 2]), gpu.buffer(&[1u32; 3]).handle);
    let arguments = gpu.buffer(&[[3u32, 1, 6, 0, 0], [3, 1, 0, 9, 0], [3, 1, 12, 0, 0]]).handle;
    let clear_value = vk::ClearValue { color: vk::ClearColorValue { float32: [1.0; 4] } };
    let clear = vk::ClearAttachment::default().aspect_mask(vk::ImageAspectFlags::COLOR).clear_value(clear_value);
    let last_cell = vk::Rect2D { offset: vk::Offset2D { x: 7, y: 0 }, extent: vk::Extent2D { width: 1, height: 1 } };
    for (value, expected) in [(0u32, "........"), (1, "########")] {
        let picture = gpu.render(&target, |commands| {
            commands.conditionally(gpu.buffer(&[value]), 0, false, || {
                commands.bind(vertices);
                commands.bind_vertices(triangles);
                commands.bind_index_buffer(indices.handle, 0, vk::IndexType::UINT32);
                commands.draw(3, 1, 0, 0);
                commands.draw_indexed(3, 1, 0, 3, 0);
                commands.draw_indirect(arguments, 0, 1, 20);
                commands.draw_indexed_indirect(arguments, 20, 1, 20);
                commands.draw_indirect_count(arguments, 40, ones, 0, 1, 20);
                commands.bind(meshes);
                commands.push(&[5u32]);
                commands.draw_mesh_tasks(1, 1, 1);
                commands.push(&[6u32]);
                commands.draw_mesh_tasks_indirect(ones, 0, 1, 12);
                commands.clear_attachments(&[clear], &[vk::ClearRect::default().rect(last_cell).layer_count(1)]);
            });
        });
        assert_eq!(drawn(&picture), expected);
    }
}

#[test]
fn it_governs_direct_and_indirect_dispatches() {
    let gpu = Gpu::new();
    for (value, expected) in [(0u32, 0), (1, 2)] {
        let counter = gpu.buffer(&[0u32]);
        gpu.run(|commands| {
            commands.bind_with(increment(&gpu), gpu.storage(&[counter]));
            commands.conditionally(gpu.buffer(&[value]), 0, false, || {
                commands.dispatch(1, 1, 1);
                commands.barrier();
                commands.dispatch_indirect(gpu.buffer(&[1u32; 3]).handle, 0);
            });
        });
        assert_eq!(counter.read::<u32>(), [expected]);
    }
}

#[test]
fn it_leaves_transfers_alone() {
    let gpu = Gpu::new();
    let multisampled = gpu.target_with([1, 1], vk::Format::R8G8B8A8_UNORM, None, 4).color;
    let [resolved, copied, blitted] = [(); 3].map(|()| gpu.texture(vk::Format::R8G8B8A8_UNORM, [1, 1], 1, &[0u32]));
    let (words, layers, extent) = (gpu.buffer(&[0u32, 0, 0, 3]), resolved.level(0), resolved.extent(0));
    gpu.run(|commands| {
        commands.conditionally(gpu.buffer(&[0u32]), 0, false, || {
            commands.fill_buffer(words.handle, 0, 4, 1);
            commands.update_buffer(words.handle, 4, &2u32.to_ne_bytes());
            commands.copy_buffer(
                words.handle,
                words.handle,
                &[vk::BufferCopy { src_offset: 12, dst_offset: 8, size: 4 }],
            );
            commands.clear_color_image(
                multisampled.handle,
                GENERAL,
                &vk::ClearColorValue { float32: [1.0; 4] },
                &[multisampled.range()],
            );
            commands.barrier();
            let region = vk::ImageResolve::default().src_subresource(layers).dst_subresource(layers).extent(extent);
            commands.resolve_image(multisampled.handle, GENERAL, resolved.handle, GENERAL, &[region]);
            commands.barrier();
            let region = vk::ImageCopy::default().src_subresource(layers).dst_subresource(layers).extent(extent);
            commands.copy_image(resolved.handle, GENERAL, copied.handle, GENERAL, &[region]);
            commands.barrier();
            commands.blit((&copied, 0), (&blitted, 0), vk::Filter::NEAREST);
        });
    });
    assert_eq!(words.read::<u32>(), [1, 2, 3, 3]);
    assert_eq!(gpu.picture(&blitted).pixels, [WHITE]);
}

#[test]
fn it_leaves_load_operations_and_attachment_resolves_alone() {
    let gpu = Gpu::new();
    let target = Target { clear: [1.0; 4], ..gpu.target_with([1, 1], vk::Format::R8G8B8A8_UNORM, None, 4) };
    gpu.run(|commands| commands.conditionally(gpu.buffer(&[0u32]), 0, false, || commands.render(&target, || ())));
    assert_eq!(gpu.picture(target.output()).pixels, [WHITE]);
}

#[test]
fn state_set_while_it_discards_still_applies() {
    let gpu = Gpu::new();
    let target = gpu.target([2, 1]);
    let pipeline = white_pipeline(&gpu, &target, |plain| Graphics { dynamic: &[vk::DynamicState::CULL_MODE], ..plain });
    let picture = gpu.render(&target, |commands| {
        commands.set_cull_mode(vk::CullModeFlags::FRONT_AND_BACK);
        commands.conditionally(gpu.buffer(&[0u32]), 0, false, || {
            commands.bind(pipeline);
            commands.bind_vertices(cell_triangles(&gpu, 2));
            commands.set_cull_mode(vk::CullModeFlags::NONE);
            commands.draw(3, 1, 0, 0);
        });
        commands.draw(3, 1, 3, 0);
    });
    assert_eq!(drawn(&picture), ".#");
}

#[test]
fn secondary_command_buffers_inherit_it() {
    let gpu = Gpu::new();
    let target = gpu.target([1, 1]);
    let secondary = gpu.secondary(&target, |commands| {
        commands.bind(white_pipeline(&gpu, &target, |plain| plain));
        commands.bind_vertices(cell_triangles(&gpu, 1));
        commands.draw(3, 1, 0, 0);
    });
    for (value, inverted, expected) in [(0u32, false, "."), (1, false, "#"), (0, true, "#"), (1, true, ".")] {
        gpu.run(|commands| {
            commands.conditionally(gpu.buffer(&[value]), 0, inverted, || {
                let contents = vk::RenderingFlags::CONTENTS_SECONDARY_COMMAND_BUFFERS;
                commands.render_with(&target, contents, || commands.execute(&[secondary]));
            });
        });
        assert_eq!(drawn(&gpu.picture(&target.color)), expected);
    }
}
