//! VK_EXT_device_generated_commands: what the bytes of one sequence of commands mean.

use crate::{
    context::Context,
    ffi::{Error, Result, Valid, newer, require},
    objects::memory,
};
use ash::vk;
use gpu::{DrawKind, MAX_VERTEX_BUFFERS};
use spirv_exec::PUSH_CONSTANT_BYTES;
use std::sync::Arc;

#[derive(Clone, Copy, Debug)]
pub enum Token {
    /// An index into the execution set for a pipeline, or one for each stage of shader objects.
    ExecutionSet {
        indices: u32,
    },
    PushConstants {
        offset: u32,
        size: u32,
    },
    /// Pushes the number of the sequence.
    SequenceIndex {
        offset: u32,
    },
    /// With `is_dxgi`, the type of index is a format of Direct3D.
    IndexBuffer {
        is_dxgi: bool,
    },
    VertexBuffer {
        binding: usize,
    },
    Draw(DrawKind),
    /// The address, the stride and the count of further draws.
    Draws(DrawKind),
    Dispatch,
    TraceRays,
}

impl Token {
    /// # Safety
    /// The type must say which member of the token's data is set.
    unsafe fn new(info: &Valid<newer::IndirectCommandsLayoutTokenEXT>) -> Option<Token> {
        // SAFETY: the caller's promise.
        unsafe {
            Some(match info.ty {
                newer::INDIRECT_COMMANDS_TOKEN_TYPE_EXECUTION_SET_EXT => {
                    let set = info.data().execution_set()?;
                    let has_shaders = set.ty == newer::INDIRECT_EXECUTION_SET_INFO_TYPE_SHADER_OBJECTS_EXT;
                    Token::ExecutionSet {
                        indices: if has_shaders { set.shader_stages.as_raw().count_ones() } else { 1 },
                    }
                }
                newer::INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_CONSTANT_EXT => {
                    let vk::PushConstantRange { offset, size, .. } = info.data().push_constant()?.update_range;
                    Token::PushConstants { offset, size }
                }
                newer::INDIRECT_COMMANDS_TOKEN_TYPE_SEQUENCE_INDEX_EXT => {
                    Token::SequenceIndex { offset: info.data().push_constant()?.update_range.offset }
                }
                newer::INDIRECT_COMMANDS_TOKEN_TYPE_INDEX_BUFFER_EXT => {
                    let mode = info.data().index_buffer()?.mode;
                    Token::IndexBuffer { is_dxgi: mode == newer::INDIRECT_COMMANDS_INPUT_MODE_DXGI_INDEX_BUFFER_EXT }
                }
                newer::INDIRECT_COMMANDS_TOKEN_TYPE_VERTEX_BUFFER_EXT => {
                    Token::VertexBuffer { binding: info.data().vertex_buffer()?.vertex_binding_unit as usize }
                }
                newer::INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_EXT => Token::Draw(DrawKind::Vertices),
                newer::INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_INDEXED_EXT => Token::Draw(DrawKind::Indexed),
                newer::INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_MESH_TASKS_EXT => Token::Draw(DrawKind::Mesh),
                newer::INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_COUNT_EXT => Token::Draws(DrawKind::Vertices),
                newer::INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_INDEXED_COUNT_EXT => Token::Draws(DrawKind::Indexed),
                newer::INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_MESH_TASKS_COUNT_EXT => Token::Draws(DrawKind::Mesh),
                newer::INDIRECT_COMMANDS_TOKEN_TYPE_DISPATCH_EXT => Token::Dispatch,
                newer::INDIRECT_COMMANDS_TOKEN_TYPE_TRACE_RAYS2_EXT => Token::TraceRays,
                _ => return None,
            })
        }
    }

    fn is_within_limits(self) -> bool {
        let fits = |offset: u32, size: u32| offset as usize + size as usize <= PUSH_CONSTANT_BYTES;
        match self {
            Token::PushConstants { offset, size } => fits(offset, size),
            Token::SequenceIndex { offset } => fits(offset, 4),
            Token::VertexBuffer { binding } => binding < MAX_VERTEX_BUFFERS,
            _ => true,
        }
    }
}

#[derive(Debug)]
pub struct CommandsLayout {
    /// The bytes from one sequence to the next.
    pub stride: usize,
    /// Each with its offset in the sequence.
    pub tokens: Vec<(usize, Token)>,
    /// That of the last token, which does the work.
    pub point: vk::PipelineBindPoint,
}

pub fn create_indirect_commands_layout(
    _: &Context,
    info: &Valid<newer::IndirectCommandsLayoutCreateInfoEXT>,
) -> Result<Arc<CommandsLayout>> {
    let read = |info: &Valid<newer::IndirectCommandsLayoutTokenEXT>| {
        let unknown = || Error::invalid(format!("a token of type {} is unknown, or lacks its data", info.ty.as_raw()));
        // SAFETY: the token is valid.
        let token = unsafe { Token::new(info) }.ok_or_else(unknown)?;
        require(token.is_within_limits(), || format!("the token {token:?} passes a limit of the device"))?;
        Ok((info.offset as usize, token))
    };
    let tokens = info.tokens().iter().map(read).collect::<Result<Vec<_>>>()?;
    let point = match tokens.last() {
        Some((_, Token::Draw(_) | Token::Draws(_))) => vk::PipelineBindPoint::GRAPHICS,
        Some((_, Token::Dispatch)) => vk::PipelineBindPoint::COMPUTE,
        Some((_, Token::TraceRays)) => vk::PipelineBindPoint::RAY_TRACING_KHR,
        _ => return Err(Error::invalid("the last token must draw, dispatch or trace")),
    };
    Ok(Arc::new(CommandsLayout { stride: info.indirect_stride as usize, tokens, point }))
}

/// Commands are generated when they run, so nothing is preprocessed.
pub fn get_generated_commands_memory_requirements(
    _: &Context,
    _info: &Valid<newer::GeneratedCommandsMemoryRequirementsInfoEXT>,
    out: &mut Valid<vk::MemoryRequirements2>,
) {
    memory::write_requirements(memory::requirements(0, false), out);
}
