//! The most that each shader stage and the rasterizer take.

use super::*;

const COUNTERS: &str = "layout(binding = 0) buffer Counters { uint counters[]; };";

/// Draws into one pixel with zeroed counters at binding 0, and gives the pixel and the counters.
fn draw_counting(gpu: &Gpu, graphics: &Graphics, draw: impl FnOnce(&Commands)) -> ([u8; 4], [u32; 2]) {
    let (target, counters) = (gpu.target([1, 1]), gpu.buffer(&[0u32; 2]));
    let (pipeline, set) = (gpu.graphics(&target, graphics), gpu.storage(&[counters]));
    let picture = gpu.render(&target, |commands| {
        commands.bind_with(pipeline, set);
        draw(commands);
    });
    (picture.pixels[0], counters.read()[0])
}

/// White if input `i` is `i` in every component.
fn checking_fragment(vectors: u32) -> Shader {
    Shader::fragment(&format!(
        "layout(location = 0) in vec4 values[{vectors}];
        layout(location = 0) out vec4 color;
        void main() {{
            color = vec4(1);
            for (int i = 0; i < {vectors}; i++) if (distance(values[i], vec4(i)) > 0.01) color.r = 0;
        }}"
    ))
}

#[test]
fn the_largest_workgroups_and_grids_run_along_each_axis() {
    in_each_tier(|| {
        let gpu = Gpu::new();
        let limits = gpu.properties().limits;
        let words = limits.max_compute_shared_memory_size / 4;
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
            let (size, groups) = (limits.max_compute_work_group_size[axis], limits.max_compute_work_group_count[axis]);
            let mut shader = Shader::compute(&format!(
                "layout(local_size_{name}_id = 0) in; {COUNTERS}
                shared uint memory[{words}];
                void main() {{
                    if (gl_WorkGroupID.{name} != gl_NumWorkGroups.{name} - 1) return;
                    memory[{words} - 1 - gl_LocalInvocationIndex] = gl_GlobalInvocationID.{name};
                    barrier();
                    atomicMax(counters[0], memory[{words} - {size} + gl_LocalInvocationIndex]);
                    atomicAdd(counters[1], 1);
                }}"
            ));
            replace_constant(&mut shader, SPECIALIZATION_CONSTANT, 1, size);
            let pipeline = gpu.compute(&shader);
            let (counters, mut grid) = (gpu.buffer(&[0u32; 2]), [1; 3]);
            grid[axis] = groups;
            gpu.run(|commands| {
                commands.bind_with(pipeline, gpu.storage(&[counters]));
                commands.dispatch(grid[0], grid[1], grid[2]);
            });
            assert_eq!(counters.read::<u32>(), [size * groups - 1, size]);
        }
    });
}

