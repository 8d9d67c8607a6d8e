//! Compiles the stages of one pipeline, through its cache.

use super::{PipelineCache, request::CompileRequest};
use crate::{
    context::Context,
    ffi::{Error, Result, Valid, newer},
    objects::descriptor::PipelineLayout,
};
use ash::vk::{self, PipelineCreateFlags2KHR as Flags, PipelineCreationFeedbackFlags as Feedback};
use spirv::{BuiltIn, Decoration, Op};
use spirv_exec::Program;
use std::{borrow::Cow, sync::Arc, time::Instant};

pub struct Compiler<'a> {
    cache: Option<&'a PipelineCache>,
    pub flags: Flags,
    device: &'a Context,
    binaries: Option<std::vec::IntoIter<&'a [u32]>>,
    /// The encoded requests so far, if the application wants binaries.
    pub captured: Option<Vec<Vec<u32>>>,
    start: Instant,
    stages: u32,
    cache_hits: u32,
}

/// Redecorates the `ViewIndex` built-in. A malformed module is left for the compiler to refuse.
fn with_device_index_as_view_index(words: &[u32]) -> Vec<u32> {
    const HEADER_WORDS: usize = 5;
    const BUILT_IN: u32 = Decoration::BuiltIn as u32;
    let mut patched = platform::allocation::copied(words);
    let mut rest = patched.get_mut(HEADER_WORDS..).unwrap_or_default();
    while let Some(&first) = rest.first()
        && let Some((instruction, after)) = rest.split_at_mut_checked((first as usize >> 16).max(1))
    {
        if matches!(Op::from_u32(first & 0xffff), Some(Op::Decorate | Op::MemberDecorate))
            && let [.., BUILT_IN, built_in] = instruction
            && *built_in == BuiltIn::ViewIndex as u32
        {
            *built_in = BuiltIn::DeviceIndex as u32;
        }
        rest = after;
    }
    patched
}

/// Where a stage's SPIR-V is.
pub enum Code<'a> {
    Words(&'a [u32]),
    /// Only a pipeline cache can have it.
    Identifier(&'a [u8]),
}

impl Code<'_> {
    /// # Safety
    /// The pipeline must not be made from binaries, since the module is ignored then.
    pub unsafe fn of<'a>(info: &'a Valid<vk::PipelineShaderStageCreateInfo>) -> Result<Code<'a>> {
        let inline = || info.next::<vk::ShaderModuleCreateInfo>().map(|module| module.code());
        // SAFETY: the caller's promise.
        let words = unsafe { info.module() }.map(|module| &*module.words).or_else(inline);
        let named = info.next::<vk::PipelineShaderStageModuleIdentifierCreateInfoEXT>().map(|named| named.identifier());
        let code = named.filter(|identifier| !identifier.is_empty()).map(Code::Identifier).or(words.map(Code::Words));
        code.ok_or_else(|| Error::invalid(format!("the {:?} stage has no module", info.stage)))
    }
}

impl<'a> Compiler<'a> {
    /// `binaries` are encoded requests. They are used in the order in which they were captured.
    pub fn new(
        device: &'a Context,
        cache: Option<&'a PipelineCache>,
        flags: Flags,
        binaries: Vec<&'a [u32]>,
    ) -> Compiler<'a> {
        Compiler {
            cache,
            flags,
            device,
            binaries: (!binaries.is_empty()).then(|| binaries.into_iter()),
            captured: flags.contains(newer::PIPELINE_CREATE_2_CAPTURE_DATA_BIT_KHR).then(Vec::new),
            start: Instant::now(),
            stages: 0,
            cache_hits: 0,
        }
    }

    pub fn compile(
        &mut self,
        info: &Valid<vk::PipelineShaderStageCreateInfo>,
        layout: &PipelineLayout,
    ) -> Result<Arc<Program>> {
        if let Some(binaries) = &mut self.binaries {
            let request =
                binaries.next().and_then(CompileRequest::decode).filter(|request| request.stage == info.stage);
            let missing = || {
                Error::invalid(format!("the binaries are another pipeline's: the next is no {:?} stage", info.stage))
            };
            return request.ok_or_else(missing)?.compile(self.device, vk::Result::ERROR_INVALID_SHADER_NV);
        }
        let head = CompileRequest::without_module(info, layout)?;
        // SAFETY: there are no binaries.
        let mut words: Cow<[u32]> = match unsafe { Code::of(info) }? {
            Code::Words(words) => words.into(),
            Code::Identifier(identifier) => {
                let cached = self.cache.and_then(|cache| cache.find_module(&head.encode(), identifier));
                cached.ok_or(vk::Result::PIPELINE_COMPILE_REQUIRED)?.into()
            }
        };
        if self.flags.contains(Flags::VIEW_INDEX_FROM_DEVICE_INDEX) {
            words = with_device_index_as_view_index(&words).into();
        }
        let request = CompileRequest { words: &words, ..head };
        if let Some(captured) = &mut self.captured {
            captured.push(request.encode());
        }
        self.compile_through_cache(&request)
    }

    fn compile_through_cache(&mut self, request: &CompileRequest) -> Result<Arc<Program>> {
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
        let program = request.compile(self.device, vk::Result::ERROR_INVALID_SHADER_NV)?;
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_view_index_decoration_is_replaced() {
        let module = |built_in: BuiltIn| {
            let operands = [Decoration::BuiltIn as u32, BuiltIn::ViewIndex as u32];
            let constant = [5 << 16 | Op::Constant as u32, 1, 2, operands[0], operands[1]];
            [&[0; 5][..], &constant, &[4 << 16 | Op::Decorate as u32, 3, operands[0], built_in as u32], &[9 << 16]]
                .concat()
        };
        assert_eq!(with_device_index_as_view_index(&module(BuiltIn::ViewIndex)), module(BuiltIn::DeviceIndex));
        assert_eq!(with_device_index_as_view_index(&module(BuiltIn::Layer)), module(BuiltIn::Layer));
    }
}
