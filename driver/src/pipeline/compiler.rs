//! Compiles the stages of one pipeline, through its cache.

use super::{
    PipelineCache,
    request::{Request, specialization},
};
use crate::{
    descriptor::PipelineLayout,
    error::{Error, Result},
    ffi::Valid,
};
use ash::vk::{self, PipelineCreateFlags2KHR as Flags, PipelineCreationFeedbackFlags as Feedback};
use spirv_exec::Program;
use std::{sync::Arc, time::Instant};

pub struct Compiler<'a> {
    cache: Option<&'a PipelineCache>,
    pub flags: Flags,
    start: Instant,
    stages: u32,
    cache_hits: u32,
}

impl Compiler<'_> {
    pub fn new(cache: Option<&PipelineCache>, flags: Flags) -> Compiler<'_> {
        Compiler { cache, flags, start: Instant::now(), stages: 0, cache_hits: 0 }
    }

    pub fn compile(
        &mut self,
        info: &Valid<vk::PipelineShaderStageCreateInfo>,
        layout: &PipelineLayout,
    ) -> Result<Arc<Program>> {
        let inline = || info.next::<vk::ShaderModuleCreateInfo>().map(|module| module.code());
        let words = info.module().map(|module| &*module.words).or_else(inline);
        let request = Request {
            stage: info.stage,
            entry_point: info.name().unwrap_or_default().to_string_lossy(),
            specialization: specialization(info.specialization_info())?,
            places: layout.places(),
            words: words.ok_or_else(|| Error::invalid(format!("the {:?} stage has no module", info.stage)))?,
        };
        let cached = self.cache.map(|cache| (cache, request.encode()));
        let entry = cached.as_ref().and_then(|(cache, key)| cache.find(key));
        self.stages += 1;
        self.cache_hits += u32::from(entry.is_some());
        match entry {
            Some(Some(program)) => return Ok(program),
            None if self.flags.contains(Flags::FAIL_ON_PIPELINE_COMPILE_REQUIRED) => {
                return Err(vk::Result::PIPELINE_COMPILE_REQUIRED.into());
            }
            _ => {}
        }
        let program = request.compile(vk::Result::ERROR_INVALID_SHADER_NV)?;
        cached.into_iter().for_each(|(cache, key)| cache.insert(key, program.clone()));
        Ok(program)
    }

    pub fn write_feedback(&self, out: &Valid<vk::PipelineCreationFeedbackCreateInfo>) {
        let mut flags = Feedback::VALID;
        if self.stages > 0 && self.cache_hits == self.stages {
            flags |= Feedback::APPLICATION_PIPELINE_CACHE_HIT;
        }
        let duration = self.start.elapsed().as_nanos() as u64;
        out.pipeline_creation_feedback().set(vk::PipelineCreationFeedback { flags, duration });
        // Without the `VALID` flag these say that there is no feedback for single stages.
        out.pipeline_stage_creation_feedbacks().iter().for_each(|stage| stage.set(Default::default()));
    }
}