#[test]
fn the_most_components_and_distances_pass_through_every_stage() {
    in_each_tier(|| {
        // Layers differ on whether built-ins count towards the limits. Tuff does not count them.
        let gpu = Gpu::unvalidated();
        let limits = gpu.properties().limits;
        let (attributes, vectors) = (limits.max_vertex_input_attributes, limits.max_fragment_input_components / 4);
        let (patch, level) = (limits.max_tessellation_patch_size, limits.max_tessellation_generation_level);
        let (invocations, distances) = (limits.max_geometry_shader_invocations, limits.max_clip_distances);
        let per_patch = limits.max_tessellation_control_per_patch_output_components / 4;
        let inputs = format!("layout(location = 0) in Inputs {{ vec4 values[{vectors}]; }} inputs[];");
        let outputs = format!("layout(location = 0) out Outputs {{ vec4 values[{vectors}]; }}");
        let each = format!("for (int i = 0; i < {vectors}; i++)");
        let vertex = Shader::vertex(&format!(
            "layout(location = 0) in vec4 attributes[{attributes}]; {outputs};
            void main() {{ {each} values[i] = attributes[i % {attributes}]; }}"
        ));
        let control = |interface: &str, body: &str| {
            Shader::tessellation_control(&format!(
                "layout(vertices = {patch}) out; {inputs} {interface}
                void main() {{
                    {body}
                    for (int i = 0; i < 4; i++) gl_TessLevelOuter[i] = gl_TessLevelInner[i / 2] = {level};
                }}"
            ))
        };
        let evaluation = |interface: &str, value: &str| {
            Shader::tessellation_evaluation(&format!(
                "layout(quads) in; {interface} {outputs};
                void main() {{ {each} values[i] = {value}; gl_Position = vec4(gl_TessCoord.xy * 2 - 1, 0, 1); }}"
            ))
        };
        let by_vertex = [
            control(
                &format!("{outputs} outputs[];"),
                &format!("{each} outputs[gl_InvocationID].values[i] = inputs[gl_InvocationID].values[i];"),
            ),
            evaluation(&inputs, &format!("inputs[{patch} - 1].values[i]")),
        ];
        let by_patch = [
            control(
                &format!("layout(location = 0) patch out vec4 whole[{per_patch}];"),
                &format!("for (int i = 0; i < {per_patch}; i++) whole[i] = inputs[{patch} - 1].values[i];"),
            ),
            evaluation(&format!("layout(location = 0) patch in vec4 whole[{per_patch}];"), "whole[i]"),
        ];
        let geometry = Shader::geometry(&format!(
            "layout(triangles, invocations = {invocations}) in; layout(triangle_strip, max_vertices = 3) out;
            {COUNTERS} {inputs} {outputs};
            out float gl_ClipDistance[{distances}];
            void main() {{
                if (gl_InvocationID != {invocations} - 1) return;
                atomicAdd(counters[0], 1);
                for (int corner = 0; corner < 3; corner++) {{
                    {each} values[i] = inputs[corner].values[i];
                    for (int i = 0; i < {distances}; i++) gl_ClipDistance[i] = 0.5 + gl_in[corner].gl_Position.x;
                    gl_Position = gl_in[corner].gl_Position;
                    EmitVertex();
                }}
            }}"
        ));
        let numbered = (0..patch * attributes).map(|number| [(number % attributes) as f32; 4]);
        let vertices = gpu.buffer(&Vec::from_iter(numbered));
        for [control, evaluation] in [by_vertex, by_patch] {
            let shaders = [vertex.clone(), control, evaluation, geometry.clone(), checking_fragment(vectors)];
            let graphics = Graphics {
                attributes: &vec![4; attributes as usize],
                topology: vk::PrimitiveTopology::PATCH_LIST,
                patch_control_points: patch,
                ..Graphics::new(&shaders)
            };
            let found = draw_counting(&gpu, &graphics, |commands| {
                commands.bind_vertices(vertices);
                commands.draw(patch, 1, 0, 0);
            });
            assert_eq!(found, (WHITE, [2 * level * level, 0]));
        }
    });
}

#[test]
fn a_geometry_shader_emits_the_most_vertices() {
    // The layer counts every member of `gl_PerVertex` as an output.
    let gpu = Gpu::unvalidated();
    let most = gpu.properties().limits.max_geometry_output_vertices;
    let geometry = Shader::geometry(&format!(
        "layout(points) in; layout(points, max_vertices = {most}) out;
        void main() {{ for (int i = 0; i < {most}; i++) {{ gl_Position = vec4(0, 0, 0, 1); EmitVertex(); }} }}"
    ));
    let fragment = Shader::fragment(&format!("{COUNTERS} void main() {{ atomicAdd(counters[0], 1); }}"));
    let shaders = [Shader::vertex("void main() {}"), geometry, fragment];
    let graphics = Graphics { topology: vk::PrimitiveTopology::POINT_LIST, ..Graphics::new(&shaders) };
    assert_eq!(draw_counting(&gpu, &graphics, |commands| commands.draw(1, 1, 0, 0)).1, [most, 0]);
}

