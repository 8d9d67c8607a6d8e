//! Pipelines and shader objects. Both are compiled stages; a graphics pipeline adds the state that it fixes.

pub mod cache;
mod compiler;
#[expect(unsafe_code, reason = "it reads members that Vulkan lets dangle when they are unused")]
mod fixed_state;
#[expect(unsafe_code, reason = "it reads members that Vulkan lets dangle when they are unused")]
mod graphics;
mod request;
mod saved;
pub mod shader;
mod state;

pub use cache::PipelineCache;
pub use graphics::GraphicsPipeline;
pub use saved::FORMAT_VERSION;
pub use shader::{Shader, ShaderModule};
pub use state::{State, VertexBinding, advanced_blend, color_source, set_stage};

use crate::{
    context::Context,
    ffi::{Allocator, Owned, Result, Valid},
};
use ash::vk::{self, PipelineCreateFlags2KHR as Flags};
use compiler::Compiler;
use spirv_exec::Program;
use std::sync::Arc;

pub enum Pipeline {
    Compute(Arc<Program>),
    Graphics(Arc<GraphicsPipeline>),
}

/// What the create infos of both kinds have in common.
trait CreateInfo: vk::TaggedStructure + Sized {
    const COMMAND: &str;
    fn old_flags(&self) -> vk::PipelineCreateFlags;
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

/// A pipeline that fails gets a null handle, and the others are still made.
fn create_pipelines<Info: CreateInfo>(
    cache: Option<&PipelineCache>,
    infos: &[Valid<Info>],
    allocator: Allocator,
    out: &mut [vk::Pipeline],
) -> vk::Result {
    out.fill(vk::Pipeline::null());
    let mut status = vk::Result::SUCCESS;
    for (info, handle) in infos.iter().zip(out) {
        let old_flags = Flags::from_raw(info.old_flags().as_raw().into());
        let flags = info.next::<vk::PipelineCreateFlags2CreateInfoKHR>().map_or(old_flags, |newer| newer.flags);
        let mut compiler = Compiler::new(cache, flags);
        match Info::build(info, &mut compiler).and_then(|pipeline| Owned::<vk::Pipeline>::new(pipeline, allocator)) {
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

pub fn create_compute_pipelines(
    _: &Context,
    cache: Option<&PipelineCache>,
    infos: &[Valid<vk::ComputePipelineCreateInfo>],
    allocator: Allocator,
    out: &mut [vk::Pipeline],
) -> vk::Result {
    create_pipelines(cache, infos, allocator, out)
}

pub fn create_graphics_pipelines(
    _: &Context,
    cache: Option<&PipelineCache>,
    infos: &[Valid<vk::GraphicsPipelineCreateInfo>],
    allocator: Allocator,
    out: &mut [vk::Pipeline],
) -> vk::Result {
    create_pipelines(cache, infos, allocator, out)
}
