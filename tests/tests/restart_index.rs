//! VK_EXT_primitive_restart_index. The draws are of points, and the index of a point is the cell that it lights.

use crate::common::*;
use ash::ext::shader_object;
use vk::IndexType;

const CELLS: u32 = 8;
const EVERY_CELL: [u32; CELLS as usize] = [0, 1, 2, 3, 4, 5, 6, 7];

pub fn new_gpu() -> Gpu {
    let mut index = newer::PhysicalDevicePrimitiveRestartIndexFeaturesEXT {
        primitive_restart_index: vk::TRUE,
        ..Default::default()
    };
    let mut generated = newer::PhysicalDeviceDeviceGeneratedCommandsFeaturesEXT {
        device_generated_commands: vk::TRUE,
        ..Default::default()
    };
    let mut lists =
        vk::PhysicalDevicePrimitiveTopologyListRestartFeaturesEXT::default().primitive_topology_list_restart(true);
    let mut bytes = vk::PhysicalDeviceIndexTypeUint8FeaturesKHR::default().index_type_uint8(true);
    let mut objects = vk::PhysicalDeviceShaderObjectFeaturesEXT::default().shader_object(true);
    let mut maintenance5 = vk::PhysicalDeviceMaintenance5FeaturesKHR::default().maintenance5(true);
    let mut robustness = vk::PhysicalDeviceRobustness2FeaturesEXT::default().robust_buffer_access2(true);
    Gpu::with(Options {
        least_layer_patch: 348,
        robust: true,
        extensions: &[
            c"VK_EXT_primitive_restart_index",
            c"VK_EXT_device_generated_commands",
            ash::ext::primitive_topology_list_restart::NAME,
            ash::khr::index_type_uint8::NAME,
            shader_object::NAME,
            ash::khr::maintenance5::NAME,
            ash::ext::robustness2::NAME,
        ],
        features: vec![
            &mut index,
            &mut generated,
            &mut lists,
            &mut bytes,
            &mut objects,
            &mut maintenance5,
            &mut robustness,
        ],
        ..Default::default()
    })
}

pub fn set_restart_index(commands: &Commands, index: u32) {
    // SAFETY: the command buffer is recording, and these are the command's types.
    unsafe {
        call!(commands.gpu, c"vkCmdSetPrimitiveRestartIndexEXT", (commands.handle => vk::CommandBuffer, index => u32))
    }
}

/// Only the low three bits of the vertex's index count.
fn shaders() -> [Shader; 2] {
    let vertex = "void main() { gl_Position = vec4(((gl_VertexIndex & 7) + 0.5) / 4 - 1, 0, 0, 1); gl_PointSize = 1; }";
    [Shader::vertex(vertex), white()]
}

pub fn points(gpu: &Gpu, target: &Target, primitive_restart: bool) -> Pipeline {
    let topology = vk::PrimitiveTopology::POINT_LIST;
    gpu.graphics(target, &Graphics { topology, primitive_restart, ..Graphics::new(&shaders()) })
}

fn bind_indices(commands: &Commands, kind: IndexType, indices: &[u32]) {
    let size = match kind {
        IndexType::UINT8_KHR => 1,
        IndexType::UINT16 => 2,
        _ => 4,
    };
    let bytes = Vec::from_iter(indices.iter().flat_map(|index| index.to_le_bytes().into_iter().take(size)));
    commands.bind_index_buffer(commands.gpu.buffer(&bytes).handle, 0, kind);
}

/// `draw` has a pipeline with restarts.
fn cells(gpu: &Gpu, draw: impl FnOnce(&Commands)) -> String {
    let target = gpu.target([CELLS, 1]);
    drawn(&gpu.render(&target, |commands| {
        commands.bind(points(gpu, &target, true));
        draw(commands);
    }))
}

