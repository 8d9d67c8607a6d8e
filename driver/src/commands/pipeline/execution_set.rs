//! VK_EXT_device_generated_commands: the pipelines or shader objects that a sequence of commands chooses from.

use super::{Pipeline, PipelineObject, Shader};
use crate::{
    context::Context,
    ffi::{Error, Object, Result, Valid, newer},
};
use ash::vk;
use platform::sync::Mutex;
use spirv_exec::Program;
use std::{collections::BTreeMap, sync::Arc};

#[derive(Clone)]
pub enum Member {
    Pipeline {
        pipeline: Pipeline,
        /// For the report.
        name: Option<String>,
    },
    Shader {
        stage: vk::ShaderStageFlags,
        program: Arc<Program>,
    },
}

impl Member {
    fn of_pipeline(object: &Object<vk::Pipeline>) -> Member {
        let PipelineObject { pipeline, .. } = &**object;
        Member::Pipeline { pipeline: pipeline.clone(), name: object.name() }
    }

    fn of_shader(shader: &Shader) -> Member {
        Member::Shader { stage: shader.stage, program: shader.program.clone() }
    }
}

/// By index. Some may be updated while commands use others.
pub struct ExecutionSet(Mutex<BTreeMap<u32, Member>>);

impl ExecutionSet {
    pub fn member(&self, index: u32) -> Option<Member> {
        self.0.lock().get(&index).cloned()
    }
}

pub fn create_indirect_execution_set(
    _: &Context,
    info: &Valid<newer::IndirectExecutionSetCreateInfoEXT>,
) -> Result<Arc<ExecutionSet>> {
    // SAFETY: the type selects the member of the union.
    let members: Option<Vec<_>> = unsafe {
        match info.ty {
            newer::INDIRECT_EXECUTION_SET_INFO_TYPE_PIPELINES_EXT => {
                info.info().pipeline_info().map(|info| vec![Member::of_pipeline(info.initial_pipeline())])
            }
            newer::INDIRECT_EXECUTION_SET_INFO_TYPE_SHADER_OBJECTS_EXT => (info.info().shader_info())
                .map(|info| info.initial_shaders().iter().map(|shader| Member::of_shader(shader.object())).collect()),
            _ => None,
        }
    };
    let members = members.ok_or_else(|| Error::invalid("the execution set has neither pipelines nor shaders"))?;
    Ok(Arc::new(ExecutionSet(Mutex::new((0..).zip(members).collect()))))
}

pub fn update_indirect_execution_set_pipeline(
    _: &Context,
    set: &ExecutionSet,
    writes: &[Valid<newer::WriteIndirectExecutionSetPipelineEXT>],
) {
    set.0.lock().extend(writes.iter().map(|write| (write.index, Member::of_pipeline(write.pipeline()))));
}

pub fn update_indirect_execution_set_shader(
    _: &Context,
    set: &ExecutionSet,
    writes: &[Valid<newer::WriteIndirectExecutionSetShaderEXT>],
) {
    set.0.lock().extend(writes.iter().map(|write| (write.index, Member::of_shader(write.shader()))));
}
