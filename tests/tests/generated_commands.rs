//! VK_EXT_device_generated_commands.

use crate::{common::*, restart_index};
use newer::{IndirectCommandsLayoutTokenEXT as Token, IndirectCommandsTokenDataEXT as TokenData};
use serde_json::Value;
use vk::ShaderStageFlags as Stages;

const GRAPHICS: Stages = Stages::from_raw(Stages::VERTEX.as_raw() | Stages::FRAGMENT.as_raw());

fn new_gpu(skip_validation: bool) -> Gpu {
    let mut features = newer::PhysicalDeviceDeviceGeneratedCommandsFeaturesEXT {
        device_generated_commands: vk::TRUE,
        ..Default::default()
    };
    let mut maintenance5 = vk::PhysicalDeviceMaintenance5FeaturesKHR::default().maintenance5(true);
    Gpu::with(Options {
        skip_validation,
        least_layer_patch: 296,
        extensions: &[c"VK_EXT_device_generated_commands", ash::khr::maintenance5::NAME],
        features: vec![&mut features, &mut maintenance5],
        ..Default::default()
    })
}

fn token(ty: newer::IndirectCommandsTokenTypeEXT, word: u32, data: TokenData) -> Token {
    Token { ty, data, offset: 4 * word, ..Default::default() }
}

fn push_range(word: u32, words: u32) -> newer::IndirectCommandsPushConstantTokenEXT {
    let update_range = vk::PushConstantRange { stage_flags: Stages::ALL, offset: 4 * word, size: 4 * words };
    newer::IndirectCommandsPushConstantTokenEXT { update_range }
}

/// Runs all the sequences, each of `WORDS` words.
fn new_info<const WORDS: usize>(
    gpu: &Gpu,
    shader_stages: Stages,
    tokens: &[Token],
    sequences: &[[u32; WORDS]],
) -> newer::GeneratedCommandsInfoEXT<'static> {
    let info = newer::IndirectCommandsLayoutCreateInfoEXT {
        shader_stages,
        indirect_stride: 4 * WORDS as u32,
        pipeline_layout: gpu.pipeline_layout(),
        token_count: tokens.len() as u32,
        p_tokens: tokens.as_ptr(),
        ..Default::default()
    };
    let (indirect_address_size, words) = (size_of_val(sequences) as u64, sequences.as_flattened());
    newer::GeneratedCommandsInfoEXT {
        shader_stages,
        indirect_commands_layout: gpu.create_newer(c"IndirectCommandsLayoutEXT", &info),
        indirect_address: gpu.addressed_buffer(words).1,
        indirect_address_size,
        max_sequence_count: sequences.len() as u32,
        max_draw_count: 2,
        ..Default::default()
    }
}

/// Without an execution set, the command must be told the pipeline.
fn execute(commands: &Commands, pipeline: Pipeline, mut info: newer::GeneratedCommandsInfoEXT) {
    let mut named = newer::GeneratedCommandsPipelineInfoEXT { pipeline: pipeline.handle, ..Default::default() };
    if info.indirect_execution_set == Default::default() {
        info.p_next = (&raw mut named).cast();
    }
    commands.bind(pipeline);
    // SAFETY: the command buffer is recording, and these are the command's types.
    unsafe {
        call!(commands.gpu, c"vkCmdExecuteGeneratedCommandsEXT", (
            commands.handle => vk::CommandBuffer, vk::FALSE => u32, &info => *const newer::GeneratedCommandsInfoEXT
        ));
    }
}

/// Each sequence adds its value, times its workgroups, to the sum that has its index. Gives the sums.
fn sums(
    gpu: &Gpu,
    around: impl Fn(&Commands, newer::GeneratedCommandsInfoEXT, &dyn Fn(newer::GeneratedCommandsInfoEXT)),
) -> Vec<u32> {
    let pipeline = gpu.compute(&Shader::compute(
        "layout(push_constant) uniform Push { uint inherited, value, index; };
        layout(binding = 0) buffer Sums { uint sums[]; };
        void main() { atomicAdd(sums[index], inherited + value); }",
    ));
    let (value, index) = (push_range(1, 1), push_range(2, 1));
    let tokens = [
        token(newer::INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_CONSTANT_EXT, 0, TokenData { p_push_constant: &value }),
        token(newer::INDIRECT_COMMANDS_TOKEN_TYPE_SEQUENCE_INDEX_EXT, 1, TokenData { p_push_constant: &index }),
        token(newer::INDIRECT_COMMANDS_TOKEN_TYPE_DISPATCH_EXT, 2, TokenData::default()),
    ];
    let info = new_info(gpu, Stages::COMPUTE, &tokens, &[[1, 0, 1, 1, 1], [2, 0, 2, 1, 1], [3, 0, 1, 3, 2]]);
    let sums = gpu.buffer(&[0u32; 3]);
    gpu.run(|commands| {
        commands.bind_set(pipeline, gpu.storage(&[sums]));
        commands.push(&[100u32, 0, 0]);
        around(commands, info, &|info| execute(commands, pipeline, info));
    });
    sums.read()
}