#[test]
fn the_index_replaces_the_usual_one_for_each_type_wherever_it_lies() {
    let gpu = new_gpu();
    for (kind, restart) in [(IndexType::UINT8_KHR, 0xa2), (IndexType::UINT16, 0xa202), (IndexType::UINT32, 0xa200_0002)]
    {
        // Long runs of indices are searched in another way than short ones.
        for (count, position) in [(3, 1), (100, 1), (100, 40), (100, 98)] {
            let mut indices = vec![0; count];
            (indices[position], indices[count - 1]) = (restart, u32::MAX);
            let picture = cells(&gpu, |commands| {
                bind_indices(commands, kind, &indices);
                set_restart_index(commands, restart);
                commands.draw_indexed(count as u32, 1, 0, 0, 0);
            });
            assert_eq!(picture, "#......#", "{kind:?}, {position} of {count}");
        }
    }
}

#[test]
fn the_index_ends_a_strip_and_is_compared_before_the_vertex_offset() {
    let gpu = new_gpu();
    let target = gpu.target([CELLS, 1]);
    let topology = vk::PrimitiveTopology::TRIANGLE_STRIP;
    let pipeline = white_pipeline(&gpu, &target, |plain| Graphics { topology, primitive_restart: true, ..plain });
    let picture = gpu.render(&target, |commands| {
        commands.bind(pipeline);
        commands.bind_vertices(cell_triangles(&gpu, CELLS));
        bind_indices(commands, IndexType::UINT16, &[0, 1, 2, 4, 15, 16, 17, 4, 9, 10]);
        set_restart_index(commands, 4);
        commands.draw_indexed_indirect(gpu.buffer(&[10u32, 1, 0, 3, 0]).handle, 0, 1, 20);
    });
    assert_eq!(drawn(&picture), ".#....#.");
}

#[test]
fn each_draw_has_the_index_of_its_time_which_outlasts_a_pipeline_but_not_an_index_buffer() {
    let gpu = new_gpu();
    let (target, indices) = (gpu.target([CELLS, 1]), gpu.buffer(&[0, 1, 1, 2, 2, 3, 4, u32::MAX]));
    let picture = gpu.render(&target, |commands| {
        commands.bind_index_buffer(indices.handle, 0, IndexType::UINT32);
        set_restart_index(commands, 1);
        commands.bind(points(&gpu, &target, true));
        commands.draw_indexed(3, 1, 0, 0, 0);
        set_restart_index(commands, 2);
        commands.draw_indexed(3, 1, 3, 0, 0);
        set_restart_index(commands, 4);
        commands.bind_index_buffer(indices.handle, 0, IndexType::UINT32);
        commands.draw_indexed(2, 1, 6, 0, 0);
    });
    assert_eq!(drawn(&picture), "#..##...");
}

#[test]
fn the_index_is_an_ordinary_one_without_restarts() {
    let gpu = new_gpu();
    let target = gpu.target([CELLS, 1]);
    let picture = gpu.render(&target, |commands| {
        commands.bind(points(&gpu, &target, false));
        bind_indices(commands, IndexType::UINT16, &EVERY_CELL);
        set_restart_index(commands, 3);
        commands.draw_indexed(CELLS, 1, 0, 0, 0);
    });
    assert_eq!(drawn(&picture), "########");
}

#[test]
fn indices_past_the_buffer_are_zero_and_so_may_be_restarts() {
    let gpu = new_gpu();
    for (restart, expected) in [(5, "#..#...."), (0, "...#.#..")] {
        let picture = cells(&gpu, |commands| {
            bind_indices(commands, IndexType::UINT32, &[3, 5]);
            set_restart_index(commands, restart);
            commands.draw_indexed(50, 1, 0, 0, 0);
        });
        assert_eq!(picture, expected);
    }
}

#[test]
fn each_secondary_command_buffer_has_its_own_index() {
    let gpu = new_gpu();
    let target = gpu.target([CELLS, 1]);
    let pipeline = points(&gpu, &target, true);
    let secondary = |indices: &[u32], restart: Option<u32>| {
        gpu.secondary(&target, |commands| {
            commands.bind(pipeline);
            bind_indices(commands, IndexType::UINT16, indices);
            restart.into_iter().for_each(|restart| set_restart_index(commands, restart));
            commands.draw_indexed(indices.len() as u32, 1, 0, 0, 0);
        })
    };
    let secondaries = [secondary(&[0, 1, 2], Some(1)), secondary(&[4, 0xffff], None)];
    gpu.run(|commands| {
        bind_indices(commands, IndexType::UINT16, &EVERY_CELL);
        set_restart_index(commands, 4);
        let flags = vk::RenderingFlags::CONTENTS_SECONDARY_COMMAND_BUFFERS;
        commands.render_with(&target, flags, || commands.execute(&secondaries));
    });
    assert_eq!(drawn(&gpu.picture(target.output())), "#.#.#...");
}

