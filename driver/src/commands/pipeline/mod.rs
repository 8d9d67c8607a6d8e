//! Pipelines and shader objects. Both are compiled stages; a graphics pipeline adds the state that it fixes.

#[expect(unsafe_code, reason = "it uses the application's allocator")]
pub mod binary;
pub mod cache;
#[expect(unsafe_code, reason = "it reads members that Vulkan lets dangle when they are unused")]
mod compiler;
#[expect(unsafe_code, reason = "it uses the application's allocator")]
pub mod create;
pub mod digest;
#[expect(unsafe_code, reason = "it reads a union")]
pub mod execution_set;
#[expect(unsafe_code, reason = "it reads members that Vulkan lets dangle when they are unused")]
mod fixed_state;
#[expect(unsafe_code, reason = "it reads members that Vulkan lets dangle when they are unused")]
mod graphics;
pub mod ray_tracing;
mod request;
mod saved;
#[expect(unsafe_code, reason = "it uses the application's allocator")]
pub mod shader;
mod state;

pub use binary::PipelineBinary;
pub use cache::PipelineCache;
pub use execution_set::{ExecutionSet, Member};
pub use graphics::GraphicsPipeline;
pub use saved::FORMAT_VERSION;
pub use shader::{Shader, ShaderModule};
pub use state::{State, VertexBinding, advanced_blend, color_source, depth_bias, sample_locations, set_stage};

use platform::sync::Mutex;
use spirv_exec::Program;
use std::sync::Arc;

/// What a `VkPipeline` leads to.
pub struct PipelineObject {
    pub pipeline: Pipeline,
    /// The encoded requests of its own stages, if the application wants binaries of them.
    captured: Mutex<Option<Vec<Vec<u32>>>>,
}

#[derive(Clone)]
pub enum Pipeline {
    Compute(Arc<Program>),
    Graphics(Arc<GraphicsPipeline>),
    RayTracing(Arc<gpu::RayPipeline>),
}