#[test]
fn task_and_mesh_shaders_use_their_largest_payload_and_output() {
    in_each_tier(|| {
        let gpu = Gpu::unvalidated();
        let limits = extended::<vk::PhysicalDeviceMeshShaderPropertiesEXT>(&gpu);
        let (words, shared) = (limits.max_task_payload_size / 4, limits.max_mesh_shared_memory_size / 4);
        let (vertices, primitives) = (limits.max_mesh_output_vertices, limits.max_mesh_output_primitives);
        let (tasks, meshes) = (limits.max_task_work_group_count[2], limits.max_mesh_work_group_count[1]);
        let vectors = limits.max_mesh_output_memory_size / vertices / 16 - 1;
        let memory = format!("taskPayloadSharedEXT uint payload[{words}]; shared uint memory[{shared}];");
        let task = Shader::task(&format!(
            "layout(local_size_x = 128) in; {memory}
            void main() {{
                if (gl_LocalInvocationIndex == 0) memory[{shared} - 1] = gl_WorkGroupID.z;
                barrier();
                if (gl_LocalInvocationIndex == 127) payload[{words} - 1] = memory[{shared} - 1];
                EmitMeshTasksEXT(1, gl_WorkGroupID.z == {tasks} - 1 ? {meshes} : 0, 1);
            }}"
        ));
        let mesh = Shader::mesh(&format!(
            "layout(local_size_x = 128) in;
            layout(triangles, max_vertices = {vertices}, max_primitives = {primitives}) out;
            {COUNTERS} {memory}
            layout(location = 0) out vec4 values[][{vectors}];
            void main() {{
                bool is_last = gl_WorkGroupID.y == {meshes} - 1;
                SetMeshOutputsEXT(is_last ? {vertices} : 0, is_last ? {primitives} : 0);
                if (!is_last) return;
                if (gl_LocalInvocationIndex == 0) memory[{shared} - 1] = payload[{words} - 1];
                barrier();
                counters[0] = memory[{shared} - 1];
                for (uint v = gl_LocalInvocationIndex; v < {vertices}; v += 128) {{
                    gl_MeshVerticesEXT[v].gl_Position = vec4(vec2(~v & 1, ~v >> 1 & 1) * 4 - 1, 0, 1);
                    for (int i = 0; i < {vectors}; i++) values[v][i] = vec4(i);
                }}
                for (uint p = gl_LocalInvocationIndex; p < {primitives}; p += 128)
                    gl_PrimitiveTriangleIndicesEXT[p] = p == {primitives} - 1 ? {vertices} - uvec3(1, 2, 3) : uvec3(0);
            }}"
        ));
        let shaders = [task, mesh, checking_fragment(vectors)];
        let found = draw_counting(&gpu, &Graphics::new(&shaders), |commands| commands.draw_mesh_tasks(1, 1, tasks));
        assert_eq!(found, (WHITE, [tasks - 1, 0]));
    });
}

#[test]
fn the_largest_index_and_instance_reach_the_shader() {
    let gpu = Gpu::new();
    let most = gpu.properties().limits.max_draw_indexed_index_value;
    let vertex = Shader::vertex(&format!(
        "{COUNTERS} void main() {{ counters[0] = gl_VertexIndex; counters[1] = gl_InstanceIndex; gl_PointSize = 1; }}"
    ));
    let shaders = [vertex, white()];
    let graphics = Graphics { topology: vk::PrimitiveTopology::POINT_LIST, ..Graphics::new(&shaders) };
    let (_, counters) = draw_counting(&gpu, &graphics, |commands| {
        commands.bind_index_buffer(gpu.buffer(&[most]).handle, 0, vk::IndexType::UINT32);
        commands.draw_indexed(1, 1, 0, 0, u32::MAX);
    });
    assert_eq!(counters, [most, u32::MAX]);
}

#[test]
fn the_largest_point_and_the_widest_line_have_their_size() {
    let gpu = Gpu::new();
    let limits = gpu.properties().limits;
    let (size, width) = (limits.point_size_range[1], limits.line_width_range[1]);
    let side = (size.max(width) as u32 + 2).next_multiple_of(2);
    let target = gpu.target([side; 2]);
    let lit = |topology, vertices, position: &str| {
        let shaders =
            [Shader::vertex(&format!("void main() {{ gl_Position = {position}; gl_PointSize = {size}; }}")), white()];
        let plain = Graphics::new(&shaders);
        let pipeline = gpu.graphics(&target, &Graphics { topology, raster: plain.raster.line_width(width), ..plain });
        let picture = gpu.render(&target, |commands| {
            commands.bind(pipeline);
            commands.draw(vertices, 1, 0, 0);
        });
        picture.count(WHITE) as f32
    };
    assert_eq!(lit(vk::PrimitiveTopology::POINT_LIST, 1, "vec4(0, 0, 0, 1)"), size * size);
    assert_eq!(lit(vk::PrimitiveTopology::LINE_LIST, 2, "vec4(2 * gl_VertexIndex - 1, 0, 0, 1)"), width * side as f32);
}

