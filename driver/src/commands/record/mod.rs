//! Command buffers: each is a vector of plain commands, and the state that later commands will capture.

#[expect(unsafe_code, reason = "it reads untyped memory of the application")]
mod bindings;
mod builder;
mod control;
mod dependencies;
mod descriptor_buffers;
mod discards;
mod draw;
mod dynamic;
mod generated;
mod graphics;
mod indirect_copy;
mod notes;
#[expect(unsafe_code, reason = "it frees command buffers that have handles")]
pub mod pool;
mod query;
#[expect(unsafe_code, reason = "it reads members that Vulkan lets dangle when they are unused")]
mod rendering;
mod report_events;
#[expect(unsafe_code, reason = "it reads members that Vulkan lets dangle when they are unused")]
mod subpass;
mod trace;
mod transfer;
#[expect(unsafe_code, reason = "it reads unions and untyped memory of the application")]
mod tree;
mod vertex;

use crate::{
    commands::report::Names,
    context::log::{InstanceId, leave_instance},
    ffi::{Error, Result, Valid, require},
};
use ash::vk;
use builder::RecordingBuilder;
use gpu::{Command, MAX_FEEDBACK_BUFFERS, Recording};
use resources::{ResourceRange, ResourceTable};
use spirv_exec::Program;
use std::sync::Arc;

/// What a command buffer keeps when it is reset.
#[derive(Clone, Default)]
pub struct CommandBufferConfig {
    pub instance: InstanceId,
    /// What device addresses are looked up in. Only a default has none.
    resources: Option<Arc<ResourceTable>>,
    queue_flags: vk::QueueFlags,
    is_secondary: bool,
    is_reported: bool,
    reports_clears: bool,
    is_checked: bool,
    /// For the report, or for the checker.
    pub keeps_names: bool,
    records_discards: bool,
    /// The device enabled VK_EXT_depth_range_unrestricted.
    unrestricted_depth: bool,
}

impl CommandBufferConfig {
    fn resources(&self) -> &ResourceTable {
        self.resources.as_ref().expect("a command buffer belongs to a device")
    }
}

#[derive(Default)]
enum Status {
    #[default]
    Initial,
    Recording,
    Executable(Arc<Recording>),
}

#[derive(Default)]
pub struct CommandBuffer {
    pub config: CommandBufferConfig,
    /// The name of the command that is being recorded.
    pub command: &'static str,
    /// What the application has named it, if names are kept.
    name: Option<String>,
    /// The checker has been told of the command that is being recorded.
    is_described: bool,
    /// And of a barrier in it.
    has_barrier: bool,
    status: Status,
    /// The first error while recording.
    failure: Option<vk::Result>,
    builder: RecordingBuilder,
    tracker: graphics::GraphicsTracker,
    vertex_buffers: vertex::VertexBuffers,
    feedback_buffers: [ResourceRange; MAX_FEEDBACK_BUFFERS],
    graphics_bindings: bindings::BindPointState,
    compute_bindings: bindings::BindPointState,
    ray_bindings: bindings::BindPointState,
    /// Each from its bound address to the end of its allocation.
    descriptor_buffers: Vec<ResourceRange>,
    compute_program: Option<Arc<Program>>,
    ray_pipeline: Option<Arc<gpu::RayPipeline>>,
    graphics_names: Names,
    compute_names: Names,
    ray_names: Names,
    /// That of the report's last draw, dispatch or trace.
    work_identity: u64,
    /// The number of the sequence of generated commands that is being recorded.
    sequence: Option<u32>,
    is_rendering: bool,
    /// What the current rendering or render pass discards when it ends.
    unstored: Vec<gpu::Discard>,
    render_pass: Option<subpass::RenderPassInstance>,
}

impl CommandBuffer {
    fn push(&mut self, command: Command) {
        if self.config.is_checked {
            self.describe_once(&command);
        }
        self.push_with(|| command);
    }

    /// Makes the command in its place. Reading it back to copy it would wait for every store before it.
    #[inline(always)]
    fn push_with(&mut self, command: impl FnOnce() -> Command) {
        if self.failure.is_none()
            && let Err(error) = self.builder.push_with(command)
        {
            self.fail(error);
        }
    }

    #[inline]
    pub fn check_recording(&self, command: &str) -> Result {
        let cause = || format!("VUID-{command}-commandBuffer-recording: the command buffer is not recording");
        require(matches!(self.status, Status::Recording), cause)?;
        Ok(platform::allocation::try_check()?)
    }

    /// Logs the error, and makes `vkEndCommandBuffer` fail.
    #[cold]
    pub fn fail(&mut self, error: Error) {
        let is_out_of_memory = error.code == vk::Result::ERROR_OUT_OF_HOST_MEMORY;
        if is_out_of_memory {
            self.builder = RecordingBuilder::default();
        }
        if !is_out_of_memory || self.failure.is_none() {
            self.config.instance.enter();
            error.log(self.command);
            leave_instance();
        }
        self.failure.get_or_insert(error.code);
    }

    pub fn recorded(&self) -> Result<Arc<Recording>> {
        match &self.status {
            Status::Executable(recording) => Ok(recording.clone()),
            _ => Err(Error::invalid("a command buffer was not recorded to its end, or its recording failed")),
        }
    }

    fn reset(&mut self, release_memory: bool) {
        let CommandBuffer { config, status, mut builder, .. } = std::mem::take(self);
        self.config = config;
        if !release_memory {
            if let Status::Executable(recording) = status {
                builder.0 = Arc::into_inner(recording).unwrap_or_default();
            }
            builder.clear();
            self.builder = builder;
        }
    }

    pub fn reset_command_buffer(&mut self, flags: vk::CommandBufferResetFlags) {
        self.reset(flags.contains(vk::CommandBufferResetFlags::RELEASE_RESOURCES));
    }

    #[expect(unsafe_code, reason = "it reads members that Vulkan lets dangle when they are unused")]
    pub fn begin_command_buffer(&mut self, info: &Valid<vk::CommandBufferBeginInfo>) {
        self.reset(false);
        self.status = Status::Recording;
        self.tracker.update(|state| &mut state.viewports.unrestricted_depth, self.config.unrestricted_depth);
        if self.config.is_secondary && info.flags.contains(vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE) {
            self.is_rendering = true;
            // SAFETY: a secondary command buffer uses the inheritance info.
            if let Some(locations) = unsafe { info.inheritance_info() }.and_then(Valid::next) {
                self.set_rendering_attachment_locations(locations);
            }
        }
    }

    pub fn end_command_buffer(&mut self) -> Result {
        self.check_recording("vkEndCommandBuffer")?;
        if let Some(code) = self.failure {
            self.reset(true);
            return Err(code.into());
        }
        self.status = Status::Executable(Arc::new(std::mem::take(&mut self.builder.0)));
        Ok(())
    }
}
