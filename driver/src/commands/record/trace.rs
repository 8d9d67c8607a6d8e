//! The commands that run a ray tracing pipeline.

use super::CommandBuffer;
use crate::ffi::{Error, Result, require};
use ash::vk::{self, StridedDeviceAddressRegionKHR as Region};
use gpu::{Command, TraceArguments, TraceRays};

impl CommandBuffer {
    fn push_trace(&mut self, arguments: TraceArguments) -> Result {
        require(!self.is_rendering, || "a trace must be outside a render pass".to_owned())?;
        let pipeline = self.ray_pipeline.clone().ok_or_else(|| Error::invalid("no ray tracing pipeline is bound"))?;
        if self.failure.is_some() {
            return Ok(());
        }
        let bindings = self.ray_bindings.snapshot(&mut self.builder);
        self.push_work_event(vk::PipelineBindPoint::RAY_TRACING_KHR, None);
        self.push(Command::TraceRays(Box::new(TraceRays { pipeline, bindings, arguments })));
        Ok(())
    }

    #[expect(clippy::too_many_arguments, reason = "the parameters are Vulkan's")]
    pub fn trace_rays(
        &mut self,
        generation: &Region,
        miss: &Region,
        hit: &Region,
        callable: &Region,
        width: u32,
        height: u32,
        depth: u32,
    ) -> Result {
        self.push_trace(TraceArguments::Direct([*generation, *miss, *hit, *callable], [width, height, depth]))
    }

    pub fn trace_rays_indirect(
        &mut self,
        generation: &Region,
        miss: &Region,
        hit: &Region,
        callable: &Region,
        size: vk::DeviceAddress,
    ) -> Result {
        self.push_trace(TraceArguments::IndirectSize([*generation, *miss, *hit, *callable], size))
    }

    pub fn trace_rays_indirect2(&mut self, arguments: vk::DeviceAddress) -> Result {
        self.push_trace(TraceArguments::Indirect(arguments))
    }

    /// Each level of calls gets what it needs.
    pub fn set_ray_tracing_pipeline_stack_size(&mut self, _bytes: u32) {}
}