/// What the harness's pipelines do not have: many attachments, viewports, views and vertex bindings.
#[test]
fn the_last_attachment_viewport_view_and_vertex_binding_are_used() {
    let gpu = Gpu::new();
    let limits = gpu.properties().limits;
    let views = extended::<vk::PhysicalDeviceMultiviewProperties>(&gpu).max_multiview_view_count;
    let (colors, viewports) = (limits.max_color_attachments, limits.max_viewports);
    let (offset, stride) = (limits.max_vertex_input_attribute_offset, limits.max_vertex_input_binding_stride);
    let last_binding = limits.max_vertex_input_bindings - 1;
    let shaders = [
        Shader::vertex(&format!(
            "#extension GL_ARB_shader_viewport_layer_array : require
            layout(location = 0) in uint corner;
            void main() {{
                gl_Position = vec4(vec2(corner & 1, corner >> 1) * 4 - 1, 0, 1);
                gl_ViewportIndex = {viewports} - 1;
            }}"
        )),
        Shader::fragment(&format!(
            "#extension GL_EXT_multiview : require
            layout(location = 0) out uint colors[{colors}];
            void main() {{ for (int i = 0; i < {colors}; i++) colors[i] = 100 * i + gl_ViewIndex; }}"
        )),
    ];
    let stages = shaders.each_ref().map(|shader| gpu.stage(shader).unwrap());
    let bindings = [vk::VertexInputBindingDescription::default().binding(last_binding).stride(stride)];
    let attribute = vk::VertexInputAttributeDescription::default().binding(last_binding).offset(offset);
    let attributes = [attribute.format(vk::Format::R8_UINT)];
    let input = vk::PipelineVertexInputStateCreateInfo::default()
        .vertex_binding_descriptions(&bindings)
        .vertex_attribute_descriptions(&attributes);
    let assembly = vk::PipelineInputAssemblyStateCreateInfo::default().topology(vk::PrimitiveTopology::TRIANGLE_LIST);
    let area = vk::Rect2D::from(vk::Extent2D { width: 1, height: 1 });
    let pixel = vk::Viewport::default().width(1.0).height(1.0);
    let mut all_viewports = vec![pixel.x(limits.viewport_bounds_range[0]); viewports as usize - 1];
    all_viewports.push(pixel);
    let scissors = vec![area; viewports as usize];
    let viewport = vk::PipelineViewportStateCreateInfo::default().viewports(&all_viewports).scissors(&scissors);
    let raster = vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0);
    let multisample =
        vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(vk::SampleCountFlags::TYPE_1);
    let blends = vec![Graphics::new(&[]).blend; colors as usize];
    let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(&blends);
    let (formats, view_mask) = (vec![vk::Format::R32_UINT; colors as usize], u32::MAX >> (32 - views));
    let mut rendering =
        vk::PipelineRenderingCreateInfo::default().color_attachment_formats(&formats).view_mask(view_mask);
    let info = vk::GraphicsPipelineCreateInfo::default()
        .stages(&stages)
        .vertex_input_state(&input)
        .input_assembly_state(&assembly)
        .viewport_state(&viewport)
        .rasterization_state(&raster)
        .multisample_state(&multisample)
        .color_blend_state(&blend)
        .layout(gpu.pipeline_layout())
        .push_next(&mut rendering);
    // SAFETY: the information is complete, and its handles are this device's.
    let created = unsafe { gpu.device.create_graphics_pipelines(vk::PipelineCache::null(), &[info], None) };
    let pipeline = gpu.keep(created, vk::PipelineBindPoint::GRAPHICS).unwrap();

    let mut corners = vec![0u8; (3 * stride + offset) as usize];
    (0..3).for_each(|corner| corners[(corner * stride + offset) as usize] = corner as u8);
    let shape = images::Shape::new(vk::ImageViewType::TYPE_2D_ARRAY, vk::Format::R32_UINT, [1, 1, views]);
    let images = Vec::from_iter((0..colors).flat_map(|_| shape.create(&gpu, vk::ImageUsageFlags::COLOR_ATTACHMENT)));
    let attachment = vk::RenderingAttachmentInfo::default().image_layout(vk::ImageLayout::GENERAL);
    let attachments = Vec::from_iter(images.iter().map(|image| attachment.image_view(image.view)));
    let (corners, result) = (gpu.buffer(&corners), gpu.buffer(&[0u32]));
    gpu.run(|commands| {
        let rendering = vk::RenderingInfo::default().render_area(area).view_mask(view_mask);
        commands.begin_rendering(&rendering.color_attachments(&attachments));
        commands.bind(pipeline);
        commands.bind_vertex_buffers(last_binding, &[corners.handle], &[0]);
        commands.draw(3, 1, 0, 0);
        commands.end_rendering();
        commands.barrier();
        let last = images[colors as usize - 1].handle;
        commands.copy_image_to_buffer(last, vk::ImageLayout::GENERAL, result.handle, &[shape.corner([1, 1])]);
    });
    assert_eq!(result.read::<u32>(), [100 * (colors - 1) + views - 1]);
}
