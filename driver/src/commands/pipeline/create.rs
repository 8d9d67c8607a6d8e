//! The commands that create pipelines of every kind.

use super::{GraphicsPipeline, Pipeline, PipelineCache, PipelineObject, compiler::Compiler, ray_tracing};
use crate::{
    context::Context,
    ffi::{Allocator, Owned, Result, Valid, newer},
    objects::deferred::{self, DeferredOperation},
};
use ash::vk::{self, PipelineCreateFlags2KHR as Flags};
use platform::sync::Mutex;
use std::sync::Arc;

/// What the create infos of all kinds have in common.
pub(super) trait CreateInfo: vk::TaggedStructure + Sized {
    const COMMAND: &str;
    fn old_flags(&self) -> vk::PipelineCreateFlags;

    fn flags(info: &Valid<Self>) -> Flags {
        let old_flags = Flags::from_raw(info.old_flags().as_raw().into());
        info.next::<vk::PipelineCreateFlags2CreateInfoKHR>().map_or(old_flags, |newer| newer.flags)
    }

    fn build(info: &Valid<Self>, compiler: &mut Compiler) -> Result<Pipeline>;
}

impl CreateInfo for vk::ComputePipelineCreateInfo<'_> {
    const COMMAND: &'static str = "vkCreateComputePipelines";

    fn old_flags(&self) -> vk::PipelineCreateFlags {
        self.flags
    }

    fn build(info: &Valid<Self>, compiler: &mut Compiler) -> Result<Pipeline> {
        compiler
            .compile(info.stage(), info.layout().map_or(&Default::default(), |layout| layout))
            .map(Pipeline::Compute)
    }
}

impl CreateInfo for vk::GraphicsPipelineCreateInfo<'_> {
    const COMMAND: &'static str = "vkCreateGraphicsPipelines";

    fn old_flags(&self) -> vk::PipelineCreateFlags {
        self.flags
    }

    fn build(info: &Valid<Self>, compiler: &mut Compiler) -> Result<Pipeline> {
        Ok(Pipeline::Graphics(Arc::new(GraphicsPipeline::new(info, compiler)?)))
    }
}

impl CreateInfo for vk::RayTracingPipelineCreateInfoKHR<'_> {
    const COMMAND: &'static str = "vkCreateRayTracingPipelinesKHR";

    fn old_flags(&self) -> vk::PipelineCreateFlags {
        self.flags
    }

    fn build(info: &Valid<Self>, compiler: &mut Compiler) -> Result<Pipeline> {
        Ok(Pipeline::RayTracing(Arc::new(ray_tracing::new_pipeline(info, compiler)?)))
    }
}

/// A pipeline that fails gets a null handle, and the others are still made.
///
/// # Safety
/// The allocator must be the one for the new objects.
unsafe fn create_pipelines<Info: CreateInfo>(
    device: &Context,
    cache: Option<&PipelineCache>,
    infos: &[Valid<Info>],
    allocator: Allocator,
    out: &mut [vk::Pipeline],
) -> vk::Result {
    out.fill(vk::Pipeline::null());
    let mut status = vk::Result::SUCCESS;
    for (info, handle) in infos.iter().zip(out) {
        let flags = Info::flags(info);
        let binaries = info.next::<newer::PipelineBinaryInfoKHR>().map_or(&[][..], |list| list.pipeline_binaries());
        let mut compiler =
            Compiler::new(device, cache, flags, binaries.iter().map(|binary| binary.object().request()).collect());
        // SAFETY: the caller's promise.
        let own = |pipeline| unsafe { Owned::<vk::Pipeline>::new(pipeline, allocator) };
        let built = Info::build(info, &mut compiler);
        match built
            .and_then(|pipeline| own(PipelineObject { pipeline, captured: Mutex::new(compiler.captured.take()) }))
        {
            Ok(pipeline) => {
                *handle = pipeline.into_handle();
                info.next().into_iter().for_each(|feedback| compiler.write_feedback(feedback));
            }
            Err(error) => {
                error.log(Info::COMMAND);
                // An error outranks `PIPELINE_COMPILE_REQUIRED`, which is a success code.
                if status.as_raw() >= 0 {
                    status = error.code;
                }
                if flags.contains(Flags::EARLY_RETURN_ON_FAILURE) {
                    break;
                }
            }
        }
    }
    status
}

/// # Safety
/// The allocator must be the one for the new objects.
pub unsafe fn create_compute_pipelines(
    device: &Context,
    cache: Option<&PipelineCache>,
    infos: &[Valid<vk::ComputePipelineCreateInfo>],
    allocator: Allocator,
    out: &mut [vk::Pipeline],
) -> vk::Result {
    // SAFETY: the caller's promise.
    unsafe { create_pipelines(device, cache, infos, allocator, out) }
}

/// # Safety
/// The allocator must be the one for the new objects.
pub unsafe fn create_graphics_pipelines(
    device: &Context,
    cache: Option<&PipelineCache>,
    infos: &[Valid<vk::GraphicsPipelineCreateInfo>],
    allocator: Allocator,
    out: &mut [vk::Pipeline],
) -> vk::Result {
    // SAFETY: the caller's promise.
    unsafe { create_pipelines(device, cache, infos, allocator, out) }
}

/// # Safety
/// The allocator must be the one for the new objects.
pub unsafe fn create_ray_tracing_pipelines(
    device: &Context,
    operation: Option<&DeferredOperation>,
    cache: Option<&PipelineCache>,
    infos: &[Valid<vk::RayTracingPipelineCreateInfoKHR>],
    allocator: Allocator,
    out: &mut [vk::Pipeline],
) -> vk::Result {
    // SAFETY: the caller's promise.
    deferred::finished(operation, unsafe { create_pipelines(device, cache, infos, allocator, out) })
}