#[test]
fn dispatches_take_their_constants_and_their_count_from_memory_when_they_run() {
    let gpu = new_gpu(false);
    assert_eq!(sums(&gpu, |_, info, execute| execute(info)), [101, 204, 618]);
    for (count, expected) in [(0, [0; 3]), (2, [101, 204, 0]), (9, [101, 204, 618])] {
        let (buffer, sequence_count_address) = gpu.addressed_buffer(&[1u32]);
        let counted = sums(&gpu, |commands, info, execute| {
            commands.fill_buffer(buffer.handle, 0, 4, count);
            commands.barrier();
            execute(newer::GeneratedCommandsInfoEXT { sequence_count_address, ..info });
        });
        assert_eq!(counted, expected);
    }
}

#[test]
fn conditional_rendering_governs_the_whole_command_and_the_report_has_each_sequence() {
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("generated.jsonl");
    let scene = || {
        let gpu = new_gpu(false);
        let predicate = gpu.buffer(&[0u32]);
        let once = sums(&gpu, |commands, info, execute| {
            commands.conditionally(predicate, 0, false, || execute(info));
            execute(newer::GeneratedCommandsInfoEXT {
                sequence_count_address: gpu.addressed_buffer(&[0u32]).1,
                ..info
            });
            commands.conditionally(predicate, 0, true, || execute(info));
        });
        assert_eq!(once, [101, 204, 618]);
    };
    in_own_process(&[("TUFF_REPORT", path.to_str().unwrap())], scene, |_| {
        let text = std::fs::read_to_string(&path).unwrap();
        let summary = |line: &str| {
            let line: Value = serde_json::from_str(line).unwrap();
            assert_eq!(line["command"], "vkCmdExecuteGeneratedCommandsEXT");
            format!(
                "{} {} {} {}",
                line["sequence"], line["skipped"], line["invocations"], line["predicate"]["inverted"]
            )
        };
        let expected = ["null true 0 false", "0 false 1 true", "1 false 2 true", "2 false 6 true"];
        assert_eq!(Vec::from_iter(text.lines().map(summary)), expected);
    });
}

fn low_and_high(address: u64) -> [u32; 2] {
    bytemuck::cast(address)
}

