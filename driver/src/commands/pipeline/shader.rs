//! Shader modules, and the shader objects of VK_EXT_shader_object.

use super::{
    request::{CompileRequest, specialization},
    saved,
};
use crate::{
    context::Context,
    ffi::{Allocator, Enumeration, Error, Owned, Result, Valid},
    objects::descriptor::PipelineLayout,
};
use ash::vk;
use spirv_exec::Program;
use std::sync::Arc;

/// It is read only when a pipeline is made, since specialization decides what it means.
pub struct ShaderModule {
    pub(super) words: Box<[u32]>,
}

pub struct Shader {
    pub stage: vk::ShaderStageFlags,
    pub program: Arc<Program>,
    encoded_request: Vec<u32>,
}

impl Shader {
    fn from_spirv(device: &Context, info: &Valid<vk::ShaderCreateInfoEXT>) -> Result<Shader> {
        let request = CompileRequest {
            stage: info.stage,
            entry_point: info.name().unwrap_or_default().to_string_lossy(),
            specialization: specialization(info.specialization_info())?,
            bindings: PipelineLayout::new(info.set_layouts()).binding_layouts(),
            words: &saved::little_endian_words(info.code()),
        };
        Ok(Shader {
            stage: info.stage,
            program: request.compile(device, vk::Result::ERROR_INITIALIZATION_FAILED)?,
            encoded_request: request.encode(),
        })
    }

    fn from_binary(device: &Context, info: &Valid<vk::ShaderCreateInfoEXT>) -> Result<Shader> {
        let incompatible = vk::Result::INCOMPATIBLE_SHADER_BINARY_EXT;
        let encoded_request = saved::open(info.code()).ok_or(incompatible)?;
        let request = CompileRequest::decode(&encoded_request).filter(|request| request.stage == info.stage);
        let program = request.ok_or(incompatible)?.compile(device, incompatible)?;
        Ok(Shader { stage: info.stage, program, encoded_request })
    }
}

pub fn create_shader_module(_: &Context, info: &Valid<vk::ShaderModuleCreateInfo>) -> Result<ShaderModule> {
    Ok(ShaderModule { words: platform::allocation::copied(info.code()).into() })
}

/// The first shader that fails, and those after it, get null handles.
///
/// # Safety
/// The allocator must be the one for the new objects.
pub unsafe fn create_shaders(
    device: &Context,
    infos: &[Valid<vk::ShaderCreateInfoEXT>],
    allocator: Allocator,
    out: &mut [vk::ShaderEXT],
) -> Result {
    out.fill(vk::ShaderEXT::null());
    for (info, handle) in infos.iter().zip(out) {
        let shader = match info.code_type {
            vk::ShaderCodeTypeEXT::SPIRV => Shader::from_spirv(device, info),
            vk::ShaderCodeTypeEXT::BINARY => Shader::from_binary(device, info),
            other => Err(Error::invalid(format!("code type {other:?} is not supported"))),
        };
        // SAFETY: the caller's promise.
        *handle = unsafe { Owned::<vk::ShaderEXT>::new(shader?, allocator) }?.into_handle();
    }
    Ok(())
}

/// A binary is written whole or not at all.
pub fn get_shader_binary_data(_: &Context, shader: &Shader, out: Enumeration<u8, usize>) -> vk::Result {
    let binary = saved::seal(&shader.encoded_request);
    if out.capacity().is_some_and(|capacity| capacity < binary.len()) {
        let _ = out.fill_none();
        return vk::Result::INCOMPLETE;
    }
    out.fill(binary)
}