/// Binds the shaders as objects, and sets all the state that they need to draw points with restarts.
fn bind_objects(commands: &Commands, target: &Target) {
    use vk::ShaderStageFlags as Stage;
    let (gpu, buffer) = (commands.gpu, commands.handle);
    let (objects, shaders) = (shader_object::Device::new(&gpu.instance, &gpu.device), shaders());
    let infos = shaders.each_ref().map(|shader| {
        let next = if shader.stage == Stage::VERTEX { Stage::FRAGMENT } else { Stage::empty() };
        let info = vk::ShaderCreateInfoEXT::default().stage(shader.stage).next_stage(next).name(c"main");
        info.code_type(vk::ShaderCodeTypeEXT::SPIRV).code(bytemuck::cast_slice(&shader.words))
    });
    let unused = [
        Stage::TESSELLATION_CONTROL,
        Stage::TESSELLATION_EVALUATION,
        Stage::GEOMETRY,
        Stage::TASK_EXT,
        Stage::MESH_EXT,
    ];
    let viewport = vk::Viewport::default().width(CELLS as f32).height(1.0).max_depth(1.0);
    // SAFETY: the device has the extension, the command buffer is recording, and the `Gpu` destroys each shader once.
    unsafe {
        let handles = objects.create_shaders(&infos, None).unwrap();
        objects.cmd_bind_shaders(buffer, &[Stage::VERTEX, Stage::FRAGMENT], &handles);
        objects.cmd_bind_shaders(buffer, &unused, &unused.map(|_| vk::ShaderEXT::null()));
        objects.cmd_set_vertex_input(buffer, &[], &[]);
        objects.cmd_set_primitive_topology(buffer, vk::PrimitiveTopology::POINT_LIST);
        objects.cmd_set_primitive_restart_enable(buffer, true);
        objects.cmd_set_viewport_with_count(buffer, &[viewport]);
        objects.cmd_set_scissor_with_count(buffer, &[target.area()]);
        objects.cmd_set_rasterizer_discard_enable(buffer, false);
        objects.cmd_set_polygon_mode(buffer, vk::PolygonMode::FILL);
        objects.cmd_set_cull_mode(buffer, vk::CullModeFlags::NONE);
        objects.cmd_set_depth_clamp_enable(buffer, false);
        objects.cmd_set_depth_bias_enable(buffer, false);
        objects.cmd_set_rasterization_samples(buffer, vk::SampleCountFlags::TYPE_1);
        objects.cmd_set_sample_mask(buffer, vk::SampleCountFlags::TYPE_1, &[1]);
        objects.cmd_set_alpha_to_coverage_enable(buffer, false);
        objects.cmd_set_alpha_to_one_enable(buffer, false);
        objects.cmd_set_depth_test_enable(buffer, false);
        objects.cmd_set_depth_bounds_test_enable(buffer, false);
        objects.cmd_set_stencil_test_enable(buffer, false);
        objects.cmd_set_logic_op_enable(buffer, false);
        objects.cmd_set_color_blend_enable(buffer, 0, &[vk::FALSE]);
        objects.cmd_set_color_write_mask(buffer, 0, &[vk::ColorComponentFlags::RGBA]);
        gpu.on_drop(move |_| handles.into_iter().for_each(|handle| objects.destroy_shader(handle, None)));
    }
}

#[test]
fn shader_objects_draw_with_the_index() {
    let gpu = new_gpu();
    let target = gpu.target([CELLS, 1]);
    let picture = gpu.render(&target, |commands| {
        bind_indices(commands, IndexType::UINT16, &EVERY_CELL);
        set_restart_index(commands, 3);
        bind_objects(commands, &target);
        commands.draw_indexed(CELLS, 1, 0, 0, 0);
    });
    assert_eq!(drawn(&picture), "###.####");
}