/// Draws into five cells. A sequence is the index of its pipeline, the cell where its vertices start, and how many
/// indexed draws it has: the first draws that cell and the second the next. Gives the red of each cell.
fn reds(gpu: &Gpu, sequences: &[[u32; 3]]) -> Vec<u8> {
    let target = gpu.target([5, 1]);
    let pipelines = [1, 2].map(|red| {
        let fragment = format!("layout(location = 0) out vec4 color; void main() {{ color = vec4({red} / 255.0); }}");
        let graphics = Graphics {
            attributes: &[4],
            dynamic: &[vk::DynamicState::VERTEX_INPUT_BINDING_STRIDE],
            flags2: newer::PIPELINE_CREATE_2_INDIRECT_BINDABLE_BIT_EXT,
            ..Graphics::new(&[])
        };
        gpu.graphics(&target, &Graphics { shaders: &[pass_through(), Shader::fragment(&fragment)], ..graphics })
    });
    let ty = newer::INDIRECT_EXECUTION_SET_INFO_TYPE_PIPELINES_EXT;
    let first = newer::IndirectExecutionSetPipelineInfoEXT {
        initial_pipeline: pipelines[0].handle,
        max_pipeline_count: 4,
        ..Default::default()
    };
    let info = newer::IndirectExecutionSetInfoEXT { p_pipeline_info: &first };
    let info = newer::IndirectExecutionSetCreateInfoEXT { ty, info, ..Default::default() };
    let set: newer::IndirectExecutionSetEXT = gpu.create_newer(c"IndirectExecutionSetEXT", &info);
    let second =
        newer::WriteIndirectExecutionSetPipelineEXT { index: 3, pipeline: pipelines[1].handle, ..Default::default() };
    // SAFETY: these are the command's types.
    unsafe {
        call!(gpu, c"vkUpdateIndirectExecutionSetPipelineEXT", (
            gpu.device.handle() => vk::Device, set => newer::IndirectExecutionSetEXT,
            1 => u32, &second => *const newer::WriteIndirectExecutionSetPipelineEXT
        ));
    }
    let choice = newer::IndirectCommandsExecutionSetTokenEXT { ty, shader_stages: GRAPHICS };
    let binding = newer::IndirectCommandsVertexBufferTokenEXT { vertex_binding_unit: 0 };
    let mode =
        newer::IndirectCommandsIndexBufferTokenEXT { mode: newer::INDIRECT_COMMANDS_INPUT_MODE_DXGI_INDEX_BUFFER_EXT };
    let tokens = [
        token(newer::INDIRECT_COMMANDS_TOKEN_TYPE_EXECUTION_SET_EXT, 0, TokenData { p_execution_set: &choice }),
        token(newer::INDIRECT_COMMANDS_TOKEN_TYPE_VERTEX_BUFFER_EXT, 2, TokenData { p_vertex_buffer: &binding }),
        token(newer::INDIRECT_COMMANDS_TOKEN_TYPE_INDEX_BUFFER_EXT, 6, TokenData { p_index_buffer: &mode }),
        token(newer::INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_INDEXED_COUNT_EXT, 10, TokenData::default()),
    ];
    const R16_UINT: u32 = 57;
    let vertices = gpu.addressed_buffer(&[0, 1, 2, 3, 4, 0].map(|cell| cell_triangle(cell, 5))).1;
    let indices = low_and_high(gpu.addressed_buffer(&[0u16, 1, 2, 3, 4, 5]).1);
    let draws = low_and_high(gpu.addressed_buffer(&[[3u32, 1, 0, 0, 0], [3, 1, 3, 0, 0], [3, 1, 3, 3, 0]]).1);
    let words = Vec::from_iter(sequences.iter().map(|&[pipeline, cell, count]| {
        let [low, high] = low_and_high(vertices + 48 * u64::from(cell));
        [
            pipeline,
            0,
            low,
            high,
            48 * (6 - cell),
            16,
            indices[0],
            indices[1],
            12,
            R16_UINT,
            draws[0],
            draws[1],
            20,
            count,
        ]
    }));
    let info =
        newer::GeneratedCommandsInfoEXT { indirect_execution_set: set, ..new_info(gpu, GRAPHICS, &tokens, &words) };
    let picture = gpu.render(&target, |commands| execute(commands, pipelines[0], info));
    picture.pixels.iter().map(|pixel| pixel[0]).collect()
}

#[test]
fn draws_choose_their_pipelines_and_buffers_and_their_count_is_limited() {
    assert_eq!(reds(&new_gpu(false), &[[3, 0, 3], [0, 3, 1], [3, 4, 1]]), [2, 2, 0, 1, 2]);
}

#[test]
fn a_faulty_sequence_is_skipped_and_named() {
    with_log_checked(&[], || {
        let gpu = new_gpu(true);
        assert_eq!(reds(&gpu, &[[0, 0, 1], [2, 1, 1], [3, 2, 1]]), [1, 0, 2, 0, 0]);
        expect_logged(&gpu.take_warnings(), &["sequence 1 is skipped: the execution set has nothing at index 2"]);
    });
}

#[test]
fn draws_inherit_the_restart_index_unless_they_bind_indices() {
    let gpu = restart_index::new_gpu();
    let target = gpu.target([8, 1]);
    let (pipeline, (indices, address)) =
        (restart_index::points(&gpu, &target, true), gpu.addressed_buffer(&[0u16, 1, 2, 0xffff]));
    let mode = newer::IndirectCommandsIndexBufferTokenEXT {
        mode: newer::INDIRECT_COMMANDS_INPUT_MODE_VULKAN_INDEX_BUFFER_EXT,
    };
    let bind = token(newer::INDIRECT_COMMANDS_TOKEN_TYPE_INDEX_BUFFER_EXT, 0, TokenData { p_index_buffer: &mode });
    let draw = token(newer::INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_INDEXED_EXT, 4, TokenData::default());
    let [low, high] = low_and_high(address);
    let sequence = [low, high, 8, vk::IndexType::UINT16.as_raw() as u32, 4, 1, 0, 0, 0];
    for (tokens, expected) in [(&[draw][..], "#.#....#"), (&[bind, draw], "###.....")] {
        let picture = gpu.render(&target, |commands| {
            commands.bind_index_buffer(indices.handle, 0, vk::IndexType::UINT16);
            restart_index::set_restart_index(commands, 1);
            execute(commands, pipeline, new_info(&gpu, GRAPHICS, tokens, &[sequence]));
        });
        assert_eq!(drawn(&picture), expected);
    }
}
